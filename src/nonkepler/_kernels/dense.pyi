import numpy as np
from numpy.typing import NDArray

def interpolate(
    polynomials: NDArray[np.float64], backward: bool, times: NDArray[np.float64]
) -> NDArray[np.float64]: ...
