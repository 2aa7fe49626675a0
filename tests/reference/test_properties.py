import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nonkepler as nk
from nonkepler.reference import properties, strategies
from tests import cr3bp
from tests.cr3bp import close


def scipy_flight(mu, state, t):
    return cr3bp.fly(mu, state, (0, t)).y[:, -1] if t else state


def flight(mu, state, t):
    return nk.CR3BP(mu).propagate(state, (0, t)).final_state


def matrix(mu, state, t):
    return nk.CR3BP(mu).propagate(state, (0, t), stm=True).stm


def quadrature(k0, k1, k2, phi, theta, power=2):
    from scipy.integrate import quad

    def slowness(angle):
        sin, cos = np.sin(k2 * angle + phi), np.cos(k2 * angle + phi)
        return np.sqrt((k0 * np.exp(k1 * sin)) ** 3 * (abs(k1 * k2 * cos) ** power + k1 * k2**2 * sin + 1))

    return quad(slowness, 0, theta, epsrel=1e-10, limit=500, full_output=True)[0]


@pytest.mark.parametrize(
    ("check", "sound", "faulty"),
    [
        (properties.check_jacobi, scipy_flight, lambda mu, state, t: flight(1.001 * mu, state, t)),
        (properties.check_jacobi, flight, lambda mu, state, t: state * np.nan),
        (properties.check_reversal, scipy_flight, lambda mu, state, t: flight(mu, state, abs(t))),
        (properties.check_flight, scipy_flight, lambda mu, state, t: flight(mu, state, 1.0001 * t)),
        (properties.check_flight, flight, lambda mu, state, t: state[:3]),
        (properties.check_orbits_close, scipy_flight, lambda mu, state, t: flight(mu + 1e-8, state, t)),
        (properties.check_transition_matrix, matrix, lambda *flown: matrix(*flown).T),
        (properties.check_transition_matrix, matrix, lambda *flown: np.eye(6)),
        (properties.check_flight_time, quadrature, lambda *shape: quadrature(*shape, power=1)),
    ],
)
def test_each_check_passes_sound_code_and_catches_a_fault(monkeypatch, check, sound, faulty):
    monkeypatch.setattr("hypothesis.internal.conjecture.engine.MAX_SHRINKS", 3)
    check(sound, examples=8)
    with pytest.raises(AssertionError, match="is off by"):
        check(faulty, examples=8)


@given(st.data(), strategies.mass_ratios(), st.floats(2, 3))
def test_states_have_their_energy(data, mu, jacobi):
    model = nk.CR3BP(mu)
    close(model.jacobi(data.draw(strategies.states_at_energy(model, jacobi))), jacobi, 1e-12)


@given(strategies.spirals(), strategies.sinusoids(), strategies.epochs("2020-01-01 TDB", "2021-01-01 TDB"))
def test_shapes_are_feasible_and_epochs_in_range(spiral, sinusoid, epoch):
    assert sinusoid.is_feasible(0, 200)
    assert spiral.delta_v(0, 0.01) > 0
    assert nk.et("2020-01-01 TDB") <= epoch <= nk.et("2021-01-01 TDB")
