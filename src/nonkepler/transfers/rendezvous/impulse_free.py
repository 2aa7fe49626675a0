"""A transfer with no impulse at either end, on the generalised sinusoid: the question that closes Zheng 2010."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.solution import Solution
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.shapes.sinusoid import ExponentialSinusoid
from nonkepler.transfers.rendezvous.problem import MAX_REVOLUTIONS
from nonkepler.transfers.rendezvous.sampling import leg_by_angle

_Orbits = list[tuple[float, float]]
"""The semi-latus rectum over a0, and the eccentricity, of each."""


@dataclass(frozen=True, eq=False)
class ImpulseFreeTransfer(Solution):
    """A low-thrust transfer with no impulse at either end, in the units given to `impulse_free_transfer`.

    Attributes
    ----------
    shape : ExponentialSinusoid
        The path, which is flown from a polar angle of 0 to `angle`.
    angle : float
        The transfer angle in radians.
    anomalies : tuple of float
        The true anomalies of the departure and the arrival, each on its own orbit.
    duration, delta_v, peak_acceleration : float
        The time of flight, and the integral and the largest size of the thrust acceleration.
    trajectory : Trajectory
    """

    shape: ExponentialSinusoid
    angle: float
    anomalies: tuple[float, float]
    duration: float
    delta_v: float
    peak_acceleration: float
    trajectory: Trajectory = field(repr=False)

    @property
    def model(self) -> TwoBody:
        """Raises InputError if the GM is no known body's in km and s."""
        return requests.central_model(float(self.shape.mu))

    @property
    def delta_v_m_s(self) -> float:
        return self.delta_v * self.model.units.speed_m_s

    @property
    def _mission(self) -> Mapping[str, Any]:
        return {"kind": "impulse-free", "body": self.model.center.lower(), **super()._mission}


def _terms(p: float, e: float, anomaly: Floats) -> tuple[Floats, Floats, Floats]:
    """ln r, tan(gamma) and K = k1 k2^2 sin(k2 theta + phi), as a sinusoid must have them to match an orbit."""
    k = 1 + e * np.cos(anomaly)
    slope = e * np.sin(anomaly) / k
    return np.log(p / k), slope, 1 / k - 1 - slope**2


def _match(unknowns: Iterable[Floats], orbits: _Orbits, angle: float) -> tuple[Floats, Floats, Floats, Floats]:
    """For k2 angle and the two true anomalies: the q that gives the final radius, and the errors of tan(gamma) and K.

    Last comes a rough measure of the thrust.
    """
    phase, *anomalies = unknowns
    (height, slope, bend), end = (_terms(*orbit, at) for orbit, at in zip(orbits, anomalies, strict=True))
    k2, cosine = phase / angle, np.cos(phase)
    sine, versine = np.sin(phase) / k2, 2 * (np.sin(phase / 2) / k2) ** 2
    q = (end[0] - height - slope * sine + bend * versine) / (angle - sine)
    wave = slope - q
    effort = np.maximum(np.abs(q), np.hypot(wave, bend / k2) * np.abs(1 - k2**2))
    return q, q + wave * cosine - bend * sine - end[1], bend * cosine + wave * k2**2 * sine - end[2], effort


