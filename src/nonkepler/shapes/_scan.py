"""The integral and the maximum of the size of a smooth function that a grid resolves."""

from collections.abc import Callable

import numpy as np

from nonkepler.core.checks import Floats

Function = Callable[[Floats], Floats]


def reversals(function: Function, grid: Floats) -> Floats:
    """Where the function changes sign."""
    from scipy.optimize.elementwise import find_root

    positive = function(grid) > 0
    cells = np.flatnonzero(positive[1:] != positive[:-1])
    return np.asarray(find_root(function, (grid[cells], grid[cells + 1])).x) if cells.size else np.empty(0)


def size_integral(function: Function, grid: Floats) -> float:
    """By an 8-point Gauss rule on each cell, with the cells cut at each change of sign."""
    edges = np.union1d(grid, reversals(function, grid))
    x, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    return float(np.sum(np.abs(function(edges[:-1, None] + half * (x + 1))) * half * weights))


def largest_size(function: Function, grid: Floats) -> float:
    """Each maximum on the grid is sampled again between its neighbors, five times over."""
    sizes = np.abs(function(grid))
    beside = np.pad(sizes, 1, mode="edge")
    tops = np.flatnonzero((sizes >= beside[:-2]) & (sizes >= beside[2:]))
    low, high = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)]
    rows = np.arange(len(tops))
    for _ in range(5):
        points = np.linspace(low, high, 33, axis=1)
        sizes = np.abs(function(points))
        best = sizes.argmax(axis=1)
        low, high = points[rows, np.maximum(best - 1, 0)], points[rows, np.minimum(best + 1, 32)]
    return float(sizes.max())
