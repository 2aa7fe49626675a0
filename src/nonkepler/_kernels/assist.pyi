import numpy as np
from numpy.typing import NDArray

from nonkepler.core.checks import Floats

_Track = tuple[Floats, Floats, Floats]

def meet(track: _Track, rules: dict[str, float], departures: Floats, fates: NDArray[np.uint8]) -> Floats: ...
def follow(
    track: _Track,
    rules: dict[str, float],
    departure: Floats,
    k2: float,
    time: float,
    theta: float,
    exact: bool,
    out: Floats,
) -> bool: ...
def states(track: _Track, epochs: Floats, out: Floats) -> None: ...
