"""A transfer by engine or sail as a summary and figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.trajectory import Leg
from nonkepler.dynamics.kepler import Elements
from nonkepler.missions.schema.low_thrust import PoweredMission
from nonkepler.missions.solution import Answer
from nonkepler.missions.summaries.orbit import orbit_summary
from nonkepler.report.figures import FigureData, Panel, Series, curve, joined
from nonkepler.report.libration import views
from nonkepler.transfers.low_thrust.qlaw_spiral import QLaw
from nonkepler.transfers.low_thrust.solve import PoweredTransfer
from nonkepler.transfers.low_thrust.steering import spin

_FIGURES = (
    "flight_time_days",
    "spiral_days",
    "spiral_revolutions",
    "node_deg",
    "true_anomaly_deg",
    "arrival_phase",
    "arrival_miss_km",
    "arrival_miss_m_s",
    "lowest_altitude_km",
    "settled",
)
_COLORS: dict[str, Any] = {"spiral": 0, "coast": "gray", "eclipse": 6, "optimal arc": 1, "orbit": 2}


def powered_legs(transfer: PoweredTransfer) -> Sequence[Leg]:
    return transfer.trajectory.arcs[:-1]


def history(mission: PoweredMission, transfer: PoweredTransfer, axis: str, values: Sequence[Floats]) -> Panel:
    """A quantity against time, from its values along each powered leg."""
    legs = powered_legs(transfer)
    points = [np.column_stack([mission.orbit.days(leg.times), y]) for leg, y in zip(legs, values, strict=True)]
    return Panel(("time (days)", axis), _by_label(legs, points))


def _by_label(legs: Sequence[Leg], points: Sequence[Floats]) -> list[Series]:
    """One series for each kind of arc."""
    groups = {name: [own for leg, own in zip(legs, points, strict=True) if leg.label == name] for name in _COLORS}
    return [Series(joined(group), name, color=_COLORS[name]) for name, group in groups.items() if group]


def accelerations_mm_s2(mission: PoweredMission, transfer: PoweredTransfer) -> list[Floats]:
    length_km, time_s = mission.orbit.cr3bp.units
    return [1e6 * length_km / time_s**2 * np.linalg.norm(leg.accelerations, axis=1) for leg in powered_legs(transfer)]


def solution(
    mission: PoweredMission,
    transfer: PoweredTransfer,
    own: dict[str, Any],
    controls: FigureData,
    remarks: Sequence[str],
    qlaw: QLaw | None = None,
) -> Answer:
    """`own`, `controls` and `remarks` are the kind's own summary, figure and remarks."""
    model, legs = transfer.orbit.model, powered_legs(transfer)
    body = model.bodies.index(model.body(mission.start.body).name)
    name = model.bodies[body].title()
    summary = own | {key: getattr(transfer, key) for key in _FIGURES}
    summary["peak_accel_m_s2"] = max(part.max() for part in accelerations_mm_s2(mission, transfer)) / 1000
    shadows = "Shadows do not count: the thrust goes on through them."
    if qlaw and not qlaw.thrust_in_eclipse:
        shadows = "The engine is off whenever any part of the Sun is hidden."
    if transfer.shadow_days is not None:
        summary["shadow_days"] = transfer.shadow_days
        shadows += f" This flight spends {24 * transfer.shadow_days:.1f} hours in the shadow of {name}."
    remarks = [*remarks, shadows]
    if not transfer.settled:
        remarks.append("The optimizer stopped short of a stationary point: the transfer flies, but a better is near.")
    arcs = transfer.trajectory.arcs
    paths = _by_label(arcs, [leg.states for leg in arcs])
    paths.append(Series(arcs[-1].states[:1], "arrival", "marker", color=1))
    distances = [mission.orbit.km(np.linalg.norm(leg.states[:, :3] - [body - model.mu, 0, 0], axis=1)) for leg in legs]
    climb = [
        history(mission, transfer, f"distance from {name} (1000 km)", [distance / 1000 for distance in distances]),
        history(mission, transfer, "Jacobi constant", [model.jacobi(leg.states) for leg in legs]),
    ]
    figures = [views(model, "The transfer.", paths), controls, FigureData("The climb.", climb)]
    if qlaw and transfer.spiral_days:
        figures.append(_osculating(mission, transfer, body))
    summary |= orbit_summary(transfer.orbit)
    return Answer(model.record, transfer.trajectory, summary, figures, remarks=remarks)


def _osculating(mission: PoweredMission, transfer: PoweredTransfer, body: int) -> FigureData:
    model, spiral = transfer.orbit.model, powered_legs(transfer)[:-1]
    states = np.vstack([leg.states for leg in spiral]) - [body - model.mu, 0, 0, 0, 0, 0]
    states[:, 3:] += spin(states[:, :3])
    conic = Elements.from_state(states, mu=model.mu if body else 1 - model.mu)
    days, since = mission.orbit.days(np.concatenate([leg.times for leg in spiral])), "time (days)"
    apsides = {"periapsis": conic.periapsis, "apoapsis": 2 * conic.semi_major_axis - conic.periapsis}
    distances = [curve(days, mission.orbit.km(far) / 1000, name) for name, far in apsides.items()]
    panels = [
        Panel((since, "distance (1000 km)"), distances),
        Panel((since, "inclination (deg)"), [curve(days, np.degrees(conic.inclination))]),
    ]
    return FigureData("The osculating orbit along the spiral.", panels)
