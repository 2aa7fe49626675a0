"""The nodes that multiple shooting needs between those of a problem: one at each close pass, and patch points."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.dynamics.arcs import Arc
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.model import Model
from nonkepler.targeting.charts import local_scales, relative
from nonkepler.targeting.nodes import BodyNode, StateNode
from nonkepler.targeting.parts import Coast, Free, TrajectoryNode
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.solution import TargetedTransfer

Flights = Sequence[tuple[Floats, tuple[float, float]]]
"""Each is a state and a span, forward or backward. Together they cover a stretch of time, in order."""

AUXILIARY = "~"  # starts the label of a node that was added here
_SPACING = 2.5  # the longest leg, in radians of the local circular motion
_CLEAR = 0.5  # a pass within this many of its own radians of another node gets none
_LEVEL = 1e-6  # the flight-path angle below which a state is at an apsis


def fill(model: Model, flights: Flights, floors_km: Mapping[str, float]) -> list[TrajectoryNode]:
    """Nodes along flights. A pass by a body is kept above its floor, which is an altitude."""
    bodies = list(floors_km)
    events = [Apsis(body, direction=1, count=None) for body in bodies]
    arcs = [
        model.propagate(state, span, dense=True, events=events, tol=1e-10)
        for state, span in flights
        if span[0] != span[1]
    ]
    times = np.concatenate([np.sort(arc.step_times) for arc in arcs])
    times = np.unique(np.append(times, np.linspace(times[0], times[-1], 24)))
    hits = [(t, s, bodies[e]) for a in arcs for t, s, e in zip(a.hits.times, a.hits.states, a.hits.events, strict=True)]
    hits = sorted([*hits, *_starting_passes(model, flights, bodies)], key=lambda hit: hit[0])
    states = np.vstack([_states(arcs, times), *(hit[1] for hit in hits)])
    speeds, scales, owners = local_scales(model, np.append(times, [hit[0] for hit in hits]), states)
    typical = float(np.median(np.interp(np.linspace(times[0], times[-1], 25), times, scales[: len(times)])))
    nodes: list[TrajectoryNode] = []
    for row, (t, state, body) in enumerate(hits, len(times)):
        radius, last = model.radius(body), nodes[-1].time if nodes else times[0]
        floor, distance = radius + floors_km[body] / model.units.length_km, speeds[row] * scales[row]
        sharp = scales[row] < 0.3 * scales[: len(times)].max() or distance < floor
        if (
            model.all_bodies[owners[row]] == model.body(body)
            and sharp
            and min(t - last, times[-1] - t) > _CLEAR * scales[row]
        ):
            altitude = Free((distance - radius) * model.units.length_km, floors_km[body])
            nodes.append(BodyNode(AUXILIARY, Free(t), body, altitude_km=altitude, guess=state))
    rates = 1 / np.maximum(scales[: len(times)], typical / 6)
    turned = np.append(0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2))
    marks = np.interp([times[0], *(node.time for node in nodes), times[-1]], times, turned)
    cuts = [np.linspace(a, b, 2 + int((b - a) / _SPACING))[1:-1] for a, b in itertools.pairwise(marks)]
    patches = np.interp(np.concatenate(cuts), turned, times)
    for t, state, row in zip(patches, _states(arcs, patches), np.searchsorted(times, patches), strict=True):
        nodes.append(patch_point(t, state, model.all_bodies[owners[row]].name))
    return sorted(nodes, key=lambda node: node.time)


def _starting_passes(model: Model, flights: Flights, bodies: Sequence[str]) -> Iterator[tuple[float, Floats, str]]:
    """The periapses at which flights start, as they do from an earlier mesh. An event is not found at a start."""
    times, states = np.array([span[0] for _, span in flights]), np.array([state for state, _ in flights])
    for body in bodies:
        r, v = relative(model, body, times, states)
        distances, speeds = np.linalg.norm(r, axis=1), np.linalg.norm(v, axis=1)
        level = np.abs(np.vecdot(r, v)) < _LEVEL * distances * speeds
        for row in np.flatnonzero(level & (distances * speeds**2 > model.body(body).gm)):
            yield float(times[row]), states[row], body


def patch_point(t: float, state: Floats, body: str) -> StateNode:
    return StateNode(AUXILIARY, Free(t), guess=state, body=body, tied=True)


def _states(arcs: Sequence[Arc], times: Floats) -> Floats:
    """At ascending times."""
    ends = [sorted((arc.initial_time, arc.final_time)) for arc in arcs]
    parts = np.split(times, np.searchsorted(times, [last for _, last in ends[:-1]], side="right"))
    found = [arc(own.clip(span[0], span[1])) for arc, own, span in zip(arcs, parts, ends, strict=True) if len(own)]
    return np.concatenate(found) if found else np.empty((0, 6))


def joined(nodes: Sequence[TrajectoryNode], matches: Sequence[float] = ()) -> list[TrajectoryNode | Coast]:
    """A problem's sequence, with each auxiliary node given a label of its own. A leg is matched at any of `matches`."""
    parts: list[Any] = []
    for number, node in enumerate(nodes):
        if number:
            first, last = nodes[number - 1].time, node.time
            parts.append(Coast(next(((t - first) / (last - first) for t in matches if first < t < last), 0.5)))
        parts.append(replace(node, label=f"{AUXILIARY}{number}") if is_auxiliary(node) else node)
    return parts


def is_auxiliary(node: TrajectoryNode) -> bool:
    return node.label.startswith(AUXILIARY)


def remeshed(
    found: TargetedTransfer, floors_km: Mapping[str, float], nodes: Sequence[TrajectoryNode] | None = None
) -> TrajectoryProblem:
    """The solution's problem with new auxiliary nodes. `nodes` replaces its others, and must lie on the trajectory."""
    own = [node for node in found.problem.nodes if not is_auxiliary(node)] if nodes is None else nodes
    own, result = sorted(own, key=lambda node: node.time), []
    for first, last in itertools.pairwise(own):
        result += [first, *fill(found.model, flights_between(found, first.time, last.time), floors_km)]
    return replace(found.problem, sequence=joined([*result, own[-1]]))


def flights_between(found: TargetedTransfer, start: float, end: float) -> Flights:
    """The solution's own flights, cut to a stretch of time."""
    flights = []
    for leg, middle in enumerate(found._matches):
        for state, t in ((found.states[leg, 1], found.times[leg]), (found.states[leg + 1, 0], found.times[leg + 1])):
            first, last = np.clip([t, middle], start, end)
            if first != last:
                begins = state if first == t else found.model.propagate(state, (t, first)).final_state
                flights.append((begins, (float(first), float(last))))
    return flights
