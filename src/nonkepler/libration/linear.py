"""Linear motion about a collinear libration point (Li 2009, section 1.2)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.dynamics.arcs import Outcome
from nonkepler.dynamics.cr3bp import COLLINEAR_POINTS, CR3BP, collinear_distance, require_cr3bp
from nonkepler.dynamics.events import Plane
from nonkepler.dynamics.model import state_array

MotionClass = Literal["centre", "stable", "unstable", "transit", "non-transit"]
"""The two asymptotic classes are "stable", which arrives at a center orbit, and "unstable", which leaves one."""


@dataclass(frozen=True)
class LinearMotion:
    """The linearized equations of motion at L1, L2 or L3, and their general solution (Li 2009, eq. 3).

    States are in the model's own frame. The amplitudes A1 to A6 and the eigenvectors are those of the paper: they are
    measured from the point, in units of `gamma`, its distance to the nearer body.

    Parameters
    ----------
    model : CR3BP
        The system.
    point : {"L1", "L2", "L3"}
        The collinear libration point.

    Examples
    --------
    >>> [round(rate, 3) for rate in nk.LinearMotion(nk.EARTH_MOON, "L1").rates]
    [2.932, 2.334, 2.269]
    """

    model: CR3BP
    point: str

    def __post_init__(self) -> None:
        require_cr3bp(self.model)
        object.__setattr__(self, "point", checks.choice("point", self.point, COLLINEAR_POINTS))

    @cached_property
    def gamma(self) -> float:
        return collinear_distance(self.model.mu, self.point)

    @cached_property
    def equilibrium(self) -> Floats:
        return read_only(np.append(self.model.libration_point(self.point), np.zeros(3)))

    def legendre(self, n: int) -> float:
        """c_n, the coefficient of degree n in the potential's expansion about the point."""
        mu, gamma = self.model.mu, self.gamma
        larger, smaller = {"L1": (gamma - 1, gamma), "L2": (-1 - gamma, -gamma), "L3": (gamma, 1 + gamma)}[self.point]
        return sum(mass / abs(x) ** 3 * (gamma / x) ** (n - 2) for mass, x in ((1 - mu, larger), (mu, smaller)))

    @cached_property
    def c2(self) -> float:
        return self.legendre(2)

    @cached_property
    def rates(self) -> tuple[float, float, float]:
        """The saddle's exponent, and the frequencies in and out of the plane.

        The extracted text lets the inner root cover the whole numerator; it covers only 9 c2^2 - 8 c2.
        """
        root = math.sqrt(9 * self.c2**2 - 8 * self.c2)
        return math.sqrt((root + self.c2 - 2) / 2), math.sqrt((root - self.c2 + 2) / 2), math.sqrt(self.c2)

    @cached_property
    def slopes(self) -> tuple[float, float]:
        """epsilon 1 and 2: y over x in the saddle, and the ratio of the center ellipse's axes."""
        saddle, planar, _ = self.rates
        return (saddle**2 - 1 - 2 * self.c2) / (2 * saddle), (planar**2 + 1 + 2 * self.c2) / (2 * planar)

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """lambda 1 to 6."""
        return read_only(np.outer(np.multiply(self.rates, [1, 1j, 1j]), [1, -1]).ravel())

    @property
    def eigenvectors(self) -> NDArray[np.complex128]:
        """v1 to v6, as columns. v3 and v4 take the imaginary part of lambda 3 where the paper prints lambda 3."""
        e1, e2 = self.slopes
        positions = np.array([[1, 1, 1, 1, 0, 0], [e1, -e1, 1j * e2, -1j * e2, 0, 0], [0, 0, 0, 0, 1, 1]])
        return read_only(np.vstack([positions, positions * self.eigenvalues]))

    @cached_property
    def _basis(self) -> Floats:
        """The local states at t = 0 for each unit amplitude, as columns."""
        v = self.eigenvectors.T
        return np.column_stack([v[0].real, v[1].real, v[2].real, v[2].imag, v[4].real, v[4].imag])

    def state(self, amplitudes: ArrayLike, t: ArrayLike = 0.0) -> Floats:
        """Eq. (3) and its derivative, with shape t.shape + (6,)."""
        a1, a2, a3, a4, a5, a6 = checks.array("amplitudes", amplitudes, (6,))
        weights = np.array([a1, a2, a3 - 1j * a4, 0, a5 - 1j * a6, 0])
        used = weights != 0
        modes = np.exp(checks.array("t", t)[..., None] * self.eigenvalues[used]) * weights[used]
        states: Floats = self.equilibrium + self.gamma * (modes @ self.eigenvectors.T[used]).real
        return read_only(states)

    def amplitudes(self, state: ArrayLike) -> Floats:
        """A1..A6 of the solution that has this state at t = 0; states may be stacked."""
        local = (state_array("state", state) - self.equilibrium) / self.gamma
        return read_only(np.linalg.solve(self._basis, local[..., None])[..., 0].astype(np.float64))

    def classify(self, state: ArrayLike, *, tol: float = 1e-9) -> MotionClass:
        """The class by the signs of A1 and A2. One counts as zero below `tol` times the largest amplitude."""
        amplitudes = self.amplitudes(checks.array("state", state, (6,)))
        rounding = 4 * np.finfo(float).eps / self.gamma * np.abs(np.linalg.inv(self._basis)[0, 0])
        floor = max(checks.number("tol", tol, above=0, at_most=1) * np.abs(amplitudes).max(), rounding)
        return _by_sides(*(int(np.sign(a)) * (abs(a) > floor) for a in amplitudes[:2]))

    def classify_by_flight(self, state: ArrayLike, *, duration: float | None = None) -> MotionClass:
        """The class by where the full equations take the state, forward and backward.

        It leaves when x is further from the point than five times its largest amplitude, A. Nonlinear terms, of
        order A^2, make any state leave in the end; by default the flights last long enough to show a saddle
        amplitude of A^1.5, between the two.
        """
        start = checks.array("state", state, (6,))
        size = max(float(np.abs(self.amplitudes(start)).max()), 1e-9)
        if size > 0.05:
            raise InputError(f"state has an amplitude of {size:.3g} gamma; give one within 0.05, near {self.point}")
        if duration is None:
            duration = math.log(5 / math.sqrt(size)) / self.rates[0]
        span = checks.number("duration", duration, above=0)
        walls = [Plane("x", self.equilibrium[0] + side * 5 * size * self.gamma) for side in (-1, 1)]
        flights = self.model.propagate_many([start, start], [(0, span), (0, -span)], events=walls)
        return _by_sides(*np.where(flights.status == Outcome.EVENT, 2 * flights.stopped_by - 1, 0))


def _by_sides(future: int, past: int) -> MotionClass:
    """From the side of the point on which the motion leaves, and that from which it came; 0 for neither."""
    if future and past:
        return "non-transit" if future == past else "transit"
    return "unstable" if future else "stable" if past else "centre"
