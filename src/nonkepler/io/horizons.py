"""Vector and element tables from JPL Horizons: as CSV or in lines, with or without labels."""

import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nonkepler.core.bodies import body_states
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM, DAY_S, LIGHT_SPEED_KM_S
from nonkepler.core.errors import InputError
from nonkepler.core.time import epochs_in
from nonkepler.dynamics.kepler import Elements
from nonkepler.io.epochs import SCALE_WORDS, counted_seconds, early_remarks
from nonkepler.io.preamble import Stated
from nonkepler.io.rows import Block, Row, gather, require_few_enough
from nonkepler.io.states import Segment, StateFile, center_named, known_frame, require_one_object, require_order
from nonkepler.io.text import Line

_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (AU_KM, DAY_S)}
_VECTORS, _ELEMENTS = ("X", "Y", "Z", "VX", "VY", "VZ"), ("QR", "EC", "IN", "OM", "W", "TA")
_DELTA_T = "DELTA-T"
_ASK = "ask Horizons for a Vector Table with position and velocity (EPHEM_TYPE=VECTORS, VEC_TABLE=2)"
_LABELED = re.compile(r"([A-Za-z_]+)\s*=\s*([^\s=\]]+)")
_DATED = re.compile(r"\s*([-+]?[\d.]+)\s*=(.*)")
_SECONDS = re.compile(r"\d\d:\d\d:(\d\d\.\d{4})")
_HEADING = re.compile(r"\W*JD(TDB|UT|TT|CT)\b", re.I)
_HEADER_LINES = 2000

Settings = Mapping[str, Stated]


def read_horizons(lines: Iterator[Line]) -> StateFile:
    """A segment for each table. A table with no header of its own has that of the one before it."""
    above: deque[Line] = deque(maxlen=_HEADER_LINES)
    settings: Settings = {}
    heading: list[Line] = []
    segments, names, remarks, count = [], [], [], 0
    for number, line in lines:
        if not _is_marker(line, "$$SOE"):
            if _is_marker(line, "$$EOE"):
                raise InputError(f"line {number}: a table ends that has no $$SOE; give it as Horizons wrote it")
            above.append((number, line))
            continue
        own = _settings(above)
        settings, heading = own if "target body name" in own else {**settings, **own}, _heading(above) or heading
        segment, said = _table(settings, heading, _until_its_end(lines))
        segments.append(segment)
        names.append(_setting(settings, "target body name").value)
        remarks += said
        require_few_enough(count := count + len(segment.times))
        above.clear()
    if not segments or "target body name" in _settings(above):
        raise InputError(f"ends before a table's $$SOE, so it is cut short or holds none; fetch it again, or {_ASK}")
    return StateFile(require_one_object(names), "Horizons", tuple(segments), tuple(dict.fromkeys(remarks)))


def _is_marker(line: str, marker: str) -> bool:
    return "$$" in line and line.strip(' \t",;').upper() == marker


def _until_its_end(lines: Iterator[Line]) -> Iterator[Line]:
    """Each line is held back until the next has come, so that one which was cut is never taken for a row."""
    before = None
    for number, line in lines:
        if line.strip(" \t,;"):
            if before:
                yield before
            if _is_marker(line, "$$EOE"):
                return
            before = number, line
    raise InputError("ends before the table's closing $$EOE, so it is cut short; fetch it again")


def _settings(above: Sequence[Line]) -> dict[str, Stated]:
    found = ((number, re.match(r"\s*([\w -]{1,30}?) *: (.*)", line)) for number, line in above)
    return {
        " ".join(parts[1].lower().split()): Stated(number, " ".join(parts[2].partition("{")[0].split()).rstrip(","))
        for number, parts in found
        if parts
    }


def _setting(settings: Settings, key: str) -> Stated:
    if key not in settings:
        raise InputError(f"has no line '{key.capitalize()}'; give the table with its header, as Horizons wrote it")
    return settings[key]


def _heading(above: Sequence[Line]) -> list[Line]:
    """The lines that name the columns. The notes after an earlier table explain JDTDB too, but in words."""
    lines = list(above)
    starts = [n for n, (_, line) in enumerate(lines) if _HEADING.match(line) and "julian day" not in line.lower()]
    return [line for line in lines[starts[-1] :] if line[1].strip(" \t*,")] if starts else []


