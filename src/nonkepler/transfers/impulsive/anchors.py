"""The ends and flybys of a transfer as things to sample: a point of the unit cube gives a time, a state and a burn.

The first coordinate of a sample is always its time. Ranges of speed follow from the distance to the next anchor and
the time allowed, so that nothing here is tuned to one system.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.vectors import cross, unit
from nonkepler.dynamics.frames import ecliptic_to_j2000
from nonkepler.targeting import charts
from nonkepler.targeting.charts import Slot, local_scales
from nonkepler.targeting.mesh import patch_point
from nonkepler.targeting.nodes import BodyNode, EntryNode, OrbitNode, PlanetNode, PlanetTrack, StateNode
from nonkepler.targeting.parts import Burn, Free, TrajectoryNode, value_of, within
from nonkepler.targeting.tracks import OrbitTrack, orbit_track
from nonkepler.transfers.impulsive.ends import (
    BodyOrbit,
    End,
    EntryTarget,
    LibrationEnd,
    PlanetEnd,
    RequiredFlyby,
    StateEnd,
)
from nonkepler.transfers.impulsive.request import Span, TransferRequest

DIMENSIONS = 8
DEPARTURE, ARRIVAL, WOUND_ON = "departure", "arrival", "end of the manifold"
_CONTRACTION = 1e5  # of the distance from the orbit, along a manifold and before its last revolution
_MANIFOLD_OFFSET, _MANIFOLD_FOLDS = 0.03, 5.0
_SOME_STATE = np.array([0.5, 0.6, 0.7, 0.3, -0.2, 0.1])


@dataclass(frozen=True, eq=False)
class Anchor(ABC):
    """`sign` is 1 at the origin, -1 at the destination and 0 at a flyby. `neighbor` is where the leg from it leads."""

    request: TransferRequest
    part: Any
    sign: int
    neighbor: End | RequiredFlyby
    label: str = ""
    powered: bool = True

    @abstractmethod
    def states(self, t: Floats, u: Floats) -> Floats:
        """Before and after the burn, shape (n, 2, 6)."""

    @abstractmethod
    def nodes(self, t: float | Free, u: Floats, states: Floats) -> list[TrajectoryNode]:
        """Those that state this anchor in a problem, with one sample as their guess."""

    def costs(self, states: Floats) -> Floats:
        return np.asarray(np.linalg.norm(states[:, 1, 3:] - states[:, 0, 3:], axis=1) * (self.burn or Burn()).weight)

    @property
    def burn(self) -> Burn | None:
        if self.sign > 0 and self.request.objective == "delta-v-after-departure":
            # A burn that costs nothing would turn the plane at will, so it is kept tangential.
            return Burn("v" if isinstance(self.part, BodyOrbit) else "vnb", weight=0.01)
        if self.sign > 0 and self.request.tangential:
            return Burn("v")
        return Burn("vnb" if self.sign else "vn") if self.powered else None

    @property
    def window(self) -> Span:
        request = self.request
        return {1: request.departure, -1: request.arrival, 0: (request.departure[0], request.arrival[1])}[self.sign]

    def times(self, u: Floats) -> Floats:
        if self.sign:
            return np.asarray(self.window[0] + u[:, 0] * (self.window[1] - self.window[0]))
        # A flyby is most often soon after the departure or shortly before the arrival.
        start, end = (
            span[0] + u[:, 7] * (span[1] - span[0]) for span in (self.request.departure, self.request.arrival)
        )
        return np.asarray(start + (end - start) * np.sin(np.pi / 2 * (0.04 + 0.92 * u[:, 0])) ** 2)

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest distance to the neighbor, from this anchor's body or else its own place."""
        t = np.linspace(self.request.departure[0], self.request.arrival[1], 16)
        own = places(self.request, self.part, t, center=True)
        apart = np.linalg.norm(places(self.request, self.neighbor, t)[..., None, :3] - own[:, None, :3], axis=-1)
        return float(apart.min()), float(apart.max())

    def _ordered(self, own: Floats, flown: Floats) -> Floats:
        return np.stack([own, flown] if self.sign >= 0 else [flown, own], axis=1)

    def _kicked(self, states: Floats, u: Floats, largest: float) -> Floats:
        """With a burn in any direction. Small ones are sampled most, and in a rotating frame some keep the plane."""
        height, angle = 2 * u[:, 0] - 1, math.tau * u[:, 1]
        if self.request.model.spin:
            height = np.sign(height) * np.maximum(np.abs(height) - 0.1, 0) / 0.9
        across = np.sqrt(1 - height**2)
        burns = np.column_stack([across * np.cos(angle), across * np.sin(angle), height]) * largest * u[:, 2:3] ** 2.5
        return self._ordered(states, states + burns @ np.eye(3, 6, 3))


