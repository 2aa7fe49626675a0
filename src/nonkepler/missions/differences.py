"""Two results side by side, or two folders of results: a regression test with stated tolerances."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.errors import InputError
from nonkepler.core.records import Record, units
from nonkepler.core.trajectory import Leg, Trajectory
from nonkepler.dynamics.requests import plain
from nonkepler.io.result_folder import damage_named, read_document, read_record
from nonkepler.missions.result import Result
from nonkepler.missions.schema.reading import check_mission

# By the unit that ends a name. Longer endings come before those that they end with.
_BY_UNIT = {
    "_km2_s2": 1e-5, "_km_s": 1e-6, "_mm_s": 1.0, "_m_s": 1e-3, "_rad_s": 1e-12, "_km": 0.1, "_m": 100.0,
    "_days": 1e-6, "_minutes": 1e-3, "_s": 0.1, "_deg": 1e-3, "_rad": 1e-6, "_kg": 1e-3,
}  # fmt: skip
_UNITLESS = 1e-9
_NEVER_COMPARED = ("mission.title", "*cpu_s", "*wall_s")


@dataclass(frozen=True)
class Difference:
    """One quantity of two results.

    Attributes
    ----------
    name : str
        Such as "summary.delta_v_m_s". In folders of results, the case's name and a slash come first.
    first, second
        The two values. For a table's column or the trajectory, they are those at the worst row.
    size : float
        How far apart they are. It is infinite for words that differ, and where only one value is a number.
    tolerance : float
        The largest size that counts as agreement.
    """

    name: str
    first: Any
    second: Any
    size: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.size <= self.tolerance


@dataclass(frozen=True, repr=False)
class Agreement:
    """What `compare` found.

    Attributes
    ----------
    items : tuple of Difference
        Every quantity that was compared.
    unmatched : tuple of str
        The figures and tables that only one side has, and so were not compared.
    """

    items: tuple[Difference, ...]
    unmatched: tuple[str, ...]

    @property
    def failures(self) -> list[Difference]:
        """The quantities that differ by more than their tolerance."""
        return [item for item in self.items if not item.passed]

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"Agreement({len(self.failures)} of {len(self.items)} differ: {[item.name for item in self.failures]})"


@dataclass(frozen=True)
class _Compared:
    record: Record
    values: dict[str, Any]  # everything but the trajectory and the tables, under dotted names


def compare(
    first: str | os.PathLike[str] | Result,
    second: str | os.PathLike[str] | Result,
    *,
    position_km: float = 1.0,
    velocity_m_s: float = 0.1,
    relative: float = 1e-6,
    tolerances: Mapping[str, float] | None = None,
    ignore: Iterable[str] = (),
) -> Agreement:
    """Compare two results, or two folders of results such as `nonkepler reproduce` writes.

    Parameters
    ----------
    first, second : path or Result
    position_km, velocity_m_s : float
        How far apart the two trajectories, and their impulses, may be.
    relative : float
        The fraction by which any figure may differ. A figure also passes within the tolerance for its unit.
    tolerances : mapping, optional
        Absolute tolerances that replace those, by name or by a pattern such as "summary.*_m_s".
    ignore : iterable of str
        Names or patterns to leave out.

    Returns
    -------
    Agreement
        Its `passed` says whether every quantity agrees, and its `failures` are those that do not.

    Raises
    ------
    InputError
        If a folder is damaged or holds no result, or a name in `tolerances` matches nothing.

    Examples
    --------
    >>> import nonkepler as nk
    >>> halo = {"kind": "halo", "system": "earth-moon", "point": "L2", "az_km": 25_000}
    >>> nk.compare(nk.run(halo), nk.run(halo | {"az_km": 25_100})).passed
    False
    """
    given = {"position_km": position_km, "velocity_m_s": velocity_m_s, "relative": relative}
    limits = {name: _check_tolerance(name, value) for name, value in given.items()}
    if not isinstance(tolerances, Mapping | None):
        raise InputError(f"tolerances = {tolerances!r} is not valid; give a mapping from names to numbers")
    own = {str(name): _check_tolerance(f"tolerance of {name}", value) for name, value in (tolerances or {}).items()}
    left_out = [*_NEVER_COMPARED, *map(str, _listed(ignore))]

    ones, others = _find_results("first", first), _find_results("second", second)
    if ("" in ones) != ("" in others):
        raise InputError("one is a result and the other a folder of results; give two of the same kind")
    items, unmatched = [], []
    for case in sorted(ones | others):
        pair, prefix = (ones.get(case), others.get(case)), f"{case}/" * bool(case)
        if pair[0] is None or pair[1] is None:
            words = ["present" if one else "absent" for one in pair]
            items.append(Difference(f"{prefix}result", words[0], words[1], math.inf, 0))
            continue
        for found in _compare_sides(_read_side(pair[0]), _read_side(pair[1]), **limits):
            if isinstance(found, str):
                unmatched.append(prefix + found)
            else:
                items.append(replace(found, name=prefix + found.name))
    for pattern, tolerance in own.items():
        if not any(_matches(item.name, [pattern]) for item in items):
            raise InputError(f"no quantity is called {pattern!r}; nonkepler compare --all lists their names")
        items = [replace(item, tolerance=tolerance) if _matches(item.name, [pattern]) else item for item in items]
    return Agreement(
        tuple(item for item in items if not _matches(item.name, left_out)),
        tuple(name for name in unmatched if not _matches(name, left_out)),
    )


def _listed(ignore: Any) -> list[Any]:
    if not isinstance(ignore, Iterable):
        raise InputError(f"ignore = {ignore!r} is not valid; give a list of names")
    return [ignore] if isinstance(ignore, str) else list(ignore)


def _check_tolerance(name: str, value: Any) -> float:
    if checks.number(name, value) < 0:
        raise InputError(f"{name} = {value} is negative; give 0 or more")
    return float(value)


def _matches(name: str, patterns: Iterable[str]) -> bool:
    """With or without the case's name. Square brackets are part of a name, and no pattern."""
    spellings = name, name.partition("/")[2] or name
    return any(fnmatchcase(one, pattern.replace("[", "[[]")) for one in spellings for pattern in patterns)


