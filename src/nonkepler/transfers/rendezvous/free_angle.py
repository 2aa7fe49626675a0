"""The best final angle of a rendezvous that leaves it free, by particle swarm (Zeng 2016, section 2.1)."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Arrays, Workers, choose_workers
from nonkepler.shapes.inverse_polynomial import InversePolynomial
from nonkepler.transfers.rendezvous.polynomial import estimate
from nonkepler.transfers.rendezvous.problem import (
    MAX_REVOLUTIONS,
    RendezvousProblem,
    checked,
    lower_bound,
    require_reach,
)


@dataclass(frozen=True, eq=False)
class AngleSearch:
    """The transfer angles that `search_angle` tried, and the best of them.

    Attributes
    ----------
    problem : RendezvousProblem
        The problem with the best angle.
    angles : ndarray
        Every angle that was tried, in rising order.
    delta_vs, peak_ratios : ndarray
        The delta-v at each angle, and the peak thrust divided by the limit, or 0 where there is no limit. Both are
        infinite where no shape was found.
    """

    problem: RendezvousProblem
    angles: Floats = field(repr=False)
    delta_vs: Floats = field(repr=False)
    peak_ratios: Floats = field(repr=False)


def _inverse_estimate(problem: RendezvousProblem) -> tuple[float, float]:
    start, end = problem.ends
    try:
        shape = InversePolynomial.from_ends(start, end, problem.duration, mu=problem.mu)
    except ConvergenceError:
        return math.inf, math.inf
    if shape.radius(np.linspace(0, problem.angle, 500)).min() < problem.surface * (1 - 1e-12):
        return math.inf, math.inf
    peak = float(shape.peak_acceleration(0, problem.angle))
    return float(shape.delta_v(0, problem.angle)), peak / (problem.max_acceleration or math.inf)


_ESTIMATES = {"polynomial": estimate, "inverse-polynomial": _inverse_estimate}


def _particle(work: tuple[str, RendezvousProblem]) -> Arrays:
    method, problem = work
    return {"row": np.array([problem.angle, *_ESTIMATES[method](problem)])}


def search_angle(
    problem: RendezvousProblem,
    *,
    bounds: tuple[float, float] | None = None,
    method: str = "polynomial",
    particles: int = 8,
    generations: int = 5,
    seed: int = 0,
    threads: int | None = 1,
    executor: Executor | None = None,
    workers: Workers | int | None = None,
) -> AngleSearch:
    """Find the transfer angle of least delta-v within the thrust limit, by particle swarm (Zeng 2016, section 2.1).

    Parameters
    ----------
    problem
        The rendezvous. Its own angle is not used.
    bounds
        The least and greatest angle in radians. By default they are those for which eq. 17 admits the duration.
    method
        The shape: "polynomial" or "inverse-polynomial".
    particles, generations, seed
        The settings of the swarm.
    threads, executor, workers
        Where the particles are evaluated. The answer does not depend on these.

    Returns
    -------
    AngleSearch
        Give its `problem` to a rendezvous solver.

    Raises
    ------
    ConvergenceError
        If no angle that was tried keeps the thrust limit. Its `last` is the search.

    Examples
    --------
    >>> import nonkepler as nk
    >>> problem = nk.RendezvousProblem(1.05, 1.5234, 9.831, 13.425, mu=1)
    >>> 7 < nk.search_angle(problem, method="inverse-polynomial", generations=2).problem.angle < 13
    True
    """
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.evaluator import Evaluator
    from pymoo.core.problem import Problem
    from pymoo.problems.static import StaticProblem

    if bounds is None:
        shortest, longest = checked(problem).advised_durations
        low, high = (problem.angle * problem.duration / time for time in (longest, shortest))
        middle = (low + high) / 2
        bounds = min(low, 0.999 * middle), max(high, 1.001 * middle)  # equal periods would leave no room
    low, high = checks.array("bounds", bounds, (2,)).tolist()
    if not 0 < low < high <= MAX_REVOLUTIONS * math.tau:
        raise InputError(
            f"angles from {low:.6g} to {high:.6g} rad cannot be searched; give rising bounds above 0, within "
            f"{MAX_REVOLUTIONS} revolutions"
        )
    require_reach(replace(checked(problem), angle=(low + high) / 2))
    method, seed = checks.choice("method", method, _ESTIMATES), checks.whole("seed", seed, at_least=0)
    generations, workers = checks.whole("generations", generations), choose_workers(threads, executor, workers)
    space = Problem(n_var=1, n_obj=1, n_ieq_constr=1, xl=low, xu=high)
    swarm = PSO(pop_size=checks.whole("particles", particles, at_least=3))
    swarm.setup(space, termination=("n_gen", generations), seed=seed)
    rows = []
    for generation in range(generations):
        members = swarm.ask()
        work = [(method, replace(problem, angle=angle)) for angle in members.get("X")[:, 0]]
        found = np.array([part["row"] for part in workers.map(f"Particle swarm {generation + 1}", _particle, work)])
        scores = np.minimum(found[:, 1:] / [math.sqrt(problem.mu / problem.r0), 1], 1e6)
        Evaluator().eval(StaticProblem(space, F=scores[:, :1], G=scores[:, 1:] - 1), members)
        swarm.tell(infills=members)
        rows.append(found)
    angles, delta_vs, ratios = map(read_only, np.unique(np.vstack(rows), axis=0).T)
    best = np.lexsort((delta_vs, np.maximum(ratios, 1)))[0]
    search = AngleSearch(replace(problem, angle=angles[best]), angles, delta_vs, ratios)
    if not ratios[best] <= 1:
        cause = f"the cap is too low: the least peak is {ratios[best]:.4g} times it, at {angles[best]:.6g} rad"
        cause = cause if math.isfinite(ratios[best]) else "the time suits none of them"
        raise ConvergenceError(
            f"no angle tried from {low:.6g} to {high:.6g} rad will do; {cause}; {lower_bound(problem)}", search
        )
    return search
