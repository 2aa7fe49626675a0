"""Where a given Jacobi constant allows motion."""

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.dynamics.cr3bp import CR3BP, require_cr3bp


def at_rest(model: CR3BP, x: ArrayLike, y: ArrayLike) -> Floats:
    """The Jacobi constant at rest at points of the xy plane. A lower value there is open; a higher one forbidden."""
    result: Floats = model.jacobi(np.stack(np.broadcast_arrays(x, y, 0, 0, 0, 0), axis=-1))
    return result


def zero_velocity_curves(
    model: CR3BP, jacobi: float, *, limits: ArrayLike = ((-1.6, 1.6), (-1.6, 1.6)), resolution: int = 600
) -> list[Floats]:
    """Find the zero-velocity curves, which bound the motion in the xy plane at one Jacobi constant.

    Parameters
    ----------
    model : CR3BP
        The system.
    jacobi : float
        The Jacobi constant, without the term mu (1 - mu).
    limits : array_like, optional
        The region to search, as ((x0, x1), (y0, y1)).
    resolution : int, optional
        The number of grid points each way. The grid must be finer than the smallest curve that is wanted.

    Returns
    -------
    list of ndarray
        The points of each curve, with shape (n, 2).

    Examples
    --------
    With both necks closed, there is a curve about each body and one about them both:

    >>> len(nk.zero_velocity_curves(nk.EARTH_MOON, 3.25, resolution=200))
    3
    """
    from contourpy import contour_generator

    require_cr3bp(model)
    level, box = checks.number("jacobi", jacobi), checks.array("limits", limits, (2, 2))
    if not (box[:, 0] < box[:, 1]).all():
        raise InputError(f"limits = {box.tolist()} is empty; give ((x0, x1), (y0, y1)) with x0 < x1 and y0 < y1")
    x, y = np.linspace(box[:, 0], box[:, 1], checks.whole("resolution", resolution, at_least=2)).T
    # The reciprocal stays finite at the bodies.
    lines = contour_generator(x, y, 1 / at_rest(model, x, y[:, None])).lines(1 / level) if level > 0 else []
    return [read_only(_polished(model, np.array(line), level, x, y)) for line in lines]


def _polished(model: CR3BP, points: Floats, level: float, x: Floats, y: Floats) -> Floats:
    """Each point lies on an edge of the grid; this finds the curve's exact crossing of that edge."""
    from scipy.optimize.elementwise import find_root

    cell, corner = np.array([x[1] - x[0], y[1] - y[0]]), np.array([x[0], y[0]])
    index = (points - corner) / cell
    along = np.eye(2)[np.abs(index - index.round()).argmax(axis=1)]
    start, edge = corner + cell * np.where(along, np.floor(index), index.round()), cell * along

    def excess(s: Floats, x0: Floats, y0: Floats, dx: Floats, dy: Floats) -> Floats:
        return 1 / at_rest(model, x0 + s * dx, y0 + s * dy) - 1 / level

    found = find_root(excess, (0.0, 1.0), args=(*start.T, *edge.T))
    # A point that is on a corner of the grid has no bracket, and is exact already.
    return np.where(found.success[:, None], start + found.x[:, None] * edge, points)
