"""The low-energy survey's designs as first guesses for the general search."""

import math
from dataclasses import replace

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.workers import ONE_THREAD, Workers
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import NodeStates, Require
from nonkepler.targeting.solution import ROUGH_TOLERANCE, optimize
from nonkepler.transfers.impulsive.ends import BodyOrbit, LibrationEnd
from nonkepler.transfers.impulsive.request import TransferRequest
from nonkepler.transfers.impulsive.restate import restated
from nonkepler.transfers.low_energy import stages
from nonkepler.transfers.low_energy.race import LowEnergyRace
from nonkepler.transfers.low_energy.solve import HIGHEST_KM, MOST_DAYS, WINDOW_DAYS
from nonkepler.transfers.low_energy.stages import LowEnergyProblem, Target
from nonkepler.transfers.low_energy.survey import PatchSurvey

_LEAST_DAYS = 70.0
_GUESSES, _EASE_DAYS = 30, 3.0
_ITERATIONS = 2


def low_energy_guesses(
    request: TransferRequest, effort: float = 1.0, workers: Workers = ONE_THREAD
) -> list[TrajectoryProblem]:
    """Continuous low-energy transfers as problems of the request, in its rough model, with its ends and limits.

    There are none unless it goes from an orbit about the Earth to one about the Moon, or onto an Earth-Moon periodic
    orbit, in a model with the Sun and with enough time. Only the first month of a longer window is surveyed.
    """
    if (goal := _goal(request := request.rough)) is None:
        return []
    patches = PatchSurvey(goal, workers).patches[: math.ceil(_GUESSES * effort)]
    # A change of model moves the ends by a day or two, so the limits on time are eased until it is made.
    eased = replace(goal, shortest_days=goal.shortest_days - _EASE_DAYS, longest_days=goal.longest_days + _EASE_DAYS)
    entrants = LowEnergyRace(eased).carried([stages.in_bicircular(patch, eased) for patch in patches], request.model)
    found = [one.now for one in entrants]
    for ease_days in (_EASE_DAYS / 2, 0):
        found = optimize([_timed(request, one.problem, ease_days) for one in found], _ITERATIONS, ROUGH_TOLERANCE)
        found = [one for one in found if not one.failure]
    return [problem for one in found if (problem := restated(request, one.problem.nodes))]


def _timed(request: TransferRequest, problem: TrajectoryProblem, ease_days: float) -> TrajectoryProblem:
    """With the arrival and the flight time as constraints, which the corrector meets by degrees."""
    day, ease = request.model.units.day, np.array([-ease_days, ease_days])
    (least, most), (first, last) = (np.divide(span, day) + ease for span in (request.duration, request.arrival))
    arriving = [] if request.periodic else [Require(_days, lower=first, upper=last)]
    return replace(problem, constraints=[Require("flight_time_days", lower=least, upper=most), *arriving])


def _days(at: NodeStates) -> Floats:
    return at.t / at.model.units.day


def _goal(request: TransferRequest) -> LowEnergyProblem | None:
    model, origin, end, day = request.model, request.origin, request.destination, request.model.units.day
    dated = isinstance(model, EphemerisModel) and model.center == "EARTH" and {"SUN", "MOON"} <= set(model.bodies)
    if not (dated or (isinstance(model, Bicircular) and model.system == EARTH_MOON and request.departure[0] == 0)):
        return None
    shortest, longest = request.duration[0] / day, min(request.duration[1] / day, MOST_DAYS)
    target: Target | None = _circle(request, end, "moon")
    if isinstance(end, LibrationEnd) and isinstance(end.orbit, PeriodicOrbit) and end.orbit.model == EARTH_MOON:
        target = end.orbit if end.insertion == "orbit" else None
    parking = _circle(request, origin, "earth")
    if parking is None or target is None or request.flybys or longest < max(shortest, _LEAST_DAYS):
        return None
    first, last = request.departure
    circles = Bicircular(sun_phase=stages.real_sun_angle(first)) if dated else model
    window = min((last - first) / day, WINDOW_DAYS[1])
    return LowEnergyProblem(parking, target, model, circles, first, window, longest, shortest)  # type: ignore[arg-type]


def _circle(request: TransferRequest, end: object, body: str) -> ParkingOrbit | None:
    """The circle through the periapsis of an orbit about this body."""
    if isinstance(end, BodyOrbit) and request.model.body(end.body) == request.model.body(body):
        return (
            ParkingOrbit(end.altitude_km, inclination_deg=end.inclination_deg)
            if end.altitude_km <= HIGHEST_KM[body]
            else None
        )
    return None
