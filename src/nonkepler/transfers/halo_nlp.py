"""Nonlinear programming (Li 2009, section 2.3): SLSQP, with gradients from the transition matrix."""

from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.transfers.halo_problem import COST, Problem

_FINE = 1e-11
_RANGE = 3.0  # how far a run may move each control, in its scale; it starts again from a bound
_RUNS = 8
_LOST = 1e3  # stands for the cost and misses of a flight with no periapsis, so that the line search turns back


def programmed(problem: Problem, guess: Floats) -> tuple[Floats, float]:
    """The controls and cost of the local optimum nearest a guess."""
    feasible = problem.correct(guess[None], problem.scales)
    if not np.isfinite(feasible.values).all():
        raise ConvergenceError(f"nonlinear programming failed: {feasible.cause(0)}", guess)
    controls = feasible.controls[0]
    for _ in range(_RUNS):
        controls, cost, on_bound = _run(problem, controls)
        if not on_bound:
            return controls, cost
    raise ConvergenceError(f"nonlinear programming failed: the cost still falls at {cost:.1f} m/s", controls)


def _run(problem: Problem, start: Floats) -> tuple[Floats, float, bool]:
    from scipy.optimize import minimize

    chain = np.diag(problem.scales)[:, problem.scales > 0]
    cost_unit = problem.scales[0] * problem.centre.speed_m_s
    known: dict[bytes, tuple[float, Floats, Floats, Floats]] = {}

    def at(x: Floats) -> tuple[float, Floats, Floats, Floats]:
        if (key := x.tobytes()) not in known:
            values, partials = problem.evaluate((start + chain @ x)[None], _FINE)
            values, partials = np.nan_to_num(values, nan=_LOST * cost_unit), np.nan_to_num(partials) @ chain
            misses, slopes = problem.misses(values, partials)
            known[key] = values[0, COST] / cost_unit, partials[0, COST] / cost_unit, misses[0], slopes[0]
        return known[key]

    x = np.zeros(chain.shape[1])
    message = "the constraints leave nothing free"
    if len(x) > len(at(x)[2]):
        settings: dict[str, Any] = {
            "jac": True,
            "bounds": [(-_RANGE, _RANGE)] * len(x),
            "constraints": {"type": "eq", "fun": lambda x: at(x)[2], "jac": lambda x: at(x)[3]},
            "options": {"ftol": 1e-6, "maxiter": 60},
        }
        run = minimize(lambda x: at(x)[:2], x, method="SLSQP", **settings)
        x, message = run.x, run.message.lower()
    cost, _, misses, _ = at(x)
    if not (miss := np.abs(misses).max()) < 1e-3:
        raise ConvergenceError(f"nonlinear programming left a miss of {miss:.3g}: {message}", start + chain @ x)
    return start + chain @ x, cost * cost_unit, bool(np.abs(x).max() > 0.999 * _RANGE)
