import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nonkepler as nk
from tests import cr3bp
from tests.cr3bp import MU, NRHO, close

MODEL = nk.EARTH_MOON
START = NRHO + np.array([0, 0.004, 0, 0.003, 0, 0.002])
MOON, EARTH = np.array([1 - MU, 0, 0]), np.array([-MU, 0, 0])
EVENTS = [
    (nk.Plane, ("y",), lambda s: s[1]),
    (nk.Plane, ("z", -0.1), lambda s: s[2] + 0.1),
    (nk.Plane, ("vx", 0.01), lambda s: s[3] - 0.01),
    (nk.Distance, ("moon", 0.1), lambda s: np.linalg.norm(s[:3] - MOON) - 0.1),
    (nk.Distance, ("primary", 1.03), lambda s: np.linalg.norm(s[:3] - EARTH) - 1.03),
    (nk.Apsis, ("secondary",), lambda s: (s[:3] - MOON) @ s[3:]),
    (nk.Apsis, ("Earth",), lambda s: (s[:3] - EARTH) @ s[3:]),
]
each_event = pytest.mark.parametrize(("kind", "arguments", "g"), EVENTS)


@pytest.fixture(scope="module", params=[3, -3])
def scipy_roots(request):
    functions = [lambda t, s, g=g: g(s) for *_, g in EVENTS]
    return request.param, cr3bp.fly(MU, START, (0, request.param), events=functions).t_events


def test_all_events_at_once_match_scipy(simd, scipy_roots):
    end, wanted = scipy_roots
    events = [kind(*arguments, count=None) for kind, arguments, _ in EVENTS]
    for hits in (
        MODEL.propagate(START, (0, end), events=events).hits,
        MODEL.propagate_many([START], (0, end), events=events).hits,
    ):
        assert (np.diff(hits.times) * end >= 0).all()
        for index, (*_, g) in enumerate(EVENTS):
            assert len(wanted[index])
            close(hits.times[hits.events == index], wanted[index], 1e-9)
            close([g(state) for state in hits.states[hits.events == index]], 0, 1e-14)


@each_event
@pytest.mark.parametrize("end", [4, -4])
@pytest.mark.parametrize("direction", [1, -1])
def test_direction_is_in_physical_time(kind, arguments, g, end, direction):
    arc = MODEL.propagate(START, (0, end), events=kind(*arguments, direction=direction))
    assert arc.outcome == nk.Outcome.EVENT
    assert direction * g(MODEL.propagate(arc.final_state, (0, 1e-6)).final_state) > 0


@each_event
@pytest.mark.parametrize("tol", [2.3e-16, 1e-8])
def test_restart_from_an_event_makes_progress(simd, kind, arguments, g, tol):
    whole = MODEL.propagate(START, (0, 4), events=kind(*arguments, count=None), tol=tol).hits.times
    t, state = 0, START
    for wanted in whole:
        arc = MODEL.propagate(state, (t, 5), events=kind(*arguments), tol=tol)
        t, state = arc.final_time, arc.final_state
        close(t, wanted, 1e-5)


@pytest.mark.parametrize("end", [1, -1])
def test_root_at_the_start_is_not_reported(simd, end):
    for event in (nk.Plane("y"), nk.Plane("vx"), nk.Apsis("moon")):
        assert abs(MODEL.propagate(NRHO, (0, end), events=event).final_time) > 0.1
    assert not len(MODEL.propagate([0.5, 0, 0, 0, 1, 0], (0, end), events=nk.Plane("z", count=None)).hits)


@given(st.integers(1, 8), st.integers(-3, 3))
def test_root_on_a_step_boundary_is_reported_once(simd, step, ulps):
    arc = MODEL.propagate(START, (0, 0.7), dense=True)
    t = arc.step_times[step]
    z, radius = arc(t)[2], np.linalg.norm(arc(t)[:3] - MOON)
    for event in (
        nk.Plane("z", z + ulps * np.spacing(z), count=None),
        nk.Distance("moon", radius + ulps * np.spacing(radius), count=None),
    ):
        close(MODEL.propagate(START, (0, 0.7), events=event).hits.times, [t], 1e-12)


