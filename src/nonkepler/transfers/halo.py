"""Two-impulse transfers from a parking orbit to a libration orbit (Li 2009, sections 2.3 and 2.6)."""

from dataclasses import replace

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit
from nonkepler.libration.quasi import pulsating_frame
from nonkepler.transfers.halo_genetic import evolved
from nonkepler.transfers.halo_guess import first_guess
from nonkepler.transfers.halo_nlp import programmed
from nonkepler.transfers.halo_problem import Problem
from nonkepler.transfers.halo_search import search
from nonkepler.transfers.halo_target import Target
from nonkepler.transfers.halo_transfer import Transfer
from nonkepler.transfers.halo_two_level import two_level_controls
from nonkepler.transfers.parking import Centre, ParkingOrbit, centre_of, unit

METHODS = ("least-squares", "two-level", "genetic", "nlp")
_MOST_PERIODS = 3.0  # a longer flight is lost in the rounding of its last burn


def halo_transfer(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    flight_time_days: float,
    *,
    model: EphemerisModel | None = None,
    arrival: float | None = None,
    phase: float | None = None,
    phase_epoch: float | None = None,
    method: str = "search",
    minimize: str = "total",
    seed: int = 0,
) -> Transfer:
    """The cheapest transfer found from `parking` to `orbit`, with no first guess.

    model, arrival: an ephemeris model centred on the parking orbit's body, and the epoch of arrival. Without a model
        the transfer is in the orbit's CR3BP and starts at time 0. There an inclination is to the J2000 equator if
        `arrival` is given, and otherwise to the plane of the two bodies.
    phase: the orbit's, as a fraction of its period, at `phase_epoch` or else at the arrival. None optimises it.
    method: "search" surveys all phases and planes, and optimises from each valley. "least-squares", "two-level" and
        "nlp" start from one guess on the manifold. "genetic" breeds from `seed`.
    minimize: the "total" of both burns, or the "insertion" alone.

    Raises ConvergenceError, with the cause, if no transfer is found.
    """
    problem = state_problem(
        orbit, parking, flight_time_days,
        model=model, arrival=arrival, phase=phase, phase_epoch=phase_epoch, minimize=minimize,
    )  # fmt: skip
    return solve(problem, checks.choice("method", method, ("search", *METHODS)), seed)[0]


def solve(problem: Problem, method: str, seed: int) -> list[Transfer]:
    """Every local optimum that the method finds, the cheapest first."""
    seed = checks.whole("seed", seed, at_least=0)
    return search(problem) if method == "search" else [from_guess(problem, method, first_guess(problem), seed)]


def from_guess(problem: Problem, method: str, guess: Floats, seed: int) -> Transfer:
    match method:
        case "least-squares":
            found = problem.correct(guess[None], problem.scales)
            if not found.met[0]:
                raise ConvergenceError(f"least-squares correction failed: {found.cause(0)}", found.controls[0])
            return problem.finish(found.controls[0])
        case "two-level":
            return problem.finish(two_level_controls(problem, guess))
        case "genetic":
            return problem.finish(evolved(problem, guess, seed))
    return problem.finish(programmed(problem, guess)[0])


def state_problem(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    flight_time_days: float,
    *,
    model: EphemerisModel | None = None,
    arrival: float | None = None,
    phase: float | None = None,
    phase_epoch: float | None = None,
    minimize: str = "total",
) -> Problem:
    target, centre = ends(orbit, parking, model, arrival, phase, phase_epoch)
    days = checks.number("flight_time_days", flight_time_days, above=0, at_most=_MOST_PERIODS * orbit.period_days)
    duration = days * DAY_S / centre.time_s
    if model is None:
        target = replace(target, arrival=duration)
        if arrival is not None:
            centre = replace(centre, pole=j2000_pole(orbit, arrival - days * DAY_S))
    goal = checks.choice("minimize", minimize, ("total", "insertion"))
    return Problem(target, centre, parking, target.arrival - duration, goal)


def ends(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    model: EphemerisModel | None,
    arrival: float | None,
    phase: float | None,
    phase_epoch: float | None,
) -> tuple[Target, Centre]:
    """The checked target and the parking orbit's body. A target in the CR3BP is reached at time 0."""
    require_orbit("orbit", orbit)
    if not isinstance(parking, ParkingOrbit):
        raise InputError(f"parking = {parking!r} is not valid; give a ParkingOrbit, such as ParkingOrbit(200)")
    if model is not None and not isinstance(model, EphemerisModel):
        raise InputError(f"model = {model!r} is not an EphemerisModel; give one, or None for the orbit's CR3BP")
    if arrival is None and (model is not None or phase_epoch is not None):
        raise InputError("arrival is missing; give its epoch, which the ephemeris and phase_epoch need")
    if phase is None and phase_epoch is not None:
        raise InputError("phase is missing; give the orbit's phase at phase_epoch")
    epoch = 0.0 if arrival is None else checks.number("arrival", arrival)
    if phase is not None:
        since = 0.0 if phase_epoch is None else epoch - checks.number("phase_epoch", phase_epoch)
        phase = (checks.number("phase", phase) + since / (orbit.period_days * DAY_S)) % 1
    own = centre_of(orbit.model, parking.body if model is None else model.center)
    centre = own if model is None else centre_of(model, parking.body)
    reach_km = np.linalg.norm(orbit.at(np.arange(64) / 64)[:, :3] - own.position, axis=1).min() * own.length_km
    if (highest := 0.25 * reach_km - own.radius * own.length_km) < parking.altitude_km:
        raise InputError(
            f"parking.altitude_km = {parking.altitude_km:g} is too high for an orbit that comes within "
            f"{reach_km:,.0f} km of {own.body.title()}; give "
            + (f"at most {highest:,.0f}" if highest >= 0 else "an orbit that stays further off")
        )
    if model is None:
        return Target(orbit.model, orbit, 0.0, phase), centre
    return Target(model, orbit, epoch, phase, phase_epoch), centre


def j2000_pole(orbit: PeriodicOrbit, epoch: float) -> Floats:
    """The J2000 pole on the CR3BP's axes."""
    frame = pulsating_frame(orbit.model, origin="secondary", normalized=False)
    return unit(frame.from_j2000(epoch, np.eye(6)[2], center=frame.secondary)[:3])[0]
