import re

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nonkepler as nk
from nonkepler import LambertStatus


def known_arcs(count, seed, eccentricities, most_turns):
    """States of random conics with the times between them, from Kepler's equation in its direct form."""
    rng = np.random.default_rng(seed)
    e, q = rng.uniform(*eccentricities, count), 10 ** rng.uniform(-1, 1, count)
    closed = eccentricities[1] <= 1
    first = rng.uniform(-np.pi, np.pi, count) if closed else rng.uniform(-2, 0.5, count)
    last = first + rng.uniform(0.01, 2 * np.pi - 0.01 if closed else 2, count)
    turns = rng.integers(0, most_turns + 1, count)
    sin, tan = (np.sin, np.tan) if closed else (np.sinh, np.tanh)
    mean = np.abs((last - e * sin(last)) - (first - e * sin(first))) + 2 * np.pi * turns
    angles = np.arccos(rng.uniform(0.05, 1, count)), rng.uniform(0, 6, count), rng.uniform(0, 6, count)
    true = 2 * np.arctan(np.sqrt(np.abs((1 + e) / (1 - e))) * tan(np.array([first, last]) / 2))
    start, end = nk.Elements(q, e, *angles, true).state(mu=1)
    return start, end, mean * np.abs(q / (1 - e)) ** 1.5, turns


@pytest.mark.parametrize(("eccentricities", "turns"), [((0, 0.99), 0), ((0, 0.99), 40), ((1.01, 30), 0)])
def test_every_known_conic_is_found_on_one_branch(eccentricities, turns):
    start, end, times, turns = known_arcs(20_000, 1, eccentricities, turns)
    errors = []
    for branch in ("short-period", "long-period"):
        v0, v1 = nk.lambert(start[:, :3], end[:, :3], times, mu=1, revolutions=turns, branch=branch)
        miss = np.hstack([v0 - start[:, 3:], v1 - end[:, 3:]])
        errors.append(np.linalg.norm(miss, axis=1) / np.linalg.norm(start[:, 3:], axis=1))
    error = np.min(errors, axis=0)
    assert np.median(error) < 1e-14
    assert error.max() < 1e-8  # near the shortest flight of a count of revolutions, the root is double


