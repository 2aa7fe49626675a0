import json

import pytest
import typer
from typer.testing import CliRunner

from nonkepler.cli.console import guarded
from nonkepler.cli.ledger import ledger
from nonkepler.missions import cases

app = typer.Typer()
app.command()(guarded(ledger))


def command(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_json_is_a_list_of_rows():
    rows = json.loads(command("--json").stdout)
    assert all(row.keys() >= {"paper", "kind", "number", "verdict", "checks"} for row in rows)
    assert {row["kind"] for row in rows} == {"equation", "table", "figure", "claim"}
    assert sum(row["kind"] == "equation" for row in rows) == 79


def test_filters_combine_and_a_correction_is_shown_beside_the_printed_form():
    shown = command("--paper", "Zheng2010", "--kind", "equation", "--verdict", "corrected").stdout
    assert "Eq. 30" in shown
    assert "Eq. 29" not in shown
    assert "−(2 + q²) v̄² + 2" in shown  # noqa: RUF001
    assert "zeng2016" not in shown


@pytest.mark.parametrize(("option", "valid"), [("--paper", "li2009"), ("--kind", "claim"), ("--verdict", "corrected")])
def test_an_unknown_filter_exits_2_with_the_valid_ones(option, valid):
    done = command(option, "nothing")
    assert done.exit_code == 2
    assert "nothing" in done.stderr
    assert valid in done.stderr


def test_the_index_links_the_ledger_which_links_only_the_reports_that_are_there(tmp_path):
    cases.reproduce("spiral-fig2").save(tmp_path / "spiral-fig2")
    assert 'href="ledger.html"' in cases.write_index(tmp_path, {}).read_text(encoding="utf-8")
    page = (tmp_path / "ledger.html").read_text(encoding="utf-8")
    assert page.count("<b>Eq. ") == 79
    assert 'href="spiral-fig2/report.html"' in page
    assert 'href="halo-120000/report.html"' not in page
    assert "N &lt; 2" in page
