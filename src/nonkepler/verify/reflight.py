"""Flies a trajectory again with SciPy's DOP853, from nothing but what its result folder holds."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core import progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.records import is_dimensional, units
from nonkepler.core.trajectory import Leg, Trajectory
from nonkepler.verify.forces import Forces
from nonkepler.verify.paths import Path, size

POSITION_LIMIT_KM, VELOCITY_LIMIT_M_S = 1.0, 0.1
_LIMITS = np.array([POSITION_LIMIT_KM, VELOCITY_LIMIT_M_S])
_RTOL = 1e-13
_LARGE_KM = 1e7
_MOST_HALVINGS = 2
_EVALUATIONS, _EVALUATIONS_PER_ROW = 500_000, 500
_NOISE = 1e-8  # of a perturbation: what is left when two programs compute it alike


@dataclass(frozen=True)
class Reflight:
    """How closely an independent integrator follows a trajectory.

    Attributes
    ----------
    position_miss_km, velocity_miss_m_s : float
        The largest misses at any row of the trajectory, or at any joint between its arcs.
    position_limit_km, velocity_limit_m_s : float
        The largest misses that pass.
    pieces : int
        The number of pieces in which the trajectory was flown.
    justification : str
        The reason, where a piece had to be cut in two.
    """

    position_miss_km: float
    velocity_miss_m_s: float
    position_limit_km: float
    velocity_limit_m_s: float
    pieces: int
    justification: str = ""

    @property
    def passed(self) -> bool:
        return self.position_miss_km <= self.position_limit_km and self.velocity_miss_m_s <= self.velocity_limit_m_s


@dataclass(frozen=True, eq=False)
class FlownPieces:
    """A re-flight, and what it showed.

    trajectory: with a restart wherever a piece had to be cut.
    paths: each arc's rows, with flown states between those that lie too far apart to interpolate.
    jumps: rows of the time, the stated state and its miss, at the end of each piece and at each joint.
    """

    reflight: Reflight
    trajectory: Trajectory
    paths: tuple[Path, ...]
    jumps: Floats


class _Piece(NamedTuple):
    first: int
    last: int
    errors: Floats  # the flown states less the stated ones
    between: Floats  # rows of a time and a state


def refly(forces: Forces, trajectory: Trajectory) -> FlownPieces:
    """Raises ConvergenceError if a piece cannot be flown at all."""
    legs = trajectory.arcs
    asked = [
        (n, rows) for n, leg in enumerate(legs) for rows in itertools.pairwise((0, *leg.restarts, len(leg.times) - 1))
    ]
    thrusts = [thrust(forces, leg) for leg in legs]
    pieces: list[list[_Piece]] = [[] for _ in legs]
    for n, rows in progress.track("Flying it again", asked):
        pieces[n] += _cut_if_need_be(forces, legs[n], thrusts[n], *rows, _MOST_HALVINGS)
    ends = [(leg, piece.last, piece.errors[-1]) for leg, own in zip(legs, pieces, strict=True) for piece in own]
    jumps = np.array([[leg.times[row], *leg.states[row], *miss] for leg, row, miss in (*ends, *joints(trajectory))])
    misses = _largest(forces, np.vstack([jumps[:, 7:], *(piece.errors for own in pieces for piece in own)]))
    why = "A piece was cut in two, because it magnifies the rounding of its own first state too much to be flown whole."
    cut = (
        replace(leg, restarts=tuple(piece.first for piece in own[1:])) for leg, own in zip(legs, pieces, strict=True)
    )
    return FlownPieces(
        Reflight(*misses.tolist(), *_LIMITS.tolist(), len(ends), why * (len(ends) > len(asked))),  # type: ignore[call-arg]
        replace(trajectory, arcs=tuple(cut)),
        tuple(map(_filled, legs, pieces)),
        jumps,
    )


def thrust(forces: Forces, leg: Leg) -> Floats:
    """The part of each row's `a` that J2 and solar radiation pressure do not explain."""
    natural = forces.perturbation(leg.times, leg.states)
    rest: Floats = leg.accelerations - natural
    # A solver may find a perturbation as the difference of two whole accelerations, and so with their rounding.
    return 0 * rest if forces.perturbed and size(rest).max() < _NOISE * size(natural).max() else rest


def joints(trajectory: Trajectory) -> Iterator[tuple[Leg, int, Floats]]:
    """For each arc but the last: it, its last row, and the jump after it that no impulse or flyby accounts for."""
    changes = [(impulse.t, impulse.dv) for impulse in trajectory.impulses]
    changes += [(flyby.t, flyby.v_inf_out_km_s - flyby.v_inf_in_km_s) for flyby in trajectory.flybys]
    for before, after in itertools.pairwise(trajectory.arcs):
        jump = after.states[0] - before.states[-1]
        jump[3:] -= sum(dv for t, dv in changes if t == after.times[0])
        yield before, -1, jump


