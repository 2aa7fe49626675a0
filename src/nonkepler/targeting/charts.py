"""A node's ten variables as its state, for many nodes at once.

The variables are the time, six coordinates and the three components of the burn. A chart maps them to a state that
meets the node's conditions whatever their values. Partials come from a complex step, so charts take complex rows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.vectors import cross, unit
from nonkepler.dynamics.model import Model

WIDTH, TIME, COORDINATES, BURN = 10, 0, slice(1, 7), slice(7, 10)
EARTH_RATE = math.tau * 1.00273781191135448 / DAY_S
_STEP = 1e-30
_STEPS = 1j * _STEP * np.eye(WIDTH)
_TRACK_STEP = 1e-6


class Chart(Protocol):
    def __call__(self, model: Model, rows: Any, constants: Floats) -> tuple[Any, Any]:
        """States (n, WIDTH, 6), and burns on the model's axes, for rows (n, WIDTH, WIDTH) with a step in each."""


@dataclass(frozen=True, eq=False)
class Slot:
    """A node as the optimizer sees it.

    A variable's scale is `scales` times the local speed and time to `powers`. A scale of 0 holds it.
    leaving: whether the chart gives the state after the burn, and not that before it.
    """

    chart: Chart
    constants: Floats
    leaving: bool = False
    values: Floats = field(default_factory=lambda: np.zeros(WIDTH))
    scales: Floats = field(default_factory=lambda: np.zeros(WIDTH))
    powers: Floats = field(default_factory=lambda: np.zeros((WIDTH, 2)))
    lower: Floats = field(default_factory=lambda: np.full(WIDTH, -np.inf))
    upper: Floats = field(default_factory=lambda: np.full(WIDTH, np.inf))

    def free(self, index: int | slice, scale: Any, speed: int = 0, time: int = 0) -> None:
        self.scales[index], self.powers[index] = scale, (speed, time)


def sides(model: Model, chart: Chart, rows: Floats, constants: Floats, leaving: Any) -> tuple[Floats, Floats]:
    """The states before and after each burn (n, 2, 6), and their partials (n, 2, 6, WIDTH)."""
    states, burns = chart(model, rows[:, None] + _STEPS, constants)
    values, partials = np.empty((len(rows), 2, 6)), np.empty((len(rows), 2, 6, WIDTH))
    values[:], partials[:] = states[:, :1].real, states.imag.mT[:, None] / _STEP
    signs = np.column_stack([-1.0 * leaving, ~leaving])[:, :, None]
    values[:, :, 3:] += signs * burns[:, :1].real
    partials[:, :, 3:] += signs[..., None] / _STEP * burns.imag.mT[:, None]
    return values, partials


def turning(model: Model, positions: Any) -> Any:
    """The inertial velocity of points that are at rest in the model's frame."""
    return positions @ np.array([[0, model.spin, 0], [-model.spin, 0, 0], [0, 0, 0]])


def relative(model: Model, body: str, t: Floats | float, states: Floats) -> tuple[Floats, Floats]:
    """Position and inertial velocity from a body, on the model's axes."""
    apart = states - model.body_states(body, t)
    return apart[..., :3], apart[..., 3:] + turning(model, apart[..., :3])


def equator(model: Model, body: str, t: float) -> Floats:
    """As rows: the ascending node of the body's equator on the model's xy plane, or the x axis; east; the pole."""
    pole = model.pole(body, t)
    node = np.array([-pole[1], pole[0], 0.0])
    node = unit(node)[0] if node @ node > 1e-20 else np.array([1.0, 0, 0])
    return np.array([node, cross(pole, node), pole])


def earth_axes(t: float) -> Floats:
    """The Earth-fixed axes as rows on those of J2000, to 0.01 degrees: no nutation, and UTC stands for UT1."""
    from nonkepler.core.spice import locked

    with locked() as spice:
        utc = t - spice.deltet(t, "ET")
    centuries, arcsecond = t / (36_525 * DAY_S), math.radians(1 / 3600)
    x, y = 2004.191898 * arcsecond * centuries, -22.4072747 * arcsecond * centuries**2
    pole, angle = np.array([x, y, math.sqrt(1 - x * x - y * y)]), math.tau * 0.779057273264 + EARTH_RATE * utc
    origin = unit(np.array([1.0, 0, 0]) - x * pole)[0]
    return np.array([*_turned(origin, cross(pole, origin), np.array(angle)), pole])


def _cosine_and_sine(angle: Any) -> tuple[Any, Any]:
    """The steps of a complex angle all have one real part, so its functions are needed only once."""
    if not np.iscomplexobj(angle):
        return np.cos(angle), np.sin(angle)
    cosine, sine, step = np.cos(angle[:, :1].real), np.sin(angle[:, :1].real), 1j * angle.imag
    return cosine - step * sine, sine + step * cosine


def _turned(first: Any, second: Any, angle: Any) -> tuple[Any, Any]:
    return _combined(first, second, *_cosine_and_sine(angle))


