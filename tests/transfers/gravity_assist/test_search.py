import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import spiceypy

from nonkepler.core.constants import AU_KM, DAY_S, GM_KM3_S2, RADIUS_KM
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.spice import load_kernel
from nonkepler.core.time import et
from nonkepler.dynamics.kepler import Elements, propagate_kepler
from nonkepler.transfers.gravity_assist.problem import AssistGrid, AssistLeg, AssistProblem
from nonkepler.transfers.gravity_assist.search import search_assists
from nonkepler.transfers.gravity_assist.targets import Target
from tests.transfers.gravity_assist.problems import COARSE, MU, flown, legs_of, periapsis_km, planet, table_1

WINDOW = "2015-12-27", "2016-02-15"


def check_route(route):
    """Flies each leg to its planet's projection, and checks each flyby, against SPICE."""
    problem, epochs = route.problem, route.epochs
    legs = legs_of(route.trajectory, epochs)
    for number, (leg, arcs) in enumerate(zip(problem.legs, legs, strict=True)):
        name, end = leg.body.name, flown(arcs)
        body = planet(name, epochs[number + 1])
        assert np.hypot(*(end - body)[:2]) < 1
        assert leg.flight_days[0] <= route.legs[number].flight_days <= leg.flight_days[1]
        if number + 1 < len(legs):
            v_in, v_out = (end - body)[3:5], (legs[number + 1][0].states[0] - body)[3:5]
            altitude = periapsis_km(v_in, v_out, GM_KM3_S2[name.lower()]) - RADIUS_KM[name.lower()]
            assert altitude > leg.min_altitude_km - 0.01
            assert min(altitude, 1e7) == pytest.approx(min(route.flybys[number].altitude_km, 1e7), rel=1e-4)


@pytest.fixture(scope="module")
def search():
    return search_assists(table_1(*WINDOW), COARSE, polish=0, threads=1)


def test_the_table_is_sorted_and_describes_its_routes(search):
    table = search.table
    assert (np.diff(table["propellant_percent"]) >= 0).all()
    for row in (0, len(search) - 1):
        route = search.route(row)
        check_route(route)
        assert route.trajectory.arcs[-1].masses_kg[-1] == pytest.approx(1000 - 10 * table["propellant_percent"][row])
        assert table["leg2_out_of_plane_miss_km"][row] == pytest.approx(planet("Jupiter", route.epochs[-1])[2])
    assert not any(column.flags.writeable for column in table.values())
    assert repr(pickle.loads(pickle.dumps(search)).route()) == repr(search.route())


def test_the_front_is_the_rows_that_none_beats(search):
    costs = np.column_stack([search.table[key] for key in ("delta_v_m_s", "arrival_v_inf_km_s", "flight_time_days")])
    beaten = (costs[None] < costs[:, None]).all(axis=2).any(axis=1)
    assert beaten.any()
    assert (search.table["front"] == ~beaten).all()


def test_threads_do_not_change_a_bit():
    grid = replace(COARSE, direction_step_deg=1, turns=5)
    one, three = (search_assists(table_1(*WINDOW), grid, polish=0, threads=n) for n in (1, 3))
    assert one.departures[0] > 8192
    assert all(np.array_equal(one.table[key], three.table[key]) for key in one.table)


def test_two_flybys_turning_either_way():
    legs = [AssistLeg("Venus", (100, 300)), AssistLeg("Earth", (200, 500)), AssistLeg("Mars", (100, 400))]
    launch = et("2029-10-01"), et("2029-11-01")
    problem = AssistProblem("Earth", legs, launch=launch, v_inf_km_s=(2, 3), isp_s=3000, max_accel_mm_s2=1)
    search = search_assists(problem, replace(COARSE, direction_step_deg=20, turns=7), polish=1)
    turns = np.concatenate([search.table["leg1_turn_deg"], search.table["leg2_turn_deg"]])
    assert turns.min() < 0 < turns.max()
    check_route(search.route())
    check_route(search.route(len(search) - 1))


@pytest.mark.parametrize(
    ("objective", "key"), [("arrival-speed", "arrival_v_inf_km_s"), ("flight-time", "flight_time_days")]
)
def test_polishing_improves_the_objective_within_the_limits(objective, key):
    search = search_assists(table_1(*WINDOW, objective=objective, max_accel_mm_s2=0.2), COARSE, polish=1)
    assert search.table["polished"][0]
    assert search.table[key][0] < search.table[key][1]
    assert search.table["peak_accel_mm_s2"].max() <= 0.2
    assert et(f"{WINDOW[0]} TDB") <= search.route().epochs[0] <= et(f"{WINDOW[1]} TDB")
    check_route(search.route())


