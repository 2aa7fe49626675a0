"""How an optimal control problem is stated. Every function in it is called once, with CasADi symbols."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError

Bounds = tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True, eq=False)
class Constraint:
    """A constraint ``lower <= value <= upper`` of an optimal control problem. By default it is ``value == 0``.

    Parameters
    ----------
    value
        A scalar or vector CasADi expression.
    lower, upper
        The bounds, each one number or one for each component. They may be infinite.
    scale
        The typical size of the value, to which the tolerances are relative.

    Examples
    --------
    >>> import nonkepler as nk
    >>> def speed_limit(t, x, u, p):  # the `path` of a phase
    ...     return [nk.Constraint(x[1], lower=-0.5, upper=0.5)]
    >>> speed_limit(0, [1, 0.2], [0], [])[0].upper
    0.5
    """

    value: Any
    lower: ArrayLike = 0.0
    upper: ArrayLike = 0.0
    scale: ArrayLike = 1.0


@dataclass(frozen=True, eq=False)
class Ends:
    """The boundary values of one phase as CasADi symbols, which a problem's `end_cost` and `constraints` receive.

    Attributes
    ----------
    t0, x0
        The initial time and state.
    t1, x1
        The final time and state.
    """

    t0: Any
    x0: Any
    t1: Any
    x1: Any


@dataclass(frozen=True, eq=False)
class Guess:
    """The first guess of a phase, as samples that are joined by straight lines.

    Parameters
    ----------
    times
        Two or more times in order, of shape (n,). A time may repeat, to show a jump.
    states
        The states at those times, of shape (n, nx).
    controls
        The controls at those times, of shape (n, nu), or None for a phase with no controls.

    Examples
    --------
    >>> import nonkepler as nk
    >>> guess = nk.Guess(times=[0, 3], states=[[1, 0], [0, 0]], controls=[[0], [0]])
    """

    times: ArrayLike
    states: ArrayLike
    controls: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Phase:
    """One phase of an optimal control problem: a span of time with one set of equations of motion.

    Each function is called once, with CasADi symbols for the time t, the state x, the control u and the static
    parameters p. `solve_control` has an example.

    Parameters
    ----------
    dynamics
        ``dynamics(t, x, u, p)`` returns dx/dt.
    guess
        The first guess, which also sets the number of states and controls.
    running_cost
        ``running_cost(t, x, u, p)`` returns the integrand of the cost.
    start_time, end_time
        Each is (earliest, latest). By default each is fixed where the guess has it.
    duration
        The least and the greatest duration.
    initial_state, final_state
        The boundary conditions. None in place of a component leaves that component free.
    state_bounds, path
        (lower, upper) bounds on the state, and ``path(t, x, u, p)``, which returns a list of inequality `Constraint`.
        Both hold to the solver's `path_tolerance`.
    control_bounds, control_limits
        (lower, upper) bounds on the control, and ``control_limits(u)``, which returns a list of convex `Constraint`.
        Both hold at every instant.
    switching
        The indices of the bang-bang controls, which may jump between their bounds.
    state_scale, control_scale
        The typical size of each component. By default it comes from the guess.
    intervals
        The number of intervals in the first mesh.

    Examples
    --------
    >>> import nonkepler as nk
    >>> guess = nk.Guess([0, 1], [[0], [1]], [[1], [1]])
    >>> phase = nk.Phase(lambda t, x, u, p: u, guess, initial_state=[0], final_state=[1], control_bounds=(-2, 2))
    """

    dynamics: Callable[[Any, Any, Any, Any], Any]
    guess: Guess
    _: KW_ONLY
    running_cost: Callable[[Any, Any, Any, Any], Any] | None = None
    start_time: tuple[float, float] | None = None
    end_time: tuple[float, float] | None = None
    duration: tuple[float, float] = (0.0, math.inf)
    initial_state: Sequence[float | None] | Floats | None = None
    final_state: Sequence[float | None] | Floats | None = None
    state_bounds: Bounds = (-math.inf, math.inf)
    control_bounds: Bounds = (-math.inf, math.inf)
    control_limits: Callable[[Any], Sequence[Constraint]] | None = None
    path: Callable[[Any, Any, Any, Any], Sequence[Constraint]] | None = None
    switching: Sequence[int] = ()
    state_scale: ArrayLike | None = None
    control_scale: ArrayLike | None = None
    intervals: int = 20


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """An optimal control problem of one or more phases, for `solve_control`.

    The cost to minimize is `end_cost` plus the integrals of the phases' running costs.

    Parameters
    ----------
    phases
        The phases. They are linked only by `constraints`.
    end_cost
        ``end_cost(ends, p)`` returns the Mayer term of the cost. `ends` holds one `Ends` for each phase.
    constraints
        ``constraints(ends, p)`` returns a list of `Constraint` on the boundary values.
    parameters, parameter_bounds, parameter_scale
        The first guess of the static parameters p, their (lower, upper) bounds and their typical sizes.
    cost_scale
        The typical size of the cost. By default the solver estimates it.

    Examples
    --------
    >>> import nonkepler as nk
    >>> guess = nk.Guess([0, 1], [[0], [1]], [[1], [1]])
    >>> phase = nk.Phase(lambda t, x, u, p: u, guess, initial_state=[0], control_bounds=(-2, 2))
    >>> farthest = nk.ControlProblem([phase], end_cost=lambda ends, p: -ends[0].x1[0])
    """

    phases: Sequence[Phase]
    _: KW_ONLY
    end_cost: Callable[[Sequence[Ends], Any], Any] | None = None
    constraints: Callable[[Sequence[Ends], Any], Sequence[Constraint]] | None = None
    parameters: ArrayLike = ()
    parameter_bounds: Bounds = (-math.inf, math.inf)
    parameter_scale: ArrayLike | None = None
    cost_scale: float | None = None


def spread(name: str, value: ArrayLike, size: int) -> Floats:
    """One number for all components, or one for each; infinite values are allowed."""
    given = checks.array(name, value, finite=False)
    if given.shape not in ((), (size,)) or np.isnan(given).any():
        raise InputError(f"{name} = {given} is not valid; give one number or {size}, and no NaN")
    return np.broadcast_to(given, size).copy()


def checked_bounds(name: str, value: Any, size: int) -> Floats:
    """Lower and upper bounds as the rows of a (2, size) array."""
    try:
        lower, upper = value
    except (TypeError, ValueError):
        raise InputError(f"{name} = {value!r} is not a pair; give (lower, upper)") from None
    lower, upper = spread(f"{name}[0]", lower, size), spread(f"{name}[1]", upper, size)
    if ((lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
        raise InputError(f"{name} = ({lower}, {upper}) leaves no value; give lower <= upper")
    return np.array([lower, upper])


def checked_scale(name: str, value: ArrayLike | None, samples: Floats) -> Floats:
    """The scale of each column of `samples`: as given, or else its largest size, or 1 for a column of zeros."""
    if value is None:
        sizes = np.abs(samples).max(axis=0)
        return np.where(sizes > 1e-13 * sizes.max(initial=0.0), sizes, 1.0)
    scale = spread(name, value, samples.shape[1])
    if not ((scale > 0) & np.isfinite(scale)).all():
        raise InputError(f"{name} = {scale} is not valid; give finite numbers above 0")
    return scale


def checked_guess(name: str, guess: Guess) -> tuple[Floats, Floats, Floats]:
    """The times, states and controls of a guess."""
    times = checks.array(f"{name}times", guess.times, (None,))
    if len(times) < 2 or (np.diff(times) < 0).any() or times[-1] == times[0]:
        raise InputError(f"{name}times do not increase; give two or more, in order")
    states = checks.array(f"{name}states", guess.states, (len(times), None))
    controls = np.empty((len(times), 0)) if guess.controls is None else guess.controls
    return times, states, checks.array(f"{name}controls", controls, (len(times), None))


def end_bounds(name: str, state: Sequence[float | None] | Floats | None, bounds: Floats) -> Floats:
    """The state bounds, closed on each component that `state` fixes."""
    result = bounds.copy()
    if state is None:
        return result
    if np.shape(np.asarray(state, dtype=object)) != bounds.shape[1:]:
        raise InputError(f"{name} = {state!r} is not valid; give {bounds.shape[1]} values, with None for a free one")
    for i, value in enumerate(state):
        if value is not None:
            result[:, i] = checks.number(f"{name}[{i}]", value)
            if not bounds[0, i] <= value <= bounds[1, i]:
                raise InputError(f"{name}[{i}] = {value} is outside state_bounds; give a value in {bounds[:, i]}")
    return result


def vector(name: str, value: Any, size: int | None = None) -> Any:
    """What a user's function returned, as a symbolic column."""
    import casadi as ca

    column = ca.vec(ca.SX(ca.vertcat(*value) if isinstance(value, (list, tuple)) else value))
    if size is not None and column.numel() != size:
        raise InputError(f"{name} returned {column.numel()} values; return {size}")
    return ca.densify(column)


