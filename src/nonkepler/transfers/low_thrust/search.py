"""Finds a spiral and an optimal arc with no first guess. See docs/low-thrust-and-sails.md."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nonkepler.core import progress
from nonkepler.core.checks import Floats
from nonkepler.core.workers import Arrays, Workers
from nonkepler.transfers.low_thrust.optimize import arrive, hold, improve, met, worst
from nonkepler.transfers.low_thrust.route import ADJOINTS, ANOMALY, ARC, AXIS, NODE, PHASE, SIZE, SPIRAL, SpiralRoute
from nonkepler.transfers.low_thrust.steering import Ending

SCREENING, ROUGH, CLOSE = 1e-5, 1e-7, 1e-10  # the integrator's tolerances
_ARRIVED, _HELD = 1e-5, 1e-7
_SPIRALS, _ARCS, _KEPT = 16, 48, 12  # in a chunk: spirals, arcs from each, and those that are corrected
_LONG_SPIRAL = 40  # revolutions
_CHUNKS, _ROUNDS, _IMPROVED = 4, 6, 3
_THRUST_TO_GRAVITY = ((0.05, 0.15), (0.02, 0.06))  # at the handover; chunks take turns
_WIDEST_HANDOVER = ((0.3, 0.45), (0.2, 0.6))  # of the orbit's distance: in the first round, and after it
_MISS_WEIGHTS = np.repeat([1, 0.15], 3)  # in screening, since the speed is the easier to mend
_SOFT, _SHARP = 2.0, 40.0  # the throttle's first and last sharpness
_ADJOINTS = list(range(SIZE))[ADJOINTS]


@dataclass(frozen=True)
class SpiralSearch:
    """`node` and `anomaly` are None where the search chooses them."""

    route: SpiralRoute
    node: float | None
    anomaly: float | None
    seed: int

    @property
    def spirals(self) -> int:
        """In a chunk. A long Q-law spiral is costly, so there are fewer of those, with more arcs from each."""
        return _SPIRALS // 4 if self.route.qlaw and self.route.revolutions > _LONG_SPIRAL else _SPIRALS

    @property
    def arcs(self) -> int:
        """From each spiral."""
        return _SPIRALS * _ARCS // self.spirals

    @property
    def outer(self) -> list[int]:
        """What is optimized. A Q-law spiral's end jumps as its coasts come and go, so its angles are only sampled."""
        if self.route.qlaw:
            return [PHASE]
        return [NODE] * (self.node is None) + [ANOMALY] * (self.anomaly is None) + [PHASE]


def explore(search: SpiralSearch, workers: Workers) -> Arrays:
    """Rounds of chunks, until one arrives. Gives the `plans` corrected, their `outcomes`, the spirals' `endings`."""
    chunks: list[Arrays] = []
    for number in range(_ROUNDS):
        work = [(search, number * _CHUNKS + chunk) for chunk in range(_CHUNKS)]
        chunks += workers.map(f"Searching for a route, round {number + 1}", _explore_chunk, work)
        found = {key: np.concatenate([chunk[key] for chunk in chunks]) for key in chunks[0]}
        if arrived(found).any() or not len(found["plans"]):
            break
    return found


def arrived(found: Arrays) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    return np.asarray(worst(found["outcomes"]) <= _ARRIVED)


def arcs_tried(search: SpiralSearch, found: Arrays) -> int:
    return search.arcs * int(np.sum(found["endings"] == Ending.FLYING))


