"""Periodic orbits from JPL's catalog, as its API's JSON or its web site's CSV, and from `Family.save`."""

from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import AXES
from nonkepler.dynamics.systems import SYSTEMS
from nonkepler.io.delimited import Sheet
from nonkepler.io.preamble import read_preamble
from nonkepler.io.state_csv import STATE_COLUMNS
from nonkepler.libration.orbit import PeriodicOrbit

MAX_ORBITS = 200_000
_PERIODS = ("period", "period_tu")
_RATIOS = ("mass_ratio", "mu")


def holds_orbits(sheet: Sheet) -> bool:
    """Beside dated states, which have units, a column mu would be a GM."""
    if "mass_ratio" in sheet.header:
        return True
    has_period = any(name in sheet.header for name in _PERIODS)
    return has_period and sheet.find_all(*STATE_COLUMNS[0])[0][1] in ("", "lu")


def orbits_from_json(document: Any) -> list[PeriodicOrbit]:
    try:
        document = _lower_keys(document)
        system, fields = _lower_keys(document["system"]), [field.lower() for field in document["fields"]]
        model = CR3BP(float(system["mass_ratio"]), length_km=float(system["lunit"]), time_s=float(system["tunit"]))
        columns = [fields.index(name) for name in (*AXES, "period")]
        rows = np.array([[float(row[column]) for column in columns] for row in document["data"]])
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"is not a response of JPL's periodic-orbit API: {cause}") from None
    return _orbits([model] * len(rows), rows)


def _lower_keys(values: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in values.items()}


def orbits_from_sheet(sheet: Sheet) -> list[PeriodicOrbit]:
    period, ratio_name = (next((name for name in names if name in sheet.header), None) for names in (_PERIODS, _RATIOS))
    if period is None:
        raise InputError("has a mass ratio but no period; give a column called period, in the system's time unit")
    found = [sheet.find_all(*names)[0] for names in STATE_COLUMNS]
    if dimensional := [sheet.header[column] for column, unit in found if unit not in ("", "lu", "lu_tu")]:
        raise InputError(
            f"line {sheet.line}: has the column {dimensional[0]}; give the states in the system's units, LU and LU/TU"
        )
    names = [period, *filter(None, [ratio_name]), *["period_days"] * ("period_days" in sheet.header)]
    columns = [*(column for column, _ in found), *map(sheet.header.index, names)]
    table = sheet.read(lambda block: [block.states(columns)], columns)[0]
    if len(table.lines) > MAX_ORBITS:
        raise InputError(f"holds {len(table.lines):,} orbits; give at most {MAX_ORBITS:,}")
    rows, days = table.values[:, :7], table.values[:, -1] if "period_days" in names else None
    ratios = table.values[:, 7] if ratio_name else np.full(len(rows), _stated_ratio(sheet))
    if len(bad := np.flatnonzero((rows[:, 6] <= 0) | (ratios <= 0) | (ratios > 0.5))):
        raise InputError(
            f"line {table.lines[bad[0]]:.0f}: the period {rows[bad[0], 6]:g} and the mass ratio {ratios[bad[0]]:g} "
            "are no orbit's; give a positive period, and a ratio above 0 and at most 0.5"
        )
    models = {}
    for ratio, row in zip(*np.unique(ratios, return_index=True), strict=True):
        models[ratio] = _with_units(float(ratio), None if days is None else days[row] * DAY_S / rows[row, 6])
    return _orbits([models[ratio] for ratio in ratios], rows)


def _stated_ratio(sheet: Sheet) -> float:
    if "mass ratio" not in (settings := read_preamble(sheet.above)[0]):
        raise InputError(f"line {sheet.line}: has periods but no mass ratio; give a column called mass_ratio or mu")
    number, value = settings["mass ratio"]
    try:
        return checks.number("mass ratio", float(value))
    except ValueError:
        raise InputError(f"line {number}: the mass ratio {value[:40]!r} is not a number") from None


def _with_units(mu: float, time_s: float | None) -> CR3BP:
    """A table gives no length. Where the mass ratio is a named system's, Kepler's third law gives it from the time."""
    for known in SYSTEMS.values():
        if abs(mu / known.mu - 1) < 0.02:
            length_km, own_s = known.units
            return CR3BP(mu, length_km=length_km * ((time_s or own_s) / own_s) ** (2 / 3), time_s=time_s or own_s)
    return CR3BP(mu, time_s=time_s)


def _orbits(models: list[CR3BP], rows: Floats) -> list[PeriodicOrbit]:
    if not len(rows):
        raise InputError("holds no orbits")
    states = read_only(checks.array("data", rows))
    return [
        PeriodicOrbit(model, row[:6], checks.number("period", row[6], above=0))
        for model, row in zip(models, states, strict=True)
    ]
