"""Mid-course correction of a return, and the spread of its entry angle (Li 2009, section 3.1)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.core.workers import Arrays, Workers, choose_workers
from nonkepler.dynamics.arcs import Batch, Outcome
from nonkepler.solvers.least_squares import Indices, Iterates, correct_many
from nonkepler.targeting.dispersions.errors import BURN_DRAWS, FlightErrors, executed, navigation_sigmas
from nonkepler.targeting.dispersions.loop import Command, Fates, Fleet, FlightPlan, Step, monte_carlo
from nonkepler.targeting.dispersions.samples import Draws, Fate, Samples
from nonkepler.transfers.earth_return.aim import INTERFACE, MOON, Aim
from nonkepler.transfers.earth_return.solve import EarthReturn

FIGURES = ("correction_m_s", "angle_error_deg", "time_error_s")
_CHUNK = 100
_TOL = 1e-12
_EARLY_MISS, _LAST_MISS = 1e-4, 1e-7  # of the angle's cosine, and of the arrival in units of _MISS_TIME_S
_MISS_TIME_S = 1e6


@dataclass(frozen=True, eq=False)
class ReturnDispersions(Samples):
    """The Monte Carlo samples of `return_midcourse`, with a row for each.

    One that failed has NaN for what it never reached. It is `LOST` if it passed above the interface or never came near.

    Attributes
    ----------
    burns_m_s
        The size of each correction, shape (samples, corrections).
    fates
        How each sample ended, as a `Fate`.
    burn_days
        The time of each correction after the departure.
    flight_path_angles_deg
        The inertial angle at the entry interface.
    angle_error_deg, time_error_s
        The differences of that angle, and of the time of entry, from the nominal ones.
    """

    _FIGURES = FIGURES
    burn_days: Floats
    flight_path_angles_deg: Floats = field(repr=False)
    angle_error_deg: Floats = field(repr=False)
    time_error_s: Floats = field(repr=False)


def return_midcourse(
    flight: EarthReturn,
    errors: FlightErrors,
    *,
    after_departure_days: Sequence[float] = (),
    before_entry_days: Sequence[float] = (),
    samples: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> ReturnDispersions:
    """Fly a return many times with errors, and correct it with trajectory correction maneuvers (TCMs).

    The orbit is left with a navigation error, and every burn has its error of execution. A correction is the least burn
    that restores the angle and time of entry, and the inclination if that was given.

    Parameters
    ----------
    flight
        The nominal flight, from `earth_return`.
    errors
        The errors of navigation and execution. Those of launch do not apply.
    after_departure_days, before_entry_days
        The times of the corrections.
    samples, seed
        The number of Monte Carlo samples, and the seed of their errors. One seed gives every schedule the same errors
        at the departure.
    threads, executor
        Where the samples are flown. The answer does not depend on them.

    Returns
    -------
    ReturnDispersions

    Examples
    --------
    >>> halo = nk.halo(nk.SUN_EARTH, "L1", az_km=120_000)
    >>> flight = nk.earth_return(halo, -8, max_flight_time_days=110, max_burns=1)
    >>> errors = nk.FlightErrors(navigation_velocity_m_s=0.01)
    >>> nk.return_midcourse(flight, errors, after_departure_days=[30], before_entry_days=[2], samples=20).failures
    0
    """
    if not isinstance(flight, EarthReturn):
        raise InputError(f"flight = {flight!r} is not an EarthReturn; give one from earth_return")
    if not isinstance(errors, FlightErrors):
        raise InputError(f"errors = {errors!r} is not valid; give a FlightErrors")
    check_errors(errors)
    days = schedule(flight, after_departure_days, before_entry_days)
    count, seed = checks.whole("samples", samples), checks.whole("seed", seed, at_least=0)
    return dispersions(flight, errors, days, count, seed, choose_workers(threads, executor), "Flying samples")


def check_errors(errors: FlightErrors) -> None:
    for key, value in vars(errors).items():
        if value and key.startswith("launch"):
            raise InputError(f"errors.{key} does not apply to a return, which leaves by a burn; leave it out")


def schedule(flight: EarthReturn, after_departure_days: Sequence[float], before_entry_days: Sequence[float]) -> Floats:
    lists = {"after_departure_days": after_departure_days, "before_entry_days": before_entry_days}
    after, before = (checks.array(name, days, (None,)) for name, days in lists.items())
    for name, days in zip(lists, (after, before), strict=True):
        if (outside := days[(days <= 0) | (days >= flight.flight_time_days)]).size:
            raise InputError(
                f"{name} holds {outside[0]:g}, which is outside the return; give more than 0 and less than its "
                f"{flight.flight_time_days:.4g} days"
            )
    return read_only(np.union1d(after, flight.flight_time_days - before))


def dispersions(
    flight: EarthReturn, errors: FlightErrors, days: Floats, samples: int, seed: int, workers: Workers, label: str
) -> ReturnDispersions:
    problem, now = flight._problem, flight.departure_time
    stops = [(burn.t, -1, burn.dv) for burn in flight.impulses[1:]]
    stops += [(now + day * problem.day, number, np.zeros(3)) for number, day in enumerate(days)]
    steps, nominal = [], flight.departure_state[None]
    for time, number, planned in sorted(stops, key=lambda stop: stop[:2]):
        nominal, now = problem.aim.coast(np.array([now]), nominal, np.array([time])).final_states, time
        within = _LAST_MISS if number == len(days) - 1 else _EARLY_MISS
        command = partial(_as_planned, planned) if number < 0 else partial(_corrected, flight, time, nominal, within)
        steps.append(Step(time, number + 2, command, planned))
        nominal = nominal + planned @ np.eye(3, 6, 3)
    start, coast, finish = partial(_start, flight, errors), partial(_coast, problem.aim), partial(_finish, flight)
    plan = FlightPlan(problem.aim.center, errors, flight.departure_time, start, tuple(steps), coast, finish, _CHUNK)
    flown = dict(monte_carlo(plan, samples, seed, workers, label))
    del flown["changes_m_s"]
    corrections = [step.stream > 1 for step in steps]
    return ReturnDispersions(days, **flown | {"burns_m_s": read_only(flown["burns_m_s"][:, corrections])})


def _start(flight: EarthReturn, errors: FlightErrors, draws: Draws) -> Floats:
    center, burn, noise = flight._problem.aim.center, flight.impulses[0].dv, draws(0, 6 + BURN_DRAWS)
    states = flight.departure_state + noise[:, :6] * navigation_sigmas(errors, center)
    states[:, 3:] += executed(errors, center, np.tile(burn, (draws.count, 1)), noise[:, 6:]) - burn
    return states


def _fates(flights: Batch, arrived: NDArray[np.bool_], moon: int) -> Fates:
    return np.where(flights.stopped_by == moon, Fate.IMPACT, np.where(arrived, Fate.ARRIVED, Fate.LOST))


def _coast(aim: Aim, fleet: Fleet, time: float) -> None:
    live = fleet.live
    flights = aim.coast(fleet.times[live], fleet.states[live], np.full(len(live), time), tol=_TOL)
    fleet.land(live, flights, _fates(flights, flights.status == Outcome.REACHED, MOON - 1))


def _as_planned(burn: Floats, fleet: Fleet, live: Indices, believed: Floats) -> Command:
    return Command(np.tile(burn, (len(live), 1)), fleet.fates[live])


def _corrected(
    flight: EarthReturn, now: float, nominal: Floats, within: float, fleet: Fleet, live: Indices, believed: Floats
) -> Command:
    found = _retargeted(flight, now, nominal, believed, within)
    return Command(found.controls, np.where(found.met, Fate.ARRIVED, Fate.NO_CORRECTION))


def _finish(flight: EarthReturn, fleet: Fleet) -> Arrays:
    aim, live = flight._problem.aim, fleet.live
    flights = aim.home(fleet.times[live], fleet.states[live], np.full(len(live), _latest(flight)), tol=_TOL)
    fleet.land(live, flights, _fates(flights, flights.stopped_by == INTERFACE, MOON))
    live, (angles, delays) = fleet.live, np.full((2, len(fleet.times)), np.nan)
    angles[live] = np.degrees(np.arcsin(aim.center.conditions(fleet.states[live])[0][:, 1]))
    delays[live] = (fleet.times[live] - flight.arrival_time) * aim.center.time_s
    return {"flight_path_angles_deg": angles, "angle_error_deg": angles - aim.angle_deg, "time_error_s": delays}


def _latest(flight: EarthReturn) -> float:
    return flight.arrival_time + 0.2 * (flight.arrival_time - flight.departure_time)


def _retargeted(flight: EarthReturn, now: float, nominal: Floats, believed: Floats, within: float) -> Iterates:
    """Each state's correction. A planned burn that is still to come is taken to be made as planned."""
    aim, last = flight._problem.aim, flight.impulses[-1]
    time, burn = (last.t, last.dv) if last.t > now else (now, np.zeros(3))

    def misses(states: Floats) -> tuple[Floats, Floats]:
        ones = np.ones(len(states))
        flights = aim.fly(now * ones, states, time * ones, np.outer(ones, burn), _latest(flight) * ones, tol=_TOL)
        flights.values[:, -1] = (flights.values[:, -1] - flight.arrival_time) * aim.center.time_s / _MISS_TIME_S
        flights.by_start[:, -1] *= aim.center.time_s / _MISS_TIME_S
        return flights.values, flights.by_start

    def evaluate(burns: Floats, members: Indices) -> tuple[Floats, Floats]:
        values, partials = misses(believed[members] + burns @ np.eye(3, 6, 3))
        return values, partials[:, :, 3:]

    partials = misses(nominal)[1][0]
    guesses = (nominal - believed) @ (np.linalg.pinv(partials[:, 3:]) @ partials).T
    return correct_many(evaluate, guesses, np.ones(3), tol=within, trials=20)
