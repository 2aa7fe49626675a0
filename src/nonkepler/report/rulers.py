"""The grid, ticks and labels of flat axes, painted directly.

Matplotlib builds five artists for each tick and measures them several times, which is most of the cost of a plot. A
picture that nobody will edit needs only the places and the texts, and those still come from Matplotlib's own locators
and formatters.
"""

import re
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from nonkepler.report.drawing import DPI, SETTINGS

POINT = DPI / 72  # in pixels, which are the unit of every length here
LINE_HEIGHT = 1.2 * SETTINGS["font.size"] * POINT
_DIGIT_HEIGHT = 0.73 * SETTINGS["font.size"] * POINT
_TICK, _MINOR_TICK, _TICK_PAD, _LABEL_PAD = 3.5 * POINT, 2 * POINT, 3.5 * POINT, 4 * POINT
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Ruler(NamedTuple):
    """The ticks in view on one axis. `factor` is the power of ten that the labels leave out, if any."""

    major: list[float]
    minor: list[float]
    labels: list[tuple[float, str]]
    factor: str

    @property
    def crowded(self) -> bool:
        """Whether two labels, side by side, would be less than a space apart."""
        pairs = pairwise(sorted(self.labels))
        return any(b - a < (_width(first) + _width(second)) / 2 + 3 * POINT for (a, first), (b, second) in pairs)


class Margins(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float


def read_ruler(axes: Any, index: int) -> Ruler:
    """Of the x axis for an index of 0, and of the y axis for 1."""
    axis, (low, high) = (axes.xaxis, axes.yaxis)[index], axes.bbox.get_points()[:, index]
    ticks, labels = [], []
    for values, formatter in (
        (axis.get_majorticklocs(), axis.get_major_formatter()),
        (axis.get_minorticklocs() if axis.get_scale() == "log" else (), axis.get_minor_formatter()),
    ):
        places = axes.transData.transform(np.column_stack([values, values]))[:, index].tolist()
        pairs = zip(places, formatter.format_ticks(values), strict=True)
        shown = [(place, text) for place, text in pairs if low - 1e-3 <= place <= high + 1e-3]
        ticks.append([place for place, _ in shown])
        labels += [(place, _without_mathtext(text)) for place, text in shown if text]
    return Ruler(ticks[0], ticks[1], labels, _without_mathtext(axis.get_major_formatter().get_offset()))


def measure_margins(axes: Any, x: Ruler, y: Ruler) -> Margins:
    """The room that the ticks and the labels take outside the axes."""
    box, halves = axes.bbox, [(place, _width(text) / 2) for place, text in x.labels]
    return Margins(
        left=max([_label_offset(y) + _height(axes.get_ylabel()), *(box.x0 - place + half for place, half in halves)]),
        right=max([0.0, *(place + half - box.x1 for place, half in halves)]),
        bottom=_TICK + _TICK_PAD + LINE_HEIGHT + _LABEL_PAD + _height(axes.get_xlabel()),
        top=LINE_HEIGHT + _TICK_PAD if y.factor else _DIGIT_HEIGHT / 2,
    )


class Rulers(Artist):
    """Stands for both axes of a panel, under its data."""

    zorder = 0.5

    def __init__(self, x: Ruler, y: Ruler) -> None:
        super().__init__()
        self.rulers = x, y

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        (x, y), (left, bottom, right, top) = self.rulers, axes.bbox.extents
        grid = [(at, bottom, at, top) for at in x.major] + [(left, at, right, at) for at in y.major]
        _stroke(renderer, grid, SETTINGS["grid.color"], 0.8)
        for across, up, length, width in ((x.major, y.major, _TICK, 0.8), (x.minor, y.minor, _MINOR_TICK, 0.6)):
            ticks = [(at, bottom, at, bottom - length) for at in across] + [(left, at, left - length, at) for at in up]
            _stroke(renderer, ticks, "black", width)

        under, beside = bottom - _TICK - _TICK_PAD, left - _TICK - _TICK_PAD
        texts = [(at - _width(text) / 2, under - _DIGIT_HEIGHT, text) for at, text in x.labels]
        texts += [(beside - _width(text), at - _DIGIT_HEIGHT / 2, text) for at, text in y.labels]
        texts += [(right - _width(x.factor), under - LINE_HEIGHT - _DIGIT_HEIGHT, x.factor)]
        texts += [(left, top + _TICK_PAD, y.factor)]
        pen = renderer.new_gc()
        for start, baseline, text in texts:
            if text:
                renderer.draw_text(pen, start, renderer.height - baseline, text, _font(), 0)
        axes.xaxis.set_label_coords((left + right) / 2, under - LINE_HEIGHT - _LABEL_PAD / 2, IdentityTransform())
        axes.yaxis.set_label_coords(left - _label_offset(y), (bottom + top) / 2, IdentityTransform())
        axes.xaxis.label.draw(renderer)
        axes.yaxis.label.draw(renderer)


class Outline(Artist):
    """Stands for the four spines of a panel, over its data."""

    zorder = 2.5

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        left, bottom, right, top = axes.bbox.extents
        sides = [(left, at, right, at) for at in (bottom, top)] + [(at, bottom, at, top) for at in (left, right)]
        _stroke(renderer, sides, SETTINGS["axes.edgecolor"], 0.8)


def _stroke(renderer: Any, lines: list[tuple[float, float, float, float]], color: str, width_points: float) -> None:
    if lines:
        pen = renderer.new_gc()
        pen.set_foreground(color)
        pen.set_linewidth(width_points)
        pen.set_capstyle("projecting")
        pen.set_snap(True)
        path = Path(np.reshape(lines, (-1, 2)), [Path.MOVETO, Path.LINETO] * len(lines))
        renderer.draw_path(pen, path, IdentityTransform())


def _label_offset(y: Ruler) -> float:
    return _TICK + _TICK_PAD + max((_width(text) for _, text in y.labels), default=0.0) + _LABEL_PAD


def _height(label: str) -> float:
    return float(LINE_HEIGHT * len(label.splitlines()))


def _without_mathtext(label: str) -> str:
    """A power of ten in Unicode, which spares the start of Matplotlib's parser of mathematics."""
    plain = re.sub(r"\^\{(.*?)\}", lambda power: power[1].translate(_SUPERSCRIPTS), label)
    return re.sub(r"\\mathdefault|[${}]", "", plain).replace(r"\times", "\N{MULTIPLICATION SIGN}")


@lru_cache(maxsize=1)
def _font() -> FontProperties:
    return FontProperties(size=SETTINGS["font.size"])


@lru_cache(maxsize=4096)
def _width(text: str) -> float:
    renderer: Any = RendererAgg(1, 1, DPI)  # type: ignore[no-untyped-call]
    return float(renderer.get_text_width_height_descent(text, _font(), ismath=False)[0])
