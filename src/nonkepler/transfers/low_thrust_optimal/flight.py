"""An extremal as a trajectory in the model's units, with the evidence that it is one."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nonkepler import _kernels
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.trajectory import Leg, Trajectory, restart_rows
from nonkepler.dynamics.thrust_rows import refine_rows
from nonkepler.transfers.low_thrust_optimal.homotopy import Stage, sample, trace
from nonkepler.transfers.low_thrust_optimal.problem import ThrustProblem
from nonkepler.transfers.low_thrust_optimal.shooting import FINE, Shooter

_LABELS = ("coast", "partial thrust", "thrust")


@dataclass(frozen=True)
class PontryaginCheck:
    """How well Pontryagin's necessary conditions hold on a transfer. Each figure is zero on an exact extremal.

    Attributes
    ----------
    continuity
        The largest jump of a state or costate between shooting segments, or miss of a boundary condition, in
        canonical units. The costates are divided by the largest of them.
    hamiltonian_variation
        The range of the Hamiltonian, which must be constant, over the engine's acceleration.
    switching_violation
        The most by which the switching function has the wrong sign at any row: positive with the engine below its
        limit, or negative with it on. The function is scaled so that it is -1 where the primer vector is zero.
    transversality
        The largest derivative of the cost by a free date, phase or excess velocity that no limit blocks, over the
        largest costate.
    smoothing
        The weight of the quadratic term that is left in the cost. If it is not zero, the transfer obeys the engine's
        limit but is not bang-bang.
    """

    continuity: float
    hamiltonian_variation: float
    switching_violation: float
    transversality: float
    smoothing: float

    @property
    def satisfied(self) -> bool:
        """Whether every figure is below 1e-5."""
        return all(value < 1e-5 for value in vars(self).values())


class FlownExtremal(NamedTuple):
    trajectory: Trajectory
    switching: Floats
    check: PontryaginCheck


def fly_extremal(problem: ThrustProblem, stage: Stage, mass_kg: float) -> FlownExtremal | None:
    """An arc for each stretch of one regime of the engine. None if the flight dips below a surface."""
    (extremal, law), column = stage, _kernels.extremal.ROW
    if (log := trace(problem, stage, FINE[0])) is None:
        return None
    start = problem.epoch + problem.time * extremal.parameters[0]
    first, last = extremal.clocks[[0, -1]]
    edges = np.append(0, np.flatnonzero(np.diff(log[:, 1])) + 1)
    edges = edges[np.diff(np.append(log[edges, 0], last)) > 1e-9 * max(1, last - first)]  # the rest is rounding
    edges = edges[np.append(True, np.diff(log[edges, 1]) != 0)]
    legs, tables, wrong, joint = [], [], 0.0, start
    for (begin, end), span in zip(
        pairwise([*edges, len(log)]), pairwise([first, *log[edges[1:], 0], last]), strict=True
    ):
        regime = int(log[begin, 1])
        rows = _arc_rows(problem, stage, log[begin:end][log[begin:end, 1] == regime], span)
        times = start + problem.time * rows[:, column.time]
        times[0], times[-1] = joint, start + problem.time * extremal.duration if end == len(log) else times[-1]
        thrust = rows[:, column.thrust] * problem.scale[3:] / problem.time
        masses = mass_kg * np.exp(-rows[:, column.spent] / problem.exhaust)
        restarts = restart_rows(rows[:, column.clock], 0.5 if problem.rotating else 2.0)
        states = rows[:, column.state] * problem.scale
        legs.append(Leg(times, states, thrust, masses_kg=masses, label=_LABELS[regime], restarts=restarts))
        tables.append(rows)
        joint, switching = times[-1], rows[:, column.switching]
        wrong = max(wrong, (switching * (regime != 2)).max(), (-switching * (regime != 0)).max())
    rows = np.vstack(tables)
    if not rows[:, column.nearest].min() > 1:
        return None
    at = Shooter(problem, slice(None) if problem.has_freedom else None).linearize(extremal, law, FINE[0])
    if at is None:
        return None
    size, slip = max(extremal.costate_size, 1.0), 0.0
    if problem.has_freedom:
        slip = (
            1e3
            * np.abs(extremal.parameters - problem.project(extremal.parameters - 1e-3 * at.gradient / size)[0]).max()
        )
    jumps = np.roll(at.defects, -7).reshape(-1, 14) / np.repeat([1, size], 7)
    continuity = max(np.abs(jumps[:-1]).max(), np.abs(at.defects[:7]).max(), np.abs(at.defects[-7:-1]).max())
    drift = np.ptp(rows[:, column.hamiltonian]) / problem.accel
    check = PontryaginCheck(*map(float, (continuity, drift, wrong, slip, law.smoothing)))
    return FlownExtremal(Trajectory(tuple(legs)), read_only(rows[:, column.switching].copy()), check)


def _arc_rows(problem: ThrustProblem, stage: Stage, steps: Floats, span: tuple[float, float]) -> Floats:
    """Rows that follow the integrator's steps, and are closer wherever the thrust turns quickly."""
    rows_at = partial(sample, problem, stage.law, steps)
    # An arc has few steps, so plain Python is quicker here than NumPy.
    ends = sorted({min(max(clock, span[0]), span[1]) for clock in steps[:, 0].tolist()} | set(span))
    gaps = [after - before for before, after in pairwise(ends)]
    even = [clock for clock, pair in zip(ends[1:], pairwise(gaps), strict=False) if min(pair) > 0.3 * max(pair)]
    knots, count = [ends[0], *even, ends[-1]], max(8, 3 * len(gaps), math.ceil(20 * (span[1] - span[0])))
    grid = np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots)
    if steps[0, 1] == _kernels.extremal.Regime.COAST:
        return rows_at(grid)
    # An error of this size in the thrust moves the re-flight by a small part of the kilometer that it may miss by.
    reach = min(max(np.ptp(rows_at(np.array(span))[:, _kernels.extremal.ROW.time]), 1e-3), 20.0)
    allowed = min(5e-7 * problem.accel, 0.3 / (problem.length * problem.model.units.length_km * reach**2))
    return refine_rows(rows_at, grid, allowed)
