"""A paper's printed value beside the computed one, as a result holds it."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["reproduced", "corrected", "contradicted", "given", "calibrated", "undetermined"]


@dataclass(frozen=True)
class Comparison:
    """A value that a paper prints, beside the value that we compute. A reproduced case's result lists them.

    Attributes
    ----------
    name : str
        The quantity.
    printed, computed, tolerance : float
        The two values, and how far they may differ.
    verdict, expected : str
        The verdict that this run reached, and the one that the ledger records.
    reason : str
        The explanation of the verdict.
    relation : str
        How the computed value must stand to the printed one: empty for equal, or "≥" or "≤".
    source : str
        The authors of the printed value, or empty if they are the paper's.
    agrees : bool or None
        Whether the values stand in that relation, whatever the verdict. It is None if a stored result does not say.
    """

    name: str
    printed: float
    computed: float
    tolerance: float
    verdict: Verdict
    reason: str
    expected: Verdict
    relation: str = ""
    source: str = ""
    agrees: bool | None = None
