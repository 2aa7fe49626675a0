import pickle
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nonkepler as nk
from nonkepler._kernels.extremal_system import to_equinoctial
from nonkepler.core.constants import GM_KM3_S2, RADIUS_KM
from nonkepler.core.workers import Workers
from nonkepler.transfers.low_thrust_optimal.problem import Law
from nonkepler.transfers.low_thrust_optimal.request import state_request
from nonkepler.transfers.low_thrust_optimal.search import search
from nonkepler.transfers.low_thrust_optimal.shooting import FINE, Shooter
from nonkepler.verify.audit import audit
from tests.verify.samples import changed

SUN, MU = nk.TwoBody("sun", frame="ECLIPJ2000"), GM_KM3_S2["sun"]
CRAFT = nk.Thruster(mass_kg=1000, max_thrust_n=0.4, isp_s=3000)
ROCK = {
    "semi_major_axis_au": 1.4,
    "eccentricity": 0.2,
    "inclination_deg": 6,
    "epoch": "2030-01-01",
    "mean_anomaly_deg": 40,
}
MISSIONS = {
    "planets": {
        "model": "two-body", "center": "sun", "departure": ["2029-06-01", "2029-12-01"], "flight_time_days": [300, 500],
        "arrival": ["2030-01-01", "2031-02-01"], "spacecraft": {"mass_kg": 900.0, "max_thrust_n": 0.5, "isp_s": 2500.0},
        "origin": {"body": "earth", "max_v_inf_km_s": 1.5}, "destination": {"body": "Rock", "elements": ROCK},
    },
    "orbits": {
        "model": "two-body", "center": "mars", "departure": "2031-03-01", "flight_time_days": 1.5, "revolutions": 3,
        "spacecraft": {"mass_kg": 200.0, "max_thrust_n": 2.0, "isp_s": 1500.0},
        "origin": {"body": "mars", "altitude_km": 4000.0, "apoapsis_altitude_km": 9000.0, "inclination_deg": 150.0,
                   "node_deg": 30.0, "periapsis_argument_deg": 70.0},
        "destination": {"body": "mars", "altitude_km": 9000.0, "inclination_deg": 155.0},
    },
    "halos": {
        "model": "cr3bp", "flight_time_days": 9.0,
        "spacecraft": {"mass_kg": 1000.0, "max_thrust_n": 0.6, "isp_s": 2000.0},
        "origin": {"system": "earth-moon", "point": "L2", "az_km": 20_000.0, "phase": 0.1},
        "destination": {"system": "earth-moon", "point": "L2", "az_km": 40_000.0, "phase": 0.7},
    },
}  # fmt: skip


@cache
def result(name):
    return nk.run({"kind": "transfer", **MISSIONS[name]})


def to_mars(craft=CRAFT, **options):
    options = {"departure": "2026-09-01", "flight_time_days": 400} | options
    return nk.optimal_thrust_transfer(SUN, "earth", "mars", craft, **options)


@pytest.mark.parametrize("name", MISSIONS)
def test_each_kind_of_end_is_met_by_an_extremal(name):
    assert result(name).verified
    assert max(result(name).summary["optimality"].values()) < 1e-5
    settings = {"effort", "seed", "member", "insertion"}  # the schema's defaults, which ask for nothing here
    left = {key for key in result(name).not_audited if key.split(".")[-1] not in settings}
    assert left <= {"summary.optimality", "mission.destination.body"}


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("planets", ("departure",), ["2028-01-01", "2028-02-01"]),
        ("planets", ("arrival",), "2030-01-01"),
        ("planets", ("flight_time_days",), [100, 200]),
        ("planets", ("origin", "body"), "venus"),
        ("planets", ("origin", "max_v_inf_km_s"), 1.499),
        ("planets", ("spacecraft", "max_thrust_n"), 0.4999),
        ("planets", ("spacecraft", "isp_s"), 2501),
        ("planets", ("spacecraft", "mass_kg"), 900.01),
        ("orbits", ("revolutions",), 4),
        *(("orbits", ("origin", key), value + 0.2) for key, value in list(MISSIONS["orbits"]["origin"].items())[1:]),
        ("orbits", ("destination", "inclination_deg"), 155.01),
        ("halos", ("origin", "phase"), 0.1001),
        ("halos", ("destination", "az_km"), 40_001),
    ],
)
def test_the_audit_fails_a_changed_requirement_by_name(name, path, value):
    record = result(name)._record
    failures = audit(replace(record, mission=changed(dict(record.mission), path, value))).failures
    assert any(".".join(path) in failure for failure in failures)


