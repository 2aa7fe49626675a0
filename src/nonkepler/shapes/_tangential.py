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
        """Distance from the centre."""
        return self._evaluate(Quantity.RADIUS, theta=theta)

    def flight_path_angle(self, theta: ArrayLike) -> Floats:
        """gamma: the velocity's angle above the local horizontal."""
        return self._evaluate(Quantity.FLIGHT_PATH_ANGLE, theta=theta)

    def radial_rate(self, theta: ArrayLike) -> Floats:
        """dr/dt."""
        return self._evaluate(Quantity.RADIAL_RATE, theta=theta)

    def angular_rate(self, theta: ArrayLike) -> Floats:
        """dtheta/dt."""
        return self._evaluate(Quantity.ANGULAR_RATE, theta=theta)

    def thrust(self, theta: ArrayLike) -> Floats:
        """The size of the thrust acceleration."""
        return self._evaluate(Quantity.THRUST, theta=theta)

    def thrust_angle(self, theta: ArrayLike) -> Floats:
        """alpha, from the direction of rising theta toward the outward one: gamma, or opposite when braking."""
        return self._evaluate(Quantity.THRUST_ANGLE, theta=theta)

    def state(self, theta: ArrayLike) -> Floats:
        """Cartesian position and velocity, along a last axis of 6."""
        return self._evaluate(Quantity.STATE, theta=theta)

    def thrust_vector(self, theta: ArrayLike) -> Floats:
        """Cartesian thrust acceleration, along a last axis of 3."""
        return self._evaluate(Quantity.THRUST_VECTOR, theta=theta)

    def time_of_flight(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """Time from theta0 to theta1, to 1e-10 relative. It is negative if theta1 < theta0."""
        return self._evaluate(Quantity.FLIGHT_TIME, theta0=theta0, theta1=theta1)

    def delta_v(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """The integral of the thrust's size over the time between two angles, to 1e-10 relative."""
        return self._evaluate(Quantity.DELTA_V, theta0=theta0, theta1=theta1)

    def peak_acceleration(self, theta0: ArrayLike, theta1: ArrayLike) -> Floats:
        """The largest thrust between two angles, however narrow its peak."""
        return self._evaluate(Quantity.PEAK_ACCELERATION, theta0=theta0, theta1=theta1)

    def theta(self, t: ArrayLike, *, theta0: ArrayLike = 0.0) -> Floats:
        """The angle a time t after passing theta0: the inverse of `time_of_flight`."""
        return self._evaluate(Quantity.THETA, theta0=theta0, t=t)

    def is_feasible(self, theta0: ArrayLike, theta1: ArrayLike) -> NDArray[np.bool_]:
        """Whether all of the path between two angles can be flown."""
        return cast(NDArray[np.bool_], frozen(self._evaluate(Quantity.FEASIBLE, theta0=theta0, theta1=theta1) > 0))
