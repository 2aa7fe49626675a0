"""The kinds of node. Each meets its own conditions by construction, so that only the legs have to be matched."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.vectors import cross, unit
from nonkepler.dynamics import chebyshev as tables
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.frames import j2000_to_ecliptic
from nonkepler.dynamics.model import Model
from nonkepler.targeting import charts
from nonkepler.targeting.charts import BURN, COORDINATES, Slot, relative
from nonkepler.targeting.parts import Burn, Free, Role, TrajectoryNode, assign, guessing, require_value, value_of
from nonkepler.targeting.tracks import LibrationOrbit, OrbitTrack, orbit_track, require_libration_orbit

_FIRST, _SECOND, _THIRD, _SIZE, _C3, _ANGLE = range(1, 7)
_TURN = 0.5  # the scale of an angle, in radians
_NEAR_COUNTERPART = 0.15  # of a period
_WOUND_ON = 1e-3  # the offset a revolution before the end of a manifold, as a share of the Hill radius


@dataclass(frozen=True, eq=False)
class StateNode(TrajectoryNode):
    """A state with no conditions: a patch point, a midcourse maneuver or, with `fixed`, a given end.

    Parameters
    ----------
    label, t, guess, burn
        As for every `TrajectoryNode`. The guess is required.
    fixed
        Hold the guess: the state before the burn, or at the last node that after it.
    body
        The body that the state moves with when `t` changes, and to which the burn's axes refer.
    tied
        Keep a `Free` time at the same fraction of the way between its untied neighbors. A patch point needs this.

    Examples
    --------
    >>> node = StateNode("midcourse", Free(0.5), guess=[0.5, 0.4, 0, 0.9, -0.1, 0], burn=Burn())
    """

    _: KW_ONLY
    fixed: bool = False
    body: str | None = None
    tied: bool = False

    def _slot(self, model: Model, role: Role) -> Slot:
        state, body = self._pair[int(role == "last")], None if self.fixed or model.spin else self.body
        axes = _burn_axes(self, model, self.body, state)
        slot = Slot(charts.Cartesian(body), axes.ravel(), role == "last")
        slot.values[COORDINATES] = state if body is None else state - model.body_states(body, self.time)
        slot.values[BURN] = axes @ (self._pair[1, 3:] - self._pair[0, 3:])
        slot.free(slice(1, 4), 0.4 * (not self.fixed), speed=1, time=1)
        slot.free(slice(4, 7), 0.4 * (not self.fixed), speed=1)
        return slot


@dataclass(frozen=True, eq=False)
class BodyNode(TrajectoryNode):
    """An orbit about a body that a burn leaves or enters, or else an apsis, as in a flyby.

    The first or last node, if it has a burn, is a point of a closed orbit. Any other is an apsis of free energy.

    Parameters
    ----------
    label, t, guess, burn
        As for every `TrajectoryNode`. The guess is required.
    body
        One of the model's bodies.
    altitude_km
        Of the apsis, or of the closed orbit's periapsis. By default it is free above the surface.
    apoapsis_altitude_km
        Of the closed orbit, which is otherwise circular. The burn may be anywhere on it.
    inclination_deg, node_deg, periapsis_argument_deg
        Referred to the body's equator. Each is free unless it is given.

    Examples
    --------
    >>> perigee = [-0.024, -0.012, 0, 7.5, -7.5, 0]
    >>> node = BodyNode("departure", 0, "earth", altitude_km=200, guess=perigee, burn=Burn(axes="v"))
    """

    body: str
    _: KW_ONLY
    altitude_km: float | Free | None = None
    apoapsis_altitude_km: float | None = None
    inclination_deg: float | None = None
    node_deg: float | None = None
    periapsis_argument_deg: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.altitude_km is not None:
            require_value("altitude_km", self.altitude_km)
        for name in ("apoapsis_altitude_km", "inclination_deg", "node_deg", "periapsis_argument_deg"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name))
        if not 0 <= (self.inclination_deg or 0) <= 180:
            raise InputError(f"inclination_deg = {self.inclination_deg:g} is out of range; give 0 to 180")

    def _slot(self, model: Model, role: Role) -> Slot:
        closed, own = role != "middle" and self.burn is not None, int(role == "last")
        (r, v), gm = relative(model, self.body, self.time, self._pair), model.body(self.body).gm
        r, distance = r[own], float(np.linalg.norm(r[own]))
        axes = _orbit_axes(r, v[own])
        angles = self.node_deg, self.inclination_deg, self.periapsis_argument_deg
        oriented = any(angle is not None for angle in angles)
        # With no angle given, any reference will do, and the guess is put far from its poles.
        reference = charts.equator(model, self.body, self.time) if oriented else axes[[0, 2, 1]] * [[1], [-1], [1]]
        chart = charts.Osculating(self.body, "orbit" if closed else "pass")
        slot = Slot(chart, np.append(reference, [0, 0]), bool(own))
        radius = self._place_distance(slot, model, distance, closed)
        energies, speed = np.vecdot(v, v) - 2 * gm / distance, 0.0
        if closed:
            far_km = self.apoapsis_altitude_km
            far = radius if far_km is None else model.radius(self.body) + far_km / model.units.length_km
            if far < radius:
                raise InputError(f"apoapsis_altitude_km = {far_km:g} is below altitude_km; give the higher one")
            slot.values[_C3] = -2 * gm / (radius + far)
            if far > radius:
                slot.free(_ANGLE, _TURN)
                if self._two_sided:
                    momentum = float(np.linalg.norm(cross(r, v[own])))
                    slot.values[_ANGLE] = math.atan2(momentum * (r @ v[own]), momentum**2 - gm * distance)
        else:
            assign(slot, _C3, Free(max(energies[own], -1.999 * gm / radius)), 1.0, speed=2)
        self._place_angles(slot, reference @ axes[0], reference @ axes[2])
        if self._two_sided:
            along = unit(v[own])[0]
            slot.values[BURN] = np.array([along, axes[2], cross(along, axes[2])]) @ (v[1] - v[0])
        elif closed:
            speed = math.sqrt(max(energies[0] + 2 * gm / radius, 0)) - math.sqrt(slot.values[_C3] + 2 * gm / radius)
            slot.values[7] = -speed if own else speed
        return slot

    def _place_distance(self, slot: Slot, model: Model, distance: float, closed: bool) -> float:
        surface, length_km = model.body(self.body).radius or 0.0, model.units.length_km
        given = Free((distance - surface) * length_km, 0) if self.altitude_km is None else self.altitude_km
        if closed and isinstance(given, Free):
            raise InputError(f"the orbit of the node {self.label!r} has no size; give altitude_km as a number")
        if self.altitude_km is not None:
            model.radius(self.body)

        def size(altitude_km: float) -> float:
            return math.log(max(surface + altitude_km / length_km, 1e-12 * distance))

        free = isinstance(given, Free) and Free(size(given.guess), size(given.lower), size(given.upper))
        assign(slot, _SIZE, free or size(value_of(given)), _TURN)
        return math.exp(slot.values[_SIZE])

    def _place_angles(self, slot: Slot, out: Floats, normal: Floats) -> None:
        """The plane through the guess's position that is nearest to the guess's own and has the angles given."""
        tilt, node = math.acos(np.clip(normal[2], -1, 1)), math.atan2(normal[0], -normal[1])
        if self.inclination_deg is not None:
            tilt = math.radians(self.inclination_deg)
            sine = -out[2] * math.cos(tilt) / max(math.hypot(*out[:2]) * math.sin(tilt), 1e-12)
            offset, ascension = math.asin(np.clip(sine, -1, 1)), math.atan2(out[1], out[0])
            node = max(ascension + offset, ascension + math.pi - offset, key=lambda one: math.cos(one - node))
        held = self.node_deg is not None or self.inclination_deg in (0, 180)
        node = math.radians(self.node_deg or 0) if held else node
        line = np.array([math.cos(node), math.sin(node), 0])
        ahead = np.array([-line[1] * math.cos(tilt), line[0] * math.cos(tilt), math.sin(tilt)])
        latitude = math.atan2(out @ ahead, out @ line)
        assign(slot, _FIRST, node if held else Free(node), _TURN)
        assign(slot, _SECOND, Free(tilt, 0, math.pi) if self.inclination_deg is None else tilt, _TURN)
        if self.periapsis_argument_deg is None:
            assign(slot, _THIRD, Free(latitude - slot.values[_ANGLE]), _TURN)
        else:
            slot.values[_THIRD] = math.radians(self.periapsis_argument_deg)
            slot.values[_ANGLE] = (latitude - slot.values[_THIRD]) * bool(slot.scales[_ANGLE])
        if self.node_deg is None and self.periapsis_argument_deg is None:
            slot.lower[_SECOND], slot.upper[_SECOND] = -math.inf, math.inf

    def _solved(self, model: Model, values: Floats, states: Floats) -> Self:
        node = super()._solved(model, values, states)
        if not isinstance(self.altitude_km, Free):
            return node
        altitude_km = (math.exp(values[_SIZE]) - model.radius(self.body)) * model.units.length_km
        return replace(node, altitude_km=guessing(self.altitude_km, altitude_km))


@dataclass(frozen=True, eq=False)
class EntryNode(TrajectoryNode):
    """An entry interface: an altitude and an inertial flight-path angle, and optionally a place.

    Parameters
    ----------
    label, t, guess
        As for every `TrajectoryNode`. The guess is required.
    body, altitude_km
        The altitude is above a sphere of the body's equatorial radius.
    flight_path_angle_deg
        Negative on a descent.
    latitude_deg, longitude_deg
        Geocentric, and east of Greenwich. A longitude needs the Earth, and a model with dates on J2000 axes.

    Examples
    --------
    >>> guess = [6503, 0, 0, -1.3, 10.9, 0]
    >>> node = EntryNode("entry", Free(4e5), "earth", altitude_km=125, flight_path_angle_deg=-7, guess=guess)
    """

    body: str
    _: KW_ONLY
    altitude_km: float
    flight_path_angle_deg: float
    latitude_deg: float | None = None
    longitude_deg: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("altitude_km", self.altitude_km, above=-1e-9)
        checks.number("flight_path_angle_deg", self.flight_path_angle_deg, above=-90, at_most=89.999)
        checks.number("latitude_deg", self.latitude_deg or 0, above=-90, at_most=89.999)
        checks.number("longitude_deg", self.longitude_deg or 0)

    def _slot(self, model: Model, role: Role) -> Slot:
        r, v = relative(model, self.body, self.time, self._pair[0])
        axes = reference = _orbit_axes(r, v)
        if self.latitude_deg is not None or self.longitude_deg is not None:
            reference = ground_axes(model, self.body, self.time, turning=self.longitude_deg is not None)
        rate = 0 if self.longitude_deg is None else charts.EARTH_RATE
        slot = Slot(charts.Osculating(self.body, "entry"), np.append(reference, [self.time, rate]))
        out, ahead = reference @ axes[0], reference @ axes[1]
        longitude, latitude = math.atan2(out[1], out[0]), math.asin(np.clip(out[2], -1, 1))
        east = np.array([-math.sin(longitude), math.cos(longitude), 0])
        assign(slot, _SECOND, Free(math.atan2(ahead @ cross(out, east), ahead @ east)), _TURN)
        for index, given, guess in ((_FIRST, self.longitude_deg, longitude), (_THIRD, self.latitude_deg, latitude)):
            assign(slot, index, Free(guess) if given is None else math.radians(given), _TURN)
        slot.values[_SIZE] = math.log(model.radius(self.body) + self.altitude_km / model.units.length_km)
        assign(slot, _C3, Free(v @ v - 2 * model.body(self.body).gm / np.linalg.norm(r)), 1.0, speed=2)
        slot.values[_ANGLE] = math.radians(self.flight_path_angle_deg)
        return slot

    def _placed(self, model: Model, role: Role) -> Slot:
        slot = super()._placed(model, role)
        if self.longitude_deg is not None and slot.scales[0]:
            slot.free(0, _TURN / charts.EARTH_RATE)  # the place turns with the Earth
        return slot


@dataclass(frozen=True, eq=False)
class OrbitNode(TrajectoryNode):
    """A point of a libration orbit, or of its stable manifold. It has a burn unless `burn=None` is given.

    Outside the CR3BP the solution ends on a quasi-periodic counterpart of the orbit, which `solve` finds.

    Parameters
    ----------
    label, t, guess, burn
        As for every `TrajectoryNode`. With no guess, the burn starts from zero.
    orbit
        A `PeriodicOrbit`, a `Torus` or a `LissajousTarget`.
    phase, phase_z
        Fractions of a period. On a Lissajous orbit the second is that of the motion in z. On a torus the node is at
        `orbit.at(2 * pi * phase_z - orbit.rotation * phase, phase)`. A periodic orbit has no second.
    manifold
        Let the state lie off the orbit, along its stable direction. After a coast of two revolutions or so that offset
        is tiny, so the coast is an arc of the stable manifold.

    Examples
    --------
    >>> halo = nk.halo(nk.EARTH_MOON, "L2", az_km=15_000)
    >>> node = OrbitNode("insertion", Free(1.4), halo, phase=Free(0.8))
    """

    orbit: LibrationOrbit
    _: KW_ONLY
    burn: Burn | None = field(default_factory=Burn)
    phase: float | Free = field(default_factory=lambda: Free(0.0))
    phase_z: float | Free = field(default_factory=lambda: Free(0.0))
    manifold: bool = False
    _track: OrbitTrack | None = field(default=None, repr=False)
    _offset: float = field(default=0.0, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_libration_orbit(self.orbit)
        require_value("phase", self.phase)
        require_value("phase_z", self.phase_z)

    @property
    def _phases(self) -> Floats:
        return np.array([value_of(self.phase), value_of(self.phase_z)])

    def _on(self, model: Model) -> OrbitTrack:
        return self._track or orbit_track(model, self.orbit)

    def _slot(self, model: Model, role: Role) -> Slot:
        track, t, phases = self._on(model), np.array([self.time]), self._phases[None]
        state, direction = track(t, phases)[0], np.zeros(6)
        if self.manifold:
            ends = track.frame.to_model(t, np.vstack([track.stable(phases), np.zeros(6)]))
            direction = (ends[0] - ends[1]) / np.linalg.norm(ends[0, :3] - ends[1, :3])
        axes = _burn_axes(self, model, self.orbit.model.bodies[1], state)
        slot = Slot(charts.Tracked(track, track.period), np.append(direction, axes), role == "last")
        for index, given in ((_FIRST, self.phase), (_SECOND, self.phase_z)):
            assign(slot, index, value_of(given) if track.riding or not track.rates[index - 1] else given, 0.08)
        # The offset from a stand-in also has to make up for the stand-in's own error.
        most = _WOUND_ON * track.size / abs(track.multiplier) if self.manifold and track.exact else math.inf
        assign(slot, _THIRD, Free(self._offset, -most, most) if self.manifold else 0, 0.2, speed=1, time=1)
        slot.values[BURN] = axes @ _burn_guess(self, state, role)
        return slot

    def _placed(self, model: Model, role: Role) -> Slot:
        slot, track = super()._placed(model, role), self._on(model)
        if (path := track.counterpart) is not None:
            # A counterpart is known only near the time and phase that it was made for.
            for index, middle, span in ((0, path.t, track.period), (_FIRST, path.phases[0], 1)):
                slot.lower[index] = max(slot.lower[index], middle - _NEAR_COUNTERPART * span)
                slot.upper[index] = min(slot.upper[index], middle + _NEAR_COUNTERPART * span)
            slot.scales[0] *= not track.riding or (isinstance(self.phase, Free) and not self.manifold)
        return slot

    def _solved(self, model: Model, values: Floats, states: Floats) -> Self:
        track = self._on(model)
        first, second = values[_FIRST:_THIRD] + track.riding * (values[0] - self.time) * track.rates
        phases = {"phase": guessing(self.phase, first), "phase_z": guessing(self.phase_z, second)}
        return replace(super()._solved(model, values, states), **phases, _offset=float(values[_THIRD]))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class PlanetNode(TrajectoryNode):
    """The center of a planet or small body whose gravity is left out, as in a patched-conic transfer.

    Parameters
    ----------
    label, t, guess, burn
        As for every `TrajectoryNode`. It has a burn unless `burn=None` is given.
    body
        A body of the loaded kernels, or a function that gives states (n, 6) in the model's frame at epochs (n,).
    max_v_inf_km_s
        The excess speed that costs nothing, as a launcher gives it. The burn supplies the rest.

    Examples
    --------
    >>> def mars(t):
    ...     return nk.body_states("Mars", t, center="Sun")
    >>> node = PlanetNode("arrival", Free(nk.et("2027-09-01")), mars, max_v_inf_km_s=2)
    """

    body: str | Callable[[Floats], Floats]
    _: KW_ONLY
    burn: Burn | None = field(default_factory=Burn)
    max_v_inf_km_s: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("max_v_inf_km_s", self.max_v_inf_km_s, above=-1e-300)

    def _slot(self, model: Model, role: Role) -> Slot:
        track, allowed = PlanetTrack(model, self.body), self.max_v_inf_km_s
        state = track(np.array([self.time]))[0]
        flown = state if self.guess is None else self._pair[int(role != "last")]
        excess = flown[3:] - state[3:]
        axes = _orbit_axes(excess if excess.any() else state[3:], state[:3])
        slot = Slot(charts.Tracked(track, 100 * DAY_S), np.append(np.zeros(6), axes), role == "last")
        size = float(np.linalg.norm(excess))
        assign(slot, _SIZE, Free(size, 0, allowed), 0.3, speed=1)
        slot.free(slice(_C3, _ANGLE + 1), _TURN * (allowed > 0))
        slot.values[7] = (size - slot.values[_SIZE]) * (-1 if role == "last" else 1)
        return slot


@dataclass(frozen=True)
class PlanetTrack:
    """A body's states about the model's center."""

    model: Model
    body: str | Callable[[Floats], Floats]

    def __call__(self, times: Floats, phases: Floats | None = None) -> Floats:
        if callable(self.body):
            return checks.array("the body's states", self.body(times), (len(times), 6))
        record = self.model.record
        if record.get("frame") not in ("J2000", "ECLIPJ2000"):
            raise InputError(f"body = {self.body!r} needs a model with dates; give the ephemeris or a dated TwoBody")
        states = tables.motion([self.body], record["center"], times).reshape(-1, 6)
        return states if record["frame"] == "J2000" else j2000_to_ecliptic(states)


def ground_axes(model: Model, body: str, t: float, *, turning: bool) -> Floats:
    """The axes, as rows, on which a latitude is measured; with `turning`, those for a longitude too."""
    dated = isinstance(model, EphemerisModel) or getattr(model, "frame", None) == "J2000"
    if dated and model.body(body).name == "EARTH":
        return charts.earth_axes(t)
    if turning:
        raise InputError("longitude_deg is known only on the Earth, in a model with dates; leave it out")
    return charts.equator(model, body, t)


def _orbit_axes(r: Floats, v: Floats) -> Floats:
    """As rows: outward, ahead and along the angular momentum. A radial motion is given some plane."""
    if not r.any():
        raise InputError("a guess lies at the center of its body; give a state outside it")
    out, normal = unit(r)[0], cross(r, v)
    if not normal @ normal > 1e-24 * (r @ r) * (v @ v):
        normal = cross(out, np.eye(3)[np.abs(out).argmin()])
    normal = unit(normal)[0]
    return np.array([out, cross(normal, out), normal])


def _burn_axes(node: TrajectoryNode, model: Model, body: str | None, state: Floats) -> Floats:
    """Those of the guess, which stay fixed in space. A burn that is free on all three needs no particular ones."""
    if node.burn is None or len(set(node.burn.axes)) == 3:
        return np.eye(3)
    r, v = relative(model, body or model.all_bodies[0].name, node.time, state)
    along, binormal, normal = _orbit_axes(v, r)
    return np.array([along, -normal, binormal])


def _burn_guess(node: TrajectoryNode, state: Floats, role: Role) -> Floats:
    if node.guess is None:
        return np.zeros(3)
    if node._two_sided:
        return np.asarray(node._pair[1, 3:] - node._pair[0, 3:])
    return np.asarray((node._pair[0, 3:] - state[3:]) * (-1 if role == "last" else 1))
