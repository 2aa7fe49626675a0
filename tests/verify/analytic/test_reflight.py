"""The re-flight of trajectories that are known in closed form, and of forgeries of them."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline

from nonkepler.core.errors import ConvergenceError
from nonkepler.core.trajectory import Flyby, Impulse, Leg, Trajectory
from nonkepler.verify import reflight
from nonkepler.verify.forces import Forces
from nonkepler.verify.reflight import Reflight, refly
from tests.verify.analytic.flights import EARTH, EMPTY, ROTATING, close, line

START, VELOCITY = np.array([7000.0, 100, -50]), np.array([1.0, -2, 3])


def flown(*arcs, model=EMPTY, **changes):
    return refly(Forces(model), Trajectory(arcs, **changes))


def misses(found):
    return [found.reflight.position_miss_km, found.reflight.velocity_miss_m_s]


def forged(leg, row, error):
    states = leg.states.copy()
    states[row] += error
    return replace(leg, states=states)


def ellipse(anomalies, a=20_000.0, e=0.6, epoch=8e8):
    """Kepler's motion about the Earth, at these eccentric anomalies."""
    anomalies, rate, b = np.array(anomalies), math.sqrt(EARTH["mu"] / a**3), a * math.sqrt(1 - e * e)
    cos, sin, zero = np.cos(anomalies), np.sin(anomalies), 0 * anomalies
    turning = rate / (1 - e * cos)
    states = np.column_stack([a * (cos - e), b * sin, zero, -a * sin * turning, b * cos * turning, zero])
    return Leg(epoch + (anomalies - e * sin) / rate, states, np.zeros((len(anomalies), 3)))


@pytest.mark.parametrize(
    ("position_km", "velocity_m_s", "passed"),
    [(0, 0, True), (1, 0.1, True), (1.001, 0, False), (0, 0.1001, False), (math.nan, 0, False), (0, math.nan, False)],
)
def test_both_misses_must_be_within_their_limits(position_km, velocity_m_s, passed):
    assert Reflight(position_km, velocity_m_s, 1.0, 0.1, 1).passed is passed


def test_an_ellipse_flies_and_its_periapsis_is_found_between_two_distant_rows():
    found = flown(ellipse([-1.0, 0.7]), model=EARTH)
    close(misses(found), [0, 0], atol=2e-6)
    assert found.reflight == Reflight(*misses(found), 1.0, 0.1, 1, "")
    close(found.paths[0].nearest(), (8e8, 8000), 0, 2e-2)


@pytest.mark.parametrize("row", [1, 3, 4])
def test_the_miss_is_the_largest_at_any_row(row):
    leg = forged(line([10, 20, 30, 40, 50], START, VELOCITY), 2, [0.1, 0, 0, 0, 1e-5, 0])
    found = flown(forged(leg, row, [0, 3, -4, -3e-4, 0, 4e-4]))
    close(misses(found), [5, 0.5], 1e-9)
    assert (found.reflight.passed, found.reflight.pieces) == (False, 1)


def test_misses_in_a_rotating_frame_are_given_in_km_and_m_s():
    at_l4 = line([0, 0.1, 0.2], [0.5 - ROTATING["mu"], 3**0.5 / 2, 0], [0, 0, 0])
    close(misses(flown(forged(at_l4, 1, [1e-4, 0, 0, 0, 1e-3, 0]), model=ROTATING)), [5, 2.5], 1e-9)


@pytest.mark.parametrize("restarts", [(), (40, 45)])
def test_thrust_is_flown_as_a_cubic_in_time(restarts):
    times, x = np.linspace(0, 900, 91), Polynomial([7000, 1, 1e-3, -2e-6, 3e-9, -1e-12])
    position, velocity, thrust = (np.outer(x.deriv(n)(times), [1, -2, 0]) for n in range(3))
    leg = Leg(5e8 + times, np.hstack([position, velocity]), thrust, restarts=restarts)
    found = flown(leg)
    close(misses(found), [0, 0], atol=1e-7)
    assert found.trajectory.arcs[0].restarts == restarts
    assert (found.reflight.pieces, found.reflight.justification) == (len(restarts) + 1, "")


def test_thrust_adds_to_gravity():
    """An inward thrust of three times gravity holds a circle at twice the circular speed."""
    times, radius = np.linspace(0, 200, 101), 8000
    rate = 2 * math.sqrt(EARTH["mu"] / radius**3)
    out, ahead = (np.column_stack([np.cos(a), np.sin(a), 0 * a]) for a in (rate * times, rate * times + math.pi / 2))
    leg = Leg(times, radius * np.hstack([out, rate * ahead]), -3 * EARTH["mu"] / radius**2 * out)
    close(misses(flown(leg, model=EARTH)), [0, 0], atol=1e-6)


