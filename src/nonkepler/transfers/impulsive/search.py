"""The global search: surveys give guesses, and a race of local optimizations finds the distinct optima among them.

A survey's price only orders its own guesses. Optima are ranked by their cost in the model that was asked for, and
passes with new samples go on until one finds the best again and nothing better.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.workers import Arrays, Workers
from nonkepler.dynamics.arcs import PropagationError
from nonkepler.targeting import mesh
from nonkepler.targeting.charts import local_scales
from nonkepler.targeting.nodes import StateNode
from nonkepler.targeting.parts import Burn, Free, TrajectoryNode, within
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import Require
from nonkepler.targeting.solution import ROUGH_TOLERANCE, TOLERANCE, TargetedTransfer, distinct, optimize, settle
from nonkepler.transfers.impulsive import burns, limits
from nonkepler.transfers.impulsive.anchors import ARRIVAL, WOUND_ON, Anchor, anchors_of, places
from nonkepler.transfers.impulsive.connections import connection_guesses
from nonkepler.transfers.impulsive.ends import BodyOrbit, EntryTarget, RequiredFlyby
from nonkepler.transfers.impulsive.request import Span, TransferRequest
from nonkepler.transfers.impulsive.survey import SurveyCell, survey

_T = TypeVar("_T")
_SAMPLES, _GUESSES = 7000, 44  # of a pass with one cell
_BAND, _MOST_WINDOWS = 2.5, 8
_HEATS = ((4, 24), (10, 10), (25, 6))  # iterations, and how many go on
_FINAL_ITERATIONS, _MENDINGS = 90, 6
_PASSES, _MOST_NODES = 5, 40
_WORTH_KEEPING = 2
_SAME = 3e-3  # of the local speed: a gain that is not worth another pass


@dataclass(eq=False)
class Race:
    """The optimization of many guesses. It keeps count of them, and keeps the failure that came nearest."""

    request: TransferRequest
    threads: int | None = 1
    guesses: int = 0
    nearest: TargetedTransfer | None = None
    _progress: tuple[int, float] = field(default=(-1, 0.0))

    def run(
        self, problems: Sequence[TrajectoryProblem], iterations: int, tol: float = ROUGH_TOLERANCE
    ) -> list[TargetedTransfer]:
        return self._feasible(
            optimize(problems, iterations, tol, rough=tol == ROUGH_TOLERANCE, threads=self.threads), 0
        )

    def _feasible(self, attempts: Sequence[TargetedTransfer], stage: int) -> list[TargetedTransfer]:
        for one in attempts:
            if one.failure and (stage, -one._miss) > self._progress:
                self.nearest, self._progress = one, (stage, -one._miss)
        return distinct(attempts)

    def refined(
        self, found: Sequence[TargetedTransfer], iterations: int, request: TransferRequest, tol: float = ROUGH_TOLERANCE
    ) -> list[TargetedTransfer]:
        """Optimized further on a new mesh. One for which that fails stays as it was."""
        problems = [_tried(burns.without_vanished, request, one) or one.problem for one in found]
        again = optimize(problems, iterations, tol, rough=tol == ROUGH_TOLERANCE, threads=self.threads)
        return distinct([old if new.failure else new for old, new in zip(found, again, strict=True)])

    def within_limits(
        self, found: Sequence[TargetedTransfer], request: TransferRequest, iterations: int, tol: float = ROUGH_TOLERANCE
    ) -> list[TargetedTransfer]:
        kept = []
        for attempt in range(_MENDINGS + 1):
            breaches = [(one, limits.find_breach(request, one)) for one in found]
            kept += [one for one, breach in breaches if breach is None]
            broken = [(one, breach) for one, breach in breaches if breach is not None]
            self._feasible([replace(one, failure=str(breach), _miss=breach.amount) for one, breach in broken], 1)
            # Keeping a limit can only add to the cost, so one that is already far behind is not worth mending.
            beaten = sorted(one._cost for one in kept)[_WORTH_KEEPING - 1 : _WORTH_KEEPING] or [math.inf]
            broken = [pair for pair in broken if pair[0]._cost < beaten[0]]
            if not broken or attempt == _MENDINGS:
                break
            problems = [_tried(limits.mended, request, *pair) for pair in broken]
            found = self.run([problem for problem in problems if problem], iterations, tol)
        return distinct(kept)

    def heats(self, problems: Sequence[TrajectoryProblem]) -> list[TargetedTransfer]:
        """From guesses to a few optima in the rough model, with as many burns as help."""
        rough, self.guesses = self.request.rough, self.guesses + len(problems)
        wider = max(1, math.sqrt(len(problems) / _GUESSES))
        found = self.run(problems, _HEATS[0][0])
        for (_, count), (iterations, _) in itertools.pairwise(_HEATS):
            found = self.refined(found[: round(wider * count)], iterations, rough)
            found = self.within_limits(found, rough, iterations)
        newest = found = found[: _HEATS[-1][1]]
        for _ in range(rough.max_burns):
            room = [one for one in newest if burns.burn_count(one) < rough.max_burns]
            problems = [problem for one in room for problem in _tried(burns.with_one_more, rough, one) or ()]
            newest = self.refined(self.run(problems, 15)[: _HEATS[-1][1]], 25, rough)
            newest = [one for one in self.within_limits(newest, rough, 25) if _is_new(one, found)][: _HEATS[-1][1] // 2]
            found = distinct([*found, *newest])
        return found

    def finished(self, found: Sequence[TargetedTransfer]) -> list[TargetedTransfer]:
        """In the model that was asked for, on true orbits, and within every limit."""
        request = self.request
        found = self.refined(found, _FINAL_ITERATIONS // 3, request.rough)
        problems = [one.problem if one.model == request.model else one.problem.in_model(request.model) for one in found]
        found = self._feasible(optimize(problems, _FINAL_ITERATIONS, threads=self.threads), 2)
        found = self._feasible(settle(found, _FINAL_ITERATIONS // 2, threads=self.threads), 2)
        return self.within_limits(found, request, _FINAL_ITERATIONS, TOLERANCE)


def _is_new(one: TargetedTransfer, known: Sequence[TargetedTransfer]) -> bool:
    return all(len(distinct([one, other], 2)) == 2 for other in known)


def _tried(function: Callable[..., _T], *arguments: object) -> _T | None:
    """The result, or None if it needs a flight that falls into a body's center."""
    try:
        return function(*arguments)
    except PropagationError:
        return None


