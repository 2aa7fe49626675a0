import copy
import pickle
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nonkepler as nk
from tests import cr3bp
from tests.cr3bp import MU, NRHO, close

MODEL = nk.EARTH_MOON
CLOUD = NRHO + np.random.default_rng(1).normal(scale=1e-2, size=(150, 6))


def test_zero_span_gives_the_state_and_the_identity(simd):
    arc = MODEL.propagate(NRHO, (2, 2), stm=True, times=[2], dense=True)
    for state in (arc.final_state, arc.states[0], arc(2), MODEL.propagate_many([NRHO], (2, 2)).final_states[0]):
        np.testing.assert_array_equal(state, NRHO)
    np.testing.assert_array_equal([arc.stm, arc.stms[0]], [np.eye(6)] * 2)


@given(st.lists(st.sampled_from([0, 1, -1]) | st.floats(-2, 2), max_size=8), st.sampled_from([1, -1, 0]))
def test_samples_come_in_the_order_asked_from_either_side(simd, times, end):
    arc = MODEL.propagate(NRHO, (0, end), times=times, stm=True)
    assert arc.states.shape == (len(times), 6)
    for t, state, stm in zip(times, arc.states, arc.stms, strict=True):
        alone = MODEL.propagate(NRHO, (0, t), stm=True)
        close(state, alone.final_state, 1e-11)
        close(stm, alone.stm, 1e-10 * np.abs(alone.stm).max())


@pytest.mark.parametrize("end", [2, -2])
def test_dense_output_matches_scipy(simd, end):
    times = np.linspace(0, end, 51)
    arc = MODEL.propagate(NRHO, (0, end), dense=True)
    close(arc(times.reshape(3, 17)).reshape(-1, 6), cr3bp.fly(MU, NRHO, (0, end), t_eval=times).y.T, 1e-10)
    with pytest.raises(nk.InputError, match="outside the arc"):
        arc(1.5 * end)
    with pytest.raises(nk.InputError, match="dense=True"):
        MODEL.propagate(NRHO, (0, end))(0)


@pytest.mark.parametrize("end", [1.5, -1.5])
def test_no_bit_of_a_sample_depends_on_the_other_times(simd, end):
    rng = np.random.default_rng(3)
    dense = MODEL.propagate(NRHO, (0, end), dense=True)
    times = np.sort(np.append(rng.uniform(0, 1, 700) * end, dense.step_times[:-1]))
    wanted = np.array([dense(t) for t in times])
    for rows in (np.arange(len(times)), np.arange(len(times))[::-1], rng.permutation(len(times))[:300]):
        np.testing.assert_array_equal(MODEL.propagate(NRHO, (0, end), times=times[rows]).states, wanted[rows])
        np.testing.assert_array_equal(dense(times[rows]), wanted[rows])


def test_a_failed_flight_has_no_samples_beyond_its_end():
    with pytest.raises(nk.PropagationError, match="step limit") as caught:
        MODEL.propagate(NRHO, (0, 9), times=[8, 0.01, -1], stm=True, max_steps=3)
    arc = caught.value.last
    for samples in (arc.states, arc.stms):
        assert np.isnan(samples[[0, 2]]).all()
        assert np.isfinite(samples[1]).all()


@pytest.mark.parametrize("tol", np.logspace(-3, -14, 12).tolist())
@pytest.mark.parametrize("stm", [False, True])
def test_every_step_keeps_to_the_tolerance(simd, tol, stm):
    """Each step of a loose flight is flown again at machine epsilon. Every order is used at one of these tolerances."""
    for state in (NRHO, [-0.0292, 0, 0.002, 0, -10.6, 1], [0.5, 0.2, 0.1, -0.3, 0.2, 0.1]):
        arc = MODEL.propagate(state, (0, 2), tol=tol, stm=stm, dense=True)
        times = arc.step_times
        states = arc(times)
        exact = MODEL.propagate_many(states[:-1], np.column_stack([times[:-1], times[1:]])).final_states
        errors = np.abs(exact - states[1:]).max(axis=1) / np.abs(states[:-1]).max(axis=1).clip(1)
        assert errors.max() < tol + 2e-14  # a state that is read out loses the digits that the flight carries


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9, 1e-12])
def test_error_follows_the_tolerance(simd, tol):
    exact, loose = (MODEL.propagate(NRHO, (0, 1.5), **options) for options in ({}, {"tol": tol}))
    for end in (loose.final_state, MODEL.propagate_many([NRHO], (0, 1.5), tol=tol).final_states[0]):
        assert 0 < np.abs(end - exact.final_state).max() < loose.steps * tol


@pytest.mark.parametrize("point", ["L1", "L4"])
def test_transition_matrix_is_right_where_the_state_stands_still(simd, point):
    from scipy.linalg import expm

    state = np.append(MODEL.libration_point(point), [0, 0, 0])
    wanted = expm(3 * cr3bp.jacobian(MU, state))
    close(MODEL.propagate(state, (0, 3), stm=True).stm, wanted, 1e-10 * np.abs(wanted).max())


