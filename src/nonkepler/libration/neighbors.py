"""The closest pairs between sampled arcs of two manifolds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats

_PROBES = 600


def find_close_pairs(groups: Sequence[tuple[Floats, Floats]], share: float) -> list[tuple[Floats, Any, Any]]:
    """For each pair of sets of points: distances, and the rows of the first set and of its nearest in the second.

    Only about `share` of all the first sets' points are kept, the closest ones. Most of a k-d tree's work would go into
    the rest, so a few probes find the distance beyond which it need not look.
    """
    from scipy.spatial import KDTree

    trees = [KDTree(those, balanced_tree=False, compact_nodes=False) for _, those in groups]
    stride = 1 + sum(len(these) for these, _ in groups) // _PROBES
    probes = [tree.query(these[::stride], eps=0.5)[0] for tree, (these, _) in zip(trees, groups, strict=True)]
    reach, found = 1.01 * float(np.quantile(np.concatenate(probes), share)) if groups else 0.0, []
    for tree, (these, _) in zip(trees, groups, strict=True):
        apart, nearest = map(np.asarray, tree.query(these, eps=0.2, distance_upper_bound=reach))
        rows = np.flatnonzero(np.isfinite(apart))
        found.append((apart[rows], rows, nearest[rows]))
    return found
