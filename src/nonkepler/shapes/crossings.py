"""Where an exponential sinusoid crosses a target's orbit, projected on its plane (Zheng 2015, section 2)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.dynamics.kepler import Elements, propagate_kepler
from nonkepler.shapes._roots import every_root
from nonkepler.shapes.sinusoid import ExponentialSinusoid

_SAMPLES_PER_RADIAN = 50
_MOST_SAMPLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Crossings:
    """The places where an exponential sinusoid crosses a target's projected orbit, in order of the polar angle.

    Attributes
    ----------
    theta : ndarray, shape (n,)
        The polar angle of each crossing, in radians.
    radius : ndarray, shape (n,)
        Its distance from the central body.
    outward : ndarray of bool, shape (n,)
        Whether the sinusoid's radius is rising there.
    time : ndarray, shape (n,)
        The flight time from theta = 0.
    miss_angle : ndarray, shape (n,)
        How far the target is then ahead of the crossing, in radians and within half a turn.
    height : ndarray, shape (n,)
        The z coordinate of the target's orbit there, which the projection ignores.
    """

    theta: Floats
    radius: Floats
    outward: NDArray[np.bool_]
    time: Floats
    miss_angle: Floats
    height: Floats


def _one_orbit(orbit: Any) -> None:
    if not isinstance(orbit, Elements) or orbit.periapsis.shape:
        raise InputError("orbit is not valid; give the Elements of one orbit")
    if abs(math.cos(orbit.inclination)) < 1e-6:
        raise InputError("inclination is a right angle, so the orbit's projection is a line; give another")


def inverse_projected_radius(orbit: Elements, theta: ArrayLike) -> Floats:
    """Return one over the radius of an orbit's projection on the xy plane (Zheng 2015, eq. 15).

    Parameters
    ----------
    orbit : Elements
        One conic, whose inclination is not a right angle.
    theta : array_like
        Polar angles from the x axis, in radians.

    Returns
    -------
    ndarray
        The inverse radius at each angle. It is 0 or less in the directions that a hyperbola never takes.

    Examples
    --------
    A circle of radius 2 that is inclined by 60 degrees projects to an ellipse with the semi-axes 2 and 1.

    >>> circle = nk.Elements(2, 0, np.pi / 3, 0, 0, 0)
    >>> nk.inverse_projected_radius(circle, [0, np.pi / 2]).round(6).tolist()
    [0.5, 1.0]
    """
    _one_orbit(orbit)
    from_node = checks.array("theta", theta) - orbit.ascending_node
    e, i, omega = orbit.eccentricity, orbit.inclination, orbit.periapsis_argument
    c, s, cos_i = np.cos(from_node), np.sin(from_node), np.cos(i)
    toward_periapsis = abs(cos_i) * np.cos(omega) * c + np.sign(cos_i) * np.sin(omega) * s
    semi_latus = orbit.periapsis * (1 + e)
    return read_only(np.asarray((np.hypot(cos_i * c, s) + e * toward_periapsis) / (semi_latus * abs(cos_i))))


def k2_limit(radius: float, radial_speed: float, transverse_speed: float, reach: float, *, mu: float) -> float:
    """Return the winding parameter k2 below which a sinusoid from a given state can be flown and reaches a radius.

    The first condition is that of Zheng 2015, eqs. 12 and 20. The second is that of eqs. 13 and 21 for an outward leg,
    and of eqs. 14 and 22 for an inward one. Units are any consistent ones.

    Parameters
    ----------
    radius : float
        The distance from the central body at departure.
    radial_speed, transverse_speed : float
        The components of the velocity there. The second must be positive.
    reach : float
        The radius to reach: the least of the target's projected orbit if the leg goes outward, or else its largest.
    mu : float
        The central body's gravitational parameter.

    Returns
    -------
    float
        The limit. It is 0 if there is no such sinusoid, and it may be infinite.

    Examples
    --------
    >>> round(nk.k2_limit(1, 0.02, 1.05, 1.5, mu=1), 3)
    0.68
    """
    for name, value in {"radius": radius, "transverse_speed": transverse_speed, "reach": reach, "mu": mu}.items():
        checks.number(name, value, above=0)
    slope = checks.number("radial_speed", radial_speed) / transverse_speed
    bend, growth = mu / (radius * transverse_speed**2) - slope**2 - 1, math.log(reach / radius)
    if abs(bend) >= 1:
        return 0.0
    flown = math.sqrt(1 - bend**2) / abs(slope) if slope else math.inf
    return min(flown, math.sqrt(max(slope**2 - 2 * bend * growth, 0)) / abs(growth) if growth else math.inf)


def orbit_crossings(shape: ExponentialSinusoid, orbit: Elements, angle: float) -> Crossings:
    """Find every crossing of a sinusoid with a target's orbit, projected on its plane (Zheng 2015, eq. 16).

    Parameters
    ----------
    shape : ExponentialSinusoid
        One sinusoid, not a batch.
    orbit : Elements
        The target's orbit, in the shape's units. Its true anomaly is the target's when the spacecraft is at theta = 0.
    angle : float
        The polar angle at which the search ends, in radians. It starts at 0.

    Returns
    -------
    Crossings
        The angle, time and miss of each crossing. There may be none.

    Raises
    ------
    InputError
        If the orbit is polar, or the sinusoid cannot be flown as far as a crossing.

    Examples
    --------
    >>> shape = nk.ExponentialSinusoid(1.5, 0.5, 0.5, -np.pi / 2, mu=1)
    >>> crossings = nk.orbit_crossings(shape, nk.Elements(1.5, 0, 0, 0, 0, 0), 4 * np.pi)
    >>> (crossings.theta / np.pi).round(6).tolist(), crossings.outward.tolist()
    ([1.0, 3.0], [True, False])
    """
    if not isinstance(shape, ExponentialSinusoid) or np.ndim(shape.radius(0.0)):
        raise InputError("shape is not valid; give one ExponentialSinusoid")
    _one_orbit(orbit)
    # A steep orbit's projection is narrow, and turns sharply at its nodes.
    density = _SAMPLES_PER_RADIAN * max(1, abs(float(shape.k2)), min(0.1 / abs(math.cos(orbit.inclination)), 100))
    angle = checks.number("angle", angle, above=0, at_most=_MOST_SAMPLES / density)
    theta = every_root(
        lambda at: inverse_projected_radius(orbit, at) - 1 / shape.radius(at),
        np.linspace(0, angle, 3 + math.ceil(density * angle)),
    )
    mu, radius, time = float(shape.mu), np.array(shape.radius(theta)), np.array(shape.time_of_flight(0, theta))
    target = propagate_kepler(orbit.state(mu=mu), time, mu=mu)
    miss_angle = np.angle((target[:, 0] + 1j * target[:, 1]) * np.exp(-1j * theta))
    height = radius * np.sin(theta - orbit.ascending_node) * np.tan(orbit.inclination)
    outward = np.asarray(shape.flight_path_angle(theta) > 0)
    columns: list[Any] = [theta, radius, outward, time, miss_angle, height]
    return Crossings(*map(read_only, columns))
