"""First guesses for routes in the Earth-Moon system, from evenly spread flights that happen to pass near a body."""

import math
from dataclasses import dataclass, fields, replace
from functools import cache, partial

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.core.vectors import unit
from nonkepler.core.workers import ONE_THREAD, Workers
from nonkepler.dynamics.arcs import Hits
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.solvers.least_squares import Indices, corrected
from nonkepler.targeting.nodes import BodyNode, OrbitNode
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.parts import Free, TrajectoryNode
from nonkepler.transfers.guesses.sampling import spread

_HIGHEST_PARKING_KM, _HIGHEST_FLYBY_KM = 40_000.0, 10_000.0

PERILUNE, PERIGEE = 0, 1
_CHUNK = 4096
_ROUGH, _SIFTING, _MAX_STEPS = 1e-8, 1e-5, 400
_PHASES, _CLIMBS = 128, 24_000
_Z = np.array([0.0, 0.0, 1.0])
_NEAR_MOON, _NEAR_EARTH = 0.04, 0.25  # a periapsis further out than this is no pass
_LONGEST_CLIMB = 1.7  # from the Earth to the Moon: 7.4 days


def _directions(points: Floats) -> Floats:
    height, angle = 2 * points[:, 0] - 1, 2 * np.pi * points[:, 1]
    across = np.sqrt(1 - height**2)
    return np.column_stack([across * np.cos(angle), across * np.sin(angle), height])


@dataclass(frozen=True, eq=False)
class Fan:
    """Flights that leave an orbit, or reach it, with one burn, and their passes by the Moon and the Earth."""

    orbit: PeriodicOrbit
    phases: Floats
    burns: Floats
    hits: Hits
    distances: Floats
    """Of each pass, from its body's center."""

    def rows(self, event: int, within: float) -> Indices:
        """The passes this near a body that follow no pass inside one."""
        radii = np.array([self.orbit.model.body_frame(body).radius for body in ("moon", "earth")])
        inside = self.distances < radii[self.hits.events]
        earlier: Indices = np.cumsum(inside) - inside
        clear = earlier == earlier[np.searchsorted(self.hits.members, self.hits.members)]
        return np.flatnonzero(clear & (self.hits.events == event) & (self.distances < within))

    def nodes(self, row: int, label: str, lowest: float) -> tuple[list[TrajectoryNode], list[float]]:
        """The orbit's node and one for each perilune before this pass, and the time from each to the next."""
        hits, member, moon = self.hits, self.hits.members[row], self.orbit.model.body_frame("moon")
        between = [n for n in range(np.searchsorted(hits.members, member), row) if hits.events[n] == PERILUNE]
        phase = self.phases[member]
        state = self.orbit.at(phase) + np.append(np.zeros(3), self.burns[member])
        nodes: list[TrajectoryNode] = [OrbitNode(label, 0, self.orbit, phase=Free(phase), guess=state)]
        nodes += [perilune_node(f"pass {n}", moon, hits.states[at], lowest) for n, at in enumerate(between, 1)]
        return nodes, np.abs(np.diff(np.append(0, hits.times[[*between, row]]))).tolist()


def perilune_node(label: str, moon: BodyFrame, state: Floats, lowest: float) -> BodyNode:
    """A pass with no burn, no nearer to the Moon's center than `lowest`. Its time is yet to be set."""
    guess, floor = (np.array([np.linalg.norm(state[:3] - moon.position), lowest]) - moon.radius) * moon.length_km
    return BodyNode(label, 0, "moon", altitude_km=Free(guess, floor), guess=state)


def speeds_at(center: BodyFrame, states: Floats, radius: float) -> Floats:
    """The speed at this distance of each state's two-body energy."""
    r, v = center.relative(states)
    squared = np.vecdot(v, v) + 2 * center.gm * (1 / radius - 1 / np.linalg.norm(r, axis=-1))
    return np.asarray(np.sqrt(np.maximum(squared, center.gm / radius)))


def fan(
    orbit: PeriodicOrbit, duration: float, count: int, sizes: tuple[float, float], workers: Workers = ONE_THREAD
) -> Fan:
    """Backward for a negative duration. The burns' sizes are spread between `sizes`, more of them small."""
    points = spread(count, 4)
    places = (points[:, 0] * _PHASES).astype(np.intp)
    low, high = np.sqrt(sizes)
    burns = _directions(points[:, 1:]) * (low + (high - low) * points[:, 3:]) ** 2
    phases = np.arange(_PHASES) / _PHASES
    starts = orbit.at(phases)[places] + burns @ np.eye(3, 6, 3)
    parts = workers.each(partial(_passes, orbit.model, starts, duration), range(0, count, _CHUNK))
    hits = Hits(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(Hits)))
    centers = np.array([orbit.model.body_frame(body).position for body in ("moon", "earth")])
    return Fan(orbit, phases[places], burns, hits, np.linalg.norm(hits.states[:, :3] - centers[hits.events], axis=1))