def stacked(name: str, constraints: Sequence[Constraint]) -> tuple[Any, Floats]:
    """Constraints as one scaled column and its scaled (2, n) bounds."""
    import casadi as ca

    if not isinstance(constraints, (list, tuple)) or not all(isinstance(c, Constraint) for c in constraints):
        raise InputError(f"{name} returned {type(constraints).__name__}; return a list of Constraint")
    values, bounds = [ca.SX(0, 1)], [np.empty((2, 0))]
    for i, given in enumerate(constraints):
        item = replace(given, value=vector(name, given.value))
        size = item.value.numel()
        scale = checked_scale(f"{name}[{i}].scale", item.scale, np.ones((1, size)))
        values.append(item.value / scale)
        bounds.append(checked_bounds(f"{name}[{i}] bounds", (item.lower, item.upper), size) / scale)
    return ca.vertcat(*values), np.hstack(bounds)


@dataclass(frozen=True, eq=False)
class ScaledPhase:
    """A checked phase in variables of order 1, in which its guess runs from time 0 to 1. Bounds are (2, n)."""

    epoch: float
    time_scale: float
    state_scale: Floats
    control_scale: Floats
    guess: tuple[Floats, Floats, Floats]
    time_bounds: Floats  # of the start, the end and the duration
    state_bounds: Floats
    initial_bounds: Floats
    final_bounds: Floats
    control_bounds: Floats
    switching: tuple[int, ...]
    intervals: int
    rates: Any  # (h, t, x, u, p) -> h times the rates of the state and the cost
    path: Any  # (h, t, x, u, p) -> values
    path_bounds: Floats
    limits: Any  # u -> values
    limit_bounds: Floats


