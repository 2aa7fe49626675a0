"""The patched three-body design of a low-energy transfer (Li 2009, section 2.5; Koon et al. 2001).

A Sun-Earth orbit leaves the parking orbit, turns back at the neck about L1 or L2, and falls through the section. An
Earth-Moon orbit goes on from there through the neck about its own L2. The section is a sphere about the barycenter of
the Earth and Moon, which both models see alike. So the Sun's phase can be chosen to join any two orbits in position,
and they need only meet in the plane of radial and transverse speed.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nonkepler.core.checks import Floats
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Apsis, Distance, Event
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.orbit import PeriodicOrbit, calmness
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.low_energy.units import DAY, LENGTH_KM, SPEED_M_S, TIME_S

SECTION = 1.5
"""The section's radius, in lunar distances."""
SOLAR_LENGTH, SOLAR_TIME = np.divide(SUN_EARTH.units, (LENGTH_KM, TIME_S)).tolist()
"""The Sun-Earth units in Earth-Moon ones, in which all of a patch is given."""
_SOLAR_EARTH = SUN_EARTH.body_frame()
_ESCAPE_KM = 2.5e6
_APOGEES_KM = np.linspace(0.8e6, 2.2e6, 71)
_JACOBI_BELOW_L2 = np.linspace(0.002, 0.11, 19)
_INSERTIONS_M_S = np.array([1.0, 3, 8, 20, 40, 80])
_LONGEST_LUNAR_LEG = 45 * DAY
SLACK = 1.5 * DAY
"""How far outside its limits on time a design may start, since the optimizer can bring it in."""
_CALM_SHARE = 0.1  # an arrival nearer a close pass than this does not survive the change of model
_MOST_PASSES = 2  # close by the Moon before the arrival: each more makes the correction less likely to hold
_TOL = 1e-10


@dataclass(frozen=True, eq=False)
class SectionCrossings:
    """The orbits of one model that reach the section, a row each, in Earth-Moon units.

    ends: each one's state at its burn, in its own model. costs: that burn. durations: between there and the section.
    speeds: radial and transverse, on inertial axes. angles: of the crossing, from the model's +x.
    phases: where it meets a periodic orbit, if it does. rows: which of the orbits flown it is.
    """

    ends: Floats
    costs: Floats
    durations: Floats
    speeds: Floats
    angles: Floats
    phases: Floats
    rows: NDArray[np.intp]
    flown: int


@dataclass(frozen=True, eq=False)
class Patch:
    """One orbit of each model, and the burn between them on the section.

    departure: a Sun-Earth state. arrival: an Earth-Moon state, before its burn.
    sun_angle: the Sun's angle in the Earth-Moon frame at the crossing.
    launch, flyby_days: in a design with a lunar flyby on the way out, the Earth-Moon state after the first burn, and
        the time from there to the section. The Sun-Earth orbit then starts on the section.
    """

    departure: Floats = field(repr=False)
    arrival: Floats = field(repr=False)
    arrival_phase: float
    solar_days: float
    lunar_days: float
    sun_angle: float
    speeds_m_s: tuple[float, float]
    departure_m_s: float
    section_m_s: float
    arrival_m_s: float
    launch: Floats | None = field(default=None, repr=False)
    flyby_days: float = 0.0

    @property
    def delta_v_m_s(self) -> float:
        return self.departure_m_s + self.section_m_s + self.arrival_m_s

    @property
    def flight_time_days(self) -> float:
        return self.flyby_days + self.solar_days + self.lunar_days


def planar_burns(model: CR3BP, body: str, orbit: ParkingOrbit, angles: Floats, energies: Floats, sense: int) -> Floats:
    """States on a circular orbit in the model's plane, for each angle and two-body energy, with shape (n, 6)."""
    center = model.body_frame(body)
    radius = center.distance(orbit.altitude_km)
    climb = math.radians(orbit.flight_path_angle_deg) * (1 if body == "earth" else -1)
    out = np.exp(1j * angles)[:, None] + 0 * energies
    velocity = out * np.sqrt(2 * (energies + center.gm / radius)) * complex(math.sin(climb), sense * math.cos(climb))
    r, v = (np.stack([z.real, z.imag, 0 * z.real], axis=-1).reshape(-1, 3) for z in (radius * out, velocity))
    return center.model_states(r, v)


