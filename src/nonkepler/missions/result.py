"""A mission's result, and its folder."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from nonkepler.core import overview
from nonkepler.core.columns import Columns, format_table
from nonkepler.core.constants import DAY_S
from nonkepler.core.files import as_path, write_together
from nonkepler.core.overview import Maneuver
from nonkepler.core.records import ModelRecord, Record, has_dates, is_dimensional, units
from nonkepler.core.trajectory import Trajectory
from nonkepler.core.trajectory_table import trajectory_columns
from nonkepler.dynamics.requests import plain
from nonkepler.io.ownership import earlier_result, require_replaceable
from nonkepler.io.result_folder import FORMAT, VERSION, damage_named, digest, read_document, read_record
from nonkepler.missions.comparison import Comparison
from nonkepler.report.figures import FigureData
from nonkepler.report.timeline import TimelinePass, timeline
from nonkepler.verify.audit import MISSES
from nonkepler.verify.items import AuditItem
from nonkepler.verify.reflight import Reflight

_HEADLINE = (("delta_v_m_s", "m/s"), ("flight_time_days", "days"))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """The result of a mission, as `run` and `load` return it. It holds all of result.json, under the same names.

    Attributes
    ----------
    mission : mapping
        The inputs, with the defaults filled in.
    summary : mapping
        The main figures, with their units in their keys.
    trajectory : Trajectory
        The sampled arcs and the maneuvers between them.
    model : mapping
        The force model, with its frame, units and constants.
    reflight : Reflight
        How closely an independent integrator follows the trajectory.
    audit : sequence of AuditItem
        Each requirement of the mission, beside its measured value.
    not_audited : sequence of str
        The keys of the mission and the summary that the audit does not measure.
    comparisons : sequence of Comparison
        For a paper's case, the printed values beside ours.
    tables : mapping
        Further tables by name, each a mapping of columns.
    remarks, warnings : sequence of str
        What a reader should know about the result.
    launch : mapping or None
        The excess speed at launch, where the mission starts with one.
    provenance : mapping
        The versions, SPICE kernels and seed that produced the result.
    """

    mission: Mapping[str, Any]
    summary: Mapping[str, Any]
    reflight: Reflight
    trajectory: Trajectory
    model: ModelRecord
    comparisons: Sequence[Comparison]
    tables: Mapping[str, Columns]
    remarks: Sequence[str]
    launch: Mapping[str, Any] | None
    provenance: Mapping[str, Any]
    _report: Sequence[FigureData] | str  # the figures to draw, or a loaded result's page
    audit: Sequence[AuditItem] = ()
    not_audited: Sequence[str] = ()
    warnings: Sequence[str] = ()
    _conceded: Sequence[str] = ()
    _passes: Sequence[TimelinePass] = ()

    def __repr__(self) -> str:
        figures = [
            f"{self.summary[key]:.6g} {unit}" for key, unit in _HEADLINE if isinstance(self.summary.get(key), float)
        ]
        return f"Result({', '.join([str(self.mission.get('kind')), *figures, self._verdict])})"

    def _repr_html_(self) -> str:
        return overview.html(
            f"{self.mission.get('title') or self.mission.get('kind')}: {self._verdict}", self.summary, self.burns
        )

    @property
    def _verdict(self) -> str:
        return "verified" if self.verified else "not verified"

    @property
    def burns(self) -> tuple[Maneuver, ...]:
        """Each impulsive burn, in order of time."""
        return overview.maneuvers(self.model, self.trajectory)

    @property
    def delta_v_m_s(self) -> float:
        """The summary's figure, or where it has none the sum of the burns."""
        return float(self.summary.get("delta_v_m_s", sum(burn.delta_v_m_s for burn in self.burns)))

    @property
    def flight_time_days(self) -> float:
        """The summary's figure, or where it has none the trajectory's whole duration."""
        whole = np.ptp(self.trajectory.times) * self.model.get("time_s", 1) / DAY_S
        return float(self.summary.get("flight_time_days", whole))

    def table(self) -> dict[str, Any]:
        """The trajectory's rows as the columns of trajectory.csv, which `pandas.DataFrame` takes as they are."""
        return dict(trajectory_columns(self.trajectory, dimensional=is_dimensional(self.model)))

    @property
    def verified(self) -> bool:
        """Whether it passed its re-flight and every item of its audit. A result stored with no audit has not."""
        return bool(self.audit) and self.reflight.passed and all(item.passed for item in self.audit)

    @property
    def _record(self) -> Record:
        return Record(self.mission, self.model, self.trajectory, self.summary, launch=self.launch, tables=self.tables)

    @property
    def failures(self) -> list[str]:
        """Why this result cannot be trusted: empty where its re-flight, audit and comparisons came out as they must."""
        found = [
            f"{row.name}: {row.computed:.10g} against {row.printed:.10g} is {row.verdict}, not {row.expected}"
            for row in self.comparisons
            if row.verdict != row.expected
        ]
        if not (flown := self.reflight).passed:
            found.append(
                f"the re-flight misses by {flown.position_miss_km:.3g} km and {flown.velocity_miss_m_s:.3g} m/s; "
                f"the limits are {flown.position_limit_km:g} km and {flown.velocity_limit_m_s:g} m/s"
            )
        told = (*MISSES, *self._conceded)
        return found + [str(item) for item in self.audit if not item.passed and item.name not in told]

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the result folder. An earlier result there is replaced whole or not at all; other files stay.

        Raises InputError if that would replace a file that is no part of an earlier result, unless `force` is given.
        """
        from nonkepler.report.pages import result_page

        folder = as_path("folder", folder)
        tables = {"trajectory": self.table()}
        files = {f"{name}.csv": format_table(columns).encode() for name, columns in {**tables, **self.tables}.items()}
        if not force:
            require_replaceable(folder, [*files, "report.html", "result.json"], "force=True")
        document = _document(self) | {"files": {name: digest(content) for name, content in files.items()}}
        events = timeline(document, self.trajectory.times[0], self.tables.get("eclipses"), self._passes)
        page = (
            self._report if isinstance(self._report, str) else result_page(document, self._report, self.tables, events)
        )
        files["report.html"] = page.encode(errors="xmlcharrefreplace")
        files["result.json"] = (json.dumps(document, indent=2, allow_nan=False) + "\n").encode()
        write_together(folder, files, stale=earlier_result(folder))


def _when(model: ModelRecord, t: float) -> str:
    from nonkepler.core.time import format_epoch

    return format_epoch(t) if has_dates(model) else f"day {t * model.get('time_s', 1) / DAY_S:.6f}"


def _document(result: Result) -> dict[str, Any]:
    trajectory, model = result.trajectory, result.model
    impulses = [
        asdict(burn) | {"when": _when(model, burn.t), "delta_v_m_s": np.linalg.norm(burn.dv) * units(model)[1]}
        for burn in trajectory.impulses
    ]
    document: dict[str, Any] = plain(
        {
            "format": FORMAT,
            "version": VERSION,
            "mission": result.mission,
            "model": model,
            "summary": result.summary,
            "warnings": result.warnings,
            "remarks": result.remarks,
            "arcs": [{"label": arc.label, "restarts": arc.restarts} for arc in trajectory.arcs],
            "impulses": impulses,
            "launch": result.launch,
            "flybys": [asdict(flyby) | {"when": _when(model, flyby.t)} for flyby in trajectory.flybys],
            "reflight": asdict(result.reflight),
            "audit": [asdict(item) for item in result.audit],
            "not_audited": result.not_audited,
            "conceded": result._conceded,
            "comparisons": [asdict(row) for row in result.comparisons],
            "failures": result.failures,
            "provenance": result.provenance,
        }
    )
    return document


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder that `Result.save` or the command line wrote.

    Parameters
    ----------
    folder
        A result folder of this release or an earlier one.

    Returns
    -------
    Result
        Its conclusions are the stored ones. `verify` checks them again.

    Raises
    ------
    InputError
        If the folder is damaged, or holds no result.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.run({"kind": "halo", "system": "earth-moon", "point": "L2", "az_km": 25_000}).save("my-halo")
    >>> nk.load("my-halo").mission["point"]
    'L2'
    """
    root = as_path("folder", folder)
    document = read_document(root)
    record, page = read_record(root, document), root / "report.html"
    with damage_named(root):
        return Result(
            trajectory=record.trajectory,
            tables=record.tables,
            reflight=Reflight(**document["reflight"]),
            audit=tuple(AuditItem(**item) for item in document.get("audit", ())),
            not_audited=tuple(document.get("not_audited", ())),
            warnings=tuple(document.get("warnings", ())),
            comparisons=tuple(Comparison(**row) for row in document["comparisons"]),
            _conceded=tuple(document.get("conceded", ())),
            _report=page.read_text(encoding="utf-8") if page.exists() else (),
            **{key: document[key] for key in ("mission", "model", "summary", "remarks", "launch", "provenance")},
        )
