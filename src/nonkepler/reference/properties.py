"""Ready-made property checks for your own functions.

Each runs a Hypothesis search, and on a failure raises AssertionError for the simplest case that it can find. A
propagator is `propagate(mu, state, t)`: it flies a CR3BP state from time 0 to t, of either sign, and gives the state.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.reference import strategies
from nonkepler.shapes.sinusoid import ExponentialSinusoid

Propagator = Callable[[float, Floats, float], ArrayLike]
_MIRROR = np.array([1, -1, 1, -1, 1, -1])
_CLEARANCE = 0.1
_PARTS = 16  # into which a range is cut to narrow it


def _search(check: Callable[[Any], None], cases: st.SearchStrategy[Any], examples: int) -> None:
    options = settings(
        max_examples=examples,
        deadline=None,
        derandomize=True,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    options(given(case=cases)(check))()


def _require(what: str, actual: ArrayLike, wanted: ArrayLike, tol: float, case: str) -> None:
    """NaN and a wrong shape fail too."""
    values = np.asarray(actual, dtype=float)
    error = np.abs(values - wanted).max() if values.shape == np.shape(wanted) else np.inf
    if not error <= tol:
        raise AssertionError(f"{what} is off by {error:.3g}, more than {tol:g}, for {case}")


def _over_flights(
    what: str, sides: Callable[[Floats, float], tuple[ArrayLike, ArrayLike]], model: CR3BP, tol: float, examples: int
) -> None:
    """Compare two sides of an identity on short flights that stay clear of both bodies."""
    near = [Distance(body, _CLEARANCE) for body in ("primary", "secondary")]

    def check(case: tuple[Floats, float]) -> None:
        state, t = case
        assume(not model.propagate_many([state], (0, t), events=near).status.any())
        _require(what, *sides(state.copy(), t), tol, f"mu = {model.mu}, state = {state.tolist()}, t = {t}")

    states = strategies.states_at_energy(model, 2.9, clearance=2 * _CLEARANCE)
    _search(check, st.tuples(states, st.floats(-1, 1, allow_subnormal=False)), examples)


def check_jacobi(propagate: Propagator, *, model: CR3BP = EARTH_MOON, tol: float = 1e-9, examples: int = 100) -> None:
    """Check that a three-body propagator keeps the Jacobi constant, on short flights that stay clear of both bodies.

    Parameters
    ----------
    propagate : callable
        `propagate(mu, state, t)` flies a CR3BP state from time 0 to t, of either sign, and returns the final state.
    model : CR3BP, optional
        The system, by default the Earth and Moon.
    tol : float, optional
        The allowed change of the Jacobi constant.
    examples : int, optional
        The number of cases to try.

    Raises
    ------
    AssertionError
        For the simplest flight found on which the check fails.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_jacobi
    >>> def propagate(mu, state, t):
    ...     return nk.CR3BP(mu).propagate(state, (0, t)).final_state
    >>> check_jacobi(propagate, examples=3)
    """

    def sides(state: Floats, t: float) -> tuple[float, float]:
        before, end = model.jacobi(state), np.asarray(propagate(model.mu, state, t), dtype=float)
        return (model.jacobi(end) if end.shape == (6,) and np.isfinite(end).all() else np.nan), before

    _over_flights("the Jacobi constant", sides, model, tol, examples)


def check_reversal(propagate: Propagator, *, model: CR3BP = EARTH_MOON, tol: float = 1e-9, examples: int = 100) -> None:
    """Check that a three-body propagator is reversible.

    Flying back from the end must return to the start, and so must flying the mirror image of the end forward.

    Parameters
    ----------
    propagate : callable
        `propagate(mu, state, t)` flies a CR3BP state from time 0 to t, of either sign, and returns the final state.
    model : CR3BP, optional
        The system, by default the Earth and Moon.
    tol : float, optional
        The allowed error in each component of the state.
    examples : int, optional
        The number of cases to try.

    Raises
    ------
    AssertionError
        For the simplest flight found on which the check fails.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_reversal
    >>> def propagate(mu, state, t):
    ...     return nk.CR3BP(mu).propagate(state, (0, t)).final_state
    >>> check_reversal(propagate, examples=3)
    """

    def sides(state: Floats, t: float) -> tuple[ArrayLike, ArrayLike]:
        end = np.array(propagate(model.mu, state.copy(), t), dtype=float)
        mirrored = _MIRROR * np.asarray(propagate(model.mu, _MIRROR * end, t))
        return np.append(propagate(model.mu, end, -t), mirrored), np.tile(state, 2)

    _over_flights("the return", sides, model, tol, examples)


def check_flight(propagate: Propagator, *, model: CR3BP = EARTH_MOON, tol: float = 1e-9, examples: int = 100) -> None:
    """Check that a three-body propagator ends where nonkepler's does.

    This finds faults that keep every symmetry, such as a wrong sign of the Coriolis force.

    Parameters
    ----------
    propagate : callable
        `propagate(mu, state, t)` flies a CR3BP state from time 0 to t, of either sign, and returns the final state.
    model : CR3BP, optional
        The system, by default the Earth and Moon.
    tol : float, optional
        The allowed error in each component of the state.
    examples : int, optional
        The number of cases to try.

    Raises
    ------
    AssertionError
        For the simplest flight found on which the check fails.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_flight
    >>> def propagate(mu, state, t):
    ...     return nk.CR3BP(mu).propagate(state, (0, t)).final_state
    >>> check_flight(propagate, examples=3)
    """

    def sides(state: Floats, t: float) -> tuple[ArrayLike, ArrayLike]:
        return propagate(model.mu, state.copy(), t), model.propagate(state, (0, t)).final_state

    _over_flights("the end state", sides, model, tol, examples)


def check_transition_matrix(
    matrix: Propagator, *, model: CR3BP = EARTH_MOON, tol: float = 1e-8, examples: int = 100
) -> None:
    """Check that a state transition matrix is symplectic, and carries the flow at the start to that at the end.

    Parameters
    ----------
    matrix : callable
        `matrix(mu, state, t)` returns the 6 x 6 state transition matrix of a CR3BP flight from time 0 to t.
    model : CR3BP, optional
        The system, by default the Earth and Moon.
    tol : float, optional
        The allowed error, relative to the size of the matrix.
    examples : int, optional
        The number of cases to try.

    Raises
    ------
    AssertionError
        For the simplest flight found on which the check fails.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_transition_matrix
    >>> check_transition_matrix(lambda mu, x, t: nk.CR3BP(mu).propagate(x, (0, t), stm=True).stm, examples=3)
    """
    form = np.block([[np.array([[0, -2, 0], [2, 0, 0], [0, 0, 0]]), np.eye(3)], [-np.eye(3), np.zeros((3, 3))]])

    def sides(state: Floats, t: float) -> tuple[ArrayLike, ArrayLike]:
        stm = np.asarray(matrix(model.mu, state.copy(), t), dtype=float).reshape(6, 6)
        start, end = model.derivative([state, model.propagate(state, (0, t)).final_state])
        size = np.abs(stm).max()
        errors = np.append((stm.T @ form @ stm - form) / size**2, (stm @ start - end) / size)
        return errors, np.zeros(42)

    _over_flights("the transition matrix", sides, model, tol, examples)


def check_orbits_close(
    propagate: Propagator, *, model: CR3BP = EARTH_MOON, tol: float = 1e-6, examples: int = 30
) -> None:
    """Check that periodic orbits close in a three-body propagator, although they magnify errors a thousandfold.

    Parameters
    ----------
    propagate : callable
        `propagate(mu, state, t)` flies a CR3BP state from time 0 to t, of either sign, and returns the final state.
    model : CR3BP, optional
        The system, by default the Earth and Moon.
    tol : float, optional
        The allowed gap in each component of the state after one period.
    examples : int, optional
        The number of cases to try.

    Raises
    ------
    AssertionError
        For the simplest orbit found that does not close.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_orbits_close
    >>> def propagate(mu, state, t):
    ...     return nk.CR3BP(mu).propagate(state, (0, t)).final_state
    >>> check_orbits_close(propagate, examples=3)
    """

    def check(case: PeriodicOrbit) -> None:
        _require("the closure", propagate(model.mu, case.state.copy(), case.period), case.state, tol, repr(case))

    _search(check, strategies.periodic_orbits(model), examples)


def check_flight_time(
    flight_time: Callable[[float, float, float, float, float], float], *, tol: float = 1e-8, examples: int = 100
) -> None:
    """Check that the flight time along an exponential sinusoid agrees with nonkepler's.

    Parameters
    ----------
    flight_time : callable
        `flight_time(k0, k1, k2, phi, theta)` returns the time from the polar angle 0 to theta, with mu = 1.
    tol : float, optional
        The allowed relative error.
    examples : int, optional
        The number of cases to try.

    Raises
    ------
    AssertionError
        For the simplest sinusoid found on which the time is wrong.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_flight_time
    >>> def flight_time(k0, k1, k2, phi, theta):
    ...     return nk.ExponentialSinusoid(k0, k1, k2, phi, mu=1).time_of_flight(0, theta)
    >>> check_flight_time(flight_time, examples=3)
    """

    def check(case: tuple[ExponentialSinusoid, float]) -> None:
        shape, theta = case
        arguments = float(shape.k0), float(shape.k1), float(shape.k2), float(shape.phi), theta
        _require(
            "the flight time's ratio",
            flight_time(*arguments) / shape.time_of_flight(0, theta),
            1.0,
            tol,
            str(arguments),
        )

    _search(check, st.tuples(strategies.sinusoids(), st.floats(0.1, 30)), examples)


def check_orbit_corrector(
    correct: Callable[[float, Floats, float], tuple[ArrayLike, float]],
    *,
    model: CR3BP = EARTH_MOON,
    tol: float = 1e-7,
    examples: int = 30,
) -> None:
    """Check that a differential corrector turns a slightly wrong Lyapunov or halo orbit into a nearby periodic one.

    Parameters
    ----------
    correct : callable
        `correct(mu, state, period)` returns the corrected state and whole period. The guess has the form (x, 0, z, 0,
        vy, 0), and the corrector may hold any quantity that it likes.
    model : CR3BP, optional
        The system, by default the Earth and Moon.
    tol : float, optional
        How closely the orbit must close in nonkepler's propagator.
    examples : int, optional
        The number of cases to try.

    Raises
    ------
    AssertionError
        If the result does not close, or is another orbit, a libration point, or has half or twice the period.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_orbit_corrector
    >>> def correct(mu, state, period):
    ...     orbit = nk.correct_orbit(nk.CR3BP(mu), state, period)
    ...     return orbit.state, orbit.period
    >>> check_orbit_corrector(correct, examples=2)
    """

    def check(case: tuple[PeriodicOrbit, list[float]]) -> None:
        orbit, errors = case
        size = 1e-4 * abs(orbit.state[4])
        guess = orbit.state + size * np.array([errors[0] / 100, 0, 0, 0, errors[1], 0])
        period = orbit.period * (1 + 1e-4 * errors[2])
        described = f"mu = {model.mu}, state = {guess.tolist()}, period = {period}"
        state, found = correct(model.mu, guess.copy(), period)
        _require("the period's ratio to the guess", np.divide(found, period), 1.0, 0.02, described)
        _require("the state, against the guess,", state, guess, 2000 * size, described)
        end = model.propagate(state, (0, found)).final_state
        _require("the closure", state, end, tol, described)

    orbits = strategies.periodic_orbits(model).filter(lambda orbit: orbit.family != "vertical")
    _search(check, st.tuples(orbits, st.lists(st.floats(-1, 1), min_size=3, max_size=3)), examples)


def check_lambert(
    solve: Callable[[Floats, Floats, float, float], tuple[ArrayLike, ArrayLike]],
    *,
    revolutions: int = 0,
    tol: float = 1e-8,
    examples: int = 200,
) -> None:
    """Check that a Lambert solver's arc is prograde, makes the revolutions asked, and arrives as it states.

    Each problem is cut from a known ellipse, parabola or hyperbola, so it has a solution. No Lambert solver judges it.

    Parameters
    ----------
    solve : callable
        `solve(r0, r1, duration, mu)` returns the velocities at both ends. Prograde motion is counterclockwise about z.
    revolutions : int, optional
        The number of whole revolutions in every problem, which `solve` must be set to find. Either branch passes.
    tol : float, optional
        The allowed miss, as a fraction of the arrival's distance and speed.
    examples : int, optional
        The number of cases to try.

    Raises
    ------
    AssertionError
        For the simplest problem found on which the solver is wrong.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_lambert
    >>> check_lambert(lambda r0, r1, duration, mu: nk.lambert(r0, r1, duration, mu=mu), examples=5)
    """
    turns = checks.whole("revolutions", revolutions, at_least=0)

    def check(case: tuple[float, ...]) -> None:
        mu, radius, speed, climb, tilt, node, duration = case
        outward, east = np.array([math.cos(node), math.sin(node), 0]), np.array([-math.sin(node), math.cos(node), 0])
        forward = math.cos(tilt) * east + [0, 0, math.sin(tilt)]
        velocity = speed * math.sqrt(mu / radius) * (math.sin(climb) * outward + math.cos(climb) * forward)
        # Out of the xy plane at both ends.
        cos, sin = math.cos(tilt / 4), math.sin(tilt / 4)
        lean = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
        start, model = np.append(lean @ (radius * outward), lean @ velocity), TwoBody(mu_km3_s2=mu)
        period = _find_period(mu, start)
        circular = math.tau * math.sqrt(radius**3 / mu)
        duration = (turns + duration) * (period if turns else min(period, 3 * circular))
        r0, r1 = start[:3], model.propagate(start, (0, duration)).final_state[:3]
        # Near a half turn or a whole one, the plane of the transfer is ill-defined.
        assume(abs(np.cross(r0, r1)[2]) > 0.01 * radius * np.linalg.norm(r1))
        described = f"r0 = {r0.tolist()}, r1 = {r1.tolist()}, duration = {duration}, mu = {mu}"
        v0, v1 = (np.asarray(part, dtype=float) for part in solve(r0.copy(), r1.copy(), duration, mu))
        if v0.shape != (3,) or not np.isfinite(v0).all() or not np.cross(r0, v0)[2] > 0:
            raise AssertionError(f"the departure velocity {v0.tolist()} is not that of a prograde arc, for {described}")
        end = model.propagate(np.append(r0, v0), (0, duration)).final_state
        _require("the arrival position", end[:3], r1, tol * float(np.linalg.norm(r1)), described)
        _require("the arrival velocity", v1, end[3:], tol * float(np.linalg.norm(end[3:])), described)
        _require("the count of revolutions", duration // _find_period(mu, np.append(r0, v0)), turns, 0, described)

    speeds = st.floats(0.6, 1.3) if turns else st.floats(0.6, 3) | st.just(math.sqrt(2))
    sizes = st.sampled_from([1.0, 398_600.0, 1.327e11]), st.sampled_from([1.0, 7000.0, 1.5e8])
    angles = (st.floats(-limit, limit, allow_subnormal=False) for limit in (0.8, 1.2, math.pi))
    _search(check, st.tuples(*sizes, speeds, *angles, st.floats(0.01, 0.99)), examples)


def _find_period(mu: float, state: Floats) -> float:
    """Infinite on an open orbit."""
    inverse_axis = float(2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / mu)
    return math.tau / math.sqrt(mu * inverse_axis**3) if inverse_axis > 0 else math.inf


def check_narrowing(
    optimize: Callable[..., float | None],
    ranges: Mapping[str, tuple[float, float]],
    *,
    tol: float = 1e-6,
    examples: int = 20,
) -> None:
    """Check that narrowing a problem never makes it cheaper. If it does, the optimizer missed a solution.

    Parameters
    ----------
    optimize : callable
        It gets a keyword for each name in `ranges`, whose value is a part (least, most) of that range, and returns the
        least cost that it finds within them all. For a limit that has one side only, use just that end. If it finds no
        solution, it returns None or infinity, or raises ConvergenceError.
    ranges : mapping
        The widest (least, most) of each quantity, such as {"flight_time_days": (100, 400)}.
    tol : float, optional
        By how much a narrower problem may be cheaper, in the cost's unit.
    examples : int, optional
        The number of pairs of problems. The optimizer runs once for each different problem.

    Raises
    ------
    AssertionError
        For a narrower problem that is cheaper or that alone is solved, a cost of NaN, or if no problem is solved.

    Examples
    --------
    >>> from nonkepler.reference.properties import check_narrowing
    >>> check_narrowing(lambda x: np.clip(3, *x) ** 2 - 6 * np.clip(3, *x), {"x": (0, 10)}, examples=5)
    """
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(f"ranges = {ranges!r} is not valid; give a mapping such as {{'days': (100, 400)}}")
    widest = {name: checks.array(f"ranges[{name!r}]", ends, (2,)).tolist() for name, ends in ranges.items()}
    for name, (least, most) in widest.items():
        checks.number(f"the end of ranges[{name!r}]", most, above=least)
    solved = []

    @cache
    def find_cost(parts: tuple[tuple[int, int], ...]) -> tuple[float, str]:
        limits = {
            name: tuple(np.linspace(ends[0], ends[1], _PARTS + 1)[list(part)].tolist())
            for (name, ends), part in zip(widest.items(), parts, strict=True)
        }
        try:
            cost = optimize(**limits)
        except ConvergenceError:
            cost = None
        solved.append(cost is not None and cost < math.inf)
        return math.inf if cost is None else float(cost), str(limits)

    def check(case: tuple[list[int], ...]) -> None:
        # Each range has four marks. The middle two bound the narrow problem, and the outer two a wider one.
        cost, narrow = find_cost(tuple((marks[1], marks[2]) for marks in case))
        for parts in (tuple((0, _PARTS) for _ in case), tuple((marks[0], marks[3]) for marks in case)):
            wide_cost, wide = find_cost(parts)
            if not wide_cost <= cost + tol:
                raise AssertionError(f"the cost is {wide_cost:.10g} within {wide}, but {cost:.10g} within {narrow}")

    marks = st.lists(st.integers(0, _PARTS), min_size=4, max_size=4).map(sorted).filter(lambda four: four[1] < four[2])
    _search(check, st.tuples(*[marks] * len(widest)), examples)
    if not any(solved):
        raise AssertionError("the optimizer solved no problem, so nothing was checked")
