"""Solving trajectory problems, and what a solution holds."""

import itertools
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.trajectory import Impulse, Leg, Trajectory
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.sampling import coast_along, coast_through
from nonkepler.dynamics.solution import Solution
from nonkepler.targeting import transcription
from nonkepler.targeting.batch import FINE, ROUGH, ProblemBatch
from nonkepler.targeting.charts import TIME
from nonkepler.targeting.nodes import OrbitNode
from nonkepler.targeting.primer import PrimerVector, primer_from_costates
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import NodeStates, Quantity, Require

TOLERANCE = 3e-7  # of the cost, in the local speed
ROUGH_TOLERANCE = 100 * TOLERANCE  # for the heats of a search, whose winners are solved again


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TargetedTransfer(Solution):
    """A solution of a `TrajectoryProblem`. It has all the attributes of a `Solution` too.

    Attributes
    ----------
    problem
        The problem with this solution as its guess, ready to be changed or moved to another model.
    times, states
        Each node's time, and its states before and after its burn, with shape (nodes, 2, 6).
    converged
        Whether the optimizer reached a local optimum. If not, the trajectory is feasible but may be improved.
    failure
        None on a solution. On the last iterate of a run that failed, the constraint that it does not meet.
    rejected
        The cause of failure of each other guess that was given.
    """

    problem: TrajectoryProblem
    times: Floats
    states: Floats
    converged: bool
    failure: str | None = None
    rejected: tuple[str, ...] = ()
    _cost: float  # the objective, in m/s if it is delta-v
    _miss: float
    _speed: float
    _costates: Floats = field(repr=False)  # where each leg is matched

    def __repr__(self) -> str:
        state = self.failure or f"{self.delta_v_m_s:.2f} m/s in {self.flight_time_days:.3f} days"
        return f"{type(self).__name__}({state})"

    @property
    def model(self) -> Model:
        return self.problem.model

    @cached_property
    def _sizes_m_s(self) -> Floats:
        return np.asarray(np.linalg.norm(np.diff(self.states, axis=1)[:, 0, 3:], axis=1) * self.model.units.speed_m_s)

    @property
    def _arrival(self) -> int:
        """The node at which the flight ends. A coast along a stable manifold comes after it."""
        nodes = self.problem.nodes
        if not getattr(nodes[-1], "manifold", False):
            return len(nodes) - 1
        return max((number for number, node in enumerate(nodes[1:], 1) if node.burn), default=len(nodes) - 1)

    @property
    def _matches(self) -> Floats:
        return np.asarray(self.times[:-1] + np.diff(self.times) * [coast.share for coast in self.problem.coasts])

    @property
    def delta_v_m_s(self) -> float:
        return float(self._sizes_m_s.sum())

    @property
    def flight_time_days(self) -> float:
        return float(self.times[self._arrival] - self.times[0]) / self.model.units.day

    @cached_property
    def trajectory(self) -> Trajectory:
        """An arc from each burn to the next and, after a burn onto a libration orbit, one revolution of it."""
        nodes, times, states, halves = self.problem.nodes, self.times, self.states, []
        for leg, middle in enumerate(self._matches):
            flights = (states[leg, 1], (times[leg], middle)), (states[leg + 1, 0], (times[leg + 1], middle))
            halves.append([flight for flight in flights if flight[1][0] != middle])
        burning, arcs = [number for number, node in enumerate(nodes) if node.burn], []
        for first, last in itertools.pairwise(sorted({0, *burning, len(nodes) - 1})):
            label = "orbit" if first == self._arrival else f"to the {nodes[last].label}"
            starts = list(itertools.chain(*halves[first:last]))
            arcs.append(coast_along(self.model, starts, label=label, piece=float(np.diff(times).max())))
        if isinstance(nodes[-1], OrbitNode) and self._arrival == len(nodes) - 1:
            arcs.append(self._revolution(nodes[-1]))
        jumps = states[:, 1, 3:] - states[:, 0, 3:]
        return Trajectory(tuple(arcs), tuple(Impulse(float(times[n]), jumps[n], nodes[n].label) for n in burning))

    def _revolution(self, node: OrbitNode) -> Leg:
        track = node._on(self.model)
        later = np.linspace(0, track.period, 5)
        states = track(self.times[-1] + later[1:], node._phases + later[1:, None] * track.rates)
        starts = np.vstack([self.states[-1, 1], states])
        return coast_through(self.model, self.times[-1] + later, starts, label="orbit", piece=track.period / 3)

    @cached_property
    def primer(self) -> PrimerVector:
        """Lawden's primer vector, from the departure to the arrival."""
        legs = self._arrival
        return primer_from_costates(self.model, self.times[: legs + 1], self.states, self._matches, self._costates)

    def value(self, quantity: str | Quantity, at: str | None = None, *, body: str | None = None) -> float:
        """A quantity at a node. The three arguments are as for `Require`."""
        asked, node = Require(quantity, equals=0), self.problem._index(at)
        own = getattr(self.problem.nodes[node], "body", None)
        name = body or (own if isinstance(own, str) else self.model.all_bodies[0].name)
        t = self.times[node : node + 1] - self.times[0] * (asked.quantity == "flight_time_days")
        before, after = self.states[node, :, None]
        flown = before if node == len(self.times) - 1 else after
        with np.errstate(invalid="ignore"):
            return float(asked._function(NodeStates(self.model, t, before, after, flown, name))[0])


