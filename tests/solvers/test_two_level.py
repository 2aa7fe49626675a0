from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonkepler as nk
from tests import cr3bp
from tests.cr3bp import MU, close

MODEL = nk.EARTH_MOON


def rough(count=9, noise=1e-4, seed=0):
    orbit = nk.halo(MODEL, "L1", az_km=10_000)
    phases = np.arange(count) / 4
    return phases * orbit.period, orbit.at(phases) + np.random.default_rng(seed).normal(scale=noise, size=(count, 6))


@settings(max_examples=6)
@given(st.integers(2, 9), st.integers(0, 1000), st.sampled_from([1, -1]))
def test_result_is_continuous_under_scipy(simd, count, seed, order):
    times, states = (array[::order] for array in rough(count, seed=seed))
    before = states.copy()
    fixed = nk.two_level(MODEL, times, states)
    assert cr3bp.gaps(MU, fixed.times, fixed.states).max() < 2e-11
    assert fixed.iterations <= 4
    close(fixed.states, states, 3e-3)
    np.testing.assert_array_equal(states, before)


def test_update_is_the_least_that_closes_the_jumps():
    """Against a dense pseudo-inverse of finite differences, with SciPy's root finder for level one."""
    from scipy.optimize import fsolve

    times, states = rough(4, noise=1e-6)
    speed = np.sqrt(3 * np.mean(states[:, 3:] ** 2))

    def jumps(unknowns):
        points, ends = unknowns.reshape(-1, 4), []
        for here, there, guess in zip(points, points[1:], states, strict=False):

            def end(velocity, here=here, there=there):
                return MODEL.propagate([*here[:3], *velocity], (here[3] / speed, there[3] / speed)).final_state

            velocity = fsolve(lambda v, there=there: end(v)[:3] - there[:3], guess[3:], full_output=True, xtol=1e-14)[0]
            ends.append((velocity, end(velocity)[3:]))
        return np.ravel([after[0] - before[1] for before, after in pairwise(ends)])

    start = np.column_stack([states[:, :3], times * speed]).ravel()
    partials = np.column_stack([(jumps(start + step) - jumps(start - step)) / 2e-6 for step in 1e-6 * np.eye(16)])
    fixed = nk.two_level(MODEL, times, states)
    moved = np.column_stack([fixed.states[:, :3], fixed.times * speed]).ravel() - start
    close(moved, -np.linalg.pinv(partials) @ jumps(start), 1e-3 * np.abs(moved).max())


def test_fixed_ends_stay_to_the_bit():
    times, states = rough()
    fixed = nk.two_level(MODEL, times, states, fixed_positions=(0, -1), fixed_times=(0, -1))
    np.testing.assert_array_equal(fixed.states[[0, -1], :3], states[[0, -1], :3])
    np.testing.assert_array_equal(fixed.times[[0, -1]], times[[0, -1]])
    assert (fixed.times[1:-1] != times[1:-1]).all()
    assert cr3bp.gaps(MU, fixed.times, fixed.states).max() < 2e-11


@pytest.mark.parametrize("count", [2, 3, 9])
def test_end_constraints(count):
    times, states = rough(count)
    speed = np.linalg.norm(states[-1, 3:]) + 1e-3

    def start(t, state):
        return [state[1], state[3], t - 0.01], np.eye(7)[[1, 3, 6]]

    def end(t, state):
        return [state[3:] @ state[3:] - speed**2], [[0, 0, 0, *2 * state[3:], 0]]

    fixed = nk.two_level(MODEL, times, states, start=start, end=end)
    close([*fixed.states[0, [1, 3]], fixed.times[0], np.linalg.norm(fixed.states[-1, 3:])], [0, 0, 0.01, speed], 1e-9)
    assert cr3bp.gaps(MU, fixed.times, fixed.states).max() < 2e-11
    assert fixed.iterations <= 5


def test_four_hundred_patch_points():
    assert nk.two_level(MODEL, *rough(400)).velocity_gap <= 1e-11


def test_failures_give_the_cause_and_the_last_iterate():
    times, states = rough(noise=1e-3)
    with pytest.raises(nk.ConvergenceError, match=r"velocity gap of .* after 1 iterations") as caught:
        nk.two_level(MODEL, times, states, max_iterations=1)
    close(cr3bp.gaps(MU, caught.value.last.times, caught.value.last.states)[:, :3], 0, 1e-11)
    with pytest.raises(nk.ConvergenceError, match="too little free"):
        nk.two_level(MODEL, times, states, fixed_positions=range(9), fixed_times=range(9))
    with pytest.raises(nk.ConvergenceError, match="no step reduces"):
        nk.two_level(MODEL, times, states, velocity_tol=1e-30)
    states[0] = [1 - MU, 0, 0, 0, 0, 0]
    with pytest.raises(nk.ConvergenceError, match=r"patch point 0 cannot be flown \(collision\)"):
        nk.two_level(MODEL, times, states)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("times", np.zeros(9)),
        ("states", np.ones((8, 6))),
        ("states", np.full((9, 6), np.nan)),
        ("fixed_times", [9]),
        ("fixed_positions", True),
        ("position_tol", 0),
        ("start", lambda t, state: ([0], np.zeros((1, 6)))),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(nk.InputError, match=name):
        nk.two_level(MODEL, **dict(zip(("times", "states"), rough(), strict=True)) | {name: value})
