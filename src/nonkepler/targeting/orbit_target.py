"""The orbit that a transfer ends on, as the transfer's own model sees it at the time of arrival.

In the ephemeris a date and a phase name one quasi-periodic orbit, so to choose the phase is to choose among orbits.
"""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.vectors import unit
from nonkepler.dynamics import requests
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.frames import RotatingFrame
from nonkepler.dynamics.geometry import BodyFrame, ModelBody
from nonkepler.dynamics.model import Model
from nonkepler.libration.manifolds import displaced
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit
from nonkepler.libration.quasi import QuasiOrbit, pulsating_frame, quasi_orbit
from nonkepler.targeting import charts
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.parts import Burn, Free, Role, TrajectoryNode, assign
from nonkepler.targeting.problem import TrajectoryProblem

_PERIODIC_NODES, _QUASI_NODES = 256, 12
_CLOSE_PASS = 4.0  # an orbit has one if its distance from a body varies by more than this factor


@dataclass(frozen=True, eq=False)
class OrbitTarget:
    """`phase` is the fraction of a period at the arrival, or None where it is free.

    anchor: the epoch about which a quasi-periodic orbit is built, if not the arrival. Transfers that share it, and
        the phase there, share one orbit.
    """

    model: Model
    orbit: PeriodicOrbit
    arrival: float
    phase: float | None
    anchor: float | None = None

    @property
    def period(self) -> float:
        """In the model's unit."""
        return self.orbit.period * (1 if self.frame is None else self.orbit.model.units.time_s)

    @cached_property
    def frame(self) -> RotatingFrame | None:
        """That of the CR3BP, where the model is the ephemeris."""
        return pulsating_frame(self.orbit.model) if isinstance(self.model, EphemerisModel) else None

    @property
    def moon(self) -> ModelBody | None:
        """The Moon where a transfer can swing by it: in an ephemeris model about the Earth."""
        return self.model.find_body("moon") if self.frame and self.model.all_bodies[0].name == "EARTH" else None

    @cached_property
    def has_close_pass(self) -> bool:
        """Whether the orbit dips toward the smaller body, as a near-rectilinear halo does."""
        apart = self.orbit.at(np.arange(64) / 64)[:, :3] - [1 - self.orbit.model.mu, 0, 0]
        distances = np.linalg.norm(apart, axis=1)
        return bool(distances.max() > _CLOSE_PASS * distances.min())

    def with_phase(self, phase: float) -> "OrbitTarget":
        return self if phase == self.phase else replace(self, phase=phase)

    @cached_property
    def state(self) -> Floats:
        """At the arrival. It needs a phase."""
        assert self.phase is not None
        return self.orbit.at(self.phase) if self.frame is None else self._quasi.at(self.arrival)

    def interpolated(self, phases: Floats) -> tuple[Floats, Floats]:
        """States at the arrival, and their derivatives with respect to the phase; a fixed phase overrides these."""
        if self.phase is not None:
            return np.tile(self.state, (len(phases), 1)), np.zeros((len(phases), 6))
        return self._spline(phases), self._spline(phases, 1)

    def _states(self, times: Floats, phases: Floats) -> Floats:
        """As a track, for a node whose time is the arrival."""
        return np.tile(self.state, (len(times), 1)) if self.phase is not None else self._spline(phases[:, 0])

    def on_manifold(self, times: Floats, offsets: Floats) -> Floats:
        """States of the stable manifold within half a period of the arrival, at these distances from the orbit."""
        assert self.phase is not None
        if self.frame is None:
            return displaced(self.orbit, -1, self.phase + (times - self.arrival) / self.period, offsets)
        return self._quasi.at(times) + offsets[:, None] * self._quasi.direction("stable", times)

    def from_rotating(self, vectors: Floats) -> Floats:
        """Vectors (n, 3) on the CR3BP's axes, on the model's at the arrival, all stretched alike."""
        if self.frame is None:
            return vectors
        corners = self.frame.to_j2000(self.arrival, np.eye(4, 6, -1), center=self._center)[:, :3]
        return vectors @ (corners[1:] - corners[0])  # type: ignore[no-any-return]

    def held(self, state: Floats, times: Floats, *, at_rest: bool = False) -> Floats:
        """A state at the arrival, kept in the CR3BP's frame until other times; `at_rest` takes its velocity there."""
        keep = np.array([1, 1, 1, *[not at_rest] * 3], dtype=float)
        if self.frame is None:
            return np.tile(state * keep, (len(times), 1))
        rotating = self.frame.from_j2000(self.arrival, state, center=self._center)
        return self.frame.to_j2000(times, rotating * keep, center=self._center)

    @property
    def _center(self) -> Any:
        assert isinstance(self.model, EphemerisModel)
        return self.model.members[0]

    @cached_property
    def _quasi(self) -> QuasiOrbit:
        assert self.phase is not None
        assert isinstance(self.model, EphemerisModel)
        epoch = self.arrival if self.anchor is None else self.anchor
        ahead = (self.arrival - epoch) / self.period
        # The same span whichever way the arrival lies, as long as it is within a revolution.
        before, after = (max(1, math.ceil(turns)) + 0.5 for turns in (-ahead, ahead))
        return quasi_orbit(
            self.orbit, epoch, phase=self.phase - ahead, revolutions=after, revolutions_before=before, model=self.model
        )

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import make_interp_spline

        phases = np.linspace(0, 1, 1 + (_PERIODIC_NODES if self.frame is None else _QUASI_NODES))
        if self.frame is None:
            states = self.orbit.at(phases[:-1])
        else:
            # The periodic orbit carries the shape, however sharp; the few quasi-periodic ones add a smooth remainder.
            exact = np.array([self.with_phase(phase).state for phase in phases[:-1]])
            rest = exact - self.frame.to_j2000(self.arrival, self.orbit.at(phases[:-1]), center=self._center)
            remainder = make_interp_spline(phases, np.vstack([rest, rest[0]]), k=3, bc_type="periodic")
            phases = np.linspace(0, 1, 1 + _PERIODIC_NODES)
            states = self.frame.to_j2000(self.arrival, self.orbit.at(phases[:-1]), center=self._center)
            states = states + remainder(phases[:-1])
        return make_interp_spline(phases, np.vstack([states, states[0]]), k=5, bc_type="periodic")


