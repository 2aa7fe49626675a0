"""A small problem for each vectorized kernel, by which one build of it is compared with another.

Each takes the kernel's module and returns an array of numbers, in about a millisecond.
"""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from nonkepler._kernels import flight

if TYPE_CHECKING:
    from nonkepler._kernels.flight import Kernel

_Floats = NDArray[np.float64]

TOLERANCE = 1e-10
"""Sound builds differ only by rounding, which is under a hundredth of this."""

_MEMBERS = 11  # enough to fill the widest vector, and to leave the next one partly empty
_MU = 0.0121


def compare(found: _Floats, expected: _Floats) -> str | None:
    """How a probe's answer differs from the baseline build's, or None if only by rounding."""
    if found.shape != expected.shape:
        return f"gave {found.size} numbers on a test problem, where the baseline build gave {expected.size}"
    difference = np.max(np.abs(found - expected) / (1 + np.abs(expected)))
    return None if difference <= TOLERANCE else f"differs from the baseline build by {difference:.1e} on a test problem"


def _fly(kernel: "Kernel") -> _Floats:
    """One short flight with its state transition matrix and samples, and a batch of its neighbors with theirs."""
    starts = np.array([0.8, 0.1, -0.07, 0.05, 0.2, 0.1]) + 0.002 * np.arange(_MEMBERS)[:, None]
    ends, times, matrices = np.zeros((_MEMBERS, 6)), np.zeros(_MEMBERS), np.zeros((_MEMBERS, 6, 6))
    status, stopped_by = np.zeros(_MEMBERS, np.int32), np.zeros(_MEMBERS, np.int32)
    span, limits = (0.0, 0.3), (1e-15, 100)
    due, samples = np.linspace(0.0, 0.3, 100, dtype=np.float64), np.zeros((100, 6))
    end, matrix = flight.propagate_one(kernel, starts[0], *span, True, *limits, None, due, samples, None, False)[1:3]
    flight.propagate_many(
        kernel, starts, np.array([span]), *limits, None, None, ends, times, status, stopped_by, matrices, None, None
    )
    return np.concatenate([np.asarray(part) for part in (end, matrix, samples, ends, times, matrices)], axis=None)


def _probe_cr3bp(module: ModuleType) -> _Floats:
    return _fly(module.Kernel(_MU))


def _probe_bicircular(module: ModuleType) -> _Floats:
    return _fly(module.Kernel(_MU, 3.3e5, 389.0, -0.925, 1.0))


def _probe_ephemeris(module: ModuleType) -> _Floats:
    """An oblate center among bodies that move on straight lines, one in every lane."""
    count, width = 16, module.WIDTH
    numbers = np.arange(count)
    powers = np.zeros((3, module.TERMS, count))
    powers[:, 0], powers[:, 1] = 2 + numbers * [[0.3], [-0.2], [0.1]], 0.1 * np.sin(numbers)
    powers[..., 0] = 0
    polynomials = powers.reshape(1, 3, module.TERMS, -1, width).transpose(0, 3, 1, 2, 4).copy()
    gm, moving, poles = 1 / (1.0 + numbers), np.sign(numbers) * 1.0, np.array([[[0, 0.6, 0.8], [1e-3, 0, 0]]])
    no_shadows = -1, 0.0, np.zeros(count)
    return _fly(module.Kernel(np.array([-1.0, 1.0]), polynomials, gm, moving, poles, 0, 1e-3, *no_shadows))


def _probe_sinusoid(module: ModuleType) -> _Floats:
    """The flight times and delta-v of some exponential sinusoids."""
    ones, k2 = np.ones(_MEMBERS), np.linspace(0.2, 0.9, _MEMBERS)
    start, answers = np.zeros((3, _MEMBERS)), np.zeros((2, _MEMBERS, 1))
    module.start_terms(start, ones, 0.4 * ones, k2, 5 * k2)
    for quantity, out in zip((module.Quantity.FLIGHT_TIME, module.Quantity.DELTA_V), answers, strict=True):
        module.evaluate(quantity, out, *start, k2, 0 * ones, ones, 0 * ones, 3 * ones)
    return np.append(start, answers)


def _probe_assist(module: ModuleType) -> _Floats:
    """The legs from one departure that meet a target on a circle."""
    conic, departure = np.zeros(module.CONIC.width), np.zeros((1, module.DEPARTURE.width))
    conic[module.CONIC.state], conic[module.CONIC.mu] = [1.045, 1.076, 0, -0.586, 0.569, 0], 1
    departure[0, [module.DEPARTURE.x, module.DEPARTURE.vx, module.DEPARTURE.vy]] = 1, 0.05, 1.06
    rules = {"mu": 1, "shortest": 2, "longest": 8, "most_angle": 7, "least_k2": 0.01, "most_k2": 1.5}
    steps = {"coast_radius": np.inf, "coast_duration": np.inf, "k2_step": 0.1, "angle_step": 0.2}
    track = np.zeros((0, 2)), np.zeros((0, 1, 1, 3)), conic
    meetings: _Floats = module.meet(track, rules | steps, departure, np.zeros(1, np.uint8))
    # Newton's method stops within 1e-11 of each meeting, so two sound builds may differ by more than rounding.
    return 1e-2 * meetings.ravel()


PROBES: dict[str, Callable[[ModuleType], _Floats]] = {
    "assist": _probe_assist,
    "bicircular": _probe_bicircular,
    "cr3bp": _probe_cr3bp,
    "ephemeris": _probe_ephemeris,
    "sinusoid": _probe_sinusoid,
}
"""A vectorized kernel that is not listed is trusted if the CR3BP kernel of its instruction set is."""
