"""Least-delta-v thrust in any gravity field, in three dimensions and any consistent units.

At a constant exhaust speed the least delta-v is also the least propellant. See docs/optimal-control.md.
"""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.solvers.collocation.problem import checked_guess, vector
from nonkepler.solvers.collocation.solve import (
    Constraint,
    ControlProblem,
    ControlSolution,
    Ends,
    Guess,
    Phase,
    solve_control,
)

__all__ = ["Engine", "solve_thrust", "thrust_phase"]

Gravity = Callable[[Any, Any], Any]
_LEAST_MASS = 1e-3  # of the initial mass
_LEAN = 4.0


@dataclass(frozen=True, kw_only=True)
class Engine:
    """A low-thrust engine for `thrust_phase` and `solve_thrust`, in any consistent units.

    Parameters
    ----------
    max_acceleration, max_force
        The limit on the thrust. Give exactly one of them.
    mass, exhaust_speed
        The initial mass, and the specific impulse times standard gravity. With these the mass is a seventh state.
        `max_force` needs them.
    direction
        "free" or "tangential". The controls of a free engine are the throttle and a vector along the thrust. Those of
        a tangential one are the throttles along and against the velocity.

    Examples
    --------
    >>> import nonkepler as nk
    >>> engine = nk.Engine(max_acceleration=0.02, direction="tangential")
    >>> engine.acceleration([1, 0, 0, 0, 1, 0], [0.5, 0]).tolist()
    [0.0, 0.01, 0.0]
    """

    max_acceleration: float | None = None
    max_force: float | None = None
    mass: float | None = None
    exhaust_speed: float | None = None
    direction: str = "free"

    def __post_init__(self) -> None:
        for name in ("max_acceleration", "max_force", "mass", "exhaust_speed"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.number(name, getattr(self, name), above=0))
        object.__setattr__(self, "direction", checks.choice("direction", self.direction, ("free", "tangential")))
        if (self.max_acceleration is None) == (self.max_force is None):
            raise InputError("the engine needs one cap; give max_acceleration or max_force, not both")
        if (self.mass is None) != (self.exhaust_speed is None) or (self.max_force is not None and self.mass is None):
            raise InputError("mass and exhaust_speed go together, and max_force needs them; give both")

    def acceleration(self, states: ArrayLike, controls: ArrayLike) -> Floats:
        """The thrust acceleration, (..., 3), for the states and controls of a solution."""
        x, u = checks.array("states", states), checks.array("controls", controls)
        free = self.direction == "free"
        nx, nu = 6 if self.mass is None else 7, 4 if free else 2
        if x.shape[-1:] != (nx,) or u.shape != (*x.shape[:-1], nu):
            raise InputError(f"states and controls have shapes {x.shape} and {u.shape}; give (..., {nx}), (..., {nu})")
        throttle, along = (u[..., :1], u[..., 1:]) if free else (u[..., :1] - u[..., 1:], x[..., 3:6])
        size = _cap(self, x[..., -1:]) * throttle
        return read_only(np.asarray(size * along / np.linalg.norm(along, axis=-1, keepdims=True)))


def _cap(engine: Engine, mass: Any) -> Any:
    return engine.max_acceleration if engine.max_force is None else engine.max_force / mass


def _pull(gravity: Gravity, times: Floats, states: Floats) -> Floats:
    import casadi as ca

    t, x = ca.SX.sym("t"), ca.SX.sym("x", 6)
    pull = ca.Function("gravity", [t, x], [vector("gravity", gravity(t, x), 3)])(times[None], states.T).full().T
    return checks.array("gravity at the samples", pull)


