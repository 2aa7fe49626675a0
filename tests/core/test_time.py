import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nonkepler.core.errors import InputError
from nonkepler.core.spice import locked
from nonkepler.core.time import SCALES, et, format_epoch

EVENING = [
    *("2013-03-23T18:00:00", "2013-03-23t18:00z", " 2013/3/23  18:00 utc\n", "2013.3.23 18:00", "20130323T180000Z"),
    *("2013-082T18:00", "23 March 2013, 18:00", "Mar 23rd, 2013 6:00 PM", "3/23/2013 6 pm", "23.03.2013 18:00:00,0"),
    *("A.D. 2013-Mar-23 18:00:00.0000", "2013-03-24T02:00+08:00", "2013-03-23 13:00 -0500", "2013-03-24 2:00 UTC+8"),
    *("2013\u5e743\u670823\u65e5 18\uff1a00", "2013\u201303\u201323\u00a018:00 (UTC)", "2013-W12-6T18"),
    *("JD 2456375.25", "2456375.25 JD", "jd2456375.25", "JDUTC 2456375.25", "MJD 56374.75", "MJD2000 4830.75 UTC"),
    dt.datetime(2013, 3, 23, 18),
    dt.datetime(2013, 3, 24, 2, tzinfo=dt.timezone(dt.timedelta(hours=8))),
    np.datetime64("2013-03-23T18"),
]


def spice_epoch(text):
    with locked() as spice:
        return spice.str2et(text)


@pytest.mark.parametrize("date", EVENING)
def test_spellings_of_one_instant(date):
    assert et(date) == pytest.approx(spice_epoch("2013 MAR 23 18:00 UTC"), abs=1e-7, rel=0)


@pytest.mark.parametrize("date", ["2013/3/23", "2013-03-22 24:00", "2013-03-23 12:00 AM", dt.date(2013, 3, 23)])
def test_a_day_starts_at_midnight_utc(date):
    assert et(date) == pytest.approx(spice_epoch("2013 MAR 23 UTC"), abs=1e-7, rel=0)


@given(st.datetimes(dt.datetime(1600, 1, 1), dt.datetime(2600, 1, 1)), st.sampled_from(["UTC", "TDB", "TDT"]))
def test_agrees_with_spice(date, scale):
    # SPICE rounds a UTC date's fraction to nanoseconds on its way, so the fraction is one that binary holds exactly.
    text = f"{date.replace(microsecond=date.microsecond // 15_625 * 15_625).isoformat(' ')} {scale}"
    assert et(text) == pytest.approx(spice_epoch(text), rel=5e-16, abs=1e-10)


def test_scales_differ_as_defined():
    epoch = et("2017-09-01 12:05:50 UTC")
    assert [format_epoch(epoch, scale=scale)[14:] for scale in SCALES] == [
        "05:50.000 UTC",
        "06:59.183 TDB",
        "06:59.184 TT",
        "06:27.000 TAI",
        "06:08.000 GPS",
    ]


def test_origins_of_day_counts():
    assert et("MJD2000 0") == et("2000-01-01 TDB") == -43_200
    assert et("JD 2451545 TDB") == et("2451545.0 JDTDB") == et("MJD 51544.5 TDB") == 0
    assert et("JD 2451545.00000000001 TDB") == pytest.approx(8.64e-7)


def test_leap_second():
    leap = et("2016-12-31 23:59:60.5")
    assert et("2017-01-01") - leap == pytest.approx(0.5, abs=1e-6)
    assert leap - et("2016-12-31 23:59:59") == pytest.approx(1.5, abs=1e-6)
    assert et("2017-01-01 07:59:60.5+08:00") == leap
    assert format_epoch(leap, scale="utc") == "2016-12-31 23:59:60.500 UTC"


@given(st.floats(-6e10, 2e11), st.sampled_from(SCALES), st.integers(0, 4))
def test_output_reads_back(epoch, scale, decimals):
    text = format_epoch(epoch, scale=scale, decimals=decimals)
    assert abs(et(text) - epoch) <= 0.5 * 10.0**-decimals + 3 * np.spacing(abs(epoch) + 1e3)


@pytest.mark.parametrize(
    ("date", "cause"),
    [
        ("01/02/2024", "2024-01-02 or 2024-02-01"),
        ("13/3/23", "four digits"),
        ("2456375.25", "bare number"),
        (2456375.25, "JD"),
        ("2013-02-30", "day"),
        ("2013-366", "no day 366"),
        ("2013-13-01", "month"),
        ("2013-03-23 25:00", "hour"),
        ("2013-03-23 23:59:60", "60 seconds"),
        ("2016-12-31 23:59:60 TT", "60 seconds"),
        ("2013-03-23 12:00 EST", "UTC, TDB"),
        ("2013-03-23 12:00 UT1", "UTC, TDB"),
        ("2013-03-23T12:00Z TDB", "one scale"),
        ("2013-03-23 12:00+02:00 TDB", "time zone"),
        ("JD 1e30", "years"),
        ("", "such as"),
        (None, "such as"),
        (np.datetime64("NaT", "s"), "such as"),
    ],
)
def test_refusals_give_the_cause(date, cause):
    with pytest.raises(InputError, match=cause):
        et(date)
