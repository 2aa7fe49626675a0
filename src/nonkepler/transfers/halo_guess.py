"""First guesses for a two-impulse transfer: flights that pass the body at about the right time, however far off."""

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.arcs import Outcome
from nonkepler.libration.manifolds import displaced
from nonkepler.transfers.halo_problem import AIM, Problem
from nonkepler.transfers.parking import unit

_PHASES = 24
_HALVINGS = 9
_COARSE = 1e-7
_NUDGE = 1e-7


def guesses(problem: Problem) -> Floats:
    """Rows of controls, of both kinds, at each phase of a grid or at the fixed one."""
    fixed = problem.target.phase
    phases = np.arange(_PHASES) / _PHASES if fixed is None else np.array([fixed])
    found = np.vstack([along_manifold(problem, phases), falling(problem, phases)])
    if not len(found):
        raise ConvergenceError(
            f"no flight from the orbit comes near {problem.centre.body.title()} in the flight time, along the stable "
            "manifold or straight from the body; give a longer one"
        )
    return found


def along_manifold(problem: Problem, phases: Floats) -> Floats:
    """Rows of controls whose flights shadow the stable manifold. There are none for a stable orbit.

    The flow is Hamiltonian, so the burn that removes the most stable motion lies along the unstable eigenvector's
    position. Its size sets how far out on the manifold the flight joins, and with that the flight time.
    """
    orbit = problem.target.orbit
    try:
        toward = (displaced(orbit, 1, phases, _NUDGE) - displaced(orbit, 1, phases, -_NUDGE))[:, :3]
    except InputError:
        return np.empty((0, 5))
    directions = unit(problem.target.from_rotating(toward))[0] * problem.speed
    return _timed(problem, phases, np.zeros((len(phases), 3)), directions, (1e-5, 4.0))


def falling(problem: Problem, phases: Floats) -> Floats:
    """Rows of controls whose flights rise straight from the body, as short ones and those from the larger body do."""
    r, v = problem.centre.relative(problem.target.interpolated(phases)[0])
    outward = unit(r)[0] * problem.speed
    return _timed(problem, phases, v + 1.2 * outward, -outward, (0.2, 20.0))


def _timed(problem: Problem, phases: Floats, base: Floats, directions: Floats, sizes: tuple[float, float]) -> Floats:
    """Bisect for the least burn, base + size * direction, whose flight has a periapsis within the flight time."""
    low, high = (np.full(len(phases), size) for size in sizes)
    found = np.full((len(phases), 5), np.nan)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        controls = np.column_stack([base + middle[:, None] * directions, phases, 0 * phases])
        flights = problem.fly(problem.arrivals(controls)[0], problem.periapsis, tol=_COARSE, over=1)
        soon = np.isin(flights.status, (Outcome.EVENT, Outcome.COLLISION))
        low, high, found[soon] = np.where(soon, low, middle), np.where(soon, middle, high), controls[soon]
    found = found[np.isfinite(found[:, 0])]
    return problem.rolled(found) if len(found) else found


def ranked(problem: Problem, rows: Floats) -> Floats:
    """Guesses in order of their burn plus a measure of their miss: the burn that would remove it in free space."""
    values = problem.evaluate(rows)[0]
    momentum = np.sqrt(2 * problem.centre.gm * problem.centre.distance(problem.parking.altitude_km))
    misses = np.linalg.norm(values[:, AIM], axis=1) * momentum / problem.reach
    return rows[np.argsort(np.linalg.norm(rows[:, :3], axis=1) + misses)]


def first_guess(problem: Problem) -> Floats:
    result: Floats = ranked(problem, guesses(problem))[0]
    return result
