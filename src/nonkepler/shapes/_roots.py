"""Every root of a smooth function of one variable."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats


def _signed(function: Callable[[Any], Any], sign: float, x: float) -> float:
    return float(sign * function(x))


def every_root(function: Callable[[Any], Any], samples: Floats) -> Floats:
    """In rising order. The samples must show each turning point, but two roots may share a gap between them."""
    from scipy.optimize import brentq, minimize_scalar

    values = function(samples)
    padded, sense = np.pad(np.abs(values), 1, constant_values=np.inf), np.sign(values)
    turns = []
    for i in np.flatnonzero((padded[1:-1] < padded[:-2]) & (padded[1:-1] <= padded[2:])):
        near = slice(max(i - 1, 0), i + 2)
        if np.ptp(sense[near]) or abs(values[i]) > 2 * np.ptp(values[max(i - 2, 0) : i + 3]):
            continue  # a root is bracketed already, or the function bends too little to reach zero
        bounds = float(samples[near][0]), float(samples[near][-1])
        toward_zero = partial(_signed, function, sense[i])
        turns.append(minimize_scalar(toward_zero, bounds=bounds, method="bounded", options={"xatol": 1e-12}).x)
    nodes = np.union1d(samples, turns)
    signs = np.sign(function(nodes))
    roots = [brentq(function, nodes[i], nodes[i + 1], xtol=1e-15) for i in np.flatnonzero(signs[:-1] * signs[1:] < 0)]
    return np.union1d(roots, nodes[signs == 0])
