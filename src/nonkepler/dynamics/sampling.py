"""Ballistic flights as the sampled legs of a trajectory."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.trajectory import Leg, restart_rows
from nonkepler.dynamics.arcs import Arc
from nonkepler.dynamics.model import Model

_ROWS_PER_STEP = 4
_LEAST_ROWS = 200


def sample(arc: Arc, rows: int = _LEAST_ROWS) -> tuple[Floats, Floats]:
    """Increasing times and states along a dense arc: `rows` or more, crowded where the integrator's steps are."""
    ends = np.sort(arc.step_times)
    steps = len(ends) - 1
    if steps > 1:
        # The last step of a flight can be as short as it likes; rows that close would spoil an interpolation.
        ends = np.delete(ends, -2 if arc.final_time > arc.initial_time else 1)
    times = np.interp(np.linspace(0, len(ends) - 1, max(rows, _ROWS_PER_STEP * steps + 1)), range(len(ends)), ends)
    return times, arc(times)


def coast(
    model: Model, state: Floats, span: tuple[float, float], *, label: str = "", piece: float | None = None
) -> Leg:
    """The leg flown from `state` at span[0], forward or backward. `piece` is the least time between restarts."""
    return coast_along(model, [(state, span)], label=label, piece=piece)


def coast_through(
    model: Model,
    times: Sequence[float] | Floats,
    states: Sequence[Floats] | Floats,
    *,
    label: str = "",
    piece: float | None = None,
) -> Leg:
    """One leg through corrected patch points, each flown to the next one's time."""
    return coast_along(model, list(zip(states, pairwise(times), strict=False)), label=label, piece=piece)


def coast_along(
    model: Model,
    starts: Sequence[tuple[Floats, tuple[float, float]]],
    *,
    label: str = "",
    piece: float | None = None,
) -> Leg:
    """One leg from flights, each a state and a span in either direction, whose spans meet end to end."""
    rows = _LEAST_ROWS // len(starts) + 9
    flights = (model.propagate(state, span, dense=True) for state, span in starts)
    parts = sorted((sample(arc, rows) for arc in flights), key=lambda part: part[0][0])
    row_times = np.concatenate([part[0][:-1] for part in parts] + [parts[-1][0][-1:]])
    row_states = np.concatenate([part[1][:-1] for part in parts] + [parts[-1][1][-1:]])
    restarts = () if piece is None else restart_rows(row_times, piece)
    return Leg(row_times, row_states, np.zeros((len(row_times), 3)), label=label, restarts=restarts)
