"""Three-body systems by name, with their units and radii."""

from dataclasses import replace
from types import MappingProxyType

from nonkepler.core import checks
from nonkepler.core.constants import AU_KM, GM_KM3_S2, RADIUS_KM
from nonkepler.dynamics.cr3bp import CR3BP


def _pair(larger: str, smaller: str, distance_km: float, *, gm1: float = 0, gm2: float = 0) -> CR3BP:
    radii = RADIUS_KM[larger], RADIUS_KM[smaller]
    gm1, gm2 = gm1 or GM_KM3_S2[larger], gm2 or GM_KM3_S2[smaller]
    return CR3BP.from_bodies(gm1, gm2, distance_km, bodies=(larger, smaller), radii_km=radii)


# The Moon's mass is lumped into the Earth's. The ratio is DE440's, held at twelve digits.
SUN_EARTH = replace(_pair("sun", "earth", AU_KM, gm2=GM_KM3_S2["earth"] + GM_KM3_S2["moon"]), mu=3.04042340476e-6)
# The ratio is that of JPL's periodic-orbit catalogue; DE440's GMs give one smaller by a part in ten million.
EARTH_MOON = replace(_pair("earth", "moon", 384_400.0), mu=0.01215058560962404)

# The planets without their moons, from NAIF's gm_de440.tpc, in km^3/s^2.
_JUPITER_ALONE, _SATURN_ALONE = 126_686_531.9, 37_931_206.23

# Distances are mean semi-major axes, from JPL's tables of approximate planetary and mean satellite elements.
SYSTEMS = MappingProxyType(
    {
        "sun-earth": SUN_EARTH,
        "earth-moon": EARTH_MOON,
        "sun-venus": _pair("sun", "venus", 0.72333566 * AU_KM),
        "sun-mars": _pair("sun", "mars", 1.52371034 * AU_KM),
        "sun-jupiter": _pair("sun", "jupiter", 5.20288700 * AU_KM),
        "jupiter-europa": _pair("jupiter", "europa", 671_100.0, gm1=_JUPITER_ALONE),
        "saturn-titan": _pair("saturn", "titan", 1_221_900.0, gm1=_SATURN_ALONE),
    }
)


def system(name: str) -> CR3BP:
    """A named system, such as "sun-jupiter". `CR3BP.from_bodies` makes any other."""
    return SYSTEMS[checks.choice("system", name, SYSTEMS)]
