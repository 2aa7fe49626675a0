"""Where a transfer may start or end: a set of states, with the parameters that pick one.

Each end gives `states(parameters, times)` in the model's units, for parameters of shape (m, count), and `pick`, the
parameters of a first guess from a number in [0, 1) and a state of the other end. Parameters are angles in radians.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.dynamics.equator import equator_axes
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.dynamics.kepler import Elements
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.transfers.gravity_assist.targets import Track


@dataclass(frozen=True, eq=False)
class FixedEnd:
    state: Floats
    count = 0

    def states(self, parameters: Floats, times: Floats) -> Floats:
        return np.broadcast_to(self.state, (len(times), 6))

    def pick(self, share: float, other: Floats) -> Floats:
        return np.empty(0)


@dataclass(frozen=True, eq=False)
class MovingEnd:
    """A planet or a small body. The parameters are the excess velocity in units of `speed`, if any is allowed."""

    track: Track
    max_v_inf: float
    speed: float

    @property
    def count(self) -> int:
        return 3 * (self.max_v_inf > 0)

    def states(self, parameters: Floats, times: Floats) -> Floats:
        states = self.track.states(times)
        states[:, 3 : 3 + self.count] += self.speed * parameters
        return states

    def pick(self, share: float, other: Floats) -> Floats:
        return np.zeros(self.count)


@dataclass(frozen=True, eq=False)
class ConicEnd:
    """Any point of an orbit about a body. Of `angles`, the inclination, node and argument of periapsis, NaN is free.

    The parameters are the free angles and then the true longitude, which a change of the others leaves in place.
    """

    frame: BodyFrame
    periapsis: float
    eccentricity: float
    angles: Floats

    @property
    def count(self) -> int:
        return 1 + int(np.isnan(self.angles).sum())

    @property
    def semi_major_axis(self) -> float:
        return self.periapsis / (1 - self.eccentricity)

    @property
    def speed(self) -> float:
        """That on a circle of the same energy, which is about what a slow spiral spends to escape."""
        return math.sqrt(self.frame.gm / self.semi_major_axis)

    @cached_property
    def _equator(self) -> Floats:
        return equator_axes(self.frame.pole)

    def states(self, parameters: Floats, times: Floats) -> Floats:
        angles = np.tile(self.angles, (len(times), 1))
        angles[:, np.isnan(self.angles)] = parameters[:, :-1]
        tilt, node, argument = angles.T
        anomaly, flip = parameters[:, -1] - node - argument, math.pi * (np.sin(tilt) < -1e-15)
        tilt = np.abs(np.arctan2(np.sin(tilt), np.cos(tilt)))
        conic = Elements(self.periapsis, self.eccentricity, tilt, node + flip, argument + flip, anomaly)
        state = conic.state(mu=self.frame.gm)
        return self.frame.model_states(state[:, :3] @ self._equator, state[:, 3:] @ self._equator)

    def pick(self, share: float, other: Floats) -> Floats:
        """The free angles are those of the other end's orbit."""
        r, v = (self._equator @ vector for vector in self.frame.relative(other))
        if not np.linalg.norm(np.cross(r, v)) > 1e-9 * np.linalg.norm(r) * np.linalg.norm(v):
            return np.append(np.zeros(self.count - 1), math.tau * share)
        conic = Elements.from_state(np.append(r, v), mu=self.frame.gm)
        node = conic.ascending_node if np.isnan(self.angles[1]) else self.angles[1]
        aligned = np.array([conic.inclination, node, conic.periapsis_argument + conic.ascending_node - node])
        return np.append(aligned[np.isnan(self.angles)], math.tau * share)


@dataclass(frozen=True, eq=False)
class PeriodicEnd:
    """Any point of a periodic orbit. The parameter is 2 pi times the phase."""

    orbit: PeriodicOrbit
    count = 1

    def states(self, parameters: Floats, times: Floats) -> Floats:
        phases, places = np.unique(parameters[:, 0] / math.tau % 1, return_inverse=True)
        return self.orbit.at(phases)[places]

    def pick(self, share: float, other: Floats) -> Floats:
        return np.array([math.tau * share])


End = FixedEnd | MovingEnd | ConicEnd | PeriodicEnd
