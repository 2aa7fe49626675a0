"""What a reader sees: the report's first screen, the command `plot`, and the view that turns."""

import re
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import nonkepler as nk
from nonkepler.cli import app
from nonkepler.report.wording import summary_rows
from tests.verify.samples import result


def test_figures_keep_their_meaningful_digits_and_their_own_labels():
    summary = {
        "altitude_km": 200.0000001, "flight_path_angle_deg": -2.4e-7, "position_miss_km": 1.23456e-5,
        "departure": "2030-01-01 00:00:00.000 TDB", "departure_m_s": 3193.0812345, "jacobi": 3.00082809123456,
        "nominal": {"rms_burns_m_s": [21.78900741, 0.946361137]}, "optimality": {"continuity": 1.331219e-14},
        "least_altitude_km": {"earth": 200.0, "neptune": 4e9},
    }  # fmt: skip
    assert summary_rows(summary) == [
        ("altitude", "200", "km"), ("flight path angle", "0", "deg"), ("position miss", "1.23e-05", "km"),
        ("departure date", "2030-01-01 00:00:00.000 TDB", ""), ("departure burn", "3193.081", "m/s"),
        ("Jacobi constant", "3.000828091", ""), ("nominal: rms burns", "[21.8, 0.946]", "m/s"),
        ("optimality: continuity", "1.33e-14", ""), ("least altitude, Earth", "200", "km"),
    ]  # fmt: skip


def test_the_picture_and_a_dated_timeline_come_before_the_figures(tmp_path):
    result("halo-transfer in the ephemeris").save(tmp_path)
    top = (tmp_path / "report.html").read_text(encoding="utf-8").split("<h2>Results")[0]
    assert top.count("<img") == 1
    assert re.findall(r">(2030-\d\d-\d\d)[^<]*</td><td>Burn: (\w+)", top) == [
        ("2030-02-16", "departure"),
        ("2030-06-01", "insertion"),
    ]


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("earth-return", "Burn: departure", "Entry interface"),
        ("zero-cost-transfer", "Burn: departure", "Arrival"),
        ("gravity-assist", "Launch from Earth", "Arrival"),
        ("orbit-raising", "Departure", "Arrival"),
        ("transfer", "Burn: departure", "Burn: arrival"),
    ],
)
def test_the_timeline_has_each_end_once_with_or_without_a_burn(name, first, last, tmp_path):
    found = replace(result(name), _report=())
    found.save(tmp_path)
    top = (tmp_path / "report.html").read_text(encoding="utf-8").split("<h2>Results")[0]
    rows = re.findall(r'number">([\d.]+)</td>(?:<td class="date">(.*?)</td>)?<td>(?!Eclipse)(.*?)<', top)
    assert (rows[0][2], rows[-1][2]) == (first, last)
    assert len({day for day, *_ in rows}) == len(rows)
    assert float(rows[-1][0]) == pytest.approx(found.flight_time_days, abs=1e-3)
    if "arrival" in found.summary:
        assert nk.et(rows[-1][1]) == pytest.approx(nk.et(found.summary["arrival"]), abs=1)


def test_a_plot_names_its_frame():
    assert "Rotating frame" in nk.plot(result("halo")).get_supxlabel()


def test_the_command_draws_a_stored_result_and_spares_its_report(tmp_path):
    result("halo").save(tmp_path)
    for name, status in {"view.svg": 0, "view.html": 0, "view.gif": 2, "report.html": 2}.items():
        assert CliRunner().invoke(app, ["plot", str(tmp_path), "--to", str(tmp_path / name)]).exit_code == status
    assert "scatter3d" in (tmp_path / "view.html").read_text(encoding="utf-8")
    assert "<h2>Results" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_view_in_space_holds_the_trajectory_to_one_scale():
    orbit = nk.halo(nk.EARTH_MOON, "L2", az_km=30_000)
    figure = nk.plot_3d(orbit)
    assert max(figure.data[0].z) == pytest.approx(30)
    scene = figure.layout.scene
    scales = [
        (scene[f"{axis}axis"].range[1] - scene[f"{axis}axis"].range[0]) / scene.aspectratio[axis] for axis in "xyz"
    ]
    assert scales == pytest.approx([scales[0]] * 3)
