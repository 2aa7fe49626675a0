"""Drag, lift and heating in the U.S. Standard Atmosphere, 1976, over a turning sphere."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S, EARTH_ROTATION_RAD_S, RADIUS_KM, STANDARD_GRAVITY_M_S2
from nonkepler.core.spice import locked
from nonkepler.verify.forces import earth_pole
from nonkepler.verify.paths import size

# From NASA TM-X-74335: the temperature in K at the geopotential heights where its layers meet, and above 86 km, where
# the gases part, its table of density in kg/m^3 by geometric altitude.
_LAYERS = {-6: 327.15, 11: 216.65, 20: 216.65, 32: 228.65, 47: 270.65, 51: 270.65, 71: 214.65, 86: 184.65}
_UPPER = {
    86: 6.958e-6, 90: 3.416e-6, 95: 1.393e-6, 100: 5.604e-7, 105: 2.325e-7, 110: 9.708e-8, 115: 4.289e-8,
    120: 2.222e-8, 125: 1.291e-8, 130: 8.152e-9, 140: 3.831e-9, 150: 2.076e-9, 160: 1.233e-9, 180: 5.194e-10,
    200: 2.541e-10, 250: 6.073e-11, 300: 1.916e-11, 350: 7.014e-12, 400: 2.803e-12, 500: 5.215e-13, 600: 1.137e-13,
    700: 3.070e-14, 800: 1.136e-14, 900: 5.759e-15, 1000: 3.561e-15,
}  # fmt: skip
_GAS_J_KG_K, _GEOPOTENTIAL_RADIUS_KM = 8314.32 / 28.9644, 6356.766
_SUTTON_GRAVES = 1.7415e-4
_FADE_RAD = 0.05  # lift has no plane to bank from in a vertical fall, and fades within about this angle of one


def temperature_k(altitude_km: Floats) -> Floats:
    """Up to 86 km."""
    return np.asarray(np.interp(_geopotential(altitude_km), list(_LAYERS), list(_LAYERS.values())))


def speed_of_sound_m_s(altitude_km: Floats) -> Floats:
    return np.sqrt(1.4 * _GAS_J_KG_K * temperature_k(altitude_km))


def density_kg_m3(altitude_km: Floats) -> Floats:
    heights, log_pressure, upper = _tables()
    pressure = np.exp(np.interp(_geopotential(altitude_km), heights, log_pressure))
    return np.where(
        altitude_km <= 86,
        pressure / (_GAS_J_KG_K * temperature_k(altitude_km)),
        np.exp(upper(altitude_km.clip(86, 1000))),
    )


@cache
def _tables() -> tuple[Floats, Floats, Any]:
    """The hydrostatic equation, summed in steps of ten meters; and a spline through the upper table."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.interpolate import CubicSpline

    heights = np.arange(-600, 8601) / 100
    fall = 1000 * STANDARD_GRAVITY_M_S2 / (_GAS_J_KG_K * np.interp(heights, list(_LAYERS), list(_LAYERS.values())))
    weight = cumulative_trapezoid(fall, heights, initial=0)
    return heights, np.log(101_325) + weight[600] - weight, CubicSpline(list(_UPPER), np.log(list(_UPPER.values())))


def _geopotential(altitude_km: Floats) -> Floats:
    return _GEOPOTENTIAL_RADIUS_KM * altitude_km / (_GEOPOTENTIAL_RADIUS_KM + altitude_km)


def earth_axes(epoch: float) -> Floats:
    """As rows on J2000: Greenwich, 90 degrees east and the mean pole. UTC stands for UT1 in the rotation angle."""
    from scipy.spatial.transform import Rotation

    with locked() as spice:
        turns = 0.7790572732640 + 1.00273781191135448 * (epoch - spice.deltet(epoch, "ET")) / DAY_S
    tilt = np.cross([0, 0, 1], earth_pole(epoch))
    return np.asarray(
        (
            Rotation.from_rotvec(tilt / np.sinc(np.arcsin(size(tilt)) / np.pi))
            * Rotation.from_rotvec([0, 0, 2 * np.pi * turns])
        )
        .as_matrix()
        .T
    )


@dataclass(frozen=True)
class Capsule:
    """States are geocentric and inertial, in km and km/s, on axes whose z is the Earth's pole."""

    ballistic_coefficient_kg_m2: float
    lift_to_drag: float
    nose_radius_m: float

    def acceleration_m_s2(self, states: Floats, bank_deg: Floats) -> Floats:
        """At a bank of 0 the lift is up, and at 90 degrees to the right."""
        air = airspeed_m_s(states)
        speed = size(air)[..., None]
        ahead, drag = (
            air / speed,
            density_kg_m3(altitude_km(states))[..., None] * speed**2 / (2 * self.ballistic_coefficient_kg_m2),
        )
        right = np.cross(ahead, states[..., :3] / size(states[..., :3])[..., None])
        level, bank = size(right)[..., None].clip(1e-100), np.radians(bank_deg)[..., None]
        lift = (np.cos(bank) * np.cross(right, ahead) + np.sin(bank) * right) / level * np.tanh(level / _FADE_RAD)
        return np.asarray(drag * (self.lift_to_drag * lift - ahead))

    def heat_rate_w_cm2(self, states: Floats) -> Floats:
        """By convection at the stagnation point, as Sutton and Graves give it."""
        root = np.sqrt(density_kg_m3(altitude_km(states)) / self.nose_radius_m)
        return np.asarray(1e-4 * _SUTTON_GRAVES * root * size(airspeed_m_s(states)) ** 3)


def altitude_km(states: Floats) -> Floats:
    return np.asarray(size(states[..., :3]) - RADIUS_KM["earth"])


def airspeed_m_s(states: Floats) -> Floats:
    """The velocity through air that turns with the Earth."""
    return np.asarray(1000 * (states[..., 3:] - np.cross([0, 0, EARTH_ROTATION_RAD_S], states[..., :3])))
