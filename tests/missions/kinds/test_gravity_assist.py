import tomllib

import numpy as np
import pytest

from nonkepler.core.constants import AU_KM, DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.missions.pipeline import run
from nonkepler.missions.result import load
from nonkepler.missions.schema.conic import DatedConic
from nonkepler.papers import cases
from nonkepler.transfers.gravity_assist.targets import Target, track
from tests.transfers.gravity_assist.problems import MU, planet


@pytest.fixture
def examples(pytestconfig):
    return pytestconfig.rootpath / "examples"


def test_earth_mars_ceres_from_its_file(examples, tmp_path):
    run(examples / "earth-mars-ceres.toml").save(tmp_path)
    result = load(tmp_path)
    solutions = result.tables["solutions"]
    assert 2.5 < np.linalg.norm(result.trajectory.states[-1, :3]) / AU_KM < 3
    assert solutions["arrival_v_inf_km_s"].max() <= 1.5
    assert result.summary["propellant_percent"] == pytest.approx(solutions["propellant_percent"].min())
    assert [flyby.body for flyby in result.trajectory.flybys] == ["Mars"]
    assert "out of that plane it misses Mars by" in result.remarks[0]
    assert "barycenter was used for Mars" in result.remarks[1]


def test_inward_to_mercury_from_its_file(examples):
    result = run(examples / "earth-venus-mercury.toml")
    miss = result.trajectory.states[-1] - planet("Mercury", result.trajectory.times[-1])
    assert np.hypot(*miss[:2]) < 1
    assert result.summary["leg2"]["out_of_plane_miss_km"] == pytest.approx(-miss[2])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["earth-mars-ceres", "earth-venus-mercury"])
def test_the_examples_refine(examples, name):
    result = run(tomllib.loads((examples / f"{name}.toml").read_text()) | {"refine": {}})
    assert result.summary["encounter_miss_km"] < 10


@pytest.mark.parametrize(
    "name", ["ceres-crossings", *(pytest.param(name, marks=pytest.mark.slow) for name in ("emj-search", "emj-refined"))]
)
def test_the_papers_cases(name):
    assert len(cases.reproduce(name).comparisons) > 10


@pytest.mark.parametrize("e", [0.3, 1.5])
def test_a_mean_anomaly_places_the_body_as_spice_does(e):
    import spiceypy

    angles = {
        "inclination_deg": 10.0,
        "ascending_node_deg": 20.0,
        "periapsis_argument_deg": 30.0,
        "mean_anomaly_deg": 40.0,
    }
    conic = DatedConic(periapsis_au=2.0, eccentricity=e, epoch="2000-01-01 12:00 TDB", **angles)
    ours = track(Target.from_elements("x", conic.elements(), conic.periapsis_epoch), 0, 0).states(50 * DAY_S)
    assert ours == pytest.approx(spiceypy.conics([2 * AU_KM, e, *np.radians([*angles.values()]), 0, MU], 50 * DAY_S))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('body = "mars"', 'body = "marz"', r"legs\[0\].body = 'marz' is not known; did you mean MARS"),
        ("[500, 1300]", "[1300, 500]", r"legs\[1\].flight_days = \[1300, 500\] is not in order"),
        ("[1, 2]", "[1]", "launch.v_inf_km_s = .* too short"),
        ('latest = "2003', 'latest = "2002', "launch.latest = .* too early"),
        ("turns = 21", "turns = 1", "grid.turns = 1"),
        ("launch_step_days = 10", "launch_step_days = 0.001", "39,312,108 launch states"),
        ("polish = 1", 'kernels = ["none.bsp"]', "kernels.*none.bsp"),
        ("periapsis_au", "# periapsis_au", r"legs\[1\].elements.semi_major_axis_au is missing"),
        ("[grid]", "[refine]\nsolution = 999\n[grid]", "refine.solution = 999"),
    ],
)
def test_a_fault_in_the_file_is_named(examples, tmp_path, old, new, message):
    path = tmp_path / "mission.toml"
    path.write_text((examples / "earth-mars-ceres.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        run(path)


def test_a_sinusoid_that_never_reaches_the_orbit_says_so():
    mission = tomllib.loads(cases.mission_text("ceres-crossings"))
    mission["orbit"]["semi_major_axis_au"] = 5
    with pytest.raises(ConvergenceError, match="does not cross"):
        run(mission)


def test_the_limit_on_the_arrival_binds_the_refined_route_and_not_its_guess():
    mission = {
        "kind": "gravity-assist", "isp_s": 3000, "max_accel_mm_s2": 0.5, "max_arrival_v_inf_km_s": 0.02, "polish": 0,
        "launch": {"body": "earth", "earliest": "2029-10-01", "latest": "2029-11-01", "v_inf_km_s": [1, 2]},
        "legs": [{"body": "venus", "flight_days": [100, 300]}],
        "grid": {"launch_step_days": 15, "v_inf_step_km_s": 0.5, "direction_step_deg": 15},
    }  # fmt: skip
    with pytest.raises(ConvergenceError, match="max_arrival_v_inf_km_s"):
        run(mission)
    result = run(mission | {"refine": {}})
    assert result.summary["arrival_v_inf_km_s"] <= 0.02 < result.tables["solutions"]["arrival_v_inf_km_s"].min()
    assert "No planar route arrives within 0.02 km/s" in result.remarks[-1]


@pytest.mark.slow
def test_dawn_stops_at_vesta(reference):
    folder = reference.parent / "faults"
    result = run(next(folder.rglob("dawn.toml"), None) or folder / "dawn.toml")
    assert result.summary["arrival_v_inf_km_s"] <= 0.05
