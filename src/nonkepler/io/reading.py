"""Any file of states or orbits, known by its contents and not by its name."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from nonkepler.core.errors import InputError
from nonkepler.io import horizons, jpl_orbits, oem, spk, state_csv
from nonkepler.io.states import StateFile
from nonkepler.io.text import read_text
from nonkepler.libration.orbit import PeriodicOrbit

LIMIT_MB = 200


def read_states(
    path: str | os.PathLike[str], *, center: str | None = None, frame: str | None = None, object_id: int | None = None
) -> StateFile:
    """The dated states in a CCSDS OEM, a Horizons vector or element table, an SPK or a plain table.

    They come in km and km/s at SPICE epochs, about the file's own centre and in its own frame, with any light-time
    correction undone. `center` and `frame` are for a plain table that names none, and `object_id` for an SPK of
    several objects.
    """
    found = read_any(Path(path), center=center, frame=frame, object_id=object_id)
    if not isinstance(found, StateFile):
        raise InputError(f"{path}: holds periodic orbits, which have no dates; give it to read_orbits")
    return found


def read_orbits(path: str | os.PathLike[str]) -> list[PeriodicOrbit]:
    """The orbits in a JSON or CSV file from JPL's periodic-orbit catalogue, or from `Family.save`, as they stand."""
    found = read_any(Path(path))
    if isinstance(found, StateFile):
        raise InputError(f"{path}: holds dated states, not periodic orbits; give it to read_states")
    return found


def read_any(
    path: Path, *, center: str | None = None, frame: str | None = None, object_id: int | None = None
) -> StateFile | list[PeriodicOrbit]:
    if _is_binary_kernel(path):
        with _naming(path):
            _refuse(center=center, frame=frame)
            return spk.read_spk(path, object_id)
    text = read_text(path, limit_mb=LIMIT_MB)
    with _naming(path):
        _refuse(object_id=object_id)
        found = _parse(text.content, path, center, frame)
    if text.remark and isinstance(found, StateFile):
        return replace(found, remarks=(text.remark, *found.remarks))
    return found


def _parse(text: str, path: Path, center: str | None, frame: str | None) -> StateFile | list[PeriodicOrbit]:
    start = text[:20_000].lstrip()
    is_json, is_oem = start.startswith(("{", "[")), re.search("CCSDS_OEM_VERS|<oem", start, re.I)
    if is_json or is_oem or "$$SOE" in text:
        _refuse(center=center, frame=frame)
        if "$$SOE" in text:
            return horizons.read_horizons(_api_result(text) if is_json else text)
        return jpl_orbits.orbits_from_json(text) if is_json else oem.read_oem(text)
    sheet = state_csv.state_sheet(text)
    if jpl_orbits.holds_orbits(sheet):
        _refuse(center=center, frame=frame)
        return jpl_orbits.orbits_from_sheet(sheet)
    own = _own_model(path)
    return state_csv.read_state_table(sheet, path.stem, center or own.get("center"), frame or own.get("frame"))


def _is_binary_kernel(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(8).startswith((b"DAF/", b"NAIF/DAF"))
    return False


def _api_result(text: str) -> str:
    try:
        return str(json.loads(text)["result"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("is not a response of the Horizons API; give that, or the table as text") from None


def _own_model(path: Path) -> dict[str, str]:
    """The centre and frame of a trajectory.csv that is still in its result folder."""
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
