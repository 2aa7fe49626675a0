"""Planar low-thrust rendezvous by the three methods that Zeng 2016 compares. See docs/rendezvous.md."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.trajectory import Leg, Trajectory
from nonkepler.shapes.inverse_polynomial import InversePolynomial
from nonkepler.shapes.polynomial import PolynomialShape
from nonkepler.transfers.rendezvous.free_angle import AngleSearch, search_angle
from nonkepler.transfers.rendezvous.polynomial import polynomial_rendezvous
from nonkepler.transfers.rendezvous.problem import Rendezvous, RendezvousProblem, above_surface, failure, require_reach
from nonkepler.transfers.rendezvous.sampling import leg_by_angle

__all__ = [
    "AngleSearch",
    "Rendezvous",
    "RendezvousProblem",
    "inverse_polynomial_rendezvous",
    "optimal_rendezvous",
    "polynomial_rendezvous",
    "search_angle",
]


def inverse_polynomial_rendezvous(problem: RendezvousProblem) -> Rendezvous:
    """Solve a rendezvous with the inverse polynomial shape of Wall and Conway.

    Parameters
    ----------
    problem
        The rendezvous. The shape has no freedom left for a thrust limit, so its peak thrust may exceed one.

    Returns
    -------
    Rendezvous

    Raises
    ------
    InputError
        If the thrust limit or the duration plainly rules out any solution.
    ConvergenceError
        If no shape has this duration over this angle, or the path goes below the surface.

    Examples
    --------
    >>> import nonkepler as nk
    >>> problem = nk.RendezvousProblem(1.05, 1.5234, 9.831, 13.425, mu=1)
    >>> round(nk.inverse_polynomial_rendezvous(problem).delta_v, 2)
    0.17
    """
    require_reach(problem)
    start, end = problem.ends
    try:
        shape = InversePolynomial.from_ends(start, end, problem.duration, mu=problem.mu)
    except ConvergenceError as error:
        raise failure(problem, f"the time does not suit the angle: {error}") from None
    leg = leg_by_angle(shape, problem.angle, "inverse polynomial")
    leg = replace(leg, times=leg.times / leg.times[-1] * problem.duration)  # they differ by the quadrature's rounding
    delta_v, peak = shape.delta_v(0, problem.angle), shape.peak_acceleration(0, problem.angle)
    return above_surface(Rendezvous(problem, float(delta_v), float(peak), Trajectory((leg,)), shape))


def _samples(problem: RendezvousProblem, guess: Trajectory | None) -> tuple[Floats, Floats, Floats]:
    """Times, states and thrust, stretched to the duration and with the problem's own ends."""
    start, end = problem.ends
    cubic = PolynomialShape.from_ends(start, end, problem.duration, mu=problem.mu)
    if guess is None:
        times = np.linspace(0, problem.duration, 100 + math.ceil(10 * problem.angle))
        return times, cubic.state(times), cubic.thrust_vector(times)
    if not isinstance(guess, Trajectory):
        raise InputError(f"guess = {guess!r} is not valid; give a Trajectory, such as another method's")
    times, rows = np.unique(guess.times, return_index=True)
    states, thrust = guess.states[rows], np.vstack([arc.accelerations for arc in guess.arcs])[rows]
    states[[0, -1]] = cubic.state([0, problem.duration])
    return (times - times[0]) / (times[-1] - times[0]) * problem.duration, states, thrust


def optimal_rendezvous(
    problem: RendezvousProblem, *, direction: str = "tangential", guess: Trajectory | None = None
) -> Rendezvous:
    """Solve a rendezvous for the least delta-v within the thrust limit, by Gauss pseudospectral collocation.

    Parameters
    ----------
    problem
        The rendezvous, which must have a `max_acceleration`.
    direction
        The steering: "tangential" or "free".
    guess
        Any path in the xy plane that starts on the x axis, such as another method's `trajectory`. The default is the
        cubic of Zeng 2016, eq. 16.

    Returns
    -------
    Rendezvous
        A local optimum. Its trajectory has an arc for each burn and each coast.

    Raises
    ------
    InputError
        If the thrust limit is missing, or it or the duration plainly rules out any solution.
    ConvergenceError
        If no solution is found near the guess.

    Examples
    --------
    >>> import nonkepler as nk
    >>> problem = nk.RendezvousProblem(1, 1.1, 5.85, 6.28, mu=1, max_acceleration=0.03)
    >>> round(nk.optimal_rendezvous(problem).delta_v, 3)
    0.047
    """
    import casadi as ca

    from nonkepler.solvers.thrust import Engine, solve_thrust

    require_reach(problem)
    if problem.max_acceleration is None:
        raise InputError("max_acceleration is missing, and with no cap the optimum is impulsive; give a cap")
    direction = checks.choice("direction", direction, ("tangential", "free"))
    length, time = problem.r0, math.sqrt(problem.r0**3 / problem.mu)
    state_unit, thrust_unit = np.repeat([length, length / time], 3), length / time**2
    engine = Engine(max_acceleration=problem.max_acceleration / thrust_unit, direction=direction)
    times, states, thrust = _samples(problem, guess)

    def gravity(_t: Any, x: Any) -> Any:
        return -x[:3] / ca.norm_2(x[:3]) ** 3

    progress.report("Solving by collocation")
    intervals = max(40, math.ceil(2 * problem.angle))
    try:
        solution = solve_thrust(
            gravity, engine, times / time, states / state_unit, thrust / thrust_unit, intervals=intervals
        )
    except ConvergenceError as error:
        cause = f"{problem._limit()}, or the guess is too far off: {error}"
        raise failure(problem, cause, error.last) from None
    legs = []
    for arc in solution.phases[0].sample(per_interval=32):
        push = engine.acceleration(arc.states, arc.controls) * thrust_unit
        clock = arc.times / solution.phases[0].t1 * problem.duration
        legs.append(Leg(clock, arc.states * state_unit, push, label="burn" if push.any() else "coast"))
    peak = max(float(np.linalg.norm(leg.accelerations, axis=1).max()) for leg in legs)
    trajectory = Trajectory(tuple(legs))
    answer = Rendezvous(
        problem,
        solution.cost * length / time,
        peak,
        trajectory,
        settled=solution.settled,
        _request={"direction": direction},
    )
    swept = np.unwrap(np.arctan2(trajectory.states[:, 1], trajectory.states[:, 0]))[-1]
    if abs(swept - problem.angle) > 1:
        raise failure(problem, f"the optimum sweeps {swept:.6g} rad, not {problem.angle:.6g}", answer)
    return above_surface(answer)
