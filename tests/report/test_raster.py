"""A report's pictures, against what Matplotlib's own axes show for the same figure."""

import io
from itertools import combinations, pairwise

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from nonkepler.report import drawing, raster, rulers
from nonkepler.report.figures import ColorMap, Disc, FigureData, Panel, Series, curve

T = np.linspace(0, 6, 50)
OVAL = curve(4e5 * np.cos(T) - 9e5, 1e5 * np.sin(T), "a")
PANELS = [
    Panel(("x (km)", "y (km)"), [OVAL, Disc((-5e5, 0), 0, "Moon")], equal=True),
    Panel(("t", "miss"), [curve(T, np.exp(-4 * T), "b")], log="y", title="Two\nlines"),
    Panel(("t", "narrow"), [curve(1 + T, 3 + T)], log="xy"),
    Panel(("huge", "tiny"), [curve(1e9 * T, 1e-9 * T)]),
    Panel(("a", "b"), [ColorMap(T, T, 1e5 * np.outer(T, T))], scale="cost (m/s)"),
    Panel(("x", "y", "z"), [Series(np.column_stack([np.cos(T), np.sin(T), T]), "c")], equal=True),
    Panel(("nothing", "$5"), [curve([np.nan], [np.nan])]),
]  # fmt: skip


def pixels(content):
    return np.asarray(Image.open(io.BytesIO(content)).convert("RGB"))


@pytest.mark.parametrize("chosen", [[0], [4, 5], [0, 3, 4], [6, 2, 1, 0], [1, 2, 3, 4, 0]], ids=str)
def test_ticks_and_margins_are_those_of_matplotlibs_own_axes(chosen):
    with mpl.rc_context(drawing.SETTINGS):
        page = raster.lay_out(FigureData("", [PANELS[n] for n in chosen]))
        renderer, boxes = FigureCanvasAgg(page).get_renderer(), []
        for axes in page.axes:
            for painted in [one for one in axes.artists if isinstance(one, rulers.Rulers)]:
                axes.set_axis_on()
                axes.apply_aspect()
                for index, (axis, ruler) in enumerate(zip((axes.xaxis, axes.yaxis), painted.rulers, strict=True)):
                    low, high = axis.get_view_interval()
                    shown = [
                        label for label in axis.get_majorticklabels() if low <= label.get_position()[index] <= high
                    ]
                    places = [label.get_transform().transform(label.get_position())[index] for label in shown]
                    assert ruler.major == pytest.approx(places, abs=0.01)
                    if axis.get_scale() == "linear":
                        assert [text for _, text in ruler.labels] == [label.get_text() for label in shown]
                        assert not any(
                            a.get_window_extent().overlaps(b.get_window_extent()) for a, b in pairwise(shown)
                        )
            boxes.append(axes.get_tightbbox(renderer).padded(-2))
    assert all(page.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_powers_of_ten_are_written_out():
    with mpl.rc_context(drawing.SETTINGS):
        falling, narrow, scaled = raster.lay_out(FigureData("", PANELS[1:4])).axes
        assert {"10⁻¹⁰", "10⁻²"} <= {text for _, text in rulers.read_ruler(falling, 1).labels}
        assert "4\N{MULTIPLICATION SIGN}10⁰" in [text for _, text in rulers.read_ruler(narrow, 1).labels]
        assert [rulers.read_ruler(scaled, n).factor for n in (0, 1)] == ["1e9", "1e\N{MINUS SIGN}9"]


def test_the_file_holds_the_painting_with_its_grid_where_the_ticks_say():
    figure, before = FigureData("", [Panel(("x", "y"), [curve([0, 10], [0, 1], style="dots")])]), dict(mpl.rcParams)
    picture = pixels(raster.png(figure))
    assert dict(mpl.rcParams) == before
    with mpl.rc_context(drawing.SETTINGS):
        page = raster.lay_out(figure)
        page.canvas.draw()
    assert np.array_equal(picture, np.asarray(page.canvas.buffer_rgba())[..., :3])
    assert picture.shape == pixels(drawing.encode(drawing.new_figure(figure), "png")).shape

    def darkest(x, y):
        column, row = page.axes[0].transData.transform((x, y)).round().astype(int)
        return picture[-row - 2 : -row + 2, column - 2 : column + 2].min()

    assert darkest(4, 0.5) < 245 > darkest(5, 0.4)
    assert darkest(5, 0.5) == 255
