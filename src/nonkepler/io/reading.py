"""Any file of states or orbits, known by its contents and not by its name."""

import json
import os
import re
import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from nonkepler.core.errors import InputError
from nonkepler.core.files import as_path
from nonkepler.io import gmat, horizons, jpl_orbits, oem, spk, state_csv, stk
from nonkepler.io.delimited import read_sheet
from nonkepler.io.states import StateFile
from nonkepler.io.text import TextFile, numbered_lines, open_text
from nonkepler.libration.orbit import PeriodicOrbit

LIMIT_MB = 200
_WANTED = (
    "an OEM, a Horizons table, an SPK, an STK ephemeris, a GMAT report, or a table with columns x, y, z, vx, vy, vz"
)


def read_states(
    path: str | os.PathLike[str], *, center: str | None = None, frame: str | None = None, object_id: int | None = None
) -> StateFile:
    """Read the dated states in another program's file.

    Parameters
    ----------
    path
        A CCSDS OEM, a Horizons vector or element table, an SPK, an STK ephemeris, a GMAT report or a plain table.
    center, frame
        For a plain table or a GMAT report that names none. The frame is "J2000" or "ecliptic".
    object_id
        The NAIF code of the object to read, for an SPK that holds several.

    Returns
    -------
    StateFile
        Segments of geometric states in km and km/s at SPICE epochs, about the file's own center and in its own frame.
        Its `remarks` say what was converted, assumed or left out.

    Raises
    ------
    InputError
        If the file is cut short or damaged, or if its time scale, center, frame or units cannot be honored. The
        message names the file, the line and the cause.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.export(nk.quasi_orbit(nk.halo(nk.EARTH_MOON, "L1", az_km=20_000), 0.0, revolutions=1), "halo.oem")
    >>> nk.read_states("halo.oem").segments[0].frame
    'J2000'
    """
    found = read_any(as_path("path", path), center=center, frame=frame, object_id=object_id)
    if not isinstance(found, StateFile):
        raise InputError(f"{path}: holds periodic orbits, which have no dates; give it to read_orbits")
    return found


def read_orbits(path: str | os.PathLike[str]) -> list[PeriodicOrbit]:
    """Read periodic orbits as they stand, without correcting them.

    Parameters
    ----------
    path
        A JSON or CSV file from JPL's periodic-orbit catalog, a file from `Family.save`, or a table with a state, a
        period and a mass ratio in each row.

    Returns
    -------
    list of PeriodicOrbit
        Their models have a unit of length only if the file gives one or the mass ratio is a named system's.

    Raises
    ------
    InputError
        If the file is damaged, or holds dated states.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.family(nk.EARTH_MOON, "lyapunov", "L1").save("family.csv")
    >>> nk.read_orbits("family.csv")[0].period > 0
    True
    """
    found = read_any(as_path("path", path))
    if isinstance(found, StateFile):
        raise InputError(f"{path}: holds dated states, not periodic orbits; give it to read_states")
    return found


def read_any(
    path: Path, *, center: str | None = None, frame: str | None = None, object_id: int | None = None
) -> StateFile | list[PeriodicOrbit]:
    for key, value in (("center", center), ("frame", frame)):
        if not isinstance(value, str | None):
            raise InputError(f"{key} = {reprlib.repr(value)} is not text; give a name in quotes")
    with _naming(path):
        if _is_binary_kernel(path):
            _refuse(center=center, frame=frame)
            return spk.read_spk(path, object_id)
        file = open_text(path, limit_mb=LIMIT_MB)
        _refuse(object_id=object_id)
        found = _parse(file, center, frame)
    if file.remark and isinstance(found, StateFile):
        return replace(found, remarks=(file.remark, *found.remarks))
    return found


def _parse(file: TextFile, center: str | None, frame: str | None) -> StateFile | list[PeriodicOrbit]:
    start = file.start.lstrip()
    if message := re.search(r"^\s*CCSDS_(?!OEM)(\w{3})_VERS", start, re.I | re.M):
        raise InputError(f"is a CCSDS {message[1].upper()}, which holds no ephemeris; give an OEM")
    if reader := next((reader for mark, reader in _FORMATS if re.search(mark, start, re.I | re.M)), None):
        _refuse(center=center, frame=frame)
        return reader(file)
    sheet = read_sheet(file, state_csv.STATE_COLUMNS, _WANTED, gmat.axis_named)
    if gmat.is_report(sheet):
        return gmat.read_report(sheet, center, frame)
    if jpl_orbits.holds_orbits(sheet):
        _refuse(center=center, frame=frame)
        return jpl_orbits.orbits_from_sheet(sheet)
    own = _own_model(file.path)
    return state_csv.read_state_table(sheet, file.path.stem, center or own.get("center"), frame or own.get("frame"))


def _read_json(file: TextFile) -> StateFile | list[PeriodicOrbit]:
    """A response of the Horizons API, or of JPL's periodic-orbit API."""
    text = "".join(file.blocks())
    # Parsed, each value takes many times the memory of its text. A Horizons table is one long value.
    if sum(map(text.count, "[{")) > jpl_orbits.MAX_ORBITS + 100 or (file.size > 2**26 and "$$SOE" not in file.start):
        raise InputError(f"is nested too deeply or too large; give at most {jpl_orbits.MAX_ORBITS:,} orbits in 64 MB")
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply to be a list of orbits") from None
    except ValueError as error:
        raise InputError(f"is not valid JSON, so it may be cut short: {error}") from None
    del text
    keys = {key.lower(): value for key, value in document.items()} if isinstance(document, dict) else {}
    if isinstance(table := keys.get("result"), str):
        return horizons.read_horizons(numbered_lines(table[at : at + 2**18] for at in range(0, len(table), 2**18)))
    return jpl_orbits.orbits_from_json(document)


_FORMATS: tuple[tuple[str, Callable[[TextFile], StateFile | list[PeriodicOrbit]]], ...] = (
    (r"\A(\{|\[\s*[\[{\"\d\]-])", _read_json),
    (r"^\s*CCSDS_OEM_VERS|\A<(?s:.*?)(?<=[<:])(oem|ndm)\b|\A<(oem|ndm|\?xml)\b", oem.read_oem),
    (r"^stk\.v\.\d|^\s*BEGIN\s+Ephemeris\s*$", stk.read_stk),
    (
        r"^\W*\$\$SOE|^Target body name\s*:(?s:.*)^Output (type|units)",
        lambda file: horizons.read_horizons(file.lines()),
    ),
)


def _is_binary_kernel(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(8).startswith((b"DAF/", b"NAIF/DAF"))
    return False


def _own_model(path: Path) -> dict[str, str]:
    """The center and frame of a trajectory.csv that is still in its result folder."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        if path.name == "trajectory.csv":
            model = json.loads(path.with_name("result.json").read_bytes())["model"]
            return {key: str(model[key]) for key in ("center", "frame")}
    return {}


def _refuse(**options: object) -> None:
    for key, value in options.items():
        if value is not None:
            raise InputError(f"{key} = {value!r} does not apply to this kind of file; leave it out")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
