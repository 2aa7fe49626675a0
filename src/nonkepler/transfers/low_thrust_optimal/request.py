"""What was asked, checked and turned into a problem in canonical units."""

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core import checks
from nonkepler.core.bodies import body as find_body
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM, STANDARD_GRAVITY_M_S2
from nonkepler.core.errors import InputError
from nonkepler.core.records import has_dates
from nonkepler.core.time import et
from nonkepler.dynamics import chebyshev, requests
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.equinoctial import to_equinoctial
from nonkepler.dynamics.frames import ecliptic_to_j2000, j2000_to_ecliptic
from nonkepler.dynamics.kepler import Elements, propagate_kepler
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.tori.invariant import Torus
from nonkepler.transfers.gravity_assist.targets import SUN_GM, Track
from nonkepler.transfers.low_thrust.solve import Thruster
from nonkepler.transfers.low_thrust_optimal.ends import ConicEnd, End, FixedEnd, MovingEnd, PeriodicEnd
from nonkepler.transfers.low_thrust_optimal.problem import ThrustProblem

Span = tuple[float, float]
MOST_REVOLUTIONS = 500
_ANGLES = ("inclination_deg", "node_deg", "periapsis_argument_deg")
_KEYS = {
    "state": (),
    "orbit": ("phase",),
    "altitude_km": ("body", "apoapsis_altitude_km", *_ANGLES),
    "body": ("elements", "max_v_inf_km_s"),
}


class ThrustRequest(NamedTuple):
    """`durations` is the range of flight times that the guesses cover, and `keys` the mission that was asked."""

    problem: ThrustProblem
    durations: Span
    spacecraft: Thruster
    keys: dict[str, Any]


def state_request(
    model: Model, ends: tuple[Any, Any], craft: Thruster, times: Mapping[str, Any], objective: str, revolutions: Any
) -> ThrustRequest:
    """`times` holds the departure, the flight time and the arrival, as they were given."""
    if not isinstance(model, TwoBody | CR3BP):
        raise InputError(f"model = {reprlib.repr(model)} has no low-thrust solver; give the two-body model or a CR3BP")
    if not isinstance(craft, Thruster):
        raise InputError(f"spacecraft = {reprlib.repr(craft)} is not valid; give a Thruster")
    least_time = checks.choice("objective", objective, ("propellant", "time")) == "time"
    if revolutions is not None and model.spin:
        raise InputError("revolutions applies only to the two-body model; leave it out")
    count = None if revolutions is None else checks.whole("revolutions", revolutions, at_least=0)
    tables = {name: _table(name, end) for name, end in zip(("origin", "destination"), ends, strict=True)}
    departure, days, arrival = (_span(name, value) for name, value in times.items())
    epoch, windows = _windows(model, departure, days, arrival, least_time)
    units = model.units
    accel = craft.max_thrust_n / craft.mass_kg * units.time_s / units.speed_m_s
    exhaust = craft.isp_s * STANDARD_GRAVITY_M_S2 / units.speed_m_s

    def problem_until(last: float, margin: float, speed: float) -> ThrustProblem:
        spans = (epoch - margin, epoch + windows[0, 1] + margin), (epoch - margin, epoch + last + margin)
        origin, destination = (
            _end(*item, model, span, speed) for item, span in zip(tables.items(), spans, strict=True)
        )
        return ThrustProblem(model, origin, destination, epoch, windows, accel, exhaust, 1, 1, False, least_time, count)

    problem = _in_canonical_units(problem_until(0, 1, 1))
    durations, bounded = _durations(problem)
    whole = problem_until(bounded[2, 1] * problem.time, 1e-3 * problem.time, problem.length / problem.time)
    keys = requests.given(
        kind="transfer",
        departure=departure and [requests.date(t) for t in departure],
        arrival=arrival and [requests.date(t) for t in arrival],
        flight_time_days=days,
        objective="time" if least_time else "propellant",
        revolutions=count,
        spacecraft=requests.given(**vars(craft)),
        **{name: _mission_table(table) for name, table in tables.items()},
    )
    keys |= requests.model_keys(model)
    if isinstance(model, TwoBody):
        keys |= {"center": model.center.lower(), "mu_km3_s2": model.mu_km3_s2}
    else:
        keys |= requests.system_keys(model)
    problem = replace(problem, origin=whole.origin, destination=whole.destination, windows=bounded)
    return ThrustRequest(problem, durations, craft, keys)


