"""Errors are the largest against heyoka in extended precision; for a batch, the median over 64 members."""

import numpy as np
import pytest

import nonkepler as nk
from tests.benchmarks import peers_heyoka as peer

MODEL = nk.CR3BP(0.01215058560962404)
STATE = np.array([1.0221, 0, -0.1821, 0, -0.1033, 0])
STATES = STATE + np.random.default_rng(0).normal(scale=1e-2, size=(2048, 6))
WIDTHS = [f"heyoka, width {width}" for width in (2, 4, 8, 16)]


@pytest.mark.race("One trajectory", at_least=1.2, goal=2)
@pytest.mark.parametrize("side", ["nonkepler", "heyoka"])
def test_one(timed, side):
    stepper, exact = peer.integrator(MODEL.mu), peer.exact(MODEL.mu, STATE, 15)
    flights = {
        "nonkepler": lambda: MODEL.propagate(STATE, (0, 15)).final_state,
        "heyoka": lambda: peer.fly(stepper, STATE, 15),
    }
    timed(flights[side], error=lambda end: np.abs(end - exact).max())


@pytest.mark.race("With the transition matrix", at_least=3.5, goal=6)
@pytest.mark.parametrize("side", ["nonkepler", "heyoka", "heyoka, compact"])
def test_transition_matrix(timed, side):
    exact = peer.exact(MODEL.mu, STATE, 15, stm=True)[6:]

    def error(matrix):
        return np.abs(matrix.ravel() - exact).max() / np.abs(exact).max()

    if side == "nonkepler":
        timed(lambda: MODEL.propagate(STATE, (0, 15), stm=True).stm, error=error)
    else:
        stepper = peer.integrator(MODEL.mu, stm=True, compact=side != "heyoka")
        timed(lambda: peer.fly(stepper, STATE, 15)[6:], error=error)


def batch_error(ends):
    return np.median(np.abs(ends[:64] - [peer.exact(MODEL.mu, state, 6) for state in STATES[:64]]).max(axis=1))


@pytest.mark.race("Batch of 2,048", at_least=2, goal=4)
@pytest.mark.parametrize("side", ["nonkepler", *WIDTHS])
def test_batch(timed, side):
    if side == "nonkepler":
        timed(lambda: MODEL.propagate_many(STATES, (0, 6)).final_states, error=batch_error)
    else:
        stepper = peer.batch_integrator(MODEL.mu, int(side.split()[-1]))
        timed(lambda: peer.fly_batch(stepper, STATES, 6.0), error=batch_error)


@pytest.mark.race("Batch on two threads", at_least=1.6)
@pytest.mark.parametrize(("side", "threads"), [("nonkepler", 2), ("one thread", 1)])
def test_threads(timed, side, threads):
    timed(lambda: MODEL.propagate_many(STATES, (0, 6), threads=threads).final_states, error=batch_error)
