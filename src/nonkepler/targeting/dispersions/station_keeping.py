"""Station-keeping on a libration orbit in the ephemeris: two linear laws, flown in the full model with errors."""

import reprlib
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.workers import Arrays, Workers, choose_workers
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.libration.quasi import QuasiOrbit
from nonkepler.solvers.least_squares import Indices
from nonkepler.targeting.dispersions.errors import FlightErrors, navigation_sigmas
from nonkepler.targeting.dispersions.laws import LAWS, burn_times, gains, reference_for
from nonkepler.targeting.dispersions.loop import Command, Fleet, FlightPlan, Step, flight_fates, monte_carlo
from nonkepler.targeting.dispersions.samples import Draws, Fate, Samples

YEAR_DAYS = 365.25
MOST_BURNS = 5000
_LOST_SHARE = 0.25  # of the orbit's size
_FLIGHT_TOL = 1e-12
_MAX_STEPS = 20_000
_PRESSURE_STREAMS = 10**6


@dataclass(frozen=True, eq=False, kw_only=True)
class StationKeeping(Samples):
    """A Monte Carlo run of station-keeping, as `station_keeping` returns it.

    A sample that left the orbit keeps its row in each array, with NaN for what it never reached.

    Attributes
    ----------
    duration_days : float
        The length of each sample's flight.
    burn_days : ndarray, shape (m,)
        The day of each opportunity for a maneuver.
    burns_m_s : ndarray, shape (samples, m)
        The size of each maneuver, which is 0 where none was made.
    drift_km : ndarray, shape (samples, m + 1)
        The distance from the reference orbit at each opportunity, and at the end.
    fates : ndarray of int, shape (samples,)
        The `Fate` of each sample.
    """

    _FIGURES = ("delta_v_m_s_per_year", "largest_drift_km")
    duration_days: float
    burn_days: Floats = field(repr=False)
    drift_km: Floats = field(repr=False)

    def __repr__(self) -> str:
        median = self.quantile("delta_v_m_s_per_year", 0.5)[0]
        return f"StationKeeping({median:.4g} m/s a year, {len(self.fates)} samples, {self.lost} lost)"

    @property
    def delta_v_m_s_per_year(self) -> Floats:
        return read_only(self.correction_m_s * (YEAR_DAYS / self.duration_days))

    @property
    def largest_drift_km(self) -> Floats:
        return read_only(np.where(self.fates == Fate.ARRIVED, self.drift_km.max(axis=1), np.nan))

    @property
    def lost(self) -> int:
        """The number of samples that struck a body, or strayed by a quarter of the orbit's size."""
        return self.failures


