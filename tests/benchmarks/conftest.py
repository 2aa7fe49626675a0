"""Races: the sides of each are timed by pytest-benchmark in one run, and the summary prints their ratio.

No time is ever asserted. A test is marked `race(work, at_least=, goal=)` or `race(work, budget_s=)`, and has a
parameter `side`. Ours is the side whose name starts with "nonkepler"; the ratio is the quickest other side's best
time over ours.
"""

from collections import defaultdict

import pytest
from threadpoolctl import threadpool_limits

from nonkepler import _kernels

_ENTRIES = pytest.StashKey[dict]()


def pytest_configure(config):
    config.addinivalue_line("markers", "race(work, at_least, goal, budget_s): one row of the benchmark's summary")
    config.stash[_ENTRIES] = defaultdict(list)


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
            entry = (side or "nonkepler", benchmark.stats.stats.min, benchmark.extra_info["error"], race.kwargs)
            request.config.stash[_ENTRIES][race.args[0]].append(entry)
        return result

    return run


def _shown(side, seconds, error, _):
    time = f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"
    return f"{side} {time}" + ("" if error is None else f" (error {error:.1e})")


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section(f"ratios of best times, {_kernels.selected}")
    for work, entries in config.stash[_ENTRIES].items():
        ours = next((entry for entry in entries if entry[0].startswith("nonkepler")), None)
        peer = min((entry for entry in entries if entry is not ours), key=lambda entry: entry[1], default=None)
        if ours is None:
            continue
        targets, notes = ours[3], []
        if peer:
            notes.append(f"{peer[1] / ours[1]:.2f}x")
        if peer and "at_least" in targets:
            notes.append(f"{'met' if peer[1] / ours[1] >= targets['at_least'] else 'MISSED'} {targets['at_least']}x")
        if "budget_s" in targets:
            notes.append(f"{'within' if ours[1] <= targets['budget_s'] else 'OVER'} {targets['budget_s']} s")
        if "goal" in targets:
            notes.append(f"goal {targets['goal']}{' s' if 'budget_s' in targets else 'x'}")
        terminalreporter.line(f"{work}: {', '.join(notes)}")
        terminalreporter.line("    " + "; ".join(_shown(*entry) for entry in (ours, peer) if entry))
