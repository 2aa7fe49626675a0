"""Families of periodic orbits as tables: their members, the members with a given value, and their bifurcations."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.columns import format_table
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.files import write_file
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import AXES
from nonkepler.libration import tracing
from nonkepler.libration.multiple_shooting import ClosedShooting
from nonkepler.libration.orbit import PeriodicOrbit, calmness, require_orbit
from nonkepler.libration.symmetry import PLANAR, X_AXIS, XZ_PLANE, SymmetricShooting
from nonkepler.solvers.continuation import extremum


class Selector(TypedDict, total=False):
    """The one number that picks an orbit from its family. Each is an attribute of `PeriodicOrbit`."""

    jacobi: float | None
    period: float | None
    period_days: float | None
    ax: float | None
    ax_km: float | None
    ay: float | None
    ay_km: float | None
    az: float | None
    az_km: float | None
    periapsis: float | None
    periapsis_km: float | None


SELECTORS = tuple(Selector.__annotations__)
_AROUND = -0.02, -0.002, 0, 0.002, 0.02  # rows from a root, at which it is told from noise
_NEAR_COLLISION = 1e-7  # in calmness


def selection(given: Selector) -> tuple[str, float]:
    for key in given:
        if key not in SELECTORS:
            raise InputError(f"{key} does not pick an orbit; {checks.suggestion(key, SELECTORS)}")
    chosen = [(key, value) for key, value in given.items() if value is not None]
    if len(chosen) != 1:
        fault = f"{' and '.join(key for key, _ in chosen)} are given together" if chosen else "no orbit is picked"
        raise InputError(f"{fault}; give one of {', '.join(SELECTORS)}")
    key, value = chosen[0]
    return key, checks.number(key, value, above=-math.inf if key == "jacobi" else 0)


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """An orbit at which a pair of Floquet multipliers passes 1 or -1, or two pairs meet on the unit circle.

    Attributes
    ----------
    kind : str
        A "fold" is an extreme of the Jacobi constant. Another family crosses at a "branch", and one of twice the
        period at a "period-doubling"; `Family.follow` traces it. At a "krein" collision the orbits turn complex
        unstable.
    orbit : PeriodicOrbit
        The family's member there.
    position : float
        Where it is among the family's rows: 4.5 is midway between rows 4 and 5.
    """

    kind: Literal["fold", "branch", "period-doubling", "krein"]
    orbit: PeriodicOrbit
    position: float


@dataclass(frozen=True, eq=False, repr=False)
class Family(Sequence[PeriodicOrbit]):
    """A family of periodic orbits, as a sequence of its members in order. It is traced only as far as it is used.

    Attributes
    ----------
    model : CR3BP
        The system that the orbits belong to.
    name, point, branch, resonance : str or None
        The arguments of `family` that name it. Each is None where it does not apply, and all are None on a family that
        was continued from an orbit or a bifurcation.
    """

    model: CR3BP
    name: str | None
    point: str | None
    branch: str | None
    _traced: tracing.Branch
    _first: int = 1  # the node that is row 0
    resonance: str | None = None
    _rows: dict[float, PeriodicOrbit] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        self._traced.curve.reaches(self._traced.curve.limit + 1)
        return len(self._traced.curve.nodes) - self._first

    @overload
    def __getitem__(self, index: int) -> PeriodicOrbit: ...
    @overload
    def __getitem__(self, index: slice) -> list[PeriodicOrbit]: ...
    def __getitem__(self, index: int | slice) -> PeriodicOrbit | list[PeriodicOrbit]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        row = index + len(self) if index < 0 else index
        if row < 0 or not self._traced.curve.reaches(row + self._first):
            raise IndexError(f"the family has {len(self)} members, so no row {index}")
        return self._orbit(row + self._first)

    def __repr__(self) -> str:
        return f"<{self._title}, mu = {self.model.mu:g}: {len(self)} members; it ends where {self.ending}>"

    @property
    def _title(self) -> str:
        return " ".join(filter(None, (self.point, self.branch, self.resonance, self.name, "family")))

    @property
    def ending(self) -> str:
        """Why it goes no further than its last member."""
        len(self)
        return str(self._traced.curve.ending)

    def _orbit(self, position: float) -> PeriodicOrbit:
        if position in self._rows:
            return self._rows[position]
        orbit = self._traced.orbit(position)
        if self.name == "halo" and position > 0:
            far = orbit.at(0.5) * [1, 0, 1, 0, 1, 0] + 0.0
            if abs(far[2]) > abs(orbit.state[2]) * (1 + 1e-9):
                orbit = replace(orbit, state=read_only(far))
        if self._traced.phased and position > 0:
            orbit = self._traced.phased(orbit)
        # A northern dragonfly has its phase 0 where the northern halo passes below the smaller body.
        is_north = (orbit.state[2] + orbit.state[5] >= 0) != (self.name == "dragonfly")
        if self.branch == ("south" if is_north else "north"):
            orbit = orbit._mirrored()
        labels = {"family": self.name, "point": self.point, "branch": self.branch, "resonance": self.resonance}
        orbit = replace(orbit, model=self.model, **labels)  # type: ignore[arg-type]
        if position == int(position):
            self._rows[position] = orbit
        return orbit

    def spaced(self, count: int) -> list[PeriodicOrbit]:
        """This many members, from the first to the last, evenly spaced in rows."""
        positions = np.linspace(0, len(self) - 1, checks.whole("count", count)) + self._first
        return [self._orbit(position) for position in positions.tolist()]

    def find(self, **by: Unpack[Selector]) -> list[PeriodicOrbit]:
        """Every member with this value, as in find(jacobi=3.1), in order. InputError gives the range if none has it."""
        key, value = selection(by)
        if found := list(self._matches(key, value)):
            return found
        raise self._outside(key, value)

    def _matches(self, key: str, value: float) -> Iterator[PeriodicOrbit]:
        return map(self._orbit, self._traced.curve.roots(lambda position: getattr(self._orbit(position), key) - value))

    def _outside(self, key: str, value: float) -> InputError:
        low, high = self.range(key)
        return InputError(f"{key} = {value:.10g} is outside the {self._title}; give {low:.10g} to {high:.10g}")

    def range(self, key: str) -> tuple[float, float]:
        """The least and the greatest of a selector, such as "az_km", along the family."""
        key = checks.choice("key", key, SELECTORS)
        values = [getattr(self._orbit(node), key) for node in range(len(self) + self._first)]
        limits = []
        for sign in (-1, 1):
            node = int(np.argmax(np.multiply(sign, values)))
            inside = 0 < node < len(values) - 1
            turn = extremum(lambda s: getattr(self._orbit(s), key), node - 1, node + 1, sign)[1] if inside else None
            limits.append(values[node] if turn is None else turn)
        return limits[0], limits[1]

    @cached_property
    def table(self) -> dict[str, Floats]:
        """Columns by name, a row for each member. Those in km and days appear where the model has units."""
        columns = {"mass_ratio": np.full(len(self), self.model.mu)}
        columns |= zip(AXES, np.reshape([orbit.state for orbit in self], (-1, 6)).T, strict=True)
        has_units = self.model.length_km and self.model.time_s
        for key in (*SELECTORS, "stability_index"):
            if has_units or not key.endswith(("_km", "_days")):
                columns[key] = np.array([getattr(orbit, key) for orbit in self])
        return {name: read_only(column) for name, column in columns.items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `table` as CSV."""
        write_file(Path(path), format_table(self.table).encode())

    @cached_property
    def bifurcations(self) -> tuple[Bifurcation, ...]:
        """In order along the family. None is listed where a near collision leaves the multipliers to rounding."""
        found = []
        for kind, test in _TESTS.items():
            for position in self._simple_roots(self._measure(test)):
                before, at, after = (self._orbit(position + offset) for offset in _AROUND[::2])
                folds = kind == "branch" and (at.jacobi > before.jacobi) != (after.jacobi > at.jacobi)
                label: Any = "fold" if folds else kind
                found.append(Bifurcation(label, at, position - self._first))
        return tuple(sorted(found, key=lambda bifurcation: bifurcation.position))

    def _simple_roots(self, measure: Callable[[float], float]) -> Iterator[float]:
        """Beside a collision a test may be all rounding, and the members between two rows may not converge."""
        first, last, tried = max(self._first, 1), len(self) + self._first - 1, list[float]()

        def noted(position: float) -> float:
            tried.append(position)
            return measure(position)

        while first < last:
            try:
                for position in self._traced.curve.roots(noted, first=first):
                    # A family's end is a bifurcation of the family that it meets, and is listed there.
                    if position + _AROUND[-1] < last and _is_simple_root(*(noted(position + by) for by in _AROUND)):
                        yield position
                return
            except ConvergenceError:
                row = math.floor(tried[-1])
                if calmness(self.model, self._orbit(row).at([0, 0.5])).min() > _NEAR_COLLISION:
                    raise
                first = max(first, row) + 1

    def _measure(self, test: Callable[[complex, complex], complex]) -> Callable[[float], float]:
        return lambda position: test(*self._orbit(position).stability_pair).real

    def follow(self, bifurcation: Bifurcation, *, members: int = 50, direction: int = 1) -> "Family":
        """The family that leaves this one at a branch or a period doubling. `direction=-1` is its other half."""
        if not any(bifurcation is own for own in self.bifurcations) or bifurcation.kind in ("fold", "krein"):
            raise InputError("bifurcation is not valid; give a branch or period-doubling from this family's own list")
        multiple = 2 if bifurcation.kind == "period-doubling" else 1
        pair = [self._traced.orbit(self._first + bifurcation.position - back) for back in (0, 1e-3)]
        shooting, (at, neighbor) = _crossing_equations(pair, multiple, self._traced.shooting.scale)
        first = tracing.branch_off(shooting, at, neighbor)
        traced = tracing.start(
            shooting, first._replace(tangent=_sign(direction) * first.tangent), limit=checks.whole("members", members)
        )
        return Family(self.model, None, None, None, traced.started())


