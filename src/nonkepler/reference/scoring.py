"""Grades for answers to the test vectors, from a file or from Python functions."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.files import write_file
from nonkepler.io.text import read_text
from nonkepler.reference.scoreboard.worker import find_best_time
from nonkepler.reference.vectors import ANSWERS_MARK, KINDS, VERSION, Vector, vectors
from nonkepler.report.figures import FigureData, Panel, curve

Adapter = Mapping[str, Callable[[Floats], ArrayLike]]
"""For each kind that an implementation offers, a function from a problem's inputs to its outputs."""

_MOST_DIGITS = 16.0
_TIMED_S = 0.02


@dataclass(frozen=True)
class Grade:
    """The grade of one answer to a test vector.

    Attributes
    ----------
    id, kind : str
        The problem's name and kind, such as "cr3bp-01" and "cr3bp".
    digits : float
        The number of correct digits in the answer's worst value.
    needed : float
        The number of digits that it needs to pass.
    fault : str or None
        Why the answer has no digits at all, such as that it is missing.
    seconds : float or None
        The best time of repeated calls, if the answer was timed.
    """

    id: str
    kind: str
    digits: float
    needed: float
    fault: str | None = None
    seconds: float | None = None

    @property
    def passed(self) -> bool:
        """Whether the answer has as many correct digits as it needs."""
        return self.fault is None and self.digits >= self.needed


@dataclass(frozen=True)
class Score:
    """An implementation's grades on the test vectors.

    Attributes
    ----------
    name : str
        The name of the implementation, or of its file of answers.
    grades : tuple of Grade
        A grade for each problem.
    strays : tuple of str
        The names of any answers to problems that do not exist.
    """

    name: str
    grades: tuple[Grade, ...]
    strays: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every answer passed, and none is a stray."""
        return not self.strays and all(grade.passed for grade in self.grades)

    def worst(self, count: int = 5) -> list[Grade]:
        """Return the `count` grades that have the fewest digits to spare, with any failures first."""
        return sorted(self.grades, key=lambda grade: (grade.passed, grade.digits - grade.needed))[:count]


def score_file(
    path: str | os.PathLike[str], *, kinds: Iterable[str] | None = None, digits: float | None = None
) -> Score:
    """Grade a file of answers to the test vectors, which a program in any language may have written.

    Answers to an earlier version of the vectors are graded on that version's problems.

    Parameters
    ----------
    path : path
        The answers, in the format that the README of `export_vectors` gives.
    kinds : iterable of str, optional
        The kinds of problem to grade, such as "cr3bp". By default every problem needs an answer.
    digits : float, optional
        Ask for no more than this many correct digits, for a method that does not aim at full precision.

    Returns
    -------
    Score
        A grade for each problem. A missing or unreadable answer fails that problem.

    Raises
    ------
    InputError
        If the file cannot be read, or its first line does not mark it as a file of answers.

    Examples
    --------
    >>> from nonkepler.reference import export_vectors, score_file
    >>> export_vectors("vectors")
    >>> score_file("vectors/answers.txt").passed
    True
    """
    chosen = choose_vectors(kinds)
    lines = [line.partition("#")[0] for line in read_text(Path(path), limit_mb=10).content.split("\n")]
    head, *rows = [words for line in lines if (words := _words(line))] or [[""]]
    if head[0].lower() != ANSWERS_MARK or len(head) != 2:
        raise InputError(f"{path}: is not an answers file; give '{ANSWERS_MARK} {VERSION}' as its first line")
    if head[1] not in map(str, range(1, VERSION + 1)):
        raise InputError(f"{path}: answers version {head[1][:20]} of the vectors; give version 1 to {VERSION}")
    if not (chosen := [one for one in chosen if one.since <= int(head[1])]):
        raise InputError(
            f"{path}: answers version {head[1]}, which has no problem of that kind; give version {VERSION}"
        )
    given = defaultdict(list)
    for name, *values in rows:
        given[name.lower()].append(values)
    grades = []
    for one in chosen:
        found = given.get(one.id, [])
        fault = "missing" if not found else f"given {len(found)} times" if len(found) > 1 else None
        grades.append(grade_answer(one, digits, [] if fault else found[0], fault))
    return Score(Path(path).name, tuple(grades), tuple(sorted(set(given) - {one.id for one in vectors()})))


def _words(line: str) -> list[str]:
    """Fortran's exponent D is read too."""
    first, *rest = re.split(r"[\s;]+" if ";" in line else r"[\s,]+", line.strip(" \t,;"))
    return [first, *(re.sub(r"(?<=[\d.])[dD]", "e", word).replace(",", ".") for word in rest)] if first else []


