"""Low-energy transfers from the Earth to the Moon or to an Earth-Moon orbit, with no first guess (Li 2009, 2.5)."""

import math
import reprlib
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import describe as describe_epoch
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Impulse, Trajectory
from nonkepler.core.workers import Arrays, Workers, choose_workers
from nonkepler.dynamics import chebyshev as tables
from nonkepler.dynamics import requests
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.events import Apsis, Distance
from nonkepler.dynamics.sampling import coast_along, coast_through
from nonkepler.dynamics.solution import Solution
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.guesses.sampling import apart
from nonkepler.transfers.low_energy import stages
from nonkepler.transfers.low_energy.packing import bundled, packed, unbundled
from nonkepler.transfers.low_energy.patch import SECTION, Patch, SectionCrossings
from nonkepler.transfers.low_energy.race import LowEnergyRace
from nonkepler.transfers.low_energy.stages import LowEnergyProblem, Target
from nonkepler.transfers.low_energy.survey import PatchSurvey
from nonkepler.transfers.low_energy.units import LENGTH_KM

HIGHEST_KM = {"earth": 50_000.0, "moon": 20_000.0}
"""Above these a circular orbit is too disturbed to be one."""
MOST_DAYS, MOST_CANDIDATES = 250.0, 200
WINDOW_DAYS = 0.01, 31.0  # a month holds every angle of the Sun
_ROUNDS, _CHUNK = 4, 10
_PATIENCE, _LEAST_GAIN_M_S = 2, 0.1  # the search ends when so many rounds have gained less
_PIECE_DAYS = 20.0  # between the restarts of a re-flight
_MARGIN_DAYS = 25  # of ephemeris, on either side, for the optimizer's trials


@dataclass(frozen=True, eq=False)
class LowEnergyTransfer(Solution):
    """The answer of `low_energy_transfer`. It has all the attributes of a `Solution` too.

    After a periodic orbit is reached, the trajectory goes on for one revolution.

    Attributes
    ----------
    departure_m_s, arrival_m_s
        The two burns.
    departure_time, arrival_time
        In the model's unit.
    patch
        The patched three-body design that it grew from.
    bicircular
        The same transfer as it stood in the bicircular model, with free inclinations.
    """

    model: EphemerisModel | Bicircular = field(repr=False)
    departure_m_s: float
    arrival_m_s: float
    flight_time_days: float = field()
    departure_time: float
    _arrays: Arrays = field(repr=False)
    _goal: LowEnergyProblem = field(repr=False)
    _: KW_ONLY
    patch: Patch | None = field(default=None, repr=False)
    bicircular: "LowEnergyTransfer | None" = field(default=None, repr=False)
    _section: tuple[SectionCrossings, ...] = field(default=(), repr=False)

    @property
    def delta_v_m_s(self) -> float:
        return self.departure_m_s + self.arrival_m_s

    @property
    def summary(self) -> dict[str, Any]:
        summary = super().summary | {key: getattr(self, key) for key in ("departure_m_s", "arrival_m_s", "apogee_km")}
        if isinstance(self.model, EphemerisModel):
            summary |= {"departure": format_epoch(self.departure_time), "arrival": format_epoch(self.arrival_time)}
        return summary

    @property
    def _mission(self) -> Mapping[str, Any]:
        goal, model = self._goal, self.model
        clock: dict[str, Any]
        if isinstance(model, Bicircular):
            clock = {"sun": {"mass": model.sun_mass, "distance": model.sun_distance, "phase": model.sun_phase}}
        else:
            clock = {"earliest_departure": requests.date(goal.epoch)}
        # The bicircular stage of a transfer in the ephemeris leaves its inclinations free.
        free = {"inclination_deg": None} if model != goal.model else {}
        ends = {
            "parking": goal.parking,
            "orbit" if isinstance(goal.target, PeriodicOrbit) else "lunar_orbit": goal.target,
        }
        return requests.given(
            kind="low-energy",
            window_days=goal.window_days,
            max_flight_time_days=goal.longest_days,
            **requests.model_keys(model),
            **clock,
            **{name: requests.given(**end._keys | free) for name, end in ends.items()},
        )

    @property
    def arrival_time(self) -> float:
        return float(self._arrays["times"][-1])

    @property
    def section_time(self) -> float:
        """When it last falls through the section, where the Moon takes over from the Sun."""
        flights = self._arrays["flights"]
        falling = Distance("earth", SECTION * LENGTH_KM / self.model.units.length_km, direction=-1, count=None)
        times = self.model.propagate_many(flights[:, :6], flights[:, 6:], events=falling).hits.times
        return float(times.max()) if len(times) else self.arrival_time

    @property
    def departure_state(self) -> Floats:
        """After the first burn."""
        return read_only(np.array(self._arrays["states"][0], dtype=np.float64))

    @property
    def arrival_state(self) -> Floats:
        """Before the second burn."""
        return read_only(np.array(self._arrays["states"][-1], dtype=np.float64))

    @property
    def apogee_km(self) -> float:
        """The greatest distance from the Earth."""
        flights, turning = self._arrays["flights"], Apsis("earth", direction=-1, count=None)
        hits = self.model.propagate_many(flights[:, :6], flights[:, 6:], events=turning).hits
        earth = self.model.body_frame("earth")
        positions = earth.relative(np.vstack([hits.states, self._arrays["states"]]))[0]
        return float(np.linalg.norm(positions, axis=1).max() * earth.length_km)

    @cached_property
    def trajectory(self) -> Trajectory:
        arrays, target = self._arrays, self._goal.target
        flights = [(row[:6], (row[6], row[7])) for row in arrays["flights"]]
        legs = [coast_along(self.model, flights, label="transfer", piece=_PIECE_DAYS * self.model.units.day)]
        if "orbit" in arrays and isinstance(target, PeriodicOrbit):
            times, states = arrays["orbit"][:, 0], arrays["orbit"][:, 1:]
            legs.append(coast_through(self.model, times, states, label="orbit", piece=np.ptp(times) / 3))
        labels = "departure", "insertion" if isinstance(target, PeriodicOrbit) else "capture"
        impulses = map(Impulse, (self.departure_time, self.arrival_time), arrays["burns"], labels)
        return Trajectory(tuple(legs), tuple(impulses))


