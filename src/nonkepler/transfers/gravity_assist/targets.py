"""The bodies that a heliocentric transfer visits, and their motion in a form that the kernels and workers can take."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from nonkepler import _kernels
from nonkepler.core import checks
from nonkepler.core.bodies import Body, BodyLike, body
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import AU_KM, GM_KM3_S2
from nonkepler.core.errors import InputError
from nonkepler.dynamics import chebyshev as tables
from nonkepler.dynamics import requests
from nonkepler.dynamics.frames import j2000_to_ecliptic
from nonkepler.dynamics.kepler import Elements

SUN_GM = GM_KM3_S2["sun"]


class Track(NamedTuple):
    """Heliocentric motion in ECLIPJ2000 that needs no SPICE: Chebyshev records, or else a conic."""

    bounds: Floats
    coefficients: Floats
    conic: Floats  # a row of the kernel's CONIC, or empty

    def states(self, epochs: ArrayLike) -> Floats:
        """The epochs must lie in the span for which the track was made."""
        times = np.asarray(epochs, dtype=np.float64)
        result = np.empty((*times.shape, 6))
        _kernels.assist.states(tuple(self), times.ravel(), result.reshape(-1, 6))
        return result

    def during(self, start: float, end: float) -> "Track":
        """A view of only the records that this span touches."""
        kept = slice(np.searchsorted(self.bounds[:, 1], start), np.searchsorted(self.bounds[:, 0], end, side="right"))
        return Track(self.bounds[kept], self.coefficients[kept], self.conic)


@dataclass(frozen=True, eq=False)
class Target:
    """A body from the loaded kernels, or one on a fixed conic about the Sun.

    Attributes
    ----------
    name
        Its name in results.
    gm_km3_s2, radius_km
        Its gravitational parameter and radius, which only a flyby needs.
    """

    name: str
    _motion: Body | Floats
    _: KW_ONLY
    gm_km3_s2: float | None = None
    radius_km: float | None = None

    def __post_init__(self) -> None:
        for name in ("gm_km3_s2", "radius_km"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.number(name, getattr(self, name), above=0))

    def __repr__(self) -> str:
        return f"Target({self.name!r})"

    @classmethod
    def from_kernels(cls, name: BodyLike, *, gm_km3_s2: float | None = None, radius_km: float | None = None) -> Self:
        """A planet, or a body in an SPK that `load_kernel` has loaded. A GM or radius replaces the known one."""
        found = body(name)
        if found.naif_id in (0, 10):
            raise InputError(f"body = {name!r} is the center of the transfer; give a body that orbits the Sun")
        gm = found.gm_km3_s2 or None if gm_km3_s2 is None else gm_km3_s2
        return cls(
            found.name.title(), found, gm_km3_s2=gm, radius_km=found.radius_km if radius_km is None else radius_km
        )

    @classmethod
    def from_elements(
        cls,
        name: str,
        elements: Elements,
        epoch: float,
        *,
        gm_km3_s2: float | None = None,
        radius_km: float | None = None,
    ) -> Self:
        """A body with these heliocentric elements in ECLIPJ2000, in km and radians, at this epoch."""
        if not isinstance(elements, Elements) or elements.periapsis.shape:
            raise InputError("elements is not valid; give the Elements of one orbit")
        columns = _kernels.assist.CONIC
        conic = np.empty(columns.width)
        conic[columns.epoch], conic[columns.mu] = checks.number("epoch", epoch), SUN_GM
        conic[columns.state] = elements.state(mu=SUN_GM)
        return cls(name, read_only(conic), gm_km3_s2=gm_km3_s2, radius_km=radius_km)

    @property
    def _keys(self) -> dict[str, Any]:
        """The body as a mission names it."""
        if isinstance(self._motion, Body):
            return {"body": self._motion.name}
        conic = Elements.from_state(self._motion[1:7], mu=SUN_GM)
        angles = ("inclination", "ascending_node", "periapsis_argument")
        elements = requests.given(
            periapsis_au=conic.periapsis / AU_KM,
            eccentricity=conic.eccentricity,
            **{f"{name}_deg": np.degrees(getattr(conic, name)) for name in angles},
            epoch=requests.date(self._motion[0] - _time_from_periapsis(conic)),
        )
        return {"body": self.name, "elements": elements}

    @property
    def barycenter_used(self) -> bool:
        """Whether its system's barycenter stands in for it."""
        return isinstance(self._motion, Body) and self._motion.barycenter_used


def as_target(given: Target | BodyLike) -> Target:
    return given if isinstance(given, Target) else Target.from_kernels(given)


def track(target: Target, start: float, end: float) -> Track:
    """InputError if the kernels do not cover the span."""
    if not isinstance(target._motion, Body):
        return Track(np.empty((0, 2)), np.empty((0, 1, 1, 3)), target._motion)
    table = tables.table([target._motion], "SUN", start, end)
    return Track(table.bounds, np.ascontiguousarray(j2000_to_ecliptic(table.coefficients)), np.empty(0))


def _time_from_periapsis(conic: Elements) -> float:
    """By Kepler's equation, or near a parabola by Barker's."""
    e, periapsis, tangent = float(conic.eccentricity), float(conic.periapsis), math.tan(conic.true_anomaly / 2)
    if abs(1 - e) < 1e-8:
        return math.sqrt(2 * periapsis**3 / SUN_GM) * (tangent + tangent**3 / 3)
    half = math.sqrt(abs(1 - e) / (1 + e)) * tangent
    anomaly = 2 * (math.atan(half) if e < 1 else math.atanh(half))
    mean = anomaly - e * math.sin(anomaly) if e < 1 else e * math.sinh(anomaly) - anomaly
    return mean * math.sqrt((periapsis / abs(1 - e)) ** 3 / SUN_GM)
