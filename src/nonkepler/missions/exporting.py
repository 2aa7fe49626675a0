"""A trajectory in the formats that other tools read."""

import os
import re
import unicodedata

from nonkepler.core import checks
from nonkepler.core.bodies import body
from nonkepler.core.errors import InputError
from nonkepler.core.files import as_path, write_file
from nonkepler.dynamics.frames import ecliptic_to_j2000
from nonkepler.dynamics.model import require_dates
from nonkepler.dynamics.solution import Solution
from nonkepler.io.oem import format_oem
from nonkepler.io.spk import spk_bytes
from nonkepler.io.states import Segment
from nonkepler.missions.result import Result
from nonkepler.missions.stored import as_solution


def export(result: Solution | Result, path: str | os.PathLike[str], *, object_id: int = -999) -> None:
    """Write a trajectory that has dates as a CCSDS OEM or a SPICE SPK, on J2000 axes, with a segment for each arc.

    Parameters
    ----------
    result
        Any solver's answer or `Result` in a model with dates.
    path
        The file, whose ending names the format: .oem or .bsp.
    object_id
        The spacecraft's NAIF code.

    Raises
    ------
    InputError
        If the trajectory has no dates, or is that of a result which failed its proof.

    Examples
    --------
    >>> import nonkepler as nk
    >>> orbit = nk.quasi_orbit(nk.halo(nk.EARTH_MOON, "L1", az_km=20_000), nk.et("2030-01-01"), revolutions=1)
    >>> nk.export(orbit, "halo.bsp", object_id=-1234)
    """
    answer, target = as_solution(result, "exported"), as_path("path", path)
    suffix = checks.choice("the file's ending", target.suffix, (".oem", ".bsp"))
    checks.number("object_id", checks.whole("object_id", object_id, at_least=1 - 2**31), at_most=2**31 - 1)
    mission = result.mission if isinstance(result, Result) else {"kind": type(result).__name__}
    model = require_dates(
        answer.model, f"this {mission['kind']} result" if isinstance(result, Result) else f"this {mission['kind']}"
    )
    if isinstance(result, Result) and result.failures:
        raise InputError(f"this result failed its proof, so it is not exported: {result.failures[0]}")
    center = body(model["center"])
    if center.naif_id == object_id:
        raise InputError(f"object_id = {object_id} is the center's own; give another, such as -999")
    turned = model["frame"] == "ECLIPJ2000"
    segments = [
        Segment(center.spice_name, "J2000", arc.times, ecliptic_to_j2000(arc.states) if turned else arc.states)
        for arc in answer.trajectory.arcs
    ]
    name = _plain(mission.get("title") or "") or mission["kind"]
    content = (
        format_oem(segments, name, object_id).encode() if suffix == ".oem" else spk_bytes(segments, name, object_id)
    )
    write_file(target, content)


def _plain(title: str) -> str:
    """One short line of ASCII, with nothing that an OEM reader would take for a keyword or a unit."""
    letters = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode()
    return " ".join(re.sub(r"[^A-Za-z0-9.,()+-]", " ", letters).split())[:100].strip()
