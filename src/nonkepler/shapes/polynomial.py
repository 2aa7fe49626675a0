"""Radius and angle as polynomials in time (Zeng 2016)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from numpy.typing import ArrayLike

from nonkepler._kernels import polynomial_shape
from nonkepler._kernels.polynomial_shape import MOTION, THETA_COLUMN
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.shapes import _scan
from nonkepler.shapes._evaluate import Quantity, common_shape, frozen


def polar_state(name: str, value: ArrayLike) -> Floats:
    """A checked (r, theta, dr/dt, dtheta/dt) of prograde motion."""
    state = checks.array(name, value, (4,))
    checks.number(f"{name}'s radius", state[0], above=0)
    checks.number(f"{name}'s angular rate", state[3], above=0)
    return state


def motion_series(radius: Floats, theta: Floats, duration: float) -> Floats:
    """The Legendre series of r, its two derivatives, theta's two derivatives and theta, along a last axis."""
    series = np.zeros((max(len(radius), len(theta)), *radius.shape[1:], THETA_COLUMN + 1))
    for column, terms, order in [
        (MOTION.r, radius, 0),
        (MOTION.r_rate, radius, 1),
        (MOTION.r_accel, radius, 2),
        (THETA_COLUMN, theta, 0),
        (MOTION.rate, theta, 1),
        (MOTION.theta_accel, theta, 2),
    ]:
        derivative = legendre.legder(terms, order, 2 / duration)
        series[: len(derivative), ..., column] = derivative
    return series


