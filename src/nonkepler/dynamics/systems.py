"""Three-body systems by name, with their units and radii."""

from dataclasses import replace
from types import MappingProxyType

from nonkepler.core import checks
from nonkepler.core.constants import MASS_RATIOS, PAIRS, RADIUS_KM
from nonkepler.dynamics.cr3bp import CR3BP


def _pair(name: str) -> CR3BP:
    larger, smaller = name.split("-")
    pair = CR3BP.from_bodies(*PAIRS[name], bodies=(larger, smaller), radii_km=(RADIUS_KM[larger], RADIUS_KM[smaller]))
    return replace(pair, mu=MASS_RATIOS.get(name, pair.mu))


SYSTEMS = MappingProxyType({name: _pair(name) for name in PAIRS})
SUN_EARTH, EARTH_MOON = SYSTEMS["sun-earth"], SYSTEMS["earth-moon"]


def system(name: str) -> CR3BP:
    """Return the circular restricted three-body problem (CR3BP) of a named pair of bodies, with its units and radii.

    Parameters
    ----------
    name : str
        The larger and the smaller body: "sun-earth", "earth-moon", "sun-venus", "sun-mars", "sun-jupiter",
        "jupiter-europa", "saturn-titan", "saturn-enceladus" or "mars-phobos". `CR3BP.from_bodies` makes any other.

    Returns
    -------
    CR3BP
        The model.

    Raises
    ------
    InputError
        If the name is not known. The message gives the valid ones.

    Examples
    --------
    >>> round(nk.system("sun-jupiter").mu, 6)
    0.000954
    """
    return SYSTEMS[checks.choice("system", name, SYSTEMS)]
