"""The search for low-thrust gravity-assist routes (Zheng 2015, section 3). See docs/gravity-assist.md."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Arrays, Workers, choose_workers
from nonkepler.transfers.gravity_assist.leg import (
    COLUMNS,
    DEPARTURE,
    MET,
    MISTIMED,
    OUT_OF_REACH,
    PEAK,
    TIME,
    TOO_MANY_TURNS,
    meet,
)
from nonkepler.transfers.gravity_assist.polish import polish as polish_route
from nonkepler.transfers.gravity_assist.problem import OBJECTIVES, AssistGrid, AssistProblem, rules, tracks, windows
from nonkepler.transfers.gravity_assist.route import (
    EPOCH,
    TURNS,
    PlanarRoute,
    Routes,
    arrived,
    launched,
    planar_route,
    route_columns,
    stacked,
    turned,
)
from nonkepler.transfers.gravity_assist.targets import Track

# The limit behind each fate of a departure that meets nothing. Those that follow them in _LIMITS remove meetings.
_FATE_LIMITS = {OUT_OF_REACH: "k2", TOO_MANY_TURNS: "max_revolutions", MISTIMED: "flight_days"}
_LIMITS = (*(_FATE_LIMITS[fate] for fate in range(MET)), "max_accel_mm_s2", "max_flight_days", "max_arrival_v_inf_km_s")
_ADVICE = {
    OUT_OF_REACH: "no sinusoid with an allowed k2 reaches its orbit (Zheng 2015, eqs. 12-14); allow more excess speed",
    TOO_MANY_TURNS: "they reach its orbit only after more revolutions",
    MISTIMED: "they reach its orbit, but not where it is at an allowed time; allow other times, or use a finer grid",
}
_BATCH = 4096  # departures in one call of the kernel
_MOST_CHUNKS = 4096


@dataclass(frozen=True, eq=False, kw_only=True)
class AssistSearch:
    """Every solution of a gravity-assist search, with the best first.

    Attributes
    ----------
    problem
        What was asked.
    table
        A column for each figure, and a row for each solution. `polished` marks those off the grid, and `front` those
        that no other matches in all of propellant, arrival speed and flight time.
    departures, kept
        For each leg, how many departures it tried and how many meetings were within the limits.
    removed
        For each leg, how many candidates each limit removed.
    polish_failures
        The cause, for each solution that could not be polished. It stays in the table as it was.
    """

    problem: AssistProblem = field(repr=False)
    table: Mapping[str, NDArray[Any]] = field(repr=False)
    departures: tuple[int, ...]
    kept: tuple[int, ...]
    removed: tuple[Mapping[str, int], ...]
    polish_failures: tuple[str, ...]
    _tracks: tuple[Track, ...] = field(repr=False)
    _routes: Routes = field(repr=False)

    def __len__(self) -> int:
        return len(self._routes.choices)

    def route(self, row: int = 0) -> PlanarRoute:
        """The solution in this row of the table; by default the best."""
        if checks.whole("row", row, at_least=0) >= len(self):
            raise InputError(f"row = {row} is not in the table; give 0 to {len(self) - 1}")
        polished = bool(self.table["polished"][row])
        return planar_route(self.problem, self._tracks, self._routes.take([row]), polished=polished)


@dataclass(frozen=True, eq=False)
class _Chunk:
    """A run of the launch states, with the bodies' motion for it: a worker needs no SPICE kernel."""

    problem: AssistProblem
    grid: AssistGrid
    tracks: tuple[Track, ...]
    states: range


def search_assists(
    problem: AssistProblem,
    grid: AssistGrid | None = None,
    *,
    polish: int = 3,
    threads: int | None = None,
    executor: Executor | None = None,
) -> AssistSearch:
    """Find every planar route from a grid of launch states and flyby turns.

    Parameters
    ----------
    problem
        The bodies and the limits.
    grid
        The steps of the search.
    polish
        How many of the best solutions are then optimized off the grid.
    threads, executor
        Where the search runs. The answer does not depend on them.

    Returns
    -------
    AssistSearch

    Raises
    ------
    ConvergenceError
        If there is no route. It names the limit that removed the most, and its `last` holds all the counts.

    Examples
    --------
    >>> legs, launch = [nk.AssistLeg("Mars", (200, 500))], (nk.et("2026-09-01"), nk.et("2026-11-01"))
    >>> problem = nk.AssistProblem("Earth", legs, launch=launch, v_inf_km_s=(1, 2), isp_s=3000, max_accel_mm_s2=1)
    >>> search = nk.search_assists(problem, nk.AssistGrid(launch_step_days=30, direction_step_deg=20), polish=0)
    >>> search.route().legs[0].flight_days < 500
    True
    """
    return search_on(choose_workers(threads, executor), problem, grid or AssistGrid(), polish)


