"""The methods that every compiled shape with tangential thrust offers."""

from abc import ABC, abstractmethod
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler.core.checks import Floats
from nonkepler.shapes._evaluate import Quantity, frozen


class TangentialShape(ABC):
    @abstractmethod
    def _evaluate(self, quantity: Quantity, **arguments: ArrayLike) -> Floats:
        """One quantity from the shape's kernel."""

    def radius(self, theta: ArrayLike) -> Floats:
        """Return the distance from the central body."""
        return self._evaluate(Quantity.RADIUS, theta=theta)

    def flight_path_angle(self, theta: ArrayLike) -> Floats:
        """Return the flight-path angle: the velocity's angle above the local horizontal."""
        return self._evaluate(Quantity.FLIGHT_PATH_ANGLE, theta=theta)

    def radial_rate(self, theta: ArrayLike) -> Floats:
        """Return the radial speed, dr/dt."""
        return self._evaluate(Quantity.RADIAL_RATE, theta=theta)

    def angular_rate(self, theta: ArrayLike) -> Floats:
        """Return the angular rate, dtheta/dt."""
        return self._evaluate(Quantity.ANGULAR_RATE, theta=theta)

    def thrust(self, theta: ArrayLike) -> Floats:
        """Return the size of the thrust acceleration."""
        return self._evaluate(Quantity.THRUST, theta=theta)

    def thrust_angle(self, theta: ArrayLike) -> Floats:
        """Return the thrust's angle, from the direction of rising theta toward the outward one."""
        return self._evaluate(Quantity.THRUST_ANGLE, theta=theta)

    def state(self, theta: ArrayLike) -> Floats:
        """Return the Cartesian position and velocity, along a last axis of 6."""
        return self._evaluate(Quantity.STATE, theta=theta)

    def thrust_vector(self, theta: ArrayLike) -> Floats:
        """Return the Cartesian thrust acceleration, along a last axis of 3."""
        return self._evaluate(Quantity.THRUST_VECTOR, theta=theta)

    def time_of_flight(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """Return the flight time from `theta0` to `theta1`, which is negative backward, to 1e-10 relative."""
        return self._evaluate(Quantity.FLIGHT_TIME, theta0=theta0, theta1=theta1)

    def delta_v(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """Return the delta-v between two angles: the time integral of the thrust's size, to 1e-10 relative."""
        return self._evaluate(Quantity.DELTA_V, theta0=theta0, theta1=theta1)

    def peak_acceleration(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """Return the largest thrust acceleration between two angles, however narrow its peak."""
        return self._evaluate(Quantity.PEAK_ACCELERATION, theta0=theta0, theta1=theta1)

    def theta(self, t: ArrayLike, *, theta0: ArrayLike = 0.0) -> Floats:
        """Return the polar angle at a time `t` after passing `theta0`. This inverts `time_of_flight`."""
        return self._evaluate(Quantity.THETA, theta0=theta0, t=t)

    def is_feasible(self, theta0: ArrayLike, theta1: ArrayLike) -> NDArray[np.bool_]:
        """Return whether tangential thrust can fly all of the path between two angles."""
        return cast(NDArray[np.bool_], frozen(self._evaluate(Quantity.FEASIBLE, theta0=theta0, theta1=theta1) > 0))
