"""Ready-made property checks for your own functions.

Each runs a Hypothesis search, and on a failure raises AssertionError for the simplest case that it can find. A
propagator is `propagate(mu, state, t)`: it flies a CR3BP state from time 0 to t, of either sign, and gives the state.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from numpy.typing import ArrayLike

from nonkepler.core.checks import Floats
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.reference import strategies
from nonkepler.shapes.sinusoid import ExponentialSinusoid

Propagator = Callable[[float, Floats, float], ArrayLike]
_MIRROR = np.array([1, -1, 1, -1, 1, -1])
_CLEARANCE = 0.1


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
    """The Jacobi constant is kept."""

    def sides(state: Floats, t: float) -> tuple[float, float]:
        before, end = model.jacobi(state), np.asarray(propagate(model.mu, state, t), dtype=float)
        return (model.jacobi(end) if end.shape == (6,) and np.isfinite(end).all() else np.nan), before

    _over_flights("the Jacobi constant", sides, model, tol, examples)


def check_reversal(propagate: Propagator, *, model: CR3BP = EARTH_MOON, tol: float = 1e-9, examples: int = 100) -> None:
    """Flying back returns to the start, and so does flying the mirror image of the end forward."""

    def sides(state: Floats, t: float) -> tuple[ArrayLike, ArrayLike]:
        end = np.array(propagate(model.mu, state.copy(), t), dtype=float)
        mirrored = _MIRROR * np.asarray(propagate(model.mu, _MIRROR * end, t))
        return np.append(propagate(model.mu, end, -t), mirrored), np.tile(state, 2)

    _over_flights("the return", sides, model, tol, examples)


def check_flight(propagate: Propagator, *, model: CR3BP = EARTH_MOON, tol: float = 1e-9, examples: int = 100) -> None:
    """The end state is ours. This catches what keeps every symmetry, such as a wrong sign of the Coriolis force."""

    def sides(state: Floats, t: float) -> tuple[ArrayLike, ArrayLike]:
        return propagate(model.mu, state.copy(), t), model.propagate(state, (0, t)).final_state

    _over_flights("the end state", sides, model, tol, examples)


def check_transition_matrix(
    matrix: Propagator, *, model: CR3BP = EARTH_MOON, tol: float = 1e-8, examples: int = 100
) -> None:
    """`matrix(mu, state, t)`, shape (6, 6), is symplectic and carries the flow at the start to that at the end."""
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
    """Periodic orbits return to their start, although they magnify an error some thousand times."""

    def check(case: PeriodicOrbit) -> None:
        _require("the closure", propagate(model.mu, case.state.copy(), case.period), case.state, tol, repr(case))

    _search(check, strategies.periodic_orbits(model), examples)


def check_flight_time(
    flight_time: Callable[[float, float, float, float, float], float], *, tol: float = 1e-8, examples: int = 100
) -> None:
    """`flight_time(k0, k1, k2, phi, theta)` along an exponential sinusoid from 0 to theta, with mu = 1, is ours."""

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
