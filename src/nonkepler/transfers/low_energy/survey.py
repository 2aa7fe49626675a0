"""The patched designs that fit a window, with a lunar flyby on the way out or without, in order of their price."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.workers import ONE_THREAD, Workers
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.transfers.guesses.sampling import apart
from nonkepler.transfers.low_energy import flybys
from nonkepler.transfers.low_energy import patch as patching
from nonkepler.transfers.low_energy.patch import SECTION, SLACK, Patch, SectionCrossings
from nonkepler.transfers.low_energy.stages import LowEnergyProblem
from nonkepler.transfers.low_energy.units import DAY, SPEED_M_S

_LEAST_SEARCH_DAYS = 130.0  # so that a limit that is too short can be told what would do
_NEIGHBORS, _WIDEST_GAP = 6, 0.25
_GAP_PRICE = 0.6  # the corrector closes a gap for less than the burn across it would cost
_SURVEYS, _SAMPLES, _CHILDREN, _PARENTS, _RESAMPLINGS = 4, 14_000, 2500, 50, 5
_FEW_KINDS, _LEADERS = 16, 7
_JITTER = np.array([5e-4, 4e-3, 0.3 * DAY])  # of a flyby's direction, apogee and time of departure
_LAG_PRICE = 0.06  # of a radian between the Moon's phases on the two Earth-Moon legs, as a speed
_LATE_PRICE = 5 / SPEED_M_S / DAY  # of time outside the limits


class _Pairs(NamedTuple):
    """The rows of the two orbits in each pair, the cheapest first, and the figures that tell their kinds apart."""

    solar: Any
    lunar: Any
    kinds: Floats


@dataclass(frozen=True, eq=False)
class PatchSurvey:
    """The orbits that reach the section from each end of a goal."""

    goal: LowEnergyProblem
    workers: Workers = ONE_THREAD

    @cached_property
    def solar(self) -> SectionCrossings:
        return patching.solar_crossings(self.goal.parking, max(self.goal.longest_days, _LEAST_SEARCH_DAYS) * DAY)

    @cached_property
    def lunar(self) -> SectionCrossings:
        return patching.lunar_crossings(self.goal.target)

    @cached_property
    def patches(self) -> list[Patch]:
        """The cheapest of each kind, in the order in which to try them. At least one in eight has no flyby."""
        plain, passing = self.plain_patches(), self.flyby_patches()
        found: list[Patch] = []
        while plain and passing:
            cheaper = len(found) % 8 == 5 or plain[0].delta_v_m_s < passing[0].delta_v_m_s
            found.append((plain if cheaper else passing).pop(0))
        return [*found, *plain, *passing]

    def plain_patches(self, goal: LowEnergyProblem | None = None) -> list[Patch]:
        """The cheapest of each kind with no flyby, within the times of this goal or of another with the same ends."""
        pairs = _pairs(goal or self.goal, self.solar, self.lunar, np.zeros(len(self.solar.costs)))
        return [_patch(self.solar, self.lunar, pairs.solar[k], pairs.lunar[k]) for k in _firsts(pairs.kinds)]

    def flyby_patches(self) -> list[Patch]:
        """The cheapest of each kind with a flyby.

        The flyby ties the Sun's phase to the Moon's, so the two orbits must also meet in angle. Few samples do, and the
        nearest are therefore sampled again more closely. That can miss a thin family, so it is done more than once.
        """
        goal = self.goal
        samples = np.vstack(self.workers.each(partial(_resampled, goal, self.lunar), range(_SURVEYS)))
        samples, solar, delays, angles = _after_flybys(goal, samples)
        pairs = _pairs(goal, solar, self.lunar, delays, angles)
        # Designs of one kind may lead to very different optima, so finer kinds follow the first few.
        firsts = _firsts(pairs.kinds)
        later = np.union1d(firsts, _firsts(pairs.kinds, math.inf))
        firsts = np.append(firsts[:_LEADERS], later[~np.isin(later, firsts[:_LEADERS])])
        launches = flybys.launches(goal.parking, samples[pairs.solar[firsts]])
        return [
            replace(_patch(solar, self.lunar, i, j), launch=launch, flyby_days=float(delays[i] / DAY))
            for i, j, launch in zip(pairs.solar[firsts], pairs.lunar[firsts], launches, strict=True)
        ]


def _resampled(goal: LowEnergyProblem, lunar: SectionCrossings, seed: int) -> Floats:
    """Samples of flybys, drawn ever closer about those that nearly meet an Earth-Moon orbit."""
    random = np.random.default_rng(seed)
    samples = flybys.flyby_samples(goal.parking, _SAMPLES, random.random(4))
    samples[:, 2] = samples[:, 2] * (goal.window_days * DAY + SLACK) - SLACK / 2
    for _ in range(_RESAMPLINGS):
        samples, solar, delays, angles = _after_flybys(goal, samples)
        if not len((pairs := _pairs(goal, solar, lunar, delays, angles)).kinds):
            break
        parents = samples[pairs.solar[_firsts(pairs.kinds)[:_PARENTS]]]
        children = np.repeat(parents, _CHILDREN // len(parents), axis=0)
        children += _JITTER * random.normal(size=children.shape) * 10 ** random.uniform(-1, 1.2, (len(children), 1))
        samples = np.vstack([parents, children])
    return samples


def _after_flybys(goal: LowEnergyProblem, samples: Floats) -> tuple[Floats, SectionCrossings, Floats, Floats]:
    """The samples that come back, their Sun-Earth orbits, their times to those, and their Earth-Moon angles."""
    leaving = Distance("earth", SECTION)
    launches = flybys.launches(goal.parking, samples)
    out = EARTH_MOON.propagate_many(launches, (0, flybys.WAY_OUT), events=leaving, surfaces=True, tol=1e-9)
    kept = np.flatnonzero(out.stopped_by == 0)
    exits = samples[:, 2] + out.final_times
    starts = patching.to_sun_earth(out.final_states[kept], goal.circles.sun_angle(exits[kept]))
    costs = np.linalg.norm(EARTH_MOON.body_frame().burn(launches[kept]), axis=1)
    solar = patching.crossings(SUN_EARTH, starts, costs, 0 * costs, goal.longest_days * DAY)
    kept = kept[solar.rows]
    angles = solar.angles + goal.circles.sun_angle(exits[kept] + solar.durations) - math.pi
    return samples[kept], solar, out.final_times[kept], angles


def _pairs(
    goal: LowEnergyProblem,
    solar: SectionCrossings,
    lunar: SectionCrossings,
    delays: Floats,
    angles: Floats | None = None,
) -> _Pairs:
    """Near pairs that fit the goal's times. Kinds differ by days in the departure or a leg, or in their speeds."""
    from scipy.spatial import KDTree

    known, wanted = solar.speeds, lunar.speeds
    if angles is not None:
        known, wanted = (
            np.column_stack([speeds, _LAG_PRICE * np.cos(own), _LAG_PRICE * np.sin(own)])
            for speeds, own in ((known, angles), (wanted, lunar.angles))
        )
    # Each Earth-Moon orbit's nearest partners, and then each Sun-Earth orbit's.
    gaps, rows = KDTree(known).query(wanted, _NEIGHBORS, distance_upper_bound=_WIDEST_GAP)
    more, columns = KDTree(wanted).query(known, _NEIGHBORS, distance_upper_bound=_WIDEST_GAP / 10)
    gaps = np.append(gaps, more)
    rows = np.append(rows, np.repeat(np.arange(len(known)), _NEIGHBORS))[np.isfinite(gaps)]
    columns = np.append(np.repeat(np.arange(len(wanted)), _NEIGHBORS), columns)[np.isfinite(gaps)]
    outward, inward = delays[rows] + solar.durations[rows], lunar.durations[columns]
    leaves = patching.departure_time(goal.circles, lunar.angles[columns] - solar.angles[rows] + math.pi, outward)
    limits = (leaves, 0, goal.window_days), (outward + inward, goal.shortest_days, goal.longest_days)
    late = np.array([np.abs(t - t.clip(low * DAY, high * DAY)) for t, low, high in limits])
    prices = (
        solar.costs[rows] + _GAP_PRICE * gaps[np.isfinite(gaps)] + lunar.costs[columns] + _LATE_PRICE * late.sum(axis=0)
    )
    order = np.argsort(prices, kind="stable")
    order = order[late[:, order].max(axis=0) <= SLACK]
    kinds = np.column_stack([leaves / 3 / DAY, outward / 10 / DAY, inward / 12 / DAY, lunar.speeds[columns] / 0.25])
    return _Pairs(rows[order], columns[order], kinds[order])