def test_the_thrust_follows_a_primer_vector_that_scipy_flies(simd):
    """Lawden's primer obeys p'' = G p. One solution of that must point along the thrust at every instant."""
    best = to_mars()
    times, states = best.trajectory.times, best.trajectory.states
    thrust = np.vstack([arc.accelerations for arc in best.trajectory.arcs])
    unit = 5e6

    def rates(t, y):
        r = best.trajectory.state_at(min(times[0] + unit * t, times[-1]))[:3]
        gradient = MU * unit**2 / (r @ r) ** 1.5 * (3 * np.outer(r, r) / (r @ r) - np.eye(3))
        return np.vstack([y.reshape(6, 6)[3:], gradient @ y.reshape(6, 6)[:3]]).ravel()

    since = (times - times[0]) / unit
    matrices = solve_ivp(rates, since[[0, -1]], np.eye(6).ravel(), "DOP853", dense_output=True, rtol=1e-9, atol=1e-9)
    primers, on = matrices.sol(since).T.reshape(-1, 6, 6)[:, :3], thrust.any(axis=1)
    directions = thrust[on] / np.linalg.norm(thrust[on], axis=1)[:, None]
    _, sizes, solutions = np.linalg.svd(np.cross(primers[on], directions[..., None], axis=1).reshape(-1, 6))
    assert sizes[-1] < 1e-6 * sizes[-2]
    lengths = np.linalg.norm(primers @ solutions[-1], axis=1)
    for first, last in zip(*np.flatnonzero(np.diff(np.pad(~on, 1))).reshape(-1, 2).T, strict=True):
        if first > 0 and last < len(
            states
        ):  # a coast starts and ends at one length of the primer, and is below it between
            assert lengths[first] == pytest.approx(lengths[last - 1], rel=1e-5)
            assert lengths[first + 1 : last - 1].max() < lengths[first]


@pytest.mark.parametrize("name", ["two-body", "cr3bp"])
def test_the_costates_give_the_gradient_and_hessian_of_the_optimal_cost(name):
    if name == "cr3bp":
        model, dates, days = nk.EARTH_MOON, None, (8, 12)
        ends = [nk.halo(model, "L2", az_km=size) for size in (20_000, 30_000)]
    else:
        model, dates, days, ends = SUN, ("2026-08-01", "2026-09-01"), (350, 400), ("earth", "mars")
    request = state_request(
        model, ends, CRAFT, {"departure": dates, "flight_time_days": days, "arrival": None}, "propellant", None
    )
    shooter, law = Shooter(request.problem), Law(request.problem.accel)
    start = search(request.problem, request.durations, Workers(1)).stages[0].extremal
    start = shooter.solve(start._replace(nodes=start.nodes * np.repeat([1, 0], 7)), law, iterations=30, tols=FINE)
    slopes, direction = shooter.sensitivity(start, law), np.linspace(1, 2, len(start.parameters)) * 1e-3
    costs = []
    for parameters in (start.parameters - direction, start.parameters + direction):
        boundary = request.problem.boundaries(parameters[None], start.clocks[[0, -1]])[0]
        costs.append(shooter.solve(start._replace(parameters=parameters, boundary=boundary), law, tols=FINE).cost)
    assert (costs[1] - costs[0]) / 2 == pytest.approx(slopes.gradient @ direction, rel=1e-3)
    assert sum(costs) - 2 * start.cost == pytest.approx(direction @ slopes.hessian @ direction, rel=1e-2)


def test_a_strong_engine_costs_just_more_than_hohmanns_transfer():
    mu, low, high = GM_KM3_S2["earth"], *(RADIUS_KM["earth"] + np.array([2000, 9000]))
    hohmann = np.sqrt(mu / low) * (np.sqrt(2 * high / (low + high)) - 1) + np.sqrt(mu / high) * (
        1 - np.sqrt(2 * low / (low + high))
    )
    orbits = [{"body": "earth", "altitude_km": km, "inclination_deg": 0} for km in (2000, 9000)]
    craft = nk.Thruster(mass_kg=1000, max_thrust_n=1500, isp_s=3000)
    best = nk.optimal_thrust_transfer(nk.TwoBody("earth"), *orbits, craft, flight_time_days=0.09)
    assert 1 < best.delta_v_m_s / (1000 * hohmann) < 1.005


def test_the_least_time_is_the_edge_of_what_the_engine_can_do():
    quickest = to_mars(objective="time", flight_time_days=None)
    assert quickest.optimality.satisfied
    assert {arc.label for arc in quickest.trajectory.arcs} == {"thrust"}
    assert nk.verify(quickest).passed
    assert to_mars(flight_time_days=quickest.flight_time_days + 0.5).final_mass_kg > quickest.final_mass_kg
    with pytest.raises(nk.ConvergenceError, match=r"the least thrust found is 0\.40"):
        to_mars(flight_time_days=quickest.flight_time_days - 0.5)


