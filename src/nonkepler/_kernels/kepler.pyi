from nonkepler.core.checks import Floats

COLLISION: int

def propagate(mu: float, states: Floats, times: Floats, out: Floats) -> tuple[int, int]: ...