def solve(
    problems: TrajectoryProblem | Sequence[TrajectoryProblem], *, max_iterations: int = 200, threads: int | None = 1
) -> list[TargetedTransfer]:
    """Optimize one problem, or many guesses together, by multiple shooting.

    A differential corrector first makes each guess meet its constraints. Newton steps in a trust region then lower
    the objective and keep it so. All the legs of all the guesses are flown as one batch.

    Parameters
    ----------
    problems
        A `TrajectoryProblem`, or a list of them in one model. They need not have the same nodes.
    max_iterations
        Of the optimizer. With 0, each guess is only corrected.
    threads
        For the flights. None uses every core.

    Returns
    -------
    list of TargetedTransfer
        The distinct solutions, the best first. Each has the later ones as its `others`.

    Raises
    ------
    ConvergenceError
        If no guess can be made to meet its constraints. It names the constraint that the nearest one misses, and
        `last` is that iterate.

    Examples
    --------
    A Hohmann transfer, from a guess that is neither closed nor optimal:

    >>> import nonkepler as nk
    >>> from nonkepler.targeting import BodyNode, Burn, Free, TrajectoryProblem, solve
    >>> low = BodyNode("departure", 0, "earth", altitude_km=300, guess=[6678, 0, 0, 0, 10, 0], burn=Burn())
    >>> high = BodyNode("arrival", Free(15e3), "earth", altitude_km=35786, guess=[-4e4, 9e3, 0, 0, -2, 0], burn=Burn())
    >>> round(solve(TrajectoryProblem(nk.TwoBody("earth"), [low, high]))[0].delta_v_m_s)
    3893
    """
    given = [problems] if isinstance(problems, TrajectoryProblem) else problems
    if not isinstance(given, list | tuple) or not given or not all(isinstance(p, TrajectoryProblem) for p in given):
        raise InputError(f"problems = {reprlib.repr(problems)} is not valid; give one or more of TrajectoryProblem")
    if any(problem.model != given[0].model for problem in given):
        raise InputError("the problems have different models; solve those of each model together")
    iterations = checks.whole("max_iterations", max_iterations, at_least=0)
    attempts = settle(optimize(given, iterations, threads=threads), iterations, threads=threads)
    if not (found := distinct(attempts)):
        nearest = min(attempts, key=lambda one: one._miss)
        raise ConvergenceError(f"no guess could be corrected; in the nearest, {nearest.failure}", nearest)
    rejected = tuple(one.failure for one in attempts if one.failure)
    return [replace(one, others=tuple(found[n + 1 :]), rejected=rejected) for n, one in enumerate(found)]


def optimize(
    problems: Sequence[TrajectoryProblem],
    iterations: int,
    tol: float = TOLERANCE,
    *,
    rough: bool = False,
    threads: int | None = 1,
) -> list[TargetedTransfer]:
    """The last iterate of each problem, in order, whether it is feasible or not. An orbit may still be a stand-in.

    With `rough` the flights are quicker and the legs meet less closely, which suits a result that is solved again.
    """
    if not problems:
        return []
    with np.errstate(all="ignore"):
        batch = ProblemBatch(problems)
        runs = batch.run(iterations, tol, ROUGH if rough else FINE, threads)
        rows = [owner.variables(run.x[None])[0] for owner, run in zip(batch.owners, runs, strict=True)]
        states = batch.states(rows)
    return [_attempt(*own) for own in zip(batch.owners, runs, rows, states, strict=True)]