@given(st.floats(-13, -5))
def test_both_roots_of_a_grazing_pass(simd, exponent):
    nearest = MODEL.propagate(START, (0, 1), events=nk.Apsis("moon", direction=1))
    radius = np.linalg.norm(nearest.final_state[:3] - MOON)
    for fly, state in ((MODEL.propagate, START), (MODEL.propagate_many, [START])):
        inside, outside = (
            fly(state, (0, 1), events=nk.Distance("moon", radius + sign * 10**exponent, count=None)).hits
            for sign in (1, -1)
        )
        assert (len(inside), len(outside)) == (2, 0)
        assert inside.times[0] < nearest.final_time < inside.times[1]


def test_count_and_gates():
    every = MODEL.propagate(START, (0, 6), events=nk.Plane("y", count=None)).hits
    assert MODEL.propagate(START, (0, 6), events=nk.Plane("y", count=3)).final_time == every.times[2]
    for gate in ({"where": ("z", 0, np.inf)}, {"body": "moon", "within": 0.05}):
        gated = MODEL.propagate(START, (0, 6), events=nk.Plane("y", count=None, **gate)).hits
        assert 0 < len(gated) < len(every)
        np.testing.assert_array_equal(gated.times, every.times[every.states[:, 2] > 0])


def test_first_perigee_needs_its_gate():
    start = nk.manifold(nk.halo(nk.SUN_EARTH, "L1", az_km=120_000), "stable", side="toward", arcs=[0.05]).starts[0]
    free, gated = (
        nk.SUN_EARTH.propagate(start, (0, -6), events=nk.Apsis("earth", direction=1, within=within)).final_state
        for within in (None, 0.003)
    )
    earth = [1 - nk.SUN_EARTH.mu, 0, 0]
    assert np.linalg.norm(gated[:3] - earth) < 0.001 < 0.005 < np.linalg.norm(free[:3] - earth)


def test_missing_a_required_event_raises_and_a_batch_reports_it():
    with pytest.raises(nk.PropagationError, match=r"ended at t = 1 before Plane\(axis='x', value=5\)"):
        MODEL.propagate(START, (0, 1), events=nk.Plane("x", 5))
    assert MODEL.propagate(START, (0, 1), events=nk.Plane("x", 5, required=False)).final_time == 1
    many = MODEL.propagate_many(
        [START] * 2, [(0, 0.01), (0, 1)], events=[nk.Plane("x", 5), nk.Plane("z")], times=[0.01]
    )
    assert (many.status.tolist(), many.stopped_by.tolist()) == ([0, nk.Outcome.EVENT], [-1, 1])


def test_transition_matrix_and_samples_with_a_stopping_event():
    arc = MODEL.propagate(START, (0, 2), events=nk.Plane("z", -0.1), stm=True, times=[0.1, 1.5])
    close(arc.stm, MODEL.propagate(START, (0, arc.final_time), stm=True).stm, 1e-12)
    close(arc.states[1], MODEL.propagate(START, (0, 1.5)).final_state, 1e-12)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: nk.Plane("w"), "axis"),
        (lambda: nk.Plane("x", np.nan), "value"),
        (lambda: nk.Plane("x", direction=2), "direction"),
        (lambda: nk.Plane("x", count=0), "count"),
        (lambda: nk.Plane("x", within=1), "within"),
        (lambda: nk.Plane("x", where=("y", 1, 0)), "where"),
        (lambda: nk.Distance("moon", -1), "radius"),
        (lambda: MODEL.propagate(START, (0, 1), events=nk.Apsis("mars")), "body"),
        (lambda: MODEL.propagate(START, (0, 1), events=[nk.Plane("x")] * 33), "events"),
    ],
)
def test_bad_events_are_named(make, name):
    with pytest.raises(nk.InputError, match=f"^{name}"):
        make()
