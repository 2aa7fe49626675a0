"""An end of a trajectory at a body: a circular orbit that a burn leaves or enters, or an entry interface."""

import math
from typing import NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.verify.flight import Flight
from nonkepler.verify.items import AuditItem, Items, equal
from nonkepler.verify.keys import Keys
from nonkepler.verify.paths import angle_deg, size
from nonkepler.verify.space import Z

_COSINE_TOLERANCE = 2e-6


class Equator(NamedTuple):
    """What inclinations are measured from, and how well that pole is defined."""

    pole: Floats = Z
    tolerance_deg: float = 1e-3


class Conic(NamedTuple):
    """A state from a body's center in km and km/s, and its osculating orbit."""

    position: Floats
    velocity: Floats
    gm: float

    @property
    def distance_km(self) -> float:
        return float(size(self.position))

    @property
    def momentum(self) -> Floats:
        return np.cross(self.position, self.velocity)

    @property
    def flight_path_angle_deg(self) -> float:
        return 90 - float(angle_deg(self.position, self.velocity))

    @property
    def c3_km2_s2(self) -> float:
        return float(self.velocity @ self.velocity - 2 * self.gm / size(self.position))

    @property
    def eccentricity(self) -> Floats:
        """The vector toward periapsis."""
        return np.asarray(np.cross(self.velocity, self.momentum) / self.gm - self.position / size(self.position))

    @property
    def semi_major_axis_km(self) -> float:
        return float(np.divide(-self.gm, self.c3_km2_s2))

    @property
    def true_anomaly_deg(self) -> float:
        return self.ahead_deg(self.eccentricity, self.position)

    @property
    def circular_velocity(self) -> Floats:
        """Of the circular orbit through this position, in this plane."""
        ahead = np.cross(self.momentum, self.position)
        return np.asarray(ahead / size(ahead) * np.sqrt(self.gm / size(self.position)))

    def inclination_deg(self, pole: Floats = Z) -> float:
        return float(angle_deg(self.momentum, pole))

    def ahead_deg(self, start: Floats, end: Floats) -> float:
        """The angle from one direction in the plane to another, the way of the motion."""
        return math.degrees(math.atan2(np.cross(start, end) @ self.momentum / size(self.momentum), start @ end))


def conic(flight: Flight, body: str, t: float, state: Floats) -> Conic:
    relative = flight.space.from_body(body, t, state)
    return Conic(relative[:3], relative[3:], flight.space.sphere(body).gm_km3_s2)


def describe(flight: Flight, body: str, orbit: Conic, pole: Floats = Z) -> dict[str, float]:
    """Under the names that summaries give them."""
    return {
        "altitude_km": orbit.distance_km - flight.space.radius_km(body),
        "flight_path_angle_deg": orbit.flight_path_angle_deg,
        "inclination_deg": orbit.inclination_deg(pole),
        "declination_deg": 90 - float(angle_deg(orbit.position, pole)),
        "c3_km2_s2": orbit.c3_km2_s2,
    }


def parking_orbit(flight: Flight, keys: Keys, body: str, joint: int = 0, equator: Equator = Equator()) -> Items:  # noqa: B008
    """The first joint leaves a circular orbit, and any other enters one, by a burn in that orbit's own plane."""
    leaving, t = joint == 0, flight.joints[joint]
    flown = conic(flight, body, t, flight.after(joint) if leaving else flight.before(joint))
    yield from _place(flight, keys, body, flown, equator, keys.number("altitude_km"))
    angle = keys.number("flight_path_angle_deg", 0.0)
    yield equal(keys.name("flight_path_angle_deg"), angle, flown.flight_path_angle_deg * (1 if leaving else -1))
    needed = 1000 * (flown.velocity - flown.circular_velocity) * (1 if leaving else -1)
    name = "departure burn" if leaving else "capture burn"
    stated = flight.burn(joint) * flight.space.speed_m_s
    yield equal(f"{name} (m/s)", size(needed), size(stated), 1e-3)
    yield equal(f"{name}: difference from that of the circular orbit (m/s)", 0, size(stated - needed), 1e-3)


def interface(flight: Flight, keys: Keys, joint: int, default_altitude_km: float = 125.0) -> Items:
    """An altitude above the Earth, an inertial flight-path angle and, if one is given, an inclination."""
    flown = conic(flight, "earth", flight.joints[joint], flight.before(joint))
    yield from _place(flight, keys, "earth", flown, Equator(), keys.number("altitude_km", default_altitude_km))
    key = "flight_path_angle_deg"
    yield equal(keys.name(key), keys.number(key), flown.flight_path_angle_deg)


def inclination(name: str, required_deg: float, measured_deg: float, tolerance_deg: float = 1e-3) -> AuditItem:
    """Solvers hold the cosine, which says less of the angle near 0 and 180 degrees."""
    off_pole = math.radians(min(abs(required_deg), abs(180 - required_deg), 90))
    slack = math.degrees(math.acos(math.cos(off_pole) - _COSINE_TOLERANCE) - off_pole)
    return equal(name, required_deg, measured_deg, max(tolerance_deg, slack))


def _place(flight: Flight, keys: Keys, body: str, flown: Conic, equator: Equator, altitude_km: float) -> Items:
    yield equal(keys.name("altitude_km"), altitude_km, flown.distance_km - flight.space.radius_km(body))
    if "inclination_deg" in keys:
        asked, measured = keys.number("inclination_deg"), flown.inclination_deg(equator.pole)
        yield inclination(keys.name("inclination_deg"), asked, measured, equator.tolerance_deg)
