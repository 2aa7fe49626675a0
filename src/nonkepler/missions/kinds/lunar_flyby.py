"""Three burns from a parking orbit past the Moon to an Earth-Moon orbit, beside the best direct transfer of two."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from nonkepler.core.columns import Columns
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Arrays
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.missions.schema.base import Positive, validate
from nonkepler.missions.schema.lunar import RouteKeys
from nonkepler.missions.schema.orbit import OrbitKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries.lunar import FRAME_REMARK, route_figure, route_summary
from nonkepler.missions.summaries.orbit import orbit_summary
from nonkepler.report.figures import FigureData, Panel, Series, curve
from nonkepler.targeting.solution import TargetedTransfer
from nonkepler.transfers.lunar_flyby.search import FlybySearch
from nonkepler.transfers.lunar_flyby.solve import comparison, route, state_search

_SWEPT = ("delta_v_m_s", "flight_time_days", "direct_delta_v_m_s", "direct_flight_time_days", "saving_m_s")


class Mission(RouteKeys):
    compare_az_km: list[Positive] = Field(default_factory=list, max_length=100)


def solve(mission: Mission, context: Context) -> Answer:
    orbit, others = mission.orbit.solve(), [_other(mission, n) for n in range(len(mission.compare_az_km))]
    search = search_of(mission, orbit)
    flybys, directs = comparison(search, orbit)
    best, direct = route(orbit, flybys[0]), route(orbit, directs[0])
    summary = route_summary(best) | {"saving_m_s": direct.delta_v_m_s - best.delta_v_m_s}
    summary |= {f"direct_{key}": value for key, value in route_summary(direct).items()}
    summary |= {key: orbit_summary(orbit)[key] for key in ("period_days", "jacobi", "az_km")}
    rows = [route_summary(route(orbit, one)) for one in flybys + directs]
    solutions = {"route": ["flyby"] * len(flybys) + ["direct"] * len(directs)}
    tables: dict[str, Columns] = {"solutions": solutions | {k: [row.get(k, 0.0) for row in rows] for k in rows[0]}}
    beside = Series(direct.trajectory.arcs[0].states, "best direct transfer", "faint", color="gray")
    figures = [route_figure(best, "The flyby, and the best direct transfer that takes no longer.", [beside])]
    remarks = [
        "The direct transfer has two burns and takes no longer than the flyby. It too may pass the Moon, with no burn.",
        FRAME_REMARK,
    ]
    if others:
        # The optima just found are good guesses, so half the starts will do.
        cell = partial(compared, replace(search, starts=(search.starts + 1) // 2), [*flybys[:2], *directs[:2]])
        cells = [*context.workers.map("Comparing amplitudes", cell, others), _row(orbit, flybys[0], directs[0])]
        cells.sort(key=lambda row: row["az_km"].item())
        swept = tables["amplitudes"] = {key: np.array([row[key] for row in cells]) for key in cells[0]}
        figures.append(_sweep_figure(swept))
        remarks += [f"At az = {row['az_km']:,.0f} km, {row['failure']}." for row in cells if row["failure"].item()]
    return Answer(orbit.model.record, best.trajectory, summary, figures, tables=tables, remarks=remarks)


def search_of(mission: RouteKeys, orbit: PeriodicOrbit) -> FlybySearch:
    return state_search(orbit, mission.parking.solve(), mission.longest, mission.min_altitude_km, mission.starts)


def compared(search: FlybySearch, seeds: Sequence[TargetedTransfer], orbit: PeriodicOrbit) -> Arrays:
    """One amplitude's row. One that fails has NaN, and its cause under "failure"."""
    try:
        flybys, directs = comparison(search, orbit, seeds)
    except ConvergenceError as error:
        blank = dict.fromkeys(_SWEPT, np.array(np.nan))
        return {"az_km": np.array(orbit.az_km), **blank, "failure": np.array(str(error))}
    return _row(orbit, flybys[0], directs[0])


def _row(orbit: PeriodicOrbit, *optima: TargetedTransfer) -> Arrays:
    flyby, direct = (route(orbit, one) for one in optima)
    figures = flyby.delta_v_m_s, flyby.flight_time_days, direct.delta_v_m_s, direct.flight_time_days
    row = {"az_km": orbit.az_km, **dict(zip(_SWEPT, (*figures, figures[2] - figures[0]), strict=True)), "failure": ""}
    return {key: np.array(value) for key, value in row.items()}


def _other(mission: Mission, index: int) -> PeriodicOrbit:
    keys = mission.orbit.model_dump(include={"system", "family", "point", "branch", "member"}, exclude_none=True)
    try:
        orbit = validate(OrbitKeys, keys | {"az_km": mission.compare_az_km[index]}).solve()
        search_of(mission, orbit)
    except InputError as error:
        raise InputError(f"compare_az_km[{index}]: {error}") from None
    return orbit


def _sweep_figure(table: Arrays) -> FigureData:
    az = table["az_km"]
    costs = [curve(az, table["delta_v_m_s"], "flyby"), curve(az, table["direct_delta_v_m_s"], "direct")]
    savings = [curve(az, table["saving_m_s"], color=0), curve(az, table["saving_m_s"], style="dots", color=0)]
    panels = [Panel(("az (km)", "delta-v (m/s)"), costs), Panel(("az (km)", "saving (m/s)"), savings)]
    return FigureData("The cheapest of each route found, against the orbit's amplitude.", panels)
