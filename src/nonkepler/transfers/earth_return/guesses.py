"""The best arcs of the return's survey as first guesses for the general search."""

from dataclasses import replace

from nonkepler.core.workers import Workers
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.transfers.earth_return.refine import as_problems
from nonkepler.transfers.earth_return.search import survey
from nonkepler.transfers.earth_return.solve import state_problem
from nonkepler.transfers.impulsive.burns import MANEUVER
from nonkepler.transfers.impulsive.ends import EntryTarget, LibrationEnd
from nonkepler.transfers.impulsive.request import TransferRequest
from nonkepler.transfers.impulsive.restate import carried, is_about, periodic_orbit


def return_guesses(request: TransferRequest, effort: float, workers: Workers) -> list[TrajectoryProblem]:
    """There are none unless the request goes from a periodic orbit to an entry interface at the Earth.

    The survey is flown in the orbit's CR3BP, where every phase is open on every date.
    """
    origin, entry, orbit = request.origin, request.destination, periodic_orbit(request.origin)
    if orbit is None or not isinstance(entry, EntryTarget) or not is_about(request, entry, "earth"):
        return []
    lunar = "moon" in orbit.model.bodies
    if len(request.flybys) > lunar or not all(is_about(request, one, "moon") for one in request.flybys):
        return []
    floor_km = request.floors_km[request.model.body("moon").name] if lunar else 0.0
    days, burns = request.duration[1] / request.model.units.day, min(request.max_burns, 2)
    problem = state_problem(orbit, entry.flight_path_angle_deg, entry.altitude_km, None, None, days, burns, floor_km)
    if isinstance(origin, LibrationEnd) and origin.phase is not None:
        problem = replace(problem, window=(origin.phase % 1 * orbit.period,) * 2)
    return carried(request, as_problems(problem, survey(problem, effort, workers)[0], f"{MANEUVER} 0"))
