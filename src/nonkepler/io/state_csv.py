"""A plain table of dated states."""

import re
from collections.abc import Mapping

import numpy as np

from nonkepler.core.bodies import standard_name
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM
from nonkepler.core.errors import InputError
from nonkepler.io.delimited import Sheet, plain_name
from nonkepler.io.preamble import Stated, read_preamble, require_silence, require_unchanged, setting_named
from nonkepler.io.rows import Block
from nonkepler.io.states import Segment, StateFile, center_named, frame_named, known_frame, require_order
from nonkepler.io.time_columns import SECONDS_IN, choose_timing

STATE_COLUMNS = (
    *((axis, f"{axis}0", f"r{axis}") for axis in "xyz"),
    *((f"v{axis}", f"v{axis}0", f"{axis}_dot", f"{axis}dot") for axis in "xyz"),
)
KM_IN = {
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1.0),
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1e-3),
    **dict.fromkeys(("ft", "feet"), 3.048e-4),
    "au": AU_KM,
}
_LENGTH = rf"(?P<length>{'|'.join(sorted(KM_IN, key=len, reverse=True))})"
_UNIT = re.compile(
    rf"(?<![a-z0-9]){_LENGTH}(?:(?:_per_|_|p)?(?P<time>{'|'.join(SECONDS_IN)})(?:_?[1\u00b9])?)?(?![a-z0-9])"
)
_OTHER_FRAMES = (
    r"eclip\w*|fixed|ECEF|ECF|ITRF\w*|TEME\w*|TOD|MOD|of date|\w*OfDate|B1950|rotating|synodic|IAU_\w+|LVLH|RTN|GS[EM]"
)


def read_state_table(
    sheet: Sheet, name: str, center: str | None, frame: str | None, format_name: str = "CSV"
) -> StateFile:
    """The center and frame are the caller's, or else those that the table or a line above it names."""
    constant = {column: key for column, title in enumerate(sheet.names) if (key := setting_named(title))}
    constant = {column: key for column, key in constant.items() if key not in ("epoch", "mass ratio")}
    in_columns = [(sheet.line + 1, f"{key}: {sheet.first[column]}") for column, key in constant.items()]
    settings, prose = read_preamble([*sheet.above, *in_columns])
    columns, units, frames, centers = zip(*(_state_column(sheet, axis, settings) for axis in range(6)), strict=True)
    timing = choose_timing(sheet, settings, prose)
    remarks: list[str] = []
    center = _settle("center", center, settings, set(centers), sheet.line, remarks)
    frame = _settle("frame", frame, settings, set(frames), sheet.line, remarks)
    if center is None:
        raise InputError(
            "does not say what its states are relative to; give center (--center), or a line 'center: Earth' above it"
        )
    if frame is None:
        require_silence(prose, _OTHER_FRAMES, "give frame (--frame), or a line such as 'frame: J2000' above the header")
        remarks.append("The table names no frame, so it was read as J2000.")

    def convert(block: Block) -> list[Floats]:
        _require_constant(block, constant, sheet.first)
        return [*timing.read(block), block.states(columns) * units]

    table, ending = sheet.read(convert, {*columns, *timing.columns})
    require_unchanged(settings, sheet.comments)
    times, assumed = timing.times(table.values[:, 0], table.values[:, 1], table.lines)
    require_order(times, table.lines)
    segment = Segment(center, frame or "J2000", times, table.values[:, 2:])
    return StateFile(name, format_name, (segment,), (*assumed, *remarks, *ending))


def _state_column(sheet: Sheet, axis: int, settings: Mapping[str, Stated]) -> tuple[int, float, str | None, str | None]:
    """The first column for this axis whose whole name is understood; its unit in km or km/s; its frame and center."""
    faults = []
    for column, rest in sheet.find_all(*STATE_COLUMNS[axis]):
        unit = _UNIT.search(rest)
        words = [word for word in (_UNIT.sub("", rest, 1).split("_")) if word and word not in ("in", "pos", "vel")]
        size = _size(unit, axis) if unit else _stated_unit(settings, axis)
        frame = known_frame(" ".join(words))
        center = standard_name(words[0]) if len(words) == 1 and words[0].isalpha() and not frame else None
        start = f"line {sheet.line}: the column {sheet.header[column]}"
        if words and not frame and not center and words != ["eci"] and size:
            faults.append(f"{start} has {' '.join(words)!r}, which is no known unit or frame; give J2000 or ecliptic")
        elif not size:
            options = ("km", "m", "au") if axis < 3 else ("km_s", "m_s", "au_d")
            named = ", ".join(f"{STATE_COLUMNS[axis][0]}_{option}" for option in options)
            faults.append(f"{start} names no known unit; give one of {named}, or a line 'units: km, km/s' above it")
        else:
            return column, size, frame, "EARTH" if "eci" in words else center
    raise InputError(faults[0])


def _size(unit: re.Match[str], axis: int) -> float | None:
    if (unit["time"] is None) != (axis < 3):
        return None
    return KM_IN[unit["length"]] / SECONDS_IN.get(unit["time"], 1)


def _stated_unit(settings: Mapping[str, Stated], axis: int) -> float | None:
    """From a line such as "units: km, km/s", "units: m and s" or "units: AU-D"."""
    if "units" not in settings:
        return None
    number, value = settings["units"]
    plain = plain_name(value.replace(",", " and "))
    left = set(_UNIT.sub("", plain).split("_")) - {"", "and", "kg", "deg", "rad"}
    if strange := left - set(SECONDS_IN):
        raise InputError(f"line {number}: the unit {min(strange)!r} is not known; give a line 'units: km, km/s'")
    units = list(_UNIT.finditer(plain))
    lengths = {KM_IN[unit["length"]] for unit in units if not unit["time"]} or {KM_IN[u["length"]] for u in units}
    speeds = {size for unit in units if (size := _size(unit, 3))}
    sizes = lengths if axis < 3 else speeds or {length / SECONDS_IN[word] for length in lengths for word in left}
    return sizes.pop() if len(sizes) == 1 else None


def _settle(
    key: str, given: str | None, settings: Mapping[str, Stated], named: set[str | None], line: int, remarks: list[str]
) -> str | None:
    """The center or the frame, from the caller, the lines above the table and the columns' names."""
    own = sorted(filter(None, named))
    if given is not None:
        chosen = center_named(given) if key == "center" else frame_named(key, given)
        for value in [*own, settings[key].value] if key in settings else own:
            if (center_named(value) if key == "center" else known_frame(value)) != chosen:
                remarks.append(f"The table gives its {key} as {value!r}, but {chosen} was asked for and was used.")
        return chosen
    if key in settings:
        number, value = settings[key]
        own.append(center_named(value) if key == "center" else frame_named(f"line {number}: frame", value))
    if len(set(own)) > 1:
        raise InputError(f"line {line}: the table gives its {key} as both {' and '.join(sorted(set(own)))}; give one")
    return own[0] if own else None


def _require_constant(block: Block, columns: Mapping[int, str], first: list[str]) -> None:
    for column, key in columns.items():
        if len(other := np.flatnonzero(np.array(block.texts(column)) != first[column])):
            row = other[0]
            raise InputError(
                f"line {block.lines[row]}: the {key} changes to {block.rows[row][column][:40]!r}; give one {key} for "
                "the whole table, or an OEM with a segment for each"
            )
