"""A return from a libration orbit as a function of its two burns."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.vectors import unit
from nonkepler.dynamics.model import EPSILON
from nonkepler.libration.manifolds import displaced
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.quasi import QuasiOrbit
from nonkepler.solvers.least_squares import Indices, correct_many
from nonkepler.transfers.earth_return.aim import Aim, Flights

# A return's controls: the departure's time and burn, then the wait for the second burn and that burn.
START, FIRST, WAIT, SECOND = 0, slice(1, 4), 4, slice(5, 8)
_OVERRUN = 1.2


@dataclass(frozen=True, eq=False)
class ReturnProblem:
    """Times are in the model's unit. `window` holds the first and last departure, and `longest` limits the flight."""

    aim: Aim
    orbit: PeriodicOrbit | QuasiOrbit
    window: tuple[float, float]
    longest: float
    burns: int

    @property
    def periodic(self) -> PeriodicOrbit:
        return self.orbit.orbit if isinstance(self.orbit, QuasiOrbit) else self.orbit

    @property
    def period(self) -> float:
        return self.orbit.period_s if isinstance(self.orbit, QuasiOrbit) else self.orbit.period

    @property
    def day(self) -> float:
        return DAY_S / self.aim.center.time_s

    @cached_property
    def speed(self) -> float:
        """The scale of a burn: the system's rate of turn times the distance of L1 and L2 from the smaller body."""
        length_km, time_s = self.periodic.model.units
        return math.cbrt(self.periodic.model.mu / 3) * 1000 * length_km / time_s / self.aim.center.speed_m_s

    def on_orbit(self, times: Floats) -> Floats:
        return self.orbit.at(times if isinstance(self.orbit, QuasiOrbit) else times / self.period)

    def unstable_burns(self, times: Floats) -> Floats:
        """The directions that start the most unstable motion. In a Hamiltonian flow that is the stable position."""
        if isinstance(self.orbit, QuasiOrbit):
            return self.orbit.direction("stable", times)[:, :3]
        ahead, behind = (displaced(self.orbit, -1, times / self.period, offset) for offset in (1e-7, -1e-7))
        return unit((ahead - behind)[:, :3])[0]

    def departures(self, rows: Floats) -> Floats:
        return self.on_orbit(rows[:, START]) + rows[:, FIRST] @ np.eye(3, 6, 3)

    def fly(self, rows: Floats, *, stm: bool = True, tol: float = EPSILON) -> Flights:
        """The last value is the flight time. A flight may run somewhat over the limit, so that it can be led back."""
        starts = rows[:, START]
        ends = starts + _OVERRUN * self.longest
        flights = self.aim.fly(
            starts, self.departures(rows), starts + rows[:, WAIT], rows[:, SECOND], ends, stm=stm, tol=tol
        )
        flights.values[:, -1] -= starts
        return flights

    def cost(self, rows: Floats) -> Floats:
        return np.asarray(np.linalg.norm(rows[..., FIRST], axis=-1) + np.linalg.norm(rows[..., SECOND], axis=-1))

    def corrected(self, rows: Floats, *, within: float, trials: int, tol: float = EPSILON) -> tuple[Floats, Floats]:
        """Rows brought onto the aim by the least change of their last burn, and the misses that remain."""
        late = rows[:, WAIT] > 0

        def moved(changes: Floats, members: Indices) -> Floats:
            result = rows[members]
            result[:, SECOND] += changes * late[members, None]
            result[:, FIRST] += changes * ~late[members, None]
            return result

        def evaluate(changes: Floats, members: Indices) -> tuple[Floats, Floats]:
            flights = self.fly(moved(changes, members), tol=tol)
            return flights.values[:, :-1], flights.by_burn[:, :-1, 3:]

        found = correct_many(evaluate, np.zeros((len(rows), 3)), [self.speed] * 3, tol=within, trials=trials, longest=1)
        return moved(found.controls, np.arange(len(rows))), np.abs(found.values).max(axis=1)
