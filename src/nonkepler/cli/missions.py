"""The commands `reproduce`, `run` and `new`."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import nullcontext
from functools import partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nonkepler.cli.console import complain, print_table, say, showing_progress, warn
from nonkepler.core import checks, progress
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.files import require_writable
from nonkepler.core.threads import thread_count
from nonkepler.core.workers import Workers, cluster, processes
from nonkepler.io.ownership import RESULT_FILES, require_replaceable
from nonkepler.report.wording import summary_rows

if TYPE_CHECKING:
    from nonkepler.missions.result import Result

Threads = Annotated[int | None, typer.Option(help="Cores to use.  [default: one per core]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run those on instead.")]
Force = Annotated[bool, typer.Option("--force", help="Also replace files that are not an earlier result.")]
_Line = tuple[str, str, str]
_CASES_PER_CORE = 6
_CHECKPOINTS = ".checkpoints"


def reproduce(
    names: Annotated[list[str] | None, typer.Argument(metavar="[CASE]...", help="By default, all.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets a folder for each case, and index.html.")] = Path(
        "results"
    ),
    list_only: Annotated[bool, typer.Option("--list", help="Name the cases and stop.")] = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Run the papers' cases, and compare each with what was printed."""
    from nonkepler.papers import cases

    chosen = list(dict.fromkeys(map(cases.resolve, names))) if names else cases.names()
    if list_only:
        for name in chosen:
            say(f"{name:<32}{cases.title(name)}")
        return
    require_replaceable_folder(out, force, ["index.html", "ledger.html"])
    for name in chosen:
        require_replaceable_folder(out / name, force)
    count, failures = thread_count(threads), {}
    # Where the processes alone keep every core busy, more threads would only queue for the interpreter's lock.
    own = 1 if len(chosen) >= _CASES_PER_CORE * count else count
    one = partial(_one_case, out=out, threads=own, scheduler=scheduler, force=force)
    for number, (name, failure, line) in enumerate(_each_case(one, chosen, count), 1):
        if failure:
            failures[name] = failure
            complain(f"{name}: {failure}")
        else:
            say(f"{f'[{number}/{len(chosen)}] {name}':<40} {line}")
    say(f"Open {cases.write_index(out, failures, count)}")
    if failures:
        raise typer.Exit(1)


def _each_case(one: Callable[..., _Line], names: list[str], threads: int) -> Iterator[_Line]:
    """Most of a case is one thread's work, so several cases run side by side, a process each.

    The longest start first, so that no core is left idle while the last one finishes.
    """
    from nonkepler.papers.cases import expectations

    if threads == 1 or len(names) == 1:
        yield from map(one, names)
        return
    with processes(min(threads, len(names))) as pool, showing_progress("reproduce"):
        longest_first = sorted(names, key=lambda name: -expectations(name).effort)
        running = {pool.submit(one, name, quiet=True): name for name in longest_first}
        while running:
            progress.report(", ".join(list(running.values())[:threads]), len(names) - len(running), len(names))
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                del running[future]
                yield future.result()


def _one_case(name: str, *, out: Path, threads: int, scheduler: str | None, force: bool, quiet: bool = False) -> _Line:
    """Its name, the cause if it failed, and otherwise a line on how it went."""
    from nonkepler.missions.solution import Context
    from nonkepler.papers import cases

    started = time.monotonic()
    try:
        with cluster(scheduler) as executor, nullcontext() if quiet else showing_progress(name):
            context = Context(workers=Workers(threads, executor, out / name / _CHECKPOINTS))
            result = _solve_and_save(partial(cases.reproduce, name, context), out / name, force)
    except ConvergenceError as error:
        return name, str(error), ""
    verdicts = Counter(row.verdict for row in result.comparisons)
    tally = "".join(f", {count} {verdict}" for verdict, count in verdicts.items())
    return (
        name,
        "",
        f"{time.monotonic() - started:5.1f} s  verified, re-flown to {result.reflight.position_miss_km:.1e} km{tally}",
    )


def run(
    mission: Annotated[Path, typer.Argument(metavar="MISSION.toml", help="`nonkepler new transfer` prints one.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: results/MISSION]")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Solve one mission, verify the answer, and write its result folder."""
    from nonkepler.missions import pipeline

    folder = out or Path("results", mission.stem)
    require_replaceable_folder(folder, force)
    with cluster(scheduler) as executor, showing_progress(mission.name):
        solve = partial(pipeline.run, mission, threads=threads, executor=executor, checkpoints=folder / _CHECKPOINTS)
        result = _solve_and_save(solve, folder, force)
    print_summary(result)
    say(f"Re-flown to {result.reflight.position_miss_km:.2g} km and {result.reflight.velocity_miss_m_s:.2g} m/s.")
    unmet = [item for item in result.audit if not item.passed]
    for item in unmet:
        warn(f"not verified: {item}")
    if not unmet:
        say_verified(len(result.audit))
    say(f"Open {folder / 'report.html'}")


def new(
    case: Annotated[str, typer.Argument(help="`transfer`, or a case that `nonkepler reproduce --list` names.")],
) -> None:
    """Print a commented mission file, as a starting point."""
    from nonkepler.papers import cases

    name = checks.choice("case", case, sorted(["transfer", *cases.unordered_names()]))
    if name == "transfer":
        sys.stdout.write((resources.files("nonkepler.cli") / "transfer.toml").read_text(encoding="utf-8"))
    else:
        sys.stdout.write(cases.mission_text(name))


def say_verified(items: int) -> None:
    say(f"Verified: all {items} items of the audit pass. That does not show that the trajectory is optimal.")


def print_summary(result: "Result") -> None:
    print_table((name, f"{value} {unit}") for name, value, unit in summary_rows(result.summary))
    for remark in result.remarks:
        say(remark)
    for warning in result.warnings:
        warn(warning)


def require_replaceable_folder(folder: Path, force: bool, names: Sequence[str] = RESULT_FILES) -> None:
    """Refuse, before any long work, a folder that cannot be written or whose files would be lost."""
    require_writable(folder)
    if not force:
        require_replaceable(folder, names, "--force")


def _solve_and_save(solve: Callable[[], "Result"], folder: Path, force: bool) -> "Result":
    """A result that fails its proof goes to a folder of its own, so that it never replaces a good one."""
    from nonkepler.missions.result import Result

    try:
        result = solve()
    except ConvergenceError as error:
        if not isinstance(error.last, Result):
            raise
        save(error.last, folder / "failed", force)
        raise ConvergenceError(f"{error}; see {folder / 'failed' / 'report.html'}", error.last) from None
    save(result, folder, force)
    return result


def save(result: "Result", folder: Path, force: bool) -> None:
    progress.report("Writing the report")
    require_replaceable_folder(folder, force, [*RESULT_FILES, *(f"{name}.csv" for name in result.tables)])
    result.save(folder, force=True)
