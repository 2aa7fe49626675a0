"""The global search: surveys give guesses, and a race of local optimizations finds the distinct optima among them.

A survey's price only orders its own guesses. Optima are ranked by their cost in the model that was asked for, and
passes with new samples go on until one finds the best again and nothing better.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.threads import thread_count
from nonkepler.core.workers import Arrays, Workers
from nonkepler.targeting import mesh
from nonkepler.targeting.charts import local_scales
from nonkepler.targeting.nodes import BodyNode, StateNode
from nonkepler.targeting.parts import Burn, Free, TrajectoryNode, within
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import Require
from nonkepler.targeting.solution import TargetedTransfer
from nonkepler.transfers.impulsive import burns, limits
from nonkepler.transfers.impulsive.anchors import ARRIVAL, WOUND_ON, Anchor, anchors_of, places
from nonkepler.transfers.impulsive.connections import connection_guesses
from nonkepler.transfers.impulsive.ends import BodyOrbit, EntryTarget, RequiredFlyby
from nonkepler.transfers.impulsive.race import GUESSES, Findings, Race, tie_m_s, tried
from nonkepler.transfers.impulsive.request import Span, TransferRequest
from nonkepler.transfers.impulsive.survey import SurveyCell, survey

_SAMPLES = 7000  # of a pass with one cell
_BAND, _MOST_WINDOWS = 2.5, 8
_NARROW, _TOP = 1.1, 0.3  # the ratio of a band that is not split, and the share that is split off
_PASSES, _MOST_NODES = 5, 40


def search(
    request: TransferRequest, effort: float, seed: int, workers: Workers, *, offered: Sequence[TrajectoryProblem] = ()
) -> Findings:
    """`offered` are the guesses of other routes, in the rough model. They have a race of their own."""
    race = Race(request, workers.threads)
    optima: list[TargetedTransfer] = []
    rough = race.heats(offered) if offered else []
    carried: list[TargetedTransfer] = []
    surveyed = math.inf  # the least rough cost that the surveys themselves have led to
    for number in range(1, _PASSES + 1):
        # If the cheap guesses have all come to nothing, the next pass looks harder, and for small gaps at any cost.
        stuck = number > 1 and not optima
        gap_price = 1.5 * (3.0 ** (number - 1) if stuck else 2 - number % 2)
        passed = _passed_bodies(rough[0]) if rough and number > 1 else set()
        cells = cells_of(request.rough, effort * (1 + stuck), (seed, number), gap_price, passed, split=number % 2 == 0)
        # A few cells cannot keep the threads busy, so their flights are shared out too.
        few = workers.executor is None and len(cells) <= thread_count(workers.threads)
        chains = workers.map(f"Surveying, pass {number}", partial(survey, threads=workers.threads if few else 1), cells)
        problems = [
            one for cell, own in zip(cells, chains, strict=True) for one in guesses_of(request.rough, cell, own)
        ]
        newest = race.heats(problems + (connection_guesses(request.rough, effort) if number == 1 else []))
        lag = newest[0]._cost - surveyed if newest and number > 1 else math.inf
        surveyed = min([surveyed, *(one._cost for one in newest)])
        rough = race.distinct([*rough, *newest], 2)
        before, doubt = optima[0]._cost if optima else math.inf, 0.0
        # Each rough optimum is finished that could be the best, given how far true costs have been from rough ones.
        while waiting := [one for one in rough if race.is_new(one, carried)][: 2 if optima else 4]:
            if len(optima) >= 3 and waiting[0]._cost - doubt > optima[0]._cost:
                break
            carried += waiting
            found = race.finished(waiting)
            optima = race.distinct([*optima, *found], 2)
            doubt = max([doubt, *(abs(new._cost - old._cost) for new, old in zip(found, waiting, strict=False))])
            if len(carried) >= 8 * number:
                break
        # A best that fresh samples do not find again is one of many narrow optima, and a better one is likely.
        same = tie_m_s(optima[0]) if optima else 0.0
        if optima and before - optima[0]._cost < same and lag < 2 * same:
            return race.findings(optima, number, exhausted=False)
    if not optima:
        nearest = race.nearest
        cause = (
            f"in the nearest, {nearest.failure}" if nearest else "no flight from one end came near one from the other"
        )
        raise ConvergenceError(
            f"no transfer was found from {race.guesses} guesses: {cause}. Allow more time or burns, ease that limit, "
            "or raise effort",
            nearest,
        )
    return race.findings(optima, _PASSES, exhausted=True)


def _passed_bodies(found: TargetedTransfer) -> set[str]:
    return {found.model.body(node.body).name for node in found.problem.nodes[1:-1] if isinstance(node, BodyNode)}


def cells_of(
    request: TransferRequest,
    effort: float,
    seed: tuple[int, ...],
    gap_price: float,
    passed: Collection[str] = (),
    *,
    split: bool = False,
) -> list[SurveyCell]:
    """Bands of flight time and parts of the window, each with the flybys asked for and with any that may help.

    A flyby that may help gets most of the effort if its body is among those `passed` by the best transfer so far.
    With `split` the longest flights have a band of their own: they hold the most optima, and the narrowest.
    """
    parts, bands = [], _pieces(request.duration, _BAND)
    least, most = bands[-1]
    if split and most > _NARROW * least:
        bands[-1:] = itertools.pairwise([least, most - _TOP * (most - least), most])
    for duration in bands:
        band = request.narrowed(duration=duration)
        assert band is not None
        first, last = band.departure
        count = min(math.ceil((last - first) / (3 * duration[1]) + 1e-9), _MOST_WINDOWS)
        for departure in itertools.pairwise(np.linspace(first, last, count + 1).tolist()):
            if part := band.narrowed(departure=departure):
                flybys = list(_helpful_flybys(part))
                parts.append((part, not any(flyby.body in passed for flyby in flybys)))
                parts += [(replace(part, flybys=(flyby,)), flyby.body in passed) for flyby in flybys]
    cells = []
    for number, (part, favored) in enumerate(parts):
        share = effort / math.sqrt(len(parts)) * (1 if favored else 0.3)
        samples = max(round(_SAMPLES * math.sqrt(share * effort)), 500)
        cells.append(SurveyCell(part, samples, math.ceil(GUESSES * share), (*seed, number), gap_price))
    return cells


def _pieces(span: Span, ratio: float) -> list[Span]:
    count = max(1, math.ceil(math.log(span[1] / span[0]) / math.log(ratio)))
    return list(itertools.pairwise([span[0], *np.geomspace(*span, count + 1)[1:-1].tolist(), span[1]]))


def _helpful_flybys(request: TransferRequest) -> Iterator[RequiredFlyby]:
    """Of each moon that one end is far from. If the other end is at that moon, there must be time to come back."""
    model, t = request.model, np.array([request.departure[0], request.arrival[1]])
    for body, floor_km in request.floors_km.items() if not request.flybys else ():
        parent, hill, speed = request.orbit_of(body)
        if parent is None or parent.casefold() == "sun" or floor_km > hill / 2 * model.units.length_km:
            continue
        apart = [
            np.linalg.norm((places(request, end, t) - model.body_states(body, t))[:, :3], axis=1).min()
            for end in request.ends
        ]
        month = math.tau * model.body(parent).gm / speed**3
        there = any(
            isinstance(end, BodyOrbit | EntryTarget) and model.body(end.body).name == body for end in request.ends
        )
        if 2 * hill < max(apart) < 100 * hill and request.duration[1] > month * (0.5 if there else 0.1):
            yield RequiredFlyby(body, min_altitude_km=floor_km)


def guesses_of(request: TransferRequest, cell: SurveyCell, chains: Arrays) -> list[TrajectoryProblem]:
    """A survey's chains as problems, with the windows of the whole request. Some come twice, with a spare burn."""
    if not len(chains["prices"]):
        return []
    sampled, samples = anchors_of(cell.request), chains["samples"].transpose(1, 0, 2)
    anchors = anchors_of(replace(request, flybys=cell.request.flybys))
    times = [anchor.times(u) for anchor, u in zip(sampled, samples, strict=True)]
    states = [anchor.states(t, u) for anchor, t, u in zip(sampled, times, samples, strict=True)]
    spare = request.max_burns > sum(anchor.burn is not None for anchor in anchors)
    problems = []
    for row, matches in enumerate(chains["matches"]):
        stops = [(float(t[row]), u[row], own[row]) for t, u, own in zip(times, samples, states, strict=True)]
        for kicked in (False, True)[: 1 + (spare and row % 4 == 0)]:
            problems.append(tried(_problem, request, anchors, stops, matches.tolist(), kicked))
    return [problem for problem in problems if problem]


