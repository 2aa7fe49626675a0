from enum import IntEnum
from typing import Any

from nonkepler.core.checks import Floats

class Ending(IntEnum):
    ARRIVED = 0
    OUT_OF_TIME = 1
    OUT_OF_PROPELLANT = 2
    STRUCK = 3
    ESCAPED = 4
    OUT_OF_ROOM = 5

def fly(plan: dict[str, Any], sky: Floats, start: Floats, longest: float, log: Floats) -> tuple[int, int]: ...
def sample(plan: dict[str, Any], sky: Floats, log: Floats, times: Floats, out: Floats) -> None: ...
def is_sunlit(plan: dict[str, Any], sky: Floats, times: Floats, positions: Floats) -> bool: ...
