"""A sparse nonlinear program in which small functions are applied, many times over, to linear maps of the unknowns.

Its outputs are sums of B f(A w). So the Jacobian is B diag(f') A and the Hessian is A^T diag(f'') A, and only the small
functions are ever differentiated. That makes a program for a new mesh nearly free to build.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats

# IPOPT sees the cost at this size, so that each unknown's share of it stands clear of the barrier terms.
_COST_SIZE = 100.0


@dataclass(frozen=True, eq=False)
class Term:
    """Constraints `linear @ w + rows @ y` within `bounds`, and the cost `weights @ y`.

    y is `function` applied to each consecutive block of `inputs @ w`.
    """

    function: Any
    inputs: Any
    bounds: Floats
    rows: Any = None  # the identity by default
    linear: Any = None
    weights: Floats | None = None


@dataclass(frozen=True, eq=False)
class NlpResult:
    """Where IPOPT stopped, and why."""

    unknowns: Floats
    cost: float
    cost_scale: float
    violation: float
    iterations: int
    status: str
    converged: bool


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The Jacobian and weighted Hessian of each small function, derived once for all meshes."""

    known: dict[Any, tuple[Any, Any]] = field(default_factory=dict)

    def of(self, function: Any) -> tuple[Any, Any]:
        import casadi as ca

        if function not in self.known:
            z, weights = ca.SX.sym("z", function.numel_in(0)), ca.SX.sym("weights", function.numel_out(0))
            y = function(z)
            self.known[function] = (
                ca.Function("first", [z], [ca.jacobian(y, z)], {"cse": True}),
                ca.Function("second", [z, weights], [ca.hessian(ca.dot(weights, y), z)[0]], {"cse": True}),
            )
        return self.known[function]


def _matrix(matrix: Any) -> Any:
    import casadi as ca

    matrix = matrix.tocsc(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return ca.DM(ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist()), matrix.data.tolist())


def _block_diagonal(function: Any, count: int, *arguments: Any) -> Any:
    import casadi as ca

    pattern = ca.kron(ca.Sparsity.diag(count), function.sparsity_out(0))
    return ca.sparsity_cast(function.map(count)(*arguments), pattern)


def _assemble(terms: list[Term], derivatives: Derivatives, w: Any, cost_weight: Any, multipliers: Any) -> list[Any]:
    """The cost, the constraints, their Jacobian and the Hessian of the Lagrangian, as expressions."""
    import casadi as ca
    from scipy import sparse

    size, offset = w.numel(), 0
    cost, hessian, values, jacobians = ca.MX(0), ca.MX(size, size), [], []
    for term in terms:
        height = term.bounds.shape[1]
        linear = ca.DM(height, size) if term.linear is None else _matrix(term.linear)
        value, jacobian = ca.mtimes(linear, w), ca.MX(linear)
        if term.function is not None:
            count = term.inputs.shape[0] // term.function.numel_in(0)
            first, second = derivatives.of(term.function)
            inputs = _matrix(term.inputs)
            rows = _matrix(sparse.identity(height) if term.rows is None else term.rows)
            z = ca.reshape(ca.densify(ca.mtimes(inputs, w)), -1, count)
            y = ca.vec(term.function.map(count)(z))
            weights = ca.DM.zeros(y.numel()) if term.weights is None else ca.DM(term.weights)
            if term.weights is not None:
                cost += ca.dot(weights, y)
            value += ca.mtimes(rows, y)
            jacobian += ca.mtimes(rows, ca.mtimes(_block_diagonal(first, count, z), inputs))
            shares = cost_weight * weights + ca.mtimes(rows.T, multipliers[offset : offset + height, 0])
            curvature = _block_diagonal(second, count, z, ca.reshape(shares, -1, count))
            hessian += ca.mtimes(inputs.T, ca.mtimes(curvature, inputs))
        values.append(value)
        jacobians.append(jacobian)
        offset += height
    return [cost, ca.densify(ca.vertcat(*values)), ca.vertcat(*jacobians), hessian]