def _problem(
    request: TransferRequest,
    anchors: Sequence[Anchor],
    stops: Sequence[tuple[float, Floats, Floats]],
    matches: list[float],
    kicked: bool,
) -> TrajectoryProblem | None:
    model, floors, nodes = request.model, request.floors_km, []
    for number, (anchor, (t, u, states)) in enumerate(zip(anchors, stops, strict=True)):
        if number:
            (start, _, leaving), match = stops[number - 1], matches[number - 1]
            flights = [(leaving[1], (start, match)), (states[0], (t, match))]
            if kicked and number == len(anchors) - 1:
                nodes += [
                    *mesh.fill(model, flights[:1], floors),
                    _gap_burn(request, flights),
                    *mesh.fill(model, flights[1:], floors),
                ]
            else:
                nodes += mesh.fill(model, flights, floors)
        nodes += anchor.nodes(Free(t) if request.periodic or not anchor.sign else within(t, *anchor.window), u, states)
    if len(nodes) > _MOST_NODES or (np.diff([node.time for node in nodes]) <= 0).any():
        return None
    constraints = limits.node_constraints(request, nodes)
    if nodes[-1].label == WOUND_ON and isinstance(nodes[-1].t, Free):
        days = (nodes[-1].time - stops[-1][0]) / model.units.day
        constraints.append(Require("flight_time_days", since=ARRIVAL, equals=days, name="the time along the manifold"))
    return TrajectoryProblem(model, mesh.joined(nodes, matches), constraints=constraints)


def _gap_burn(request: TransferRequest, flights: mesh.Flights) -> TrajectoryNode:
    model, t = request.model, flights[0][1][1]
    sides = np.array([model.propagate(*flight, tol=1e-10).final_state for flight in flights])
    sides[:, :3] = sides[:, :3].mean(axis=0)
    body = model.all_bodies[local_scales(model, np.array(t), sides[0])[2]].name
    return StateNode(f"{burns.MANEUVER} 0", Free(t), guess=sides, burn=Burn(), body=body)
