"""A trajectory at a glance: its burns in m/s and days, and the short HTML that a notebook shows."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.records import ModelRecord, has_dates, units
from nonkepler.core.trajectory import Trajectory

_MOST_FIGURES = 16
_CELL = 'style="padding: 0 1em 0 0; text-align: left"'


class Maneuver(NamedTuple):
    """An impulsive maneuver, as the `burns` of a solution or a result list it.

    Attributes
    ----------
    label : str
        What the maneuver is for, such as "departure".
    day : float
        The days since the start of the trajectory.
    date : str or None
        The date with its time scale, or None in a model that has no dates.
    delta_v_m_s : float
        The size of the maneuver.
    t : float
        The time in the model's unit.
    dv : ndarray, shape (3,)
        The change of velocity, in the model's frame and units.
    """

    label: str
    day: float
    date: str | None
    delta_v_m_s: float
    t: float
    dv: Floats


def maneuvers(model: ModelRecord, trajectory: Trajectory) -> tuple[Maneuver, ...]:
    from nonkepler.core.time import format_epoch

    start, day, speed_m_s = trajectory.arcs[0].times[0], DAY_S / model.get("time_s", 1.0), units(model)[1]
    return tuple(
        Maneuver(
            burn.label,
            float((burn.t - start) / day),
            format_epoch(burn.t) if has_dates(model) else None,
            float(np.linalg.norm(burn.dv)) * speed_m_s,
            float(burn.t),
            burn.dv,
        )
        for burn in trajectory.impulses
    )


def html(title: str, summary: Mapping[str, Any], burns: Sequence[Maneuver]) -> str:
    """The first plain figures of the summary, and the burns."""
    figures = [(key, value) for key, value in summary.items() if isinstance(value, str | int | float)]
    # An angle that is zero but for rounding is shown as zero.
    figures = [(key, round(v, 5) + 0.0 if key.endswith("_deg") and isinstance(v, float) else v) for key, v in figures]
    parts = [f"<strong>{escape(title)}</strong>", _table((), figures[:_MOST_FIGURES])]
    if burns:
        rows = [(burn.label, burn.date or f"day {burn.day:.3f}", f"{burn.delta_v_m_s:.2f}") for burn in burns]
        parts.append(_table(("Burn", "Time", "Delta-v (m/s)"), rows))
    return f"<div>{''.join(parts)}</div>"


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        texts = (f"{cell:.7g}" if isinstance(cell, float) else escape(str(cell)) for cell in cells)
        return f"<tr>{''.join(f'<{tag} {_CELL}>{text}</{tag}>' for text in texts)}</tr>"

    return f"<table>{line('th', headings) * bool(headings)}{''.join(line('td', row) for row in rows)}</table>"
