import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp

from nonkepler.core.errors import InputError
from nonkepler.dynamics.kepler import Elements, propagate_kepler

MU = 398_600.0
ECCENTRICITIES = [0, 1e-13, 0.3, 0.99, 1 - 1e-9, 1, 1 + 1e-9, 1.01, 3, 1000]


def assert_close(found, expected, tolerance):
    found, expected = np.reshape(found, (-1, 3)), np.reshape(expected, (-1, 3))
    assert np.max(np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)) < tolerance


def draw(e, inclination=1.0, count=40):
    rng = np.random.default_rng(2)
    reach = 0.9 * np.arccos(-1 / max(e, 1))
    return Elements(7000, e, inclination, *rng.uniform(0, 6.28, (2, count)), rng.uniform(-reach, reach, count))


@pytest.mark.parametrize("e", ECCENTRICITIES)
def test_agrees_with_spice(e):
    states = draw(e).state(mu=MU)
    times = np.geomspace(1e-6, 1e6, 40) * np.resize([1, -1], 40)
    expected = [spiceypy.prop2b(MU, state.copy(), time) for state, time in zip(states, times, strict=True)]
    assert_close(propagate_kepler(states, times, mu=MU), expected, 1e-11)


@pytest.mark.parametrize("state", [*(draw(e).state(mu=MU)[0] for e in ECCENTRICITIES), [1e5, 0, 0, 1, 0, 0]])
@pytest.mark.parametrize("time", [2e4, -2e4])
def test_agrees_with_scipy(state, time):
    def gravity(_, y):
        return np.r_[y[3:], -MU * y[:3] / np.linalg.norm(y[:3]) ** 3]

    flown = solve_ivp(gravity, (0, time), state, "DOP853", rtol=1e-13, atol=1e-13)
    assert_close(propagate_kepler(state, time, mu=MU), flown.y[:, -1], 1e-10)


def test_a_million_revolutions():
    angle = 2e6 * np.pi + 1
    cos, sin = np.cos(angle), np.sin(angle)
    assert_close(propagate_kepler([1, 0, 0, 0, 1, 0], angle, mu=1), [cos, sin, 0, -sin, cos, 0], 1e-9)


def test_is_continuous_through_the_parabola():
    ends = propagate_kepler(Elements(7000, 1 + np.array([-1e-14, 0, 1e-14])).state(mu=MU), 1e6, mu=MU)
    assert_close(ends, ends[[1, 1, 1]], 1e-11)


def test_wild_inputs_converge_and_keep_their_energy():
    rng = np.random.default_rng(3)
    states = rng.normal(size=(50_000, 6))
    states[:, 3:] *= 10 ** rng.uniform(-4, 2, (50_000, 1))
    ends = propagate_kepler(states, rng.normal(size=50_000) * 10 ** rng.uniform(-12, 12, 50_000), mu=1)
    (k0, u0), (k1, u1) = (((s[:, 3:] ** 2).sum(1) / 2, 1 / np.linalg.norm(s[:, :3], axis=1)) for s in (states, ends))
    assert np.max(np.abs(k1 - u1 - k0 + u0) / (k0 + u0 + k1 + u1)) < 1e-9


def test_broadcasts_and_returns_the_start_at_no_duration():
    states = draw(0.5, count=3).state(mu=MU)
    ends = propagate_kepler(states, [[0], [100]], mu=MU)
    np.testing.assert_array_equal(ends, [states, propagate_kepler(states, 100, mu=MU)])
    assert propagate_kepler(states[0], [], mu=MU).shape == (0, 6)


def test_a_straight_fall_ends_at_the_center():
    fall = np.pi / np.sqrt(8)
    assert 0 < propagate_kepler([1, 0, 0, 0, 0, 0], 0.999 * fall, mu=1)[0] < 0.02
    for state, time in (([1, 0, 0, 0, 0, 0], 1.001 * fall), ([1, 1, 0, 3, 3, 0], -9), ([0, 0, 0, 1, 0, 0], 1)):
        with pytest.raises(InputError, match="meets the center"):
            propagate_kepler(state, time, mu=1)


@pytest.mark.parametrize("inclination", [0, 1e-12, 1, np.pi / 2, np.pi - 1e-12, np.pi])
@pytest.mark.parametrize("e", ECCENTRICITIES)
def test_elements_round_trip(e, inclination):
    states = draw(e, inclination).state(mu=MU)
    found = Elements.from_state(states, mu=MU)
    assert_close(found.state(mu=MU), states, 1e-13)
    np.testing.assert_allclose(found.eccentricity, e, rtol=1e-13, atol=4e-15)
    np.testing.assert_allclose(found.inclination, inclination, rtol=0, atol=1e-14)
    assert inclination not in (0, np.pi) or not found.ascending_node.any()
    assert e or not found.periapsis_argument.any()


@pytest.mark.parametrize("e", [0.3, 3])
def test_elements_agree_with_spice(e):
    for state in draw(e).state(mu=MU):
        found = Elements.from_state(state, mu=MU)
        values = [*vars(found).values(), found.semi_major_axis]
        values[5] = values[5] % (2 * np.pi)
        np.testing.assert_allclose(values, spiceypy.oscltx(state.copy(), 0, MU)[[0, 1, 2, 3, 4, 8, 9]], rtol=1e-11)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: propagate_kepler([1, 0, 0], 1, mu=1), "shape"),
        (lambda: propagate_kepler(np.ones((2, 6)), [1, 2, 3], mu=1), "durations"),
        (lambda: propagate_kepler(np.ones(6), np.nan, mu=1), "durations"),
        (lambda: propagate_kepler(np.ones(6), 1, mu=0), "mu"),
        (lambda: Elements(1, 2, true_anomaly=3), "asymptotes"),
        (lambda: Elements(1, 0, 28.5), "radians"),
        (lambda: Elements.from_state(np.ones(6), mu=1), "angular momentum"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
