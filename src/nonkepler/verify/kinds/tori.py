"""Invariant tori, Poincare maps, and the spatial connections between orbits."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from nonkepler.core.constants import DAY_S
from nonkepler.verify import libration, model, poincare, propulsion, surfaces, tori
from nonkepler.verify.flight import Flight, date
from nonkepler.verify.items import AuditItem, Items, at_least, at_most, equal, same
from nonkepler.verify.kinds import orbits

# Each end's joint, and the direction in time that leads away from its orbit.
_ENDS = {"departure": (0, 1), "arrival": (-1, -1)}


def torus(flight: Flight) -> Items:
    keys, asked = flight.mission, libration.request(flight.mission.table("orbit"))
    system, path = asked.system, flight.paths[0]
    if "epoch" in keys:
        yield from model.ephemeris(flight, system.bodies[1], system.bodies)
        yield date("epoch", keys.text("epoch"), flight.joints[0])
        yield from flight.dates({"start": flight.joints[0]})
    else:
        yield from model.cr3bp(flight, system)
    yield from orbits.one_coast(flight)
    orbit = yield from tori.given_orbit(flight, asked)
    found = yield from tori.invariant_torus(flight, keys, orbit)

    turns = path.duration * flight.space.time_s / system.time_s / found.period
    yield equal("revolutions", keys.number("revolutions", 10.0), turns, 1e-6 * turns)
    place = keys.number("angle_rad", 0.0), keys.number("phase", 0.0), path.times[0]
    yield tori.follows(
        "angle_rad, phase: distance of the trajectory from that on the torus (km)", orbit, found, place, path
    )


def poincare_map(flight: Flight) -> Items:
    asked = libration.request(flight.mission, "vertical")
    yield from model.cr3bp(flight, asked.system)
    yield from orbits.one_coast(flight)
    found = yield from libration.arc_on_orbit(flight, asked)
    yield from poincare.section(flight, found.orbit.mu, asked.given, found.orbit.period)
    for key in ("lissajous_curves", "quasi_halo_curves"):
        if isinstance(claimed := flight.claim(key), int):
            yield at_most(f"curves: {key}", flight.mission.number("curves", 8.0) * (1 + ("halo" in key)), claimed)


def torus_connection(flight: Flight) -> Items:
    keys, path = flight.mission, flight.paths[0]
    requests = {end: libration.request(keys.table(end).table("orbit")) for end in _ENDS}
    system = yield from _one_system(flight, requests)
    yield from orbits.one_coast(flight, must_clear=True)
    for end, (joint, sign) in _ENDS.items():
        orbit = yield from tori.given_orbit(flight, requests[end], f"{end}_")
        found = yield from tori.invariant_torus(flight, keys.table(end), orbit, end, f"{end}_")
        angle, phase = (tori.claimed_place(flight, f"{end}.{key}") for key in ("angle_rad", "phase"))
        angle, phase, along, aside = found.offset(flight.after(joint), angle, phase, sign)
        measured = libration.Offset(phase, along * system.length_km, aside * system.length_km, None)
        offset_km = keys.number("offset_km", 1e-6 * system.length_km)
        yield from libration.on_manifold(f"offset_km at the {end}", measured, offset_km, 0.05)
        yield from flight.figure(f"{end}.angle_rad", angle, 1e-3, cycle=math.tau)
        yield from flight.figure(f"{end}.phase", phase, 1e-4)
    cuts = sum(round(keys.number(f"{end}_cut", 1.0)) for end in _ENDS) - 1
    crossings = len(path.roots(lambda states: states[..., 0] - 1 + system.mu))
    yield same("departure_cut, arrival_cut: cuts of the section", cuts, crossings)


def manifold_transfer(flight: Flight) -> Items:
    keys = flight.mission
    requests = {end: libration.request(keys.table(end)) for end in _ENDS}
    system = yield from _one_system(flight, requests)
    flight.require_arcs(2, 2)
    yield from propulsion.ballistic(flight, [1])
    yield from surfaces.clearance(flight)
    if flight.least_altitude_km:
        yield at_least("min_altitude_km", keys.number("min_altitude_km", 0.0), min(flight.least_altitude_km.values()))
    if "max_flight_time_days" in keys:
        yield at_most("max_flight_time_days", keys.number("max_flight_time_days"), flight.days())
    yield from flight.figures({"flight_time_days": flight.days(), "burn_days": flight.days(0, 1)})
    for end, (joint, sign) in _ENDS.items():
        orbit = yield from tori.given_orbit(flight, requests[end], f"{end}_")
        phase = tori.claimed_place(flight, f"{end}_phase")
        offset = libration.offset(orbit, phase * orbit.period, flight.after(joint), stable=sign < 0, near=phase)
        offset_km = keys.number("offset_km", 1e-6 * system.length_km)
        yield from libration.on_manifold(f"offset_km at the {end}", offset, offset_km)
        yield from flight.figure(f"{end}_phase", offset.phase, 1e-4, cycle=1)


def quasi_transfer(flight: Flight) -> Items:
    keys = flight.mission
    requests = {end: libration.request(keys.table(end)) for end in _ENDS}
    yield from model.ephemeris(flight, requests["departure"].system.bodies[1], requests["departure"].system.bodies)
    flight.require_arcs(2, 2)
    yield from propulsion.ballistic(flight, [1])
    yield from surfaces.clearance(flight)
    since = np.subtract(flight.joints, keys.epoch("epoch"))
    yield at_least("epoch: days from it to the departure", 0, since[0] / DAY_S, 1e-6)
    yield at_most("duration_days", keys.number("duration_days"), since[-1] / DAY_S)
    yield from flight.figure("flight_time_days", flight.days())
    yield from flight.dates(dict(zip(("departure_epoch", "burn_epoch", "arrival_epoch"), flight.joints, strict=True)))
    for end, (joint, sign) in _ENDS.items():
        t, state, key = flight.joints[joint], flight.after(joint), f"{end}_period_days"
        # The measures of an orbit take their first guess of its period from the summary's `period_days`.
        own = replace(flight, record=replace(flight.record, summary={"period_days": flight.claim(key)}))
        own.audited.add("period_days")
        found = yield from libration.beside_orbit(own, requests[end], t, state, -sign, keys.number("offset_km", 100.0))
        yield from flight.figure(key, found.value("period_days"), found.tolerance("period_days"))
        yield found.phase_item(f"{end}_phase", keys.number(f"{end}_phase", 0.0) + since[joint] / found.period, t, state)


def _one_system(flight: Flight, requests: dict[str, libration.Request]) -> Generator[AuditItem, None, model.System]:
    first, second = (asked.system for asked in requests.values())
    yield from model.cr3bp(flight, first)
    yield same(f"{requests['arrival'].keys.name('system')}: it is the departure's", True, first == second)
    return first