_TESTS: dict[str, Callable[[complex, complex], complex]] = {
    "branch": lambda a, b: (a - 1) * (b - 1),
    "period-doubling": lambda a, b: (a + 1) * (b + 1),
    "krein": lambda a, b: (a - b) ** 2,
}


def _is_simple_root(far_left: float, left: float, middle: float, right: float, far_right: float) -> bool:
    """Whether a test, sampled ten times further out at the ends, is a smooth line and not noise."""
    slope, far_slope = right - left, (far_right - far_left) / 10
    return abs(slope - far_slope) < 0.1 * abs(far_slope) and abs(middle) < 0.1 * abs(slope)


def _crossing_equations(
    pair: list[PeriodicOrbit], multiple: int, scale: float
) -> tuple[tracing.Shooting, list[PeriodicOrbit]]:
    """The equations that have a second solution through this orbit: symmetric ones, where they can be."""
    for phase in (0, 0.5, 0.25):
        moved = [PeriodicOrbit(orbit.model, orbit.at(phase), multiple * orbit.period) for orbit in pair]
        for symmetry in (PLANAR, XZ_PLANE, X_AXIS):
            if symmetry.holds_at(moved[0].state, scale):
                shooting = SymmetricShooting(pair[0].model, symmetry, float(moved[0].state[0]), scale)
                at, beside = (tracing.null_directions(shooting, shooting.unknowns(orbit))[1] for orbit in moved)
                if at < 0.01 * beside:
                    return shooting, moved
    moved = [PeriodicOrbit(orbit.model, orbit.state, multiple * orbit.period) for orbit in pair]
    return ClosedShooting.around(moved[0]), moved


