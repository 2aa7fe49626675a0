"""A halo transfer as a general impulsive one, for what the survey of this route cannot see."""

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Workers
from nonkepler.targeting.solution import TargetedTransfer, distinct
from nonkepler.transfers.halo.problem import HaloProblem
from nonkepler.transfers.halo.refine import as_transfer, floors_km
from nonkepler.transfers.halo.transfer import Transfer
from nonkepler.transfers.impulsive.ends import BodyOrbit, End, LibrationEnd, StateEnd, TransferLimits
from nonkepler.transfers.impulsive.race import Race
from nonkepler.transfers.impulsive.request import TransferRequest
from nonkepler.transfers.impulsive.search import cells_of, guesses_of, search
from nonkepler.transfers.impulsive.survey import survey

_EFFORT, _GAP_PRICE = 0.5, 1.5
_FIRST_HEAT, _LATER_HEATS = 4, (10, 25)  # iterations
_LEADERS, _SLIGHT_M_S = 2, 15.0


def as_request(problem: HaloProblem, destination: End) -> TransferRequest | None:
    """None if the parking orbit is one that only this route can state."""
    parking, center, model = problem.parking, problem.center, problem.model
    if parking.flight_path_angle_deg:
        return None
    if parking.inclination_deg is not None and (model.pole(center.body, problem.departure) != center.pole).any():
        return None
    origin = BodyOrbit(center.body, parking.altitude_km, inclination_deg=parking.inclination_deg)
    leaving, arriving, duration = ((t, t) for t in (problem.departure, problem.target.arrival, problem.duration))
    objective = "delta-v" if problem.minimize == "total" else "delta-v-after-departure"
    limits = TransferLimits(min_altitude_km=floors_km(problem))
    return TransferRequest(
        model, origin, destination, leaving, arriving, duration, (), 2, limits, objective, tangential=True
    )


def general_optima(problem: HaloProblem, workers: Workers) -> list[Transfer]:
    """Those of the general search; none if it cannot state the problem. Raises ConvergenceError if it finds none."""
    target = problem.target
    request = as_request(problem, LibrationEnd(target.orbit) if target.phase is None else StateEnd(target.state))
    transfers = []
    for found in search(request, _EFFORT, 0, workers).optima if request else ():
        phase = float(found.problem.nodes[-1]._phases[0] % 1) if target.phase is None else target.phase  # type: ignore[attr-defined]
        try:
            transfers.append(as_transfer(problem, found, target.with_phase(phase)))
        except ConvergenceError:
            continue  # it is too sensitive to fly as one arc, which a `Transfer` is
    return transfers


def onto_the_manifold(problem: HaloProblem, workers: Workers) -> TargetedTransfer | None:
    """The best that one quick survey leads to if the second burn may be onto the stable manifold, or else None.

    Only the best is wanted, so only that is carried to the true model and orbit.
    """
    try:
        request = as_request(problem, LibrationEnd(problem.target.orbit, insertion="manifold"))
        if request is None:
            return None
        race = Race(request, workers.threads)
        return next((one for rough in _rough_optima(race, workers) for one in race.finished([rough])), None)
    except (InputError, ConvergenceError):
        return None


def _rough_optima(race: Race, workers: Workers) -> list[TargetedTransfer]:
    """The cheapest first. The other guesses are dropped if a leading one has next to no insertion left to save."""
    request = race.request.rough
    cells = cells_of(request, _EFFORT / 2, (0, 1), _GAP_PRICE)
    surveyed = zip(cells, workers.map("Surveying the stable manifold", survey, cells), strict=True)
    starts = race.run([one for cell, chains in surveyed for one in guesses_of(request, cell, chains)], _FIRST_HEAT)
    found: list[TargetedTransfer] = []
    for group in (starts[:_LEADERS], starts[_LEADERS:]):
        for iterations in _LATER_HEATS:
            group = race.within_limits(race.refined(group, iterations, request), request, iterations)
        found = distinct([*found, *group])
        if found and found[0].burns[-1].delta_v_m_s < _SLIGHT_M_S:
            break
    return found
