"""The launch window of a lunar swing-by to a Sun-Earth orbit, with phasing loops and without (Li 2009, section 2.4)."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S, RADIUS_KM
from nonkepler.core.errors import InputError
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Trajectory
from nonkepler.core.workers import Workers, choose_workers
from nonkepler.dynamics import requests
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.sampling import coast
from nonkepler.dynamics.solution import Solution
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit
from nonkepler.targeting.orbit_target import end_keys, ends
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.guesses.approach import Approach
from nonkepler.transfers.guesses.lunar_survey import require_level_departure, require_pass_altitude
from nonkepler.transfers.phasing.loops import HIGHEST_APOGEE_KM, Loops
from nonkepler.transfers.phasing.swingby import Swingbys

_DAYS = (90.0, 200.0)  # from the start of the swing-by's month to the arrival
_REACH_DAYS = 12.0  # no launch without loops is sought further than this from the best
_CHUNK = 24


@dataclass(frozen=True, eq=False)
class LaunchWindow(Solution):
    """The cost of each launch date for one lunar swing-by. It has all the attributes of a `Solution` too.

    Attributes
    ----------
    epochs
        The launch epochs that were tried.
    no_loops_m_s
        The optimized delta-v of each launch with no phasing loops, from the best date outward until it passes the
        budget. It is NaN elsewhere.
    with_loops_m_s, loops
        The delta-v with the cheapest set of one or more loops, and their number. They are NaN where none fits.
    best_m_s, budget_m_s
        The delta-v of the cheapest launch with no loops, and that plus the margin.
    swingby_epoch, swingby_altitude_km
        Of that launch's perilune.
    phase
        The orbit's at the arrival, as a fraction of its period.
    model
        The ephemeris model.
    trajectory
        The earliest launch within the budget, and one revolution after its arrival.
    """

    epochs: Floats = field(repr=False)
    no_loops_m_s: Floats = field(repr=False)
    with_loops_m_s: Floats = field(repr=False)
    loops: Floats = field(repr=False)
    best_m_s: float
    budget_m_s: float
    swingby_epoch: float
    swingby_altitude_km: float
    phase: float
    model: EphemerisModel = field(repr=False)
    trajectory: Trajectory = field(repr=False)

    @property
    def summary(self) -> dict[str, Any]:
        figures = {key: getattr(self, key) for key in ("best_m_s", "swingby_altitude_km", "phase")}
        return super().summary | figures | {"swingby": format_epoch(self.swingby_epoch)}

    def days(self, *, loops: bool, budget_m_s: float | None = None) -> float:
        """The days on which a launch is within a budget, at most the window's own, with `loops` allowed or not."""
        budget = self.budget_m_s
        if budget_m_s is not None:
            budget = checks.number("budget_m_s", budget_m_s, at_most=self.budget_m_s)
        costs = np.fmin(self.no_loops_m_s, self.with_loops_m_s) if loops else self.no_loops_m_s
        low, high = np.sort([costs[:-1], costs[1:]], axis=0)
        # The cost is taken as linear between dates, and a step with no route at one end is left out.
        shares = np.clip((budget - low) / np.maximum(high - low, 1e-12), 0, 1)
        return float(np.nansum(shares * np.diff(self.epochs))) / DAY_S


