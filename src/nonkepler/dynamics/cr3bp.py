"""The circular restricted three-body problem (Li 2009, eqs. 1 and 2)."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler import _kernels
from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.core.records import ModelRecord
from nonkepler.dynamics.geometry import ModelBody, Units
from nonkepler.dynamics.model import Model, state_array

if TYPE_CHECKING:
    from nonkepler._kernels.flight import Kernel

COLLINEAR_POINTS = ("L1", "L2", "L3")
POINTS = (*COLLINEAR_POINTS, "L4", "L5")
_ROLES = ("primary", "secondary")


@dataclass(frozen=True)
class CR3BP(Model):
    """The circular restricted three-body problem, in the rotating, barycentric, nondimensional frame.

    The larger body is at x = -mu and the smaller at x = 1 - mu.

    Parameters
    ----------
    mu : float
        The smaller body's share of the total mass, in (0, 0.5].
    length_km, time_s : float, optional
        The units of length and time. Only figures in km or days need them.
    bodies : tuple of str
        The names of the larger and the smaller body. Events also take "primary" and "secondary".
    radii_km : tuple of float, optional
        Their radii, which altitudes and impacts need.

    Examples
    --------
    >>> model = nk.CR3BP(0.01215)
    >>> round(float(model.libration_point("L1")[0]), 4)
    0.8369
    """

    mu: float
    _: KW_ONLY
    length_km: float | None = None
    time_s: float | None = None
    bodies: tuple[str, str] = _ROLES
    radii_km: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"mu": checks.number("mu", self.mu, above=0, at_most=0.5)}
        for name in ("length_km", "time_s"):
            if (unit := getattr(self, name)) is not None:
                checked[name] = checks.number(name, unit, above=0)
        if self.radii_km is not None:
            radii = checks.array("radii_km", self.radii_km, (2,))
            checked["radii_km"] = tuple(checks.number("radii_km", radius, above=0) for radius in radii)
        if (
            isinstance(self.bodies, str)
            or not isinstance(self.bodies, Iterable)
            or len({str(name).casefold() for name in self.bodies}) != 2
        ):
            raise InputError(f"bodies = {self.bodies!r} is not valid; give two different names, the larger first")
        checked["bodies"] = tuple(map(str, self.bodies))
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_bodies(
        cls,
        gm1_km3_s2: float,
        gm2_km3_s2: float,
        distance_km: float,
        *,
        bodies: tuple[str, str] = _ROLES,
        radii_km: tuple[float, float] | None = None,
    ) -> "CR3BP":
        """The system of two bodies at a distance, the larger first."""
        gm1 = checks.number("gm1_km3_s2", gm1_km3_s2, above=0)
        gm2 = checks.number("gm2_km3_s2", gm2_km3_s2, above=0, at_most=gm1)
        distance = checks.number("distance_km", distance_km, above=0)
        time = math.sqrt(distance**3 / (gm1 + gm2))
        return cls(gm2 / (gm1 + gm2), length_km=distance, time_s=time, bodies=bodies, radii_km=radii_km)

    def jacobi(self, state: ArrayLike, *, with_constant: bool = False) -> Any:
        """The Jacobi constant of one state (a float) or of an array of them.

        As JPL gives it. `with_constant` adds mu (1 - mu), as Li 2009 and Koon et al. do, which makes it 3 at L4.
        """
        x, y, z, vx, vy, vz = np.moveaxis(state_array("state", state), -1, 0)
        mu, across = self.mu, y * y + z * z
        r1, r2 = np.sqrt((x + mu) ** 2 + across), np.sqrt((x - 1 + mu) ** 2 + across)
        with np.errstate(divide="ignore"):
            value = x * x + y * y + 2 * (1 - mu) / r1 + 2 * mu / r2 - (vx * vx + vy * vy + vz * vz)
        return value + mu * (1 - mu) * with_constant

    def libration_point(self, point: str) -> Floats:
        """The position of "L1" to "L5"."""
        point = checks.choice("point", point, POINTS)
        if point not in COLLINEAR_POINTS:
            return read_only(np.array([0.5 - self.mu, math.sqrt(0.75) * (1 if point == "L4" else -1), 0.0]))
        gamma = collinear_distance(self.mu, point)
        x = {"L1": 1 - self.mu - gamma, "L2": 1 - self.mu + gamma, "L3": -self.mu - gamma}[point]
        return read_only(np.array([x, 0.0, 0.0]))

    @property
    def units(self) -> Units:
        if self.length_km is None or self.time_s is None:
            raise InputError("a figure in km or days needs a model with units; give CR3BP its length_km and time_s")
        return Units(self.length_km, self.time_s)

    @property
    def all_bodies(self) -> tuple[ModelBody, ...]:
        known = self.radii_km is not None and self.length_km is not None
        radii = [radius / self.units.length_km for radius in self.radii_km or ()] if known else [None, None]
        return tuple(map(ModelBody, self.bodies, (1 - self.mu, self.mu), radii))

    @property
    def record(self) -> ModelRecord:
        return {"type": "cr3bp", "mu": self.mu, **self.units._asdict(), "bodies": list(self.bodies)}

    @property
    def spin(self) -> float:
        return 1.0

    @property
    def gap_limits(self) -> tuple[float, float]:
        return 1e-12, 1e-11

    def _body_motion(self, index: int, times: Floats, order: int) -> Floats:
        motion = np.zeros((*times.shape, order + 1, 3))
        motion[..., 0, 0] = index - self.mu
        return motion

    def _home(self) -> int:
        return self.bodies.index("earth") if "earth" in self.bodies else 1

    def _at_rest(self, index: int) -> bool:
        return True

    def _radius_advice(self) -> str:
        return "give a named system, or give CR3BP its radii_km and length_km"

    def _kernel(self, first: float, last: float) -> "Kernel":
        return _stepper(self.mu, _kernels.selected)

    def _body_index(self, body: str) -> int:
        indices = {name: index for names in (_ROLES, self.bodies) for index, name in enumerate(names)}
        return indices[body if body in indices else checks.choice("body", body, indices)]


@lru_cache(maxsize=16)
def _stepper(mu: float, instruction_set: str) -> "Kernel":
    kernel: Kernel = _kernels.cr3bp.Kernel(mu)
    return kernel


def collinear_distance(mu: float, point: str) -> float:
    """Gamma: the distance of L1 or L2 from the smaller body, or of L3 from the larger, from Euler's quintic.

    Solved here by Newton's method, because importing SciPy would take longer than a first orbit does.
    """
    if point == "L3":
        quintic, gamma = (1, 2 + mu, 1 + 2 * mu, mu - 1, 2 * (mu - 1), mu - 1), 1 - 7 * mu / 12
    else:
        side = -1 if point == "L1" else 1
        quintic, gamma = (1, side * (3 - mu), 3 - 2 * mu, -mu, -2 * side * mu, -mu), (mu / 3) ** (1 / 3)
    # From these starts it reaches the last digit in at most six steps, for any mass ratio.
    for _ in range(8):
        value = slope = 0.0
        for coefficient in quintic:
            value, slope = value * gamma + coefficient, slope * gamma + value
        gamma -= value / slope
    return gamma


def require_cr3bp(model: object) -> None:
    if not isinstance(model, CR3BP):
        raise InputError(f"model = {model!r} is not a CR3BP; give one, such as nonkepler.EARTH_MOON")


def length(model: CR3BP, name: str, value: float | None, value_km: float | None) -> float:
    """A positive length in the model's unit, from exactly one of the arguments `name` and `name`_km."""
    if (value is None) == (value_km is None):
        fault = f"{name} is missing" if value is None else f"{name} and {name}_km are given together"
        raise InputError(f"{fault}; give one of {name} and {name}_km")
    if value is not None:
        return checks.number(name, value, above=0)
    return checks.number(f"{name}_km", value_km, above=0) / model.units.length_km
