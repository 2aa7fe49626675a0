"""A trajectory as results hold it: sampled arcs, with the impulses and flybys between them."""

import reprlib
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError


def _own(owner: object, name: str, shape: tuple[int | None, ...]) -> None:
    object.__setattr__(owner, name, read_only(checks.array(name, getattr(owner, name), shape).copy()))


@dataclass(frozen=True, eq=False, repr=False)
class Leg:
    """One sampled arc of a trajectory, along which the thrust does not jump. It is in the model's units.

    Attributes
    ----------
    times : ndarray, shape (n,)
        Two or more, strictly increasing.
    states : ndarray, shape (n, 6)
        The position and velocity at each time.
    accelerations : ndarray, shape (n, 3)
        All that the force model does not give, such as thrust. They are zero on a coast.
    masses_kg : ndarray, shape (n,), or None
        The spacecraft's mass, where it is modeled.
    label : str
        The arc's name in plots and tables.
    restarts : tuple of int
        The rows at which a re-flight starts afresh, where the arc is too unstable or too long to fly whole.
    """

    times: Floats
    states: Floats
    accelerations: Floats
    _: KW_ONLY
    masses_kg: Floats | None = None
    label: str = ""
    restarts: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _own(self, "times", (None,))
        count = len(self.times)
        _own(self, "states", (count, 6))
        _own(self, "accelerations", (count, 3))
        if self.masses_kg is not None:
            _own(self, "masses_kg", (count,))
        if count < 2 or not (np.diff(self.times) > 0).all():
            raise InputError("an arc's times are not in order; give two or more, strictly increasing")
        if not all(a < b for a, b in pairwise((0, *self.restarts, count - 1))):
            raise InputError(f"restarts = {self.restarts} is not valid; give increasing rows from 1 to {count - 2}")

    def __repr__(self) -> str:
        return f"Leg({self.label!r}, {len(self.times)} rows from {self.times[0]:.12g} to {self.times[-1]:.12g})"

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import make_interp_spline

        return make_interp_spline(self.times - self.times[0], self.states, k=min(7, len(self.times) - 1))


@dataclass(frozen=True, eq=False)
class Impulse:
    """An impulsive maneuver: a change of velocity at one instant.

    Attributes
    ----------
    t : float
        Its time, in the trajectory's unit.
    dv : ndarray, shape (3,)
        The change of velocity, on the trajectory's axes and in its units.
    label : str
        Its name in plots and tables.
    """

    t: float
    dv: Floats
    label: str

    def __post_init__(self) -> None:
        _own(self, "dv", (3,))


@dataclass(frozen=True, eq=False)
class Flyby:
    """A patched-conic flyby, in which the velocity relative to a body turns at one instant.

    Attributes
    ----------
    t : float
        Its time, in the trajectory's unit.
    body : str
        The body that is passed.
    v_inf_in_km_s, v_inf_out_km_s : ndarray, shape (3,)
        The hyperbolic excess velocity before and after.
    altitude_km : float
        The altitude of the hyperbola's periapsis.
    """

    t: float
    body: str
    v_inf_in_km_s: Floats
    v_inf_out_km_s: Floats
    altitude_km: float

    def __post_init__(self) -> None:
        _own(self, "v_inf_in_km_s", (3,))
        _own(self, "v_inf_out_km_s", (3,))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Sampled arcs, with the maneuvers and flybys between them.

    Attributes
    ----------
    arcs : tuple of Leg
        In order of time. Each starts at the instant when the one before it ends.
    impulses : tuple of Impulse
    flybys : tuple of Flyby
        Each impulse and flyby lies at an end of an arc.
    """

    arcs: tuple[Leg, ...]
    impulses: tuple[Impulse, ...] = ()
    flybys: tuple[Flyby, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        for name, kind in (("arcs", Leg), ("impulses", Impulse), ("flybys", Flyby)):
            parts = getattr(self, name)
            if not isinstance(parts, tuple | list) or not all(isinstance(part, kind) for part in parts):
                raise InputError(f"{name} = {reprlib.repr(parts)} is not valid; give a tuple of {kind.__name__}s")
        if not self.arcs:
            raise InputError("a trajectory has no arcs; give one or more")
        for number, (before, after) in enumerate(pairwise(self.arcs), 1):
            if after.times[0] != before.times[-1]:
                raise InputError(
                    f"arc {number} starts at {after.times[0]}; give {before.times[-1]}, the last one's end"
                )
        ends = {self.arcs[0].times[0], *(arc.times[-1] for arc in self.arcs)}
        for t in [impulse.t for impulse in self.impulses] + [flyby.t for flyby in self.flybys]:
            if t not in ends:
                raise InputError(f"an impulse or flyby at t = {t} is not at the end of an arc; start an arc there")

    @property
    def times(self) -> Floats:
        """Of every row. An instant that two arcs share appears twice."""
        return read_only(np.concatenate([arc.times for arc in self.arcs]))

    @property
    def states(self) -> Floats:
        return read_only(np.concatenate([arc.states for arc in self.arcs]))

    def state_at(self, t: ArrayLike) -> Floats:
        """States by a spline of degree 7 within each arc, never across a burn. At a burn, the state after it."""
        times = checks.array("t", t)
        first, last = self.arcs[0].times[0], self.arcs[-1].times[-1]
        if (outside := times[(times < first) | (times > last)]).size:
            raise InputError(f"t = {outside[0]} is outside the trajectory; give {first} to {last}")
        owners = np.searchsorted([arc.times[0] for arc in self.arcs], times, side="right") - 1
        result = np.empty((*times.shape, 6))
        for owner in np.unique(owners):
            arc = self.arcs[owner]
            result[owners == owner] = arc._spline(times[owners == owner] - arc.times[0])
        return read_only(result)


def restart_rows(measure: Floats, at_least: float) -> tuple[int, ...]:
    """Rows that cut an increasing measure, such as time or angle, into pieces of `at_least` or more."""
    rows = [0]
    while True:
        row = int(np.searchsorted(measure, measure[rows[-1]] + at_least))
        if row >= len(measure) or measure[-1] - measure[row] < at_least:
            return tuple(rows[1:])
        rows.append(row)