@pytest.mark.parametrize("first", [2, 39, 70])
def test_a_piece_flies_the_thrust_of_the_whole_arc(first):
    """The audit integrates one spline through all the rows, so a restart must not change the curve."""
    times = np.arange(80.0)
    thrust = np.outer(np.sin(times), [1e-3, 0, 0])
    speed = CubicSpline(times, thrust).antiderivative()
    states = np.hstack([START + speed.antiderivative()(times), speed(times)])
    piece = reflight._piece(Forces(EMPTY), Leg(times, states, thrust), thrust, first, first + 2)
    close(piece.errors, np.zeros((3, 6)), atol=1e-9)


def test_forces_are_taken_at_the_epoch_of_each_instant():
    times = np.array([100.0, 103, 110])
    x = Polynomial([7000, 1, 0, 1e-4])
    growing = SimpleNamespace(model=EMPTY, acceleration_after=lambda epoch, t, state: [x.deriv(2)(epoch + t), 0, 0])
    start, end = ([x(t), 0, 0, x.deriv()(t), 0, 0] for t in times[[0, -1]])
    close(reflight.fly(growing, 100.0, np.array(start), 10.0, np.array([7000, 1]), 1e-12).y[:, -1], end)


def test_each_restart_and_joint_reports_its_own_jump():
    first = forged(line([0, 10, 20, 30], START, VELOCITY, restarts=(2,)), slice(2, None), [0.25, 0, 0, 0, 0, 0])
    second = line([30, 40], first.states[-1, :3] + [0, 0.5, 0], VELOCITY + np.array([0, 0, 2e-5]))
    found = flown(first, second)
    expected = [
        [20, *first.states[2], -0.25, 0, 0, 0, 0, 0],
        [30, *first.states[3], 0, 0, 0, 0, 0, 0],
        [40, *second.states[1], 0, 0, 0, 0, 0, 0],
        [30, *first.states[3], 0, 0.5, 0, 0, 0, 2e-5],
    ]
    close(found.jumps, expected, 0, 1e-10)
    close(misses(found), [0.5, 0.02], 1e-9)
    assert found.reflight.pieces == 3


def test_impulses_and_flybys_account_only_for_the_jump_at_their_own_instant():
    burn, inward, outward = np.array([0.1, 0.2, -0.3]), np.array([3.0, 4, 0]), np.array([0, 3.0, 4])
    first = line([0, 10], START, VELOCITY)
    second = line([10, 20], first.states[-1, :3], VELOCITY + burn)
    third = line([20, 30], second.states[-1, :3], VELOCITY + burn + outward - inward)
    changes = {"impulses": (Impulse(10, burn, ""),), "flybys": (Flyby(20, "Mars", inward, outward, 500),)}
    close(misses(flown(first, second, third, **changes)), [0, 0], atol=1e-10)
    close(misses(flown(first, second, third)), [0, 1000 * 26**0.5], atol=1e-10)


@pytest.mark.parametrize(("share", "kept"), [(0.995e-8, False), (1.005e-8, True), (2.0, True)])
def test_thrust_is_what_perturbations_leave_unless_that_is_rounding(share, kept):
    natural = np.array([[0, 3e-6, 4e-6], [1e-7, 0, 0]])
    rest = share * np.array([[0, 0, 0], [5e-6, 0, 0]])
    forces = SimpleNamespace(perturbed=True, perturbation=lambda times, states: natural)
    close(reflight.thrust(forces, line([0, 1], START, VELOCITY, natural + rest)), rest * kept, 1e-6)


def test_thrust_is_not_dismissed_where_the_perturbation_is_undefined():
    forces = SimpleNamespace(perturbed=True, perturbation=lambda times, states: np.array([[0, 0, 0], [np.nan] * 3]))
    assert reflight.thrust(forces, line([0, 1], START, VELOCITY, [1, 2, 3]))[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("times", "miss_km", "restarts"),
    [
        (range(9), 0.332, ()),  # within a third of the limit
        (range(9), 0.335, (4, 6)),  # halved twice, and no more
        (range(17), 0.335, (8, 12)),
        (range(9), 4.98, (4, 6)),
        (range(9), 5.02, (4,)),  # the second half is too short to explain it
        (range(9), 9.96, (4,)),
        (range(9), 10.04, ()),  # rounding explains less than a tenth of it
        (range(5), 2, (2,)),
        (range(4), 2, ()),  # too few rows
        ([0, 1, 2, 3, 100], 9, (3,)),  # the cut is never at an end
        ([0, 97, 98, 99, 100], 9, (1,)),
        ([0, 10, 20, 55, 60, 70, 80, 90, 100], 9, (3,)),  # at the middle in time
    ],
)
def test_a_piece_is_cut_only_where_rounding_explains_its_miss(times, miss_km, restarts):
    """In 1e11 s at 10 km/s, a part in 1e12 of the first velocity moves the last position by 1 km."""
    leg = line(np.array(times) / max(times) * 1e11, [0, 7000, 0], [10, 0, 0])
    found = flown(forged(leg, -1, [0, 0, miss_km, 0, 0, 0]))
    assert (found.trajectory.arcs[0].restarts, found.reflight.pieces) == (restarts, len(restarts) + 1)
    assert ("A piece was cut in two" in found.reflight.justification) == bool(restarts)
    close(found.reflight.position_miss_km, miss_km, 1e-4)


