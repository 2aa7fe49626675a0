"""The small parts of a trajectory problem, and what all its nodes share."""

import math
import reprlib
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.dynamics.model import Model
from nonkepler.targeting.charts import BURN, TIME, Slot

Role = Literal["first", "middle", "last"]


@dataclass(frozen=True)
class Free:
    """A value that the optimizer may choose. A plain number in its place is held fixed.

    Parameters
    ----------
    guess
        Where the optimizer starts. One outside the bounds is moved to the nearer bound.
    lower, upper
        The bounds, in the unit of the value.

    Examples
    --------
    >>> altitude_km = Free(150, lower=100)
    """

    guess: float
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        require_bounds(self.lower, self.upper)
        object.__setattr__(self, "guess", min(max(checks.number("guess", self.guess), self.lower), self.upper))


@dataclass(frozen=True)
class Burn:
    """An impulsive maneuver at a node.

    Parameters
    ----------
    axes
        Its free components: any of "v" along the velocity, "n" along the orbit normal and "b" along the binormal.
        "v" is a tangential burn, and "vn" at a periapsis a horizontal one.
    weight
        The factor on its size in the delta-v that is minimized.

    Examples
    --------
    >>> tangential = Burn(axes="v")
    """

    axes: str = "vnb"
    _: KW_ONLY
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.axes, str) or not self.axes or set(self.axes) - set("vnb"):
            raise InputError(f"axes = {self.axes!r} is not valid; give one or more of the letters v, n and b")
        if checks.number("weight", self.weight) < 0:
            raise InputError(f"weight = {self.weight:g} is negative; give 0 or more")


@dataclass(frozen=True)
class Coast:
    """A ballistic leg between two nodes. It is flown from both, and the two flights are matched between them.

    Parameters
    ----------
    share
        The part of its duration that is flown forward.

    Examples
    --------
    >>> start = StateNode("start", 0, guess=[0.8, 0, 0, 0, 0.2, 0], burn=Burn(), fixed=True)
    >>> end = StateNode("end", Free(1), guess=[0.85, 0.05, 0, 0, 0, 0], burn=Burn(), fixed=True)
    >>> sequence = [start, Coast(), end]
    """

    share: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= checks.number("share", self.share) <= 1:
            raise InputError(f"share = {self.share:g} is out of range; give 0 to 1")


@dataclass(frozen=True, eq=False)
class TrajectoryNode(ABC):
    """An instant of a trajectory at which conditions hold, and at which there may be a burn.

    Parameters
    ----------
    label
        The name by which constraints and results refer to it.
    t
        Its time in the model's unit, fixed or `Free`.
    guess
        The transfer's state there in the model's frame, shape (6,); or the states before and after the burn, (2, 6).
    burn
        None where there is no burn.
    """

    label: str
    t: float | Free
    _: KW_ONLY
    guess: ArrayLike | None = field(default=None, repr=False)
    burn: Burn | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.label, str):
            raise InputError(f"label = {reprlib.repr(self.label)} is not text; give a name for the node")
        require_value("t", self.t)
        if not isinstance(self.burn, Burn | None):
            raise InputError(f"burn = {reprlib.repr(self.burn)} is not valid; give a Burn, or None")
        if self.guess is not None:
            guess = checks.array("guess", self.guess)
            if guess.shape not in ((6,), (2, 6)):
                raise InputError(f"guess has shape {guess.shape}; give shape (6,) or (2, 6)")
            object.__setattr__(self, "guess", read_only(guess.copy()))

    @property
    def time(self) -> float:
        """The value of `t`, or its guess."""
        return value_of(self.t)

    @property
    def _pair(self) -> Floats:
        if self.guess is None:
            raise InputError(f"the node {self.label!r} has no guess; give guess, a state near the transfer's there")
        return np.broadcast_to(np.asarray(self.guess), (2, 6))

    @property
    def _two_sided(self) -> bool:
        return np.asarray(self.guess).ndim == 2

    @abstractmethod
    def _slot(self, model: Model, role: Role) -> Slot:
        """Its chart, with the coordinates of its guess and the components of the guess's burn."""

    def _placed(self, model: Model, role: Role) -> Slot:
        slot = self._slot(model, role)
        assign(slot, TIME, self.t, 0.5, time=1)
        moving = np.array([self.burn is not None and axis in self.burn.axes for axis in "vnb"])
        slot.values[BURN] *= moving
        slot.free(BURN, 0.3 * moving, speed=1)
        return slot

    def _solved(self, model: Model, values: Floats, states: Floats) -> Self:
        """With these variables, and the states that they give, as its guess."""
        return replace(self, t=guessing(self.t, values[TIME]), guess=states)


def value_of(given: float | Free) -> float:
    return float(given.guess if isinstance(given, Free) else given)


def guessing(given: float | Free, value: float) -> float | Free:
    return replace(given, guess=float(value)) if isinstance(given, Free) else given


def within(guess: float, lower: float, upper: float) -> float | Free:
    """A value that is free between bounds, or fixed if they are equal."""
    return Free(guess, lower, upper) if lower < upper else float(lower)


def assign(slot: Slot, index: int, given: float | Free, scale: float, speed: int = 0, time: int = 0) -> None:
    slot.values[index] = value_of(given)
    if isinstance(given, Free) and given.lower < given.upper:
        slot.lower[index], slot.upper[index] = given.lower, given.upper
        slot.free(index, scale, speed, time)


def require_value(name: str, given: object) -> None:
    if not isinstance(given, Free):
        checks.number(name, given)


def require_bounds(lower: float, upper: float) -> None:
    for name, bound, absent in (("lower", lower, -math.inf), ("upper", upper, math.inf)):
        if not (isinstance(bound, float) and bound == absent):
            checks.number(name, bound)
    if lower > upper:
        raise InputError(f"lower = {lower:g} is above upper = {upper:g}; give the smaller bound first")
