"""First guesses for planar two-impulse Earth-Moon transfers in the bicircular model, by meeting on two circles.

Each end has three parameters: the place of its burn, its energy and the Sun's phase. Departures are flown forward and
arrivals backward, and every crossing of two circles about the Earth is recorded. A crossing has four coordinates, so a
k-d tree finds pairs that nearly meet. The cheapest pairs are then sampled again more closely.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.workers import Arrays
from nonkepler.dynamics.events import Apsis, Distance
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.targeting import mesh
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.parts import Free
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.transfers.guesses.sampling import apart
from nonkepler.transfers.low_energy import flybys, stages
from nonkepler.transfers.low_energy.patch import planar_burns, senses
from nonkepler.transfers.low_energy.stages import LowEnergyProblem
from nonkepler.transfers.low_energy.units import DAY

# Every transfer climbs through the first circle, and one that the Sun shapes falls through the second. The weights
# are the speeds that a radian counts as: of the Moon's phase, and of the Sun's.
_CIRCLES = (Distance("earth", 0.7, direction=1, count=None), Distance("earth", 1.6, direction=-1, count=None))
_WEIGHTS = np.array([[0.3, 0.04], [0.06, 0.3]])
_ESCAPE, _MOST_PERILUNES = 6.5, 14
_SAMPLES, _CHILDREN, _PARENTS = 12_000, 2500, 100
_JITTERS = np.array([[6e-4, 5e-3, 6e-3], [3e-3, 2e-2, 6e-3]])
_ENERGIES = 0.01, 0.8  # of an arrival: the first step above that which opens the neck about L1, and the range
_SHORT_DAYS, _DIRECT_DAYS = 40, 7
_NEIGHBORS, _WIDEST_GAP, _GAP_PRICE = 3, 0.1, 0.5


@dataclass(frozen=True, eq=False)
class FrontCell:
    """One round of a survey: the goal with a band of flight times, the effort, the seed, and the last round's pairs."""

    goal: LowEnergyProblem
    effort: float
    seed: tuple[int, ...]
    parents: Arrays | None = None


class _Crossings(NamedTuple):
    """A row for each crossing: its sample, the time from the burn, the burn, and its scaled coordinates."""

    samples: Any
    durations: Floats
    costs: Floats
    points: Floats
    circles: Any


def month(goal: LowEnergyProblem) -> float:
    """The period of the model."""
    return math.tau / abs(goal.circles.sun_rate)


def _ends(goal: LowEnergyProblem, side: int, u: Floats) -> tuple[Floats, Floats]:
    """The times and states of departures (side 0) or arrivals. The times lie in the model's first period."""
    times = u[:, 2] % 1 * month(goal)
    if not side:
        return times, flybys.launches(goal.parking, u)
    target = goal.target
    assert isinstance(target, ParkingOrbit)
    states, neck = np.empty((len(u), 6)), EARTH_MOON.jacobi(np.append(EARTH_MOON.libration_point("L1"), [0, 0, 0]))
    # A quick transfer arrives faster, and so does one that goes round the Earth against the Moon.
    widest = _ENERGIES[1] * (2 if goal.longest_days < _DIRECT_DAYS else 1) * (2 if goal.parking.inclination_deg else 1)
    above = _ENERGIES[0] * ((1 + widest / _ENERGIES[0]) ** u[:, 1:2].clip(max=1.2) - 1)
    for sense in (1, -1):
        rows = u[:, 3] == sense
        parabolic = EARTH_MOON.jacobi(planar_burns(EARTH_MOON, "moon", target, np.zeros(1), np.zeros(1), sense))
        energies = (parabolic - neck) / 2 + above[rows]
        states[rows] = planar_burns(EARTH_MOON, "moon", target, math.tau * u[rows, 0], energies, sense)
    return times, states


def _fly(goal: LowEnergyProblem, side: int, u: Floats) -> _Crossings:
    model, (times, states), body = goal.circles, _ends(goal, side, u), ("earth", "moon")[side]
    # A long transfer has crossings near its middle, but a short one may have none.
    days = goal.longest_days * (1 if goal.longest_days < _SHORT_DAYS else 0.8 if side else 0.7)
    reach = days * DAY * (-1 if side else 1)
    lost = Distance("earth", _ESCAPE), Apsis("moon", direction=1, within=0.1, count=_MOST_PERILUNES)
    spans = np.column_stack([times, times + reach])
    hits = model.propagate_many(states, spans, events=(*_CIRCLES, *lost), surfaces=True, tol=1e-8, max_steps=900).hits
    kept = hits.events < len(_CIRCLES)
    rows, circles, t = hits.members[kept], hits.events[kept], hits.times[kept]
    r, v = (part[:, 0] + 1j * part[:, 1] for part in EARTH_MOON.body_frame().relative(hits.states[kept]))
    v, angles = v * np.abs(r) / r, np.column_stack([np.angle(r), np.angle(r) - model.sun_angle(t)])
    points = np.column_stack([v.real + 5, v.imag + 5, _WEIGHTS[circles] * (angles % math.tau) * (1 - 1e-12)])
    costs = np.linalg.norm(EARTH_MOON.body_frame(body).burn(states), axis=1)
    return _Crossings(rows, np.abs(t - times[rows]), costs[rows], points, circles)


