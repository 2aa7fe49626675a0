import numpy as np
from numpy.typing import NDArray

from nonkepler.core.checks import Floats

def solve(
    mu: float,
    r0: Floats,
    r1: Floats,
    durations: Floats,
    revolutions: Floats,
    axes: Floats,
    axis_sets_plane: bool,
    long_period: bool,
    v0: Floats,
    v1: Floats,
    status: NDArray[np.uint8],
) -> float: ...
def solve_single(
    r0: object,
    r1: object,
    duration: object,
    mu: object,
    revolutions: object,
    long_period: bool,
    retrograde: bool,
    normal: object,
) -> tuple[Floats, Floats] | None: ...