def score_functions(
    adapter: Adapter, *, name: str = "", kinds: Iterable[str] | None = None, digits: float | None = None
) -> Score:
    """Grade and time Python functions on the test vectors.

    Parameters
    ----------
    adapter : mapping
        For each kind of problem, a function from the array of its inputs to its outputs. A function that raises fails
        only that problem.
    name : str, optional
        The name of the implementation, for tables and plots.
    kinds : iterable of str, optional
        The kinds of problem to grade. By default they are those that the adapter offers.
    digits : float, optional
        Ask for no more than this many correct digits, for a method that does not aim at full precision.

    Returns
    -------
    Score
        A grade and a time for each problem.

    Examples
    --------
    >>> from nonkepler.reference import score_functions
    >>> adapter = {"cr3bp": lambda x: nk.CR3BP(x[0]).propagate(x[1:7], (0, x[7])).final_state}
    >>> score_functions(adapter).passed
    True
    """
    if not isinstance(adapter, Mapping) or not adapter or not all(map(callable, adapter.values())):
        raise InputError("adapter is not valid; give a mapping from kinds to functions")
    functions = {checks.choice("kind", kind, KINDS): function for kind, function in adapter.items()}
    grades = []
    for one in progress.track("Scoring", choose_vectors(kinds or functions)):
        if one.kind not in functions:
            grades.append(grade_answer(one, digits, [], "missing"))
            continue
        try:
            grade = grade_answer(one, digits, functions[one.kind](one.inputs.copy()))
            if not grade.fault:
                grade = replace(grade, seconds=find_best_time(functions[one.kind], one.inputs, _TIMED_S))
            grades.append(grade)
        except Exception as error:  # whatever the user's code raises is its grade
            grades.append(grade_answer(one, digits, [], f"raised {type(error).__name__}: {error}"))
    return Score(name, tuple(grades))


def choose_vectors(kinds: Iterable[str] | None) -> list[Vector]:
    wanted = [checks.choice("kind", kind, KINDS) for kind in kinds or KINDS]
    return [one for one in vectors() if one.kind in wanted]


def grade_answer(one: Vector, digits: float | None, answer: Any, fault: str | None = None) -> Grade:
    needed = min(-math.log10(one.tolerance), math.inf if digits is None else checks.number("digits", digits, above=0))
    if fault is None:
        try:
            values = np.array(answer, dtype=float).ravel()
        except (TypeError, ValueError):
            fault = "not numbers"
        else:
            if values.shape != one.answer.shape:
                fault = f"has {values.size} values, not {one.answer.size}"
            elif not np.isfinite(values).all():
                fault = "not finite"
    if fault:
        return Grade(one.id, one.kind, 0.0, needed, fault)
    with np.errstate(over="ignore"):
        error = max(float((np.abs(values - one.answer) / one.scale).max()), one.bound, 10**-_MOST_DIGITS)
    return Grade(one.id, one.kind, max(-math.log10(error), 0.0), needed)


def plot_scores(scores: Sequence[Score], path: str | os.PathLike[str]) -> None:
    """Plot correct digits against time, with a panel for each kind of problem and a dot for each problem.

    Parameters
    ----------
    scores : sequence of Score
        The results of `score_functions`, one for each implementation.
    path : path
        The PNG file to write.

    Raises
    ------
    InputError
        If no answer was timed, as in the score of a file.

    Examples
    --------
    >>> from nonkepler.reference import plot_scores, score_functions
    >>> adapter = {"cr3bp": lambda x: nk.CR3BP(x[0]).propagate(x[1:7], (0, x[7])).final_state}
    >>> plot_scores([score_functions(adapter, name="mine")], "accuracy.png")
    """
    write_file(Path(path), draw_scores(scores, KINDS))


def draw_scores(scores: Sequence[Score], kinds: Iterable[str]) -> bytes:
    from nonkepler.report.raster import png

    panels, every = [], [1e3 * grade.seconds for score in scores for grade in score.grades if grade.seconds]
    for kind in kinds:
        items = []
        for color, score in enumerate(scores):
            if timed := [(1e3 * g.seconds, g.digits) for g in score.grades if g.kind == kind and g.seconds]:
                times, digits = zip(*timed, strict=True)
                items.append(curve(times, digits, score.name, "marker", color=color))
        if items:
            limits = (min(every) / 10, max(every) * 10), (-0.5, _MOST_DIGITS + 0.5)
            panels.append(Panel(("time (ms)", "correct digits"), items, title=kind, log="x", limits=limits))
    if not panels:
        raise InputError("no answer was timed, so there is nothing to draw; give scores of functions")
    return png(FigureData("", panels))
