"""Transfers by low thrust or solar sail from a parking orbit to a periodic orbit of the CR3BP (Li 2009, section 2.2).

A Lyapunov feedback law or the Q-law flies the spiral, and Pontryagin's principle the last arc. See
docs/low-thrust-and-sails.md.
"""

import math
from collections import Counter
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM, DAY_S, STANDARD_GRAVITY_M_S2
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Arrays, Workers, choose_workers
from nonkepler.dynamics import requests
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit
from nonkepler.transfers.low_thrust import search as searching
from nonkepler.transfers.low_thrust.optimize import worst
from nonkepler.transfers.low_thrust.qlaw_spiral import QLaw, make_spiral
from nonkepler.transfers.low_thrust.route import ARC, SpiralRoute
from nonkepler.transfers.low_thrust.steering import FINE, Craft, Ending
from nonkepler.transfers.low_thrust.transfer import PoweredTransfer, assemble, least_distance

__all__ = ["IdealSail", "PoweredFailure", "PoweredTransfer", "SpiralStart", "Thruster", "powered_transfer"]

_MAX_REVOLUTIONS = 2000
_LARGEST_MISS = 1e-8  # of the orbit's distance and the circular speed there
_FULL_THRUST = 1 - 1e-6  # of the cap, so that a spline through the rows stays under it too
_GUARD = 1.015  # of the body's radius
_ENDINGS = {
    Ending.IMPACT: ("impact", "hit the surface; give a higher orbit"),
    Ending.EMPTY: ("out of propellant", "burnt 99% of the mass; give a higher isp_s"),
    Ending.LOST: ("no route", "were thrown far from the body; give another orbit"),
    Ending.STEP_LIMIT: (
        "no route",
        "took too many revolutions; give more acceleration, a higher orbit or fewer coasts",
    ),
}


@dataclass(frozen=True)
class SpiralStart:
    """The osculating orbit from which a spiral starts.

    Parameters
    ----------
    body
        The body that it goes round.
    periapsis_altitude_km, apoapsis_altitude_km
        By default the orbit is a circle.
    inclination_deg, periapsis_argument_deg, node_deg, true_anomaly_deg
        For `powered_transfer` they refer to the rotating frame's axes at departure, and those left None are chosen.
        For `raise_orbit` they refer to the body's equator.

    Examples
    --------
    >>> SpiralStart("earth", periapsis_altitude_km=250, apoapsis_altitude_km=35_786).inclination_deg
    0.0
    """

    body: str
    _: KW_ONLY
    periapsis_altitude_km: float
    apoapsis_altitude_km: float | None = None
    inclination_deg: float = 0.0
    periapsis_argument_deg: float = 0.0
    node_deg: float | None = None
    true_anomaly_deg: float | None = None

    def __post_init__(self) -> None:
        lowest = checks.number("periapsis_altitude_km", self.periapsis_altitude_km, above=0)
        highest = self.apoapsis_altitude_km
        if highest is not None and checks.number("apoapsis_altitude_km", highest) < lowest:
            raise InputError(f"apoapsis_altitude_km = {highest:g} is below the periapsis; give {lowest:g} or more")
        if not 0 <= checks.number("inclination_deg", self.inclination_deg) <= 180:
            raise InputError(f"inclination_deg = {self.inclination_deg:g} is out of range; give 0 to 180")
        checks.number("periapsis_argument_deg", self.periapsis_argument_deg)
        for name in ("node_deg", "true_anomaly_deg"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name))


@dataclass(frozen=True, kw_only=True)
class Thruster:
    """A spacecraft with an engine of limited thrust and constant specific impulse.

    Parameters
    ----------
    mass_kg
        The whole spacecraft's mass at departure.
    max_thrust_n, isp_s
        The greatest thrust, and the specific impulse.
    propellant_kg
        A transfer that needs more than this fails. By default there is no limit.

    Examples
    --------
    >>> Thruster(mass_kg=1000, max_thrust_n=0.5, isp_s=2000).max_thrust_n
    0.5
    """

    mass_kg: float
    max_thrust_n: float
    isp_s: float
    propellant_kg: float | None = None

    def __post_init__(self) -> None:
        for name in ("mass_kg", "max_thrust_n", "isp_s"):
            checks.number(name, getattr(self, name), above=0)
        if self.propellant_kg is not None:
            checks.number("propellant_kg", self.propellant_kg, above=0, at_most=self.mass_kg)


