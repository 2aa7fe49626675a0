import json
import os
import pickle
from dataclasses import replace
from html import escape

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.core.trajectory import Impulse, Leg, Trajectory
from nonkepler.dynamics.sampling import coast
from nonkepler.missions import kinds
from nonkepler.verify.forces import Forces
from nonkepler.verify.reflight import refly
from tests.cr3bp import NRHO, close
from tests.missions import stranger

SPIRAL = {"kind": "log-spiral", "body": "mars", "r0_km": 9000, "q": -0.004, "duration_s": 370_000}
HALO = {"kind": "halo", "system": "earth-moon", "point": "L2", "branch": "south", "az_km": 25_000}
ORBIT = {"system": "jupiter-europa", "family": "lyapunov", "point": "L2", "jacobi": 3.003}
OTHER_MISSIONS = [
    SPIRAL,
    SPIRAL | {"body": "sun", "r0_km": 1.5e8, "q": 0.3, "duration_s": 6e7, "speed_ratio": 0.9},
    SPIRAL | {"body": "sun", "r0_km": 1.5e8, "q": 0.02, "duration_s": 1e9},
    SPIRAL | {"retrograde": True, "duration_s": 50_000},
    HALO,
    {
        "kind": "halo",
        "system": "custom",
        "gm1_km3_s2": 870,
        "gm2_km3_s2": 106,
        "distance_km": 19_600,
        "point": "L1",
        "az_km": 2000,
    },
    {"kind": "periodic-orbit", **ORBIT},
    {"kind": "lissajous", "system": "earth-moon", "point": "L2", "ay_km": 12_000, "az_km": 4000, "revolutions": 3},
    {"kind": "family", "system": "saturn-titan", "family": "axial", "point": "L2"},
    {
        "kind": "manifold",
        "manifold": "unstable",
        "offset_km": 1,
        "duration_days": 5,
        "within_km": 8000,
        "arcs": 12,
        "orbit": ORBIT,
    },
    {
        "kind": "connection",
        "system": "earth-moon",
        "jacobi": 3.15,
        "departure": "L1",
        "arrival": "L1",
        "realm": "interior",
    },
    {
        "kind": "linear-motion",
        "system": "earth-moon",
        "point": "L2",
        "amplitudes_km": [5, 5, 20, 0, 0, 9],
        "duration_days": 9,
    },
]


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("nonkepler.report.raster.png", lambda figure: b"")


@pytest.mark.parametrize("mission", OTHER_MISSIONS, ids=lambda mission: mission["kind"])
def test_other_inputs_than_the_papers_fly_for_a_stranger_and_load_again(tmp_path, undrawn, mission):
    result = nk.run(mission)
    result.save(tmp_path / "first")
    assert stranger.miss_km(tmp_path / "first") < 1
    assert nk.run(result.mission).summary == pickle.loads(pickle.dumps(result)).summary
    nk.load(tmp_path / "first").save(tmp_path / "second")
    for file in (tmp_path / "first").iterdir():
        assert file.read_bytes() == (tmp_path / "second" / file.name).read_bytes(), file.name


