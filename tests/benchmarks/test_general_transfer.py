"""The example missions of the kind `transfer`, each from its file to its verified result."""

import tomllib
from pathlib import Path

import pytest

import nonkepler as nk

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=pytest.mark.race(f"Transfer: {path.stem}", budget_s=30, goal=5))
        for path in EXAMPLES
        if tomllib.loads(path.read_text(encoding="utf-8"))["kind"] == "transfer"
    ],
)
def test_an_example(timed, path):
    timed(lambda: nk.run(path), rounds=1)
