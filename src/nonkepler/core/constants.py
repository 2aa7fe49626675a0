"""Physical constants, in km and s.

GMs are those of JPL's DE440 (Park et al. 2021); from Mars outward a planet's GM is its whole system's.
Europa's and Titan's are from JPL's satellite ephemerides, as NAIF's planetary constants give them.
Radii are equatorial, from the IAU working group's report (Archinal et al. 2018); Earth's is WGS 84's,
and the moons' are mean radii.
"""

from types import MappingProxyType

AU_KM = 149_597_870.7
DAY_S = 86_400.0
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
    }
)
