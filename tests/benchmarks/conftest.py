"""Races: the sides of each are timed in one run, and the summary prints their ratio as a row of docs/benchmarks.md.

No time is ever asserted. A test is marked `race(work, at_least=, goal=)` or `race(work, budget_s=)`. It times all its
sides by turns with `raced`, or, where they use threads or processes or take seconds, one `side` with `timed`. Ours is
the side whose name starts with "nonkepler". The ratio is the quickest other side's least time over ours.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pytest
from threadpoolctl import threadpool_limits

from nonkepler import _kernels
from tests.benchmarks.timing import least_times

PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"
_ENTRIES, _ROWS = pytest.StashKey[dict](), pytest.StashKey[list]()


class Entry(NamedTuple):
    side: str
    seconds: float
    error: float | None
    targets: dict


def pytest_addoption(parser):
    parser.addoption("--write-page", action="store_true", help="replace the measured rows in docs/benchmarks.md")


def pytest_configure(config):
    config.addinivalue_line("markers", "race(work, at_least, goal, budget_s): one row of the benchmark's summary")
    config.stash[_ENTRIES], config.stash[_ROWS] = defaultdict(list), []


@pytest.fixture
def timed(request, benchmark):
    """timed(function, error=...) times one side. `error` maps its result to the figure shown beside its time."""
    race = request.node.get_closest_marker("race")
    side = getattr(request.node, "callspec", None) and request.node.callspec.params.get("side")

    def run(function, *, error=None, rounds=None):
        benchmark.group = race.args[0]
        with threadpool_limits(1):  # BLAS's own threads only slow a peer's small matrices
            result = benchmark.pedantic(function, rounds=rounds) if rounds else benchmark(function)
        benchmark.extra_info["error"] = None if error is None else float(error(result))
        if benchmark.stats:
            entry = Entry(side or "nonkepler", benchmark.stats.stats.min, benchmark.extra_info["error"], race.kwargs)
            request.config.stash[_ENTRIES][race.args[0]].append(entry)
        return result

    return run


@pytest.fixture
def raced(request):
    """raced({side: function}, error=...) times the sides by turns, in this thread's CPU time."""
    race = request.node.get_closest_marker("race")

    def run(sides, *, error=None):
        for side, seconds in least_times(sides).items():
            figure = None if error is None else float(error(sides[side]()))
            request.config.stash[_ENTRIES][race.args[0]].append(Entry(side, seconds, figure, race.kwargs))

    return run


@pytest.fixture
def add_row(request):
    """add_row(cell, ...) adds a row that is no race to the summary."""
    return lambda *cells: request.config.stash[_ROWS].append(cells)


def _figure(value):
    return f"{float(f'{value:.2g}'):,.{1 if 1 <= value < 9.95 else 2 if value < 1 else 0}f}"


def _duration(seconds):
    unit, size = next((pair for pair in (("s", 1), ("ms", 1e-3)) if seconds >= pair[1]), ("µs", 1e-6))
    return f"{_figure(seconds / size)} {unit}"


def _cells(work, ours, peer):
    errors = ", ".join(f"{one.error:.0e}".replace("e-0", "e-") for one in (ours, peer) if one and one.error is not None)
    if peer is None:
        return work, _duration(ours.seconds)
    return work, peer.side, _duration(ours.seconds), _figure(peer.seconds / ours.seconds), errors


def _verdicts(ours, peer):
    targets = ours.targets
    if peer and "at_least" in targets:
        ratio = peer.seconds / ours.seconds
        yield f"{ratio:.2f}x, {'met' if ratio >= targets['at_least'] else 'MISSED'} {targets['at_least']}x"
    if "budget_s" in targets:
        yield f"{'within' if ours.seconds <= targets['budget_s'] else 'OVER'} {targets['budget_s']} s"
    if "goal" in targets:
        yield f"goal {targets['goal']}{' s' if 'budget_s' in targets else 'x'}"
    if not peer and ours.error is not None:
        yield f"error {ours.error:.1e}"


def _line(cells):
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)


def _write_page(rows):
    """Replace each row of the page that has the same first cell and as many cells. Returns the rows left over."""
    text, left = PAGE.read_text(encoding="utf-8"), []
    for cells in rows:
        pattern = rf"^\| {re.escape(cells[0])} \|(?:[^|\n]*\|){{{len(cells) - 1}}}$"
        text, found = re.subn(pattern, lambda _, cells=cells: _line(cells), text, count=1, flags=re.M | re.I)
        left += [] if found else [cells]
    PAGE.write_text(text, encoding="utf-8")
    return left


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    rows = []
    terminalreporter.section(f"targets, {_kernels.selected}")
    for work, entries in config.stash[_ENTRIES].items():
        ours = next((entry for entry in entries if entry.side.startswith("nonkepler")), None)
        peer = min((entry for entry in entries if entry is not ours), key=lambda entry: entry.seconds, default=None)
        if ours is None:
            continue
        rows.append(_cells(work[0].upper() + work[1:], ours, peer))
        if verdicts := ", ".join(_verdicts(ours, peer)):
            terminalreporter.line(f"{work}: {verdicts}")
    rows = sorted(rows, key=len, reverse=True) + config.stash[_ROWS]
    terminalreporter.section("rows of docs/benchmarks.md")
    for cells in rows:
        terminalreporter.line(_line(cells))
    if config.getoption("--write-page", default=False):
        for cells in _write_page(rows):
            terminalreporter.line(f"The page has no row for: {cells[0]}")