def test_any_form_of_state_gives_the_same_result_and_is_not_changed():
    state = np.array([2.0, 0, 1, 0, -1, 0])
    frozen = state.copy()
    frozen.flags.writeable = False
    wanted = MODEL.propagate(state, (0, 1)).final_state
    forms = [
        state.tolist(),
        state.astype(int),
        state.astype(np.float32),
        state.repeat(2)[::2],
        frozen,
        state.astype(">f8"),
    ]
    for form in forms:
        np.testing.assert_array_equal(MODEL.propagate(form, [0, 1]).final_state, wanted)
        np.testing.assert_array_equal(form, [2, 0, 1, 0, -1, 0])
    columns = np.asfortranarray(CLOUD)
    np.testing.assert_array_equal(*(MODEL.propagate_many(each, (0, 1)).final_states for each in (columns, CLOUD)))
    assert state.flags.writeable
    assert not wanted.flags.writeable


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("state", bad) for bad in ([1, 2, 3], [np.nan] * 6, [np.inf] * 6, "x", None, [1j] * 6, [[1] * 6])],
        *[("state", bad) for bad in (np.ones(5), np.full(6, np.nan), np.ones((6, 1)), np.ones(6, "datetime64[D]"))],
        *[("span", bad) for bad in (1.0, (0, np.nan), (0, np.inf), (0.0, np.nan), (-np.inf, 0.0), (0, 1, 2))],
        *[("tol", bad) for bad in (0, -1, np.nan, np.inf, 0.5, "1e-9")],
        *[("times", bad) for bad in ([np.nan], [[0.5]])],
        *[("max_steps", bad) for bad in (0, 1.5)],
        ("events", [print]),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}") as caught:
        MODEL.propagate(**{"state": NRHO, "span": (0, 1), name: value})
    assert isinstance(caught.value, nk.Error)


@pytest.mark.parametrize("mu", [0, -0.1, 0.6, np.nan, "0.1", True])
def test_bad_mass_ratio(mu):
    with pytest.raises(nk.InputError, match=r"^mu"):
        nk.CR3BP(mu)


@pytest.mark.parametrize("stm", [False, True])
@pytest.mark.parametrize("x", [-MU, 1 - MU])
def test_start_at_a_center_is_a_collision(simd, x, stm):
    with pytest.raises(nk.PropagationError, match=r"collision .* t = 3") as caught:
        MODEL.propagate([x, 0, 0, 0, 0, 0], (3, 4), stm=stm)
    assert caught.value.outcome == nk.Outcome.COLLISION
    assert MODEL.propagate_many([[x, 0, 0, 0, 0, 0]], (0, 1)).status[0] == nk.Outcome.COLLISION


def test_fall_into_a_center_and_on_to_a_surface(simd):
    height, radius = 1e-5, 1737.4 / 384_400
    with pytest.raises(nk.PropagationError, match="collision") as caught:
        MODEL.propagate([1 - MU, 0, height, 0, 0, 0], (0, 1))
    assert caught.value.time == pytest.approx(np.pi / 2 * np.sqrt(height**3 / (2 * MU)), rel=1e-6)
    assert np.isfinite(caught.value.last.final_state).all()
    for end in (1, -1):
        with pytest.raises(nk.PropagationError, match="impact on moon") as caught:
            MODEL.propagate([1 - MU, 0, 0.01, 0, 0, 0], (0, end), surfaces=True)
        close(np.linalg.norm(caught.value.last.final_state[:3] - [1 - MU, 0, 0]), radius, 1e-15)
    with pytest.raises(nk.PropagationError, match="impact on moon at t = 0"):
        MODEL.propagate([1 - MU, 0, height, 0, 0, 0], (0, 1), surfaces=True)
    assert MODEL.propagate([1 - MU, 0, radius, 0, 0, 3], (0, 0.01), surfaces=True).outcome == nk.Outcome.REACHED
    with pytest.raises(nk.InputError, match="radii"):
        nk.CR3BP(MU).propagate(NRHO, (0, 1), surfaces=True)


def test_sample_beyond_a_collision_is_an_error():
    with pytest.raises(nk.PropagationError, match="collision"):
        MODEL.propagate([1 - MU, 0, 1e-5, 0, 0, 0], (0, 1e-9), times=[-1])


def test_step_limit():
    with pytest.raises(nk.PropagationError, match="step limit of 10 ") as caught:
        MODEL.propagate(NRHO, (0, 1e9), max_steps=10)
    close(caught.value.last.final_state, MODEL.propagate(NRHO, (0, caught.value.time)).final_state, 1e-15)
    assert pickle.loads(pickle.dumps(caught.value)).outcome == nk.Outcome.STEP_LIMIT


