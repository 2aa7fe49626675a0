"""What each format version stored still opens. The files in tests/stored are never written again."""

import json
from pathlib import Path

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.missions.schema.reading import check_mission

each_version = pytest.mark.parametrize(
    "folder", sorted((Path(__file__).parent / "stored").glob("version-*")), ids=lambda folder: folder.name
)


@each_version
def test_a_stored_result_opens_whole_and_still_flies(folder):
    result, document = nk.load(folder / "result"), json.loads((folder / "result" / "result.json").read_bytes())
    rows = np.loadtxt(folder / "result" / "trajectory.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(result.trajectory.states, rows[:, 2:8])
    assert result.summary == document["summary"]
    assert [burn.dv.tolist() for burn in result.trajectory.impulses] == [burn["dv"] for burn in document["impulses"]]
    assert {*result.tables, "trajectory"} == {path.stem for path in (folder / "result").glob("*.csv")}
    assert nk.verify(folder / "result").failures == []


@each_version
def test_stored_missions_keep_every_key_and_value(folder):
    def within(old, new):
        return all(within(old[key], new[key]) for key in old) if isinstance(old, dict) else old == new

    for line in (folder / "missions.jsonl").read_text(encoding="utf-8").splitlines():
        assert within(json.loads(line), check_mission(json.loads(line)).model_dump(mode="json")), line
