"""A mesh has a node at each close pass, however often it is made again."""

import pytest

from nonkepler.targeting import BodyNode, StateNode, TrajectoryProblem, mesh, solve
from tests.flybys import MODELS, random_flyby

FLOORS_KM = {"earth": 100.0, "moon": 100.0}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_a_flyby_keeps_its_node(name, seed):
    model, t, _, perilune = random_flyby(name, seed, 5000)
    day = model.units.day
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
