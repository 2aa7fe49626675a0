"""The exponential sinusoid (Zheng 2015, section 1) and its generalisation (Zheng 2010, eq. 36)."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nonkepler import _kernels
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.shapes._evaluate import Quantity, common_shape, evaluate, frozen, parameter
from nonkepler.shapes._tangential import TangentialShape


@dataclass(frozen=True, eq=False, init=False)
class ExponentialSinusoid(TangentialShape):
    """The path r = k0 exp(q theta + k1 sin(k2 theta + phi)), flown prograde under tangential thrust (Zheng 2015).

    The path lies in the xy plane, and theta rises with time from the x axis. The methods take polar angles in radians,
    and return read-only arrays. Parameters and arguments all broadcast, so one object can hold a whole survey. Units
    are
    any consistent ones, and "thrust" means the acceleration that the engine gives.

    The path can be flown where tan(gamma)^2 + k1 k2^2 sin(k2 theta + phi) + 1 > 0, which is everywhere if
    abs(k1) k2^2 < 1. Asking for the motion anywhere else raises `InputError`; `is_feasible` tests a span first.

    Parameters
    ----------
    k0 : array_like
        The scale of the radius, which must be positive.
    k1 : array_like
        The dynamic range. With q = 0, the apoapsis is exp(2 abs(k1)) times as far as the periapsis.
    k2 : array_like
        The winding parameter. With q = 0, the path sweeps pi / k2 from a periapsis to an apoapsis.
    phi : array_like
        The phase angle, in radians.
    mu : array_like
        The central body's gravitational parameter.
    q : array_like, optional
        The growth rate of an underlying logarithmic spiral (Zheng 2010, eq. 36), by default 0.

    Examples
    --------
    >>> legs = nk.ExponentialSinusoid.from_departure(1.0, 0.02, 1.05, [0.3, 0.7], mu=1)
    >>> legs.time_of_flight(0, 4.6).round(2).tolist()
    [8.35, 6.55]
    """

    k0: Floats
    k1: Floats
    k2: Floats
    phi: Floats
    mu: Floats = field(kw_only=True)
    q: Floats = field(kw_only=True)
    # r, k1 k2 cos(phi) and k1 k2^2 sin(phi) at theta = 0. All evaluation uses these, since k0 overflows for small k2.
    _start: tuple[Floats, Floats, Floats] = field(init=False, repr=False)

    def __init__(
        self, k0: ArrayLike, k1: ArrayLike, k2: ArrayLike, phi: ArrayLike, *, mu: ArrayLike, q: ArrayLike = 0.0
    ) -> None:
        given = {"k0": k0, "k1": k1, "k2": k2, "phi": phi, "mu": mu, "q": q}
        fields = {name: parameter(name, value, positive=name in {"k0", "mu"}) for name, value in given.items()}
        common_shape(fields)
        vars(self).update(fields)
        terms = self.k0, self.k1, self.k2, self.phi
        size = np.broadcast(*terms).shape
        start = np.empty((3, *size))
        _kernels.sinusoid.start_terms(
            start.reshape(3, -1), *(np.broadcast_to(term, size).reshape(-1) for term in terms)
        )
        if not (np.all(start[0] > 0) and np.isfinite(start).all()):
            raise InputError("k0 exp(k1 sin(phi)) or k1 k2^2 leaves the range of floating point; use from_departure")
        vars(self).update(_start=tuple(start))

    @classmethod
    def from_departure(
        cls,
        radius: ArrayLike,
        radial_speed: ArrayLike,
        transverse_speed: ArrayLike,
        k2: ArrayLike,
        *,
        mu: ArrayLike,
        q: ArrayLike = 0.0,
    ) -> Self:
        """Build the sinusoid that has a given radius and velocity at theta = 0 (Zheng 2015, eqs. 17 to 19, corrected).

        Parameters
        ----------
        radius : array_like
            The distance from the central body.
        radial_speed, transverse_speed : array_like
            The components of the velocity. The second must be positive.
        k2 : array_like
            The winding parameter, which must be positive.
        mu : array_like
            The central body's gravitational parameter.
        q : array_like, optional
            The growth rate of an underlying logarithmic spiral, by default 0.

        Returns
        -------
        ExponentialSinusoid
            The shape, with k1 >= 0. For small k2, its `k0` may read 0 or infinity. No method uses that value, so all of
            them stay accurate.
        """
        radius = parameter("radius", radius, positive=True)
        radial = parameter("radial_speed", radial_speed)
        transverse = parameter("transverse_speed", transverse_speed, positive=True)
        k2, mu, q = parameter("k2", k2, positive=True), parameter("mu", mu, positive=True), parameter("q", q)
        common_shape(
            {"radius": radius, "radial_speed": radial, "transverse_speed": transverse, "k2": k2, "mu": mu, "q": q}
        )
        shape = cls.__new__(cls)
        with np.errstate(all="ignore"):
            tan_gamma = radial / transverse
            slope, bend = tan_gamma - q, mu / (radius * transverse**2) - tan_gamma**2 - 1
            k0, k1 = radius * np.exp(-bend / k2 / k2), np.hypot(bend / k2, slope) / k2
        if not np.isfinite(bend).all():
            raise InputError("transverse_speed is too small beside radial_speed or the circular speed; give more")
        phi = np.arctan2(bend, slope * k2)
        vars(shape).update(k0=frozen(k0), k1=frozen(k1), k2=k2, phi=frozen(phi), mu=mu, q=q)
        vars(shape).update(_start=(radius, slope, bend))
        return shape

    def _evaluate(self, quantity: Quantity, **arguments: ArrayLike) -> Floats:
        parameters = (*self._start, self.k2, self.q, self.mu)
        return evaluate(_kernels.sinusoid.evaluate, quantity, parameters, arguments, _why_infeasible)


def _why_infeasible(r0: float, slope: float, bend: float, k2: float, q: float, mu: float) -> str:
    return (
        f"tangential thrust cannot fly the sinusoid there, as abs(k1) k2^2 = {math.hypot(bend, k2 * slope):.6g}; "
        "give a shape with less than 1, or angles for which is_feasible holds"
    )