def low_energy_transfer(
    target: ParkingOrbit | PeriodicOrbit,
    parking: ParkingOrbit,
    *,
    epoch: float | None = None,
    window_days: float = 30.0,
    max_flight_time_days: float = 130.0,
    model: EphemerisModel | Bicircular | None = None,
    candidates: int = 8,
    threads: int | None = None,
    executor: Executor | None = None,
    workers: Workers | int | None = None,
) -> LowEnergyTransfer:
    """Find a low-energy transfer that leaves toward the Sun-Earth L1 or L2 and falls back to the Moon.

    Patched three-body designs, with a lunar flyby on the way out or without, are optimized by multiple shooting.

    Parameters
    ----------
    target
        A circular orbit about the Moon, which is reached by ballistic capture; or a periodic orbit of `EARTH_MOON`.
    parking
        A circular orbit about the Earth.
    epoch, window_days
        The departure is within this many days after the epoch. In a `Bicircular` model the window opens at t = 0, and
        there is no epoch.
    max_flight_time_days
        From the first burn to the second.
    model
        An `EphemerisModel` about the Earth, or a `Bicircular`. By default the Sun, the Moon and the planets.
    candidates
        How many patched designs to optimize in a round. Up to three more rounds follow while none has succeeded, or
        while the next design could be cheaper than the best transfer.
    threads, executor, workers
        Where the designs are optimized; by default on a thread for each core.

    Returns
    -------
    LowEnergyTransfer
        The cheapest found. Its `others` are the other optima.

    Raises
    ------
    ConvergenceError
        If there is no such transfer. It says what was searched and how near it came.

    Examples
    --------
    >>> import nonkepler as nk
    >>> found = nk.low_energy_transfer(nk.ParkingOrbit(100), nk.ParkingOrbit(167), model=nk.Bicircular(), candidates=1)
    >>> found.delta_v_m_s < 3850, found.apogee_km > 1e6
    (True, True)
    """
    goal = state_goal(target, parking, epoch, window_days, max_flight_time_days, model)
    if (count := checks.whole("candidates", candidates)) > MOST_CANDIDATES:
        raise InputError(f"candidates = {count} is too large; give at most {MOST_CANDIDATES}")
    pool = choose_workers(threads, executor, workers)
    survey = PatchSurvey(goal, pool)
    progress.report("Flying to the section")
    if not (patches := survey.patches[: _ROUNDS * count]):
        raise ConvergenceError(_no_patch(survey), (survey.solar, survey.lunar))

    causes: Counter[str] = Counter()
    found: list[LowEnergyTransfer] = []
    bests: list[float] = []
    for first in range(0, len(patches), count):
        batch = patches[first : first + count]
        # A design is worth trying if it could win, given how far true costs have been below prices.
        doubt = max([0.0, *(one.patch.delta_v_m_s - one.delta_v_m_s for one in found if one.patch)])
        if found and min(one.delta_v_m_s for one in batch) - doubt > found[0].delta_v_m_s:
            break
        parts = math.ceil(len(batch) / _CHUNK)
        chunks, label = (
            [batch[n::parts] for n in range(parts)],
            f"Optimizing designs {first + 1} to {first + len(batch)}",
        )
        develop = partial(_develop, goal, found[0].delta_v_m_s if found else math.inf)
        for chunk, arrays in zip(chunks, pool.map(label, develop, chunks), strict=True):
            causes.update(arrays["causes"].tolist())
            forms = unbundled(arrays)
            for n, rough, final in zip(arrays["numbers"], forms[::2], forms[1::2], strict=True):
                stage = unpacked(goal, goal.circles, rough)
                found.append(replace(unpacked(goal, goal.model, final), patch=chunk[n], bicircular=stage))
        found = _distinct(found)
        bests += [one.delta_v_m_s for one in found[:1]]
        if len(bests) > _PATIENCE and bests[-1 - _PATIENCE] - bests[-1] < _LEAST_GAIN_M_S:
            break
    if found:
        return replace(found[0], others=tuple(found[1:]), _section=(survey.solar, survey.lunar))
    nearest = min(patches, key=lambda patch: patch.section_m_s)
    raise ConvergenceError(
        f"no low-energy transfer {_limits(goal)}: {_searched(survey)}. Of the {len(patches)} best patched designs, "
        f"{', '.join(f'{number} {cause}' for cause, number in causes.most_common())}. The nearest needs "
        f"{nearest.section_m_s:.1f} m/s on the section and takes {nearest.flight_time_days:.1f} days; give a wider "
        "window, a longer flight, free inclinations or more candidates",
        nearest,
    )


