"""The axes of a body's equator."""

import numpy as np

from nonkepler.core.checks import Floats


def equator_axes(pole: Floats) -> Floats:
    """Return the axes of the equator that has this unit pole, as the rows of a matrix.

    The first axis is the equator's ascending node on the model's xy plane, or the model's x axis if the planes agree.
    """
    node = np.cross([0, 0, 1], pole)
    node = node / np.linalg.norm(node) if np.linalg.norm(node) > 1e-9 else np.array([1.0, 0, 0])
    return np.array([node, np.cross(pole, node), pole])
