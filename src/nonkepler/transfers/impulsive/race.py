"""Many guesses optimized together, in rounds that drop the costliest, and the best finished in the full model."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from nonkepler.dynamics.arcs import PropagationError
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.solution import (
    ROUGH_TOLERANCE,
    TOLERANCE,
    TargetedTransfer,
    distinct,
    optimize,
    restarted,
    settle,
)
from nonkepler.transfers.impulsive import burns, limits
from nonkepler.transfers.impulsive.request import TransferRequest

_T = TypeVar("_T")
GUESSES = 44  # of a usual race
_HEATS = ((4, 24), (10, 10), (25, 6))  # iterations, and how many go on
_FINAL_ITERATIONS, _MENDINGS = 90, 6
_WORTH_KEEPING = 2
_SAME = 3e-3  # of the local speed: a gain that is not worth searching for


@dataclass(frozen=True, eq=False)
class Findings:
    """`exhausted` says that the last pass allowed did not confirm the best: it found a better one, or none as good.

    `rejected` describes each optimum of the rough model that was cheaper than the best, and could not be finished.
    """

    optima: list[TargetedTransfer]
    guesses: int
    passes: int
    exhausted: bool
    rejected: tuple[str, ...]


@dataclass(eq=False)
class Race:
    """The optimization of many guesses. It keeps count of them, and keeps the failure that came nearest.

    `lost` has the rough cost of each optimum that could not be finished, and the cause.
    """

    request: TransferRequest
    threads: int | None = 1
    guesses: int = 0
    nearest: TargetedTransfer | None = None
    lost: list[tuple[float, str]] = field(default_factory=list)
    _progress: tuple[int, float] = field(default=(-1, 0.0))

    def run(
        self, problems: Sequence[TrajectoryProblem], iterations: int, tol: float = ROUGH_TOLERANCE
    ) -> list[TargetedTransfer]:
        return self._feasible(
            optimize(problems, iterations, tol, rough=tol == ROUGH_TOLERANCE, threads=self.threads), 0
        )

    def distinct(self, found: Sequence[TargetedTransfer], resolution: float = 1.0) -> list[TargetedTransfer]:
        """Where the Sun's phase is free, a transfer recurs with the Sun's tide, twice in the model's period."""
        first, last = self.request.departure
        return distinct(found, resolution, (last - first) / 2 if self.request.periodic else None)

    def is_new(self, one: TargetedTransfer, known: Sequence[TargetedTransfer]) -> bool:
        return all(len(self.distinct([one, other], 2)) == 2 for other in known)

    def _feasible(self, attempts: Sequence[TargetedTransfer], stage: int) -> list[TargetedTransfer]:
        for one in attempts:
            if one.failure and (stage, -one._miss) > self._progress:
                self.nearest, self._progress = one, (stage, -one._miss)
        return self.distinct(attempts)

    def refined(
        self, found: Sequence[TargetedTransfer], iterations: int, request: TransferRequest
    ) -> list[TargetedTransfer]:
        """Optimized further on a new mesh. One for which that fails stays as it was."""
        problems = [tried(burns.without_vanished, request, one) or one.problem for one in found]
        again = optimize(problems, iterations, ROUGH_TOLERANCE, rough=True, threads=self.threads)
        return self.distinct([old if new.failure else new for old, new in zip(found, again, strict=True)])

    def within_limits(
        self, found: Sequence[TargetedTransfer], request: TransferRequest, iterations: int, tol: float = ROUGH_TOLERANCE
    ) -> list[TargetedTransfer]:
        kept = []
        for attempt in range(_MENDINGS + 1):
            breaches = [(one, limits.find_breach(request, one)) for one in found]
            kept += [one for one, breach in breaches if breach is None]
            broken = [(one, breach) for one, breach in breaches if breach is not None]
            self._feasible([replace(one, failure=str(breach), _miss=breach.amount) for one, breach in broken], 1)
            # Keeping a limit can only add to the cost, so one that is already far behind is not worth mending.
            beaten = sorted(one._cost for one in kept)[_WORTH_KEEPING - 1 : _WORTH_KEEPING] or [math.inf]
            broken = [pair for pair in broken if pair[0]._cost < beaten[0]]
            if not broken or attempt == _MENDINGS:
                break
            problems = [tried(limits.mended, request, *pair) for pair in broken]
            found = self.run([problem for problem in problems if problem], iterations, tol)
        return self.distinct(kept)

    def heats(self, problems: Sequence[TrajectoryProblem]) -> list[TargetedTransfer]:
        """From guesses to a few optima in the rough model, with as many burns as help."""
        rough, self.guesses = self.request.rough, self.guesses + len(problems)
        wider = max(1, math.sqrt(len(problems) / GUESSES))
        found = self.run(problems, _HEATS[0][0])
        for (_, count), (iterations, _) in itertools.pairwise(_HEATS):
            found = self.refined(found[: round(wider * count)], iterations, rough)
            found = self.within_limits(found, rough, iterations)
        newest = found = found[: _HEATS[-1][1]]
        for _ in range(rough.max_burns):
            room = [one for one in newest if burns.burn_count(one) < rough.max_burns]
            problems = [problem for one in room for problem in tried(burns.with_one_more, rough, one) or ()]
            newest = self.refined(self.run(problems, 15)[: _HEATS[-1][1]], 25, rough)
            newest = [one for one in self.within_limits(newest, rough, 25) if self.is_new(one, found)][
                : _HEATS[-1][1] // 2
            ]
            found = self.distinct([*found, *newest])
        return found

    def findings(self, optima: list[TargetedTransfer], passes: int, *, exhausted: bool) -> Findings:
        least = optima[0]._cost - tie_m_s(optima[0])
        rejected = tuple(
            f"an optimum of the simplified problem, cheaper by {optima[0]._cost - cost:.1f} m/s, could not be solved "
            f"in the full one: {cause}"
            for cost, cause in sorted(self.lost)
            if cost < least
        )
        return Findings(optima, self.guesses, passes, exhausted, rejected)

    def finished(self, found: Sequence[TargetedTransfer]) -> list[TargetedTransfer]:
        """In the model that was asked for, on true orbits, and within every limit."""
        request = self.request
        found = self.refined(found, _FINAL_ITERATIONS // 3, request.rough)
        problems = [one.problem if one.model == request.model else one.problem.in_model(request.model) for one in found]
        attempts = optimize(problems, _FINAL_ITERATIONS, threads=self.threads)
        attempts = restarted(attempts, _FINAL_ITERATIONS, threads=self.threads)
        attempts = settle(attempts, _FINAL_ITERATIONS // 2, threads=self.threads)
        self.lost += [(old._cost, new.failure) for old, new in zip(found, attempts, strict=True) if new.failure]
        return self.within_limits(self._feasible(attempts, 2), request, _FINAL_ITERATIONS, TOLERANCE)


def tie_m_s(best: TargetedTransfer) -> float:
    """The difference in cost below which another transfer is as good as this one."""
    return _SAME * best._speed * best.model.units.speed_m_s


def tried(function: Callable[..., _T], *arguments: object) -> _T | None:
    """The result, or None if it needs a flight that falls into a body's center."""
    try:
        return function(*arguments)
    except PropagationError:
        return None
