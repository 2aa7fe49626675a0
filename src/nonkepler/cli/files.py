"""The commands `check`, `export` and `verify`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from nonkepler.cli.console import complain, print_table, say, showing_progress, warn
from nonkepler.cli.missions import Force, Threads, print_summary, require_replaceable_folder, save, say_verified
from nonkepler.core.errors import InputError
from nonkepler.io.ownership import require_not_replaced
from nonkepler.report.wording import shown

# A folder gains these figures after its audit, so `run` and the report count no item for them.
_ADDED_ON_SAVING = re.compile(r"impulses\[\d+\]\.delta_v_m_s|summary\.least_altitude_km\.")


def check(
    file: Annotated[Path, typer.Argument(help="An OEM, SPK, CSV, or a file from Horizons, STK or GMAT.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a result folder.")] = None,
    center: Annotated[str | None, typer.Option(metavar="BODY", help="For a table that names none.")] = None,
    frame: Annotated[str | None, typer.Option(help="For a table that names none: J2000 or ecliptic.")] = None,
    object_id: Annotated[int | None, typer.Option("--object", metavar="ID", help="For an SPK of several.")] = None,
    least_burn_m_s: Annotated[float, typer.Option(help="The smallest burn to report.")] = 0.1,
    least_jump_km: Annotated[float, typer.Option(help="The smallest jump in position to report.")] = 1.0,
    kernel: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A SPICE kernel with its center.")] = None,
    threads: Threads = None,
    force: Force = False,
) -> None:
    """Fly someone else's trajectory again, and report how well it holds and where its burns are."""
    from nonkepler.missions import checking

    if out:
        require_not_replaced(file, out, ["breaks.csv", "steps.csv", "solutions.csv"])
        require_replaceable_folder(out, force)
    with _using_kernels(kernel), showing_progress(file.name):
        result = checking.check(
            file,
            center=center,
            frame=frame,
            object_id=object_id,
            least_burn_m_s=least_burn_m_s,
            least_jump_km=least_jump_km,
            threads=threads,
        )
        if out:
            save(result, out, force)
    print_summary(result)
    if out:
        say(f"Open {out / 'report.html'}")


@contextmanager
def _using_kernels(paths: list[Path] | None) -> Iterator[None]:
    """Load these kernels. Advice that names an argument or function of the library then names the flag instead."""
    from nonkepler.core.spice import load_kernel

    for path in paths or ():
        load_kernel(path)
    try:
        yield
    except InputError as error:
        message = re.sub(r"\b\w+ \((--[a-z]+)\)", r"\1", str(error)).replace("with load_kernel", "with --kernel")
        flags = {"object_id": "--object", "least_burn_m_s": "--least-burn-m-s", "least_jump_km": "--least-jump-km"}
        raise InputError(re.sub(rf"\b({'|'.join(flags)}) =", lambda key: f"{flags[key[1]]} =", message)) from None


def export(
    folder: Annotated[Path, typer.Argument(metavar="RESULT_DIR", help="A result that has dates.")],
    to: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .oem or .bsp.")],
    object_id: Annotated[int, typer.Option("--object", metavar="ID", help="The spacecraft's NAIF code.")] = -999,
) -> None:
    """Write a result's trajectory as a CCSDS OEM or a SPICE SPK."""
    from nonkepler.missions import exporting
    from nonkepler.missions.result import load

    exporting.export(load(folder), to, object_id=object_id)
    say(f"Wrote {to}")


def verify(
    folder: Annotated[Path, typer.Argument(metavar="RESULT_DIR", help="Ours, or another program's in our format.")],
    kernel: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A SPICE kernel that it needs.")] = None,
    show_all: Annotated[bool, typer.Option("--all", help="Print every item, not only those that fail.")] = False,
) -> None:
    """Fly a stored result again, and measure it against its mission. None of its conclusions is trusted."""
    from nonkepler.verify import audit

    with _using_kernels(kernel), showing_progress(folder.name):
        found = audit.verify(folder)
    if show_all:
        rows = (
            (
                item.name,
                f"{item.relation} {shown(item.required)}",
                shown(item.measured),
                shown(item.tolerance, 3),
                "yes" if item.passed else "NO",
            )
            for item in found.items
        )
        print_table(rows, header=("item", "required", "measured", "tolerance", "passed"))
    for warning in found.warnings:
        warn(warning)
    for failure in found.failures:
        say(f"Failed: {failure}")
    if not found.passed:
        complain(
            f"{folder}: {len(found.failures)} of {len(found.items)} items fail, so it is not what its mission asked"
        )
        raise typer.Exit(1)
    added = sum(bool(_ADDED_ON_SAVING.match(item.name)) for item in found.items)
    say_verified(len(found.items) - added)
    if added:
        say(f"The burn sizes and least altitudes that were saved with it are right too ({added} more).")
    if found.not_audited:
        say(f"Not audited: {', '.join(found.not_audited)}.")
