"""What Monte Carlo runs share: seeded chunks of samples, their fates, and quantiles that count the failures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.workers import Arrays, Workers


class Fate(IntEnum):
    """How one sample of a Monte Carlo run ended. The run's `fates` holds one for each sample."""

    ARRIVED = 0
    IMPACT = 1
    LOST = 2
    """Its flight could not be continued, or missed the event that should end it."""
    NO_CORRECTION = 3
    """The corrector found no burn."""
    TOO_EARLY = 4
    """The new arrival came before the last burn."""


@dataclass(frozen=True)
class Draws:
    """The random numbers of `count` samples. A sample's depend only on the seed and its number."""

    seed: int
    first: int
    count: int

    def __call__(self, stream: int, width: int) -> Floats:
        return np.random.default_rng([self.seed, self.first, stream]).standard_normal((self.count, width))


def sampled(
    fly: Callable[[Draws], Arrays], samples: int, chunk: int, seed: int, workers: Workers, label: str
) -> Arrays:
    """The rows that `fly` gives for each chunk, joined."""
    parts = workers.map(
        label, fly, [Draws(seed, first, min(chunk, samples - first)) for first in range(0, samples, chunk)]
    )
    return {key: read_only(np.concatenate([part[key] for part in parts])) for key in parts[0]}


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """A row for each sample. One that failed stays, with its `Fate` in `fates` and NaN for what it never reached."""

    _FIGURES: ClassVar[tuple[str, ...]]
    burns_m_s: Floats = field(repr=False)
    fates: NDArray[np.int64] = field(repr=False)

    @property
    def failures(self) -> int:
        return int(np.count_nonzero(self.fates != Fate.ARRIVED))

    @property
    def correction_m_s(self) -> Floats:
        return read_only(np.where(self.fates == Fate.ARRIVED, self.burns_m_s.sum(axis=1), np.nan))

    def quantile(self, name: str, level: float, *, confidence: float = 0.95) -> tuple[float, float, float]:
        """A quantile of the size of a figure, then its confidence interval. A failed sample counts as the largest."""
        samples = np.abs(getattr(self, checks.choice("name", name, self._FIGURES)))
        share = checks.number("level", level, above=0, at_most=1)
        return quantile(samples, share, checks.number("confidence", confidence, above=0, at_most=1))


def quantile(samples: Floats, level: float, confidence: float = 0.95) -> tuple[float, float, float]:
    """A quantile and its confidence interval, from order statistics and so for any distribution.

    A failed sample, NaN, counts as larger than all others. A bound is infinite where too few samples succeeded.
    """
    from scipy.special import bdtr

    count = len(samples)
    ordered = np.concatenate([[-np.inf], np.sort(np.where(np.isnan(samples), np.inf, samples)), [np.inf]])
    tail = (1 - confidence) / 2
    low, high = np.searchsorted(bdtr(np.arange(count + 1), count, level), [tail, 1 - tail])
    rank = max(int(np.ceil(level * count - 1e-9)), 1)
    return float(ordered[rank]), float(ordered[low]), float(ordered[high + 1])
