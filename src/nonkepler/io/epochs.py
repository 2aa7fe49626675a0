"""Whole columns of dates, to and from epochs."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.time import SCALES, et

_ISO = re.compile(r"(\d{4}-\d\d-\d\d)[T ]([01]\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d*)?)")
_SCALE = re.compile(f"{'|'.join(SCALES)}|Z$", re.I)
_J2000 = np.datetime64("2000-01-01T12:00:00", "us")


def epochs(dates: Sequence[str], scale: str) -> Floats:
    """Dates in any form that `et` reads, in this scale unless they name their own."""

    @lru_cache(maxsize=16)
    def day(date: str) -> tuple[float, float]:
        """Its first epoch, and the rate of TDB through it. With this a row costs no call to SPICE."""
        following = datetime.date.fromisoformat(date) + datetime.timedelta(1)
        start = et(f"{date} {scale}")
        length = et(f"{following} {scale}") - start
        return start, length / round(length)

    result = np.empty(len(dates))
    for row, date in enumerate(dates):
        try:
            if plain := _ISO.fullmatch(date):
                start, rate = day(plain[1])
                result[row] = start + rate * (3600 * int(plain[2]) + 60 * int(plain[3]) + float(plain[4]))
            else:
                result[row] = et(date if _SCALE.search(date) else f"{date} {scale}")
        except (ValueError, OverflowError) as error:
            cause = error if isinstance(error, InputError) else f"date = {date!r} is not valid: {error}"
            raise InputError(f"row {row + 1}: {cause}") from None
    return result


def tdb_dates(times: Floats) -> tuple[list[str], Floats]:
    """ISO dates in TDB, to the microsecond, and the seconds by which each is later than its epoch."""
    whole = np.floor(times)
    micro = np.round((times - whole) * 1e6)
    dates = _J2000 + (whole.astype(np.int64) * 10**6 + micro.astype(np.int64)).astype("timedelta64[us]")
    return np.datetime_as_string(dates).tolist(), micro * 1e-6 - (times - whole)