@pytest.mark.parametrize("stm", [False, True])
def test_batch_matches_single_flights(simd, stm):
    spans = np.random.default_rng(2).uniform(-0.3, 0.3, (len(CLOUD), 2))
    many = MODEL.propagate_many(CLOUD, spans, stm=stm)
    alone = [MODEL.propagate(state, span, stm=stm) for state, span in zip(CLOUD, spans, strict=True)]
    close(many.final_states, [arc.final_state for arc in alone], 1e-13)
    np.testing.assert_array_equal(many.final_times, spans[:, 1])
    assert not many.status.any()
    if stm:
        for matrix, arc in zip(many.stms, alone, strict=True):
            close(matrix, arc.stm, 1e-12 * np.abs(arc.stm).max())


def test_batch_samples(simd):
    times = [-0.2, 0, -0.1, -0.2, -0.3]
    many = MODEL.propagate_many(CLOUD[:9], (0, -0.3), times=times)
    close(many.states, [MODEL.propagate(state, (0, -0.3), times=times).states for state in CLOUD[:9]], 1e-13)
    with pytest.raises(nk.InputError, match=r"times holds 0\.1"):
        MODEL.propagate_many(CLOUD, (0, -0.3), times=[0.1])
    assert MODEL.propagate_many(np.empty((0, 6)), (0, 1)).final_states.shape == (0, 6)


@pytest.mark.parametrize("stm", [False, True])
@pytest.mark.parametrize("threads", [1, 3, None])
def test_bad_members_and_threads_change_no_other_bit(simd, threads, stm):
    spoiled = CLOUD.copy()
    spoiled[[3, 70, 149]] = [[np.nan] * 6, [1 - MU, 0, 0, 0, 0, 0], [1e308] * 6]
    event = nk.Plane("y", count=None)
    clean, mixed = (
        MODEL.propagate_many(CLOUD, (0, 2), events=event, stm=stm),
        MODEL.propagate_many(spoiled, (0, 2), events=event, stm=stm, threads=threads),
    )
    assert mixed.status[[3, 70, 149]].tolist() == [nk.Outcome.NOT_FINITE, nk.Outcome.COLLISION, nk.Outcome.NOT_FINITE]
    good = mixed.status == 0
    assert good.sum() == 147
    np.testing.assert_array_equal(mixed.final_states[good], clean.final_states[good])
    np.testing.assert_array_equal(mixed.hits.states, clean.hits.states[good[clean.hits.members]])
    if stm:
        np.testing.assert_array_equal(mixed.stms[good], clean.stms[good])
        np.testing.assert_array_equal(MODEL.propagate_many(CLOUD[5:6], (0, 2), stm=True).stms[0], clean.stms[5])


def test_a_large_batch_needs_memory_only_for_its_outputs():
    states = np.tile(NRHO, (200_000, 1))
    tracemalloc.start()
    many = MODEL.propagate_many(states, (0, 0.01), threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.05 * sum(
        array.nbytes for array in (many.final_states, many.final_times, many.status, many.stopped_by)
    )


@pytest.mark.parametrize(
    "call", ["propagate(state, (0, 1e12), ", "propagate_many([state] * 500, (0, 1e12), threads=2, "]
)
def test_ctrl_c_stops_a_flight_that_would_never_end(call):
    script = (
        "import signal, nonkepler as nk; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"model, state = nk.EARTH_MOON, [0.2, 0, 0, 0, 2, 0]; print(flush=True); model.{call}max_steps=10**15)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_models_and_results_pickle_copy_and_print():
    arc = MODEL.propagate(NRHO, (0, 1), dense=True, events=nk.Plane("y"))
    for clone in (copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))):
        assert clone(MODEL) == MODEL
        np.testing.assert_array_equal(clone(arc)(0.5), arc(0.5))
        assert clone(MODEL.propagate_many(CLOUD, (0, 0.1))).status.shape == (150,)
    assert "mu=0.01215058560962404" in repr(MODEL)
    assert "EVENT" in repr(arc)


def test_systems():
    assert (nk.SUN_EARTH.mu, nk.SUN_EARTH.length_km, MODEL.length_km) == (3.04042340476e-6, 149_597_870.7, 384_400)
    # Sidereal periods in days, and JPL's or Koon et al.'s mass ratios.
    known = {
        "sun-earth": (365.256, 3.0404e-6),
        "earth-moon": (27.322, 1.21506e-2),
        "sun-venus": (224.70, 2.4478e-6),
        "sun-mars": (686.98, 3.2272e-7),
        "Sun-Jupiter": (4332.6, 9.537e-4),
        "jupiter-europa": (3.5512, 2.528e-5),
        "saturn-titan": (15.945, 2.3664e-4),
    }
    for name, values in known.items():
        assert (2 * np.pi * nk.system(name).time_s / 86_400, nk.system(name).mu) == pytest.approx(values, rel=2e-3)
    with pytest.raises(nk.InputError, match="did you mean sun-mars"):
        nk.system("sun-mras")
    with pytest.raises(nk.InputError, match="gm2_km3_s2"):
        nk.CR3BP.from_bodies(1, 2, 3)
