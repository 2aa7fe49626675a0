"""A view in three dimensions that can be turned, drawn with Plotly, which is an extra."""

from itertools import count
from typing import Any

import numpy as np

from nonkepler.core.errors import InputError
from nonkepler.report.figures import PALETTE, Disc, FigureData, Series

_MARKERS = {"dots": {"size": 2}, "marker": {"size": 5}, "cross": {"size": 3, "symbol": "x"}}
_LINES = {"line": {"width": 4}, "dashed": {"width": 3, "dash": "dash"}, "faint": {"width": 1.5}}
_GRAY = "#777777"


def plotly_figure(figure: FigureData) -> Any:
    try:
        from plotly import graph_objects
    except ImportError:
        raise InputError('a view that turns needs Plotly; install the extra, as in pip install ".[plotly]"') from None
    panel = next(panel.space for panel in figure.panels if panel.space is not None)
    traces, colors = [], count()
    for item in panel.items:
        if isinstance(item, Disc):
            traces += _body(item)
        elif isinstance(item, Series):
            index = next(colors) if item.color is None else item.color
            traces.append(_series(item, _GRAY if index == "gray" else PALETTE[index % len(PALETTE)]))
    scene = {f"{axis}axis": {"title": name, "nticks": 5} for axis, name in zip("xyz", panel.axes, strict=True)}
    layout = {
        "scene": scene | _box([np.asarray(item.points) for item in panel.items if isinstance(item, Series)], scene),
        "title": {"text": figure.caption, "font": {"size": 13}},
        "template": "plotly_white",
        "margin": {"l": 0, "r": 0, "t": 40, "b": 0},
    }
    return graph_objects.Figure(traces, layout)


def view_page(figure: FigureData) -> str:
    """The view as one page that needs no network, and fits a phone."""
    from nonkepler.report.pages import render

    # The page shows the caption itself, because Plotly does not wrap a title.
    view = plotly_figure(figure).update_layout(title=None, margin_t=25, legend={"orientation": "h", "y": 0})
    plot = view.to_html(config={"displaylogo": False, "showSendToCloud": False}, full_html=False)
    return render("view.html", caption=figure.caption, plot=plot)


def _box(paths: list[Any], scene: dict[str, Any]) -> dict[str, Any]:
    """Axes to one scale, in a box that is not too flat to read even round a planar path."""
    low, high = np.nanmin(np.vstack(paths), axis=0), np.nanmax(np.vstack(paths), axis=0)
    sides = 1.2 * np.maximum(high - low, 0.3 * (high - low).max())
    ranges = (low + high)[:, None] / 2 + sides[:, None] * [-0.5, 0.5]
    axes = {name: own | {"range": ends} for (name, own), ends in zip(scene.items(), ranges.tolist(), strict=True)}
    return axes | {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", (1.3 * sides / sides.max()).tolist(), strict=True)),
    }


def _series(item: Series, color: str) -> dict[str, Any]:
    trace = {"type": "scatter3d", "name": item.label, "showlegend": bool(item.label)}
    trace |= dict(zip("xyz", np.transpose(item.points), strict=True))
    if item.style in _MARKERS:
        return trace | {"mode": "markers", "marker": {"color": color, **_MARKERS[item.style]}}  # type: ignore[dict-item]
    return trace | {"mode": "lines", "line": {"color": color, **_LINES[item.style]}}  # type: ignore[dict-item]


def _body(body: Disc) -> list[dict[str, Any]]:
    """Its name at its center, and a sphere to scale."""
    center = np.asarray(body.center, dtype=float)
    mark = {"type": "scatter3d", "mode": "markers+text", "text": body.label, "name": body.label, "showlegend": False}
    traces = [mark | dict(zip("xyz", center[:, None], strict=True)) | {"marker": {"size": 2, "color": "#444444"}}]
    if body.radius:
        around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 33), np.linspace(0, np.pi, 17))
        unit = np.array([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)])
        sphere = dict(zip("xyz", center[:, None, None] + body.radius * unit, strict=True))
        shade = {"colorscale": [[0, "#c9d3dc"], [1, "#c9d3dc"]], "showscale": False, "hoverinfo": "skip"}
        traces.append({"type": "surface", **sphere, **shade})
    return traces
