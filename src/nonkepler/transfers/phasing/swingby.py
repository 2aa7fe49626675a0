"""Lunar swing-bys from a parking orbit to a Sun-Earth orbit, in the ephemeris, and their cost at each launch date."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.time import describe
from nonkepler.core.vectors import unit
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.targeting.nodes import BodyNode
from nonkepler.targeting.orbit_target import OrbitTarget, TargetNode
from nonkepler.targeting.parts import Burn, Coast, Free, TrajectoryNode
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.solution import TOLERANCE, TargetedTransfer, optimize
from nonkepler.transfers.guesses.approach import PHASE, Approach, along_manifold
from nonkepler.transfers.guesses.heats import local_optima
from nonkepler.transfers.guesses.lunar_survey import climbs
from nonkepler.transfers.guesses.sampling import apart

MONTH_S = 30 * DAY_S
FARTHEST_KM = 66_000.0  # the Moon's sphere of influence: a pass outside it is no swing-by
_LENGTH_KM, _TIME_S = EARTH_MOON.units
_UNITS = np.repeat([_LENGTH_KM, _LENGTH_KM / _TIME_S], 3)
_MOON = EARTH_MOON.body_frame("moon")
_PHASES, _DATES, _STARTS = 32, 24, 8
_NEAR_KM = 150_000.0
_ITERATIONS, _HALVINGS = 60, 3
_SHARE = 0.06  # the leg to the orbit is matched early, since an error at the Moon grows far more than one at the orbit


@dataclass(frozen=True, eq=False)
class Swingbys:
    """The problem's departure is the earliest launch, and the swing-by is within a month of that."""

    problem: Approach
    min_altitude_km: float

    @cached_property
    def optima(self) -> list[TargetedTransfer]:
        """With the launch date free, the cheapest first."""
        found, failures = local_optima(list(islice(self._guesses(), _STARTS)), self._objection)
        if not found:
            cause = f"none passes within {_NEAR_KM:,.0f} km of the Moon"
            if failures:
                cause = f"all {len(failures)} of the best failed, the first because {failures[0]}"
            raise ConvergenceError(
                f"no swing-by was found in the month from {describe(self.problem.departure)}: of the flights along the "
                f"orbit's stable manifold, {cause}; give another month, arrival or phase",
                failures[0].last if failures else None,
            )
        return found

    def costs(self, optima: Sequence[TargetedTransfer], launches: Floats, costliest_m_s: float) -> Floats:
        """The least delta-v at each launch, or NaN. Each optimum is followed both ways, until it costs too much.

        All take their steps together, and each starts from its solution at the launch before.
        """
        costs = np.full(len(launches), np.nan)
        fronts = [
            (one, one, int(np.searchsorted(launches, one.times[0])) - (way < 0), way)
            for one in optima
            for way in (1, -1)
        ]
        while fronts := [front for front in fronts if 0 <= front[2] < len(launches)]:
            attempts = _priced([_launched(last, launches[row]) for _, last, row, _ in fronts])
            before, fronts = fronts, []
            for (first, last, row, way), attempt in zip(before, attempts, strict=True):
                found = _reached(last, launches[row], attempt, _HALVINGS)
                if found.failure:
                    raise ConvergenceError(
                        f"the window with no loops is not known, as the swing-by launched at {describe(first.times[0])}"
                        f" was lost within the budget: {found.failure}; give a smaller margin_m_s",
                        found,
                    )
                # Two optima that have come to one cost are one from here on.
                if found.delta_v_m_s <= costliest_m_s and not abs(found.delta_v_m_s - costs[row]) < 0.02:
                    fronts.append((first, found, row + way, way))
                costs[row] = np.fmin(costs[row], found.delta_v_m_s)
        return costs

    def exact(self, found: TargetedTransfer) -> tuple[TargetedTransfer, OrbitTarget]:
        """Ending on the quasi-periodic orbit of its phase, and not on an interpolation among such orbits."""
        found = optimize([TargetNode.pinned(found.problem)], _ITERATIONS)[0]
        if found.failure:
            raise ConvergenceError(f"the swing-by does not reach the orbit itself: {found.failure}", found)
        return found, TargetNode.last_of(found.problem).target

    def _objection(self, found: TargetedTransfer) -> str | None:
        if (distance := found.value("distance_km", "swing-by")) > FARTHEST_KM:
            return f"the optimum passes the Moon {distance:,.0f} km off, which is no swing-by"
        if not 0 <= found.times[1] - self.problem.departure <= MONTH_S:
            return f"the optimum passes the Moon at {describe(found.times[1])}, in another month"
        return None

    def _guesses(self) -> Iterator[TrajectoryProblem]:
        """Each joins a flight along the manifold to the CR3BP's climb that leaves the Moon most as it does."""
        problem, lowest = self.problem, _MOON.distance(self.min_altitude_km)
        target, model = problem.target, problem.model
        phases = np.arange(_PHASES) / _PHASES if target.phase is None else np.array([target.phase])
        dates = problem.departure + np.linspace(-3 * DAY_S, MONTH_S, _DATES if target.phase is None else 3 * _DATES)
        rows = np.vstack([along_manifold(replace(problem, departure=date), phases) for date in dates])
        flights = problem.fly(problem.arrivals(rows)[0], Apsis("MOON", direction=1, within=_NEAR_KM), over=1)
        near = (flights.stopped_by == 0) & (flights.final_times < problem.departure + MONTH_S)
        ups = climbs(EARTH_MOON, problem.parking, lowest, lowest + 0.03)
        if not near.any() or not len(ups.burns):
            return
        rows, times = rows[near], flights.final_times[near]
        passes = (flights.final_states[near] - model.body_states("moon", times)) / _UNITS
        perilunes = np.hstack(EARTH_MOON.body_frame("moon").relative(ups.perilunes))
        perigees = np.hstack(EARTH_MOON.body_frame("earth").relative(ups.perigees))
        axes = _moon_axes(model, times)
        unlike = np.linalg.norm((axes @ _leaving(passes)[:, :, None]).mT - _leaving(perilunes), axis=2)
        joins = np.where(np.isnan(unlike), np.inf, ups.burns + 0.3 * unlike)
        burns = rows[:, :3] / _UNITS[3]
        costs = joins.min(axis=1) + np.linalg.norm(burns, axis=1) + 0.3 * np.linalg.norm(passes[:, :3], axis=1)
        angles, arrivals, height_km = math.tau * rows[:, PHASE], problem.arrivals(rows)[0], problem.parking.altitude_km
        for n in apart(costs, np.column_stack([2 * np.cos(angles), 2 * np.sin(angles), 2 * times / _TIME_S])):
            up = joins[n].argmin()
            launch = times[n] - ups.durations[up] * _TIME_S
            perigee = (perigees[up].reshape(2, 3) @ _moon_axes(model, np.array([launch]))[0]).ravel() * _UNITS
            perilune = (perilunes[up].reshape(2, 3) @ axes[n]).ravel() * _UNITS
            altitude = Free(np.linalg.norm(perilune[:3]) - model.radius("moon"), self.min_altitude_km)
            perilune += model.body_states("moon", times[n])
            leaving = Free(launch, lower=problem.departure - 7 * DAY_S)
            sequence: list[TrajectoryNode | Coast] = [
                BodyNode("departure", leaving, "earth", altitude_km=height_km, guess=perigee, burn=Burn("v")),
                BodyNode("swing-by", Free(times[n]), "moon", altitude_km=altitude, guess=perilune, burn=Burn("vn")),
                Coast(_SHARE),
                TargetNode("insertion", target.arrival, target, phase=rows[n, PHASE], guess=arrivals[n]),
            ]
            yield TrajectoryProblem(model, sequence)


