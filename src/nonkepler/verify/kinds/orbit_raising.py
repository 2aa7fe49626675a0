"""A many-revolution transfer between two orbits about one body, with J2 and with no thrust in eclipse."""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import RADIUS_KM
from nonkepler.verify import ends, model, propulsion, surfaces
from nonkepler.verify.flight import Flight, date
from nonkepler.verify.forces import body_states
from nonkepler.verify.items import Items, Unmeasurable, at_least, at_most, equal, same
from nonkepler.verify.keys import Keys
from nonkepler.verify.kinds.optimal_thrust import engine_limits, equator_pole, on_orbit
from nonkepler.verify.paths import Path, angle_deg, maximum, size


def orbit_raising(flight: Flight) -> Items:
    keys, start = flight.mission, flight.mission.table("start")
    body = start.text("body").lower()
    if keys.table("forces").flag("j2"):
        yield from model.masses(flight)
        record = flight.record.model
        yield same("model.center and model.bodies", body, " ".join([record["center"], *record["bodies"]]))
    else:
        yield from model.two_body(flight, body, "J2000" if "epoch" in keys else None)
    if "epoch" in keys:
        yield date("epoch", keys.text("epoch"), flight.joints[0])
    yield from propulsion.impulses(flight)
    yield from surfaces.clearance(flight)
    yield from engine_limits(flight)
    yield at_most("max_flight_time_days", keys.number("max_flight_time_days", 1000.0), flight.days())
    yield from flight.figure("flight_time_days", flight.days())
    angle_flown = sum(angle_deg(path.states[:-1, :3], path.states[1:, :3]).sum() for path in flight.paths)
    yield from flight.figure("revolutions", angle_flown / 360, 1e-4 + 1e-6 * angle_flown / 360)
    yield from _start(flight, start, body)
    yield from _target(flight, keys.table("target"), body)
    if "thrust_in_eclipse" in keys and not keys.flag("thrust_in_eclipse"):
        yield from _only_in_sunlight(flight, body)


def _start(flight: Flight, keys: Keys, body: str) -> Items:
    """An angle that is left out is 0."""
    zeros = dict.fromkeys(("inclination_deg", "node_deg", "periapsis_argument_deg", "true_anomaly_deg"), 0.0)
    stated = Keys(zeros | {k: v for k, v in keys.values.items() if v is not None}, keys.prefix, keys.read)
    yield from on_orbit(flight, stated, flight.joints[0], flight.after(0), "periapsis_altitude_km")


def _target(flight: Flight, keys: Keys, body: str) -> Items:
    orbit, radius_km = ends.conic(flight, body, flight.joints[-1], flight.before(-1)), flight.space.radius_km(body)
    axis_km, e, low_km = orbit.semi_major_axis_km, size(orbit.eccentricity), keys.number("altitude_km")
    high_km, slack_km = keys.number("apoapsis_altitude_km", low_km), keys.number("tolerance_km", 10.0)
    misses = {"altitude_km": (low_km, axis_km * (1 - e)), "apoapsis_altitude_km": (high_km, axis_km * (1 + e))}
    for key, (wanted_km, distance_km) in misses.items():
        yield equal(keys.name(key), wanted_km, distance_km - radius_km, slack_km + 1e-3)
    worst_km = max(abs(distance_km - radius_km - wanted_km) for wanted_km, distance_km in misses.values())
    yield at_most(keys.name("tolerance_km"), slack_km, worst_km, 1e-3)
    if "inclination_deg" in keys:
        asked, measured = keys.number("inclination_deg"), orbit.inclination_deg(equator_pole(flight, body))
        slack_deg = keys.number("tolerance_deg", 0.02)
        yield equal(keys.name("inclination_deg"), asked, measured, slack_deg + 1e-6)
        yield at_most(keys.name("tolerance_deg"), slack_deg, abs(measured - asked), 1e-6)


def _only_in_sunlight(flight: Flight, body: str) -> Items:
    if not flight.space.dated:
        raise Unmeasurable("model.frame", "one with dates", flight.record.model.get("frame"))
    epochs = np.linspace(flight.joints[0], flight.joints[-1], math.ceil(flight.days()) + 2)
    sun = Path(epochs, body_states("SUN", flight.record.model, epochs))
    yield from thrust_in_sunlight("thrust_in_eclipse", flight, lambda times: sun.at(times)[..., :3], [body])


def thrust_in_sunlight(name: str, flight: Flight, sun_km: Callable[[Floats], Floats], bodies: Iterable[str]) -> Items:
    """While the engine runs, the discs of the Sun and of each body are apart. `sun_km` is from the model's origin."""
    space, least = flight.space, 180.0
    burns = [push.path for push in propulsion.pushes(flight) if push.rows_m_s2.any()]
    for body, path in itertools.product(bodies, burns):

        def overlap_deg(times: Floats, body: str = body, path: Path = path) -> Floats:
            states = path.at(times)
            position = space.from_body(body, times, states)[..., :3]
            light = sun_km(times) - states[..., :3] * space.length_km
            limb = np.arcsin(np.minimum(space.radius_km(body) / size(position), 1))
            return np.asarray(
                np.degrees(limb + np.arcsin(RADIUS_KM["sun"] / size(light))) - angle_deg(light, -position)
            )

        least = float(np.minimum(least, -maximum(overlap_deg, path.times)[1]))
    yield at_least(f"{name}: the Sun's least clearance of the limb under thrust (deg)", 0, least, 1e-4)
