"""Orbits about the libration points, their manifolds, and the connections between them."""

import math

import numpy as np

from nonkepler.core.constants import DAY_S
from nonkepler.verify import ends, libration, model, propulsion, surfaces, tori
from nonkepler.verify.flight import Flight, date
from nonkepler.verify.forces import jacobi
from nonkepler.verify.items import Items, Unmeasurable, at_least, at_most, between, equal, same
from nonkepler.verify.linear import Collinear
from nonkepler.verify.paths import Path, distance, size

_POINTS = ("L1", "L2", "L3")


def one_coast(flight: Flight, *, must_clear: bool = False) -> Items:
    flight.require_arcs(1, 1)
    yield from propulsion.ballistic(flight)
    yield from surfaces.clearance(flight, None if must_clear else 0)
    yield from flight.figure("flight_time_days", flight.days())


def periodic_orbit(flight: Flight, *, any_member: bool = False) -> Items:
    asked = libration.request(flight.mission, any_member=any_member)
    yield from model.cr3bp(flight, asked.system)
    yield from one_coast(flight)
    found = yield from libration.arc_on_orbit(flight, asked)
    yield equal("duration (periods)", 1, flight.paths[0].duration / found.period, 1e-6)
    yield found.phase_item("phase at the start", 0, flight.joints[0], flight.after(0))


def family(flight: Flight) -> Items:
    return periodic_orbit(flight, any_member=True)


def linear_motion(flight: Flight) -> Items:
    keys, system = flight.mission, model.system_of(flight.mission)
    yield from model.cr3bp(flight, system)
    yield from one_coast(flight)
    point = Collinear(system.mu, keys.word("point", _POINTS))
    yield equal("duration_days", keys.number("duration_days"), flight.days())
    amplitudes = point.amplitudes(flight.after(0)) * system.length_km
    for n, (asked, measured) in enumerate(zip(keys.numbers("amplitudes_km", 6), amplitudes, strict=True)):
        yield equal(f"amplitudes_km[{n}] about the point", asked, measured, 1e-3 + 1e-7 * size(amplitudes))
    (saddle, planar, vertical), modes = point.modes
    rates = {"saddle_exponent": saddle, "planar_frequency": planar, "vertical_frequency": vertical}
    slopes = {"epsilon1": modes[0, 1].real, "epsilon2": modes[2, 1].imag}
    yield from flight.figures({"gamma": point.gamma, "c2": point.legendre(2), **rates, **slopes})
    yield from flight.figure("jacobi", jacobi(system.mu, flight.after(0)), 1e-9)


def lissajous(flight: Flight) -> Items:
    keys, system, path = flight.mission, model.system_of(flight.mission), flight.paths[0]
    yield from model.cr3bp(flight, system)
    yield from one_coast(flight)
    point = Collinear(system.mu, keys.word("point", _POINTS))
    apart = np.abs(path.states[:, 0] - point.x).max()
    yield at_most(
        "point: greatest distance from it along x (km)", 0, apart * system.length_km, point.gamma * system.length_km
    )
    for key, axis in (("ay_km", 1), ("az_km", 2)):
        measured = path.highest(lambda states, axis=axis: np.abs(states[..., axis]))[1] * system.length_km  # type: ignore[misc]
        yield equal(key, keys.number(key), measured, 0.01 + 1e-6 * max(keys.number("ay_km"), keys.number("az_km")))
        yield from flight.figure(key, measured, 0.01 + 1e-6 * measured)
    a3, a4, a5, a6 = point.amplitudes(flight.after(0))[2:]
    in_plane = math.atan2(-a4, a3) / math.tau - 0.5 * (point.point != "L2")
    for key, phase in (("phase_xy", in_plane), ("phase_z", math.atan2(-a6, a5) / math.tau)):
        yield equal(key, keys.number(key, 0.0) % 1, phase % 1, 1e-5, cycle=1)
    # They are periods of the linear motion, and the correction moves the end a little.
    turns = path.duration * point.modes[0][1] / math.tau
    yield equal("revolutions", keys.number("revolutions", 10.0), turns, 0.05 + 0.02 * turns)
    yield from flight.figure("revolutions", turns, 0.05 + 0.02 * turns)
    yield from flight.figure("jacobi", jacobi(system.mu, flight.after(0)), 1e-9)
    for key, axis in (("period_days", 1), ("vertical_period_days", 2)):
        crossings = path.roots(lambda states, axis=axis: states[..., axis])  # type: ignore[misc]
        rises = crossings[(path.at(crossings)[:, 3 + axis] > 0) & (crossings > path.times[1])]
        if len(rises) > 1:
            period_days = flight.space.days(float(np.diff(rises).mean()))
            yield from flight.figure(key, period_days, period_days * (1e-3 + 0.02 / (len(rises) - 1)))


