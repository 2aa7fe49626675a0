from nonkepler.core.checks import Floats

def fly(
    constants: Floats,
    pieces: Floats,
    state: Floats,
    bank_times: Floats,
    banks: Floats,
    floor: float,
    ceiling: float,
    end: float,
    tol: float,
    rows_per_step: int,
    steps: Floats,
    most_rows: int,
) -> tuple[int, Floats, Floats]: ...
