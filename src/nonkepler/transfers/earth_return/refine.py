"""Rows of a return's controls, optimized as trajectory problems."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.vectors import cross, unit
from nonkepler.libration.quasi import QuasiOrbit
from nonkepler.targeting import mesh
from nonkepler.targeting.charts import local_scales, relative
from nonkepler.targeting.nodes import EntryNode, OrbitNode, PlanetNode, StateNode
from nonkepler.targeting.parts import Burn, Free, TrajectoryNode, value_of, within
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import NodeStates, Require
from nonkepler.targeting.solution import TargetedTransfer, distinct, optimize
from nonkepler.transfers.earth_return.problem import SECOND, START, WAIT, ReturnProblem
from nonkepler.transfers.guesses.approach import inclination_cosines

# The last correction flies a return as one arc and moves it a little, so the limits are kept with room to spare.
_SPARE_PERIODS, _SPARE_KM = 2e-5, 0.1
_LEAST_WAIT_PERIODS = 0.005
_FLYBY_KM = 10_000.0  # a burn this near the Moon's center is part of a flyby
_IDLE_M_S, _IDLE_SHARE = 0.1, 0.002  # a second burn under either is dropped; the share is of the first burn
_RESOLUTION = 0.05  # fine, since a whole return may cost only a few m/s
_RETRIED, _VALLEY = 3, 0.005  # how many starts are tried again, and the least width of a valley in periods
_BURN = "targeting"


class _Start(NamedTuple):
    """A row of controls, with its flight's state before the second burn, and its last time and state."""

    row: Floats
    at_burn: Floats
    end: float
    arriving: Floats


def optimized(problem: ReturnProblem, rows: Floats, iterations: int) -> Floats:
    """The distinct rows that these lead to, each with a last column that is 1 where more iterations could help.

    A row that the optimizer cannot follow is given back as it was, since it may still be a valid return.
    """
    starts = _flown(problem, rows)
    attempts = optimize([_guess(problem, start) for start in starts], iterations)
    result = [[*start.row, False] for start, one in zip(starts, attempts, strict=True) if one.failure]
    if problem.aim.moon_floor is not None:
        attempts += _passed_over(problem, starts, attempts, iterations)
    found = distinct(attempts, _RESOLUTION)
    idle = [one for one in found if _is_idle(one)]
    for old, new in zip(idle, optimize([_coasting(one.problem) for one in idle], iterations), strict=True):
        found[found.index(old)] = old if new.failure else new
    result += [[*_controls(problem, one), not one.converged] for one in distinct(found, _RESOLUTION)]
    return np.reshape(result, (-1, 9))


def as_problems(problem: ReturnProblem, rows: Floats, label: str) -> list[TrajectoryProblem]:
    """Those of the rows that come near the Earth. `label` is that of a second burn."""
    return [_guess(problem, start, label) for start in _flown(problem, rows)]


def _flown(problem: ReturnProblem, rows: Floats) -> list[_Start]:
    flights = problem.fly(rows, stm=False, tol=1e-10)
    own = zip(rows, flights.burn_states, rows[:, START] + flights.values[:, -1], flights.final_states, strict=True)
    return [_Start(*parts) for parts in own if np.isfinite(parts[2])]


def _passed_over(
    problem: ReturnProblem, starts: list[_Start], attempts: list[TargetedTransfer], iterations: int
) -> list[TargetedTransfer]:
    """Optima between the best starts and where they led. The Moon makes valleys that one long step can cross."""
    narrowed = []
    for start, one in sorted(zip(starts, attempts, strict=True), key=lambda pair: pair[1]._cost)[:_RETRIED]:
        t = start.row[START]
        if not one.failure and (reach := abs(_controls(problem, one)[START] - t) / 2) > _VALLEY * problem.period:
            window = max(t - reach, problem.window[0]), min(t + reach, problem.window[1])
            narrowed.append((_guess(replace(problem, window=window), start), t, reach))
    again = zip(optimize([guess for guess, *_ in narrowed], iterations), narrowed, strict=True)
    return [one for one, (_, t, reach) in again if abs(_controls(problem, one)[START] - t) < 0.99 * reach]


def _is_idle(found: TargetedTransfer) -> bool:
    first, *later = (size for node, size in zip(found.problem.nodes, found._sizes_m_s, strict=True) if node.burn)
    return any(size < max(_IDLE_M_S, _IDLE_SHARE * first) for size in later)


