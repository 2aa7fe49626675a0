"""Gravity, J2 and solar radiation pressure, in plain NumPy from a result's own record of its model.

This is the independent half of every proof, so it must never import the models or the kernels.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core.bodies import body
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM, DAY_S, EARTH_J2, EARTH_J2_RADIUS_KM, SOLAR_PRESSURE_N_M2
from nonkepler.core.records import ModelRecord
from nonkepler.core.spice import ephemerides
from nonkepler.verify.places import locator
from nonkepler.verify.sunlight import sunlit_share

Acceleration = Callable[[float, float, Floats], Sequence[float]]
"""Of an epoch, the time since it and one state. It works on Python's floats, since NumPy is slow on so few."""


@dataclass(frozen=True, eq=False)
class Forces:
    """A model's point masses, and the perturbations that a mission adds to an ephemeris model.

    area_to_mass_m2_kg: with the reflectivity multiplied in.
    shadows: whether the bodies hide the Sun from that area.
    """

    model: ModelRecord
    j2: bool = False
    area_to_mass_m2_kg: float = 0.0
    shadows: bool = False

    @property
    def perturbed(self) -> bool:
        return self.j2 or self.area_to_mass_m2_kg > 0

    def acceleration(self, t: float, state: Floats) -> Floats:
        """Of all the forces together, on one state."""
        return np.array(self.acceleration_after(t, 0.0, state))

    @cached_property
    def acceleration_after(self) -> Acceleration:
        model = self.model
        if model["type"] == "two-body":
            return lambda epoch, elapsed, state: _point_pull(model["mu"], *state.tolist()[:3])
        if model["type"] == "cr3bp":
            return lambda epoch, elapsed, state: _cr3bp(model["mu"], *state.tolist())
        if model["type"] == "bicircular":
            return lambda epoch, elapsed, state: _bicircular(model, epoch + elapsed, state.tolist())
        return self._in_the_ephemeris()

    def perturbation(self, times: Floats, states: Floats) -> Floats:
        """What J2 and solar radiation pressure add, for each row."""
        if not self.perturbed:
            return np.zeros((len(times), 3))
        places = np.stack([body_states(name, self.model, times)[:, :3] for name in self._names], axis=1)
        return self._perturbation(times, states[:, :3], places)

    @cached_property
    def _names(self) -> list[str]:
        return [self.model["center"], *self.model["bodies"]]

    @cached_property
    def _gm(self) -> Floats:
        return np.array([self.model["gm_km3_s2"][name] for name in self._names])

    @cached_property
    def _radii_km(self) -> Floats:
        return np.array([body(name.removesuffix(" BARYCENTER")).radius_km or 0.0 for name in self._names])

    @cached_property
    def _from_j2000(self) -> Floats:
        with ephemerides() as (spice, _):
            return np.array(spice.pxform("J2000", self.model["frame"], 0.0))

    def _in_the_ephemeris(self) -> Acceleration:
        """Each body's pull on the spacecraft less its pull on the center."""
        locate = locator(self._names, self.model["frame"])
        weights, perturbed = np.append(self._gm, -self._gm[1:]), self.perturbed

        def total(epoch: float, elapsed: float, state: Floats) -> Sequence[float]:
            places, position = locate(epoch, elapsed), state[:3]
            toward = np.concatenate([places - position, places[1:]])
            result = (weights * np.vecdot(toward, toward) ** -1.5).dot(toward)
            if perturbed:
                result += self._perturbation(epoch + elapsed, position, places)
            components: list[float] = result.tolist()
            return components

        return total

    def _perturbation(self, t: ArrayLike, positions: Floats, places: Floats) -> Floats:
        result = np.zeros(positions.shape)
        if self.area_to_mass_m2_kg:
            strength = 1e-3 * SOLAR_PRESSURE_N_M2 * self.area_to_mass_m2_kg * AU_KM**2
            sun = self._names.index("SUN")
            light = sunlit_share(places - positions[..., None, :], self._radii_km, sun) if self.shadows else 1.0
            result -= np.expand_dims(light, -1) * _pull(strength, positions - places[..., sun, :])
        if self.j2:
            earth, pole = self._names.index("EARTH"), earth_pole(t) @ self._from_j2000.T
            origin = places[..., earth, :]
            result += self._gm[earth] * _oblateness(positions - origin, pole)
            # The center feels the bulge too; or, if it is the Earth, the reaction of every body that does.
            if earth:
                result -= self._gm[earth] * _oblateness(-origin, pole)
            else:
                result += self._gm[1:] @ _oblateness(places[..., 1:, :], pole[..., None, :])
        return result


