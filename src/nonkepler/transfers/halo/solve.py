"""Two-impulse transfers from a parking orbit to a libration orbit (Li 2009, sections 2.3 and 2.6)."""

from concurrent.futures import Executor
from dataclasses import replace

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import ONE_THREAD, Workers, choose_workers
from nonkepler.dynamics import requests
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.solution import best_of
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.targeting.orbit_target import end_keys, ends, j2000_pole
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.halo.general import general_optima
from nonkepler.transfers.halo.genetic import evolved
from nonkepler.transfers.halo.guess import first_guess
from nonkepler.transfers.halo.nlp import solve_nlp
from nonkepler.transfers.halo.problem import HaloProblem
from nonkepler.transfers.halo.refine import unlike
from nonkepler.transfers.halo.search import search
from nonkepler.transfers.halo.transfer import Transfer
from nonkepler.transfers.halo.two_level import two_level_controls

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
    threads: int | None = 1,
    executor: Executor | None = None,
) -> Transfer:
    """Find the cheapest two-impulse transfer from a parking orbit to a periodic orbit, with no first guess.

    Parameters
    ----------
    orbit, parking
        The two ends. An inclination is to the J2000 equator if `arrival` is given, and otherwise to the plane of the
        two bodies.
    flight_time_days
        At most three periods of the orbit.
    model, arrival
        An ephemeris model about the parking orbit's body, and the epoch of arrival. With no model the transfer is in
        the orbit's CR3BP. There it starts at time 0.
    phase, phase_epoch
        The orbit's phase as a fraction of its period, at `phase_epoch` or else at the arrival. None optimizes it.
    method
        "search" surveys all phases and planes, and optimizes from each valley. The others are those of Li (2009):
        "least-squares", "two-level" and "nlp" start from one guess on the manifold, and "genetic" from a population.
    minimize
        The "total" of both burns, or the "insertion" alone.
    seed
        For the method "genetic".
    threads, executor
        The search flies its legs on `threads`. An executor serves only the wider survey that is made from a moon or
        to an orbit with a close pass. The answer does not depend on them.

    Returns
    -------
    Transfer
        The cheapest found, with the other local optima as its `others`.

    Raises
    ------
    ConvergenceError
        If no transfer is found. It gives the cause.

    Examples
    --------
    >>> transfer = nk.halo_transfer(nk.halo(nk.SUN_EARTH, "L1", az_km=120_000), nk.ParkingOrbit(200), 110)
    >>> round(transfer.insertion_m_s)
    32
    """
    problem = state_problem(
        orbit, parking, flight_time_days,
        model=model, arrival=arrival, phase=phase, phase_epoch=phase_epoch, minimize=minimize,
        close_passes=method == "search",
    )  # fmt: skip
    found = solve(
        problem, checks.choice("method", method, ("search", *METHODS)), seed, choose_workers(threads, executor)
    )
    dates = {"arrival": requests.date(arrival), "phase_date": requests.date(phase_epoch)}
    request = requests.given(kind="halo-transfer", flight_time_days=flight_time_days, phase=phase, **dates)
    return best_of(found, request | end_keys(problem.target, parking, problem.center))


def solve(problem: HaloProblem, method: str, seed: int, workers: Workers = ONE_THREAD) -> list[Transfer]:
    """Every local optimum that the method finds, the cheapest first."""
    seed = checks.whole("seed", seed, at_least=0)
    if method != "search":
        return [from_guess(problem, method, first_guess(problem), seed)]
    system, home = problem.target.orbit.model, problem.center.body.lower()
    # The route's survey follows flights to their first periapsis. That misses optima near a moon, where a transfer
    # may circle it, and on an orbit with a close pass, where the cost changes sharply with the phase.
    if not (problem.target.has_close_pass or (system.bodies[0] != "sun" and home == system.bodies[1])):
        return search(problem, workers)
    found, failures = [], []
    for finder in (search, general_optima):
        try:
            found += finder(problem, workers)
        except (ConvergenceError, InputError) as error:
            failures.append(error)
    if not found:
        raise failures[0]
    found.sort(key=problem.cost)
    return [found[n] for n in unlike(problem, (one.insertion_burn for one in found))]


def from_guess(problem: HaloProblem, method: str, guess: Floats, seed: int) -> Transfer:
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
    return problem.finish(solve_nlp(problem, guess)[0])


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
    close_passes: bool = False,
) -> HaloProblem:
    target, center = ends(orbit, parking, model, arrival, phase, phase_epoch, close_passes=close_passes)
    days = checks.number("flight_time_days", flight_time_days, above=0, at_most=_MOST_PERIODS * orbit.period_days)
    duration = days * DAY_S / center.time_s
    if model is None:
        target = replace(target, arrival=duration)
        if arrival is not None:
            center = replace(center, pole=j2000_pole(orbit, arrival - days * DAY_S))
    goal = checks.choice("minimize", minimize, ("total", "insertion"))
    return HaloProblem(target, center, parking, target.arrival - duration, goal)
