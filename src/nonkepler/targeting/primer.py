"""The primer vector of an impulsive trajectory (Lawden 1963; Lion and Handelsman 1968)."""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import numpy as np

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.sampling import sample

_ROWS = 24  # at least, on each half of a leg
_TOLERANCE = 0.01
_LEAST_BURN_M_S = 0.01  # a smaller one has no direction to speak of


@dataclass(frozen=True, eq=False)
class PrimerVector:
    """The primer vector along a trajectory: the delta-v saved elsewhere by a small burn here, for each unit of it.

    It is the costate of the velocity. That of a `TargetedTransfer` comes from the optimizer's Lagrange multipliers, so
    it allows for the constraints, and it jumps at a node where one of them is active.

    Attributes
    ----------
    times
        In the model's unit, shape (n,).
    vectors
        On the model's axes, shape (n, 3).
    """

    times: Floats = field(repr=False)
    vectors: Floats = field(repr=False)
    _states: Floats = field(repr=False)

    @property
    def magnitudes(self) -> Floats:
        """The length of each vector."""
        return np.asarray(np.linalg.norm(self.vectors, axis=1))

    @property
    def peak(self) -> float:
        """The largest magnitude. Above 1, a burn at `peak_time` would lower the delta-v."""
        return float(self.magnitudes.max())

    @property
    def peak_time(self) -> float:
        """The time of the largest magnitude."""
        return float(self.times[self.magnitudes.argmax()])

    @property
    def optimal(self) -> bool:
        """Whether Lawden's necessary condition holds: the magnitude stays within 1, to 1%."""
        return self.peak <= 1 + _TOLERANCE


def primer_from_costates(
    model: Model, times: Floats, states: Floats, matches: Floats, costates: Floats
) -> PrimerVector:
    """From the nodes' times and states, and the costate at the time where each leg is matched."""
    parts = []
    for leg in range(len(times) - 1):
        for t, state in ((times[leg], states[leg, 1]), (times[leg + 1], states[leg + 1, 0])):
            if t != matches[leg]:
                rows, flown = sample(model.propagate(state, (t, matches[leg]), dense=True), _ROWS)
                parts.append((rows, flown, np.full(len(rows), leg)))
    rows, flown, legs = map(np.concatenate, zip(*parts, strict=True))
    stms = model.propagate_many(flown, np.column_stack([rows, matches[legs]]), stm=True, tol=1e-12).stms
    assert stms is not None
    return PrimerVector(read_only(rows), read_only(-np.einsum("ni,nij->nj", costates[legs], stms[:, :, 3:])), flown)


def primer_between_burns(model: Model, trajectory: Trajectory) -> PrimerVector | None:
    """The primer vector that is the unit vector of each burn. None unless two or more burns are joined by coasts.

    It obeys the variational equations, so the state transition matrix of a coast gives it from its two ends.
    """
    burns = [one for one in trajectory.impulses if np.linalg.norm(one.dv) * model.units.speed_m_s > _LEAST_BURN_M_S]
    if trajectory.flybys or any(arc.masses_kg is not None for arc in trajectory.arcs):
        return None
    parts = []
    for first, last in pairwise(burns):
        if not (arcs := [arc for arc in trajectory.arcs if first.t <= arc.times[0] < last.t]):
            continue
        times = np.concatenate([*(arc.times[:-1] for arc in arcs), [last.t]])
        states = np.vstack([*(arc.states[:-1] for arc in arcs), arcs[-1].states[-1]])
        steps = model.propagate_many(states[:-1], np.column_stack([times[:-1], times[1:]]), stm=True, tol=1e-12).stms
        assert steps is not None
        stms = np.array(list(accumulate(steps, lambda whole, step: step @ whole, initial=np.eye(6))))[:, :3]
        leaving, arriving = (one.dv / np.linalg.norm(one.dv) for one in (first, last))
        # Least squares, because over half a revolution of a conic the motion out of the plane is not determined.
        rate = np.linalg.lstsq(stms[-1, :, 3:], arriving - stms[-1, :, :3] @ leaving, rcond=1e-11)[0]
        parts.append((times, stms @ np.append(leaving, rate), states))
    if not parts:
        return None
    times, vectors, states = map(np.concatenate, zip(*parts, strict=True))
    return PrimerVector(read_only(times), read_only(vectors), states)
