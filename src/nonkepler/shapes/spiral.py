"""The logarithmic spiral (Zheng 2010, sections 2 and 3.1)."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels import spiral
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.shapes._evaluate import Quantity, common_shape, evaluate, frozen, parameter


@dataclass(frozen=True, eq=False, init=False)
class LogSpiral:
    """The path r = r0 exp(q (theta - theta0)), flown from r0 at t = 0 under thrust in a fixed ratio to gravity.

    `speed_ratio` is the speed over the local circular speed. At 1 the thrust is along or against the velocity; any
    other value needs thrust at a constant angle to it. Theta rises with time, or falls if `retrograde`, so q > 0
    climbs when prograde and descends when retrograde. q = 0 is a circle.

    It lies in the xy plane, with theta from the x axis. Units are any consistent ones, with angles in radians.
    Numeric parameters and arguments all broadcast. Thrust means the acceleration that it gives.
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

    @property
    def thrust_ratio(self) -> Floats:
        """a: the thrust over local gravity, a constant (eqs. 8, 30 and 31)."""
        return frozen(self.thrust(0.0) * self.r0**2 / self.mu)

    def flight_time(self, radius: ArrayLike) -> Floats:
        """The time at which the spiral is at `radius` (eq. 26). It is negative if that lies behind the start."""
        return self._evaluate(Quantity.FLIGHT_TIME, radius=parameter("radius", radius, positive=True))

    def radius(self, t: ArrayLike) -> Floats:
        """Distance from the centre (eq. 27)."""
        return self._evaluate(Quantity.RADIUS, t=t)

    def theta(self, t: ArrayLike) -> Floats:
        """The polar angle, not wrapped (eq. 28)."""
        return self._evaluate(Quantity.THETA, t=t)

    def flight_path_angle(self, t: ArrayLike) -> Floats:
        """gamma, from the direction of rising theta toward the outward one (eq. 17): beyond pi/2 if retrograde."""
        gamma = self._evaluate(Quantity.FLIGHT_PATH_ANGLE, t=t)
        return frozen(gamma - np.copysign(np.pi, gamma)) if self.retrograde else gamma

    def radial_rate(self, t: ArrayLike) -> Floats:
        """dr/dt (eq. 23)."""
        return self._evaluate(Quantity.RADIAL_RATE, t=t)

    def angular_rate(self, t: ArrayLike) -> Floats:
        """dtheta/dt (eq. 24)."""
        return self._evaluate(Quantity.ANGULAR_RATE, t=t)

    def thrust(self, t: ArrayLike) -> Floats:
        """The size of the thrust acceleration (eq. 33 if tangential)."""
        return self._evaluate(Quantity.THRUST, t=t)

    def thrust_angle(self, t: ArrayLike) -> Floats:
        """alpha, from the direction of rising theta toward the outward one: a constant (eq. 30, corrected)."""
        return self._evaluate(Quantity.THRUST_ANGLE, t=t)

    def state(self, t: ArrayLike) -> Floats:
        """Cartesian position and velocity, along a last axis of 6."""
        return self._evaluate(Quantity.STATE, t=t)

    def thrust_vector(self, t: ArrayLike) -> Floats:
        """Cartesian thrust acceleration, along a last axis of 3."""
        return self._evaluate(Quantity.THRUST_VECTOR, t=t)

    def delta_v(self, t0: ArrayLike, t1: ArrayLike) -> Floats:
        """The integral of the thrust's size between two times."""
        return self._evaluate(Quantity.DELTA_V, t0=t0, t1=t1)

    def peak_acceleration(self, t0: ArrayLike, t1: ArrayLike) -> Floats:
        """The largest thrust between two times."""
        return self._evaluate(Quantity.PEAK_ACCELERATION, t0=t0, t1=t1)

    def _evaluate(self, quantity: Quantity, **arguments: ArrayLike) -> Floats:
        signed_ratio = -self.speed_ratio if self.retrograde else self.speed_ratio
        parameters = (self.r0, self.q, self.mu, self.theta0, signed_ratio)
        return evaluate(spiral.evaluate, quantity, parameters, arguments, _why_infeasible)


def _why_infeasible(r0: float, q: float, mu: float, theta0: float, signed_ratio: float) -> str:
    if q == 0:
        return f"with q = 0 the path is a circle of radius {r0}; give that radius or another q"
    end = -r0 * math.sqrt(r0 * (1 + q * q) / mu) / (1.5 * q * signed_ratio)
    return f"the spiral is at the centre at t = {end:.9g}; give {'an earlier' if end > 0 else 'a later'} time"
