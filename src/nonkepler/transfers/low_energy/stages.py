"""A patched design as a trajectory problem in the bicircular model, and from there in the model that was asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.quasi import pulsating_frame
from nonkepler.targeting import mesh
from nonkepler.targeting.nodes import BodyNode, OrbitNode, StateNode
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.parts import Burn, Free, TrajectoryNode, within
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import Require
from nonkepler.transfers.impulsive.anchors import ARRIVAL, DEPARTURE
from nonkepler.transfers.low_energy import patch as patching
from nonkepler.transfers.low_energy.units import DAY, SPEED_M_S, TIME_S

Target = ParkingOrbit | PeriodicOrbit
_SOLAR_POINTS = np.array([0.15, 0.5, 0.8, 1.0])  # as shares of the Sun-Earth leg
_FLOOR_KM = 100.0
_FAR = 1.3  # in lunar distances: beyond this, a state keeps its place in the Sun-Earth frame


@dataclass(frozen=True, eq=False)
class LowEnergyProblem:
    """What was asked for. The window opens at `epoch` in the ephemeris `model`, and at t = 0 in `circles`."""

    parking: ParkingOrbit
    target: Target
    model: EphemerisModel | Bicircular
    circles: Bicircular
    epoch: float
    window_days: float
    longest_days: float
    shortest_days: float = 0.0

    @cached_property
    def floors_km(self) -> dict[str, float]:
        """The least altitude of a pass on the way: 100 km, or half the altitude of an end at that body."""
        lunar_km = self.target.altitude_km if isinstance(self.target, ParkingOrbit) else math.inf
        return {"earth": min(_FLOOR_KM, self.parking.altitude_km / 2), "moon": min(_FLOOR_KM, lunar_km / 2)}

    def leaving(self, model: Model, t: float) -> float | Free:
        """A time of departure that is free within the window."""
        first = self.epoch if isinstance(model, EphemerisModel) else 0.0
        return within(t, first, first + self.window_days * model.units.day)


def between(
    goal: LowEnergyProblem, times: tuple[float, float], states: Floats, inner: Sequence[TrajectoryNode], phase: float
) -> TrajectoryProblem:
    """The goal in the bicircular model with free inclinations, from a guess of the flight's two ends and of its way."""
    target, leaving = goal.target, goal.leaving(goal.circles, times[0])
    first, constraints = _at_circle(DEPARTURE, leaving, "earth", goal.parking, states[0])
    last: TrajectoryNode
    if isinstance(target, PeriodicOrbit):
        last = OrbitNode(ARRIVAL, Free(times[1]), target, phase=Free(phase), guess=states[1])
    else:
        last, angle = _at_circle(ARRIVAL, Free(times[1]), "moon", target, states[1])
        constraints += angle
    constraints.append(Require("flight_time_days", lower=goal.shortest_days, upper=goal.longest_days))
    return TrajectoryProblem(goal.circles, mesh.joined([first, *inner, last]), constraints=constraints)


def _at_circle(
    label: str, t: float | Free, body: str, orbit: ParkingOrbit, state: Floats
) -> tuple[BodyNode, list[Require]]:
    """A burn in the plane of a circular orbit, and the constraint on its flight-path angle if it is not tangential."""
    sign, angle = 1 if label == DEPARTURE else -1, orbit.flight_path_angle_deg
    sides = np.array([state - np.append([0, 0, 0], EARTH_MOON.body_frame(body).burn(state)), state])[::sign]
    node = BodyNode(label, t, body, altitude_km=orbit.altitude_km, guess=sides, burn=Burn("vb" if angle else "v"))
    return node, [Require("flight_path_angle_deg", at=label, equals=sign * angle)] * bool(angle)


def insertion_m_s(node: OrbitNode) -> float:
    """The burn onto a periodic orbit in a first guess of `between`."""
    return float(np.linalg.norm((node.orbit.at(node._phases[0]) - node._pair[0])[3:]) * SPEED_M_S)  # type: ignore[union-attr]


def in_bicircular(patch: patching.Patch, goal: LowEnergyProblem) -> TrajectoryProblem:
    """The patch's orbits as a first guess, which is not yet continuous."""
    model, outward = goal.circles, patch.solar_days * DAY * _SOLAR_POINTS
    delay = patch.flyby_days * DAY
    first = float(patching.departure_time(model, patch.sun_angle, delay + outward[-1]).clip(0, goal.window_days * DAY))
    times, last = first + delay + outward, first + patch.flight_time_days * DAY
    far = SUN_EARTH.propagate(patch.departure, (0, 0), times=outward / patching.SOLAR_TIME).states
    far = patching.to_earth_moon(far, model.sun_angle(times))
    inner: list[TrajectoryNode] = [mesh.patch_point(t, state, "earth") for t, state in zip(times, far, strict=True)]
    inner += mesh.fill(EARTH_MOON, [(patch.arrival, (last, times[-1]))], goal.floors_km)
    if (launch := patch.launch) is None:
        launch = _launch(patch.departure, goal.parking, float(model.sun_angle(first)))
    else:
        inner[:0] = mesh.fill(EARTH_MOON, [(launch, (first, first + delay))], goal.floors_km)
    return between(goal, (first, last), np.array([launch, patch.arrival]), inner, patch.arrival_phase)


