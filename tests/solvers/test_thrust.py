"""Least-delta-v transfers, each flown again open loop with NumPy forces."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.spatial.transform import Rotation

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.solvers.collocation.solve import ControlProblem, solve_control
from nonkepler.solvers.thrust import Engine, solve_thrust, thrust_phase

CAP = 0.195e-3 * 6378.137**2 / 398600.4418  # Zeng 2016's 0.195 m/s^2, in canonical units


def point_mass(mu=1.0):
    return lambda t, x: -mu * x[:3] / ca.norm_2(x[:3]) ** 3


def cubic(r0, r1, angle, duration, mu=1.0):
    """Times, states and thrust between circular orbits, with the radius and the angle cubic in time."""
    t = np.linspace(0, duration, 200)
    r = CubicHermiteSpline([0, duration], [r0, r1], [0, 0])
    theta = CubicHermiteSpline([0, duration], [0, angle], np.sqrt(mu / np.array([r0, r1]) ** 3))
    radial, across = r(t, 2) - r(t) * theta(t, 1) ** 2 + mu / r(t) ** 2, r(t) * theta(t, 2) + 2 * r(t, 1) * theta(t, 1)
    turned = np.exp(1j * theta(t)) * [r(t), r(t, 1) + 1j * r(t) * theta(t, 1), radial + 1j * across]
    position, velocity, thrust = np.stack([turned.real, turned.imag, np.zeros(turned.shape)], axis=-1)
    return t, np.hstack([position, velocity]), thrust


def check_flight(solution, engine, states, mu=1.0):
    """Fly a cubic spline through the sampled acceleration; check the arrival and the delta-v."""
    state, delta_v = states[0], 0.0
    for arc in solution.phases[0].sample(per_interval=32):
        thrust = engine.acceleration(arc.states, arc.controls)
        spline = CubicSpline(arc.times, thrust)

        def rates(t, x, spline=spline):
            return np.concatenate([x[3:], spline(t) - mu * x[:3] / np.linalg.norm(x[:3]) ** 3])

        state = solve_ivp(rates, arc.times[[0, -1]], state, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
        delta_v += simpson(np.linalg.norm(thrust, axis=1), x=arc.times)
    miss = np.linalg.norm((state - states[-1]).reshape(2, 3), axis=1) / np.linalg.norm(states[-1].reshape(2, 3), axis=1)
    assert miss.max() < 1e-8
    assert solution.cost == pytest.approx(delta_v, rel=1e-9)


def dense(solution, engine):
    (phase,) = solution.phases
    t = np.linspace(phase.t0, phase.t1, 20001)
    return phase.state(t), engine.acceleration(phase.state(t), phase.control(t))


@pytest.mark.parametrize(("direction", "delta_v"), [("tangential", 0.165245), ("free", 0.165216)])
def test_rendezvous_of_zeng_2016(direction, delta_v):
    engine, guess = Engine(max_acceleration=CAP, direction=direction), cubic(1.05, 1.5234, 9.831, 13.425)
    solution = solve_thrust(point_mass(), engine, *guess)
    assert solution.cost == pytest.approx(delta_v, abs=5e-7)
    assert len(solution.phases[0].jumps) == 4
    assert solution.settled
    assert np.linalg.norm(dense(solution, engine)[1], axis=1).max() == pytest.approx(CAP, rel=1e-14)
    check_flight(solution, engine, guess[1])


def test_tangential_lowering_in_a_tilted_plane_brakes():
    t, states, thrust = cubic(1.3, 1.0, 7.0, 8.7)
    tilt = Rotation.from_rotvec([0.4, -0.7, 0.2]).as_matrix()
    states, engine = states @ np.kron(np.eye(2), tilt), Engine(max_acceleration=0.02, direction="tangential")
    solution = solve_thrust(point_mass(), engine, t, states, thrust @ tilt)
    flown, push = dense(solution, engine)
    hohmann = np.sqrt(2.6 / 2.3) - 1 + (1 - np.sqrt(2 / 2.3)) / np.sqrt(1.3)
    assert hohmann < solution.cost < 1.01 * hohmann
    assert np.sum(push * flown[:, 3:], axis=1).max() <= 0
    check_flight(solution, engine, states)


def test_a_plane_change_with_mass_in_km_and_s():
    mu, exhaust_speed = 1.32712440018e11, 3000 * 9.80665e-3
    t, states, _ = cubic(1.496e8, 2.279e8, 6.0, 480 * 86400.0, mu)
    tilts = Rotation.from_rotvec(np.outer(t / t[-1], [0.05, 0, 0]))
    states = np.hstack([tilts.apply(states[:, :3]), tilts.apply(states[:, 3:])])
    engine = Engine(max_force=0.3e-3, mass=1000, exhaust_speed=exhaust_speed)
    solution = solve_thrust(point_mass(mu), engine, t + 4e8, states)
    flown, push = dense(solution, engine)
    assert (np.linalg.norm(push, axis=1) * flown[:, 6]).max() == pytest.approx(0.3e-3, rel=1e-14)
    assert flown[-1, 6] == pytest.approx(1000 * np.exp(-solution.cost / exhaust_speed), rel=1e-10)
    assert 2 <= len(solution.phases[0].jumps) <= 6
    check_flight(solution, engine, states, mu)


def test_a_flat_optimum_over_several_revolutions():
    engine, guess = Engine(max_acceleration=0.02), cubic(1.0, 1.3, 14.0, 17.0)
    solution = solve_thrust(point_mass(), engine, *guess)
    hohmann = np.sqrt(2.6 / 2.3) - 1 + (1 - np.sqrt(2 / 2.3)) / np.sqrt(1.3)
    assert hohmann < solution.cost < 1.005 * hohmann
    check_flight(solution, engine, guess[1])


def test_free_space_with_a_free_end_time_matches_burn_coast_burn():
    states = [[0, 0, 0, 0, 0, 0], [1, 2, 2, 0, 0, 0]]
    phase = thrust_phase(lambda t, x: [0, 0, 0], Engine(max_acceleration=1), [0, 4], states, [[1, 1, 1], [-1, -1, -1]])
    solution = solve_control(ControlProblem([replace(phase, end_time=(1, 5))]))
    burn = (5 - np.sqrt(25 - 12)) / 2
    assert solution.cost == pytest.approx(2 * burn, rel=1e-7)
    assert solution.phases[0].jumps == pytest.approx([burn, 5 - burn], rel=1e-6)


def test_a_cap_too_low_fails():
    with pytest.raises(ConvergenceError, match="Infeasible"):
        solve_thrust(point_mass(), Engine(max_acceleration=0.005), *cubic(1.05, 1.5234, 9.831, 13.425), intervals=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one cap"),
        ({"max_acceleration": 1, "max_force": 1}, "one cap"),
        ({"max_force": 1}, "mass and exhaust_speed"),
        ({"max_acceleration": 1, "mass": 1}, "mass and exhaust_speed"),
        ({"max_acceleration": -1}, "max_acceleration = -1"),
        ({"max_acceleration": 1, "direction": "radial"}, "tangential"),
    ],
)
def test_a_bad_engine_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Engine(**options)


@pytest.mark.parametrize("axis", [[1, 0, 0], [2 / 7, -3 / 7, 6 / 7]])
def test_tangential_thrust_along_a_line(axis):
    """Full thrust for a time t at each end gains t (4 - t) in 4 units of time."""
    ends = np.kron([[0, 1], [5, 1]], axis)
    engine = Engine(max_acceleration=1, direction="tangential")
    solution = solve_thrust(lambda t, x: [0, 0, 0], engine, [0, 4], ends, intervals=10)
    assert solution.cost == pytest.approx(2 * (2 - 3**0.5), abs=1e-7)