def continue_family(orbit: PeriodicOrbit, *, members: int = 50, direction: int = -1, step: float = 0.05) -> Family:
    """Trace the family of any periodic orbit by pseudo-arclength continuation.

    Parameters
    ----------
    orbit : PeriodicOrbit
        The first member.
    members : int, optional
        The most members to compute.
    direction : {-1, 1}, optional
        The sign of the first change in the Jacobi constant.
    step : float, optional
        The longest step in arclength, where a state counts in units of the orbit's size and the period as it is.

    Returns
    -------
    Family
        It has fewer than `members` rows if the family ends first, and its `ending` says why.

    Raises
    ------
    ConvergenceError
        If the orbit does not close, or no step can be taken from it.

    Examples
    --------
    >>> family = nk.continue_family(nk.halo(nk.EARTH_MOON, "L1", az_km=10_000), members=5)
    >>> len(family), family[-1].jacobi < family[0].jacobi
    (5, True)
    """
    require_orbit("orbit", orbit)
    shooting = _equations_for(orbit)
    point = shooting.unknowns(orbit)
    tangent = tracing.null_directions(shooting, point)[0][-1]
    rise = shooting.orbit(point + 1e-6 * tangent).jacobi - shooting.orbit(point - 1e-6 * tangent).jacobi
    first = shooting.correct(point, tangent * math.copysign(1, rise) * _sign(direction))
    if first is None:
        raise ConvergenceError("the orbit does not close; correct it with correct_orbit first", orbit)
    longest, count = checks.number("step", step, above=1e-6, at_most=1), checks.whole("members", members, at_least=2)
    traced = tracing.start(shooting, first, longest_step=longest, limit=count - 1)
    return Family(orbit.model, None, None, None, traced.started(), 0)


def _equations_for(orbit: PeriodicOrbit) -> tracing.Shooting:
    half = orbit.model.propagate(orbit.state, (0, orbit.period / 2), stm=True, times=[orbit.period / 4])
    size = float(np.abs([half.final_state[:3], half.states[0, :3]] - orbit.state[:3]).max())
    assert half.stm is not None
    # The trace, unlike the elements, does not grow at a close pass.
    if abs(np.trace(half.stm)) < 1e8:
        for symmetry in (PLANAR, XZ_PLANE, X_AXIS):
            if symmetry.holds_at(orbit.state, size):
                return SymmetricShooting(orbit.model, symmetry, float(orbit.state[0]), size)
    return ClosedShooting.around(orbit)


def _sign(direction: int) -> int:
    if direction not in (1, -1):
        raise InputError(f"direction = {direction!r} is not valid; give 1 or -1")
    return direction
