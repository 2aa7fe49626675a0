"""`primer_vector`, and the primer vector that every result with two or more burns reports."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nonkepler.core.errors import InputError
from nonkepler.core.records import Record
from nonkepler.dynamics.solution import Solution
from nonkepler.missions.solution import Answer
from nonkepler.missions.stored import as_solution, stored_solution
from nonkepler.report.figures import FigureData, Panel, curve
from nonkepler.targeting.primer import PrimerVector, primer_between_burns

if TYPE_CHECKING:
    from nonkepler.missions.result import Result


def primer_vector(subject: "Solution | Result") -> PrimerVector:
    """Lawden's primer vector of an impulsive trajectory, which shows where another burn would lower the delta-v.

    It is found on each coast from the directions of the burns at its ends. It therefore holds those burns' times and
    places, and knows nothing of limits on the path. The `primer` of an answer of `transfer` allows for its limits.

    Parameters
    ----------
    subject
        Any solver's answer or `Result` with two or more impulsive burns.

    Returns
    -------
    PrimerVector
        From the first burn to the last. Its `optimal` says whether its magnitude stays within 1.

    Raises
    ------
    InputError
        If the trajectory has fewer than two burns, or has thrust arcs or patched-conic flybys.

    Examples
    --------
    >>> import nonkepler as nk
    >>> halo = nk.halo(nk.SUN_EARTH, "L1", az_km=120_000)
    >>> found = nk.halo_transfer(halo, nk.ParkingOrbit(200), 110)
    >>> round(float(nk.primer_vector(found).magnitudes[0]), 6)
    1.0
    """
    answer = as_solution(subject, "given a primer vector")
    if (primer := primer_between_burns(answer.model, answer.trajectory)) is None:
        raise InputError(
            "this trajectory has no coast between two impulsive burns, so it has no primer vector; give one with two "
            "or more burns and no thrust arcs"
        )
    return primer


def with_primer(mission: Mapping[str, Any], found: Answer) -> Answer:
    """An answer with the peak of its primer vector, the table, the figure and a remark, if it has such a vector."""
    if len(found.trajectory.impulses) < 2 or "primer" in found.tables:
        return found
    answer = stored_solution(Record(mission, found.model, found.trajectory, {}))
    primer = primer_between_burns(answer.model, answer.trajectory)
    advice = "The kind transfer can add a burn there, with a higher max_burns."
    return found if primer is None else showing_primer(found, primer, answer.model.units.day, advice)


def showing_primer(found: Answer, primer: PrimerVector, day: float, advice: str) -> Answer:
    """`day` is a day in the model's unit, and `advice` ends the remark where Lawden's conditions do not hold."""
    start, sizes, (x, y, z) = found.trajectory.arcs[0].times[0], primer.magnitudes, primer.vectors.T
    days, burns = ((np.array(t) - start) / day for t in (primer.times, [one.t for one in found.trajectory.impulses]))
    lines = [
        curve(days[[0, -1]], 1, "Lawden's bound", "dashed", color=1),
        curve(days, sizes, "primer vector", color=0),
        curve(burns, sizes[np.abs(days - burns[:, None]).argmin(axis=1)], "burns", "marker", color=2),
    ]
    caption = "The size of the primer vector. Where it is above 1, another burn would lower the delta-v."
    remark = (
        "Lawden's conditions hold: no further small burn would lower the delta-v."
        if primer.optimal
        else f"Lawden's conditions do not hold: the primer vector reaches {primer.peak:.2f} on day "
        f"{(primer.peak_time - start) / day:.2f}. {advice}"
    )
    return replace(
        found,
        summary={**found.summary, "primer_peak": primer.peak, "lawden_conditions_hold": primer.optimal},
        tables={**found.tables, "primer": {"day": days, "x": x, "y": y, "z": z, "magnitude": sizes}},
        figures=[*found.figures, FigureData(caption, [Panel(("days after the departure", "magnitude"), lines)])],
        remarks=[*found.remarks, remark],
    )
