"""An ephemeris model's bodies as its compiled stepper reads them. See ext/models/ephemeris_bodies.pxi."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from nonkepler import _kernels
from nonkepler._kernels import chebyshev
from nonkepler.core import spice
from nonkepler.core.bodies import Body
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S, EARTH_J2, EARTH_J2_RADIUS_KM
from nonkepler.dynamics import chebyshev as tables

if TYPE_CHECKING:
    from nonkepler._kernels.flight import Kernel

# The Earth's mean pole of date, from the IAU working group's report (Archinal et al. 2011), in rad/s.
POLE_RA_RATE, POLE_TILT_RATE = np.radians([-0.641, 0.557]) / (36_525 * DAY_S)
_NOWHERE_KM = 1e13  # where the massless bodies of spare lanes rest
_BRIEF_S = 0.01
_ALWAYS_S = 1e18
_KEPT_WINDOWS = 8
_MERGED_S = 2000 * DAY_S


@dataclass(frozen=True)
class ForceField:
    """What pulls on a spacecraft. Body 0 is the center.

    gm: each body's GM. felt: the same, less the push of its light.
    anchors: the bodies whose barycenter the center is; none for an inertial center.
    oblate: the Earth's index where its J2 acts, or -1.
    shaded: the Sun's index where the bodies' shadows take away the push of its light, or -1.
    """

    bodies: tuple[Body, ...]
    gm: tuple[float, ...]
    felt: tuple[float, ...]
    anchors: tuple[int, ...]
    oblate: int
    shaded: int = -1


class Windows:
    """A field's steppers for the stretches of time last used. A copy starts empty.

    Threads share it without a lock: its state is replaced whole, and any stepper gives the same bits for an epoch.
    """

    def __init__(self, field: ForceField) -> None:
        self.field = field
        self._kept: tuple[object, tuple[tuple[float, float, Kernel], ...]] = None, ()

    def __reduce__(self) -> tuple[Any, ...]:
        return Windows, (self.field,)

    def find(self, first: float, last: float) -> "Kernel | None":
        """A kept stepper that covers these epochs."""
        for start, end, kernel in self._current()[1]:
            if start <= first and last <= end:
                return kernel
        return None

    def make(self, first: float, last: float) -> "Kernel":
        """A new one, which takes in those that it touches unless it would grow long."""
        stamp, kept = self._current()
        records = tables.table(self.field.bodies, self.field.bodies[0], first, last)
        start, end = _stretch(records.bounds, first, last)
        touched = [window for window in kept if window[0] <= end and start <= window[1]]
        low, high = min([start, *(w[0] for w in touched)]), max([end, *(w[1] for w in touched)])
        if touched and high - low <= _MERGED_S:
            # An epoch on the boundary of a block would bring in the next block too.
            inside = np.nextafter(low, high), np.nextafter(high, low)
            records, start, end = tables.table(self.field.bodies, self.field.bodies[0], *inside), low, high
        rows = (start <= records.bounds[:, 0]) & (records.bounds[:, 1] <= end)
        kernel = _stepper(self.field, records.bounds[rows], records.coefficients[rows])
        others = [window for window in kept if not start <= window[0] <= window[1] <= end]
        self._kept = stamp, ((start, end, kernel), *others[: _KEPT_WINDOWS - 1])
        return kernel

    def _current(self) -> "tuple[object, tuple[tuple[float, float, Kernel], ...]]":
        kept, stamp = self._kept, (spice.stamp(), _kernels.selected)
        return kept if kept[0] == stamp else (stamp, ())


@lru_cache(maxsize=16)
def _point_mass_stepper(gm: float, instruction_set: str) -> "Kernel":
    field = ForceField((), (gm,), (gm,), (0,), -1)
    return _stepper(field, np.array([[-_ALWAYS_S, _ALWAYS_S]]), np.zeros((1, chebyshev.TERMS, 1, 3)))


def point_mass_stepper(gm: float) -> "Kernel":
    """The stepper of a center with no other body, which needs no ephemeris and so covers all times."""
    return _point_mass_stepper(gm, _kernels.selected)


def _stretch(bounds: Floats, first: float, last: float) -> tuple[float, float]:
    """The unbroken run of records that holds these epochs."""
    breaks = np.flatnonzero(bounds[1:, 0] != bounds[:-1, 1])
    starts, ends = bounds[np.append(0, breaks + 1), 0], bounds[np.append(breaks, -1), 1]
    run = np.argmax((starts <= first) & (last <= ends))
    return float(starts[run]), float(ends[run])


def _stepper(field: ForceField, bounds: Floats, coefficients: Floats) -> "Kernel":
    records, terms, count, _ = coefficients.shape
    width = _kernels.ephemeris.WIDTH
    lanes = -(-count // width) * width
    middles, halves = bounds.mean(axis=1), (bounds[:, 1] - bounds[:, 0]) / 2
    nodes, values, fit, to_powers = _matrices()

    series = coefficients.copy()
    poles = earth_pole(middles[:, None] + halves[:, None] * nodes)
    indirect = _apply(fit, _center_acceleration(field, _apply(values, coefficients), poles))
    # Terms that hold only rounding would shorten the steps.
    indirect[np.abs(indirect) < 2 * np.spacing(np.abs(indirect).max(axis=(1, 2), keepdims=True))] = 0
    series[:, :, 0] = indirect
    # A step can overrun the brief records beside a jump in a kernel, where only a straight line is safe to extend.
    series[2 * halves < _BRIEF_S, 2:] = 0

    powers = np.zeros((records, _kernels.ephemeris.TERMS, lanes, 3))
    powers[:, 0, count:] = _NOWHERE_KM
    scales = np.cumprod(np.column_stack([np.ones(records), *[1 / halves] * (terms - 1)]), axis=1)
    powers[:, :, :count] = _apply(to_powers, series) * scales[..., None, None]
    rates = (earth_pole(middles + DAY_S) - earth_pole(middles - DAY_S)) / (2 * DAY_S)
    kernel: Kernel = _kernels.ephemeris.Kernel(
        np.append(bounds[:, 0], bounds[-1, 1]),
        np.ascontiguousarray(powers.reshape(records, terms, -1, width, 3).transpose(0, 2, 4, 1, 3)),
        np.append(field.felt, np.zeros(lanes - count)),
        np.append(0.0, np.ones(lanes - 1)),
        np.stack([earth_pole(middles), rates], axis=1),
        field.oblate,
        1.5 * EARTH_J2 * EARTH_J2_RADIUS_KM**2 * field.gm[field.oblate],
        field.shaded,
        field.gm[field.shaded] - field.felt[field.shaded],
        np.array([one.radius_km or 0.0 for one in field.bodies] + [0.0] * (lanes - len(field.bodies))),
    )
    return kernel


def earth_pole(epochs: Floats) -> Floats:
    ra, tilt = POLE_RA_RATE * epochs, POLE_TILT_RATE * epochs
    return np.stack([np.sin(tilt) * np.cos(ra), np.sin(tilt) * np.sin(ra), np.cos(tilt)], axis=-1)


def _center_acceleration(field: ForceField, positions: Floats, poles: Floats) -> Floats:
    """What the field's bodies, at positions (..., bodies, 3), give to its anchors' barycenter."""
    result = np.zeros((*positions.shape[:-2], 3))
    mass = sum(field.gm[anchor] for anchor in field.anchors)
    for anchor in field.anchors:
        share = field.gm[anchor] / mass if len(field.anchors) > 1 else 1.0
        for other, gm in enumerate(field.gm):
            if other in field.anchors or not gm:
                continue
            toward = positions[..., other, :] - positions[..., anchor, :]
            squared = np.square(toward).sum(axis=-1, keepdims=True)
            pull = toward
            if field.oblate in (anchor, other):
                z = (toward * poles).sum(axis=-1, keepdims=True)
                j2_term = (1 - 5 * z * z / squared) * toward + 2 * z * poles
                pull = toward + 1.5 * EARTH_J2 * EARTH_J2_RADIUS_KM**2 / squared * j2_term
            result += share * gm / (squared * np.sqrt(squared)) * pull
    return result


def _apply(matrix: Floats, records: Floats) -> Floats:
    """The matrix times each record, summed in one order so that the bits do not depend on how many there are."""
    columns = matrix.T.reshape(*matrix.T.shape, *[1] * (records.ndim - 2))
    result = np.zeros_like(records)
    for term in reversed(range(len(columns))):
        result += columns[term] * records[:, term, None]
    return result


@cache
def _matrices() -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes; Chebyshev coefficients to values there, and back; and those coefficients to those of powers."""
    basis, terms = np.polynomial.chebyshev, chebyshev.TERMS
    nodes = np.asarray(basis.chebpts1(terms), dtype=np.float64)
    values = np.asarray(basis.chebvander(nodes, terms - 1), dtype=np.float64)
    to_powers = np.zeros((terms, terms))
    for degree in range(terms):
        to_powers[: degree + 1, degree] = basis.cheb2poly(np.eye(terms)[degree])
    return nodes, values, np.asarray(np.linalg.inv(values), dtype=np.float64), to_powers