def _priced(problems: Sequence[TrajectoryProblem]) -> list[TargetedTransfer]:
    """Optimized to about 1 cm/s, since only their costs are kept."""
    return optimize(problems, _ITERATIONS, 10 * TOLERANCE, rough=True)


def _launched(found: TargetedTransfer, launch: float) -> TrajectoryProblem:
    first, *parts = found.problem.sequence
    assert isinstance(first, BodyNode)
    return replace(found.problem, sequence=[replace(first, t=float(launch)), *parts])


def _reached(last: TargetedTransfer, launch: float, attempt: TargetedTransfer, halvings: int) -> TargetedTransfer:
    """The attempt at this launch or, if it failed, another that comes from `last` in shorter steps."""
    if not attempt.failure or not halvings:
        return attempt
    for step in ((last.times[0] + launch) / 2, launch):
        last = _reached(last, step, _priced([_launched(last, step)])[0], halvings - 1)
        if last.failure:
            break
    return last


def _moon_axes(model: Model, times: Floats) -> Floats:
    """The CR3BP's axes, as rows on those of J2000."""
    motion = model.body_states("moon", times)
    x, z = unit(motion[:, :3])[0], unit(np.cross(motion[:, :3], motion[:, 3:6]))[0]
    return np.stack([x, np.cross(z, x), z], axis=1)


def _leaving(states: Floats) -> Floats:
    """The outgoing excess velocity of each state about the Moon; NaN where it is bound."""
    (out, distance), v = unit(states[:, :3]), states[:, 3:]
    squared = np.vecdot(v, v)[:, None] - 2 * _MOON.gm / distance
    excess, momentum = np.sqrt(np.where(squared > 0, squared, np.nan)), np.cross(states[:, :3], v)
    eccentricity = np.cross(v, momentum) / _MOON.gm - out
    return np.asarray(excess * unit(excess / _MOON.gm * np.cross(momentum, eccentricity) - eccentricity)[0])