def _table(name: str, end: Any) -> dict[str, Any]:
    """An end in the keys of a mission, but with a libration orbit as the object itself, under "orbit"."""
    if isinstance(end, PeriodicOrbit | Torus | str):
        return {"body" if isinstance(end, str) else "orbit": end}
    if hasattr(end, "orbit"):
        end = {key: getattr(end, key, None) for key in ("orbit", "phase", "insertion")}
    if not isinstance(keys := getattr(end, "_keys", end), Mapping):
        return {"state": checks.array(name, end, (6,))}
    # Other kinds of end have these keys too, and their defaults ask for nothing.
    idle: dict[str, Any] = {"insertion": "orbit", "flight_path_angle_deg": 0, "max_v_inf_km_s": 0}
    table = {k: v for k, v in keys.items() if v is not None and not (k in idle and np.array_equal(v, idle[k]))}
    if (kind := next((key for key in _KEYS if key in table), None)) is None:
        raise InputError(f"{name} = {reprlib.repr(end)} is no end; give a state, a body, or an orbit")
    if stray := [key for key in table if key not in (kind, *_KEYS[kind])]:
        raise InputError(f"{name}.{stray[0]} does not apply to this end of a low-thrust transfer; leave it out")
    return table


def _mission_table(table: dict[str, Any]) -> dict[str, Any]:
    return table["orbit"]._keys | requests.given(phase=table.get("phase")) if "orbit" in table else table


def _end(name: str, table: dict[str, Any], model: Model, span: Span, speed: float) -> End:
    build: Callable[..., End] = next(
        function
        for key, function in zip(_KEYS, (_fixed_end, _periodic_end, _conic_end, _moving_end), strict=True)
        if key in table
    )
    try:
        return build(table, model, span, speed)
    except InputError as error:
        raise InputError(f"{name}{'.' if ' = ' in str(error)[:30] else ': '}{error}") from None


def _fixed_end(table: dict[str, Any], model: Model, *_: Any) -> End:
    state = checks.array("state", table["state"], (6,)).copy()
    for body in model.all_bodies:
        if np.linalg.norm(state[:3] - model.body_states(body.name)[:3]) <= (body.radius or 0):
            raise InputError(f"state = {state.tolist()} is inside {body.name.title()}; give one above its surface")
    if not model.spin:
        Elements.from_state(state, mu=model.all_bodies[0].gm)  # refuses a state with no angular momentum
    return FixedEnd(state)


def _periodic_end(table: dict[str, Any], model: Model, *_: Any) -> End:
    if not isinstance(orbit := table["orbit"], PeriodicOrbit) or orbit.model != model:
        raise InputError("a libration orbit must be a periodic orbit of the transfer's own CR3BP; give such a one")
    return FixedEnd(orbit.at(checks.number("phase", table["phase"]))) if "phase" in table else PeriodicEnd(orbit)


def _conic_end(table: dict[str, Any], model: Model, span: Span, _: float) -> End:
    frame = model.body_frame(table.get("body"), span[0])
    low_km = checks.number("altitude_km", table["altitude_km"], above=0)
    high_km = checks.number("apoapsis_altitude_km", table.get("apoapsis_altitude_km", low_km), above=low_km - 1e-9)
    low, high = frame.distance(low_km), frame.distance(max(high_km, low_km))
    angles = np.radians([checks.number(key, table[key]) if key in table else math.nan for key in _ANGLES])
    if angles[0] < 0 or angles[0] > math.pi:
        raise InputError(f"inclination_deg = {table['inclination_deg']:g} is out of range; give 0 to 180")
    # An angle that has no meaning on this orbit is no freedom.
    angles[np.isnan(angles) & [False, table.get("inclination_deg") in (0, 180), low == high]] = 0
    return ConicEnd(frame, low, (high - low) / (high + low), angles)


