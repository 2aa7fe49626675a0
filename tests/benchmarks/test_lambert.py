import numpy as np
import pytest

import nonkepler as nk
from tests.benchmarks.peers_pykep import import_pykep


@pytest.mark.race("A million Lambert arcs", at_least=3, goal=10)
@pytest.mark.parametrize("side", ["nonkepler", "pykep"])
def test_a_million_arcs(timed, side):
    rng = np.random.default_rng(0)
    r0, r1 = rng.normal(size=(2, 1_000_000, 3))
    times = rng.uniform(1, 10, len(r0))

    def ours():
        return nk.lambert(r0, r1, times, mu=1).v0

    def theirs():
        return [pykep.lambert_problem(*problem, 1.0).v0[0] for problem in problems]

    def median_miss(v0):
        flown = nk.propagate_kepler(np.hstack([r0[:1000], v0[:1000]]), times[:1000], mu=1)
        return np.median(np.linalg.norm(flown[:, :3] - r1[:1000], axis=1))

    if side == "pykep":
        pykep = import_pykep()
        problems = list(zip(r0.tolist(), r1.tolist(), times.tolist(), strict=True))  # lists are its quickest input
    timed(ours if side == "nonkepler" else theirs, error=median_miss, rounds=3)


@pytest.mark.race("10,000 Lambert arcs, one call each")
@pytest.mark.parametrize("side", ["nonkepler", "pykep"])
def test_one_arc_at_a_time(timed, side):
    rng = np.random.default_rng(0)
    problems = list(zip(*rng.normal(size=(2, 10_000, 3)).tolist(), rng.uniform(1, 10, 10_000).tolist(), strict=True))
    if side == "pykep":
        solver = import_pykep().lambert_problem
        timed(lambda: [solver(r0, r1, time, 1.0).v0[0] for r0, r1, time in problems], rounds=10)
    else:
        solver = nk.lambert
        timed(lambda: [solver(r0, r1, time, mu=1.0).v0 for r0, r1, time in problems], rounds=10)
