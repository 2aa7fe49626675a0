"""What a reader sees: the report's first screen, the command `plot`, and in a real browser the view that turns."""

import re
import shutil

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
        "least_altitude_km": {"earth": 200.0, "neptune": 4e9},
    }  # fmt: skip
    assert summary_rows(summary) == [
        ("altitude", "200", "km"), ("flight path angle", "0", "deg"), ("position miss", "1.23e-05", "km"),
        ("departure date", "2030-01-01 00:00:00.000 TDB", ""), ("departure burn", "3193.081", "m/s"),
        ("jacobi", "3.000828091", ""), ("least altitude, Earth", "200", "km"),
    ]  # fmt: skip


def test_the_picture_and_a_dated_timeline_come_before_the_figures(tmp_path):
    result("halo-transfer in the ephemeris").save(tmp_path)
    top = (tmp_path / "report.html").read_text(encoding="utf-8").split("<h2>Results")[0]
    assert top.count("<img") == 1
    assert re.findall(r">(2030-\d\d-\d\d)[^<]*</td><td>Burn: (\w+)", top) == [
        ("2030-02-16", "departure"),
        ("2030-06-01", "insertion"),
    ]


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


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromedriver"), reason="needs Chromium and its driver")
def test_a_drag_in_a_browser_turns_the_view(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    nk.plot(result("halo-transfer"), page := tmp_path / "view.html")
    options = webdriver.ChromeOptions()
    for flag in ("--headless=new", "--no-sandbox", "--enable-unsafe-swiftshader", "--disable-background-networking"):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        browser.implicitly_wait(60)
        browser.get(page.as_uri())
        canvas = browser.find_element("css selector", ".gl-container canvas")
        eye = "return document.querySelector('.plotly-graph-div')._fullLayout.scene._scene.getCamera().eye"
        before = browser.execute_script(eye)
        webdriver.ActionChains(browser).click_and_hold(canvas).move_by_offset(60, 0).move_by_offset(60, 0).pause(
            1
        ).release().perform()
        after = browser.execute_script(eye)
    assert abs(after["x"] - before["x"]) + abs(after["y"] - before["y"]) > 0.2
