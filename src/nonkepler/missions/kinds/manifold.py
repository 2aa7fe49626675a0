"""An orbit's stable or unstable manifold, flown until it first passes close to a body.

Its trajectory is the arc that passes closest.
"""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from nonkepler.core import progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics.arcs import Outcome
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.sampling import coast
from nonkepler.libration.approach import Passes, closest_approach
from nonkepler.libration.manifolds import SIDES, manifold
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.missions.schema.base import Duration, Header, Positive
from nonkepler.missions.schema.orbit import OrbitKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries.orbit import below_surface, orbit_summary
from nonkepler.report.figures import FigureData, Panel, Series, curve
from nonkepler.report.libration import manifold_figure

_DRAWN_ARCS = 60
_BATCH_PERIODS = 50_000


class Mission(Header):
    manifold: Literal["stable", "unstable"]
    side: Literal["toward", "away", "both"] = "both"
    arcs: int = Field(100, ge=4, le=20_000)
    offset_km: Positive
    duration_days: Duration
    body: Literal["secondary", "primary"] = "secondary"
    within_km: Positive | None = None
    orbit: OrbitKeys


def solve(mission: Mission, context: Context) -> Answer:
    keys, orbit = mission.orbit, mission.orbit.solve()
    model, name = orbit.model, orbit.model.bodies[mission.body == "secondary"].title()
    options: dict[str, Any] = {
        "offset_km": mission.offset_km,
        "duration": keys.time(mission.duration_days),
    }
    within = None if mission.within_km is None else mission.within_km / keys.km(1)
    phases = np.linspace(0, 1, mission.arcs, endpoint=False)
    passes, status = _scan(mission, orbit, phases, within, options | {"threads": context.workers.threads})
    if passes.closest is None:
        raise ConvergenceError(
            f"no arc has a periapsis within {mission.within_km} km of {name} in {mission.duration_days:g} days; "
            "give a larger within_km or duration_days",
            passes,
        )
    shown = phases[:: -(-mission.arcs // _DRAWN_ARCS)]
    drawn = manifold(
        orbit, mission.manifold, side=mission.side, arcs=shown, events=passes.stops, samples=400, **options
    )
    phases, sides = np.tile(phases, len(SIDES[mission.side])), np.repeat(SIDES[mission.side], mission.arcs)
    best = passes.closest
    remarks = [f"The trajectory is the arc that passes closest to {name}, refined between the arcs of the table."]
    # With no radius known, the arc is cut where it would be too near the center to fly again.
    index, end = int(mission.body == "secondary"), best.time
    floor = model.radii_km[index] / keys.km(1) if model.radii_km else 1e-3 * model.mu ** (index / 3)
    if best.distance < floor:
        end = model.propagate(best.start, (0, end), events=Distance(mission.body, floor)).final_time
        remarks.append(f"It would strike {name}, so it is cut {keys.km(floor):.6g} km from the center.")
    # Time must rise from 0, and a stable arc runs from the body to the orbit.
    span = (0, end) if end > 0 else (-end, 0)
    leg = coast(model, best.start, span, label=f"{mission.manifold} manifold", piece=0.5 * orbit.period)
    summary = {
        "delta_v_m_s": 0.0,
        "flight_time_days": keys.days(abs(end)),
        "closest_approach_km": keys.km(best.distance),
        "closest_phase": best.phase,
        "arcs": len(phases),
        "arcs_with_a_periapsis": int(np.isfinite(passes.distances).sum()),
        **orbit_summary(orbit),
    }
    distances_km = keys.km(passes.distances)
    scan = [
        curve(phases[mine], distances_km[mine], label, "dots", color=2 * color)
        for color, (side, label) in enumerate(((1, "toward"), (-1, "away")))
        if np.isfinite(distances_km[mine := sides == side]).any()
    ]
    scan.append(curve([best.phase], [keys.km(best.distance)], "closest", "marker", color=1))
    figures = [
        manifold_figure(drawn, [Series(leg.states, "closest arc", color=1)]),
        FigureData(f"Each arc's periapsis at {name}.", [Panel(("phase", "distance (km)"), scan, log="y")]),
    ]
    table = {
        "phase": phases,
        "side": np.where(sides > 0, "toward", "away"),
        "outcome": [Outcome(code).name.lower() for code in status],
        "periapsis_km": distances_km,
        "periapsis_time_days": keys.days(passes.times),
    }
    struck = int((passes.distances < floor).sum()) if model.radii_km else 0
    warnings = below_surface(struck, len(phases), "arcs", name)
    warnings += [f"The orbit itself passes below the surface of {body.title()}." for body in orbit._struck_bodies]
    record, tables = model.record, {"solutions": table}
    return Answer(record, Trajectory((leg,)), summary, figures, tables=tables, remarks=remarks, warnings=warnings)


def _scan(
    mission: Mission, orbit: PeriodicOrbit, phases: Floats, within: float | None, options: dict[str, Any]
) -> tuple[Passes, list[int]]:
    """Every arc's pass and outcome, in batches of bounded work. Each batch is itself an even scan of the orbit."""
    count = min(math.ceil(len(phases) * options["duration"] / orbit.period / _BATCH_PERIODS), len(phases) // 4)
    distances, times, status = np.empty((3, len(SIDES[mission.side]), len(phases)))
    closest = []
    for first in progress.track("Flying the arcs", range(count)):
        own: dict[str, Any] = options | {"side": mission.side, "arcs": phases[first::count]}
        passes = closest_approach(orbit, mission.manifold, mission.body, within=within, **own)
        outcomes = manifold(orbit, mission.manifold, events=passes.stops, **own).flights.status
        for whole, part in ((distances, passes.distances), (times, passes.times), (status, outcomes)):
            whole[:, first::count] = part.reshape(len(whole), -1)
        closest += [passes.closest] if passes.closest else []
    best = min(closest, key=lambda one: one.distance, default=None)
    return Passes(best, distances.ravel(), times.ravel(), passes.stops), status.astype(int).ravel().tolist()
