"""Periodic orbits with no symmetry assumed, by multiple shooting round the whole period."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError
from nonkepler.dynamics.arcs import PropagationError
from nonkepler.dynamics.cr3bp import CR3BP, require_cr3bp
from nonkepler.dynamics.events import AXES
from nonkepler.libration.orbit import PeriodicOrbit, calmness
from nonkepler.solvers.continuation import Node

_MAX_STEPS = 50_000
_MAX_PERIOD = 200  # of a rough guess
LONGEST_PERIOD = 5000
_PULL = 1e-7  # its least: too weak to open the orbit, so it only picks the member and the phase


@dataclass(frozen=True, eq=False)
class ClosedShooting:
    """The unknowns are the states at `phases` over `scale`, the period, and a number that unfolds the system.

    The state at phase 0 is flown both ways, so no gap is measured there: it may be a close pass. The Jacobi integral
    makes one equation follow from the rest; the last unknown, a step in that integral, is zero on every solution and
    restores the rank. `anchor`, where a family has one, fixes the phase: it gives a value to be zero, and its gradient.
    """

    model: CR3BP
    phases: Floats
    scale: float
    anchor: Callable[[Floats], tuple[float, Floats]] | None = None

    @classmethod
    def around(cls, orbit: PeriodicOrbit) -> "ClosedShooting":
        """With a patch point in each stretch of the orbit, where it is farthest from the bodies."""
        count = min(max(math.ceil(orbit.period), 4), 40)
        candidates = (np.arange(count)[:, None] + np.linspace(0.15, 0.85, 8)) / count
        states = orbit.at(candidates)
        chosen = candidates[range(count), calmness(orbit.model, states).argmax(axis=1)]
        size = np.ptp(np.vstack([states.reshape(-1, 6)[:, :3], orbit.state[:3]]), axis=0).max()
        return cls(orbit.model, np.append(0, chosen), float(np.clip(size, 1e-9, 1)))

    def unknowns(self, orbit: PeriodicOrbit) -> Floats:
        return np.append(orbit.at(self.phases) / self.scale, [orbit.period, 0])

    def orbit(self, point: Floats) -> PeriodicOrbit:
        patches = read_only(np.column_stack([self.phases, point[:-2].reshape(-1, 6) * self.scale]))
        return PeriodicOrbit(self.model, patches[0, 1:], float(point[-2]), _patches=patches)

    def rates(self, node: Node) -> tuple[Floats, Floats, float]:
        """A node's first state; and the rates of that state and of the period along the family."""
        return node.point[:6] * self.scale, node.tangent[:6] * self.scale, float(node.tangent[-2])

    def linearize(self, point: Floats) -> tuple[Floats, Floats] | None:
        """The gaps and their partials; None where a segment cannot be flown."""
        count, states = len(self.phases), point[:-2].reshape(-1, 6) * self.scale
        sources, targets = np.arange(count), np.arange(1, count + 1)
        sources[-1], targets[-1] = 0, count - 1
        fractions = np.append(np.diff(self.phases), self.phases[-1] - 1)
        if not 0 < point[-2] < LONGEST_PERIOD:
            return None
        spans = np.outer(fractions * point[-2], [0, 1])
        flown = self.model.propagate_many(states[sources], spans, stm=True, max_steps=_MAX_STEPS)
        if flown.status.any() or flown.stms is None:
            return None
        gaps = (flown.final_states - states[targets]) / self.scale
        blocks = np.zeros((count, 6, count, 6))
        blocks[range(count), :, sources] = flown.stms
        blocks[range(count), :, targets] = -np.eye(6)
        by_period = self.model.derivative(flown.final_states) * fractions[:, None] / self.scale
        unfolding = np.zeros((count, 6))
        unfolding[-1] = _unit(jacobi_gradient(self.model, states[-1]))
        partials = np.column_stack([blocks.reshape(6 * count, -1), by_period.ravel(), unfolding.ravel()])
        return (gaps + point[-1] * unfolding).ravel(), partials

    def _along_flow(self, point: Floats) -> Floats:
        """The row that keeps the phase from drifting."""
        if self.anchor is not None:
            return self.anchor(point)[1]
        row = np.zeros(len(point))
        row[:6] = _unit(self.model.derivative(point[:6] * self.scale))
        return row

    def jacobian(self, point: Floats) -> Floats:
        if (system := self.linearize(point)) is None:
            raise ConvergenceError("the orbit cannot be flown", self.orbit(point))
        return np.vstack([system[1], self._along_flow(point)])

    def correct(self, guess: Floats, normal: Floats) -> Node | None:
        """A `Corrector`."""
        point, rows, previous = guess, np.vstack([self._along_flow(guess), normal]), math.inf
        for _ in range(10):
            if (system := self.linearize(point)) is None:
                return None
            sides = np.zeros((len(point), 2))
            sides[:-2, 0], sides[-1, 1] = -system[0], 1
            if self.anchor is not None:
                miss, rows[0] = self.anchor(point)
                sides[-2, 0] = -miss
            step, tangent = np.linalg.lstsq(np.vstack([system[1], rows]), sides, rcond=1e-15)[0].T
            if _closed(point, *system) and abs(sides[-2, 0]) < 1e-10:
                return Node(point, _unit(tangent))
            if not np.abs(step).max() < 2 * previous:
                return None
            point, previous = point + step, np.abs(step).max()
        return None


