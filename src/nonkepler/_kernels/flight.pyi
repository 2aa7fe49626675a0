from typing import Protocol, TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Frozen = TypeVar("_Frozen")

class Kernel(Protocol):
    @property
    def capsule(self) -> object: ...

class _HitColumns:
    member: int
    event: int
    time: int
    state: slice
    width: int

EVENT_LIMIT: int
EVENT_KINDS: dict[str, int]
OUTCOMES: dict[str, int]
HIT: _HitColumns
DENSE_START_COLUMN: int

def event_table(events: list[dict[str, float]]) -> _Floats: ...
def is_state(state: object) -> TypeGuard[_Floats]: ...
def plain_span(span: object) -> tuple[float, float] | None: ...
def new_frozen(kind: type[_Frozen], names: tuple[str, ...], values: tuple[object, ...]) -> _Frozen: ...
def propagate_one(
    kernel: Kernel,
    state: _Floats,
    t0: float,
    t1: float,
    stm: bool,
    tol: float,
    max_steps: int,
    events: _Floats | None,
    times: _Floats | None,
    samples: _Floats | None,
    sample_matrices: _Floats | None,
    dense: bool,
) -> tuple[float, _Floats, _Floats | None, int, int, int, _Floats | None, _Floats | None]: ...
def propagate_many(
    kernel: Kernel,
    states: _Floats,
    spans: _Floats,
    tol: float,
    max_steps: int,
    events: _Floats | None,
    times: _Floats | None,
    final_states: _Floats,
    final_times: _Floats,
    status: NDArray[np.int32],
    stopped_by: NDArray[np.int32],
    matrices: _Floats | None,
    samples: _Floats | None,
    cancel: bytearray | None,
) -> _Floats | None: ...
def derivative(kernel: Kernel, times: _Floats, states: _Floats) -> _Floats: ...
