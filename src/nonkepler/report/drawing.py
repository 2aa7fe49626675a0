"""Draws figures with Matplotlib, without touching its global state."""

import io
import reprlib
from itertools import count
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from nonkepler.core.errors import InputError
from nonkepler.report.figures import PALETTE, ColorMap, Disc, FigureData, Panel, Series

DPI = 130
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.3},
    "dashed": {"linewidth": 1.1, "linestyle": "--"},
    "faint": {"linewidth": 0.5, "alpha": 0.55},
    "dots": {"linestyle": "none", "marker": ".", "markersize": 4},
    "marker": {"linestyle": "none", "marker": "o", "markersize": 6, "markeredgecolor": "white", "zorder": 4},
    "cross": {"linestyle": "none", "marker": "x", "markersize": 5, "zorder": 5},
}
SETTINGS: Any = {
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "axes.edgecolor": "#888888",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "text.usetex": False,
}


class _Canvas(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return encode(self, "png")


def arrange(figure: FigureData) -> tuple[int, int, tuple[float, float]]:
    """The rows and the columns of panels, and the size of the whole in inches."""
    panels = len(figure.panels)
    columns = 2 if panels == 4 else min(panels, 3)
    rows = -(-panels // columns)
    return rows, columns, (10.5 if panels > 1 else 7.5, rows * {1: 5.2, 2: 4.3, 3: 3.7}[columns])


def new_figure(figure: FigureData) -> Figure:
    rows, columns, size = arrange(figure)
    with mpl.rc_context(SETTINGS):
        canvas = _Canvas(figsize=size, layout="constrained")
        for number, panel in enumerate(figure.panels, 1):
            _draw(canvas.add_subplot(rows, columns, number, projection="3d" if len(panel.axes) == 3 else None), panel)
        if figure.caption:  # a picture that is handed on must name its frame
            canvas.supxlabel(literal(figure.caption), fontsize=8, color="#55606e", wrap=True)
    return canvas


def draw_on(ax: Any, figure: FigureData) -> Figure:
    """On a user's axes, in the user's style: a panel on each, or on 3D axes the view in space."""
    given = np.asarray(ax, dtype=object).ravel().tolist() if isinstance(ax, Axes | list | tuple | np.ndarray) else []
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError(f"ax = {reprlib.repr(ax)} is not valid; give Matplotlib axes, or a sequence of them")
    flat = [panel for panel in figure.panels if len(panel.axes) == 2]
    if (wanted := sum(axes.name != "3d" for axes in given)) > len(flat):
        raise InputError(f"ax holds {wanted} flat axes, and this subject has {len(flat)} such views; give fewer")
    planes = iter(flat)
    for axes in given:
        _draw(axes, flat[0].space or flat[0] if axes.name == "3d" else next(planes))
    root: Figure = given[0].figure.figure  # a subfigure's `figure` is the whole one, and that one's is itself
    return root


def encode(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    with mpl.rc_context(SETTINGS):
        figure.savefig(
            buffer, format=file_format, dpi=DPI, metadata={"Software": None} if file_format == "png" else None
        )
    return buffer.getvalue()


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def _draw(axes: Any, panel: Panel) -> None:
    if (colored := draw_panel(axes, panel)) is not None:
        axes.figure.colorbar(colored, ax=axes, label=literal(panel.scale))


def draw_panel(axes: Any, panel: Panel) -> Any:
    """All but its color bar. Returns the artist that needs one, or None."""
    colors, colored = count(), None
    for item in panel.items:
        match item:
            case Disc():
                _body(axes, item)
            case ColorMap(shade_below=None):
                colored = axes.pcolormesh(item.x, item.y, np.ma.masked_invalid(item.values), shading="nearest")
            case ColorMap():
                axes.contourf(item.x, item.y, item.values, levels=[-np.inf, item.shade_below], colors="#d9d9d9")
            case Series(values=None):
                index = next(colors) if item.color is None else item.color
                color = "#777777" if index == "gray" else PALETTE[index % len(PALETTE)]
                axes.plot(*np.transpose(item.points), label=literal(item.label), color=color, **_STYLES[item.style])
            case Series():
                colored = axes.scatter(*np.transpose(item.points), c=item.values, s=12, label=literal(item.label))
    axes.set(title=literal(panel.title), **{f"{a}label": literal(b) for a, b in zip("xyz", panel.axes, strict=False)})
    axes.set(**{f"{axis}scale": "log" for axis in panel.log})
    axes.set(**{f"{axis}lim": limits for axis, limits in zip("xyz", panel.limits, strict=False)})
    for axis in "xyz"[: len(panel.axes)]:
        if axis not in panel.log:
            axes.locator_params(axis=axis, nbins=6 if len(panel.axes) == 2 else 4)
    if len(panel.axes) == 3:
        axes.set_box_aspect((1, 1, 1), zoom=0.85)
    if panel.equal:
        axes.set_aspect("equal", adjustable="box" if panel.limits else "datalim")
    if axes.get_legend_handles_labels()[1]:
        # Finding the best place tests every point, which is slow on a long path.
        points = sum(np.size(item.points) for item in panel.items if isinstance(item, Series))
        axes.legend(fontsize=8, loc="best" if points < 50_000 else "upper right")
    return colored


def _body(axes: Any, body: Disc) -> None:
    center = np.asarray(body.center, dtype=float)
    axes.plot(*center[:, None], marker="o" if body.radius else "+", markersize=4 if body.radius else 7, color="#444444")
    if len(center) == 3:
        axes.text(*center, f"  {literal(body.label)}", fontsize=8)
        return
    axes.add_patch(Circle((center[0], center[1]), body.radius, color="#c9d3dc", zorder=1))
    # Seen along the line of the bodies, they all coincide, so each label goes under those already there.
    crowd = sum(np.abs(text.xy - center).max() < 0.02 * axes.dataLim.size.max() for text in axes.texts)
    offset = 4, 4 - 11 * crowd
    axes.annotate(literal(body.label), center, xytext=offset, textcoords="offset points", fontsize=8, zorder=4.5)
