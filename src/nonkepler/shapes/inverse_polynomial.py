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
    """The path 1 / r = a + b theta + ... + g theta^6, flown with thrust along or against the velocity.

    With u = 1 / r, it can be flown where u and u + u'' are positive. Anywhere else raises InputError. It lies in the
    xy plane, and theta rises with time from the x axis. Units are any consistent ones, and arguments broadcast.
    """

    coefficients: Floats
    mu: float = field(kw_only=True)

    def __init__(self, coefficients: ArrayLike, *, mu: float) -> None:
        terms = frozen(checks.array("coefficients", coefficients, (7,)).copy())
        vars(self).update(coefficients=terms, mu=checks.number("mu", mu, above=0))

    @classmethod
    def from_ends(cls, start: ArrayLike, end: ArrayLike, duration: float, *, mu: float) -> Self:
        """The shape that joins two states (r, theta, dr/dt, dtheta/dt) in this time. The first is at theta = 0.

        The ends fix six coefficients and the time the seventh. Of several answers, this gives the cheapest.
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
