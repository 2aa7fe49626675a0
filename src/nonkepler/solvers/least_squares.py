"""Least-squares differential correction (Li 2009, section 2.3), for more or fewer constraints than controls.

Each step is the pseudo-inverse's: the least change that meets the linearized constraints, or, where they cannot all
be met, the least that comes nearest.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.arcs import PropagationError
from nonkepler.dynamics.events import AXES
from nonkepler.dynamics.model import Model, require_model
from nonkepler.solvers.two_level import Constraint, _checked, require_constraints

Indices = NDArray[np.intp]
Evaluate = Callable[[Floats, Indices], tuple[Floats, Floats]]
"""From controls (k, n) and the members that they belong to: values (k, m) and partials (k, m, n). NaN is failure."""

CONTROLS = (*AXES, "t0", "t1")
_SHORTEST_FRACTION = 1e-3
_MAX_STEPS = 100_000


class Verdict(IntEnum):
    MET = 0
    NEAREST = 1
    NO_START = 2
    STALLED = 3
    OUT_OF_TRIALS = 4


@dataclass(frozen=True, eq=False)
class Iterates:
    """The last accepted iterate of each member, a row each."""

    controls: Floats
    values: Floats
    verdicts: NDArray[np.int64]
    trials: NDArray[np.int64]

    @property
    def met(self) -> NDArray[np.bool_]:
        return np.asarray(self.verdicts == Verdict.MET)

    def cause(self, member: int) -> str:
        miss, trials = np.abs(self.values[member]).max(), self.trials[member]
        return {
            Verdict.NEAREST: f"the constraints cannot all be met from this guess; the nearest miss is {miss:.3g}",
            Verdict.NO_START: "the first guess cannot be flown to its end",
            Verdict.STALLED: f"no step reduces a miss of {miss:.3g} after {trials} flights",
            Verdict.OUT_OF_TRIALS: f"a miss of {miss:.3g} remains after {trials} flights",
        }[Verdict(self.verdicts[member])]


def correct_many(
    evaluate: Evaluate, guesses: Floats, scales: ArrayLike, *, tol: float, trials: int, longest: float = np.inf
) -> Iterates:
    """Drive many independent problems' values below `tol`, evaluating all the unfinished ones at once.

    scales: the change of each control that counts as one in a step's norm; 0 holds a control.
    trials: the most evaluations of a member. longest: the limit on a step's norm.
    """
    controls, weights = guesses.astype(float), np.asarray(scales, dtype=float)
    count = len(controls)
    values, partials = (np.array(part) for part in evaluate(controls, np.arange(count)))
    verdicts = np.where(_finite(values, partials), Verdict.OUT_OF_TRIALS, Verdict.NO_START)
    used, fractions, steps = np.ones(count, np.int64), np.ones(count), np.zeros_like(controls)
    inverses = np.zeros((count, controls.shape[1], values.shape[1]))
    moved = np.flatnonzero(verdicts == Verdict.OUT_OF_TRIALS)
    for trial in range(1, trials + 1):
        weighted = partials[moved] * weights
        inverses[moved] = np.linalg.pinv(weighted, rcond=1e-13)
        steps[moved] = -_times(inverses[moved], values[moved])
        # What no step can reach is the least-squares remainder.
        verdicts[moved[np.abs(_times(weighted, steps[moved])).max(axis=1) <= tol / 2]] = Verdict.NEAREST
        verdicts[moved[np.abs(values[moved]).max(axis=1) <= tol]] = Verdict.MET
        active = np.flatnonzero(verdicts == Verdict.OUT_OF_TRIALS)
        if trial == trials or not len(active):
            break
        lengths = np.linalg.norm(steps[active], axis=1)
        taken = np.minimum(fractions[active], longest / lengths)
        tried = controls[active] + taken[:, None] * steps[active] * weights
        new_values, new_partials = evaluate(tried, active)
        used[active] += 1
        # Deuflhard's test, that the same matrix now asks for a shorter step, is blind to the constraints' units.
        shorter = np.linalg.norm(_times(inverses[active], new_values), axis=1) < lengths
        smaller = np.linalg.norm(new_values, axis=1) < np.linalg.norm(values[active], axis=1)
        good = (shorter | smaller) & _finite(new_values, new_partials)
        moved = active[good]
        controls[moved], values[moved], partials[moved] = tried[good], new_values[good], new_partials[good]
        fractions[active] = np.where(good, np.minimum(1, 4 * taken), taken / 3)
        verdicts[active[~good & (taken < _SHORTEST_FRACTION)]] = Verdict.STALLED
    return Iterates(controls, values, verdicts, used)


def correct_one(
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    guess: Floats,
    scales: ArrayLike,
    *,
    tol: float,
    trials: int,
    longest: float = np.inf,
) -> Iterates:
    """`correct_many` for one problem, which is row 0 of the result. `evaluate` takes and gives no such row."""

    def as_rows(controls: Floats, members: Indices) -> tuple[Floats, Floats]:
        values, partials = evaluate(controls[0])
        return values[None], partials[None]

    return correct_many(as_rows, guess[None], scales, tol=tol, trials=trials, longest=longest)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.vecdot(matrices, vectors[:, None, :])  # type: ignore[no-any-return]


def _finite(values: Floats, partials: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(values).all(axis=1) & np.isfinite(partials).all(axis=(1, 2)))


@dataclass(frozen=True, eq=False)
class Correction:
    """The result of `least_squares`.

    Attributes
    ----------
    state, span
        The corrected initial state, shape (6,), and the initial and final times.
    misses
        The values of the constraints, with those at the start first.
    met
        Whether all of them are within the tolerance.
    flights
        How many times the trajectory was propagated.
    """

    state: Floats
    span: tuple[float, float]
    misses: Floats = field(repr=False)
    met: bool
    flights: int


def least_squares(
    model: Model,
    state: ArrayLike,
    span: ArrayLike,
    *,
    end: Constraint,
    start: Constraint | None = None,
    free: Iterable[str] | Mapping[str, float] = ("vx", "vy", "vz"),
    tol: float = 1e-10,
    max_flights: int = 50,
) -> Correction:
    """Single-shooting differential corrector with minimum-norm Newton steps.

    It adjusts the initial state and the end times until the boundary constraints hold.

    Parameters
    ----------
    model
        The force model, in whose frame and units the other arguments are.
    state, span
        The first guess of the initial state, shape (6,), and of the initial and final times.
    end, start
        Functions of (t, state). Each returns m dimensionless values that must vanish, and their Jacobian, shape
        (m, 7), with respect to the state and then t.
    free
        The controls: any of "x", "y", "z", "vx", "vy", "vz", "t0" and "t1". A mapping gives the change of each that
        counts as one in the norm of a step, which is otherwise 1 in the model's units.
    tol
        How near to zero each value must come.
    max_flights
        The most propagations allowed.

    Returns
    -------
    Correction
        With more constraints than controls, it is their least-squares fit, and `met` says whether that is exact.

    Raises
    ------
    ConvergenceError
        If the constraints are missed in any other way. Its `last` is the last iterate.

    Examples
    --------
    >>> def reaches_the_point(t, state):
    ...     return state[:3] - [1.1, 0.05, 0], np.eye(7)[:3]
    >>> nk.least_squares(nk.EARTH_MOON, [1.15, 0, 0, 0, 0.1, 0], (0, 0.5), end=reaches_the_point).met
    True
    """
    require_model(model)
    require_constraints(start=start, end=end)
    guess = np.append(checks.array("state", state, (6,)), checks.array("span", span, (2,)))
    scales = _scales(free)
    first, last = _checked("start", start), _checked("end", end)
    if last is None:
        raise InputError("end = None is not valid; give a function of (t, state) that returns values and partials")
    size = 0

    def evaluate(controls: Floats) -> tuple[Floats, Floats]:
        nonlocal size
        initial, (t0, t1) = controls[:6], controls[6:]
        try:
            arc = model.propagate(initial, (t0, t1), stm=True, max_steps=_MAX_STEPS)
        except (PropagationError, InputError):
            if not size:
                raise
            return np.full(size, np.nan), np.full((size, 8), np.nan)
        assert arc.stm is not None
        rates = model.derivative([initial, arc.final_state], [t0, t1])
        values, partials = last(t1, arc.final_state)
        chain = np.block([[arc.stm, -arc.stm @ rates[0, :, None], rates[1, :, None]], [np.eye(8)[7:]]])
        partials = partials @ chain
        if first is not None:
            own, own_partials = first(t0, initial)
            values, partials = np.append(own, values), np.vstack([own_partials @ np.eye(7, 8), partials])
        if not (size := len(values)):
            raise InputError("end returns no values; give one constraint or more")
        return values, partials

    limit, flights = checks.number("tol", tol, above=0), checks.whole("max_flights", max_flights)
    found = correct_one(evaluate, guess, scales, tol=limit, trials=flights)
    controls = read_only(found.controls[0])
    times = controls[6].item(), controls[7].item()
    result = Correction(controls[:6], times, read_only(found.values[0]), bool(found.met[0]), int(found.trials[0]))
    if not result.met and not (found.verdicts[0] == Verdict.NEAREST and size > np.count_nonzero(scales)):
        raise ConvergenceError(f"least-squares correction failed: {found.cause(0)}", result)
    return result


def _scales(free: Iterable[str] | Mapping[str, float]) -> Floats:
    listed = isinstance(free, Iterable) and not isinstance(free, str)
    given = free if isinstance(free, Mapping) else dict.fromkeys(free if listed else (), 1.0)
    if not given:
        raise InputError(f"free = {free!r} is not valid; give a list of one or more of {', '.join(CONTROLS)}")
    scales = np.zeros(len(CONTROLS))
    for name, scale in given.items():
        scales[CONTROLS.index(checks.choice("free", name, CONTROLS))] = checks.number(f"free[{name!r}]", scale, above=0)
    return scales


def corrected(
    misses: Callable[[Floats], Floats], guesses: Floats, scales: Floats, *, tol: float, trials: int
) -> Floats:
    """The rows whose misses a few steps bring within `tol`, with partials by forward differences."""
    steps = 1e-4 * np.vstack([0 * scales, np.diag(scales)[scales > 0]])
    per_step = np.linalg.pinv(steps[1:]).T

    def evaluate(rows: Floats, members: Indices) -> tuple[Floats, Floats]:
        values = misses((rows[:, None] + steps).reshape(-1, len(scales))).reshape(len(rows), len(steps), -1)
        return values[:, 0], (values[:, 1:] - values[:, :1]).mT @ per_step

    if not len(guesses):
        return guesses
    found = correct_many(evaluate, guesses, scales, tol=tol, trials=trials, longest=0.5)
    return found.controls[found.met]
