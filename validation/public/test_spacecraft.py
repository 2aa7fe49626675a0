"""The ephemeris model against JWST, Artemis II and Ceres, as JPL's Horizons and NASA's flight dynamics give them."""

import numpy as np
import pytest

from nonkepler.core.bodies import body_states
from nonkepler.core.constants import AU_KM, DAY_S, LIGHT_SPEED_KM_S
from nonkepler.core.spice import locked
from nonkepler.core.time import et
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.frames import ecliptic_to_j2000


def horizons(path):
    lines = path.read_text().split("$$SOE")[1].split("$$EOE")[0].strip().splitlines()
    rows = np.array([line.split(",") for line in lines])
    return (rows[:, 0].astype(float) - 2_451_545) * DAY_S, rows[:, 2:8].astype(float)


def misses(model, epochs, states, stride=1):
    """Each row flown to a later one, less that one."""
    many = model.propagate_many(states[:-stride], np.column_stack([epochs[:-stride], epochs[stride:]]))
    assert not many.status.any()
    return many.final_states - states[stride:]


def median_km(*arguments):
    return np.median(np.linalg.norm(misses(*arguments)[:, :3], axis=1))


@pytest.fixture(scope="module")
def jwst(reference):
    """The flown rows about the Earth: as given, and with the correction for light time from the Sun undone."""
    epochs, states = horizons(reference / "spacecraft" / "jwst_horizons_sun_icrf_LT_2021-2025.txt")
    epochs, states = epochs[flown := epochs < et("2023-06-20")], states[flown]
    emitted = epochs - np.linalg.norm(states[:, :3], axis=1) / LIGHT_SPEED_KM_S
    geometric = states + body_states("sun", epochs, center=0) - body_states("earth", emitted, center=0)
    return (epochs, states - body_states("earth", epochs)), (emitted, geometric)


def test_jwst(jwst):
    given, undone = jwst
    assert median_km(EphemerisModel(), *undone) < 1.5 < median_km(EphemerisModel(), *given)
    assert median_km(EphemerisModel(), *undone, 10) < 100


def test_sunlight_explains_most_of_what_remains_of_jwst(jwst):
    """A shield of 21 by 14 m is about 160 m^2, on 6,200 kg. It is a tilted mirror, which a sphere cannot quite be."""
    lit = EphemerisModel(area_to_mass_m2_kg=160 / 6200, reflectivity=1.8)
    assert median_km(lit, *jwst[1]) < 0.5 * median_km(EphemerisModel(), *jwst[1])


@pytest.fixture(scope="module")
def artemis(reference):
    lines = (reference / "spacecraft" / "Artemis_II_OEM_2026_04_03_to_EI.asc").read_text().splitlines()
    rows = np.array([line.split() for line in lines if line.startswith("2026")])
    with locked() as spice:
        return spice.str2et(rows[:, 0].tolist()), rows[:, 1:].astype(float)


def test_artemis_ii(artemis):
    epochs, states = artemis
    assert median_km(EphemerisModel(j2=True), epochs, states) < 1e-3
    # Dates are rounded to a millisecond, which is metres along the path at entry, so J2 is judged across it.
    near = (np.linalg.norm(states[:, :3], axis=1) < 15_000) & (epochs > et("2026-04-10"))
    along = states[near][1:, 3:] / np.linalg.norm(states[near][1:, 3:], axis=1, keepdims=True)
    oblate, spherical = (
        np.linalg.norm(np.cross(misses(EphemerisModel(j2=j2), epochs[near], states[near])[:, :3], along), axis=1)
        for j2 in (True, False)
    )
    assert np.median(oblate) < 1e-3 < 0.1 * np.median(spherical)


@pytest.mark.parametrize(
    ("first", "last", "m_s", "tolerance"),
    [("02 03:20", "02 03:30", 15, 1), ("02 12:02", "02 12:12", 6.4, 0.2), ("02 23:49", "03 00:00", 388, 5)],
)
def test_artemis_ii_burns_are_what_the_model_cannot_follow(artemis, first, last, m_s, tolerance):
    epochs, _ = artemis
    steps = (epochs[1:] > et(f"2026-04-{first}")) & (epochs[:-1] < et(f"2026-04-{last}"))
    jumps = misses(EphemerisModel(j2=True), *artemis)[steps, 3:]
    assert 1000 * np.linalg.norm(jumps, axis=1).sum() == pytest.approx(m_s, abs=tolerance)


def test_ceres(reference):
    epochs, states = horizons(reference / "small_bodies" / "ceres_vectors_range.txt")
    states = ecliptic_to_j2000(states * AU_KM / np.repeat([1, DAY_S], 3))
    model = EphemerisModel("sun")
    assert median_km(model, epochs, states, 3) < 0.1
    without = EphemerisModel("sun", [name for name in model.bodies if name != "MERCURY"])
    assert median_km(without, epochs, states, 3) == pytest.approx(18, abs=1)
