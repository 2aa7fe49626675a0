import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonkepler as nk
from tests import cr3bp
from tests.cr3bp import MU, close, mass_ratios

MODEL = nk.EARTH_MOON
near_points = st.sampled_from(["L1", "L2"])


def scipy_path(orbit):
    return cr3bp.fly(orbit.model.mu, orbit.state, (0, orbit.period), t_eval=np.linspace(0, orbit.period, 2001)).y.T


@settings(max_examples=12)
@given(mass_ratios, near_points, st.floats(-5, -0.4), st.sampled_from(["north", "south"]))
def test_halo_closes_with_its_amplitude_on_its_side(mu, point, exponent, branch):
    model = nk.CR3BP(mu)
    gamma = nk.LinearMotion(model, point).gamma
    orbit = nk.halo(model, point, az=gamma * 10**exponent, branch=branch)
    path = scipy_path(orbit)
    close(path[-1], orbit.state, 1e-9)
    assert np.abs(path[1000] - orbit.state).max() > 0.1 * gamma
    assert np.abs(path[:, 2]).max() == pytest.approx(gamma * 10**exponent, rel=1e-6)
    assert orbit.state[2] == pytest.approx(gamma * 10**exponent * (1 if branch == "north" else -1), rel=1e-9)
    assert not orbit.state[1::2].any()
    through_the_family = nk.periodic_orbit(model, "halo", point, az=orbit.az, branch=branch)
    close(through_the_family.state, orbit.state, 1e-9 * gamma)


@pytest.mark.parametrize("mu", [1e-9, 1e-6, 1e-3, 0.5])
@pytest.mark.parametrize("point", ["L1", "L2", "L3"])
@pytest.mark.parametrize(("name", "key", "mode"), [("lyapunov", "ay", 1), ("vertical", "az", 2)])
def test_small_orbits_have_the_linear_period(mu, point, name, key, mode):
    linear = nk.LinearMotion(nk.CR3BP(mu), point)
    orbit = nk.periodic_orbit(linear.model, name, point, **{key: 1e-4 * linear.gamma})
    close(orbit.period, 2 * np.pi / linear.rates[mode], 1e-6)
    assert getattr(orbit, key) == pytest.approx(1e-4 * linear.gamma, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "point", "key", "value"),
    [
        ("lyapunov", "L3", "ax_km", 50_000),
        ("vertical", "L2", "az_km", 60_000),
        ("halo", "L2", "period_days", 6.5624),
        ("halo", "L1", "periapsis_km", 4000),
        ("halo", "L3", "az_km", 100_000),
        ("axial", "L1", "jacobi", 3.0),
        ("butterfly", None, "period", 3.2),
        ("distant-retrograde", None, "ay_km", 70_000),
    ],
)
def test_each_family_by_one_number(name, point, key, value):
    orbit = nk.periodic_orbit(MODEL, name, point, **{key: value})
    path = scipy_path(orbit)
    close(path[-1], orbit.state, 1e-8)
    assert getattr(orbit, key) == pytest.approx(value, rel=1e-9)
    sampled = [
        np.ptp(path[:, 0]) / 2,
        *np.abs(path[:, 1:3]).max(axis=0),
        np.linalg.norm(path[:, :3] - [1 - MU, 0, 0], axis=1).min(),
    ]
    close([orbit.ax, orbit.ay, orbit.az, orbit.periapsis], sampled, 2e-5)
    close(orbit.at([0.25, -0.25, 1.25]), path[[500, 1500, 500]], 1e-8)


def test_monodromy_and_multipliers():
    orbit = nk.halo(MODEL, "L2", az_km=30_000)
    wanted = cr3bp.fly(MU, orbit.state, (0, orbit.period), stm=True).y[6:, -1].reshape(6, 6)
    close(orbit.monodromy, wanted, 1e-6)
    largest = np.abs(np.linalg.eigvals(wanted)).max()
    assert orbit.stability_index == pytest.approx((largest + 1 / largest) / 2, rel=1e-8)
    close([orbit.multipliers[0] * orbit.multipliers[-1], *np.abs(orbit.multipliers[1:-1])], 1, 1e-5)
    assert nk.periodic_orbit(MODEL, "distant-retrograde", ay=0.1).stability_index == pytest.approx(1, abs=1e-9)
    assert pickle.loads(pickle.dumps(orbit)).period_days == orbit.period_days


def test_an_amplitude_beyond_the_family_gives_its_range():
    with pytest.raises(
        nk.InputError, match=r"az_km = 100000 is outside the L2 north halo family; give 0 to 777"
    ) as caught:
        nk.halo(MODEL, "L2", az_km=100_000)
    largest = float(str(caught.value).split()[-1])
    assert len(nk.family(MODEL, "halo", "L2").find(az_km=largest - 0.01)) == 2