def _moving_end(table: dict[str, Any], model: Model, span: Span, speed: float) -> End:
    if not isinstance(model, TwoBody) or not has_dates(model.record):
        raise InputError("a body alone needs the two-body model and a departure date; give those, or altitude_km")
    most = checks.number("max_v_inf_km_s", table.get("max_v_inf_km_s", 0), above=-1e-300)
    ecliptic = model.frame == "ECLIPJ2000"
    if "elements" not in table:
        if (found := find_body(table["body"])).name.upper() == model.center:
            raise InputError(f"body = {table['body']!r} is the center; give altitude_km for an orbit about it")
        records = chebyshev.table([found], model.center, *span)
        series = j2000_to_ecliptic(records.coefficients) if ecliptic else records.coefficients
        return MovingEnd(Track(records.bounds, np.ascontiguousarray(series), np.empty(0)), most, speed)
    if model.center != "SUN":
        raise InputError("elements are heliocentric; give the Sun as the center")
    epoch, state = _conic_state(table["elements"])
    conic = np.array([epoch, *(state if ecliptic else ecliptic_to_j2000(state)), SUN_GM])
    return MovingEnd(Track(np.empty((0, 2)), np.empty((0, 1, 1, 3)), conic), most, speed)


def _conic_state(keys: Any) -> tuple[float, Floats]:
    """The epoch of a mission's table of elements, and the state then."""
    try:
        e, epoch = checks.number("eccentricity", keys["eccentricity"]), et(keys["epoch"])
        periapsis = AU_KM * (keys.get("periapsis_au") or keys["semi_major_axis_au"] * (1 - e))
        names = "inclination_deg", "ascending_node_deg", "periapsis_argument_deg", "mean_anomaly_deg"
        *angles, mean_anomaly = (math.radians(keys.get(name) or 0) for name in names)
    except (KeyError, TypeError, IndexError):
        raise InputError("elements is not valid; give a table with epoch, eccentricity and a size") from None
    state = Elements(periapsis, e, *angles).state(mu=SUN_GM)
    since = mean_anomaly and mean_anomaly * math.sqrt(abs(periapsis / (1 - e)) ** 3 / SUN_GM)
    return epoch, propagate_kepler(state, since, mu=SUN_GM)


def _span(name: str, given: Any) -> Span | None:
    if given is None:
        return None
    values = list(given) if isinstance(given, list | tuple) or np.ndim(given) == 1 else [given, given]
    if len(values) == 2:
        if name == "flight_time_days":
            first, last = (checks.number(name, value, above=0) for value in values)
        else:
            first, last = (checks.number(name, v) if isinstance(v, int | float) else et(v) for v in values)
        if first <= last:
            return first, last
    raise InputError(f"{name} = {reprlib.repr(given)} is not valid; give one value, or the least and the greatest")


def _windows(
    model: Model, departure: Span | None, days: Span | None, arrival: Span | None, least_time: bool
) -> tuple[float, Floats]:
    """The earliest departure, and in the model's units the problem's windows, each as narrow as the others allow."""
    if has_dates(model.record) != bool(departure or arrival):
        if departure or arrival:
            raise InputError("departure and arrival need a two-body model whose frame is J2000 or ECLIPJ2000")
        raise InputError("departure is missing; give a date for it or for the arrival, since this model has dates")
    if days is None and not (departure and arrival) and (arrival or not least_time):
        raise InputError("flight_time_days is missing; give it, or both departure and arrival")
    always = (-math.inf, math.inf)
    leaving, arriving = np.array(departure or (always if arrival else (0.0, 0.0))), np.array(arrival or always)
    flying = np.array(days or (0, math.inf)) * model.units.day
    given = np.array([leaving, flying, arriving])
    implied = np.array([arriving - flying[::-1], arriving - leaving[::-1], leaving + flying])
    low, high = np.maximum(given, implied)[:, 0], np.minimum(given, implied)[:, 1]
    if (low > high + 1e-3).any() or high[1] <= 0:
        raise InputError("no flight time fits between departure and arrival; give other dates or flight_time_days")
    windows = np.column_stack([low, np.maximum(low, high)]) - [[low[0]], [0], [low[0]]]
    if least_time and windows[1, 0] == windows[1, 1]:
        raise InputError('objective = "time" needs a flight time that is free; give a range, or leave it out')
    if not np.ptp(windows[0]):
        windows[2] = windows[1]
    return float(low[0]), windows


