"""The time-driven hodographic shape of Gondelach and Noomen (2015)."""

import math
import re
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler import _kernels
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.shapes._evaluate import Quantity, frozen
from nonkepler.shapes._spatial import CylindricalEnds, ShapeBatch, cylindrical_ends
from nonkepler.shapes._timed import TimedShape

POLYNOMIAL = ("1", "s", "s^2")
AXIAL = ("cos(w s)", "s^3 cos(w s)", "s^3 sin(w s)")
_TERM = re.compile(r"1|(?P<s>s(?:\^(?P<power>[1-8]))?)?(?:(?P<wave>cos|sin)\((?:w|(?P<pi>\d{0,4}(?:\.\d+)?)pi)s\))?")
_MOST_TERMS = 12
_FAULT = "the shape meets the z axis near t = {:.6g}"


@dataclass(frozen=True, eq=False)
class HodographicShape(ShapeBatch, TimedShape):
    """A path in three dimensions whose radial, normal and axial velocities are each a sum of functions of time.

    Build one, or a batch, with `from_ends`. Time runs from 0 to `duration`, and theta is the azimuth about the z
    axis. The shape can be flown wherever it keeps off that axis. Units are any consistent ones, and the arguments of
    the methods broadcast against the batch.

    Attributes
    ----------
    mu
        The central body's gravitational parameter.
    """

    _basis: Floats = field(repr=False)

    @classmethod
    def from_ends(
        cls,
        start: ArrayLike,
        end: ArrayLike,
        duration: ArrayLike,
        *,
        mu: float,
        revolutions: int = 0,
        radial: Sequence[str] = POLYNOMIAL,
        normal: Sequence[str] = POLYNOMIAL,
        axial: Sequence[str] = AXIAL,
        free: ArrayLike = (),
    ) -> Self:
        """The shapes that join pairs of states in given times, counterclockwise about the z axis.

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
        radial, normal, axial
            The base functions of each velocity component, such as "1", "s^2", "sin(0.5 pi s)" or "s^3 cos(w s)".
            Here s is t / duration, and w is 2 pi (revolutions + 0.5). The ends fix the coefficients of the first three.
        free
            The coefficients of any further base functions, in the order given, of shape (..., n).

        Returns
        -------
        HodographicShape
            In a batch, `solved` says which members have a shape.

        Raises
        ------
        InputError
            If an argument is not valid, or the base functions cannot meet the end conditions.
        ConvergenceError
            If a single shape meets the z axis. The message says when.

        Examples
        --------
        >>> shape = HodographicShape.from_ends([1, 0, 0, 0, 1, 0], [0, 1.5, 0.1, -0.8, 0, 0], 11, mu=1, revolutions=1)
        >>> bool(np.allclose(shape.state(11), [0, 1.5, 0.1, -0.8, 0, 0]))
        True
        """
        mu, ends = checks.number("mu", mu, above=0), cylindrical_ends(start, end, duration, revolutions)
        names = {"radial": radial, "normal": normal, "axial": axial}
        bases = [_basis(axis, name, terms, revolutions) for axis, (name, terms) in enumerate(names.items())]
        extras = _free_coefficients(free, ends.shape, [len(basis) - 3 for basis in bases])
        rates = (ends.end[:3] - ends.start[:3]) / ends.duration
        blocks, freedom = [np.vstack([ends.duration, ends.start[:3]])], np.empty(0)
        for axis, (name, basis, extra) in enumerate(zip(names, bases, extras, strict=True)):
            # Each velocity is known at both ends. So is its integral, unless that is the angle, which is not linear.
            count = 2 if name == "normal" else 3
            values = _kernels.hodographic.end_values(basis).T[:count]
            _, sizes, directions = np.linalg.svd(values[:, :3])
            if sizes[-1] < 1e-9 * sizes[0]:
                raise InputError(
                    f"{name} = {list(names[name])} cannot meet the end conditions; give three first functions whose "
                    "end values and integrals are independent"
                )
            wanted = np.array([ends.start[3 + axis], ends.end[3 + axis], rates[axis]][:count]) - values[:, 3:] @ extra
            blocks += [np.linalg.pinv(values[:, :3]) @ wanted, extra]
            if name == "normal":
                freedom = directions[2]
        members, basis = np.ascontiguousarray(np.vstack(blocks).T), checks.read_only(np.vstack(bases))
        _meet_angle(basis, members, freedom, ends)
        return cls(checks.read_only(members.reshape(*ends.shape, members.shape[1])), mu, basis)

    @property
    def duration(self) -> Floats:
        """The time of flight."""
        return frozen(self._members[..., 0])

    @property
    def coefficients(self) -> Floats:
        """Of the radial, normal and axial base functions in turn, along a last axis."""
        return self._members[..., 4:]

    def is_feasible(self, t0: ArrayLike, t1: ArrayLike) -> NDArray[np.bool_]:
        """Whether all of the path between two times can be flown."""
        return cast(NDArray[np.bool_], frozen(self._evaluate(Quantity.FEASIBLE, t0=t0, t1=t1) > 0))

    def _evaluate(self, quantity: Quantity, **arguments: ArrayLike) -> Floats:
        return self._run(partial(_kernels.hodographic.evaluate, self._basis), quantity, arguments, _FAULT)


