"""What a low-thrust gravity-assist search is asked: its bodies and limits, and its grid. See docs/gravity-assist.md."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.bodies import BodyLike
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM, DAY_S, STANDARD_GRAVITY_M_S2
from nonkepler.core.errors import InputError
from nonkepler.dynamics import requests
from nonkepler.transfers.gravity_assist.flyby import turn_angle
from nonkepler.transfers.gravity_assist.targets import SUN_GM, Target, Track, as_target, track

OBJECTIVES = {"propellant": "delta_v_m_s", "arrival-speed": "arrival_v_inf_km_s", "flight-time": "flight_time_days"}
K2_RANGE = (0.01, 3.0)
_MOST_DAYS = 100_000
_MOST_REVOLUTIONS = 50
_MOST_K2 = 20
_MOST_TURNS = 10_001


def _ordered(name: str, value: ArrayLike, **limits: float) -> tuple[float, float]:
    low, high = (checks.number(name, end, **limits) for end in checks.array(name, value, (2,)))
    if low > high:
        raise InputError(f"{name} = [{low:.12g}, {high:.12g}] is not in order; give the least first")
    return low, high


def k2_range(value: ArrayLike) -> tuple[float, float]:
    return _ordered("k2", value, above=1e-4, at_most=_MOST_K2)


def _range(owner: object, name: str, **limits: float) -> tuple[float, float]:
    object.__setattr__(owner, name, ends := _ordered(name, getattr(owner, name), **limits))
    return ends


def _positive(owner: object, *names: str, optional: bool = False, **limits: float) -> None:
    for name in names:
        if not (optional and getattr(owner, name) is None):
            object.__setattr__(owner, name, checks.number(name, getattr(owner, name), **{"above": 0, **limits}))


@dataclass(frozen=True, eq=False)
class AssistLeg:
    """One leg of a gravity-assist route. Any but the last ends in a flyby.

    Parameters
    ----------
    target
        A body's name, or a `Target`.
    flight_days
        The least and the greatest duration.
    min_altitude_km
        The lowest altitude of the flyby that ends the leg.
    max_revolutions
        The most revolutions about the Sun.
    coast_from_au
        The engine stops when the distance from the Sun first reaches this, outward or inward.
    coast_days
        The engine starts again after this long, and by default never. Given alone, the leg begins with this coast.

    Examples
    --------
    >>> nk.AssistLeg("Jupiter", (500, 1000), coast_from_au=4).min_altitude_km
    200.0
    """

    target: Target | BodyLike
    flight_days: tuple[float, float]
    _: KW_ONLY
    min_altitude_km: float = 200.0
    max_revolutions: float = 2.0
    coast_from_au: float | None = None
    coast_days: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "target", as_target(self.target))
        shortest, longest = _range(self, "flight_days", above=0, at_most=_MOST_DAYS)
        if longest - shortest < 1e-3:
            raise InputError(f"flight_days = [{shortest:g}, {longest:g}] leaves no room; give a range of times")
        if checks.number("min_altitude_km", self.min_altitude_km) < 0:
            raise InputError(f"min_altitude_km = {self.min_altitude_km:g} is below the surface; give 0 or more")
        _positive(self, "max_revolutions", at_most=_MOST_REVOLUTIONS)
        _positive(self, "coast_from_au", optional=True)
        _positive(self, "coast_days", optional=True, at_most=longest)

    @property
    def body(self) -> Target:
        return as_target(self.target)

    def largest_turn(self, v_inf_km_s: ArrayLike) -> Floats:
        """Of the flyby that ends this leg, in radians."""
        gm, radius = gm_and_radius(self.body)
        return turn_angle(v_inf_km_s, radius + self.min_altitude_km, gm)


def gm_and_radius(body: Target) -> tuple[float, float]:
    if body.gm_km3_s2 is None or body.radius_km is None:
        raise InputError(f"a flyby of {body.name} needs its mass and size; give its gm_km3_s2 and radius_km")
    return body.gm_km3_s2, body.radius_km


@dataclass(frozen=True, eq=False)
class AssistProblem:
    """A low-thrust route through a sequence of bodies, with its limits.

    Parameters
    ----------
    origin, legs
        The body that is left, and an `AssistLeg` for each body that follows.
    launch, v_inf_km_s
        The first and last epoch of the launch, and its least and greatest excess speed.
    isp_s, max_accel_mm_s2, mass_kg
        The specific impulse, the limit on the thrust acceleration, and the mass at launch.
    max_arrival_v_inf_km_s, max_flight_time_days
        Optional limits on the whole route.
    max_flight_days
        Another name for `max_flight_time_days`.
    k2
        The range of the sinusoids' winding parameter.
    objective
        "propellant", "arrival-speed" or "flight-time". It orders the solutions.

    Examples
    --------
    >>> legs, launch = [nk.AssistLeg("Mars", (200, 500))], (nk.et("2026-09-01"), nk.et("2026-11-01"))
    >>> problem = nk.AssistProblem("Earth", legs, launch=launch, v_inf_km_s=(1, 2), isp_s=3000, max_accel_mm_s2=1)
    >>> problem.objective
    'propellant'
    """

    origin: Target | BodyLike
    legs: Sequence[AssistLeg]
    _: KW_ONLY
    launch: tuple[float, float]
    v_inf_km_s: tuple[float, float]
    isp_s: float
    max_accel_mm_s2: float
    mass_kg: float = 1000.0
    max_arrival_v_inf_km_s: float | None = None
    max_flight_time_days: float | None = None
    max_flight_days: float | None = None  # another name for it
    k2: tuple[float, float] = K2_RANGE
    objective: str = "propellant"

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", as_target(self.origin))
        given: Any = self.legs
        if not isinstance(given, list | tuple) or not given or not all(isinstance(leg, AssistLeg) for leg in given):
            raise InputError(f"legs = {reprlib.repr(given)} is not valid; give a list of one AssistLeg or more")
        object.__setattr__(self, "legs", tuple(given))
        for leg in self.legs[:-1]:
            gm_and_radius(leg.body)
        _range(self, "launch")
        if _range(self, "v_inf_km_s")[0] < 0:
            raise InputError(f"v_inf_km_s = {self.v_inf_km_s[0]:g} is negative; give speeds of 0 or more")
        object.__setattr__(self, "k2", k2_range(self.k2))
        _positive(self, "isp_s", "max_accel_mm_s2", "mass_kg")
        _positive(self, "max_arrival_v_inf_km_s", optional=True)
        name, _ = requests.longest_flight(self.max_flight_time_days, "max_flight_days", self.max_flight_days)
        _positive(self, name, optional=True, above=sum(leg.flight_days[0] for leg in self.legs))
        object.__setattr__(self, "objective", checks.choice("objective", self.objective, OBJECTIVES))

    @property
    def longest_days(self) -> float | None:
        """The limit on the flight time, under whichever name it was given."""
        return self.max_flight_time_days or self.max_flight_days

    def limit(self, name: str) -> Any:
        return self.longest_days if name == "max_flight_days" else getattr(self, name)

    @property
    def _keys(self) -> dict[str, Any]:
        """The problem as a mission states it."""
        dates = dict(zip(("earliest", "latest"), map(requests.date, self.launch), strict=True))
        own = {key: value for key, value in vars(self).items() if key not in ("origin", "legs", "launch", "v_inf_km_s")}
        legs = [
            requests.given(
                **leg.body._keys,
                **vars(leg) | {"target": None},
                gm_km3_s2=leg.body.gm_km3_s2,
                radius_km=leg.body.radius_km,
            )
            for leg in self.legs
        ]
        launch = {**self.bodies[0]._keys, **dates, "v_inf_km_s": self.v_inf_km_s}
        return requests.given(kind="gravity-assist", **own, launch=launch, legs=legs)

    @property
    def bodies(self) -> tuple[Target, ...]:
        return (as_target(self.origin), *(leg.body for leg in self.legs))

    @property
    def exhaust_speed_km_s(self) -> float:
        return self.isp_s * STANDARD_GRAVITY_M_S2 / 1000

    def propellant_percent(self, delta_v_km_s: ArrayLike) -> Floats:
        return np.asarray(-100 * np.expm1(-np.asarray(delta_v_km_s) / self.exhaust_speed_km_s))


@dataclass(frozen=True, kw_only=True)
class AssistGrid:
    """The steps of a gravity-assist search.

    Parameters
    ----------
    launch_step_days, v_inf_step_km_s, direction_step_deg
        The steps in the launch's date, excess speed and direction.
    turns
        How many angles each flyby tries, evenly from the largest turn one way to the largest the other way.
    k2_step, angle_step_rad
        The grid on which each leg's meetings are bracketed, before Newton's method finds them.
    max_launch_states
        A grid with more is refused.

    Examples
    --------
    >>> nk.AssistGrid(launch_step_days=10).turns
    41
    """

    launch_step_days: float = 5.0
    v_inf_step_km_s: float = 0.25
    direction_step_deg: float = 5.0
    turns: int = 41
    k2_step: float = 0.04
    angle_step_rad: float = 0.05
    max_launch_states: int = 20_000_000

    def __post_init__(self) -> None:
        _positive(self, "launch_step_days", "v_inf_step_km_s", above=1e-9)
        _positive(self, "direction_step_deg", above=1e-9, at_most=360)
        _positive(self, "k2_step", "angle_step_rad", above=1e-3, at_most=0.5)
        checks.whole("max_launch_states", self.max_launch_states)
        if checks.whole("turns", self.turns, at_least=2) > _MOST_TURNS:
            raise InputError(f"turns = {self.turns} is too many; give at most {_MOST_TURNS}")


def windows(problem: AssistProblem, launch: tuple[float, float] | None = None) -> Floats:
    """The first and last epoch at which each body may be met, for these launch epochs or the problem's own."""
    days = np.cumsum([(0.0, 0.0), *(leg.flight_days for leg in problem.legs)], axis=0)
    return np.asarray(days * DAY_S + (launch or problem.launch))


def tracks(problem: AssistProblem) -> tuple[Track, ...]:
    return tuple(track(body, *span) for body, span in zip(problem.bodies, windows(problem).tolist(), strict=True))


def rules(leg: AssistLeg, k2: tuple[float, float], grid: AssistGrid) -> dict[str, float]:
    """A leg as the kernel takes it, in km and s."""
    without_radius = math.inf if leg.coast_days is None else 0.0
    return {
        "mu": SUN_GM,
        "shortest": leg.flight_days[0] * DAY_S,
        "longest": leg.flight_days[1] * DAY_S,
        "most_angle": leg.max_revolutions * math.tau,
        "least_k2": k2[0],
        "most_k2": k2[1],
        "coast_radius": without_radius if leg.coast_from_au is None else leg.coast_from_au * AU_KM,
        "coast_duration": math.inf if leg.coast_days is None else leg.coast_days * DAY_S,
        "k2_step": grid.k2_step,
        "angle_step": grid.angle_step_rad,
    }
