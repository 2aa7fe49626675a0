from nonkepler.core.checks import Floats

def start_terms(out: Floats, k0: Floats, k1: Floats, k2: Floats, phi: Floats) -> None: ...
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