def test_no_excess_speed_is_one_launch_state_a_day():
    problem = replace(table_1(*WINDOW, v_inf_km_s=(0, 2)), legs=[AssistLeg("Mars", (150, 500))])
    assert search_assists(problem, COARSE, polish=0).departures == (6 * (4 * 36 + 1),)


def test_a_users_spk_gives_the_solutions_of_its_elements_on_spawned_workers(tmp_path):
    start, elements = et("2030-01-01"), Elements(1.3 * AU_KM, 0.15, 0.1, 1, 2, 3)
    epochs = start + DAY_S * np.arange(-10, 900, 4.0)
    states = propagate_kepler(elements.state(mu=MU), epochs - start, mu=MU).copy()
    path = str(tmp_path / "rock.bsp")
    handle = spiceypy.spkopn(path, "rock", 0)
    spiceypy.spkw13(handle, 2999001, 10, "ECLIPJ2000", epochs[0], epochs[-1], "rock", 7, len(epochs), states, epochs)
    spiceypy.spkcls(handle)

    def solve(target, **options):
        launch, legs = (start, start + 300 * DAY_S), [AssistLeg(target, (150, 550))]
        problem = AssistProblem("Earth", legs, launch=launch, v_inf_km_s=(1, 2), isp_s=3000, max_accel_mm_s2=1)
        return search_assists(problem, COARSE, polish=0, **options).table

    load_kernel(path)
    try:
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            from_kernel = solve(2999001, executor=pool)
    finally:
        spiceypy.unload(path)
    from_elements = solve(Target.from_elements("rock", elements, start))
    assert from_kernel["leg1_days"] == pytest.approx(from_elements["leg1_days"], abs=1e-5)


def test_memory_does_not_follow_the_grid():
    def peak(direction_step_deg):
        problem = replace(table_1("2020-01-01", "2020-01-01", v_inf_km_s=(1, 1)), legs=[AssistLeg("Jupiter", (50, 60))])
        tracemalloc.start()
        with pytest.raises(ConvergenceError):
            search_assists(problem, AssistGrid(direction_step_deg=direction_step_deg), threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(0.002) - peak(0.04) < 4 * 180_000  # less than half a float for each launch state


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_accel_mm_s2": 0.01}, "leg 1.*max_accel_mm_s2 = 0.01 removed the most"),
        ({"max_arrival_v_inf_km_s": 2}, "leg 2.*max_arrival_v_inf_km_s = 2 removed the most.*needs 7"),
        ({"max_flight_days": 1100}, "leg 2.*max_flight_days = 1100 removed the most"),
        ({"k2": (2, 3)}, r"leg 1.*k2 = \[2, 3\] removed the most"),
        ({"second_leg": {"flight_days": (500, 600)}}, r"leg 2.*flight_days"),
        ({"second_leg": {"max_revolutions": 0.2}}, "leg 2.*max_revolutions"),
    ],
)
def test_no_solution_names_the_limit(changes, message):
    with pytest.raises(ConvergenceError, match=message):
        search_assists(table_1(*WINDOW, **changes), COARSE)


def test_a_huge_grid_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"2,104,128,576 launch states \(3,653,001 dates, 8 speeds, 72 directions\)"):
        search_assists(table_1(), AssistGrid(launch_step_days=0.001))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: AssistLeg("Marz", (1, 2)), "did you mean MARS"),
        (lambda: AssistLeg("Sun", (1, 2)), "center"),
        (lambda: AssistLeg("Mars", (2, 1)), "flight_days"),
        (lambda: AssistLeg("Mars", (1, np.nan)), "flight_days"),
        (lambda: AssistLeg("Mars", (1, 2), min_altitude_km=-1), "below the surface"),
        (lambda: AssistLeg("Mars", (1, 2), coast_days=3), "coast_days"),
        (lambda: AssistGrid(turns=1), "turns"),
        (lambda: AssistGrid(k2_step=0), "k2_step"),
        (lambda: table_1(v_inf_km_s=(-1, 2)), "v_inf_km_s"),
        (lambda: table_1(objective="time"), "objective"),
        (lambda: table_1("2020-01-01", "2019-01-01"), "launch"),
        (lambda: replace(table_1(), legs=[]), "legs"),
        (
            lambda: replace(table_1(), legs=[AssistLeg(Target.from_elements("x", Elements(1e8, 0), 0), (1, 2))] * 2),
            "mass",
        ),
        (lambda: search_assists(table_1("2649-01-01", "2649-02-01")), "not within the loaded kernels"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
