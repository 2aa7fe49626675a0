"""Errors are gaps in extended precision: between patch points, or after one period."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.libration import richardson, tracing
from nonkepler.libration.symmetry import XZ_PLANE, SymmetricShooting
from tests.benchmarks import peers_heyoka as peer

MODEL = nk.SUN_EARTH
SIDES = ["nonkepler", "NumPy over heyoka"]


def lissajous_guess(count):
    linear = nk.LinearMotion(MODEL, "L1")
    times = np.arange(count) * 2 * np.pi / linear.rates[1] / 4
    return times, np.array(linear.state([0, 0, 0.03, 0, 0, 0.06], times))


def largest_gap(found):
    times, states = found[:2]
    ends = [peer.exact(MODEL.mu, state, span) for state, span in zip(states, np.diff(times), strict=False)]
    return np.abs(ends - states[1:]).max()


def closure(orbit):
    return np.abs(peer.exact(MODEL.mu, orbit.state, orbit.period) - orbit.state).max()


def our_two_level(times, states):
    fixed = nk.two_level(MODEL, times, states)
    return fixed.times, fixed.states, fixed.iterations


@pytest.mark.race("Two-level correction, 40 patch points", at_least=3, goal=10)
def test_two_level(raced):
    guess = lissajous_guess(40)
    ours, theirs = our_two_level(*guess), peer.two_level(MODEL.mu, *guess)
    assert ours[2] == theirs[2]
    np.testing.assert_allclose(ours[1], theirs[1], rtol=0, atol=1e-10)
    work = {SIDES[0]: lambda: our_two_level(*guess), SIDES[1]: lambda: peer.two_level(MODEL.mu, *guess)}
    raced(work, error=largest_gap)


def two_iterations(count):
    # Equal noise on a true orbit makes the two problems equally hard.
    orbit, phases = nk.halo(MODEL, "L1", az_km=120_000), np.arange(count) / 4
    guess = phases * orbit.period, orbit.at(phases) + np.random.default_rng(0).normal(scale=1e-5, size=(count, 6))

    def work():
        for _ in range(400 // count):
            with pytest.raises(nk.ConvergenceError, match="after 2 iterations"):
                nk.two_level(MODEL, *guess, max_iterations=2, velocity_tol=1e-30)

    return work


@pytest.mark.race("Two iterations of it on 400 patch points")
def test_two_level_is_linear(raced):
    raced({"nonkepler": two_iterations(400), "Ten problems of 40": two_iterations(40)})


def peer_halo(az):
    gamma = richardson.coefficients(MODEL.mu, "L1").gamma
    x, _, vy, period = richardson.crossing(MODEL.mu, "L1", az * az / richardson.crossing(MODEL.mu, "L1", az)[1])
    shooting = SymmetricShooting(MODEL, XZ_PLANE, x, gamma)
    node = peer.symmetric_corrector(shooting)(np.array([0, az / gamma, vy / gamma, period / 2]), np.eye(4)[1])
    return shooting.orbit(node.point)


@pytest.mark.race("One halo", at_least=3)
def test_halo(raced):
    work = {
        SIDES[0]: lambda: nk.halo(MODEL, "L1", az_km=120_000),
        SIDES[1]: lambda: peer_halo(120_000 / MODEL.length_km),
    }
    raced(work, error=closure)


@pytest.mark.race("A family of 50", at_least=3)
def test_family(raced):
    first = nk.halo(MODEL, "L1", az_km=120_000)

    def ours():
        return list(nk.continue_family(first, members=50))

    traced = nk.continue_family(first, members=50)._traced

    def theirs():
        branch = tracing.start(traced.shooting, traced.curve.nodes[0], limit=49)
        branch.curve.correct = peer.symmetric_corrector(traced.shooting)
        branch.curve.reaches(49)
        return [branch.orbit(node) for node in range(50)]

    assert ours()[-1].period == pytest.approx(theirs()[-1].period, abs=1e-6)
    raced({SIDES[0]: ours, SIDES[1]: theirs}, error=lambda members: max(map(closure, members)))


@pytest.mark.race("A manifold of 100 arcs", at_least=2)
def test_manifold(raced):
    orbit = nk.halo(MODEL, "L1", az_km=120_000)

    def ours():
        return nk.manifold(orbit, "unstable", side="toward", offset=1e-6, duration=6).flights.final_states

    theirs = {
        f"NumPy over heyoka, width {width}": partial(peer.unstable_manifold, orbit, 100, 1e-6, 6.0, width)
        for width in (4, 8, 16)
    }
    assert all(np.median(np.abs(work() - ours())) < 1e-7 for work in theirs.values())
    raced({"nonkepler": ours} | theirs, error=lambda ends: np.abs(MODEL.jacobi(ends) - orbit.jacobi).max())


@pytest.mark.race("A new process: import and a first halo", budget_s=1)
def test_start_up(timed):
    script = "import nonkepler as nk; nk.halo(nk.SUN_EARTH, 'L1', az_km=120_000)"
    timed(lambda: subprocess.run([sys.executable, "-c", script], check=True), rounds=5)
