"""A 110-day transfer past the Moon, with the Sun, the Moon and seven planets.

Errors are those of the final position in km, against our own flight at machine epsilon. Against SciPy, our side runs at
the loosest tolerance that is at least as accurate.
"""

from functools import cache

import numpy as np
import pytest

from nonkepler.dynamics import chebyshev as tables
from nonkepler.dynamics.ephemeris import EphemerisModel
from tests.solar_system import fly, halo_transfer

RTOL = 1e-12


@cache
def exact():
    return EphemerisModel().propagate(*halo_transfer()).final_state


def error(end):
    return np.linalg.norm(end[:3] - exact()[:3])


@pytest.mark.race("A 110-day ephemeris flight", at_least=13, goal=20)
def test_against_heyoka(raced):
    from tests.benchmarks.peers_heyoka import solar_system_flight

    model, (state, span) = EphemerisModel(), halo_transfer()
    flights = {"nonkepler": lambda: model.propagate(state, span).final_state}
    for side, compact in (("heyoka's `np1body`", False), ("heyoka's `np1body`, compact", True)):
        flights[side] = solar_system_flight(model, state, span, compact=compact)
        # Its bodies are point masses that drift from DE440, so it ends near our flight and not on it.
        assert error(flights[side]()) < 100
    raced(flights)


@pytest.mark.parametrize(
    "stm",
    [
        pytest.param(stm, marks=pytest.mark.race(work, at_least=100, goal=300))
        for stm, work in enumerate(["That flight at SciPy's error", "The same, with its state transition matrix"])
    ],
)
def test_against_scipy(raced, stm):
    model, (state, span) = EphemerisModel(), halo_transfer()

    def ours(tol):
        return model.propagate(state, span, stm=stm, tol=tol).final_state

    def theirs():
        return fly(model, state, span, rtol=RTOL, stm=stm)

    allowed = error(theirs())
    tol = next(tol for tol in 10.0 ** -np.arange(10, 17) if error(ours(tol)) <= allowed)
    raced({"nonkepler": lambda: ours(tol), "SciPy's DOP853 calling SPICE": theirs}, error=error)


@pytest.mark.race("The first ephemeris flight of a new model, which reads its tables")
def test_set_up(timed):
    state, span = halo_transfer()

    def first_call():
        tables._cache.kernels = ()  # as if the kernels had changed, which empties the tables
        return EphemerisModel().propagate(state, span).final_state

    timed(first_call, rounds=5)
