"""Files written here as people save them. validation/public reads other producers' own."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nonkepler as nk
from nonkepler.io.epochs import epochs
from tests.cr3bp import close
from tests.kernels import parked, write_spk

STATES = np.array([[7000.125, -1.5, 2, 0.25, 7.5, -1], [6990.5, 450.25, -58, -0.25, 7.375, -1]])
TIMES = [nk.et("2020-06-21 12:00 UTC"), nk.et("2020-06-21 12:01 UTC")]
ROWS = [
    [date, *map(str, state)] for date, state in zip(("2020-06-21T12:00:00", "2020-06-21T12:01:00"), STATES, strict=True)
]
CSV = "center: Earth\ndate,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n" + "".join(",".join(row) + "\n" for row in ROWS)
OEM = (
    "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2020-01-01T00:00:00\nORIGINATOR = TEST\nMETA_START\nOBJECT_NAME = PROBE\n"
    "OBJECT_ID = 1\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nTIME_SYSTEM = UTC\nSTART_TIME = 2020-06-21T12:00:00\n"
    "STOP_TIME = 2020-06-21T12:01:00\nMETA_STOP\n" + "".join(" ".join(row) + "\n" for row in ROWS)
)
HORIZONS = (
    "Target body name: Probe (-5)\nCenter body name: Earth (399)\nOutput units    : KM-S\n"
    "Output type     : GEOMETRIC cartesian states\nReference frame : ICRF\n"
    "JDUT, Calendar Date, X, Y, Z, VX, VY, VZ,\n$$SOE\n"
    f"2459022.000000000, A.D. 2020-Jun-21 12:00:00.0000, {', '.join(ROWS[0][1:])},\n"
    f"2459022.000694444, A.D. 2020-Jun-21 12:01:00.0000, {', '.join(ROWS[1][1:])},\n$$EOE\n"
)


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "file").write_bytes(text.encode(encoding))
    return nk.read_states(tmp_path / "file", **options)


def same(file):
    (segment,) = file.segments
    assert (segment.center.upper(), segment.frame) == ("EARTH", "J2000")
    close(segment.times, TIMES, 1e-6)
    close(segment.states, STATES, 1e-9)


@pytest.mark.parametrize("text", [CSV, OEM, HORIZONS], ids=["csv", "oem", "horizons"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("change", [str, str.upper, lambda text: text.replace("\n", "\r\n\r\n")])
def test_any_encoding_case_and_line_end(tmp_path, text, encoding, change):
    same(read(tmp_path, change(text), encoding))


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", ";").replace(".", ",").replace("7000,", "7.000,"),
        CSV.replace(",", "\t"),
        CSV.replace(",", "  "),
        CSV.replace("7000.125", '"7,000.125"'),
        "Flight 7, as flown;;\n,,,,\n" + CSV + ",,,,,,\n# the end\n",
        CSV.replace("x_km,y_km", '"X (km)", y [KM]').replace("vx_km_s", "X_DOT (km/s)"),
        CSV.replace("2020-06-21T", "21/6/2020 "),
        CSV.replace("2020-06-21T12", "21 Jun 2020 14").replace(":00,", ":00+02:00,"),
        CSV.replace("date", "t_s").replace(ROWS[0][0], repr(TIMES[0])).replace(ROWS[1][0], repr(TIMES[1])),
        CSV.replace("date", "Time (TAI)").replace(":00,", ":37,"),
        CSV.replace("vz_km_s", "vz_m_s").replace("-1.0\n", "-1000\n"),
        "\n".join([*CSV.split("\n")[:2], *CSV.split("\n")[:1:-1]]),
        json.dumps({"result": HORIZONS}),
        OEM.lower(),
    ],
)
def test_tables_as_people_type_them(tmp_path, text):
    same(read(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (CSV.replace("vz_km_s", "w"), "line 2: the header has no column vz"),
        (CSV.replace("center: Earth", ""), "give center"),
        (CSV.replace("x_km,y", "x,y"), "column x names no known unit"),
        (CSV.replace("date", "n"), "no column of times"),
        (CSV.replace("2020-06-21T", "01/02/2020 "), "row 1: .* ambiguous"),
        (CSV.replace("2020-06-21T12:01", "2020-02-31T12:01"), "row 2: .* not valid"),
        (CSV.replace("7000.125", '"7,000"').replace("6990.5", "6990"), "line 3: x_km = '7,000' is ambiguous"),
        (CSV.replace(".", ","), "line 3 has 13 values"),
        (CSV.replace("7.375", "nan"), "line 4: vy_km_s = 'nan'"),
        (CSV + CSV.split("\n")[2], "row 3 of a table is out of order"),
        (CSV.replace("vz_km_s", "vz_km_s,x_km"), "appears twice"),
        (OEM.replace("EME2000", "ITRF2000"), "REF_FRAME = 'ITRF2000' is not an inertial frame"),
        (OEM.replace("= UTC", "= MET"), "TIME_SYSTEM = 'MET'"),
        (OEM.replace("7.375", "x"), "not a valid OEM"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><oem>&b;</oem>', "DOCTYPE"),
        ("<oem>" + "<a>" * 10_000, "nested too deeply"),
        ("[" * 100_000, "nested too deeply"),
        (HORIZONS.replace("$$EOE", ""), "cut short"),
        (HORIZONS.replace("ICRF", "FK4/B1950"), "B1950"),
        (HORIZONS.replace("GEOMETRIC", "LT+S CORRECTED"), "stellar aberration"),
        ("Center-site name: Goldstone\n" + HORIZONS, "Goldstone"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_cannot_be_read_surely_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(nk.InputError, match=f"file: .*{cause}"):
        read(tmp_path, text)


def test_a_file_over_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(201 * 2**20)
    with pytest.raises(nk.InputError, match="at most 200 MB"):
        nk.read_states(tmp_path / "huge")


@given(st.sampled_from(["2016-12-31", "2017-01-01", "2024-04-03"]), st.times(), st.sampled_from(["UTC", "TDB", "GPS"]))
def test_a_column_of_dates_is_read_as_each_would_be(day, time, scale):
    date = f"{day}T{time.isoformat()}"
    close(epochs([date], scale), nk.et(f"{date} {scale}"), 3e-7)


def test_an_spk_is_read_without_being_loaded(tmp_path):
    path = write_spk(tmp_path / "one.bsp", -7, 399, parked(1e4), parked(2e4, 10 * 86_400.0, 20 * 86_400.0))
    file = nk.read_states(path)
    assert [(part.center, part.states[-1, 0]) for part in file.segments] == [("EARTH", 1e4), ("EARTH", 2e4)]
    with pytest.raises(nk.InputError, match="no loaded kernel holds"):
        nk.body_states(-7, 0.0)
    with pytest.raises(nk.InputError, match="holds the objects -7"):
        nk.read_states(path, object_id=-8)
    (tmp_path / "cut.bsp").write_bytes((tmp_path / "one.bsp").read_bytes()[:3100])
    with pytest.raises(nk.InputError, match="cut short"):
        nk.read_states(tmp_path / "cut.bsp")


def test_a_saved_family_reads_back(tmp_path):
    family = nk.continue_family(nk.halo(nk.EARTH_MOON, "L1", az_km=9000), members=3)
    family.save(tmp_path / "family.csv")
    for ours, read_back in zip(family, nk.read_orbits(tmp_path / "family.csv"), strict=True):
        np.testing.assert_array_equal(ours.state, read_back.state)
        assert (read_back.period_days, read_back.az_km) == pytest.approx((ours.period_days, ours.az_km))


@pytest.mark.parametrize("text", [CSV, OEM], ids=["csv", "oem"])
def test_memory_follows_the_files_size(tmp_path, text):
    peaks, last = [], text.split("\n")[-2] + "\n"
    for rows in (10, 500, 5000):
        tracemalloc.start()
        assert len(read(tmp_path, text + last * rows).segments[0].times) == rows + 2
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2e6
    assert peaks[2] < 11 * peaks[1]
