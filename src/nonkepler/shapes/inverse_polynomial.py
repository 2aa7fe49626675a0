"""The inverse polynomial of Wall and Conway (2009), with which Zeng 2016 compares its method."""

from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels import inverse_polynomial
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.shapes._evaluate import Quantity, evaluate, frozen
from nonkepler.shapes._tangential import TangentialShape
from nonkepler.shapes.polynomial import polar_state

# With x from 0 to 1: the cubic to quintic terms that give a value, slope and curvature at 1; and x^3 (1 - x)^3.
_CLOSING = np.array([[10, -4, 0.5], [-15, 7, -1], [6, -3, 0.5]])
_BUMP = np.array([0.0, 0, 0, 1, -3, 3, -1])


@dataclass(frozen=True, eq=False, init=False)
class InversePolynomial(TangentialShape):
    """The path 1 / r = a + b theta + ... + g theta^6, flown under tangential thrust (Wall and Conway 2009).

    With u = 1 / r, the path can be flown where u and u + u'' are positive. Anywhere else, a method raises `InputError`.
    It lies in the xy plane, and theta rises with time from the x axis. The methods take polar angles in radians, which
    broadcast. Units are any consistent ones, and "thrust" means the acceleration that the engine gives.

    Parameters
    ----------
    coefficients : array_like, shape (7,)
        The coefficients a to g. `from_ends` finds those that join two states.
    mu : float
        The central body's gravitational parameter.

    Examples
    --------
    >>> start, end = [1.05, 0, 0, 1.05**-1.5], [1.5234, 9.831, 0, 1.5234**-1.5]
    >>> shape = nk.InversePolynomial.from_ends(start, end, 13.425, mu=1)
    >>> print(f"{shape.delta_v(0, 9.831):.4f}")
    0.1674
    """

    coefficients: Floats
    mu: float = field(kw_only=True)

    def __init__(self, coefficients: ArrayLike, *, mu: float) -> None:
        terms = frozen(checks.array("coefficients", coefficients, (7,)).copy())
        vars(self).update(coefficients=terms, mu=checks.number("mu", mu, above=0))

    @classmethod
    def from_ends(cls, start: ArrayLike, end: ArrayLike, duration: float, *, mu: float) -> Self:
        """Find the inverse polynomial that joins two states in a given time.

        The ends fix six coefficients, and the flight time fixes the seventh.

        Parameters
        ----------
        start, end : array_like, shape (4,)
            The polar states (r, theta, dr/dt, dtheta/dt) at the two ends, with positive angular rates. The first is at
            theta = 0.
        duration : float
            The flight time.
        mu : float
            The central body's gravitational parameter.

        Returns
        -------
        InversePolynomial
            The shape. If several take that time, it is the one of least delta-v.

        Raises
        ------
        ConvergenceError
            If no shape takes that time. The message gives the times that are possible.
        """
        first, last = polar_state("start", start), polar_state("end", end)
        duration, mu = checks.number("duration", duration, above=0), checks.number("mu", mu, above=0)
        if first[1] != 0:
            raise InputError(f"start's theta = {first[1]} is not valid; give 0, and count the end's from there")
        angle = checks.number("end's theta", last[1], above=0)
        (u, slope, bend), final = (
            np.array([1 / r, -climb / (r * r * rate) * angle, (mu / (r * r * rate) ** 2 - 1 / r) * angle**2])
            for r, _, climb, rate in (first, last)
        )
        closing = _CLOSING @ (final - [u + slope + bend / 2, slope + bend, bend])
        scales = angle ** -np.arange(7.0)
        base, bump = np.array([u, slope, bend / 2, *closing, 0]) * scales, _BUMP * scales
        found, least, most = inverse_polynomial.solve_time(base, bump, mu, angle, duration)
        if not found:
            times = (
                f"the shapes tried take from {least:.6g} to {most:.6g}" if most else "none between them can be flown"
            )
            raise ConvergenceError(f"no inverse polynomial joins these ends in a time of {duration:.6g}: {times}")
        return min((cls(base + d * bump, mu=mu) for d in found), key=lambda shape: float(shape.delta_v(0, angle)))

    def _evaluate(self, quantity: Quantity, **arguments: ArrayLike) -> Floats:
        kernel = partial(inverse_polynomial.evaluate, self.coefficients)
        return evaluate(kernel, quantity, (np.asarray(self.mu),), arguments, _why_infeasible)


def _why_infeasible(mu: float) -> str:
    return "tangential thrust cannot fly the inverse polynomial there; give angles for which is_feasible holds"
