from typing import Any

from nonkepler.core.checks import Floats

class Form:
    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        costs: Floats,
        weights: Floats,
        burns: Floats,
        partials: Floats,
        wanted: Floats,
        ranged: Any,
    ) -> None: ...
    def with_slacks(self, x: Floats, rows: Floats, slopes: Floats) -> tuple[Floats, Floats, float]: ...
    def cost(self, x: Floats) -> float: ...
    def directions(self, old: Floats, new: Floats, duals: Floats) -> Floats: ...
    def correction(
        self, x: Floats, c: Floats, jacobian: Floats, damping: float, hold_bounds: bool
    ) -> tuple[Floats, float]: ...
    def tangent(self, x: Floats, jacobian: Floats) -> tuple[Floats, Floats]: ...
    def proposal(
        self, x: Floats, basis: Floats, curvature: Floats, duals: Floats, radius: float
    ) -> tuple[Floats, float]: ...
