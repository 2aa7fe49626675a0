"""The cheapest single burn between the manifolds of two periodic orbits of one system."""

from typing import Self

from pydantic import Field

from nonkepler.core.errors import InputError
from nonkepler.libration.manifold_transfer import manifold_transfer
from nonkepler.missions.schema.base import Altitude, Duration, Header, Positive, model_validator
from nonkepler.missions.schema.orbit import OrbitKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.report.figures import Series
from nonkepler.report.libration import orbit_path, views


class Mission(Header):
    departure: OrbitKeys
    arrival: OrbitKeys
    max_flight_time_days: Duration | None = None
    min_altitude_km: Altitude = 0.0
    offset_km: Positive | None = None
    starts: int = Field(24, ge=1, le=400)

    @model_validator(mode="after")
    def _one_system(self) -> Self:
        if self.departure.cr3bp != self.arrival.cr3bp:
            raise InputError("arrival.system is not that of the departure; give both orbits in one system")
        return self


def solve(mission: Mission, context: Context) -> Answer:
    options = mission.model_dump(include={"max_flight_time_days", "min_altitude_km", "offset_km", "starts"})
    best = manifold_transfer(mission.departure.solve(), mission.arrival.solve(), **options)
    out, back = best.trajectory.arcs
    paths = [Series(orbit_path(orbit), style="dashed", color="gray") for orbit in (best.departure, best.arrival)]
    paths += [Series(out.states, out.label, color=1), Series(back.states, back.label, color=2)]
    paths.append(Series(back.states[:1], f"burn of {best.delta_v_m_s:.4g} m/s", "marker", color=6))
    figure = views(best.model, "The transfer, and the orbits that it joins.", paths, perspective=True)
    tables = {**best._tables, "solutions": best._solutions}
    return Answer(best.model.record, best.trajectory, best.summary, [figure], tables=tables)
