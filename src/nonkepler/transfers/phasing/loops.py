"""Loops about the Earth that bring an earlier launch to the first perigee of a given flight, in the ephemeris.

Each has a burn along the velocity at its first perigee, which sets its period, and another at its apogee, which keeps
the next perigee at the parking orbit's height against the Sun and the Moon. The optimizer divides the time among them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.trajectory import Trajectory
from nonkepler.core.vectors import unit
from nonkepler.core.workers import Arrays
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.dynamics.model import Model
from nonkepler.targeting import mesh
from nonkepler.targeting.nodes import BodyNode, StateNode
from nonkepler.targeting.parts import Burn, Free, TrajectoryNode
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.solution import ROUGH_TOLERANCE, TargetedTransfer, optimize

HIGHEST_APOGEE_KM = 500_000.0  # of a first guess
_SKEWS = (0.0, -0.15, 0.15)  # in a first guess, the last period and the first, as shares above and below the mean
# Each burn that vanishes makes a local optimum, so a second guess is optimized if it costs nearly as little.
_OPTIMIZED, _BEHIND_M_S, _ITERATIONS = 2, 5.0, 20
_SPARE_KM = 1.0  # on a limit of distance, for the difference between a rough flight and a precise one


@dataclass(frozen=True, eq=False)
class Loops:
    """`perigee` is the state that the loops must lead to at `epoch`. Lengths are from the bodies' centers, in km."""

    model: Model
    earth: BodyFrame
    perigee: Floats
    epoch: float
    most: int
    lowest_apogee: float
    lowest_perilune: float

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.perigee[:3]))

    def period(self, apogee: float) -> float:
        return math.tau * math.sqrt(((self.radius + apogee) / 2) ** 3 / self.earth.gm)

    def cheapest(self, launches: Floats) -> Arrays:
        """For each launch: the burns' sum in m/s, the departure's included, and the number of loops.

        With them come the time of each burn and the states on both sides of it. All are NaN where no loops fit.
        """
        guesses = [(row, guess) for row, launch in enumerate(launches) for guess in self._guesses(float(launch))]
        closed = self._ranked(guesses, 0, len(launches))
        starts = [
            (row, one.problem)
            for row, own in enumerate(closed)
            for one in own[:_OPTIMIZED]
            if _count(one) > 1 and one.delta_v_m_s < own[0].delta_v_m_s + _BEHIND_M_S
        ]
        size, nodes = len(launches), 2 * self.most + 1
        shapes = {"costs": (size,), "counts": (size,), "times": (size, nodes), "states": (size, nodes, 2, 6)}
        found = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
        for row, optima in enumerate(self._ranked(starts, _ITERATIONS, size)):
            if best := min(optima + closed[row], key=lambda one: one.delta_v_m_s, default=None):
                found["costs"][row], found["counts"][row] = best.delta_v_m_s, _count(best)
                found["times"][row, : len(best.times)] = best.times
                found["states"][row, : len(best.times)] = best.states
        return found

    def flown(self, times: Floats, states: Floats) -> Trajectory:
        """One row of `cheapest` at full precision, from the departure to the burn at `epoch`."""
        used = np.isfinite(times)
        found = optimize([self._problem(times[used], states[used])], 0)[0]
        if found.failure:
            raise ConvergenceError(f"the phasing loops cannot be flown at full precision: {found.failure}", found)
        arcs = [
            replace(arc, label=f"loop {number // 2 + 1}, {'down' if number % 2 else 'up'}")
            for number, arc in enumerate(found.trajectory.arcs)
        ]
        return Trajectory(tuple(arcs), found.trajectory.impulses)

    def _guesses(self, launch: float) -> Iterator[TrajectoryProblem]:
        """Two-body ellipses that share the given perigee, for each number of loops that fits the time."""
        gm, low = self.earth.gm, self.radius
        out, along = unit(self.perigee[:3])[0], unit(self.perigee[3:])[0]
        for count in range(1, self.most + 1):
            for skew in _SKEWS[: 1 if count == 1 else None]:
                periods = (self.epoch - launch) * (1 + skew * np.linspace(-1, 1, count)) / count
                if periods.min() < self.period(self.lowest_apogee) or periods.max() > self.period(HIGHEST_APOGEE_KM):
                    continue
                highs = 2 * np.cbrt(gm * (periods / math.tau) ** 2) - low
                speeds = np.sqrt(2 * gm * highs / (low * (low + highs)))
                states = np.empty((2 * count + 1, 2, 6))
                states[::2, :, :3] = low * out
                states[::2, 0, 3:] = np.outer([math.sqrt(gm / low), *speeds], along)
                states[:-1:2, 1, 3:], states[-1, 1] = np.outer(speeds, along), self.perigee
                states[1::2] = -np.hstack([np.outer(highs, out), np.outer(speeds * low / highs, along)])[:, None]
                yield self._problem(launch + np.append(0, np.repeat(periods / 2, 2).cumsum()), states)

    def _problem(self, times: Floats, states: Floats) -> TrajectoryProblem:
        """From the times of the perigees and apogees in turn, and the states before and after their burns."""
        surface, burn = self.model.radius("earth"), Burn("v")
        nodes: list[TrajectoryNode] = []
        for number, (t, sides) in enumerate(zip(times[:-1].tolist(), states, strict=False)):
            label = f"{'apogee' if number % 2 else 'perigee'} {(number + 1) // 2}" if number else "departure"
            altitude: float | Free = self.radius - surface
            if number % 2:
                altitude = Free(float(np.linalg.norm(sides[0, :3])) - surface, self.lowest_apogee - surface)
            nodes.append(
                BodyNode(label, Free(t) if number else t, "earth", altitude_km=altitude, guess=sides, burn=burn)
            )
        nodes.append(StateNode(f"perigee {len(times) // 2}", self.epoch, guess=states[-1], fixed=True, burn=burn))
        return TrajectoryProblem(self.model, nodes)

    def _ranked(
        self, guesses: Sequence[tuple[int, TrajectoryProblem]], iterations: int, size: int
    ) -> list[list[TargetedTransfer]]:
        """For each of `size` launches, what its guesses lead to within the limits, the cheapest first."""
        attempts = optimize([guess for _, guess in guesses], iterations, ROUGH_TOLERANCE, rough=True)
        found = [(row, one) for (row, _), one in zip(guesses, attempts, strict=True) if not one.failure]
        found.sort(key=lambda pair: pair[1].delta_v_m_s)
        ranks: list[list[TargetedTransfer]] = [[] for _ in range(size)]
        for (row, one), clear in zip(found, self._clear([one for _, one in found]), strict=True):
            ranks[row] += [one] * clear
        return ranks

    def _clear(self, found: Sequence[TargetedTransfer]) -> list[bool]:
        """Whether each stays above the lowest lunar pass, and above its own perigees."""
        if not found:
            return []
        flights = [mesh.flights_between(one, one.times[0], one.times[-1]) for one in found]
        states, spans = (np.array([flight[part] for own in flights for flight in own]) for part in (0, 1))
        events = [Distance("MOON", self.lowest_perilune + _SPARE_KM), Distance("EARTH", self.radius - _SPARE_KM)]
        stopped = self.model.propagate_many(states, spans, events=events, tol=1e-8, threads=1).status != 0
        return [not own.any() for own in np.split(stopped, np.cumsum([len(own) for own in flights[:-1]]))]


def _count(found: TargetedTransfer) -> int:
    return len(found.times) // 2
