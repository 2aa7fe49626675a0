"""Many trajectory problems of one model, evaluated together so that all their flights are one batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonkepler.core import progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.dynamics.model import EPSILON
from nonkepler.targeting import charts
from nonkepler.targeting.charts import TIME, WIDTH
from nonkepler.targeting.optimizer import Iterate, minimize
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.transcription import Transcription

_Indices = NDArray[np.intp]
_MAX_STEPS = 3000


class Tolerances(NamedTuple):
    """The tolerance of the flights, relative to the distance from the nearest body, and that of the scaled gaps."""

    flights: float
    closure: float


FINE, ROUGH = Tolerances(1e-11, 1e-11), Tolerances(1e-6, 3e-7)


class ProblemBatch:
    """The problems' transcriptions, each with its scales, and a table of all their nodes."""

    def __init__(self, problems: Sequence[TrajectoryProblem]) -> None:
        self.model, self.owners = problems[0].model, [Transcription(problem) for problem in problems]
        slots, known = [slot for owner in self.owners for slot in owner.slots], {}  # type: ignore[var-annotated]
        self._kinds = np.array([known.setdefault(slot.chart, len(known)) for slot in slots])
        widths = {slot.chart: len(slot.constants) for slot in slots}
        self._charts, self._constants = list(widths.items()), np.zeros((len(slots), max(widths.values())))
        for row, slot in zip(self._constants, slots, strict=True):
            row[: len(slot.constants)] = slot.constants
        self._leaving = np.array([slot.leaving for slot in slots])
        self._shares = np.array([share for owner in self.owners for share in (*owner.shares, np.nan)])
        self._sizes = np.array([len(owner.slots) for owner in self.owners])
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._scale()

    def _scale(self) -> None:
        flat = np.concatenate([owner.values for owner in self.owners])
        states, partials = self._sides(flat, nodes := np.arange(len(flat)))
        if not np.isfinite(states).all():
            raise InputError("a node's guess gives no finite state; give a guess nearer to its conditions")
        first, _, starts, spans = self._legs(nodes, flat, states)
        # The scales are those of the middle of a leg, wherever it is matched.
        spans[:, 1] = np.tile((flat[first, TIME] + flat[first + 1, TIME]) / 2, 2)
        middles = self.model.propagate_many(starts, spans, tol=1e-7, max_steps=_MAX_STEPS).final_states
        speeds, times, _ = charts.local_scales(
            self.model, np.append(spans[:, 1], flat[:, TIME]), np.vstack([middles, states[:, 0]])
        )
        distances, legs = (speeds * times)[len(middles) :], len(first)
        calmer = np.arange(legs) + legs * (times[legs : 2 * legs] > times[:legs])
        for number, (owner, row) in enumerate(zip(self.owners, self._starts, strict=True)):
            own, between = slice(row, row + len(owner.slots)), calmer[row - number : row - number + len(owner.shares)]
            owner.scale(states[own], partials[own], speeds[between], times[between], distances[own])
        self._gap_scales = np.ones((len(flat), 6))
        self._gap_scales[first] = np.concatenate([owner.gap_scales for owner in self.owners])

    def _sides(self, flat: Floats, nodes: _Indices) -> tuple[Floats, Floats]:
        """`charts.sides` of rows of variables, each of which belongs to the given node of the table."""
        states, partials, kinds = np.empty((len(flat), 2, 6)), np.empty((len(flat), 2, 6, WIDTH)), self._kinds[nodes]
        for kind in np.flatnonzero(np.bincount(kinds)):
            (chart, width), rows = self._charts[kind], np.flatnonzero(kinds == kind)
            constants, leaving = self._constants[nodes[rows], :width], self._leaving[nodes[rows]]
            states[rows], partials[rows] = charts.sides(self.model, chart, flat[rows], constants, leaving)
        return states, partials

    def _legs(self, nodes: _Indices, flat: Floats, states: Floats) -> tuple[_Indices, Floats, Floats, Floats]:
        """Each leg's first row and share, and the starts and spans of the forward flights and then the backward."""
        first = np.flatnonzero(np.isfinite(shares := self._shares[nodes]))
        t0, t1, shares, spans = flat[first, TIME], flat[first + 1, TIME], shares[first], np.empty((2, len(first), 2))
        spans[0, :, 0], spans[1, :, 0], spans[:, :, 1] = t0, t1, t0 + shares * (t1 - t0)
        return first, shares, np.concatenate([states[first, 1], states[first + 1, 0]]), spans.reshape(-1, 2)

    def states(self, rows: Sequence[Floats]) -> list[Floats]:
        """The states on both sides of each problem's nodes, from its variables with shape (nodes, WIDTH)."""
        flat = np.concatenate(rows)
        return np.split(self._sides(flat, np.arange(len(flat)))[0], self._starts[1:])

    def evaluate(
        self, asked: dict[int, Floats], tol: float = FINE.flights, threads: int | None = 1
    ) -> list[tuple[Floats, Floats]]:
        """The constraints and Jacobians of problems, by number, at points. They are NaN where a leg cannot be flown."""
        model, owners = self.model, [self.owners[number] for number in asked]
        rows = [owner.variables(points) for owner, points in zip(owners, asked.values(), strict=True)]
        flat = np.concatenate([own.reshape(-1, WIDTH) for own in rows])
        copies = np.repeat(list(asked), [len(own) for own in rows])
        sizes = self._sizes[copies]
        nodes = np.arange(len(flat)) + np.repeat(self._starts[copies] + sizes - np.cumsum(sizes), sizes)
        states, partials = self._sides(flat, nodes)
        first, shares, starts, spans = self._legs(nodes, flat, states)
        tol, steps = max(EPSILON, tol * min(one.nearness for one in owners)), max(one.max_steps for one in owners)
        flights = model.propagate_many(starts, spans, stm=True, tol=tol, max_steps=steps, threads=threads)
        assert flights.stms is not None
        count, both = len(first), np.array([starts, flights.final_states])
        both[:, failed := flights.status != 0] = 1.0
        leaving, meeting = model.derivative(both, spans.T)
        both[1, failed] = np.nan
        moved = np.concatenate([partials[first, 1], partials[first + 1, 0]])
        moved[:, :, TIME] -= leaving
        blocks, parting = np.empty((count, 6, 2 * WIDTH)), meeting[:count] - meeting[count:]
        np.matmul(flights.stms[:count], moved[:count], out=blocks[:, :, :WIDTH])
        np.matmul(-flights.stms[count:], moved[count:], out=blocks[:, :, WIDTH:])
        blocks[:, :, TIME] += (1 - shares[:, None]) * parting
        blocks[:, :, WIDTH + TIME] += shares[:, None] * parting
        blocks /= (scales := self._gap_scales[nodes[first]])[:, :, None]
        gaps, results, row, leg = (both[1, :count] - both[1, count:]) / scales, [], 0, 0
        for owner, points, variables in zip(owners, asked.values(), rows, strict=True):
            shape = variables.shape[:2]
            own, legs = slice(row, row + shape[0] * shape[1]), slice(leg, leg + shape[0] * (shape[1] - 1))
            sides = states[own].reshape(*shape, 2, 6), partials[own].reshape(*shape, 2, 6, WIDTH)
            results.append(owner.constraints(points, variables, *sides, gaps[legs], blocks[legs]))
            row, leg = own.stop, legs.stop
        return results

    def run(self, iterations: int, tol: float, accuracy: Tolerances, threads: int | None = 1) -> list[Iterate]:
        """Optimize all in step, so that each round of their requests is one batch of flights."""
        runs = [minimize(owner.program, iterations, tol, accuracy.closure) for owner in self.owners]
        asked = {number: next(one) for number, one in enumerate(runs)}
        found: dict[int, Iterate] = {}
        while asked:
            progress.report("Optimizing", len(found), len(runs))
            for number, answer in zip(list(asked), self.evaluate(asked, accuracy.flights, threads), strict=True):
                try:
                    asked[number] = runs[number].send(answer)
                except StopIteration as stop:
                    found[number] = stop.value
                    del asked[number]
        return [found[number] for number in range(len(runs))]
