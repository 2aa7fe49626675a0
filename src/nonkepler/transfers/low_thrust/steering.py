"""Flights under an engine or a sail: the Python side of ext/routes/steered.pyx.

States are in the CR3BP's units and axes, from the body that is left. A spiral's has the mass fraction as a seventh
number; an optimal arc's adds the costates of position, velocity and mass.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels import steered
from nonkepler._kernels.steered import STATE
from nonkepler._kernels.steered import Ending as Ending
from nonkepler.core.checks import Floats
from nonkepler.dynamics.thrust_rows import refine_rows

MASS, ADJOINT, PRIMER, PRICE = STATE.mass, STATE.position_costate, STATE.primer, STATE.mass_costate
FINE = 1e-13
_SPIRAL_STEPS, _ARC_STEPS = 100_000, 2000
_ROWS_PER_STEP = 3


@dataclass(frozen=True, kw_only=True)
class Craft:
    """An engine or a sail, and the two bodies. See Spacecraft in ext/routes/steering.pxi for what the fields mean."""

    gm: float
    other_gm: float
    other_x: float
    radius: float
    other_radius: float
    reach: float
    push: float
    flow: float
    is_sail: bool
    guard: float
    sharpness: float = 0.0

    @cached_property
    def _members(self) -> dict[str, float]:
        return {
            "gm": self.gm,
            "other_gm": self.other_gm,
            "other_x": self.other_x,
            "radius": self.radius,
            "other_radius": self.other_radius,
            "max_distance": self.reach,
            "acceleration": self.push,
            "mass_flow": self.flow,
            "is_sail": self.is_sail,
            "min_periapsis": self.guard,
            "sharpness": self.sharpness,
        }

    @cached_property
    def _floors(self) -> Floats:
        floors = np.ones(STATE.arc_width)
        floors[STATE.position] = self.guard
        floors[STATE.velocity] = 0.1 * math.sqrt(self.gm / self.reach)
        floors[STATE.primer] = 0.1
        return floors

    @cached_property
    def origin(self) -> Floats:
        """The barycentric state of the body that is left."""
        return np.array([-self.other_gm * self.other_x, 0, 0, 0, 0, 0])

    def fly(self, starts: Floats, times: ArrayLike, tol: float = FINE) -> Floats:
        """States (n, k, size) from starts (n, size) at rising times (n, k) or (k,); NaN after a flight has ended."""
        count, size = starts.shape
        when = np.ascontiguousarray(np.broadcast_to(times, (count, np.shape(times)[-1])), dtype=float)
        out = np.empty((*when.shape, size))
        steered.fly(self._members, np.ascontiguousarray(starts), when, self._floors, tol, _step_limit(size), out)
        return out

    def trace(
        self, start: Floats, duration: float, *, energy: float = math.inf, tol: float = FINE
    ) -> tuple[Floats, Ending]:
        """The ends of the steps until the duration or the Kepler energy is passed, and how the flight then stands."""
        times = np.empty(_step_limit(len(start)) + 1)
        count, ending = steered.trace(self._members, start.copy(), duration, energy, self._floors, tol, times)
        return times[:count], ending

    def thrust(self, states: Floats) -> Floats:
        out = np.empty((len(states), 3))
        steered.thrust(self._members, np.ascontiguousarray(states), out)
        return out

    def rows(self, start: Floats, duration: float, kick: float) -> tuple[Floats, Floats, Floats]:
        """Times, states and thrusts, so dense that a cubic spline errs by a velocity under `kick` between any two."""

        def rows_at(times: Floats) -> Floats:
            states = self.fly(start[None], times)[0]
            return np.column_stack([times, self.thrust(states), states])

        ends = self.trace(start, duration)[0]
        ends = np.append(ends[: max(len(ends) - 2, 1)], duration)
        times = np.interp(np.linspace(0, len(ends) - 1, _ROWS_PER_STEP * len(ends) + 50), range(len(ends)), ends)
        rows = refine_rows(rows_at, times, kick, impulse=True)
        return rows[:, 0], rows[:, 4:], rows[:, 1:4]


def _step_limit(size: int) -> int:
    return _SPIRAL_STEPS if size == STATE.spiral_width else _ARC_STEPS


def spin(positions: Floats) -> Floats:
    """The velocity of the rotating frame at these positions."""
    return np.asarray(positions[..., [1, 0, 2]] * [-1, 1, 0])
