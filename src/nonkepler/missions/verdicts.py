"""A paper's printed values against computed ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from nonkepler.core.errors import ConvergenceError
from nonkepler.missions.schema import NonNegative, Table

Verdict = Literal["reproduced", "corrected", "calibrated", "contradicted", "undetermined"]
MEANINGS: Mapping[Verdict, str] = {
    "reproduced": "Holds as printed.",
    "corrected": "Holds after a stated correction, and fails as printed.",
    "calibrated": "Was used to fix an input that the paper omits, so it is no evidence.",
    "contradicted": "A computation shows that it cannot hold.",
    "undetermined": "The paper omits what is needed. Our own value stands beside it, with our assumptions.",
}


class Printed(Table):
    """One printed value or bound, as data/printed holds it.

    key: the computed value, from the summary or the case's evidence.
    uncorrected_key: the same, computed just as the paper prints it, where `key` uses a correction.
    calibrates, omitted: the input that this value was used to fix, or the input that the paper leaves out.
    table, figure, equation: where the paper prints it; none of them for a claim in the text.
    """

    name: str
    printed: float
    key: str
    tolerance: NonNegative = 0.0
    relation: Literal["=", "≥", "≤"] = "="
    expect: Verdict
    reason: str = Field(min_length=1)
    uncorrected_key: str | None = None
    calibrates: str | None = None
    omitted: str | None = None
    table: int | None = None
    figure: int | None = None
    equation: int | None = None

    def holds(self, values: Mapping[str, Any], key: str) -> bool:
        excess = values[key] - self.printed
        if not math.isfinite(excess):
            raise ConvergenceError(f"{key} = {values[key]} is not finite, so {self.name!r} has no verdict")
        return bool({"=": abs(excess), "≥": -excess, "≤": excess}[self.relation] <= self.tolerance)


@dataclass(frozen=True)
class Comparison:
    """`relation` is how the computed value must stand to the printed one: empty for equal, or "≥" or "≤"."""

    name: str
    printed: float
    computed: float
    tolerance: float
    verdict: Verdict
    reason: str
    expected: Verdict
    relation: str = ""


def compare(printed: Printed, values: Mapping[str, Any]) -> Comparison:
    holds = printed.holds(values, printed.key)
    verdict: Verdict = "reproduced"
    if printed.omitted:
        verdict = "undetermined"
    elif not holds:
        verdict = "contradicted"
    elif printed.calibrates:
        verdict = "calibrated"
    elif printed.uncorrected_key and not printed.holds(values, printed.uncorrected_key):
        verdict = "corrected"
    reason = printed.reason
    if printed.uncorrected_key:
        reason += f" As printed it gives {values[printed.uncorrected_key]:.7g}."
    computed, relation = float(values[printed.key]), printed.relation.strip("=")
    return Comparison(
        printed.name, printed.printed, computed, printed.tolerance, verdict, reason, printed.expect, relation
    )