def senses(orbit: ParkingOrbit, free: tuple[int, ...]) -> tuple[int, ...]:
    """The planar senses of motion from which an orbit's inclination is nearest."""
    return free if orbit.inclination_deg is None else (1,) if orbit.inclination_deg <= 90 else (-1,)


def neck_jacobi(model: CR3BP) -> float:
    """The Jacobi constant below which the neck about L2 is open."""
    return float(model.jacobi(np.append(model.libration_point("L2"), [0, 0, 0])))


def turn(count: int) -> Floats:
    return np.linspace(0, 2 * math.pi, count, endpoint=False)


def solar_crossings(parking: ParkingOrbit, longest: float) -> SectionCrossings:
    """Non-transit orbits: those that leave the parking orbit, stay on this side of the necks, and fall back."""
    energies = -_SOLAR_EARTH.gm * _SOLAR_EARTH.length_km / _APOGEES_KM
    starts = planar_burns(SUN_EARTH, "earth", parking, turn(360), energies, *senses(parking, (1,)))
    return crossings(SUN_EARTH, starts, departure_costs(starts), np.zeros(len(starts)), longest)


def departure_costs(states: Floats) -> Floats:
    """The burns that give these Sun-Earth states' energies about the Earth alone, without the Moon's mass."""
    earth, (r, v) = EARTH_MOON.body_frame(), _SOLAR_EARTH.relative(states)
    r, v = r * SOLAR_LENGTH, v * (SOLAR_LENGTH / SOLAR_TIME)
    share = 1 - 2 * EARTH_MOON.mu / (np.linalg.norm(r, axis=-1) * np.vecdot(v, v))
    result: Floats = np.linalg.norm(earth.burn(earth.model_states(r, v * np.sqrt(share)[..., None])), axis=-1)
    return result


def lunar_crossings(target: ParkingOrbit | PeriodicOrbit) -> SectionCrossings:
    """Transit orbits, flown backward: from a ballistic capture, or from a small burn on to a periodic orbit."""
    if isinstance(target, PeriodicOrbit):
        phases = np.arange(200) / 200
        calm = calmness(EARTH_MOON, target.at(phases))
        phases = phases[calm > _CALM_SHARE * calm.max()]
        states = target.at(phases)
        matrices = EARTH_MOON.propagate_many(states, (0, -target.period), stm=True, tol=_TOL).stms
        assert matrices is not None
        # The burn that grows most, backward in time, is the one nearest to the stable manifold.
        directions = np.linalg.svd(matrices[:, :, 3:])[2][:, 0]
        sizes = np.append(_INSERTIONS_M_S, -_INSERTIONS_M_S) / SPEED_M_S
        starts = np.repeat(states, len(sizes), axis=0)
        starts[:, 3:] += (directions[:, None] * sizes[:, None]).reshape(-1, 3)
        burns, phases = np.tile(np.abs(sizes), len(phases)), np.repeat(phases, len(sizes))
        return crossings(EARTH_MOON, starts, burns, phases, _LONGEST_LUNAR_LEG)
    moon, neck, parts = EARTH_MOON.body_frame("moon"), neck_jacobi(EARTH_MOON), []
    for sense in senses(target, (1, -1)):
        # The Jacobi constant falls by twice what the two-body energy gains, to within the frame's own speed.
        parabolic = EARTH_MOON.jacobi(planar_burns(EARTH_MOON, "moon", target, turn(1), np.zeros(1), sense))
        energies = (parabolic - neck + _JACOBI_BELOW_L2) / 2
        parts.append(planar_burns(EARTH_MOON, "moon", target, turn(240), energies, sense))
    starts = np.vstack(parts)
    burns = np.linalg.norm(moon.burn(starts), axis=1)
    return crossings(EARTH_MOON, starts, burns, np.zeros(len(starts)), _LONGEST_LUNAR_LEG)


