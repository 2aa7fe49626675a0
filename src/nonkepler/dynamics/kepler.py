"""Two-body motion and orbital elements for every conic, in any consistent units. Angles are in radians."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels import kepler
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError

# An eccentricity, or the sine of an angle, below this is rounding error.
_NEGLIGIBLE = 4e-15


def propagate_kepler(states: ArrayLike, durations: ArrayLike, *, mu: float) -> Floats:
    """Propagate two-body motion analytically, on an ellipse, a parabola or a hyperbola.

    Parameters
    ----------
    states
        The initial states, of shape (..., 6).
    durations
        The times of flight, which may be negative. Their shape broadcasts with that of the states.
    mu
        The gravitational parameter. Any consistent units will do.

    Returns
    -------
    ndarray, shape (..., 6)
        The final states.

    Raises
    ------
    InputError
        If a state with no angular momentum falls into the center.
    ConvergenceError
        If Kepler's equation has no finite solution.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.propagate_kepler([1, 0, 0, 0, 1, 0], 1.0, mu=1)[:2].round(4).tolist()
    [0.5403, 0.8415]
    """
    mu = checks.number("mu", mu, above=0)
    starts, times = paired(states, "durations", durations)
    shape = np.broadcast_shapes(starts.shape[:-1], times.shape)
    starts = np.ascontiguousarray(np.broadcast_to(starts, (*shape, 6))).reshape(-1, 6)
    times = np.broadcast_to(times, shape).ravel()
    result = np.empty(starts.shape)
    status, index = kepler.propagate(mu, starts, times, result)
    if status == kepler.COLLISION:
        raise InputError(
            f"state {starts[index].tolist()} meets the center within a duration of {times[index]:g}; "
            "give a shorter duration or a state with angular momentum"
        )
    if status:
        raise ConvergenceError(
            f"Kepler's equation has no finite solution for state {starts[index].tolist()} after {times[index]:g}"
        )
    return checks.read_only(result.reshape(*shape, 6))


def paired(states: ArrayLike, name: str, times: ArrayLike) -> tuple[Floats, Floats]:
    """States (..., 6) and times whose shape broadcasts with theirs."""
    rows, instants = _states(states), checks.array(name, times)
    try:
        np.broadcast_shapes(rows.shape[:-1], instants.shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {instants.shape} and states {rows.shape}; give one for all states or one for each"
        ) from None
    return rows, instants


@dataclass(frozen=True, eq=False, init=False)
class Elements:
    """Classical orbital elements of any conic, as arrays of one shape. Angles are in radians.

    From a state, an equatorial orbit has its node on the x axis, and a circular one has its periapsis at the node.

    Parameters
    ----------
    periapsis
        The periapsis distance, which gives the size of a parabola too.
    eccentricity
        0 or more.
    inclination
        From 0 to pi.
    ascending_node
        The right ascension of the ascending node (RAAN).
    periapsis_argument, true_anomaly
        On a hyperbola, the true anomaly must lie between the asymptotes.

    Raises
    ------
    InputError
        If an element is out of range, or the shapes do not broadcast.

    Examples
    --------
    >>> import nonkepler as nk
    >>> state = nk.Elements(7000, 0.5, inclination=0.9).state(mu=398_600.4418)
    >>> round(float(nk.Elements.from_state(state, mu=398_600.4418).semi_major_axis))
    14000
    """

    periapsis: Floats
    eccentricity: Floats
    inclination: Floats
    ascending_node: Floats
    periapsis_argument: Floats
    true_anomaly: Floats

    def __init__(
        self,
        periapsis: ArrayLike,
        eccentricity: ArrayLike,
        inclination: ArrayLike = 0.0,
        ascending_node: ArrayLike = 0.0,
        periapsis_argument: ArrayLike = 0.0,
        true_anomaly: ArrayLike = 0.0,
    ) -> None:
        given = (periapsis, eccentricity, inclination, ascending_node, periapsis_argument, true_anomaly)
        values = {item.name: checks.array(item.name, value) for item, value in zip(fields(self), given, strict=True)}
        try:
            shape = np.broadcast_shapes(*(value.shape for value in values.values()))
        except ValueError:
            shapes = [value.shape for value in values.values()]
            raise InputError(f"the elements have shapes {shapes}; give shapes that broadcast") from None
        for name, value in values.items():
            object.__setattr__(self, name, np.broadcast_to(value.copy(), shape))
        for name, valid, advice in (
            ("periapsis", self.periapsis > 0, "more than 0"),
            ("eccentricity", self.eccentricity >= 0, "0 or more"),
            ("inclination", (self.inclination >= 0) & (self.inclination <= np.pi), "0 to pi radians"),
            ("true_anomaly", self.eccentricity * np.cos(self.true_anomaly) > -1, "one between the asymptotes"),
        ):
            if not valid.all():
                raise InputError(f"{name} = {getattr(self, name)[~valid].flat[0]} is out of range; give {advice}")

    @classmethod
    def from_state(cls, states: ArrayLike, *, mu: float) -> "Elements":
        """The elements of states (..., 6). The true anomaly is in [-pi, pi], the node and argument in [0, 2 pi]."""
        mu = checks.number("mu", mu, above=0)
        rows = _states(states)
        position, velocity = rows[..., :3], rows[..., 3:]
        momentum = np.cross(position, velocity)
        r, speed, h = (np.linalg.norm(vector, axis=-1) for vector in (position, velocity, momentum))
        if np.any(straight := h <= _NEGLIGIBLE * r * speed):
            raise InputError(f"state {rows[straight][0].tolist()} has no elements; give one with angular momentum")
        e_cos, e_sin = h * h / (mu * r) - 1, h * np.vecdot(position, velocity) / (mu * r)
        e = np.hypot(e_cos, e_sin)
        tilt = np.hypot(momentum[..., 0], momentum[..., 1])
        node = np.where(tilt > _NEGLIGIBLE * h, np.arctan2(momentum[..., 0], -momentum[..., 1]), 0.0)
        inclination = np.arctan2(tilt, momentum[..., 2])
        to_node, ahead = _plane(inclination, node)
        latitude = np.arctan2(np.vecdot(position, ahead), np.vecdot(position, to_node))
        anomaly = np.where(e > _NEGLIGIBLE, np.arctan2(e_sin, e_cos), latitude)
        return cls(h * h / (mu * (1 + e)), e, inclination, _turn(node), _turn(latitude - anomaly), anomaly)

    def state(self, *, mu: float) -> Floats:
        """The states (..., 6) that have these elements."""
        mu = checks.number("mu", mu, above=0)
        e, anomaly = self.eccentricity[..., None], self.true_anomaly[..., None]
        p = self.periapsis[..., None] * (1 + e)
        latitude = self.periapsis_argument[..., None] + anomaly
        to_node, ahead = _plane(self.inclination, self.ascending_node)
        outward = np.cos(latitude) * to_node + np.sin(latitude) * ahead
        forward = np.cos(latitude) * ahead - np.sin(latitude) * to_node
        p_over_r = 1 + e * np.cos(anomaly)
        velocity = np.sqrt(mu / p) * (e * np.sin(anomaly) * outward + p_over_r * forward)
        return checks.read_only(np.concatenate([p / p_over_r * outward, velocity], axis=-1))

    @property
    def semi_major_axis(self) -> Floats:
        """Negative for a hyperbola, infinite for a parabola."""
        with np.errstate(divide="ignore"):
            return checks.read_only(np.asarray(self.periapsis / (1 - self.eccentricity)))


def _states(states: ArrayLike) -> Floats:
    rows = checks.array("states", states)
    if rows.shape[-1:] != (6,):
        raise InputError(f"states has shape {rows.shape}; give shape (6,) or (..., 6)")
    return rows


def _turn(angle: Floats) -> Floats:
    """The angle within one turn, where a rounding error below zero stays zero."""
    return np.where(np.abs(angle) < _NEGLIGIBLE, 0.0, angle % (2 * np.pi))


def _plane(inclination: Floats, node: Floats) -> tuple[Floats, Floats]:
    """Unit vectors to the ascending node and a quarter of a revolution on."""
    cos, sin = np.cos(node), np.sin(node)
    ahead = [-sin * np.cos(inclination), cos * np.cos(inclination), np.sin(inclination)]
    return np.stack([cos, sin, np.zeros_like(cos)], axis=-1), np.stack(ahead, axis=-1)
