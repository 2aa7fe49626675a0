"""The quadratures and peaks against 30-digit arithmetic, from the textbook form of the shape."""

from functools import cache
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from nonkepler.shapes import ExponentialSinusoid


def integrands(k1, k2, phi, q, theta, lib):
    """dt/dtheta and the thrust along the velocity, for k0 = mu = 1."""
    s, c = lib.sin(k2 * theta + phi), lib.cos(k2 * theta + phi)
    r, t = lib.exp(q * theta + k1 * s), q + k1 * k2 * c
    d = 1 + t**2 + k1 * k2**2 * s
    d_rate = k1 * k2**2 * (k2 * c - 2 * t * s)
    return lib.sqrt(r**3 * d), lib.sqrt(1 + t**2) * (t * d - d_rate) / (2 * d**2 * r**2)


@cache
def reference(k1, k2, phi, q, a, b):
    """Flight time, delta-v and peak. The range is cut at each thrust reversal, and ever finer toward it."""

    def thrust(theta):
        return integrands(k1, k2, phi, q, theta, np)[1]

    grid = np.linspace(a, b, 20_001)
    signs = np.sign(thrust(grid))
    reversals = [brentq(thrust, grid[i], grid[i + 1], xtol=1e-15) for i in np.flatnonzero(signs[1:] != signs[:-1])]
    steps = np.outer([-1, 1], 0.3 ** np.arange(1, 12)).ravel() if abs(k1) * k2**2 > 0.9 else []
    cuts = [*np.linspace(a, b, int((b - a) * max(k2, 0.5) * 2) + 2), *reversals, *np.add.outer(reversals, steps).flat]
    cuts = sorted({cut for cut in cuts if a <= cut <= b})
    with mp.workdps(30):
        exact = [mp.mpf(value) for value in (k1, k2, phi, q)]
        time = delta_v = 0
        for left, right in pairwise(cuts):
            for x, weight in zip(*np.polynomial.legendre.leggauss(16), strict=True):
                half = (mp.mpf(right) - left) / 2
                rate, push = integrands(*exact, left + half * (1 + mp.mpf(x)), mp)
                time, delta_v = time + half * weight * rate, delta_v + half * weight * rate * abs(push)

        def size(offset, start=0):
            return float(abs(integrands(*exact, mp.mpf(start) + offset, mp)[1]))

        fine = np.unique([np.linspace(*pair, 100) for pair in pairwise(cuts)])
        best = np.argmax(abs(thrust(fine)))
        left, right = fine[max(best - 1, 0)], fine[min(best + 1, len(fine) - 1)]
        found = minimize_scalar(lambda x: -size(x, left), bounds=(0, right - left), options={"xatol": 1e-13})
        return float(time), float(delta_v), max(-found.fun, size(a), size(b))


def case(kind, seed):
    rng = np.random.default_rng(seed)
    k2, phi, a, span = rng.uniform(0.2, 3), rng.uniform(-7, 7), rng.uniform(-5, 5), rng.uniform(0.1, 12)
    product, q = rng.uniform(0, 0.9) * min(1, 3 * k2**2), 0
    if kind == "generalised":
        q = rng.uniform(-0.4, 0.4)
    elif kind == "50 revolutions":
        k2, span, q = k2 / 5, 100 * np.pi, seed % 2 * 0.002
        product = rng.uniform(0.1, 2) * k2**2
    elif kind == "small k2":
        k2, phi = 10 ** rng.uniform(-3, -1.5), rng.uniform(-0.02, 0.02)
        product = rng.uniform(0.05, 1) * k2
    elif kind == "near the edge":
        k2 = rng.uniform(0.5, 3)
        product, span, q = 1 - 10 ** rng.uniform(-5, -2), 7 / k2, seed % 2 * 1e-3
    return rng.choice([-1, 1]) * product / k2**2, k2, phi, q, a, a + span


def ours(k1, k2, phi, q, a, b):
    shape = ExponentialSinusoid(1, k1, k2, phi, mu=1, q=q)
    return shape.time_of_flight(a, b), shape.delta_v(a, b), shape.peak_acceleration(a, b)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["plain", "generalised", "50 revolutions", "small k2", "near the edge"])
