"""First guesses for a transfer between two unstable libration orbits, from where their manifolds meet.

Such a flight begins and ends with very small burns, which a survey of burns in every direction seldom samples.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nonkepler.core.errors import ConvergenceError
from nonkepler.dynamics.arcs import PropagationError
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.libration.links import Link
from nonkepler.libration.manifold_transfer import find_crossings
from nonkepler.libration.quasi import quasi_orbit
from nonkepler.libration.quasi_transfer import find_dated_crossings
from nonkepler.libration.tori.connections import torus_connections
from nonkepler.libration.tori.invariant import Torus
from nonkepler.targeting import mesh
from nonkepler.targeting.connections import Course
from nonkepler.targeting.parts import Free, TrajectoryNode, within
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import Require
from nonkepler.targeting.tracks import LissajousTarget, OrbitTrack, orbit_track
from nonkepler.transfers.impulsive import limits
from nonkepler.transfers.impulsive.anchors import ARRIVAL, DEPARTURE, WOUND_ON, anchors_of
from nonkepler.transfers.impulsive.burns import MANEUVER
from nonkepler.transfers.impulsive.ends import LEAST_MULTIPLIER, LibrationEnd
from nonkepler.transfers.impulsive.request import TransferRequest

_OFFSET, _LARGEST_OFFSET = 1e-3, 0.1  # of a connection's ends, and of a guess's, in radii of the Hill sphere
_LINKS, _GRID, _MOST_DATES = 8, 32, 3
_MOST_PERIODS = 3  # on each manifold; later crossings are countless, and too sensitive to be of use


def connection_guesses(request: TransferRequest, effort: float) -> list[TrajectoryProblem]:
    """Problems in the request's model. There are none unless both ends have manifolds, and the time to use them."""
    ends = [end for end in request.ends if isinstance(end, LibrationEnd) and not isinstance(end.orbit, LissajousTarget)]
    if len(ends) < 2 or request.flybys or (ends[1].insertion == "manifold" and ends[1].phase is not None):
        return []
    tracks = [orbit_track(request.model, end.orbit) for end in ends]
    if any(track.multiplier.imag or track.multiplier.real < LEAST_MULTIPLIER for track in tracks):
        return []
    if request.duration[1] < tracks[0].period / 2 + tracks[1].period / 2 * (ends[1].insertion == "orbit"):
        return []
    problems: list[TrajectoryProblem] = []
    count = math.ceil(_LINKS * math.sqrt(effort))
    find = _in_one_system if ends[0].orbit.model == ends[1].orbit.model else _between_systems
    for course, part in find(request, tracks, count):
        with suppress(PropagationError):
            problems += _problems(request, part, course)
    return problems


def _spare(track: OrbitTrack) -> float:
    """The time at each end of a connection that a guess may leave out."""
    return track.period * math.log(_LARGEST_OFFSET / _OFFSET) / math.log(track.multiplier.real)


def _in_one_system(
    request: TransferRequest, tracks: list[OrbitTrack], count: int
) -> Iterator[tuple[Course, TransferRequest]]:
    """The connections of the CR3BP, each at a few dates of departure."""
    orbits: list[Any] = [track.orbit for track in tracks]
    offset, links = _OFFSET * (orbits[0].model.mu / 3) ** (1 / 3), list[Link[Any, Any]]()
    longest = request.duration[1] + sum(map(_spare, tracks))
    longest += 2 * tracks[1].period * (getattr(request.destination, "insertion", None) == "manifold")
    longest = min(longest, _MOST_PERIODS * (tracks[0].period + tracks[1].period)) / tracks[0].frame.time
    if all(isinstance(orbit, Torus) for orbit in orbits) and abs(orbits[0].jacobi - orbits[1].jacobi) < 1e-9:
        # Between orbits on opposite sides of the smaller body, a flight crosses the section an odd number of times.
        opposite = math.prod(orbit.curve[0, 0] - 1 + orbit.model.mu for orbit in orbits) < 0
        for cuts in ((1, 1), (2, 2)) if opposite else ((1, 2),):
            with suppress(ConvergenceError):
                links += torus_connections(*orbits, cuts=cuts, grid=_GRID, offset=offset)
        links = sorted(
            (one for one in links if one.trajectory.times[-1] < longest), key=lambda one: one.flight_time_days
        )
    if len(links) < count:
        with suppress(ConvergenceError):
            links += find_crossings(
                orbits[0], orbits[1], longest, min(request.floors_km.values(), default=0), offset, count
            )
    first, last = request.departure
    dates = min(1 + int(4 * (last - first) / tracks[0].period), _MOST_DATES)
    for t in (first + (last - first) * (np.arange(dates) + 0.5) / dates).tolist():
        if part := request.narrowed(departure=(t, t)):
            for link in links[:count]:
                course = Course(link, request.model, 0.0)
                yield replace(course, zero=t - _cuts(part, course, dated=False)[0]), part