def _find_results(name: str, source: Any) -> dict[str, Path | Result | None]:
    """By case, or under "" for a lone result. A case that has only a failed result is None."""
    if isinstance(source, Result):
        return {"": source}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{name} = {type(source).__name__} cannot be compared; give a result folder or a Result")
    folder = Path(source)
    if os.path.exists(folder / "result.json"):
        return {"": folder}
    found: dict[str, Path | Result | None] = {
        path.parents[1].name: None for path in folder.glob("*/failed/result.json")
    }
    found |= {path.parent.name: path.parent for path in folder.glob("*/result.json") if path.parent.name != "failed"}
    if not found:
        raise InputError(f"{folder}: holds no result; give a result folder, or a folder of them")
    return found


def _read_side(source: Path | Result) -> _Compared:
    if isinstance(source, Result):
        verdicts, failures = {row.name: row.verdict for row in source.comparisons}, source.failures
        return _collect_values(source._record, verdicts, failures)
    document = read_document(source)
    record = read_record(source, document)
    with damage_named(source):
        verdicts = {row["name"]: row["verdict"] for row in document.get("comparisons") or ()}
        return _collect_values(record, verdicts, document.get("failures") or [])


def _collect_values(record: Record, verdicts: Mapping[str, Any], failures: list[str]) -> _Compared:
    try:  # today's defaults and spellings, so that results of two releases compare
        mission = check_mission(record.mission).model_dump()
    except InputError:
        mission = dict(record.mission)
    if not all(0 < unit < math.inf for unit in units(record.model)):
        raise ValueError("its model's units are not positive numbers")
    tree = {"mission": mission, "model": record.model, "summary": record.summary, "verdict": verdicts}
    return _Compared(record, dict(_flatten(plain(tree))) | {"failures": len(failures)})


