"""Figures of orbits, families and manifolds in a CR3BP's rotating frame."""

from collections.abc import Sequence

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.dynamics.cr3bp import CR3BP, POINTS
from nonkepler.dynamics.sampling import sample
from nonkepler.libration.families import Family
from nonkepler.libration.manifolds import Manifold
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.zero_velocity import at_rest
from nonkepler.report.figures import ColorMap, Disc, FigureData, Panel, Series, curve, joined, projections


def views(
    model: CR3BP, caption: str, paths: Sequence[Series], *, jacobi: float | None = None, perspective: bool = False
) -> FigureData:
    """Paths, given as states or positions, with the bodies and libration points that are near them.

    Planar paths get one panel, with the region forbidden at `jacobi` in gray; others get three.
    """
    positions = [np.asarray(path.points)[:, :3] for path in paths]
    low, high = np.nanmin(np.vstack(positions), axis=0), np.nanmax(np.vstack(positions), axis=0)
    margin = 0.3 * (high - low).max()
    origin = np.array([1 - model.mu, 0, 0])
    scale, unit = (model.length_km / 1000, "1000 km") if model.length_km else (1.0, "")
    radii = np.divide(model.radii_km, 1000) if model.radii_km and model.length_km else (0, 0)
    places = [(np.array([index - model.mu, 0, 0]), radii[index], model.bodies[index].title()) for index in (0, 1)]
    places += [(model.libration_point(point), 0, point) for point in POINTS]
    items: list[Series | Disc] = [
        Series((position - origin) * scale, path.label, path.style, color=path.color)
        for position, path in zip(positions, paths, strict=True)
    ]
    near = [place for place in places if ((low - margin < place[0]) & (place[0] < high + margin)).all()]
    caption += f" Rotating frame, with the origin at {model.bodies[1].title()}."
    bodies = [Disc((place - origin) * scale, radius, name) for place, radius, name in near]
    if high[2] - low[2] > 1e-9:
        panels = projections([*items, *bodies], unit, ("xy", "xz", "yz", "xyz") if perspective else ("xy", "xz", "yz"))
        return FigureData(caption, panels)
    (panel,) = projections([*items, *bodies], unit, ("xy",))
    if jacobi is None:
        return FigureData(caption, [panel])
    x, y = np.linspace(low[:2] - margin / 2, high[:2] + margin / 2, 400).T
    grid = (x - origin[0]) * scale, y * scale
    forbidden = ColorMap(*grid, at_rest(model, x, y[:, None]), shade_below=jacobi)
    limits = [(axis[0], axis[-1]) for axis in grid]
    return FigureData(
        f"{caption} Grey is forbidden.",
        [Panel(panel.axes, [forbidden, *panel.items], equal=True, limits=limits, space=panel.space)],
    )


def orbit_path(orbit: PeriodicOrbit) -> Floats:
    """States round one period, closer together where the path bends."""
    halves = [orbit.model.propagate(orbit.state, (0, sign * orbit.period / 2), dense=True) for sign in (-1, 1)]
    return np.vstack([sample(half, 100)[1] for half in halves])


def orbit_figure(orbit: PeriodicOrbit) -> FigureData:
    paths = [Series(orbit_path(orbit)), Series(orbit.state[None], "phase 0", "marker")]
    return views(orbit.model, "One period.", paths, jacobi=orbit.jacobi)


def family_figures(family: Family, members: Sequence[PeriodicOrbit] | None = None) -> list[FigureData]:
    drawn = members or family.spaced(min(len(family), 25))
    paths = [Series(joined([orbit_path(orbit) for orbit in drawn]), style="faint")]
    table = family.table
    period = "period_days" if "period_days" in table else "period"
    panels = []
    for key, label in ((period, period.replace("_days", " (days)")), ("stability_index", "stability index")):
        items = [curve(table["jacobi"], table[key])]
        for color, kind in enumerate(("fold", "branch", "period-doubling", "krein"), 1):
            if orbits := [found.orbit for found in family.bifurcations if found.kind == kind]:
                points = [(orbit.jacobi, getattr(orbit, key)) for orbit in orbits]
                items.append(Series(points, kind, "marker", color=color))
        panels.append(Panel(("Jacobi constant", label), items, log="y" if key == "stability_index" else ""))
    return [
        FigureData("Period and stability along the family, with its bifurcations.", panels),
        views(family.model, f"{len(drawn)} members.", paths),
    ]


def manifold_figure(manifold: Manifold, extra: Sequence[Series] = ()) -> FigureData:
    if manifold.flights.states is None:
        raise InputError("the manifold holds no states along its arcs; make it with samples, such as samples=300")
    paths = []
    for color, (side, name) in enumerate(((1, "toward"), (-1, "away"))):
        if len(rows := np.flatnonzero(manifold.sides == side)):
            rows = rows[:: -(-len(rows) // 60)]
            arcs = [_until_its_end(manifold.flights.states[row], manifold.flights.final_states[row]) for row in rows]
            paths.append(Series(joined(arcs), f"{manifold.kind}, {name}", "faint", color=2 * color))
    paths += [Series(orbit_path(manifold.orbit), "orbit", color=6), *extra]
    return views(manifold.orbit.model, f"The {manifold.kind} manifold.", paths, jacobi=manifold.orbit.jacobi)


def _until_its_end(samples: Floats, end: Floats) -> Floats:
    return np.vstack([samples[~np.isnan(samples[:, 0])], end])