def test_least_time_stops_at_the_shortest_flight_allowed():
    best = to_mars(objective="time", flight_time_days=(400, 600))
    assert (best.flight_time_days, best.final_mass_kg) == pytest.approx((400, to_mars().final_mass_kg))


def test_a_weak_engine_is_told_a_thrust_that_works():
    with pytest.raises(nk.ConvergenceError, match=r"max_thrust_n = 0\.05") as caught:
        to_mars(replace(CRAFT, max_thrust_n=0.05))
    assert nk.verify(caught.value.last).passed
    needed = float(re.search(r"found is (\S+) N", str(caught.value))[1])
    assert nk.verify(to_mars(replace(CRAFT, max_thrust_n=needed))).passed
    with pytest.raises(nk.ConvergenceError, match="the least propellant found is 174"):
        to_mars(replace(CRAFT, propellant_kg=100))


def test_threads_change_nothing_and_the_answer_pickles():
    one, two = (to_mars(flight_time_days=(500, 900), threads=threads) for threads in (1, 2))
    assert (pickle.loads(pickle.dumps(one)).trajectory.states == two.trajectory.states).all()
    assert all(other.final_mass_kg <= one.final_mass_kg for other in one.others)


def test_equinoctial_elements_agree_with_the_classical_ones():
    rng = np.random.default_rng(0)
    e, i, node, argument, anomaly = rng.uniform([0, 0, 0, 0, -1.5], [3, 3, 6, 6, 1.5], (200, 5)).T
    states = nk.Elements(2, e, i, node, argument, anomaly).state(mu=1)
    apse, plane = e * np.exp(1j * (node + argument)), np.tan(i / 2) * np.exp(1j * node)
    longitude = np.angle(np.exp(1j * (node + argument + anomaly)))
    elements = np.column_stack([2 * (1 + e), apse.real, apse.imag, plane.real, plane.imag, longitude])
    assert to_equinoctial(states) == pytest.approx(elements, abs=1e-10)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model": "ephemeris"}, "no low-thrust solver"),
        ({"limits": {"max_eclipse_minutes": 90}}, "limits does not apply"),
        ({"flybys": [{"body": "moon"}]}, "flybys does not apply"),
        ({"objective": "money"}, "objective"),
        ({"objective": "time", "flight_time_days": 400}, "needs a flight time that is free"),
        ({"departure": None, "arrival": None}, "origin: a body alone needs"),
        ({"arrival": None, "flight_time_days": None}, "flight_time_days is missing"),
        ({"flight_time_days": [5, 6]}, "no flight time fits"),
        ({"flight_time_days": [500, 300]}, "flight_time_days"),
        ({"revolutions": 900}, "at most 500"),
        ({"origin": {"body": "sun"}}, "origin.body = 'sun' is the center"),
        ({"origin": {"state": [1e5, 0, 0, 0, 9, 0]}}, "is inside Sun"),
        ({"origin": {"state": [1e8, 0, 0, 9, 0, 0]}}, "angular momentum"),
        ({"destination": {"body": "sun", "altitude_km": 9, "flight_path_angle_deg": -6}}, "flight_path_angle_deg"),
    ],
)
def test_a_request_that_cannot_be_solved_is_refused_with_its_cause(change, words):
    with pytest.raises(nk.InputError, match=words):
        nk.run({"kind": "transfer", **MISSIONS["planets"], **change})


@pytest.mark.parametrize(
    ("origin", "words"),
    [
        ({"body": "earth", "altitude_km": 500}, 'revolutions to spiral .* use the kind "low-thrust-transfer"'),
        ({"system": "earth-moon", "point": "L1", "family": "lissajous", "ay_km": 9e3, "az_km": 3e3}, "give a periodic"),
    ],
)
def test_an_end_that_the_cr3bp_solver_cannot_take_is_refused(origin, words):
    with pytest.raises(nk.InputError, match=words):
        nk.run({"kind": "transfer", **MISSIONS["halos"], "origin": origin})


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"objective": "time",
         "origin": {"system": "earth-moon", "point": "L2", "branch": "south", "period_days": 6.562353},
         "destination": {"body": "moon", "altitude_km": 5000, "inclination_deg": 90},
         "spacecraft": {"mass_kg": 500, "max_thrust_n": 1.5, "isp_s": 2000}},
        {"flight_time_days": [10, 20], "origin": {"body": "earth", "altitude_km": 35_786, "inclination_deg": 0},
         "destination": {"system": "earth-moon", "point": "L1", "az_km": 15_000},
         "spacecraft": {"mass_kg": 500, "max_thrust_n": 2, "isp_s": 2000}},
    ],
)  # fmt: skip
def test_an_orbit_about_either_body_is_an_end_in_the_cr3bp(keys):
    assert nk.run({"kind": "transfer", "model": "cr3bp", **keys}).verified
