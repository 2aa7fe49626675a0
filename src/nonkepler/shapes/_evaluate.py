"""Broadcasts a shape's parameters against its arguments, runs its kernel, and turns a failure into an error."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels.spiral import Quantity as Quantity  # every shape's kernel has the same two enumerations
from nonkepler._kernels.spiral import ShapeStatus
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError

COMPONENTS = {Quantity.STATE: (6,), Quantity.THRUST_VECTOR: (3,)}


def frozen(values: ArrayLike) -> Floats:
    """A read-only array, or a NumPy float if it has no axes. Either takes part in arithmetic as an array does."""
    return cast(Floats, checks.read_only(np.asarray(values))[()])


def parameter(name: str, value: ArrayLike, *, positive: bool = False) -> Floats:
    """A checked, frozen copy."""
    values = checks.array(name, value).copy()
    if positive and not (values > 0).all():
        index = [int(i) for i in np.argwhere(values <= 0)[0]]
        raise InputError(f"{name}{index or ''} = {values[tuple(index)]} is out of range; give more than 0")
    return frozen(values)


def common_shape(arrays: Mapping[str, Any]) -> tuple[int, ...]:
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in arrays.items() if value.shape)
        raise InputError(f"these shapes do not broadcast: {shapes}; give equal lengths, or 1, on each axis") from None


def evaluate(
    kernel: Callable[..., tuple[int, int]],
    quantity: Quantity,
    parameters: Sequence[Floats],
    arguments: Mapping[str, ArrayLike],
    why_infeasible: Callable[..., str],
) -> Floats:
    """`quantity` for one or two named arguments. `why_infeasible` is given the failed member's parameters."""
    given = {name: checks.array(name, value) for name, value in arguments.items()}
    shape = common_shape({"the parameters": np.broadcast(*parameters), **given})
    ends = list(given.values())
    columns = [np.broadcast_to(column, shape).reshape(-1) for column in (*parameters, ends[0], ends[-1])]
    components = COMPONENTS.get(quantity, ())
    result = np.empty(shape + components)
    rows = result.reshape(-1, *components or (1,))
    status, member = kernel(quantity, rows, *columns)
    if status == ShapeStatus.OK:
        if np.isfinite(rows).all():
            return frozen(result)
        status, member = ShapeStatus.OUT_OF_RANGE, int(np.argwhere(~np.isfinite(rows))[0, 0])

    where = ", ".join(f"{name} = {column[member]}" for name, column in zip(given, columns[-2:], strict=False))
    if shape:
        where += f" (member {[int(i) for i in np.unravel_index(member, shape)]})"
    if status == ShapeStatus.INFEASIBLE:
        raise InputError(f"{where}: {why_infeasible(*(column[member] for column in columns[:-2]))}")
    if status == ShapeStatus.OUT_OF_RANGE:
        raise InputError(f"{where}: the shape leaves the range of floating point; keep nearer to its start")
    if status == ShapeStatus.TOO_LONG:
        raise InputError(f"{where}: the span holds too many revolutions or oscillations; give a shorter one")
    raise ConvergenceError(f"{where}: rounding keeps the quadrature from its tolerance", float(rows[member, 0]))
