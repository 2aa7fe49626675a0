"""From a planar route to one that meets its bodies in three dimensions, by optimal control with free steering."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import AU_KM, DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Flyby, Leg, Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.solution import Solution
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.solvers.collocation.solve import Constraint, ControlProblem, ControlSolution, Ends, Phase, solve_control
from nonkepler.solvers.thrust import Engine, thrust_phase
from nonkepler.transfers.gravity_assist.flyby import periapsis_for
from nonkepler.transfers.gravity_assist.problem import AssistProblem, gm_and_radius, tracks, windows
from nonkepler.transfers.gravity_assist.route import PlanarRoute
from nonkepler.transfers.gravity_assist.targets import SUN_GM, Track

_TOLERANCE = 1e-11  # of an AU, which keeps the path between rows true to a meter
_INSIDE = 1e-6  # of a limit, so that the solver's own tolerance cannot cross it
_FIT = np.repeat([1e-2, 1e-7], 3)  # km and km/s: how closely a body's polynomial follows it
_SPEED_KM_S = 30.0
_INTERVALS_PER_TURN = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class RefinedRoute(Solution):
    """A route of patched conics in ECLIPJ2000, with the least propellant near its planar guess.

    Attributes
    ----------
    guess, trajectory
        The planar route that was refined, and the refined flight.
    epochs
        Those of the launch and of each leg's end.
    launch_v_inf_km_s, arrival_v_inf_km_s
        The excess velocities at the two ends.
    leg_delta_v_m_s
        The delta-v of each leg.
    settled
        False if the burns' times are not quite optimal. See docs/optimal-control.md.
    """

    guess: PlanarRoute = field(repr=False)
    trajectory: Trajectory = field(repr=False)
    epochs: Floats = field(repr=False)
    launch_v_inf_km_s: Floats
    arrival_v_inf_km_s: Floats
    leg_delta_v_m_s: tuple[float, ...]
    settled: bool

    @property
    def model(self) -> TwoBody:
        return TwoBody("sun", frame="ECLIPJ2000")

    @property
    def summary(self) -> dict[str, Any]:
        return super().summary | {"propellant_percent": self.propellant_percent, "launch": format_epoch(self.epochs[0])}

    @property
    def delta_v_m_s(self) -> float:
        return sum(self.leg_delta_v_m_s)

    @property
    def propellant_percent(self) -> float:
        return float(self.guess.problem.propellant_percent(self.delta_v_m_s / 1000))


def refine_route(
    route: PlanarRoute,
    *,
    date_freedom_days: float = 60.0,
    max_thrust_n: float | None = None,
    max_arrival_v_inf_km_s: float | None = None,
) -> RefinedRoute:
    """Turn a planar route into the flight of least propellant in three dimensions, steering and coasting freely.

    Parameters
    ----------
    route
        A `PlanarRoute`. The limits of its problem still hold.
    date_freedom_days
        How far the launch and each encounter may move from the route's.
    max_thrust_n
        A limit on the thrust, in place of the problem's limit on the acceleration.
    max_arrival_v_inf_km_s
        A limit in place of the problem's. The planar route need not keep to it.

    Returns
    -------
    RefinedRoute

    Raises
    ------
    ConvergenceError
        If the optimizer finds no flight within the limits.

    Examples
    --------
    >>> legs, launch = [nk.AssistLeg("Mars", (200, 500))], (nk.et("2026-09-01"), nk.et("2026-11-01"))
    >>> problem = nk.AssistProblem("Earth", legs, launch=launch, v_inf_km_s=(1, 2), isp_s=3000, max_accel_mm_s2=1)
    >>> search = nk.search_assists(problem, nk.AssistGrid(launch_step_days=30, direction_step_deg=20), polish=0)
    >>> nk.refine_route(search.route()).propellant_percent < search.route().propellant_percent
    True
    """
    if not isinstance(route, PlanarRoute):
        raise InputError(f"route = {route!r} is not valid; give a PlanarRoute, such as search_assists(...).route()")
    if max_arrival_v_inf_km_s is not None:
        route = replace(route, problem=replace(route.problem, max_arrival_v_inf_km_s=max_arrival_v_inf_km_s))
    problem = route.problem
    freedom = DAY_S * checks.number("date_freedom_days", date_freedom_days, above=0, at_most=365)
    force = None if max_thrust_n is None else checks.number("max_thrust_n", max_thrust_n, above=0) / 1000
    engine = Engine(
        max_acceleration=problem.max_accel_mm_s2 * (1e-6 - 1e-18) if force is None else None,
        max_force=force,
        mass=problem.mass_kg,
        exhaust_speed=problem.exhaust_speed_km_s,
    )
    motion, allowed = tracks(problem), windows(problem)
    spans = np.clip(route.epochs[:, None] + [-freedom, freedom], allowed[:, :1], allowed[:, 1:])
    bodies = [_polynomial(body, *span) for body, span in zip(motion, spans, strict=True)]
    phases = [_phase(route, engine, number, spans) for number in range(len(route.legs))]
    progress.report("Refining in three dimensions")
    solution = solve_control(
        ControlProblem(phases, constraints=lambda ends, _: _links(problem, bodies, ends)), tolerance=_TOLERANCE
    )
    limits = requests.given(date_freedom_days=date_freedom_days, max_thrust_n=max_thrust_n)
    return replace(_refined(route, engine, motion, solution), _request={**route._mission, "refine": limits})


def _polynomial(body: Track, start: float, end: float) -> Callable[[Any], Any]:
    """The body's state as a Chebyshev series in a symbolic epoch."""
    import casadi as ca

    if end - start < 1:
        return lambda _: ca.DM(body.states(start))
    basis, middle, half = np.polynomial.chebyshev, (start + end) / 2, (end - start) / 2
    for degree in (8, 16, 32, 64, 128, 256, 512, 1024):
        nodes = basis.chebpts1(2 * degree)
        states = body.states(middle + half * nodes)
        terms = basis.chebfit(nodes, states, degree)
        if (np.abs(basis.chebval(nodes, terms).T - states) <= _FIT).all():
            break
    else:
        raise ConvergenceError("a body moves too roughly for one polynomial; give a smaller date_freedom_days", terms)

    def state(epoch: Any) -> Any:
        x, near, far = (epoch - middle) / half, 0.0, 0.0
        for term in terms[:0:-1]:  # Clenshaw's recurrence
            near, far = ca.DM(term) + 2 * x * near - far, near
        return ca.DM(terms[0]) + x * near - far

    return state