def places(request: TransferRequest, part: End | RequiredFlyby, t: Floats, *, center: bool = False) -> Floats:
    """States that show where an end is at these times. With `center`, an orbit about a body counts as that body."""
    model = request.model
    if isinstance(part, LibrationEnd):
        return orbit_track(model, part.orbit)(t, np.outer(np.arange(len(t)) * 7 / len(t), [1, 1]))
    if isinstance(part, StateEnd):
        return np.tile(part.state, (len(t), 1))
    if isinstance(part, PlanetEnd):
        return PlanetTrack(model, _motion(request, part))(t)
    states = model.body_states(part.body, t)
    if center or isinstance(part, RequiredFlyby):
        return states
    heights_km = np.linspace(part.altitude_km, getattr(part, "apoapsis_altitude_km", None) or part.altitude_km, len(t))
    return np.asarray(states + np.outer(model.radius(part.body) + heights_km / model.units.length_km, np.eye(6)[2]))


def _motion(request: TransferRequest, end: PlanetEnd) -> Any:
    return end.body if end.elements is None else _ConicMotion(end, request.model.record["frame"])


@dataclass(frozen=True)
class _ConicMotion:
    end: PlanetEnd
    frame: str

    def __call__(self, t: Floats) -> Floats:
        return ecliptic_to_j2000(self.end._conic(t)) if self.frame == "J2000" else self.end._conic(t)