def minimize(
    terms: list[Term],
    start: Floats,
    bounds: Floats,
    pulled: Floats,
    derivatives: Derivatives,
    *,
    cost_scale: float | None,
    warm: bool,
    feasibility: float,
    max_iterations: int,
) -> NlpResult:
    """Run IPOPT. `pulled` is the stiffness, relative to the cost scale, of each unknown's pull towards `start`."""
    import casadi as ca

    limits = np.hstack([term.bounds for term in terms])
    w, none = ca.MX.sym("w", len(start)), ca.MX.sym("none", 0)
    sigma, multipliers = ca.MX.sym("sigma"), ca.MX.sym("multipliers", limits.shape[1])
    cost, values, jacobian, hessian = _assemble(terms, derivatives, w, sigma, multipliers)
    evaluate = ca.Function("evaluate", [w], [cost, ca.gradient(cost, w), values])
    if cost_scale is None:  # what the cost would change by if every unknown changed by its own scale
        slope = float(np.abs(evaluate(start)[1].full()).sum())
        cost_scale = slope if 0 < slope < np.inf else 1.0
    pull = ca.sparsify(ca.DM(cost_scale * pulled))
    objective = cost + ca.dot(ca.densify(pull), (w - start) ** 2) / 2
    hessian = ca.triu(hessian + sigma * ca.diag(pull))
    ipopt = {
        "print_level": 0,
        "sb": "yes",
        "max_iter": max_iterations,
        "tol": 1e-8,
        "constr_viol_tol": feasibility,
        "acceptable_tol": 1e-6,
        "acceptable_iter": 5,
        "acceptable_constr_viol_tol": feasibility,
        "theta_max_fact": 1.0 if warm else 2.0,  # never stray much further from the dynamics than the start does
        "bound_relax_factor": 0.0,
        "nlp_scaling_method": "none",
        "obj_scaling_factor": _COST_SIZE / cost_scale,
        "mumps_pivot_order": 6,  # QAMD, made for the few dense columns that free times and parameters give
        "mumps_pivtol": 1e-6 if warm else 1e-10,  # far from the optimum, delayed pivots would take most of the time
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
    }
    if warm:
        ipopt |= {"mu_init": 1e-6, "bound_mult_init_method": "mu-based"}
        ipopt |= dict.fromkeys(["bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"], 1e-6)
    else:  # follow the barrier path closely, or steering freezes wherever the throttle closes early
        ipopt |= {"barrier_tol_factor": 0.1, "mu_superlinear_decrease_power": 1.1}
    overconstrained = np.count_nonzero(limits[0] == limits[1]) > np.count_nonzero(bounds[0] < bounds[1])
    if overconstrained:
        # With more equations than free unknowns IPOPT frees the fixed ones, and crashes if their bounds have no width.
        ipopt |= {"bound_relax_factor": feasibility / 10, "honor_original_bounds": "yes"}
    options = {
        "inputs_check": not overconstrained,  # CasADi would print a warning, although redundant equations do no harm
        "ipopt": ipopt,
        "jac_g": ca.Function("nlp_jac_g", [w, none], [values, jacobian]),
        "hess_lag": ca.Function("nlp_hess_l", [w, none, sigma, multipliers], [hessian]),
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
    }
    solver = ca.nlpsol("collocation", "ipopt", {"x": w, "p": none, "f": objective, "g": values}, options)
    found = solver(x0=start, lbx=bounds[0], ubx=bounds[1], lbg=limits[0], ubg=limits[1])["x"].full().ravel()
    stats = solver.stats()
    if stats["return_status"] == "NonIpopt_Exception_Thrown":  # how Ctrl-C comes out of IPOPT
        raise KeyboardInterrupt
    final_cost, _, final_values = evaluate(found)
    reached = final_values.full().ravel()
    with np.errstate(invalid="ignore"):
        violation = float(np.max([limits[0] - reached, reached - limits[1]], initial=0.0))
    return NlpResult(
        unknowns=found,
        cost=float(final_cost),
        cost_scale=cost_scale,
        violation=violation,
        iterations=int(stats.get("iter_count", 0)),
        status=stats["return_status"],
        converged=bool(stats["success"]) and violation <= 10 * feasibility,
    )
