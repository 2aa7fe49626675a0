"""The commands `check` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from nonkepler.cli.console import say, showing_progress
from nonkepler.cli.missions import Threads, print_summary
from nonkepler.core.files import require_writable


def check(
    file: Annotated[Path, typer.Argument(help="An OEM, a Horizons table, an SPK, JPL's orbits or a CSV of states.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a result folder.")] = None,
    center: Annotated[str | None, typer.Option(metavar="BODY", help="For a CSV that names none.")] = None,
    frame: Annotated[str | None, typer.Option(help="For a CSV that names none: J2000 or ecliptic.")] = None,
    object_id: Annotated[int | None, typer.Option("--object", metavar="ID", help="For an SPK of several.")] = None,
    least_burn_m_s: Annotated[float, typer.Option(help="The smallest burn to report.")] = 0.1,
    least_jump_km: Annotated[float, typer.Option(help="The smallest jump in position to report.")] = 1.0,
    threads: Threads = None,
) -> None:
    """Fly someone else's trajectory again, and report how well it holds and where its burns are."""
    from nonkepler.missions import checking

    if out:
        require_writable(out)
    with showing_progress(file.name):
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
            result.save(out)
    print_summary(result)
    if out:
        say(f"Open {out / 'report.html'}")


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
