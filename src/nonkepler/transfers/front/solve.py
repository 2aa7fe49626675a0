"""`earth_moon_front`: what a two-impulse transfer to the Moon costs, for each flight time."""

import reprlib
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Workers, choose_workers
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.solution import TargetedTransfer, optimize
from nonkepler.transfers.front import search
from nonkepler.transfers.front.survey import month
from nonkepler.transfers.impulsive.ends import BodyOrbit, TransferLimits
from nonkepler.transfers.impulsive.request import state_request
from nonkepler.transfers.low_energy.solve import MOST_DAYS, check_orbit
from nonkepler.transfers.low_energy.stages import LowEnergyProblem
from nonkepler.transfers.low_energy.units import DAY

LEAST_DAYS, EFFORTS = 3.0, (0.01, 100.0)


@dataclass(frozen=True, eq=False, repr=False)
class EarthMoonFront:
    """The Pareto front of delta-v against flight time, which `earth_moon_front` returns. `plot` draws it.

    Attributes
    ----------
    transfers
        Each is a `TargetedTransfer` that is cheaper than all the quicker ones. The quickest is first.
    optima
        The flight time in days and the delta-v in m/s of every optimum that the search found, with shape (n, 2).
    """

    transfers: tuple[TargetedTransfer, ...]
    optima: Floats = field(repr=False)

    def __repr__(self) -> str:
        return f"EarthMoonFront({len(self.transfers)} transfers, the cheapest {self.transfers[-1]!r})"

    def within(self, days: float) -> TargetedTransfer:
        """The cheapest transfer that takes at most this many days. It raises InputError if none is so quick."""
        limit = checks.number("days", days)
        if not (quick := [one for one in self.transfers if one.flight_time_days <= limit + 1e-6]):
            least = self.transfers[0].flight_time_days
            raise InputError(f"days = {limit:g} is less than any transfer of the front takes; give {least:g} or more")
        return quick[-1]

    def table(self) -> dict[str, Any]:
        """A row for each transfer, as columns that `pandas.DataFrame` takes as they are."""
        rows = [
            {
                "flight_time_days": one.flight_time_days,
                "delta_v_m_s": one.delta_v_m_s,
                "departure_m_s": float(one._sizes_m_s[0]),
                "arrival_m_s": float(one._sizes_m_s[-1]),
                "arrival_c3_km2_s2": one.value("c3_km2_s2"),
                "arrival_inclination_deg": one.value("inclination_deg"),
            }
            for one in self.transfers
        ]
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def earth_moon_front(
    target: ParkingOrbit,
    parking: ParkingOrbit,
    *,
    max_flight_time_days: float = 100.0,
    model: Bicircular | None = None,
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> EarthMoonFront:
    """Find the cheapest two-impulse transfer from the Earth to the Moon for each flight time.

    The transfers lie in the plane of the bicircular model, and both burns are tangential. The Sun's phase is free, and
    so are lunar flybys and the number of revolutions.

    Parameters
    ----------
    target, parking
        Circular orbits about the Moon and the Earth. An inclination of 0 or 180 degrees fixes the sense of motion. By
        default the parking orbit is prograde, and the lunar orbit has either sense.
    max_flight_time_days
        From 3 to 250.
    model
        A `Bicircular` model of the Earth and the Moon; by default the usual one.
    effort
        The factor on the numbers of samples and guesses.
    seed
        Of the survey's samples. The answer does not depend on the workers.
    threads, executor
        Where the search runs; by default on a thread for each core.

    Returns
    -------
    EarthMoonFront

    Raises
    ------
    InputError
        If an orbit is out of the plane or too high, or the model is not of the Earth and the Moon.
    ConvergenceError
        If no transfer is found.

    Examples
    --------
    >>> import nonkepler as nk
    >>> front = nk.earth_moon_front(nk.ParkingOrbit(100), nk.ParkingOrbit(167), max_flight_time_days=5, effort=0.2)
    >>> round(front.within(3).delta_v_m_s), round(front.within(5).delta_v_m_s)
    (4049, 3950)
    """
    goal = state_goal(target, parking, max_flight_time_days, Bicircular() if model is None else model)
    effort = checks.number("effort", effort, above=EFFORTS[0], at_most=EFFORTS[1])
    return solve_front(goal, effort, checks.whole("seed", seed, at_least=0), choose_workers(threads, executor))


def check_planar(name: str, orbit: ParkingOrbit, body: str) -> None:
    if not isinstance(orbit, ParkingOrbit):
        raise InputError(f"{name} = {reprlib.repr(orbit)} is not valid; give a ParkingOrbit")
    check_orbit(name, orbit, body)
    if orbit.inclination_deg not in (None, 0, 180):
        raise InputError(f"{name}.inclination_deg = {orbit.inclination_deg:g} is out of the plane; give 0 or 180")
    if orbit.flight_path_angle_deg:
        raise InputError(f"{name}.flight_path_angle_deg does not apply, as the burns are tangential; leave it out")


def state_goal(target: ParkingOrbit, parking: ParkingOrbit, longest_days: float, model: Bicircular) -> LowEnergyProblem:
    check_planar("parking", parking, "earth")
    check_planar("target", target, "moon")
    if not isinstance(model, Bicircular) or model.system != EARTH_MOON:
        raise InputError(f"model = {reprlib.repr(model)} is not valid; give a Bicircular whose system is EARTH_MOON")
    if (longest := checks.number("max_flight_time_days", longest_days, at_most=MOST_DAYS)) < LEAST_DAYS:
        raise InputError(f"max_flight_time_days = {longest:g} is too small; give {LEAST_DAYS:g} or more")
    goal = LowEnergyProblem(parking, target, model, model, 0.0, 0.0, longest)
    return replace(goal, window_days=month(goal) / DAY)


def solve_front(goal: LowEnergyProblem, effort: float, seed: int, workers: Workers) -> EarthMoonFront:
    designs = search.search(goal, effort, seed, workers)
    transfers: list[TargetedTransfer] = []
    for design in progress.track("Correcting the front's transfers", search.on_the_front(designs)):
        days = search.figures([design])[0, 0]
        problem = search.restated(replace(goal, longest_days=min(days + 1e-7, goal.longest_days)), design)
        if (one := optimize([problem], 0)[0]).failure:
            raise ConvergenceError(f"the transfer of {days:.2f} days could not be restated: {one.failure}", one)
        transfers.append(replace(one, converged=bool(design["converged"]), _request=_keys(goal, one)))
    if not transfers:
        raise ConvergenceError(
            f"no two-impulse transfer was found within {goal.longest_days:g} days; allow more time, or raise effort"
        )
    return EarthMoonFront(tuple(transfers), read_only(search.figures(designs)))


def _keys(goal: LowEnergyProblem, found: TargetedTransfer) -> dict[str, Any]:
    """The mission of the kind `transfer` that it answers."""
    nodes: Any = found.problem.nodes
    ends = (BodyOrbit(n.body, n.altitude_km, inclination_deg=n.inclination_deg) for n in (nodes[0], nodes[-1]))
    times, limits = (None, None, (1e-3, goal.longest_days)), TransferLimits(min_altitude_km=goal.floors_km)
    return state_request(goal.circles, next(ends), next(ends), *times, (), 2, limits, "delta-v")[1]
