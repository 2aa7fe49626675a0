"""Figures of an optimal low-thrust transfer."""

import numpy as np

from nonkepler.core.constants import AU_KM
from nonkepler.dynamics.kepler import Elements
from nonkepler.report.figures import Disc, FigureData, Panel, Series, curve, joined, projections
from nonkepler.report.porkchop import osculating_orbit
from nonkepler.transfers.low_thrust_optimal.solve import OptimalThrustTransfer


def thrust_figures(transfer: OptimalThrustTransfer) -> list[FigureData]:
    trajectory, units, since = transfer.trajectory, transfer.model.units, "days from departure"
    days = (trajectory.times - trajectory.times[0]) / units.day
    masses = np.concatenate([arc.masses_kg for arc in trajectory.arcs if arc.masses_kg is not None])
    accel = np.linalg.norm(np.concatenate([arc.accelerations for arc in trajectory.arcs]), axis=1)
    switching = [
        curve(days, transfer.switching_function),
        Series([[0, 0], [days[-1], 0]], style="dashed", color="gray"),
    ]
    engine = [
        Panel((since, "thrust (N)"), [curve(days, masses * accel * units.speed_m_s / units.time_s, color=1)]),
        Panel((since, "switching function"), switching),
        Panel((since, "mass (kg)"), [curve(days, masses)]),
    ]
    figures = [_path(transfer), FigureData("The engine is on where the switching function is positive.", engine)]
    if not transfer.model.spin:
        conic = Elements.from_state(trajectory.states, mu=transfer.model.all_bodies[0].gm)
        histories = {
            "periapsis distance (km)": conic.periapsis,
            "eccentricity": conic.eccentricity,
            "inclination to the xy plane (deg)": np.degrees(conic.inclination),
        }
        panels = [Panel((since, name), [curve(days, values)]) for name, values in histories.items()]
        figures.append(FigureData("The osculating orbit.", panels))
    return figures


def _path(transfer: OptimalThrustTransfer) -> FigureData:
    model, trajectory = transfer.model, transfer.trajectory
    positions, ends = trajectory.states[:, :3], trajectory.states[[0, -1]]
    far = np.abs(positions).max() * model.units.length_km > 0.2 * AU_KM
    scale, unit = model.units.length_km / (AU_KM if far else 1000), "AU" if far else "1000 km"
    items: list[Series | Disc] = []
    for body in model.all_bodies:
        center = model.body_states(body.name, trajectory.times[0])[:3]
        if not model.spin or np.linalg.norm(positions - center, axis=1).min() < np.ptp(positions, axis=0).max():
            items.append(Disc(scale * center, scale * (body.radius or 0), body.name.title()))
    if not model.spin:
        orbits = [osculating_orbit(state, model.all_bodies[0].gm, 5 * np.ptp(trajectory.times)) for state in ends]
        items.append(
            Series(joined([scale * orbit for orbit in orbits]), "first and last orbits", "faint", color="gray")
        )
    for label, color in (("coast", 0), ("thrust", 1), ("partial thrust", 4)):
        if arcs := [scale * arc.states[:, :3] for arc in trajectory.arcs if arc.label == label]:
            items.append(Series(joined(arcs), label, color=color))
    items += [
        Series(scale * ends[n : n + 1, :3], name, "marker", color=2 + n) for n, name in enumerate(("start", "end"))
    ]
    frame = " in the rotating frame, with the origin at the barycenter" * bool(model.spin)
    return FigureData(f"The path{frame}.", projections(items, unit, ("xy", "xz")))
