"""One burn between the manifolds of two orbits in the ephemeris, such as a Sun-Earth and an Earth-Moon halo orbit."""

from typing import Self

from pydantic import Field

from nonkepler.core.errors import InputError
from nonkepler.core.time import et
from nonkepler.dynamics.sampling import with_all_forces
from nonkepler.libration.quasi import pulsating_frame, quasi_orbit
from nonkepler.libration.quasi_transfer import quasi_transfer
from nonkepler.missions.schema.base import Date, Header, Positive, model_validator
from nonkepler.missions.schema.ephemeris import ForceKeys
from nonkepler.missions.schema.orbit import OrbitKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries.ephemeris import barycenter_remarks
from nonkepler.report.figures import Series
from nonkepler.report.libration import orbit_path, views


class Mission(Header):
    """Each orbit is at its phase at `epoch`. The whole flight lies within `duration_days` of that date."""

    epoch: Date
    duration_days: float = Field(gt=2, le=3000)
    departure: OrbitKeys
    arrival: OrbitKeys
    departure_phase: float = 0.0
    arrival_phase: float = 0.0
    offset_km: Positive = 100.0
    starts: int = Field(200, ge=1, le=2000)
    forces: ForceKeys = Field(default_factory=lambda: ForceKeys.model_validate({}))

    @model_validator(mode="after")
    def _has_an_ephemeris(self) -> Self:
        for end in ("departure", "arrival"):
            if getattr(self, end).system == "custom":
                raise InputError(f'{end}.system = "custom" has no ephemeris; give a named system')
        return self


def solve(mission: Mission, context: Context) -> Answer:
    model, epoch = mission.forces.model(mission.departure.cr3bp), et(mission.epoch)
    ends = (mission.departure.solve(), mission.departure_phase), (mission.arrival.solve(), mission.arrival_phase)
    departure, arrival = (
        quasi_orbit(orbit, epoch, phase=phase, revolutions=mission.duration_days / orbit.period_days, model=model)
        for orbit, phase in ends
    )
    best = quasi_transfer(departure, arrival, offset_km=mission.offset_km, starts=mission.starts)
    figures, widest = [], max(orbit.model.units.length_km for orbit, _ in ends)
    for name, (orbit, _), own in zip(("departure", "arrival"), ends, best.trajectory.arcs, strict=True):
        frame, paths = pulsating_frame(orbit.model), [Series(orbit_path(orbit), name, "dashed", color="gray")]
        for color, leg in enumerate(best.trajectory.arcs, 1):
            states = frame.from_j2000(leg.times, leg.states, center=model.members[0])
            # In the frame of the smaller system, the other arc would wind round many times and hide this one.
            if leg is own or orbit.model.units.length_km == widest:
                paths.append(Series(states, leg.label, color=color))
        paths.append(Series(states[:1], f"burn of {best.delta_v_m_s:.4g} m/s", "marker", color=6))
        figures.append(views(orbit.model, f"The transfer, in the pulsating frame of the {name}'s system.", paths))
    tables = {"solutions": best._solutions}
    trajectory, remarks = with_all_forces(model, best.trajectory), barycenter_remarks(model)
    return Answer(model.record, trajectory, best.summary, figures, tables=tables, remarks=remarks)
