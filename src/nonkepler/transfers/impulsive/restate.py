"""A named route's guess as a problem of a general request, with that request's model, ends, flyby and limits."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.targeting import mesh
from nonkepler.targeting.nodes import OrbitNode
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.parts import Free, TrajectoryNode, within
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.transfers.impulsive import limits
from nonkepler.transfers.impulsive.anchors import DIMENSIONS, Anchor, anchors_of
from nonkepler.transfers.impulsive.ends import BodyOrbit, End, EntryTarget, LibrationEnd, RequiredFlyby
from nonkepler.transfers.impulsive.request import TransferRequest

_GOLDEN = (5**0.5 - 1) / 2


def periodic_orbit(end: End) -> PeriodicOrbit | None:
    """That of an end whose burn is on a periodic orbit."""
    if isinstance(end, LibrationEnd) and isinstance(end.orbit, PeriodicOrbit) and end.insertion == "orbit":
        return end.orbit
    return None


def is_about(request: TransferRequest, part: BodyOrbit | EntryTarget | RequiredFlyby, body: str) -> bool:
    """Whether an end or a flyby is at this body."""
    own = request.model.find_body(body)
    return own is not None and own == request.model.find_body(part.body)


def parking_orbit(request: TransferRequest, end: BodyOrbit) -> ParkingOrbit:
    """The circle through its periapsis, for a survey in a CR3BP. An inclination to an equator has no meaning there."""
    inclination_deg = end.inclination_deg if request.model.spin else None
    return ParkingOrbit(end.altitude_km, inclination_deg=inclination_deg, body=end.body.lower())


def carried(request: TransferRequest, guesses: Iterable[TrajectoryProblem]) -> list[TrajectoryProblem]:
    """Guesses of a CR3BP, which hold on any date, restated on dates that are spread over the request's windows."""
    problems = []
    for number, guess in enumerate(guesses):
        duration = (guess.nodes[-1].time - guess.nodes[0].time) * request.model.units.day / guess.model.units.day
        first, last = np.clip(np.subtract(request.arrival, duration), *request.departure)
        epoch = float(first + (last - first) * ((0.5 + number * _GOLDEN) % 1))
        nodes = guess.in_model(request.model, epoch=epoch).nodes
        # A pass that the route happened on is no condition of the request, so the optimizer may give it up.
        problems.append(restated(request, [one if one.burn else replace(one, label=mesh.AUXILIARY) for one in nodes]))
    return [problem for problem in problems if problem]


def restated(request: TransferRequest, nodes: Sequence[TrajectoryNode]) -> TrajectoryProblem | None:
    """Nodes in the request's model, with the first and the last as its ends, and a close pass as its flyby.

    None if they have no such pass, have too many burns, or do not fit in the windows. There may be one flyby at most.
    """
    model, nodes, (first, *flybys, last) = request.model, list(nodes), anchors_of(request)
    nodes[0], nodes[-1] = _anchored(first, nodes[0]), _anchored(last, nodes[-1])
    for flyby in flybys:
        if (row := _flyby_row(request, flyby.part.body, nodes)) is None:
            return None
        nodes[row] = _anchored(flyby, nodes[row])
    if sum(node.burn is not None for node in nodes) > request.max_burns:
        return None
    if (np.diff([node.time for node in nodes]) <= 0).any():
        return None
    return TrajectoryProblem(model, mesh.joined(nodes), constraints=limits.node_constraints(request, nodes))


def _flyby_row(request: TransferRequest, body: str, nodes: Sequence[TrajectoryNode]) -> int | None:
    """Among the inner nodes that are near the body, the one with a burn, or else the nearest."""
    near = []
    for row, node in enumerate(nodes[1:-1], 1):
        distance = np.linalg.norm((node._pair[0] - request.model.body_states(body, node.time))[:3])
        if distance < request.orbit_of(body)[1] / 2:
            near.append((node.burn is None, distance, row))
    return min(near)[2] if near else None


def _anchored(anchor: Anchor, node: TrajectoryNode) -> TrajectoryNode:
    t = Free(node.time) if anchor.request.periodic or not anchor.sign else within(node.time, *anchor.window)
    if isinstance(node, OrbitNode):
        phase = node.phase if anchor.part.phase is None else anchor.part.phase
        return replace(node, label=anchor.label, t=t, phase=phase, burn=anchor.burn)
    # The route's own orbit about a body may be another one, so only the transfer's side of the burn is kept.
    states = node._pair[int(anchor.sign > 0)] if isinstance(anchor.part, BodyOrbit) else node._pair
    return anchor.nodes(t, np.zeros(DIMENSIONS), states)[0]
