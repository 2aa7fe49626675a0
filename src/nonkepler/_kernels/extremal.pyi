from enum import IntEnum

from nonkepler.core.checks import Floats

class Regime(IntEnum):
    COAST = 0
    PARTIAL = 1
    FULL = 2
    UNBOUNDED = 3

class _RowColumns:
    time: int
    thrust: slice
    state: slice
    spent: int
    switching: int
    hamiltonian: int
    nearest: int
    clock: int
    width: int

ROW: _RowColumns

def shoot(
    settings: Floats, clocks: Floats, starts: Floats, tol: float, ends: Floats, matrices: Floats, motion: Floats
) -> int: ...
def trace(settings: Floats, clocks: Floats, starts: Floats, tol: float, log: Floats) -> int: ...
def sample(settings: Floats, log: Floats, clocks: Floats, out: Floats) -> None: ...
