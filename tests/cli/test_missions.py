import re
import subprocess
import sys
import tomllib

import pytest
from typer.testing import CliRunner

import nonkepler as nk
from nonkepler.cli import app
from nonkepler.missions.schema.reading import check_mission
from nonkepler.papers import cases


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_new_then_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text(command("new", "halo-120000").stdout.replace("120_000", "200_000"))
    done = command("run", "mine.toml")
    assert done.exit_code == 0
    assert "Re-flown" in done.stdout
    assert nk.load("results/mine").summary["az_km"] == pytest.approx(200_000)


def test_the_starting_transfer_is_valid_with_and_without_its_optional_keys():
    text = command("new", "Transfer").stdout
    plain, full = (check_mission(tomllib.loads(one)) for one in (text, re.sub(r"(?m)^# (\w+ = )", r"\1", text)))
    assert (plain.kind, plain.limits.max_burn_m_s, full.limits.max_burn_m_s) == ("transfer", None, 300)


@pytest.mark.slow
def test_the_starting_transfer_is_solved():
    assert nk.run(tomllib.loads(command("new", "transfer").stdout)).verified


def test_run_and_verify_count_the_same_audit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text(
        'kind = "halo-transfer"\nmodel = "cr3bp"\nflight_time_days = 110\nphase = 0.5\nmethod = "least-squares"\n'
        'parking = { altitude_km = 200 }\norbit = { system = "sun-earth", point = "L1", az_km = 120_000 }'
    )
    (line,) = re.findall("Verified.*", command("run", "mine.toml").stdout)
    again = command("verify", "results/mine").stdout
    assert line in again
    assert "(4 more)" in again  # two burns and two bodies


def test_reproduce_indexes_every_case_in_the_folder(tmp_path):
    assert [line.split()[0] for line in command("reproduce", "--list").stdout.splitlines()] == cases.names()
    for names in (["spiral-fig2"], ["Halo-120000", "linear-motion"]):
        assert command("reproduce", *names, "--out", tmp_path, "--threads", 2).exit_code == 0
    index = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert 'href="spiral-fig2/report.html"' in index
    assert 'href="halo-120000/report.html"' in index


def test_an_unexpected_verdict_exits_1_and_keeps_the_good_result(tmp_path, monkeypatch):
    assert command("reproduce", "halo-120000", "--out", tmp_path).exit_code == 0
    original = cases.mission_text("halo-120000")
    monkeypatch.setattr(cases, "mission_text", lambda name: original.replace("120_000", "130_000"))
    done = command("reproduce", "halo-120000", "--out", tmp_path)
    assert done.exit_code == 1
    assert "contradicted, not given" in done.stderr
    assert not nk.load(tmp_path / "halo-120000").failures
    assert nk.load(tmp_path / "halo-120000" / "failed").failures
    assert "failed/report.html" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_a_failed_solve_exits_1(tmp_path):
    path = tmp_path / "mission.toml"
    path.write_text(
        'kind = "lissajous"\nsystem = "earth-moon"\npoint = "L1"\nay_km = 3e5\naz_km = 3e4\nrevolutions = 3'
    )
    done = command("run", path, "--out", tmp_path / "out")
    assert (done.exit_code, done.stderr.count("\n")) == (1, 1)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "none.toml"], "none.toml: cannot be read"),
        (["run", "bad.toml"], "bad.toml: system is missing"),
        (["run", "bad.toml", "--out", "bad.toml/x"], "is a file, not a folder"),
        (["run", "bad.toml", "--threads", "0"], "threads = 0"),
        (["new", "lisajous"], "did you mean lissajous"),
        (["reproduce", "spiral-fig2", "nothing"], "case = 'nothing' is not known"),
    ],
)
def test_bad_input_is_one_line_and_exits_2(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.toml").write_text('kind = "halo"')
    done = command(*arguments)
    assert done.exit_code == 2
    assert done.stderr.startswith("error: ")
    assert message in done.stderr
    assert done.stderr.count("\n") == 1
    assert [file.name for file in tmp_path.iterdir()] == ["bad.toml"]


def test_the_module_runs_as_the_command():
    done = subprocess.run([sys.executable, "-m", "nonkepler", "--version"], capture_output=True, text=True, check=True)
    assert done.stdout == f"nonkepler {nk.__version__}\n"