def quasi_orbit(flight: Flight) -> Items:
    keys, asked = flight.mission, libration.request(flight.mission.table("orbit"))
    yield from model.ephemeris(flight, asked.system.bodies[1], asked.system.bodies)
    yield from one_coast(flight)
    yield date("epoch", keys.text("epoch"), flight.joints[0])
    if "periodic_orbit" in flight.record.tables:
        found = yield from tori.given_orbit(flight, asked)
        yield from found.follows(flight.paths[0], "the trajectory")
        yield from found.figures()
    elif keys.number("revolutions", 5.0) < 1:
        found = yield from libration.state_on_orbit(flight, asked, flight.joints[0], flight.after(0), 1)
    else:
        found = yield from libration.arc_on_orbit(flight, asked)
    turns = flight.paths[0].duration / found.period
    yield equal("revolutions", keys.number("revolutions", 5.0), turns, 1e-6 * turns)
    if "phase" in keys or "max_eclipse_minutes" not in keys.table("limits"):  # under that limit it is free
        yield found.phase_item("phase", keys.number("phase", 0.0), flight.joints[0], flight.after(0))
    yield from found.phase_figure("phase", flight.joints[0], flight.after(0))
    around = flight.space.path_from(asked.system.bodies[1], flight.paths[0])
    yield from flight.figures(
        {"least_distance_km": around.nearest()[1], "greatest_distance_km": around.highest(distance)[1]}
    )
    yield from flight.figure("revolutions", turns, 1e-6 * turns)
    yield from flight.dates({"start": flight.joints[0]})


def _manifold_arc(flight: Flight) -> tuple[int, int, int]:
    """The joint beside the orbit, the one at the body, and the direction in time that leads on to the orbit."""
    return (-1, 0, 1) if flight.mission.word("manifold", ("stable", "unstable")) == "stable" else (0, -1, -1)


def _at_periapsis(flight: Flight, body: str, joint: int) -> Items:
    relative = flight.space.from_body(body, flight.joints[joint], flight.after(joint))
    angle = ends.Conic(relative[:3], relative[3:], 0).flight_path_angle_deg
    yield equal("manifold, body: flight-path angle at the periapsis (deg)", 0, angle, 1e-3)


def manifold(flight: Flight) -> Items:
    keys, asked = flight.mission, libration.request(flight.mission.table("orbit"))
    yield from model.cr3bp(flight, asked.system)
    yield from one_coast(flight)
    yield at_most("duration_days", keys.number("duration_days"), flight.days())
    near, far, sign = _manifold_arc(flight)
    index = keys.word("body", ("primary", "secondary"), "secondary") == "secondary"
    body = asked.system.bodies[index]
    distance_km = ends.conic(flight, body, flight.joints[far], flight.after(far)).distance_km
    # An arc that would strike the body is cut at its surface, or where no radius is known, near its center.
    floor_km = flight.space.sphere(body).radius_km or 1e-3 * asked.system.mu ** (index / 3) * asked.system.length_km
    if "within_km" in keys:
        yield at_most("within_km", max(keys.number("within_km"), floor_km), distance_km)
    if abs(distance_km - floor_km) > 1e-3:
        yield from _at_periapsis(flight, body, far)
        yield from flight.figure("closest_approach_km", distance_km)
    seed = libration.revolution(flight, asked.system, flight.joints[near], flight.after(near), sign)
    found = yield from libration.target(flight, asked, seed)
    yield from found.figures()
    offset = libration.offset(
        found, flight.joints[near], flight.after(near), stable=sign > 0, near=_claimed_phase(flight, "closest_phase")
    )
    yield from libration.on_manifold("manifold, offset_km", offset, keys.number("offset_km"))
    yield from flight.figure("closest_phase", offset.phase, 1e-4, cycle=1)
    if offset.side and (side := keys.word("side", ("toward", "away", "both"), "both")) != "both":
        yield same("side", side, offset.side)


