"""What every flight from one libration orbit's unstable manifold to another's stable manifold has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from nonkepler.core.checks import Floats
from nonkepler.core.columns import Columns
from nonkepler.core.trajectory import Impulse, Trajectory
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.sampling import coast
from nonkepler.dynamics.solution import Solution

_Model = TypeVar("_Model", bound=Model)
_Orbit = TypeVar("_Orbit", bound=Solution)
ENDS = ("departure", "arrival")


@dataclass(frozen=True, eq=False, kw_only=True)
class Link(Solution, Generic[_Model, _Orbit]):
    """A flight that starts beside the orbit `departure` and ends beside the orbit `arrival`, at these phases."""

    model: _Model = field(repr=False)
    departure: _Orbit = field(repr=False)
    arrival: _Orbit = field(repr=False)
    departure_phase: float
    arrival_phase: float
    _angles: tuple[float, float] = field(default=(0.0, 0.0), repr=False)  # of the ends that are tori

    @property
    def _periods(self) -> list[float]:
        """Of the two orbits, in the model's unit."""
        return [getattr(self, end).period for end in ENDS]

    @property
    def _tables(self) -> Mapping[str, Columns]:
        return {f"{end}_{name}": table for end in ENDS for name, table in getattr(self, end)._evidence.items()}

    @property
    def _solutions(self) -> dict[str, list[Any]]:
        """The figures of this flight and of its `others`, as the columns of a table."""
        rows = [one._row for one in (self, *self.others)]
        return {key: [row[key] for row in rows] for key in rows[0]}

    @property
    def _row(self) -> dict[str, Any]:
        return self.summary


@dataclass(frozen=True, eq=False, kw_only=True)
class BurnLink(Link[_Model, _Orbit]):
    """A link with one burn. Each manifold is flown away from its orbit, from `start` and from `end`."""

    start: Floats = field(repr=False)
    end: Floats = field(repr=False)
    _times: tuple[float, float, float] = field(repr=False)  # of the start, the burn and the end

    @cached_property
    def trajectory(self) -> Trajectory:
        first, burn, last = self._times
        halves = zip((self.start, self.end), (first, last), ("unstable", "stable"), self._periods, strict=True)
        out, back = (
            coast(self.model, state, (t, burn), label=f"{kind} manifold", piece=period / 2)
            for state, t, kind, period in halves
        )
        return Trajectory((out, back), (Impulse(burn, back.states[0, 3:] - out.states[-1, 3:], "transfer"),))
