"""A result's trajectory.csv as another program may write it."""

import json
import re

import pytest

import nonkepler as nk
from nonkepler.core import columns
from nonkepler.io.result_folder import digest
from tests.cr3bp import close


@pytest.fixture(scope="module")
def result():
    return nk.run({"kind": "log-spiral", "body": "earth", "r0_km": 7000, "q": 0.01, "duration_s": 600})


@pytest.fixture
def rewritten(result, tmp_path, monkeypatch):
    monkeypatch.setattr("nonkepler.report.raster.png", lambda figure: b"")
    monkeypatch.setattr(columns, "_BLOCK_ROWS", 50)
    result.save(tmp_path)

    def rewrite(change):
        content = change((tmp_path / "trajectory.csv").read_text()).encode()
        document = json.loads((tmp_path / "result.json").read_text())
        (tmp_path / "trajectory.csv").write_bytes(content)
        (tmp_path / "result.json").write_text(json.dumps(document | {"files": {"trajectory.csv": digest(content)}}))
        return tmp_path

    return rewrite


def test_blank_lines_spaces_case_and_line_ends_change_nothing(result, rewritten):
    folder = rewritten(lambda text: text.upper().replace(",", ", ").replace("\n", "\r \r"))
    close(nk.load(folder).trajectory.states, result.trajectory.states, 0)
    assert nk.verify(folder).passed


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace(",", ";"), "line 1 is no header"),
        (lambda text: text.replace("\n0,", "\n0,0,", 1), "line 2 has 12 values under 11 columns"),
        (lambda text: re.sub(r"\n0,[^,]*", "\n0,n/a", text, count=1), "line 2: t_s = 'n/a'"),
        (lambda text: "", "is empty"),
    ],
)
@pytest.mark.parametrize("call", [nk.load, nk.verify])
def test_a_fault_is_named_with_its_file_and_line(rewritten, call, change, cause):
    with pytest.raises(nk.InputError, match=rf"trajectory\.csv: {cause}"):
        call(rewritten(change))


def test_a_columns_type_does_not_depend_on_the_blocks(monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK_ROWS", 2)
    table = columns.parse_table("a,b\n1,01\n2,2\n2.5,x\n")
    assert (table["a"].tolist(), table["b"].tolist()) == ([1.0, 2.0, 2.5], ["01", "2", "x"])
