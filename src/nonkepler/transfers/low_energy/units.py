"""The units of the Earth-Moon system, in which a low-energy transfer is designed."""

from nonkepler.core.constants import DAY_S
from nonkepler.dynamics.systems import EARTH_MOON

LENGTH_KM, TIME_S = EARTH_MOON.units
SPEED_M_S = 1000 * LENGTH_KM / TIME_S
DAY = DAY_S / TIME_S
