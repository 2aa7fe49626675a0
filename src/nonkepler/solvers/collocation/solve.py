"""Optimal control by Gauss pseudospectral collocation with mesh refinement. See docs/optimal-control.md."""

import reprlib
from dataclasses import dataclass, replace

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.solvers.collocation import mesh as meshes
from nonkepler.solvers.collocation.mesh import Curves
from nonkepler.solvers.collocation.nlp import Derivatives, minimize
from nonkepler.solvers.collocation.problem import (
    Constraint,
    ControlProblem,
    Ends,
    Guess,
    Phase,
    ScaledProblem,
    scale_problem,
)
from nonkepler.solvers.collocation.solution import ControlArc, ControlSolution, PhaseSolution
from nonkepler.solvers.collocation.transcription import transcribe, unpack

__all__ = [
    "Constraint",
    "ControlArc",
    "ControlProblem",
    "ControlSolution",
    "Ends",
    "Guess",
    "Phase",
    "PhaseSolution",
    "solve_control",
]

_ROUGH = 1e-4  # the accuracy at which a smooth solution shows where its switches are
_SWITCH_ATTEMPTS = 3
_MOST_MOVES = 50
_RELEASE_ITERATIONS = 60
_DAMPINGS = (1.0, 0.03, 1e-3, 0.0)  # new jumps are let go by stages, since the cost is often nearly flat in them
_MOST_PARTS = 4  # into which one refinement cuts an interval


@dataclass(frozen=True, eq=False)
class _Setup:
    problem: ScaledProblem
    derivatives: Derivatives
    feasibility: float
    max_refinements: int
    max_iterations: int


@dataclass(frozen=True, eq=False)
class _Iterate:
    curves: list[Curves]
    parameters: Floats
    cost_scale: float | None
    cost: float = np.nan
    errors: tuple[Floats, ...] = ()
    violations: tuple[Floats, ...] = ()
    iterations: int = 0
    meshes: int = 0
    damping: float = 0.0


def solve_control(
    problem: ControlProblem,
    *,
    tolerance: float = 1e-8,
    path_tolerance: float = 1e-6,
    nodes: int = 6,
    max_refinements: int = 12,
    max_iterations: int = 1000,
) -> ControlSolution:
    """Solve an optimal control problem by Gauss pseudospectral collocation with mesh refinement.

    Parameters
    ----------
    problem
        The problem, with a first guess in each phase.
    tolerance
        The mesh is refined until the state obeys the dynamics to this everywhere, relative to the scales.
    path_tolerance
        The same for the state bounds and the path constraints.
    nodes
        The number of Gauss points in each interval, from 4 to 20.
    max_refinements, max_iterations
        The limit on refinements of the mesh, and IPOPT's limit on iterations for each mesh.

    Returns
    -------
    ControlSolution
        A local optimum near the guess.

    Raises
    ------
    ConvergenceError
        If IPOPT fails or the tolerances are not reached. Its `last` is the last iterate, as a `ControlSolution`.

    Examples
    --------
    Bring a unit mass to rest at the origin in the least time, with a force of at most 1.

    >>> import nonkepler as nk
    >>> guess = nk.Guess(times=[0, 3], states=[[1, 0], [0, 0]], controls=[[0], [0]])
    >>> stop = nk.Phase(
    ...     lambda t, x, u, p: [x[1], u[0]], guess, end_time=(0, 10), initial_state=[1, 0], final_state=[0, 0],
    ...     control_bounds=(-1, 1), switching=[0],
    ... )
    >>> round(nk.solve_control(nk.ControlProblem([stop], end_cost=lambda ends, p: ends[0].t1)).cost, 6)
    2.0
    """
    if not isinstance(problem, ControlProblem):
        raise InputError(f"problem = {reprlib.repr(problem)} is not valid; give a ControlProblem")
    tolerance = checks.number("tolerance", tolerance, above=1e-13, at_most=1e-2)
    path_tolerance = checks.number("path_tolerance", path_tolerance, above=1e-13)
    if checks.whole("nodes", nodes, at_least=4) > 20:
        raise InputError(f"nodes = {nodes} is too many; give 4 to 20")
    cost_scale = None if problem.cost_scale is None else checks.number("cost_scale", problem.cost_scale, above=0)
    setup = _Setup(
        max_refinements=checks.whole("max_refinements", max_refinements, at_least=0),
        max_iterations=checks.whole("max_iterations", max_iterations),
        problem=scale_problem(problem),
        derivatives=Derivatives(),
        feasibility=float(np.clip(tolerance / 1000, 1e-12, 1e-10)),
    )
    phases = setup.problem.phases
    guess = _Iterate(
        [meshes.first_curves(p, meshes.gauss(nodes)) for p in phases], setup.problem.parameters, cost_scale
    )
    current = _optimize(setup, guess)
    if any(phase.switching for phase in phases):
        current = _find_switches(setup, _refine(setup, current, max(tolerance, _ROUGH), np.inf))
    return _solution(setup.problem, _refine(setup, current, tolerance, path_tolerance))


