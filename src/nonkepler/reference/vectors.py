"""Problems with known answers, for testing an implementation in any language."""

import json
import os
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.files import write_together

VERSION = 1
PROBLEMS_MARK, ANSWERS_MARK = "nonkepler-problems", "nonkepler-answers"
KINDS = ("spiral", "sinusoid", "cr3bp", "stm", "periodic", "two-level", "ephemeris")


@dataclass(frozen=True, eq=False)
class Vector:
    """One problem. An answer's error is the largest of abs(answer - `answer`) / `scale`.

    bound: on that error of `answer` itself, before it was rounded to a double.
    tolerance: the error that a sound method in double precision stays within.
    """

    id: str
    kind: str
    difficulty: str
    about: str
    inputs: Floats = field(repr=False)
    answer: Floats = field(repr=False)
    scale: Floats = field(repr=False)
    bound: float
    tolerance: float


def _stored(name: str) -> bytes:
    return (resources.files("nonkepler.data") / "vectors" / name).read_bytes()


@cache
def vectors() -> tuple[Vector, ...]:
    rows = json.loads(_stored("vectors.json"))["vectors"]
    arrays = ("inputs", "answer", "scale")
    return tuple(Vector(**row | {key: read_only(np.array(row[key], dtype=float)) for key in arrays}) for row in rows)


def export_vectors(folder: str | os.PathLike[str]) -> None:
    """Write problems.txt, the true answers.txt, vectors.json with all of both, and a README.md on the formats."""
    problems, answers = [f"{PROBLEMS_MARK} {VERSION}"], [f"{ANSWERS_MARK} {VERSION}"]
    for one in vectors():
        problems.append(" ".join(map(str, [one.id, one.kind, len(one.inputs), len(one.answer), *one.inputs.tolist()])))
        answers.append(" ".join(map(str, [one.id, *one.answer.tolist()])))
    files = {"problems.txt": problems, "answers.txt": answers}
    contents = {name: "".join(f"{line}\n" for line in lines).encode() for name, lines in files.items()}
    write_together(Path(folder), contents | {name: _stored(name) for name in ("README.md", "vectors.json")})
