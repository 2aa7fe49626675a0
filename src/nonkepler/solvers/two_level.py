"""Two-level differential correction: patch points in, one continuous trajectory out."""

import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels.two_level import Corrector, Status
from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.arcs import Outcome
from nonkepler.dynamics.model import EPSILON, Model, require_model, stepper

Constraint = Callable[[float, Floats], tuple[ArrayLike, ArrayLike]]
_MAX_SEGMENT_STEPS = 100_000


@dataclass(frozen=True, eq=False)
class PatchPoints:
    """The patch points of a trajectory, as `two_level` returns them.

    Attributes
    ----------
    times : ndarray, shape (n,)
        The time of each patch point.
    states : ndarray, shape (n, 6)
        The state at each, in the model's units.
    iterations : int
        The number of iterations that the corrector made.
    position_gap, velocity_gap : float
        The largest discontinuities when each point is propagated to the next, in the model's units.
    """

    times: Floats = field(repr=False)
    states: Floats = field(repr=False)
    iterations: int
    position_gap: float
    velocity_gap: float


def two_level(
    model: Model,
    times: ArrayLike,
    states: ArrayLike,
    *,
    fixed_positions: Iterable[int] = (),
    fixed_times: Iterable[int] = (),
    start: Constraint | None = None,
    end: Constraint | None = None,
    position_tol: float | None = None,
    velocity_tol: float | None = None,
    tol: float = EPSILON,
    max_iterations: int = 50,
) -> PatchPoints:
    """Join patch points into one continuous trajectory by two-level differential correction.

    The method is that of Howell and Pernicka 1988, as in Li 2009, section 2.3. Level one changes each point's velocity
    so that its segment reaches the next position. Level two takes the minimum-norm step in the positions and times
    that removes the jumps in velocity. A change of time counts as the distance covered in it at the points' RMS speed.

    Parameters
    ----------
    model
        The force model, in whose units everything is.
    times, states
        The first guess, of shapes (n,) and (n, 6). The times must strictly increase or strictly decrease.
    fixed_positions, fixed_times
        The indices of the points that keep their position or their time. (0, -1) holds both ends.
    start, end
        Constraints on the first and the last point. Each is called with a time and a state. It returns m dimensionless
        values to bring to zero, and their Jacobian of shape (m, 7) with respect to the state and then the time.
    position_tol, velocity_tol
        The largest gaps to accept. The defaults are the model's, which are 1e-12 and 1e-11 in the CR3BP.
    tol
        The tolerance of the integrator.
    max_iterations
        The limit on iterations.

    Returns
    -------
    PatchPoints

    Raises
    ------
    ConvergenceError
        If the gaps cannot be closed. Its `last` holds the last iterate.

    Examples
    --------
    >>> import nonkepler as nk
    >>> guess = [[1.0221, 0, -0.1821, 0, -0.1033, 0]] * 4
    >>> nk.two_level(nk.EARTH_MOON, [0, 1.5, 3, 4.5], guess, fixed_times=[0]).velocity_gap < 1e-11
    True
    """
    require_model(model)
    require_constraints(start=start, end=end)
    epochs = checks.array("times", times, (None,)).copy()
    points = checks.array("states", states, (len(epochs), 6)).copy()
    steps = np.diff(epochs)
    if len(epochs) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError("times is not in order; give two or more, strictly increasing or strictly decreasing")
    limits = model.gap_limits
    position_tol = limits[0] if position_tol is None else checks.number("position_tol", position_tol, above=0)
    velocity_tol = limits[1] if velocity_tol is None else checks.number("velocity_tol", velocity_tol, above=0)
    speed = float(np.sqrt(3 * np.mean(points[:, 3:] ** 2))) or _chord_speed(steps, points) or 1.0

    free = np.tile([1.0, 1.0, 1.0, speed**-2], (len(epochs) + 1, 1))  # a spare point pads the last constraint
    free[_indices("fixed_positions", fixed_positions, len(epochs)), :3] = 0
    free[_indices("fixed_times", fixed_times, len(epochs)), 3] = 0
    margin = 2 * np.abs(steps).max()
    corrector = Corrector(
        stepper(model, epochs.min(), epochs.max(), margin),
        epochs,
        points,
        free.ravel(),
        checks.number("tol", tol, above=0, at_most=1e-3),
        _MAX_SEGMENT_STEPS,
        position_tol,
        velocity_tol,
        speed,
        _checked("start", start),
        _checked("end", end),
    )
    status = corrector.run(min(checks.whole("max_iterations", max_iterations, at_least=0), 2**31 - 1))
    result = PatchPoints(
        read_only(epochs), read_only(points), corrector.iterations, corrector.position_gap, corrector.velocity_gap
    )
    if status != Status.CONVERGED:
        raise ConvergenceError(f"two-level correction failed: {_cause(status, corrector)}", result)
    return result


def _chord_speed(steps: Floats, points: Floats) -> float:
    return float(np.linalg.norm(np.diff(points[:, :3], axis=0), axis=1).sum() / np.abs(steps).sum())


def _indices(name: str, given: Iterable[int], count: int) -> list[int]:
    indices = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(i, int | np.integer) and not isinstance(i, bool) and -count <= i < count for i in indices):
        raise InputError(f"{name} = {given!r} is not valid; give indices of patch points, such as (0, -1)")
    return [int(i) % count for i in indices if i is not None]


def _checked(name: str, constraint: Constraint | None) -> Callable[[float, Floats], tuple[Floats, Floats]] | None:
    if constraint is None:
        return None
    size = None

    def evaluate(t: float, state: Floats) -> tuple[Floats, Floats]:
        nonlocal size
        given, partials = constraint(t, state.copy())
        values = checks.array(f"the values of {name}", given, (size,))
        size = len(values)
        return values, checks.array(f"the partials of {name}", partials, (size, 7))

    return evaluate


def _cause(status: Status, corrector: Corrector) -> str:
    segment = f"the segment from patch point {corrector.segment}"
    left = f"a velocity gap of {corrector.velocity_gap:.3g}"
    if corrector.constraint_miss:
        left += f" and an end constraint of {corrector.constraint_miss:.3g}"
    match status:
        case Status.FLIGHT_FAILED:
            return f"{segment} cannot be flown ({Outcome(corrector.outcome).name.lower().replace('_', ' ')})"
        case Status.SEGMENT_OPEN:
            return f"{segment} still misses the next by {corrector.position_gap:.3g}; give more or better patch points"
        case Status.SINGULAR if corrector.segment >= 0:
            return f"no velocity steers {segment} in every direction; move a patch point"
        case Status.SINGULAR:
            return "the constraints leave too little free; fix fewer positions or times"
        case Status.STALLED:
            return f"no step reduces {left} after {corrector.iterations} iterations"
    return f"{left} remains after {corrector.iterations} iterations, which is the limit"


def require_constraints(**constraints: Constraint | None) -> None:
    for name, constraint in constraints.items():
        if constraint is not None and not callable(constraint):
            raise InputError(f"{name} = {reprlib.repr(constraint)} is not valid; give a function of a time and a state")
