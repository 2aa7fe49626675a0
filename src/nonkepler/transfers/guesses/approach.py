"""Flights backward from a libration orbit that pass a body at about the right time, however far off."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.vectors import cross, unit
from nonkepler.dynamics.arcs import Batch, Outcome
from nonkepler.dynamics.events import Apsis, Event
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.dynamics.model import Model
from nonkepler.libration.manifolds import displaced
from nonkepler.targeting.orbit_target import OrbitTarget
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.quantities import NodeStates

_HALVINGS = 9
_COARSE = 1e-7
_NUDGE = 1e-7

PHASE, ROLL = 3, 4  # controls, after the burn
ROUGH = 1e-9  # the integrator's tolerance in a search
MAX_STEPS = 3000
OVERRUN = 1.6  # how many flight times a guess is given to reach its periapsis


@dataclass(frozen=True, eq=False)
class Approach:
    """The two ends of a flight, and its `departure` as a time in the model's units.

    A row of controls holds the three components of the insertion burn, the phase of arrival, and the roll of the
    departure plane about the line of apsides.
    """

    target: OrbitTarget
    center: BodyFrame
    parking: ParkingOrbit
    departure: float

    @property
    def model(self) -> Model:
        return self.target.model

    @property
    def duration(self) -> float:
        return self.target.arrival - self.departure

    @cached_property
    def reach(self) -> float:
        """The orbit's least distance from the body."""
        states = self.target.interpolated(np.arange(16) / 16)[0]
        return float(np.linalg.norm(states[:, :3] - self.center.position, axis=1).min())

    @property
    def speed(self) -> float:
        """A typical speed far from the body."""
        return math.sqrt(self.center.gm / self.reach)

    @property
    def periapsis(self) -> Apsis:
        return Apsis(self.center.body, direction=1, within=0.6 * self.reach)

    @property
    def cosine(self) -> float | None:
        """Of the inclination asked."""
        return None if self.parking.inclination_deg is None else math.cos(math.radians(self.parking.inclination_deg))

    def arrivals(self, controls: Floats) -> tuple[Floats, Floats]:
        """States before the insertion, and their partials (n, 6, 4) with respect to the burn and the phase."""
        states, rates = self.target.interpolated(controls[:, PHASE])
        partials = np.zeros((len(controls), 6, 4))
        partials[:, 3:, :3], partials[:, :, PHASE] = -np.eye(3), rates
        states[:, 3:] -= controls[:, :3]
        return states, partials

    def fly(
        self, states: Floats, stop: Event, *, stm: bool = False, tol: float = ROUGH, over: float = OVERRUN
    ) -> Batch:
        """Backward to an event, for at most `over` flight times."""
        span = self.target.arrival, self.target.arrival - over * self.duration
        return self.model.propagate_many(states, span, stm=stm, tol=tol, events=stop, max_steps=MAX_STEPS)

    def plane_axes(self, out: Floats) -> tuple[Floats, Floats]:
        """The normals of the planes through these directions with rolls of 0, the least inclined, and 90 degrees."""
        north = unit(self.center.pole - (out @ self.center.pole)[..., None] * out)[0]
        return north, cross(out, north)

    def rolls(self, states: Floats) -> Floats:
        """The roll of each state's plane; with an inclination, about the nearest roll that has it."""
        r, v = self.center.relative(states)
        (north, across), momentum = self.plane_axes(unit(r)[0]), cross(r, v)
        rolls: Floats = np.arctan2(np.vecdot(momentum, across), np.vecdot(momentum, north))
        if self.cosine is None:
            return rolls
        cosines = self.cosine / (north @ self.center.pole)
        # At a roll of exactly 0 the inclination is stationary, and a corrector could not leave it.
        return np.copysign(np.arccos(np.where(np.abs(cosines) < 1, cosines, 0.99 * np.sign(cosines))), rolls)

    def rolled(self, controls: Floats) -> Floats:
        """The controls with the rolls of their own flights."""
        flights = self.fly(self.arrivals(controls)[0], self.periapsis)
        return np.column_stack([controls[:, :ROLL], self.rolls(flights.final_states)])


def inclination_cosines(pole: Floats, at: NodeStates) -> Floats:
    """As a quantity of a trajectory problem, for a pole that need not be the model's own."""
    return np.asarray(unit(cross(*at.relative()))[0] @ pole)


def along_manifold(problem: Approach, phases: Floats) -> Floats:
    """Rows of controls whose flights shadow the stable manifold. There are none for a stable orbit.

    The flow is Hamiltonian, so the burn that removes the most stable motion lies along the unstable eigenvector's
    position. Its size sets how far out on the manifold the flight joins, and with that the flight time.
    """
    orbit = problem.target.orbit
    try:
        toward = (displaced(orbit, 1, phases, _NUDGE) - displaced(orbit, 1, phases, -_NUDGE))[:, :3]
    except InputError:
        return np.empty((0, 5))
    directions = unit(problem.target.from_rotating(toward))[0] * problem.speed
    return _timed(problem, phases, np.zeros((len(phases), 3)), directions, (1e-5, 4.0))


def falling(problem: Approach, phases: Floats) -> Floats:
    """Rows of controls whose flights rise straight from the body, as short ones and those from the larger body do."""
    r, v = problem.center.relative(problem.target.interpolated(phases)[0])
    outward = unit(r)[0] * problem.speed
    return _timed(problem, phases, v + 1.2 * outward, -outward, (0.2, 20.0))


def _timed(problem: Approach, phases: Floats, base: Floats, directions: Floats, sizes: tuple[float, float]) -> Floats:
    """Bisect for the least burn, base + size * direction, whose flight has a periapsis within the flight time."""
    low, high = (np.full(len(phases), size) for size in sizes)
    found = np.full((len(phases), 5), np.nan)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        controls = np.column_stack([base + middle[:, None] * directions, phases, 0 * phases])
        flights = problem.fly(problem.arrivals(controls)[0], problem.periapsis, tol=_COARSE, over=1)
        soon = np.isin(flights.status, (Outcome.EVENT, Outcome.COLLISION))
        low, high, found[soon] = np.where(soon, low, middle), np.where(soon, middle, high), controls[soon]
    found = found[np.isfinite(found[:, 0])]
    return problem.rolled(found) if len(found) else found