def search_on(workers: Workers, problem: AssistProblem, grid: AssistGrid, polish: int, label: str = "") -> AssistSearch:
    for name, value, kind in (("problem", problem, AssistProblem), ("grid", grid, AssistGrid)):
        if not isinstance(value, kind):
            raise InputError(f"{name} = {value!r} is not valid; give an {kind.__name__}")
    checks.whole("polish", polish, at_least=0)
    size, motion = _checked_size(problem, grid), tracks(problem)
    length = max(_BATCH, -(-size // _MOST_CHUNKS))
    chunks = [_chunk(problem, grid, motion, range(size)[first : first + length]) for first in range(0, size, length)]
    parts = workers.map(label or "Searching", _search_chunk, chunks)
    counts, least = sum(part["counts"] for part in parts), np.min([part["least"] for part in parts], axis=0)
    departures, kept, *removals = np.transpose(counts).tolist()
    removed = tuple(dict(zip(_LIMITS, row, strict=True)) for row in zip(*removals, strict=True))
    if not kept[-1]:
        leg = kept.index(0)
        raise ConvergenceError(_why_none(problem, leg, departures[leg], removed[leg], least[leg]), removed)

    routes = stacked([Routes(*(part[name] for name in Routes._fields)) for part in parts])
    better, failures = _polish_best(problem, motion, routes, polish)
    routes = stacked([routes, *better])
    table = route_columns(problem, motion, routes)
    table["polished"] = np.arange(len(routes.choices)) >= kept[-1]
    table["front"] = _front(np.column_stack([table[name] for name in OBJECTIVES.values()]))
    order = np.argsort(table[OBJECTIVES[problem.objective]], kind="stable")
    return AssistSearch(
        problem=problem,
        table={name: read_only(column[order]) for name, column in table.items()},
        departures=tuple(departures),
        kept=tuple(kept),
        removed=removed,
        polish_failures=tuple(failures),
        _tracks=motion,
        _routes=routes.take(order),
    )


def _shape(problem: AssistProblem, grid: AssistGrid) -> tuple[int, int, int]:
    """How many launch dates, speeds and directions there are."""
    days, speeds = (problem.launch[1] - problem.launch[0]) / DAY_S, problem.v_inf_km_s[1] - problem.v_inf_km_s[0]
    return (
        math.floor(days / grid.launch_step_days + 1e-6) + 1,
        math.floor(min(speeds / grid.v_inf_step_km_s, 1e300) + 1e-6) + 1,
        math.ceil(360 / grid.direction_step_deg - 1e-6),
    )


def _checked_size(problem: AssistProblem, grid: AssistGrid) -> int:
    dates, speeds, directions = _shape(problem, grid)
    if (size := dates * speeds * directions) > grid.max_launch_states:
        raise InputError(
            f"the grid has {size:,} launch states ({dates:,} dates, {speeds:,} speeds, {directions:,} directions), "
            f"over max_launch_states = {grid.max_launch_states:,}; give longer steps, shorter ranges or a higher limit"
        )
    return size


def _launches(problem: AssistProblem, grid: AssistGrid, numbers: Sequence[int]) -> Floats:
    """The epoch, speed and direction of these launch states. Speeds count down from the highest."""
    date, speed, direction = np.unravel_index(np.asarray(numbers), _shape(problem, grid))
    speeds = np.maximum(problem.v_inf_km_s[1] - speed * grid.v_inf_step_km_s, problem.v_inf_km_s[0])
    degrees = direction * grid.direction_step_deg
    return np.column_stack(
        [
            np.minimum(problem.launch[0] + date * (grid.launch_step_days * DAY_S), problem.launch[1]),
            np.where(speeds < 1e-9, 0, speeds),
            np.radians(np.where(degrees > 180, degrees - 360, degrees)),
        ]
    )


def _chunk(problem: AssistProblem, grid: AssistGrid, motion: Sequence[Track], states: range) -> _Chunk:
    first, last = _launches(problem, grid, [states[0], states[-1]])[:, EPOCH]
    spans = windows(problem, (first - 1, last + 1))
    return _Chunk(problem, grid, tuple(body.during(*span) for body, span in zip(motion, spans, strict=True)), states)


def _search_chunk(chunk: _Chunk) -> Arrays:
    legs = len(chunk.problem.legs)
    counts, least = np.zeros((legs, 2 + len(_LIMITS)), dtype=np.int64), np.full((legs, len(_LIMITS)), np.inf)
    found = [Routes(np.empty((0, TURNS + legs - 1)), np.empty((0, legs, 5)), np.empty((0, legs, COLUMNS)))]
    for first in range(chunk.states.start, chunk.states.stop, _BATCH):
        numbers: Any = np.arange(first, min(first + _BATCH, chunk.states.stop))
        choices = _launches(chunk.problem, chunk.grid, numbers)
        choices = choices[(choices[:, 1] > 0) | (choices[:, 2] == 0)]  # no excess speed has only one direction
        epochs, where = np.unique(choices[:, EPOCH], return_inverse=True)
        departures = launched(choices, chunk.tracks[0].states(epochs)[where])
        found += _extend(
            chunk, Routes(choices, departures[:, None], np.empty((len(choices), 0, COLUMNS))), counts, least
        )
    return {**stacked(found)._asdict(), "counts": counts, "least": least}


def _extend(chunk: _Chunk, routes: Routes, counts: NDArray[np.int64], least: Floats) -> Iterator[Routes]:
    """The whole routes that follow from these, whose last departure has no meeting yet.

    It goes depth first, a batch at a time, so memory does not grow with the number of flybys and turns.
    """
    problem, number = chunk.problem, routes.meetings.shape[1]
    leg, target, last = problem.legs[number], chunk.tracks[number + 1], number == len(problem.legs) - 1
    meetings, fates = meet(target, rules(leg, problem.k2, chunk.grid), np.ascontiguousarray(routes.departures[:, -1]))
    routes = routes.take(meetings[:, DEPARTURE].astype(np.intp))
    routes = routes._replace(meetings=np.concatenate([routes.meetings, meetings[:, None]], axis=1))

    days_to_come = sum(later.flight_days[0] for later in problem.legs[number + 1 :])
    figures = [
        1e6 * meetings[:, PEAK],
        routes.meetings[..., TIME].sum(axis=1) / DAY_S + days_to_come,
        np.abs(arrived(target, routes.departures[:, -1], meetings)[2]) * last,
    ]
    within = np.ones(len(meetings), dtype=bool)
    for limit, figure in enumerate(figures, MET):
        over = figure > (problem.limit(_LIMITS[limit]) or np.inf)
        counts[number, 2 + limit] += over.sum()
        least[number, limit] = figure[over].min(initial=least[number, limit])
        within &= ~over
    counts[number, : 2 + MET] += [len(fates), within.sum(), *np.bincount(fates, minlength=MET)[:MET]]
    routes = routes.take(within)
    if last:
        yield routes
        return

    count = chunk.grid.turns
    shares, step = (2 * np.arange(count) - (count - 1)) / (count - 1), max(1, _BATCH // count)
    for first in range(0, len(routes.choices), step):
        fan = routes.take(np.repeat(np.arange(len(routes.choices))[first : first + step], count))
        turns = np.resize(shares, len(fan.choices))
        onward = turned(leg, target, fan.departures[:, -1], fan.meetings[:, -1], turns)
        departures = np.concatenate([fan.departures, onward[:, None]], axis=1)
        yield from _extend(
            chunk, Routes(np.column_stack([fan.choices, turns]), departures, fan.meetings), counts, least
        )


def _why_none(problem: AssistProblem, leg: int, departures: int, removed: Mapping[str, int], least: Floats) -> str:
    """A limit that removed real meetings is named before any other, as loosening it is sure to help."""
    origin, target = (body.name for body in problem.bodies[leg : leg + 2])
    of_meetings = any(removed[name] for name in _LIMITS[MET:])
    name = max(_LIMITS[MET:] if of_meetings else _LIMITS[:MET], key=removed.__getitem__)
    if of_meetings:
        shown = "max_flight_time_days" if name == "max_flight_days" and problem.max_flight_time_days else name
        cause = (
            f"{shown} = {problem.limit(name):g} removed the most of the paths that meet {target}, "
            f"{removed[name]:,}; the least of them needs {least[_LIMITS.index(name)]:.4g}"
        )
    else:
        value = problem.k2 if name == "k2" else getattr(problem.legs[leg], name)
        shown = f"[{value[0]:g}, {value[1]:g}]" if isinstance(value, tuple) else f"{value:g}"
        cause = f"{name} = {shown} removed the most, {removed[name]:,}: {_ADVICE[_LIMITS.index(name)]}"
    others = ", ".join(f"{other} {count:,}" for other, count in removed.items() if count and other != name)
    return (
        f"no solution: of {departures:,} departures on leg {leg + 1}, from {origin} to {target}, none is left. {cause}"
        + (f". Also removed by: {others}" if others else "")
    )


def _polish_best(
    problem: AssistProblem, motion: Sequence[Track], routes: Routes, count: int
) -> tuple[list[Routes], list[str]]:
    """The distinct optima to which the best routes lead, and why any led to none."""
    costs = route_columns(problem, motion, routes)[OBJECTIVES[problem.objective]]
    optima: list[Routes] = []
    failures = []
    for row in progress.track("Polishing", np.argsort(costs, kind="stable")[:count].tolist()):
        try:
            optimum = polish_route(problem, motion, routes.take([row]))
        except ConvergenceError as error:
            failures.append(str(error))
            continue
        if not any(np.abs(_epochs(optimum) - _epochs(other)).max() < 0.1 * DAY_S for other in optima):
            optima.append(optimum)
    return optima, failures


def _epochs(route: Routes) -> Floats:
    return np.cumsum([route.choices[0, EPOCH], *route.meetings[0, :, TIME]])


def _front(costs: Floats) -> NDArray[np.bool_]:
    """The rows that no other matches or beats in every column. Of equal rows, the first."""
    front, left = np.zeros(len(costs), dtype=bool), np.lexsort(costs.T)
    while len(left):
        front[left[0]] = True
        left = left[(costs[left] < costs[left[0]]).any(axis=1)]
    return front
