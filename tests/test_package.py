import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import nonkepler as nk
from nonkepler import _kernels


def python(script, folder, **environment):
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-c", script], **options)


def test_a_first_halo_loads_nothing_heavy_and_writes_nothing(tmp_path):
    script = (
        "import logging, sys, nonkepler as nk; nk.halo(nk.SUN_EARTH, 'L1', az_km=120_000)\n"
        "print({'scipy', 'matplotlib', 'spiceypy', 'casadi', 'pydantic'} & set(sys.modules), logging.root.handlers)"
    )
    assert python(script, tmp_path, HOME=str(tmp_path)).stdout == "set() []\n"
    assert not list(tmp_path.iterdir())


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(nk, name).__doc__ for name in nk.__all__)


@pytest.mark.parametrize("name", _kernels.AVAILABLE)
def test_the_environment_forces_an_instruction_set(tmp_path, name):
    done = python("from nonkepler import _kernels; print(_kernels.cr3bp.__file__)", tmp_path, NONKEPLER_SIMD=name)
    assert f"cr3bp_{name}." in done.stdout


def test_an_unknown_instruction_set_is_refused(tmp_path):
    assert "give one of baseline" in python("from nonkepler import CR3BP", tmp_path, NONKEPLER_SIMD="sse9").stderr


def test_no_two_classes_share_a_name():
    """Apart from the schema that each mission kind calls Mission."""
    sources = [path.read_text(encoding="utf-8") for path in Path(nk.__file__).parent.rglob("*.py")]
    names = Counter(name for source in sources for name in re.findall(r"^class (\w+)", source, re.M))
    assert [name for name, count in names.items() if count > 1] == ["Mission"]