def _combined(first: Any, second: Any, cosine: Any, sine: Any) -> tuple[Any, Any]:
    cosine, sine = cosine[..., None], sine[..., None]
    return cosine * first + sine * second, cosine * second - sine * first


def _carried(model: Model, body: str, times: Any) -> Any:
    if not model.spin and model.body(body) == model.all_bodies[0]:
        return 0
    motion = model.body_states(body, times[:, 0].real, acceleration=True)[:, None]
    return motion[..., :6] + 1j * times.imag[..., None] * motion[..., 3:]


@dataclass(frozen=True)
class Cartesian:
    """The coordinates are the state, less that of `body`. The constants are the burn's axes, as rows."""

    body: str | None

    def __call__(self, model: Model, rows: Any, constants: Floats) -> tuple[Any, Any]:
        carrier = 0 if self.body is None else _carried(model, self.body, rows[..., TIME])
        return rows[..., COORDINATES] + carrier, rows[..., BURN] @ constants.reshape(-1, 3, 3)


@dataclass(frozen=True)
class Osculating:
    """The coordinates are three angles, the logarithm of a distance, C3, and one more angle.

    On an "orbit" they are the node, inclination and argument of periapsis, the periapsis distance and the true anomaly.
    A "pass" has the argument of latitude, the distance itself and the flight-path angle. An "entry" is a pass with a
    longitude, heading and latitude. The constants are the reference axes, and a time and a rate at which they turn.
    """

    body: str
    kind: Literal["orbit", "pass", "entry"]

    def __call__(self, model: Model, rows: Any, constants: Floats) -> tuple[Any, Any]:
        t, first, second, third, size, c3, angle = rows.transpose(2, 0, 1)[:7]
        x, y, z = constants[:, :9].reshape(-1, 1, 3, 3).transpose(2, 0, 1, 3)
        gm, distance = model.body(self.body).gm, np.exp(size)
        x, y = _turned(x, y, first + (t - constants[:, 9:10]) * constants[:, 10:])
        if self.kind == "entry":
            x, z = _turned(x, z, third)
        y, z = _turned(y, z, second)
        if self.kind != "entry":
            x, y = _turned(x, y, third + angle * (self.kind == "orbit"))
        if self.kind == "orbit":
            e = 1 + distance * c3 / gm
            cosine, sine = _cosine_and_sine(angle)
            rising, level = e * sine, 1 + e * cosine
            distance, size = distance * (1 + e) / level, np.sqrt(rising**2 + level**2)
            along, outward = _combined(y, x, level / size, rising / size)
        else:
            along, outward = _turned(y, x, angle)
        squared = c3 + 2 * gm / distance
        speed = np.where(squared.real > 0, np.sqrt(squared), np.nan)
        r = distance[..., None] * x
        states = np.concatenate([r, speed[..., None] * along - turning(model, r)], axis=-1)
        burns = rows[..., 7:8] * along + rows[..., 8:9] * z + rows[..., 9:] * outward
        return states + _carried(model, self.body, t), burns


@dataclass(frozen=True)
class Tracked:
    """A point of a track, which is a function of time and the first two coordinates, and changes in about `period`.

    The third coordinate is an offset along the first six constants. The others are the size and two angles of an added
    velocity, on the axes that the other constants give. These are the burn's axes too.
    """

    track: Callable[[Floats, Floats], Floats]
    period: float

    def __call__(self, model: Model, rows: Any, constants: Floats) -> tuple[Any, Any]:
        steps = _TRACK_STEP * np.diag([self.period, 1, 1])
        points = rows[:, :1, :3].real + np.vstack([np.zeros(3), steps, -steps])
        found = self.track(points[..., 0].ravel(), points[..., 1:].reshape(-1, 2)).reshape(-1, 7, 6)
        rates = (found[:, 1:4] - found[:, 4:]) / (points[:, 1:4] - points[:, 4:]).sum(axis=2, keepdims=True)
        states = found[:, :1] + 1j * rows[..., :3].imag @ rates + rows[..., 3:4] * constants[:, None, :6]
        axes = constants[:, 6:].reshape(-1, 3, 3)
        ahead = _turned(axes[:, None, 0], axes[:, None, 1], rows[..., 5])[0]
        states[..., 3:] += rows[..., 4:5] * _turned(ahead, axes[:, None, 2], rows[..., 6])[0]
        return states, rows[..., BURN] @ axes


def local_scales(model: Model, times: Floats, states: Floats) -> tuple[Floats, Floats, Any]:
    """The circular speed and the time for a radian about the body that turns each state fastest, and its index."""
    gm = np.array([one.gm for one in model.all_bodies])
    places = [model.body_states(one.name, times)[..., :3] for one in model.all_bodies]
    distances = np.linalg.norm(states[..., None, :3] - np.stack(places, axis=-2), axis=-1)
    rates = np.sqrt(gm / np.maximum(distances, 1e-12) ** 3)
    owners = rates.argmax(axis=-1)
    rate, distance = (np.take_along_axis(part, owners[..., None], -1)[..., 0] for part in (rates, distances))
    return rate * distance, 1 / rate, owners
