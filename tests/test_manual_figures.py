"""The tool that keeps the manual's figures equal to those of the cases."""

import json
import runpy
from pathlib import Path

import pytest

from nonkepler.papers import cases

TOOL = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "tools" / "figures.py"))


@pytest.fixture
def results(tmp_path):
    (tmp_path / "case").mkdir()
    document = {
        "summary": {"leg": {"cost": 1234.56}, "lost": None, "nan": float("nan")},
        "comparisons": [{"name": "Least cost", "computed": -2.5}, {"name": "Least time", "computed": 7}],
    }
    (tmp_path / "case" / "result.json").write_text(json.dumps(document), encoding="utf-8")
    (tmp_path / "case" / "rows.csv").write_text("a,b\n1,2\n3,40\n", encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize(
    ("source", "stale", "current"),
    [
        ("case leg.cost", "1,234.3", "1,234.6"),
        ("case leg.cost / 1000", "1.25", "1.23"),
        ("case rows.csv 2 b", "2", "40"),
        ('case "Least cost"', "2.5", "-2.5"),
    ],
)
def test_a_stale_figure_is_reported_and_replaced(results, source, stale, current):
    good = f"It is {current}<!--{source}--> m/s."
    assert TOOL["update_figures"](good, results) == (good, [], [])
    text, changed, broken = TOOL["update_figures"](f"It is {stale}<!--{source}--> m/s.", results)
    assert (text, len(changed), broken) == (good, 1, [])


@pytest.mark.parametrize(
    "source", ["other leg.cost", "case leg.time", "case lost", "case nan", 'case "Least"', "case rows.csv 3 b"]
)
def test_a_figure_without_a_value_does_not_pass(results, source):
    _, changed, broken = TOOL["update_figures"](f"1<!--{source}-->", results)
    assert len(changed + broken) == 1


def test_every_comment_in_the_manual_marks_a_figure_of_a_case():
    for page in TOOL["list_pages"]():
        text = page.read_text(encoding="utf-8")
        sources = [figure["source"] for figure in TOOL["FIGURE"].finditer(text)]
        assert len(sources) == text.count("<!--"), page
        assert {source.split()[0] for source in sources} <= set(cases.names()), page
