"""What every measure is given: a result's record, its re-flight, and its claims."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.records import Record
from nonkepler.core.time import et
from nonkepler.core.trajectory import Leg
from nonkepler.verify import reflight
from nonkepler.verify.forces import Forces
from nonkepler.verify.items import AuditItem, Items, Unmeasurable, equal, same
from nonkepler.verify.keys import Keys
from nonkepler.verify.paths import Path, size
from nonkepler.verify.space import Space

_DATE_TOLERANCE_S = 2e-3  # dates are written to the millisecond


@dataclass(frozen=True, eq=False)
class Flight:
    """`paths` has one for each arc. The audit notes its findings other than items in the last three fields."""

    record: Record
    mission: Keys
    forces: Forces
    paths: tuple[Path, ...]
    audited: set[str] = field(default_factory=set)
    least_altitude_km: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def space(self) -> Space:
        return Space(self.record.model)

    @property
    def arcs(self) -> tuple[Leg, ...]:
        return self.record.trajectory.arcs

    @cached_property
    def thrusts(self) -> list[Floats]:
        """For each arc, the accelerations that are left for an engine, a sail or the air to explain."""
        return [reflight.thrust(self.forces, leg) for leg in self.arcs]

    @cached_property
    def joints(self) -> list[float]:
        """The time at which each arc starts, and then that at which the last one ends."""
        return [*(float(leg.times[0]) for leg in self.arcs), float(self.arcs[-1].times[-1])]

    def require_arcs(self, least: int, most: int | None = None) -> None:
        if not least <= len(self.arcs) <= (most or len(self.arcs)):
            raise Unmeasurable(
                "number of arcs", least if least == most else f"{least} to {most or 'any'}", len(self.arcs)
            )

    def burn(self, joint: int) -> Floats:
        """The stated change of velocity at a joint."""
        return np.asarray(
            sum((b.dv for b in self.record.trajectory.impulses if b.t == self.joints[joint]), np.zeros(3))
        )

    def burn_m_s(self, joint: int) -> float:
        return float(size(self.burn(joint))) * self.space.speed_m_s

    def before(self, joint: int) -> Floats:
        """The state at a joint, before its burn."""
        if (joint := joint % len(self.joints)) == 0:
            return np.asarray(self.arcs[0].states[0] - np.append([0, 0, 0], self.burn(0)))
        return np.asarray(self.arcs[joint - 1].states[-1])

    def after(self, joint: int) -> Floats:
        if (joint := joint % len(self.joints)) == len(self.arcs):
            return np.asarray(self.arcs[-1].states[-1] + np.append([0, 0, 0], self.burn(-1)))
        return np.asarray(self.arcs[joint].states[0])

    def days(self, first: int = 0, last: int = -1) -> float:
        """From one joint to another."""
        return self.space.days(self.joints[last] - self.joints[first])

    def nearest_km(self, body: str, arcs: slice = slice(None)) -> tuple[float, float]:
        """The time of the closest approach to a body's center, and its distance."""
        passes = np.array([self._nearest(body, arc) for arc in range(len(self.arcs))[arcs]])
        t, distance_km = passes[passes[:, 1].argmin()].tolist()
        return t / self.space.time_s, distance_km

    def _nearest(self, body: str, arc: int) -> tuple[float, float]:
        if (body, arc) not in self._passes:
            self._passes[body, arc] = self.space.path_from(body, self.paths[arc]).nearest()
        return self._passes[body, arc]

    @cached_property
    def _passes(self) -> dict[tuple[str, int], tuple[float, float]]:
        return {}

    def claim(self, key: str) -> Any:
        """A figure of the summary under its dotted key, or None. It is no more than a claim."""
        value: Any = self.record.summary
        for part in key.split("."):
            value = value.get(part) if isinstance(value, Mapping) else None
        return value

    def figure(self, key: str, measured: Any, tolerance: float | None = None, *, cycle: float = 0.0) -> Items:
        """The summary's figure against its measured value. A summary need not hold every figure."""
        if (claimed := self.claim(key)) is not None:
            self.audited.add(key)
            if isinstance(measured, str | bool | int):
                yield same(f"summary.{key}", claimed, measured)
            else:
                yield equal(f"summary.{key}", claimed, measured, tolerance, cycle=cycle)

    def figures(self, measured: Mapping[str, Any], prefix: str = "") -> Items:
        """Each within the usual tolerance for its unit."""
        for key, value in measured.items():
            yield from self.figure(prefix + key, value, cycle=360 * key.endswith("_deg"))

    def dates(self, measured: Mapping[str, float], tolerance_s: float = _DATE_TOLERANCE_S) -> Items:
        """The summary's dates against measured epochs."""
        for key, epoch in measured.items():
            if self.space.dated and (claimed := self.claim(key)) is not None:
                self.audited.add(key)
                yield date(f"summary.{key}", claimed, epoch, tolerance_s)


def date(name: str, stated: Any, epoch: float, tolerance_s: float = _DATE_TOLERANCE_S) -> AuditItem:
    """The tolerance is in seconds."""
    from nonkepler.core.time import describe

    try:
        passed = abs(et(stated) - epoch) <= tolerance_s
    except InputError:
        passed = False
    return AuditItem(name, str(stated), describe(epoch), tolerance_s, passed)