def test_result_folder_has_the_fixed_format(tmp_path, undrawn):
    for mission, header in (
        (HALO, "arc,t,x,y,z,vx,vy,vz,ax,ay,az"),
        (SPIRAL, "arc,t_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,ax_km_s2,ay_km_s2,az_km_s2"),
    ):
        result = nk.run(mission)
        result.save(tmp_path)
        assert (tmp_path / "trajectory.csv").read_text().split("\n")[0] == header
        np.testing.assert_array_equal(
            np.loadtxt(tmp_path / "trajectory.csv", delimiter=",", skiprows=1)[:, 2:8], result.trajectory.states
        )
    document = json.loads((tmp_path / "result.json").read_text())
    assert (document["format"], document["version"], document["mission"]["speed_ratio"]) == ("nonkepler-result", 1, 1)
    assert {"model", "summary", "impulses", "reflight", "comparisons", "provenance"} < set(document)
    assert document["reflight"]["pieces"] == int(document["summary"]["revolutions"] // 10) > 1
    arc = result.trajectory.arcs[0]
    assert document["summary"]["delta_v_m_s"] == pytest.approx(
        1000 * np.trapezoid(np.linalg.norm(arc.accelerations, axis=1), arc.times)
    )


def test_title_is_text_in_a_page_that_needs_nothing_else(tmp_path):
    title = "<script>alert(1)</script> & $x^{$ {{ 7 * 7 }} \u5b9d"
    nk.run(HALO | {"title": title}).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"<h1>{escape(title)}</h1>" in page
    assert "data:image/png;base64,iVBOR" in page
    assert not any(word in page for word in ("<script", "http://", "https://", "<link"))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_result_whole(tmp_path, undrawn, monkeypatch, failure):
    first, second = replace(nk.run(HALO), tables={"solutions": {"a": [1]}}), nk.run(HALO | {"az_km": 9000})
    first.save(tmp_path)
    (tmp_path / "mine.csv").write_text("kept")
    before, rename = contents(tmp_path), os.replace
    for allowed in range(7):
        calls = iter(range(allowed))

        def failing(source, target, calls=calls):
            if next(calls, None) is None:
                raise failure
            rename(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing)
            with pytest.raises((nk.InputError, KeyboardInterrupt)):
                second.save(tmp_path)
        assert contents(tmp_path) == before
    second.save(tmp_path)
    assert set(contents(tmp_path)) == {"mine.csv", "report.html", "result.json", "trajectory.csv"}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("trajectory.csv", "\n0,0.0,1", "\n0,0.0,2", "has changed"),
        ("result.json", '"version": 1', '"version": 2', "has version 2"),
        ("result.json", '"summary"', '"sum"', "lacks 'summary'"),
        ("result.json", '"trajectory.csv"', '"../trajectory.csv"', "same folder"),
        ("result.json", "{", "", "not valid JSON"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, undrawn, name, old, new, message):
    nk.run(HALO).save(tmp_path)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new, 1))
    with pytest.raises(nk.InputError, match=message):
        nk.load(tmp_path)


def test_a_wrong_answer_fails_whatever_the_solver_said(monkeypatch):
    module = kinds.module("log-spiral")
    honest = module.solve

    def weakened(mission, context):
        solution = honest(mission, context)
        (arc,) = solution.trajectory.arcs
        return replace(solution, trajectory=Trajectory((replace(arc, accelerations=0.999 * arc.accelerations),)))

    monkeypatch.setattr(module, "solve", weakened)
    with pytest.raises(nk.ConvergenceError, match="re-flight misses") as caught:
        nk.run(SPIRAL)
    assert caught.value.last.reflight.position_miss_km > 1


def test_burns_must_be_declared_and_are_never_interpolated_across():
    model, dv = nk.EARTH_MOON, np.array([0, 0.01, 0])
    first = coast(model, NRHO, (0, 0.4))
    second = coast(model, first.states[-1] + np.append([0, 0, 0], dv), (0.4, 1))
    declared = Trajectory((first, second), (Impulse(0.4, dv, "burn"),))
    assert refly(Forces(model.record), declared).reflight.passed
    assert refly(Forces(model.record), Trajectory((first, second))).reflight.velocity_miss_m_s == pytest.approx(
        10.245, abs=0.01
    )
    times = [0.4 - 1e-4, 0.4, 0.4 + 1e-4, 0.7557]
    after = model.propagate(second.states[0], (0.4, 1), times=times[1:]).states
    close(declared.state_at(times), [model.propagate(NRHO, (0, times[0])).final_state, *after], 1e-8)
    with pytest.raises(nk.InputError, match="not at the end of an arc"):
        Trajectory((first, second), (Impulse(0.5, dv, "burn"),))
    with pytest.raises(nk.InputError, match="not finite"):
        Leg(first.times, first.states * np.nan, first.accelerations)
