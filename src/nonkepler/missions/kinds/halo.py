"""One halo orbit."""

from typing import Literal

from nonkepler.missions.kinds import periodic_orbit


class Mission(periodic_orbit.Mission):
    family: Literal["halo"] = "halo"


solve = periodic_orbit.solve
