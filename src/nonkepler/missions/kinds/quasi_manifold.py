"""The approximate stable or unstable manifold of an orbit in the ephemeris, flown until it first passes a body.

Its trajectory is the quickest arc whose periapsis is at a given altitude, or else the closest above that.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from nonkepler.core import progress
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics.arcs import Hits, Outcome
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.sampling import coast, with_perturbations
from nonkepler.libration.quasi import QuasiOrbit
from nonkepler.libration.quasi_manifolds import QuasiManifold, quasi_manifold
from nonkepler.missions.schema.base import Altitude, Duration, Header, Positive, model_validator
from nonkepler.missions.schema.ephemeris import QuasiKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries.ephemeris import barycenter_remarks, gap_summary
from nonkepler.missions.summaries.orbit import below_surface, orbit_summary
from nonkepler.report.figures import FigureData, Panel, curve
from nonkepler.report.quasi import quasi_manifold_figures

_BATCH_DAYS = 500_000


class Mission(QuasiKeys, Header):
    manifold: Literal["stable", "unstable"]
    side: Literal["toward", "away", "both"] = "both"
    arcs: int = Field(500, ge=4, le=100_000)
    revolution: int = Field(0, ge=0)
    offset_km: Positive
    duration_days: Duration
    body: str | None = None
    within_km: Positive
    altitude_km: Altitude = 0.0

    @model_validator(mode="after")
    def _on_the_orbit(self) -> Self:
        if self.revolution + 1 > self.revolutions:
            raise InputError(
                f"revolution = {self.revolution} is not on the orbit; give 0 to {int(self.revolutions) - 1}"
            )
        return self

    @property
    def target(self) -> str:
        return self.orbit.cr3bp.bodies[1] if self.body is None else self.body

    def fly(self, orbit: QuasiOrbit, epochs: Any, side: str, threads: int | None = 1) -> QuasiManifold:
        stop = Apsis(self.target, direction=1, within=self.within_km)
        options = self.model_dump(include={"offset_km", "duration_days"})
        return quasi_manifold(orbit, self.manifold, side=side, arcs=epochs, events=stop, threads=threads, **options)


def solve(mission: Mission, context: Context) -> Answer:
    orbit, name = mission.quasi_orbit(), mission.target.title()
    model = orbit.model
    floor = model.radius(mission.target) + mission.altitude_km
    epochs = orbit.epoch_at(mission.phase + mission.revolution + np.arange(mission.arcs) / mission.arcs)
    scan = _scan(mission, orbit, epochs, context.workers.threads)
    distances = scan.distances_km(mission.target)
    crossings = _crossings(mission, scan, distances, floor)
    if crossings:
        best, row = min(crossings, key=lambda arc: abs(arc.flights.final_times[0] - arc.epochs[0])), 0
    elif (distances >= floor).any():
        best, row = scan, int(np.where(distances >= floor, distances, np.inf).argmin())
    else:
        raise ConvergenceError(
            f"no arc has a periapsis between {floor:g} and {mission.within_km:g} km from {name} in "
            f"{mission.duration_days:g} days; give a larger within_km or duration_days",
            scan,
        )
    span = float(best.epochs[row]), float(best.flights.final_times[row])
    leg = coast(model, best.starts[row], span, label=f"{mission.manifold} manifold", piece=0.5 * orbit.period_s)
    summary = {
        "delta_v_m_s": 0.0,
        "flight_time_days": abs(span[1] - span[0]) / DAY_S,
        "periapsis_km": best.distances_km(mission.target)[row],
        "periapsis_epoch": format_epoch(span[1]),
        "orbit_epoch": format_epoch(span[0]),
        "orbit_phase": best.phases[row],
        "closest_approach_km": np.nanmin(distances),
        "arcs": len(distances),
        "arcs_with_a_periapsis": int(np.isfinite(distances).sum()),
        "arcs_at_the_altitude": len(crossings),
        **gap_summary(orbit),
        **{key: value for key, value in orbit_summary(orbit.orbit).items() if key != "periapsis_km"},
    }
    items = [
        curve(scan.phases[mine], distances[mine], label, "dots", color=2 * color)
        for color, (side, label) in enumerate(((1, "toward"), (-1, "away")))
        if np.isfinite(distances[mine := scan.sides == side]).any()
    ]
    items.append(curve(scan.phases[[0, -1]], floor, f"{mission.altitude_km:g} km altitude", "dashed", color=6))
    items.append(curve([best.phases[row]], [summary["periapsis_km"]], "the trajectory", "marker", color=1))
    figures = [
        *quasi_manifold_figures(scan, leg.times, leg.states),
        FigureData(f"Each arc's first periapsis at {name}.", [Panel(("phase", "distance (km)"), items, log="y")]),
    ]
    rows = [_columns(arcs, mission.target) for arcs in (scan, *crossings)]
    table = {key: np.concatenate([part[key] for part in rows]) for key in rows[0]}
    chosen = f"quickest of the {len(crossings)} arcs found at" if crossings else "closest arc of the scan above"
    remarks = [f"The trajectory is the {chosen} {mission.altitude_km:g} km altitude.", *barycenter_remarks(model)]
    trajectory = Trajectory((with_perturbations(model, leg),))
    warnings = below_surface(int((distances < floor - mission.altitude_km).sum()), len(distances), "arcs", name)
    record, tables = model.record, {"solutions": table}
    return Answer(record, trajectory, summary, figures, tables=tables, remarks=remarks, warnings=warnings)


def _scan(mission: Mission, orbit: QuasiOrbit, epochs: Floats, threads: int | None) -> QuasiManifold:
    """All the arcs, flown in batches of bounded work so that there is progress to report."""
    size = max(int(_BATCH_DAYS / mission.duration_days), 1)
    sides = ("toward", "away") if mission.side == "both" else (mission.side,)
    batches = [(epochs[first : first + size], side) for side in sides for first in range(0, len(epochs), size)]
    parts = [mission.fly(orbit, *batch, threads) for batch in progress.track("Flying the arcs", batches)]

    def joined(owners: Sequence[Any], *names: str) -> dict[str, Any]:
        return {name: np.concatenate([getattr(owner, name) for owner in owners]) for name in names}

    flights = [part.flights for part in parts]
    firsts = np.cumsum([0, *(len(part.epochs) for part in parts)])
    members = np.concatenate([own.hits.members + first for own, first in zip(flights, firsts, strict=False)])
    hits = Hits(members=members, **joined([own.hits for own in flights], "times", "states", "events"))
    whole = replace(flights[0], hits=hits, **joined(flights, "final_states", "final_times", "status", "stopped_by"))
    return replace(parts[0], flights=whole, **joined(parts, "epochs", "sides", "starts"))


def _crossings(mission: Mission, scan: QuasiManifold, distances: np.ndarray, floor: float) -> list[QuasiManifold]:
    """An arc at the altitude between each two neighbors that straddle it, unless the periapsis jumps there."""
    from scipy.optimize import brentq

    found, excess = [], distances - floor
    rows = np.flatnonzero((excess[:-1] * excess[1:] < 0) & (scan.sides[:-1] == scan.sides[1:]))
    for row in progress.track("Refining the arcs at the altitude", rows.tolist()):

        def one(later: float, row: int = int(row)) -> QuasiManifold:
            return mission.fly(scan.orbit, [scan.epochs[row] + later], "toward" if scan.sides[row] > 0 else "away")

        def miss(later: float) -> float:
            return float(np.fmin(one(later).distances_km(mission.target)[0], mission.within_km) - floor)

        root = brentq(miss, 0, scan.epochs[row + 1] - scan.epochs[row], xtol=1e-4)
        if abs(miss(root)) < 0.1:
            found.append(one(root))
    return found


def _columns(arcs: QuasiManifold, target: str) -> dict[str, Any]:
    distances = arcs.distances_km(target)
    return {
        "phase": arcs.phases,
        "epoch_s": arcs.epochs,
        "side": np.where(arcs.sides > 0, "toward", "away"),
        "outcome": [Outcome(status).name.lower() for status in arcs.flights.status],
        "periapsis_km": distances,
        "periapsis_time_days": np.where(np.isnan(distances), np.nan, arcs.flights.final_times - arcs.epochs) / DAY_S,
    }
