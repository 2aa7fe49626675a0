"""What a mission kind is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from nonkepler.core.columns import Columns
from nonkepler.core.records import ModelRecord
from nonkepler.core.trajectory import Trajectory
from nonkepler.core.workers import Workers
from nonkepler.report.figures import FigureData
from nonkepler.report.timeline import TimelinePass


@dataclass(frozen=True)
class Context:
    """`folder` is where the mission's relative paths start."""

    folder: Path = Path()
    workers: Workers = field(default_factory=Workers)


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's answer, not yet flown again.

    summary: named figures, with units in their keys.
    tables: each is written as NAME.csv; a search calls its own "solutions".
    remarks: sentences that the reader should see first, such as an assumption or a limit.
    warnings: sentences on what no spacecraft could fly, beyond those that the audit finds in the trajectory.
    conceded: the names of audit items that the mission's own method has no freedom to meet. One that fails leaves a
        result that is not verified, in place of an error.
    passes: the flybys that the trajectory makes without a burn or a record of their own.
    """

    model: ModelRecord
    trajectory: Trajectory
    summary: Mapping[str, Any]
    figures: Sequence[FigureData]
    _: KW_ONLY
    tables: Mapping[str, Columns] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    launch: Mapping[str, Any] | None = None
    warnings: Sequence[str] = ()
    conceded: Sequence[str] = ()
    passes: Sequence[TimelinePass] = ()