def scale_phase(name: str, phase: Phase, parameter_scale: Floats) -> ScaledPhase:
    """Check a phase and trace its functions."""
    import casadi as ca

    times, states, controls = checked_guess(f"{name}.guess.", phase.guess)
    epoch, span, nx, nu = times[0], times[-1] - times[0], states.shape[1], controls.shape[1]
    state_bounds = checked_bounds(f"{name}.state_bounds", phase.state_bounds, nx)
    control_bounds = checked_bounds(f"{name}.control_bounds", phase.control_bounds, nu)
    x_scale = checked_scale(f"{name}.state_scale", phase.state_scale, states)
    u_sizes = np.vstack([controls, np.where(np.isfinite(control_bounds), control_bounds, 0.0)])
    u_scale = checked_scale(f"{name}.control_scale", phase.control_scale, u_sizes)
    start = checked_bounds(f"{name}.start_time", (epoch,) * 2 if phase.start_time is None else phase.start_time, 1)
    end = checked_bounds(f"{name}.end_time", (times[-1],) * 2 if phase.end_time is None else phase.end_time, 1)
    duration = checked_bounds(f"{name}.duration", phase.duration, 1)
    shortest, longest = end[0, 0] - start[1, 0], end[1, 0] - start[0, 0]
    if min(longest, duration[1, 0]) <= 0 or longest < duration[0, 0] or shortest > duration[1, 0]:
        raise InputError(
            f"{name}: start_time and end_time allow durations from {shortest:g} to {longest:g}; "
            f"give times that allow a positive one within duration = {phase.duration}"
        )
    for i in phase.switching:
        if checks.whole(f"{name}.switching", i, at_least=0) >= nu or not 0 < np.ptp(control_bounds[:, i]) < math.inf:
            raise InputError(f"{name}.switching holds {i}; give indices of controls that have two finite bounds")

    z = ca.SX.sym("z", 2 + nx + nu + len(parameter_scale))
    h, t, x, u, p = ca.vertsplit(z, [0, 1, 2, 2 + nx, 2 + nx + nu, z.numel()])
    point = (epoch + span * t, x * x_scale, u * u_scale, p * parameter_scale)
    rates = vector(f"{name}.dynamics", phase.dynamics(*point), nx) / x_scale
    cost = vector(f"{name}.running_cost", phase.running_cost(*point), 1) if phase.running_cost else 0
    path, path_bounds = stacked(f"{name}.path", phase.path(*point) if phase.path else [])
    if (path_bounds[0] == path_bounds[1]).any():
        raise InputError(f"{name}.path holds an equality; give lower < upper, or solve it for a control in dynamics")
    limits, limit_bounds = stacked(
        f"{name}.control_limits", phase.control_limits(point[2]) if phase.control_limits else []
    )
    return ScaledPhase(
        epoch=float(epoch),
        time_scale=float(span),
        state_scale=x_scale,
        control_scale=u_scale,
        guess=((times - epoch) / span, states / x_scale, controls / u_scale),
        time_bounds=np.hstack([start - epoch, end - epoch, duration]) / span,
        state_bounds=state_bounds / x_scale,
        initial_bounds=end_bounds(f"{name}.initial_state", phase.initial_state, state_bounds) / x_scale,
        final_bounds=end_bounds(f"{name}.final_state", phase.final_state, state_bounds) / x_scale,
        control_bounds=control_bounds / u_scale,
        switching=tuple(phase.switching),
        intervals=checks.whole(f"{name}.intervals", phase.intervals),
        rates=ca.Function("rates", [z], [h * span * ca.vertcat(rates, cost)], {"cse": True}),
        path=ca.Function("path", [z], [path]),
        path_bounds=path_bounds,
        limits=ca.Function("limits", [u], [limits]),
        limit_bounds=limit_bounds,
    )


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """A checked problem in variables of order 1."""

    phases: tuple[ScaledPhase, ...]
    parameters: Floats
    parameter_scale: Floats
    parameter_bounds: Floats
    ends: Any  # (t0, x0, t1, x1 of each phase, p) -> the constraints, then the cost
    end_bounds: Floats


