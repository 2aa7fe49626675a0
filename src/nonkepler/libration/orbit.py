"""A periodic orbit of the CR3BP, and what follows from its state and period."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.columns import Columns
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import AXES, Apsis, Plane, Surface
from nonkepler.dynamics.sampling import coast_along
from nonkepler.dynamics.solution import Solution

_TURNING_POINTS = (*(Plane(axis, count=None) for axis in ("vx", "vy", "vz")), Apsis("secondary", count=None))
_CLOSE_PASS = 1e-4  # in calmness: a twentieth of the distance
_XY_MIRROR = np.array([1.0, 1, -1, 1, 1, -1])


@dataclass(frozen=True, eq=False)
class PeriodicOrbit(Solution):
    """A periodic orbit of the CR3BP. Its lengths and times are in the model's units, unless their names say otherwise.

    Attributes
    ----------
    state : ndarray, shape (6,)
        The state at phase 0.
    period : float
        The whole period.
    family, point, branch, resonance : str or None
        The names by which it was asked for, where they apply.
    """

    model: CR3BP = field(repr=False)
    state: Floats
    period: float
    _: KW_ONLY
    family: str | None = None
    point: str | None = None
    branch: str | None = None
    resonance: str | None = None
    # Rows of (phase, state) from multiple shooting, so that a very unstable orbit is never flown far.
    _patches: Floats | None = field(default=None, repr=False)

    @property
    def period_days(self) -> float:
        return self.period * self.model.units.time_s / DAY_S

    @cached_property
    def jacobi(self) -> float:
        """Without the term mu (1 - mu), as JPL gives it."""
        return float(self.model.jacobi(self.state))

    @cached_property
    def trajectory(self) -> Trajectory:
        """One period from phase 0. Its second half is flown back from the start, so a re-flight proves closure."""
        halves = [(self.state, (start, self.period / 2)) for start in (0, self.period)]
        return Trajectory((coast_along(self.model, halves, label="one period"),))

    @property
    def summary(self) -> dict[str, Any]:
        keys = ("period_days", "jacobi", "az_km", "ay_km", "ax_km", "periapsis_km", "stability_index")
        return super().summary | {key: getattr(self, key) for key in keys}

    @property
    def _keys(self) -> dict[str, Any]:
        """The orbit as a mission's `[orbit]` table: by the value that was asked, or else by its own."""
        if self.family is None:
            own = requests.given(family="given", state=self.state, jacobi=self.jacobi)
        else:
            own = requests.given(family=self.family, point=self.point, branch=self.branch, resonance=self.resonance)
            own |= self._request or {"jacobi": self.jacobi}
        return requests.system_keys(self.model) | own

    @property
    def _mission(self) -> Mapping[str, Any]:
        return {"kind": "periodic-orbit", **self._keys}

    @property
    def _evidence(self) -> Mapping[str, Columns]:
        """The orbit as a table, for a result whose trajectory does not show it."""
        return {"periodic_orbit": {"period": [self.period], **dict(zip(AXES, self.state[:, None], strict=True))}}

    def at(self, phase: ArrayLike) -> Floats:
        """The states at these fractions of a period, with shape phase.shape + (6,)."""
        phases = checks.array("phase", phase)
        known = self._known
        ahead = (phases.reshape(-1, 1) - known[:, 0] + 0.5) % 1 - 0.5
        nearest = np.abs(ahead).argmin(axis=1)
        states = np.empty((phases.size, 6))
        for patch in np.unique(nearest):
            times = ahead[nearest == patch, patch] * self.period
            states[nearest == patch] = self.model.propagate(known[patch, 1:], (0, 0), times=times).states
        return read_only(states.reshape(*phases.shape, 6))

    @property
    def _known(self) -> Floats:
        return np.append(0, self.state)[None] if self._patches is None else self._patches

    def _monodromy_from(self, phase: float) -> Floats:
        # A product that is split at a close pass has elements so large that its eigenvalues are lost in their rounding.
        calm = calmness(self.model, self._known[:, 1:]) > _CLOSE_PASS * calmness(self.model, self.at(phase))
        phases = np.unique(np.append((self._known[calm, 0] - phase) % 1, 0))
        spans = self.period * np.column_stack([phases, np.append(phases[1:], 1)])
        matrix = np.eye(6)
        for state, span in zip(self.at(phase + phases), spans, strict=True):
            segment = self.model.propagate(state, span, stm=True).stm
            assert segment is not None
            matrix = segment @ matrix
        return read_only(matrix)

    @cached_property
    def monodromy(self) -> Floats:
        """The transition matrix over one period from phase 0."""
        return self._monodromy_from(0.0)

    @cached_property
    def _calm_monodromy(self) -> Floats:
        """That from far off both bodies. From a close pass, its elements are too large to give its eigenvalues."""
        phases = np.arange(16) / 16
        return self._monodromy_from(phases[np.argmax(calmness(self.model, self.at(phases)))])

    @cached_property
    def multipliers(self) -> NDArray[np.complex128]:
        """The monodromy's eigenvalues, largest modulus first. Rounding splits the pair at 1 by about 1e-6."""
        values = np.linalg.eigvals(self._calm_monodromy).astype(np.complex128)
        return read_only(values[np.argsort(-np.abs(values), kind="stable")])

    @cached_property
    def stability_pair(self) -> tuple[complex, complex]:
        """(lambda + 1/lambda) / 2 for the two pairs of multipliers other than (1, 1), the larger first.

        From the traces of the monodromy and its square (Broucke 1969), which the split pair does not disturb.
        """
        matrix = self._calm_monodromy
        total, squares = (np.trace(matrix) - 2) / 2, (np.trace(matrix @ matrix) + 2) / 4
        spread = np.sqrt(complex(2 * squares - total**2))
        first, second = sorted((complex(total + spread) / 2, complex(total - spread) / 2), key=abs, reverse=True)
        return first, second

    @property
    def stability_index(self) -> float:
        """(|lambda| + 1/|lambda|) / 2 for the largest multiplier: 1 on a stable orbit."""
        return max((abs(nu + 1) + abs(nu - 1)) / 2 for nu in self.stability_pair)

    @cached_property
    def _turning_states(self) -> Floats:
        known = self._known
        spans = self.period * np.column_stack([known[:, 0], np.append(known[1:, 0], 1)])
        hits = [
            self.model.propagate(*arc, events=_TURNING_POINTS).hits for arc in zip(known[:, 1:], spans, strict=True)
        ]
        return np.vstack([known[:, 1:], *(found.states for found in hits)])

    @property
    def ax(self) -> float:
        """Half the extent in x."""
        return float(np.ptp(self._turning_states[:, 0]) / 2)

    @property
    def ay(self) -> float:
        """The largest |y|."""
        return float(np.abs(self._turning_states[:, 1]).max())

    @property
    def az(self) -> float:
        """The largest |z|."""
        return float(np.abs(self._turning_states[:, 2]).max())

    @property
    def periapsis(self) -> float:
        """The least distance from the smaller body's center."""
        return float(np.linalg.norm(self._turning_states[:, :3] - [1 - self.model.mu, 0, 0], axis=1).min())

    @property
    def ax_km(self) -> float:
        return self.ax * self.model.units.length_km

    @property
    def ay_km(self) -> float:
        return self.ay * self.model.units.length_km

    @property
    def az_km(self) -> float:
        return self.az * self.model.units.length_km

    @property
    def periapsis_km(self) -> float:
        return self.periapsis * self.model.units.length_km

    @property
    def _struck_bodies(self) -> list[str]:
        """Those whose surface it passes below."""
        return struck_bodies(self.model, self.period * np.append(self._known[:, 0], 1), self._known[:, 1:])

    def _from_phase(self, phase: float) -> "PeriodicOrbit":
        """The same orbit, with its phase 0 moved to this phase."""
        state, rows = self.at(phase), self._known.copy()
        rows[:, 0] = (rows[:, 0] - phase) % 1
        rows = rows[np.abs(rows[:, 0] - 0.5) < 0.5 - 1e-6]
        return replace(self, state=state, _patches=np.vstack([np.append(0, state), rows[rows[:, 0].argsort()]]))

    def _mirrored(self) -> "PeriodicOrbit":
        """Its image in the xy plane."""
        patches = None if self._patches is None else self._patches * np.append(1, _XY_MIRROR)
        return replace(self, state=read_only(self.state * _XY_MIRROR + 0.0), _patches=patches)


def struck_bodies(model: CR3BP, times: Floats, states: Floats) -> list[str]:
    """The bodies whose surface a flight through these patch points passes below; none where no radii are known."""
    if model.radii_km is None or model.length_km is None:
        return []
    spans, found = np.column_stack([times[:-1], times[1:]]), []
    for body, radius in model.surfaces.items():
        flights = model.propagate_many(states[: len(spans)], spans, events=Surface(body, radius, required=False))
        found += [body] * bool((flights.stopped_by == 0).any())
    return found


def calmness(model: CR3BP, states: Floats) -> Floats:
    """The square of the time in which the nearer body's pull turns the path at each state."""
    offsets = states[..., None, :3] - np.array([[-model.mu, 0, 0], [1 - model.mu, 0, 0]])
    result: Floats = (np.linalg.norm(offsets, axis=-1) ** 3 / [1 - model.mu, model.mu]).min(axis=-1)
    return result


def require_orbit(name: str, orbit: object) -> None:
    if not isinstance(orbit, PeriodicOrbit):
        raise InputError(f"{name} = {orbit!r} is not a PeriodicOrbit; give one, from halo or correct_orbit for example")