class _AtBody(Anchor):
    """An orbit, an entry interface or a flyby. The node's own chart gives the states, so each meets its conditions."""

    def nodes(self, t: float | Free, u: Floats, states: Floats) -> list[TrajectoryNode]:
        part, model = self.part, self.request.model
        if isinstance(part, EntryTarget):
            return [EntryNode(self.label, t, guess=states, **part._keys)]
        if isinstance(part, BodyOrbit):
            return [BodyNode(self.label, t, guess=states, burn=self.burn, **part._keys)]
        distance = np.linalg.norm(states[0, :3] - model.body_states(part.body, value_of(t))[:3])
        altitude = within(float(distance - model.radius(part.body)) * model.units.length_km, *self._altitudes_km)
        return [BodyNode(self.label, t, part.body, altitude_km=altitude, guess=states, burn=self.burn)]

    @property
    def _altitudes_km(self) -> Span:
        part, model = self.part, self.request.model
        room_km = (0.8 * self.request.orbit_of(part.body)[1] - model.radius(part.body)) * model.units.length_km
        lowest_km = max(part.min_altitude_km, self.request.floors_km[model.body(part.body).name])
        return lowest_km, max(
            lowest_km, min(room_km, math.inf if part.max_altitude_km is None else part.max_altitude_km)
        )

    @cached_property
    def _slot(self) -> Slot:
        model, t = self.request.model, self.window[0]
        guess = np.tile(model.body_states(self.part.body, t) + _SOME_STATE * model.radius(self.part.body), (2, 1))
        roles: Any = {1: "first", 0: "middle", -1: "last"}
        slot = self.nodes(t, np.zeros(DIMENSIONS), guess)[0]._slot(model, roles[self.sign])
        if not any(key.endswith("_deg") and key != "flight_path_angle_deg" for key in self.part._keys):
            slot.constants[:9] = np.eye(3).ravel()
        return slot

    def states(self, t: Floats, u: Floats) -> Floats:
        model, slot, part = self.request.model, self._slot, self.part
        rows, free, gm = np.tile(slot.values, (len(t), 1)), slot.scales > 0, model.body(part.body).gm
        # In a rotating frame some samples keep the plane of the bodies, and most do if an end must.
        level = any(getattr(end, "inclination_deg", None) in (0, 180) for end in self.request.ends)
        level &= not any(isinstance(end, LibrationEnd) for end in self.request.ends)
        entry, planar = isinstance(part, EntryTarget), (0.85 if level else 0.2) * bool(model.spin)
        tilts = np.arccos(((1 - 2 * u[:, 2]) / (1 - planar)).clip(-1, 1))
        third = np.arcsin(2 * u[:, 3] - 1) if entry else math.tau * u[:, 3]
        angles = np.column_stack([math.tau * u[:, 1], math.tau * u[:, 2] if entry else tilts, third])
        rows[:, 0], rows[:, 1:4] = t, np.where(free[1:4], angles, rows[:, 1:4])
        rows[:, 7:], wide = 0, 2 * u[:, 5:] - 1
        if isinstance(part, RequiredFlyby):
            low, high = (math.log(model.radius(part.body) + km / model.units.length_km) for km in self._altitudes_km)
            rows[:, 4] = low + (high - low) * np.maximum(1.3 * u[:, 5] - 0.3, 0) ** 2
        if not isinstance(part, BodyOrbit):
            rows[:, 5] = self._energies(u[:, 4])
            rows[:, 7] = 0.35 * self._flyby_speed * wide[:, 1] * np.abs(wide[:, 1]) * (self.burn is not None)
        else:
            rows[:, 6] = np.pi * wide[:, 2] ** 3 * (free[6] and self._rigid)
        own, burn = (part[:, 0].real for part in slot.chart(model, rows[:, None], np.tile(slot.constants, (len(t), 1))))
        if not isinstance(part, BodyOrbit):
            return np.stack([own, own + burn @ np.eye(3, 6, 3)], axis=1)
        r, v = charts.relative(model, part.body, t, own)
        (out, distance), along, normal = unit(r), unit(v)[0], unit(cross(r, v))[0]
        turns = self._rigid and self.burn is not None and self.burn.axes != "v"
        yaw, pitch = np.pi * wide[:, :1] ** 5 * turns, wide[:, 1:2] ** 5 * turns
        heading = unit(np.cos(yaw) * along + np.sin(yaw) * normal + pitch * out)[0]
        speed = np.sqrt(np.maximum(self._energies(u[:, 4])[:, None] + 2 * gm / distance, 0.01 * gm / distance))
        return self._ordered(own, own + (speed * heading - v) @ np.eye(3, 6, 3))

    @property
    def _flyby_speed(self) -> float:
        model = self.request.model
        escape = math.sqrt(2 * model.body(self.part.body).gm / model.radius(self.part.body))
        return min(self.request.orbit_of(self.part.body)[2], escape / 2)

    @property
    def _rigid(self) -> bool:
        """Whether the orbit may be unable to turn so that a tangential burn at its periapsis will do."""
        part, model = self.part, self.request.model
        near = self.reach[0] < 12 * math.exp(self._slot.values[4]) and not isinstance(self.neighbor, RequiredFlyby)
        return near or part.node_deg is not None or part.periapsis_argument_deg is not None or len(model.all_bodies) < 2

    def _energies(self, u: Floats) -> Floats:
        """Values of C3, from an ellipse that barely reaches the neighbor to a hyperbola that is there in good time."""
        request, body = self.request, self.part.body
        (_, hill, speed), gm, (nearest, furthest) = request.orbit_of(body), request.model.body(body).gm, self.reach
        if not self.sign:
            low, high = -2 * gm / hill, (1.3 * speed) ** 2
        else:
            low = -2 * gm / (math.exp(self._slot.values[4]) + 0.7 * min(nearest, hill / 2))
            high = (1.3 * (furthest + math.exp(self._slot.values[4])) / request.duration[0]) ** 2
            high *= 9 if request.flybys else 1
            high = (1.2 * speed) ** 2 + min(high, speed**2) if furthest > 3 * hill else high
        power = max(1, math.log(-low / (high - low)) / math.log(0.3 if self.sign else 0.1))
        return np.asarray(low + (high - low) * u**power)


class _AtOrbit(Anchor):
    @property
    def track(self) -> OrbitTrack:
        return orbit_track(self.request.model, self.part.orbit)

    def _phases(self, u: Floats) -> Floats:
        return np.column_stack([u[:, 1] if self.part.phase is None else np.full(len(u), self.part.phase), u[:, 2]])

    def states(self, t: Floats, u: Floats) -> Floats:
        return self._kicked(self.track(t, self._phases(u)), u[:, 3:], self._largest_burn)

    @cached_property
    def _largest_burn(self) -> float:
        request, system, t = self.request, self.part.orbit.model, np.full(16, self.window[0])
        speed = float(np.median(local_scales(request.model, t, places(request, self.part, t))[0]))
        _, hill, orbital = request.orbit_of(system.bodies[1])
        return max(
            1.2 * (orbital if self.reach[0] > 2 * hill else speed),
            min(2 * self.reach[1] / request.duration[0], 8 * speed),
        )

    def nodes(self, t: float | Free, u: Floats, states: Floats) -> list[TrajectoryNode]:
        first, second = self._phases(u[None])[0]
        phase = Free(first) if self.part.phase is None else first
        return [
            OrbitNode(self.label, t, self.part.orbit, phase=phase, phase_z=Free(second), guess=states, burn=self.burn)
        ]