def cr3bp(mu: float, state: Any) -> Any:
    """The acceleration in the rotating frame. Components come first in both arrays, and may be complex."""
    return np.array(_cr3bp(mu, *state))


def _cr3bp(mu: float, *state: Any) -> tuple[Any, Any, Any]:
    x, y, z, vx, vy, _ = state
    across = y * y + z * z
    to_larger, to_smaller = (x + mu) * (x + mu) + across, (x - 1 + mu) * (x - 1 + mu) + across
    larger, smaller = (1 - mu) / (to_larger * to_larger**0.5), mu / (to_smaller * to_smaller**0.5)
    along_x = x + 2 * vy - larger * (x + mu) - smaller * (x - 1 + mu)
    return along_x, y - 2 * vx - (larger + smaller) * y, -(larger + smaller) * z


def jacobi(mu: float, states: Floats) -> Any:
    """Without the term mu (1 - mu)."""
    larger, smaller = (np.linalg.norm(states[..., :3] - [x, 0, 0], axis=-1) for x in (-mu, 1 - mu))
    squares = np.square(states) @ [1, 1, 0, -1, -1, -1]
    return squares + 2 * (1 - mu) / larger + 2 * mu / smaller


def sun_place(model: ModelRecord, t: ArrayLike) -> Floats:
    """In the bicircular model."""
    angle = model["sun_phase"] + model["sun_rate"] * np.asarray(t)
    return np.asarray(model["sun_distance"] * np.array([np.cos(angle), np.sin(angle), 0 * angle]).T)


def earth_pole(epochs: ArrayLike) -> Floats:
    """The Earth's mean pole of date on J2000 axes, by the IAU's formula (Archinal et al. 2011)."""
    centuries = np.asarray(epochs) / (36_525 * DAY_S)
    return direction(-0.641 * centuries, 90 - 0.557 * centuries)


def direction(longitude_deg: ArrayLike, latitude_deg: ArrayLike) -> Floats:
    longitude, latitude = np.radians(longitude_deg), np.radians(latitude_deg)
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]).T


def body_states(name: str, model: ModelRecord, epochs: Floats) -> Floats:
    """From SPICE, relative to the model's center and on its axes."""
    from spiceypy import cyice

    # A two-body model names a planet whose system's barycenter may be all that the kernels hold.
    center = body(model["center"]).spice_name if model.get("type") == "two-body" else model["center"]
    with ephemerides() as (spice, _):
        target, center = spice.bods2c(name), spice.bods2c(center)
        states = cyice.spkgeo_v(target, np.array(epochs, dtype=float).ravel(), model["frame"], center)[0]
    return np.reshape(states, (*np.shape(epochs), 6))


def _pull(gm: float, offsets: Floats) -> Floats:
    """On points at these offsets from a mass."""
    return np.asarray((offsets.T * (-gm * np.vecdot(offsets, offsets) ** -1.5)).T)


def _point_pull(gm: float, *offset: float) -> tuple[float, float, float]:
    """On one point at this offset from a mass."""
    x, y, z = offset
    strength = -gm / math.hypot(x, y, z) ** 3
    return strength * x, strength * y, strength * z


def _bicircular(model: ModelRecord, t: float, state: list[float]) -> list[float]:
    """The CR3BP, with the Sun's pull on the spacecraft less its pull on the origin."""
    x, y, _ = sun_place(model, t).tolist()
    direct = _point_pull(model["sun_mass"], state[0] - x, state[1] - y, state[2])
    indirect = _point_pull(model["sun_mass"], -x, -y, 0.0)
    return [a + (b - c) for a, b, c in zip(_cr3bp(model["mu"], *state), direct, indirect, strict=True)]


def _oblateness(offsets: Floats, pole: Floats) -> Floats:
    """The gradient of -J2 R^2 P2(sin latitude) / r^3: the bulge's pull for a unit of GM."""
    r = np.linalg.norm(offsets, axis=-1, keepdims=True)
    sine = np.vecdot(offsets, pole)[..., None] / r
    return np.asarray(EARTH_J2 * EARTH_J2_RADIUS_KM**2 / r**4 * ((7.5 * sine**2 - 1.5) * offsets / r - 3 * sine * pole))