def test_several_members_are_listed_and_chosen():
    found = nk.family(MODEL, "halo", "L2").find(az_km=72_000)
    assert found[0].period > found[1].period + 0.5
    assert [nk.halo(MODEL, "L2", az_km=72_000, member=n).period for n in (0, 1)] == [orbit.period for orbit in found]
    with pytest.raises(nk.InputError, match="give 0 to 1"):
        nk.halo(MODEL, "L2", az_km=72_000, member=2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "no orbit is picked"),
        ({"az_km": 1e4, "jacobi": 3}, "given together"),
        ({"az_km": 1e4, "richardson_az_km": 1e4}, "another value"),
        ({"az_kms": 1e4}, "did you mean az_km"),
        ({"az_km": 0}, "more than 0"),
        ({"az_km": np.nan}, "not finite"),
        ({"az_km": 1e4, "branch": "up"}, "north, south"),
        ({"az_km": 1e4, "point": "L4"}, "L1, L2, L3"),
        ({"az_km": 1e4, "model": nk.CR3BP(MU)}, "units"),
        ({"az_km": 1e4, "model": MU}, "not a CR3BP"),
        ({"jacobi": 4}, "outside"),
    ],
)
def test_bad_requests(arguments, words):
    with pytest.raises(nk.InputError, match=words):
        nk.halo(**{"model": MODEL, "point": "L1"} | arguments)


@settings(max_examples=10)
@given(st.floats(0, 1), st.integers(0, 100), st.sampled_from([None, "period", "jacobi", "x"]))
def test_correct_orbit_from_anywhere_on_it(phase, seed, hold):
    true = nk.halo(MODEL, "L1", az_km=30_000)
    rough = true.at(phase) + np.random.default_rng(seed).normal(scale=1e-4, size=6)
    orbit = nk.correct_orbit(MODEL, rough, true.period + 1e-4, hold=hold)
    close(scipy_path(orbit)[-1], orbit.state, 1e-9)
    close(orbit.state, rough, 1e-2 if hold else 1e-3)
    kept = {
        "period": orbit.period - true.period - 1e-4,
        "jacobi": orbit.jacobi - MODEL.jacobi(rough),
        "x": orbit.state[0] - rough[0],
    }
    close(kept.get(hold, 0), 0, 1e-10)


@pytest.mark.parametrize(("model", "point", "digits"), [(MODEL, "L1", 3), (MODEL, "L2", 3), (nk.SUN_EARTH, "L1", 4)])
def test_correct_orbit_from_a_very_rough_guess(model, point, digits):
    true = nk.halo(model, point, az=0.2 * nk.LinearMotion(model, point).gamma)
    orbit = nk.correct_orbit(model, true.state.round(digits), round(true.period, 1))
    close(orbit.state, true.state, 10.0**-digits)


def test_correct_orbit_on_one_too_unstable_for_a_single_arc():
    true = nk.halo(MODEL, "L1", az_km=10_000)
    orbit = nk.correct_orbit(MODEL, true.state.round(9), 4 * true.period)
    close(orbit.period, 4 * true.period, 1e-6)
    assert abs(orbit.multipliers[0]) == pytest.approx(abs(true.multipliers[0]) ** 4, rel=1e-4)


@pytest.mark.parametrize(
    ("state", "period"),
    [
        ([*MODEL.libration_point("L1"), 0, 0, 0], 2.0),
        ([0.8369, 0, 0, 0, 0, 0], 1.0),
        ([0.5, 0.3, 0.2, 2, 1, 1], 3.0),
        ([1 - MU, 0, 0, 0, 0, 0], 1.0),
    ],
)
def test_correct_orbit_never_returns_an_equilibrium_or_a_stranger(state, period):
    with pytest.raises(nk.ConvergenceError) as caught:
        nk.correct_orbit(MODEL, state, period)
    assert caught.value.last.state.shape == (6,)


@pytest.mark.parametrize(
    ("model", "point", "ay_km", "az_km"),
    [(nk.SUN_EARTH, "L2", 340_000, 500_000), (MODEL, "L1", 9000, 3000), (MODEL, "L3", 30_000, 10_000)],
)
def test_lissajous_is_continuous_with_its_amplitudes_and_phases(model, point, ay_km, az_km):
    orbit = nk.lissajous(model, point, ay_km=ay_km, az_km=az_km, phase_xy=0.25, phase_z=0.5, revolutions=3)
    assert cr3bp.gaps(model.mu, orbit.times, orbit.states).max() < 1e-11
    spans = zip(orbit.states, np.diff(orbit.times), strict=False)
    path = np.vstack(
        [model.propagate(state, (0, span), times=np.linspace(0, span, 200)).states for state, span in spans]
    )
    assert np.abs(path[:, 1:3]).max(axis=0) * model.length_km == pytest.approx([ay_km, az_km], rel=1e-5)
    a = nk.LinearMotion(model, point).amplitudes(orbit.states[0])
    close([a[2], a[5], orbit.times[0]], 0, 1e-9)
    assert a[4] < 0 < a[3] * (-1 if point == "L2" else 1)


def test_lissajous_that_does_not_exist_says_how_far_it_came():
    with pytest.raises(nk.ConvergenceError, match=r"beyond ay = \d+"):
        nk.lissajous(MODEL, "L1", ay_km=300_000, az_km=30_000, revolutions=4)
