"""Linear motion about a collinear libration point, from the eigenvectors of the linearized equations."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nonkepler.core import richardson
from nonkepler.core.checks import Floats
from nonkepler.verify.forces import cr3bp


@dataclass(frozen=True)
class Collinear:
    mu: float
    point: str

    @cached_property
    def x(self) -> float:
        """Where the forces balance."""
        from scipy.optimize import brentq

        low, high = {"L1": (-self.mu, 1 - self.mu), "L2": (1 - self.mu, 3), "L3": (-3, -self.mu)}[self.point]
        return float(brentq(lambda x: cr3bp(self.mu, [x, 0, 0, 0, 0, 0])[0], low + 1e-12, high - 1e-12, xtol=1e-16))

    @property
    def gamma(self) -> float:
        """The distance to the smaller body, or from L3 to the larger."""
        return abs(self.x + self.mu - (self.point != "L3"))

    def legendre(self, degree: int) -> float:
        """c_n: the coefficient of (x / gamma)^n in the bodies' potential along the axis, over gamma^2."""
        pairs = (1 - self.mu, -self.mu - self.x), (self.mu, 1 - self.mu - self.x)
        return sum(mass / abs(place) * (self.gamma / place) ** degree for mass, place in pairs) / self.gamma**2

    @cached_property
    def modes(self) -> tuple[Floats, np.typing.NDArray[np.complex128]]:
        """The saddle's exponent and the two frequencies; and as rows the growing, shrinking and two turning modes."""
        c2, matrix = self.legendre(2), np.eye(6, k=3)
        matrix[3:, :3], matrix[3, 4], matrix[4, 3] = np.diag([1 + 2 * c2, 1 - c2, -c2]), 2, -2
        plane = [0, 1, 3, 4]
        values, vectors = np.linalg.eig(matrix[np.ix_(plane, plane)])
        chosen = [values.real.argmax(), values.real.argmin(), values.imag.argmax()]
        rows = np.zeros((4, 6), dtype=np.complex128)
        rows[:3, plane], rows[3, [2, 5]] = (vectors / vectors[0]).T[chosen], (1, 1j * math.sqrt(c2))
        return np.array([values.real.max(), values.imag.max(), math.sqrt(c2)]), rows

    def amplitudes(self, state: Floats) -> Floats:
        """A1 to A6 of Li 2009, eq. (3), in the model's unit of length."""
        grow, shrink, planar, vertical = self.modes[1]
        basis = np.column_stack([grow.real, shrink.real, planar.real, planar.imag, vertical.real, vertical.imag])
        return np.asarray(np.linalg.solve(basis, state - self.x * np.eye(6)[0]), dtype=np.float64)

    def richardson_height(self, amplitude: float) -> float:
        """The largest |z| of the halo with this amplitude in Richardson's series; NaN where it has none."""
        rates, rows = self.modes
        table = richardson.coefficients(self.legendre(2), self.legendre(3), self.legendre(4), rates[1], rows[2, 1].imag)
        found = richardson.crossing(table, amplitude / self.gamma)
        return math.nan if found is None else found[1] * self.gamma
