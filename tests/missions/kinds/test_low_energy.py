import numpy as np
import pytest

import nonkepler as nk
from nonkepler.core.bodies import body_states
from nonkepler.core.constants import GM_KM3_S2
from nonkepler.core.poles import lunar_pole
from nonkepler.papers import cases
from nonkepler.targeting.tracks import orbit_track
from tests.cr3bp import close

TO_THE_MOON = {
    "kind": "low-energy",
    "earliest_departure": "2011-09-01",
    "parking": {"altitude_km": 185, "inclination_deg": 28.5},
    "lunar_orbit": {"altitude_km": 50, "inclination_deg": 90},
    "candidates": 2,
}
HALO = {"system": "earth-moon", "point": "L2", "branch": "south"}


def circle(state, gm, pole):
    """The radius, eccentricity and inclination in degrees."""
    r, v = state[:3], state[3:]
    normal = np.cross(r, v)
    eccentricity = np.linalg.norm(np.cross(v, normal) / gm - r / np.linalg.norm(r))
    return np.linalg.norm(r), eccentricity, np.degrees(np.arccos(normal @ pole / np.linalg.norm(normal)))


def test_from_an_inclined_parking_orbit_to_a_polar_lunar_one():
    result = nk.run(TO_THE_MOON)
    (leg,), (departure, capture) = result.trajectory.arcs, result.trajectory.impulses
    before, after = (
        leg.states[0] - np.append([0, 0, 0], departure.dv),
        leg.states[-1] + np.append([0, 0, 0], capture.dv),
    )
    after -= body_states("MOON", capture.t, center="EARTH")
    close(circle(before, GM_KM3_S2["earth"], [0, 0, 1]), [6378.137 + 185, 0, 28.5], 1e-6)
    close(circle(after, GM_KM3_S2["moon"], lunar_pole(capture.t)), [1737.4 + 50, 0, 90], 1e-6)
    close(result.summary["delta_v_m_s"], 1000 * (np.linalg.norm(departure.dv) + np.linalg.norm(capture.dv)), 1e-8)
    assert 0 <= departure.t - nk.et("2011-09-01") <= 30 * 86_400
    assert result.summary["delta_v_m_s"] < 3870
    assert result.summary["arrival_c3_km2_s2"] < 0
    assert result.reflight.position_limit_km == 1.0


def test_to_a_halo_in_the_bicircular_model(tmp_path):
    mission = {"kind": "low-energy", "model": "bicircular", "parking": {"altitude_km": 300}, "candidates": 2}
    nk.run(mission | {"orbit": HALO | {"az_km": 25_000}}).save(tmp_path / "result")
    result = nk.load(tmp_path / "result")
    assert result.model["type"] == "bicircular"
    assert result.summary["arrival_m_s"] < 20
    orbit = result.trajectory.arcs[1]
    close(np.ptp(orbit.times) * result.model["time_s"] / 86_400, result.summary["period_days"], 1e-9)
    # The Sun's phase changes a revolution's height by up to a fifth, so it is the mean over phases that is the halo's.
    halo, heights_km = nk.halo(nk.EARTH_MOON, "L2", branch="south", az_km=25_000), []
    phase = np.linalg.norm(halo.at(np.arange(200) / 200) - orbit.states[0], axis=1).argmin() / 200
    for turn in np.arange(4) * np.pi / 4:
        track = orbit_track(nk.Bicircular(sun_phase=result.model["sun_phase"] + turn), halo)
        path = track.near(orbit.times[0], np.array([phase, 0]), riding=True).counterpart
        heights_km.append(path.at(orbit.times)[:, 2].min() * 384_400)
    close(orbit.states[:, 2].min() * 384_400, heights_km[0], 1000)
    close(np.mean(heights_km), -25_000, 2500)
    assert np.abs(orbit.states[:, 0] - nk.EARTH_MOON.libration_point("L2")[0]).max() < 0.08


def test_a_rival_that_does_not_exist_is_reported():
    mission = {"kind": "low-energy", "model": "bicircular", "parking": {"altitude_km": 200}, "candidates": 1}
    result = nk.run(mission | {"orbit": HALO | {"point": "L1", "az_km": 30_000}, "compare": True})
    assert "manifolds" not in result.summary
    assert any("no pure connection" in remark for remark in result.remarks)
    assert result.summary["direct"]["delta_v_m_s"] > result.summary["delta_v_m_s"] + 200


@pytest.mark.slow
def test_to_a_near_rectilinear_halo():
    orbit = {"lunar_orbit": None, "orbit": HALO | {"period_days": 6.56}, "earliest_departure": "2022-06-28"}
    result = nk.run(TO_THE_MOON | orbit | {"parking": {"altitude_km": 200, "inclination_deg": 39}, "candidates": 5})
    assert result.summary["arrival_m_s"] < 60


@pytest.mark.slow
def test_on_one_day_with_oblateness_and_so_sensitive_that_it_is_flown_in_two():
    mission = {"earliest_departure": "2031-01-10", "window_days": 1, "forces": {"j2": True, "bodies": ["sun", "moon"]}}
    orbits = {"parking": {"altitude_km": 400, "inclination_deg": 51.6}, "lunar_orbit": {"altitude_km": 1000}}
    result = nk.run(TO_THE_MOON | mission | orbits)
    assert 0 <= result.trajectory.times[0] - nk.et("2031-01-10") <= 86_400
    assert result.trajectory.arcs[0].accelerations.any()
    assert result.reflight.pieces == 2


@pytest.mark.slow
def test_the_case_meets_its_budget():
    summary = cases.reproduce("low-energy-moon").summary
    assert summary["delta_v_m_s"] <= 3850
    assert summary["flight_time_days"] <= 130


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lunar_orbit": None}, "give one of lunar_orbit, orbit"),
        ({"orbit": HALO | {"az_km": 10_000}}, "lunar_orbit and orbit are given together"),
        ({"lunar_orbit": None, "orbit": HALO | {"system": "sun-earth", "az_km": 1e5}}, "orbit.system = 'sun-earth'"),
        ({"lunar_orbit": {"altitude_km": -5}}, "lunar_orbit.altitude_km = -5 is below the surface"),
        ({"lunar_orbit": {"altitude_km": 1e5}}, "lunar_orbit.altitude_km = 100000 is too high"),
        ({"earliest_departure": None}, "earliest_departure is missing"),
        ({"earliest_departure": "2650-01-01"}, "2650"),
        ({"window_days": 90}, "window_days = 90 is too large"),
        ({"model": "bicircular", "forces": {"j2": True}}, "forces does not apply"),
        ({"forces": {"bodies": ["sun"]}}, "with the Sun and the Moon"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(nk.InputError, match=message):
        nk.run(TO_THE_MOON | change)