def scale_problem(problem: ControlProblem) -> ScaledProblem:
    """Check a problem and trace its functions."""
    import casadi as ca

    given = problem.phases
    if not isinstance(given, (list, tuple)) or not given or not all(isinstance(phase, Phase) for phase in given):
        raise InputError("phases is not valid; give a list of one Phase or more")
    parameters = checks.array("parameters", problem.parameters, (None,))
    scale = checked_scale("parameter_scale", problem.parameter_scale, parameters[None])
    bounds = checked_bounds("parameter_bounds", problem.parameter_bounds, len(parameters))
    phases = tuple(scale_phase(f"phases[{i}]", phase, scale) for i, phase in enumerate(given))
    symbols, ends = [], []
    for phase in phases:
        values = []
        for _ in range(2):
            t, x = ca.SX.sym("t"), ca.SX.sym("x", len(phase.state_scale))
            symbols += [t, x]
            values += [phase.epoch + phase.time_scale * t, x * phase.state_scale]
        ends.append(Ends(*values))
    p = ca.SX.sym("p", len(parameters))
    cost = vector("end_cost", problem.end_cost(ends, p * scale), 1) if problem.end_cost else 0
    links, link_bounds = stacked("constraints", problem.constraints(ends, p * scale) if problem.constraints else [])
    function = ca.Function("ends", [ca.vertcat(*symbols, p)], [ca.vertcat(links, cost)])
    return ScaledProblem(phases, parameters / scale, scale, bounds / scale, function, link_bounds)
