"""Two-impulse solutions as arrays, which a worker can return and a checkpoint can hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nonkepler.core.workers import Arrays
from nonkepler.targeting.mesh import flights_between
from nonkepler.targeting.nodes import OrbitNode
from nonkepler.targeting.solution import TargetedTransfer


def packed(found: TargetedTransfer) -> Arrays:
    """The nodes' times and states, the two burns, the flights that cover it, and any revolution on its orbit."""
    times, states, last = found.times, found.states, found.problem.nodes[-1]
    flights = np.array([np.append(state, span) for state, span in flights_between(found, times[0], times[-1])])
    burns = np.diff(states[[0, -1], :, 3:], axis=1)[:, 0]
    arrays = {"times": times, "states": np.vstack([states[:-1, 1], states[-1, 0]]), "burns": burns, "flights": flights}
    if isinstance(last, OrbitNode) and last._on(found.model).exact:
        orbit = found.trajectory.arcs[-1]
        arrays["orbit"] = np.column_stack([orbit.times, orbit.states])[[0, *orbit.restarts, -1]]
    return arrays


def bundled(solutions: Sequence[Arrays]) -> Arrays:
    """Many packed solutions as one set of arrays."""
    return {f"{number}:{key}": value for number, one in enumerate(solutions) for key, value in one.items()}


def unbundled(arrays: Arrays) -> list[Arrays]:
    """The inverse of `bundled`. Other arrays are passed over."""
    solutions: dict[int, dict[str, Any]] = {}
    for name, value in arrays.items():
        number, _, key = name.partition(":")
        if key:
            solutions.setdefault(int(number), {})[key] = value
    return [solutions[number] for number in sorted(solutions)]
