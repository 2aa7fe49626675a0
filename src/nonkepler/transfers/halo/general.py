"""A halo transfer as a general impulsive one, for what the survey of this route cannot see."""

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Workers
from nonkepler.targeting.solution import TargetedTransfer
from nonkepler.transfers.halo.problem import HaloProblem
from nonkepler.transfers.halo.refine import as_transfer, floors_km
from nonkepler.transfers.halo.transfer import Transfer
from nonkepler.transfers.impulsive.ends import BodyOrbit, End, LibrationEnd, StateEnd, TransferLimits
from nonkepler.transfers.impulsive.request import TransferRequest
from nonkepler.transfers.impulsive.search import search

_EFFORT = 0.5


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
    """The best that one quick pass finds if the second burn may be onto the stable manifold, or else None."""
    try:
        request = as_request(problem, LibrationEnd(problem.target.orbit, insertion="manifold"))
        return search(request, _EFFORT / 2, 0, workers, passes=1).optima[0] if request else None
    except (InputError, ConvergenceError):
        return None