@pytest.mark.parametrize(("miss_m_s", "restarts"), [(0.0332, (100,)), (0.0335, (100, 102))])
def test_a_miss_in_velocity_may_cut_a_later_piece(miss_m_s, restarts):
    """The speed is so great that a part in 1e12 of it is 0.01 m/s."""
    leg = line(np.arange(105), [0, 7000, 0], [1e7, 0, 0], restarts=(100,))
    assert flown(forged(leg, -1, [0, 0, 0, 0, 0, miss_m_s / 1000])).trajectory.arcs[0].restarts == restarts


def test_the_flight_fills_in_where_its_steps_are_shorter_than_the_rows(monkeypatch):
    """The ends and middles of steps are added, unless a row is within half their mean distance from their neighbors."""

    def curved(times):
        return np.outer([1, 2, 3, 4, 5, 6], 1 + times**2)

    steps = np.array([0.0, 8, 16, 24, 32, 48, 64])  # with their middles, 4 apart and then 8
    monkeypatch.setattr(reflight, "fly", lambda *_: SimpleNamespace(t=steps, sol=curved))
    rows = np.array([0, 6, 18.01, 25.99, 42.5, 64])
    leg = Leg(1000 + rows, curved(rows).T + 1e-9 * rows[:, None], np.zeros((6, 3)))
    path, times = flown(leg).paths[0], np.sort([*rows, 12, 16, 28, 32, 48, 56])
    close(path.times, 1000 + times)
    close(path.states - curved(times).T, 1e-9 * np.outer(times, np.ones(6)), 1e-3)


def test_rows_that_are_close_together_are_left_as_they_are():
    leg = ellipse(np.linspace(3, 3.01, 2000), epoch=0)
    path = flown(leg, model=EARTH).paths[0]
    assert np.isin(leg.times, path.times).all()
    assert len(path.times) < 2010


def test_a_start_at_a_center_says_when():
    with pytest.raises(ConvergenceError, match=r"met a singularity at t = 50\.0$"):
        flown(line([50, 60], [0, 0, 0], VELOCITY), model=EARTH)


def test_a_flight_that_the_integrator_abandons_is_an_error(monkeypatch):
    abandoned = SimpleNamespace(success=False, message="the step is too small", y=np.zeros((6, 1)))
    monkeypatch.setattr("scipy.integrate.solve_ivp", lambda *_, **__: abandoned)
    with pytest.raises(ConvergenceError, match=r"from t = 50\.0 failed: the step is too small"):
        flown(line([50, 60], START, VELOCITY))


def test_a_flight_has_a_budget_of_evaluations_that_grows_with_its_rows(monkeypatch):
    def endless(rates, span, state, *_, **__):
        for _ in range(1000):
            done.append(rates(0.0, state))

    done = []
    monkeypatch.setattr("scipy.integrate.solve_ivp", endless)
    monkeypatch.setattr(reflight, "_EVALUATIONS", 200)
    monkeypatch.setattr(reflight, "_EVALUATIONS_PER_ROW", 50)
    with pytest.raises(ConvergenceError, match="needs far more steps than there are rows"):
        flown(line([0, 1, 2], START, VELOCITY))
    assert len(done) == 1 + 200 + 3 * 50


def test_a_push_adds_to_gravity_on_every_axis():
    gravity, push = np.array([1.0, -2, 3]), np.array([0.4, 0.9, -0.7])
    uniform = SimpleNamespace(model=EMPTY, acceleration_after=lambda *_: gravity)
    end = reflight.fly(uniform, 0.0, np.ones(6), 2.0, np.ones(2), 1e-12, lambda t: push).y[:, -1]
    close(end, np.concatenate([3 + 2 * (gravity + push), 1 + 2 * (gravity + push)]))
