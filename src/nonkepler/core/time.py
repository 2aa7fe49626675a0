"""Dates as people type them, to and from epochs: SPICE's ephemeris seconds, TDB, past 2000-01-01 12:00 TDB."""

import datetime
import re
import reprlib
import unicodedata
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.spice import locked

SCALES = ("UTC", "TDB", "TT", "TAI", "GPS")

_DAY_S = 86_400
_TAI_MINUS_GPS_S = 19
_FIRST_S, _LAST_S = -63_082_324_800, 252_455_572_800  # the years 1 to 9999
_SYNONYMS = {"Z": "UTC", "GMT": "UTC", "TDT": "TT", "GPST": "GPS", "UTCG": "UTC"}
_DAYS_AT_J2000 = {"JD": Fraction(2_451_545), "MJD": Fraction("51544.5"), "MJD2000": Fraction("0.5")}
_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE"),
    *("JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_EXAMPLES = f"give a date such as '2013-03-23 11:48 TDB', 'JD 2456375.0' or 'MJD2000 4830.5', in {', '.join(SCALES)}"

_SCALE = re.compile(rf"\(?(?:(?<![A-Z])|(?<=JD))({'|'.join([*SCALES, *_SYNONYMS])})(?![A-Z])\)?")
_COUNT = r"(?P<count>[+-]?\d+(?:\.\d*)?(?:E[+-]?\d{1,2})?)"
_ORIGIN = r"(?P<origin>MJD2000(?![\d.])|MJD|JD)"
_CLOCK = re.compile(
    r"(?:(?:(?<=\d)T|[ ,_]+)(?=\d\d?(?::| ?[AP]M))|(?<=\d)T)"
    r"(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d*)?))?)?"
    r" ?(?P<half>[AP]M)? ?(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?$"
)


def et(date: str | datetime.date | np.datetime64) -> float:
    """Convert a date to a SPICE epoch, also called ephemeris time.

    Parameters
    ----------
    date
        A calendar date with an optional time and time scale, such as "2013-03-23 11:48 TDB"; a count of days, such as
        "JD 2456375.0" or "MJD2000 4830.5"; or a `datetime` or `numpy.datetime64`. The scale may be UTC, TDB, TT, TAI
        or GPS. A date that names no scale is in UTC, except that MJD2000 is in TDB.

    Returns
    -------
    float
        The seconds of TDB since 2000-01-01 12:00 TDB.

    Raises
    ------
    InputError
        If the date does not exist or is ambiguous, as "03/04/2028" is.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.et("2000-01-02 12:00 TDB")
    86400.0
    """
    try:
        if isinstance(date, datetime.date):
            return _parse(date.isoformat())
        if isinstance(date, (str, np.datetime64)):
            return _parse(str(date))
    except (ValueError, OverflowError) as error:
        raise InputError(f"date = {str(date)!r} is not valid: {error}") from None
    raise InputError(f"date = {reprlib.repr(date)} is not text or a datetime; {_EXAMPLES}")


def format_epoch(epoch: float, *, scale: str = "TDB", decimals: int = 3) -> str:
    """Write a SPICE epoch as a Gregorian date that names its time scale.

    Parameters
    ----------
    epoch
        The seconds of TDB since 2000-01-01 12:00 TDB.
    scale
        "TDB", "UTC", "TT", "TAI" or "GPS".
    decimals
        The number of decimal places in the seconds, from 0 to 9.

    Returns
    -------
    str
        A date that `et` reads back.

    Raises
    ------
    InputError
        If the epoch is outside the years 1 to 9999.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.format_epoch(0.0, scale="UTC")
    '2000-01-01 11:58:55.816 UTC'
    """
    seconds = checks.number("epoch", epoch, above=_FIRST_S, at_most=_LAST_S)
    scale = checks.choice("scale", scale, SCALES)
    checks.number("decimals", checks.whole("decimals", decimals, at_least=0), at_most=9)
    with locked() as spice:
        if scale in ("TT", "TAI", "GPS"):
            seconds = spice.unitim(seconds, "TDB", "TDT" if scale == "TT" else "TAI")
            seconds -= _TAI_MINUS_GPS_S * (scale == "GPS")
        # Every scale but UTC has days of equal length, so TDB's calendar serves it.
        picture = f"YYYY-MM-DD HR:MN:SC{'.' * (decimals > 0)}{'#' * decimals} ::RND ::GCAL"
        text = spice.timout(seconds, f"{picture} ::{'UTC' if scale == 'UTC' else 'TDB'}")
    return f"{text.strip().zfill(19 + decimals + (decimals > 0))} {scale}"


def describe(epoch: float) -> str:
    """An epoch for a message, even one that no calendar holds."""
    return format_epoch(epoch) if _FIRST_S < epoch <= _LAST_S else f"{epoch:g} s past J2000 TDB"


def calendar_seconds(day: str) -> int:
    """The start of a calendar day, such as '14 Mar 2026', in days of 86,400 s from 2000-01-01 12:00. Or ValueError."""
    return _midnight(_day(day.upper()))


def epochs_in(scale: str, seconds: Floats) -> Floats:
    """The epochs of many readings of a scale's clock, which count days of 86,400 s from its own 2000-01-01 12:00."""
    if scale == "TDB":
        return seconds
    with locked() as spice:
        ahead = _leap_seconds(spice, seconds) if scale == "UTC" else _TAI_MINUS_GPS_S * (scale == "GPS")
        tt = seconds + (ahead + spice.gdpool("DELTET/DELTA_T_A", 0, 1)[0] * (scale != "TT"))
        result: Floats = tt + _tdb_minus_tt(spice, tt)
        return result


def epochs_after(epoch: float, scale: str, elapsed_s: Floats) -> Floats:
    """The epochs at which a scale's clock has run for these seconds since `epoch`. Leap seconds are counted."""
    if scale == "TDB":
        return epoch + elapsed_s
    with locked() as spice:
        return epoch + (elapsed_s + _tdb_minus_tt(spice, epoch + elapsed_s) - _tdb_minus_tt(spice, epoch))


def _tdb_minus_tt(spice: Any, seconds: ArrayLike) -> Floats:
    """The periodic term that the leap seconds kernel defines."""
    (size,), (eccentricity,), (start, rate) = (spice.gdpool(f"DELTET/{name}", 0, 2) for name in ("K", "EB", "M"))
    anomaly = start + rate * np.asarray(seconds)
    return np.asarray(size * np.sin(anomaly + eccentricity * np.sin(anomaly)))


def _midnight(day: datetime.date) -> int:
    return (day - datetime.date(2000, 1, 1)).days * _DAY_S - _DAY_S // 2


def _parse(date: str) -> float:
    text = unicodedata.normalize("NFKC", date).upper()
    text = re.sub("[\u2010-\u2015\u2212]", "-", re.sub("[\u5e74\u6708]", "-", text))  # dashes; Chinese year and month
    text = re.sub("[\u65e5\ufeff\u200b]|A\\.D\\.", " ", text)
    scales = {_SYNONYMS.get(name, name) for name in _SCALE.findall(text)}
    if len(scales) > 1:
        raise ValueError(f"it names both {' and '.join(sorted(scales))}; give one scale")
    scale = scales.pop() if scales else None
    text = " ".join(_SCALE.sub(" ", text).split())

    if julian := re.fullmatch(f"{_ORIGIN}[ =:]*{_COUNT}", text) or re.fullmatch(f"{_COUNT} ?{_ORIGIN}", text):
        seconds = (Fraction(julian["count"]) - _DAYS_AT_J2000[julian["origin"]]) * _DAY_S
        if not _FIRST_S <= seconds <= _LAST_S:
            raise ValueError("it lies outside the years 1 to 9999")
        return _epoch(seconds, scale or ("TDB" if julian["origin"] == "MJD2000" else "UTC"))

    scale = scale or "UTC"
    clock = _CLOCK.search(text)
    day = _day(text[: clock.start()] if clock else text)
    minute, second = _clock(clock, scale) if clock else (0, Fraction(0))
    return _epoch(Fraction(_midnight(day) + 60 * minute), scale, second)


def _day(text: str) -> datetime.date:
    if re.fullmatch(r"\d{8}|\d{4}-?W\d\d-?\d", text):
        return datetime.date.fromisoformat(text)
    if re.fullmatch(_COUNT, text):
        raise ValueError(f"a bare number could count from any origin; {_EXAMPLES}")
    if ordinal := re.fullmatch(r"(\d{4})-(\d{3})", text):
        day = datetime.date(int(ordinal[1]), 1, 1) + datetime.timedelta(int(ordinal[2]) - 1)
        if day.year != int(ordinal[1]):
            raise ValueError(f"{ordinal[1]} has no day {ordinal[2]}")
        return day
    fields = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(ST|ND|RD|TH)\b", "", text).strip(" ."))
    numbers = [field for field in fields if field.isdecimal()]
    months = [n for field in fields for n, name in enumerate(_MONTHS, 1) if len(field) > 2 and name.startswith(field)]
    if len(fields) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        raise ValueError(_EXAMPLES)
    if len(numbers[0]) == 4:
        return datetime.date(int(numbers[0]), months[0] if months else int(numbers[1]), int(numbers[-1]))
    if len(numbers[-1]) != 4:
        raise ValueError("it is ambiguous which number is the year; give the year in four digits")
    year, first = int(numbers[-1]), int(numbers[0])
    if months:
        return datetime.date(year, months[0], first)
    low, high = sorted((first, int(numbers[1])))
    if 0 < low < high <= 12:
        raise ValueError(
            f"the order of day and month is ambiguous; give {year}-{low:02}-{high:02} or {year}-{high:02}-{low:02}"
        )
    return datetime.date(year, low, high)


def _clock(clock: re.Match[str], scale: str) -> tuple[int, Fraction]:
    """Minutes past midnight at Greenwich, and seconds past that minute."""
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = Fraction((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(f"an hour with {clock['half']} must be in 1..12")
        hour = hour % 12 + 12 * (clock["half"] == "PM")
    if minute > 59 or (hour > 23 and (hour > 24 or minute or second)):
        raise ValueError("the hour must be in 0..23 and the minute in 0..59")
    if clock["sign"]:
        if scale != "UTC":
            raise ValueError(f"a time zone is an offset from UTC, not from {scale}")
        minute -= int(clock["sign"] + "1") * (60 * int(clock["hours"]) + int(clock["minutes"] or 0))
    return 60 * hour + minute, second


def _epoch(start: Fraction, scale: str, second: Fraction = Fraction(0)) -> float:
    """The epoch `second` after `start`, which counts days of 86,400 s from the scale's own 2000-01-01 12:00."""
    with locked() as spice:
        ahead = {"GPS": _TAI_MINUS_GPS_S, "UTC": int(_leap_seconds(spice, float(start)))}.get(scale, 0)
        leap = int(_leap_seconds(spice, float(start + 60))) - ahead if scale == "UTC" else 0
        if second >= 60 + leap:
            raise ValueError(f"that minute of {scale} has only {60 + leap} seconds")
        seconds = float(start + second + ahead)
        return seconds if scale == "TDB" else float(spice.unitim(seconds, "TDT" if scale == "TT" else "TAI", "TDB"))


def _leap_seconds(spice: Any, utc: ArrayLike) -> Any:
    """TAI - UTC. Before the table's first date it is one less than the first value, as in SPICE."""
    counts, dates = np.reshape(spice.gdpool("DELTET/DELTA_AT", 0, 400), (-1, 2)).T
    return np.append(counts[0] - 1, counts)[np.searchsorted(dates, np.asarray(utc), side="right")]