def test_time_delta_v_and_peak(simd, kind, seed):
    assert ours(*case(kind, seed)) == pytest.approx(reference(*case(kind, seed)), rel=1e-10, abs=0)


@pytest.mark.parametrize("margin", [1e-7, 1e-10])
def test_at_the_very_edge_only_the_inputs_last_bit_is_lost(simd, margin):
    arguments = (1 - margin, 1.0, 0.3, 0, 0, 6)
    (time, *rest), (expected_time, *expected_rest) = ours(*arguments), reference(*arguments)
    assert time == pytest.approx(expected_time, rel=1e-10)
    assert rest == pytest.approx(expected_rest, rel=1e-15 / margin)


def test_a_feasible_span_of_an_infeasible_shape(simd):
    arguments = (2.0, 1.0, 0.0, 0, -1, 4)
    assert ours(*arguments) == pytest.approx(reference(*arguments), rel=1e-10)


def test_many_random_spans_add_up_and_invert(simd):
    rng = np.random.default_rng(1)
    k2, q = rng.uniform(0.5, 4, 2000), rng.uniform(-0.1, 0.1, 2000) * rng.integers(0, 2, 2000)
    shape = ExponentialSinusoid(
        1, (1 - 10 ** rng.uniform(-4, 0, 2000)) / k2**2, k2, rng.uniform(-4, 4, 2000), mu=1, q=q
    )
    a, b, c = np.sort(rng.uniform(-10, 10, (3, 2000)), axis=0)
    for integral in (shape.time_of_flight, shape.delta_v):
        assert integral(a, b) + integral(b, c) == pytest.approx(integral(a, c), rel=1e-10, abs=0)
    peak = shape.peak_acceleration(a, c)
    assert np.maximum(shape.peak_acceleration(a, b), shape.peak_acceleration(b, c)) == pytest.approx(peak, rel=1e-10)
    assert np.all(shape.thrust(np.linspace(a, c, 200)) <= peak * (1 + 1e-10))
    assert shape.theta(shape.time_of_flight(a, c), theta0=a) == pytest.approx(c, abs=1e-8)
    assert shape.theta(shape.time_of_flight(c, a), theta0=c) == pytest.approx(a, abs=1e-8)


@pytest.mark.parametrize("k2", [1e-2, 1e-4, 1e-9])
def test_departure_with_k2_so_small_that_k0_overflows(simd, k2):
    shape = ExponentialSinusoid.from_departure(1, 0.05, 1.1, k2, mu=1)
    assert shape.k0 == np.inf
    with mp.workdps(50):
        t = mp.mpf(0.05) / 1.1
        bend = 1 / mp.mpf(1.1) ** 2 - t**2 - 1
        k1, phi = mp.hypot(bend / k2, t) / k2, mp.atan2(bend, t * k2)
        scale = mp.exp(-k1 * mp.sin(phi)) ** 1.5
        time = mp.quad(lambda x: scale * integrands(k1, mp.mpf(k2), phi, 0, x, mp)[0], [0, 5], method="gauss-legendre")
    assert shape.time_of_flight(0, 5) == pytest.approx(float(time), rel=1e-13)
    assert shape.state(0) == pytest.approx([1, 0, 0, 0.05, 1.1, 0], abs=1e-15)


@pytest.mark.parametrize(("name", "count"), [("time_of_flight", 100_000), ("delta_v", 5000)])
def test_long_spans_equal_the_sum_of_many_short_ones(name, count):
    """Short spans are exact to rounding, so this finds a long panel that the error estimate wrongly accepts."""
    rng = np.random.default_rng(2)
    k2, phi, q = 10 ** rng.uniform(-1, 0.7, count), rng.uniform(-4, 4, count), rng.uniform(-0.3, 0.3, count)
    shape = ExponentialSinusoid(1, rng.uniform(0, 1, count) / k2**2, k2, phi, mu=1, q=q * rng.integers(0, 2, count))
    cuts = np.linspace(0, rng.uniform(0, 8, count) / np.maximum(k2, 0.5), 17)
    integral = getattr(shape, name)
    assert integral(0, cuts[-1]) == pytest.approx(integral(cuts[:-1], cuts[1:]).sum(axis=0), rel=1e-10, abs=0)
