"""The spiral to a libration orbit under the Q-law, which can coast, turn its plane and stop thrusting in eclipse."""

import math
import reprlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import RADIUS_KM
from nonkepler.core.errors import InputError
from nonkepler.core.time import et
from nonkepler.core.trajectory import Leg
from nonkepler.dynamics import requests
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.frames import RotatingFrame
from nonkepler.transfers.low_thrust import feedback
from nonkepler.transfers.low_thrust.feedback import Controller
from nonkepler.transfers.low_thrust.steering import Craft, Ending, spin

_ENDINGS = {
    feedback.Ending.ARRIVED: Ending.FLYING,
    feedback.Ending.OUT_OF_TIME: Ending.STEP_LIMIT,
    feedback.Ending.OUT_OF_PROPELLANT: Ending.EMPTY,
    feedback.Ending.STRUCK: Ending.IMPACT,
    feedback.Ending.ESCAPED: Ending.LOST,
    feedback.Ending.OUT_OF_ROOM: Ending.STEP_LIMIT,
}
_AXIS_TOLERANCE = 0.1  # of the semi-major axis at the handover
_SKY_SPACING = 0.05
_SHADOW_SAMPLES = 128  # in each step of the optimal arc


@dataclass(frozen=True, kw_only=True)
class QLaw:
    """Steers the spiral of `powered_transfer` by the Q-law of Petropoulos (2004), as `raise_orbit` does.

    Parameters
    ----------
    min_effectivity
        The spacecraft coasts where thrust would gain less than this share of what it gains at the best place on the
        orbit. From 0, which never coasts, to 0.95. A higher value saves propellant and takes longer.
    inclination_deg
        The inclination at the end of the spiral, to the plane in which the two bodies move. By default the spiral
        does not try to change it.
    tolerance_deg
        How near the spiral must come to that inclination.
    thrust_in_eclipse
        If false, the engine is off while either body hides any part of the Sun.
    epoch
        The date of departure. It places the Sun, so eclipses need it in a system of a planet and a moon.

    Raises
    ------
    InputError
        If a value is not valid.

    Examples
    --------
    >>> QLaw(min_effectivity=0.5, inclination_deg=0, thrust_in_eclipse=False).tolerance_deg
    1.0
    """

    min_effectivity: float = 0.0
    inclination_deg: float | None = None
    tolerance_deg: float = 1.0
    thrust_in_eclipse: bool = True
    epoch: str | float | None = None

    def __post_init__(self) -> None:
        if not 0 <= checks.number("min_effectivity", self.min_effectivity) <= 0.95:
            raise InputError(f"min_effectivity = {self.min_effectivity:g} is out of range; give 0 to 0.95")
        if self.inclination_deg is not None and not 0 <= checks.number("inclination_deg", self.inclination_deg) <= 180:
            raise InputError(f"inclination_deg = {self.inclination_deg:g} is out of range; give 0 to 180")
        checks.number("tolerance_deg", self.tolerance_deg, above=0)
        if not isinstance(self.thrust_in_eclipse, bool):
            raise InputError(f"thrust_in_eclipse = {reprlib.repr(self.thrust_in_eclipse)} is not valid; give a bool")
        if self._epoch is not None and self.thrust_in_eclipse:
            raise InputError("epoch only places the Sun for eclipses; leave it out, or set thrust_in_eclipse to false")

    @property
    def _epoch(self) -> float | None:
        if self.epoch is None:
            return None
        return checks.number("epoch", self.epoch) if isinstance(self.epoch, int | float) else et(self.epoch)

    @property
    def _keys(self) -> dict[str, Any]:
        return requests.given(**vars(self) | {"epoch": requests.date(self._epoch)})


