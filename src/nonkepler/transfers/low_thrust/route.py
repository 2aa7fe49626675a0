"""A spiral and an optimal arc to a periodic orbit, as a function of a few numbers.

A plan is a row of them: the spiral's duration, the semi-major axis at which it ends, the departure's node and true
anomaly, the phase at arrival, the arc's duration, and the adjoints at the handover. The adjoints are along the radius,
the track and the orbit's normal there.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.dynamics.arcs import Arc
from nonkepler.dynamics.kepler import Elements
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.transfers.low_thrust.qlaw_spiral import QLawSpiral
from nonkepler.transfers.low_thrust.steering import MASS, Craft, Ending, spin

SPIRAL, AXIS, NODE, ANOMALY, PHASE, ARC = range(6)
ADJOINTS = slice(6, 12)
SIZE = 12
_SAIL_SHARE = 0.4
_STEP, _SPIRAL_STEP = 1e-8, 1e-3


@dataclass(frozen=True, eq=False)
class SpiralRoute:
    """`departure` holds the periapsis, eccentricity, inclination and periapsis argument.

    Without `qlaw` the spiral is the craft's own, which raises the energy and never coasts.
    """

    craft: Craft
    orbit: PeriodicOrbit
    departure: tuple[float, float, float, float]
    tol: float
    qlaw: QLawSpiral | None = None
    _handovers: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _path(self) -> Arc:
        return self.orbit.model.propagate(self.orbit.state, (0, self.orbit.period), dense=True)

    @cached_property
    def samples(self) -> Floats:
        """States of the orbit at even phases, from the body that is left."""
        return self.targets(np.arange(32) / 32)

    @cached_property
    def units(self) -> Floats:
        """What counts as one in a miss: the orbit's distance, and the circular speed there."""
        distance = np.linalg.norm(self.samples[:, :3], axis=1).mean()
        return np.repeat([distance, math.sqrt(self.craft.gm / distance)], 3)

    @property
    def pace(self) -> float:
        """The time in which a circular orbit at the target's distance turns one radian."""
        return float(self.units[0] / self.units[3])

    @property
    def useful_push(self) -> float:
        """About how much of the acceleration lies along the track, over a revolution."""
        return self.craft.push * (_SAIL_SHARE if self.craft.is_sail else 1)

    @property
    def semi_major_axis(self) -> float:
        return self.departure[0] / (1 - self.departure[1])

    @property
    def revolutions(self) -> float:
        """About how many the spiral takes: those of tangential thrust from a circle of the same energy."""
        return self.craft.gm / (8 * math.pi * self.useful_push * self.semi_major_axis**2)

    def targets(self, phases: Floats) -> Floats:
        return np.asarray(self._path(phases % 1 * self.orbit.period) - self.craft.origin)

    def starts(self, plans: Floats) -> Floats:
        periapsis, eccentricity, inclination, argument = self.departure
        elements = Elements(periapsis, eccentricity, inclination, plans[:, NODE], argument, plans[:, ANOMALY])
        states = elements.state(mu=self.craft.gm)
        return np.column_stack([states[:, :3], states[:, 3:] - spin(states[:, :3]), np.ones(len(plans))])

    def fly_spirals(self, plans: Floats) -> list[Ending]:
        """Flies each plan's spiral out to its semi-major axis, and fills in its duration. Returns how each ended."""
        endings = []
        for plan, start in zip(plans, self.starts(plans), strict=True):
            if self.qlaw:
                ending, plan[SPIRAL], end = self.qlaw.fly(start, plan[AXIS])
                self.qlaw.handovers[plan[:PHASE].tobytes()] = end
            else:
                times, ending = self.craft.trace(
                    start, math.inf, energy=-self.craft.gm / (2 * plan[AXIS]), tol=self.tol
                )
                plan[SPIRAL] = times[-1]
            endings.append(ending)
        return endings

    def handovers(self, plans: Floats) -> Floats:
        """The spirals' ends. Each is flown once, since most changes to a plan leave it alone."""
        keys, known = [plan[:PHASE].tobytes() for plan in plans], self.qlaw.handovers if self.qlaw else self._handovers
        if new := {key: row for row, key in enumerate(keys) if key not in known}:
            wanted = plans[list(new.values())]
            starts = self.starts(wanted)
            if self.qlaw:
                ends = np.array([self.qlaw.fly(*pair)[2] for pair in zip(starts, wanted[:, AXIS], strict=True)])
            else:
                ends = self.craft.fly(starts, wanted[:, [SPIRAL]], self.tol)[:, 0]
            known.update(zip(new, ends, strict=True))
        return np.array([known[key] for key in keys])

    def allows(self, plan: Floats) -> bool:
        """Whether the plan's arc keeps out of any shadow in which the engine must be off."""
        return not self.qlaw or self.qlaw.allows(self.craft, self.arc_starts(plan[None])[0], plan[SPIRAL], plan[ARC])

    def arc_starts(self, plans: Floats, handovers: Floats | None = None) -> Floats:
        states = self.handovers(plans) if handovers is None else handovers
        position = states[:, :3]
        radius = np.linalg.norm(position, axis=1, keepdims=True)
        normal = np.cross(position, states[:, 3:6] + spin(position))
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        axes = np.stack([position / radius, np.cross(normal, position / radius), normal], axis=1)
        adjoint, primer = (plans[:, ADJOINTS].reshape(-1, 2, 3) @ axes).swapaxes(0, 1)
        adjoint = adjoint * np.sqrt(self.craft.gm / radius**3) - spin(primer)
        return np.column_stack([states, adjoint, primer, 1 / states[:, MASS]])

    def energy_slope(self, plans: Floats) -> Floats:
        """The unit adjoints that go on raising the Kepler energy, as the spiral did."""
        states = self.handovers(plans)
        position, velocity = states[:, :3], states[:, 3:6] + spin(states[:, :3])
        radius, slope = np.linalg.norm(position, axis=1), np.zeros((len(plans), 6))
        slope[:, 0] = np.sqrt(self.craft.gm / radius)
        slope[:, 3] = np.vecdot(position, velocity) / radius
        slope[:, 4] = np.linalg.norm(np.cross(position, velocity), axis=1) / radius
        return np.asarray(slope / np.linalg.norm(slope, axis=1, keepdims=True))

    def outcomes(self, plans: Floats, handovers: Floats | None = None) -> Floats:
        """The six misses at arrival, and the cost: the flight's time, or a throttled engine's burning time."""
        ends = self.craft.fly(self.arc_starts(plans, handovers), plans[:, [ARC]], self.tol)[:, 0]
        misses = (ends[:, :6] - self.targets(plans[:, PHASE])) / self.units
        cost = (1 - ends[:, MASS]) / self.craft.flow if self.craft.sharpness else plans[:, SPIRAL] + plans[:, ARC]
        return np.column_stack([misses, cost / self.pace])

    def scales(self, plans: Floats) -> Floats:
        """For each plan, a change of each number that matters about as much as any other's."""
        scales = np.tile([0, 0, 1, 1, 0.2, self.pace, 1, 1, 1, 1, 1, 1], (len(plans), 1))
        scales[:, ADJOINTS] = np.linalg.norm(plans[:, ADJOINTS], axis=1, keepdims=True)
        return scales

    def slopes(self, plans: Floats, outcomes: Floats, free: list[int]) -> Floats:
        """The partials (n, 7, len(free)) of the plans' outcomes, for one `scales` of each free number."""
        changes = self.scales(plans)[:, None] * np.eye(SIZE)[free]
        handovers = np.repeat(self.handovers(plans)[:, None], len(free), axis=1)
        for column in np.flatnonzero(np.less(free, PHASE)):
            # A long spiral's end is too noisy for the arc's small step, so it is differenced over a larger one.
            far = self.handovers(plans + _SPIRAL_STEP * changes[:, column])
            handovers[:, column] += (far - handovers[:, column]) * (_STEP / _SPIRAL_STEP)
        moved = self.outcomes((plans[:, None] + _STEP * changes).reshape(-1, SIZE), handovers.reshape(-1, MASS + 1))
        return (moved.reshape(len(plans), -1, 7) - outcomes[:, None]).swapaxes(1, 2) / _STEP
