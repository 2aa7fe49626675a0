"""Departures from a parking orbit that pass the Moon and are thrown out through the section."""

import math

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.dynamics.events import Apsis, Distance
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.guesses.sampling import spread
from nonkepler.transfers.low_energy.patch import SECTION, planar_burns, senses
from nonkepler.transfers.low_energy.units import DAY

WAY_OUT = 18 * DAY
"""The longest time from the first burn to the section."""
_GRID = 360, 12
_APOGEES = 0.85, 5.0  # before the flyby, in lunar distances
_NEAR_THE_MOON = 0.2


def launches(parking: ParkingOrbit, samples: Floats) -> Floats:
    """Earth-Moon states after the first burn. A sample's first two coordinates give its direction and its apogee."""
    earth = EARTH_MOON.body_frame()
    apogees = _APOGEES[0] * (_APOGEES[1] / _APOGEES[0]) ** (samples[:, 1:2] ** 2)
    energies = -earth.gm / (apogees + earth.distance(parking.altitude_km))
    return planar_burns(EARTH_MOON, "earth", parking, math.tau * samples[:, 0], energies, *senses(parking, (1,)))


def flyby_samples(parking: ParkingOrbit, count: int, shift: Floats | float = 0.0) -> Floats:
    """Points of the unit cube, spread evenly over the cells of a coarse grid that have such a flyby.

    The third coordinate is left for the caller's time of departure. Each `shift` gives other points. There are none
    if no cell has a flyby.
    """
    cells = (np.indices(_GRID).reshape(2, -1).T + 0.5) / _GRID
    events = Distance("earth", SECTION), Apsis("moon", direction=1, within=_NEAR_THE_MOON, count=None)
    flights = EARTH_MOON.propagate_many(launches(parking, cells), (0, WAY_OUT), events=events, tol=1e-8, max_steps=300)
    passing = np.unique(flights.hits.members[flights.hits.events == 1])
    cells = cells[passing[flights.stopped_by[passing] == 0]]
    u = (spread(count if len(cells) else 0, 4) + shift) % 1
    return np.column_stack([cells[(u[:, 0] * len(cells)).astype(int)] + (u[:, 1:3] - 0.5) / _GRID, u[:, 3]])
