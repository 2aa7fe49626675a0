"""The spherical shape of Novak and Vasile (2011)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels import spherical
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.shapes._evaluate import Quantity, frozen
from nonkepler.shapes._spatial import CylindricalEnds, ShapeBatch, cylindrical_ends
from nonkepler.shapes._tangential import TangentialShape

_FAULT = "the spherical shape cannot be flown near theta = {:.6g}; give angles for which is_feasible holds"
_LEAST_ANGLE = 0.1  # below it, the base functions are too nearly dependent for double precision


@dataclass(frozen=True, eq=False)
class SphericalShape(ShapeBatch, TangentialShape):
    """A path in three dimensions whose distance R and latitude are functions of the azimuth theta.

    With x = theta - theta0,

        1 / R = a0 + a1 x + a2 x^2 + (a3 + a4 x) cos x + (a5 + a6 x) sin x
        latitude = (b0 + b1 x) cos x + (b2 + b3 x) sin x

    The thrust has one part along the velocity and one normal to the orbit's plane. Build one shape, or a batch, with
    `from_ends`. Units are any consistent ones, and the arguments of the methods broadcast against the batch.

    Attributes
    ----------
    mu
        The central body's gravitational parameter.
    """

    @classmethod
    def from_ends(
        cls, start: ArrayLike, end: ArrayLike, duration: ArrayLike, *, mu: float, revolutions: int = 0
    ) -> Self:
        """The shapes that join pairs of states in given times, counterclockwise about the z axis.

        The ends fix ten coefficients, and the time fixes a2. Of several answers, this gives the cheapest.

        Parameters
        ----------
        start, end
            Cartesian states, of shape (..., 6).
        duration
            The time of flight, of shape (...).
        mu
            The gravitational parameter of the central body.
        revolutions
            The number of complete revolutions.

        Returns
        -------
        SphericalShape
            In a batch, `solved` says which members have a shape.

        Raises
        ------
        InputError
            If an argument is not valid.
        ConvergenceError
            If a single problem has no shape. The message gives the flight times that its shapes can take.

        Examples
        --------
        >>> shape = SphericalShape.from_ends([1, 0, 0, 0, 1, 0], [0, 1.5, 0.1, -0.8, 0, 0], 11, mu=1, revolutions=1)
        >>> round(float(shape.time_of_flight(shape.theta0, shape.theta1)), 6)
        11.0
        """
        mu, ends = checks.number("mu", mu, above=0), cylindrical_ends(start, end, duration, revolutions)
        conditions = np.column_stack([*_conditions(ends.start), *_conditions(ends.end)])
        conditions[ends.angle < _LEAST_ANGLE] = np.nan
        members, ranges = np.empty((len(conditions), 13)), np.empty((len(conditions), 2))
        members[:, 0], members[:, 12] = ends.start[1], ends.start[1] + ends.angle
        spherical.join(mu, conditions, ends.angle, np.array(ends.duration), members, ranges)
        if not ends.shape and not np.isfinite(members).all():
            raise ConvergenceError(
                f"no spherical shape joins these ends in a time of {ends.duration[0]:.6g}: {_cause(ends, *ranges[0])}"
            )
        return cls(checks.read_only(members.reshape(*ends.shape, 13)), mu)

    @property
    def theta0(self) -> Floats:
        """The azimuth of the start, from the x axis."""
        return frozen(self._members[..., 0])

    @property
    def theta1(self) -> Floats:
        """The azimuth of the end, not wrapped."""
        return frozen(self._members[..., 12])

    @property
    def coefficients(self) -> Floats:
        """a0 to a6 and then b0 to b3, along a last axis."""
        return self._members[..., 1:12]

    def theta(self, t: ArrayLike, *, theta0: ArrayLike | None = None) -> Floats:
        """The angle a time t after passing theta0, by default the start: the inverse of `time_of_flight`."""
        return super().theta(t, theta0=self.theta0 if theta0 is None else theta0)

    def thrust_angle(self, theta: ArrayLike) -> Floats:
        """The thrust's direction in the xy plane, from that of rising theta toward the outward one."""
        return super().thrust_angle(theta)

    def _evaluate(self, quantity: Quantity, **arguments: ArrayLike) -> Floats:
        return self._run(spherical.evaluate, quantity, arguments, _FAULT)


def _conditions(state: Floats) -> list[Floats]:
    """1 / R and the latitude, each with its derivative by theta, and then the rate of theta."""
    rho, _, z, outward, normal, upward = state
    u, rate = 1 / np.hypot(rho, z), normal / rho
    with np.errstate(all="ignore"):
        slope, rise = -(u**3) * (rho * outward + z * upward) / rate, u * u * (rho * upward - z * outward) / rate
    return [u, slope, np.arctan2(z, rho), rise, rate]


def _cause(ends: CylindricalEnds, least: float, most: float) -> str:
    if min(ends.start[4, 0], ends.end[4, 0]) <= 0:
        return "an end does not move counterclockwise about the z axis"
    if ends.angle[0] < _LEAST_ANGLE:
        return f"they are {ends.angle[0]:.3g} rad apart, and the shape needs {_LEAST_ANGLE} or more"
    if np.isnan(least) or least <= ends.duration[0] <= most:
        return "somewhere between them it bends away from the center, or passes a pole or infinity"
    return f"the shapes tried take from {least:.6g} to {most:.6g}"
