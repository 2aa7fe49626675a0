"""What a model knows of its own geometry: its units, its bodies, and states as seen from one of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.vectors import cross, unit


class Units(NamedTuple):
    """The units of a model, as `Model.units` gives them.

    Attributes
    ----------
    length_km : float
        The unit of length.
    time_s : float
        The unit of time.

    Examples
    --------
    >>> import nonkepler as nk
    >>> round(1 / nk.EARTH_MOON.units.day, 2)  # days in the unit of time
    4.34
    """

    length_km: float
    time_s: float

    @property
    def speed_m_s(self) -> float:
        """The unit of speed in m/s."""
        return 1000 * self.length_km / self.time_s

    @property
    def day(self) -> float:
        """The length of a day in the unit of time."""
        return DAY_S / self.time_s

    def measured_in(self, other: "Units") -> tuple[float, Floats]:
        """This unit of time, and the units of a state's six components, as numbers of the other units."""
        length, time = self.length_km / other.length_km, self.time_s / other.time_s
        return time, np.repeat([length, length / time], 3)


class ModelBody(NamedTuple):
    """A gravitating body of a model, as `Model.body` gives it.

    Attributes
    ----------
    name : str
    gm : float
        The gravitational parameter, in the model's units.
    radius : float or None
        The radius in the model's units, or None where it is not known.
    """

    name: str
    gm: float
    radius: float | None


@dataclass(frozen=True, eq=False)
class BodyFrame:
    """A model's states as seen from one of its bodies, without the rotation of the model's frame.

    `Model.body_frame` returns one. It converts states to altitudes, flight-path angles and inclinations.

    Attributes
    ----------
    body : str
        The name of the body.
    gm, radius : float
        The body's gravitational parameter and radius, in the model's units.
    length_km, time_s : float
        The model's units.
    position, velocity : ndarray, shape (3,)
        The body's own state in the model's frame.
    spin : float
        The rate at which the model's frame turns about its z axis.
    pole : ndarray, shape (3,)
        The direction from which inclinations are measured.
    """

    body: str
    gm: float
    radius: float
    length_km: float
    time_s: float
    position: Floats = field(default_factory=lambda: np.zeros(3))
    spin: float = 0.0
    pole: Floats = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    velocity: Floats = field(default_factory=lambda: np.zeros(3))

    @property
    def speed_m_s(self) -> float:
        """The model's unit of speed."""
        return 1000 * self.length_km / self.time_s

    @property
    def state(self) -> Floats:
        """The body's own state in the model's frame."""
        return np.concatenate([self.position, self.velocity])

    def distance(self, altitude_km: float) -> float:
        """The distance from the body's center at this altitude."""
        return self.radius + altitude_km / self.length_km

    def relative(self, states: Floats) -> tuple[Floats, Floats]:
        """Position and inertial velocity from the body, on the model's axes."""
        r = states[..., :3] - self.position
        return r, states[..., 3:] - self.velocity + r @ self._turn.T

    def model_states(self, positions: Floats, velocities: Floats) -> Floats:
        """The inverse of `relative`."""
        return self.state + self.model_changes(positions, velocities)

    def model_changes(self, positions: Floats, velocities: Floats) -> Floats:
        """The changes of the model's state that go with these changes of the two parts of `relative`."""
        return np.concatenate([positions, velocities - positions @ self._turn.T], axis=-1)

    def chained(self, by_position: Floats, by_velocity: Floats) -> Floats:
        """Partials with respect to the two parts of `relative`, as those with respect to the model's state."""
        return np.concatenate([by_position + by_velocity @ self._turn, by_velocity], axis=-1)

    @cached_property
    def _turn(self) -> Floats:
        return np.array([[0, -self.spin, 0], [self.spin, 0, 0], [0, 0, 0]], dtype=float)

    def conditions(self, states: Floats) -> tuple[Floats, Floats]:
        """The distance, the sine of the flight-path angle and the cosine of the inclination, shape (..., 3).

        Also their partials with respect to the state, shape (..., 3, 6).
        """
        r, v = self.relative(states)
        (out, distance), (along, speed), (normal, momentum) = map(unit, (r, v, cross(r, v)))
        sine, cosine = np.vecdot(out, along)[..., None], np.vecdot(normal, self.pole)[..., None]
        tilt = (self.pole - cosine * normal) / momentum
        by_position = np.stack([out, (along - sine * out) / distance, cross(v, tilt)], axis=-2)
        by_velocity = np.stack([0 * out, (out - sine * along) / speed, cross(tilt, r)], axis=-2)
        return np.concatenate([distance, sine, cosine], axis=-1), self.chained(by_position, by_velocity)

    def constraint(
        self, altitude_km: float, angle_deg: float = 0, inclination_deg: float | None = None
    ) -> Callable[[float, Floats], tuple[ArrayLike, ArrayLike]]:
        """An end of a flight, for `least_squares` or `two_level`. The flight-path angle is negative on a descent."""
        distance, rows = self.distance(altitude_km), 2 if inclination_deg is None else 3
        wanted = np.array([distance, math.sin(math.radians(angle_deg)), math.cos(math.radians(inclination_deg or 0))])
        scales = np.array([distance, 1, 1])

        def misses(t: float, state: Floats) -> tuple[ArrayLike, ArrayLike]:
            values, partials = self.conditions(state)
            return ((values - wanted) / scales)[:rows], (partials @ np.eye(6, 7) / scales[:, None])[:rows]

        return misses

    def burn(self, states: Floats) -> Floats:
        """The change of velocity from the circular orbit through each state's position, in that state's plane."""
        r, v = self.relative(states)
        ahead, distance = unit(cross(cross(r, v), r))[0], unit(r)[1]
        return v - np.sqrt(self.gm / distance) * ahead

    def describe(self, state: Floats) -> dict[str, float]:
        """A state's altitude, angles and two-body energy."""
        (distance, sine, cosine), (r, v) = self.conditions(state)[0].tolist(), self.relative(state)
        return {
            "altitude_km": (distance - self.radius) * self.length_km,
            "flight_path_angle_deg": math.degrees(math.asin(sine)),
            "inclination_deg": math.degrees(math.acos(min(max(cosine, -1), 1))),
            "declination_deg": math.degrees(math.asin(min(max(r @ self.pole / distance, -1), 1))),
            "c3_km2_s2": float(v @ v - 2 * self.gm / distance) * (self.speed_m_s / 1000) ** 2,
        }
