"""Someone else's trajectory, flown again in our model."""

import os
from typing import Any

from nonkepler.core import checks, progress
from nonkepler.core.errors import InputError
from nonkepler.core.files import as_path
from nonkepler.io.reading import read_any
from nonkepler.io.states import StateFile
from nonkepler.missions.checking.orbits import check_orbits
from nonkepler.missions.checking.states import check_states
from nonkepler.missions.pipeline import prove
from nonkepler.missions.result import Result


def check(
    path: str | os.PathLike[str],
    *,
    center: str | None = None,
    frame: str | None = None,
    object_id: int | None = None,
    least_burn_m_s: float = 0.1,
    least_jump_km: float = 1.0,
    threads: int | None = None,
) -> Result:
    """Fly each state of a file to the next, and report the misses, the burns and the faults in the file.

    The model is the Sun, the Moon, the planets and the Earth's J2. A file of periodic orbits is flown for a period of
    each. A large miss is a finding, not an error.

    Parameters
    ----------
    path, center, frame, object_id
        As for `read_states`. The file may also be one that `read_orbits` reads.
    least_burn_m_s, least_jump_km
        The smallest change of velocity and of position to report.
    threads
        By default one for each core.

    Returns
    -------
    Result
        Its trajectory holds the file's states, with an impulse for each burn. `tables["breaks"]` lists every burn, jump
        in position, bad row and inconsistent stretch, and `tables["steps"]` every miss.

    Raises
    ------
    InputError
        If the file cannot be read, has fewer than two dates, or needs a body or a date that no loaded kernel holds.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.export(nk.quasi_orbit(nk.halo(nk.EARTH_MOON, "L1", az_km=20_000), 0.0, revolutions=1), "halo.oem")
    >>> nk.check("halo.oem").burns
    ()
    """
    least_burn = checks.number("least_burn_m_s", least_burn_m_s, above=0)
    least_jump = checks.number("least_jump_km", least_jump_km, above=0)
    file = as_path("path", path)
    progress.report("Reading")
    found = read_any(file, center=center, frame=frame, object_id=object_id)
    inputs: dict[str, Any] = {"kind": "check", "title": f"Check of {file.name}", "file": file.name, "center": center}
    inputs |= {"frame": frame, "object_id": object_id, "least_burn_m_s": least_burn, "least_jump_km": least_jump}
    try:
        if isinstance(found, StateFile):
            solution, flown = check_states(found, least_burn, least_jump, threads)
            return prove(inputs, solution, reflight=flown)
        return prove(inputs, check_orbits(found, threads))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
