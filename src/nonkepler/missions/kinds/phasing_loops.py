"""A lunar swing-by to a Sun-Earth orbit, and its launch window with phasing loops and without.

Its trajectory is the earliest launch within the budget.
"""

import numpy as np

from nonkepler.core.columns import Columns
from nonkepler.core.constants import DAY_S, RADIUS_KM
from nonkepler.core.time import et, format_epoch
from nonkepler.dynamics import chebyshev as tables
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.quasi import pulsating_frame
from nonkepler.missions.schema.base import Altitude, Date, Header, Positive
from nonkepler.missions.schema.orbit import OrbitKeys
from nonkepler.missions.schema.transfer import ParkingKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries.orbit import orbit_summary
from nonkepler.report.figures import Disc, FigureData, Panel, Series, curve, projections
from nonkepler.report.libration import views
from nonkepler.transfers.phasing.solve import LaunchWindow, phasing_loops


class Mission(Header):
    swingby_after: Date
    arrival: Date
    phase: float | None = None
    margin_m_s: Positive = 20.0
    max_loops: int = 3
    min_apogee_km: Positive = 200_000.0
    min_altitude_km: Altitude = 100.0
    step_days: Positive = 0.25
    parking: ParkingKeys
    orbit: OrbitKeys


def solve(mission: Mission, context: Context) -> Answer:
    orbit = mission.orbit.solve()
    options = mission.model_dump(exclude={"kind", "title", "parking", "orbit", "dispersions"})
    options |= {key: et(options[key]) for key in ("swingby_after", "arrival")}
    window = phasing_loops(orbit, mission.parking.solve(), workers=context.workers, **options)
    trajectory = window.trajectory
    burns = {burn.label: 1000 * float(np.linalg.norm(burn.dv)) for burn in trajectory.impulses}
    launch = trajectory.impulses[0].t
    summary = {
        "delta_v_m_s": sum(burns.values()),
        "departure_m_s": burns["departure"],
        "after_departure_m_s": sum(burns.values()) - burns["departure"],
        "flight_time_days": (options["arrival"] - launch) / DAY_S,
        "loops": sum(label.startswith("apogee") for label in burns),
        "departure": format_epoch(launch),
        "inclination_deg": window.model.body_frame().describe(trajectory.arcs[0].states[0])["inclination_deg"],
        "swingby": format_epoch(window.swingby_epoch),
        "swingby_altitude_km": window.swingby_altitude_km,
        "phase": window.phase,
        "best_m_s": window.best_m_s,
        "budget_m_s": window.budget_m_s,
        "window_no_loops_days": window.days(loops=False),
        "window_with_loops_days": window.days(loops=True),
        **{key: orbit_summary(orbit)[key] for key in ("period_days", "jacobi", "az_km")},
    }
    table: Columns = {
        "launch": [format_epoch(epoch) for epoch in window.epochs],
        "days_from_swingby": (window.epochs - window.swingby_epoch) / DAY_S,
        "no_loops_m_s": window.no_loops_m_s,
        "with_loops_m_s": window.with_loops_m_s,
        "loops": window.loops,
    }
    remarks = [
        "A window is the days on which a launch makes this month's swing-by within the budget, which counts every "
        "burn from the parking orbit on. The trajectory is the earliest such launch.",
        "Each launch is optimized. Loops all lead to the cheapest swing-by, with burns along the velocity, so their "
        "window is a lower bound.",
        "The parking orbit's plane is free, and may be retrograde; the Earth is a point mass.",
    ]
    figures = [_window_figure(window), *_path_figures(window, orbit)]
    model = window.model.record
    return Answer(model, trajectory, summary, figures, tables={"solutions": table}, remarks=remarks)


def _window_figure(window: LaunchWindow) -> FigureData:
    days, best, budget = (window.epochs - window.swingby_epoch) / DAY_S, window.best_m_s, window.budget_m_s
    costs = [
        curve(days, window.no_loops_m_s, "no loops"),
        curve(days, window.with_loops_m_s, "with loops"),
        curve(days[[0, -1]], budget, "budget", "dashed"),
    ]
    budgets = np.linspace(best, budget, 41)
    widths = [
        curve(budgets, [window.days(loops=loops, budget_m_s=each) for each in budgets], label)
        for loops, label in ((False, "no loops"), (True, "with loops"))
    ]
    limits = [(days[0], days[-1]), (best - 2, 2 * budget - best)]
    panels = [
        Panel(("launch (days from the swing-by)", "delta-v (m/s)"), costs, limits=limits),
        Panel(("budget (m/s)", "window (days)"), widths),
    ]
    return FigureData("The cost of each launch, and the window at each budget.", panels)


def _path_figures(window: LaunchWindow, orbit: PeriodicOrbit) -> list[FigureData]:
    frame, arcs = pulsating_frame(orbit.model), window.trajectory.arcs
    turning = [frame.from_j2000(arc.times, arc.states, center="EARTH") for arc in arcs]
    paths = [Series(np.vstack(turning[:-1]), "transfer"), Series(turning[-1], "orbit", "dashed")]
    times, states = window.trajectory.times, window.trajectory.states
    moon = tables.motion(["MOON"], "EARTH", window.swingby_epoch - np.linspace(0, 27.3, 100) * DAY_S)[:, 0, 0] / 1000
    items: list[Series | Disc] = [
        Series(moon, "the Moon's orbit", "faint", color="gray"),
        Series(states[times < window.swingby_epoch + 3 * DAY_S, :3] / 1000, "loops and swing-by"),
        Disc(np.zeros(3), RADIUS_KM["earth"] / 1000, "Earth"),
        Disc(moon[0], RADIUS_KM["moon"] / 1000, "Moon"),
    ]
    return [
        FigureData("The earliest launch, on J2000 axes about the Earth.", projections(items, "1000 km", ("xy", "xz"))),
        views(orbit.model, "The whole transfer, and one revolution after it.", paths),
    ]
