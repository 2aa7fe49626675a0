"""The re-flight's places of the bodies, against SPICE at each instant."""

import numpy as np
import pytest

from nonkepler.core.bodies import coverage
from nonkepler.core.errors import InputError
from nonkepler.core.spice import ephemerides, load_kernel
from nonkepler.verify.places import locator

BODIES = ["EARTH", "MOON", "SUN", "MERCURY BARYCENTER", "NEPTUNE BARYCENTER"]
BLOCK_START, DAY = 2600 * 345_600 - 43_200.0, 86_400.0


def assert_as_spice(names, frame, epochs):
    places = locator(names, frame)
    with ephemerides() as (spice, _):
        for epoch in epochs:
            expected = np.array([spice.spkpos(name, epoch, frame, "NONE", names[0])[0] for name in names])
            errors = np.abs(places(epoch - 1000.0, 1000.0) - expected).max(axis=1)
            assert (errors <= 3e-15 * np.abs(expected).max(axis=1)).all()


@pytest.mark.parametrize("frame", ["J2000", "ECLIPJ2000"])
@pytest.mark.parametrize("center", range(len(BODIES)))
def test_the_planets_are_placed_to_rounding(center, frame):
    epochs = [*np.random.default_rng(center).integers(-4e9, 4e9, 8).astype(float), BLOCK_START + 1, BLOCK_START - 1]
    assert_as_spice(BODIES[center:] + BODIES[:center], frame, epochs)


def test_spice_is_called_only_for_the_first_time_in_a_block(monkeypatch):
    places = locator(BODIES, "J2000")
    places(BLOCK_START, 10.0)
    monkeypatch.setattr("spiceypy.cyice.spkgps_s", None)
    assert np.isfinite([places(BLOCK_START, day * DAY) for day in (0, 1, 3.999)]).all()


def test_time_is_resolved_below_the_rounding_of_an_epoch():
    places, step = locator(BODIES[:2], "J2000"), 1e-8
    assert BLOCK_START + DAY + step == BLOCK_START + DAY
    assert 0.5 < np.linalg.norm(places(BLOCK_START, DAY + step) - places(BLOCK_START, DAY)) / step < 1.5


@pytest.mark.parametrize(("days", "period_days"), [((-1, 5), 2.0), ((1.9, 1.95), 30.0)], ids=["quick", "brief"])
def test_a_kernel_that_holds_no_such_polynomial_is_followed(tmp_path, days, period_days):
    """The Moon on a circle: too quick for the polynomial, or for so short a time that no sample falls in it."""
    times, rate, path = BLOCK_START + DAY * np.linspace(*days, 200), 2 * np.pi / (period_days * DAY), tmp_path / "a.bsp"
    cos, sin = 4e5 * np.cos(rate * (times - times[0])), 4e5 * np.sin(rate * (times - times[0]))
    states = np.column_stack([cos, sin, 0 * cos, -rate * sin, rate * cos, 0 * cos])
    with ephemerides() as (spice, _):
        handle = spice.spkopn(str(path), "test", 0)
        spice.spkw13(handle, 301, 399, "J2000", times[0], times[-1], "test", 7, len(times), states, times)
        spice.spkcls(handle)
        load_kernel(path)
        try:
            assert_as_spice(BODIES[:3], "J2000", BLOCK_START + DAY * np.array([0.5, 1.921875, 3.25]))
        finally:
            spice.unload(str(path))


def test_the_ephemeris_serves_to_its_last_instant_and_no_further():
    last = coverage("moon", center="earth")[0, 1]
    assert_as_spice(BODIES, "J2000", [last - 1, last])
    with pytest.raises(InputError, match="cannot place its bodies"):
        locator(BODIES, "J2000")(last, 1.0)


def test_an_instant_that_rounds_into_the_next_block():
    places = locator(BODIES, "J2000")
    np.testing.assert_allclose(places(BLOCK_START, -1e-8), places(BLOCK_START, 0.0), rtol=0, atol=1e-5)


@pytest.mark.parametrize("fault", ["ripple", "gap"])
def test_one_spare_term_or_one_missing_sample_leaves_a_block_to_spice(monkeypatch, fault):
    def place(code, epoch, *_):
        share = (epoch - BLOCK_START) / (2 * DAY) - 1
        error = 1e-6 * np.cos(14 * np.arccos(share)) if fault == "ripple" else np.nan if share > 0.9 else 0.0
        return np.full(3, 4e5 - error) * (code == 301), 0.0

    monkeypatch.setattr("spiceypy.cyice.spkgps_s", place)
    assert locator(BODIES[:2], "J2000")(BLOCK_START, DAY)[1].tolist() == place(301, BLOCK_START + DAY)[0].tolist()


def test_a_segment_between_the_last_sample_and_the_end_of_its_block(tmp_path):
    times, path = BLOCK_START + 4 * DAY - np.array([400.0, 100.0]), tmp_path / "a.bsp"
    with ephemerides() as (spice, _):
        handle = spice.spkopn(str(path), "test", 0)
        spice.spkw09(handle, 301, 399, "J2000", *times, "test", 1, 2, np.tile([4e5, 0, 0, 0, 0, 0], (2, 1)), times)
        spice.spkcls(handle)
        load_kernel(path)
        try:
            assert_as_spice(BODIES[:2], "J2000", [times.mean()])
        finally:
            spice.unload(str(path))
