"""Figures of quasi-periodic orbits and their manifolds (Li 2009, Figs. 3 and 4)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nonkepler.core.bodies import body, body_states
from nonkepler.core.checks import Floats
from nonkepler.dynamics.sampling import sample
from nonkepler.libration.quasi import QuasiOrbit, pulsating_frame
from nonkepler.libration.quasi_manifolds import QuasiManifold
from nonkepler.report.figures import Disc, FigureData, Panel, Series, joined, projections
from nonkepler.report.libration import orbit_path, views

_DRAWN_ARCS = 30


def four_views(orbit: QuasiOrbit, epochs: Floats, states: Floats) -> FigureData:
    """Inertial, then rotating about the two bodies' barycenter, the smaller body and the libration point."""
    system, center = orbit.orbit.model, orbit.model.members[0]
    larger, smaller = (name.title() for name in system.bodies)
    secondary = "Earth-Moon barycenter" if body(orbit.frame.secondary).naif_id == 3 else smaller
    origins = {"barycenter": f"{larger}-{smaller} barycenter", "secondary": secondary}
    if orbit.orbit.point:
        origins[orbit.orbit.point] = f"instantaneous {orbit.orbit.point}"
    panels = [_inertial(orbit, [Series(states)], ("xyz",))[0]]
    for origin, label in origins.items():
        seen = pulsating_frame(system, origin=origin, normalized=False).from_j2000(epochs, states, center=center)
        items: list[Series | Disc] = [Series(seen[:, :3] / 1000)]
        if origin != "barycenter":
            items.append(Disc(np.zeros(3), 0, label.removeprefix("instantaneous ")))
        panels.append(replace(projections(items, "1000 km", ("xyz",))[0], title=f"Rotating, {label}"))
    return FigureData("The same path on inertial axes, and on rotating axes about each origin.", panels)


def pulsating_views(orbit: QuasiOrbit, epochs: Floats, states: Floats) -> FigureData:
    paths = [
        Series(orbit.frame.from_j2000(epochs, states, center=orbit.model.members[0]), "ephemeris", "faint"),
        Series(orbit_path(orbit.orbit), "three-body orbit", color=1),
    ]
    return views(orbit.orbit.model, "Lengths are scaled to the bodies' mean distance.", paths)


def quasi_manifold_figures(manifold: QuasiManifold, epochs: Floats, states: Floats) -> list[FigureData]:
    """Some of the arcs, and the trajectory at these epochs, on inertial and on rotating axes."""
    orbit, flights = manifold.orbit, manifold.flights
    groups: list[tuple[Series, list[tuple[Floats, Floats]]]] = []
    for color, (side, name) in enumerate(((1, "toward"), (-1, "away"))):
        if len(rows := np.flatnonzero((manifold.sides == side) & (flights.status <= 1))):
            rows = rows[:: -(-len(rows) // _DRAWN_ARCS)]
            spans = zip(manifold.starts[rows], manifold.epochs[rows], flights.final_times[rows], strict=True)
            arcs = [sample(orbit.model.propagate(start, span, dense=True)) for start, *span in spans]
            groups.append((Series([], f"{manifold.kind}, {name}", "faint", color=2 * color), arcs))
    along = np.linspace(manifold.epochs.min(), manifold.epochs.max(), 400)
    groups.append((Series([], "orbit", color=6), [(along, orbit.at(along))]))
    groups.append((Series([], "the trajectory", color=1), [(epochs, states)]))

    center = orbit.model.members[0]
    inertial = [replace(style, points=joined([rows for _, rows in arcs])) for style, arcs in groups]
    rotating = [
        replace(style, points=joined([orbit.frame.from_j2000(*arc, center=center) for arc in arcs]))
        for style, arcs in groups
    ]
    # Arcs that leave the smaller body for good would dwarf the rest.
    reach = 2 * np.linalg.norm(orbit.states[:, :3] - _smaller(orbit), axis=1).max() / orbit.orbit.model.units.length_km
    place = np.array([1 - orbit.orbit.model.mu, 0, 0])
    near = []
    for series in rotating:
        points = np.asarray(series.points)[:, :3]
        far = np.linalg.norm(points - place, axis=1, keepdims=True) > reach
        near.append(replace(series, points=np.where(far, np.nan, points)))
    caption = f"The approximate {manifold.kind} manifold"
    return [
        FigureData(f"{caption}, on inertial axes.", _inertial(orbit, inertial, ("xyz", "xy"))),
        views(orbit.orbit.model, f"{caption}, near the orbit.", near),
    ]


def _smaller(orbit: QuasiOrbit) -> Floats:
    return body_states(orbit.orbit.model.bodies[1], orbit.times, center=orbit.model.members[0])[:, :3]


def _inertial(orbit: QuasiOrbit, paths: Sequence[Series], planes: Sequence[str]) -> list[Panel]:
    center = orbit.model.members[0]
    items: list[Series | Disc] = [replace(path, points=np.asarray(path.points)[:, :3] / 1000) for path in paths]
    items.append(Disc(np.zeros(3), (center.radius_km or 0) / 1000, center.name.title()))
    return [replace(panel, title=f"J2000, {center.name.title()}") for panel in projections(items, "1000 km", planes)]
