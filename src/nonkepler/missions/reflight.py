"""Flies a trajectory again with SciPy's DOP853, from nothing but what its result folder holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nonkepler.core import progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.trajectory import Leg, Trajectory
from nonkepler.missions.forces import Acceleration, acceleration
from nonkepler.missions.solution import Limits, ModelRecord, units

_RTOL = 1e-13
_LARGE_KM = 1e7


@dataclass(frozen=True)
class Reflight:
    """The largest misses at any row or joint, and the number of pieces flown."""

    position_miss_km: float
    velocity_miss_m_s: float
    position_limit_km: float
    velocity_limit_m_s: float
    pieces: int
    justification: str = ""

    @property
    def passed(self) -> bool:
        return self.position_miss_km <= self.position_limit_km and self.velocity_miss_m_s <= self.velocity_limit_m_s


def refly(model: ModelRecord, trajectory: Trajectory, limits: Limits) -> Reflight:
    gravity = acceleration(model)
    pieces = [(leg, rows) for leg in trajectory.arcs for rows in pairwise((0, *leg.restarts, len(leg.times) - 1))]
    errors = [_fly(gravity, leg, *rows) for leg, rows in progress.track("Flying it again", pieces)]
    misses = np.linalg.norm(np.vstack([*errors, *_joints(trajectory)]).reshape(-1, 2, 3), axis=2).max(axis=0)
    position_km, velocity_m_s = (misses * units(model)).tolist()
    return Reflight(
        position_km, velocity_m_s, limits.position_km, limits.velocity_m_s, len(pieces), limits.justification
    )


def _fly(gravity: Acceleration, leg: Leg, first: int, last: int) -> Floats:
    """The flown states less the stated ones, at these rows."""
    from scipy.integrate import solve_ivp
    from scipy.interpolate import CubicSpline

    # Time counts from the piece's start, since an epoch has too few digits left for the step control.
    epoch, stated = leg.times[first], leg.states[first : last + 1]
    times = leg.times[first : last + 1] - epoch
    thrust = None
    if leg.accelerations.any():
        near = slice(max(first - 32, 0), last + 33)  # a spline feels nothing of rows further off
        thrust = CubicSpline(leg.times[near] - epoch, leg.accelerations[near])

    def rates(t: float, state: Floats) -> Floats:
        total = gravity(epoch + t, state)
        if not np.isfinite(total).all():
            raise ConvergenceError(f"the re-flight met a singularity at t = {epoch + t}", state)
        return np.concatenate([state[3:], total if thrust is None else total + thrust(t)])

    sizes = np.abs(stated).reshape(-1, 2, 3).max(axis=(0, 2)).clip(1e-30)
    # The knots of the spline through the thrust shorten the steps, and only a very large path needs the last digit.
    rtol = _RTOL if thrust is None or sizes[0] > _LARGE_KM else 10 * _RTOL
    atol = np.repeat(sizes, 3) * rtol * 0.01
    with np.errstate(all="ignore"):
        flown = solve_ivp(rates, (0, times[-1]), stated[0], "DOP853", times, rtol=rtol, atol=atol)
    if not flown.success:
        raise ConvergenceError(f"the re-flight from t = {epoch} failed: {flown.message}", flown.y)
    errors: Floats = flown.y.T - stated
    return errors


def _joints(trajectory: Trajectory) -> Iterator[Floats]:
    """The jumps between arcs that no impulse or flyby accounts for."""
    changes = [(impulse.t, impulse.dv) for impulse in trajectory.impulses]
    changes += [(flyby.t, flyby.v_inf_out_km_s - flyby.v_inf_in_km_s) for flyby in trajectory.flybys]
    for before, after in pairwise(trajectory.arcs):
        jump = after.states[0] - before.states[-1]
        jump[3:] -= sum(dv for t, dv in changes if t == after.times[0])
        yield jump
