"""Halo transfers that the route's own survey misses, and those that are costly only by ending on the orbit."""

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.core.workers import ONE_THREAD
from nonkepler.transfers.halo.general import as_request, onto_the_manifold
from nonkepler.transfers.halo.solve import state_problem
from nonkepler.transfers.impulsive.search import search

NRHO = {"system": "earth-moon", "point": "L2", "branch": "south", "period_days": 6.562353}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "az_km", "days"),
    [("jupiter-europa", 3000, 1.5), ("jupiter-europa", 3000, 2.5), ("saturn-titan", 9000, 9)],
)
def test_near_a_moon_no_fixed_phase_beats_the_optimum(system, az_km, days):
    orbit, parking = nk.halo(nk.system(system), "L1", az_km=az_km), nk.ParkingOrbit(100)
    found = nk.halo_transfer(orbit, parking, days)
    assert nk.verify(found).passed
    assert found.delta_v_m_s < nk.halo_transfer(orbit, parking, days, phase=1 / 12).delta_v_m_s + 0.01


@pytest.mark.parametrize("altitude_km", [100, pytest.param(1, marks=pytest.mark.slow)])
def test_a_low_lunar_orbit_reaches_a_near_rectilinear_halo(altitude_km):
    parking = {"body": "moon", "altitude_km": altitude_km, "inclination_deg": 90}
    found = nk.run(
        {"kind": "halo-transfer", "model": "cr3bp", "flight_time_days": 0.5, "parking": parking, "orbit": NRHO}
    )
    assert found.verified
    assert found.summary["delta_v_m_s"] < 720 + 0.25 * (100 - altitude_km)  # a lower orbit is deeper in the well


@pytest.mark.slow
def test_a_direct_transfer_to_a_near_rectilinear_halo_is_no_worse_than_at_apolune():
    mission = {"kind": "halo-transfer", "model": "ephemeris", "arrival": "2028-01-10", "flight_time_days": 5.5}
    found = nk.run(mission | {"parking": {"altitude_km": 185, "inclination_deg": 28.5}, "orbit": NRHO})
    assert found.summary["insertion_m_s"] < 880


@pytest.mark.parametrize(("days", "costly"), [pytest.param(30, True, marks=pytest.mark.slow), (60, True), (90, False)])
def test_only_a_costly_insertion_points_to_the_manifold(days, costly):
    mission = {"kind": "halo-transfer", "model": "cr3bp", "flight_time_days": days, "parking": {"altitude_km": 300}}
    found = nk.run(mission | {"orbit": {"system": "sun-earth", "point": "L2", "az_km": 420_000}})
    assert any('insertion = "manifold"' in remark for remark in found.remarks) == costly


@pytest.mark.parametrize("seed", [7, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(7))])
def test_the_price_of_the_manifold_is_that_of_a_whole_pass(seed, monkeypatch):
    """With the seeds 3, 5 and 7 the best comes from a guess that starts far behind."""
    rng, lunar = np.random.default_rng([seed, 7]), seed % 4 == 3
    system, heights, days = (nk.EARTH_MOON, (5e3, 3e4), (4, 7)) if lunar else (nk.SUN_EARTH, (1e5, 5e5), (20, 70))
    orbit = nk.halo(system, str(rng.choice(["L1", "L2"])), az_km=rng.uniform(*heights))
    dated = {"model": nk.EphemerisModel("EARTH"), "arrival": rng.uniform(7e8, 1e9)} if seed % 4 in (1, 2) else {}
    problem = state_problem(orbit, nk.ParkingOrbit(rng.uniform(180, 500)), rng.uniform(*days), **dated)
    request = as_request(problem, nk.LibrationEnd(orbit, insertion="manifold"))
    monkeypatch.setattr("nonkepler.transfers.impulsive.search._PASSES", 1)
    whole = search(request, 0.25, 0, ONE_THREAD).optima[0]
    assert onto_the_manifold(problem, ONE_THREAD).delta_v_m_s < whole.delta_v_m_s + 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arrival", "days", "altitude_km", "inclination_deg", "orbit", "insertion_m_s"),
    [
        ("2022-01-24 12:46", 30, 300, 4.1, {"point": "L2", "branch": "south", "az_km": 420_000}, 359),
        ("2022-01-24 12:46", 30, 300, 4.1, {"point": "L2", "branch": "north", "az_km": 420_000}, 464),
        ("1996-02-14 17:00", 74.3, 180, 28.8, {"point": "L1", "branch": "south", "az_km": 120_000}, 387),
    ],
    ids=["jwst", "jwst to the northern halo", "soho"],
)
def test_flown_dates_point_to_the_manifold(arrival, days, altitude_km, inclination_deg, orbit, insertion_m_s):
    """The insertions are those that SLSQP finds by single shooting."""
    mission = {"kind": "halo-transfer", "model": "ephemeris", "arrival": arrival, "flight_time_days": days}
    parking = {"altitude_km": altitude_km, "inclination_deg": inclination_deg}
    found = nk.run(mission | {"parking": parking, "orbit": {"system": "sun-earth", **orbit}})
    assert found.summary["insertion_m_s"] == pytest.approx(insertion_m_s, abs=1)
    assert any('insertion = "manifold"' in remark for remark in found.remarks)


@pytest.mark.slow
def test_a_lissajous_orbit_is_a_target():
    orbit = {"system": "sun-earth", "point": "L1", "family": "lissajous", "ay_km": 250_000, "az_km": 120_000}
    mission = {"kind": "halo-transfer", "model": "cr3bp", "flight_time_days": 100, "parking": {"altitude_km": 200}}
    assert nk.run(mission | {"orbit": orbit}).verified
    with pytest.raises(nk.InputError, match="phase does not apply"):
        nk.run(mission | {"orbit": orbit, "phase": 0.1})