def _passes(model: CR3BP, starts: Floats, duration: float, first: int) -> Hits:
    """The passes by the Moon and the Earth of one chunk of a fan's flights."""
    events = [
        Apsis(body, direction=1, count=None, within=near)
        for body, near in (("moon", _NEAR_MOON), ("earth", _NEAR_EARTH))
    ]
    chunk = starts[first : first + _CHUNK]
    hits = model.propagate_many(chunk, (0, duration), tol=_ROUGH, events=events, max_steps=_MAX_STEPS).hits
    return replace(hits, members=hits.members + first)


@dataclass(frozen=True, eq=False)
class Climbs:
    """Flights from a parking orbit to a perilune, a row each. `burns` are those at departure."""

    perigees: Floats
    perilunes: Floats
    durations: Floats
    burns: Floats


@cache
def climbs(model: CR3BP, parking: ParkingOrbit, lowest: float, highest: float) -> Climbs:
    """Perilunes of every place, heading and speed are flown back, and those that near the Earth are corrected."""
    earth, moon = model.body_frame("earth"), model.body_frame("moon")
    wanted, points = earth.distance(parking.altitude_km), spread(_CLIMBS * (1 + (highest > lowest)), 5)
    out = _directions(points)
    east = unit(np.cross(_Z, out))[0]
    heading, excess = 2 * np.pi * points[:, 2:3], 0.55 + 1.3 * points[:, 3:4] ** 2
    radii = lowest * (highest / lowest) ** points[:, 4:]
    ahead = np.cos(heading) * east + np.sin(heading) * np.cross(out, east)
    guesses = np.hstack([out, ahead, np.sqrt(excess**2 + 2 * moon.gm / radii), radii])

    def flown(rows: Floats, tol: float = _ROUGH) -> tuple[Floats, Floats, Floats]:
        up = unit(rows[:, :3])[0]
        level = unit(rows[:, 3:6] - np.vecdot(rows[:, 3:6], up)[:, None] * up)[0]
        starts = np.hstack([moon.position + rows[:, 7:] * up, rows[:, 6:7] * level - rows[:, 7:] * np.cross(_Z, up)])
        stop = Apsis("earth", direction=1, within=2 * _NEAR_EARTH)
        flights = model.propagate_many(starts, (0, -_LONGEST_CLIMB), tol=tol, events=stop, max_steps=_MAX_STEPS)
        return starts, np.where(flights.stopped_by[:, None] == 0, flights.final_states, np.nan), -flights.final_times

    def misses(rows: Floats, tol: float = _ROUGH) -> Floats:
        return parking_misses(earth, parking, flown(rows, tol)[1])

    near = guesses[np.linalg.norm(misses(guesses, _SIFTING), axis=1) < 0.6]
    found = corrected(misses, near, np.array([*[1.0] * 6, 0.1, 0]), tol=0.02, trials=5)
    perilunes, perigees, durations = flown(found)
    burns = speeds_at(earth, perigees, wanted) - math.sqrt(earth.gm / wanted)
    return Climbs(*map(read_only, (perigees, perilunes, durations, burns)))


def parking_misses(earth: BodyFrame, parking: ParkingOrbit, perigees: Floats) -> Floats:
    """In the size of the angular momentum and, with an inclination, in its polar part, as fractions of the size."""
    radius = earth.distance(parking.altitude_km)
    momenta = np.cross(*earth.relative(perigees)) / (radius * speeds_at(earth, perigees, radius))[:, None]
    if parking.inclination_deg is None:
        return np.asarray(np.linalg.norm(momenta, axis=1, keepdims=True) - 1)
    angle = math.radians(parking.inclination_deg)
    return np.column_stack([np.hypot(*momenta[:, :2].T) - math.sin(angle), momenta[:, 2] - math.cos(angle)])


def require_level_departure(model: CR3BP, parking: ParkingOrbit) -> None:
    if not isinstance(parking, ParkingOrbit):
        raise InputError(f"parking = {parking!r} is not valid; give a ParkingOrbit, such as ParkingOrbit(200)")
    if model.body_frame(parking.body).body != "earth":
        raise InputError(f"parking.body = {parking.body!r} is not the Earth; leave it out")
    if parking.flight_path_angle_deg:
        raise InputError("parking.flight_path_angle_deg cannot be chosen, as the departure is level; leave it out")
    checks.number("parking.altitude_km", parking.altitude_km, at_most=_HIGHEST_PARKING_KM)


def require_pass_altitude(min_altitude_km: float) -> None:
    if checks.number("min_altitude_km", min_altitude_km, at_most=_HIGHEST_FLYBY_KM) < 0:
        raise InputError(f"min_altitude_km = {min_altitude_km:g} is below the surface; give 0 or more")
