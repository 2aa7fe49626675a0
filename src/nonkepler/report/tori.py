"""Figures of invariant tori and their families."""

import math
from collections.abc import Sequence

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.solution import Solution
from nonkepler.libration.tori.family import TorusFamily
from nonkepler.libration.tori.invariant import Torus
from nonkepler.libration.tori.poincare import PoincareMap
from nonkepler.report.figures import FigureData, Panel, Series, curve, joined
from nonkepler.report.libration import orbit_path, views
from nonkepler.targeting.solution import TargetedTransfer
from nonkepler.transfers.impulsive.torus_ends import torus_nodes

_COLORS = {"lyapunov": 6, "lissajous": 0, "quasi-halo": 2, "vertical": 1, "halo": 3}
_FLAT = np.array([1.0, 1, 0, 1, 1, 0])
_ROUND = np.linspace(0, math.tau, 121)


def torus_surface(torus: Torus, rings: int = 48) -> Floats:
    """The invariant curve at evenly spaced phases, as the points of one series."""
    return np.asarray(joined(torus.at(_ROUND[::2], np.arange(rings)[:, None] / rings)))


def end_tori(answer: Solution, system: CR3BP) -> list[Series]:
    """The tori of this system that a transfer leaves or reaches, to be drawn behind it."""
    ends = torus_nodes(answer) if isinstance(answer, TargetedTransfer) else {}
    tori = [torus for torus, _ in ends.values() if torus.model == system]
    return [Series(joined([torus_surface(torus) for torus in tori]), "torus", "faint", color="gray")] if tori else []


def torus_figure(torus: Torus, extra: Sequence[Series] = ()) -> FigureData:
    paths = [
        Series(torus_surface(torus), "torus", "faint", color="gray"),
        *extra,
        Series(orbit_path(torus.orbit), "periodic orbit", "dashed", color=6),
        Series(torus.at(_ROUND), "invariant curve", color=1),
    ]
    return views(torus.model, "The torus, drawn as its invariant curve at 48 phases.", paths, perspective=True)


def torus_family_figures(family: TorusFamily) -> list[FigureData]:
    table, model = family.table, family.orbit.model
    size, label = ("amplitude_km", "amplitude (km)") if "amplitude_km" in table else ("amplitude", "amplitude")
    period = ("period_days", "period (days)") if "period_days" in table else ("period", "period")
    free = period if family[0].hold == "jacobi" else ("jacobi", "Jacobi constant")
    columns = ("rotation", "rotation (rad)"), free, ("stability_index", "stability index")
    panels = [Panel((label, name), [curve(table[size], table[key], style="dots")]) for key, name in columns]
    drawn = family[:: -(-len(family) // 15)]
    paths = [
        Series(joined([torus.at(_ROUND) for torus in drawn]), "invariant curves"),
        Series(orbit_path(family.orbit), "periodic orbit", "dashed", color=6),
    ]
    return [
        views(model, f"The invariant curves of {len(drawn)} tori of the family.", paths),
        FigureData("How the tori change along the family.", panels),
    ]


def poincare_figure(section: PoincareMap) -> FigureData:
    paths = []
    for name, color in _COLORS.items():
        curves = [states for key, group in section.curves.items() if key.split()[-1] == name for states in group]
        if curves and len(curves[0]) == 1:
            paths.append(Series(np.vstack(curves) * _FLAT, name, "marker", color=color))
        elif curves:
            closed = [np.vstack([states, states[:1]]) * _FLAT for states in curves]
            paths.append(Series(joined(closed), name.replace("l", "L", name[0] == "l"), color=color))
    caption = (
        f"Upward crossings of the plane z = 0 near {section.point}, at a Jacobi constant of {section.jacobi:.10g}."
    )
    return views(section.model, caption, paths)
