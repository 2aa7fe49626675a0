import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

WIDTH: int

class Kernel:
    def __init__(
        self,
        edges: _Floats,
        polynomials: _Floats,
        gm: _Floats,
        moving: _Floats,
        poles: _Floats,
        oblate: int,
        bulge: float,
    ) -> None: ...
    @property
    def capsule(self) -> object: ...