def station_keeping(
    orbit: QuasiOrbit,
    errors: FlightErrors,
    interval_days: float,
    *,
    strategy: str = "x-axis-crossing",
    solar_pressure_percent: float = 0.0,
    min_burn_m_s: float = 0.0,
    samples: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> StationKeeping:
    """Hold a libration orbit in the ephemeris from its start to its end, many times over with random errors.

    Parameters
    ----------
    orbit
        A `QuasiOrbit`. It is the reference, and its model is the one that the samples fly in.
    errors
        The navigation and execution errors. Each sample starts one navigation error from the reference.
    interval_days
        The time between opportunities to burn. One that falls in a close pass waits until the pass is over.
    strategy
        "x-axis-crossing" restores the reference's x velocity at a later crossing of the xz plane. "unstable-mode"
        cancels the part of the error that grows.
    solar_pressure_percent
        The standard deviation of the error in solar radiation pressure, drawn afresh for each interval.
    min_burn_m_s
        A smaller burn is left out.
    samples, seed, threads, executor
        A sample's errors depend only on the seed and its number.

    Returns
    -------
    StationKeeping
        Its `quantile("delta_v_m_s_per_year", 0.5)` is the median cost with its confidence interval.

    Raises
    ------
    InputError
        If the orbit has no dates, or a launch error is given.

    Examples
    --------
    >>> import nonkepler as nk
    >>> orbit = nk.quasi_orbit(nk.halo(nk.SUN_EARTH, "L1", az_km=120_000), nk.et("2030-01-01"), revolutions=2)
    >>> errors = nk.FlightErrors(navigation_position_km=5, navigation_velocity_m_s=0.01)
    >>> nk.station_keeping(orbit, errors, 45, samples=100).lost
    0
    """
    options = strategy, solar_pressure_percent, min_burn_m_s, samples, seed
    return keep_station(orbit, errors, interval_days, *options, choose_workers(threads, executor))


def keep_station(
    orbit: QuasiOrbit,
    errors: FlightErrors,
    interval_days: float,
    strategy: str,
    solar_pressure_percent: float,
    min_burn_m_s: float,
    samples: int,
    seed: int,
    workers: Workers,
) -> StationKeeping:
    if not isinstance(errors, FlightErrors):
        raise InputError(f"errors = {reprlib.repr(errors)} is not valid; give a FlightErrors")
    if given := [key for key, value in vars(errors).items() if value and key.startswith("launch")]:
        raise InputError(f"errors.{given[0]} does not apply to station-keeping; leave it out")
    law, count, seed = (
        checks.choice("strategy", strategy, LAWS),
        checks.whole("samples", samples),
        checks.whole("seed", seed, at_least=0),
    )
    for name, value in {"solar_pressure_percent": solar_pressure_percent, "min_burn_m_s": min_burn_m_s}.items():
        if checks.number(name, value) < 0:
            raise InputError(f"{name} = {value:g} is negative; give 0 or more")
    checks.number("interval_days", interval_days, above=0)
    reference = reference_for(orbit)
    model, days = reference.model, (reference.end - reference.start) / DAY_S
    if not days / MOST_BURNS <= interval_days < days:
        raise InputError(
            f"interval_days = {interval_days:g} is out of range; give {days / MOST_BURNS:.3g} to less than the "
            f"orbit's {days:.6g} days"
        )
    if solar_pressure_percent and not model.area_to_mass_m2_kg:
        raise InputError("solar_pressure_percent needs solar radiation pressure; give the model an area_to_mass_m2_kg")

    times = burn_times(reference, interval_days * DAY_S)
    marks = np.append(times, reference.end)
    center, states = model.body_frame(), reference.at(marks)
    steps = (
        Step(time, number + 1, partial(_command, gain, states[number], min_burn_m_s / 1000))
        for number, (time, gain) in enumerate(zip(times.tolist(), gains(reference, times, law), strict=True))
    )
    brighter = (
        model.with_area_to_mass(model.area_to_mass_m2_kg * (1 + solar_pressure_percent / 100))
        if solar_pressure_percent
        else None
    )
    coast = partial(_coast, model, brighter, marks, states, _LOST_SHARE * reference.size_km)
    start = partial(_start, reference.at(np.array(reference.start)), navigation_sigmas(errors, center))
    plan = FlightPlan(center, errors, reference.start, start, tuple(steps), coast, partial(_finish, coast, marks), 100)
    flown = monte_carlo(plan, count, seed, workers, "Keeping station")
    return StationKeeping(
        duration_days=days,
        burn_days=read_only((times - reference.start) / DAY_S),
        **{key: flown[key] for key in ("burns_m_s", "drift_km", "fates")},
    )


def _start(state: Floats, sigmas: Floats, draws: Draws) -> Floats:
    return state + draws(0, 6) * sigmas


def _command(gain: Floats, nominal: Floats, least: float, fleet: Fleet, live: Indices, believed: Floats) -> Command:
    burns = np.einsum("ij,nj->ni", gain, believed - nominal)
    burns[np.linalg.norm(burns, axis=1) < least] = np.nan
    return Command(burns, fleet.fates[live])


def _coast(
    model: EphemerisModel,
    brighter: EphemerisModel | None,
    marks: Floats,
    nominals: Floats,
    lost_km: float,
    fleet: Fleet,
    end: float,
) -> None:
    """`brighter` has one standard deviation more solar radiation pressure, in whose error the flight is linear."""
    live, number = fleet.live, int(np.searchsorted(marks, end))
    starts, span = fleet.states[live], (float(fleet.times[live[0]]), end)
    flights = model.propagate_many(starts, span, surfaces=True, tol=_FLIGHT_TOL, max_steps=_MAX_STEPS)
    fleet.land(live, flights, flight_fates(flights))
    if brighter is not None:
        pushed = brighter.propagate_many(starts, span, tol=_FLIGHT_TOL, max_steps=_MAX_STEPS).final_states
        fleet.states[live] += fleet.draws(_PRESSURE_STREAMS + number, 1)[live] * (pushed - flights.final_states)
    drift = fleet.notes.setdefault("drift_km", np.full((len(fleet.times), len(marks)), np.nan))
    live = fleet.live
    drift[live, number] = np.linalg.norm(fleet.states[live, :3] - nominals[number, :3], axis=1)
    fleet.fates[live[~(drift[live, number] <= lost_km)]] = Fate.LOST


def _finish(coast: Callable[[Fleet, float], None], marks: Floats, fleet: Fleet) -> Arrays:
    if len(fleet.live):
        coast(fleet, float(marks[-1]))
    return {"drift_km": fleet.notes["drift_km"]}
