"""Rows for a thrust arc, close enough that the cubic spline which is flown again holds the thrust."""

from collections.abc import Callable

import numpy as np

from nonkepler._kernels.spline import midpoint_errors
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError

_MOST_ROWS = 2_000_000
_HALVES = np.array([0, 1])


def refine_rows(rows_at: Callable[[Floats], Floats], grid: Floats, allowed: float, *, impulse: bool = False) -> Floats:
    """Halve the cells of a grid until the spline through the thrust errs by at most `allowed` in each one's middle.

    `rows_at` maps rising values of any variable to rows: the time, the thrust acceleration, and any further columns.
    A row must depend on its own value alone. The grid has four points or more. With `impulse`, what is allowed is the
    error times the cell's duration, which suits a thrust that flips, as a sail's does.
    """
    points = np.empty(2 * len(grid) - 1)  # the grid's, and one in the middle of each cell
    points[::2], points[1::2] = grid, (grid[:-1] + grid[1:]) / 2
    rows = rows_at(points)
    while (rows[1:, 0] > rows[:-1, 0]).all():
        errors, spans = midpoint_errors(rows), rows[2::2, 0] - rows[:-2:2, 0]
        if impulse:  # neighbors are halved too, since a spline rings where its spacing changes abruptly
            coarse = np.convolve(~(errors * spans <= allowed), np.ones(3), "same") > 0
        else:  # a turn that is over within a ten-millionth of the arc changes nothing that can be measured
            coarse = ~(errors <= allowed) & (spans > max(1e-7 * (rows[-1, 0] - rows[0, 0]), 1e-12 * abs(rows[0, 0])))
        if not (halves := (2 * coarse.nonzero()[0][:, None] + _HALVES).ravel()).size:
            return rows[::2]
        if len(points) + len(halves) > _MOST_ROWS:
            break
        added = (points[halves] + points[halves + 1]) / 2
        order = (points := np.concatenate([points, added])).argsort(kind="stable")
        points, rows = points[order], np.concatenate([rows, rows_at(added)])[order]
    raise ConvergenceError(f"the thrust changes too quickly to be held by {len(points) // 2:,} rows", points[::2])
