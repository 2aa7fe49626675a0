"""A plain table of dated states."""

import re

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM, DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.time import SCALES
from nonkepler.io.delimited import Sheet, read_sheet
from nonkepler.io.epochs import epochs
from nonkepler.io.states import Segment, StateFile, frame_named

STATE_COLUMNS = (
    *((axis, f"{axis}0", f"r{axis}") for axis in "xyz"),
    *((f"v{axis}", f"v{axis}0", f"{axis}_dot", f"{axis}dot") for axis in "xyz"),
)
_LENGTHS = {"km": 1.0, "m": 1e-3, "au": AU_KM}
_SPEEDS = {
    f"{length}_{time}": km / s
    for length, km in _LENGTHS.items()
    for time, s in (("s", 1), ("d", DAY_S), ("day", DAY_S))
}
_DAY_COUNTS = {"jd": "JD", "jdtdb": "JD", "jdut": "JD", "mjd": "MJD", "mjd2000": "MJD2000"}
_TIME_COLUMNS = ("t", "et", "epoch", "time", "date", "datetime", *_DAY_COUNTS, *map(str.lower, SCALES))


def state_sheet(text: str) -> Sheet:
    return read_sheet(
        text, STATE_COLUMNS, "an OEM, a Horizons table, an SPK, or a table with columns x, y, z, vx, vy, vz"
    )


def read_state_table(sheet: Sheet, name: str, center: str | None, frame: str | None) -> StateFile:
    """The centre and frame are the caller's, or else those of a line such as "center: Earth" above the header."""
    center, frame = center or _stated(sheet, "cent(?:er|re)"), frame or _stated(sheet, "frame")
    states = np.column_stack([_in_km(sheet, names, axis < 3) for axis, names in enumerate(STATE_COLUMNS)])
    times, remarks = _times(sheet)
    if center is None:
        raise InputError(
            "does not say what its states are relative to; give center, or a line 'center: Earth' above it"
        )
    if frame is None:
        remarks.append("The table names no frame, so it was read as J2000.")
    return StateFile(
        name, "CSV", (Segment(center, frame_named("frame", frame or "J2000"), times, states),), tuple(remarks)
    )


def _stated(sheet: Sheet, key: str) -> str | None:
    found = re.search(rf"^[#\"\s]*{key}\s*[:=]\s*([\w -]+)", "\n".join(sheet.above), re.I | re.M)
    return found[1].strip() if found else None


def _in_km(sheet: Sheet, names: tuple[str, ...], is_length: bool) -> Floats:
    column, unit = sheet.find(*names) or (0, "")
    units = _LENGTHS if is_length else _SPEEDS
    if unit not in units:
        options = ", ".join(f"{names[0]}_{option}" for option in units)
        raise InputError(f"the column {sheet.header[column]} names no known unit; give one of {options}")
    return sheet.numbers(column) * units[unit]


def _times(sheet: Sheet) -> tuple[Floats, list[str]]:
    if (found := sheet.find(*_TIME_COLUMNS)) is None:
        raise InputError("has no column of times; give one called t_s (SPICE epochs), date, date_tdb, jd or mjd2000")
    column, unit = found
    words = sheet.header[column].replace("jdtdb", "jd_tdb").replace("jdut", "jd_utc").split("_")
    if words[0] == "et" or unit == "s":
        return sheet.numbers(column), ["Times were read as seconds past 2000-01-01 12:00 TDB."]
    named = next((word for word in words if word.upper() in SCALES), None) or _stated(sheet, "time[ _](?:scale|system)")
    scale = checks.choice("time scale", named or ("TDB" if words[0] == "mjd2000" else "UTC"), SCALES)
    dates = sheet.texts(column)
    if words[0] in _DAY_COUNTS:
        dates = [f"{_DAY_COUNTS[words[0]]} {count!r}" for count in sheet.numbers(column).tolist()]
    return epochs(dates, scale), [] if named else [f"Dates that name no scale were read as {scale}."]
