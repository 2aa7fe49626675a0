"""The problem in canonical units, as boundary values that depend on a few parameters.

The parameters are the departure's delay after `epoch`, the flight time, and those of the two ends. A boundary is the
six coordinates at the start and at the end, the clock at the start and at the end, and the flight time. The
coordinates and the clock are those of ext/routes/extremal_rates.pxi.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nonkepler._kernels.extremal_system import to_equinoctial
from nonkepler.core.checks import Floats
from nonkepler.dynamics.model import Model
from nonkepler.transfers.low_thrust_optimal.ends import End, MovingEnd

CLOCKS, DURATION = slice(12, 14), 14
_SLABS = np.array([[1.0, 0], [0, 1], [1, 1]])  # the departure, the flight time and the arrival
_STEP = 1e-4


class Law(NamedTuple):
    """The running cost, price * a + smoothing * a^2 / accel + time_weight, of an acceleration a.

    At the first mass, a is at most cap * accel.
    """

    accel: float
    cap: float = math.inf
    smoothing: float = 1.0
    price: float = 0.0
    time_weight: float = 0.0


@dataclass(frozen=True, eq=False)
class ThrustProblem:
    """`length` and `time` are the canonical units in the model's own. All but they and `epoch` is canonical.

    windows: the least and the greatest departure delay, flight time and arrival delay, as rows.
    mirrored: whether the elements are taken on axes turned half way about x, as retrograde orbits need.
    """

    model: Model
    origin: End
    destination: End
    epoch: float
    windows: Floats
    accel: float
    exhaust: float
    length: float
    time: float
    mirrored: bool
    least_time: bool
    revolutions: int | None

    @cached_property
    def rotating(self) -> bool:
        return bool(self.model.spin)

    @cached_property
    def scale(self) -> Floats:
        """The model's state for each unit of the canonical one."""
        signs = [1, -1, -1] if self.mirrored else [1, 1, 1]
        return np.outer([self.length, self.length / self.time], signs).ravel()

    @cached_property
    def has_freedom(self) -> bool:
        return bool(self.origin.count + self.destination.count or np.ptp(self.windows, axis=1).any())

    @cached_property
    def _bodies(self) -> tuple[float, list[float]]:
        bodies = self.model.all_bodies
        radii = [(body.radius or 1e-3 * self.length) / self.length for body in bodies]
        return bodies[-1].gm if self.rotating else 0.0, [radii[0], radii[-1]]

    def settings(self, law: Law) -> Floats:
        mu, radii = self._bodies
        return np.array([self.rotating, mu, law.accel, law.cap, self.exhaust, law.smoothing, law.price, *radii])

    def end_states(self, parameters: Floats) -> Floats:
        """In the model's units, with shape (2, m, 6) for parameters of shape (m, n)."""
        leaving, split = self.epoch + self.time * parameters[:, 0], 2 + self.origin.count
        start = self.origin.states(parameters[:, 2:split], leaving)
        return np.array([start, self.destination.states(parameters[:, split:], leaving + self.time * parameters[:, 1])])

    def boundaries(self, parameters: Floats, near: Floats) -> Floats:
        """A row for each row of parameters. Each longitude takes the turn that is nearest to its clock in `near`."""
        ends, rows = self.end_states(parameters) / self.scale, np.zeros((len(parameters), 15))
        rows[:, DURATION] = parameters[:, 1]
        if self.rotating:
            rows[:, :6], rows[:, 6:12], rows[:, 13] = ends[0], ends[1], parameters[:, 1]
            return rows
        elements = to_equinoctial(ends)
        rows[:, :5], rows[:, 6:11], rows[:, 11] = elements[0, :, :5], elements[1, :, :5], parameters[:, 1]
        rows[:, CLOCKS] = elements[..., 5].T + math.tau * np.round((near - elements[..., 5].T) / math.tau)
        return rows

    @cached_property
    def _stencil(self) -> Floats:
        """The center, a step each way along each parameter, and a step each way along each sum of two."""
        unit = np.eye(2 + self.origin.count + self.destination.count)
        steps = np.array([*unit, *(a + b for a, b in itertools.combinations(unit, 2))])
        return np.asarray(_STEP * np.vstack([0 * unit[0], steps, -steps]))

    def expansion(self, parameters: Floats, near: Floats) -> tuple[Floats, Floats, Floats]:
        """The boundary, and its first and second derivatives, with the parameters along their first axes."""
        count, rows = len(parameters), self.boundaries(parameters + self._stencil, near)
        ahead, behind = np.split(rows[1:], 2)
        bends = (ahead + behind - 2 * rows[0]) / _STEP**2
        second, (i, j) = np.empty((count, count, 15)), np.triu_indices(count, 1)
        second[range(count), range(count)] = bends[:count]
        second[i, j] = second[j, i] = (bends[count:] - bends[i] - bends[j]) / 2
        return rows[0], (ahead - behind)[:count] / (2 * _STEP), second

    @cached_property
    def _faces(self) -> tuple[Floats, Floats]:
        """The matrices and offsets that project on the windows' polygon: on its inside, edges and corners."""
        lines = [(n, limit) for n, limits in zip(_SLABS, self.windows, strict=True) for limit in limits]
        faces = [(np.eye(2), np.zeros(2))]
        faces += [(np.eye(2) - np.outer(n, n) / (n @ n), n * limit / (n @ n)) for n, limit in lines]
        pairs = [(a, b) for a, b in itertools.combinations(lines, 2) if (a[0] != b[0]).any()]
        faces += [(np.zeros((2, 2)), np.linalg.solve([a[0], b[0]], [a[1], b[1]])) for a, b in pairs]
        matrices, offsets = zip(*faces[::-1], strict=True)  # a tie goes to the face of fewer dimensions
        return np.array(matrices), np.array(offsets)

    def project(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The nearest parameters that are allowed, and their Jacobian."""
        nearest, jacobian = parameters.copy(), np.eye(len(parameters))
        matrices, offsets = self._faces
        points = matrices @ parameters[:2] + offsets
        values, slack = points @ _SLABS.T, 1e-13 * (1 + self.windows[2, 1])
        allowed = ((values >= self.windows[:, 0] - slack) & (values <= self.windows[:, 1] + slack)).all(axis=1)
        distances = np.where(allowed, np.hypot(*(points - parameters[:2]).T), np.inf)
        face = np.argmax(distances <= distances.min() * (1 + 1e-15) + slack)
        nearest[:2], jacobian[:2, :2] = points[face], matrices[face]
        for end, first in ((self.origin, 2), (self.destination, 2 + self.origin.count)):
            if isinstance(end, MovingEnd) and end.count:
                own = slice(first, first + 3)
                excess, most = parameters[own], end.max_v_inf / end.speed
                if (size := np.linalg.norm(excess)) > most:
                    nearest[own] = excess * most / size
                    jacobian[own, own] = (np.eye(3) - np.outer(excess, excess) / size**2) * most / size
        return nearest, jacobian
