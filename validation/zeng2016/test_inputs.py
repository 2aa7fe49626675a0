"""The cells of Table 1 that say only where and when the transfer starts and ends."""

import numpy as np
import pytest

from validation.marks import statement
from validation.zeng2016.test_equations import TABLE_1, flown, solved


@statement("zeng2016", "t0", "theta0", "thetaf")
def test_the_flown_transfer_starts_on_the_x_axis_at_time_zero_and_sweeps_the_printed_angle():
    shape = solved(TABLE_1).shape
    assert shape.state(0)[:3] == pytest.approx([1.05, 0, 0], abs=1e-12)
    end = flown(shape)
    assert (end.angle, np.linalg.norm(end.state[:3])) == pytest.approx((9.831, 1.5234), abs=5e-5)