def _starts(orbits: _Orbits, angle: float) -> Floats:
    """From a grid: the nearest to matching, the nearest long waves, and the gentlest of those that come near."""
    if not (orbits[0][1] or orbits[1][1]):
        return np.array([[math.tau, 0, 0]])
    # The cheap waves are a few long ones in the trend, or keep pace with the orbits' own.
    phases = np.concatenate([np.linspace(0.2, 14, 70), angle + np.linspace(-7, 7, 70), np.linspace(1, 6 * angle, 200)])
    around = [np.linspace(0, math.tau, 24 if e else 1, endpoint=False) for _, e in orbits]
    grid = np.reshape(np.meshgrid(phases[phases > 0.1], *around), (3, -1))
    _, slope_error, bend_error, effort = _match(grid, orbits, angle)
    order = np.argsort(np.hypot(slope_error, bend_error))
    near, long_waves = order[: max(32, len(order) // 200)], order[grid[0, order] < 1.5 * angle]
    return np.asarray(grid[:, np.unique([*near[:6], *long_waves[:8], *near[np.argsort(effort[near])[:10]]])].T)


def impulse_free_transfer(
    a0: float, af: float, angle: float, *, mu: float, e0: float = 0.0, ef: float = 0.0, surface: float = 0.0
) -> ImpulseFreeTransfer:
    """Find a transfer between two coplanar orbits by tangential thrust alone, matching the velocity at both ends.

    The path is the generalized exponential sinusoid of Zheng 2010, eq. 36. Between circles it is
    r = a0 exp(q (theta - sin(k2 theta) / k2)), with k2 = 2 pi / angle. Ellipses leave one degree of freedom, and the
    answer is then the cheapest that several first guesses reach.

    Parameters
    ----------
    a0, af
        The initial and final semi-major axes.
    angle
        The transfer angle in radians. The duration, and the points of departure and arrival, follow from it.
    mu
        The gravitational parameter. Any consistent units will do.
    e0, ef
        The initial and final eccentricities, each less than 1.
    surface
        A radius below which the path must not go.

    Returns
    -------
    ImpulseFreeTransfer

    Raises
    ------
    ConvergenceError
        If no such path is found that can be flown above the surface.

    Examples
    --------
    >>> import nonkepler as nk
    >>> round(nk.impulse_free_transfer(1, 1.5, 30, mu=1).delta_v, 2)
    0.18
    """
    from scipy.optimize import least_squares

    a0, af, mu = (
        checks.number(name, value, above=1e-30, at_most=1e30) for name, value in {"a0": a0, "af": af, "mu": mu}.items()
    )
    angle = checks.number("angle", angle, above=0, at_most=MAX_REVOLUTIONS * math.tau)
    for name, e in {"e0": e0, "ef": ef}.items():
        if not 0 <= checks.number(name, e) < 1:
            raise InputError(f"{name} = {e} is not an ellipse's eccentricity; give 0 or more, and less than 1")
    surface = checks.number("surface", surface)
    orbits = [(1 - e0**2, e0), (af / a0 * (1 - ef**2), ef)]

    def errors(unknowns: Floats) -> Floats:
        return np.array([*_match(unknowns, orbits, angle)[1:3], 0])  # the method wants as many as there are unknowns

    best, nearest = None, None
    for start in _starts(orbits, angle):
        with np.errstate(all="ignore"):
            fit = least_squares(errors, start, method="lm", xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=60)
        nearest = fit if nearest is None or fit.cost < nearest.cost else nearest
        if not np.abs(fit.fun).max() < 1e-13 or abs(fit.x[0]) < 1e-2:
            continue
        k2, q = fit.x[0] / angle, _match(fit.x, orbits, angle)[0]
        height, slope, _ = _terms(*orbits[0], fit.x[1])
        radius = a0 * math.exp(height)
        across = math.sqrt(mu * a0 * orbits[0][0]) / radius
        shape = ExponentialSinusoid.from_departure(radius, slope * across, across, abs(k2), mu=mu, q=q)
        if not shape.is_feasible(0, angle):
            continue
        lowest = shape.radius(np.linspace(0, angle, 200 + math.ceil(40 * angle))).min()
        if lowest >= surface * (1 - 1e-12):
            delta_v = float(shape.delta_v(0, angle))
            best = (delta_v, shape, fit.x) if best is None or delta_v < best[0] else best
    if best is None:
        raise ConvergenceError(
            f"no generalised sinusoid that can be flown above the surface was found for an angle of {angle:.6g} rad; "
            "a larger angle makes a gentler one, and a smaller can change the eccentricity more",
            nearest and nearest.x,
        )
    delta_v, shape, unknowns = best
    leg = leg_by_angle(shape, angle, "generalised sinusoid")
    first, last = (math.remainder(anomaly, math.tau) for anomaly in unknowns[1:])
    peak = float(shape.peak_acceleration(0, angle))
    request = requests.given(mu_km3_s2=mu, a0_km=a0, af_km=af, e0=e0, ef=ef, angle_rad=angle)
    duration, trajectory = float(leg.times[-1]), Trajectory((leg,))
    return ImpulseFreeTransfer(shape, angle, (first, last), duration, delta_v, peak, trajectory, _request=request)
