"""Whole commands against those of version 0.1.0, from start-up to the report. Ours include the audit.

NONKEPLER_RELEASE names the Python of an environment that holds that release. Without it, the release is built once from
the repository's history into build/, with the same versions of the libraries that it shares with this environment.
"""

import compileall
import os
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

import pytest

import nonkepler as nk
from nonkepler.papers import cases
from tests.benchmarks.test_transfers import TRANSFER

RELEASE_COMMIT = "4adad47"
ROOT = Path(__file__).parents[2]
each_side = pytest.mark.parametrize("side", ["nonkepler", "version 0.1.0"])


def without(*names):
    return {name: value for name, value in os.environ.items() if name not in names}


def build_release():
    folder = ROOT / "build" / f"release-{RELEASE_COMMIT}"
    python, finished = folder / "venv" / "bin" / "python", folder / "finished"
    if not finished.exists():
        folder.mkdir(parents=True, exist_ok=True)
        source, versions = folder / "source.tar.gz", folder / "versions.txt"
        pins = {each.name: each.version for each in distributions() if each.name != "nonkepler"}
        versions.write_text("".join(f"{name}=={version}\n" for name, version in pins.items()), encoding="utf-8")
        for step in (
            ["git", "-C", ROOT, "archive", "--prefix=nonkepler/", "--output", source, RELEASE_COMMIT],
            [sys.executable, "-m", "venv", "--clear", folder / "venv"],
            [python, "-m", "pip", "install", "--quiet", "--constraint", versions, source],
        ):
            subprocess.run(step, check=True, env=without("PYTHONPATH"))
        finished.touch()
    return python


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """command(side, *arguments) runs that side's `nonkepler` in a new process and folder, and returns its output."""
    release = os.path.abspath(os.environ.get("NONKEPLER_RELEASE") or build_release())
    compileall.compile_dir(Path(nk.__file__).parent, quiet=1)  # as pip did for the release

    def run(side, *arguments):
        python, environment = (sys.executable, None) if side == "nonkepler" else (release, without("PYTHONPATH"))
        done = subprocess.run(
            [python, "-m", "nonkepler", *arguments],
            cwd=tmp_path_factory.mktemp("run"),
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert run("version 0.1.0", "--version") != run("nonkepler", "--version")
    return run


@pytest.mark.race("`reproduce`, the 31 cases", at_least=1.5, goal=3)
@each_side
def test_cases(timed, command, side):
    names = [line.split()[0] for line in command("version 0.1.0", "reproduce", "--list").splitlines()]
    assert len(names) == 31
    assert timed(lambda: command(side, "reproduce", *names), rounds=1).count("re-flown to") == len(names)


@pytest.mark.race("`run`, an ephemeris transfer", at_least=1)
@each_side
def test_transfer(timed, command, side, tmp_path):
    (mission := tmp_path / "mission.toml").write_text(TRANSFER, encoding="utf-8")
    timed(lambda: command(side, "run", mission), rounds=3)


@pytest.mark.race("`run`, the search for T0", at_least=1)
@each_side
def test_zero_cost_search(timed, command, side, tmp_path):
    (mission := tmp_path / "mission.toml").write_text(cases.mission_text("transfer-t0"), encoding="utf-8")
    timed(lambda: command(side, "run", mission), rounds=3)
