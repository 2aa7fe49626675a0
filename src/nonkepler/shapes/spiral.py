"""The logarithmic spiral (Zheng 2010, sections 2 and 3)."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler._kernels import spiral
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.shapes._evaluate import Quantity, common_shape, evaluate, frozen, parameter
from nonkepler.shapes._timed import TimedShape


@dataclass(frozen=True, eq=False, init=False)
class LogSpiral(TimedShape):
    """The logarithmic spiral r = r0 exp(q (theta - theta0)), under thrust in a fixed ratio to gravity (Zheng 2010).

    The path lies in the xy plane, with theta measured from the x axis. The methods take times since the start, and
    return read-only arrays. They give the radius (eq. 27), the polar angle (eq. 28), their rates (eqs. 23 and 24), and
    the thrust's size and angle (eqs. 33 and 30). Numeric parameters and arguments all broadcast. Units are any
    consistent ones, with angles in radians, and "thrust" means the acceleration that the engine gives. A descending
    spiral reaches the center in a finite time, and a later time raises `InputError`.

    Parameters
    ----------
    r0 : array_like
        The distance from the central body at t = 0.
    q : array_like
        The tangent of the flight-path angle. A positive q climbs when prograde and descends when retrograde, and 0
        gives a circle.
    mu : array_like
        The central body's gravitational parameter.
    speed_ratio : array_like, optional
        The speed over the local circular speed. At 1, the default, the thrust is along or against the velocity. Any
        other value needs thrust at a constant angle to the velocity.
    theta0 : array_like, optional
        The polar angle at t = 0, by default 0.
    retrograde : bool, optional
        Whether theta falls with time. By default it rises.

    Examples
    --------
    >>> spiral = nk.LogSpiral(7000, 0.01, mu=398600.4418)  # km and s
    >>> print(f"{spiral.radius(86400):.0f} km after a day, for {spiral.delta_v(0, 86400):.3f} km/s")
    12538 km after a day, for 1.908 km/s
    """

    r0: Floats
    q: Floats
    mu: Floats = field(kw_only=True)
    speed_ratio: Floats = field(kw_only=True)
    theta0: Floats = field(kw_only=True)
    retrograde: bool = field(kw_only=True)

    def __init__(
        self,
        r0: ArrayLike,
        q: ArrayLike,
        *,
        mu: ArrayLike,
        speed_ratio: ArrayLike = 1.0,
        theta0: ArrayLike = 0.0,
        retrograde: bool = False,
    ) -> None:
        if not isinstance(retrograde, (bool, np.bool_)):
            raise InputError(f"retrograde = {retrograde!r} is not valid; give True or False")
        given = {"r0": r0, "q": q, "mu": mu, "speed_ratio": speed_ratio, "theta0": theta0}
        fields = {name: parameter(name, value, positive=name not in {"q", "theta0"}) for name, value in given.items()}
        common_shape(fields)
        vars(self).update(fields, retrograde=bool(retrograde))

    @classmethod
    def from_orbit(
        cls,
        semi_major_axis: ArrayLike,
        eccentricity: ArrayLike,
        true_anomaly: ArrayLike,
        *,
        mu: ArrayLike,
        retrograde: bool = False,
    ) -> Self:
        """Build the one spiral that leaves an ellipse at a given point with no impulse (section 3.2).

        The spiral matches the speed as well as the flight-path angle of eq. 35. At an apsis it is a forced circle.

        Parameters
        ----------
        semi_major_axis, eccentricity : array_like
            The ellipse, whose periapsis is on the x axis.
        true_anomaly : array_like
            The point of departure, in radians.
        mu : array_like
            The central body's gravitational parameter.
        retrograde : bool, optional
            Whether the motion is clockwise.

        Returns
        -------
        LogSpiral
            The spiral, which is at that point at t = 0.
        """
        axis = parameter("semi_major_axis", semi_major_axis, positive=True)
        e, anomaly = _ellipse(eccentricity, true_anomaly, {"semi_major_axis": axis})
        sense, k = -1 if np.array_equal(retrograde, True) else 1, 1 + e * np.cos(anomaly)
        q = e * np.sin(anomaly) / k
        ratio, radius = np.sqrt(k * (1 + q * q)), axis * (1 - e * e) / k
        return cls(radius, sense * q, mu=mu, speed_ratio=ratio, theta0=sense * anomaly, retrograde=retrograde)

    @staticmethod
    def entry_anomalies(eccentricity: float, *, q: float | None = None) -> Floats:
        """Find the points at which a prograde spiral can join an ellipse with no impulse.

        Parameters
        ----------
        eccentricity : float
            The ellipse's eccentricity. A circle has no such point.
        q : float, optional
            The spiral's q, for thrust at any constant angle. Without it the thrust is tangential.

        Returns
        -------
        ndarray
            The true anomalies, in (-pi, pi]. For tangential thrust they are the ends of the minor axis. Otherwise there
            are two, one or none, as the eccentricity is above, at or below abs(sin(gamma)).
        """
        e = float(_ellipse(checks.number("eccentricity", eccentricity), 0.0, {})[0])
        if q is None:
            return frozen(np.array([-1, 1]) * math.acos(-e) if e else np.empty(0))
        if checks.number("q", q) == 0:
            raise InputError("q = 0 is a circle; give a number above or below 0")
        gamma = math.atan(q)
        if (room := e - abs(math.sin(gamma))) < -1e-15 * e:
            return frozen(np.empty(0))
        offsets = [0.0] if room <= 1e-15 * e else np.array([-1, 1]) * math.acos(abs(math.sin(gamma)) / e)
        return frozen(np.sort(math.copysign(math.pi / 2, q) + gamma + np.asarray(offsets)))

    @property
    def eccentricity(self) -> Floats:
        """The osculating eccentricity. It is constant, so a spiral joins only orbits of equal eccentricity."""
        return frozen(np.abs(self._eccentricity_vector()))

    @property
    def true_anomaly(self) -> Floats:
        """The osculating true anomaly. It is constant, so the line of apsides turns with the spacecraft."""
        return frozen(np.angle(self._eccentricity_vector()))

    def entry_impulse(self, t: ArrayLike, *, eccentricity: ArrayLike = 0.0, true_anomaly: ArrayLike = 0.0) -> Floats:
        """Return the impulse that joins the spiral from another orbit. Reverse it to leave the spiral for that orbit.

        Parameters
        ----------
        t : array_like
            The time on the spiral at which it is joined.
        eccentricity, true_anomaly : array_like, optional
            The other orbit, which passes through that point in the spiral's sense. It is a circle by default.

        Returns
        -------
        ndarray, shape (..., 3)
            The Cartesian change of velocity.
        """
        radius, state = self.radius(t), self.state(t)
        e, anomaly = _ellipse(eccentricity, true_anomaly, {"the spiral at t": radius})
        k, outward = 1 + e * np.cos(anomaly), (state[..., 0] + 1j * state[..., 1]) / radius
        orbit = np.sqrt(self.mu / (radius * k)) * (e * np.sin(anomaly) + (-1j if self.retrograde else 1j) * k) * outward
        return frozen(state[..., 3:] - np.stack([orbit.real, orbit.imag, np.zeros(np.shape(orbit))], axis=-1))

    @property
    def thrust_ratio(self) -> Floats:
        """The thrust acceleration over the local gravity, which is constant (eqs. 8, 30 and 31)."""
        return frozen(self.thrust(0.0) * self.r0**2 / self.mu)

    def flight_time(self, radius: ArrayLike) -> Floats:
        """Return the time at which the spiral is at `radius` (eq. 26). It is negative if that is before the start."""
        return self._evaluate(Quantity.FLIGHT_TIME, radius=parameter("radius", radius, positive=True))

    def flight_path_angle(self, t: ArrayLike) -> Floats:
        """Return the velocity's angle from the direction of rising theta (eq. 17). It is beyond pi/2 if retrograde."""
        gamma = super().flight_path_angle(t)
        return frozen(gamma - np.copysign(np.pi, gamma)) if self.retrograde else gamma

    def _eccentricity_vector(self) -> NDArray[np.complex128]:
        k = self.speed_ratio**2 / (1 + self.q**2)
        return np.asarray(k - 1 + 1j * k * (-self.q if self.retrograde else self.q))

    def _evaluate(self, quantity: Quantity, **arguments: ArrayLike) -> Floats:
        signed_ratio = -self.speed_ratio if self.retrograde else self.speed_ratio
        parameters = (self.r0, self.q, self.mu, self.theta0, signed_ratio)
        return evaluate(spiral.evaluate, quantity, parameters, arguments, _why_infeasible)


def _ellipse(eccentricity: ArrayLike, true_anomaly: ArrayLike, others: dict[str, Floats]) -> tuple[Floats, Floats]:
    e, anomaly = checks.array("eccentricity", eccentricity), checks.array("true_anomaly", true_anomaly)
    if (outside := e[(e < 0) | (e >= 1)]).size:
        raise InputError(f"eccentricity = {outside[0]} is not an ellipse's; give 0 or more, and less than 1")
    common_shape({"eccentricity": e, "true_anomaly": anomaly, **others})
    return e, anomaly


def _why_infeasible(r0: float, q: float, mu: float, theta0: float, signed_ratio: float) -> str:
    if q == 0:
        return f"with q = 0 the path is a circle of radius {r0}; give that radius or another q"
    end = -r0 * math.sqrt(r0 * (1 + q * q) / mu) / (1.5 * q * signed_ratio)
    return f"the spiral is at the center at t = {end:.9g}; give {'an earlier' if end > 0 else 'a later'} time"
