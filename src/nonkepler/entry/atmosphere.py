"""The U.S. Standard Atmosphere, 1976 (NASA TM-X-74335), computed from its definition; and tables of density."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels.entry import DENSITY_PIECE
from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import STANDARD_GRAVITY_M_S2
from nonkepler.core.errors import InputError

# The standard's own constants, in km, K and kmol.
_GAS, _AVOGADRO, _AIR_WEIGHT, _RADIUS_KM = 8314.32, 6.022169e26, 28.9644, 6356.766
_BOTTOM_KM, _MIXED_KM, _TOP_KM = -5.0, 86.0, 1000.0
_HYDROSTATIC = 1000 * STANDARD_GRAVITY_M_S2 / _GAS
_BASES_KM = (0, 11, 20, 32, 47, 51, 71, np.inf)
_LAPSES_K_KM = (-6.5, 0, 1, 2.8, 0, -2.8, -2)

# Weight, number in a cubic meter at 86 km, thermal diffusion factor, a and b of the diffusion coefficient, how many
# of the gases before it it diffuses through, and Q, U and W of its vertical transport.
_GASES = (
    (15.9994, 8.6e16, 0.0, 6.986e20, 0.75, 1, -5.809644e-4, 56.90311, 2.706240e-5),  # O
    (31.9988, 3.030898e19, 0.0, 4.863e20, 0.75, 1, 1.366212e-4, 86.0, 8.333333e-5),  # O2
    (39.948, 1.351400e18, 0.0, 4.487e20, 0.87, 3, 9.434079e-5, 86.0, 8.333333e-5),  # Ar
    (4.0026, 7.5817e14, -0.4, 1.7e21, 0.691, 3, -2.457369e-4, 86.0, 6.666667e-4),  # He
)
_NITROGEN_WEIGHT, _NITROGEN_AT_86_KM, _HYDROGEN_WEIGHT = 28.0134, 1.129794e20, 1.00797


@dataclass(frozen=True, eq=False)
class Air:
    """The state of the atmosphere at some altitudes, as `standard_air` returns it.

    Attributes
    ----------
    temperature_k : ndarray
        Below 86 km this is the molecular-scale temperature, which is within 0.08 K of the kinetic one.
    pressure_pa, density_kg_m3 : ndarray
        The static pressure and the density.
    """

    temperature_k: Floats
    pressure_pa: Floats
    density_kg_m3: Floats

    @property
    def speed_of_sound_m_s(self) -> Floats:
        """It has little meaning above 86 km."""
        return np.sqrt(1.4 * self.pressure_pa / self.density_kg_m3)


def standard_air(altitude_km: ArrayLike) -> Air:
    """Compute the U.S. Standard Atmosphere of 1976.

    Parameters
    ----------
    altitude_km
        Geometric altitudes from -5 to 1,000 km, in an array of any shape.

    Returns
    -------
    Air
        The temperature, pressure and density, each in the shape of the altitudes.

    Raises
    ------
    InputError
        If an altitude is outside that range.

    Examples
    --------
    >>> import nonkepler as nk
    >>> round(float(nk.standard_air(0).density_kg_m3), 3)
    1.225
    """
    altitudes = checks.array("altitude_km", altitude_km)
    if (outside := altitudes[(altitudes < _BOTTOM_KM) | (altitudes > _TOP_KM)]).size:
        raise InputError(f"altitude_km = {outside[0]:g} is outside the standard; give {_BOTTOM_KM:g} to {_TOP_KM:g}")
    values = _mixed(np.minimum(altitudes, _MIXED_KM))
    if (high := altitudes > _MIXED_KM).any():
        values = np.where(high, np.exp(_separated()(np.maximum(altitudes, _MIXED_KM))), values)
    return Air(*read_only(values))


def _mixed(altitudes: Floats) -> Floats:
    """Temperature, pressure and density in the seven layers of constant lapse rate."""
    heights = _RADIUS_KM * altitudes / (_RADIUS_KM + altitudes)
    temperature, pressure = np.full(heights.shape, 288.15), np.full(heights.shape, 101_325.0)
    for base, top, lapse in zip(_BASES_KM, _BASES_KM[1:], _LAPSES_K_KM, strict=False):
        rise = np.clip(heights, base or -np.inf, top) - base
        exponent = np.log1p(lapse * rise / temperature) / lapse if lapse else rise / temperature
        temperature, pressure = temperature + lapse * rise, pressure * np.exp(-_HYDROSTATIC * _AIR_WEIGHT * exponent)
    return np.stack([temperature, pressure, pressure * _AIR_WEIGHT / (_GAS * temperature)])


def _upper_temperature(z: Floats) -> Floats:
    ellipse = 263.1905 - 76.3232 * np.sqrt(1 - ((np.clip(z, 91, 110) - 91) / 19.9429) ** 2)
    exosphere = 1000 - 640 * np.exp(-0.01875 * (z - 120) * (_RADIUS_KM + 120) / (_RADIUS_KM + z))
    return np.select([z < 110, z < 120], [ellipse, 240 + 12 * (z - 110)], exosphere)


@cache
def _separated() -> Any:
    """A spline of the logarithms of temperature, pressure and density above 86 km, where each gas finds its own level.

    The diffusion equations are summed by the midpoint rule, on cells whose edges include every change of formula.
    """
    from scipy.interpolate import CubicSpline

    edges = np.concatenate([np.arange(86 * 50, 150 * 50) / 50, np.arange(150 * 4, 1000 * 4 + 1) / 4])
    z, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    at_edges, temperature = _upper_temperature(edges), _upper_temperature(z)
    warming = np.diff(np.log(at_edges)) / widths
    settling = _HYDROSTATIC * (_RADIUS_KM / (_RADIUS_KM + z)) ** 2 / temperature
    eddy = 120 * np.exp(1 - 400 / np.maximum(400 - np.maximum(z - 95, 0) ** 2, 1))

    def summed(rate: Floats) -> Floats:
        return np.append(0, np.cumsum(rate * widths))

    def middles(values: Floats) -> Floats:
        return np.sqrt(values[1:] * values[:-1])

    def thinned(first: float, rate: Floats) -> Floats:
        return np.asarray(first * at_edges[0] / at_edges * np.exp(-summed(rate)))

    weights = [_NITROGEN_WEIGHT]
    numbers = [thinned(_NITROGEN_AT_86_KM, settling * np.where(z < 100, _AIR_WEIGHT, _NITROGEN_WEIGHT))]
    for weight, first, thermal, a, b, through, q, u, w in _GASES:
        background = middles(np.sum(numbers[:through], axis=0))
        mean = np.where(z < 100, _AIR_WEIGHT, middles(np.dot(weights[:through], numbers[:through])) / background)
        diffusion = a / background * (temperature / 273.15) ** b
        rate = (diffusion * (settling * weight + thermal * warming) + eddy * settling * mean) / (diffusion + eddy)
        rate += q * (z - u) ** 2 * np.exp(-w * (z - u) ** 3)
        if len(numbers) == 1:  # atomic oxygen has a second term, below 97 km
            depth = np.maximum(97 - z, 0)
            rate -= 3.416248e-3 * depth**2 * np.exp(-5.008765e-4 * depth**3)
        weights.append(weight)
        numbers.append(thinned(first, rate))

    # Hydrogen is given at 500 km, and escapes upward through the other gases from 150 km.
    anchor, fall = np.searchsorted(edges, 500), summed(settling * _HYDROGEN_WEIGHT)
    profile = (at_edges[anchor] / at_edges) ** 0.75 * np.exp(fall[anchor] - fall)
    diffusion = 3.305e21 / middles(np.sum(numbers, axis=0)) * np.sqrt(temperature / 273.15)
    escaped = summed(np.where(z < 500, 1000 * 7.2e11 / (diffusion * middles(profile)), 0))
    numbers.append(np.where(edges < 150, 0, (8e10 + escaped[anchor] - escaped) * profile))
    weights.append(_HYDROGEN_WEIGHT)
    values = at_edges, np.sum(numbers, axis=0) * _GAS * at_edges / _AVOGADRO, np.dot(weights, numbers) / _AVOGADRO
    return CubicSpline(edges, np.log(values), axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class Atmosphere:
    """A table of density against altitude, for an entry to fly through.

    The logarithm of the density is interpolated by a natural cubic spline. It continues exponentially beyond both
    ends, so a table of two rows is an exponential atmosphere. `Atmosphere.standard()` is the default.

    Parameters
    ----------
    altitudes_km
        Two or more altitudes, strictly increasing.
    densities_kg_m3
        The density at each. It must be positive and fall with altitude.

    Examples
    --------
    >>> import nonkepler as nk
    >>> round(float(nk.Atmosphere([0, 50], [1.0, 0.01]).density_kg_m3(25)), 3)
    0.1
    """

    altitudes_km: Floats
    densities_kg_m3: Floats

    def __post_init__(self) -> None:
        altitudes = checks.array("altitudes_km", self.altitudes_km, (None,))
        densities = checks.array("densities_kg_m3", self.densities_kg_m3, altitudes.shape)
        if len(altitudes) < 2 or not (np.diff(altitudes) > 0).all():
            raise InputError("altitudes_km is not in order; give two or more altitudes, strictly increasing")
        if densities[-1] <= 0 or not (np.diff(densities) < 0).all():
            raise InputError("densities_kg_m3 is not valid; give densities above 0 that fall with altitude")
        vars(self).update(altitudes_km=read_only(altitudes.copy()), densities_kg_m3=read_only(densities.copy()))

    def __repr__(self) -> str:
        return f"Atmosphere({len(self.altitudes_km)} rows, {self.altitudes_km[0]:g} to {self.altitudes_km[-1]:g} km)"

    @staticmethod
    @cache
    def standard() -> "Atmosphere":
        """That of 1976. The spline rounds the corners between its layers, by less than 0.1%."""
        altitudes = np.concatenate([np.arange(_BOTTOM_KM, 150, 0.25), np.arange(150, _TOP_KM + 1, 2)])
        return Atmosphere(altitudes, standard_air(altitudes).density_kg_m3)

    def density_kg_m3(self, altitude_km: ArrayLike) -> Floats:
        from scipy.interpolate import PPoly

        starts, cubics = self._pieces[:, DENSITY_PIECE.altitude], self._pieces[:, DENSITY_PIECE.cubic]
        return np.exp(PPoly(cubics.T, np.append(starts, starts[-1] + 1))(checks.array("altitude_km", altitude_km)))

    @cached_property
    def _pieces(self) -> Floats:
        """Rows of an altitude and the cubic that starts there, highest power first. The first and last are lines."""
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(self.altitudes_km, np.log(self.densities_kg_m3), bc_type="natural")
        ends = self.altitudes_km[[0, -1]]
        (below, above), (first, last) = spline(ends, 1), spline(ends)
        rows = np.empty((len(self.altitudes_km) + 1, DENSITY_PIECE.width))
        rows[:, DENSITY_PIECE.altitude] = np.append(ends[0] - 1, self.altitudes_km)
        rows[:, DENSITY_PIECE.cubic] = np.vstack([[0, 0, below, first - below], spline.c.T, [0, 0, above, last]])
        return read_only(rows)
