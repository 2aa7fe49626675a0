"""Newton's method for an invariant curve of the stroboscopic map (Gomez and Mondelo 2001; Olikara and Scheeres 2012).

A curve u is invariant if each point u(angle), flown for the period, arrives at u(angle + rotation). Each point is flown
in several segments. Their state transition matrices are multiplied together, so the linear system stays the size of
one curve. Most steps reuse the last Jacobian's factors, and so need only the states' flights.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nonkepler._kernels import stroboscope as kernel
from nonkepler.core.checks import Floats
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.libration.tori import fourier

_ITERATIONS, _MOST_JACOBIANS, _MAX_STEPS = 30, 9, 5000
_ROUNDING = 2e-13  # a step that is this small and no longer shrinks is all rounding
JACOBIAN_TOL = 1e-8  # of the state transition matrices, whose error only slows the convergence
_STILL_GOOD, _LEAST_GAIN = 0.03, 20  # a Jacobian is kept after a step this small, and while the steps shrink this fast


@dataclass(frozen=True, eq=False)
class InvariantCurves:
    """An iterate. `states` has shape (segments, points, 6), and `states[0]` is the invariant curve."""

    states: Floats
    period: float
    rotation: float

    @property
    def count(self) -> int:
        return int(self.states.shape[1])

    def resampled(self, count: int) -> "InvariantCurves":
        return replace(self, states=fourier.resample(self.states, count))


Row = tuple[float, Floats | float, float, float]
"""A value to bring to zero, and its partials with respect to the invariant curve, the period and the rotation."""
Condition = Callable[[InvariantCurves], Row]


class Linearization(NamedTuple):
    """Each segment's state transition matrices and the rates at its end, and the LU factors of the Jacobian."""

    stms: Floats
    rates: Floats
    factors: Any


@dataclass(frozen=True, eq=False)
class Stroboscope:
    """The equations of the tori near one periodic orbit. `shares` are the segments' parts of the period."""

    model: CR3BP
    shares: Floats

    def fly(self, curves: InvariantCurves, *, stm: bool = False) -> Floats | None:
        """Each segment's end states, or with `stm` its state transition matrices; None if one cannot be flown."""
        shape, spans = curves.states.shape, np.zeros((*curves.states.shape[:2], 2))
        spans[..., 1] = curves.period * self.shares[:, None]
        options: dict[str, Any] = {"stm": True, "tol": JACOBIAN_TOL} if stm else {}
        flown = self.model.propagate_many(
            curves.states.reshape(-1, 6), spans.reshape(-1, 2), max_steps=_MAX_STEPS, **options
        )
        if flown.status.any():
            return None
        result = flown.final_states.reshape(shape) if flown.stms is None else flown.stms.reshape(*shape, 6)
        return np.ascontiguousarray(result)

    def correct(
        self, guess: InvariantCurves, conditions: Sequence[Condition], accuracy: float = 1e-16
    ) -> InvariantCurves | None:
        """The solution that meets four conditions: two fix the torus's angles, and two pick it from its family.

        `accuracy` is the error that the last step may be expected to leave. None if the iteration does not converge.
        """
        curves, previous, jacobians = replace(guess, states=np.ascontiguousarray(guess.states)), math.inf, 0
        size, linear = float(np.ptp(guess.states[0], axis=0).max()) / 2, None

        def length(step: InvariantCurves) -> float:
            return max(float(np.abs(step.states[0]).max()) / size, abs(step.rotation), abs(step.period))

        for _ in range(_ITERATIONS):
            if not curves.period > 0 or (ends := self.fly(curves)) is None:
                return None
            rows, change = [condition(curves) for condition in conditions], math.inf
            if linear is not None and previous < _STILL_GOOD:
                change = length(step := self.step(curves, ends, rows, linear))
            shrinkage = 3 * change / previous
            if not change < previous / _LEAST_GAIN:
                if change * size < _ROUNDING:
                    return curves
                jacobians += 1
                if jacobians > _MOST_JACOBIANS or (linear := self.linearize(curves, ends, rows)) is None:
                    return None
                change = length(step := self.step(curves, ends, rows, linear))
                shrinkage = max(30 * change, 100 * JACOBIAN_TOL)
            if not change < min(1.5 * previous, 1.0):
                # Rounding can keep the steps from shrinking. The caller's test of invariance has the last word.
                return curves if previous * size < 1e-9 and previous < 1e-3 else None
            curves = InvariantCurves(
                curves.states + step.states, curves.period + step.period, curves.rotation + step.rotation
            )
            if shrinkage * change * size < accuracy:
                return curves
            previous = change
        return None

    def linearize(self, curves: InvariantCurves, ends: Floats, rows: Sequence[Row]) -> Linearization | None:
        from scipy.linalg.lapack import dgetrf

        if (stms := self.fly(curves, stm=True)) is None:
            return None
        size, rates = 6 * curves.count, np.ascontiguousarray(self.model.derivative(ends))
        transposed = np.zeros((size + 4, size + 4))
        kernel.assemble(curves.states[0], curves.rotation, stms, rates, self.shares, transposed)
        for column, (_, by_curve, *others) in enumerate(rows, size):
            transposed[:size, column], transposed[size : size + 2, column] = np.ravel(by_curve), others
        *factors, singular = dgetrf(transposed.T, overwrite_a=True)
        return None if singular else Linearization(stms, rates, factors)

    def step(
        self, curves: InvariantCurves, ends: Floats, rows: Sequence[Row], linear: Linearization
    ) -> InvariantCurves:
        from scipy.linalg.lapack import dgetrs

        side, states = np.empty(6 * curves.count + 4), np.empty(curves.states.shape)
        kernel.condense(curves.states, ends, curves.rotation, linear.stms, side)
        side[-4:] = [-row[0] for row in rows]
        solution = dgetrs(*linear.factors, side, overwrite_b=True)[0]
        kernel.expand(curves.states, ends, linear.stms, linear.rates, self.shares, solution, states)
        return InvariantCurves(states, float(solution[-4]), float(solution[-3]))

    def invariance_error(self, curves: InvariantCurves) -> float:
        """The largest miss after one period in one flight, from the angles midway between the curve's points."""
        angles = fourier.grid(curves.count) + math.pi / curves.count
        starts, goals = (fourier.evaluate(curves.states[0], angles + turn) for turn in (0, curves.rotation))
        flown = self.model.propagate_many(starts, (0, curves.period), max_steps=len(self.shares) * _MAX_STEPS)
        return math.inf if flown.status.any() else float(np.linalg.norm(flown.final_states - goals, axis=1).max())


