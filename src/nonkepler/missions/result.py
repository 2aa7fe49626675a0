"""A mission's result, and its folder."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nonkepler.core.columns import Columns, format_table, parse_table
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.files import write_together
from nonkepler.core.trajectory import Flyby, Impulse, Trajectory
from nonkepler.io.trajectory_csv import legs_from_columns, trajectory_columns
from nonkepler.missions.reflight import Reflight
from nonkepler.missions.solution import ModelRecord, has_dates, is_dimensional, units
from nonkepler.missions.verdicts import Comparison
from nonkepler.report.figures import Figure

FORMAT, VERSION = "nonkepler-result", 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """All that result.json holds, under the same names, with the trajectory and any further tables."""

    mission: Mapping[str, Any]
    summary: Mapping[str, Any]
    reflight: Reflight
    trajectory: Trajectory = field(repr=False)
    model: ModelRecord = field(repr=False)
    comparisons: Sequence[Comparison] = field(repr=False)
    tables: Mapping[str, Columns] = field(repr=False)
    remarks: Sequence[str] = field(repr=False)
    launch: Mapping[str, Any] | None = field(repr=False)
    provenance: Mapping[str, Any] = field(repr=False)
    _report: Sequence[Figure] | str = field(repr=False)  # the figures to draw, or a loaded result's page

    @property
    def failures(self) -> list[str]:
        """Why this result cannot be trusted: empty where the re-flight and every comparison came out as they must."""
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
        return found

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result folder. An earlier result there is replaced whole or not at all; other files stay."""
        from nonkepler.report.pages import result_page

        tables = {"trajectory": trajectory_columns(self.trajectory, dimensional=is_dimensional(self.model))}
        files = {f"{name}.csv": format_table(columns).encode() for name, columns in {**tables, **self.tables}.items()}
        document = _document(self) | {"files": {name: _digest(content) for name, content in files.items()}}
        page = self._report if isinstance(self._report, str) else result_page(document, self._report, self.tables)
        files["report.html"] = page.encode(errors="xmlcharrefreplace")
        files["result.json"] = (json.dumps(document, indent=2, allow_nan=False) + "\n").encode()
        write_together(Path(folder), files, stale=_earlier_tables(Path(folder)))


def plain(value: Any) -> Any:
    """Nested values as the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def _digest(content: bytes) -> str:
    """Blind to Windows line ends, which version control may put in."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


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
            "remarks": result.remarks,
            "arcs": [{"label": arc.label, "restarts": arc.restarts} for arc in trajectory.arcs],
            "impulses": impulses,
            "launch": result.launch,
            "flybys": [asdict(flyby) | {"when": _when(model, flyby.t)} for flyby in trajectory.flybys],
            "reflight": asdict(result.reflight),
            "comparisons": [asdict(row) for row in result.comparisons],
            "failures": result.failures,
            "provenance": result.provenance,
        }
    )
    return document


def read_document(folder: Path) -> dict[str, Any]:
    """The contents of a folder's result.json."""
    path = folder / "result.json"
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; give a result folder") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: is not a result; its format must be {FORMAT!r}")
    if document.get("version") != VERSION:
        raise InputError(f"{path}: has version {document.get('version')!r}; this release reads version {VERSION}")
    names = document.get("files")
    if not isinstance(names, dict) or not all(name == f"{Path(name).stem}.csv" for name in names):
        raise InputError(f"{path}: is damaged: files must name CSV files in the same folder")
    return document


def _earlier_tables(folder: Path) -> list[str]:
    try:
        return list(read_document(folder)["files"])
    except InputError:
        return []


def load(folder: str | os.PathLike[str]) -> Result:
    """The result that `Result.save` or the command line wrote in this folder."""
    root = Path(folder)
    document = read_document(root)
    try:
        tables = {}
        for name, digest in document["files"].items():
            if _digest(content := (root / name).read_bytes()) != digest:
                raise ValueError(f"{name} has changed since it was flown again and saved")
            tables[Path(name).stem] = parse_table(content.decode())
        flyby_keys = Flyby.__dataclass_fields__
        trajectory = Trajectory(
            legs_from_columns(tables.pop("trajectory"), document["arcs"]),
            tuple(Impulse(burn["t"], burn["dv"], burn["label"]) for burn in document["impulses"]),
            flybys=tuple(Flyby(**{key: flyby[key] for key in flyby_keys}) for flyby in document["flybys"]),
        )
        page = root / "report.html"
        return Result(
            trajectory=trajectory,
            tables=tables,
            reflight=Reflight(**document["reflight"]),
            comparisons=tuple(Comparison(**row) for row in document["comparisons"]),
            _report=page.read_text(encoding="utf-8") if page.exists() else (),
            **{key: document[key] for key in ("mission", "model", "summary", "remarks", "launch", "provenance")},
        )
    except (OSError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{root}: is a damaged result: {cause}") from None
