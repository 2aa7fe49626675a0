"""Lambert's problem: the conic that joins two positions in a given time."""

import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler._kernels import lambert as kernel
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.threads import in_chunks

BRANCHES = ("short-period", "long-period")
_SOLVED = checks.read_only(np.zeros((), np.uint8))
_BLOCK = 2**17  # members between two looks for Ctrl-C


class LambertStatus(IntEnum):
    """Whether a Lambert problem was solved, and if not, why."""

    SOLVED = 0
    TOO_SHORT = 1
    """No conic makes that many revolutions in the time."""
    ALIGNED = 2
    """The transfer angle is 0 or 360 degrees."""
    OPPOSITE = 3
    """The transfer angle is 180 degrees, and no `normal` sets the plane."""
    POLAR = 4
    """The plane of the transfer holds the `normal`, so neither direction is prograde."""
    AT_CENTER = 5
    """A position is zero."""
    BAD_DURATION = 6
    """The duration is zero or negative."""
    NOT_FINITE = 7
    """An argument holds NaN or infinity."""
    NOT_CONVERGED = 8
    """The solution is beyond the range of floating point."""


@dataclass(frozen=True, eq=False, init=False)
class LambertArcs:
    """The solutions of Lambert problems. It unpacks as `v0, v1`.

    Attributes
    ----------
    v0, v1
        The velocities at departure and arrival, of shape (..., 3). They are NaN where there is no solution.
    status
        The `LambertStatus` of each member, of shape (...).
    """

    v0: Floats
    v1: Floats
    status: NDArray[np.uint8]

    def __init__(self, v0: Floats, v1: Floats, status: NDArray[np.uint8]) -> None:
        own = self.__dict__  # a frozen dataclass's own method takes as long as a solution
        own["v0"], own["v1"], own["status"] = v0, v1, status

    @property
    def solved(self) -> NDArray[np.bool_]:
        """Which members have a solution."""
        return np.equal(self.status, LambertStatus.SOLVED)

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.v0, self.v1))

    def __getitem__(self, index: int) -> Floats:
        return (self.v0, self.v1)[index]


