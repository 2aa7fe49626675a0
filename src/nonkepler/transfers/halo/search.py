"""The default method: survey every phase and plane, then optimize from each valley that the survey shows."""

import math

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.workers import ONE_THREAD, Workers
from nonkepler.transfers.guesses.approach import PHASE, ROLL
from nonkepler.transfers.halo.guess import guesses, ranked
from nonkepler.transfers.halo.problem import COST, TILT, HaloProblem
from nonkepler.transfers.halo.refine import optima
from nonkepler.transfers.halo.swingby import swingbys
from nonkepler.transfers.halo.transfer import Transfer

_ROLLS = np.arange(8) * np.pi / 4  # holds the least and the most inclined planes, so no inclination slips through
_NEAR_GUESSES = 10
_STARTS = 8
_MARGIN = 2.0  # in the burn's scale: how much dearer than the cheapest a start may be, and still be followed


def search(problem: HaloProblem, workers: Workers = ONE_THREAD) -> list[Transfer]:
    """The local optima found, the cheapest first."""
    controls, values = survey(problem)
    points, cheap = starts(problem, controls, values)
    failures = []
    # The dear valleys matter only if the cheap ones come to nothing, as when they lead through the Moon.
    for batch in (points[:cheap], points[cheap:]):
        transfers, failed = optima(problem, batch[:_STARTS], workers.threads)
        if transfers:
            return transfers
        failures += failed
    if problem.cosine is not None and not _crossings(problem, values).any():
        raise _out_of_reach(problem, controls, values)
    raise ConvergenceError(f"all {len(failures)} starts failed; for the first, {failures[0]}", failures[0].last)


def survey(problem: HaloProblem) -> tuple[Floats, Floats]:
    """Controls and values, each of shape (n, rolls, 5), of each distinct way to the parking orbit at each phase."""
    rough = ranked(problem, guesses(problem))
    # Near a fold only a narrow band of phases has a transfer, and there may be two. So the best guesses are also
    # tried with the phase free, and from either side.
    nudges = 2 * problem.scales * np.vstack([np.zeros(5), np.eye(3, 5), -np.eye(3, 5)])
    moved = problem.in_any_plane().correct((rough[:2, None] + nudges).reshape(-1, 5), problem.scales, trials=25)
    direct = reached(problem, np.vstack([rough * [1, 1, 1, 1, 0], moved.controls[moved.met]]))
    # With the Moon in the way few direct flights may be found, so the guesses themselves are aimed at it too.
    lunar = reached(problem, swingbys(problem, np.vstack([direct, rough[:_NEAR_GUESSES]])))
    controls, values = in_every_plane(problem, np.vstack([direct, lunar]))
    if not np.isfinite(values).any():
        raise ConvergenceError(
            f"none of {len(rough)} first guesses could be corrected to the parking orbit; try another flight time"
            + ("" if problem.target.phase is None else ", or leave the phase free"),
            rough[0],
        )
    return controls, values


def reached(problem: HaloProblem, rows: Floats) -> Floats:
    """The flights to the parking orbit that these guesses lead to, but for those that nearly repeat another."""
    controls, values = problem.aim(rows, trials=20)
    keep: list[int] = []
    for row in np.flatnonzero(np.isfinite(values[:, COST])):
        if not (np.abs(controls[keep] - controls[row]) <= 0.2 * problem.scales).all(axis=1).any():
            keep.append(int(row))
    return controls[keep]


