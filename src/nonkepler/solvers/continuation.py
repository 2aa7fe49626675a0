"""Pseudo-arclength continuation: the curve of solutions to n - 1 equations in n unknowns, through its folds."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError


class Node(NamedTuple):
    """A solution, the curve's unit tangent there, and whatever else the corrector found."""

    point: Floats
    tangent: Floats
    detail: Any = None


Corrector = Callable[[Floats, Floats], Node | None]
"""From (guess, normal), the solution in the hyperplane through the guess, its tangent along the normal; or None."""

_SHORTEST_STEP = 1e-6
_AIMED_ERROR, _LARGEST_ERROR = 2e-3, 2e-2  # of the predictor, in steps: more may be a jump to another curve
_CLOCK_STEP = 0.2
_LEAST_COSINE = 0.97


@dataclass(eq=False)
class Curve:
    """Grows from its first node only as far as it is asked for. A position is a node's number plus a fraction.

    clock: the unknown that is a time. Its predictor's error is held down however long the steps grow.
    longest_step: the limit on the step from a node.
    boundary: positive along the curve, which ends where it falls to zero.
    verdict: why the curve goes no further than a node, or None.
    """

    correct: Corrector
    nodes: list[Node]
    step: float
    clock: int
    longest_step: Callable[[Node], float]
    boundary: Callable[[Node], float] | None = None
    verdict: Callable[[Node], str | None] = lambda node: None
    limit: int = 2000
    ending: str | None = None
    _lock: threading.RLock = field(default_factory=threading.RLock, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def reaches(self, number: int) -> bool:
        """Grow to this node, and say whether the curve has it."""
        with self._lock:
            while len(self.nodes) <= number and self.ending is None:
                self._grow()
        return number < len(self.nodes)

    def at(self, position: float) -> Node:
        number = int(position)
        if number == position:
            return self.nodes[number]
        return self._between(self.nodes[number], self.nodes[number + 1], position - number)

    def _between(self, before: Node, after: Node, fraction: float) -> Node:
        guess = _cubic(before, after, fraction)
        node = self.correct(guess, before.tangent + fraction * (after.tangent - before.tangent))
        if node is None:
            raise ConvergenceError("the corrector failed between two neighboring members of the family", guess)
        return node

    def _grow(self) -> None:
        last, step, growth = self.nodes[-1], self.step, 1.6
        while step >= _SHORTEST_STEP:
            if len(self.nodes) > 1:
                guess = _cubic(self.nodes[-2], last, 1 + step / _distance(self.nodes[-2].point, last.point))
            else:
                guess = last.point + step * last.tangent
            node = self.correct(guess, last.tangent)
            if node is not None:
                slip = abs(node.point[self.clock] - guess[self.clock])
                error = max(_distance(node.point, guess) / step, slip / _CLOCK_STEP)
                if len(self.nodes) == 1:
                    error /= 10  # the predictor was only a straight line
                if error <= _LARGEST_ERROR and node.tangent @ last.tangent >= _LEAST_COSINE:
                    step *= min(growth, (_AIMED_ERROR / (error + 1e-12)) ** (1 / 3))
                    self._accept(node, min(step, self.longest_step(node)))
                    return
            step, growth = step / 2, 1.0
        self.ending = "no step along it converges"

    def _accept(self, node: Node, step: float) -> None:
        added, ending = [node], self.verdict(node)
        if self.boundary is not None and self.boundary(node) <= 0:
            added, ending = self._up_to(self.boundary, node), "it meets another family"
        if len(self.nodes) >= self.limit:
            ending = ending or "it has as many members as were allowed"
        self.nodes, self.step, self.ending = self.nodes + added, step, ending

    def _up_to(self, boundary: Callable[[Node], float], beyond: Node) -> list[Node]:
        """The last node inside the boundary, by bisection for as long as the corrector holds there."""
        inside, outside, found = 0.0, 1.0, []
        with suppress(ConvergenceError):
            while outside - inside > 1e-5:
                middle = (inside + outside) / 2
                if boundary(node := self._between(self.nodes[-1], beyond, middle)) > 0:
                    inside, found = middle, [node]
                else:
                    outside = middle
        return found

    def roots(self, function: Callable[[float], float], *, first: int = 0) -> Iterator[float]:
        """The positions where a function of position is zero, in order, with pairs that a fold hides between nodes."""
        marks: list[tuple[float, float]] = []
        number = first
        while self.reaches(number):
            marks.append((number, function(number)))
            number += 1
            if len(marks) == 3:
                (start, a), (_, b), (end, c) = marks
                if a * b > 0 and b * c > 0 and abs(a) > abs(b) < abs(c):
                    turn = extremum(function, start, end, -b)
                    marks = sorted([*marks, turn]) if turn[1] * b < 0 else marks
            while len(marks) > 2:
                yield from _roots_between(function, marks.pop(0), marks[0])
        if len(marks) == 2:
            yield from _roots_between(function, *marks)


def extremum(function: Callable[[float], float], start: float, end: float, sign: float) -> tuple[float, float]:
    """The position and value of a maximum, or of a minimum where `sign` is negative."""
    from scipy.optimize import minimize_scalar

    flip = -math.copysign(1, sign)
    best = minimize_scalar(lambda s: flip * function(start + s), bounds=(0, end - start), options={"xatol": 1e-7})
    return start + float(best.x), flip * float(best.fun)


def _roots_between(
    function: Callable[[float], float], before: tuple[float, float], after: tuple[float, float]
) -> Iterator[float]:
    if after[1] == 0:
        yield after[0]
    elif before[1] * after[1] < 0:
        from scipy.optimize import brentq

        known = dict((before, after))
        yield float(brentq(lambda s: known.get(s) or function(s), before[0], after[0], xtol=1e-14, disp=False))


def _distance(a: Floats, b: Floats) -> float:
    return math.dist(a.tolist(), b.tolist())


def _cubic(before: Node, after: Node, s: float) -> Floats:
    """Hermite's cubic through two nodes, which are at s = 0 and 1."""
    chord, rise = _distance(before.point, after.point), s * s * (3 - 2 * s)
    weights = (1 - rise, rise, chord * s * (1 - s) ** 2, chord * s * s * (s - 1))
    result: Floats = np.dot(weights, (before.point, after.point, before.tangent, after.tangent))
    return result
