"""Tangential thrust along any polar curve: the basic equation of Zheng 2010."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.shapes import _scan
from nonkepler.shapes._evaluate import common_shape, frozen

_MOST_CELLS = 2**17


class _Point(NamedTuple):
    theta: Floats
    radius: Floats
    tan_gamma: Floats
    rate: Floats
    thrust: Floats  # negative when braking


@dataclass(frozen=True, eq=False)
class PolarCurve:
    """Any path r(theta) in the xy plane, flown prograde under tangential thrust (Zheng 2010, eq. 13).

    The path can be flown where r > 0 and 1 + 2 (r'/r)^2 - r''/r > 0, which is where it curves toward the central body.
    Anywhere else, a method raises `InputError`. The methods take polar angles in radians, which broadcast, and return
    read-only arrays. Units are any consistent ones, and "thrust" means the acceleration that the engine gives.

    Parameters
    ----------
    derivatives : callable
        Maps an array of angles to r and its first three derivatives with respect to theta.
    mu : float
        The central body's gravitational parameter.

    Examples
    --------
    >>> archimedes = nk.PolarCurve(lambda theta: (1 + 0.1 * theta, 0.1, 0, 0), mu=1)
    >>> print(f"{archimedes.time_of_flight(0, 6):.3f} {archimedes.delta_v(0, 6):.3f}")
    9.006 0.214
    """

    derivatives: Callable[[Floats], Sequence[ArrayLike]]
    mu: float = field(kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.derivatives):
            raise InputError(f"derivatives = {self.derivatives!r} is not valid; give a function of theta")
        vars(self)["mu"] = checks.number("mu", self.mu, above=0)

    def radius(self, theta: ArrayLike) -> Floats:
        """Return the distance from the central body (eq. 1)."""
        return frozen(self._at(theta).radius.copy())

    def flight_path_angle(self, theta: ArrayLike) -> Floats:
        """Return the flight-path angle: the velocity's angle above the local horizontal (eq. 6)."""
        return frozen(np.arctan(self._at(theta).tan_gamma))

    def angular_rate(self, theta: ArrayLike) -> Floats:
        """Return the angular rate, dtheta/dt (eq. 13)."""
        return frozen(self._at(theta).rate)

    def radial_rate(self, theta: ArrayLike) -> Floats:
        """Return the radial speed, dr/dt (eq. 4)."""
        p = self._at(theta)
        return frozen(p.radius * p.tan_gamma * p.rate)

    def thrust(self, theta: ArrayLike) -> Floats:
        """Return the size of the thrust acceleration (eq. 11)."""
        return frozen(np.abs(self._at(theta).thrust))

    def thrust_angle(self, theta: ArrayLike) -> Floats:
        """Return the thrust's angle, from the direction of rising theta toward the outward one."""
        p = self._at(theta)
        return frozen(np.arctan2(p.thrust * p.tan_gamma, p.thrust))

    def state(self, theta: ArrayLike) -> Floats:
        """Return the Cartesian position and velocity, along a last axis of 6."""
        p = self._at(theta)
        position = p.radius * np.exp(1j * p.theta)
        return frozen(np.concatenate([_xyz(position), _xyz(position * p.rate * (p.tan_gamma + 1j))], axis=-1))

    def thrust_vector(self, theta: ArrayLike) -> Floats:
        """Return the Cartesian thrust acceleration, along a last axis of 3."""
        p = self._at(theta)
        return frozen(_xyz(1j * p.thrust * np.exp(1j * (p.theta - np.arctan(p.tan_gamma)))))

    def time_of_flight(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """Return the flight time from `theta0` to `theta1`, which is negative backward."""
        size = self._over(_scan.size_integral, lambda p: 1 / p.rate, theta0, theta1, lambda p: 0)
        return frozen(np.copysign(size, np.subtract(theta1, theta0)))

    def delta_v(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """Return the delta-v between two angles: the time integral of the thrust's size."""
        return self._over(_scan.size_integral, lambda p: p.thrust / p.rate, theta0, theta1, lambda p: p.radius * p.rate)

    def peak_acceleration(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """Return the largest thrust acceleration between two angles."""
        return self._over(_scan.largest_size, lambda p: p.thrust, theta0, theta1, lambda p: self.mu / p.radius**2)

    def _over(
        self,
        measure: Callable[[_scan.Function, Floats], float],
        quantity: Callable[[_Point], Floats],
        theta0: ArrayLike,
        theta1: ArrayLike,
        scale: Callable[[_Point], ArrayLike],
    ) -> Floats:
        """The grid is made finer until two answers agree to 1e-11, or to the rounding of `scale` on a coast."""
        ends = {"theta0": checks.array("theta0", theta0), "theta1": checks.array("theta1", theta1)}
        result = np.empty(common_shape(ends))
        for i, span in enumerate(np.broadcast(*ends.values())):
            low, high = sorted(span)
            cells, last, rounding = 32 + math.ceil(16 * (high - low)), math.inf, 1e-13 * np.max(scale(self._at(low)))
            if 2 * cells > _MOST_CELLS:
                raise InputError(f"the span from {low} to {high} holds too many revolutions; give a shorter one")
            while cells <= _MOST_CELLS:
                value = measure(lambda theta: quantity(self._at(theta)), np.linspace(low, high, cells + 1))
                if abs(value - last) <= 1e-11 * value + rounding:
                    break
                cells, last = 2 * cells - 1, value
            else:
                raise ConvergenceError(f"the curve is not smooth enough to resolve from {low} to {high}", last)
            result.flat[i] = value
        return frozen(result)

    def _at(self, angles: ArrayLike) -> _Point:
        theta = checks.array("theta", angles)
        given = self.derivatives(theta)
        try:
            r, first, second, third = (np.broadcast_to(checks.array("a term", term), theta.shape) for term in given)
        except (TypeError, ValueError) as error:
            raise InputError(f"derivatives must give r and three derivatives at each angle: {error}") from None
        with np.errstate(all="ignore"):
            slope, bend = first / r, second / r
            margin = 1 + 2 * slope**2 - bend
        if (outside := theta[~((r > 0) & (margin > 0))]).size:
            raise InputError(
                f"theta = {outside[0]}: tangential thrust cannot fly the curve there; give angles at which r and "
                "1 + 2 (r'/r)^2 - r''/r are positive"
            )
        change = 5 * slope * bend - 4 * slope**3 - third / r
        thrust = self.mu / r**2 * np.hypot(1, slope) * (slope - change / margin) / (2 * margin)
        return _Point(theta, r, slope, np.sqrt(self.mu / (r**3 * margin)), thrust)


def _xyz(planar: ArrayLike) -> Floats:
    return np.stack([np.real(planar), np.imag(planar), np.zeros(np.shape(planar))], axis=-1)