def in_every_plane(problem: HaloProblem, controls: Floats) -> tuple[Floats, Floats]:
    """Each flight rolled into every plane: into the nearest first, and from there round both ways."""
    rows, values = np.repeat(controls[:, None], len(_ROLLS), axis=1), np.full((len(controls), len(_ROLLS), 5), np.nan)
    every, count = np.arange(len(controls)), len(_ROLLS)
    nearest = np.round(controls[:, ROLL] / _ROLLS[1]).astype(int) % count
    rows[..., ROLL] = _ROLLS
    rows[every, nearest], values[every, nearest] = problem.aim(rows[every, nearest])
    for step in range(1, count // 2 + 1):
        # A valley's sides need not be climbed far above a transfer that meets every constraint.
        costs = values[..., COST]
        if problem.cosine is not None:
            costs = np.maximum(costs, np.roll(costs, -1, axis=1))[_crossings(problem, values) > 0]
        costliest = _cost_limit(problem, costs, 2)
        flights, sides = np.tile(every, 2), np.repeat([1, -1], len(every))
        last, new = (nearest[flights] + sides * (step - 1)) % count, (nearest[flights] + sides * step) % count
        live = values[flights, last, COST] <= costliest
        if 2 * step == count:
            live[len(every) :] &= ~live[: len(every)]
        cells = flights[live], new[live]
        rows[*cells, :ROLL] = rows[flights[live], last[live], :ROLL]
        rows[cells], values[cells] = problem.aim(rows[cells], trials=10)
    return rows, values


def _cost_limit(problem: HaloProblem, costs: Floats, margins: int = 1) -> float:
    margin = margins * _MARGIN * problem.scales[0] * problem.center.speed_m_s
    return float(np.nanmin(np.append(costs, np.inf)) + margin)


def _crossings(problem: HaloProblem, values: Floats) -> Floats:
    """How far toward the next roll the inclination asked lies; 0 where it is not between the two."""
    here = values[..., TILT] - (problem.cosine or 0)
    there = np.roll(here, -1, axis=1)
    return np.divide(here, here - there, out=np.zeros_like(here), where=here * there < 0)


def starts(problem: HaloProblem, controls: Floats, values: Floats) -> tuple[Floats, int]:
    """Points of the survey that are well apart, the cheapest first, and how many are near the cheapest in cost.

    With an inclination, they lie between the planes on either side of it.
    """
    rows = np.concatenate([controls, values[..., COST:]], axis=-1)
    if problem.cosine is None:
        rows = rows[np.isfinite(values[..., COST])]
        sure = rows[:, -1]
    else:
        steps, shares = np.roll(rows, -1, axis=1) - rows, _crossings(problem, values)
        steps[..., ROLL] %= 2 * np.pi
        between = (rows + shares[..., None] * steps)[shares > 0]
        # A plane that falls just short may still lead to the inclination, at a phase between those surveyed.
        short = np.abs(np.arccos(values[..., TILT]) - math.acos(problem.cosine)) < math.radians(3)
        rows, sure = np.vstack([between, rows[short]]), between[:, -1]
    chosen = np.empty((0, 6))
    for point in rows[np.argsort(rows[:, -1])]:
        apart = chosen - point
        near = np.abs((apart[:, PHASE] + 0.5) % 1 - 0.5) < 0.07
        near &= np.cos(apart[:, ROLL]) > (-0.1 if problem.cosine is None else 0.8)
        near &= np.linalg.norm(apart[:, :3], axis=1) < problem.scales[0] + 0.3 * np.linalg.norm(point[:3])
        if not near.any():
            chosen = np.vstack([chosen, point])
    return chosen[:, :5], int((chosen[:, -1] <= _cost_limit(problem, sure)).sum())


def _out_of_reach(problem: HaloProblem, controls: Floats, values: Floats) -> ConvergenceError:
    asked, inclinations = problem.parking.inclination_deg or 0, np.degrees(np.arccos(values[..., TILT].ravel()))
    row = np.nanargmin(np.abs(inclinations - asked))
    nearest = inclinations[row]
    # Rounded away from the value asked, so that the advice can be followed as it stands.
    advice = math.ceil(10 * nearest + 0.1) / 10 if nearest > asked else math.floor(10 * nearest - 0.1) / 10
    others = "another date or flight time" + ("" if problem.target.phase is None else ", or a free phase")
    cheapest = inclinations[np.nanargmin(values[..., COST])]
    return ConvergenceError(
        f"no transfer found has an inclination of {asked:g} degrees: a plane is at least as steep as its periapsis's "
        f"declination, and the nearest found is {advice:g} degrees (the cheapest has {cheapest:.1f}); "
        f"give that, or {others}",
        controls.reshape(-1, 5)[row],
    )
