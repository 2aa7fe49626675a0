"""A copy of the package in which every mutant is behind a run-time switch. Each kernel is built once."""

import builtins
import ctypes
import hashlib
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).parents[2]
WORK = ROOT / "build" / "mutations"
COPY = WORK / "path" / "nonkepler"
MOST_SITES = 10_000
_DECLARED = b"""
cdef extern from "switch.h" nogil:
    double WRONG(int site, double x)
    double WRONG_EXPONENT(int site, double x)
"""
_DIRECTIVES = "language_level=3,boundscheck=False,initializedcheck=False,wraparound=False,cdivision=True,cpow=True"


def build(switched):
    """`switched` maps paths to their text with switches. Returns the file names of the mutated kernels."""
    shutil.rmtree(COPY, ignore_errors=True)
    installed = Path(find_spec("nonkepler").origin).parent
    shutil.copytree(ROOT / "src" / "nonkepler", COPY, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for kernel in (installed / "_kernels").glob("*.so"):
        shutil.copy(kernel, COPY / "_kernels")
    shutil.copytree(ROOT / "data", COPY / "data")
    shutil.copytree(ROOT / "ext", WORK / "ext", dirs_exist_ok=True)
    shutil.copy(Path(__file__).with_name("switch.h"), WORK / "ext")
    for path, text in switched.items():
        (WORK / path if path.startswith("ext/") else COPY.parent / path.removeprefix("src/")).write_bytes(text)
    names = []
    for source in sorted((WORK / "ext").rglob("*.pyx")):
        if any(file.relative_to(WORK).as_posix() in switched for file in _sources(source)):
            module = source.stem + "_baseline" * (source.parent.name == "vector")
            names.append(module + sysconfig.get_config_var("EXT_SUFFIX"))
            shutil.copy(_compiled(source, module), COPY / "_kernels" / names[-1])
    return names


def _sources(file):
    included = re.findall(r'^include "(.+)"', file.read_text(encoding="utf-8"), re.MULTILINE)
    return [file, *(source for name in included for source in _sources(WORK / "ext" / name))]


def _compiled(source, module):
    headers = sorted(file for file in (WORK / "ext").iterdir() if file.suffix in (".h", ".pxd"))
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in [*_sources(source), *headers])).hexdigest()[:16]
    library, pyx = WORK / f"{module}-{digest}.so", WORK / f"{module}.pyx"
    if not library.exists():
        print(f"building {module}", flush=True)
        pyx.write_bytes(source.read_bytes() + _DECLARED)
        cython = [sys.executable, "-m", "cython", "-X", _DIRECTIVES, "--shared", "nonkepler._kernels._support"]
        subprocess.run([*cython, "-I", WORK / "ext", "--module-name", f"nonkepler._kernels.{module}", pyx], check=True)
        flags = ["-O0", "-fPIC", "-w", "-Wno-psabi", f"-DMOST_SITES={MOST_SITES}"]
        flags += ["-I", WORK / "ext", "-I", sysconfig.get_path("include")]
        compiler = shlex.split(sysconfig.get_config_var("LDSHARED"))
        subprocess.run([*compiler, *flags, pyx.with_suffix(".c"), "-o", pyx.with_suffix(".part"), "-lm"], check=True)
        pyx.with_suffix(".part").rename(library)
    return library


class Switch:
    """Imports the copy in place of the package, and chooses its mutant. -1 is none."""

    def __init__(self, kernels):
        self.mutant, self._reached = -1, set()
        builtins.WRONG, builtins.WRONG_EXPONENT = self._wrong, self._wrong_exponent
        sys.path.insert(0, str(COPY.parent))
        from nonkepler import _kernels

        if Path(_kernels.__file__).parents[1] != COPY:
            raise RuntimeError("nonkepler was imported before its mutated copy")
        _kernels.AVAILABLE, _kernels.selected = ("baseline",), "baseline"
        self._libraries = [ctypes.CDLL(str(COPY / "_kernels" / name)) for name in kernels]

    def choose(self, mutant):
        self.mutant = mutant
        for library in self._libraries:
            ctypes.c_int.in_dll(library, "mutant").value = mutant

    def take_reached(self):
        """The sites that ran since the last call."""
        found, self._reached = self._reached, set()
        for library in self._libraries:
            flags = (ctypes.c_ubyte * MOST_SITES).in_dll(library, "reached")
            found.update(site for site, flag in enumerate(bytes(flags)) if flag)
            ctypes.memset(flags, 0, MOST_SITES)
        return found

    def _wrong(self, site, value):
        self._reached.add(site)
        if self.mutant // 3 != site:
            return value
        return value * (-1, 1.01, value)[self.mutant % 3]

    def _wrong_exponent(self, site, value):
        self._reached.add(site)
        return value + (self.mutant == 3 * site + 2)
