"""A trajectory as any file gives it: dated states about one center."""

import heapq
import re
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from nonkepler.core.bodies import standard_name
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError

_FRAMES = {
    **dict.fromkeys(("J2000", "EME2000", "ICRF", "ICRF1", "ICRF2", "ICRF3", "GCRF", "EQUATORIAL"), "J2000"),
    **dict.fromkeys(("ECLIPJ2000", "ECLIPTIC"), "ECLIPJ2000"),
}
_OTHER_SPELLINGS = {
    **dict.fromkeys(("ICRS", "GCRS", "BCRS", "MJ2000EQ", "EMEJ2000", "J2K", "EQ", "EQUATOR"), "J2000"),
    **dict.fromkeys(("MJ2000EC", "EMO2000", "ECL", "ECLIP"), "ECLIPJ2000"),
}
_EQUINOXES = ("J2000", "ICRF", "ICRS", "J2K")
_FILLERS = frozenset(("OF", "AND", "THE", "MEAN", "EQUINOX", "INERTIAL", "ECI", "FRAME", "AXES", "PLANE"))


@dataclass(frozen=True, eq=False)
class Segment:
    """One table of geometric states from a file, in order of time.

    Attributes
    ----------
    center : str
        The name of the body at the origin.
    frame : str
        "J2000" or "ECLIPJ2000".
    times : ndarray, shape (n,)
        SPICE epochs.
    states : ndarray, shape (n, 6)
        Positions in km and velocities in km/s.
    """

    center: str
    frame: str
    times: Floats = field(repr=False)
    states: Floats = field(repr=False)

    def __post_init__(self) -> None:
        if not len(self.times):
            raise InputError("holds a table with no rows")
        if len(bad := np.flatnonzero(~np.isfinite(self.states).all(axis=1) | ~np.isfinite(self.times))):
            raise InputError(f"row {bad[0] + 1} of a table is not finite; give finite numbers")
        require_order(self.times)
        order = slice(None, None, -1 if (np.diff(self.times) < 0).any() else 1)
        for name in ("times", "states"):
            object.__setattr__(self, name, read_only(np.array(getattr(self, name)[order], dtype=float)))


@dataclass(frozen=True, eq=False)
class StateFile:
    """The contents of an ephemeris file, as `read_states` returns them.

    Attributes
    ----------
    name : str
        The name of the object whose states the file holds.
    format : str
        The kind of file that it was found to be.
    segments : tuple of Segment
        The tables of states, in the file's order.
    remarks : tuple of str
        What was converted, assumed or left out.
    """

    name: str
    format: str
    segments: tuple[Segment, ...]
    remarks: tuple[str, ...] = ()


def require_order(times: Floats, lines: Floats | None = None) -> None:
    """Times may rise or fall, but not both."""
    steps = np.diff(times)
    if (steps < 0).any() and (steps > 0).any():
        row = np.flatnonzero(steps * steps[np.flatnonzero(steps)[0]] < 0)[0] + 1
        place = "" if lines is None else f"line {lines[row]:.0f}: "
        raise InputError(f"{place}row {row + 1} of a table is out of order; give the rows in order of time")


def known_frame(name: str) -> str | None:
    """J2000 or ECLIPJ2000, if every word of the name fits it, as in "Ecliptic of J2000.0".

    J2000 stands for the ICRF too, as in SPICE: they differ by under 0.03 arcseconds.
    """
    words = [
        word for word in re.findall(r"[^\W_]+", re.sub(r"2000\.0\b", "2000", name.upper())) if word not in _FILLERS
    ]
    planes = [word for word in words if word not in _EQUINOXES] or words
    frames = {_FRAMES.get(word) or _OTHER_SPELLINGS.get(word) for word in planes}
    return frames.pop() if len(frames) == 1 else None


def frame_named(key: str, name: str) -> str:
    if (frame := known_frame(name)) is None:
        raise InputError(f"{key} = {name[:80]!r} is not an inertial frame of J2000; give one of {', '.join(_FRAMES)}")
    return frame


def center_named(name: str) -> str:
    """SPICE's name, also for "Earth (399)". A name that SPICE does not know is kept, since a kernel may define it."""
    if coded := re.fullmatch(r"[^(].*\((-?\d+)\)", name.strip()):
        name = coded[1]
    return standard_name(name) or " ".join(name.upper().split())


def require_one_object(names: Iterable[str]) -> str:
    if len(distinct := list({name.upper(): name for name in names}.values())) != 1:
        raise InputError(f"holds the objects {reprlib.repr(distinct)}; give a file of one")
    return distinct[0]


def winning_spans(spans: Sequence[tuple[float, float]]) -> list[tuple[int, float, float]]:
    """The index, start and end of each stretch that a span holds against those stored after it, in order of time."""
    waiting = sorted(range(len(spans)), key=lambda index: spans[index][0], reverse=True)
    active: list[int] = []
    result: list[tuple[int, float, float]] = []
    for start, end in pairwise(sorted({edge for span in spans for edge in span})):
        while waiting and spans[waiting[-1]][0] <= start:
            heapq.heappush(active, -waiting.pop())
        while active and spans[-active[0]][1] <= start:
            heapq.heappop(active)
        if active:
            goes_on = result and result[-1][0] == -active[0]
            result.append((-active[0], result.pop()[1] if goes_on else start, end))
    return result
