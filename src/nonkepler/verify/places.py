"""The places of the bodies during a re-flight, from SPICE alone.

A flight asks for them at every stage of every step, and a SPICE call for each body would take most of its time. JPL's
planetary ephemerides are polynomials on blocks of four days or a multiple of that, so a few calls in a block give those
polynomials back exactly. Where the samples show that a kernel holds anything else, SPICE is called every time.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from nonkepler.core.bodies import chain
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.spice import bare_lock, ephemerides

_BLOCK_S = 4 * DAY_S
_FIRST_BLOCK_S = -0.5 * DAY_S  # 2000-01-01 00:00 TDB, at which DE440 starts a block
_TERMS, _SPARE_TERMS = 14, 4  # DE440 has at most 14. The spare ones must come out as rounding errors
_ROUNDING = 8 * np.finfo(float).eps
_ORDERS = np.arange(float(_TERMS))

# Chebyshev's points, moved to whole seconds so that their epochs are exact.
_NODES_S = np.round(np.polynomial.chebyshev.chebpts1(_TERMS + _SPARE_TERMS) * _BLOCK_S / 2)
_FIT = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES_S / (_BLOCK_S / 2), len(_NODES_S) - 1))


def locator(names: Sequence[str], frame: str) -> Callable[[float, float], Floats]:
    """A function of an epoch and of the seconds since it, which gives a row for each body's place from the first body.

    The two are not added, because the rounding of an epoch would be noise in the forces.
    """
    from spiceypy import cyice

    with ephemerides() as (spice, kernels):
        codes = [spice.bods2c(name) for name in names]
        edges = np.array([(segment.start, segment.end) for segment in chain(kernels, *codes)])

    def from_spice(epochs: list[float]) -> Floats:
        with bare_lock():
            return np.array([[cyice.spkgps_s(code, t, frame, codes[0])[0] for code in codes] for t in epochs])

    @lru_cache(maxsize=1024)
    def series(middle: float) -> Floats | None:
        """The Chebyshev coefficients of one block, or None if the kernels hold no single polynomial there."""
        if (np.abs(edges - middle) < _BLOCK_S / 2).any():
            return None
        try:
            samples = from_spice((middle + _NODES_S).tolist())
        except spice.SpiceyError:
            return None
        terms = np.tensordot(_FIT, samples - samples[0], 1)
        if not (np.abs(terms[_TERMS:]).max(axis=(0, 2)) <= _ROUNDING * np.abs(samples).max(axis=(0, 2))).all():
            return None
        terms[0] += samples[0]
        return terms[:_TERMS].reshape(_TERMS, -1)

    def places(epoch: float, elapsed: float) -> Floats:
        middle = _FIRST_BLOCK_S + ((epoch + elapsed - _FIRST_BLOCK_S) // _BLOCK_S + 0.5) * _BLOCK_S
        share = (epoch - middle + elapsed) / (_BLOCK_S / 2)
        if abs(share) <= 1 and (terms := series(middle)) is not None:
            found: Floats = np.cos(_ORDERS * math.acos(share)).dot(terms)
            return found.reshape(-1, 3)
        try:
            return from_spice([epoch + elapsed]).reshape(-1, 3)
        except spice.SpiceyError as error:
            raise InputError(f"the re-flight cannot place its bodies: {error.long}") from None

    return places
