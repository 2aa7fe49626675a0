from itertools import pairwise

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.dynamics.sampling import coast_through
from tests.cr3bp import close

MODEL, STATE = nk.EARTH_MOON, np.array([1.0221, 0, -0.1821, 0, -0.1033, 0])


@pytest.mark.parametrize("times", [[0, 1e-7, 0.7, 3], [0, 0.7, 0.7 + 1e-7, 3], [3, 3 - 1e-7, 1, 1e-7, 0]])
def test_a_very_short_flight_does_not_crowd_the_rows(times):
    patches = MODEL.propagate(STATE, (0, 3), times=times).states
    leg = coast_through(MODEL, times, patches)
    gaps = np.diff(leg.times)
    assert (leg.times[0], leg.times[-1]) == (0, 3)
    assert np.abs(np.diff(np.log(gaps))).max() < np.log(3)
    for state, span in zip(patches, pairwise(times), strict=False):
        own = (min(span) <= leg.times) & (leg.times <= max(span))
        close(leg.states[own], MODEL.propagate(state, span, times=leg.times[own]).states, 1e-12)
