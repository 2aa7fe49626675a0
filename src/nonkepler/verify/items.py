"""One line of an audit: what was required, what was measured, and whether the two agree. NaN never agrees."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

Value = float | str | bool | None

# By the unit that ends a name. Longer endings come before those that they end with.
_TOLERANCES = {
    "_km_s": 1e-6,
    "_m_s": 1e-3,
    "_km": 0.1,
    "_days": 1e-6,
    "_s": 1e-3,
    "_deg": 1e-3,
    "_rad": 1e-6,
    "_kg": 1e-3,
}
_RELATIVE = 1e-7


@dataclass(frozen=True)
class AuditItem:
    """One requirement of a mission, or one claimed figure, beside its value as measured on the trajectory.

    Attributes
    ----------
    name : str
        The key of the mission, model or summary that is checked, or else a phrase with its unit.
    required, measured
        The two values. `measured` is None where the trajectory has nothing of the kind to measure.
    tolerance : float
        The margin that is allowed, in the unit of the values.
    passed : bool
        Whether the requirement is met.
    relation : str
        How `measured` must stand to `required`, within `tolerance`: "=", "≤" or "≥".
    """

    name: str
    required: Value
    measured: Value
    tolerance: float
    passed: bool
    relation: str = "="

    def __str__(self) -> str:
        bound = {"=": "", "≤": "at most ", "≥": "at least "}[self.relation]
        slack = f" (tolerance {self.tolerance:.3g})" if self.tolerance else ""
        return f"{self.name}: required {bound}{_shown(self.required)}{slack}, measured {_shown(self.measured)}"


Items = Iterator[AuditItem]


class Unmeasurable(Exception):
    """The trajectory is so unlike what was asked that the rest of its kind's audit has nothing to measure."""

    def __init__(self, name: str, required: Value, measured: Value = None) -> None:
        self.item = AuditItem(name, required, measured, 0.0, False)


def equal(name: str, required: Any, measured: Any, tolerance: float | None = None, *, cycle: float = 0.0) -> AuditItem:
    """`cycle` is the period of an angle or a phase. The default tolerance follows from the unit in the name."""
    return _compared(name, required, measured, tolerance, "=", cycle)


def at_most(name: str, limit: float, measured: float, tolerance: float | None = None) -> AuditItem:
    return _compared(name, limit, measured, tolerance, "≤", 0.0)


def at_least(name: str, limit: float, measured: float, tolerance: float | None = None) -> AuditItem:
    return _compared(name, limit, measured, tolerance, "≥", 0.0)


def between(name: str, low: float, high: float, measured: float, tolerance: float | None = None) -> AuditItem:
    """Against the nearer end of the range."""
    if measured < (low + high) / 2:
        return at_least(name, low, measured, tolerance)
    return at_most(name, high, measured, tolerance)


def same(name: str, required: Any, measured: Value) -> AuditItem:
    """For words and counts. Letter case does not matter."""
    stated = required if isinstance(required, str | int | bool) else str(required)
    return AuditItem(name, stated, measured, 0.0, str(stated).strip().casefold() == str(measured).casefold())


def _compared(
    name: str, required: Any, measured: Any, tolerance: float | None, relation: str, cycle: float
) -> AuditItem:
    wanted, found = _number(required), _number(measured)
    if tolerance is None:
        absolute = next((size for ending, size in _TOLERANCES.items() if name.endswith(ending)), 0.0)
        tolerance = max(absolute, _RELATIVE * abs(found or 0))
    if wanted is None or found is None:
        return AuditItem(name, str(required) if wanted is None else wanted, found, float(tolerance), False, relation)
    excess = math.remainder(found - wanted, cycle) if cycle else found - wanted
    passed = {"=": abs(excess), "≤": excess, "≥": -excess}[relation] <= tolerance
    return AuditItem(name, wanted, found, float(tolerance), bool(passed), relation)


def _number(value: Any) -> float | None:
    """None for anything but a finite number."""
    if value is None or isinstance(value, str | bool | list | dict):
        return None
    return float(value) if abs(value) < 1e300 else None


def _shown(value: Value) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "nothing" if value is None else str(value)
