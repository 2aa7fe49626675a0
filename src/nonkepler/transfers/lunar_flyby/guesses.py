"""The best flights of the lunar flyby's survey as first guesses for the general search."""

import math
from dataclasses import replace
from itertools import islice

from nonkepler.core.workers import Workers
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.transfers.guesses.lunar_survey import require_level_departure, require_pass_altitude
from nonkepler.transfers.impulsive.ends import BodyOrbit, RequiredFlyby
from nonkepler.transfers.impulsive.request import TransferRequest
from nonkepler.transfers.impulsive.restate import carried, is_about, parking_orbit, periodic_orbit
from nonkepler.transfers.lunar_flyby.search import FlybySearch
from nonkepler.transfers.lunar_flyby.solve import MOST_DAYS

_STARTS, _GUESSES, _CAPTURES = 4, 8, 4
_STRETCH = 1.25  # a guess that would have to take longer by more than this factor is of no use


def flyby_guesses(request: TransferRequest, effort: float, workers: Workers) -> list[TrajectoryProblem]:
    """There are none unless the request allows 30 days or less from an orbit about the Earth to the Moon's region.

    The destination is an Earth-Moon periodic orbit or an orbit about the Moon. The survey is flown in the CR3BP.
    """
    origin, end, orbit = request.origin, request.destination, periodic_orbit(request.destination)
    shortest, longest = (time / request.model.units.day for time in request.duration)
    if not isinstance(origin, BodyOrbit) or not is_about(request, origin, "earth") or shortest > MOST_DAYS:
        return []
    if orbit is not None and orbit.model.bodies == ("earth", "moon"):
        if len(request.flybys) > 1 or not all(is_about(request, one, "moon") for one in request.flybys):
            return []
        floor_km = request.floors_km[request.model.body("moon").name]
        (flyby,) = request.flybys or (RequiredFlyby("moon", min_altitude_km=floor_km),)
        system, lowest_km = orbit.model, max(floor_km, flyby.min_altitude_km)
    elif isinstance(end, BodyOrbit) and is_about(request, end, "moon") and not request.flybys:
        system, lowest_km = EARTH_MOON, end.altitude_km
    else:
        return []
    parking, day, lowest = (
        parking_orbit(request, origin),
        system.units.day,
        system.body_frame("moon").distance(lowest_km),
    )
    require_level_departure(system, parking)
    require_pass_altitude(lowest_km)
    search = FlybySearch(system, parking, lowest, min(longest, MOST_DAYS) * day, math.ceil(_STARTS * effort), workers)
    if orbit is None:
        guesses, count = search.captures(lowest), _CAPTURES
    elif request.max_burns > request.end_burns:
        guesses, count, request = search.flybys(orbit), _GUESSES, replace(request, flybys=(flyby,))
    else:
        guesses, count = search.directs(orbit), _GUESSES
    count = math.ceil(count * effort)
    timely = (one for one in islice(guesses, 8 * count) if _STRETCH * one.nodes[-1].time > shortest * day)
    return carried(request, islice(timely, count))