def _pairs(goal: LowEnergyProblem, out: _Crossings, back: _Crossings, count: int) -> tuple[Any, Any]:
    """The rows of the cheapest pairs that fit the band and lie well apart."""
    from scipy.spatial import KDTree

    found = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]
    for circle, weights in enumerate(_WEIGHTS):
        known, wanted = (np.flatnonzero(side.circles == circle) for side in (out, back))
        tree = KDTree(out.points[known], boxsize=np.append([1e3, 1e3], math.tau * weights), balanced_tree=False)
        gaps, rows = map(np.asarray, tree.query(back.points[wanted], _NEIGHBORS, 0.5, distance_upper_bound=_WIDEST_GAP))
        near = np.isfinite(gaps)
        found.append((known[rows[near]], wanted[np.nonzero(near)[0]], gaps[near]))
    i, j, gaps = map(np.concatenate, zip(*found, strict=True))
    days = (out.durations[i] + back.durations[j]) / DAY
    prices = out.costs[i] + back.costs[j] + _GAP_PRICE * gaps
    prices[(days < goal.shortest_days) | (days > 1.03 * goal.longest_days)] = np.inf
    # Each sample keeps only its best pair, so that the children of one parent do not crowd the others out.
    best = np.argsort(prices)
    best = best[np.sort(np.unique(back.samples[j[best]], return_index=True)[1])]
    times = np.column_stack([out.durations[i[best]], back.durations[j[best]]]) / (0.05 * goal.longest_days * DAY)
    features = np.hstack([times, out.points[i[best]] / 0.3])
    best = best[list(itertools.islice(apart(prices[best], features), count))]
    return i[best], j[best]


def survey(cell: FrontCell) -> Arrays:
    """The samples of the best pairs, and as "guesses" their two flights, each a time, a state and a duration."""
    goal, random = cell.goal, np.random.default_rng(cell.seed)
    assert isinstance(goal.target, ParkingOrbit)
    share = cell.effort * np.clip(goal.longest_days / _SHORT_DAYS, 0.5, 1)  # short flights have few families
    if cell.parents is None:
        count = math.ceil(_SAMPLES * share / 2)
        passing = flybys.flyby_samples(goal.parking, count, random.random(4))
        samples = [np.vstack([passing, random.random((count, 3))]), random.random((2 * count, 4))]
        samples[1][:, 3] = random.choice(senses(goal.target, (1, -1)), 2 * count)
    else:
        samples = [cell.parents["departures"], cell.parents["arrivals"]]
        for side, parents in enumerate(samples):
            children = np.repeat(parents, math.ceil(_CHILDREN * share / max(len(parents), 1)), axis=0)
            sizes = 10 ** random.uniform(-1.5, 0.5, (len(children), 1))
            children[:, :3] += _JITTERS[side] * sizes * random.normal(size=(len(children), 3))
            samples[side] = np.vstack([parents, children])
    sides = [_fly(goal, side, u) for side, u in enumerate(samples)]
    rows = _pairs(goal, sides[0], sides[1], math.ceil(_PARENTS * cell.effort))
    samples = [u[side.samples[own]] for u, side, own in zip(samples, sides, rows, strict=True)]
    ends = [np.column_stack([*_ends(goal, n, samples[n]), sides[n].durations[rows[n]]]) for n in (0, 1)]
    return {"departures": samples[0], "arrivals": samples[1], "guesses": np.stack(ends, axis=1)}


def first_problem(goal: LowEnergyProblem, guess: Floats) -> TrajectoryProblem:
    """The arrival's flight is moved in time to where the departure's ends."""
    (first, out), (own, back) = guess[:, [0, 7]]
    last, model, states = first + out + back, goal.circles, guess[:, 1:7]
    early = mesh.fill(model, [(states[0], (first, first + out))], goal.floors_km)
    late = mesh.fill(model, [(states[1], (own, own - back))], goal.floors_km)
    middle = mesh.patch_point(
        first + out, model.propagate(states[1], (own, own - back), tol=1e-12).final_state, "earth"
    )
    inner = [*early, middle, *(replace(node, t=Free(node.time + last - own)) for node in late)]
    return stages.between(goal, (first, last), states, inner, 0.0)
