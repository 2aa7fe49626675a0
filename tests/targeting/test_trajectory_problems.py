"""The targeting engine against textbook optima, finite differences and SciPy's integrator."""

import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import nonkepler as nk
from nonkepler.targeting import (
    BodyNode,
    Burn,
    Coast,
    EntryNode,
    Free,
    LissajousTarget,
    Minimize,
    OrbitNode,
    PlanetNode,
    Require,
    StateNode,
    TrajectoryProblem,
    solve,
)
from nonkepler.targeting.batch import ProblemBatch
from nonkepler.verify.forces import Forces
from nonkepler.verify.reflight import refly

EARTH = nk.TwoBody("earth")
GM, RADIUS = EARTH.body("earth").gm, EARTH.radius("earth")
EPOCH = nk.et("2028-05-01")


@cache
def nrho():
    return nk.halo(nk.EARTH_MOON, "L2", period_days=6.562353, branch="south")


def flyby_problem(**options):
    perigee, perilune = [-0.0242, -0.012, 0, 7.5, -7.5, 0], [0.9908, 0, 0.004, 1.2, -1.7, -0.9]
    sequence = [
        BodyNode("departure", 0, "earth", altitude_km=200, guess=perigee, burn=Burn(axes="v")),
        Coast(0.4),
        BodyNode("flyby", Free(1.1), "moon", altitude_km=Free(150, lower=100), guess=perilune, burn=Burn()),
        OrbitNode("insertion", Free(1.4), nrho(), phase=Free(0.8)),
    ]
    return TrajectoryProblem(nk.EARTH_MOON, sequence, **options)


@cache
def flyby():
    return solve(flyby_problem(constraints=[Require("flight_time_days", upper=10)]))[0]


@cache
def ephemeris():
    return nk.EphemerisModel("earth", ["sun", "moon"], j2=True, area_to_mass_m2_kg=0.02)


def between_circles(low, high, tilt_deg=None, **options):
    """From a guess that is 10% off in time and speed."""
    half = math.pi * math.sqrt(((low + high) / 2) ** 3 / GM)
    fast = math.sqrt(2 * GM * high / (low * (low + high)))
    tilts = [{}, {}] if tilt_deg is None else [{"inclination_deg": tilt_deg}, {"inclination_deg": 0}]
    start, end = [low, 0, 0, 0, 0.99 * fast, 0.01], [-high, 0.1 * high, 0, 0, -1.1 * fast * low / high, 0]
    nodes = [
        BodyNode("departure", 0, "earth", altitude_km=low - RADIUS, guess=start, burn=Burn(), **tilts[0]),
        BodyNode("arrival", Free(0.9 * half), "earth", altitude_km=high - RADIUS, guess=end, burn=Burn(), **tilts[1]),
    ]
    return TrajectoryProblem(EARTH, nodes, **options)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_split_of_a_plane_change_is_found(seed):
    rng = np.random.default_rng(seed)
    low, tilt = rng.uniform(6600, 9000), rng.uniform(0.05, 0.6)
    high = low * rng.uniform(2, 8)

    def burn(radius, other, angle):
        circle, ellipse = math.sqrt(GM / radius), math.sqrt(2 * GM * other / (radius * (radius + other)))
        return math.sqrt(circle**2 + ellipse**2 - 2 * circle * ellipse * math.cos(angle))

    best = minimize_scalar(lambda a: burn(low, high, a) + burn(high, low, tilt - a), bounds=(0, tilt))
    found = solve(between_circles(low, high, math.degrees(tilt)))[0]
    assert found.converged
    assert found.delta_v_m_s == pytest.approx(1000 * best.fun, abs=0.01)
    assert found.primer.optimal


