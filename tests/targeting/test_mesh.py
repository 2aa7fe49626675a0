"""A mesh has a node at each close pass, however often it is made again."""

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.targeting import BodyNode, StateNode, TrajectoryProblem, mesh, solve

FLOORS_KM = {"earth": 100.0, "moon": 100.0}
MODELS = {"cr3bp": nk.EARTH_MOON, "bicircular": nk.Bicircular(), "ephemeris": nk.EphemerisModel(bodies=["Sun", "Moon"])}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_a_flyby_keeps_its_node(name, seed):
    model, rng = MODELS[name], np.random.default_rng(seed)
    t, altitude_km, day = 9e8 * (name == "ephemeris"), rng.uniform(150, 5000), model.units.day
    distance = model.radius("moon") + altitude_km / model.units.length_km
    out, along = np.linalg.qr(rng.normal(size=(3, 2)))[0].T
    speed = rng.uniform(1.5, 1.8) * np.sqrt(model.body("moon").gm / distance)
    perilune = model.body_states("moon", t) + np.append(distance * out, speed * along)
    first, last = (model.propagate(perilune, (t, t + days * day)) for days in (-2, 1.5))
    ends = [
        StateNode("start", first.final_time, guess=first.final_state, fixed=True),
        StateNode("end", last.final_time, guess=last.final_state),
    ]
    problem = TrajectoryProblem(model, ends)
    for _ in range(3):
        problem = mesh.remeshed(solve(problem, max_iterations=0)[0], FLOORS_KM)
        passes = [node for node in problem.nodes if isinstance(node, BodyNode)]
        assert [(node.body, node.time / day) for node in passes] == [("moon", pytest.approx(t / day, abs=1e-4))]