def _linear(weights_of: Callable[[int], Floats], state: Floats) -> Condition:
    weights = lru_cache(maxsize=2)(weights_of)
    return lambda curves: (float(np.vdot(own := weights(curves.count), curves.states[0] - state)), own, 0.0, 0.0)


def mean_along(direction: Floats, state: Floats) -> Condition:
    """The curve's mean differs from `state` only at right angles to `direction`."""
    return _linear(lambda count: np.tile(direction / count, (count, 1)), state)


def no_sine_along(direction: Floats, state: Floats) -> Condition:
    """Along `direction`, the curve's first harmonic is a pure cosine. This fixes where its angle is zero."""
    return _linear(lambda count: np.outer(np.sin(fourier.grid(count)) / count, direction), state)


def with_amplitude(state: Floats, amplitude: float) -> Condition:
    """The curve's greatest distance in position from `state`."""

    def condition(curves: InvariantCurves) -> Row:
        distance, gradient = fourier.farthest(curves.states[0], state)
        return distance - amplitude, gradient, 0.0, 0.0

    return condition


def with_jacobi(model: CR3BP, jacobi: float) -> Condition:
    def condition(curves: InvariantCurves) -> Row:
        gradient = np.empty((curves.count, 6))
        miss = kernel.mean_jacobi(model.mu, curves.states[0], jacobi, gradient)
        # Near a libration point the gradient is so small that chasing the last digit would move the torus.
        return miss * (abs(miss) > 4 * math.ulp(jacobi)), gradient, 0.0, 0.0

    return condition


def with_period(period: float) -> Condition:
    return lambda curves: (curves.period - period, 0.0, 1.0, 0.0)


def with_rotation(rotation: float) -> Condition:
    return lambda curves: (curves.rotation - rotation, 0.0, 0.0, 1.0)
