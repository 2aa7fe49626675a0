"""Problems with known answers, for testing an implementation in any language."""

import json
import os
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.core.files import require_writable, write_together
from nonkepler.io.ownership import refuse_to_replace, starts_with
from nonkepler.reference.designs import format_designs
from nonkepler.reference.proofs.catalog import read_catalog

VERSION = 2
PROBLEMS_MARK, ANSWERS_MARK = "nonkepler-problems", "nonkepler-answers"
KINDS = (
    *("spiral", "sinusoid", "cr3bp", "stm", "periodic", "two-level", "ephemeris"),
    *("lambert", "hodographic", "spherical", "torus"),
)
_HEADING = 24  # bytes, which name the project in each file that is exported
_DESIGNS_HEADING = 29


@dataclass(frozen=True, eq=False)
class Vector:
    """One problem. An answer's error is the largest of abs(answer - `answer`) / `scale`.

    bound: on that error of `answer` itself, before it was rounded to a double.
    tolerance: the error that a sound method in double precision stays within.
    since: the version of the vectors that added it.
    status: "proved" if `bound` is a theorem, or "estimated" if it is the difference between two computations.
    digits: a proved answer as decimal strings, before it was rounded to a double.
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
    since: int = 1
    status: str = "estimated"
    digits: tuple[str, ...] = field(default=(), repr=False)


def _stored(name: str) -> bytes:
    return (resources.files("nonkepler.data") / "vectors" / name).read_bytes()


@cache
def vectors() -> tuple[Vector, ...]:
    rows = json.loads(_stored("vectors.json"))["vectors"]
    arrays = ("inputs", "answer", "scale")
    for row in rows:
        row |= {key: read_only(np.array(row[key], dtype=float)) for key in arrays}
        row["digits"] = tuple(row.get("digits", ()))
    return tuple(Vector(**row) for row in rows)


def _format_lines(version: int) -> dict[str, bytes]:
    problems, answers = [f"{PROBLEMS_MARK} {version}"], [f"{ANSWERS_MARK} {version}"]
    for one in (one for one in vectors() if one.since <= version):
        problems.append(" ".join(map(str, [one.id, one.kind, len(one.inputs), len(one.answer), *one.inputs.tolist()])))
        answers.append(" ".join(map(str, [one.id, *one.answer.tolist()])))
    files = {"problems.txt": problems, "answers.txt": answers}
    return {name: "".join(f"{line}\n" for line in lines).encode() for name, lines in files.items()}


def export_vectors(folder: str | os.PathLike[str], *, force: bool = False, version: int = VERSION) -> None:
    """Write the test vectors, the proved orbits and the design benchmarks, with pages on their formats.

    Parameters
    ----------
    folder : path
        It gets problems.txt, the true answers.txt, vectors.json with all of both, proved-orbits.json, and a folder
        `designs`.
    force : bool
        Whether to replace files that no earlier export wrote.
    version : int
        The version of problems.txt and answers.txt, for a program that reads only an earlier one.

    Raises
    ------
    InputError
        If a file that no earlier export wrote would be replaced, unless `force` is given.

    Examples
    --------
    >>> from pathlib import Path
    >>> from nonkepler.reference import export_vectors
    >>> export_vectors("vectors")
    >>> sorted(path.name for path in Path("vectors").glob("*.txt"))
    ['answers.txt', 'problems.txt']
    """
    if checks.whole("version", version) > VERSION:
        raise InputError(f"version = {version} does not exist; give 1 to {VERSION}")
    shared = {name: _stored(name) for name in ("README.md", "vectors.json")} | {"proved-orbits.json": read_catalog()}
    exports = [_format_lines(number) | shared for number in range(1, VERSION + 1)]
    for name in () if force else exports[0]:
        # Another program's answers start as ours do, so they are known by the whole.
        known = [files[name] if name == "answers.txt" else files[name][:_HEADING] for files in exports]
        if not any(starts_with(Path(folder, name), start) for start in known):
            refuse_to_replace(Path(folder), [name], "--force, or force=True")
    designs, below = format_designs(), Path(folder, "designs")
    for name, content in () if force else designs.items():
        # A mission never changes, so one that differs has been edited.
        whole, path = name.endswith(".toml"), below / name
        if not starts_with(path, content if whole else content[:_DESIGNS_HEADING]) or (
            whole and path.exists() and len(path.read_bytes().replace(b"\r\n", b"\n")) > len(content)
        ):
            refuse_to_replace(below, [name], "--force, or force=True")
    require_writable(below)
    write_together(Path(folder), exports[version - 1])
    write_together(below, designs)
