"""Points that are spread evenly, and the choice of guesses that lie well apart."""

from collections.abc import Iterator

import numpy as np

from nonkepler.core.checks import Floats


def spread(count: int, size: int) -> Floats:
    """Evenly spread points of the unit cube, by Roberts's additive recurrence. More points only add to fewer."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (size + 1))
    return np.asarray((0.5 + np.arange(count)[:, None] * root ** -np.arange(1.0, size + 1)) % 1)


def apart(costs: Floats, features: Floats) -> Iterator[int]:
    """Rows from the cheapest on, passing over any whose features are within 1 of a row already given."""
    left = np.flatnonzero(np.isfinite(costs))
    left = left[np.argsort(costs[left], kind="stable")]
    columns, waiting = np.ascontiguousarray(features[left].T), np.ones(len(left), dtype=bool)
    while waiting.any():
        yield int(left[first := int(waiting.argmax())])
        gaps = columns[:, first:] - columns[:, first, None]
        waiting[first:] &= np.einsum("ij,ij->j", gaps, gaps) > 1