def lambert(
    r0: ArrayLike,
    r1: ArrayLike,
    duration: ArrayLike,
    *,
    mu: float,
    revolutions: ArrayLike = 0,
    branch: str = "short-period",
    retrograde: bool = False,
    normal: ArrayLike | None = None,
    threads: int | None = 1,
) -> LambertArcs:
    """Solve Lambert's problem, for one pair of positions or a batch, with any number of revolutions.

    The method is that of Izzo (2015), kept within a bracket. Units are any consistent ones, and all the array
    arguments broadcast against each other.

    Parameters
    ----------
    r0, r1
        The positions at departure and arrival, of shape (..., 3).
    duration
        The time of flight, of shape (...).
    mu
        The gravitational parameter of the central body.
    revolutions
        The number of complete revolutions, of shape (...).
    branch
        With one or more revolutions there are two solutions. "short-period" is the one with the smaller semi-major
        axis (Izzo's left branch), and "long-period" is the other.
    retrograde
        Whether the motion is clockwise about `normal`.
    normal
        The axis about which prograde motion is counterclockwise, of shape (..., 3); the z axis by default. If it is
        given, it also sets the plane of a transfer through exactly 180 degrees.
    threads
        How many threads share a batch. None uses every core.

    Returns
    -------
    LambertArcs
        It unpacks as the velocities `v0, v1`. A member of a batch that has no solution has NaN velocities, and its
        own `status` says why.

    Raises
    ------
    InputError
        If an argument has the wrong type or shape, or if a single problem has no solution. The message names the
        singular geometry, or gives the shortest flight with that many revolutions.

    Examples
    --------
    >>> v0, v1 = lambert([1, 0, 0], [0, 1, 0], np.pi / 2, mu=1)
    >>> bool(np.allclose(v0, [0, 1, 0]))
    True
    """
    # Checking and broadcasting take far longer than one solution, so a plain problem goes straight to the kernel.
    plain = type(branch) is str and type(retrograde) is bool and type(threads) is int
    if plain and branch in BRANCHES and threads == 1:
        found = kernel.solve_single(r0, r1, duration, mu, revolutions, branch == "long-period", retrograde, normal)
        if found:
            return LambertArcs(found[0], found[1], _SOLVED)
    mu = checks.number("mu", mu, above=0)
    long_period = checks.choice("branch", branch, BRANCHES) == "long-period"
    if not isinstance(retrograde, bool | np.bool_):
        raise InputError(f"retrograde = {reprlib.repr(retrograde)} is not valid; give True or False")
    first, last = _vectors("r0", r0), _vectors("r1", r1)
    axes = _vectors("normal", (0, 0, 1) if normal is None else normal) * (-1 if retrograde else 1)
    if not axes.any(axis=-1).all():
        raise InputError("normal is zero; give a direction")
    times, turns = checks.array("duration", duration, finite=False), checks.array("revolutions", revolutions)
    if (invalid := turns[(turns < 0) | (turns != np.round(turns))]).size:
        raise InputError(f"revolutions = {invalid[0]:g} is not valid; give whole numbers, 0 or more")
    try:
        shape = np.broadcast_shapes(first.shape[:-1], last.shape[:-1], axes.shape[:-1], times.shape, turns.shape)
    except ValueError:
        raise InputError(
            f"r0 {first.shape}, r1 {last.shape}, duration {times.shape}, revolutions {turns.shape} and normal "
            f"{axes.shape} do not broadcast; give equal lengths, or 1, on each axis before the vectors' last"
        ) from None
    first, last, axes = (np.broadcast_to(vectors, (*shape, 3)).reshape(-1, 3) for vectors in (first, last, axes))
    times, turns = (np.broadcast_to(values, shape).reshape(-1) for values in (times, turns))
    v0, v1, status = np.empty(first.shape), np.empty(first.shape), np.empty(len(first), np.uint8)

    def solve(chunk: slice, cancel: bytearray | None) -> float:
        for start in range(chunk.start, chunk.stop, _BLOCK):
            rows = slice(start, min(start + _BLOCK, chunk.stop))
            problems = first[rows], last[rows], times[rows], turns[rows], axes[rows]
            shortest = kernel.solve(mu, *problems, normal is not None, long_period, v0[rows], v1[rows], status[rows])
            if cancel and cancel[0]:
                break
        return shortest

    shortest = in_chunks(solve, len(status), threads, least=4096)
    if not shape and status[0]:
        raise _failure(LambertStatus(status[0]), first[0], last[0], times[0], turns[0], shortest[0])
    v0, v1 = (checks.read_only(velocities.reshape(*shape, 3)) for velocities in (v0, v1))
    return LambertArcs(v0, v1, checks.read_only(status.reshape(shape)))


def _vectors(name: str, value: ArrayLike) -> Floats:
    vectors = checks.array(name, value, finite=False)
    if vectors.shape[-1:] != (3,):
        raise InputError(f"{name} has shape {vectors.shape}; give shape (3,) or (..., 3)")
    return vectors


def _failure(status: LambertStatus, r0: Floats, r1: Floats, time: float, turns: float, shortest: float) -> Exception:
    ends = f"r0 = {r0.tolist()} and r1 = {r1.tolist()}"
    if status == LambertStatus.NOT_CONVERGED:
        return ConvergenceError(f"the arc between {ends} in a duration of {time:g} overflows; give other units")
    return InputError(
        {
            LambertStatus.TOO_SHORT: f"duration = {time:.9g} is too short for revolutions = {turns:g}; "
            f"give {shortest:.9g} or more, or fewer revolutions",
            LambertStatus.ALIGNED: f"{ends} are aligned: the transfer angle is 0 or 360 degrees, which defines no "
            "plane; give positions in different directions",
            LambertStatus.OPPOSITE: f"{ends} are opposite: the transfer angle is 180 degrees, which defines no "
            "plane; give the plane's `normal`",
            LambertStatus.POLAR: f"{ends} lie in a polar plane, where neither direction is prograde; give a `normal` "
            "that is out of that plane",
            LambertStatus.AT_CENTER: f"one of {ends} is at the center; give positions away from it",
            LambertStatus.BAD_DURATION: f"duration = {time:g} is out of range; give more than 0",
            LambertStatus.NOT_FINITE: f"one of {ends}, duration = {time:g} and normal is not finite; "
            "give finite numbers",
        }[status]
    )
