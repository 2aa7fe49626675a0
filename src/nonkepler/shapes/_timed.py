"""The methods that every compiled shape offers whose argument is the time."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from nonkepler.core.checks import Floats
from nonkepler.shapes._evaluate import Quantity


class TimedShape(ABC):
    @abstractmethod
    def _evaluate(self, quantity: Quantity, **arguments: ArrayLike) -> Floats:
        """One quantity from the shape's kernel."""

    def radius(self, t: ArrayLike) -> Floats:
        """Return the distance from the central body."""
        return self._evaluate(Quantity.RADIUS, t=t)

    def theta(self, t: ArrayLike) -> Floats:
        """Return the polar angle from the x axis, which is not wrapped."""
        return self._evaluate(Quantity.THETA, t=t)

    def flight_path_angle(self, t: ArrayLike) -> Floats:
        """Return the velocity's angle above the local horizontal."""
        return self._evaluate(Quantity.FLIGHT_PATH_ANGLE, t=t)

    def radial_rate(self, t: ArrayLike) -> Floats:
        """Return the radial speed, dr/dt."""
        return self._evaluate(Quantity.RADIAL_RATE, t=t)

    def angular_rate(self, t: ArrayLike) -> Floats:
        """Return the angular rate, dtheta/dt."""
        return self._evaluate(Quantity.ANGULAR_RATE, t=t)

    def thrust(self, t: ArrayLike) -> Floats:
        """Return the size of the thrust acceleration."""
        return self._evaluate(Quantity.THRUST, t=t)

    def thrust_angle(self, t: ArrayLike) -> Floats:
        """Return the thrust's angle in the xy plane, from the direction of rising theta toward the outward one."""
        return self._evaluate(Quantity.THRUST_ANGLE, t=t)

    def state(self, t: ArrayLike) -> Floats:
        """Return the Cartesian position and velocity, along a last axis of 6."""
        return self._evaluate(Quantity.STATE, t=t)

    def thrust_vector(self, t: ArrayLike) -> Floats:
        """Return the Cartesian thrust acceleration, along a last axis of 3."""
        return self._evaluate(Quantity.THRUST_VECTOR, t=t)

    def delta_v(self, t0: ArrayLike, t1: ArrayLike) -> Floats:
        """Return the delta-v between two times: the time integral of the thrust's size."""
        return self._evaluate(Quantity.DELTA_V, t0=t0, t1=t1)

    def peak_acceleration(self, t0: ArrayLike, t1: ArrayLike) -> Floats:
        """Return the largest thrust acceleration between two times."""
        return self._evaluate(Quantity.PEAK_ACCELERATION, t0=t0, t1=t1)
