"""Which steps stand out from a file's rounding and from the natural forces that the model lacks.

A short event stands out from the steps around it. A burn that spans many steps is its own surroundings, so it is found
instead by its acceleration, against what the file shows while it coasts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nonkepler.core.bodies import body_states
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM, EARTH_J2
from nonkepler.missions.checking.steps import Steps, batches, size

Mask = NDArray[np.bool_]

_NEIGHBORS = 10  # steps on each side, whose misses are the background
_STANDS_OUT = 10
_SUSTAINED_STANDS_OUT = 6
_COASTING = 0.2  # the least share of its time for which a file is taken to coast
_SUNLIGHT_KM_S2 = 2e-9  # more than solar radiation pressure and outgassing give most spacecraft at 1 AU
# Gravity harmonics that the model lacks, at the surface and relative to the point mass: about twice the largest
# coefficient, which for the Earth and the Moon stands for the sum of many.
_HARMONICS = {"SUN": 0.0, "EARTH": 3e-5, "MOON": 5e-4, "MERCURY": 5e-4, "VENUS": 5e-4, "MARS": 4e-3}
_OTHER_HARMONICS = 3e-2
_NEAR_RADII = 500
# Generous exponentials for the Earth's air, as kg/m^3 at sea level and km of scale height; and m^2/kg.
_AIR, _DRAG_AREA = ((1.5, 7.3), (1e-7, 40.0)), 0.02


@dataclass(frozen=True, eq=False)
class Background:
    """For each step, the misses in position and velocity that would not stand out, and whether its own do.

    window: how many steps must be summed before a steady acceleration shows above the file's rounding.
    least_acceleration: typically, what a burn of many steps must exceed.
    """

    limits: Floats
    stands_out: Mask
    is_sustained: Mask
    window: int
    least_acceleration: float


def runs(mask: Mask) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def find_background(steps: Steps, least: Floats) -> Background:
    """`least` holds the smallest change of position and of velocity to report."""
    sizes, durations = size(steps.misses.reshape(-1, 2, 3)), steps.durations
    limits, brief = np.zeros_like(sizes), np.zeros(len(sizes), bool)
    # The second time, what stood out the first time is no part of its neighbors' background.
    for _ in range(2):
        limits = _STANDS_OUT * _neighbors_median(np.where(brief[:, None], np.nan, sizes), durations)
        brief[:] = (sizes > np.maximum(limits, 1e-3 * least)).any(axis=1)
        if not brief.any():
            break
    sustained, window, least_acceleration = _sustained(steps, brief)
    for start, stop in runs(sustained):
        if stop - start > _NEIGHBORS:
            # Within a burn the neighbors' misses are the burn's, so the limits are those of the coast beside it.
            beside = limits[max(start - _NEIGHBORS - 1, 0)], limits[min(stop + _NEIGHBORS, len(limits) - 1)]
            limits[start:stop] = np.minimum(limits[start:stop], np.maximum(*beside))
    return Background(limits, brief | sustained, sustained, window, least_acceleration)


def _neighbors_median(sizes: Floats, durations: Floats) -> Floats:
    """The median miss of each step's neighbors, with that of a shorter step scaled up as a steady force would."""
    padded = np.pad(np.column_stack([sizes, durations]), ((_NEIGHBORS,) * 2, (0, 0)), constant_values=np.nan)
    windows, result = sliding_window_view(padded, 2 * _NEIGHBORS + 1, axis=0), np.empty_like(sizes)
    for part in batches("Looking for burns", np.zeros(len(sizes))):
        around = np.delete(windows[part], _NEIGHBORS, axis=2)
        with np.errstate(all="ignore"):
            ratios = durations[part, None] / around[:, 2]
            longer = np.maximum(ratios, 1)
            scaled = around[:, :2] * np.stack([longer**2, longer], axis=1)
        ordered = np.sort(np.where(np.isfinite(scaled), scaled, np.nan), axis=2)
        known = np.isfinite(ordered).sum(axis=2, keepdims=True)
        middle = np.take_along_axis(ordered, np.concatenate([np.maximum(known - 1, 0) // 2, known // 2], 2), 2)
        # An instant has no unmodeled force to allow for.
        is_instant = (durations[part] == 0) | ((ratios < 1e-4).sum(axis=1) > known[:, 0, 0] / 2)
        result[part] = np.where(is_instant[:, None], 0, np.nan_to_num(middle.mean(axis=2)))
    return result


def _sustained(steps: Steps, brief: Mask) -> tuple[Mask, int, float]:
    """The steps of burns that are too long to stand out from their neighbors, the window, and the usual threshold."""
    result = np.zeros(len(brief), bool)
    rows = np.flatnonzero(~brief & (steps.status == 0) & (steps.durations > 0))
    if len(rows) < 3:
        return result, 1, 0.0
    changes, durations, window = steps.misses[rows, 3:], steps.durations[rows], 1
    rates = changes / durations[:, None]
    # Rounding errors of successive steps have opposite signs, and cancel in a sum.
    while 32 * window <= len(rows) and _is_rounding(rates, durations, window):
        window *= 2
        rates = _moving_sum(changes, window) / _moving_sum(durations, window)[:, None]
    strength = size(rates)
    floor = np.full(len(rows), max(_quantile(strength, durations, _COASTING), _SUNLIGHT_KM_S2))
    for most in _natural_accelerations(steps, rows):
        share = _quantile(strength / most, durations * most, 0.5)
        floor = np.maximum(floor, min(share, 1) * most)
    threshold = _SUSTAINED_STANDS_OUT * floor
    for start, stop in runs(strength > threshold):
        if _is_burn(rates, strength, start, stop, window, threshold):
            # The run takes in the brief events within it and beside it, and a margin for the window's blur.
            first, last = max(start - window // 2, 0), min(stop + window // 2, len(rows)) - 1
            result[rows[first] : rows[last] + 1] = True
    return result & (steps.status == 0), window, float(np.median(threshold))


def _is_rounding(rates: Floats, durations: Floats, window: int) -> bool:
    typical = _quantile(strength := size(rates), durations, _COASTING)
    quiet = (strength[window:] <= 4 * typical) & (strength[:-window] <= 4 * typical)
    products = np.einsum("ij,ij->i", rates[window:], rates[:-window])
    return typical > _SUNLIGHT_KM_S2 and float(products[quiet].sum()) < 0


def _is_burn(rates: Floats, strength: Floats, start: int, stop: int, window: int, threshold: Floats) -> bool:
    """A burn switches on and off, and either keeps its direction from step to step or is short and very strong."""
    level, reach = np.median(strength[start:stop]), _NEIGHBORS * window
    for beside in strength[max(start - reach, 0) : start], strength[stop : stop + reach]:
        if len(beside) and level < 3 * np.median(beside):
            return False
    if stop - start <= 3 * reach and level > _STANDS_OUT * np.median(threshold[start:stop]):
        return True
    directions = rates[start:stop] / strength[start:stop, None]
    turns = np.einsum("ij,ij->i", directions[window:], directions[:-window])
    return len(turns) > 1 and bool(np.median(turns) > 0.5)


def _natural_accelerations(steps: Steps, rows: NDArray[np.intp]) -> Iterator[Floats]:
    """For each kind of force that the model lacks, the most that it could be in these steps."""
    model, times = steps.model, steps.times
    # Whether a body is ever near enough to matter is judged from a thousand rows.
    sampled = np.unique(np.linspace(0, len(times) - 1, 1000).astype(int))
    for one in model.members:
        radius, gm = one.radius_km, one.gm_km3_s2
        if not radius or not gm:
            continue
        places = body_states(one, times[sampled], center=model.members[0])[:, :3]
        if size(steps.states[sampled, :3] - places).min() > (AU_KM if one.name == "SUN" else _NEAR_RADII * radius):
            continue
        relative = steps.states.copy()
        for part in batches("Looking for burns", times):
            relative[part] -= model.body_states(one.name, times[part])
        distances = size(relative[:, :3])
        nearest = np.maximum(np.minimum(distances[rows], distances[rows + 1]), radius)
        if one.name == "SUN":
            yield _SUNLIGHT_KM_S2 * (AU_KM / nearest) ** 2
            continue
        harmonics = _HARMONICS.get(one.name.removesuffix(" BARYCENTER"), _OTHER_HARMONICS)
        if one.name == "EARTH" and _lacks_j2(steps, rows[nearest.argsort()[:100]]):
            harmonics = 2 * EARTH_J2
        yield harmonics * gm * radius**2 / nearest**4
        if one.name == "EARTH" and nearest.min() < radius + 1000:
            density = sum(base * np.exp((radius - nearest) / height) for base, height in _AIR)
            yield 500 * _DRAG_AREA * density * size(relative[rows, 3:]) ** 2 + 1e-30


def _lacks_j2(steps: Steps, rows: NDArray[np.intp]) -> bool:
    """Whether the misses of these steps mostly undo our J2, as they do where the file's Earth is a point mass."""
    ends = np.stack([rows, rows + 1])
    pushes = steps.model.perturbation(steps.states[ends], steps.times[ends]).mean(axis=0) * steps.durations[rows, None]
    misses = steps.misses[rows, 3:]
    return bool(size(misses + pushes).sum() < 0.5 * size(misses).sum())


def _moving_sum(values: Floats, window: int) -> Floats:
    """Centred, and at the ends over the nearest whole window."""
    totals = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    starts = np.clip(np.arange(len(values)) - window // 2, 0, len(values) - window)
    result: Floats = totals[starts + window] - totals[starts]
    return result


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))