def _coasting(problem: TrajectoryProblem) -> TrajectoryProblem:
    """With a patch point in place of the second burn."""
    nodes = [
        replace(node, burn=None, tied=True) if isinstance(node, StateNode) and node.burn else node
        for node in problem.nodes
    ]
    return replace(problem, sequence=nodes)


def _guess(problem: ReturnProblem, given: _Start, label: str = _BURN) -> TrajectoryProblem:
    row, at_burn, end, arriving = given
    aim, model, length_km = problem.aim, problem.aim.model, problem.aim.center.length_km
    leaving, start, turn = problem.departures(row[None])[0], row[START], row[START] + row[WAIT]
    floors = {} if aim.moon_floor is None else {"moon": (aim.moon_floor - model.radius("moon")) * length_km + _SPARE_KM}
    nodes, period_days = [_departure(problem, start, leaving)], problem.period / problem.day
    limits = [Require("flight_time_days", upper=problem.longest / problem.day - _SPARE_PERIODS * period_days)]
    if row[WAIT]:
        sides = at_burn + np.outer([0, 1], row[SECOND] @ np.eye(3, 6, 3))
        body = model.all_bodies[local_scales(model, np.array(turn), at_burn)[2]].name
        nodes += mesh.fill(model, [(leaving, (start, turn))], floors)
        nodes.append(StateNode(label, Free(turn), guess=sides, burn=Burn(), body=body))
        limits.append(Require("flight_time_days", at=label, lower=_LEAST_WAIT_PERIODS * period_days))
        if floors and np.linalg.norm(relative(model, "moon", turn, at_burn)[0]) * length_km < _FLYBY_KM:
            limits.append(Require(_lowest_km, at=label, body="moon", lower=floors["moon"]))
        leaving = sides[1]
    nodes += mesh.fill(model, [(leaving, (turn, end))], floors)
    height, angle = aim.altitude_km, aim.angle_deg
    nodes.append(
        EntryNode("entry", Free(end), "earth", altitude_km=height, flight_path_angle_deg=angle, guess=arriving)
    )
    if aim.inclination_deg is not None:
        cosine = math.cos(math.radians(aim.inclination_deg))
        limits.append(Require(partial(inclination_cosines, aim.center.pole), equals=cosine))
    return TrajectoryProblem(model, mesh.joined(nodes), constraints=limits)


def _departure(problem: ReturnProblem, start: float, leaving: Floats) -> TrajectoryNode:
    """A given quasi-periodic orbit is a path in time, as a planet's is. In the CR3BP the phase stands for the time."""
    orbit = problem.orbit
    if isinstance(orbit, QuasiOrbit):
        return PlanetNode("departure", within(start, *problem.window), partial(_states_on, orbit), guess=leaving)
    phase = within(*np.divide([start, *problem.window], orbit.period))
    return OrbitNode("departure", start, orbit, phase=phase, guess=leaving)


def _controls(problem: ReturnProblem, found: TargetedTransfer) -> Floats:
    nodes, times, burns = found.problem.nodes, found.times, np.diff(found.states[:, :, 3:], axis=1)[:, 0]
    start = value_of(nodes[0].phase) * problem.period if isinstance(nodes[0], OrbitNode) else times[0]
    row = np.concatenate([[np.clip(start, *problem.window)], burns[0], np.zeros(4)])
    for number, node in enumerate(nodes):
        if number and node.burn:
            row[WAIT], row[SECOND] = times[number] - times[0], burns[number]
    return row


def _states_on(orbit: QuasiOrbit, times: Floats) -> Floats:
    """They are carried a little beyond the orbit's ends, so that they have a derivative there."""
    inside = times.clip(orbit.epoch, orbit.end)
    states = orbit.at(inside)
    if (times == inside).all():
        return states
    return np.asarray(states + (times - inside)[:, None] * orbit.model.derivative(states, inside))


def _lowest_km(at: NodeStates) -> Floats:
    """The least altitude near a burn: that of the periapsis just passed or still to come, or else the burn's own."""
    (r, v), gm = relative(at.model, at.body, at.t, np.array([at.before, at.after])), at.model.body(at.body).gm
    momentum, (out, distance) = cross(r, v), unit(r)
    periapsis = np.vecdot(momentum, momentum) / gm / (1 + np.linalg.norm(cross(v, momentum) / gm - out, axis=-1))
    flown = np.vecdot(r, v) * [[1], [-1]] > 0
    lowest = np.where(flown, periapsis, distance[..., 0]).min(axis=0)
    return np.asarray((lowest - at.model.radius(at.body)) * at.model.units.length_km)
