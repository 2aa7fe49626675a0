"""Figures as plain data. Mission kinds build these, and only the modules that draw them know a library."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which stays distinct under color blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

Style = Literal["line", "dashed", "faint", "dots", "marker", "cross"]


@dataclass(frozen=True, eq=False)
class Series:
    """Points of shape (n, 2), or (n, 3) for a panel with three axes. A row of NaN breaks a line.

    color: an index into the palette, or "gray"; by default the next one.
    values: color dots by these, on the panel's `scale`.
    """

    points: ArrayLike
    label: str = ""
    style: Style = "line"
    _: KW_ONLY
    color: int | Literal["gray"] | None = None
    values: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Disc:
    """A body or a named point: a disc to scale, or a dot where that would be too small to see."""

    center: ArrayLike
    radius: float
    label: str


@dataclass(frozen=True, eq=False)
class ColorMap:
    """Values of shape (len(y), len(x)) as colors; or, with `shade_below`, gray where they are below that."""

    x: ArrayLike
    y: ArrayLike
    values: ArrayLike
    shade_below: float | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair or triple of axes, named with their units in `axes`. `scale` names the color bar."""

    axes: tuple[str, ...]
    items: Sequence[Series | Disc | ColorMap]
    _: KW_ONLY
    title: str = ""
    equal: bool = False
    log: Literal["", "x", "y", "xy"] = ""
    scale: str = ""
    limits: Sequence[tuple[float, float]] = ()
    space: "Panel | None" = None  # the same items in three dimensions, where this panel is a projection of them


@dataclass(frozen=True, eq=False)
class FigureData:
    caption: str
    panels: Sequence[Panel]


def curve(x: ArrayLike, y: ArrayLike, label: str = "", style: Style = "line", *, color: int | None = None) -> Series:
    return Series(np.column_stack(np.broadcast_arrays(x, y)), label, style, color=color)


def joined(paths: Sequence[ArrayLike] | ArrayLike) -> ArrayLike:
    """Several paths as the points of one series."""
    arrays = [np.asarray(path, dtype=float) for path in paths]  # type: ignore[union-attr]
    return np.vstack([np.vstack([array, np.full(array.shape[1], np.nan)]) for array in arrays])


def projections(items: Sequence[Series | Disc], unit: str, planes: Sequence[str] = ("xy", "xz", "yz")) -> list[Panel]:
    """Three-dimensional items seen in each plane, to scale. The plane "xyz" is the view in perspective."""

    def panel(plane: str, *, labeled: bool, space: Panel | None = None) -> Panel:
        columns = ["xyz".index(axis) for axis in plane]
        seen = [
            Disc(np.asarray(item.center)[columns], item.radius, item.label)
            if isinstance(item, Disc)
            else Series(np.asarray(item.points)[:, columns], item.label * labeled, item.style, color=item.color)
            for item in items
        ]
        return Panel(tuple(f"{axis} ({unit})" if unit else axis for axis in plane), seen, equal=True, space=space)

    spatial = all(np.shape(item.center if isinstance(item, Disc) else item.points)[-1] >= 3 for item in items)
    space = panel("xyz", labeled=True) if spatial else None
    return [panel(plane, labeled=not number, space=space) for number, plane in enumerate(planes)]
