"""Routes past the Moon to an Earth-Moon periodic orbit, and on from it to the surface (Li 2009, section 2.4)."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.trajectory import Leg, Trajectory
from nonkepler.core.workers import ONE_THREAD, Workers, choose_workers
from nonkepler.dynamics import requests
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.sampling import coast_through
from nonkepler.dynamics.solution import Solution, best_of
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.solution import TargetedTransfer
from nonkepler.transfers.guesses.lunar_survey import require_level_departure, require_pass_altitude
from nonkepler.transfers.lunar_flyby.descent import descent, site_direction
from nonkepler.transfers.lunar_flyby.search import FlybySearch, phase_of

MOST_DAYS = 30.0  # a longer leg is too unstable to fly from its ends
STARTS = 12
_HIGHEST_CIRCLE_KM = 2_000.0


@dataclass(frozen=True, eq=False)
class LunarRoute(Solution):
    """An impulsive route from a parking orbit in the Earth-Moon CR3BP. It has all the attributes of a `Solution` too.

    Attributes
    ----------
    orbit
        The periodic orbit that it reaches.
    trajectory
        In the model's units, with the departure at time 0.
    phase
        That of `orbit` at the insertion, as a fraction of its period.
    """

    orbit: PeriodicOrbit = field(repr=False)
    trajectory: Trajectory = field(repr=False)
    phase: float

    def __repr__(self) -> str:
        burns = " + ".join(f"{size:.1f}" for size in self.burns_m_s.values())
        return f"LunarRoute({burns} m/s, {self.flight_time_days:.2f} days)"

    @property
    def model(self) -> CR3BP:
        return self.orbit.model

    @property
    def summary(self) -> dict[str, Any]:
        figures = {key: getattr(self, key) for key in ("perilune_altitude_km", "inclination_deg", "phase")}
        return super().summary | figures | {"period_days": self.orbit.period_days}

    @property
    def burns_m_s(self) -> Mapping[str, float]:
        """By name, in order of time."""
        speed = self.model.units.speed_m_s
        return MappingProxyType({b.label: speed * float(np.linalg.norm(b.dv)) for b in self.trajectory.impulses})

    @property
    def burn_days(self) -> Mapping[str, float]:
        """The time of each burn after the departure."""
        day = self.model.units.day
        return MappingProxyType({burn.label: float(burn.t / day) for burn in self.trajectory.impulses})

    @property
    def delta_v_m_s(self) -> float:
        return sum(self.burns_m_s.values())

    @property
    def flight_time_days(self) -> float:
        return max(self.burn_days.values())

    @property
    def inclination_deg(self) -> float:
        """Of the parking orbit, to the Moon's orbit."""
        return self.orbit.model.body_frame().describe(self.trajectory.arcs[0].states[0])["inclination_deg"]

    @cached_property
    def perilune_altitude_km(self) -> float:
        """The least between the departure and the insertion."""
        model, moon = self.orbit.model, self.orbit.model.body_frame("moon")
        places = []
        for leg in self.trajectory.arcs[: list(self.burn_days).index("insertion")]:
            arc = model.propagate(leg.states[0], leg.times[[0, -1]], events=Apsis("moon", direction=1, count=None))
            places += [leg.states[-1:, :3], arc.hits.states[:, :3]]
        return float(np.linalg.norm(np.vstack(places) - moon.position, axis=1).min() - moon.radius) * moon.length_km


def lunar_transfer(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    max_flight_time_days: float | None = None,
    *,
    flyby_burn: bool = True,
    min_altitude_km: float = 100.0,
    starts: int = STARTS,
    threads: int | None = None,
    executor: Executor | None = None,
    max_days: float | None = None,
) -> LunarRoute:
    """Find the cheapest route from a parking orbit past the Moon to an Earth-Moon orbit, with no first guess.

    Parameters
    ----------
    orbit
        A periodic orbit of the Earth-Moon system.
    parking
        About the Earth. Its inclination is to the Moon's orbit, and the departure burn is tangential.
    max_flight_time_days
        The longest flight to `orbit`, at most 30. It is required.
    flyby_burn
        Whether there is a burn at the first perilune, which makes three. Without it the transfer is direct, but may
        still pass the Moon.
    min_altitude_km
        The least altitude of every pass by the Moon.
    starts
        How many first guesses are optimized. The survey that finds them grows with it.
    threads, executor
        Where the survey is flown. The answer does not depend on them.
    max_days
        Another name for `max_flight_time_days`.

    Returns
    -------
    LunarRoute
        The cheapest found, with the other local optima as its `others`.

    Raises
    ------
    ConvergenceError
        If no route is found. It says what was tried.

    Examples
    --------
    >>> halo = nk.halo(nk.EARTH_MOON, "L2", az_km=10_000)
    >>> route = nk.lunar_transfer(halo, nk.ParkingOrbit(200), 10, starts=2)
    >>> list(route.burns_m_s), round(route.delta_v_m_s)
    (['departure', 'flyby', 'insertion'], 3399)
    """
    if not isinstance(flyby_burn, (bool, np.bool_)):
        raise InputError(f"flyby_burn = {flyby_burn!r} is not valid; give True or False")
    longest = requests.longest_flight(max_flight_time_days, "max_days", max_days)
    search = state_search(orbit, parking, longest, min_altitude_km, starts, choose_workers(threads, executor))
    limits = {"max_flight_time_days": longest[1], "min_altitude_km": min_altitude_km}
    request = requests.given(**limits, parking=parking._keys, orbit=orbit._keys)
    found = [route(orbit, one) for one in (flyby_optima if flyby_burn else direct_optima)(search, orbit)]
    return best_of(found, requests.given(kind="lunar-flyby", **request, direct=not flyby_burn or None))


