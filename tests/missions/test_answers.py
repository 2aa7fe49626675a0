"""Every solver's answer is a Solution, which plots, exports, verifies and saves as a result does."""

import inspect
import typing
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import nonkepler as nk
from nonkepler.verify.audit import audit
from tests.missions.answers import LOW, SOLVERS, answer, lunar, solar
from tests.verify.samples import changed, result

SLOW = {
    "lunar landing",
    "phasing loops",
    "sail",
    "steered entry",
    "optimal rendezvous",
    "refined route",
    "dated return",
}
each_answer = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in SOLVERS]
)


def lines(figure, label):
    return [line.get_xydata() for axes in figure.axes for line in axes.lines if line.get_label() == label]


@each_answer
def test_it_plots_exports_verifies_and_saves(name, tmp_path):
    found = answer(name)
    assert isinstance(found, nk.Solution)
    assert isinstance(found.model, nk.Model)
    assert len(repr(found)) < 600
    assert type(found).__name__ in found._repr_html_()
    assert all(other.delta_v_m_s >= found.delta_v_m_s for other in found.others)
    assert len(pd.DataFrame(found.table())) == len(found.trajectory.times)

    saved = nk.save(found, tmp_path / "result")
    assert saved.verified
    # The cost of another launch date does not show in the trajectory, nor does the node of an equatorial orbit.
    # The primer vector is advice on what else might be flown.
    unseen = {f"summary.{key}" for key in ("best_m_s", "node_deg", "primer_peak", "lawden_conditions_hold")}
    assert {key for key in saved.not_audited if key.startswith("summary.")} <= unseen
    loaded = nk.load(tmp_path / "result")
    assert loaded.flight_time_days == found.flight_time_days
    assert [burn[:4] for burn in loaded.burns] == [burn[:4] for burn in found.burns]
    if found.burns:
        assert pd.DataFrame(found.burns)["delta_v_m_s"].sum() == pytest.approx(found.delta_v_m_s, rel=1e-9)
    np.testing.assert_allclose(lines(nk.plot(loaded), "burns"), lines(nk.plot(found), "burns"), rtol=1e-9, atol=1e-9)

    if loaded.model.get("frame") not in ("J2000", "ECLIPJ2000"):
        with pytest.raises(nk.InputError, match=r"has no dates.*quasi_orbit"):
            nk.export(found, tmp_path / "t.oem")
        return
    nk.export(found, tmp_path / "t.oem")
    states = np.vstack([segment.states for segment in nk.read_states(tmp_path / "t.oem").segments])
    own = found.trajectory.states
    own = own if loaded.model["frame"] == "J2000" else nk.ecliptic_to_j2000(own)
    np.testing.assert_allclose(states[[0, -1]], own[[0, -1]], rtol=1e-12, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "path", "value", "failing"),
    [
        ("halo", ["az_km"], 20_100, "az_km"),
        ("halo transfer", ["parking", "altitude_km"], 301, "parking.altitude_km"),
        ("transfer to an unnamed orbit", ["phase"], 0.41, "phase"),
        ("transfer to an unnamed orbit", ["orbit", "state"], [1.0111, 0, 0, 0, -0.01, 0], "orbit.state"),
        ("direct lunar transfer", ["max_flight_time_days"], 1, "max_flight_time_days"),
        ("connection", ["arrival_tube", "offset_km"], 3, "offset_km at the arrival"),
        ("quasi-orbit", ["forces", "gm_km3_s2", "MOON"], 4901, "model.gm_km3_s2.MOON"),
        ("bicircular stage", ["sun", "phase"], 1.0, "model.sun_phase"),
        ("rendezvous", ["mu_km3_s2"], 42_829, "model.mu"),
    ],
)
def test_the_audit_holds_an_answer_to_what_was_asked(name, path, value, failing):
    record = answer(name)._record
    failures = audit(replace(record, mission=changed(record.mission, path, value))).failures
    assert any(line.startswith(failing) for line in failures), failures


def test_an_answer_that_fails_its_audit_is_not_saved(tmp_path):
    found = answer("halo transfer")
    wrong = replace(found, insertion_burn=found.insertion_burn + 1e-4)
    assert nk.verify(found).passed
    assert not nk.verify(wrong).passed
    with pytest.raises(nk.ConvergenceError):
        wrong.save(tmp_path / "result")
    assert not list(tmp_path.iterdir())


def test_an_answer_in_unknown_units_plots_but_claims_nothing_in_km():
    found = nk.impulse_free_transfer(1, 1.3, 20, mu=1)
    assert nk.plot(found).axes[0].get_xlabel() == "x"
    for ask in (nk.verify, lambda one: one.delta_v_m_s):
        with pytest.raises(nk.InputError, match="no known body's GM"):
            ask(found)


def test_a_plot_is_saved_only_if_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert nk.plot(lunar())._repr_png_().startswith(b"\x89PNG")
    assert not list(tmp_path.iterdir())
    for ending, start in ((".svg", b"<?xml"), (".pdf", b"%PDF"), (".png", b"\x89PNG")):
        assert isinstance(nk.plot(lunar(), f"orbit{ending}"), Figure)
        assert (tmp_path / f"orbit{ending}").read_bytes().startswith(start)


