"""One invariant torus about a periodic orbit, or a family of them."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import overload

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.columns import format_table
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.files import write_file
from nonkepler.dynamics.cr3bp import length
from nonkepler.dynamics.requests import given
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.tori import corrector
from nonkepler.libration.tori.corrector import Condition, InvariantCurves
from nonkepler.libration.tori.growth import MOST_POINTS, Growth, chosen_mode
from nonkepler.libration.tori.invariant import Torus

HOLDS = ("jacobi", "period")
TOLERANCE = 1e-10
_MOST_SKIPS = 3  # in a row; a wider gap is the end of the family


@dataclass(frozen=True, eq=False)
class _Request:
    growth: Growth
    hold: str
    mode: int
    tolerance: float
    points: int | None

    def sized(self, rough: InvariantCurves, amplitude: float) -> Torus:
        length_km = self.growth.orbit.model.length_km
        return self.finish(rough, self.growth.sized(amplitude), amplitude_km=length_km and amplitude * length_km)

    def finish(self, rough: InvariantCurves, conditions: list[Condition], **asked: float | None) -> Torus:
        found = self.growth.torus(*self.growth.refine(rough, conditions, self.tolerance, self.points))
        return replace(found, hold=self.hold, mode=self.mode, _request=given(**asked, tolerance=self.tolerance))


def _request(orbit: PeriodicOrbit, hold: str, mode: int, tolerance: float, points: int | None) -> _Request:
    center, hold = chosen_mode(orbit, mode), checks.choice("hold", hold, HOLDS)
    tolerance = checks.number("tolerance", tolerance, above=1e-15, at_most=1e-3)
    if points is not None and (checks.whole("points", points, at_least=5) % 2 == 0 or points > MOST_POINTS):
        raise InputError(f"points = {points} is not valid; give an odd number from 5 to {MOST_POINTS}, or None")
    held = corrector.with_jacobi(orbit.model, orbit.jacobi) if hold == "jacobi" else corrector.with_period(orbit.period)
    return _Request(Growth(orbit, center, held), hold, mode, tolerance, points)


def torus(
    orbit: PeriodicOrbit,
    *,
    amplitude: float | None = None,
    amplitude_km: float | None = None,
    rotation: float | None = None,
    hold: str = "jacobi",
    mode: int = 0,
    tolerance: float = TOLERANCE,
    points: int | None = None,
) -> Torus:
    """Compute an invariant torus about a periodic orbit that has a center.

    A halo orbit gives a quasi-halo, a vertical or a small Lyapunov orbit gives a Lissajous torus, and a distant
    retrograde orbit gives a quasi-DRO.

    Parameters
    ----------
    orbit
        A periodic orbit with a pair of multipliers on the unit circle.
    amplitude, amplitude_km
        The greatest distance of the invariant curve from the orbit's position at phase 0.
    rotation
        In place of an amplitude, the angle in radians by which the curve turns in one period.
    hold
        What the torus shares with the orbit: its "jacobi" constant or its "period".
    mode
        Which center to use, where the orbit has two. Mode 0 leaves the plane of the bodies more than mode 1 does.
    tolerance
        The largest miss allowed after one period from any angle, as the norm of a state in the model's units.
    points
        An odd number of points on the curve. By default there are as many as the tolerance needs.

    Returns
    -------
    Torus

    Raises
    ------
    InputError
        If the orbit has no center.
    ConvergenceError
        If the family ends before this torus, or the torus misses the tolerance, as it may in a resonance. `last` holds
        the last torus that was found.

    Examples
    --------
    >>> import nonkepler as nk
    >>> quasi_halo = nk.torus(nk.halo(nk.EARTH_MOON, "L2", az_km=30_000), amplitude_km=3000)
    >>> quasi_halo.at([0.0, 1.0]).shape
    (2, 6)
    """
    request = _request(orbit, hold, mode, tolerance, points)
    growth = request.growth
    if rotation is None:
        size = length(orbit.model, "amplitude", amplitude, amplitude_km)
        return request.sized(growth.reach(size), size)
    if amplitude is not None or amplitude_km is not None:
        raise InputError("rotation is given with an amplitude; give only one")
    angle = checks.number("rotation", rotation, above=0, at_most=math.tau)
    return request.finish(
        _turning_by(growth, angle), growth.conditions(corrector.with_rotation(angle)), rotation_rad=angle
    )


def _turning_by(growth: Growth, rotation: float) -> InvariantCurves:
    """The first rough torus of the family that has this rotation."""
    from scipy.optimize import brentq

    side = growth.center.rotation - rotation
    try:
        while (growth.known[-1][1].rotation - rotation) * side > 0:
            growth.advance(math.inf)
    except ConvergenceError as error:
        angles = [curves.rotation for _, curves in growth.known]
        raise ConvergenceError(
            f"no torus was found with rotation = {rotation:.8g}; give {min(angles):.8g} to {max(angles):.8g}",
            error.last,
        ) from None
    if len(growth.known) == 1:
        raise InputError(f"rotation = {rotation:.8g} is that of the orbit itself; give another")
    ends = growth.known[-2][0], growth.known[-1][0]
    return growth.predict(brentq(lambda size: growth.predict(size).rotation - rotation, *ends))


@dataclass(frozen=True, eq=False, repr=False)
class TorusFamily(Sequence[Torus]):
    """Tori about one periodic orbit, in order of amplitude.

    Attributes
    ----------
    orbit
        The periodic orbit from which the family grows.
    skipped
        For each member that was stepped over, as in a resonance, the reason.
    ending
        Why the family stops short of the amplitude that was asked; None if it does not.
    """

    orbit: PeriodicOrbit
    _members: tuple[Torus, ...]
    skipped: tuple[str, ...]
    ending: str | None

    def __len__(self) -> int:
        return len(self._members)

    @overload
    def __getitem__(self, index: int) -> Torus: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Torus]: ...
    def __getitem__(self, index: int | slice) -> Torus | Sequence[Torus]:
        return self._members[index]

    def __repr__(self) -> str:
        return f"<family of {len(self)} tori, {len(self.skipped)} skipped{f'; {self.ending}' if self.ending else ''}>"

    @cached_property
    def table(self) -> dict[str, Floats]:
        """Columns by name, with a row for each torus. Those in km and days appear where the model has units."""
        keys = ["amplitude", "jacobi", "period", "rotation", "stability_index", "points", "invariance_error"]
        if self.orbit.model.length_km and self.orbit.model.time_s:
            keys += ["amplitude_km", "period_days"]
        return {key: read_only(np.array([getattr(member, key) for member in self], dtype=float)) for key in keys}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `table` as CSV."""
        write_file(Path(path), format_table(self.table).encode())