@dataclass(frozen=True, eq=False)
class TargetNode(TrajectoryNode):
    """The last node of a problem: an insertion onto `target`, at its time of arrival.

    An `OrbitNode` would build new quasi-periodic orbits for every solution. This one shares the target's among all of
    them. `phase` is the first guess where the target leaves the phase free, and `guess` is required.
    """

    target: OrbitTarget
    _: KW_ONLY
    burn: Burn | None = field(default_factory=Burn)
    phase: float

    @staticmethod
    def last_of(problem: TrajectoryProblem) -> "TargetNode":
        node = problem.nodes[-1]
        assert isinstance(node, TargetNode)
        return node

    @staticmethod
    def pinned(problem: TrajectoryProblem) -> TrajectoryProblem:
        """The problem with its last node's phase held, so that it ends on that orbit and not on an interpolation."""
        last = TargetNode.last_of(problem)
        target = last.target.with_phase(last.phase) if last.target.phase is None else last.target
        return replace(problem, sequence=[*problem.sequence[:-1], replace(last, target=target)])

    def _slot(self, model: Model, role: Role) -> charts.Slot:
        target = self.target
        slot = charts.Slot(charts.Tracked(target._states, target.period), np.append(np.zeros(6), np.eye(3)), True)
        assign(slot, 1, Free(self.phase) if target.phase is None else target.phase, 0.08)
        after = self._pair[1] if self._two_sided else target.interpolated(np.array([self.phase]))[0][0]
        slot.values[charts.BURN] = (after - self._pair[0])[3:]
        return slot

    def _solved(self, model: Model, values: Floats, states: Floats) -> Self:
        return replace(super()._solved(model, values, states), phase=float(values[1] % 1))


def ends(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    model: EphemerisModel | None,
    arrival: float | None,
    phase: float | None,
    phase_epoch: float | None,
    *,
    close_passes: bool = False,
) -> tuple[OrbitTarget, BodyFrame]:
    """The checked target and the parking orbit's body. A target in the CR3BP is reached at time 0.

    close_passes: allow an orbit that dips toward the parking orbit, if most of it is far above that.
    """
    require_orbit("orbit", orbit)
    if not isinstance(parking, ParkingOrbit):
        raise InputError(f"parking = {parking!r} is not valid; give a ParkingOrbit, such as ParkingOrbit(200)")
    if model is not None and not isinstance(model, EphemerisModel):
        raise InputError(f"model = {model!r} is not an EphemerisModel; give one, or None for the orbit's CR3BP")
    if arrival is None and (model is not None or phase_epoch is not None):
        raise InputError("arrival is missing; give its epoch, which the ephemeris and phase_epoch need")
    if phase is None and phase_epoch is not None:
        raise InputError("phase is missing; give the orbit's phase at phase_epoch")
    epoch = 0.0 if arrival is None else checks.number("arrival", arrival)
    if phase is not None:
        since = 0.0 if phase_epoch is None else epoch - checks.number("phase_epoch", phase_epoch)
        phase = (checks.number("phase", phase) + since / (orbit.period_days * DAY_S)) % 1
    own = orbit.model.body_frame(parking.body if model is None else model.center)
    center = own if model is None else model.body_frame(parking.body)
    distances_km = np.linalg.norm(orbit.at(np.arange(64) / 64)[:, :3] - own.position, axis=1) * own.length_km
    reach_km = max(distances_km.min(), close_passes * distances_km.max() / _CLOSE_PASS)
    if (highest := 0.25 * reach_km - own.radius * own.length_km) < parking.altitude_km:
        raise InputError(
            f"parking.altitude_km = {parking.altitude_km:g} is too high for an orbit that comes within "
            f"{distances_km.min():,.0f} km of {own.body.title()}; give "
            + (f"at most {highest:,.0f}" if highest >= 0 else 'an orbit that stays further off, or kind = "transfer"')
        )
    if model is None:
        return OrbitTarget(orbit.model, orbit, 0.0, phase), center
    return OrbitTarget(model, orbit, epoch, phase, phase_epoch), center


def j2000_pole(orbit: PeriodicOrbit, epoch: float) -> Floats:
    """The J2000 pole on the CR3BP's axes."""
    frame = pulsating_frame(orbit.model, origin="secondary", normalized=False)
    return unit(frame.from_j2000(epoch, np.eye(6)[2], center=frame.secondary)[:3])[0]


def end_keys(target: OrbitTarget, parking: ParkingOrbit, center: BodyFrame) -> dict[str, Any]:
    """The model and the two ends, as the keys of a mission."""
    ends = {"parking": parking._keys | {"body": center.body.lower()}, "orbit": target.orbit._keys}
    return requests.model_keys(target.model) | ends