def crossings(model: CR3BP, starts: Floats, burns: Floats, phases: Floats, longest: float) -> SectionCrossings:
    """Sun-Earth states flown forward to the section, or Earth-Moon states flown backward to it."""
    if model == SUN_EARTH:
        length, time, span, center = SOLAR_LENGTH, SOLAR_TIME, longest / SOLAR_TIME, _SOLAR_EARTH.position
        lost: list[Event] = [Distance("earth", _ESCAPE_KM / _SOLAR_EARTH.length_km)]
    else:
        length, time, span, center = 1.0, 1.0, -longest, np.zeros(3)
        lost = [Distance("earth", 0.6), Apsis("moon", direction=1, within=0.05, count=_MOST_PASSES + 1)]
    events = Distance("earth", SECTION / length, direction=-1), *lost
    flights = model.propagate_many(starts, (0, span), events=events, surfaces=True, tol=_TOL)
    kept = np.flatnonzero(flights.stopped_by == 0)
    states, times = flights.final_states[kept], flights.final_times[kept]
    if model != SUN_EARTH:
        states, times = _about_the_barycenter(states, times)
    r = (states[:, :2] - center[:2]) @ [1, 1j]
    v = (states[:, 3:5] @ [1, 1j] + 1j * r) * (np.abs(r) / r) * (length / time)
    speeds = np.column_stack([v.real, v.imag])
    return SectionCrossings(
        starts[kept], burns[kept], np.abs(times) * time, speeds, np.angle(r), phases[kept], kept, len(starts)
    )


def _about_the_barycenter(states: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Events measure from the Earth, so two steps of Newton's method move each crossing on to the section."""
    for _ in range(2):
        distance = np.linalg.norm(states[:, :3], axis=1)
        steps = ((SECTION - distance) * distance / np.vecdot(states[:, :3], states[:, 3:])).clip(-DAY, DAY)
        states = EARTH_MOON.propagate_many(states, np.column_stack([0 * steps, steps]), tol=_TOL).final_states
        times = times + steps
    return states, times


def nearest(solar: SectionCrossings, lunar: SectionCrossings, count: int) -> tuple[Floats, NDArray[np.intp]]:
    """The burns to the `count` nearest Sun-Earth crossings of each Earth-Moon one in turn, and their rows."""
    from scipy.spatial import KDTree

    gaps, rows = KDTree(solar.speeds).query(lunar.speeds, count)
    return np.ravel(gaps), np.ravel(rows).astype(np.intp)


def departure_time(model: Bicircular, sun_angle: Floats | float, solar_time: Floats | float) -> Floats:
    """The first time, from `SLACK` before 0, that has the Sun at this angle on the section."""
    month = 2 * math.pi / abs(model.sun_rate)
    return np.asarray(((sun_angle - model.sun_phase) / model.sun_rate - solar_time + SLACK) % month - SLACK)


def to_earth_moon(states: Floats, sun_angles: Floats) -> Floats:
    """Sun-Earth states in the Earth-Moon frame, where the Sun is at these angles."""
    r, v = _SOLAR_EARTH.relative(states)
    r, v = turned(r * SOLAR_LENGTH, sun_angles - math.pi), turned(v * (SOLAR_LENGTH / SOLAR_TIME), sun_angles - math.pi)
    return np.concatenate([r, v - np.cross([0, 0, 1], r)], axis=-1)


def to_sun_earth(states: Floats, sun_angles: Floats) -> Floats:
    """The inverse of `to_earth_moon`."""
    r, v = states[..., :3], states[..., 3:] + np.cross([0, 0, 1], states[..., :3])
    r, v = turned(r / SOLAR_LENGTH, math.pi - sun_angles), turned(v * (SOLAR_TIME / SOLAR_LENGTH), math.pi - sun_angles)
    return _SOLAR_EARTH.model_states(r, v)


def turned(vectors: Floats, angles: Floats) -> Floats:
    """About z."""
    plane = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * angles)
    return np.stack([plane.real, plane.imag, vectors[..., 2]], axis=-1)