def _typical_states(problem: ThrustProblem) -> Floats:
    """One state of each end, at the earliest departure."""
    time, start = np.array([problem.epoch]), np.zeros((1, problem.origin.count))
    end = problem.destination.pick(0.0, problem.origin.states(start, time)[0])
    last = problem.destination.states(end[None], time)[0]
    return np.array([problem.origin.states(problem.origin.pick(0.0, last)[None], time)[0], last])


def _in_canonical_units(problem: ThrustProblem) -> ThrustProblem:
    """The CR3BP has them already. About one body, GM is 1 and so is the geometric mean of the two ends' p."""
    if problem.rotating:
        return problem
    states, mu = _typical_states(problem), problem.model.all_bodies[0].gm
    momenta = np.cross(states[:, :3], states[:, 3:])
    sizes = np.linalg.norm(momenta, axis=1)
    heights, length = momenta[:, 2] / sizes, float(sizes.prod() / mu)
    if heights.min() < -0.999 and heights.max() > 0.999:
        raise InputError("the ends go round in opposite directions in one plane, which the elements cannot follow")
    time, mirrored = math.sqrt(length**3 / mu), bool(heights.sum() < -1e-9)
    engine = {"accel": problem.accel * time * time / length, "exhaust": problem.exhaust * time / length}
    return replace(problem, length=length, time=time, mirrored=mirrored, windows=problem.windows / time, **engine)  # type: ignore[arg-type]


def _durations(problem: ThrustProblem) -> tuple[Span, Floats]:
    """The flight times to guess, and the windows with a finite end. Both rest on Edelbaum's estimate of the burn."""
    period, spend = math.tau, 0.3
    if not problem.rotating:
        elements = to_equinoctial(_typical_states(problem) / problem.scale, 1.0)
        speeds = np.sqrt(np.maximum(1 - np.sum(elements[:, 1:3] ** 2, axis=1), 0.05) / elements[:, 0])
        change, period = np.diff(elements, axis=0)[0], math.tau / speeds.mean() ** 3
        spend = math.hypot(np.ptp(speeds), *(speeds.mean() * change[1:5] * [0.65, 0.65, math.pi, math.pi]))
    burn, windows = -problem.exhaust * math.expm1(-spend / problem.exhaust) / problem.accel, problem.windows.copy()
    if math.isinf(windows[1, 1]):
        windows[1, 1] = min(3 * burn + 5 * period, MOST_REVOLUTIONS * period)
        windows[2, 1] = windows[0, 1] + windows[1, 1]
    windows[1, 0] = windows[1, 0] or 1e-3 * min(windows[1, 1], period)
    (least, most), turns = windows[1].tolist(), max(windows[1, 0], burn * problem.least_time) / period
    if max(turns, problem.revolutions or 0) > MOST_REVOLUTIONS:
        raise InputError(
            f"this transfer takes about {max(turns, problem.revolutions or 0):,.0f} revolutions, and the solver takes "
            f"at most {MOST_REVOLUTIONS}; give a stronger engine or a shorter flight"
        )
    most = min(most, max(least, MOST_REVOLUTIONS * period))
    high = float(np.clip(1.5 * burn + 1.5 * period, least, most)) if problem.least_time else most
    burn *= not problem.rotating  # there the estimate is too rough to rule a short flight out
    return (float(np.clip(min(max(burn, 0.15 * period), 0.5 * high), least, high)), high), windows
