"""Every exponential sinusoid between two positions in a given time: Lambert's problem for this shape."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.shapes._roots import every_root
from nonkepler.shapes.sinusoid import ExponentialSinusoid

_SAMPLES = 201
_MOST_GROWTH = 100  # of ln(r) on the way: past this, flight times leave the range of floating point


@dataclass(frozen=True, eq=False)
class SinusoidArc:
    """An arc of an exponential sinusoid between two positions, in the plane that holds them.

    Attributes
    ----------
    shape : ExponentialSinusoid
        The path within that plane. The arc starts at theta = 0.
    angle : float
        The polar angle at which the arc ends, in radians.
    axes : ndarray, shape (3, 3)
        The x, y and z axes of the shape, as rows, in the frame of the two positions.
    """

    shape: ExponentialSinusoid
    angle: float
    axes: Floats = field(repr=False)

    @property
    def delta_v(self) -> float:
        """The delta-v of the thrust alone. The velocities at the two ends are whatever the shape needs."""
        return float(self.shape.delta_v(0, self.angle))

    def state(self, theta: ArrayLike) -> Floats:
        """Return the position and velocity in the frame of the two positions, along a last axis of 6."""
        return read_only(self.shape.state(theta) @ np.kron(np.eye(2), self.axes))

    def thrust_vector(self, theta: ArrayLike) -> Floats:
        """Return the thrust acceleration in the frame of the two positions, along a last axis of 3."""
        return read_only(self.shape.thrust_vector(theta) @ self.axes)


def sinusoids_between(
    start: ArrayLike, end: ArrayLike, duration: float, *, k2: ArrayLike, mu: float, revolutions: int = 0
) -> tuple[SinusoidArc, ...]:
    """Find every exponential sinusoid that joins two positions in a given time: Lambert's problem for this shape.

    The arcs lie in the plane of the two positions, and run counterclockwise about the z axis. Positions that are in
    line
    with the central body take the plane nearest to xy. Only sinusoids with abs(k1) k2^2 < 1 are sought.

    Parameters
    ----------
    start, end : array_like, shape (3,)
        The two positions, in any unit that is consistent with `duration` and `mu`.
    duration : float
        The flight time.
    k2 : array_like
        One winding parameter, or several to try in turn.
    mu : float
        The central body's gravitational parameter.
    revolutions : int, optional
        The number of complete revolutions, by default 0.

    Returns
    -------
    tuple of SinusoidArc
        The arcs, in the order of `k2`. There may be none.

    Examples
    --------
    >>> (arc,) = nk.sinusoids_between([1, 0, 0], [0, 1.5, 0.1], 2.5, k2=0.3, mu=1)
    >>> bool(np.allclose(arc.state(arc.angle)[:3], [0, 1.5, 0.1]))
    True
    """
    first, last = checks.array("start", start, (3,)), checks.array("end", end, (3,))
    duration, mu = checks.number("duration", duration, above=0), checks.number("mu", mu, above=0)
    windings = [checks.number("k2", value, above=0) for value in checks.array("k2", k2).ravel()]
    if not (first.any() and last.any()):
        raise InputError("start or end is the center; give positions away from it")
    axes = _plane(first, last)
    angle = math.atan2(last @ axes[1], last @ axes[0])
    angle = (0 if abs(angle) < 1e-14 else angle % math.tau) + math.tau * checks.whole(
        "revolutions", revolutions, at_least=0
    )
    radii = math.hypot(*first), math.hypot(*last)
    return tuple(
        SinusoidArc(shape, angle, axes) for winding in windings for shape in _timed(radii, angle, duration, winding, mu)
    )


def _plane(first: Floats, last: Floats) -> Floats:
    x = first / np.linalg.norm(first)
    normals = np.cross(x, last / np.linalg.norm(last)), np.array([0, 0, 1]) - x[2] * x, np.array([1.0, 0, 0])
    normal = next(normal for normal in normals if np.linalg.norm(normal) > 1e-12)
    y = np.cross(normal if normal[2] >= 0 else -normal, x)
    y /= np.linalg.norm(y)
    return read_only(np.array([x, y, np.cross(x, y)]))


def _timed(
    radii: tuple[float, float], angle: float, duration: float, k2: float, mu: float
) -> Iterator[ExponentialSinusoid]:
    """Eq. 12 is the unit disc of (k2 tan(gamma), k1 k2^2 sin(phi)), and the sinusoids through both ends are a chord."""
    half, rise = k2 * angle / 2, math.log(radii[1] / radii[0]) * k2**2 / 2
    c, s = math.cos(half), math.sin(half)
    if not abs(rise) < abs(s):
        return
    offset = rise / s
    reach = min(
        math.sqrt(1 - offset**2) * (1 - 1e-9), _MOST_GROWTH * k2**2 / (2 * math.sin(min(half, math.pi) / 2) ** 2)
    )

    def shape(along: Any) -> ExponentialSinusoid:
        slope, bend = (offset * c + along * s) / k2, along * c - offset * s
        transverse = np.sqrt(mu / (radii[0] * (1 + slope**2 + bend)))
        return ExponentialSinusoid.from_departure(radii[0], slope * transverse, transverse, k2, mu=mu)

    samples = reach * np.sin(np.linspace(-math.pi / 2, math.pi / 2, _SAMPLES))
    yield from map(shape, every_root(lambda along: np.log(shape(along).time_of_flight(0, angle) / duration), samples))