def _aim(times: Floats, velocity: Floats, heading: Floats, thrust: Floats, pull: Floats) -> Floats:
    """The first guess of a free thrust's direction.

    A rough shape's thrust often spins about the velocity, and an optimizer is slow to unwind it. So the direction leans
    towards the velocity, or against it, as far as the guess's thrust does on the whole.
    """
    size, steps = np.linalg.norm(thrust, axis=1, keepdims=True), np.diff(times)[:, None]
    kicks = (thrust[1:] + thrust[:-1]) / 2 * steps
    if not kicks.any():
        kicks = np.diff(velocity, axis=0) - (pull[1:] + pull[:-1]) / 2 * steps
    lean = np.sum(kicks * (heading[1:] + heading[:-1]) / 2) / (np.linalg.norm(kicks, axis=1).sum() or 1.0)
    aim = thrust / (size.max() or 1.0) + _LEAN * lean * heading
    length = np.linalg.norm(aim, axis=1, keepdims=True)
    return np.asarray(np.divide(aim, length, out=heading.copy(), where=length > 0))


def _guess(engine: Engine, times: Floats, states: Floats, thrust: Floats, pull: Floats) -> Guess:
    from scipy.integrate import cumulative_trapezoid

    size, velocity = np.linalg.norm(thrust, axis=1), states[:, 3:]
    speed = np.linalg.norm(velocity, axis=1, keepdims=True)
    if engine.mass is not None:
        spent = cumulative_trapezoid(np.minimum(size, _cap(engine, engine.mass)), times, initial=0)
        states = np.column_stack([states, engine.mass * np.maximum(np.exp(-spent / engine.exhaust_speed), _LEAST_MASS)])
    cap = _cap(engine, states[:, -1])
    heading = np.divide(velocity, speed, out=np.full_like(velocity, 3**-0.5), where=speed > 0)
    if engine.direction == "tangential":
        if not (speed > 0).all():
            raise InputError("states holds a velocity of zero, which has no tangent; give a moving guess")
        along = np.sum(thrust * heading, axis=1) / cap
        return Guess(times, states, np.clip(np.column_stack([along, -along]), 0, 1))
    aim = _aim(times, velocity, heading, thrust, pull)
    return Guess(times, states, np.column_stack([np.minimum(size / cap, 1), aim]))


def thrust_phase(
    gravity: Gravity,
    engine: Engine,
    times: ArrayLike,
    states: ArrayLike,
    accelerations: ArrayLike | None = None,
    *,
    intervals: int = 40,
) -> Phase:
    """State a low-thrust rendezvous as a phase of an optimal control problem, whose cost is its delta-v.

    The phase runs from the first sample to the last. The samples are the first guess, and need obey neither the
    dynamics nor the thrust limit.

    Parameters
    ----------
    gravity
        ``gravity(t, state)`` returns the three components of every acceleration but the thrust, for CasADi symbols.
    engine
        The thrust limit and the steering.
    times, states, accelerations
        The samples, of shapes (n,), (n, 6) and (n, 3). The thrust accelerations are zero by default.
    intervals
        The number of intervals in the first mesh.

    Returns
    -------
    Phase
        Use `dataclasses.replace` on it to free the ends or the times, or to add path constraints.

    Examples
    --------
    >>> import nonkepler as nk
    >>> ends = [[0, 0, 0, 1, 0, 0], [5, 0, 0, 1, 0, 0]]
    >>> nk.thrust_phase(lambda t, x: [0, 0, 0], nk.Engine(max_acceleration=1), [0, 4], ends).switching
    (0,)
    """
    import casadi as ca

    if not isinstance(engine, Engine):
        raise InputError(f"engine = {reprlib.repr(engine)} is not valid; give an Engine")
    if not callable(gravity):
        raise InputError(f"gravity = {reprlib.repr(gravity)} is not valid; give a function of a time and a state")
    t, x, _ = checked_guess("", Guess(times, states))
    x = checks.array("states", x, (len(t), 6))
    thrust = (
        np.zeros((len(t), 3)) if accelerations is None else checks.array("accelerations", accelerations, (len(t), 3))
    )
    free = engine.direction == "free"

    def size(_t: Any, state: Any, u: Any, _p: Any) -> Any:
        return _cap(engine, state[-1]) * (u[0] if free else u[0] + u[1])

    def dynamics(time: Any, state: Any, u: Any, p: Any) -> Any:
        throttle, along = (u[0], u[1:]) if free else (u[0] - u[1], state[3:6])
        push = _cap(engine, state[-1]) * throttle * along / ca.norm_2(along)
        rates = [state[3:6], vector("gravity", gravity(time, state[:6]), 3) + push]
        return rates if engine.mass is None else [*rates, -state[6] * size(time, state, u, p) / engine.exhaust_speed]

    def unit_aim(u: Any) -> list[Constraint]:
        return [Constraint(ca.sumsqr(u[1:]), 1.0, 1.0)]

    length = np.linalg.norm(x[:, :3], axis=1).max() or 1.0
    speed = np.linalg.norm(x[:, 3:], axis=1).max() or length / (t[-1] - t[0])
    mass = [] if engine.mass is None else [engine.mass]
    return Phase(
        dynamics,
        _guess(engine, t, x, thrust, _pull(gravity, t, x)),
        running_cost=size,
        initial_state=[*x[0], *mass],
        final_state=[*x[-1], *(None for _ in mass)],
        state_bounds=([-np.inf] * 6 + [_LEAST_MASS * m for m in mass], np.inf),
        control_bounds=([0, -2, -2, -2], [1, 2, 2, 2]) if free else (0, 1),
        control_limits=unit_aim if free else None,
        switching=(0,) if free else (0, 1),
        state_scale=[length] * 3 + [speed] * 3 + mass,
        control_scale=1.0,
        intervals=intervals,
    )


