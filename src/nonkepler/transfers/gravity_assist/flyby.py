"""An unpowered flyby as a patched conic: the excess velocity keeps its size and turns at one instant."""

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core.checks import Floats


def turn_angle(v_inf: ArrayLike, periapsis: float, gm: float) -> Floats:
    """The angle between the asymptotes' velocities, for a pass at this distance from the center."""
    return np.asarray(2 * np.arcsin(1 / (1 + periapsis * np.square(v_inf) / gm)))


def periapsis_for(v_inf: ArrayLike, turn: ArrayLike, gm: float) -> Floats:
    """The distance from the center that gives a turn of either sign. It is infinite for no turn."""
    with np.errstate(divide="ignore"):
        return np.asarray(gm / np.square(v_inf) * (1 / np.sin(np.abs(turn) / 2) - 1))
