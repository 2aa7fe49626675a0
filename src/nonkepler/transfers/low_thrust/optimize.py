"""Brings plans onto the target orbit, and improves one while it stays there."""

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.solvers.least_squares import correct_many
from nonkepler.transfers.low_thrust.route import ARC, SPIRAL, SpiralRoute

_LONGEST_STEP = 0.4
_STALL_SPAN, _STALL_RATIO = 8, 0.85
_MOST_DAMPING = 1e6
# Predicted gains, as shares of the route's pace. A plan is stationary below the first. In a flat valley the prediction
# falls short, so steps go on down to the second.
_STATIONARY, _LEAST_GAIN = 2e-4, 5e-5


def worst(outcomes: Floats) -> Floats:
    """The size of each plan's miss; infinite where its flight ended early."""
    return np.asarray(np.nan_to_num(np.linalg.norm(outcomes[..., :6], axis=-1), nan=np.inf))


def met(outcome: Floats, within: float) -> bool:
    return bool(np.abs(outcome[:6]).max() <= within)


def arrive(
    route: SpiralRoute,
    guesses: Floats,
    free: list[int],
    *,
    within: float,
    trials: int,
    damping: float = 0.0,
    enough: int = 0,
) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt on all the plans at once. Returns each one's best iterate and its outcomes.

    A plan is given up when it stalls, and all are once `enough` have arrived. The damping matters: where a sail is
    edge on or a throttle is saturated the partials lose rank, and a shortened Newton step leads nowhere.
    """
    plans, outcomes = guesses.copy(), route.outcomes(guesses)
    partials, dampings = np.zeros((len(plans), 6, len(free))), np.full(len(plans), max(damping, 1e-6))
    history, alive = [worst(outcomes)], np.isfinite(worst(outcomes))
    stale = alive.copy()
    for _ in range(trials):
        misses = history[-1]
        alive &= (misses > within) & (dampings < _MOST_DAMPING)
        if len(history) > _STALL_SPAN:
            alive &= misses < _STALL_RATIO * history[-1 - _STALL_SPAN]
        if (rows := np.flatnonzero(alive & stale)).size:
            partials[rows] = route.slopes(plans[rows], outcomes[rows], free)[:, :6]
            alive &= np.isfinite(partials).all(axis=(1, 2))
        if not (rows := np.flatnonzero(alive)).size or 0 < enough <= np.sum(misses <= within):
            break
        left, sizes, right = np.linalg.svd(partials[rows], full_matrices=False)
        gains = sizes / (sizes**2 + (dampings * misses)[rows, None])
        steps = -((gains[:, None] * (outcomes[rows, None, :6] @ left)) @ right)[:, 0]
        steps *= _LONGEST_STEP / np.linalg.norm(steps, axis=1, keepdims=True).clip(_LONGEST_STEP)
        tried = plans[rows]
        tried[:, free] += steps * route.scales(tried)[:, free]
        found = route.outcomes(tried)
        stale[rows] = better = worst(found) < misses[rows]
        plans[rows[better]], outcomes[rows[better]] = tried[better], found[better]
        dampings[rows] = np.where(better, dampings[rows] / 3, np.maximum(5 * dampings[rows], 1e-3))
        history.append(worst(outcomes))
    return plans, _allowed(route, plans, outcomes, within)


def _allowed(route: SpiralRoute, plans: Floats, outcomes: Floats, within: float) -> Floats:
    """The outcomes, with NaN for a plan that arrives by thrusting in a shadow where it may not."""
    barred = [met(outcome, within) and not route.allows(plan) for plan, outcome in zip(plans, outcomes, strict=True)]
    return np.where(np.array(barred)[:, None], np.nan, outcomes)


def hold(route: SpiralRoute, guess: Floats, free: list[int], *, within: float, trials: int) -> tuple[Floats, Floats]:
    """Newton's method on a plan that nearly arrives. Returns its last iterate, and that one's outcomes.

    Near an unstable orbit a good step often enlarges the miss, which `arrive` would refuse.
    """
    scales = route.scales(guess[None])[0, free]
    seen: dict[bytes, Floats] = {}

    def plans_at(changes: Floats) -> Floats:
        plans = guess[None].copy()
        plans[:, free] += changes * scales
        return plans

    def evaluate(changes: Floats, _: object) -> tuple[Floats, Floats]:
        plans = plans_at(changes)
        seen[changes.tobytes()] = outcomes = route.outcomes(plans)
        if not within < worst(outcomes)[0] < np.inf:
            return outcomes[:, :6], np.eye(6, len(free))[None]  # no step follows, so the partials are not needed
        return outcomes[:, :6], route.slopes(plans, outcomes, free)[:, :6] * scales / route.scales(plans)[0, free]

    last = correct_many(evaluate, np.zeros((1, len(free))), 1.0, tol=within, trials=trials, longest=_LONGEST_STEP)
    plans = plans_at(last.controls)
    return plans[0], _allowed(route, plans, seen[last.controls.tobytes()], within)[0]


def improve(
    route: SpiralRoute, plan: Floats, inner: list[int], outer: list[int], *, within: float, deadline: float, steps: int
) -> tuple[Floats, bool]:
    """Lower an arriving plan's cost by the `outer` numbers, while the `inner` ones keep it arriving.

    A reduced-gradient method with BFGS, so every iterate is a transfer. An outer arc's duration stops at the deadline.
    Returns the plan, and whether it is stationary.
    """
    outcome, inverse, radius = route.outcomes(plan[None]), np.eye(len(outer)), 0.1
    bend, gain = np.zeros_like(plan), np.inf
    last: tuple[Floats, Floats] | None = None
    for _ in range(steps):
        partials = route.slopes(plan[None], outcome, inner + outer)[0]
        if not np.isfinite(partials).all():
            break
        own, other = partials[:, : len(inner)], partials[:, len(inner) :]
        follow = -np.linalg.pinv(own[:6]) @ other[:6]
        gradient, scales = other[6] + own[6] @ follow, route.scales(plan[None])[0]
        if last is not None and (curvature := last[0] @ (gradient - last[1])) > 0:
            turn = np.eye(len(outer)) - np.outer(last[0], gradient - last[1]) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(last[0], last[0]) / curvature
        elif last is not None:
            inverse = 3 * inverse
        room = np.where(np.equal(outer, ARC), (deadline - plan[SPIRAL] - plan[ARC]) / scales[ARC], np.inf)
        loose, direction = room > 1e-9, -inverse @ gradient
        if (direction[~loose] > 0).any():
            direction[~loose] = 0
            direction[loose] = -np.linalg.solve(np.linalg.inv(inverse)[np.ix_(loose, loose)], gradient[loose])
        if (gain := float(-gradient @ direction)) < _LEAST_GAIN:
            return plan, True
        while True:
            step = direction * min(1, radius / np.linalg.norm(direction))
            step *= np.min(room[step > room] / step[step > room], initial=1)
            guess = plan.copy()
            guess[outer + inner] += np.append(step, follow @ step) * scales[outer + inner]
            # The last step's correction, scaled, foresees how the inner numbers curve.
            ahead = 0.0 if last is None else (step @ last[0] / (last[0] @ last[0])) ** 2
            tried, found = hold(route, guess + ahead * bend, inner, within=within, trials=10)
            if met(found, within) and found[6] < outcome[0, 6]:
                break
            if (radius := float(np.linalg.norm(step)) / 3) < 1e-4:
                return plan, gain < _STATIONARY
        plan, outcome, last, bend = tried, found[None], (step, gradient), tried - guess
        radius = min(1.5 * radius, 0.6)
    return plan, gain < _STATIONARY
