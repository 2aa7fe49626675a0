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
    """How a propagation ended. An `Arc` holds one, and the `status` of a `Batch` holds one for each member."""

    REACHED = flight.OUTCOMES["REACHED"]
    """The end of the span."""
    EVENT = flight.OUTCOMES["EVENT"]
    """A stopping event."""
    IMPACT = flight.OUTCOMES["IMPACT"]
    """A body's surface, where surfaces were asked for."""
    COLLISION = flight.OUTCOMES["COLLISION"]
    """A body's center, where no step is short enough."""
    STEP_LIMIT = flight.OUTCOMES["STEP_LIMIT"]
    NOT_FINITE = flight.OUTCOMES["NOT_FINITE"]
    """The state holds NaN or infinity, or is so large that its series overflows."""
    OUT_OF_RANGE = flight.OUTCOMES["OUT_OF_RANGE"]
    """A time that the model's ephemeris does not cover."""


@dataclass(frozen=True, eq=False)
class Hits:
    """The occurrences of events in a propagation, ordered by member and then along the flight.

    Attributes
    ----------
    times : ndarray, shape (n,)
        The time of each occurrence, in the model's unit.
    states : ndarray, shape (n, 6)
        The state at each occurrence, in the model's units.
    events : ndarray of int, shape (n,)
        Indices into the events that were asked for. Surfaces follow those, in the order of the model's bodies.
    members : ndarray of int, shape (n,)
        The row of the batch to which each occurrence belongs. It is 0 for a single flight.
    """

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
    """One propagated trajectory, as `Model.propagate` returns it. Everything is in the model's units.

    If it was propagated with ``dense=True``, calling it gives the state at any times within it.

    Attributes
    ----------
    initial_time, final_time : float
        When the propagation started and ended.
    final_state : ndarray, shape (6,)
        The state at the end.
    outcome : Outcome
        Why the propagation ended.
    steps : int
        The number of steps that the integrator took.
    stm : ndarray, shape (6, 6), or None
        The state transition matrix from `initial_time` to `final_time`, if it was asked for.
    times, states, stms : ndarray
        The sample times, and the states and any state transition matrices at those times.
    hits : Hits
        The events that occurred.

    Examples
    --------
    >>> import nonkepler as nk
    >>> arc = nk.EARTH_MOON.propagate([1.0221, 0, -0.1821, 0, -0.1033, 0], (0, 1.5), stm=True, dense=True)
    >>> arc.stm.shape, arc([0.5, 1.0]).shape
    ((6, 6), (2, 6))
    """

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
    """Many propagated trajectories with a row for each, as `Model.propagate_many` returns them.

    A member that ended early keeps its last state, and has NaN for the samples after it.

    Attributes
    ----------
    final_states : ndarray, shape (n, 6)
        The state in which each member ended.
    final_times : ndarray, shape (n,)
        The time at which each member ended.
    status : ndarray of int, shape (n,)
        Each member's `Outcome`, which is 0 where the end of the span was reached.
    stopped_by : ndarray of int, shape (n,)
        The index of the event or surface that stopped each member, as in `Hits.events`, or -1.
    stms, states : ndarray or None
        The state transition matrices and the states at the sample times, where they were asked for.
    hits : Hits
        The events that occurred.
    """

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
    """A propagation ended before the end of its span, or before its event.

    Attributes
    ----------
    last : Arc
        The trajectory as far as it went.
    outcome : Outcome
        Why it ended.
    time : float
        When it ended.
    """

    last: Arc

    @property
    def outcome(self) -> Outcome:
        return self.last.outcome

    @property
    def time(self) -> float:
        return self.last.final_time
