"""The prograde, dragonfly, triangular and resonant families, on systems other than the catalogue's."""

from dataclasses import replace

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.libration.named import FAMILIES
from tests.cr3bp import MIRROR, close, fly, jacobian
from tests.verify.samples import failed

TITAN, JUPITER = nk.system("saturn-titan"), nk.system("sun-jupiter")
MEMBERS = [
    (nk.system("saturn-enceladus"), "dragonfly", None, "south"),
    (TITAN, "butterfly", None, "north"),
    (nk.system("mars-phobos"), "low-prograde", None, "west"),
    (TITAN, "low-prograde", None, "east"),
    (nk.SUN_EARTH, "distant-prograde", None, "north"),
    (TITAN, "short-period", "L5", "north"),
    (JUPITER, "long-period", "L4", "north"),
    (JUPITER, "vertical", "L5", "north"),
    (nk.system("jupiter-europa"), "axial", "L5", "south"),
]


@pytest.mark.parametrize(("model", "name", "point", "branch"), MEMBERS, ids=lambda value: str(value)[:16])
def test_a_member_closes_and_the_audit_knows_its_name(model, name, point, branch):
    orbit = nk.family(model, name, point, branch=branch)[30]
    ends = [fly(model.mu, orbit.state, (0, sign * orbit.period / 2)).y[:, -1] for sign in (1, -1)]
    close(ends[0][:3], ends[1][:3], 1e-8)
    found = nk.verify(orbit)
    assert found.passed, found.failures
    assert next(item.measured for item in found.items if item.name == "family") == name


@pytest.mark.parametrize("mu", [1e-4, 0.01, 0.038])
def test_small_triangular_orbits_have_the_periods_of_the_linear_motion(mu):
    model = nk.CR3BP(mu)
    rates = np.linalg.eigvals(jacobian(mu, np.append(model.libration_point("L4"), [0, 0, 0]))).imag
    periods = [nk.family(model, name, "L4")[0].period for name in ("long-period", "short-period", "vertical")]
    assert 2 * np.pi / np.array(periods) == pytest.approx(np.sort(rates)[3:], rel=1e-3)


def test_l5_is_the_mirror_image_of_l4():
    fourth, fifth = (nk.periodic_orbit(TITAN, "short-period", point, jacobi=2.9) for point in ("L4", "L5"))
    close(fifth.state, fourth.state * MIRROR, 1e-8)


def test_the_triangular_families_end_on_symmetric_ones():
    for name, other, point in (("short-period", "lyapunov", "L3"), ("axial", "halo", "L1")):
        last = nk.family(JUPITER, name, "L4")[-1]
        periods = [orbit.period for orbit in nk.family(JUPITER, other, point).find(jacobi=last.jacobi)]
        assert np.abs(np.subtract(periods, last.period)).min() < 1e-4


@pytest.mark.parametrize("mu", [1e-7, 1e-3, 0.03, 0.3])
def test_the_prograde_families_part_at_a_fold(mu):
    model = nk.CR3BP(mu)
    distant, east = nk.family(model, "distant-prograde"), nk.family(model, "low-prograde", branch="east")
    traces = [np.trace(members[2].monodromy[np.ix_(*2 * [[0, 1, 3, 4]])]) for members in (distant, east)]
    assert traces[0] > 4 > traces[1]
    assert distant.range("jacobi")[1] == pytest.approx(east.range("jacobi")[1], abs=1e-12)


@pytest.mark.slow
def test_resonant_orbits_make_their_revolutions():
    """Europa's 3:4 resonance has a stable orbit and the unstable one of its tours."""
    model, jacobi = nk.system("jupiter-europa"), 2.99
    orbits = nk.resonant_orbits(model, 3, 4, jacobi=jacobi)
    assert orbits[0].stability_index == pytest.approx(1, abs=1e-3)
    assert orbits[-1].stability_index > 1.5
    for orbit in orbits:
        flown = fly(model.mu, orbit.state, (0, orbit.period))
        close(flown.y[:, -1], orbit.state, 1e-6)
        swept = np.ptp(np.unwrap(np.arctan2(flown.y[1], flown.y[0] + model.mu)) + flown.t)
        close([swept / (2 * np.pi), orbit.period / (2 * np.pi)], [3, 4], 0.5)
        close(orbit.jacobi, jacobi, 1e-11)