def lunar_landing(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    max_flight_time_days: float | None = None,
    *,
    latitude_deg: float,
    longitude_deg: float,
    max_descent_days: float = 15.0,
    min_stay_days: float = 0.0,
    lunar_orbit_altitude_km: float = 100.0,
    min_altitude_km: float = 100.0,
    starts: int = STARTS,
    threads: int | None = None,
    executor: Executor | None = None,
    max_days: float | None = None,
) -> LunarRoute:
    """Find the route of `lunar_transfer`, and carry it on through a circular lunar orbit to rest at a site.

    Parameters
    ----------
    orbit
        A periodic orbit of the Earth-Moon system.
    parking
        About the Earth. Its inclination is to the Moon's orbit, and the departure burn is tangential.
    max_flight_time_days
        The longest flight to `orbit`, at most 30. It is required.
    latitude_deg, longitude_deg
        Of the site. The longitude is east of the point below the Earth, so the far side is from 90 to 270.
    max_descent_days
        The longest flight from `orbit` to the capture, at most 30.
    min_stay_days
        The shortest stay on `orbit`. The stay goes on until the next best phase at which to leave.
    lunar_orbit_altitude_km
        Of the circular orbit, whose plane holds the site.
    min_altitude_km
        The least altitude of every pass by the Moon.
    starts
        How many first guesses are optimized. The survey that finds them grows with it.
    threads, executor
        Where the survey is flown. The answer does not depend on them.
    max_days
        Another name for `max_flight_time_days`.

    Returns
    -------
    LunarRoute
        It has seven burns, of which the last stops the spacecraft on the surface.

    Raises
    ------
    ConvergenceError
        If the way up or the way down is not found.

    Examples
    --------
    >>> halo = nk.halo(nk.EARTH_MOON, "L2", az_km=10_000)
    >>> route = nk.lunar_landing(halo, nk.ParkingOrbit(200), 10, latitude_deg=-45, longitude_deg=178, starts=2)
    >>> round(route.burns_m_s["lowering"])
    23
    """
    longest = requests.longest_flight(max_flight_time_days, "max_days", max_days)
    search = state_search(orbit, parking, longest, min_altitude_km, starts, choose_workers(threads, executor))
    limits = {"max_flight_time_days": longest[1], "min_altitude_km": min_altitude_km}
    request = requests.given(**limits, parking=parking._keys, orbit=orbit._keys)
    model, moon = orbit.model, search.moon
    if abs(checks.number("latitude_deg", latitude_deg)) > 90:
        raise InputError(f"latitude_deg = {latitude_deg:g} is out of range; give -90 to 90")
    longitude = checks.number("longitude_deg", longitude_deg)
    if not 0 <= checks.number("min_stay_days", min_stay_days) <= 1000:
        raise InputError(f"min_stay_days = {min_stay_days:g} is out of range; give 0 to 1000")
    height = checks.number("lunar_orbit_altitude_km", lunar_orbit_altitude_km, above=1, at_most=_HIGHEST_CIRCLE_KM)
    _require_above(orbit, "lunar_orbit_altitude_km", height)
    radius, descent_time = moon.distance(height), _time(model, "max_descent_days", max_descent_days)

    up = flyby_optima(search, orbit)[0]
    down_search = replace(search, lowest=min(search.lowest, radius), longest=descent_time)
    # The landing is between a half and one and a half revolutions after the capture.
    aim = site_direction(latitude_deg, longitude, math.tau * math.sqrt(radius**3 / moon.gm))
    down = down_search.optima("descent", down_search.descents(orbit, radius, aim))[0]

    least = max(min_stay_days * DAY_S / moon.time_s / orbit.period, 1e-6)
    arrival, leaving = phase_of(up.problem.nodes[-1]), phase_of(down.problem.nodes[0])
    stay = _stay(orbit, arrival, up.times[-1], (leaving - arrival - least) % 1 + least)
    down = replace(down, times=down.times + stay.times[-1])
    last_legs, last_burns = descent(
        model, moon, down.times[-1], down.states[-1, 0], site_direction(latitude_deg, longitude)
    )
    trajectory = Trajectory(
        (*up.trajectory.arcs[:-1], stay, *down.trajectory.arcs, *last_legs),
        (*up.trajectory.impulses, down.trajectory.impulses[0], *last_burns),
    )
    request |= requests.given(
        site={"latitude_deg": latitude_deg, "longitude_deg": longitude},
        max_descent_days=max_descent_days,
        min_stay_days=min_stay_days,
        lunar_orbit_altitude_km=height,
    )
    return LunarRoute(orbit, trajectory, arrival, _request={"kind": "lunar-landing", **request})