def problems_with_every_node():
    carried = flyby().problem.in_model(ephemeris(), epoch=EPOCH)
    departure, passing, insertion = carried.nodes
    ellipse = replace(departure, t=Free(departure.time), apoapsis_altitude_km=900, inclination_deg=40, burn=Burn())
    t = (departure.time + passing.time) / 2
    middle = ephemeris().propagate(departure.guess[1], (departure.time, t)).final_state
    patch = StateNode("patch", Free(t), guess=middle, body="moon", tied=True, burn=Burn("vb"))
    asked = [Require(name, at="flyby", upper=1e9) for name in ("b_dot_t_km", "b_dot_r_km", "sun_earth_angle_deg")]
    yield TrajectoryProblem(ephemeris(), [ellipse, patch, passing, insertion], constraints=asked)
    place = {"altitude_km": 120, "flight_path_angle_deg": -6, "latitude_deg": 10, "longitude_deg": 20}
    entry = EntryNode("entry", Free(EPOCH + 4e3), "earth", guess=[6500, 0, 0, 0, 9, 3], **place)
    yield TrajectoryProblem(
        ephemeris(), [ellipse, entry], constraints=[Require("declination_deg", at="departure", lower=0)]
    )
    target = LissajousTarget(nk.EARTH_MOON, "L1", ay_km=6000, az_km=3000)
    orbit = OrbitNode("orbit", Free(1.6), target, phase=Free(0.2), phase_z=Free(0.6), manifold=True)
    yield TrajectoryProblem(nk.Bicircular(), [*flyby().problem.nodes[:2], orbit])
    ends = [
        PlanetNode(body, Free(EPOCH + t), body, max_v_inf_km_s=2, guess=[0, 0, 0, 20, -20, 1])
        for body, t in (("earth", 0), ("mars", 2e7))
    ]
    yield TrajectoryProblem(nk.TwoBody(frame="ECLIPJ2000"), ends)


def test_every_jacobian_agrees_with_finite_differences():
    for problem in problems_with_every_node():
        batch = ProblemBatch([problem])
        size = len(batch.owners[0].lower)
        x = 0.003 * np.random.default_rng(size).normal(size=size)
        points = x + 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        ((values, jacobians),) = batch.evaluate({0: points})
        differences = (values[1 : size + 1] - values[size + 1 :]).T / 2e-5
        assert (np.abs(differences - jacobians[0]) <= 2e-5 * (1 + np.abs(jacobians[0]).max(axis=0))).all()


@pytest.mark.parametrize("model", [nk.Bicircular(sun_phase=1.0), "ephemeris"])
def test_a_solution_is_carried_to_another_model_and_flies_there(model):
    model, epoch = (nk.EphemerisModel("earth", ["sun", "moon"]), EPOCH) if model == "ephemeris" else (model, 0.0)
    found = solve(flyby().problem.in_model(model, epoch=epoch))[0]
    assert found.times[0] == epoch
    assert abs(found.delta_v_m_s - flyby().delta_v_m_s) < 40
    assert found.value("altitude_km", "flyby") > 100 - 1e-6
    assert [arc.label for arc in found.trajectory.arcs] == ["to the flyby", "to the insertion", "orbit"]
    assert refly(Forces(model.record), found.trajectory).reflight.position_miss_km < 0.01
    back = solve(found.problem.in_model(nk.EARTH_MOON, epoch=0))[0]
    assert back.delta_v_m_s == pytest.approx(flyby().delta_v_m_s, abs=0.01)


def test_a_guess_gets_the_same_answer_in_a_batch_and_duplicates_are_merged():
    free, short = flyby_problem(), flyby_problem(constraints=[Require("flight_time_days", upper=4.5)])
    hopeless = flyby_problem(constraints=[Require("c3_km2_s2", at="departure", upper=-20)])
    best, second = solve([short, free, hopeless, free])
    assert best.delta_v_m_s == pytest.approx(flyby().delta_v_m_s, abs=1e-3)
    assert second.flight_time_days == pytest.approx(4.5, abs=1e-7)
    assert second.delta_v_m_s == pytest.approx(solve(short)[0].delta_v_m_s, abs=1e-3)
    assert [one.delta_v_m_s for one in best.others] == [second.delta_v_m_s]
    assert len(best.rejected) == 1
    assert pickle.loads(pickle.dumps(best)).delta_v_m_s == best.delta_v_m_s