def test_a_resonant_orbit_is_audited_by_its_resonance_and_moves_into_the_ephemeris():
    keys = {"system": "earth-moon", "family": "resonant", "resonance": "3:1", "jacobi": 3.2}
    mission = {"kind": "quasi-orbit", "epoch": "2029-03-01", "revolutions": 1, "forces": {"bodies": ["Sun", "Earth"]}}
    record = nk.run(mission | {"orbit": keys})._record
    other = record.mission | {"orbit": keys | {"resonance": "2:1"}}
    assert failed(replace(record, mission=other)) == ["orbit.resonance"]


@pytest.mark.slow
def test_an_orbit_that_the_sun_pulls_apart_says_so():
    with pytest.raises(nk.ConvergenceError, match="the Sun's tide"):
        nk.quasi_orbit(nk.resonant_orbits(nk.EARTH_MOON, 1, 2, jacobi=2.8)[0], nk.et("2030-01-01"), revolutions=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "point"),
    [(name, point) for name, points in FAMILIES.items() for point in points or [None] if name != "resonant"],
)
def test_every_family_moves_into_the_ephemeris(name, point):
    family, model = nk.family(nk.EARTH_MOON, name, point), nk.EphemerisModel("moon", ["earth", "sun"])
    # The Sun moves a small orbit about L4 or L5 by more than its own size.
    orbit = family.find(az_km=150_000)[0] if name == "vertical" and point > "L3" else family[min(len(family) // 5, 25)]
    found = nk.verify(nk.quasi_orbit(orbit, nk.et("2030-01-01"), revolutions=2, model=model))
    assert found.passed, found.failures


@pytest.mark.slow
def test_stable_and_unstable_two_to_one_resonant_orbits_move_into_the_ephemeris():
    orbits = nk.resonant_orbits(nk.EARTH_MOON, 2, 1, jacobi=2.5)
    for orbit in (orbits[0], orbits[-1]):
        found = nk.verify(nk.quasi_orbit(orbit, nk.et("2030-01-01"), revolutions=2))
        assert found.passed, found.failures


def test_an_nrho_is_named_by_its_resonance():
    assert nk.halo(nk.EARTH_MOON, "L2", resonance="9:2").period_days == pytest.approx(6.562353, abs=1e-6)
    result = nk.run({"kind": "halo", "system": "earth-moon", "point": "L2", "branch": "south", "resonance": "4:1"})
    assert 4 * result.summary["period_days"] == pytest.approx(29.5306, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nk.resonant_orbits(nk.EARTH_MOON, 6, 2, jacobi=3), "give 3:1"),
        (lambda: nk.resonant_orbits(nk.EARTH_MOON, 0, 1, jacobi=3), "p = 0"),
        (
            lambda: nk.resonant_orbits(nk.EARTH_MOON, 3, 1, jacobi=5),
            r"outside the 3:1 resonant family; give .* to 3\.47",
        ),
        (lambda: nk.family(nk.EARTH_MOON, "resonant", resonance="3/1"), "two whole numbers"),
        (lambda: nk.family(nk.EARTH_MOON, "resonant", resonance="3:1", piece=99), "give 0 to"),
        (lambda: nk.family(nk.EARTH_MOON, "axial", "L1", resonance="3:1"), "does not apply"),
        (lambda: nk.family(nk.EARTH_MOON, "halo", "L1", branch="east"), "branch"),
        (lambda: nk.family(nk.EARTH_MOON, "short-period", "L1"), "L4"),
        (lambda: nk.family(nk.CR3BP(0.1), "long-period", "L4"), "Routh"),
        (lambda: nk.halo(nk.SUN_EARTH, "L2", resonance="9:2"), "give period_days"),
        (lambda: nk.halo(nk.EARTH_MOON, "L2", resonance="9:2", az_km=1), "give only one"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(nk.InputError, match=message):
        call()


@pytest.mark.slow
def test_a_family_that_shrinks_into_a_body_still_lists_its_bifurcations():
    state = [1.0386146958557259, 0, 0, 0, 0.49496015730117304, 0]
    low = nk.correct_orbit(nk.CR3BP(0.01215058560962404), state, 1.1961909417829288)
    family = nk.continue_family(low, members=400, direction=1)
    assert "collide" in family.ending
    assert all(one.orbit.periapsis > 1e-3 for one in family.bifurcations)