def _phase(route: PlanarRoute, engine: Engine, number: int, spans: Floats) -> Phase:
    """One leg. Its guess is the planar one, which the optimizer lifts out of the plane."""
    import casadi as ca

    problem, leg = route.problem, route.legs[number]
    spent = sum(earlier.delta_v_m_s for earlier in route.legs[:number]) / 1000
    mass = problem.mass_kg * math.exp(-spent / problem.exhaust_speed_km_s)
    arcs = leg.arcs(mass_kg=mass, exhaust_speed_km_s=problem.exhaust_speed_km_s)
    phase = thrust_phase(
        lambda _, x: -SUN_GM * x[:3] / ca.norm_2(x[:3]) ** 3,
        replace(engine, mass=mass),
        *(np.concatenate([getattr(arc, name) for arc in arcs]) for name in ("times", "states", "accelerations")),
        intervals=max(12, math.ceil(_INTERVALS_PER_TURN * leg.angle_rad / math.tau)),
    )
    shortest, longest = (days * DAY_S for days in problem.legs[number].flight_days)
    room = _INSIDE * (longest - shortest)
    return replace(
        phase,
        start_time=tuple(spans[number]),
        end_time=tuple(spans[number + 1]),
        duration=(shortest + room, longest - room),
        initial_state=[*[None] * 6, None if number else mass],
        final_state=None,
    )


