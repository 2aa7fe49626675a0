"""Declares the extensions: each .pyx under ext/ once, and the vectorised ones once per instruction set."""

import os
import subprocess
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

PACKAGE = "nonkepler._kernels"
SUPPORT = f"{PACKAGE}._support"  # Cython's memoryview code, built once for all the modules
CHECKED = os.environ.get("NONKEPLER_CHECKED") == "1"
BUILD = Path("build", "checked" if CHECKED else "cython")
VECTORIZED = {"assist", "bicircular", "cr3bp", "dense", "ephemeris", "extremal", "hodographic", "sinusoid"}
# Their vectors are laid out by hand. A compiler's own would load two numbers just stored one by one, which stalls.
STEPPERS = {"bicircular", "cr3bp", "ephemeris"}
INCLUDES = ["ext", "ext/simd", "ext/propagation"]

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
}

INSTRUCTION_SETS: dict[str, list[str]] = {"baseline": []}
# The platform that is built for, which is not this machine's in a cross build or a universal2 one.
if sysconfig.get_platform().endswith(("x86_64", "amd64")):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma"]


def compiler_flags() -> list[str]:
    flags = ["-O1" if CHECKED else "-O3", "-g0", "-fno-math-errno", "-fno-wrapv", "-ffp-contract=fast", "-Wno-psabi"]
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    banner = subprocess.run(f"{compiler} --version", shell=True, capture_output=True, text=True).stdout
    if "clang" not in banner:
        # Enough to unroll one trajectory's whole series.
        flags += ["--param=max-completely-peel-times=32", "--param=max-completely-peeled-insns=4000"]
    return flags


def translate(extensions: list[Extension]) -> list[Extension]:
    return cythonize(
        extensions,
        build_dir=str(BUILD),
        include_path=INCLUDES,
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SUPPORT,
    )


def sources(*, vectorized: bool) -> list[Extension]:
    flags = compiler_flags()
    return [
        Extension(
            f"{PACKAGE}.{source.stem}",
            [str(source)],
            include_dirs=INCLUDES,
            extra_compile_args=flags + ["-fno-tree-slp-vectorize"] * (source.stem in STEPPERS),
        )
        for source in sorted(Path("ext").rglob("*.pyx"))
        if (source.stem in VECTORIZED) == vectorized
    ]


def specialize(extension: Extension, instruction_set: str) -> Extension:
    """The same C under another module name. Each copy has its own source file, so that they build in parallel."""
    translated = Path(extension.sources[0])
    stem = translated.stem
    source = translated.with_stem(f"{stem}_{instruction_set}")
    text = f'#define PyInit_{stem} PyInit_{source.stem}\n#include "{translated.name}"\n'
    if not source.exists() or source.read_text() != text:
        source.write_text(text)
    return Extension(
        f"{PACKAGE}.{source.stem}",
        [str(source)],
        include_dirs=extension.include_dirs,
        depends=[str(translated), *extension.depends],
        extra_compile_args=extension.extra_compile_args + INSTRUCTION_SETS[instruction_set],
    )


BUILD.mkdir(parents=True, exist_ok=True)
support = Extension(SUPPORT, [str(BUILD / "_support.c")], extra_compile_args=["-O1", "-g0"])
portable = translate([support, *sources(vectorized=False)])
vector = [specialize(extension, name) for extension in translate(sources(vectorized=True)) for name in INSTRUCTION_SETS]
setup(
    packages=[*find_packages("src"), "nonkepler.data"],
    ext_modules=portable + vector,
    options={"build_ext": {"parallel": os.cpu_count()}},
)