def _develop(goal: LowEnergyProblem, best_m_s: float, patches: Sequence[Patch]) -> Arrays:
    """The bicircular and final forms of the best of these designs, and the cause of each failure."""
    race = LowEnergyRace(goal)
    entrants = race.run([stages.in_bicircular(patch, goal) for patch in patches], best_m_s=best_m_s)
    return {
        "numbers": np.array([one.number for one in entrants], dtype=int),
        "causes": np.array(list(race.causes.values()), dtype=str),
        **bundled([packed(transfer) for one in entrants for transfer in (one.rough, one.now)]),
    }


def _distinct(found: Sequence[LowEnergyTransfer]) -> list[LowEnergyTransfer]:
    """The cheapest first, without those that are within a day and 1 m/s of a cheaper one."""
    marks = [(one.delta_v_m_s, one.departure_time / one.model.units.day, one.flight_time_days) for one in found]
    return [found[row] for row in apart(np.reshape(marks, (-1, 3))[:, 0], np.reshape(marks, (-1, 3)))]


def unpacked(goal: LowEnergyProblem, model: EphemerisModel | Bicircular, arrays: Arrays) -> LowEnergyTransfer:
    first, last = arrays["times"][[0, -1]].tolist()
    departure, arrival = (np.linalg.norm(arrays["burns"], axis=1) * model.units.speed_m_s).tolist()
    return LowEnergyTransfer(model, departure, arrival, (last - first) / model.units.day, first, arrays, goal)


