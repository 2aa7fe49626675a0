"""The search for the front: surveys of each band of flight time, a race of their guesses, and then the gaps filled."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.workers import Arrays, Workers
from nonkepler.dynamics.arcs import PropagationError
from nonkepler.targeting import mesh
from nonkepler.targeting.nodes import BodyNode
from nonkepler.targeting.parts import Free
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.solution import TOLERANCE, TargetedTransfer, distinct, optimize
from nonkepler.transfers.front.survey import FrontCell, first_problem, month, survey
from nonkepler.transfers.low_energy import stages
from nonkepler.transfers.low_energy.packing import bundled, packed, unbundled
from nonkepler.transfers.low_energy.race import is_clear, remeshed
from nonkepler.transfers.low_energy.stages import LowEnergyProblem
from nonkepler.transfers.low_energy.survey import PatchSurvey
from nonkepler.transfers.low_energy.units import DAY, SPEED_M_S

_T = TypeVar("_T")
SHORTEST_DAYS = 2.5
LEAST_GAIN_M_S = 0.1
"""A transfer joins the front only if it is this much cheaper than every quicker one."""
_BANDS = 2.0, 6, 11, 16, 24, 33, 45, 60, 75, 90, 105, 125, 150, 175, 200, 225, 250
_LIMITS = np.concatenate([np.arange(SHORTEST_DAYS, 35, 0.5), np.arange(35, 100), np.arange(100, 251, 5)])
_SURVEYS, _GUESSES, _PATCHES, _CHUNK = 4, 40, 20, 10
_PATCHED_DAYS = 70, 180  # the flight times for which patched three-body designs are tried too
_HEATS, _ROUGH = (4, 25), 30 * TOLERANCE
_HOPELESS_M_S = 25.0  # above the chunk's best after the first heat
_NEAR_M_S = 6.0  # above the front: a design so near is worth trying at other limits


def figures(designs: Sequence[Arrays]) -> Floats:
    """A row for each: its flight time in days, and its delta-v in m/s."""
    rows = [(np.ptp(one["times"]) / DAY, np.linalg.norm(one["burns"], axis=1).sum() * SPEED_M_S) for one in designs]
    return np.reshape(rows, (-1, 2))


def on_the_front(designs: Sequence[Arrays]) -> list[Arrays]:
    """The quickest first."""
    rows, kept, best = figures(designs), [], math.inf
    for row in np.lexsort((rows[:, 1], rows[:, 0].round(5))):
        if rows[row, 1] < best - LEAST_GAIN_M_S:
            kept.append(designs[row])
            best = rows[row, 1]
    return kept


def search(goal: LowEnergyProblem, effort: float, seed: int, workers: Workers) -> list[Arrays]:
    """Every optimum found, packed. Some are local optima, and the others are the cheapest within a limit on time."""
    edges = [*(edge for edge in _BANDS if edge < 0.9 * goal.longest_days), goal.longest_days]
    bands = [replace(goal, shortest_days=a, longest_days=b) for a, b in itertools.pairwise(edges)]
    pairs: Sequence[Arrays | None] = [None] * len(bands)
    for number in range(_SURVEYS):
        cells = [FrontCell(band, effort, (seed, number, n), pairs[n]) for n, band in enumerate(bands)]
        pairs = surveyed = workers.map(f"Surveying, round {number + 1} of {_SURVEYS}", survey, cells)
    chunks = [
        (band, guesses)
        for band, own in zip(bands, surveyed, strict=True)
        for guesses in _split(list(own["guesses"][: math.ceil(_GUESSES * effort)]))
    ]
    results = workers.map("Optimizing the surveys' guesses", _from_guesses, chunks)
    patched = [band for band in bands if _PATCHED_DAYS[0] < band.longest_days <= _PATCHED_DAYS[1]]
    results += workers.map("Optimizing patched designs", partial(_from_patches, math.ceil(_PATCHES * effort)), patched)
    designs = [one for arrays in results for one in unbundled(arrays)]
    limits = np.append(_LIMITS[goal.longest_days > _LIMITS], goal.longest_days)
    tried: set[tuple[float, ...]] = set()
    for number in itertools.count():
        if not (jobs := list(_fillings(designs, limits, tried))):
            break
        results = workers.map(f"Filling in the front, round {number + 1}", partial(_within, goal), _split(jobs))
        designs += [one for arrays in results for one in unbundled(arrays)]
    return designs


def _split(items: Sequence[_T]) -> list[Sequence[_T]]:
    return [items[first : first + _CHUNK] for first in range(0, len(items), _CHUNK)]


def _fillings(
    designs: Sequence[Arrays], limits: Floats, tried: set[tuple[float, ...]]
) -> Iterator[tuple[Arrays, float]]:
    """Each design on the front or near it, with the next shorter limit; and with a longer one if it is at a limit."""
    rows, front = figures(designs), figures(on_the_front(designs))
    for design, (days, cost) in zip(designs, rows.tolist(), strict=True):
        if cost > front[front[:, 0] <= days + 1e-4, 1].min() + _NEAR_M_S:
            continue
        held = np.abs(limits - days).min() < 1e-4
        for limit in (*limits[limits < days - 1e-4][-1:], *limits[limits > days + 1e-4][: int(held)]):
            # One that is beaten already at its own time can gain only from more time.
            beaten = limit < days and cost > front[front[:, 0] <= limit + 1e-4, 1].min(initial=math.inf)
            if (key := (round(days, 1), round(cost, 1), limit)) not in tried and not beaten:
                tried.add(key)
                yield design, float(limit)


def _from_guesses(chunk: tuple[LowEnergyProblem, Sequence[Floats]]) -> Arrays:
    goal, problems = replace(chunk[0], shortest_days=0), []
    for guess in chunk[1]:
        with suppress(PropagationError):  # the survey's flight was coarser, and this one fell into a body
            problems.append(first_problem(goal, guess))
    return _raced(goal, problems)


def _from_patches(count: int, band: LowEnergyProblem) -> Arrays:
    goal = replace(band, shortest_days=0)
    return _raced(goal, [stages.in_bicircular(patch, goal) for patch in PatchSurvey(band).flyby_patches()[:count]])


def _raced(goal: LowEnergyProblem, problems: Sequence[TrajectoryProblem]) -> Arrays:
    found = distinct(optimize([_planar(problem) for problem in problems], _HEATS[0], _ROUGH))
    hopeful = [remeshed(one, goal.floors_km) for one in found if one.delta_v_m_s < found[0].delta_v_m_s + _HOPELESS_M_S]
    return _kept(goal, distinct(optimize(hopeful, _HEATS[1], _ROUGH)))


def _within(goal: LowEnergyProblem, jobs: Sequence[tuple[Arrays, float]]) -> Arrays:
    problems = [restated(replace(goal, longest_days=limit), design) for design, limit in jobs]
    return _kept(goal, optimize(problems, _HEATS[1], _ROUGH))


def _kept(goal: LowEnergyProblem, found: Sequence[TargetedTransfer]) -> Arrays:
    clear = [one for one in found if not one.failure and is_clear(one, goal.floors_km)]
    return bundled([{**packed(one), "converged": np.array(one.converged)} for one in clear])


def restated(goal: LowEnergyProblem, design: Arrays) -> TrajectoryProblem:
    """The goal with a packed solution as its guess, moved by whole periods of the model to leave in the first."""
    shift = design["times"][0] // month(goal) * month(goal)
    flights = [(row[:6], (row[6] - shift, row[7] - shift)) for row in design["flights"]]
    first, last = design["times"][[0, -1]] - shift
    inner = mesh.fill(goal.circles, flights, goal.floors_km)
    return _planar(stages.between(goal, (first, last), design["states"][[0, -1]], inner, 0.0))


def _planar(problem: TrajectoryProblem) -> TrajectoryProblem:
    """With both orbits held in the plane of the bodies, in the sense of the guess, and any time of departure."""
    nodes = list(problem.nodes)
    for row in (0, -1):
        node = nodes[row]
        assert isinstance(node, BodyNode)
        r, v = problem.model.body_frame(node.body).relative(node._pair[0])
        nodes[row] = replace(node, t=Free(node.time), inclination_deg=0 if np.cross(r, v)[2] > 0 else 180)
    return replace(problem, sequence=nodes)
