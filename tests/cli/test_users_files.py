"""No command replaces a file that is not earlier output of ours."""

import pytest

import nonkepler as nk
from tests.cli.test_missions import command

MISSION = 'kind = "log-spiral"\nbody = "earth"\nr0_km = 7000\nq = 0.01\nduration_s = 600'
STATES = "center: Earth\ndate,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n" + "".join(
    f"2026-03-14T00:0{n}:00,{42164 - 0.4 * n * n},{184.5 * n},0,{-0.0134 * n},3.0747,0\n" for n in range(4)
)
RESULT = ("trajectory.csv", "report.html", "result.json")
COMMANDS = [
    *((["run", "mission.toml", "--out", "out"], name) for name in RESULT),
    *((["check", "states.csv", "--out", "out"], name) for name in (*RESULT, "steps.csv")),
    *(
        (["reproduce", "spiral-fig2", "--out", "out"], n)
        for n in ("index.html", "ledger.html", "spiral-fig2/result.json")
    ),
    *((["reference", "export", "out"], name) for name in ("README.md", "answers.txt")),
]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nonkepler.report.raster.png", lambda figure: b"")
    (tmp_path / "mission.toml").write_text(MISSION)
    (tmp_path / "states.csv").write_text(STATES)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("over_a_result", [False, True])
@pytest.mark.parametrize(("arguments", "name"), COMMANDS)
def test_a_users_file_is_replaced_only_by_force(tmp_path, arguments, name, over_a_result):
    for _ in range(2 * over_a_result):
        assert command(*arguments).exit_code == 0
    mine = tmp_path / "out" / name
    mine.parent.mkdir(parents=True, exist_ok=True)
    mine.write_text("nonkepler-answers 1\nmine")
    before, done = contents(tmp_path), command(*arguments)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert mine.name in done.stderr
    assert "--force" in done.stderr
    assert contents(tmp_path) == before
    assert command(*arguments, "--force").exit_code == 0
    assert mine.read_bytes() != before[mine]


@pytest.mark.parametrize("name", ["trajectory.csv", "steps.csv"])
def test_an_input_is_never_replaced_by_its_own_result(tmp_path, name):
    (tmp_path / name).write_text(STATES)
    done = command("check", name, "--out", ".", "--force")
    assert (done.exit_code, (tmp_path / name).read_text()) == (2, STATES)


def test_an_edited_table_of_an_earlier_result_is_not_cleared_away(tmp_path):
    nk.check("states.csv").save("out")
    (tmp_path / "out" / "steps.csv").write_text("my notes")
    nk.run("mission.toml").save("out")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {*RESULT, "steps.csv"}
    with pytest.raises(nk.InputError, match=r"steps\.csv.*force=True"):
        nk.check("states.csv").save("out")