def _basis(axis: int, name: str, terms: Sequence[str], revolutions: int) -> Floats:
    """The kernel's row for each base function."""
    if not isinstance(terms, list | tuple) or not 3 <= len(terms) <= _MOST_TERMS:
        raise InputError(f"{name} = {reprlib.repr(terms)} is not valid; give 3 to {_MOST_TERMS} base functions")
    rows = []
    for term in terms:
        found = _TERM.fullmatch(re.sub(r"[\s*]", "", term)) if isinstance(term, str) else None
        if not found or not found[0] or float(found["pi"] or 1) < 0.5:
            raise InputError(
                f"{name} holds {reprlib.repr(term)}, which is no base function; give 1, a power of s up to s^8, a sine "
                "or cosine of w s or of 0.5 pi s or more, or a product such as s^3 cos(2 pi s)"
            )
        half_turns = 2 * revolutions + 1 if found["pi"] is None else float(found["pi"] or 1)
        power = int(found["power"] or bool(found["s"]))
        rows.append([axis, power, math.pi * half_turns * bool(found["wave"]), found["wave"] == "sin"])
    return np.array(rows, dtype=np.float64)


def _free_coefficients(free: ArrayLike, shape: tuple[int, ...], counts: list[int]) -> list[Floats]:
    given, wanted = checks.array("free", free), (*shape, sum(counts))
    try:
        if given.shape[-1:] != wanted[-1:]:
            raise ValueError
        rows = np.broadcast_to(given, wanted).reshape(math.prod(shape), sum(counts)).T
    except ValueError:
        raise InputError(
            f"free has shape {given.shape}; give shape {wanted}, a coefficient for each base function after the third"
        ) from None
    return np.split(rows, np.cumsum(counts)[:-1])


def _meet_angle(basis: Floats, members: Floats, freedom: Floats, ends: CylindricalEnds) -> None:
    """Adds to the normal velocity that multiple of `freedom`, which is zero at both ends, that sweeps the angle."""
    first = 4 + int(np.sum(basis[:, 0] == 0))
    swept, per_unit, where = np.empty((3, len(members)))
    _kernels.hodographic.swept_angles(basis, members, swept, where)
    unit = members.copy()
    unit[:, 4:][:, basis[:, 0] == 1] = 0
    unit[:, first : first + 3] = freedom
    _kernels.hodographic.swept_angles(basis, unit, per_unit, where)
    with np.errstate(all="ignore"):
        useful = np.abs(per_unit) * ends.start[0] > 1e-9 * ends.duration
        members[:, first : first + 3] += np.where(useful, (ends.angle - swept) / per_unit, np.nan)[:, None] * freedom
    if not ends.shape and not np.isfinite(members).all():
        cause = _FAULT.format(where[0]) if np.isfinite(where[0]) else "its normal base functions cannot set the angle"
        raise ConvergenceError(f"no hodographic shape joins these ends in a time of {ends.duration[0]:.6g}: {cause}")