@dataclass(frozen=True, kw_only=True)
class IdealSail:
    """A solar sail that is a flat, perfect mirror.

    Parameters
    ----------
    characteristic_accel_m_s2
        The acceleration when it faces the Sun at 1 AU.

    Examples
    --------
    >>> IdealSail(characteristic_accel_m_s2=0.001)
    IdealSail(characteristic_accel_m_s2=0.001)
    """

    characteristic_accel_m_s2: float

    def __post_init__(self) -> None:
        checks.number("characteristic_accel_m_s2", self.characteristic_accel_m_s2, above=0)


@dataclass(frozen=True, eq=False)
class PoweredFailure:
    """Why `powered_transfer` failed. It is the `last` of the ConvergenceError.

    Attributes
    ----------
    outcome
        "impact", "out of propellant", "too slow" or "no route".
    transfer
        The transfer that broke a limit, where one was found.
    miss_km, miss_m_s
        Otherwise, by how much the nearest arc missed the orbit.
    """

    outcome: str
    transfer: PoweredTransfer | None = None
    miss_km: float | None = None
    miss_m_s: float | None = None


def powered_transfer(
    start: SpiralStart,
    orbit: PeriodicOrbit,
    vehicle: Thruster | IdealSail,
    *,
    objective: str = "time",
    max_flight_time_days: float | None = None,
    qlaw: QLaw | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> PoweredTransfer:
    """Find a transfer by engine or sail from a parking orbit to a periodic orbit, with no impulse and no first guess.

    A feedback law flies a spiral, and a last arc that obeys Pontryagin's principle joins the orbit.

    Parameters
    ----------
    start
        The parking orbit, about either body of the orbit's system but the Sun.
    orbit
        Any periodic orbit of a named system.
    vehicle
        A `Thruster`, or an `IdealSail`.
    objective
        The least "time", or for a thruster the least "propellant" within `max_flight_time_days`.
    max_flight_time_days
        The longest flight allowed.
    qlaw
        A `QLaw` lets a thruster's spiral coast, turn its plane and keep the engine off in eclipse. Without one, the
        spiral raises the energy at full thrust.
    seed
        Of the search. Another seed may find another local optimum.
    threads, executor
        Where the search runs. The answer does not depend on them.

    Returns
    -------
    PoweredTransfer

    Raises
    ------
    InputError
        If an argument is not valid, or the arguments do not fit together.
    ConvergenceError
        If no transfer is found within the limits. Its `last` is a `PoweredFailure`.

    Examples
    --------
    >>> import nonkepler as nk
    >>> start, halo = nk.SpiralStart("earth", periapsis_altitude_km=500_000), nk.halo(nk.SUN_EARTH, "L2", az_km=2e5)
    >>> nk.powered_transfer(start, halo, nk.Thruster(mass_kg=100, max_thrust_n=0.05, isp_s=2000)).arrival_miss_km < 1
    True
    """
    workers = choose_workers(threads, executor)
    found = transfers_on(workers, start, orbit, vehicle, objective, max_flight_time_days, seed, qlaw)[0]
    kind, table = ("low-thrust-transfer", "spacecraft") if isinstance(vehicle, Thruster) else ("sail-transfer", "sail")
    tables = {"start": requests.given(**vars(start)), table: requests.given(**vars(vehicle)), "orbit": orbit._keys}
    tables |= {"qlaw": qlaw._keys} if qlaw else {}
    return replace(found, _request=requests.given(kind=kind, max_flight_time_days=max_flight_time_days, **tables))


def transfers_on(
    workers: Workers,
    start: SpiralStart,
    orbit: PeriodicOrbit,
    vehicle: Thruster | IdealSail,
    objective: str,
    max_days: float | None,
    seed: int,
    qlaw: QLaw | None = None,
) -> tuple[PoweredTransfer, PoweredTransfer]:
    """The transfer asked for, and the quickest one."""
    route = make_route(start, orbit, vehicle, qlaw)
    thrifty = checked_objective(vehicle, objective, max_days) == "propellant"
    node, anomaly = (
        None if angle is None else math.radians(angle) for angle in (start.node_deg, start.true_anomaly_deg)
    )
    search = searching.SpiralSearch(route, node, anomaly, checks.whole("seed", seed, at_least=0))
    mass_kg = vehicle.mass_kg if isinstance(vehicle, Thruster) else None
    found = searching.explore(search, workers)
    failure = None
    for plan, settled in searching.hasten(search, found, workers):
        try:
            best = quickest = _finish(route, plan, mass_kg, settled)
            break
        except ConvergenceError as error:
            failure = failure or error
    else:
        raise failure or _no_route(search, found)
    if max_days is not None and quickest.flight_time_days > max_days:
        cause = f"the quickest of the routes found takes {quickest.flight_time_days:.1f} days"
        raise _failed("too slow", f"{cause}; give a larger max_flight_time_days, or more acceleration", quickest)
    if thrifty and max_days is not None:
        deadline = (1 - 1e-12) * max_days * DAY_S / orbit.model.units.time_s
        if (saving := searching.minimize_propellant(search, plan, deadline)) is None:
            cause = f"no throttled arc was found beside the quickest route, of {quickest.flight_time_days:.1f} days"
            raise _failed("no route", f'{cause}; give more time, another seed or objective = "time"', quickest)
        best = _finish(replace(saving[0], tol=FINE), saving[1], mass_kg, saving[2])
    if isinstance(vehicle, Thruster) and best.propellant_kg > (vehicle.propellant_kg or math.inf):
        cause = f"the route found needs {best.propellant_kg:.2f} kg, and propellant_kg = {vehicle.propellant_kg:g}"
        raise _failed("out of propellant", cause, best)
    return best, quickest


def checked_objective(vehicle: Thruster | IdealSail, objective: str, max_days: float | None) -> str:
    chosen = checks.choice(
        "objective", objective, ("time", "propellant") if isinstance(vehicle, Thruster) else ["time"]
    )
    if max_days is not None:
        checks.number("max_flight_time_days", max_days, above=0)
    elif chosen == "propellant":
        raise InputError('max_flight_time_days is missing; give it with objective = "propellant"')
    return chosen


def make_route(
    start: SpiralStart, orbit: PeriodicOrbit, vehicle: Thruster | IdealSail, qlaw: QLaw | None = None
) -> SpiralRoute:
    """The problem in the model's units, or InputError where its parts do not fit together."""
    require_orbit("orbit", orbit)
    if not isinstance(start, SpiralStart):
        raise InputError(f"start = {start!r} is not a SpiralStart; give one")
    model = orbit.model
    length_km, time_s = model.units
    if model.radii_km is None:
        raise InputError("orbit is in a system whose bodies have no radii; give a named system")
    has_sun = model.bodies[0].casefold() == "sun"
    body = model.bodies.index(checks.choice("start.body", start.body, model.bodies[has_sun:]))
    if isinstance(vehicle, Thruster):
        push_m_s2 = _FULL_THRUST * vehicle.max_thrust_n / vehicle.mass_kg
        flow = push_m_s2 * time_s / (vehicle.isp_s * STANDARD_GRAVITY_M_S2)
    elif not isinstance(vehicle, IdealSail):
        raise InputError(f"vehicle = {vehicle!r} is not valid; give a Thruster or an IdealSail")
    elif has_sun:
        push_m_s2, flow = vehicle.characteristic_accel_m_s2 * (AU_KM / length_km) ** 2, 0.0
    else:
        raise InputError("orbit is in a system without the Sun, so a sail has no light; give one such as sun-earth")
    gms, radius_km = (1 - model.mu, model.mu), model.radii_km[body]
    distances = np.linalg.norm(orbit.at(np.arange(32) / 32)[:, :3] - [body - model.mu, 0, 0], axis=1)
    craft = Craft(
        gm=gms[body],
        other_gm=gms[1 - body],
        other_x=1 - 2 * body,
        radius=radius_km / length_km,
        other_radius=model.radii_km[1 - body] / length_km,
        reach=3 * distances.max(),
        push=push_m_s2 * time_s**2 / (1000 * length_km),
        flow=flow,
        is_sail=isinstance(vehicle, IdealSail),
        guard=_GUARD * radius_km / length_km,
    )
    key = "periapsis_altitude_km" if start.apoapsis_altitude_km is None else "apoapsis_altitude_km"
    if getattr(start, key) > (highest := 0.6 * distances.mean() * length_km - radius_km):
        raise InputError(f"start.{key} = {getattr(start, key):g} is too near the target; give at most {highest:.0f}")
    low, high = ((radius_km + altitude) / length_km for altitude in (start.periapsis_altitude_km, getattr(start, key)))
    angles = math.radians(start.inclination_deg), math.radians(start.periapsis_argument_deg)
    route = SpiralRoute(craft, orbit, (low, (high - low) / (high + low), *angles), FINE)
    if (turns := route.revolutions) > _MAX_REVOLUTIONS:
        raise InputError(
            f"start needs a spiral of about {turns:.3g} revolutions, and the limit is {_MAX_REVOLUTIONS}; "
            f"give a higher orbit, or {turns / _MAX_REVOLUTIONS:.3g} times the acceleration"
        )
    if qlaw is None:
        return route
    return replace(route, qlaw=make_spiral(qlaw, model, craft, low, route.semi_major_axis, route.pace))


def _finish(route: SpiralRoute, plan: Floats, mass_kg: float | None, settled: bool) -> PoweredTransfer:
    plan, miss = searching.polish(route, plan)
    if not miss <= _LARGEST_MISS:
        cause = f"the last correction leaves a miss of {miss:.3g} of the orbit's distance; give another seed"
        raise _failed("no route", cause, None)
    transfer, craft = assemble(route, plan, mass_kg, settled), route.craft
    other = craft.origin + np.eye(6)[0] * craft.other_x
    if transfer.lowest_altitude_km < 0 or least_distance(transfer.trajectory.arcs[:-1], other) < craft.other_radius:
        raise _failed("impact", "the route found passes below a surface; give a higher orbit or another seed", transfer)
    return transfer


def _failed(outcome: str, cause: str, transfer: PoweredTransfer | None) -> ConvergenceError:
    return ConvergenceError(f"{outcome}: {cause}", PoweredFailure(outcome, transfer))


def _ended(searched: str, endings: list[Ending]) -> ConvergenceError:
    ending, count = Counter(endings).most_common(1)[0]
    outcome, fate = _ENDINGS.get(ending, _ENDINGS[Ending.LOST])
    return _failed(outcome, f"{searched}: {count} {fate}", None)


def _no_route(search: searching.SpiralSearch, found: Arrays) -> ConvergenceError:
    route, spirals, misses = search.route, len(found["endings"]), worst(found["outcomes"])
    if not len(misses):
        return _ended(f"none of {spirals} spirals reached the last arc", found["endings"].tolist())
    searched = (
        f"{searching.arcs_tried(search, found)} arcs from {spirals} spirals were flown and {len(misses)} corrected"
    )
    if route.qlaw and route.qlaw.controller.sun_radius:
        searched += ", and any that arrived by thrusting in eclipse were discarded"
    if not np.isfinite(misses.min()):
        starts = route.arc_starts(found["plans"])
        endings = [
            route.craft.trace(start, span)[1] for start, span in zip(starts, found["plans"][:, ARC], strict=True)
        ]
        return _ended(f"{searched}, but none lasted", endings)
    length_km, time_s = route.orbit.model.units
    sizes = np.linalg.norm((found["outcomes"][misses.argmin(), :6] * route.units).reshape(2, 3), axis=1)
    miss_km, miss_m_s = (sizes * [length_km, 1000 * length_km / time_s]).tolist()
    return ConvergenceError(
        f"no route: {searched}; the nearest misses the orbit by {miss_km:.4g} km and {miss_m_s:.4g} m/s. "
        "Leave the node and the true anomaly free, or give another acceleration or seed",
        PoweredFailure("no route", None, miss_km, miss_m_s),
    )