def _optimize(setup: _Setup, start: _Iterate) -> _Iterate:
    """Solve, and again as long as arcs vanish or a jump wants to move further than one solve lets it."""
    for _ in range(_MOST_MOVES):
        result = _solve_once(setup, start)
        pruned = [meshes.without_vanished_arcs(*p) for p in zip(setup.problem.phases, result.curves, strict=True)]
        moves = [
            np.abs(new.breaks - old.breaks)[1:-1] / old.reach
            for new, old in zip(result.curves, start.curves, strict=True)
        ]
        if pruned == result.curves and (np.concatenate(moves) < 0.99).all():
            return result
        start = replace(result, curves=pruned)
    raise ConvergenceError(f"the jumps still moved after {_MOST_MOVES} solves", _solution(setup.problem, result))


def _solve_once(setup: _Setup, start: _Iterate) -> _Iterate:
    outcome = minimize(
        *transcribe(setup.problem, start.curves, start.parameters, start.damping),
        setup.derivatives,
        cost_scale=start.cost_scale,
        warm=start.meshes > 0,
        feasibility=setup.feasibility,
        max_iterations=setup.max_iterations,
    )
    curves, parameters = unpack(outcome.unknowns, start.curves)
    pairs = list(zip(setup.problem.phases, curves, strict=True))
    with np.errstate(invalid="ignore"):
        result = _Iterate(
            curves,
            parameters,
            outcome.cost_scale,
            outcome.cost,
            errors=tuple(meshes.errors(*pair, parameters, outcome.cost_scale) for pair in pairs),
            violations=tuple(meshes.violations(*pair, parameters) for pair in pairs),
            iterations=start.iterations + outcome.iterations,
            meshes=start.meshes + 1,
            damping=start.damping,
        )
    if not outcome.converged:
        raise ConvergenceError(
            f"IPOPT stopped with {outcome.status} after {outcome.iterations} iterations on mesh {result.meshes}, "
            f"with scaled constraints off by {outcome.violation:.3g}",
            _solution(setup.problem, result),
        )
    return result


def _find_switches(setup: _Setup, smooth: _Iterate) -> _Iterate:
    """Turn a smooth solution's ramps into jumps and optimize their times. If that fails, look again on a finer mesh."""
    phases, attempts = setup.problem.phases, 1
    while True:
        curves = [meshes.with_switches(*pair) for pair in zip(phases, smooth.curves, strict=True)]
        try:
            return _release(setup, _optimize(setup, replace(smooth, curves=curves, damping=_DAMPINGS[0])))
        except ConvergenceError as error:
            if attempts == _SWITCH_ATTEMPTS:
                raise ConvergenceError(f"the control's switches were not resolved: {error}", error.last) from None
        attempts += 1
        finer = [meshes.split(c, 2) if p.switching else c for p, c in zip(phases, smooth.curves, strict=True)]
        smooth = _optimize(setup, replace(smooth, curves=finer))


def _release(setup: _Setup, current: _Iterate) -> _Iterate:
    """Weaken the damping of the jumps for as long as IPOPT converges promptly. `settled` reports how far that got."""
    brief = replace(setup, max_iterations=min(setup.max_iterations, _RELEASE_ITERATIONS))
    for damping in _DAMPINGS[1:]:
        try:
            current = _optimize(brief, replace(current, damping=damping))
        except ConvergenceError:
            break
    return current


def _refine(setup: _Setup, current: _Iterate, tolerance: float, path_tolerance: float) -> _Iterate:
    """Split the intervals that miss a tolerance, by as much as the order of their error calls for."""
    refinements = 0
    while True:
        error, violation = _worst(current.errors), _worst(current.violations)
        if error <= tolerance and violation <= path_tolerance:
            return current
        if refinements == setup.max_refinements or np.isnan(error + violation):
            raise ConvergenceError(
                f"after {refinements} mesh refinements the error is {error:.3g} (tolerance {tolerance:g}) and the path "
                f"constraints are off by {violation:.3g} (tolerance {path_tolerance:g})",
                _solution(setup.problem, current),
            )
        finer = []
        for curves, errors, violations in zip(current.curves, current.errors, current.violations, strict=True):
            # Aim at a third of the tolerance, so that the next optimum does not drift just over it.
            for_error = (3 * errors / tolerance) ** (1 / len(curves.rule.support))
            parts = np.ceil(np.maximum(for_error, np.sqrt(3 * violations / path_tolerance)))
            finer.append(meshes.split(curves, np.clip(parts, 1, _MOST_PARTS).astype(int)))
        current = _optimize(setup, replace(current, curves=finer))
        refinements += 1


def _worst(values: tuple[Floats, ...]) -> float:
    return float(np.concatenate(values).max())


def _solution(problem: ScaledProblem, iterate: _Iterate) -> ControlSolution:
    phases = []
    for phase, curves in zip(problem.phases, iterate.curves, strict=True):
        breaks = phase.epoch + phase.time_scale * curves.breaks
        controls = tuple(c * phase.control_scale for c in curves.controls)
        unscaled = replace(curves, breaks=breaks, states=curves.states * phase.state_scale, controls=controls)
        phases.append(PhaseSolution(unscaled, float(breaks[0]), float(breaks[-1])))
    return ControlSolution(
        cost=iterate.cost,
        parameters=read_only(iterate.parameters * problem.parameter_scale),
        phases=tuple(phases),
        error=_worst(iterate.errors),
        path_violation=_worst(iterate.violations),
        iterations=iterate.iterations,
        meshes=iterate.meshes,
        settled=iterate.damping == 0,
    )
