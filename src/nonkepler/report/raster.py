"""A figure as a PNG for a report. It has the panels of `drawing`, laid out from their labels and painted only once."""

import struct
import zlib
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from nonkepler.report import drawing, rulers
from nonkepler.report.figures import FigureData, Panel
from nonkepler.report.rulers import LINE_HEIGHT, POINT, Margins

_PAD = 4 * POINT  # around each panel with its labels
_BAR_GAP, _BAR_WIDTH = 9 * POINT, 11 * POINT
_SPACE_MARGINS = Margins(left=0, right=18 * POINT, bottom=8 * POINT, top=0)
_MOST_PASSES = 4


class _Cell(NamedTuple):
    """A panel's axes, and those of its color bar if it has one."""

    axes: Any
    bar: Any


def png(figure: FigureData) -> bytes:
    with mpl.rc_context(drawing.SETTINGS):
        canvas = FigureCanvasAgg(lay_out(figure))
        canvas.draw()  # type: ignore[no-untyped-call]
    return _encode(np.asarray(canvas.buffer_rgba()))  # type: ignore[no-untyped-call]


def _encode(rgba: Any) -> bytes:
    """Pillow tries five filters on each row, which takes three times as long and makes a plot no smaller."""
    height, width, _ = rgba.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # the first byte of a row says that it is not filtered
    for channel in range(3):
        rows[:, 1 + channel :: 3] = rgba[..., channel]
    header = struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0)  # 8 bits for each of red, green and blue
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 3), b"IEND"
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def lay_out(figure: FigureData) -> Figure:
    """The figure, ready to paint. Call it under the settings of `drawing`."""
    rows, columns, size = drawing.arrange(figure)
    page = Figure(figsize=size, dpi=drawing.DPI, layout="none", facecolor="white")  # type: ignore[arg-type]
    renderer = FigureCanvasAgg(page).get_renderer()  # type: ignore[no-untyped-call]
    cells = [_new_cell(page, panel) for panel in figure.panels]
    fitted = [(cell.axes.get_xlim(), cell.axes.get_ylim()) for cell in cells]
    margins = np.zeros((rows * columns, 4))
    margins[: len(cells)] = 25 * POINT, 0, 30 * POINT, 0
    # The ticks of a panel to scale depend on its shape, and so on the margins that those ticks need.
    for _ in range(_MOST_PASSES):
        for cell, box, limits in zip(cells, _boxes(page, margins.reshape(rows, columns, 4)), fitted, strict=False):
            _place(cell, box, limits)
        ticks = [_read_rulers(cell.axes) for cell in cells]
        needed = np.array([_measure(cell, own, renderer) for cell, own in zip(cells, ticks, strict=True)])
        if (needed <= margins[: len(cells)] + _PAD / 2).all():
            break
        margins[: len(cells)] = np.maximum(margins[: len(cells)], needed)
    for cell, own in zip(cells, ticks, strict=True):
        if own:
            cell.axes.set_axis_off()
            cell.axes.add_artist(rulers.Rulers(*own))
            cell.axes.add_artist(rulers.Outline())
    return page


def _new_cell(page: Figure, panel: Panel) -> _Cell:
    with mpl.rc_context({"axes.titley": 1.0}):  # or each painting would measure the ticks to place the title
        axes = page.add_axes((0, 0, 1, 1), projection="3d" if len(panel.axes) == 3 else None)
        colored = drawing.draw_panel(axes, panel)
    if colored is None:
        return _Cell(axes, None)
    return _Cell(axes, page.colorbar(colored, page.add_axes((0, 0, 0.02, 1)), label=drawing.literal(panel.scale)).ax)


def _boxes(page: Figure, margins: Any) -> list[tuple[float, float, float, float]]:
    """Each panel's left, bottom, width and height. All are of one size, and line up in rows and columns."""
    left, right = _PAD + margins[..., :2].max(axis=0).T
    bottom, top = _PAD + margins[..., 2:].max(axis=1).T
    width = max((page.bbox.width - left.sum() - right.sum()) / len(left), LINE_HEIGHT)
    height = max((page.bbox.height - bottom.sum() - top.sum()) / len(top), LINE_HEIGHT)
    starts = np.cumsum(left + width + right) - width - right
    floors = page.bbox.height - np.cumsum(top + height + bottom) + bottom
    return [(start, floor, width, height) for floor in floors for start in starts]


def _place(cell: _Cell, box: tuple[float, float, float, float], limits: tuple[Any, Any]) -> None:
    axes, (left, bottom, width, height) = cell.axes, box
    pixels = np.tile(axes.figure.bbox.size, 2)
    axes.set_position(box / pixels)
    if axes.name != "3d" and axes.get_aspect() != "auto":
        axes.set_xlim(limits[0], auto=None)
        axes.set_ylim(limits[1], auto=None)
    axes.apply_aspect()
    if cell.bar:
        cell.bar.set_position((left + width + _BAR_GAP, bottom, _BAR_WIDTH, height) / pixels)


def _read_rulers(axes: Any) -> tuple[rulers.Ruler, ...]:
    """With fewer ticks along x where their labels would touch."""
    if axes.name == "3d":
        return ()
    across = rulers.read_ruler(axes, 0)
    for intervals in (5, 4, 3, 2) if axes.get_xscale() == "linear" else ():
        if not across.crowded:
            break
        axes.locator_params(axis="x", nbins=intervals)
        across = rulers.read_ruler(axes, 0)
    return across, rulers.read_ruler(axes, 1)


def _measure(cell: _Cell, ticks: tuple[rulers.Ruler, ...], renderer: Any) -> Margins:
    axes = cell.axes
    left, right, bottom, top = rulers.measure_margins(axes, *ticks) if ticks else _SPACE_MARGINS
    if title := axes.get_title():
        top = max(top, 4 * POINT + 1.2 * LINE_HEIGHT * len(title.splitlines()))
    for name in axes.texts if ticks else ():
        if axes.bbox.contains(*axes.transData.transform(name.xy)):
            right = max(right, name.get_window_extent(renderer).x1 - axes.bbox.x1)
    if cell.bar:
        extent = cell.bar.get_tightbbox(renderer)
        right, top = max(right, _BAR_GAP + extent.x1 - cell.bar.bbox.x0), max(top, extent.y1 - cell.bar.bbox.y1)
    return Margins(left, right, bottom, top)
