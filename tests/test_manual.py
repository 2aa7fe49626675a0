"""The manual covers every kind of mission and every key, and has no section twice."""

import re
import runpy
from collections import Counter
from pathlib import Path

import pytest

from nonkepler.missions import kinds
from nonkepler.papers import cases

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [page for page in sorted(DOCS.rglob("*.md")) if page.parent.name != "reference"]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(DOCS).as_posix())


def read_prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def test_the_table_of_tasks_has_every_kind_and_real_starting_points():
    rows = [line.split("|") for line in read_prose(DOCS / "index.md").splitlines() if line.startswith("| ")]
    listed, starts = ({name for row in rows for name in re.findall(r"`(.+?)`", row[column])} for column in (3, 4))
    assert listed == set(kinds.names())
    assert starts <= {"transfer", *cases.names(), *(path.name for path in (ROOT / "examples").iterdir())}


def test_every_key_has_a_meaning_and_every_meaning_a_key():
    tool = runpy.run_path(str(DOCS / "tools" / "mission_keys.py"))
    keys = [(heading, key, entry) for heading, _, rows in tool["list_sections"]() for key, entry, *_ in rows]
    assert [f"{heading}: {key}" for heading, key, entry in keys if not entry] == [], "add these to docs/tools/keys.toml"
    assert set(tool["MEANINGS"]) - {entry for *_, entry in keys} == set()


@each_page
def test_no_page_has_a_section_twice(page):
    headings = Counter(re.findall(r"^## (.+)", read_prose(page), re.M))
    assert [heading for heading, count in headings.items() if count > 1] == []


@each_page
def test_no_page_names_a_private_member(page):
    assert re.findall(r"\w\._[a-z]\w*", page.read_text(encoding="utf-8")) == []
