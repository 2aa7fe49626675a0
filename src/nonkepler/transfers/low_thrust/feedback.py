"""Flights under the Q-law: the Python side of ext/routes/qlaw.pyx, for orbit raising and for the spiral to a halo."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from nonkepler._kernels import qlaw
from nonkepler._kernels.qlaw import Ending as Ending
from nonkepler.core.checks import Floats
from nonkepler.core.trajectory import Leg, restart_rows
from nonkepler.dynamics.thrust_rows import refine_rows

# The columns of a log, and of the rows that are sampled from one.
LOG_STATE, LOG_MASS, _LOG_MODE = slice(1, 7), 7, 8
THRUST, STATE, MASS, OBLATENESS = slice(1, 4), slice(4, 10), 10, slice(11, 14)
_MOST_STEPS = 400_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Controller:
    """The Q-law with its target, its engine and the bodies. See Plan in ext/routes/qlaw.pyx for the fields.

    sky: at even `spacing` in time, the Sun's state from the central body and the axis of J2.
    """

    mu: float
    radius: float
    force: float
    exhaust: float
    least_mass: float
    target: tuple[float, float, float]
    weights: tuple[float, float, float]
    tolerances: tuple[float, float]
    lowest: float
    effectivity: float
    final_effectivity: float
    instant: float
    spacing: float
    sky: Floats = field(repr=False)
    pole: tuple[float, ...] = (0.0, 0.0, 1.0)
    sun_radius: float = 0.0
    oblateness: float = 0.0
    other_gm: float = 0.0
    other_radius: float = 0.0
    other_x: float = 0.0

    @cached_property
    def _plan(self) -> dict[str, Any]:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}

    def fly(self, state: Floats, mass: float, longest: float) -> tuple[Ending, Floats]:
        """How the flight ended, and its log: the time, state and mass at the start of each step, and at the end."""
        log = np.empty((_MOST_STEPS, 9))
        ending, count = qlaw.fly(self._plan, self.sky, np.append(state, mass), longest, log)
        return Ending(ending), log[:count]

    def is_sunlit(self, times: Floats, positions: Floats) -> bool:
        return qlaw.is_sunlit(self._plan, self.sky, times, np.ascontiguousarray(positions))

    def legs(
        self, log: Floats, label: str, *, epoch: float = 0.0, convert: Callable[[Floats], Floats] = lambda rows: rows
    ) -> list[tuple[Leg, Floats, float]]:
        """An arc for each stretch of thrust, coast or eclipse, with its thrust acceleration and the angle swept.

        `label` is that of the arcs with thrust, and `convert` takes rows to the trajectory's own axes and units.
        """
        arcs = []
        for first, last in pairwise([0, *np.flatnonzero(np.diff(log[:-1, _LOG_MODE])) + 1, len(log) - 1]):
            steps, knots, mode = log[first:last], log[first : last + 1, 0], int(log[first, _LOG_MODE])

            def rows_at(times: Floats, steps: Floats = steps) -> Floats:
                times = (epoch + times) - epoch  # those that an epoch can hold
                rows, owners = np.empty((len(times), 13)), np.searchsorted(steps[:, 0], times, side="right") - 1
                qlaw.sample(self._plan, self.sky, steps[owners.clip(0)], times, rows)
                return convert(np.column_stack([epoch + times, rows]))

            grid = np.interp(np.linspace(0, len(steps), max(len(knots), 5)), np.arange(len(knots)), knots)
            rows = rows_at(grid) if mode else refine_rows(rows_at, grid, 2e-6 * self.force / steps[0, LOG_MASS])
            positions = rows[:, STATE][:, :3]
            sines = np.linalg.norm(np.cross(positions[:-1], positions[1:]), axis=1)
            swept = np.append(0, np.cumsum(np.arctan2(sines, np.vecdot(positions[:-1], positions[1:]))))
            leg = Leg(
                rows[:, 0],
                rows[:, STATE],
                rows[:, THRUST] + rows[:, OBLATENESS],
                masses_kg=rows[:, MASS],
                label=(label, "coast", "eclipse")[mode],
                restarts=restart_rows(swept, math.tau),
            )
            arcs.append((leg, rows[:, THRUST], float(swept[-1])))
        return arcs
