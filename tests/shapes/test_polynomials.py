"""The polynomial, the inverse polynomial, any polar curve, and the ways onto a spiral: behaviour at their edges."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.shapes import InversePolynomial, LogSpiral, PolarCurve, PolynomialShape

START, END = [1, 0, 0, 1], [1.4, 8, 0, 1.4**-1.5]
INVERSE = InversePolynomial.from_ends(START, END, 9.5, mu=1)
WAVY = PolynomialShape.from_ends(START, END, 9.5, mu=1, theta_powers=[0.02, -0.006])


def test_the_inverse_polynomial_meets_its_ends_and_its_time():
    ends = [f([0, 8]) for f in (INVERSE.radius, INVERSE.radial_rate, INVERSE.angular_rate)]
    assert pytest.approx(np.delete([START, END], 1, axis=1), abs=1e-12) == np.array(ends).T
    assert quad(lambda theta: 1 / INVERSE.angular_rate(theta), 0, 8)[0] == pytest.approx(9.5, rel=1e-12)
    angles = np.array([[0, 1e-9, 3], [8, 5, -0.2]])
    assert INVERSE.theta(INVERSE.time_of_flight(2, angles), theta0=2) == pytest.approx(angles, abs=1e-12)


def test_delta_v_and_peak_of_a_polynomial_whose_thrust_reverses():
    t = np.linspace(1, 9, 400001)
    assert np.ptp(np.sign(np.cos(WAVY.thrust_angle(t)))) == 2
    assert WAVY.delta_v([9, 2], [1, 2]) == pytest.approx([np.trapezoid(WAVY.thrust(t), t), 0], rel=1e-9)
    assert WAVY.peak_acceleration([1, 2], [9, 2]) == pytest.approx([WAVY.thrust(t).max(), WAVY.thrust(2)], rel=1e-9)


@pytest.mark.parametrize("shape", [INVERSE, WAVY])
def test_results_keep_the_arguments_shape_are_read_only_and_pickle(shape):
    states = shape.state(np.arange(12).reshape(3, 4)[:, ::2] / 2)
    assert states.shape == (3, 2, 6)
    assert not states.flags.writeable
    assert shape.thrust_vector([]).shape == (0, 3)
    assert isinstance(shape.radius(1), float)
    assert pickle.loads(pickle.dumps(shape)).radius(1) == shape.radius(1)


def test_a_time_that_no_inverse_polynomial_takes():
    with pytest.raises(ConvergenceError, match="the shapes tried take from"):
        InversePolynomial.from_ends(START, [1.1, 1, 0, 0.87], 0.01, mu=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WAVY.radius(10), "t = 10.0 is outside"),
        (lambda: WAVY.delta_v(0, np.nan), "t1 = nan"),
        (lambda: PolynomialShape([1], [0, 0], 1, mu=1).thrust(0), "angular rate is zero"),
        (lambda: PolynomialShape.from_ends([1, 0, 0, -1], END, 1, mu=1), "start's angular rate"),
        (lambda: InversePolynomial([1, 2], mu=1), r"give shape \(7,\)"),
        (lambda: InversePolynomial([1, -1, 0, 0, 0, 0, 0], mu=1).delta_v(0, 2), "is_feasible"),
        (lambda: InversePolynomial([1, 0, -0.2, 0, 0, 0, 0], mu=1).theta(50), "is_feasible"),
        (lambda: InversePolynomial.from_ends([1, 1, 0, 1], END, 9, mu=1), "start's theta"),
        (lambda: PolarCurve(3, mu=1), "give a function"),
        (lambda: PolarCurve(lambda theta: (1, 0, 0), mu=1).thrust(0), "three derivatives"),
        (lambda: PolarCurve(lambda theta: (1, np.nan, 0, 0), mu=1).thrust(0), "not finite"),
        (lambda: PolarCurve(lambda theta: (1 + theta**2, 2 * theta, 2, 0), mu=1).delta_v(-2, 2), "cannot fly"),
        (lambda: LogSpiral.from_orbit(1, 1.2, 0, mu=1), "eccentricity = 1.2"),
        (lambda: LogSpiral.entry_anomalies(0.1, q=0), "q = 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
