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
    """Arrays in order of `theta`.

    outward: whether the sinusoid's radius is rising.
    time: of flight, from theta = 0.
    miss_angle: how far the target then is ahead of the crossing, in the sense of theta, within half a turn.
    height: the z of the target's orbit there, which the projection ignores.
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
    """1 / rho of eq. 15, with theta from the x axis. It is 0 or less in the directions that a hyperbola never takes."""
    _one_orbit(orbit)
    from_node = checks.array("theta", theta) - orbit.ascending_node
    e, i, omega = orbit.eccentricity, orbit.inclination, orbit.periapsis_argument
    c, s, cos_i = np.cos(from_node), np.sin(from_node), np.cos(i)
    toward_periapsis = abs(cos_i) * np.cos(omega) * c + np.sign(cos_i) * np.sin(omega) * s
    semi_latus = orbit.periapsis * (1 + e)
    return read_only(np.asarray((np.hypot(cos_i * c, s) + e * toward_periapsis) / (semi_latus * abs(cos_i))))


def k2_limit(radius: float, radial_speed: float, transverse_speed: float, reach: float, *, mu: float) -> float:
    """The k2 below which a sinusoid from this state can be flown (eqs. 12, 20) and attains the radius `reach`.

    Outward, that is the least radius of the target's projected orbit (eqs. 13, 21); inward, its largest (eqs. 14, 22).
    The limit is 0 if there is no such sinusoid, and may be infinite.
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
    """Every root of eq. 16 from theta = 0 to `angle`. The orbit's true anomaly is the target's when theta is 0."""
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