def phasing_loops(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    *,
    swingby_after: float,
    arrival: float,
    model: EphemerisModel | None = None,
    phase: float | None = None,
    margin_m_s: float = 20.0,
    max_loops: int = 3,
    min_apogee_km: float = 200_000.0,
    min_altitude_km: float = 100.0,
    step_days: float = 0.25,
    threads: int | None = None,
    executor: Executor | None = None,
    workers: Workers | int | None = None,
) -> LaunchWindow:
    """Find the cheapest lunar swing-by to a Sun-Earth orbit in one month, and the launch dates that can make it.

    Parameters
    ----------
    orbit
        A periodic orbit of the Sun-Earth system that has a stable manifold.
    parking
        About the Earth. Its inclination must be free, since the swing-by fixes the plane.
    swingby_after
        An epoch. The swing-by is sought in the 30 days after it, and loops may start earlier.
    arrival
        The epoch of the insertion, 90 to 200 days later.
    model
        An ephemeris model about the Earth that holds the Moon. By default it also has the Sun and the planets.
    phase
        The orbit's at the arrival, or None to optimize it.
    margin_m_s
        The budget, above the cheapest launch with no loops. It is at most 50.
    max_loops
        The most phasing loops, up to 6.
    min_apogee_km
        Of any loop, from the Earth's center. A higher one leaves less to the spacecraft's own engine.
    min_altitude_km
        The least altitude of every pass by the Moon.
    step_days
        The time between the launches that are tried.
    threads, executor
        Where the loops are flown. The answer does not depend on them.
    workers
        Another name for `threads`.

    Returns
    -------
    LaunchWindow

    Raises
    ------
    ConvergenceError
        If no swing-by is found, or one cannot be followed to the edge of the budget.

    Examples
    --------
    >>> halo, dates = nk.halo(nk.SUN_EARTH, "L2", az_km=200_000), [nk.et("2031-03-01"), nk.et("2031-07-19")]
    >>> options = {"phase": 0.475, "margin_m_s": 3, "max_loops": 1, "step_days": 1}
    >>> window = nk.phasing_loops(halo, nk.ParkingOrbit(200), swingby_after=dates[0], arrival=dates[1], **options)
    >>> round(window.best_m_s)
    3134
    """
    require_orbit("orbit", orbit)
    pool = choose_workers(threads, executor, workers)
    if orbit.model.bodies != ("sun", "earth"):
        raise InputError(f"orbit is of the system {'-'.join(orbit.model.bodies)}; give one of sun-earth")
    require_level_departure(orbit.model, parking)
    if parking.inclination_deg is not None:
        raise InputError("parking.inclination_deg cannot be chosen, since the swing-by fixes the plane; leave it out")
    first = checks.number("swingby_after", swingby_after)
    if not _DAYS[0] <= (days := (checks.number("arrival", arrival) - first) / DAY_S) <= _DAYS[1]:
        raise InputError(f"arrival is {days:.4g} days after swingby_after; give {_DAYS[0]:g} to {_DAYS[1]:g}")
    margin = checks.number("margin_m_s", margin_m_s, above=0, at_most=50)
    checks.number("max_loops", checks.whole("max_loops", max_loops), at_most=6)
    checks.number("min_apogee_km", min_apogee_km, above=50_000, at_most=400_000)
    require_pass_altitude(min_altitude_km)
    step = checks.number("step_days", step_days, above=0.01, at_most=1) * DAY_S
    model = EphemerisModel("EARTH") if model is None else model
    target, center = ends(orbit, parking, model, arrival, phase, None)
    problem = Approach(target, center, parking, target.arrival - days * DAY_S)
    if target.moon is None:
        raise InputError(f"model = {model!r} has no Moon to swing by; give one centered on the Earth, with the Moon")

    swingbys = Swingbys(problem, min_altitude_km)
    best, target = swingbys.exact(swingbys.optima[0])
    epoch, budget = best.times[0].item(), best.delta_v_m_s + margin
    lowest = RADIUS_KM["moon"] + min_altitude_km
    loops = Loops(model, problem.center, best.states[0, 1], epoch, max_loops, min_apogee_km, lowest)
    # A loop larger than the Moon's orbit costs more than the swing-by's own ellipse, so earlier launches are not tried.
    before = max(max_loops * loops.period(0.85 * HIGHEST_APOGEE_KM), _REACH_DAYS * DAY_S)
    near = [one for one in swingbys.optima if one.delta_v_m_s < budget]
    offsets = [one.times[0] - epoch for one in near]
    span = min(min(offsets) - _REACH_DAYS * DAY_S, -before), max(offsets) + _REACH_DAYS * DAY_S
    epochs = epoch + step * np.arange(math.floor(span[0] / step), math.ceil(span[1] / step) + 1)

    direct = swingbys.costs(near, epochs, budget)
    chunks = np.array_split(epochs, math.ceil(len(epochs) / _CHUNK))
    parts = pool.map("Launching with loops", loops.cheapest, chunks)
    found = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    onward_m_s = sum(burn.delta_v_m_s for burn in best.burns[1:])
    looped = found["costs"] + onward_m_s

    legs, burns = list(best.trajectory.arcs), list(best.trajectory.impulses)
    for row in np.flatnonzero(looped <= budget):
        first_part = loops.flown(found["times"][row], found["states"][row])
        # At full precision the cost changes by a few cm/s, which may put this launch over the budget.
        looped[row] = onward_m_s + 1000 * sum(float(np.linalg.norm(burn.dv)) for burn in first_part.impulses)
        if looped[row] <= budget:
            legs, burns = [*first_part.arcs, *legs], [*first_part.impulses, *burns[1:]]
            break
    legs.append(coast(model, target.state, (arrival, arrival + target.period), label="orbit", piece=target.period / 2))
    assert target.phase is not None
    request = requests.given(
        kind="phasing-loops", swingby_after=requests.date(first), arrival=requests.date(arrival), phase=phase,
        margin_m_s=margin, max_loops=max_loops, min_apogee_km=min_apogee_km, min_altitude_km=min_altitude_km,
        **end_keys(target, parking, center),
    )  # fmt: skip
    del request["model"]
    return LaunchWindow(
        read_only(epochs), read_only(direct), read_only(looped), read_only(found["counts"]), best.delta_v_m_s, budget,
        best.times[1].item(), best.value("altitude_km", "swing-by"), target.phase, model,
        Trajectory(tuple(legs), tuple(burns)), _request=request,
    )  # fmt: skip
