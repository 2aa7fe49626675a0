"""What can be constrained or minimized at a node, by name or by a function of its state."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.vectors import cross, unit
from nonkepler.dynamics.model import Model
from nonkepler.targeting.charts import relative
from nonkepler.targeting.parts import require_bounds


@dataclass(frozen=True, eq=False)
class NodeStates:
    """A node at n trial points, as a constraint's function receives it. All is in the model's frame and units.

    Attributes
    ----------
    model
        The problem's model.
    t
        The times, shape (n,).
    before, after
        The states on each side of the burn, shape (n, 6).
    state
        The one on the transfer: `after`, or at the last node `before`.
    body
        The body that the constraint names, or else the node's, or else the model's first.
    """

    model: Model
    t: Floats
    before: Floats
    after: Floats
    state: Floats
    body: str

    def relative(self) -> tuple[Floats, Floats]:
        """The position and inertial velocity of `state` from `body`."""
        return relative(self.model, self.body, self.t, self.state)


Quantity = Callable[[NodeStates], Floats]


def _angle_deg(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.degrees(np.arctan2(np.linalg.norm(cross(one, other), axis=-1), np.vecdot(one, other))))


def _pole(at: NodeStates) -> Floats:
    return at.model.pole(at.body, float(at.t[0]))


def _distance_km(at: NodeStates) -> Floats:
    return np.asarray(np.linalg.norm(at.relative()[0], axis=-1) * at.model.units.length_km)


def _c3(at: NodeStates) -> Floats:
    r, v = at.relative()
    energy = np.vecdot(v, v) - 2 * at.model.body(at.body).gm / np.linalg.norm(r, axis=-1)
    return np.asarray(energy * (at.model.units.speed_m_s / 1000) ** 2)


def _asymptote(at: NodeStates, state: Floats, sign: int) -> tuple[Floats, Floats, Floats]:
    """The direction of motion far from the body, outbound or inbound by `sign`; the angular momentum; and C3.

    On an ellipse, the outbound direction is that of the apoapsis.
    """
    (r, v), gm = relative(at.model, at.body, at.t, state), at.model.body(at.body).gm
    momentum = cross(r, v)
    toward, e = unit(cross(v, momentum) / gm - unit(r)[0])
    cosine = 1 / np.maximum(e, 1)
    direction = -sign * cosine * toward + np.sqrt(1 - cosine**2) * cross(unit(momentum)[0], toward)
    return direction, momentum, np.vecdot(v, v) - 2 * gm / np.linalg.norm(r, axis=-1)


def _b_plane_km(at: NodeStates) -> Floats:
    """B.T and B.R of the inbound hyperbola, with T in the body's equator."""
    incoming, momentum, c3 = _asymptote(at, at.before, -1)
    b, t = cross(incoming, momentum) / np.sqrt(c3)[:, None], unit(cross(incoming, _pole(at)))[0]
    return np.asarray(np.array([np.vecdot(b, t), np.vecdot(b, cross(incoming, t))]) * at.model.units.length_km)


def sun_earth_angle_deg(model: Model, t: Floats, states: Floats) -> Floats:
    """The angle at the Earth between the Sun and the spacecraft."""
    earth, sun = (model.body_states(name, t)[..., :3] for name in ("earth", "sun"))
    return _angle_deg(sun - earth, states[..., :3] - earth)


QUANTITIES: dict[str, Quantity] = {
    "altitude_km": lambda at: _distance_km(at) - at.model.radius(at.body) * at.model.units.length_km,
    "distance_km": _distance_km,
    "c3_km2_s2": _c3,
    "inclination_deg": lambda at: _angle_deg(cross(*at.relative()), _pole(at)),
    "flight_path_angle_deg": lambda at: 90 - _angle_deg(*at.relative()),
    "declination_deg": lambda at: 90 - _angle_deg(_asymptote(at, at.state, 1)[0], _pole(at)),
    "b_dot_t_km": lambda at: _b_plane_km(at)[0],
    "b_dot_r_km": lambda at: _b_plane_km(at)[1],
    "burn_m_s": lambda at: np.linalg.norm((at.after - at.before)[:, 3:], axis=-1) * at.model.units.speed_m_s,
    "sun_earth_angle_deg": lambda at: sun_earth_angle_deg(at.model, at.t, at.state),
    "flight_time_days": lambda at: at.t / at.model.units.day,
}


@dataclass(frozen=True)
class _Measured:
    quantity: str | Quantity
    _: KW_ONLY
    at: str | None = None
    body: str | None = None
    since: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.quantity, str):
            object.__setattr__(self, "quantity", checks.choice("quantity", self.quantity, QUANTITIES))
        elif not callable(self.quantity):
            raise InputError(f"quantity = {reprlib.repr(self.quantity)} is not valid; give a name or a function")

    @property
    def _function(self) -> Quantity:
        return QUANTITIES[self.quantity] if isinstance(self.quantity, str) else self.quantity

    @property
    def _name(self) -> str:
        return self.quantity if isinstance(self.quantity, str) else getattr(self.quantity, "__name__", "a function")


@dataclass(frozen=True, kw_only=True)
class Require(_Measured):
    """A constraint on a quantity at a node.

    Parameters
    ----------
    quantity
        A function that takes `NodeStates` and returns an array of shape (n,), or one of these names: "altitude_km",
        "distance_km", "c3_km2_s2", "inclination_deg", "flight_path_angle_deg", "declination_deg" (of the outbound
        asymptote), "b_dot_t_km", "b_dot_r_km", "burn_m_s", "sun_earth_angle_deg" and "flight_time_days".
    equals, lower, upper
        Its value, or its bounds.
    at
        The node's label; by default the last node.
    body
        The body from which it is measured; by default the node's.
    since
        For "flight_time_days", the node from which the time counts; by default the first.
    name
        What an error calls it; by default the quantity and the node.

    Examples
    --------
    >>> limit = Require("flight_time_days", upper=10)
    """

    equals: float | None = None
    lower: float = -math.inf
    upper: float = math.inf
    name: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_bounds(self.lower, self.upper)
        if (self.equals is None) == (self.lower == -math.inf and self.upper == math.inf):
            raise InputError(f"the constraint on {self._name} is not clear; give either equals, or lower or upper")
        checks.number("equals", self.equals or 0)

    @property
    def _bounds(self) -> tuple[float, float]:
        return (self.lower, self.upper) if self.equals is None else (self.equals, self.equals)


@dataclass(frozen=True)
class Minimize(_Measured):
    """An objective other than the delta-v.

    Parameters
    ----------
    quantity : str or callable
        The quantity to make least, as for `Require`.
    at, body, since : str, optional
        The node, the body and the earlier node to which it refers, as for `Require`.

    Examples
    --------
    >>> quickest = Minimize("flight_time_days")
    """

    @property
    def _bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf
