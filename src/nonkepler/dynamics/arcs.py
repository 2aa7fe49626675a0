"""What a propagation returns."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler import _kernels
from nonkepler._kernels import flight
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError


class Outcome(IntEnum):
    """How a flight ended."""

    REACHED = flight.OUTCOMES["REACHED"]
    """The end of the span."""
    EVENT = flight.OUTCOMES["EVENT"]
    """A stopping event."""
    IMPACT = flight.OUTCOMES["IMPACT"]
    """A body's surface, where surfaces were asked for."""
    COLLISION = flight.OUTCOMES["COLLISION"]
    """A body's centre, where no step is short enough."""
    STEP_LIMIT = flight.OUTCOMES["STEP_LIMIT"]
    NOT_FINITE = flight.OUTCOMES["NOT_FINITE"]
    """The state holds NaN or infinity, or is so large that its series overflows."""
    OUT_OF_RANGE = flight.OUTCOMES["OUT_OF_RANGE"]
    """A time that the model's ephemeris does not cover."""


@dataclass(frozen=True, eq=False)
class Hits:
    """Occurrences of events, a row each, by member and then in the order of flight."""

    times: Floats
    states: Floats
    events: NDArray[np.intp]
    """Indices into the events asked for. Surfaces follow those, in the order of the model's bodies."""
    members: NDArray[np.intp]

    @classmethod
    def from_rows(cls, rows: Floats) -> "Hits":
        times, states = rows[:, flight.HIT.time].copy(), rows[:, flight.HIT.state].copy()
        columns = times, states, rows[:, flight.HIT.event].astype(np.intp), rows[:, flight.HIT.member].astype(np.intp)
        return cls(*map(checks.read_only, columns))  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.times)


NO_HITS = Hits.from_rows(np.empty((0, flight.HIT.width)))


@dataclass(frozen=True, eq=False)
class Arc:
    """One flight. `stm` is the transition matrix to `final_time`; `states` and `stms` are those at `times`."""

    initial_time: float
    final_time: float
    final_state: Floats
    outcome: Outcome
    steps: int
    stm: Floats | None = field(repr=False)
    times: Floats = field(repr=False)
    states: Floats = field(repr=False)
    stms: Floats | None = field(repr=False)
    hits: Hits = field(repr=False)
    _polynomials: Floats | None = field(repr=False)

    def __call__(self, t: ArrayLike) -> Floats:
        """The state at any times within the arc, from the integrator's own polynomials. Needs `dense=True`."""
        times = checks.array("t", t)
        first, last = sorted((self.initial_time, self.final_time))
        if times.min(initial=first) < first or times.max(initial=last) > last:
            outside = times[(times < first) | (times > last)]
            raise InputError(f"t = {outside[0]} is outside the arc; give {first} to {last}")
        if not len(polynomials := self._dense_output()):
            return np.broadcast_to(self.final_state, (*times.shape, 6))
        states: Floats = _kernels.dense.interpolate(polynomials, self.final_time < self.initial_time, times.ravel())
        return checks.read_only(states.reshape(*times.shape, 6))

    @property
    def step_times(self) -> Floats:
        """The ends of the integrator's steps, which crowd where the path bends. Needs `dense=True`."""
        return checks.read_only(np.append(self._dense_output()[:, flight.DENSE_START_COLUMN], self.final_time))

    def _dense_output(self) -> Floats:
        if self._polynomials is None:
            raise InputError("this arc has no dense output; propagate with dense=True")
        return self._polynomials


@dataclass(frozen=True, eq=False)
class Batch:
    """Many flights, a row each. A member that ended early keeps its last state, and NaN for the samples after it."""

    final_states: Floats
    final_times: Floats
    status: NDArray[np.int32]
    """Each member's `Outcome`: 0 where the end of the span was reached."""
    stopped_by: NDArray[np.int32] = field(repr=False)
    """The index of the event or surface that stopped each member, as in `Hits.events`, or -1."""
    stms: Floats | None = field(repr=False)
    states: Floats | None = field(repr=False)
    hits: Hits = field(repr=False)


class PropagationError(ConvergenceError):
    """A flight ended short of its span or its event. `last` is the arc as far as it went."""

    last: Arc

    @property
    def outcome(self) -> Outcome:
        return self.last.outcome

    @property
    def time(self) -> float:
        return self.last.final_time
