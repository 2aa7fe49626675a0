"""The optimizer's compiled linear algebra, against NumPy's and SciPy's."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from nonkepler._kernels.feasible_path import Form

SEEDS = range(12)


def random_program(seed, bound=np.inf):
    """A form with two burns, and a Jacobian that is half zeros."""
    rng = np.random.default_rng(seed)
    m = int(rng.integers(1, 20))
    n = m + int(rng.integers(1, 8))
    jacobian = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.5) + np.eye(m, n)
    costs, burns, partials = rng.normal(size=n), rng.normal(size=(2, 3)), rng.normal(size=(2, 3, n))
    limit = np.full(n, bound)
    form = Form(-limit, limit, costs, np.ones(2), burns, partials, np.zeros(m), np.zeros(0, np.intp))
    gradient = costs + np.einsum("bi,bin", burns / np.linalg.norm(burns, axis=1, keepdims=True), partials)
    return rng, form, jacobian, gradient


@pytest.mark.parametrize("seed", SEEDS)
def test_the_correction_is_the_damped_step_of_least_norm(seed):
    rng, form, jacobian, _ = random_program(seed)
    c, x = 0.01 * rng.normal(size=len(jacobian)), rng.normal(size=jacobian.shape[1])
    moved, left = form.correction(x, c, jacobian, 0.02, False)
    step = -jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + 0.02 * np.eye(len(c)), c)
    assert np.abs(moved - x - step).max() < 1e-12
    assert abs(left - np.linalg.norm(c + jacobian @ step)) < 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_a_correction_stops_at_the_bounds(seed):
    rng, form, jacobian, _ = random_program(seed, 0.01)
    moved, _ = form.correction(np.zeros(jacobian.shape[1]), rng.normal(size=len(jacobian)), jacobian, 0.0, False)
    assert np.abs(moved).max() == 0.01


@pytest.mark.parametrize("seed", SEEDS)
def test_the_tangent_space_and_multipliers_allow_for_a_repeated_constraint(seed):
    _, form, jacobian, gradient = random_program(seed)
    jacobian[-1] = jacobian[0] if seed % 2 else jacobian[-1]
    multipliers, basis = form.tangent(np.zeros(len(gradient)), jacobian)
    expected = null_space(jacobian)
    assert len(basis) == expected.shape[1]
    assert np.abs(basis.T @ basis - expected @ expected.T).max() < 1e-10
    assert np.abs(gradient + multipliers @ jacobian - expected @ expected.T @ gradient).max() < 1e-5


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("bound", [np.inf, 0.05])
def test_a_proposal_gains_what_it_promises_and_most_of_what_scipy_can(seed, bound):
    rng, _, jacobian, gradient = random_program(seed)
    n, limit, basis = len(gradient), np.full(len(gradient), bound), null_space(jacobian).T.copy()
    empty = np.zeros(0), np.zeros((0, 3)), np.zeros((0, 3, n)), np.zeros(len(jacobian)), np.zeros(0, np.intp)
    curvature = (half := rng.normal(size=(len(basis),) * 2)) + half.T
    point, promised = Form(-limit, limit, gradient, *empty).proposal(np.zeros(n), basis, curvature, empty[1], 0.3)

    def model(z):
        return gradient @ basis.T @ z + z @ curvature @ z / 2

    def room(z):
        return np.append(0.09 - z @ z, min(bound, 1) - np.abs(z @ basis))

    best = minimize(model, np.zeros(len(basis)), method="SLSQP", constraints={"type": "ineq", "fun": room})
    assert (room(basis @ point) > -1e-12).all()
    assert abs(promised + model(basis @ point)) < 1e-12
    assert promised > -best.fun * (0.97 if bound > 1 else 0.5) > 0
