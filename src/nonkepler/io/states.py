"""A trajectory as any file gives it: dated states about one centre."""

from dataclasses import dataclass, field

import numpy as np

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError

_FRAMES = {
    **dict.fromkeys(("J2000", "EME2000", "ICRF", "ICRF1", "ICRF2", "ICRF3", "GCRF", "EQUATORIAL"), "J2000"),
    **dict.fromkeys(("ECLIPJ2000", "ECLIPTIC"), "ECLIPJ2000"),
}


@dataclass(frozen=True, eq=False)
class Segment:
    """Geometric states in km and km/s, at SPICE epochs. `center` is a body's name and `frame` J2000 or ECLIPJ2000."""

    center: str
    frame: str
    times: Floats = field(repr=False)
    states: Floats = field(repr=False)

    def __post_init__(self) -> None:
        if not len(self.times):
            raise InputError("holds a table with no rows")
        if len(bad := np.flatnonzero(~np.isfinite(self.states).all(axis=1) | ~np.isfinite(self.times))):
            raise InputError(f"row {bad[0] + 1} of a table is not finite; give finite numbers")
        steps = np.diff(self.times)
        if (steps < 0).any() and (steps > 0).any():
            row = np.flatnonzero(steps * steps[np.flatnonzero(steps)[0]] < 0)[0] + 2
            raise InputError(f"row {row} of a table is out of order; give the rows in order of time")
        order = slice(None, None, -1 if (steps < 0).any() else 1)
        for name in ("times", "states"):
            object.__setattr__(self, name, read_only(np.array(getattr(self, name)[order], dtype=float)))


@dataclass(frozen=True, eq=False)
class StateFile:
    """The segments of a file, in its order. `remarks` says what was converted or assumed."""

    name: str
    format: str
    segments: tuple[Segment, ...]
    remarks: tuple[str, ...] = ()


def frame_named(key: str, name: str) -> str:
    """J2000 stands for the ICRF too, as in SPICE: they differ by under 0.03 arcseconds."""
    if (frame := _FRAMES.get(name.strip().upper())) is None:
        raise InputError(f"{key} = {name!r} is not an inertial frame of J2000; give one of {', '.join(_FRAMES)}")
    return frame