def _table(settings: Settings, heading: Sequence[Line], lines: Iterator[Line]) -> tuple[Segment, list[str]]:
    wanted, is_corrected = _contents(settings)
    if not heading:
        raise InputError(f"has no column of Julian days; {_ASK}")
    scale, frame = _scale(settings, heading[0]), _frame(settings)
    length_km, time_s = _units(settings)
    mu = _keplerian_gm(settings) if wanted is _ELEMENTS else 0.0
    is_csv = "," in heading[0][1]
    rows = _csv_rows(heading[0], lines, wanted) if is_csv else _record_rows(heading, lines, wanted)

    def convert(block: Block) -> list[Floats]:
        values, seconds = block.states(range(3, 9)), _seconds(block)
        if wanted is _ELEMENTS:
            values = Elements(values[:, 0] * length_km, values[:, 1], *np.radians(values[:, 2:].T)).state(mu=mu)
        else:
            values = values * np.repeat([length_km, length_km / time_s], 3)
        # Delta-T is TDB less UT.
        is_exact = scale == "UTC" and bool(block.rows[0][2])
        return [seconds + block.numbers(2) if is_exact else epochs_in(scale, seconds), values]

    table = gather(rows, ("JD", "date", _DELTA_T, *wanted), convert, ",")
    times = table.values[:, 0]
    require_order(times, table.lines)
    segment = Segment(center_named(_setting(settings, "center body name").value), frame, times, table.values[:, 1:])
    remarks = [] if table.tail[0][1][2] else early_remarks(scale, times)
    if not is_corrected:
        return segment, remarks
    remarks.append(
        "The table is corrected for light time. That was undone, so each state is dated when its light left."
    )
    return _geometric(segment), remarks


def _contents(settings: Settings) -> tuple[tuple[str, ...], bool]:
    """The names of the six numbers to read, and whether they are corrected for light time."""
    number, output = settings.get("output type", Stated(0, ""))
    parts = re.fullmatch(r"(.*?) ?(CARTESIAN STATES|OSCULATING ELEMENTS)", output.upper())
    if not parts and ("CARTESIAN" not in output.upper() and "ELEMENTS" not in output.upper()):
        raise InputError(f"is an observer table, which holds no states; {_ASK}")
    site = settings.get("center-site name", Stated(0, "BODY CENTER"))
    if site.value.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise InputError(f"line {site.line}: is seen from the site {site.value}; {_ASK}, from a body's center")
    if re.search(r"LT\+S|APPARENT|ABERR", output, re.I):
        raise InputError(
            f"line {number}: is corrected for stellar aberration, so its states are no trajectory; {_ASK}, geometric"
        )
    if not parts or parts[1] not in ("GEOMETRIC", "LT CORRECTED", "ASTROMETRIC"):
        raise InputError(f"line {number}: the output type {output!r} is not known; {_ASK}, geometric")
    return _ELEMENTS if "ELEMENTS" in parts[2] else _VECTORS, parts[1] != "GEOMETRIC"


def _require_all(wanted: Sequence[str], held: Sequence[str] | Mapping[str, str], line: int) -> None:
    if missing := [name for name in wanted if name not in held]:
        raise InputError(f"line {line}: has no {', '.join(missing)}, so it holds no whole states; {_ASK}")


def _csv_rows(heading: Line, lines: Iterator[Line], wanted: Sequence[str]) -> Iterator[Row]:
    """Rows of the Julian day, the date, delta-T and the six numbers. The date and delta-T may be empty."""
    # With uncertainties, Horizons leaves out the comma after the first name.
    text = re.sub(r"^(\W*JD\w+)\s+(?=CAL)", r"\1,", heading[1].upper())
    names = [name.strip(' \t"') for name in text.rstrip(" ,").split(",")]
    _require_all(wanted, names, heading[0])
    date = next((name for name in names if name.startswith("CAL")), "")
    columns = [0, *(names.index(name) if name and name in names else -1 for name in (date, _DELTA_T, *wanted))]
    for number, line in lines:
        if len(cells := line.rstrip(" \t,").split(",")) != len(names):
            raise InputError(f"line {number} has {len(cells)} values under {len(names)} columns; fetch the table again")
        cells.append("")
        yield number, [cells[column].strip(' \t"') for column in columns]


def _record_rows(heading: Sequence[Line], lines: Iterator[Line], wanted: Sequence[str]) -> Iterator[Row]:
    """The same from records of several lines. Numbers with no labels stand in the order of the heading."""
    names = [name for _, line in heading[1:] for name in line.upper().rpartition(":")[2].split()]
    record: list[Line] = []
    for number, line in lines:
        if _DATED.match(line) and record:
            yield _record(record, names, wanted)
            record = []
        if (not record and not _DATED.match(line)) or len(record) > 50:
            raise InputError(f"line {number}: {line.strip()[:40]!r} follows no Julian day; fetch the table again")
        record.append((number, line))
    if record:
        yield _record(record, names, wanted)


