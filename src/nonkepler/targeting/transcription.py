"""A trajectory problem as a nonlinear program.

Each leg is flown forward from its first node and backward from its second. The gap between the two flights must
vanish, and its Jacobian comes from their state transition matrices. Variables and gaps are scaled by the local speed
and time of the motion at the middle of each leg, so that no problem needs scales of its own.
"""

import itertools
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.targeting.charts import BURN, TIME, WIDTH
from nonkepler.targeting.optimizer import Program
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import Minimize, NodeStates, Require

_STEPS, _STEPS_A_RADIAN = 200, 30  # a trial that needs more has fallen into a close orbit
_SHORTEST_LEG = 0.01  # of the local time
_QUANTITY_STEP = 1e-5
_FASTEST_M_S = 1000.0  # caps the unit of cost, to which tolerances refer


class Transcription:
    """A problem's nodes have the variables `values + spread @ x`, with shape (nodes, WIDTH).

    The constraints are the legs' gaps, then those that are linear in the times, and then the other quantities.
    """

    def __init__(self, problem: TrajectoryProblem) -> None:
        self.problem, self.model, nodes = problem, problem.model, problem.nodes
        self.slots = [node._placed(self.model, role) for node, role in zip(nodes, problem._roles, strict=True)]
        self.values = np.array([slot.values for slot in self.slots])
        self.shares = np.array([coast.share for coast in problem.coasts])
        self.tied = np.array([getattr(node, "tied", False) for node in nodes]) & [
            s.scales[TIME] > 0 for s in self.slots
        ]
        self.tied[[0, -1]] = False

    def scale(self, states: Floats, partials: Floats, speeds: Floats, times: Floats, distances: Floats) -> None:
        """From the guess's states, and the local speed and time at the middle of each leg."""
        self.speed, t = min(float(speeds.min()), _FASTEST_M_S / self.model.units.speed_m_s), self.values[:, TIME]
        self.max_steps = int(_STEPS + _STEPS_A_RADIAN * min((np.diff(t) / times).max(), 1e4))
        self.gap_scales = np.repeat(np.column_stack([speeds * times, speeds]), 3, axis=1)
        # A step's error is relative to the state, which may be far larger than the distance from the nearest body.
        self.nearness = min(float((distances / np.abs(states[:, 0, :3]).max(axis=1).clip(1e-9)).min()), 1.0)
        speed, time = (np.column_stack([np.append(a[0], a), np.append(a, a[-1])]) for a in (speeds, times))
        local = np.column_stack([speed.min(axis=1), time.max(axis=1)])
        self.scales = np.array(
            [s.scales * (own**s.powers).prod(axis=1) for s, own in zip(self.slots, local, strict=True)]
        )
        free = self.scales > 0
        free[self.tied, TIME] = False
        self.spread = np.zeros((*free.shape, free.sum()))
        self.spread[free] = np.diag(self.scales[free])
        anchors = np.flatnonzero(~self.tied)
        between = np.array([np.interp(t, t[anchors], row) for row in np.eye(len(anchors))]).T
        self.spread[:, TIME] = between @ self.spread[anchors, TIME]
        self.pairs = np.concatenate([self.spread[:-1], self.spread[1:]], axis=1)
        bounds = np.array([(slot.lower, slot.upper) for slot in self.slots]).transpose(1, 0, 2)
        self.lower, self.upper = (bounds - self.values)[:, free] / self.scales[free]
        self._list_rows(anchors, times)
        self._spread = self.spread.reshape(self.values.size, -1).T.copy()
        values, slopes = np.empty((1, len(self.rows))), np.empty((1, len(self.rows), len(self.lower)))
        self._others(np.zeros((1, len(self.lower))), self.values[None], states[None], partials[None], values, slopes)
        sizes = np.linalg.norm(slopes[0], axis=1)
        self.row_origins, self.row_scales = np.nan_to_num(values[0]), np.where(sizes > 1e-12, sizes, 1)

    def _list_rows(self, anchors: Any, times: Floats) -> None:
        problem, day, t = self.problem, self.model.units.day, self.values[:, TIME]
        self.timed = [one for one in problem._measured if one.quantity == "flight_time_days"]
        self.measured = [one for one in problem._measured if one.quantity != "flight_time_days"]
        spans = [(problem._index(one.since, 0), problem._index(one.at)) for one in self.timed]
        self.bounds = [one._bounds for one in self.timed]
        for first, last in itertools.pairwise(anchors):
            if self.spread[[first, last], TIME].any():
                spans.append((first, last))
                self.bounds.append((min(_SHORTEST_LEG * times[first:last].min(), t[last] - t[first]) / day, np.inf))
        self.bounds += [one._bounds for one in self.measured]
        firsts, lasts = np.array(spans, dtype=np.intp).reshape(-1, 2).T
        self.days = (t[lasts] - t[firsts]) / day
        self.day_partials = (self.spread[lasts, TIME] - self.spread[firsts, TIME]) / day
        self.rows: list[Require | Minimize | None] = [
            *self.timed,
            *[None] * (len(spans) - len(self.timed)),
            *self.measured,
        ]

    @property
    def program(self) -> Program:
        gaps, nodes = np.zeros(self.gap_scales.size), self.problem.nodes
        low, high = (np.reshape(self.bounds, (-1, 2)).T - self.row_origins) / self.row_scales
        costs = [0.3 * isinstance(row, Minimize) for row in self.rows]
        burning = [n for n, node in enumerate(nodes) if node.burn and not self.problem.objective]
        return Program(
            self.lower, self.upper, np.append(gaps, low), np.append(gaps, high), np.append(gaps, costs),
            self.values[burning, BURN] / self.speed, self.spread[burning, BURN] / self.speed,
            np.array([nodes[n].burn.weight for n in burning]),  # type: ignore[union-attr]
        )  # fmt: skip

    def variables(self, points: Floats) -> Floats:
        """With shape (points, nodes, WIDTH)."""
        rows: Floats = self.values + (points @ self._spread).reshape(len(points), -1, WIDTH)
        return rows

    def constraints(
        self, points: Floats, rows: Floats, states: Floats, partials: Floats, gaps: Floats, blocks: Floats
    ) -> tuple[Floats, Floats]:
        """Values and Jacobians, from the legs' scaled gaps and their partials with respect to both of their nodes."""
        (count, size), split = points.shape, self.gap_scales.size
        values, slopes = np.empty((count, split + len(self.rows))), np.empty((count, split + len(self.rows), size))
        values[:, :split] = gaps.reshape(count, split)
        slopes[:, :split] = (blocks.reshape(count, -1, 6, 2 * WIDTH) @ self.pairs).reshape(count, split, size)
        if self.rows:
            self._others(points, rows, states, partials, others := values[:, split:], slopes[:, split:])
            others -= self.row_origins
            others /= self.row_scales
            slopes[:, split:] /= self.row_scales[:, None]
        return values, slopes

    def _others(
        self, points: Floats, rows: Floats, states: Floats, partials: Floats, values: Floats, slopes: Floats
    ) -> None:
        linear = len(self.days)
        values[:, :linear], slopes[:, :linear] = self.days + points @ self.day_partials.T, self.day_partials
        for row, one in enumerate(self.measured, linear):
            node = self.problem._index(one.at)
            values[:, row], rates = self._quantity(one, node, rows[:, node, TIME], states[:, node], partials[:, node])
            slopes[:, row] = rates @ self.spread[node]

    def _quantity(self, one: Any, node: int, t: Floats, states: Floats, partials: Floats) -> tuple[Floats, Floats]:
        """Its values, and its partials with respect to the node's variables by central differences along the chart."""
        sizes = _QUANTITY_STEP * np.where(self.scales[node] > 0, self.scales[node], 1e-30)
        steps = np.vstack([np.zeros(WIDTH), np.diag(sizes), -np.diag(sizes)])
        moved = np.nan_to_num(states[:, :, None] + steps @ partials.mT, nan=1.0)
        before, after = moved[:, 0].reshape(-1, 6), moved[:, 1].reshape(-1, 6)
        own = getattr(self.problem.nodes[node], "body", None)
        body = one.body or (own if isinstance(own, str) else self.model.all_bodies[0].name)
        times = (t[:, None] + steps[:, TIME]).ravel()
        view = NodeStates(self.model, times, before, after, before if node == len(self.slots) - 1 else after, body)
        found = checks.array(f"the result of {one._name}", one._function(view), times.shape, finite=False)
        found = found.reshape(len(t), -1)
        return found[:, 0], (found[:, 1 : WIDTH + 1] - found[:, WIDTH + 1 :]) / (2 * sizes)

    def describe(self, misses: Floats) -> str:
        """The constraint that is furthest from being met."""
        gaps, nodes = self.gap_scales.size, self.problem.nodes
        if not np.isfinite(misses).all():
            return "a leg falls into a body's center or cannot be flown, or a constraint is not a number"
        # A corrector that cannot meet a constraint leaves part of its miss in the gaps.
        named = np.abs(misses[gaps:]) * [row is not None for row in self.rows]
        if named.size and named.max() > 1e-3 * np.abs(misses).max():
            row = self.rows[worst := int(named.argmax())]
            assert row is not None
            name = getattr(row, "name", None) or f"{row._name} at {nodes[self.problem._index(row.at)].label!r}"
            return f"{name} is missed by {named[worst] * self.row_scales[worst]:.4g}"
        leg = int(np.abs(misses[:gaps]).argmax()) // 6
        gap, units = misses[6 * leg : 6 * leg + 6] * self.gap_scales[leg], self.model.units
        return (
            f"the flights from {nodes[leg].label!r} and {nodes[leg + 1].label!r} stay "
            f"{np.linalg.norm(gap[:3]) * units.length_km:,.4g} km and "
            f"{np.linalg.norm(gap[3:]) * units.speed_m_s:,.4g} m/s apart"
        )


def solved(owner: Transcription, rows: Floats, states: Floats) -> TrajectoryProblem:
    """The owner's problem with these variables as its guess. If their times are out of order, it is unchanged."""
    problem = owner.problem
    if not (np.diff(rows[:, TIME]) > 0).all() or not np.isfinite(states).all():
        return problem
    return problem._with(
        [node._solved(owner.model, *own) for node, *own in zip(problem.nodes, rows, states, strict=True)]
    )
