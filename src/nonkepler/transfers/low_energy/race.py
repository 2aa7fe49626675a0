"""First guesses optimized together in rounds that drop the costliest, from the bicircular model to the final one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from nonkepler.dynamics.arcs import PropagationError
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.model import Model
from nonkepler.targeting import mesh
from nonkepler.targeting.nodes import OrbitNode
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import Require
from nonkepler.targeting.solution import ROUGH_TOLERANCE, TargetedTransfer, distinct, optimize, restarted, settle
from nonkepler.transfers.low_energy import stages
from nonkepler.transfers.low_energy.stages import LowEnergyProblem

_BICIRCULAR_ITERATIONS, _HEATS, _FINAL_ITERATIONS = 3, (5, 12), 30
_INCLINATION_STEPS, _SPARE_M_S = 3, 15.0
_SEMIFINALISTS, _FINISHED, _DOUBT_M_S = 4, 2, 2.0
_HOPELESS_M_S = 15.0  # above the best, after the first heat


class Entrant(NamedTuple):
    """The number of its guess, the transfer as it stood in the bicircular model, and as it stands now."""

    number: int
    rough: TargetedTransfer
    now: TargetedTransfer


@dataclass(eq=False)
class LowEnergyRace:
    """`causes` says why each guess that was lost failed, by its number."""

    goal: LowEnergyProblem
    causes: dict[int, str] = field(default_factory=dict)

    def carried(self, problems: Sequence[TrajectoryProblem], model: Model) -> list[Entrant]:
        """Bicircular guesses made continuous, and then moved to this model and to the inclinations asked for."""
        goal, found = self.goal, _corrected(problems, _BICIRCULAR_ITERATIONS)
        entrants = [Entrant(number, one, one) for number, one in enumerate(found)]
        entrants = _ranked(self._kept(entrants, "could not be joined in the bicircular model"))
        if isinstance(model, EphemerisModel):
            entrants = _moved(entrants, lambda one: stages.in_ephemeris(one.problem, goal, model))
            entrants = self._kept(entrants, "could not be carried into the ephemeris")
        if all(getattr(end, "inclination_deg", None) is None for end in (goal.parking, goal.target)):
            return entrants
        leaps = _moved(entrants, lambda one: stages.inclined(one.problem, goal, 1))
        slow = [old for old, new in zip(entrants, leaps, strict=True) if new.now.failure]
        for left in range(_INCLINATION_STEPS, 0, -1):
            slow = _moved(slow, lambda one, left=left: stages.inclined(one.problem, goal, 1 / left))  # type: ignore[misc]
            slow = self._kept(slow, "could not be led to the inclinations")
        return [*(one for one in leaps if not one.now.failure), *slow]

    def run(
        self, problems: Sequence[TrajectoryProblem], *, captured: bool = True, best_m_s: float = np.inf
    ) -> list[Entrant]:
        """The best few that meet the whole goal. With `captured`, one that reaches a lunar orbit has a negative C3.

        If an earlier race has found a transfer of `best_m_s`, only those that could beat it are finished.
        """
        entrants = self.carried(problems, _lighter(self.goal.model))
        entrants = [one for one in self._refined(entrants, _HEATS[0]) if one.now._cost < best_m_s + _HOPELESS_M_S]
        entrants = _ranked([*self._refined(entrants[:_SEMIFINALISTS], _HEATS[1]), *entrants[_SEMIFINALISTS:]])
        finished: list[Entrant] = []
        doubt = _DOUBT_M_S
        # Another is finished while it could be the best, given how far true costs have been from those so far.
        for one in entrants:
            best = min([best_m_s, *(other.now._cost for other in finished)])
            if (len(finished) < _FINISHED and best_m_s == np.inf) or one.now._cost - doubt < best:
                done = self._finished(one, captured=captured)
                doubt = max([doubt, *(abs(other.now._cost - one.now._cost) for other in done)])
                finished += done
        return _ranked(finished)

    def _refined(self, entrants: Sequence[Entrant], iterations: int) -> list[Entrant]:
        """Optimized further on a new mesh. One for which that fails stays as it was."""
        again = optimize([self._remeshed(one.now) for one in entrants], iterations, ROUGH_TOLERANCE, rough=True)
        return _ranked(
            [old if new.failure else old._replace(now=new) for old, new in zip(entrants, again, strict=True)]
        )

    def _remeshed(self, one: TargetedTransfer) -> TrajectoryProblem:
        return remeshed(one, self.goal.floors_km)

    def _finished(self, entrant: Entrant, *, captured: bool) -> list[Entrant]:
        goal, one = self.goal, entrant.now
        problem = self._remeshed(one)
        problem = problem if one.model == goal.model else problem.in_model(goal.model)
        if isinstance(goal.target, ParkingOrbit):
            one = optimize([problem], _FINAL_ITERATIONS)[0]
        else:
            one = settle(optimize([problem], 0), _FINAL_ITERATIONS, rounds=1)[0]
        if not one.failure and not is_clear(one, goal.floors_km):
            one = optimize([self._remeshed(one)], _FINAL_ITERATIONS)[0]
        if not one.failure:  # an inclination is measured from the pole at the time of the guess, and the Moon's moves
            one = optimize([self._remeshed(one)], 0)[0]
        cause = None
        if one.failure:
            cause = "could not be carried on to the model and orbits asked for"
        elif not is_clear(one, goal.floors_km):
            cause = "passed too close to a surface"
        elif captured and isinstance(goal.target, ParkingOrbit) and one.value("c3_km2_s2") >= 0:
            cause = "arrived too fast for a ballistic capture"
        if cause:
            self.causes[entrant.number] = cause
        return [] if cause else [entrant._replace(now=one)]

    def _kept(self, entrants: Sequence[Entrant], cause: str) -> list[Entrant]:
        self.causes |= {one.number: cause for one in entrants if one.now.failure}
        return [one for one in entrants if not one.now.failure]


def _moved(entrants: Sequence[Entrant], restate: Callable[[TargetedTransfer], TrajectoryProblem]) -> list[Entrant]:
    burns_m_s = [one.now._sizes_m_s[-1] for one in entrants]
    found = _corrected([restate(one.now) for one in entrants], 0, burns_m_s, rough=True)
    return [one._replace(now=new) for one, new in zip(entrants, found, strict=True)]


def _corrected(
    problems: Sequence[TrajectoryProblem],
    iterations: int,
    burns_m_s: Sequence[float] | None = None,
    *,
    rough: bool = False,
) -> list[TargetedTransfer]:
    """Each guess made continuous.

    A corrector would close the gaps with a large burn onto a periodic orbit, and so leave the family of the guess. At
    first, therefore, that burn may grow only a little.
    """
    held = []
    for number, problem in enumerate(problems):
        last, limits = problem.nodes[-1], []
        if isinstance(last, OrbitNode):
            size = burns_m_s[number] if burns_m_s else stages.insertion_m_s(last)
            limits = [Require("burn_m_s", upper=1.2 * size + _SPARE_M_S)]
        held.append(replace(problem, constraints=[*problem.constraints, *limits]))
    found = [
        replace(one, problem=replace(one.problem, constraints=problem.constraints))
        for problem, one in zip(problems, optimize(held, iterations, ROUGH_TOLERANCE, rough=rough), strict=True)
    ]
    return restarted(found, iterations, ROUGH_TOLERANCE, rough=rough)


def _ranked(entrants: Sequence[Entrant]) -> list[Entrant]:
    """The cheapest first, with no duplicates."""
    by_transfer = {one.now: one for one in entrants}
    return [by_transfer[one] for one in distinct(list(by_transfer))]


def _lighter(model: Model) -> Model:
    """The ephemeris with only the Sun and the Moon, which flies faster."""
    if not isinstance(model, EphemerisModel):
        return model
    masses = {name: gm for name, gm in model.gm_km3_s2 if name in ("EARTH", "SUN", "MOON")}
    light: dict[str, Any] = {"area_to_mass_m2_kg": model.area_to_mass_m2_kg, "reflectivity": model.reflectivity}
    return EphemerisModel("EARTH", ["SUN", "MOON"], gm_km3_s2=masses, **light)


def remeshed(found: TargetedTransfer, floors_km: dict[str, float]) -> TrajectoryProblem:
    """Its problem with a node at each close pass; or as it is, if a leg passes through a body's center."""
    try:
        return mesh.remeshed(found, floors_km)
    except PropagationError:
        return found.problem


def is_clear(found: TargetedTransfer, floors_km: dict[str, float]) -> bool:
    """Whether it stays above these altitudes, to within a meter."""
    model, flights = found.model, mesh.flights_between(found, *found.times[[0, -1]])
    floors = [
        Distance(body, model.radius(body) + (km - 1e-3) / model.units.length_km) for body, km in floors_km.items()
    ]
    flown = model.propagate_many([state for state, _ in flights], [span for _, span in flights], events=floors)
    return bool((flown.status == 0).all())
