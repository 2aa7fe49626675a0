"""Reports from NASA's GMAT, whose columns have names such as Sat.UTCGregorian and Sat.EarthMJ2000Eq.X."""

import re
from dataclasses import replace

from nonkepler.core.bodies import standard_name
from nonkepler.core.errors import InputError
from nonkepler.io.delimited import Sheet
from nonkepler.io.state_csv import read_state_table
from nonkepler.io.states import StateFile, known_frame, require_one_object

_AXES = ("X", "Y", "Z", "VX", "VY", "VZ")
_STATE = re.compile(r"(\w+)\.(?:(\w+)\.)?(V?[XYZ])", re.I)
_TIME = re.compile(r"(\w+)\.(A1|TAI|UTC|TT|TDB)(Gregorian|ModJulian)", re.I)
_TURNING = re.compile(r"Fixed|Rot|TOD|MOD|TOE|MOE|TEME|Equator|Ecliptic|GS[EM]|VNB|LVLH|ITRF|BodyInertial")


def axis_named(name: str) -> str:
    """The axis of a GMAT column; any other name as it is."""
    return parts[3] if (parts := _STATE.fullmatch(name)) else name


def is_report(sheet: Sheet) -> bool:
    return {axis_named(name).upper() for name in sheet.names if "." in name} >= set(_AXES)


def read_report(sheet: Sheet, center: str | None, frame: str | None) -> StateFile:
    """GMAT reports km and km/s. A coordinate system says what it is only if it is named as GMAT's own ones are."""
    states = {column: parts for column, name in enumerate(sheet.names) if (parts := _STATE.fullmatch(name))}
    name = require_one_object(parts[1] for parts in states.values())
    systems: dict[str, dict[str, int]] = {}
    for column, parts in states.items():
        systems.setdefault(parts[2] or "", {})[parts[3].upper()] = column
    if not (whole := [system for system, axes in systems.items() if len(axes) == len(_AXES)]):
        raise InputError(
            f"line {sheet.line}: no one coordinate system has all of {', '.join(_AXES)}; report them in one"
        )
    system = min(whole, key=lambda system: (not all(_meaning(system)), bool(_TURNING.search(system))))
    own_center, own_frame = _meaning(system)
    if not own_frame and _TURNING.search(system):
        raise InputError(
            f"line {sheet.line}: the coordinate system {system} is not an inertial frame of J2000; report the states "
            "in one such as EarthMJ2000Eq"
        )
    lacking = [key for key, value in (("center", center or own_center), ("frame", frame or own_frame)) if not value]
    if lacking:
        cause = (
            f"only the GMAT script defines the coordinate system {system}"
            if system
            else "the columns name no coordinate system"
        )
        raise InputError(
            f"line {sheet.line}: {cause}; give {' and '.join(f'{key} (--{key})' for key in lacking)}. GMAT's default "
            "is the Earth and J2000"
        )
    names = [""] * len(sheet.names)
    for axis, column in systems[system].items():
        names[column] = f"{axis} {'km/s' if axis.startswith('V') else 'km'}"
    times = {column: parts for column, title in enumerate(sheet.names) if (parts := _TIME.fullmatch(title))}
    if not times:
        raise InputError(
            f"line {sheet.line}: has no column of dates; report {name}.UTCGregorian or {name}.TDBModJulian"
        )
    for column, parts in times.items():
        names[column] = f"{parts[3]} {parts[2]}"
    stated = [(sheet.line, f"{key}: {value}") for key, value in (("center", own_center), ("frame", own_frame)) if value]
    return read_state_table(replace(sheet.renamed(names), above=stated), name, center, frame, "GMAT")


def _meaning(system: str) -> tuple[str | None, str | None]:
    """The center and frame in a name such as LunaMJ2000Ec."""
    if not (parts := re.fullmatch(r"(\w*?)_?(MJ2000E[qc]|ICRF)", system, re.I)):
        return None, None
    return standard_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", parts[1])), known_frame(parts[2])
