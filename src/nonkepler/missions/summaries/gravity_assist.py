"""A gravity-assist search, and the route chosen from it, as a mission's solution."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.missions.solution import Answer
from nonkepler.report.gravity_assist import launch_window, route_figures, trade_off
from nonkepler.transfers.gravity_assist.problem import AssistProblem, tracks
from nonkepler.transfers.gravity_assist.refine import RefinedRoute
from nonkepler.transfers.gravity_assist.route import PlanarRoute
from nonkepler.transfers.gravity_assist.search import AssistSearch
from nonkepler.verify.forces import Forces

_MODEL = TwoBody("sun", frame="ECLIPJ2000").record
_ENCOUNTER_LIMIT_KM = 1000.0


def _size(vector: Floats) -> float:
    return float(np.linalg.norm(vector))


def _latitude_deg(vector: Floats) -> float:
    return math.degrees(math.atan2(vector[2], math.hypot(*vector[:2])))


def _launch(problem: AssistProblem, epoch: float, v_inf: Floats) -> dict[str, Any]:
    return {
        "t": epoch,
        "when": format_epoch(epoch),
        "body": problem.bodies[0].name,
        "v_inf_km_s": v_inf,
        "excess_speed_km_s": _size(v_inf),
        "c3_km2_s2": _size(v_inf) ** 2,
    }


def _totals(route: PlanarRoute | RefinedRoute, trajectory: Trajectory, mass_kg: float, v_inf: Floats) -> dict[str, Any]:
    return {
        "delta_v_m_s": route.delta_v_m_s,
        "propellant_percent": route.propellant_percent,
        "final_mass_kg": mass_kg * (1 - route.propellant_percent / 100),
        "launch": format_epoch(route.epochs[0]),
        "flight_time_days": np.ptp(route.epochs) / DAY_S,
        "thrust_days": sum(np.ptp(arc.times) for arc in trajectory.arcs if arc.accelerations.any()) / DAY_S,
        "launch_v_inf_km_s": _size(route.launch_v_inf_km_s),
        "arrival_v_inf_km_s": _size(v_inf),
    }


def _search_summary(search: AssistSearch) -> dict[str, Any]:
    on_grid = ~search.table["polished"]
    return {
        "launch_states": search.departures[0],
        "meetings_by_leg": search.kept,
        "grid_solutions": search.kept[-1],
        "polished_solutions": len(search) - search.kept[-1],
        **{
            f"least_grid_{key}": search.table[key][on_grid].min()
            for key in ("propellant_percent", "arrival_v_inf_km_s", "flight_time_days")
        },
    }


def _search_tables(search: AssistSearch) -> dict[str, dict[str, Any]]:
    dates = [format_epoch(epoch, decimals=0) for epoch in search.table["launch_epoch_s"]]
    legs = {"leg": np.arange(len(search.kept)) + 1, "departures": search.departures, "meetings_kept": search.kept}
    return {
        "solutions": {"solution": np.arange(len(search)) + 1, "launch": dates, **search.table},
        "limits": legs | {f"removed_by_{name}": [leg[name] for leg in search.removed] for name in search.removed[0]},
    }


def _search_remarks(search: AssistSearch) -> Iterator[str]:
    if names := dict.fromkeys(body.name for body in search.problem.bodies if body.barycenter_used):
        yield f"The system's barycenter was used for {' and '.join(names)}."
    for cause in dict.fromkeys(search.polish_failures):
        yield f"{search.polish_failures.count(cause)} of the best solutions stayed on the grid, unpolished: {cause}."


def planar_solution(search: AssistSearch) -> Answer:
    route, problem = search.route(), search.problem
    trajectory = route.trajectory
    summary = _totals(route, trajectory, problem.mass_kg, route.legs[-1].arrival_v_inf_km_s)
    summary |= {key: search.table[key][0] for key in ("peak_accel_mm_s2", "out_of_plane_miss_km")}
    for number, leg in enumerate(route.legs, 1):
        names = "k2", "angle_rad", "flight_days", "coast_days", "delta_v_m_s", "out_of_plane_miss_km"
        summary[f"leg{number}"] = {
            "to": leg.target,
            "arrival": format_epoch(leg.arrival_epoch),
            **{name: getattr(leg, name) for name in names},
        }
    misses = " and ".join(f"{leg.target} by {abs(leg.out_of_plane_miss_km):,.0f} km" for leg in route.legs)
    remark = (
        f"This is a planar first guess. It meets the bodies' projections on the ecliptic, and out of that plane it "
        f"misses {misses}. Add a [refine] table to the mission for a trajectory that meets them."
    )
    return Answer(
        _MODEL,
        trajectory,
        summary | {"search": _search_summary(search)},
        [*route_figures(problem, route.epochs, trajectory), trade_off(search), launch_window(search)],
        tables=_search_tables(search),
        remarks=[remark, *_search_remarks(search)],
        launch=_launch(problem, route.epochs[0], route.launch_v_inf_km_s),
    )


def _flown_misses(refined: RefinedRoute) -> list[float]:
    """How far from its target each leg ends, when SciPy flies it whole under a spline of its thrust."""
    from scipy.integrate import solve_ivp
    from scipy.interpolate import CubicSpline

    gravity, misses = Forces(_MODEL).acceleration, []

    def rates(t: float, state: Floats, thrust: Any) -> Floats:
        return np.concatenate([state[3:], gravity(t, state) + thrust(t)])

    for start, end, body in zip(refined.epochs, refined.epochs[1:], tracks(refined.guess.problem)[1:], strict=False):
        arcs = [arc for arc in refined.trajectory.arcs if start < arc.times.mean() < end]
        state = arcs[0].states[0]
        for arc in arcs:
            times = arc.times - arc.times[0]
            spline = CubicSpline(times, arc.accelerations)
            state = solve_ivp(rates, (0, times[-1]), state, "DOP853", args=(spline,), rtol=1e-13, atol=1e-12).y[:, -1]
        misses.append(_size(state[:3] - body.states(arcs[-1].times[-1])[:3]))
    return misses


def _changes(refined: RefinedRoute) -> dict[str, Any]:
    """A row for the launch and for each encounter: the planar guess against the refined route."""
    guess, problem = refined.guess, refined.guess.problem
    ignored = np.array([body.states(epoch) for body, epoch in zip(tracks(problem), guess.epochs, strict=True)])
    before = [guess.launch_v_inf_km_s, *(leg.arrival_v_inf_km_s for leg in guess.legs)]
    flybys = [flyby.v_inf_in_km_s for flyby in refined.trajectory.flybys]
    after = [refined.launch_v_inf_km_s, *flybys, refined.arrival_v_inf_km_s]
    return {
        "body": [body.name for body in problem.bodies],
        "guess_date": [format_epoch(epoch, decimals=0) for epoch in guess.epochs],
        "date_change_days": (refined.epochs - guess.epochs) / DAY_S,
        "guess_out_of_plane_miss_km": ignored[:, 2],
        "guess_out_of_plane_speed_km_s": ignored[:, 5],
        "guess_v_inf_km_s": [_size(v_inf) for v_inf in before],
        "v_inf_km_s": [_size(v_inf) for v_inf in after],
        "v_inf_latitude_deg": [_latitude_deg(v_inf) for v_inf in after],
        "guess_leg_delta_v_m_s": [0.0, *(leg.delta_v_m_s for leg in guess.legs)],
        "leg_delta_v_m_s": [0.0, *refined.leg_delta_v_m_s],
    }


def refined_solution(search: AssistSearch, refined: RefinedRoute, date_freedom_days: float) -> Answer:
    guess, problem, trajectory = refined.guess, search.problem, refined.trajectory
    misses, changes = _flown_misses(refined), _changes(refined)
    if not np.max(misses) <= _ENCOUNTER_LIMIT_KM:
        raise ConvergenceError(f"flown again, a leg misses its target by {np.max(misses):.4g} km", refined)
    summary = _totals(refined, trajectory, problem.mass_kg, refined.arrival_v_inf_km_s)
    summary |= {
        "peak_accel_mm_s2": 1e6 * max(np.linalg.norm(arc.accelerations, axis=1).max() for arc in trajectory.arcs),
        "encounter_miss_km": max(misses),
        "settled": refined.settled,
    }
    for number, miss in enumerate(misses, 1):
        summary[f"leg{number}"] = {
            "to": problem.bodies[number].name,
            "arrival": format_epoch(refined.epochs[number]),
            "flight_days": (refined.epochs[number] - refined.epochs[number - 1]) / DAY_S,
            "delta_v_m_s": refined.leg_delta_v_m_s[number - 1],
            "encounter_miss_km": miss,
        }
    worst = max(guess.legs, key=lambda leg: abs(leg.out_of_plane_miss_km))
    shift = np.abs(changes["date_change_days"]).max()
    summary["guess"] = {
        "delta_v_m_s": guess.delta_v_m_s,
        "propellant_percent": guess.propellant_percent,
        "out_of_plane_miss_km": abs(worst.out_of_plane_miss_km),
        "largest_date_change_days": shift,
    }
    remarks = [
        f"The planar guess missed {worst.target} by {abs(worst.out_of_plane_miss_km):,.0f} km out of the ecliptic, and "
        f"needed {guess.propellant_percent:.1f}% propellant. With free steering and coasts this route needs "
        f"{refined.propellant_percent:.1f}%, on dates up to {shift:.0f} days away; changes.csv compares the two.",
        "The route is patched conics: only the Sun pulls, and a flyby turns the velocity at the body's center.",
    ]
    if shift > 0.999 * date_freedom_days:
        remarks.append("A date has moved as far as date_freedom_days lets it, so more freedom may save propellant.")
    if not refined.settled:
        remarks.append("The burns' times are not quite optimal. Every limit is met all the same.")
    return Answer(
        _MODEL,
        trajectory,
        summary | {"search": _search_summary(search)},
        [
            *route_figures(problem, refined.epochs, trajectory, guess.trajectory),
            trade_off(search, "Every planar solution"),
            launch_window(search),
        ],
        tables={"changes": changes, **_search_tables(search)},
        remarks=[*remarks, *_search_remarks(search)],
        launch=_launch(problem, refined.epochs[0], refined.launch_v_inf_km_s),
    )
