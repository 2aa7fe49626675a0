import dataclasses
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

from nonkepler.core.errors import InputError
from nonkepler.shapes import LogSpiral

FALLING = LogSpiral(1, -0.75, mu=1)  # at the center at t = 1 / 0.9


@pytest.mark.parametrize("retrograde", [False, True])
@pytest.mark.parametrize("q", [-0.1, -1e-9, 0, 1e-13, 0.1])
def test_delta_v_and_peak_on_both_sides_of_the_start(q, retrograde):
    spiral = LogSpiral(1, q, mu=1, speed_ratio=0.9, retrograde=retrograde)
    assert spiral.delta_v(-2, 3) == pytest.approx(quad(spiral.thrust, -2, 3, epsrel=1e-13)[0], rel=1e-12)
    assert spiral.delta_v(3, -2) == spiral.delta_v(-2, 3)
    assert spiral.peak_acceleration(-2, 3) == spiral.thrust([-2, 3]).max()
    assert spiral.theta(3) == pytest.approx(quad(spiral.angular_rate, 0, 3, epsrel=1e-13)[0], rel=1e-12)


def test_tangential_delta_v_is_the_change_of_circular_speed():
    spiral, radius = LogSpiral(1, [[0.3], [-1e-7]], mu=1), np.array([0.01, 0.5, 1, 40])
    t = spiral.flight_time(radius)
    assert spiral.radius(t) == pytest.approx(np.tile(radius, (2, 1)), rel=1e-12)
    assert spiral.delta_v(0, t) == pytest.approx(np.tile(abs(1 - radius**-0.5), (2, 1)), rel=1e-12)
    assert spiral.state(t).shape == (2, 4, 6)
    assert not t.flags.writeable


def test_retrograde_is_prograde_run_backward():
    forward = LogSpiral(2, 0.1, mu=3, speed_ratio=1.1, theta0=1)
    backward = pickle.loads(pickle.dumps(dataclasses.replace(forward, retrograde=True)))
    assert backward.state(2) == pytest.approx(forward.state(-2) * [1, 1, 1, -1, -1, -1], rel=1e-15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FALLING.state([1, 2]), r"t = 2.0 \(member \[1\]\).*center at t = 1.11111111; give an earlier"),
        (lambda: FALLING.delta_v(0, 2), "center"),
        (lambda: LogSpiral(1, 0.75, mu=1).radius(-2), "give a later"),
        (lambda: FALLING.flight_time(0), "radius = 0.0"),
        (lambda: FALLING.radius(np.nan), "t = nan"),
        (lambda: LogSpiral(1, 0, mu=1).flight_time(2), "circle"),
        (lambda: LogSpiral(0, 0.1, mu=1), "r0 = 0.0"),
        (lambda: LogSpiral(1, 0.1, mu=1, speed_ratio=-1), "speed_ratio = -1.0"),
        (lambda: LogSpiral(1, 0.1, mu=1, retrograde="no"), "True or False"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