@pytest.mark.parametrize("retrograde", [False, True])
@pytest.mark.parametrize(("turns", "branch"), [(0, "short-period"), (2, "short-period"), (2, "long-period")])
def test_an_integrator_flies_the_arc(retrograde, turns, branch):
    r0, r1, time = [1.0, 0.2, -0.1], [-0.7, 1.1, 0.4], 25.0 if turns else 3.0
    v0, v1 = nk.lambert(r0, r1, time, mu=1.3, revolutions=turns, branch=branch, retrograde=retrograde)

    def rates(_, y):
        r = np.linalg.norm(y[:3])
        return [*y[3:6], *(-1.3 * y[:3] / r**3), np.linalg.norm(np.cross(y[:3], y[3:6])) / r**2]

    end = solve_ivp(rates, (0, time), [*r0, *v0, 0], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    assert end[:6] == pytest.approx([*r1, *v1], abs=1e-7)
    assert end[6] // (2 * np.pi) == turns
    assert (np.cross(r0, v0)[2] < 0) == retrograde


def test_the_long_period_branch_has_the_greater_energy():
    start, end, times, turns = known_arcs(2000, 2, (0, 0.9), 5)
    short, long = (
        nk.lambert(start[:, :3], end[:, :3], times, mu=1, revolutions=turns, branch=f"{name}-period").v0
        for name in ("short", "long")
    )
    assert (np.vecdot(short, short) < np.vecdot(long, long))[turns > 0].all()
    assert (short == long)[turns == 0].all()


@pytest.mark.parametrize("angle", [1e-7, 1e-3, 2, np.pi - 1e-9, np.pi + 1e-9, 2 * np.pi - 1e-3, 2 * np.pi - 1e-7])
def test_a_circle_is_found_near_every_singular_angle(angle):
    v0, _ = nk.lambert([1, 0, 0], [np.cos(angle), np.sin(angle), 0], angle, mu=1)
    assert v0 == pytest.approx([0, 1, 0], abs=1e-14 + 4e-16 / min(angle, 2 * np.pi - angle))


@pytest.mark.parametrize("excess", [0, 1e-15, -1e-12, 1e-8, -3e-5, 9e-5, -2e-4, 1e-3, -1e-2])
@pytest.mark.parametrize("anomalies", [(0.1, 0.2), (-1, 1.5), (-2.5, 2.2)])
def test_nothing_is_lost_near_the_parabola(excess, anomalies):
    e = 1 + excess
    with mp.workdps(25):
        time = float(mp.quad(lambda f: (1 + mp.mpf(e)) ** 1.5 / (1 + e * mp.cos(f)) ** 2, np.linspace(*anomalies, 5)))
    start, end = nk.Elements(1, e, 0.3, 1, 2, anomalies).state(mu=1)
    assert nk.lambert(start[:3], end[:3], time, mu=1).v0 == pytest.approx(start[3:], abs=2e-14)


def test_extreme_problems_all_converge():
    rng = np.random.default_rng(3)
    r0, r1 = rng.normal(size=(2, 50_000, 3)) * 10 ** rng.uniform(-3, 3, (2, 50_000, 1))
    r1[::2] = r0[::2] * (1 + rng.normal(size=(25_000, 3)) * 10 ** rng.uniform(-10, 0, (25_000, 1)))
    times, turns = 10 ** rng.uniform(-6, 9, 50_000), rng.choice([0, 0, 1, 1000], 50_000)
    for branch in ("short-period", "long-period"):
        arcs = nk.lambert(r0, r1, times, mu=1, revolutions=turns, branch=branch)
        assert (arcs.solved | ((arcs.status == LambertStatus.TOO_SHORT) & (turns > 0))).all()


def test_the_normal_sets_the_plane_of_a_hohmann_transfer():
    v0, v1 = nk.lambert([1, 0, 0], [-3, 0, 0], np.pi * 2**1.5, mu=1, normal=[0, -1, 0])
    assert v0 == pytest.approx([0, 0, 1.5**0.5], abs=1e-14)
    assert v1 == pytest.approx([0, 0, -(1.5**0.5) / 3], abs=1e-14)


SINGULAR = {
    "TOO_SHORT": ([0, 1, 0], 5, 1, "too short for revolutions = 1"),
    "ALIGNED": ([2, 0, 0], 1, 0, "0 or 360 degrees"),
    "OPPOSITE": ([-2, 0, 0], 1, 0, "180 degrees"),
    "POLAR": ([0, 0, 1], 1, 0, "polar plane"),
    "AT_CENTER": ([0, 0, 0], 1, 0, "at the center"),
    "BAD_DURATION": ([0, 1, 0], 0, 0, "duration = 0"),
    "NOT_FINITE": ([0, np.nan, 0], 1, 0, "not finite"),
}


@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_problem_raises_alone_and_has_its_status_in_a_batch(name):
    r1, time, turns, words = SINGULAR[name]
    with pytest.raises(nk.InputError, match=words):
        nk.lambert([1, 0, 0], r1, time, mu=1, revolutions=turns)
    arcs = nk.lambert([1, 0, 0], [r1, [0, 2, 1]], [time, 2], mu=1, revolutions=[turns, 0])
    assert arcs.status.tolist() == [LambertStatus[name], LambertStatus.SOLVED]
    assert np.isnan([arcs.v0[0], arcs.v1[0]]).all()
    assert (arcs.v0[1] == nk.lambert([1, 0, 0], [0, 2, 1], 2, mu=1)[0]).all()


def test_the_shortest_flight_in_the_message_is_where_the_branches_meet():
    with pytest.raises(nk.InputError) as caught:
        nk.lambert([1, 0, 0], [0, 2, 1], 5, mu=1, revolutions=3)
    times = float(re.search(r"give (\S+) or more", str(caught.value))[1]) * np.array([1 - 1e-8, 1 + 1e-8])
    short = nk.lambert([1, 0, 0], [0, 2, 1], times, mu=1, revolutions=3)
    long = nk.lambert([1, 0, 0], [0, 2, 1], times, mu=1, revolutions=3, branch="long-period")
    assert short.solved.tolist() == [False, True]
    assert short.v0[1] == pytest.approx(long.v0[1], abs=1e-3)


def test_arguments_broadcast_and_threads_change_nothing():
    r1, times = np.random.default_rng(4).normal(size=(100, 1, 3)), np.linspace(1, 9, 120)
    one, two = (nk.lambert([1, 0, 0], r1, times, mu=1, threads=threads) for threads in (1, 2))
    assert one.v1.shape == (100, 120, 3)
    assert (one.v1 == two.v1).all()
    assert not one.v1.flags.writeable
    assert nk.lambert([1, 0, 0], [0, 1, 0], [], mu=1).v0.shape == (0, 3)


@pytest.mark.parametrize(
    "change",
    [
        {"r0": [1, 0]},
        {"r1": "mars"},
        {"duration": [1, 2], "revolutions": [0, 1, 2]},
        {"mu": 0},
        {"revolutions": -1},
        {"revolutions": 0.5},
        {"branch": "left"},
        {"retrograde": "no"},
        {"normal": [0, 0, 0]},
    ],
)
def test_a_bad_argument_is_named(change):
    with pytest.raises(nk.InputError, match=next(iter(change))):
        nk.lambert(**{"r0": [1, 0, 0], "r1": [0, 1, 0], "duration": 1, "mu": 1} | change)


@pytest.mark.parametrize("seed", range(20))
def test_a_single_problem_has_its_batchs_answer_however_it_is_given(seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(1, 9, (2, 3)) * rng.choice([-1, 1], (2, 3))
    options = {"mu": 40, "revolutions": seed % 3, "branch": ("short-period", "long-period")[seed % 2]}
    options |= {"retrograde": seed % 4 > 1, "normal": None if seed % 5 else rng.normal(size=3)}
    batch = nk.lambert(*ends, [300.0], **options)
    floats = ends.astype(float)
    forms = [ends, floats, np.asfortranarray(floats), floats.astype(">f8"), floats.astype("f4"), ends.tolist()]
    for form in [*forms, floats[:, ::-1].copy()[:, ::-1], [tuple(end) for end in floats]]:
        single = nk.lambert(*form, 300, **options)
        assert np.array(list(single)) == pytest.approx(np.array(list(batch))[:, 0], rel=1e-14)
        assert single.solved.shape == single.status.shape == ()
        assert not any(array.flags.writeable for array in (*single, single.status))
