from nonkepler.core.checks import Floats

def evaluate(
    quantity: int,
    out: Floats,
    r0: Floats,
    q: Floats,
    mu: Floats,
    theta0: Floats,
    signed_ratio: Floats,
    a: Floats,
    b: Floats,
) -> tuple[int, int]: ...