def fly(
    forces: Forces,
    epoch: float,
    state: Floats,
    duration: float,
    sizes: Floats,
    rtol: float,
    push: Callable[[float], Sequence[float]] | None = None,
    rows: int = 0,
) -> Any:
    """SciPy's dense solution, whose time counts from `epoch`, since an epoch has too few digits for the step control.

    sizes: of a typical position and velocity. push: a further acceleration, as a function of that time.
    """
    from scipy.integrate import solve_ivp

    gravity, calls, most = forces.acceleration_after, itertools.count(), _EVALUATIONS + _EVALUATIONS_PER_ROW * rows
    epoch = float(epoch)

    def rates(time: float, state: Floats) -> list[float]:
        t = float(time)
        try:
            x, y, z = gravity(epoch, t, state)
        except ArithmeticError:
            x = y = z = math.nan
        if not math.isfinite(math.hypot(x, y, z)):
            raise ConvergenceError(f"the re-flight met a singularity at t = {epoch + t}", state)
        if next(calls) > most:
            raise ConvergenceError(f"the re-flight from t = {epoch} needs far more steps than there are rows", state)
        if push is not None:
            more = push(t)
            x, y, z = x + more[0], y + more[1], z + more[2]
        return [*state.tolist()[3:], x, y, z]

    # A rotating frame's forces are differences of terms near 1, whose rounding a very slow flight would chase.
    atol = np.repeat(sizes, 3).clip(1e-30 if is_dimensional(forces.model) else 0.01) * rtol * 0.01
    with np.errstate(all="ignore"):
        flown = solve_ivp(rates, (0, duration), state, "DOP853", dense_output=True, rtol=rtol, atol=atol)
    if not flown.success:
        raise ConvergenceError(f"the re-flight from t = {epoch} failed: {flown.message}", flown.y)
    return flown


def _cut_if_need_be(forces: Forces, leg: Leg, pushes: Floats, first: int, last: int, halvings: int) -> list[_Piece]:
    """A piece is cut only where a second flight, from a start that differs by rounding alone, explains its miss."""
    piece = _piece(forces, leg, pushes, first, last)
    misses = _largest(forces, piece.errors)
    if halvings and last - first > 3 and (misses > _LIMITS / 3).any():
        spread = _largest(forces, _piece(forces, leg, pushes, first, last, nudge=_RTOL).errors - piece.errors)
        if (spread > misses / 10).all():
            middle = min(int(np.searchsorted(leg.times, leg.times[[first, last]].mean())), last - 1)
            halves = (first, middle), (middle, last)
            return [part for half in halves for part in _cut_if_need_be(forces, leg, pushes, *half, halvings - 1)]
    return [piece]


def _piece(forces: Forces, leg: Leg, pushes: Floats, first: int, last: int, nudge: float = 0.0) -> _Piece:
    epoch, stated = leg.times[first], leg.states[first : last + 1]
    times, push = leg.times[first : last + 1] - epoch, None
    if pushes.any():
        near = slice(max(first - 32, 0), last + 33)  # a spline feels nothing of rows further off
        push = _spline(leg.times[near] - epoch, pushes[near])
    sizes = np.abs(stated).reshape(-1, 2, 3).max(axis=(0, 2))
    # The knots of the spline through the thrust shorten the steps, and only a very large path needs the last digit.
    rtol = _RTOL if push is None or sizes[0] > _LARGE_KM else 10 * _RTOL
    start = stated[0] * (1 + nudge * np.repeat([0.01, 10], 3))
    flown = fly(forces, epoch, start, times[-1], sizes, rtol, push, len(times))
    errors: Floats = flown.sol(times).T - stated

    # Where steps are shorter than rows, the flight fills in, less the slow drift that the rows show it to have.
    steps = np.insert(flown.t, range(1, len(flown.t)), (flown.t[:-1] + flown.t[1:]) / 2)
    after, room = np.searchsorted(times, steps[1:-1]), (steps[2:] - steps[:-2]) / 4
    extra = steps[1:-1][(times[after] - steps[1:-1] > room) & (steps[1:-1] - times[after - 1] > room)]
    drift = np.column_stack([np.interp(extra, times, column) for column in errors.T])
    between = np.column_stack([epoch + extra, flown.sol(extra).T - drift]) if len(extra) else np.empty((0, 7))
    return _Piece(first, last, errors, between)


def _spline(times: Floats, values: Floats) -> Callable[[float], list[float]]:
    """SciPy's cubic spline through rows of values, for one time at a call, where SciPy's own evaluation is slow."""
    from scipy.interpolate import CubicSpline

    knots, cubics = times.tolist(), np.moveaxis(CubicSpline(times, values).c, 0, -1)

    def at(t: float) -> list[float]:
        row = bisect.bisect(knots, t, 1, len(cubics)) - 1
        since = t - knots[row]
        return [((a * since + b) * since + c) * since + d for a, b, c, d in cubics[row].tolist()]

    return at


def _filled(leg: Leg, pieces: list[_Piece]) -> Path:
    rows = np.vstack([np.column_stack([leg.times, leg.states]), *(piece.between for piece in pieces)])
    times, order = np.unique(rows[:, 0], return_index=True)
    return Path(times, rows[order, 1:])


def _largest(forces: Forces, errors: Floats) -> Floats:
    """In km and m/s."""
    return np.asarray(size(errors.reshape(-1, 2, 3)).max(axis=0) * units(forces.model))
