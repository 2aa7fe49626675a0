"""Errors are the largest in any component against heyoka in extended precision; for many flights, the median."""

from functools import cache, partial

import numpy as np
import pytest

import nonkepler as nk
from tests.benchmarks import peers_heyoka as peer

MODEL = nk.CR3BP(0.01215058560962404)
STATE = np.array([1.0221, 0, -0.1821, 0, -0.1033, 0])
STATES = STATE + np.random.default_rng(0).normal(scale=1e-2, size=(2048, 6))
JUDGED = 64  # the members whose errors are measured
END = 6.0  # of a flight from one of STATES


def race_one(raced, end):
    stepper, exact = peer.integrator(MODEL.mu), peer.exact(MODEL.mu, STATE, end)
    own = stepper.state

    def theirs():
        stepper.time, own[:] = 0.0, STATE
        stepper.propagate_until(end)
        return own.copy()

    flights = {"nonkepler": lambda: MODEL.propagate(STATE, (0.0, end)).final_state, "heyoka": theirs}
    raced(flights, error=lambda state: np.abs(state - exact).max())


@pytest.mark.race("One long flight", at_least=2.6, goal=4)
def test_long_flight(raced):
    race_one(raced, 15.0)


@pytest.mark.race("A flight of three steps", at_least=1, goal=1.5)
def test_short_flight(raced):
    steps = MODEL.propagate(STATE, (0, 1), dense=True).step_times
    end = float(steps[2:4].mean())
    assert MODEL.propagate(STATE, (0, end)).steps == 3
    race_one(raced, end)


@pytest.mark.race("One flight sampled at 100,000 times", at_least=3, goal=6)
def test_samples(raced):
    stepper, times = peer.integrator(MODEL.mu), np.linspace(0, 15, 100_000)
    exact = peer.exact_grid(MODEL.mu, STATE, times[::99])

    def theirs():
        stepper.time, stepper.state[:] = 0.0, STATE
        return stepper.propagate_grid(times)[-1]

    flights = {"nonkepler": lambda: MODEL.propagate(STATE, (0, 15), times=times).states}
    raced(flights | {"heyoka's `propagate_grid`": theirs}, error=lambda states: np.abs(states[::99] - exact).max())


@cache
def exact_ends(stm=False):
    return np.array([peer.exact(MODEL.mu, state, END, stm=stm) for state in STATES[:JUDGED]])


def median_error(ends):
    return np.median(np.abs(ends[:JUDGED] - exact_ends()).max(axis=1))


def our_flights(tol):
    return [MODEL.propagate(state, (0.0, END), tol=tol).final_state for state in STATES[:JUDGED]]


def their_flights(tol):
    stepper = peer.integrator(MODEL.mu, tol=tol)
    return [peer.fly(stepper, state, END) for state in STATES[:JUDGED]]


@pytest.mark.race("64 flights, at the error of heyoka's tolerance 1e-9", at_least=1.8, goal=3)
def test_equal_error(raced):
    allowed = median_error(their_flights(1e-9))
    tol = next(tol for tol in np.logspace(-7, -13, 25).tolist() if median_error(our_flights(tol)) <= allowed)
    raced({"nonkepler": partial(our_flights, tol), "heyoka": partial(their_flights, 1e-9)}, error=median_error)


@pytest.mark.race("One long flight with its state transition matrix", at_least=3.5, goal=6)
def test_transition_matrix(raced):
    exact = peer.exact(MODEL.mu, STATE, 15, stm=True)[6:]
    flights = {"nonkepler": lambda: MODEL.propagate(STATE, (0, 15), stm=True).stm.ravel()}
    for side, compact in (("heyoka", False), ("heyoka, compact", True)):
        flights[side] = partial(peer.fly, peer.integrator(MODEL.mu, stm=True, compact=compact), STATE, 15.0)
    raced(flights, error=lambda flown: np.abs(flown[-36:] - exact).max() / np.abs(exact).max())


def their_batches(states, widths, *, stm=False):
    steppers = {width: peer.batch_integrator(MODEL.mu, width, stm=stm) for width in widths}
    return {f"heyoka, width {width}": partial(peer.fly_batch, one, states, END) for width, one in steppers.items()}


@pytest.mark.race("A batch of 512", at_least=2, goal=4)
def test_batch(raced):
    ours = {"nonkepler": lambda: MODEL.propagate_many(STATES[:512], (0, END)).final_states}
    raced(ours | their_batches(STATES[:512], (2, 4, 8, 16)), error=median_error)


@pytest.mark.race("A batch of 128 with state transition matrices", at_least=4.2, goal=6)
def test_batch_with_matrices(raced):
    exact = exact_ends(stm=True)[:, 6:]

    def error(rows):
        return np.median(np.abs(rows[:JUDGED, -36:] - exact).max(axis=1) / np.abs(exact).max(axis=1))

    ours = {"nonkepler": lambda: MODEL.propagate_many(STATES[:128], (0, END), stm=True).stms.reshape(-1, 36)}
    raced(ours | their_batches(STATES[:128], (4, 8), stm=True), error=error)


@pytest.mark.race("A batch of 2,048 on two threads", at_least=1.6)
@pytest.mark.parametrize(("side", "threads"), [("nonkepler", 2), ("One thread", 1)])
def test_threads(timed, side, threads):
    timed(lambda: MODEL.propagate_many(STATES, (0, END), threads=threads).final_states)
