"""`plot`: any answer, result, family or manifold as a Matplotlib figure."""

import os
from typing import TYPE_CHECKING, Any

from nonkepler.core import checks
from nonkepler.core.errors import InputError
from nonkepler.core.files import as_path, write_file
from nonkepler.core.records import has_dates
from nonkepler.dynamics.eclipses import find_eclipses
from nonkepler.dynamics.solution import Solution
from nonkepler.libration.families import Family
from nonkepler.libration.manifolds import Manifold
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.tori.family import TorusFamily
from nonkepler.libration.tori.invariant import Torus
from nonkepler.libration.tori.poincare import PoincareMap
from nonkepler.missions.stored import as_solution
from nonkepler.report.figures import FigureData
from nonkepler.report.front import front_figure
from nonkepler.report.interactive import plotly_figure, view_page
from nonkepler.report.libration import family_figures, manifold_figure, orbit_figure
from nonkepler.report.tori import poincare_figure, torus_family_figures, torus_figure
from nonkepler.report.trajectory import plain_figure, trajectory_figure
from nonkepler.transfers.front.solve import EarthMoonFront

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nonkepler.missions.result import Result

_FORMATS = (".png", ".svg", ".pdf", ".html")


def plot(
    subject: "Solution | Result | Family | TorusFamily | Manifold | PoincareMap | EarthMoonFront",
    path: str | os.PathLike[str] | None = None,
    *,
    ax: Any = None,
    frame: str | None = None,
) -> "Figure":
    """Draw a trajectory with its burns, its eclipses and the bodies near it, or a family or a manifold.

    Parameters
    ----------
    subject
        Any solver's answer, a `Result`, a `Family`, a `TorusFamily`, a `Manifold`, a `PoincareMap` or an
        `EarthMoonFront`.
    path
        A .png, .svg or .pdf file to save the figure in. Nothing is saved without it. An .html file gets the view
        of `plot_3d` instead.
    ax
        Existing Matplotlib axes to draw on. One pair of axes gets the xy plane, and 3D axes get the view in space.
        A sequence of axes gets the xy, xz and yz planes in turn. By default there is a new figure with every plane.
    frame
        "rotating" or "inertial". A dated trajectory can also be drawn on "J2000" or "ecliptic" axes, or in the
        rotating frame of a named system, such as "earth-moon". The default is the rotating frame of the libration
        orbit, where the subject has one.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure is not registered with pyplot. To show it in a window, pass axes that pyplot made.

    Raises
    ------
    InputError
        If the subject has no trajectory, or cannot be drawn in that frame.

    Examples
    --------
    >>> import nonkepler as nk
    >>> figure = nk.plot(nk.halo(nk.SUN_EARTH, "L1", az_km=120_000), frame="inertial")
    >>> len(figure.axes)
    3
    """
    from nonkepler.report import drawing

    target = None if path is None else as_path("path", path)
    if target is not None and target.suffix.lower() not in _FORMATS:
        raise InputError(f"path = {str(path)!r} is not a picture's name; give one that ends in {', '.join(_FORMATS)}")
    data = figure_data(subject, frame)
    figure = drawing.new_figure(data) if ax is None else drawing.draw_on(ax, data)
    if target is not None and target.suffix.lower() == ".html":
        write_file(target, view_page(data).encode())
    elif target is not None:
        write_file(target, drawing.encode(figure, target.suffix.lower()[1:]))
    return figure


def plot_3d(subject: "Solution | Result | Family | Manifold", *, frame: str | None = None) -> Any:
    """The same subject as a view in three dimensions that a mouse can turn. It needs the extra `plotly`.

    Parameters
    ----------
    subject, frame
        As for `plot`.

    Returns
    -------
    plotly.graph_objects.Figure
        A notebook shows it, and its `show()` opens it in a browser.

    Raises
    ------
    InputError
        If Plotly is not installed, or `plot` would refuse the subject.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.plot_3d(nk.halo(nk.EARTH_MOON, "L2", az_km=30_000)).layout.scene.zaxis.title.text
    'z (1000 km)'
    """
    return plotly_figure(figure_data(subject, frame))


def figure_data(subject: object, frame: str | None = None, *, shadows: bool = True) -> FigureData:
    if isinstance(subject, EarthMoonFront):
        if frame is not None:
            raise InputError("frame does not apply to a front; leave it out, or give one of its transfers")
        return front_figure(subject)
    if isinstance(subject, Family | TorusFamily | Manifold | PoincareMap):
        checks.choice("frame", "rotating" if frame is None else frame, ["rotating"])
        if isinstance(subject, Manifold):
            return manifold_figure(subject)
        if isinstance(subject, PoincareMap):
            return poincare_figure(subject)
        parts = family_figures(subject)[::-1] if isinstance(subject, Family) else torus_family_figures(subject)
        return FigureData("", [panel for part in parts for panel in part.panels])
    if isinstance(subject, PeriodicOrbit | Torus) and frame in (None, "rotating"):
        return torus_figure(subject) if isinstance(subject, Torus) else orbit_figure(subject)
    answer = as_solution(subject, "drawn", also="a Family or a Manifold")
    try:
        model = answer.model
    except InputError:  # a planar problem in units of its own
        checks.choice("frame", "inertial" if frame is None else frame, ["inertial"])
        return plain_figure(answer.trajectory)
    # Someone else's rows, as `check` keeps them, may be too far apart to find eclipses.
    own = getattr(subject, "mission", {}).get("kind") != "check"
    dated = shadows and own and not model.spin and has_dates(model.record)
    return trajectory_figure(answer, frame, find_eclipses(model, answer.trajectory) if dated else ())