def _explore_chunk(work: tuple[SpiralSearch, int]) -> Arrays:
    search, number = work
    route, rng = replace(search.route, tol=ROUGH), np.random.default_rng([search.seed, number])
    craft, count = route.craft, search.spirals
    plans = np.zeros((count, SIZE))
    for column, given in ((NODE, search.node), (ANOMALY, search.anomaly)):
        plans[:, column] = rng.uniform(0, math.tau, count) if given is None else given
    ratios = rng.uniform(*_THRUST_TO_GRAVITY[number % 2], count)
    widest = route.units[0] * rng.uniform(*_WIDEST_HANDOVER[number >= _CHUNKS], count)
    plans[:, AXIS] = axes = np.minimum(np.sqrt(ratios * craft.gm / route.useful_push), widest)
    endings = np.array(route.fly_spirals(plans), dtype=np.int64)
    plans = np.repeat(plans[endings == Ending.FLYING], search.arcs, axis=0)
    if not len(plans):
        return {"plans": plans, "outcomes": np.empty((0, 7)), "endings": endings}
    spread = rng.uniform(0.02, 0.6, (len(plans), 1)) * [1, 0.3, 1, 1, 1, 1]
    plans[:, ADJOINTS] = route.energy_slope(plans) + spread * rng.normal(size=spread.shape)
    escape = math.sqrt(craft.gm / max(axes.min(), route.semi_major_axis)) / route.useful_push
    plans = _screen(route, plans, (2 * route.pace + escape) * (1 + number // _CHUNKS / 3))
    plans, outcomes = arrive(route, plans, [PHASE, ARC, *_ADJOINTS], within=_ARRIVED, trials=80, damping=3e-3, enough=4)
    return {"plans": plans, "outcomes": outcomes, "endings": endings}


def _screen(route: SpiralRoute, plans: Floats, horizon: float) -> Floats:
    """The plans whose arcs pass nearest to the orbit, each ended at that time and phase."""
    times, weights = np.linspace(0, horizon, 25)[1:], _MISS_WEIGHTS / route.units
    states = route.craft.fly(route.arc_starts(plans), times, SCREENING)[..., :6] * weights
    targets = route.samples * weights
    squares = np.vecdot(states, states)[..., None] - 2 * states @ targets.T + np.vecdot(targets, targets)
    squares = np.where(np.isnan(squares), np.inf, squares).reshape(len(plans), -1)
    when, where = np.divmod(squares.argmin(axis=1), len(targets))
    plans[:, ARC], plans[:, PHASE] = times[when], where / len(targets)
    return plans[np.argsort(squares.min(axis=1), kind="stable")[:_KEPT]]


def hasten(search: SpiralSearch, found: Arrays, workers: Workers) -> list[tuple[Floats, bool]]:
    """The quickest arrivals from different spirals, each made quicker; with whether it is stationary. Best first."""
    plans = found["plans"][arrived(found)]
    plans = plans[np.argsort(duration(plans), kind="stable")]
    plans = plans[np.sort(np.unique(plans[:, :PHASE], axis=0, return_index=True)[1])[:_IMPROVED]]
    results = workers.map("Shortening the flight", _hasten_one, [(search, plan) for plan in plans])
    kept = [(result["plan"], bool(result["settled"])) for result in results if result["arrived"]]
    return sorted(kept, key=lambda pair: float(duration(pair[0])))


def duration(plans: Floats) -> Floats:
    return np.asarray(plans[..., SPIRAL] + plans[..., ARC])


def _hasten_one(work: tuple[SpiralSearch, Floats]) -> Arrays:
    search, guess = work
    route, inner, settled = replace(search.route, tol=CLOSE), [ARC, *_ADJOINTS], False
    (plan,), outcomes = arrive(route, guess[None], [PHASE, *inner], within=_HELD, trials=40)
    if held := worst(outcomes)[0] <= _HELD:
        plan, settled = improve(route, plan, inner, search.outer, within=_HELD, deadline=math.inf, steps=30)
    return {"plan": plan, "settled": np.array(settled), "arrived": np.array(held)}


def minimize_propellant(
    search: SpiralSearch, quickest: Floats, deadline: float
) -> tuple[SpiralRoute, Floats, bool] | None:
    """From the quickest plan, the one of least propellant by the deadline; its route; and whether it is stationary.

    The arc is lengthened under a soft throttle, which is then sharpened by stages. None if no softer arc arrives.
    """
    route = _throttled(search.route, _SOFT)
    # An arc longer than this only waits beside the orbit, and is too unstable to shoot.
    deadline = min(deadline, float(duration(quickest)) + 0.75 * route.orbit.period)
    guesses = np.tile(quickest, (8, 1))
    # The larger the adjoints, the wider the throttle stays open, and the nearer the arc is to the quickest.
    guesses[:, ADJOINTS] *= np.geomspace(3, 400, 8)[:, None] / np.linalg.norm(quickest[ADJOINTS])
    plans, outcomes = arrive(route, guesses, [PHASE, ARC, *_ADJOINTS], within=_HELD, trials=40, damping=3e-3)
    if not (usable := (worst(outcomes) <= _HELD) & (duration(plans) <= deadline)).any():
        return None
    progress.report("Saving propellant")
    plan, outer = plans[usable][outcomes[usable, 6].argmin()], [*search.outer, ARC]
    plan, _ = improve(route, plan, _ADJOINTS, outer, within=_HELD, deadline=deadline, steps=35)
    route, plan = _sharpen(route, plan)
    plan, settled = improve(route, plan, _ADJOINTS, outer, within=_HELD, deadline=deadline, steps=100)
    return route, plan, settled and route.craft.sharpness == _SHARP


def _sharpen(route: SpiralRoute, plan: Floats) -> tuple[SpiralRoute, Floats]:
    """Continuation in the logarithm of the sharpness, along the secant, as far toward _SHARP as it goes."""
    step, secant = 0.02, np.zeros(SIZE)
    for _ in range(60):
        if (sharpness := route.craft.sharpness) == _SHARP or step < 1e-4:
            break
        sharper = _throttled(route, min(_SHARP, sharpness * math.exp(step)))
        step = math.log(sharper.craft.sharpness / sharpness)
        tried, outcome = hold(sharper, plan + step * secant, _ADJOINTS, within=_HELD, trials=10)
        if met(outcome, _HELD):
            route, plan, secant, step = sharper, tried, (tried - plan) / step, 2 * step
        else:
            step /= 3
    return route, plan


def _throttled(route: SpiralRoute, sharpness: float) -> SpiralRoute:
    return replace(route, craft=replace(route.craft, sharpness=sharpness), tol=CLOSE)


def polish(route: SpiralRoute, plan: Floats) -> tuple[Floats, float]:
    """The plan corrected as far as rounding allows, and its miss. A throttled arc keeps its duration."""
    free = [PHASE, *_ADJOINTS] + [ARC] * (not route.craft.sharpness)
    plan, _ = hold(route, plan, free, within=1e-9, trials=15)
    plans, outcomes = arrive(route, plan[None], free, within=1e-12, trials=8)
    return plans[0], float(worst(outcomes)[0])
