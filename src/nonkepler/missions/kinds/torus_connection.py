"""Free flights between two invariant tori of one Jacobi constant."""

from dataclasses import replace
from typing import Self

from pydantic import Field

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.libration.tori.connections import torus_connections
from nonkepler.missions.kinds.connection import Cut
from nonkepler.missions.schema.base import Header, Positive, model_validator
from nonkepler.missions.schema.orbit import OrbitKeys
from nonkepler.missions.schema.torus import TorusKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.report.figures import Series
from nonkepler.report.libration import views
from nonkepler.report.tori import torus_surface


class TorusEnd(TorusKeys):
    orbit: OrbitKeys


class Mission(Header):
    """The cuts count the crossings of the plane through the smaller body, from each torus to where the two meet."""

    departure: TorusEnd
    arrival: TorusEnd
    departure_cut: Cut = 1
    arrival_cut: Cut = 1
    offset_km: Positive | None = None
    grid: int = Field(64, ge=8, le=1000)

    @model_validator(mode="after")
    def _one_system(self) -> Self:
        if self.departure.orbit.cr3bp != self.arrival.orbit.cr3bp:
            raise InputError("arrival.orbit.system is not that of the departure; give both tori in one system")
        return self


def solve(mission: Mission, context: Context) -> Answer:
    tori = [end.torus(end.orbit.solve()) for end in (mission.departure, mission.arrival)]
    cuts, model = (mission.departure_cut, mission.arrival_cut), tori[0].model
    found = torus_connections(*tori, cuts=cuts, grid=mission.grid, offset_km=mission.offset_km)
    if not found:
        raise ConvergenceError(
            f"the manifolds were not found to meet clear of the bodies at cuts {cuts[0]} and {cuts[1]}; give later "
            "cuts, a finer grid or other tori",
            tori,
        )
    best = replace(found[0], others=tuple(found[1:]))
    paths = [Series(torus_surface(torus), style="faint", color="gray") for torus in tori]
    paths += [Series(one.trajectory.states, f"connection {n}", color=n - 1) for n, one in enumerate(found[:4], 1)]
    return Answer(
        model.record,
        best.trajectory,
        best.summary | {"connections": len(found)},
        [views(model, "The quickest connections, and the tori that they join.", paths, perspective=True)],
        tables={**best._tables, "solutions": best._solutions},
        remarks=[
            "The trajectory is the quickest connection. A true one takes forever; this one has an offset at each end."
        ],
    )