def test_b_plane_targets_are_met_as_the_asymptote_shows():
    """Far from the body, the inbound path is the line through B along the excess velocity."""
    start = StateNode("maneuver", 0, guess=[-3e6, 2e4, 1e5, 3, 0, 0], fixed=True, burn=Burn())
    periapsis = BodyNode("periapsis", Free(9.7e5), "earth", guess=[5e3, 9e3, 0, 8, -4, 0])
    asked = [Require("b_dot_t_km", equals=-31e3), Require("b_dot_r_km", equals=9e3), Require("c3_km2_s2", equals=9)]
    found = solve(TrajectoryProblem(EARTH, [start, periapsis], constraints=asked))[0]
    far = nk.propagate_kepler(found.states[-1, 0], -1e10, mu=GM)
    s = far[3:] / np.linalg.norm(far[3:])
    t, b = np.cross(s, [0, 0, 1]) / np.hypot(*s[:2]), far[:3] - (far[:3] @ s) * s
    assert [b @ t, b @ np.cross(s, t), far[3:] @ far[3:]] == pytest.approx([-31e3, 9e3, 9], rel=1e-4)
    away = nk.propagate_kepler(found.states[-1, 0], 1e10, mu=GM)[3:]
    assert found.value("declination_deg") == pytest.approx(math.degrees(math.asin(away[2] / 3)), abs=1e-3)


def test_a_function_constrains_and_another_objective_is_minimized():
    def speed(at):
        return np.linalg.norm(at.after[:, 3:], axis=1)

    def total(at):
        return np.linalg.norm((at.after - at.before)[:, 3:], axis=1)

    asked = [Require(speed, at="departure", upper=10.3), Require(total, upper=2.5)]
    found = solve(between_circles(7000, 30_000, constraints=asked, objective=Minimize("flight_time_days")))[0]
    hohmann = solve(between_circles(7000, 30_000))[0]
    assert found.flight_time_days < 0.7 * hohmann.flight_time_days
    assert found.value(speed, "departure") <= 10.3 + 1e-7
    assert found.value("burn_m_s") == pytest.approx(2500, abs=1e-3)


def test_the_primer_vector_is_the_saving_that_a_small_burn_brings():
    found = solve(flyby().problem._with([replace(node, burn=Burn()) for node in flyby().problem.nodes]))[0]
    primer = found.primer
    assert primer.vectors[0] == pytest.approx(found.burns[0].dv / np.linalg.norm(found.burns[0].dv), abs=1e-3)
    row, kick = np.abs(primer.times - 0.6).argmin(), np.array([3e-4, -2e-4, 1e-4])
    state, t = primer._states[row], float(primer.times[row])
    extra = StateNode("extra", t, guess=[state, state + np.append([0, 0, 0], kick)], burn=Burn(weight=0))
    held = [Require(lambda at, n=n: (at.after - at.before)[:, 3 + n], at="extra", equals=kick[n]) for n in range(3)]
    first, *rest = found.problem.nodes
    kicked = solve(TrajectoryProblem(nk.EARTH_MOON, [first, extra, *rest], constraints=held))[0]
    saving = found.delta_v_m_s - kicked.delta_v_m_s + kicked.value("burn_m_s", "extra")
    assert saving == pytest.approx(primer.vectors[row] @ kick * nk.EARTH_MOON.units.speed_m_s, rel=0.03)


def test_a_constraint_that_cannot_be_met_is_named_with_the_last_iterate():
    problem = between_circles(7000, 30_000, constraints=[Require("burn_m_s", at="departure", upper=500)])
    with pytest.raises(nk.ConvergenceError, match=r"burn_m_s at 'departure' is missed by") as caught:
        solve(problem)
    assert caught.value.last.failure in str(caught.value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Free(1, 2, 0), "lower = 2 is above"),
        (lambda: Free(math.nan), "guess = nan"),
        (lambda: Burn("x"), "axes"),
        (lambda: Require("altitude"), "did you mean altitude_km"),
        (lambda: Require("altitude_km"), "give either equals"),
        (lambda: StateNode("a", 0, guess=[1, 2]), "guess has shape"),
        (lambda: OrbitNode("a", 0, "halo"), "is no orbit"),
        (lambda: TrajectoryProblem(EARTH, [StateNode("a", 0)]), "two or more nodes"),
        (lambda: TrajectoryProblem(EARTH, [StateNode("a", 1), StateNode("b", 0)]), "not later"),
        (lambda: solve(TrajectoryProblem(EARTH, [StateNode("a", 0), StateNode("b", 1)])), "has no guess"),
        (lambda: flyby_problem(constraints=[Require("burn_m_s", at="x", upper=1)]), "no node is labeled 'x'"),
        (lambda: flyby_problem().in_model(ephemeris()), "epoch is missing"),
        (lambda: solve([flyby_problem(), between_circles(7000, 9000)]), "different models"),
        (lambda: solve(replace(flyby_problem(), model=nk.SUN_EARTH)), "moon"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(nk.InputError, match=message):
        make()