@dataclass(frozen=True, eq=False, init=False)
class PolynomialShape:
    """A planar path whose radius and polar angle are polynomials in time, under tangential thrust (Zeng 2016).

    That thrust flies the path only as far as `residual` is zero; `polynomial_rendezvous` finds coefficients for which
    it
    is. The methods take times from 0 to `duration`, and return read-only arrays. Units are any consistent ones, with
    angles in radians, and "thrust" means the acceleration that the engine gives.

    Parameters
    ----------
    radius_series, theta_series : array_like, shape (m + 1,) and (n + 1,)
        The coefficients of r(t) and theta(t) as Legendre series on the interval from 0 to `duration`.
    duration : float
        The flight time.
    mu : float
        The central body's gravitational parameter.

    Examples
    --------
    >>> cubic = nk.PolynomialShape.from_ends([1, 0, 0, 1], [1.5, 9, 0, 0.54], 12, mu=1)
    >>> print(cubic.degrees, f"{cubic.radius(6):.2f}")
    (3, 3) 1.25
    """

    radius_series: Floats
    theta_series: Floats
    duration: float
    mu: float = field(kw_only=True)
    _series: Floats = field(init=False, repr=False)

    def __init__(self, radius_series: ArrayLike, theta_series: ArrayLike, duration: float, *, mu: float) -> None:
        radius = frozen(checks.array("radius_series", radius_series, (None,)).copy())
        theta = frozen(checks.array("theta_series", theta_series, (None,)).copy())
        if len(radius) < 1 or len(theta) < 2:
            raise InputError("a series is too short; give one term or more for the radius, and two for theta")
        duration, mu = checks.number("duration", duration, above=0), checks.number("mu", mu, above=0)
        series = motion_series(radius, theta, duration)
        vars(self).update(radius_series=radius, theta_series=theta, duration=duration, mu=mu, _series=series)

    @classmethod
    def from_ends(
        cls,
        start: ArrayLike,
        end: ArrayLike,
        duration: float,
        *,
        mu: float,
        radius_powers: ArrayLike = (),
        theta_powers: ArrayLike = (),
    ) -> Self:
        """Build the polynomials that join two states in a given time (eqs. 11 to 13).

        Parameters
        ----------
        start, end : array_like, shape (4,)
            The polar states (r, theta, dr/dt, dtheta/dt) at the two ends, with positive angular rates.
        duration : float
            The flight time.
        mu : float
            The central body's gravitational parameter.
        radius_powers, theta_powers : array_like, optional
            The free coefficients of t^2, t^3 and so on. The ends fix the first two coefficients and the last two.

        Returns
        -------
        PolynomialShape
            The shape. With no free coefficients, it is the cubic of eq. 16.
        """
        first, last = polar_state("start", start), polar_state("end", end)
        duration = checks.number("duration", duration, above=0)
        series = []
        for i, (name, free) in enumerate({"radius_powers": radius_powers, "theta_powers": theta_powers}.items()):
            known = np.concatenate([first[i::2], checks.array(name, free, (None,))])
            degree = len(known) + 1
            known *= duration ** np.arange(degree - 1.0)
            gap, rate_gap = last[i] - known.sum(), duration * last[i + 2] - known @ np.arange(degree - 1)
            scaled = Polynomial([*known, degree * gap - rate_gap, rate_gap - (degree - 1) * gap])
            terms = scaled.convert(domain=[0, 1], kind=Legendre).coef
            series.append(np.pad(terms, (0, degree + 1 - len(terms))))
        return cls(series[0], series[1], duration, mu=mu)

    @property
    def degrees(self) -> tuple[int, int]:
        """The degrees of the radius and of the polar angle."""
        return len(self.radius_series) - 1, len(self.theta_series) - 1

    def powers(self) -> tuple[Floats, Floats]:
        """Return the coefficients of 1, t, t^2 and so on, in r and in theta. Summing them loses 0.8 digits a degree."""
        radius, theta = (
            frozen(Legendre(terms, domain=[0, self.duration]).convert(kind=Polynomial).coef)
            for terms in (self.radius_series, self.theta_series)
        )
        return radius, theta

    def radius(self, t: ArrayLike) -> Floats:
        """Return the distance from the central body."""
        return self._evaluate(Quantity.RADIUS, t)

    def theta(self, t: ArrayLike) -> Floats:
        """Return the polar angle, which is not wrapped."""
        return self._evaluate(Quantity.THETA, t)

    def radial_rate(self, t: ArrayLike) -> Floats:
        """Return the radial speed, dr/dt."""
        return self._evaluate(Quantity.RADIAL_RATE, t)

    def angular_rate(self, t: ArrayLike) -> Floats:
        """Return the angular rate, dtheta/dt."""
        return self._evaluate(Quantity.ANGULAR_RATE, t)

    def flight_path_angle(self, t: ArrayLike) -> Floats:
        """Return the flight-path angle: the velocity's angle above the local horizontal (eq. 6)."""
        return self._evaluate(Quantity.FLIGHT_PATH_ANGLE, t)

    def thrust(self, t: ArrayLike) -> Floats:
        """Return the size of the thrust acceleration (eq. 4)."""
        return self._evaluate(Quantity.THRUST, t)

    def thrust_angle(self, t: ArrayLike) -> Floats:
        """Return the thrust's angle, from the direction of rising theta toward the outward one (eq. 3)."""
        return self._evaluate(Quantity.THRUST_ANGLE, t)

    def state(self, t: ArrayLike) -> Floats:
        """Return the Cartesian position and velocity, along a last axis of 6."""
        return self._evaluate(Quantity.STATE, t, 6)

    def thrust_vector(self, t: ArrayLike) -> Floats:
        """Return the Cartesian thrust acceleration, along a last axis of 3."""
        return self._evaluate(Quantity.THRUST_VECTOR, t, 3)

    def residual(self, t: ArrayLike) -> Floats:
        """Return the acceleration across the path that the thrust leaves out, times the radius and speed (eq. 7)."""
        return frozen(self._balance(self._within("t", t))[1])

    def delta_v(self, t0: ArrayLike, t1: ArrayLike) -> Floats:
        """Return the delta-v between two times: the time integral of the thrust's size (eq. 14)."""
        return self._over(_scan.size_integral, t0, t1)

    def peak_acceleration(self, t0: ArrayLike, t1: ArrayLike) -> Floats:
        """Return the largest thrust acceleration between two times."""
        return self._over(_scan.largest_size, t0, t1)

    def _push(self, t: float) -> tuple[float, complex]:
        """The signed thrust, and the velocity's direction as x + iy. Unchecked, for an integrator's inner loop."""
        return polynomial_shape.thrust_at(self._series, 2 * t / self.duration - 1)

    def _grid(self, per_degree: int) -> Floats:
        """Times that crowd toward the ends, as the polynomials' own waves do."""
        return np.asarray(self.duration * np.sin(np.linspace(0, np.pi / 2, per_degree * (max(self.degrees) + 8))) ** 2)

    def _over(self, measure: Callable[[_scan.Function, Floats], float], t0: ArrayLike, t1: ArrayLike) -> Floats:
        ends, grid = {"t0": self._within("t0", t0), "t1": self._within("t1", t1)}, self._grid(16)
        result = np.empty(common_shape(ends))
        for i, span in enumerate(np.broadcast(*ends.values())):
            result.flat[i] = measure(lambda t: self._balance(t)[0], np.unique(grid.clip(min(span), max(span))))
        return frozen(result)

    def _within(self, name: str, t: ArrayLike) -> Floats:
        times = checks.array(name, t)
        if (outside := times[np.abs(times / self.duration - 0.5) > 0.5 + 1e-12]).size:
            raise InputError(f"{name} = {outside[0]} is outside the shape; give times from 0 to {self.duration}")
        return times

    def _balance(self, times: Floats) -> Floats:
        out = np.empty((2, times.size))
        polynomial_shape.balance(out, self._series, 2 * times.ravel() / self.duration - 1, self.mu)
        return self._finite(out).reshape(2, *times.shape)

    def _evaluate(self, quantity: Quantity, t: ArrayLike, *components: int) -> Floats:
        times = self._within("t", t)
        out = np.empty((times.size, *(components or (1,))))
        polynomial_shape.evaluate(quantity, out, self._series, 2 * times.ravel() / self.duration - 1)
        return frozen(self._finite(out).reshape(times.shape + components))

    @staticmethod
    def _finite(values: Floats) -> Floats:
        if not np.isfinite(values).all():
            raise InputError("the shape overflows, or its radius or angular rate is zero, at that time; give another")
        return values
