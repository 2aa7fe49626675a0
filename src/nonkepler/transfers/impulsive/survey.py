"""First guesses for any transfer, by meeting in the middle.

Thousands of samples of each anchor are flown forward and backward. A k-d tree finds the flights that pass near each
other halfway, and dynamic programming joins those legs into the cheapest chains, where a gap costs what a burn of its
size would. The best chains are then sampled again more closely.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.workers import Arrays
from nonkepler.dynamics.events import Distance
from nonkepler.targeting.charts import local_scales
from nonkepler.transfers.guesses.sampling import apart
from nonkepler.transfers.impulsive.anchors import DIMENSIONS, Anchor, anchors_of
from nonkepler.transfers.impulsive.request import TransferRequest

_NEIGHBORS, _PARENTS = 2, 120
_SPREADS = (0.04, 0.015)  # of the later rounds, in the unit cube
_MAX_STEPS = 300


@dataclass(frozen=True, eq=False)
class SurveyCell:
    """One survey: a request with narrow windows, how many samples it takes and guesses it gives, and its seed."""

    request: TransferRequest
    samples: int
    guesses: int
    seed: tuple[int, ...]
    gap_price: float  # of a gap between two flights, as a multiple of the burn that would close it


class _Sightings(NamedTuple):
    """States of flights on a grid of times. `slots` numbers each pair of a time and a spacing of the grid."""

    samples: Any
    slots: Any
    times: Floats
    spacings: Floats
    states: Floats

    def within(self, slots: Any) -> "_Sightings":
        rows = np.flatnonzero(np.isin(self.slots, slots))
        return _Sightings(*(part[rows] for part in self))


def survey(cell: SurveyCell, threads: int | None = 1) -> Arrays:
    """The cheapest chains that lie well apart: each anchor's sample, each leg's time of match, and the price."""
    anchors, random = anchors_of(cell.request), np.random.default_rng(cell.seed)
    samples = [random.random((cell.samples, DIMENSIONS)) for _ in anchors]
    with np.errstate(all="ignore"):
        for spread in _SPREADS:
            parents = _best(anchors, samples, _PARENTS, 0.7, cell.gap_price, threads)["samples"]
            if not len(parents):
                break
            children = np.tile(parents, (cell.samples // (3 * len(parents)), 1, 1))
            children += spread * random.normal(size=children.shape) * random.uniform(0.2, 1.5, (*children.shape[:2], 1))
            samples = list(np.concatenate([parents, 1 - np.abs(1 - np.abs(children))]).transpose(1, 0, 2))
        return _best(anchors, samples, cell.guesses, 1.0, cell.gap_price, threads)


def _best(
    anchors: Sequence[Anchor],
    samples: Sequence[Floats],
    count: int,
    separation: float,
    gap_price: float,
    threads: int | None,
) -> Arrays:
    request = anchors[0].request
    times = [anchor.times(u) for anchor, u in zip(anchors, samples, strict=True)]
    states = [anchor.states(t, u) for anchor, t, u in zip(anchors, times, samples, strict=True)]
    prices, departures, links = anchors[0].costs(states[0]), times[0], []
    for leg, anchor in enumerate(anchors[1:]):
        ahead = _fly(request, times[leg], np.where(np.isfinite(prices)[:, None], states[leg][:, 1], np.nan), 1, threads)
        behind = _fly(request, times[leg + 1], states[leg + 1][:, 0], -1, threads)
        prices, previous, matches = _join(
            request, ahead, behind, prices, departures, times[leg + 1], anchor.sign < 0, gap_price
        )
        prices, departures = prices + anchor.costs(states[leg + 1]), departures[previous]
        links.append((previous, matches))
    chains = [np.arange(len(prices))]
    matched: list[Floats] = []
    for previous, matches in reversed(links):
        matched.insert(0, matches[chains[0]])
        chains.insert(0, previous[chains[0]])
    chosen = np.stack([u[rows] for u, rows in zip(samples, chains, strict=True)], axis=1)
    epochs = np.column_stack([t[rows] for t, rows in zip(times, chains, strict=True)])
    features = np.hstack(
        [
            epochs / (0.15 * request.duration[1]),
            *(_marks(a, s[r]) for a, s, r in zip(anchors, states, chains, strict=True)),
        ]
    )
    best = np.argsort(prices)[: 30 * count]
    rows = best[list(itertools.islice(apart(prices[best], features[best] / separation), count))]
    return {"samples": chosen[rows], "matches": np.column_stack(matched)[rows], "prices": prices[rows]}


def _marks(anchor: Anchor, states: Floats) -> Floats:
    """Where a sample is and how it moves, in units of the spread of all. Chains that differ in these are distinct."""
    flown = states[:, int(anchor.sign >= 0)].reshape(-1, 2, 3)
    spread = np.sqrt(np.nanvar(flown, axis=0).sum(axis=1))[:, None]
    return np.asarray((flown / (spread + 1e-12 * np.nanmax(np.abs(flown)))).reshape(-1, 6))


def _fly(request: TransferRequest, times: Floats, states: Floats, sign: int, threads: int | None) -> _Sightings:
    """The grid's spacing doubles as a flight goes on, so two flights share it halfway along a leg of any length."""
    model, (least, most), zero = request.model, request.duration, request.departure[0]
    if request.flybys:
        _, hill, speed = request.orbit_of(request.flybys[0].body)
        least = min(least / 4, 8 * hill / speed)
    finest, length_km = least / 6, model.units.length_km
    floors = [Distance(body, model.radius(body) + 0.7 * km / length_km) for body, km in request.floors_km.items()]
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    # A rotating frame's tolerance is relative to the bodies' distance, and an inertial one's to the speed.
    tol = 1e-6 if model.spin else 1e-4
    now, states, found = times[rows], states[rows], []
    while len(rows):
        elapsed = np.maximum(np.abs(now - times[rows]), 2 * finest)
        levels = np.floor(np.log2(elapsed / (1.99 * finest))).astype(np.int64)
        spacings = finest * 2.0**levels
        steps = np.floor(sign * (times[rows] + sign * elapsed - zero) / spacings + 1e-6).astype(np.int64) + 1
        then = zero + sign * steps * spacings
        on = (np.abs(then - times[rows]) < 0.7 * most) & (zero < then) & (then < request.arrival[1])
        flights = model.propagate_many(
            states[on], np.column_stack([now, then])[on], tol=tol, max_steps=_MAX_STEPS, events=floors, threads=threads
        )
        on[on] = arrived = flights.status == 0
        rows, now, states = rows[on], then[on], flights.final_states[arrived]
        found.append((rows, 64 * sign * steps[on] + levels[on], now, spacings[on], states))
    empty = rows, rows, np.empty(0), np.empty(0), np.empty((0, 6))
    return _Sightings(*map(np.concatenate, zip(empty, *found, strict=True)))