def check_orbit(name: str, orbit: ParkingOrbit, body: str) -> None:
    if orbit.body is not None and str(orbit.body).strip().casefold() != body:
        raise InputError(f"{name}.body = {orbit.body!r} does not apply; leave it out, or give {body!r}")
    if orbit.altitude_km > HIGHEST_KM[body]:
        raise InputError(f"{name}.altitude_km = {orbit.altitude_km:g} is too high; give at most {HIGHEST_KM[body]:g}")


def state_goal(
    target: Target,
    parking: ParkingOrbit,
    epoch: float | None,
    window_days: float,
    longest_days: float,
    model: EphemerisModel | Bicircular | None,
) -> LowEnergyProblem:
    if not isinstance(parking, ParkingOrbit):
        raise InputError(f"parking = {reprlib.repr(parking)} is not valid; give a ParkingOrbit")
    check_orbit("parking", parking, "earth")
    if isinstance(target, ParkingOrbit):
        check_orbit("target", target, "moon")
    elif not isinstance(target, PeriodicOrbit) or target.model != EARTH_MOON:
        raise InputError("target is not valid; give a ParkingOrbit about the Moon, or a PeriodicOrbit of EARTH_MOON")
    window = checks.number("window_days", window_days, above=WINDOW_DAYS[0], at_most=WINDOW_DAYS[1])
    longest = checks.number("max_flight_time_days", longest_days, above=0, at_most=MOST_DAYS)
    if isinstance(model, Bicircular):
        if epoch is not None:
            raise InputError("epoch does not apply to a Bicircular model; leave it out, and give the model a sun_phase")
        if model.system != EARTH_MOON:
            raise InputError("model is not of the Earth and Moon; give a Bicircular whose system is EARTH_MOON")
        return LowEnergyProblem(parking, target, model, model, 0.0, window, longest)
    model = EphemerisModel() if model is None else model
    if not isinstance(model, EphemerisModel) or model.center != "EARTH" or not {"SUN", "MOON"} <= set(model.bodies):
        raise InputError(
            f"model = {reprlib.repr(model)} is not valid; give a Bicircular, or an EphemerisModel about the Earth "
            "with the Sun and the Moon"
        )
    if epoch is None:
        raise InputError("epoch is missing; give the earliest departure, which the ephemeris needs")
    first = checks.number("epoch", epoch)
    # Reading the span reports a date outside the kernels now, rather than in mid-search.
    after = (
        window + longest + _MARGIN_DAYS + (4 * target.period_days if isinstance(target, PeriodicOrbit) else 0)
    ) * DAY_S
    tables.table(model.members[1:], model.members[0], first - _MARGIN_DAYS * DAY_S, first + after)
    return LowEnergyProblem(
        parking, target, model, Bicircular(sun_phase=stages.real_sun_angle(first)), first, window, longest
    )


def _limits(goal: LowEnergyProblem) -> str:
    opens = describe_epoch(goal.epoch) if isinstance(goal.model, EphemerisModel) else "t = 0"
    return f"leaves within {goal.window_days:g} days of {opens} and takes at most {goal.longest_days:g} days"


def _searched(survey: PatchSurvey) -> str:
    solar, lunar = survey.solar, survey.lunar
    return (
        f"{len(solar.costs):,} of {solar.flown:,} Sun-Earth orbits and {len(lunar.costs):,} of {lunar.flown:,} "
        "Earth-Moon orbits reach the section"
    )


def _no_patch(survey: PatchSurvey) -> str:
    message = f"no low-energy transfer {_limits(survey.goal)}: {_searched(survey)}"
    if not (anywhen := survey.plain_patches(replace(survey.goal, window_days=math.inf, longest_days=math.inf))):
        return f"{message}, and none meet there; give a target that can be reached through the neck about L2"
    quickest = min(patch.flight_time_days for patch in anywhen)
    return f"{message}. The quickest pair that meet, on any date, take {quickest:.0f} days; give more time"
