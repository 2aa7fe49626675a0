"""Two-level correction of a transfer, with both ends and the insertion burn in its second level (Li 2009, 2.3).

Where the parking orbit is too far from the guess to reach at once, it is approached in stages. The burn then enters as
one more constraint, on its size, which is lowered until the corrector can follow no further.
"""

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.vectors import cross, unit
from nonkepler.dynamics.arcs import Arc, PropagationError
from nonkepler.solvers.two_level import Constraint, PatchPoints, two_level
from nonkepler.transfers.guesses.approach import MAX_STEPS, OVERRUN, PHASE
from nonkepler.transfers.halo.problem import HaloProblem

_POINTS = 12
_SHORTEST_STAGE = 0.01
_LAST_CUT_M_S = 0.02


def two_level_controls(problem: HaloProblem, guess: Floats) -> Floats:
    span = problem.target.arrival, problem.target.arrival - OVERRUN * problem.duration
    start = problem.arrivals(guess[None])[0][0]
    try:
        arc = problem.model.propagate(start, span, events=problem.periapsis, dense=True, max_steps=MAX_STEPS)
    except PropagationError:
        raise ConvergenceError("two-level correction failed: the first guess has no periapsis", guess) from None
    points, controls = connected(problem, *patch_points(problem, arc), guess[PHASE])
    cut = 0.25 * float(np.linalg.norm(controls[:3]))
    while cut * problem.center.speed_m_s > _LAST_CUT_M_S:
        size = float(np.linalg.norm(controls[:3]))
        try:
            points, controls = _closed(problem, points.times, points.states, controls[PHASE], burn=size - cut)
            cut = min(cut, (size - cut) / 2)
        except ConvergenceError:
            cut /= 3
    return controls


def patch_points(problem: HaloProblem, arc: Arc) -> tuple[Floats, Floats]:
    """Along a dense backward flight, closer together where it bends; the times are stretched to the problem's."""
    steps = arc.step_times[::-1]
    times = np.interp(np.linspace(0, len(steps) - 1, _POINTS), range(len(steps)), steps)
    stretched = np.interp(times, times[[0, -1]], (problem.departure, problem.target.arrival))
    return stretched, arc(times)


def connected(problem: HaloProblem, times: Floats, states: Floats, phase: float) -> tuple[PatchPoints, Floats]:
    """Continuous patch points from the parking orbit to the target, near this phase, and their controls."""
    first_misses = np.asarray(problem.start_constraint(times[0], states[0])[0])
    left, stride = 1.0, 1.0
    while True:
        goal = max(left - stride, 0)
        try:
            points, controls = _closed(problem, times, states, phase, allowed=goal * first_misses)
        except ConvergenceError as error:
            if (stride := (left - goal) / 3) < _SHORTEST_STAGE:
                # Its advice is about options that the caller does not have.
                raise ConvergenceError(str(error).partition(";")[0], error.last) from None
            continue
        if not goal:
            return points, controls
        times, states, phase, left, stride = points.times, points.states, controls[PHASE], goal, 1.5 * stride


def _closed(
    problem: HaloProblem,
    times: Floats,
    states: Floats,
    phase: float,
    *,
    allowed: Floats | float = 0.0,
    burn: float | None = None,
) -> tuple[PatchPoints, Floats]:
    """One run of the corrector. The start's misses are brought to `allowed`, and the insertion to `burn`."""

    def start(t: float, state: Floats) -> tuple[ArrayLike, ArrayLike]:
        values, partials = problem.start_constraint(t, state)
        return np.asarray(values) - allowed, partials

    points = two_level(
        problem.model,
        times,
        states,
        fixed_times=(0, -1),
        start=start,
        end=_arrival(problem, phase, burn),
        position_tol=1e-10 * problem.reach,
        velocity_tol=1e-5 * problem.speed,
        tol=1e-13,
        max_iterations=25 if burn is None else 6,
    )
    phase, nearest, _ = _nearest(problem, points.states[-1], phase)
    roll = problem.rolls(points.states[:1])
    return points, np.concatenate([nearest[3:] - points.states[-1, 3:], [phase], roll])


def _nearest(problem: HaloProblem, state: Floats, phase: float) -> tuple[float, Floats, Floats]:
    """The phase of the orbit's nearest point, its state, and that state's rate with phase: zero if it is fixed."""
    for _ in range(20):
        (nearest,), (rate,) = problem.target.interpolated(np.array([phase]))
        change = (state - nearest)[:3] @ rate[:3] / (rate[:3] @ rate[:3] or 1.0)
        if abs(change) < 1e-12:
            break
        phase += change
    return phase, nearest, rate


def _arrival(problem: HaloProblem, near_phase: float, burn: float | None) -> Constraint:
    def misses(t: float, state: Floats) -> tuple[ArrayLike, ArrayLike]:
        _, nearest, rate = _nearest(problem, state, near_phase)
        across, slide = np.eye(3), np.zeros(3)
        if problem.target.phase is None:
            # Only the two directions across the orbit count, and the nearest point slides along it.
            first = unit(cross(rate[:3], nearest[:3] - problem.center.position))[0]
            across, slide = np.array([first, cross(unit(rate[:3])[0], first)]), rate[:3] / (rate[:3] @ rate[:3])
        values, partials = across @ (state - nearest)[:3] / problem.reach, across @ np.eye(3, 7) / problem.reach
        if burn is None:
            return values, partials
        direction, size = unit(nearest[3:] - state[3:])
        slope = np.concatenate([direction @ rate[3:] * slide, -direction, [0]])
        return np.append(values, (size - burn) / problem.speed), np.vstack([partials, slope / problem.speed])

    return misses