class _AtManifold(_AtOrbit):
    """The sample is a state on the manifold. Further nodes then follow that to the orbit, and once round it."""

    @property
    def winding(self) -> float:
        """The time from the last burn to the end of the trajectory."""
        return self.track.period * (1 + math.log(_CONTRACTION) / math.log(abs(self.track.multiplier)))

    def _along(self, u: Floats, later: Floats) -> Floats:
        """States in the CR3BP at these times after the burn. Near the orbit, the manifold is taken to be straight."""
        track, system = self.track, self.part.orbit.model
        rate, side = math.log(abs(track.multiplier)) / track.period, 2 * u[:, 6] - 1
        ahead = _MANIFOLD_FOLDS * np.abs(side) / rate - later
        phases = self._phases(u) + (later + ahead.clip(0))[:, None] * track.rates
        hill = (system.mu / 3) ** (1 / 3)
        offsets = np.sign(side) * _MANIFOLD_OFFSET * hill * np.exp(rate * ahead.clip(max=0))
        starts = track.ideal(phases) + offsets[:, None] * track.stable(phases)
        spans = np.column_stack([0 * ahead, -ahead.clip(0) / track.frame.time])
        return np.asarray(system.propagate_many(starts, spans, tol=1e-9, max_steps=500).final_states)

    def states(self, t: Floats, u: Floats) -> Floats:
        return self._kicked(self.track.frame.to_model(t, self._along(u, 0 * t)), u[:, 3:], self._largest_burn)

    def nodes(self, t: float | Free, u: Floats, states: Floats) -> list[TrajectoryNode]:
        track, start, body = self.track, value_of(t), self.part.orbit.model.bodies[1]
        later = np.linspace(0, self.winding, 1 + math.ceil(self.winding / track.period * 2.5))[1:-1]
        tail = track.frame.to_model(start + later, self._along(np.tile(u, (len(later), 1)), later))
        first, second = self._phases(u[None])[0] + self.winding * track.rates
        end = Free(start + self.winding) if isinstance(t, Free) else start + self.winding
        phases: Any = {"phase": Free(first) if self.part.phase is None else first, "phase_z": Free(second)}
        return [
            StateNode(self.label, t, guess=states, burn=self.burn, body=body),
            *(patch_point(start + one, state, body) for one, state in zip(later, tail, strict=True)),
            OrbitNode(WOUND_ON, end, self.part.orbit, manifold=True, burn=None, **phases),
        ]


class _AtPoint(Anchor):
    """A planet or a given state."""

    def states(self, t: Floats, u: Floats) -> Floats:
        request, own = self.request, places(self.request, self.part, t)
        speed = float(local_scales(request.model, t[:1], own[:1])[0][0])
        largest = max(speed, min(2 * self.reach[1] / request.duration[0], 3 * speed))
        return self._kicked(own, u[:, 1:], largest * (0.5 if isinstance(self.part, PlanetEnd) else 2.6))

    def costs(self, states: Floats) -> Floats:
        allowed = getattr(self.part, "max_v_inf_km_s", 0.0) * (self.burn or Burn()).weight
        return np.maximum(super().costs(states) - allowed, 0)

    def nodes(self, t: float | Free, u: Floats, states: Floats) -> list[TrajectoryNode]:
        if isinstance(part := self.part, StateEnd):
            return [StateNode(self.label, t, guess=states, fixed=True, burn=self.burn)]
        motion = _motion(self.request, part)
        return [PlanetNode(self.label, t, motion, max_v_inf_km_s=part.max_v_inf_km_s, guess=states, burn=self.burn)]


def anchors_of(request: TransferRequest) -> list[Anchor]:
    """In order of time. The first flybys get whatever burns the ends leave."""
    parts, spare, count = (
        [request.origin, *request.flybys, request.destination],
        request.max_burns - request.end_burns,
        len(request.flybys),
    )
    first = _kind(parts[0])(request, parts[0], 1, parts[1], DEPARTURE)
    last = _kind(parts[-1])(request, parts[-1], -1, parts[-2], ARRIVAL)
    middle = [
        _AtBody(request, part, 0, parts[-1], f"flyby {number + 1}" if count > 1 else "flyby", number < spare)
        for number, part in enumerate(request.flybys)
    ]
    return [first, *middle, replace(last, powered=not isinstance(parts[-1], EntryTarget))]


def _kind(end: Any) -> type[Anchor]:
    if isinstance(end, LibrationEnd):
        return _AtManifold if end.insertion == "manifold" else _AtOrbit
    return _AtBody if isinstance(end, BodyOrbit | EntryTarget) else _AtPoint
