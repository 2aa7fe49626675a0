"""Mission, solver, re-flight and audit, result: the one path that a user's mission and a paper's case both take."""

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nonkepler import __version__, _kernels
from nonkepler.core import progress
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.files import as_path
from nonkepler.core.records import Record, has_dates
from nonkepler.core.workers import choose_workers
from nonkepler.dynamics.requests import plain
from nonkepler.io.text import read_text
from nonkepler.missions import kinds
from nonkepler.missions.checkpoints import resumable
from nonkepler.missions.comparison import Comparison
from nonkepler.missions.primers import with_primer
from nonkepler.missions.result import Result
from nonkepler.missions.schema import reading
from nonkepler.missions.schema.base import Header
from nonkepler.missions.shadows import with_eclipses
from nonkepler.missions.solution import Answer, Context
from nonkepler.report.wording import flattened
from nonkepler.verify.audit import audit
from nonkepler.verify.reflight import Reflight


def run(
    mission: str | os.PathLike[str] | Mapping[str, Any],
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
) -> Result:
    """Solve a mission, and verify the answer by an independent re-flight and an audit.

    Parameters
    ----------
    mission
        The path of a TOML mission file, or a mapping with the same keys.
    threads, executor
        Where a search or a survey runs. By default it runs on one thread for each core.
    checkpoints
        A folder in which a search keeps its finished chunks until it ends, so that a stopped search can resume.

    Returns
    -------
    Result
        Nothing is written until its `save` is called.

    Raises
    ------
    InputError
        If the mission is not valid. The message names the key.
    ConvergenceError
        If no solution is found, or if the answer fails its re-flight or its audit. In the second case the error's
        `last` is the failed `Result`.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.run({"kind": "halo", "system": "earth-moon", "point": "L2", "az_km": 25_000}).verified
    True
    """
    workers = replace(
        choose_workers(threads, executor),
        checkpoints=None if checkpoints is None else as_path("checkpoints", checkpoints),
    )
    if isinstance(mission, Mapping):
        return _run(mission, Context(workers=workers), ())
    if not isinstance(mission, str | os.PathLike):
        raise InputError(f"mission = {mission!r} is not valid; give the path of a TOML file, or a mapping")
    path = Path(mission)
    text = read_text(path, limit_mb=reading.LIMIT_MB)
    try:
        return _run(
            reading.parse_toml(text.content), Context(path.parent, workers), [text.remark] if text.remark else []
        )
    except InputError as error:
        raise InputError(f"{path}: {error}" + f" ({text.remark})" * bool(text.remark)) from None


def _run(values: Mapping[str, Any], context: Context, remarks: Sequence[str]) -> Result:
    mission = reading.check_mission(values)
    with resumable(mission, context) as own:
        solution = solve(mission, own)
    return prove(mission.model_dump(), replace(solution, remarks=(*remarks, *solution.remarks)))


def solve(mission: Header, context: Context) -> Answer:
    progress.report("Solving")
    solution: Answer = kinds.module(mission.kind).solve(mission, context)
    if (keys := getattr(mission, "dispersions", None)) is not None:
        from nonkepler.missions.dispersing import with_dispersions

        return with_dispersions(mission, keys, solution, context.workers)
    return solution


def prove(
    inputs: Mapping[str, Any],
    solution: Answer,
    comparisons: Sequence[Comparison] = (),
    *,
    reflight: Reflight | None = None,
) -> Result:
    """The result of a solution that flies, passes its audit and compares as it must; otherwise ConvergenceError.

    reflight: stands for that of the trajectory, where the trajectory is someone else's file.
    """
    if inputs["kind"] != "check":
        solution = with_eclipses(inputs, with_primer(inputs, solution))
    summary, model, launch = plain(solution.summary), plain(solution.model), plain(solution.launch)
    for key, value in flattened(summary):
        if isinstance(value, float) and not math.isfinite(value):
            raise ConvergenceError(f"the solver gave {key} = {value}", solution)
    found = audit(Record(inputs, model, solution.trajectory, summary, launch=launch, tables=solution.tables))
    if (flown := reflight or found.reflight) is None:
        raise ConvergenceError(found.failures[0], solution)
    result = Result(
        mission=inputs,
        model=model,
        summary=summary | ({"least_altitude_km": dict(found.least_altitude_km)} if found.least_altitude_km else {}),
        trajectory=found._trajectory,
        reflight=flown,
        audit=found.items,
        not_audited=found.not_audited,
        warnings=(*found.warnings, *solution.warnings),
        comparisons=tuple(comparisons),
        tables=dict(solution.tables),
        remarks=list(solution.remarks),
        launch=launch,
        _conceded=tuple(item.name for item in found.items if not item.passed and item.name in solution.conceded),
        provenance={
            "version": __version__,
            "kernels": _kernel_names() if has_dates(solution.model) else [],
            "seed": next((value for key, value in flattened(inputs) if key.split(".")[-1] == "seed"), None),
            "instruction_set": _kernels.selected,
            "numpy": version("numpy"),
            "scipy": version("scipy"),
        },
        _report=tuple(solution.figures),
        _passes=tuple(solution.passes),
    )
    if result.failures:
        raise ConvergenceError("; ".join(result.failures), result)
    return result


def _kernel_names() -> list[str]:
    from nonkepler.core.spice import loaded_kernels

    return [Path(path).name for path in loaded_kernels()]