def _fixed_subspace(gravity: Gravity, times: Floats, states: Floats) -> Floats | None:
    """The axes of the plane or the line that holds the samples and the gravity along them, if there is one."""
    pull = _pull(gravity, times, states)
    vectors = np.vstack([v / (np.abs(v).max() or 1.0) for v in (states[:, :3] - states[0, :3], states[:, 3:], pull)])
    _, sizes, axes = np.linalg.svd(vectors, full_matrices=False)
    spanned = axes[sizes > 1e-12 * sizes[0]]
    return np.asarray(spanned, dtype=np.float64) if len(spanned) < 3 else None


def solve_thrust(
    gravity: Gravity,
    engine: Engine,
    times: ArrayLike,
    states: ArrayLike,
    accelerations: ArrayLike | None = None,
    *,
    intervals: int = 40,
    tolerance: float = 1e-8,
    max_iterations: int = 1000,
) -> ControlSolution:
    """Find the low-thrust rendezvous of least delta-v between the first and the last of some sampled states.

    Parameters
    ----------
    gravity, engine, times, states, accelerations, intervals
        As for `thrust_phase`.
    tolerance, max_iterations
        As for `solve_control`.

    Returns
    -------
    ControlSolution
        Its `cost` is the delta-v, and `engine.acceleration` turns its states and controls into the thrust.

    Raises
    ------
    ConvergenceError
        If no solution is found near the guess.

    Examples
    --------
    Gain one unit of distance in free space, and end at the initial speed.

    >>> import nonkepler as nk
    >>> engine, ends = nk.Engine(max_acceleration=1, direction="tangential"), [[0, 0, 0, 1, 0, 0], [5, 0, 0, 1, 0, 0]]
    >>> round(nk.solve_thrust(lambda t, x: [0, 0, 0], engine, [0, 4], ends, intervals=10).cost, 4)
    0.5359
    """
    phase = thrust_phase(gravity, engine, times, states, accelerations, intervals=intervals)
    problem = ControlProblem([phase])
    t, x = checks.array("times", times), checks.array("states", states)
    subspace = _fixed_subspace(gravity, t, x) if engine.direction == "tangential" else None
    if subspace is not None:
        # Tangential thrust cannot leave that subspace, so end conditions across it would make the constraints singular.
        axes, scale = np.kron(np.eye(2), subspace), np.asarray(phase.state_scale)[[0, 3]].repeat(len(subspace))

        def arrival(ends: Sequence[Ends], _p: Any) -> list[Constraint]:
            return [Constraint(axes @ (ends[0].x1[:6] - x[-1]), scale=scale)]

        problem = ControlProblem([replace(phase, final_state=None)], constraints=arrival)
    return solve_control(problem, tolerance=tolerance, max_iterations=max_iterations)
