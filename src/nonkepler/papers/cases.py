"""The papers' cases: data/cases/NAME.toml is an ordinary mission, and data/printed/NAME.toml what the paper says."""

import importlib
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from nonkepler.core import checks, progress
from nonkepler.core.errors import InputError
from nonkepler.core.files import write_file
from nonkepler.core.workers import Workers
from nonkepler.io.result_folder import read_document
from nonkepler.missions import pipeline
from nonkepler.missions.checkpoints import resumable
from nonkepler.missions.result import Result
from nonkepler.missions.schema.base import validate
from nonkepler.missions.schema.reading import check_mission
from nonkepler.missions.solution import Context
from nonkepler.papers.evidence import Evidence
from nonkepler.papers.verdicts import MEANINGS, Expectations, compare, tally
from nonkepler.report.wording import flattened


def names() -> list[str]:
    """The quickest first."""
    return sorted(unordered_names(), key=lambda name: (expectations(name).effort, name))


def unordered_names() -> list[str]:
    return [file.name.removesuffix(".toml") for file in (resources.files("nonkepler.data") / "cases").iterdir()]


def resolve(name: str) -> str:
    return checks.choice("case", name, sorted(unordered_names()))


def mission_text(name: str) -> str:
    return _read("cases", name)


def title(name: str) -> str:
    return str(tomllib.loads(mission_text(name))["title"])


def expectations(name: str) -> Expectations:
    return _parse_expectations(_read("printed", name))


@cache
def _parse_expectations(text: str) -> Expectations:
    return validate(Expectations, tomllib.loads(text))


def _read(folder: str, name: str) -> str:
    return (resources.files("nonkepler.data") / folder / f"{name}.toml").read_text(encoding="utf-8")


def reproduce(name: str, context: Context | None = None) -> Result:
    """Run a case and compare it with its paper. Raises as `run` does, and also for a verdict that is not expected."""
    mission = check_mission(tomllib.loads(mission_text(name)))
    module = f"nonkepler.papers.evidence.{name.replace('-', '_')}"
    evidence = Evidence({})
    with resumable(mission, context or Context()) as own:
        solution = pipeline.solve(mission, own)
        if find_spec(module):
            progress.report("Testing the paper's claims")
            evidence = importlib.import_module(module).gather(mission, solution, own)
    values = {**dict(flattened(solution.summary)), **evidence.values}
    solution = replace(
        solution,
        figures=(*solution.figures, *evidence.figures),
        remarks=(*solution.remarks, *evidence.remarks),
        tables={**solution.tables, **evidence.tables},
    )
    return pipeline.prove(mission.model_dump(), solution, [compare(row, values) for row in expectations(name).compare])


def write_index(folder: Path, failures: Mapping[str, str], threads: int = 1) -> Path:
    """index.html, for each case that has a result in the folder or has just failed with a cause; and ledger.html."""
    from nonkepler.papers.ledger import tallied_papers
    from nonkepler.report.pages import render, thumbnail

    rows: list[dict[str, Any]] = []
    for name in names():
        row: dict[str, Any] = {"name": name, "title": title(name), "report": None, "miss_km": None, "verdicts": {}}
        row |= {"paper": expectations(name).paper, "picture": None}
        if name in failures:
            kept = f"{name}/failed/report.html"
            rows.append(row | {"failures": [failures[name]], "report": kept if (folder / kept).exists() else None})
            continue
        try:
            document = read_document(folder / name)
        except InputError:
            continue
        row["verdicts"] = tally(document["comparisons"])
        row["miss_km"] = document["reflight"]["position_miss_km"]
        rows.append(row | {"failures": document["failures"], "report": f"{name}/report.html"})
    pages = {row["name"]: folder / row["report"] for row in rows if row["report"] and row["name"] not in failures}
    pictures = dict(zip(pages, Workers(threads).each(thumbnail, list(pages.values())), strict=True))
    rows = [row | {"picture": pictures.get(row["name"])} for row in rows]
    reports = {row["name"] for row in rows if not row["failures"]}
    ledger = tallied_papers(tally) | {"meanings": MEANINGS}
    write_file(folder / "ledger.html", render("ledger.html", reports=reports, **ledger).encode())
    write_file(folder / "index.html", render("index.html", rows=rows, **ledger).encode())
    return folder / "index.html"
