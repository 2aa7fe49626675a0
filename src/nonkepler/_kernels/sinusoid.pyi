from nonkepler.core.checks import Floats

def evaluate(
    quantity: int,
    out: Floats,
    r0: Floats,
    slope: Floats,
    bend: Floats,
    k2: Floats,
    q: Floats,
    mu: Floats,
    a: Floats,
    b: Floats,
) -> tuple[int, int]: ...
