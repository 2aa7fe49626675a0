"""The flight-time workload and its NumPy peer. Both start from k0, k1, k2 and phi, so ours pays for its checks."""

from functools import cache
from typing import NamedTuple

import numpy as np

from nonkepler.shapes import ExponentialSinusoid

TOLERANCE = 1e-10
BLOCK = 512  # members at a time, so that the peer's temporaries stay in cache


class Legs(NamedTuple):
    """Sinusoids flown from theta = 0 to `angle`, with mu = 1."""

    k0: np.ndarray
    k1: np.ndarray
    k2: np.ndarray
    phi: np.ndarray
    angle: np.ndarray


def workload(count=100_000, seed=2015):
    """Legs as a gravity-assist search meets them, in AU: feasible, under two revolutions, ending within 0.3 to 10."""
    rng = np.random.default_rng(seed)
    drawn = 2 * count + 100
    radius, speed_ratio = rng.uniform(0.7, 1.7, drawn), rng.uniform(0.9, 1.2, drawn)
    gamma, k2, angle = rng.uniform(-0.2, 0.2, drawn), rng.uniform(0.05, 1, drawn), rng.uniform(1, 4 * np.pi, drawn)
    speed = speed_ratio / np.sqrt(radius)
    shape = ExponentialSinusoid.from_departure(radius, speed * np.sin(gamma), speed * np.cos(gamma), k2, mu=1)
    end = shape.radius(angle)
    kept = np.flatnonzero((end > 0.3) & (end < 10) & (shape.k1 * k2**2 < 1))[:count]
    return Legs(*(column[kept] for column in (shape.k0, shape.k1, k2, shape.phi, angle)))


def our_flight_times(legs):
    return ExponentialSinusoid(legs.k0, legs.k1, legs.k2, legs.phi, mu=1).time_of_flight(0, legs.angle)


@cache
def _rule(nodes):
    x, weights = np.polynomial.legendre.leggauss(nodes)
    return (x + 1) / 2, weights / 2


def numpy_flight_times(legs, nodes):
    """Gauss-Legendre with no error control: one sine, one exponential and one root a node, worked in place."""
    x, weights = _rule(nodes)
    times = np.empty(len(legs.angle))
    for start in range(0, len(times), BLOCK):
        block = slice(start, start + BLOCK)
        k1, k2, phi, angle = (column[block, None] for column in legs[1:])
        height = k2 * angle * x
        height += phi
        np.sin(height, out=height)
        height *= k1
        # With h = k1 sin(psi), tan(gamma)^2 = k2^2 (k1^2 - h^2), which spares the cosine.
        rate = 1 - height
        rate *= height
        rate *= k2**2
        rate += 1 + (k1 * k2) ** 2
        np.sqrt(rate, out=rate)
        height *= 1.5
        rate *= np.exp(height, out=height)
        times[block] = rate @ weights
    return times * legs.angle * legs.k0 * np.sqrt(legs.k0)


def reference_flight_times(legs):
    return numpy_flight_times(legs, 200)


def worst_error(times, reference):
    return float(np.max(np.abs(times / reference - 1)))


def fewest_nodes(legs, reference, tolerance=TOLERANCE):
    """The cheapest rule with which the peer meets the tolerance, found with hindsight and outside its timing."""
    return next(n for n in range(8, 200, 2) if worst_error(numpy_flight_times(legs, n), reference) <= tolerance)