def torus_family(
    orbit: PeriodicOrbit,
    *,
    amplitude: float | None = None,
    amplitude_km: float | None = None,
    members: int = 30,
    hold: str = "jacobi",
    mode: int = 0,
    tolerance: float = TOLERANCE,
) -> TorusFamily:
    """Compute a family of invariant tori at the Jacobi constant or the period of a periodic orbit.

    Parameters
    ----------
    orbit, hold, mode, tolerance
        As for `torus`.
    amplitude, amplitude_km
        That of the last torus.
    members
        How many tori to compute, evenly spaced in amplitude.

    Returns
    -------
    TorusFamily
        It holds only tori that meet the tolerance. Its `skipped` and `ending` say why any other is missing.

    Raises
    ------
    InputError
        If the orbit has no center.
    ConvergenceError
        If not one torus is found.

    Examples
    --------
    >>> tori = nk.torus_family(nk.halo(nk.EARTH_MOON, "L2", az_km=30_000), amplitude_km=6000, members=3)
    >>> tori.table["amplitude_km"].round().tolist()
    [2000.0, 4000.0, 6000.0]
    """
    request = _request(orbit, hold, mode, tolerance, None)
    growth, largest = request.growth, length(orbit.model, "amplitude", amplitude, amplitude_km)
    count = checks.whole("members", members)
    found: list[Torus] = []
    skipped: list[str] = []
    failure, in_a_row = None, 0
    for number in progress.track("Continuing the tori", range(1, count + 1)):
        size = largest * number / count
        try:
            rough = growth.reach(size)
        except ConvergenceError as error:
            failure = error
            break
        try:
            found.append(request.sized(rough, size))
            failure, in_a_row = None, 0
        except ConvergenceError as error:
            skipped.append(str(error).split("; give")[0])
            failure, in_a_row = error, in_a_row + 1
            if in_a_row == _MOST_SKIPS:
                break
    if failure and not found:
        raise failure
    return TorusFamily(orbit, tuple(found), tuple(skipped), str(failure).split("; give")[0] if failure else None)