def _join(
    request: TransferRequest,
    ahead: _Sightings,
    behind: _Sightings,
    prices: Floats,
    departures: Floats,
    times: Floats,
    last: bool,
    gap_price: float,
) -> tuple[Floats, Any, Floats]:
    """For each sample at the end of a leg: the least price of reaching it, from which sample, and the time of match."""
    from scipy.spatial import KDTree

    least, most = request.duration
    slots = np.intersect1d(ahead.slots, behind.slots)
    if not len(slots):
        return np.full(len(times), math.inf), np.zeros(len(times), dtype=np.intp), np.zeros(len(times))
    ahead, behind = ahead.within(slots), behind.within(slots)
    speeds, turns, _ = local_scales(request.model, behind.times, behind.states)
    scales = np.column_stack([speeds, np.minimum(turns, 3 * behind.spacings)])
    here, there = (np.searchsorted(slots, side.slots) for side in (ahead, behind))
    speed, time = (np.exp(np.bincount(there, np.log(part)) / np.bincount(there)) for part in scales.T)
    weights = np.repeat(np.column_stack([1 / (speed * time), 1 / speed]), 3, axis=1)
    # Further coordinates keep the slots apart, and favor the flights that are cheap and give the right flight time.
    lateness, own = last * 0.3 / (1.2 * most - least), prices[ahead.samples]
    dearness = 0.5 * np.maximum(own - np.quantile(own, 0.05), 0) / speed[here]
    known = np.column_stack([ahead.states * weights[here], 100 * here, departures[ahead.samples] * lateness, dearness])
    wanted = 100 * there, (times[behind.samples] - (least + most) / 2) * lateness, 0 * there
    tree = KDTree(known, balanced_tree=False, compact_nodes=False)
    points = np.column_stack([behind.states * weights[there], *wanted])
    nearest = np.asarray(tree.query(points, k=[*range(1, _NEIGHBORS + 1)], eps=1.5, distance_upper_bound=4)[1])
    one, other = nearest[nearest < len(known)], np.nonzero(nearest < len(known))[0]
    apart_by, first, second = ahead.states[one] - behind.states[other], ahead.samples[one], behind.samples[other]
    gaps = np.hypot(np.linalg.norm(apart_by[:, :3], axis=1) / scales[other, 1], np.linalg.norm(apart_by[:, 3:], axis=1))
    durations = times[second] - departures[first]
    excess = np.maximum(np.maximum(durations - most, (least - durations) * last), 0) / most
    totals = prices[first] + gap_price * gaps + 3 * scales[other, 0] * excess
    order = np.argsort(-totals)  # the cheapest is assigned last
    best, previous, matches = np.full(len(times), math.inf), np.zeros(len(times), dtype=np.intp), np.zeros(len(times))
    best[second[order]], previous[second[order]], matches[second[order]] = (
        totals[order],
        first[order],
        behind.times[other[order]],
    )
    return best, previous, matches