def flyby_optima(
    search: FlybySearch, orbit: PeriodicOrbit, also: Sequence[TrajectoryProblem] = ()
) -> list[TargetedTransfer]:
    """Routes that ride beside the orbit before they join it are too narrow for the survey, so grow from quick ones."""
    found = search.optima("flyby", search.flybys(orbit), also)
    quick = [one for one in found if search.longest - one.times[-1] > orbit.period / 4][:3]
    later = (search.delayed(one, orbit.period) for one in quick)
    return search.optima("later flyby", later, known=found)


def direct_optima(
    search: FlybySearch, orbit: PeriodicOrbit, also: Sequence[TrajectoryProblem] = ()
) -> list[TargetedTransfer]:
    """There are two kinds of guess, and each gets the search's starts."""
    return replace(search, starts=2 * search.starts).optima("direct transfer", search.directs(orbit), also)


def comparison(
    search: FlybySearch, orbit: PeriodicOrbit, seeds: Sequence[TargetedTransfer] = ()
) -> tuple[list[TargetedTransfer], list[TargetedTransfer]]:
    """The flybys, and the direct transfers that take no longer than the best. `seeds` are optima for another orbit."""
    powered = [seed for seed in seeds if seed.problem.nodes[1].label == "flyby"]
    flybys = flyby_optima(search, orbit, [search.adapted(seed, orbit) for seed in powered])
    shorter = replace(search, longest=float(flybys[0].times[-1]))
    return flybys, direct_optima(shorter, orbit, [shorter.adapted(s, orbit) for s in seeds if s not in powered])


def route(orbit: PeriodicOrbit, found: TargetedTransfer) -> LunarRoute:
    """An optimum that ends on the orbit, and one revolution after it."""
    return LunarRoute(orbit, found.trajectory, phase_of(found.problem.nodes[-1]))


def state_search(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    longest: tuple[str, float | None],
    min_altitude_km: float,
    starts: int,
    workers: Workers = ONE_THREAD,
) -> FlybySearch:
    """`longest` is the name under which the limit on the flight time was given, and its value in days."""
    if longest[1] is None:
        raise InputError("max_flight_time_days is missing; give the longest flight that will do")
    require_orbit("orbit", orbit)
    if orbit.model.bodies != ("earth", "moon"):
        raise InputError(f"orbit is of the system {'-'.join(orbit.model.bodies)}; give one of earth-moon")
    require_level_departure(orbit.model, parking)
    require_pass_altitude(min_altitude_km)
    _require_above(orbit, "min_altitude_km", min_altitude_km)
    checks.number("starts", checks.whole("starts", starts), at_most=200)
    lowest = orbit.model.body_frame("moon").distance(min_altitude_km)
    return FlybySearch(orbit.model, parking, lowest, _time(orbit.model, longest[0], longest[1]), int(starts), workers)


def _time(model: CR3BP, name: str, days: float) -> float:
    return checks.number(name, days, above=0.1, at_most=MOST_DAYS) * DAY_S / model.body_frame().time_s


def _require_above(orbit: PeriodicOrbit, name: str, altitude_km: float) -> None:
    moon = orbit.model.body_frame("moon")
    if (own := orbit.periapsis_km - moon.radius * moon.length_km) <= altitude_km:
        advice = "a lower one, or " * (own > 0)
        raise InputError(
            f"{name} = {altitude_km:g} is above the orbit's own perilune, at {own:,.0f} km; "
            f"give {advice}an orbit that stays further off"
        )


def _stay(orbit: PeriodicOrbit, phase: float, start: float, turns: float) -> Leg:
    """Each quarter starts afresh on the orbit, so that a long stay does not drift off it."""
    shares = np.linspace(0, turns, math.ceil(4 * turns) + 1)
    times = start + shares * orbit.period
    return coast_through(orbit.model, times, orbit.at(phase + shares), label="orbit", piece=orbit.period / 2)
