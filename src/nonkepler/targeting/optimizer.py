"""A feasible-path trust-region method that minimizes a sum of norms under nonlinear constraints.

Every iterate meets the constraints. A step is Newton's in their tangent space, and a differential corrector then
brings it back to them. The method is a generator: it yields the points at which it needs the constraints and is sent
their values, so that one batch of flights can serve many problems at once. No library's optimizer can be driven so.
The linear algebra of each step is in ext/correctors/feasible_path.pyx.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from nonkepler._kernels.feasible_path import Form
from nonkepler.core.checks import Floats

_T = TypeVar("_T")
Steps = Generator[Floats, tuple[Floats, Floats], _T]
"""Yields points (k, n), and is sent the constraints (k, m) and their Jacobians (k, m, n) there."""

FEASIBLE = 1e-6
_DIFFERENCE = 1e-5
_FIRST_RADIUS, _LARGEST_RADIUS, _LEAST_RADIUS = 0.5, 20.0, 1e-5
_CORRECTIONS, _CLOSING_TRIALS, _REPAIRS, _PATIENCE = 6, 45, 4, 6


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize `weights @ |burns + burn_partials @ x| + row_costs @ c(x)`, from x = 0, with x and c(x) in bounds."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    row_costs: Floats
    burns: Floats
    burn_partials: Floats
    weights: Floats


class Iterate(NamedTuple):
    """Where a run ended. `misses` says how far each constraint is from its bounds, in the program's scale."""

    x: Floats
    misses: Floats
    multipliers: Floats
    iterations: int
    converged: bool

    @property
    def feasible(self) -> bool:
        return bool(np.abs(self.misses).max() <= FEASIBLE)


class _Trial(NamedTuple):
    x: Floats
    c: Floats
    jacobian: Floats
    miss: float


class _Equalities:
    """The program with a bounded slack variable for each inequality, so that all its constraints must vanish."""

    def __init__(self, program: Program) -> None:
        ranged = program.row_lower < program.row_upper
        self.size, self.ranged, self.burns = len(program.lower), np.flatnonzero(ranged), len(program.weights)
        spare = np.zeros(int(not self.size))  # the kernel needs at least one variable, and this one cannot move
        self.lower = np.concatenate([program.lower, spare, program.row_lower[ranged]])
        self.upper = np.concatenate([program.upper, spare, program.row_upper[ranged]])
        costs, partials = np.zeros(len(self.lower)), np.zeros((self.burns, 3, len(self.lower)))
        self.slacks = slice(self.size + len(spare), None)
        costs[self.slacks], partials[:, :, : self.size] = program.row_costs[ranged], program.burn_partials
        burns, wanted = np.ascontiguousarray(program.burns), np.where(ranged, 0, program.row_lower)
        self.kernel = Form(self.lower, self.upper, costs, program.weights, burns, partials, wanted, self.ranged)

    def at(self, x: Floats) -> Steps[_Trial]:
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        c, jacobian = yield x[None, : self.size]
        return _Trial(x, *self.kernel.with_slacks(x, c[0], jacobian[0]))

    def start(self) -> Steps[_Trial]:
        x = np.zeros(len(self.lower)).clip(self.lower, self.upper)
        c, jacobian = yield x[None, : self.size]
        x[self.slacks] = np.nan_to_num(c[0, self.ranged])
        x = x.clip(self.lower, self.upper)
        return _Trial(x, *self.kernel.with_slacks(x, c[0], jacobian[0]))

    def newton(self, point: _Trial, caution: float, hold_bounds: bool) -> tuple[Floats, float]:
        """The next iterate of the corrector, and the miss that is expected there."""
        return self.kernel.correction(point.x, point.c, point.jacobian, caution * point.miss**2, hold_bounds)


def minimize(program: Program, iterations: int, tol: float, closure: float) -> Steps[Iterate]:
    """The nearest local optimum, to `tol` in cost; or the nearest feasible point if `iterations` is 0.

    The constraints are met to `closure` if rounding allows it.
    """
    form = _Equalities(program)
    point = yield from _closed(form, (yield from form.start()), 0.1 * FEASIBLE, _CLOSING_TRIALS)
    multipliers, converged, count = np.zeros(len(point.c)), False, 0
    if point.miss <= 100 * FEASIBLE:
        point, count, converged = yield from _descend(form, point, iterations, tol)
        point = yield from _closed(form, point, closure, 8, hold_bounds=True)
        if point.miss > FEASIBLE:
            point = yield from _closed(form, point, closure, 12)
        multipliers = form.kernel.tangent(point.x, point.jacobian)[0]
    return Iterate(point.x[: form.size], np.where(np.isnan(point.c), np.inf, point.c), multipliers, count, converged)


