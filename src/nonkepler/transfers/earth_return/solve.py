"""The return from a libration orbit to an entry interface, for the least delta-v (Li 2009, section 3.1)."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S, RADIUS_KM
from nonkepler.core.errors import InputError
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Impulse, Trajectory
from nonkepler.core.workers import Workers, choose_workers
from nonkepler.dynamics import requests
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.sampling import coast
from nonkepler.dynamics.solution import Solution, best_of
from nonkepler.entry.interface import HIGHEST_KM, Interface
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.quasi import QuasiOrbit
from nonkepler.transfers.earth_return.aim import NEAR_MOON_KM, Aim, Flights
from nonkepler.transfers.earth_return.problem import FIRST, SECOND, START, WAIT, ReturnProblem
from nonkepler.transfers.earth_return.search import search

ANGLES_DEG = (-80.0, -0.1)
_LONGEST_PERIODS, _USUAL_PERIODS = 20, 1.5


@dataclass(frozen=True, eq=False, repr=False)
class EarthReturn(Solution):
    """A return from a libration orbit to an entry interface. It has all the attributes of a `Solution` too.

    Times, states and burns are in the model's frame and units. In the CR3BP the orbit is at phase 0 at time 0.

    Attributes
    ----------
    departure_time, departure_state
        The time of the first burn, and the state just after it.
    arrival_time, arrival_state
        At the entry interface.
    impulses
        The departure, and the second burn if there is one.
    interface
        The arrival as the start of an entry, for a return in the ephemeris.
    moon_distance_km
        From the Moon's center at the closest pass, or None if that is beyond 30,000 km.
    """

    _problem: ReturnProblem
    _controls: Floats = field(repr=False)

    def __repr__(self) -> str:
        return f"EarthReturn({self.delta_v_m_s:.3f} m/s, {self.flight_time_days:.2f} days)"

    @property
    def model(self) -> CR3BP | EphemerisModel:
        return self._problem.aim.model

    @property
    def departure_time(self) -> float:
        return float(self._controls[START])

    @property
    def departure_state(self) -> Floats:
        """Just after the burn."""
        return read_only(np.array(self._problem.departures(self._controls[None])[0]))

    @property
    def arrival_time(self) -> float:
        return self.departure_time + float(self._flight.values[0, -1])

    @property
    def arrival_state(self) -> Floats:
        return read_only(np.array(self._flight.final_states[0]))

    @property
    def flight_time_days(self) -> float:
        return float(self._flight.values[0, -1] / self._problem.day)

    @property
    def impulses(self) -> tuple[Impulse, ...]:
        """The departure, and the second burn if there is one."""
        first = Impulse(self.departure_time, self._controls[FIRST], "departure")
        second = Impulse(self.departure_time + float(self._controls[WAIT]), self._controls[SECOND], "targeting")
        return (first, second) if self._controls[WAIT] else (first,)

    @property
    def delta_v_m_s(self) -> float:
        return float(self._problem.cost(self._controls)) * self._problem.aim.center.speed_m_s

    @property
    def interface(self) -> Interface:
        """The arrival, as the start of an entry."""
        if isinstance(self.model, CR3BP):
            raise InputError("a return in the CR3BP has no date or equator to enter over; give a QuasiOrbit")
        return Interface.from_state(self.arrival_state, self.arrival_time)

    @cached_property
    def moon_distance_km(self) -> float | None:
        """From its center at the closest pass; None if that is beyond 30,000 km, or the model has no Moon."""
        distance = float(np.linalg.norm(self._flight.perilune_states[0, :3])) * self._problem.aim.center.length_km
        return distance if distance < NEAR_MOON_KM else None

    @cached_property
    def trajectory(self) -> Trajectory:
        """From the departure to the interface. In the CR3BP its times are counted from the departure."""
        origin = self.departure_time if isinstance(self.model, CR3BP) else 0.0
        impulses = tuple(Impulse(each.t - origin, each.dv, each.label) for each in self.impulses)
        ends = [*(each.t for each in impulses), self.arrival_time - origin]
        states = self.departure_state, self._flight.burn_states[0] + self._controls[SECOND] @ np.eye(3, 6, 3)
        legs = (
            coast(self.model, state, (start, end), label=label, piece=0.5 * self._problem.period)
            for state, start, end, label in zip(states, ends, ends[1:], ("manifold", "approach"), strict=False)
        )
        return Trajectory(tuple(legs), impulses)

    @property
    def summary(self) -> dict[str, Any]:
        summary = super().summary | self._problem.aim.center.describe(self.arrival_state)
        if isinstance(self.model, EphemerisModel):
            summary |= {"departure": format_epoch(self.departure_time), "arrival": format_epoch(self.arrival_time)}
        return summary | {"period_days": self._problem.periodic.period_days}

    @cached_property
    def _flight(self) -> Flights:
        return self._problem.fly(self._controls[None], stm=False)


def earth_return(
    orbit: PeriodicOrbit | QuasiOrbit,
    flight_path_angle_deg: float,
    *,
    altitude_km: float = 125.0,
    inclination_deg: float | None = None,
    window_days: float | None = None,
    max_flight_time_days: float | None = None,
    max_burns: int = 2,
    min_moon_altitude_km: float = 100.0,
    effort: int = 1,
    threads: int | None = None,
    executor: Executor | None = None,
) -> EarthReturn:
    """Find the cheapest return from a libration orbit to an entry interface at the Earth, with no first guess.

    Parameters
    ----------
    orbit
        Of the Sun-Earth or Earth-Moon system. A `PeriodicOrbit` is flown in its CR3BP, and a `QuasiOrbit` in its own
        model, which must be centered on the Earth.
    flight_path_angle_deg
        The inertial angle at the interface, from -80 to -0.1.
    altitude_km
        Of the interface.
    inclination_deg
        At the interface, to the J2000 equator or in the CR3BP to the plane of its bodies. None leaves it free.
    window_days
        How long after the orbit's epoch, or its phase 0, the departure may be. By default it is one period.
    max_flight_time_days
        The longest flight. By default it is one and a half periods.
    max_burns
        1 allows only the departure, and 2 another burn on the way.
    min_moon_altitude_km
        The least altitude of any pass by the Moon.
    effort
        A whole number that multiplies the arcs that are scanned and optimized.
    threads, executor
        Where the search is flown. The answer does not depend on them.

    Returns
    -------
    EarthReturn
        The cheapest found, with other returns as its `others`.

    Raises
    ------
    ConvergenceError
        If none is found. It says what was searched and how near it came.

    Examples
    --------
    >>> halo = nk.halo(nk.SUN_EARTH, "L1", az_km=120_000)
    >>> flight = nk.earth_return(halo, -8, max_flight_time_days=110, max_burns=1)
    >>> round(flight.delta_v_m_s)
    33
    """
    problem = state_problem(
        orbit, flight_path_angle_deg, altitude_km, inclination_deg, window_days, max_flight_time_days, max_burns,
        min_moon_altitude_km,
    )  # fmt: skip
    dated = {"epoch": requests.date(orbit.epoch), "phase": orbit.phase} if isinstance(orbit, QuasiOrbit) else {}
    request = requests.given(
        kind="earth-return",
        **requests.model_keys(orbit.model),
        **dated,
        window_days=np.ptp(problem.window) / problem.day,
        max_flight_time_days=max_flight_time_days,
        max_burns=max_burns,
        min_moon_altitude_km=min_moon_altitude_km,
        orbit=problem.periodic._keys,
        interface=requests.given(
            flight_path_angle_deg=flight_path_angle_deg, altitude_km=altitude_km, inclination_deg=inclination_deg
        ),
    )
    return best_of(returns(problem, checks.whole("effort", effort), choose_workers(threads, executor)), request)


def returns(problem: ReturnProblem, effort: int, workers: Workers) -> list[EarthReturn]:
    """All that the search finds, cheapest first."""
    return [EarthReturn(problem, read_only(row.copy())) for row in search(problem, effort, workers)]


def state_problem(
    orbit: PeriodicOrbit | QuasiOrbit,
    flight_path_angle_deg: float,
    altitude_km: float,
    inclination_deg: float | None,
    window_days: float | None,
    max_flight_time_days: float | None,
    max_burns: int,
    min_moon_altitude_km: float,
) -> ReturnProblem:
    if not isinstance(orbit, PeriodicOrbit | QuasiOrbit):
        raise InputError(f"orbit = {orbit!r} is not valid; give a PeriodicOrbit or a QuasiOrbit")
    model, periodic = orbit.model, orbit.orbit if isinstance(orbit, QuasiOrbit) else orbit
    check_system(periodic.model)
    if isinstance(model, EphemerisModel) and model.center != "EARTH":
        raise InputError(f"the orbit's model is centered on {model.center}; give quasi_orbit one centered on the Earth")
    check_interface(flight_path_angle_deg, altitude_km, inclination_deg)
    if checks.number("min_moon_altitude_km", min_moon_altitude_km, at_most=20_000) < 0:
        raise InputError(f"min_moon_altitude_km = {min_moon_altitude_km:g} is below the surface; give 0 or more")
    if checks.whole("max_burns", max_burns) > 2:
        raise InputError(f"max_burns = {max_burns} is too many; give 1 or 2")
    center, has_moon = model.body_frame("earth"), "moon" in map(str.lower, model.bodies)
    floor = (RADIUS_KM["moon"] + min_moon_altitude_km) / center.length_km if has_moon else None
    aim = Aim(model, center, float(altitude_km), float(flight_path_angle_deg), inclination_deg, floor)

    day, period = DAY_S / center.time_s, periodic.period_days
    longest = _USUAL_PERIODS * period if max_flight_time_days is None else max_flight_time_days
    longest = checks.number("max_flight_time_days", longest, above=0, at_most=_LONGEST_PERIODS * period)
    first, room = (orbit.epoch, (orbit.end - orbit.epoch) / day) if isinstance(orbit, QuasiOrbit) else (0.0, period)
    window = min(period, room) if window_days is None else checks.number("window_days", window_days)
    if not 0 <= window <= room * (1 + 1e-12):
        raise InputError(f"window_days = {window:g} is not on this orbit; give 0 to {room:.6g}")
    return ReturnProblem(aim, orbit, (first, first + min(window, room) * day), longest * day, max_burns)


def check_system(system: CR3BP) -> None:
    if "earth" not in system.bodies:
        raise InputError("orbit.system has no Earth to return to; give sun-earth or earth-moon")


def check_interface(flight_path_angle_deg: float, altitude_km: float, inclination_deg: float | None) -> None:
    steepest, shallowest = ANGLES_DEG
    if not steepest <= checks.number("flight_path_angle_deg", flight_path_angle_deg) <= shallowest:
        raise InputError(
            f"flight_path_angle_deg = {flight_path_angle_deg:g} is out of range; give {steepest:g} to {shallowest:g}, "
            "since an entry descends"
        )
    checks.number("altitude_km", altitude_km, above=0, at_most=HIGHEST_KM)
    if inclination_deg is not None and not 0 <= checks.number("inclination_deg", inclination_deg) <= 180:
        raise InputError(f"inclination_deg = {inclination_deg:g} is out of range; give 0 to 180")
