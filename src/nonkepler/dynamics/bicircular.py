"""The bicircular problem: a CR3BP whose barycenter goes round the Sun on a circle in the same plane."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nonkepler import _kernels
from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import AU_KM, GM_KM3_S2
from nonkepler.core.errors import InputError
from nonkepler.core.records import ModelRecord
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.geometry import ModelBody, Units
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.systems import EARTH_MOON

if TYPE_CHECKING:
    from nonkepler._kernels.flight import Kernel

_SUN = 2


@dataclass(frozen=True)
class Bicircular(Model):
    """The bicircular restricted four-body problem: a CR3BP and the Sun, in the frame and units of that CR3BP.

    The Sun pulls the spacecraft and the pair's barycenter, but does not disturb the pair's circle. Events name a
    body as in `system`, or "sun". The defaults are the Earth, the Moon and the Sun.

    Parameters
    ----------
    system : CR3BP
        A planet and its moon.
    sun_mass, sun_distance : float
        In units of the pair's mass and distance.
    sun_phase : float
        The Sun's angle from +x at t = 0, in radians. It then turns at `sun_rate`.

    Examples
    --------
    >>> round(nk.Bicircular(sun_phase=1.0).sun_rate, 3)
    -0.925
    """

    system: CR3BP = EARTH_MOON
    _: KW_ONLY
    sun_mass: float = GM_KM3_S2["sun"] / (GM_KM3_S2["earth"] + GM_KM3_S2["moon"])
    sun_distance: float = AU_KM / EARTH_MOON.units.length_km
    sun_phase: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.system, CR3BP) or "sun" in map(str.casefold, self.system.bodies):
            raise InputError(f"system = {self.system!r} is not valid; give the CR3BP of a planet and its moon")
        for name, above in (("sun_mass", -math.inf), ("sun_distance", 1.0), ("sun_phase", -math.inf)):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), above=above))
        if self.sun_mass < 0:
            raise InputError(f"sun_mass = {self.sun_mass:g} is negative; give 0 or more")

    @property
    def sun_rate(self) -> float:
        """The Sun's angular rate in the rotating frame, by Kepler's third law: -0.925 for the Earth and Moon."""
        return math.sqrt((1 + self.sun_mass) / self.sun_distance) / self.sun_distance - 1

    def sun_angle(self, t: ArrayLike) -> Floats:
        """The Sun's angle from +x at these times. It does not wrap."""
        return read_only(np.asarray(self.sun_phase + self.sun_rate * checks.array("t", t)))

    @property
    def bodies(self) -> tuple[str, ...]:
        """The names of the pair and of the Sun."""
        return *self.system.bodies, "sun"

    @property
    def units(self) -> Units:
        return self.system.units

    @property
    def all_bodies(self) -> tuple[ModelBody, ...]:
        return *self.system.all_bodies, ModelBody("sun", self.sun_mass, None)

    @property
    def record(self) -> ModelRecord:
        sun = {key: getattr(self, key) for key in ("sun_mass", "sun_distance", "sun_rate", "sun_phase")}
        return {**self.system.record, "type": "bicircular", **sun}

    @property
    def spin(self) -> float:
        return self.system.spin

    @property
    def gap_limits(self) -> tuple[float, float]:
        return self.system.gap_limits

    def _body_motion(self, index: int, times: Floats, order: int) -> Floats:
        if index != _SUN:
            return self.system._body_motion(index, times, order)
        # In the complex plane, each derivative of a circular motion is the last one times i and the rate.
        place = self.sun_distance * np.exp(1j * self.sun_angle(times))
        motion = place[..., None] * (1j * self.sun_rate) ** np.arange(order + 1)
        return np.stack([motion.real, motion.imag, np.zeros(motion.shape)], axis=-1)

    def _home(self) -> int:
        return self.system._home()

    def _at_rest(self, index: int) -> bool:
        return index != _SUN

    def _radius_advice(self) -> str:
        return "the Sun of this model is a point" if self.system.radii_km else self.system._radius_advice()

    def _kernel(self, first: float, last: float) -> "Kernel":
        sun = self.sun_mass, self.sun_distance, self.sun_rate, self.sun_phase
        kernel: Kernel = _kernels.bicircular.Kernel(self.system.mu, *sun)
        return kernel

    def _body_index(self, body: str) -> int:
        name = checks.choice("body", body, (*self.system.bodies, "sun", "primary", "secondary"))
        return _SUN if name == "sun" else self.system._body_index(name)