def _flatten(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _flatten(part, f"{name}.{key}" if name else key)
    elif isinstance(value, list):
        yield f"{name}.count", len(value)
        for number, part in enumerate(value):
            yield from _flatten(part, f"{name}[{number}]")
    else:
        yield name, value


def _compare_sides(
    one: _Compared, other: _Compared, position_km: float, velocity_m_s: float, relative: float
) -> Iterator[Difference | str]:
    """A string names what only one side has."""
    for name in one.values | other.values:
        first, second = one.values.get(name), other.values.get(name)
        if name.startswith(("mission.", "model.")):
            # These are inputs, so a unit's tolerance does not apply.
            if first is not None or second is not None:
                yield _compare_values(name, [first], [second], relative / 1000, 0.0)
        elif name in one.values and name in other.values:
            yield _compare_values(name, [first], [second], relative, _find_tolerance(name))
        else:
            yield name
    yield from _compare_trajectories(one.record, other.record, position_km, velocity_m_s)
    tables = one.record.tables, other.record.tables
    for table in sorted({*tables[0], *tables[1]}):
        if table not in tables[0] or table not in tables[1]:
            yield f"{table}.csv"
            continue
        ones, others = ({key: np.asarray(cells).tolist() for key, cells in side[table].items()} for side in tables)
        counts = [len(next(iter(columns.values()), ())) for columns in (ones, others)]
        yield Difference(f"{table}.csv.rows", counts[0], counts[1], abs(counts[0] - counts[1]), 0)
        for column in ones | others:
            name = f"{table}.csv.{column}"
            if column not in ones or column not in others:
                yield name
            elif counts[0] == counts[1] > 0:
                yield _compare_values(name, ones[column], others[column], relative, _find_tolerance(name))


def _find_tolerance(name: str) -> float:
    """By the last part of the name that ends in a unit, as in "summary.least_altitude_km.moon"."""
    parts = [f"_{part.partition('[')[0]}" for part in reversed(name.split("."))]
    if parts[0] == "_count":
        return 0.0
    return next((size for part in parts for unit, size in _BY_UNIT.items() if part.endswith(unit)), _UNITLESS)


def _compare_values(name: str, ones: list[Any], others: list[Any], relative: float, absolute: float) -> Difference:
    """The pair that is farthest apart. A column's relative tolerance is a fraction of its largest value."""
    largest = max((abs(value) for value in (*ones, *others) if _is_finite(value)), default=0)
    cycle = 360 if name.endswith("_deg") else 1 if name.endswith("phase") else 0
    found = Difference(name, ones[0], others[0], 0.0, absolute)
    for first, second in zip(ones, others, strict=True):
        if first == second or (first != first and second != second):
            continue
        size, tolerance = math.inf, 0.0
        if _is_finite(first) and _is_finite(second):
            size = abs(math.remainder(first - second, cycle) if cycle else first - second)
            whole = isinstance(first, int) and isinstance(second, int)
            tolerance = 0.0 if whole else max(absolute, relative * largest)
        elif None not in (epochs := (_read_epoch(first), _read_epoch(second))):
            size, tolerance = abs(epochs[0] - epochs[1]), _BY_UNIT["_s"]
        if size > found.size:
            found = Difference(name, first, second, size, tolerance)
    return found


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _read_epoch(value: Any) -> Any:
    from nonkepler.core.time import et

    try:
        return et(value) if isinstance(value, str) and value.endswith((" TDB", " UTC")) else None
    except InputError:
        return None


def _compare_trajectories(one: Record, other: Record, position_km: float, velocity_m_s: float) -> Iterator[Difference]:
    paths = one.trajectory, other.trajectory
    (length_km, speed_m_s), matched = units(one.model), True
    for part in ("arcs", "impulses", "flybys"):
        first, second = (len(getattr(path, part)) for path in paths)
        matched &= first == second
        yield Difference(f"trajectory.{part}", first, second, abs(first - second), 0)
    if not matched:
        return
    joints = [np.array([path.arcs[0].times[0], *(arc.times[-1] for arc in path.arcs)]) for path in paths]
    yield _find_worst("trajectory.time_s", np.array(joints)[..., None] * 1000 * length_km / speed_m_s, _BY_UNIT["_s"])
    states = np.concatenate([_align_arcs(*arcs) for arcs in zip(paths[0].arcs, paths[1].arcs, strict=True)], axis=1)
    yield _find_worst("trajectory.position_km", states[..., :3] * length_km, position_km)
    yield _find_worst("trajectory.velocity_m_s", states[..., 3:] * speed_m_s, velocity_m_s)
    if paths[0].impulses:
        burns = np.array([[burn.dv for burn in path.impulses] for path in paths])
        yield _find_worst("trajectory.impulse_m_s", burns * speed_m_s, velocity_m_s)
    masses = [[float(arc.masses_kg[-1]) for arc in path.arcs if arc.masses_kg is not None] for path in paths]
    if masses[0] and len(masses[0]) == len(masses[1]):
        yield _find_worst("trajectory.mass_kg", np.array(masses)[..., None], _BY_UNIT["_kg"])


def _align_arcs(one: Leg, other: Leg) -> Any:
    """The states of both at the same fractions of the arc: those of the sparser one's rows. Its shape is (2, n, 6)."""
    sparse, dense = sorted((one, other), key=lambda arc: len(arc.times))
    times = dense.times[0] + (sparse.times - sparse.times[0]) * (np.ptp(dense.times) / np.ptp(sparse.times))
    states = [sparse.states, Trajectory((dense,)).state_at(times.clip(dense.times[0], dense.times[-1]))]
    if np.array_equal(one.times, other.times):
        states[1] = dense.states
    return np.array(states if sparse is one else states[::-1])


def _find_worst(name: str, vectors: Any, tolerance: float) -> Difference:
    """`vectors` has the shape (2, n, components)."""
    gaps = np.linalg.norm(vectors[0] - vectors[1], axis=1)
    first, second = (side.squeeze().tolist() for side in vectors[:, gaps.argmax()])
    return Difference(name, first, second, float(gaps.max()), tolerance)
