"""Where an entry starts, in the terms of the turning Earth."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S, EARTH_ROTATION_RAD_S, RADIUS_KM
from nonkepler.core.errors import InputError
from nonkepler.core.spice import ephemerides
from nonkepler.dynamics.ephemeris_window import earth_pole

EARTH_RADIUS_KM = RADIUS_KM["earth"]
HIGHEST_KM, FASTEST_KM_S = 1000.0, 100.0


@dataclass(frozen=True)
class Interface:
    """The state at the entry interface, over a spherical Earth.

    Parameters
    ----------
    speed_km_s
        The speed.
    flight_path_angle_deg
        The angle from the local horizontal, which must be negative.
    altitude_km, latitude_deg, longitude_deg
        The place, with a geocentric latitude and an east longitude.
    heading_deg
        The azimuth of the velocity, clockwise from north.
    relative
        If True, the speed, angle and heading are relative to the air. Otherwise they are inertial.

    Examples
    --------
    >>> import nonkepler as nk
    >>> round(nk.Interface.from_state(nk.Interface(11.0, -6.5).state).flight_path_angle_deg, 6)
    -6.5
    """

    speed_km_s: float
    flight_path_angle_deg: float
    _: KW_ONLY
    altitude_km: float = 125.0
    latitude_deg: float = 0.0
    longitude_deg: float = 0.0
    heading_deg: float = 90.0
    relative: bool = False

    def __post_init__(self) -> None:
        checks.number("speed_km_s", self.speed_km_s, above=0, at_most=FASTEST_KM_S)
        checks.number("altitude_km", self.altitude_km, above=0, at_most=HIGHEST_KM)
        checks.number("longitude_deg", self.longitude_deg)
        checks.number("heading_deg", self.heading_deg)
        check_descent(self.flight_path_angle_deg)
        if abs(checks.number("latitude_deg", self.latitude_deg)) > 90:
            raise InputError(f"latitude_deg = {self.latitude_deg:g} is out of range; give -90 to 90")
        if not isinstance(self.relative, (bool, np.bool_)):
            raise InputError(f"relative = {self.relative!r} is not valid; give True or False")

    @property
    def state(self) -> Floats:
        """Inertial, on the axes that the Earth has at this instant."""
        up, east, north = _local_axes(self.latitude_deg, self.longitude_deg)
        angle, heading = math.radians(self.flight_path_angle_deg), math.radians(self.heading_deg)
        ahead = math.sin(heading) * east + math.cos(heading) * north
        position = (EARTH_RADIUS_KM + self.altitude_km) * up
        velocity = self.speed_km_s * (math.sin(angle) * up + math.cos(angle) * ahead) + self.relative * wind(position)
        return read_only(np.concatenate([position, velocity]))

    @staticmethod
    def from_state(state: ArrayLike, epoch: float | None = None) -> "Interface":
        """From a geocentric inertial state: on J2000 axes at `epoch`, or without one on the Earth's own axes."""
        pair = checks.array("state", state, (6,)).reshape(2, 3)
        position, velocity = pair if epoch is None else pair @ earth_axes(epoch).T
        latitude, longitude = map(float, ground_point(position))
        rise, east, north = _local_axes(latitude, longitude) @ velocity
        return Interface(
            math.hypot(*velocity),
            math.degrees(math.atan2(rise, math.hypot(east, north))),
            altitude_km=math.hypot(*position) - EARTH_RADIUS_KM,
            latitude_deg=latitude,
            longitude_deg=longitude,
            heading_deg=math.degrees(math.atan2(east, north)) % 360,
        )


def check_descent(angle_deg: float) -> float:
    if not -90 <= (angle := checks.number("flight_path_angle_deg", angle_deg)) < 0:
        raise InputError(f"flight_path_angle_deg = {angle:g} is not a descent; give -90 or more and less than 0")
    return angle


def wind(positions: Floats) -> Floats:
    """The inertial velocity of the air."""
    return positions[..., [1, 0, 2]] * [-EARTH_ROTATION_RAD_S, EARTH_ROTATION_RAD_S, 0]


def ground_point(positions: Floats) -> tuple[Floats, Floats]:
    """Geocentric latitude and east longitude, in degrees."""
    x, y, z = positions.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def earth_axes(epoch: float) -> Floats:
    """The Earth's axes as rows on J2000: the mean pole of date, and the IAU's rotation angle with UTC for UT1."""
    epoch = checks.number("epoch", epoch)
    with ephemerides() as (spice, _):
        days = (epoch - spice.deltet(epoch, "ET")) / DAY_S
    angle = math.tau * (0.7790572732640 + 1.00273781191135448 * days)
    pole = earth_pole(np.asarray(epoch))
    origin = np.array([1, 0, 0]) - pole[0] / (1 + pole[2]) * (pole + np.array([0, 0, 1]))
    greenwich = math.cos(angle) * origin + math.sin(angle) * np.cross(pole, origin)
    return np.array([greenwich, np.cross(pole, greenwich), pole])


def _local_axes(latitude_deg: float, longitude_deg: float) -> Floats:
    """Up, east and north."""
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    c, s, cl, sl = math.cos(latitude), math.sin(latitude), math.cos(longitude), math.sin(longitude)
    return np.array([[c * cl, c * sl, s], [-sl, cl, 0], [-s * cl, -s * sl, c]])
