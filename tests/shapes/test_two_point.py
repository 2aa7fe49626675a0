import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from nonkepler.core.errors import InputError
from nonkepler.shapes import ExponentialSinusoid
from nonkepler.shapes.two_point import sinusoids_between
from validation.flight import fly, miss


@given(st.floats(-0.3, 0.3), st.floats(0.85, 1.2), st.floats(0.02, 1.5), st.floats(0.3, 15), st.floats(-1.4, 1.4))
def test_a_known_sinusoid_in_a_tilted_plane_is_found(radial, transverse, k2, angle, tilt):
    assume(abs(np.sin(angle)) > 1e-3 and abs(np.sin(k2 * angle / 2)) > 1e-3)
    shape = ExponentialSinusoid.from_departure(1, radial, transverse, k2, mu=1)
    turn = Rotation.from_euler("zx", [0.7, tilt])
    start, end = (turn.apply(shape.state(theta).reshape(2, 3).copy()) for theta in (0, angle))
    duration = float(shape.time_of_flight(0, angle))
    arcs = sinusoids_between(start[0], end[0], duration, k2=k2, mu=1, revolutions=int(angle / (2 * np.pi)))
    assert min(miss(arc.state(0), start.ravel()) for arc in arcs) < 1e-7


def test_each_of_several_solutions_flies_to_the_end_on_time():
    start, end = [1, 0, 0.1], [0, 1.5, -0.1]
    arcs = sinusoids_between(start, end, 16, k2=[0.3, 0.6, 0.7, 0.9], mu=1, revolutions=1)
    assert len(arcs) >= 3
    for arc in arcs:
        theta = np.linspace(0, arc.angle, 4000)
        thrust = CubicSpline(arc.shape.time_of_flight(0, theta), arc.thrust_vector(theta))
        flight = fly(arc.state(0), 16, lambda t, *_, thrust=thrust: thrust(t), mu=1)
        assert flight.state[:3] == pytest.approx(end, abs=1e-8)
        # The thrust's size has corners, which an integrator may step over unseen.
        times = np.linspace(0, 16, 400_001)
        assert np.trapezoid(np.linalg.norm(thrust(times), axis=1), times) == pytest.approx(arc.delta_v, rel=1e-8)


def test_opposite_positions_stay_in_the_xy_plane():
    (arc,) = sinusoids_between([1, 0, 0], [-1.5, 0, 0], 4.4, k2=0.5, mu=1)
    assert arc.axes == pytest.approx(np.eye(3))


@pytest.mark.parametrize(("end", "duration", "k2"), [([0, 50, 0], 5, 1), ([0, 1.5, 0], 1e6, 1), ([2, 0, 0], 1, 1)])
def test_there_may_be_none(end, duration, k2):
    assert sinusoids_between([1, 0, 0], end, duration, k2=k2, mu=1) == ()


@pytest.mark.parametrize(
    "change", [{"start": [0, 0, 0]}, {"end": [1, 2]}, {"duration": 0}, {"k2": [1, np.nan]}, {"revolutions": -1}]
)
def test_bad_input_is_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        sinusoids_between(**{"start": [1, 0, 0], "end": [0, 1, 0], "duration": 2, "k2": 0.5, "mu": 1} | change)