@dataclass(frozen=True, eq=False)
class QLawSpiral:
    """Its states are those of `Craft`. The kernel flies on axes that do not rotate, and that agree with those at first.

    handovers: the ends of the spirals flown so far. They do not depend on the tolerance of any route.
    """

    controller: Controller
    longest: float
    handovers: dict[bytes, Floats] = field(default_factory=dict, repr=False)

    def fly(self, start: Floats, axis: float) -> tuple[Ending, float, Floats]:
        """How a spiral out to this semi-major axis ends, its duration, and its last state."""
        _, ending, log = self._flight(start, axis)
        end = np.append(_to_rotating(log[-1:, 0], log[-1:, feedback.LOG_STATE]), log[-1, feedback.LOG_MASS])
        return _ENDINGS[ending], float(log[-1, 0]), end

    def legs(self, start: Floats, axis: float) -> list[Leg]:
        """From the body that is left, and with the mass as a share of the first."""

        def convert(rows: Floats) -> Floats:
            rows[:, feedback.THRUST] = _turned(rows[:, feedback.THRUST], -rows[:, 0])
            rows[:, feedback.STATE] = _to_rotating(rows[:, 0], rows[:, feedback.STATE])
            return rows

        controller, _, log = self._flight(start, axis)
        return [leg for leg, _, _ in controller.legs(log, "spiral", convert=convert)]

    def allows(self, craft: Craft, start: Floats, begin: float, duration: float) -> bool:
        """Whether an optimal arc, whose engine is never quite off, keeps out of any shadow that forbids thrust."""
        from scipy.interpolate import CubicHermiteSpline

        if not self.controller.sun_radius:
            return True
        steps = craft.trace(start, duration)[0]
        knots = np.append(steps[steps < duration], duration)
        states = craft.fly(start[None], knots)[0]
        if len(knots) < 2 or not np.isfinite(states).all():
            return False
        times = np.interp(np.linspace(0, len(knots) - 1, _SHADOW_SAMPLES * len(knots)), range(len(knots)), knots)
        positions = CubicHermiteSpline(knots, states[:, :3], states[:, 3:6])(times)
        return self.controller.is_sunlit(begin + times, _turned(positions, begin + times))

    def _flight(self, start: Floats, axis: float) -> tuple[Controller, feedback.Ending, Floats]:
        law = self.controller
        target = max(axis / (1 - _AXIS_TOLERANCE), law.target[0])
        law = replace(law, target=(target, *law.target[1:]), tolerances=(_AXIS_TOLERANCE * target, law.tolerances[1]))
        return law, *law.fly(np.append(start[:3], start[3:6] + spin(start[:3])), 1.0, self.longest)


def make_spiral(law: QLaw, model: CR3BP, craft: Craft, periapsis: float, axis: float, pace: float) -> QLawSpiral:
    """For a first orbit of this periapsis and semi-major axis. `pace` is the route's."""
    if not isinstance(law, QLaw):
        raise InputError(f"qlaw = {reprlib.repr(law)} is not valid; give a QLaw")
    if craft.is_sail:
        raise InputError("qlaw steers an engine, not a sail; leave it out")
    length_km, time_s = model.units
    burn, has_sun = math.sqrt(craft.gm / axis) / craft.push, model.bodies[0].casefold() == "sun"
    longest = (3 * burn + 20 * pace) / (1 - law.min_effectivity)
    times = _SKY_SPACING * np.arange((longest + 3 * burn + 50 * pace) // _SKY_SPACING + 2)
    sky = np.zeros((len(times), 9))
    if has_sun and law.epoch is not None:
        raise InputError("qlaw.epoch does not apply where the Sun is one of the two bodies; leave it out")
    if not law.thrust_in_eclipse:
        sun = np.tile([craft.other_x, 0, 0, 0, 0, 0], (len(times), 1)) if has_sun else _sun(law, model, craft, times)
        sky[:, :3], sky[:, 3:6] = _turned(sun[:, :3], times), _turned(sun[:, 3:] + spin(sun[:, :3]), times)
    steers = law.inclination_deg is not None
    controller = Controller(
        mu=craft.gm,
        radius=craft.radius,
        force=craft.push,
        exhaust=craft.push / craft.flow,
        least_mass=0.01,
        target=(axis, 0.0, math.radians(law.inclination_deg or 0)),
        weights=(1.0, 0.0, float(steers)),
        tolerances=(0.0, math.radians(law.tolerance_deg) if steers else math.inf),
        lowest=(craft.radius + periapsis) / 2,
        effectivity=law.min_effectivity,
        final_effectivity=0.0,
        instant=0.01 / time_s,
        spacing=_SKY_SPACING,
        sky=sky,
        sun_radius=0.0 if law.thrust_in_eclipse else RADIUS_KM["sun"] / length_km,
        other_gm=craft.other_gm,
        other_radius=0.0 if has_sun else craft.other_radius,
        other_x=craft.other_x,
    )
    return QLawSpiral(controller, longest)


def _sun(law: QLaw, model: CR3BP, craft: Craft, times: Floats) -> Floats:
    """The real Sun's states from the body that is left, on the real bodies' rotating axes and in the model's units."""
    if law._epoch is None:
        raise InputError("qlaw.epoch is missing; give the date of departure, which places the Sun for eclipses")
    length_km, time_s = model.units
    frame = RotatingFrame(*model.bodies, origin="primary" if craft.other_x > 0 else "secondary")
    states = frame.from_j2000(law._epoch + time_s * times, np.zeros(6), center="sun")
    return np.asarray(states / np.repeat([length_km, length_km / time_s], 3))


def _turned(vectors: Floats, angles: Floats) -> Floats:
    """Counterclockwise about the z axis."""
    planar = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angles)
    return np.column_stack([planar.real, planar.imag, vectors[:, 2]])


def _to_rotating(times: Floats, states: Floats) -> Floats:
    positions = _turned(states[:, :3], -times)
    return np.hstack([positions, _turned(states[:, 3:], -times) - spin(positions)])
