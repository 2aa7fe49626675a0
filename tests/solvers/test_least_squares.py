import numpy as np
import pytest
from scipy.optimize import least_squares as scipy_least_squares
from scipy.optimize import minimize

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.solvers.least_squares import Verdict, correct_many, least_squares

STATE, SPAN = np.array([0.82, 0.01, 0.03, 0.01, 0.15, 0.02]), (0.0, 0.8)
END = EARTH_MOON.propagate(STATE, SPAN).final_state


def reach(goal, rows):
    return lambda t, state: ((state - goal)[rows], np.eye(6, 7)[rows])


def flown(velocity, t1=SPAN[1]):
    return EARTH_MOON.propagate(np.append(STATE[:3], velocity), (0, t1)).final_state


def test_as_many_constraints_as_controls_recovers_the_velocity():
    found = least_squares(EARTH_MOON, np.add(STATE, [0, 0, 0, 0.02, -0.02, 0.01]), SPAN, end=reach(END, [0, 1, 2]))
    assert found.met
    np.testing.assert_allclose(found.state, STATE, rtol=0, atol=1e-9)


def test_more_constraints_than_controls_gives_the_best_fit():
    goal = END + 1e-3 * np.array([1, -2, 1, 3, 1, -1])
    found = least_squares(EARTH_MOON, STATE, SPAN, end=reach(goal, range(6)))
    best = scipy_least_squares(lambda v: flown(v) - goal, STATE[3:], jac="3-point", xtol=1e-14, gtol=1e-14)
    assert not found.met
    np.testing.assert_allclose(found.state[3:], best.x, rtol=0, atol=1e-8)
    np.testing.assert_allclose(found.misses, best.fun, rtol=0, atol=1e-8)


def test_fewer_constraints_than_controls_gives_the_least_weighted_change():
    goal, scales = END + 1e-5, np.array([1, 1, 1, 5.0])
    free = dict(zip(("vx", "vy", "vz", "t1"), scales, strict=True))
    found = least_squares(EARTH_MOON, STATE, SPAN, end=reach(goal, [0, 1]), free=free, tol=1e-13)

    def miss(change):
        return 1e5 * (flown(STATE[3:] + 1e-5 * change[:3], SPAN[1] + 5e-5 * change[3]) - goal)[:2]

    best = minimize(lambda x: x @ x, np.zeros(4), constraints={"type": "eq", "fun": miss}, options={"eps": 1e-4})
    change = np.append(found.state[3:] - STATE[3:], found.span[1] - SPAN[1]) / scales
    np.testing.assert_allclose(1e5 * change, best.x, atol=2e-3)


def test_start_time_and_start_constraint_converge_quadratically():
    def start(t, state):
        return [state[2] - 0.03 - t], [[0, 0, 1, 0, 0, 0, -1]]

    found = least_squares(EARTH_MOON, STATE, (0.002, 0.8), end=reach(END, [1]), start=start, free=("z", "t0"))
    assert found.span[0] == pytest.approx(0, abs=1e-8)
    assert found.flights <= 5


def test_an_unreachable_constraint_is_an_error_with_the_last_iterate():
    planar = STATE * [1, 1, 0, 1, 1, 0]
    with pytest.raises(ConvergenceError, match="cannot all be met") as caught:
        least_squares(EARTH_MOON, planar, SPAN, end=reach(END, [2]), free=("vx", "vy"))
    assert caught.value.last.misses == pytest.approx([-END[2]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["vw"]}, "free = 'vw' is not known"),
        ({"free": "vx"}, "give a list"),
        ({"free": {"vx": 0}}, "out of range"),
        ({"tol": np.nan}, "tol"),
        ({"end": None}, "end = None"),
        ({"end": lambda t, state: ([0.1], np.eye(6)[:1])}, "partials of end"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        least_squares(EARTH_MOON, STATE, SPAN, **{"end": reach(END, [0])} | options)


def test_each_member_has_its_own_verdict():
    goals = np.array([0.5, 2.0, np.nan, -1.0])  # the arctangent never reaches 2

    def evaluate(x, members):
        return np.arctan(x) - goals[members, None], 1 / (1 + x[:, :, None] ** 2)

    found = correct_many(evaluate, np.full((4, 1), 3.0), [1], tol=1e-12, trials=40, longest=5)
    assert found.met.tolist() == [True, False, False, True]
    assert found.verdicts[2] == Verdict.NO_START
    np.testing.assert_allclose(found.controls[found.met, 0], np.tan(goals[found.met]), rtol=1e-10)
