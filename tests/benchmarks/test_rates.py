"""Each kernel's multiply-adds in a second, as a share of those of this CPU's matrix product (BLAS, in its cache).

Only the multiply-adds that the method needs are counted: those of the convolutions, of the move along each series and
of the bodies' polynomials. Spare lanes, shuffles, additions and the choice of a step count as lost time.
"""

from functools import partial

import numpy as np
import pytest

import nonkepler as nk
from tests.benchmarks.timing import least_times
from tests.solar_system import halo_transfer

STATE = np.array([1.0221, 0, -0.1821, 0, -0.1033, 0])
STATES = STATE + np.random.default_rng(0).normal(scale=1e-2, size=(64, 6))
ORDER = 20  # at machine epsilon
CONVOLUTION = ORDER * (ORDER + 1) // 2  # the multiply-adds of one product of two series
MOVE = 2 * 3 * (ORDER + 1)  # those of a position and a velocity from their series
SIZE = 192


def multiply_adds(model, stm):
    """Of one step. Three squares take half a convolution each, a body's r^-3 takes one, and a force takes three."""
    bodies = len(model.all_bodies)
    if isinstance(model, nk.CR3BP):
        state, gradient = 1.5 + bodies + 3, bodies + 8  # the two bodies share all but r^-3 and r^-5
    else:
        state, gradient = bodies * (1.5 + 1 + 3), bodies * 8
    shifts = 3 * bodies * 91 if isinstance(model, nk.EphemerisModel) else 0  # of polynomials of degree 13
    return state * CONVOLUTION + MOVE + shifts + stm * ((gradient + 6 * 6) * CONVOLUTION + 6 * MOVE)


@pytest.mark.parametrize("work", ["CR3BP, one flight", "CR3BP, a batch", "Bicircular", "Ephemeris, ten bodies"])
def test_share_of_the_matrix_product(work, add_row):
    model, states, span = nk.EARTH_MOON if "CR3BP" in work else nk.Bicircular(), STATE, (0, 15)
    if "batch" in work:
        states, span = STATES, (0, 3)
    elif "Ephemeris" in work:
        model, (states, span) = nk.EphemerisModel(), halo_transfer()
    a, b, product = np.random.default_rng(0).random((3, SIZE, SIZE))
    fly = model.propagate_many if states.ndim > 1 else model.propagate
    flights = {stm: partial(fly, states, span, stm=stm) for stm in (False, True)}
    seconds = least_times(flights | {"product": partial(np.matmul, a, b, product)}, 1)
    shares = []
    for stm in flights:
        steps = sum(model.propagate(state, span, stm=stm).steps for state in np.atleast_2d(states))
        shares.append(steps * multiply_adds(model, stm) / seconds[stm] / (SIZE**3 / seconds["product"]))
    add_row(work, *(f"{share:.0%}" for share in shares))