def _unit(vector: Floats) -> Floats:
    return vector / (float(np.linalg.norm(vector)) or 1.0)


def jacobi_gradient(model: CR3BP, state: Floats) -> Floats:
    at_rest = model.derivative(np.append(state[:3], np.zeros(3)))
    return 2 * np.append(at_rest[3:], -state[3:])


def _closed(point: Floats, gaps: Floats, partials: Floats) -> bool:
    """Whether each gap is no more than the rounding of the unknowns can make it."""
    noise = (np.abs(partials) @ np.abs(point)).reshape(-1, 6).max(axis=1, keepdims=True)
    return bool((np.abs(gaps.reshape(-1, 6)) <= 16 * np.finfo(float).eps * noise).all())


def correct_orbit(model: CR3BP, state: ArrayLike, period: float, *, hold: str | None = None) -> PeriodicOrbit:
    """Find the periodic orbit that is nearest to a rough state and period, by multiple shooting.

    Parameters
    ----------
    model : CR3BP
        The system.
    state : array_like, shape (6,)
        A rough state anywhere on the orbit, which need have no symmetry.
    period : float
        The rough whole period, in the model's unit.
    hold : str, optional
        The value that picks the member of the orbit's family, and stays as it is given: a component of the state ("x"
        to "vz"), "period" or "jacobi". By default the state changes as little as it can.

    Returns
    -------
    PeriodicOrbit

    Raises
    ------
    ConvergenceError
        If the correction fails, or ends on an equilibrium or a distant orbit. `last` is the last iterate.

    Examples
    --------
    >>> round(nk.correct_orbit(nk.EARTH_MOON, [1.1809, 0, 0.0082, 0, -0.1563, 0], 3.41, hold="z").period, 2)
    3.41
    """
    require_cr3bp(model)
    start = read_only(checks.array("state", state, (6,)).copy())
    rough = PeriodicOrbit(model, start, checks.number("period", period, above=0, at_most=_MAX_PERIOD))
    held = None if hold is None else checks.choice("hold", hold, (*AXES, "period", "jacobi"))
    try:
        problem = ClosedShooting.around(rough)
    except PropagationError as error:
        raise ConvergenceError(f"the guess cannot be flown for half a period: {error}", rough) from None
    orbit = problem.orbit(_close(problem, rough, held))
    sizes = np.ptp(orbit.at(np.arange(32) / 32), axis=0)
    if sizes.max() < 1e-11 or np.abs(orbit.state - start).max() > 100 * sizes.max():
        raise ConvergenceError("the correction ended on an equilibrium, not an orbit; give a better guess", orbit)
    if abs(orbit.period / rough.period - 1) > 0.25 or np.abs(orbit.state - start).max() > 0.5 * sizes.max():
        cause = f"the correction ended on an orbit far from the guess, with period {orbit.period:.6g}"
        raise ConvergenceError(f"{cause}; give a better guess", orbit)
    return orbit


def _close(problem: ClosedShooting, rough: PeriodicOrbit, held: str | None) -> Floats:
    """Gauss-Newton on the gaps, with a pull toward the guess: on the first state, and less on the period."""
    guess = problem.unknowns(rough)
    anchors = np.eye(len(guess))[[0, 1, 2, 3, 4, 5, -2]]

    def system(point: Floats) -> tuple[Floats, Floats] | None:
        found = problem.linearize(point)
        if found is None or held is None:
            return found
        row = np.zeros(len(point))
        if held == "jacobi":
            state = point[:6] * problem.scale
            row[:6] = jacobi_gradient(problem.model, state)
            miss = (problem.model.jacobi(state) - rough.jacobi) / problem.scale
        else:
            row[-2 if held == "period" else AXES.index(held)] = 1
            miss = row @ (point - guess)
        return np.append(found[0], miss), np.vstack([found[1], row])

    point, current, anchored = guess, system(guess), True
    size = len(guess) - 2
    for _ in range(60):
        if current is None:
            break
        gaps, partials = current
        if not anchored and _closed(point, gaps[:size], partials[:size]) and np.abs(gaps[size:]).sum() < 1e-10:
            return point
        # While the gaps are wide the pull is strong, which holds back the directions that they determine poorly.
        weight = min(float(np.linalg.norm(gaps)), 1.0) * anchored
        pull = anchors * (max(weight, _PULL) * np.append(np.ones(6), max(weight, 0.01) / rough.period))[:, None]
        # The same factors serve the line search, which measures progress by the length of the next Newton step.
        inverse = np.linalg.pinv(np.vstack([partials, pull]), rcond=1e-17)
        step = -inverse @ np.append(gaps, pull @ (point - guess) * anchored)
        length = np.linalg.norm(step)
        for fraction in 0.5 ** np.arange(10):
            trial = point + fraction * step
            if (current := system(trial)) is not None:
                remaining = inverse @ np.append(current[0], pull @ (trial - guess) * anchored)
                if length < 1e-6 or np.linalg.norm(remaining) < length:
                    break
        else:
            current = None
        point, anchored = trial, anchored and bool(length > 1e-6)
    left = "" if current is None else f", leaving a gap of {np.abs(current[0]).max() * problem.scale:.3g}"
    raise ConvergenceError(
        f"no periodic orbit was found near the guess: the correction stalled{left}", problem.orbit(point)
    )
