"""Errors are misses of the invariance between the curve's points."""

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.libration.tori import corrector
from nonkepler.libration.tori.growth import Growth, chosen_mode


@pytest.fixture(scope="module")
def halo():
    return nk.halo(nk.EARTH_MOON, "L2", az_km=30_000)


@pytest.mark.race("A quasi-halo torus of 41 points, from the linear guess", at_least=3, goal=8)
@pytest.mark.parametrize("side", ["nonkepler", *(f"NumPy over heyoka, {n} vectors a batch" for n in (1, 2, 4))])
def test_torus(timed, side, halo):
    from tests.benchmarks import peers_tori as peer

    growth = Growth(halo, chosen_mode(halo, 0), corrector.with_jacobi(halo.model, halo.jacobi))
    size, ours = 3000 / halo.model.length_km, growth.equations
    guess, equations, conditions = growth.predict(size).resampled(41), ours, growth.sized(size)
    wanted = ours.correct(guess, conditions)
    if side != "nonkepler":
        width = int(side.split()[3]) * peer.hy.recommended_simd_size()
        equations = peer.HeyokaStroboscope(ours.model, ours.shares, width)
        conditions[2:] = peer.with_jacobi(halo.model, halo.jacobi), peer.with_amplitude(halo.state, size)
    np.testing.assert_allclose(equations.correct(guess, conditions).states, wanted.states, rtol=0, atol=1e-12)
    timed(lambda: equations.correct(guess, conditions), error=ours.invariance_error)


@pytest.mark.race("A family of 30 quasi-halo tori", budget_s=10)
def test_family(timed, halo):
    def family():
        return nk.torus_family(halo, amplitude_km=30_000, members=30)

    assert len(timed(family, error=lambda tori: max(torus.invariance_error for torus in tori), rounds=3)) == 30