def _between_systems(
    request: TransferRequest, tracks: list[OrbitTrack], count: int
) -> Iterator[tuple[Course, TransferRequest]]:
    """The crossings of the manifolds of two counterparts in the ephemeris."""
    model, (opens, closes) = request.model, (request.departure[0], request.arrival[1])
    assert isinstance(model, EphemerisModel)
    spans = (opens - _spare(tracks[0]), request.departure[1]), (request.arrival[0], closes + _spare(tracks[1]))
    with suppress(ConvergenceError):
        first, second = (
            quasi_orbit(track.orbit, start, revolutions=(end - start) / track.period + 1, model=model)  # type: ignore[arg-type]
            for track, (start, end) in zip(tracks, spans, strict=True)
        )
        for link in find_dated_crossings(first, second, _OFFSET * 3 * min(track.size for track in tracks), 25 * count)[
            :count
        ]:
            yield Course(link, model, link.departure_epoch), request


def _cuts(request: TransferRequest, course: Course, *, dated: bool) -> tuple[float, float]:
    """When the flight leaves the first orbit, and when it makes its last burn."""
    origin, destination = (end for end in request.ends if isinstance(end, LibrationEnd))
    firsts, lasts = (course.cuts(n, end.phase, request.duration[1]) for n, end in enumerate((origin, destination)))
    if destination.insertion == "manifold":
        lasts = np.array([course.middle])
    if dated:
        firsts, lasts = firsts.clip(*request.departure), lasts.clip(*request.arrival)
    return course.best_cuts(firsts, lasts, *request.duration)


def _problems(request: TransferRequest, part: TransferRequest, course: Course) -> Iterator[TrajectoryProblem]:
    """With the connection's burn if one is to spare, and without it. `part` has the window that the course is in."""
    first, last = _cuts(part, course, dated=True)
    if not first < course.middle <= last:
        return
    start, end = anchors_of(request)

    def timed(node: TrajectoryNode, window: tuple[float, float], **options: Any) -> TrajectoryNode:
        return replace(node, t=Free(node.time) if request.periodic else within(node.time, *window), **options)

    held = [{} if anchor.part.phase is None else {"phase": anchor.part.phase} for anchor in (start, end)]
    leaving = timed(_phased(course.orbit_node(0, DEPARTURE, first), held[0]), start.window, burn=start.burn)
    constraints, sequences = [], []
    if end.part.insertion == "manifold":
        burn = timed(replace(course.burn_node(ARRIVAL), t=last), end.window)
        winding = max(course.span[1] - last, 0) + 1.2 * course.tracks[1].period
        final = course.orbit_node(1, WOUND_ON, last + winding, manifold=True, burn=None)
        if isinstance(burn.t, Free):
            final, days = replace(final, t=Free(final.time)), winding / request.model.units.day
            constraints = [Require("flight_time_days", since=ARRIVAL, equals=days, name="the time along the manifold")]
        sequences.append([leaving, burn, replace(final, guess=None)])
    else:
        arriving = timed(_phased(course.orbit_node(1, ARRIVAL, last), held[1]), end.window)
        sequences.append([leaving, arriving])
        if request.max_burns > 2 and course.middle < last:
            sequences.append([leaving, course.burn_node(f"{MANEUVER} 0"), arriving])
    for own in sequences:
        nodes = course.filled(own, request.floors_km)
        if (np.diff([node.time for node in nodes]) > 0).all():
            required = [*limits.node_constraints(request, nodes), *constraints]
            yield TrajectoryProblem(request.model, mesh.joined(nodes), constraints=required)


def _phased(node: Any, held: dict[str, float]) -> TrajectoryNode:
    """With its phase held, if the end has one. A counterpart that was made for another phase is then of no use."""
    return replace(node, _track=None, **held) if held else node  # type: ignore[no-any-return]
