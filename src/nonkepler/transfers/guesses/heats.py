"""Many first guesses optimized together, in heats that drop those which fall behind."""

import math
from collections.abc import Callable, Sequence

from nonkepler.core.errors import ConvergenceError
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.solution import TOLERANCE, TargetedTransfer, distinct, optimize

# The iterations of each heat, and how far behind the best an unfinished run may be after it, in m/s.
_HEATS = ((6, 150.0), (8, 60.0), (16, 20.0), (70, 0.0))
_CLOSED = 1e-8  # the largest gap of an answer, in the engine's scale


def local_optima(
    guesses: Sequence[TrajectoryProblem],
    objection: Callable[[TargetedTransfer], str | None],
    known: Sequence[TargetedTransfer] = (),
) -> tuple[list[TargetedTransfer], list[ConvergenceError]]:
    """The distinct optima, with those `known`, the cheapest first; and why each guess that failed did so.

    `objection` says what is wrong with an optimum that the route cannot accept, and otherwise gives None.
    """
    found, failures = list(known), []
    for iterations, margin_m_s in _HEATS:
        attempts = optimize(guesses, iterations, TOLERANCE)
        failures += [ConvergenceError(one.failure, one) for one in attempts if one.failure]
        running, best_m_s = [], min((one.delta_v_m_s for one in found), default=math.inf)
        for one in distinct(attempts, 0.5):
            cause = objection(one) or (None if one._miss <= _CLOSED else "its legs do not quite meet")
            best_m_s = best_m_s if cause else min(best_m_s, one.delta_v_m_s)
            if not one.converged and margin_m_s:
                running += [one] * (one.delta_v_m_s < best_m_s + margin_m_s)
            elif cause:
                failures.append(ConvergenceError(cause, one))
            else:
                found.append(one)
        guesses = [one.problem for one in running]
    return distinct(found), failures
