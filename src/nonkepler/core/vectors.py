"""Small operations on arrays of vectors."""

import numpy as np

from nonkepler.core.checks import Floats

_NEXT, _PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])
_FEW = 1500


def cross(a: Floats, b: Floats) -> Floats:
    """As `np.cross` for arrays of shape (..., 3), to the last bit, and several times as fast on a few vectors."""
    if a.size + b.size > _FEW:
        return np.cross(a, b)
    result: Floats = a.take(_NEXT, -1) * b.take(_PREVIOUS, -1) - a.take(_PREVIOUS, -1) * b.take(_NEXT, -1)
    return result


def unit(vectors: Floats) -> tuple[Floats, Floats]:
    """Directions, and lengths of shape (..., 1). It takes no modulus, so a complex step passes through."""
    lengths = np.sqrt(np.add.reduce(vectors * vectors, axis=-1, keepdims=True))
    return vectors / lengths, lengths
