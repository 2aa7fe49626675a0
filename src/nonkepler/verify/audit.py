"""The whole proof of one result: the re-flight, and then its kind's audit."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.records import Record, units
from nonkepler.core.spice import load_kernel
from nonkepler.core.trajectory import Trajectory
from nonkepler.io.result_folder import read_record
from nonkepler.verify import model, paths, propulsion, shadows
from nonkepler.verify.flight import Flight
from nonkepler.verify.items import AuditItem, Items, Unmeasurable, at_most
from nonkepler.verify.keys import Keys
from nonkepler.verify.kinds import STATEMENTS
from nonkepler.verify.reflight import VELOCITY_LIMIT_M_S, FlownPieces, Reflight, refly

MISSES = "re-flight: position miss (km)", "re-flight: velocity miss (m/s)"
_LABELS = {"kind", "title"}


@dataclass(frozen=True, eq=False)
class Verification:
    """What the re-flight and the audit of a result found, as `verify` returns it. It is true if it `passed`.

    Attributes
    ----------
    items : tuple of AuditItem
        Every requirement, maneuver and figure that was measured, starting with the misses of the re-flight.
    warnings : tuple of str
        What a reader must know although it breaks no requirement, such as an orbit that passes through a body.
    not_audited : tuple of str
        The keys of the mission and the summary that were not measured, such as the settings of a search and the
        statistics of a Monte Carlo run.
    least_altitude_km : mapping
        The least altitude above each body.
    reflight : Reflight or None
        None if the trajectory could not be flown, or is someone else's file.
    """

    items: tuple[AuditItem, ...]
    warnings: tuple[str, ...]
    not_audited: tuple[str, ...]
    least_altitude_km: Mapping[str, float]
    reflight: Reflight | None
    _trajectory: Trajectory = field(repr=False)

    @property
    def passed(self) -> bool:
        """Whether the trajectory flies and is what its mission asked. It says nothing of whether it is optimal."""
        return all(item.passed for item in self.items)

    @property
    def failures(self) -> list[str]:
        """A line for each failed item, with what was required and what was measured."""
        return [str(item) for item in self.items if not item.passed]

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        failed = self.failures
        return f"Verification({f'failed: {failed}' if failed else f'passed, {len(self.items)} items'})"


def verify(result: "str | os.PathLike[str] | object") -> Verification:
    """Fly a result's trajectory again, and measure it against its mission.

    Parameters
    ----------
    result
        Any solver's answer, a `Result`, or a result folder, whoever wrote it. No stored conclusion is trusted.

    Returns
    -------
    Verification
        Its `passed` says whether the trajectory flies and is what was asked, and its `items` give each measurement.

    Raises
    ------
    InputError
        If the folder is damaged, or is no result.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.verify(nk.run({"kind": "halo", "system": "earth-moon", "point": "L2", "az_km": 25_000})).passed
    True
    """
    if not isinstance(result, str | os.PathLike):
        if not isinstance(record := getattr(result, "_record", None), Record):
            name = type(result).__name__
            raise InputError(f"result = {name} cannot be verified; give a solver's answer, a Result or a result folder")
        return audit(record)
    folder = Path(result)
    record = read_record(folder)
    try:
        _load_kernels(Keys(record.mission), folder)
        return audit(record)
    except InputError as error:
        raise InputError(f"{folder}: cannot be verified: {error}") from None


def audit(record: Record) -> Verification:
    mission = Keys(record.mission)
    kind = checks.choice("mission.kind", mission.text("kind"), STATEMENTS)
    forces, items, flown = model.checked_forces(record.model, mission), [], None
    arcs = tuple(paths.Path(leg.times, leg.states) for leg in record.trajectory.arcs)
    with np.errstate(all="ignore"):
        if kind == "check" and record.model["type"] == "ephemeris":
            forces = replace(forces, j2="EARTH" in (record.model["center"], *record.model["bodies"]))
        else:
            try:
                flown = refly(forces, record.trajectory)
            except ConvergenceError as error:
                items.append(AuditItem("re-flight", "a flight to the last row", str(error), 0.0, False))
        flight = Flight(record, mission, forces, flown.paths if flown else arcs)
        progress.report("Auditing")
        try:
            items += _reflight_items(flight, flown) if flown else ()
            items += STATEMENTS[kind](flight)  # keeps the items that come before an exception
            items += shadows.eclipses(flight)
        except Unmeasurable as stop:
            items.append(stop.item)
        except InputError:
            # A trajectory of another model or system fails for that, whatever else it then makes unreadable.
            if all(item.passed for item in items):
                raise
        except ConvergenceError as error:
            items.append(AuditItem("flight on from the trajectory's end", "possible", str(error), 0.0, False))
    for body, altitude_km in flight.least_altitude_km.items():
        items += flight.figure(f"least_altitude_km.{body}", altitude_km, 0.1 + 1e-9 * abs(altitude_km))
    unread = [f"mission.{key}" for key in mission.unread() if key not in _LABELS]
    skipped = [f"summary.{key}" for key in _unaudited(record.summary, flight.audited)]
    return Verification(
        tuple(items), tuple(flight.warnings), (*unread, *skipped), dict(flight.least_altitude_km),
        flown.reflight if flown else None, flown.trajectory if flown else record.trajectory,
    )  # fmt: skip


def _reflight_items(flight: Flight, flown: FlownPieces) -> Items:
    """The misses; and their sum over all restarts, by which a trajectory cut into many pieces could drift unseen."""
    found, space = flown.reflight, flight.space
    yield at_most(MISSES[0], found.position_limit_km, found.position_miss_km, 0)
    yield at_most(MISSES[1], found.velocity_limit_m_s, found.velocity_miss_m_s, 0)
    times, states, (position_km, velocity_m_s) = flown.jumps[:, 0], flown.jumps[:, 1:7], units(flight.record.model)
    # A jump in position is worth the speed that covers it in a radian of the local circular orbit.
    rates = [
        np.sqrt(sphere.gm_km3_s2 / paths.distance(space.from_body(body, times, states)) ** 3)
        for body, sphere in space.spheres.items()
    ]
    worth = velocity_m_s * paths.size(flown.jumps[:, 10:]) + 1000 * position_km * paths.size(
        flown.jumps[:, 7:10]
    ) * np.max(rates, axis=0)
    limit = VELOCITY_LIMIT_M_S + 1e-4 * propulsion.spent_m_s(propulsion.pushes(flight))
    yield at_most(
        "re-flight: sum of the other misses at restarts and joints (m/s)", limit, math.fsum(np.sort(worth)[:-1]), 0
    )


def _unaudited(summary: Mapping[str, object], audited: set[str], prefix: str = "") -> list[str]:
    """A table of which nothing is audited is named once."""
    found = []
    for key, value in summary.items():
        if isinstance(value, Mapping) and any(name.startswith(f"{prefix}{key}.") for name in audited):
            found += _unaudited(value, audited, f"{prefix}{key}.")
        elif value is not None and prefix + key not in audited:
            found.append(prefix + key)
    return found


def _load_kernels(mission: Keys, folder: Path) -> None:
    """Those that the mission names, where they are found from the result's folder or from the working one."""
    for name in mission.texts("kernels", []):
        places = (base / os.path.expanduser(name) for base in (folder, Path()))
        if path := next((place for place in places if os.path.isfile(place)), None):
            load_kernel(path)
