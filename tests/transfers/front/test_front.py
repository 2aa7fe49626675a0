import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.core import progress
from nonkepler.transfers.front import search
from nonkepler.verify.audit import audit
from tests.cr3bp import close

PARKING, LUNAR = nk.ParkingOrbit(167), nk.ParkingOrbit(100)
MISSION = {
    "kind": "earth-moon-front",
    "max_flight_time_days": 3.6,
    "effort": 0.2,
    "parking": {"altitude_km": 167},
    "lunar_orbit": {"altitude_km": 100},
}
# Topputo's (2013) unit of speed, with which his published costs go, over ours.
TOPPUTO = 1023.23281 / nk.EARTH_MOON.units.speed_m_s


@pytest.fixture(scope="module")
def front():
    return nk.earth_moon_front(LUNAR, PARKING, max_flight_time_days=15, effort=0.5, threads=1)


@pytest.fixture(scope="module")
def result():
    return nk.run(MISSION, threads=1)


def test_the_short_transfers_are_topputos(front):
    close([front.within(days).delta_v_m_s * TOPPUTO for days in (5.5, 14.5)], [3945, 3937], 1)


def test_each_transfer_is_slower_and_cheaper_than_the_last_and_passes_its_audit(front):
    table = front.table()
    assert (np.diff(table["flight_time_days"]) > 0).all()
    assert (np.diff(table["delta_v_m_s"]) < 0).all()
    assert all(nk.verify(one).passed for one in front.transfers[::3])
    for days, cost in front.optima:
        assert front.within(days).delta_v_m_s < cost + 0.11


def test_without_the_sun_it_is_da_silva_fernandes_and_marinhos():
    """Their 2012 paper, Table 8: 3,065.8 + 797.6 m/s in 4.571 days."""
    orbits = nk.ParkingOrbit(200, inclination_deg=0), nk.ParkingOrbit(463)
    best = nk.earth_moon_front(*orbits, model=nk.Bicircular(sun_mass=0), max_flight_time_days=6, effort=0.2).within(6)
    close([burn.delta_v_m_s for burn in best.burns], [3065.8, 797.6], 0.3)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_the_general_search_finds_nothing_cheaper_between_other_orbits(seed):
    rng = np.random.default_rng([7, seed])
    km, senses, days = 10 ** rng.uniform(2.2, 4, 2), rng.choice([0.0, 180.0], 2), rng.uniform(3, 4 + 2 * seed)
    parking, target = (nk.ParkingOrbit(a, inclination_deg=i) for a, i in zip(km, senses, strict=True))
    best = nk.earth_moon_front(target, parking, max_flight_time_days=days, effort=0.5, seed=seed).within(days)
    assert nk.verify(best).passed
    close([best.value("inclination_deg", at) for at in ("departure", "arrival")], senses, 1e-9)
    ends = parking, replace(target, body="moon")
    general = nk.transfer(*ends, model=nk.Bicircular(), flight_time_days=(2.5, days), effort=0.2)
    assert best.delta_v_m_s < general.delta_v_m_s + 5


def test_a_stopped_search_resumes_and_its_workers_change_nothing(result, tmp_path, monkeypatch):
    def stop(label, done, total):
        if label.startswith("Filling"):
            raise KeyboardInterrupt

    with progress.listening(stop), pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(2) as pool:
        nk.run(MISSION, executor=pool, checkpoints=tmp_path)
    monkeypatch.setattr(search, "survey", lambda _: pytest.fail("the checkpoints were not used"))
    again = nk.run(MISSION, threads=2, checkpoints=tmp_path)
    np.testing.assert_array_equal(again.tables["front"]["delta_v_m_s"], result.tables["front"]["delta_v_m_s"])


@pytest.mark.parametrize(
    ("table", "column", "row", "change", "name"),
    [
        ("front", "delta_v_m_s", 1, -0.01, "transfer 1: delta_v_m_s"),
        ("front", "delta_v_m_s", 0, -1000, "not both slower and cheaper"),
        ("front", "flight_time_days", 0, np.nan, "transfer 0: flight_time_days"),
        ("nodes", "vx", 0, 1e-3, "transfer 0: gap in position"),
        ("nodes", "x", 0, 1e-5, "transfer 0: parking.altitude_km"),
        ("nodes", "t", 0, 10, "nodes.csv"),
    ],
)
def test_the_audit_fails_any_row_that_is_changed(result, table, column, row, change, name):
    values = np.array(result.tables[table][column], dtype=float)
    values[row] += change
    tables = {**result.tables, table: {**result.tables[table], column: values}}
    assert any(name in item.name for item in audit(replace(result._record, tables=tables)).items if not item.passed)


def test_it_is_drawn_saved_and_pickled(front, result, tmp_path):
    assert nk.plot(pickle.loads(pickle.dumps(front))).axes[0].get_ylabel() == "delta-v (m/s)"
    result.save(tmp_path / "front")
    assert nk.verify(tmp_path / "front").passed
    with pytest.raises(nk.InputError, match=r"days = 1 is less .* give 2\.5"):
        front.within(1)


@pytest.mark.slow
def test_it_meets_topputos_front():
    front = nk.earth_moon_front(LUNAR, PARKING, max_flight_time_days=100)
    costs = np.array([front.within(days).delta_v_m_s for days in (5.5, 14.5, 31.5, 100)])
    assert (costs * TOPPUTO < np.add([3945, 3937, 3893, 3769.3], 1)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 100}, "target = 100 is not valid"),
        ({"target": nk.ParkingOrbit(100, inclination_deg=90)}, "target.inclination_deg = 90 is out of the plane"),
        ({"parking": nk.ParkingOrbit(200, flight_path_angle_deg=5)}, "burns are tangential"),
        ({"parking": nk.ParkingOrbit(1e5)}, "parking.altitude_km = 100000 is too high"),
        ({"model": nk.EARTH_MOON}, "give a Bicircular"),
        ({"max_flight_time_days": 1}, "give 3 or more"),
        ({"max_flight_time_days": 300}, "at most 250"),
        ({"effort": 0}, "effort = 0"),
        ({"seed": -1}, "seed = -1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(nk.InputError, match=message):
        nk.earth_moon_front(**{"target": LUNAR, "parking": PARKING} | options)


def test_a_mission_names_its_own_table():
    with pytest.raises(nk.InputError, match=r"lunar_orbit\.inclination_deg = 45"):
        nk.run(MISSION | {"lunar_orbit": {"altitude_km": 100, "inclination_deg": 45}})