@dataclass(frozen=True, eq=False)
class Findings:
    """`exhausted` says that the last pass allowed did not confirm the best: it found a better one, or none as good."""

    optima: list[TargetedTransfer]
    guesses: int
    passes: int
    exhausted: bool


def search(
    request: TransferRequest,
    effort: float,
    seed: int,
    workers: Workers,
    *,
    passes: int = _PASSES,
    offered: Sequence[TrajectoryProblem] = (),
) -> Findings:
    """`offered` are the guesses of other routes, in the rough model. They have a race of their own."""
    race = Race(request, workers.threads)
    optima: list[TargetedTransfer] = []
    rough = race.heats(offered) if offered else []
    carried: list[TargetedTransfer] = []
    for number in range(1, passes + 1):
        # If the cheap guesses have all come to nothing, the next pass looks harder, and for small gaps at any cost.
        stuck = number > 1 and not optima
        gap_price = 1.5 * (3.0 ** (number - 1) if stuck else 2 - number % 2)
        cells = cells_of(request.rough, effort * (1 + stuck), (seed, number), gap_price)
        chains = workers.map(f"Surveying, pass {number}", survey, cells)
        problems = [
            one for cell, own in zip(cells, chains, strict=True) for one in guesses_of(request.rough, cell, own)
        ]
        newest = race.heats(problems + (connection_guesses(request.rough, effort) if number == 1 else []))
        lag = newest[0]._cost - rough[0]._cost if newest and rough else math.inf
        rough = distinct([*rough, *newest], 2)
        before, doubt = optima[0]._cost if optima else math.inf, 0.0
        # Each rough optimum is finished that could be the best, given how far true costs have been from rough ones.
        while waiting := [one for one in rough if _is_new(one, carried)][: 2 if optima else 4]:
            if len(optima) >= 3 and waiting[0]._cost - doubt > optima[0]._cost:
                break
            carried += waiting
            found = race.finished(waiting)
            optima = distinct([*optima, *found], 2)
            doubt = max([doubt, *(abs(new._cost - old._cost) for new, old in zip(found, waiting, strict=False))])
            if len(carried) >= 8 * number:
                break
        # A best that fresh samples do not find again is one of many narrow optima, and a better one is likely.
        same = _SAME * optima[0]._speed * request.model.units.speed_m_s if optima else 0.0
        if optima and before - optima[0]._cost < same and lag < 2 * same:
            return Findings(optima, race.guesses, number, False)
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
    return Findings(optima, race.guesses, passes, True)


def cells_of(request: TransferRequest, effort: float, seed: tuple[int, ...], gap_price: float) -> list[SurveyCell]:
    """Bands of flight time and parts of the window, each with the flybys asked for and with any that may help."""
    parts = []
    for duration in _pieces(request.duration, _BAND):
        band = request.narrowed(duration=duration)
        assert band is not None
        first, last = band.departure
        count = min(math.ceil((last - first) / (3 * duration[1]) + 1e-9), _MOST_WINDOWS)
        for departure in itertools.pairwise(np.linspace(first, last, count + 1).tolist()):
            if part := band.narrowed(departure=departure):
                parts += [part, *(replace(part, flybys=(flyby,)) for flyby in _helpful_flybys(part))]
    cells = []
    for number, part in enumerate(parts):
        share = effort / math.sqrt(len(parts)) * (1 if part.flybys == request.flybys else 0.3)
        samples = max(round(_SAMPLES * math.sqrt(share * effort)), 500)
        cells.append(SurveyCell(part, samples, math.ceil(_GUESSES * share), (*seed, number), gap_price))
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
            problems.append(_tried(_problem, request, anchors, stops, matches.tolist(), kicked))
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