def restarted(
    attempts: Sequence[TargetedTransfer], iterations: int, tol: float = TOLERANCE, **options: Any
) -> list[TargetedTransfer]:
    """With each that failed optimized again from its last iterate. New scales often free a corrector that stalled."""
    again = iter(optimize([one.problem for one in attempts if one.failure], iterations, tol, **options))
    return [next(again) if one.failure else one for one in attempts]


def _attempt(owner: transcription.Transcription, run: Any, rows: Floats, states: Floats) -> TargetedTransfer:
    scales, objective = owner.gap_scales, owner.problem.objective
    ordered = (np.diff(rows[:, TIME]) > 0).all()
    found = TargetedTransfer(
        problem=transcription.solved(owner, rows, states),
        times=read_only(rows[:, TIME].copy()),
        states=read_only(states),
        converged=run.converged,
        failure=None if run.feasible and ordered else owner.describe(run.misses),
        _cost=np.inf,
        _miss=float(np.linalg.norm(run.misses)),
        _speed=owner.speed,
        _costates=owner.speed * run.multipliers[: scales.size].reshape(-1, 6) / scales,
    )
    if found.failure:
        return found
    if objective is None:
        return replace(
            found, _cost=float(found._sizes_m_s @ [n.burn.weight if n.burn else 0 for n in owner.problem.nodes])
        )
    since = found.value(objective.quantity, objective.since) if objective.since else 0.0
    return replace(found, _cost=found.value(objective.quantity, objective.at, body=objective.body) - since)


def settle(
    attempts: Sequence[TargetedTransfer], iterations: int, *, threads: int | None = 1, rounds: int = 2
) -> list[TargetedTransfer]:
    """Solve again those whose orbits are stand-ins: `rounds` times near true counterparts, and then on them."""
    found = list(attempts)
    for riding in [False] * rounds + [True]:
        waiting = {}
        for number, one in enumerate(found):
            if one.failure or not any(_stand_in(node, one.model) for node in one.problem.nodes):
                continue
            try:
                waiting[number] = one.problem._with([_aimed(node, one.model, riding) for node in one.problem.nodes])
            except ConvergenceError as error:
                found[number] = replace(one, failure=str(error), _cost=np.inf, _miss=1e9)
        tol = TOLERANCE * (1 if riding else 30)
        options: dict[str, Any] = {"rough": not riding, "threads": threads}
        again = restarted(optimize(list(waiting.values()), iterations, tol, **options), iterations, tol, **options)
        for number, one in zip(waiting, again, strict=True):
            found[number] = one
    return found


def _stand_in(node: Any, model: Model) -> bool:
    return isinstance(node, OrbitNode) and not node._on(model).exact


def _aimed(node: Any, model: Model, riding: bool) -> Any:
    if not _stand_in(node, model):
        return node
    return replace(node, _track=node._on(model).near(node.time, node._phases, riding=riding))


def distinct(
    attempts: Sequence[TargetedTransfer], resolution: float = 1.0, period: float | None = None
) -> list[TargetedTransfer]:
    """The feasible ones, the best first, without those whose burns match a better one's in time and size.

    Times that are a whole number of `period` apart count as the same.
    """
    kept: list[tuple[TargetedTransfer, Floats]] = []
    for one in sorted((one for one in attempts if not one.failure), key=lambda one: one._cost):
        sizes, duration = one._sizes_m_s, one.times[one._arrival] - one.times[0]
        speed_m_s = one._speed * one.model.units.speed_m_s
        marks = np.array([one.times[0], one.times[one._arrival], sizes[0], sizes[one._arrival], sizes.sum()])
        apart = resolution * np.array([0.01 * duration] * 2 + [0.005 * speed_m_s] * 2 + [0.001 * speed_m_s])
        differences = marks - np.reshape([other for _, other in kept], (-1, len(marks)))
        if period:
            differences[:, :2] -= period * np.round(differences[:, :1] / period)
        if (np.abs(differences) > apart).any(axis=1).all():
            kept.append((one, marks))
    return [one for one, _ in kept]
