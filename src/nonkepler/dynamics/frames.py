"""The ecliptic, and the rotating frame of a pair of bodies, to and from J2000."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.bodies import Body, BodyLike, body
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.vectors import cross
from nonkepler.dynamics import chebyshev as tables
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.kepler import paired

_OBLIQUITY = np.radians(84_381.448 / 3600)  # IAU 1976, as in SPICE's ECLIPJ2000 and in Horizons
_POINTS = ("L1", "L2", "L3", "L4", "L5")


def j2000_to_ecliptic(vectors: ArrayLike) -> Floats:
    """Rotate vectors or states from the J2000 equator to the mean ecliptic and equinox of J2000.

    Parameters
    ----------
    vectors
        Vectors of shape (..., 3) or states of shape (..., 6), in any units.

    Returns
    -------
    ndarray
        The same vectors on the axes of SPICE's ECLIPJ2000.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.j2000_to_ecliptic([0, 0, 1]).round(4).tolist()
    [0.0, 0.3978, 0.9175]
    """
    return _about_x(vectors, _OBLIQUITY)


def ecliptic_to_j2000(vectors: ArrayLike) -> Floats:
    """Rotate vectors or states from the mean ecliptic and equinox of J2000 to the J2000 equator.

    Parameters
    ----------
    vectors
        Vectors of shape (..., 3) or states of shape (..., 6), in any units.

    Returns
    -------
    ndarray
        The same vectors on the axes of J2000.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.ecliptic_to_j2000([0, 0, 1]).round(4).tolist()
    [0.0, -0.3978, 0.9175]
    """
    return _about_x(vectors, -_OBLIQUITY)


@dataclass(frozen=True)
class RotatingFrame:
    """The rotating (synodic) frame of two bodies in the ephemeris.

    At each instant x points from `primary` to `secondary`, and z along their angular momentum.

    Parameters
    ----------
    primary, secondary
        The two bodies, each as a name, a NAIF code or a `Body`.
    origin
        "barycenter", "primary", "secondary", either body's name, or a libration point from "L1" to "L5".
    normalized
        If False, states are in km and km/s. If True, the frame pulsates: the unit of length is the bodies' distance r
        at that instant, and the unit of time is sqrt(r^3 / GM). About the barycenter these are the CR3BP's coordinates.
    time_unit_s
        A constant unit of time for a normalized frame.

    Raises
    ------
    InputError
        If the two bodies are the same, or the origin needs a GM that is not known.

    Examples
    --------
    >>> import nonkepler as nk
    >>> frame = nk.RotatingFrame("earth", "moon", origin="earth", normalized=True)
    >>> moon = nk.body_states("moon", 0.0, center="earth")
    >>> round(float(frame.from_j2000(0.0, moon, center="earth")[0]), 9)
    1.0
    """

    primary: BodyLike
    secondary: BodyLike
    _: KW_ONLY
    origin: str = "barycenter"
    normalized: bool = False
    time_unit_s: float | None = None
    _pair: tuple[Body, Body] = field(init=False, repr=False, compare=False)
    _offset: tuple[float, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_pair", (body(self.primary), body(self.secondary)))
        if self._pair[0].naif_id == self._pair[1].naif_id:
            raise InputError(f"primary and secondary are both {self._pair[0].name}; give two bodies")
        if not isinstance(self.normalized, (bool, np.bool_)):
            raise InputError(f"normalized = {self.normalized!r} is not valid; give True or False")
        if self.time_unit_s is not None:
            checks.number("time_unit_s", self.time_unit_s, above=0)
            if not self.normalized:
                raise InputError("time_unit_s is given for a frame in km and s; give normalized=True too")
        object.__setattr__(self, "_offset", self._locate_origin())

    @property
    def mu(self) -> float:
        """The secondary's share of the two bodies' mass."""
        first, second = self._masses()
        return second / (first + second)

    def units(self, epochs: ArrayLike) -> tuple[Floats, Floats]:
        """The frame's unit of length in km, and of time in s, at each epoch."""
        relative = tables.motion([self._pair[1]], self._pair[0], epochs)[..., 0, :]
        length, _, time = self._units(relative[..., 0, :], relative[..., 1, :])
        return checks.read_only(length[..., 0]), checks.read_only(time[..., 0])

    def from_j2000(self, epochs: ArrayLike, states: ArrayLike, *, center: BodyLike) -> Floats:
        """Convert J2000 states (..., 6) relative to `center` into this frame. The epochs and states broadcast."""
        rows, times = paired(states, "epochs", epochs)
        origin, axes, spin, (length, growth, time) = self._geometry(times, center)
        relative = rows - origin
        position = np.einsum("...ij,...j->...i", axes, relative[..., :3])
        velocity = np.einsum("...ij,...j->...i", axes, relative[..., 3:]) - cross(spin, position) - growth * position
        return checks.read_only(np.concatenate([position / length, velocity * (time / length)], axis=-1))

    def to_j2000(self, epochs: ArrayLike, states: ArrayLike, *, center: BodyLike) -> Floats:
        """Convert states (..., 6) in this frame to J2000 states relative to `center`, in km and km/s."""
        rows, times = paired(states, "epochs", epochs)
        origin, axes, spin, (length, growth, time) = self._geometry(times, center)
        position = rows[..., :3] * length
        velocity = rows[..., 3:] * (length / time) + cross(spin, position) + growth * position
        return checks.read_only(origin + _inertial(axes, position, velocity))

    def _geometry(
        self, epochs: Floats, center: BodyLike
    ) -> tuple[Floats, Floats, Floats, tuple[Floats, Floats, Floats]]:
        """The origin's J2000 state, the axes as rows, their angular velocity on those axes, and the units."""
        primary, secondary = self._pair
        r, v, a = np.moveaxis(tables.motion([secondary], primary, epochs, order=2)[..., 0, :], -2, 0)
        momentum = cross(r, v)
        distance, h = np.linalg.norm(r, axis=-1, keepdims=True), np.linalg.norm(momentum, axis=-1, keepdims=True)
        if not np.all(h > 0):
            raise InputError(f"{primary.name} and {secondary.name} do not revolve about each other; give two that do")
        x, z = r / distance, momentum / h
        axes = np.stack([x, cross(z, x), z], axis=-2)
        # Acceleration out of the plane rolls it about the line of the bodies.
        spin = np.concatenate([distance * np.vecdot(a, z)[..., None] / h, np.zeros_like(h), h / distance**2], axis=-1)

        # Measured from the secondary, an origin near it carries no rounding from the primary's distance.
        offset = distance * np.array(self._offset)
        offset_rate = np.vecdot(v, x)[..., None] * np.array(self._offset) + cross(spin, offset)
        anchor = tables.motion([secondary], center, epochs).reshape(*epochs.shape, 6)
        return anchor + _inertial(axes, offset, offset_rate), axes, spin, self._units(r, v)

    def _units(self, r: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """The unit of length, its relative rate of growth, and the unit of time; each (..., 1)."""
        distance = np.linalg.norm(r, axis=-1, keepdims=True)
        one = np.ones_like(distance)
        if not self.normalized:
            return one, 0 * one, one
        time = np.sqrt(distance**3 / sum(self._masses())) if self.time_unit_s is None else self.time_unit_s * one
        return distance, np.vecdot(r, v)[..., None] / distance**2, time

    def _masses(self) -> tuple[float, float]:
        first, second = (member.gm_km3_s2 for member in self._pair)
        if first is None or second is None:
            unknown = self._pair[first is not None]
            raise InputError(f"the GM of {unknown.name} is not known; load a kernel that sets BODY{unknown.naif_id}_GM")
        return first, second

    def _locate_origin(self) -> tuple[float, ...]:
        """The origin from the secondary, in units of the bodies' distance."""
        places = {"primary": -1.0, "secondary": 0.0}
        for given, found, x in zip((self.primary, self.secondary), self._pair, (-1.0, 0.0), strict=True):
            places |= dict.fromkeys([found.name, given] if isinstance(given, str) else [found.name], x)
        origin = checks.choice("origin", self.origin, ["barycenter", "barycentre", *places, *_POINTS])
        if origin in places:
            return places[origin], 0.0, 0.0
        if origin not in _POINTS:
            return self.mu - 1, 0.0, 0.0
        if self.mu > 0.5:
            raise InputError(f"{self._pair[1].name} is the heavier body; for {origin}, give it as the primary")
        x, y, z = map(float, CR3BP(self.mu).libration_point(origin))
        return x - (1 - self.mu), y, z


def _inertial(axes: Floats, position: Floats, velocity: Floats) -> Floats:
    return np.concatenate([np.einsum("...ji,...j->...i", axes, vector) for vector in (position, velocity)], axis=-1)


def _about_x(vectors: ArrayLike, angle: float) -> Floats:
    given = checks.array("vectors", vectors)
    if given.shape[-1:] not in ((3,), (6,)):
        raise InputError(f"vectors has shape {given.shape}; give shape (..., 3) or (..., 6)")
    result = given.copy()
    result[..., 1::3] = np.cos(angle) * given[..., 1::3] + np.sin(angle) * given[..., 2::3]
    result[..., 2::3] = np.cos(angle) * given[..., 2::3] - np.sin(angle) * given[..., 1::3]
    return checks.read_only(result)
