"""A program written against a release keeps working: its names, its signatures and its manual's examples."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import pytest

import nonkepler
from tests.test_docs import PAGES, examples, run_examples

FOLDERS = sorted((Path(__file__).parent / "stored").glob("interface-*"))


def recorded(file):
    """Each entry of a file, in every release."""
    return [
        (folder.name, *entry)
        for folder in FOLDERS
        for entry in json.loads((folder / file).read_text(encoding="utf-8")).items()
    ]


def find(name):
    thing = nonkepler
    for part in name.split("."):
        if inspect.ismodule(thing) and not hasattr(thing, part):
            thing = importlib.import_module(f"{thing.__name__}.{part}")
        elif dataclasses.is_dataclass(thing) and part in {field.name for field in dataclasses.fields(thing)}:
            return None
        else:
            thing = getattr(thing, part)
    return thing


# The third argument has a new name. It is taken in the same place, and under the old name as a keyword.
RENAMED = {"lunar_transfer": "max_days", "lunar_landing": "max_days"}


def faults(name, released):
    thing = find(name)
    if released is None:
        return
    now = {key: p for key, p in inspect.signature(thing).parameters.items() if key != "self" and key[0] != "_"}
    for place, (key, kind, default) in enumerate(released):
        if (parameter := now.get(key)) is None:
            yield f"{name} has lost {key}"
        elif kind == "POSITIONAL_OR_KEYWORD":
            there = list(now.values())[place]
            if there.kind.name != kind or (there is not parameter and RENAMED.get(name) != key):
                yield f"{name} no longer takes {key} in place {place}"
        if parameter and default not in (None, "...") and repr(parameter.default) != default:
            yield f"{name} has another default for {key}: {parameter.default!r}, not {default}"
    for key in now.keys() - {key for key, _, _ in released}:
        if now[key].default is now[key].empty and now[key].kind.name != "VAR_KEYWORD":
            yield f"{name} requires the new {key}"


def test_every_released_name_is_there_and_takes_what_it_took():
    # For each name, its parameters as [name, kind, default], or null where it is only read.
    assert [fault for _, name, released in recorded("names.json") for fault in faults(name, released)] == []


def test_a_lost_or_moved_argument_would_be_found():
    assert list(faults("et", [["gone", "KEYWORD_ONLY", None]]))
    assert list(faults("halo", [["point", "POSITIONAL_OR_KEYWORD", None], ["model", "POSITIONAL_OR_KEYWORD", None]]))


@pytest.mark.parametrize(
    ("page", "blocks"),
    [pytest.param(page, blocks, id=f"{release}/{page}") for release, page, blocks in recorded("examples.json")],
)
def test_the_released_manuals_examples_run(page, blocks, tmp_path, monkeypatch):
    # Where today's page begins with the same examples, tests/test_docs.py runs them.
    if not any(examples(today)[: len(blocks)] == blocks for today in PAGES):
        monkeypatch.chdir(tmp_path)
        run_examples(blocks, page)
