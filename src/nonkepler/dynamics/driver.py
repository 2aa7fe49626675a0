"""The arrays that go to and from the compiled driver, for one flight or for many."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from nonkepler._kernels import flight
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.threads import in_chunks
from nonkepler.dynamics.arcs import NO_HITS, Arc, Batch, Hits, Outcome
from nonkepler.dynamics.events import Event

if TYPE_CHECKING:
    from nonkepler._kernels.flight import Kernel

_OUTCOMES = {outcome.value: outcome for outcome in Outcome}
_ARC_FIELDS = tuple(field.name for field in fields(Arc))
_NO_TIMES, _NO_STATES = read_only(np.empty(0)), read_only(np.empty((0, 6)))


@dataclass(frozen=True, slots=True)
class Plan:
    """A flight's checked options."""

    stm: bool
    tol: float
    max_steps: int
    events: tuple[Event, ...] = ()
    watches: Floats | None = None

    @property
    def awaited(self) -> list[Event]:
        """The events of which one must stop the flight."""
        return [event for event in self.events if event.count and event.required]


def fly_sampled(
    kernel: "Kernel", plan: Plan, start: Floats, t0: float, t1: float, times: Floats, dense: bool
) -> tuple[Arc, int]:
    """The arc and the event that stopped it, or the failed arc that was flown to a sample time outside it."""
    ascending, rank = _in_order(times)
    states, stms = np.empty((len(times), 6)), np.empty((len(times), 6, 6)) if plan.stm else None
    arc, stopped_by = fly_one(kernel, plan, start, t0, t1, dense, ascending, states, stms)
    first, last = sorted((t0, arc.final_time))
    for beyond, farthest in (
        (slice(ascending.searchsorted(first)), 0),
        (slice(ascending.searchsorted(last, "right"), None), -1),
    ):
        if len(due := ascending[beyond]):
            rows, matrices = states[beyond], None if stms is None else stms[beyond]
            rows.fill(np.nan)
            if matrices is not None:
                matrices.fill(np.nan)
            if arc.outcome <= Outcome.EVENT:
                plain = Plan(plan.stm, plan.tol, plan.max_steps)
                extra, _ = fly_one(kernel, plain, start, t0, due[farthest], False, due, rows, matrices)
                if extra.outcome != Outcome.REACHED:
                    arc, stopped_by = extra, -1
    if rank is not None:
        states, stms = states.take(rank, axis=0), None if stms is None else stms.take(rank, axis=0)
    vars(arc).update(
        times=read_only(times.copy()), states=read_only(states), stms=None if stms is None else read_only(stms)
    )
    return arc, stopped_by


def _in_order(times: Floats) -> tuple[Floats, NDArray[np.intp] | None]:
    """The times ascending, and where each of the given ones is among those; None if they were in order already."""
    if not (times[1:] < times[:-1]).any():
        return times, None
    order = times.argsort(kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return times[order], rank


def fly_one(
    kernel: "Kernel",
    plan: Plan,
    start: Floats,
    t0: float,
    t1: float,
    dense: bool,
    times: Floats | None = None,
    states: Floats | None = None,
    stms: Floats | None = None,
) -> tuple[Arc, int]:
    """The arc and the event that stopped it. The samples at ascending `times` within it go to `states` and `stms`."""
    end, final, stm, status, stopped_by, steps, rows, polynomials = flight.propagate_one(
        kernel, start, t0, t1, plan.stm, plan.tol, plan.max_steps, plan.watches, times, states, stms, dense
    )
    hits = NO_HITS if rows is None else Hits.from_rows(rows)
    values = t0, end, final, _OUTCOMES[status], steps, stm, _NO_TIMES, _NO_STATES, None, hits, polynomials
    return flight.new_frozen(Arc, _ARC_FIELDS, values), stopped_by


def fly_many(
    kernel: "Kernel", plan: Plan, starts: Floats, spans: Floats, times: Floats | None, threads: int | None
) -> Batch:
    """`spans` has a row for each member, or one for all."""
    count = len(starts)
    final, ends = np.empty((count, 6)), np.empty(count)
    status, stopped_by = np.empty(count, np.int32), np.empty(count, np.int32)
    stms = np.empty((count, 6, 6)) if plan.stm else None
    ascending, rank = (None, None) if times is None else _in_order(times)
    states = None if times is None else np.full((count, len(times), 6), np.nan)

    def fly(chunk: slice, cancel: bytearray | None) -> Floats | None:
        hits = flight.propagate_many(
            kernel, starts[chunk], spans if len(spans) == 1 else spans[chunk], plan.tol, plan.max_steps, plan.watches,
            ascending, final[chunk], ends[chunk], status[chunk], stopped_by[chunk],
            None if stms is None else stms[chunk], None if states is None else states[chunk], cancel,
        )  # fmt: skip
        if hits is not None:
            hits[:, flight.HIT.member] += chunk.start
            return hits[np.argsort(hits[:, flight.HIT.member], kind="stable")]
        return None

    found = [rows for rows in in_chunks(fly, count, threads) if rows is not None]
    if states is not None and rank is not None:
        states = states.take(rank, axis=1)
    return Batch(
        final_states=read_only(final),
        final_times=read_only(ends),
        status=read_only(status),
        stopped_by=read_only(stopped_by),
        stms=None if stms is None else read_only(stms),
        states=None if states is None else read_only(states),
        hits=Hits.from_rows(np.concatenate(found)) if found else NO_HITS,
    )