def _firsts(kinds: Floats, enough: float = _FEW_KINDS) -> Any:
    """The cheapest row of each kind. Narrow limits on time leave few kinds, and finer ones then follow."""
    found: list[int] = []
    for fineness in (1, 3, 8):
        # A grid thins the rows out first.
        cells = np.floor(2 * fineness * kinds) @ 1e3 ** np.arange(kinds.shape[1])
        rows = np.sort(np.unique(cells, return_index=True)[1])
        rows = rows[list(itertools.islice(apart(rows.astype(float), fineness * kinds[rows]), _PARENTS))]
        if len(found := list(dict.fromkeys([*found, *rows]))) >= enough:
            break
    return np.sort(np.array(found, dtype=np.intp))


def _patch(solar: SectionCrossings, lunar: SectionCrossings, i: int, j: int) -> Patch:
    radial, transverse = (lunar.speeds[j] * SPEED_M_S).tolist()
    return Patch(
        departure=solar.ends[i],
        arrival=lunar.ends[j],
        arrival_phase=float(lunar.phases[j]),
        solar_days=float(solar.durations[i] / DAY),
        lunar_days=float(lunar.durations[j] / DAY),
        sun_angle=float(lunar.angles[j] - solar.angles[i] + math.pi),
        speeds_m_s=(radial, transverse),
        departure_m_s=float(solar.costs[i] * SPEED_M_S),
        section_m_s=float(np.linalg.norm(solar.speeds[i] - lunar.speeds[j]) * SPEED_M_S),
        arrival_m_s=float(lunar.costs[j] * SPEED_M_S),
    )