def _closed(form: _Equalities, point: _Trial, tol: float, trials: int, hold_bounds: bool = False) -> Steps[_Trial]:
    """Levenberg and Marquardt's method, with a damping that vanishes with the square of the miss."""
    caution, history = 0.3, [point.miss]
    for _ in range(trials):
        if not tol < point.miss < np.inf or (len(history) > 10 and point.miss > 0.7 * history[-10]):
            break
        x, expected = form.newton(point, caution, hold_bounds)
        trial = yield from form.at(x)
        before = np.inf
        # In a curved valley, further steps from the trial often repair what the first overshot.
        for _ in range(_REPAIRS):
            if not FEASIBLE < point.miss < trial.miss < 0.5 * before:
                break
            before = trial.miss
            trial = yield from form.at(form.newton(trial, caution, hold_bounds)[0])
        if trial.miss < point.miss:
            caution *= 0.15 if point.miss - trial.miss > 0.5 * (point.miss - expected) else 1.0
            point = trial
        elif point.miss < 0.1 * FEASIBLE:
            break  # what is left is rounding
        else:
            caution = 8 * max(caution, 1e-4)
        history.append(point.miss)
    return point


def _curvature(form: _Equalities, point: _Trial, multipliers: Floats, basis: Floats) -> Steps[Floats]:
    """The Hessian of the constraints' part of the Lagrangian along the basis, from differences of the Jacobian."""
    own = basis[:, : form.size]
    jacobians = (yield point.x[: form.size] + _DIFFERENCE * own)[1]
    found = (multipliers @ jacobians - multipliers @ point.jacobian[:, : form.size]) @ own.T
    found[~np.isfinite(found)] = 0
    return np.asarray((found + found.T) / (2 * _DIFFERENCE))


def _descend(form: _Equalities, point: _Trial, iterations: int, tol: float) -> Steps[tuple[_Trial, int, bool]]:
    radius, gains, kernel = _FIRST_RADIUS, [], form.kernel
    duals = kernel.directions(point.x, point.x, np.zeros((form.burns, 3)))
    for iteration in range(iterations):
        multipliers, basis = kernel.tangent(point.x, point.jacobian)
        if not basis.size:
            return point, iteration, True
        curvature = yield from _curvature(form, point, multipliers, basis)
        merit, price = kernel.cost(point.x) + multipliers @ point.c, math.sqrt(multipliers @ multipliers)
        while True:
            x, promised = kernel.proposal(point.x, basis, curvature, duals, radius)
            if promised < tol * min(1, radius) or radius < _LEAST_RADIUS:
                return point, iteration, radius >= _LEAST_RADIUS
            trial = yield from _corrected(form, x, min(max(0.05 * promised / (price + 1e-9), 0.1 * FEASIBLE), 1e-4))
            gain = -np.inf if trial is None else merit - kernel.cost(trial.x) - multipliers @ trial.c
            length = math.sqrt((x - point.x) @ (x - point.x))
            if trial is not None and gain > 0.02 * promised:
                break
            radius = 0.3 * min(length, radius)
        if gain > 0.6 * promised:
            radius = min(max(radius, 2 * length), _LARGEST_RADIUS)
        elif gain < 0.25 * promised:
            radius = 0.6 * length
        duals, point = kernel.directions(point.x, trial.x, duals), trial
        gains.append(gain)
        if len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < 30 * tol:
            return point, iteration + 1, True
    return point, iterations, False


def _corrected(form: _Equalities, x: Floats, tol: float) -> Steps[_Trial | None]:
    """Newton's method from a trial point, or None if it does not converge promptly."""
    point = yield from form.at(x)
    for number in range(_CORRECTIONS):
        if not tol < point.miss < np.inf:
            break
        before = point.miss
        point = yield from form.at(form.newton(point, 1e-3, hold_bounds=True)[0])
        if point.miss > (0.6 if number else 1.5) * before:
            break
    return point if point.miss <= max(tol, FEASIBLE) else None
