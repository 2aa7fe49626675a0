"""Physical constants, in km and s.

GMs are those of JPL's DE440 (Park et al. 2021); from Mars outward a planet's GM is its whole system's.
The other moons' are from JPL's satellite ephemerides, as NAIF's planetary constants give them.
Radii are equatorial, from the IAU working group's report (Archinal et al. 2018); Earth's is WGS 84's,
and the moons' are mean radii.
"""

from types import MappingProxyType

AU_KM = 149_597_870.7
DAY_S = 86_400.0
SYNODIC_MONTH_DAYS = 29.530589  # the mean time from one new Moon to the next
STANDARD_GRAVITY_M_S2 = 9.80665
LIGHT_SPEED_KM_S = 299_792.458

# On an absorbing surface at 1 AU: the IAU's nominal solar irradiance, 1361 W/m^2, over the speed of light.
SOLAR_PRESSURE_N_M2 = 1361.0 / (1e3 * LIGHT_SPEED_KM_S)

EARTH_J2 = 1.08262539e-3  # DE440's, which goes with the radius below
EARTH_J2_RADIUS_KM = 6_378.1366
EARTH_ROTATION_RAD_S = 7.292115e-5  # WGS 84's, relative to the stars

GM_KM3_S2 = MappingProxyType(
    {
        "sun": 132_712_440_041.279419,
        "mercury": 22_031.868551,
        "venus": 324_858.592,
        "earth": 398_600.435507,
        "moon": 4_902.800118,
        "mars": 42_828.375816,
        "jupiter": 126_712_764.1,
        "saturn": 37_940_584.8418,
        "uranus": 5_794_556.4,
        "neptune": 6_836_527.10058,
        "pluto": 975.5,
        "europa": 3_202.7121,
        "titan": 8_978.1371,
        "enceladus": 7.2103667,
        "phobos": 7.0875461e-4,
    }
)

RADIUS_KM = MappingProxyType(
    {
        "sun": 695_700.0,
        "mercury": 2_440.53,
        "venus": 6_051.8,
        "earth": 6_378.137,
        "moon": 1_737.4,
        "mars": 3_396.19,
        "jupiter": 71_492.0,
        "saturn": 60_268.0,
        "uranus": 25_559.0,
        "neptune": 24_764.0,
        "pluto": 1_188.3,
        "europa": 1_560.8,
        "titan": 2_574.8,
        "enceladus": 252.1,
        "phobos": 11.08,
    }
)

# For each named three-body system, the GMs of the larger and the smaller body, and their distance.
# About the Sun, the Moon's mass is lumped into the Earth's. As the larger body, a planet is without its moons, from
# NAIF's gm_de440.tpc. Distances are mean semi-major axes, from JPL's planetary and satellite elements.
PAIRS = MappingProxyType(
    {
        "sun-earth": (GM_KM3_S2["sun"], GM_KM3_S2["earth"] + GM_KM3_S2["moon"], AU_KM),
        "earth-moon": (GM_KM3_S2["earth"], GM_KM3_S2["moon"], 384_400.0),
        "sun-venus": (GM_KM3_S2["sun"], GM_KM3_S2["venus"], 0.72333566 * AU_KM),
        "sun-mars": (GM_KM3_S2["sun"], GM_KM3_S2["mars"], 1.52371034 * AU_KM),
        "sun-jupiter": (GM_KM3_S2["sun"], GM_KM3_S2["jupiter"], 5.20288700 * AU_KM),
        "jupiter-europa": (126_686_531.9, GM_KM3_S2["europa"], 671_100.0),
        "saturn-titan": (37_931_206.23, GM_KM3_S2["titan"], 1_221_900.0),
        "saturn-enceladus": (37_931_206.23, GM_KM3_S2["enceladus"], 238_400.0),
        "mars-phobos": (42_828.3736, GM_KM3_S2["phobos"], 9_377.2),
    }
)

# DE440's ratio held at twelve digits; and that of JPL's periodic-orbit catalog, which is larger than DE440's by a
# part in ten million. Other systems have the ratio of their GMs.
MASS_RATIOS = MappingProxyType({"sun-earth": 3.04042340476e-6, "earth-moon": 0.01215058560962404})

SOLAR_SYSTEM = ("SUN", "MOON", "MERCURY", "VENUS", "EARTH", "MARS", "JUPITER", "SATURN", "URANUS", "NEPTUNE")
"""The point masses of the ephemeris model, unless others are asked for."""


def known_radii_km(
    names: tuple[str, str], gm_km3_s2: tuple[float, float], distance_km: float
) -> tuple[float, float] | None:
    """The radii of a pair of bodies, where both their names and, within 2%, their masses are those of known ones."""
    keys = [name.strip().lower() for name in names]
    if not all(abs(GM_KM3_S2.get(key, 0) / gm - 1) < 0.02 for key, gm in zip(keys, gm_km3_s2, strict=True)):
        return None
    radii = RADIUS_KM[keys[0]], RADIUS_KM[keys[1]]
    return radii if sum(radii) < distance_km else None