def _links(problem: AssistProblem, bodies: Sequence[Callable[[Any], Any]], ends: Sequence[Ends]) -> list[Constraint]:
    """The launch, each encounter and flyby, and the limits on the whole."""
    import casadi as ca

    def speed_within(v_inf: Any, least: float, most: float) -> Constraint:
        if most == 0:
            return Constraint(v_inf, scale=_SPEED_KM_S)
        room = _INSIDE * (most**2 - least**2)
        return Constraint(ca.sumsqr(v_inf), least**2 + room if least else -math.inf, most**2 - room, _SPEED_KM_S * most)

    launch = ends[0].x0[:6] - bodies[0](ends[0].t0)
    links = [Constraint(launch[:3], scale=AU_KM), speed_within(launch[3:], *problem.v_inf_km_s)]
    for number, (leg, end) in enumerate(zip(problem.legs, ends, strict=True), 1):
        body = bodies[number](end.t1)
        inward = end.x1[3:6] - body[3:]
        links.append(Constraint(end.x1[:3] - body[:3], scale=AU_KM))
        if number == len(ends):
            if problem.max_arrival_v_inf_km_s is not None:
                links.append(speed_within(inward, 0, problem.max_arrival_v_inf_km_s))
            break
        after, (gm, radius) = ends[number], gm_and_radius(leg.body)
        outward, square = after.x0[3:6] - body[3:], ca.sumsqr(inward)
        # The sine of half the turn is at most 1 / e, and the velocity changes by twice that times the speed.
        eccentricity = 1 + (radius + leg.min_altitude_km) * (1 + _INSIDE) * square / gm
        links += [
            Constraint(after.t0 - end.t1, scale=100 * DAY_S),
            Constraint(after.x0[:3] - end.x1[:3], scale=AU_KM),
            Constraint(after.x0[6] - end.x1[6], scale=problem.mass_kg),
            Constraint(ca.sumsqr(outward) - square, scale=3 * _SPEED_KM_S),
            Constraint(ca.sumsqr(outward - inward) - 4 * square / eccentricity**2, -math.inf, 0, 3 * _SPEED_KM_S),
        ]
    if problem.longest_days is not None:
        longest = problem.longest_days * DAY_S
        links.append(Constraint(ends[-1].t1 - ends[0].t0, -math.inf, longest * (1 - _INSIDE), longest))
    return links


def _refined(route: PlanarRoute, engine: Engine, motion: Sequence[Track], solution: ControlSolution) -> RefinedRoute:
    problem, phases = route.problem, solution.phases
    epochs = np.array([phases[0].t0, *(phase.t1 for phase in phases)])
    planets = [body.states(epoch)[3:] for body, epoch in zip(motion, epochs, strict=True)]
    arcs: list[Leg] = []
    flybys, spent = [], []
    for number, (leg, phase) in enumerate(zip(problem.legs, phases, strict=True)):
        samples = phase.sample(per_interval=16)
        for arc in samples:
            # Phases share their instants only to the solver's tolerance.
            times = np.append(arcs[-1].times[-1] if arcs else arc.times[0], arc.times[1:])
            thrust = engine.acceleration(arc.states, arc.controls)
            label = f"{'thrust' if thrust.any() else 'coast'} to {leg.body.name}"
            arcs.append(Leg(times, arc.states[:, :6], thrust, masses_kg=arc.states[:, 6], label=label))
        states = np.concatenate([arc.states for arc in samples])
        spent.append(1000 * problem.exhaust_speed_km_s * math.log(states[0, 6] / states[-1, 6]))
        turns = np.ptp(np.unwrap(np.arctan2(states[:, 1], states[:, 0]))) / math.tau
        if turns > leg.max_revolutions:
            raise ConvergenceError(
                f"the refined leg {number + 1} makes {turns:.4g} revolutions, over max_revolutions = "
                f"{leg.max_revolutions:g}; give a smaller date_freedom_days or a higher limit",
                solution,
            )
        if number < len(phases) - 1:
            inward = states[-1, 3:6] - planets[number + 1]
            outward = phases[number + 1].state(phases[number + 1].t0)[3:6] - planets[number + 1]
            turn = math.atan2(np.linalg.norm(np.cross(inward, outward)), inward @ outward)
            gm, radius = gm_and_radius(leg.body)
            altitude = float(periapsis_for(np.linalg.norm(inward), turn, gm)) - radius
            flybys.append(Flyby(arcs[-1].times[-1], leg.body.name, inward, outward, altitude))
    return RefinedRoute(
        guess=route,
        trajectory=Trajectory(tuple(arcs), flybys=tuple(flybys)),
        epochs=read_only(epochs),
        launch_v_inf_km_s=read_only(arcs[0].states[0, 3:] - planets[0]),
        arrival_v_inf_km_s=read_only(arcs[-1].states[-1, 3:] - planets[-1]),
        leg_delta_v_m_s=tuple(spent),
        settled=solution.settled,
    )