def _record(record: Sequence[Line], names: Sequence[str], wanted: Sequence[str]) -> Row:
    (number, first), *rest = record
    day, _, date = first.partition("=")
    values: dict[str, str] = {}
    bare: list[str] = []
    for _, line in rest:
        label, colon, numbers = line.rpartition(":")
        if "=" in line and not colon:
            values = {key.upper(): value for key, value in _LABELED.findall(line)} | values
        elif not colon or (label.strip().upper() == "XYZ" and not bare):
            bare += numbers.split()
    if not values:
        if names and len(bare) not in (len(names), len(_VECTORS)) and len(bare) < len(names):
            raise InputError(f"line {number}: has {len(bare)} numbers under {len(names)} names; fetch the table again")
        values = dict(reversed(list(zip(names, bare, strict=False))))
    _require_all(wanted, values, number)
    delta_t = re.search(r"del_T\s*=\s*([^\s\]]+)", date, re.I)
    return number, [day.strip(), date, delta_t[1] if delta_t else "", *(values[name] for name in wanted)]


def _scale(settings: Settings, heading: Line) -> str:
    """That of the Julian days. The calendar column and the span must not name another, or a time zone."""
    number, text = heading
    named = re.findall(r"(?:JD|\()(UT\s*[-+][\d:]+|[A-Z]+\d?)", text.upper())
    for key in ("start time", "stop time"):
        named += re.findall(r"\d ([A-Z]\S*)$", settings[key].value.upper()) if key in settings else []
    if len(scales := {SCALE_WORDS.get(word, word) for word in named}) > 1 or not scales <= set(SCALE_WORDS.values()):
        raise InputError(
            f"line {number}: its times are in {' and '.join(dict.fromkeys(named))}; ask Horizons for TDB, TT or UT, "
            "with no time zone"
        )
    return scales.pop()


def _units(settings: Settings) -> tuple[float, float]:
    number, value = _setting(settings, "output units")
    first, *others = (part.strip() for part in value.upper().split(","))
    if first not in _UNITS or any(other != "DEG" and not other.endswith("(TP)") for other in others):
        raise InputError(f"line {number}: has the units {value!r}; give one of {', '.join(_UNITS)}, and degrees")
    return _UNITS[first]


def _keplerian_gm(settings: Settings) -> float:
    number, value = settings.get("system gm") or _setting(settings, "keplerian gm")
    found = re.fullmatch(r"(\d+\.?\d*(?:[ed][-+]?\d\d?)?) ?(au|km)\^?3/(d|day|s|sec)\^?2", value.lower())
    if not found:
        raise InputError(f"line {number}: has the GM {value!r}; give it in au^3/d^2, km^3/d^2 or km^3/s^2")
    length_km, time_s = AU_KM if found[2] == "au" else 1, DAY_S if found[3].startswith("d") else 1
    return float(found[1].replace("d", "e")) * length_km**3 / time_s**2


def _frame(settings: Settings) -> str:
    """Older tables name the equinox as the frame, and the plane on a line of its own."""
    planes = [settings[key] for key in ("coordinate systm", "coordinate system", "reference plane") if key in settings]
    lines = [_setting(settings, "reference frame"), *planes]
    given = ", ".join(line.value for line in lines)
    words = re.sub(r"FK5|EARTH MEAN|OF REFERENCE EPOCH", "", given.upper())
    if (frame := known_frame(words)) is None:
        raise InputError(
            f"line {lines[0].line}: is in the frame {given!r}; ask Horizons for the ICRF or the ecliptic of J2000"
        )
    return frame


def _seconds(block: Block) -> Floats:
    """From the Julian days, with their last digits from the calendar dates, in which round times are exact."""
    seconds = counted_seconds(block.digits(0), 86_400, 2_451_545 * 86_400)
    written = np.array([float(found[1]) if (found := _SECONDS.search(date)) else np.nan for date in block.texts(1)])
    change = (written - seconds + 30) % 60 - 30
    return seconds + np.where(np.abs(change) < 1e-4, change, 0)


def _geometric(seen: Segment) -> Segment:
    """A corrected state is the target's when the light left, less the center's when it arrived."""
    sent = seen.times - np.linalg.norm(seen.states[:, :3], axis=1) / LIGHT_SPEED_KM_S
    then, now = body_states(seen.center, [sent, seen.times], center=0, frame=seen.frame)
    return replace(seen, times=sent, states=seen.states + (now - then))