def quasi_manifold(flight: Flight) -> Items:
    keys, asked = flight.mission, libration.request(flight.mission.table("orbit"))
    yield from model.ephemeris(flight, asked.system.bodies[1], asked.system.bodies)
    yield from one_coast(flight)
    yield at_most("duration_days", keys.number("duration_days"), flight.days())
    near, far, sign = _manifold_arc(flight)
    body = flight.space.known_as(keys.text("body", asked.system.bodies[1]))
    yield from _at_periapsis(flight, body, far)
    distance_km = ends.conic(flight, body, flight.joints[far], flight.after(far)).distance_km
    yield at_most("within_km", keys.number("within_km"), distance_km)
    altitude = equal if flight.claim("arcs_at_the_altitude") else at_least
    yield altitude("altitude_km", keys.number("altitude_km", 0.0), distance_km - flight.space.radius_km(body))
    yield from flight.figure("periapsis_km", distance_km)
    yield from flight.dates({"periapsis_epoch": flight.joints[far], "orbit_epoch": flight.joints[near]})
    t, state = flight.joints[near], flight.after(near)
    found = yield from libration.beside_orbit(flight, asked, t, state, sign, keys.number("offset_km"))
    turns, first = (t - keys.epoch("epoch")) / found.period, keys.number("revolution", 0.0)
    yield between("epoch, revolution: revolutions after the epoch", first, first + 1, turns, 1e-5)
    phase = keys.number("phase", 0.0) + turns
    yield found.phase_item("phase", phase, t, state)
    yield from flight.figure("orbit_phase", phase, 1e-5)


def connection(flight: Flight) -> Items:
    keys, system, path = flight.mission, model.system_of(flight.mission), flight.paths[0]
    yield from model.cr3bp(flight, system)
    yield from one_coast(flight, must_clear=True)
    # An answer from Python states its two tubes, where a mission file names two points and the cuts of a section.
    tubes = {end: keys.table(f"{end}_tube") for end in ("departure", "arrival") if f"{end}_tube" in keys}
    offsets_km = {
        end: tubes.get(end, keys).number("offset_km", 1e-6 * system.length_km) for end in ("departure", "arrival")
    }
    offset_km = offsets_km["departure"]
    energy, slack = (
        jacobi(system.mu, path.states[0]),
        1e-8 + 100 * (offset_km / system.length_km) ** 2 / system.mu ** (1 / 3),
    )
    yield equal("jacobi", keys.number("jacobi"), energy, slack)
    yield from flight.figure("jacobi", energy, slack)
    for end, joint, sign in (("departure", 0, -1), ("arrival", -1, 1)):
        seed = libration.revolution(flight, system, flight.joints[joint], flight.after(joint), sign)
        if end in tubes:
            found = yield from libration.target(flight, libration.request(tubes[end].table("orbit")), seed)
        else:
            found = yield from libration.target(flight, libration.request(keys, "lyapunov", end), seed, end)
        offset = libration.offset(found, flight.joints[joint], flight.after(joint), stable=sign > 0)
        yield from libration.on_manifold(f"offset_km at the {end}", offset, offsets_km[end], 0.05)
        yield from flight.figure(f"{end}_phase", offset.phase, 1e-3, cycle=1)
    if not tubes:
        yield from _cuts(flight, system.mu, path)


def _cuts(flight: Flight, mu: float, path: Path) -> Items:
    """The two manifolds meet on a section, which each has then cut as often as was asked."""
    keys = flight.mission
    realm = keys.word("realm", ("secondary", "interior", "exterior"), "secondary")
    if realm == "secondary":
        times, across = path.roots(lambda states: states[..., 0] - 1 + mu), 1
    else:
        times, across = path.roots(lambda states: states[..., 1]), 0
        times = times[path.at(times)[:, 0] < -mu]
    first, second = (round(keys.number(f"{end}_cut", 1.0)) for end in ("departure", "arrival"))
    name = "realm, departure_cut, arrival_cut: cuts of the section"
    if len(times) != first + second - 1 or min(first, second) < 1:
        raise Unmeasurable(name, first + second - 1, len(times))
    yield same(name, first + second - 1, len(times))
    meeting, axis = path.at(times[first - 1]), "xy"[across]
    if realm != "secondary" and "L3" not in (keys.text("departure").upper(), keys.text("arrival").upper()):
        yield same("realm", realm, "interior" if meeting[0] > Collinear(mu, "L3").x else "exterior")
    yield from flight.figure(f"section_{axis}", meeting[across], 1e-5)
    yield from flight.figure(f"section_v{axis}", meeting[3 + across], 1e-4 * size(meeting[3:]))
    if "duration_days" in keys:
        longer = max(times[first - 1] - path.times[0], path.times[-1] - times[first - 1]) * flight.space.time_s / DAY_S
        yield at_most("duration_days", keys.number("duration_days"), longer, 1e-3 * longer)


def _claimed_phase(flight: Flight, key: str) -> float:
    return claimed if isinstance(claimed := flight.claim(key), float) else 0.0