def _launch(state: Floats, parking: ParkingOrbit, sun_angle: float) -> Floats:
    """The Earth-Moon state with a Sun-Earth one's direction and energy. That model's Earth has the Moon's mass too."""
    center = SUN_EARTH.body_frame()
    r, v = center.relative(state)
    energy = (v @ v / 2 - center.gm / np.linalg.norm(r)) * (patching.SOLAR_LENGTH / patching.SOLAR_TIME) ** 2
    angle, senses = np.array([math.atan2(r[1], r[0]) + sun_angle - math.pi]), patching.senses(parking, (1,))
    return np.asarray(patching.planar_burns(EARTH_MOON, "earth", parking, angle, np.array([energy]), *senses)[0])


def real_sun_angle(epoch: float) -> float:
    """The Sun's angle from the Moon, as `Bicircular.sun_phase` measures it."""
    return float(_real_sun_angles(np.array(epoch)))


def _real_sun_angles(epochs: Floats) -> Floats:
    sun = pulsating_frame(EARTH_MOON).from_j2000(epochs, np.zeros(6), center="SUN")
    return np.asarray(np.arctan2(sun[..., 1], sun[..., 0]))


def in_ephemeris(problem: TrajectoryProblem, goal: LowEnergyProblem, model: EphemerisModel) -> TrajectoryProblem:
    """A bicircular solution as a first guess in the ephemeris.

    Each end is moved to the date when the real Sun has the same angle from the Moon, which is up to eight degrees from
    its mean place. The nodes near an end keep their place in the Earth-Moon frame, and far ones in the Sun-Earth frame.
    """
    times, circles, lags = problem.times, goal.circles, np.zeros(2)
    ends = times[[0, -1]]
    for _ in range(3):
        angles = circles.sun_angle(ends) - _real_sun_angles(goal.epoch + (ends + lags) * TIME_S)
        lags += np.angle(np.exp(1j * angles)) / circles.sun_rate
    lags[0] = np.clip(ends[0] + lags[0], 0, goal.window_days * DAY) - ends[0]
    states = np.array([np.reshape(node.guess, (-1, 6))[0] for node in problem.nodes])  # type: ignore[arg-type]
    far = np.flatnonzero((np.linalg.norm(states[:, :3], axis=1) > _FAR) & (times < times[-1]))
    if not len(far):
        lags[1] = lags[0]
    early, late = (problem.in_model(model, epoch=goal.epoch + (ends[0] + lag) * TIME_S) for lag in lags)
    nodes = [*early.nodes[: far[0]], *late.nodes[far[0] :]] if len(far) else list(early.nodes)
    solar = pulsating_frame(SUN_EARTH)
    for row in far:
        t = goal.epoch + (times[row] + np.interp(times[row], ends, lags)) * TIME_S
        state = patching.to_sun_earth(states[row], circles.sun_angle(times[row]))
        if isinstance(nodes[row], StateNode):
            state = solar.to_j2000(t, state, center=model.members[0])
            nodes[row] = replace(nodes[row], t=Free(t), guess=state, body="earth")  # type: ignore[call-arg]
    nodes[0] = replace(nodes[0], t=goal.leaving(model, nodes[0].time))
    return replace(early, sequence=nodes)


def inclined(problem: TrajectoryProblem, goal: LowEnergyProblem, share: float) -> TrajectoryProblem:
    """With each end's plane turned about its radius, by this share of the way to the inclination asked for."""
    nodes = list(problem.nodes)
    for row, orbit in ((0, goal.parking), (-1, goal.target)):
        node = nodes[row]
        if isinstance(orbit, ParkingOrbit) and isinstance(node, BodyNode) and orbit.inclination_deg is not None:
            now = problem.model.body_frame(node.body, node.time).describe(np.reshape(node.guess, (-1, 6))[0])  # type: ignore[arg-type]
            wanted = orbit.inclination_deg + (1 - share) * (now["inclination_deg"] - orbit.inclination_deg)
            nodes[row] = replace(node, inclination_deg=float(wanted))
    return replace(problem, sequence=nodes)
