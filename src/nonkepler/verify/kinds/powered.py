"""Spirals out to a libration orbit, by an engine or a sail."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from nonkepler.core import bodies
from nonkepler.core.checks import Floats
from nonkepler.verify import ends, libration, model, propulsion, surfaces
from nonkepler.verify.flight import Flight
from nonkepler.verify.forces import body_states
from nonkepler.verify.items import Items, Unmeasurable, at_most, equal
from nonkepler.verify.keys import Keys
from nonkepler.verify.kinds.orbit_raising import thrust_in_sunlight
from nonkepler.verify.paths import angle_deg, size
from nonkepler.verify.propulsion import Push


def low_thrust_transfer(flight: Flight) -> Items:
    craft, parts = flight.mission.table("spacecraft"), propulsion.pushes(flight)
    mass_kg, isp_s = craft.positive("mass_kg"), craft.positive("isp_s")
    yield from _spiral_to_orbit(flight, parts)
    yield from propulsion.engine(flight, parts, mass_kg, isp_s, craft.prefix)
    yield from propulsion.delta_v(flight, parts)
    force_n = propulsion.peak_force_n(parts, mass_kg, isp_s)
    if "max_thrust_n" in craft:
        yield from propulsion.limit(craft.name("max_thrust_n"), craft.number("max_thrust_n"), force_n)
    else:
        yield from propulsion.limit(
            craft.name("initial_accel_m_s2"), craft.number("initial_accel_m_s2"), force_n / mass_kg
        )
    yield from propulsion.peak_figure(flight, "peak_thrust_n", force_n)
    if "propellant_kg" in craft:
        used_kg = mass_kg - propulsion.masses_kg(parts, mass_kg, isp_s)[-1][-1]
        yield at_most(craft.name("propellant_kg"), craft.number("propellant_kg"), used_kg)
    if "qlaw" in flight.mission:
        yield from _qlaw_spiral(flight, flight.mission.table("qlaw"), parts)


def _qlaw_spiral(flight: Flight, keys: Keys, parts: list[Push]) -> Items:
    """The spiral is all but the last two arcs."""
    body, pair = flight.mission.table("start").text("body").lower(), list(flight.space.spheres)
    burning = sum(push.path.duration for push in parts[:-2] if push.rows_m_s2.any())
    yield from flight.figure("spiral_thrust_days", float(flight.space.days(burning)))
    slack_deg = keys.number("tolerance_deg", 1.0)
    if "inclination_deg" in keys:
        asked = keys.number("inclination_deg")
        measured = ends.conic(flight, body, flight.joints[-3], flight.after(-3)).inclination_deg()
        yield equal(keys.name("inclination_deg"), asked, measured, slack_deg + 1e-6)
        yield at_most(keys.name("tolerance_deg"), slack_deg, abs(measured - asked), 1e-6)
    if "thrust_in_eclipse" in keys and not keys.flag("thrust_in_eclipse"):
        shading = [name for name in pair if name != "sun"]
        yield from thrust_in_sunlight(
            keys.name("thrust_in_eclipse"), flight, _sun_km(flight, keys, pair, body), shading
        )


def _sun_km(flight: Flight, keys: Keys, pair: list[str], body: str) -> Callable[[Floats], Floats]:
    """From the barycenter. Unless it is one of the pair, it is where `body` really sees it on their rotating axes."""
    from scipy.interpolate import CubicSpline

    space = flight.space
    places = {name: np.array([n - flight.record.model["mu"], 0, 0]) * space.length_km for n, name in enumerate(pair)}
    if "sun" in pair:
        return lambda times: places["sun"]
    times = np.linspace(flight.joints[0], flight.joints[-1], 4 + math.ceil(50 * (flight.joints[-1] - flight.joints[0])))
    epochs = keys.epoch("epoch") + times * space.time_s

    def seen(target: str, center: str) -> Floats:
        frame = {"center": bodies.body(center).spice_name, "frame": "J2000"}
        return body_states(bodies.body(target).spice_name, frame, epochs)

    moon = seen(pair[1], pair[0])
    x, z = (vectors / size(vectors)[:, None] for vectors in (moon[:, :3], np.cross(moon[:, :3], moon[:, 3:])))
    sun = np.einsum("ink,nk->ni", np.array([x, np.cross(z, x), z]), seen("sun", body)[:, :3])
    return CubicSpline(times, sun + places[body])


def sail_transfer(flight: Flight) -> Items:
    sail, parts = flight.mission.table("sail"), propulsion.pushes(flight)
    yield from _spiral_to_orbit(flight, parts)
    key = "characteristic_accel_m_s2"
    yield from propulsion.sail(flight, parts[:-1], sail.name(key), sail.number(key))
    yield from propulsion.delta_v(flight, parts, "sail_delta_v_m_s")
    yield from flight.figure("delta_v_m_s", 0.0)
    cones = [
        np.where(
            push.rows_m_s2.any(axis=1),
            angle_deg(flight.space.from_body("sun", leg.times, leg.states)[:, :3], push.rows_m_s2),
            90,
        )
        for leg, push in zip(flight.arcs, parts[:-1], strict=False)
    ]
    yield from flight.figure("largest_cone_angle_deg", np.concatenate(cones).max())


def _spiral_to_orbit(flight: Flight, parts: list[Push]) -> Items:
    flight.require_arcs(2)
    keys, asked = flight.mission, libration.request(flight.mission.table("orbit"))
    yield from model.cr3bp(flight, asked.system)
    body = keys.table("start").text("body").lower()
    if body not in asked.system.bodies:
        raise Unmeasurable("start.body", body, " or ".join(asked.system.bodies))
    yield from _start(flight, keys.table("start"), body)
    yield from propulsion.impulses(flight)
    yield from propulsion.coasts(flight, slice(-1, None))
    yield from surfaces.clearance(flight, len(flight.arcs) - 1)
    if "max_flight_time_days" in keys:
        yield at_most("max_flight_time_days", keys.number("max_flight_time_days"), flight.days(0, -2))
    lowest_km = flight.nearest_km(body, slice(-1))[1] - flight.space.radius_km(body)
    spiral_days = flight.days(0, -3)
    yield from flight.figures(
        {"flight_time_days": flight.days(0, -2), "lowest_altitude_km": lowest_km, "spiral_days": spiral_days}
    )
    yield from propulsion.peak_figure(flight, "peak_accel_m_s2", propulsion.peak_m_s2(parts))
    found = yield from libration.arc_on_orbit(flight, asked)
    yield from found.phase_figure("arrival_phase", flight.joints[-2], flight.after(-2))


def _start(flight: Flight, keys: Keys, body: str) -> Items:
    """The osculating orbit at the first row, on the rotating frame's axes at that instant."""
    orbit, radius_km = ends.conic(flight, body, flight.joints[0], flight.after(0)), flight.space.radius_km(body)
    e, lowest_km = float(size(orbit.eccentricity)), keys.number("periapsis_altitude_km")
    highest_km = keys.number("apoapsis_altitude_km", lowest_km)
    yield equal(keys.name("periapsis_altitude_km"), lowest_km, orbit.semi_major_axis_km * (1 - e) - radius_km)
    yield equal(keys.name("apoapsis_altitude_km"), highest_km, orbit.semi_major_axis_km * (1 + e) - radius_km)
    yield equal(keys.name("inclination_deg"), keys.number("inclination_deg", 0.0), orbit.inclination_deg())
    for key, measured in _angles(flight, keys, orbit, e):
        if key in keys or key == "periapsis_argument_deg":
            yield equal(keys.name(key), keys.number(key, 0.0), measured, cycle=360)
        yield from flight.figure(key, measured, cycle=360)


def _angles(flight: Flight, keys: Keys, orbit: ends.Conic, e: float) -> Iterator[tuple[str, float]]:
    """An equatorial orbit has no node of its own, and a circle no periapsis; there the stated angle stands in."""
    toward = np.cross([0, 0, 1], orbit.momentum)
    if size(toward) > 1e-7 * size(orbit.momentum):
        yield "node_deg", math.degrees(math.atan2(toward[1], toward[0])) % 360
    elif "node_deg" in keys or isinstance(flight.claim("node_deg"), float):
        node = math.radians(keys.number("node_deg", flight.claim("node_deg")))
        toward = np.array([math.cos(node), math.sin(node), 0])
    else:
        return
    argument = orbit.ahead_deg(toward, orbit.eccentricity) if e > 1e-7 else keys.number("periapsis_argument_deg", 0.0)
    if e > 1e-7:
        yield "periapsis_argument_deg", argument % 360
    yield "true_anomaly_deg", (orbit.ahead_deg(toward, orbit.position) - argument) % 360
