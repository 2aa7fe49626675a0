"""What a transfer reports of an end that is a torus, so that the audit can prove the torus and find the burn on it."""

import math
from typing import Any

from nonkepler.core.columns import Columns
from nonkepler.libration.tori.invariant import Torus
from nonkepler.targeting.nodes import OrbitNode
from nonkepler.targeting.solution import TargetedTransfer
from nonkepler.targeting.tracks import torus_place


def torus_nodes(found: TargetedTransfer) -> dict[str, tuple[Torus, OrbitNode]]:
    """The torus and its node, for each of "origin" and "destination" that is one."""
    ends = {"origin": found.problem.nodes[0], "destination": found.problem.nodes[-1]}
    return {
        name: (node.orbit, node)
        for name, node in ends.items()
        if isinstance(node, OrbitNode) and isinstance(node.orbit, Torus)
    }


def figures(found: TargetedTransfer) -> dict[str, Any]:
    """Each torus's own, and its angle and phase at the burn. On a manifold these are of the trajectory approached."""
    result = {}
    for name, (torus, node) in torus_nodes(found).items():
        since = (found.times[-1] - found.times[found._arrival]) * (name == "destination")
        angle, phase = torus_place(torus, (node._phases - since * node._on(found.model).rates) % 1)
        result[f"{name}_torus"] = torus._figures | {"angle_rad": float(angle % math.tau), "phase": float(phase)}
    return result


def tables(found: TargetedTransfer) -> dict[str, Columns]:
    ends = torus_nodes(found).items()
    return {f"{name}_{key}": table for name, (torus, _) in ends for key, table in torus._tables.items()}