def test_a_plot_goes_on_existing_axes():
    figure = Figure()
    flat, deep = figure.add_subplot(121), figure.add_subplot(122, projection="3d")
    assert nk.plot(answer("halo transfer"), ax=flat) is figure
    count = len(flat.lines)
    nk.plot(solar(), ax=[flat, deep])
    assert len(flat.lines) > count
    assert deep.get_zlabel() == "z (1000 km)"
    with pytest.raises(nk.InputError, match="give Matplotlib axes"):
        nk.plot(solar(), ax=figure)


def test_frames_agree_with_each_other_and_with_the_bodies():
    found = answer("dated halo transfer")
    burn_km = found.trajectory.state_at(found.burns[1].t)[:3]

    def insertion(frame):
        figure = nk.plot(found, frame=frame)
        (x, y), (_, z) = (axes.lines[2].get_xydata()[1] for axes in figure.axes[:2])
        return 1000 * np.array([x, y, z])

    np.testing.assert_allclose(insertion("J2000"), burn_km, atol=1e-3)
    np.testing.assert_allclose(insertion("ecliptic"), nk.j2000_to_ecliptic(burn_km), atol=1e-3)
    away = -nk.body_states("sun", found.burns[1].t, center="earth")[:3]
    assert insertion(None)[0] == pytest.approx(burn_km @ away * 149_597_870.7 / (away @ away), abs=5000)
    with pytest.raises(nk.InputError, match="give one of rotating, inertial"):
        nk.plot(solar(), frame="J2000")


def test_a_libration_point_circles_the_earth_on_inertial_axes():
    orbit = nk.periodic_orbit(nk.EARTH_MOON, "lyapunov", "L1", ay_km=10)
    x, y = nk.plot(orbit, frame="inertial").axes[0].lines[0].get_xydata()[-2]
    assert np.arctan2(y, x) == pytest.approx(orbit.period, abs=1e-3)
    assert np.hypot(x, y) == pytest.approx(326.38, abs=0.02)


def test_results_have_short_texts_and_tables_for_pandas():
    found = result("halo")
    assert repr(found) == f"Result(halo, 0 m/s, {found.flight_time_days:.6g} days, verified)"
    assert "<script>" not in replace(found, mission={"title": "<script>"})._repr_html_()
    assert list(pd.DataFrame(found.audit).columns)[:2] == ["name", "required"]
    family = nk.family(nk.EARTH_MOON, "vertical", "L1")
    assert len(pd.DataFrame(family.table)) == len(family)


SEARCHES = [
    "earth_moon_front",
    "earth_return", "halo_transfer", "low_energy_transfer", "lunar_landing", "lunar_transfer", "midcourse",
    "phasing_loops", "powered_transfer", "return_midcourse", "run", "search_angle", "search_assists",
    "zero_cost_transfers",
]  # fmt: skip


@pytest.mark.parametrize("name", SEARCHES)
def test_every_search_takes_threads_and_an_executor(name):
    assert {"threads", "executor"} <= set(inspect.signature(getattr(nk, name)).parameters)


class Counting(ThreadPoolExecutor):
    calls = 0

    def submit(self, *arguments):
        self.calls += 1
        return super().submit(*arguments)


@pytest.mark.parametrize(
    ("name", "search"),
    [
        ("lunar flyby", lambda pool: nk.lunar_transfer(lunar(), LOW, 10, starts=2, executor=pool)),
    ],
)
def test_an_executor_does_the_work_and_changes_nothing(name, search):
    with Counting(2) as pool:
        np.testing.assert_array_equal(search(pool).trajectory.states, answer(name).trajectory.states)
    assert pool.calls


def test_an_executor_runs_the_wider_survey_of_a_halo_transfer():
    with Counting(2) as pool:
        assert nk.verify(nk.halo_transfer(lunar(), nk.ParkingOrbit(100, body="moon"), 4, executor=pool)).passed
    assert pool.calls


def test_the_longest_flight_is_given_once():
    with pytest.raises(nk.InputError, match="max_flight_time_days and max_days are given together"):
        nk.lunar_transfer(lunar(), LOW, 10, max_days=10)
    with pytest.raises(nk.InputError, match="max_flight_time_days is missing"):
        nk.lunar_transfer(lunar(), LOW)


def test_every_class_that_a_public_function_returns_or_takes_is_public():
    def classes(hint):
        inner = [kind for part in typing.get_args(hint) for kind in classes(part)]
        return [hint, *inner] if inspect.isclass(hint) else inner

    public = [inspect.unwrap(getattr(nk, name)) for name in nk.__all__]
    names = {thing.__name__: thing for thing in public if inspect.isclass(thing)} | {"Figure": Figure}
    for function in filter(inspect.isfunction, public):
        for hint in typing.get_type_hints(function, localns=names).values():
            hidden = [kind for kind in classes(hint) if kind.__module__.startswith("nonkepler") and kind not in public]
            assert not hidden, function.__name__
