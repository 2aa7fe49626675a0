"""The search for the cheapest returns: scan the manifold, correct the nearest arcs, optimize the cheapest of those."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.vectors import unit
from nonkepler.core.workers import Arrays, Workers
from nonkepler.dynamics.model import EPSILON
from nonkepler.transfers.earth_return.aim import GATE_KM, NEAR_MOON_KM
from nonkepler.transfers.earth_return.problem import START, WAIT, ReturnProblem
from nonkepler.transfers.earth_return.refine import optimized

# Burns, in units of Problem.speed.
_MANIFOLD_SIZES, _SIZES = (0.001, 1.0), 6
_FALL_SIZES = (0.0, 1.0, 2.5, 6.0)
_DIVE_SIZES, _PERILUNE_SIZES = (0.3, 1.0, 2.0), (1.0, 1.6)
_DIVE_MOMENTUM_KM2_S = 4500.0  # that of a parabola with its perilune 330 km up
_WAITS = (0.5, 0.65, 0.82)  # as shares of an arc's flight
_SCAN_TOL = 1e-8
_CHUNK = 200
ON_AIM, _NEAR_AIM = 2e-8, 1e-3


def search(problem: ReturnProblem, effort: int, workers: Workers) -> Floats:
    """Rows of controls that are on aim and within the limits, cheapest first. There is at least one."""
    starts, rough, searched = survey(problem, effort, workers)
    found = _mapped(workers, "Optimizing", partial(_optimized, iterations=10), problem, starts, 12)
    best = found[_chosen(problem, found[:, :8], found[:, 8], found[:, 9], 4)]
    refined = _mapped(workers, "Refining", partial(_optimized, iterations=35), problem, best[best[:, 10] > 0, :8], 4)
    found = np.vstack([refined[:, :10], found[:, :10]])
    misses, durations = found[:, 8], found[:, 9]
    if (valid := (misses <= ON_AIM) & (durations <= problem.longest)).any():
        return _best(problem, found[valid], len(found))
    raise _not_found(problem, np.vstack([found, rough[:, :10]]), searched)


def survey(problem: ReturnProblem, effort: float, workers: Workers) -> tuple[Floats, Floats, str]:
    """Rows of controls that are worth optimizing, all the rows that were aimed, and what was searched, in words."""
    arcs = _arcs(problem, effort)
    values = _mapped(workers, "Scanning the manifold", _scanned, problem, arcs, _CHUNK)
    if problem.aim.moon_floor is not None:
        kicks = problem.burns == 2 and problem.periodic.model.bodies[1] == "moon"
        more = _kicked(problem, np.vstack([arcs, _dives(problem, effort)])) if kicks else arcs[:0]
        for label in ("Scanning lunar flybys", "Scanning between the arcs"):
            if len(more):
                values = np.vstack([values, _mapped(workers, label, _scanned, problem, more, _CHUNK)])
                arcs = np.vstack([arcs, more])
            more = _between(problem, arcs, values, effort)
    searched = (
        f"{len(arcs):,} departures over {np.ptp(problem.window) / problem.day:.4g} days, along the unstable manifold "
        f"and straight down, were flown for {problem.longest / problem.day:.4g} days"
    )
    if not np.isfinite(values[:, -1]).any():
        raise ConvergenceError(
            f"no return was found: {searched}, and none came within {GATE_KM:,.0f} km of the Earth; allow more time"
        )
    guesses = _guesses(problem, arcs, values, math.ceil(20 * effort))
    rough = _mapped(workers, "Aiming the nearest arcs", _aimed, problem, guesses, 40)
    aimed = _starts(problem, rough, math.ceil(12 * effort))
    return np.vstack([aimed, _flybys(problem, arcs, values, math.ceil(6 * effort))]), rough, searched


def _not_found(problem: ReturnProblem, found: Floats, searched: str) -> ConvergenceError:
    """What the nearest of rows that end with a miss and a flight time fails to meet, and by how much."""
    misses, days, allowed = (
        np.nan_to_num(found[:, 8], nan=np.inf),
        found[:, 9] / problem.day,
        problem.longest / problem.day,
    )
    late = (misses < _NEAR_AIM) & (days > allowed)
    nearest = int(np.argmin(np.where(late, days, np.inf) if late.any() else misses))
    if late.any():
        how = f"the quickest that reaches the interface takes {days[nearest]:.6g} days; raise max_flight_time_days"
    elif np.isfinite(misses[nearest]):
        aim = "the flight-path angle" + ("" if problem.aim.inclination_deg is None else " or of the inclination")
        how = f"the nearest misses the cosine of {aim} by {misses[nearest]:.3g}; allow more time, or raise effort"
    else:
        how = "none still comes near the Earth; allow more time, or raise effort"
    return ConvergenceError(f"no return was found: {searched}; after correction {how}", found[nearest, :8])


def _mapped(
    workers: Workers,
    label: str,
    function: Callable[[ReturnProblem, Floats], Arrays],
    problem: ReturnProblem,
    rows: Floats,
    size: int,
) -> Floats:
    chunks = [rows[first : first + size] for first in range(0, len(rows), size)]
    parts = workers.map(label, partial(function, problem), chunks)
    return np.vstack([part["rows"] for part in parts]) if parts else np.empty((0, 11))


def _arcs(problem: ReturnProblem, effort: float) -> Floats:
    """One burn each: onto either side of the manifold, or to fall straight toward the Earth."""
    span = np.ptp(problem.window)
    times = np.linspace(*problem.window, 1 + int(np.ceil(128 * effort * span / problem.period)))

    r, v = problem.aim.center.relative(problem.on_orbit(few := times[::4]))
    out = unit(r)[0]
    level = v - out * np.vecdot(v, out)[:, None]
    arcs = [_single(few, -0.8 * level - size * problem.speed * out) for size in _FALL_SIZES]
    try:
        directions = problem.unstable_burns(times) * problem.speed
    except InputError:  # a stable orbit has no manifold to ride
        return np.vstack(arcs)
    # A short window has few times, so it gets more sizes instead.
    count = _SIZES * max(1, min(32, 128 // len(times)))
    for size in np.geomspace(*_MANIFOLD_SIZES, count):
        arcs += [_single(times, size * directions), _single(times[::2], -size * directions[::2])]
    return np.vstack(arcs)


def _dives(problem: ReturnProblem, effort: float) -> Floats:
    """One burn each, to fall close past the Moon on every side of it."""
    times = np.linspace(*problem.window, 1 + int(np.ceil(16 * effort * np.ptp(problem.window) / problem.period)))
    offsets = problem.on_orbit(times) - problem.aim.model.body_states("moon", times)
    out, distances = unit(offsets[:, :3])
    first = unit(np.cross(out, [0.6, 0, 0.8]))[0]
    sideways = _DIVE_MOMENTUM_KM2_S * problem.aim.center.time_s / problem.aim.center.length_km**2 / distances
    rows = []
    for angle, size, width in product(np.arange(8) * np.pi / 4, _DIVE_SIZES, (1, 2)):
        across = width * sideways * (np.cos(angle) * first + np.sin(angle) * np.cross(out, first))
        rows.append(_single(times, across - size * problem.speed * out - offsets[:, 3:]))
    return np.vstack(rows)


def _single(times: Floats, burns: Floats) -> Floats:
    return np.column_stack([times, burns, np.zeros((len(times), 4))])


def _between(problem: ReturnProblem, arcs: Floats, values: Floats, effort: float) -> Floats:
    """Arcs on both sides of those where the miss bends most sharply, since the Moon opens very narrow windows."""
    misses = np.nan_to_num(values[:, 0], nan=5.0).clip(max=5)
    spacing = np.diff(arcs[:, START])
    inner = (spacing[:-1] > 0) & (spacing[1:] > 0) & (arcs[1:-1, WAIT] == 0) & np.isfinite(values[1:-1, -1])
    bends = np.abs(np.diff(misses, 2)) / (1 + np.abs(misses[1:-1])) ** 3
    worth = np.where(inner, bends / (problem.cost(arcs[1:-1]) + 0.01 * problem.speed), 0)
    middles = 1 + np.argsort(-worth)[: min(math.ceil(100 * effort), np.count_nonzero(worth))]
    shares = np.array([0.2, 0.4, 0.6])[:, None, None]
    return np.vstack([arcs[middles] + shares * (arcs[middles + side] - arcs[middles]) for side in (-1, 1)]).reshape(
        -1, 8
    )


def _kicked(problem: ReturnProblem, arcs: Floats) -> Floats:
    """The arcs that pass close to the Moon, with a burn there along their velocity."""
    flights = replace(problem, longest=min(problem.longest, 2 * problem.period)).fly(arcs, stm=False, tol=_SCAN_TOL)
    times, offsets = flights.perilune_times, flights.perilune_states
    near = np.linalg.norm(offsets[:, :3], axis=1) < NEAR_MOON_KM / 2 / problem.aim.center.length_km
    near &= times > arcs[:, START]
    waits, ahead = times[near] - arcs[near, START], unit(offsets[near, 3:])[0] * problem.speed
    return np.vstack([np.column_stack([arcs[near, :WAIT], waits, size * ahead]) for size in _PERILUNE_SIZES])


def _scanned(problem: ReturnProblem, rows: Floats) -> Arrays:
    return {"rows": problem.fly(rows, stm=False, tol=_SCAN_TOL).values}


def _guesses(problem: ReturnProblem, arcs: Floats, values: Floats, count: int) -> Floats:
    """The most promising arcs, each with several times for the burn that removes its miss."""
    durations = values[:, -1]
    chosen = _chosen(problem, arcs, np.abs(values[:, :-1]).max(axis=1), durations, count)
    guesses = [arcs[chosen]]
    plain = chosen[arcs[chosen, WAIT] == 0]
    for share in _WAITS if problem.burns == 2 else ():
        guesses.append(arcs[plain] + np.outer(share * durations[plain], np.eye(8)[WAIT]))
    return np.vstack(guesses)


def _starts(problem: ReturnProblem, found: Floats, count: int) -> Floats:
    """As `_best`, but half the places are kept for rows on aim, since the price of a miss is only an estimate."""
    rows, misses, durations = found[:, :8], found[:, 8], found[:, 9]
    ranked = _chosen(problem, rows, misses, durations, count)
    aimed = _chosen(problem, rows, np.where(misses < _NEAR_AIM, misses, np.nan), durations, count // 2)
    return np.asarray(rows[np.append(aimed, ranked[~np.isin(ranked, aimed)])[:count]])


def _flybys(problem: ReturnProblem, arcs: Floats, values: Floats, count: int) -> Floats:
    """The cheapest arcs with a burn at the Moon that come near the Earth at all.

    Their misses are not counted. No change of that burn may remove one, but the optimizer does so for little by moving
    the departure, and with it the pass.
    """
    eligible = (arcs[:, WAIT] > 0) & np.isfinite(values[:, -1])
    return np.asarray(arcs[_chosen(problem, arcs, np.where(eligible, 0, np.nan), values[:, -1], count)])


def _best(problem: ReturnProblem, found: Floats, count: int) -> Floats:
    """The controls of the most promising of rows that end with a miss and a flight time."""
    return found[_chosen(problem, found[:, :8], found[:, 8], found[:, 9], count), :8]


def _chosen(problem: ReturnProblem, rows: Floats, misses: Floats, durations: Floats, count: int) -> np.ndarray:
    """By delta-v plus the burn that would remove the miss far out. Slow rows count more; look-alikes are skipped."""
    center = problem.aim.center
    reach = np.linalg.norm(center.relative(problem.on_orbit(np.linspace(*problem.window, 8)))[0], axis=1).mean()
    costs = problem.cost(rows) + misses * np.sqrt(2 * center.gm * problem.aim.radius) / reach
    costs *= 1 + 10 * np.maximum(durations / problem.longest - 1, 0)
    marks = np.column_stack([(rows[:, START] + durations) * 100, durations * 4, rows[:, WAIT] * 8]) / problem.period
    chosen: list[int] = []
    for row in np.argsort(costs)[: np.isfinite(costs).sum()]:
        if len(chosen) < count and (np.abs(marks[chosen] - marks[row]).max(axis=1) > 1).all():
            chosen.append(int(row))
    return np.array(chosen, dtype=np.intp)


def _aimed(problem: ReturnProblem, rows: Floats, within: float = 1e-5, tol: float = 1e-10) -> Arrays:
    rows, misses = problem.corrected(rows, within=within, trials=10, tol=tol)
    return {"rows": np.column_stack([rows, misses, problem.fly(rows, stm=False, tol=tol).values[:, -1]])}


def _optimized(problem: ReturnProblem, rows: Floats, iterations: int) -> Arrays:
    """As `_aimed`, with a last column that is 1 where more iterations could help."""
    if not len(found := optimized(problem, rows, iterations)):
        return {"rows": np.empty((0, 11))}
    return {"rows": np.column_stack([_aimed(problem, found[:, :8], ON_AIM, EPSILON)["rows"], found[:, 8]])}
