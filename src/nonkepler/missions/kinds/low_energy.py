"""A low-energy transfer from the Earth to a lunar orbit or an Earth-Moon libration orbit, with no first guess."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Self, TypeVar

from pydantic import Field

from nonkepler.core.columns import Columns
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import et, format_epoch
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.sampling import with_perturbations
from nonkepler.dynamics.systems import SUN_EARTH
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.missions.passes import close_passes
from nonkepler.missions.schema.base import Date, Header, model_validator
from nonkepler.missions.schema.ephemeris import ForceKeys
from nonkepler.missions.schema.orbit import OrbitKeys
from nonkepler.missions.schema.transfer import ParkingKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries.ephemeris import barycenter_remarks
from nonkepler.missions.summaries.orbit import orbit_summary
from nonkepler.report.low_energy import low_energy_figures
from nonkepler.transfers.low_energy import alternatives
from nonkepler.transfers.low_energy.solve import (
    MOST_CANDIDATES,
    MOST_DAYS,
    WINDOW_DAYS,
    LowEnergyTransfer,
    check_orbit,
    low_energy_transfer,
)
from nonkepler.transfers.low_energy.stages import LowEnergyProblem, real_sun_angle

_Alternative = TypeVar("_Alternative")


class Mission(Header):
    """The target is `lunar_orbit` or `orbit`. `compare` also designs a direct transfer and a pure connection."""

    model: Literal["ephemeris", "bicircular"] = "ephemeris"
    earliest_departure: Date | None = None
    window_days: float = Field(30.0, gt=WINDOW_DAYS[0], le=WINDOW_DAYS[1])
    max_flight_time_days: float = Field(130.0, gt=0, le=MOST_DAYS)
    candidates: int = Field(8, ge=1, le=MOST_CANDIDATES)
    compare: bool = False
    parking: ParkingKeys
    lunar_orbit: ParkingKeys | None = None
    orbit: OrbitKeys | None = None
    forces: ForceKeys | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        self.one_of("lunar_orbit", "orbit")
        check_orbit("parking", self.parking.solve(), "earth")
        if self.lunar_orbit:
            check_orbit("lunar_orbit", self.lunar_orbit.solve(), "moon")
        if self.orbit and self.orbit.system != "earth-moon":
            raise InputError(f"orbit.system = {self.orbit.system!r} is not on this route; give 'earth-moon'")
        if self.model == "ephemeris" and self.earliest_departure is None:
            raise InputError('earliest_departure is missing; give a date, such as "2030-01-31", for the ephemeris')
        if self.model == "bicircular" and self.forces:
            raise InputError('forces does not apply to the bicircular model; leave it out, or give model = "ephemeris"')
        return self


def solve(mission: Mission, context: Context) -> Answer:
    epoch = None if mission.earliest_departure is None else et(mission.earliest_departure)
    model: EphemerisModel | Bicircular
    if mission.model == "ephemeris":
        model = mission.forces.model(SUN_EARTH) if mission.forces else EphemerisModel()
    else:
        model, epoch = Bicircular(sun_phase=0.0 if epoch is None else real_sun_angle(epoch)), None
    keys = mission.lunar_orbit or mission.orbit
    assert keys is not None
    target, options = keys.solve(), mission.model_dump(include={"window_days", "max_flight_time_days", "candidates"})
    found = low_energy_transfer(
        target, mission.parking.solve(), epoch=epoch, model=model, workers=context.workers, **options
    )
    assert found.patch is not None
    assert found.bicircular is not None

    stages = {
        "patched": _costs(found.patch) | {"section_m_s": found.patch.section_m_s},
        "bicircular": _costs(found.bicircular),
    }
    remarks, direct, chain = _remarks(found), None, None
    if mission.compare:
        direct, chain = (
            _alternative(alternatives.direct_transfer, found, remarks),
            _alternative(alternatives.manifold_chain, found, remarks),
        )
    if direct:
        stages["direct"] = _costs(direct)
        remarks.append(f"The best direct transfer found, in the same model and window, {_price(direct)}.")
    if chain:
        stages["manifolds"] = _costs(chain) | {"section_m_s": chain.section_m_s, "wait_days": sum(chain.waits_days)}
        remarks.append(
            f"A route along manifolds alone, in the patched models by way of a Sun-Earth {chain.point} orbit, "
            f"{_price(chain)}, from offsets of {alternatives.SOLAR_OFFSET_KM:g} km and "
            f"{alternatives.LUNAR_OFFSET_KM:g} km. It coasts a further {sum(chain.waits_days):.0f} days round the "
            "orbits on the way."
        )
    summary = _row(found)
    if isinstance(target, PeriodicOrbit):
        summary |= {key: orbit_summary(target)[key] for key in ("period_days", "jacobi", "az_km")}
    rows = [_row(one) for one in (found, *found.others)]
    tables: dict[str, Columns] = {"solutions": {key: [row[key] for row in rows] for key in rows[0]}}

    trajectory = found.trajectory
    figures = low_energy_figures(found, trajectory, direct, chain)
    if isinstance(model, EphemerisModel):
        trajectory = replace(trajectory, arcs=tuple(with_perturbations(model, leg) for leg in trajectory.arcs))
    passes = close_passes(model, found.trajectory)
    return Answer(model.record, trajectory, summary | stages, figures, tables=tables, remarks=remarks, passes=passes)


def _costs(design: Any) -> dict[str, float]:
    return {key: getattr(design, key) for key in ("delta_v_m_s", "departure_m_s", "arrival_m_s", "flight_time_days")}


def _row(transfer: LowEnergyTransfer) -> dict[str, Any]:
    row: dict[str, Any] = _costs(transfer)
    ends = [("departure", "earth", transfer.departure_time, transfer.departure_state)]
    if not isinstance(transfer._goal.target, PeriodicOrbit):
        ends.append(("arrival", "moon", transfer.arrival_time, transfer.arrival_state))
    if isinstance(transfer.model, EphemerisModel):
        row |= {"departure": format_epoch(transfer.departure_time), "arrival": format_epoch(transfer.arrival_time)}
    for name, body, t, state in ends:
        there = transfer.model.body_frame(body, t).describe(state)
        row |= {f"{name}_{key}": there[key] for key in ("altitude_km", "inclination_deg", "c3_km2_s2")}
    return row | {"apogee_km": transfer.apogee_km}


def _remarks(transfer: LowEnergyTransfer) -> list[str]:
    found = [f"The cheapest of {len(transfer.others) + 1} transfers found; the search is not exhaustive."]
    if not isinstance(transfer._goal.target, PeriodicOrbit):
        found.append("The arrival's C3 is negative: the Moon has captured the spacecraft before the second burn.")
    if isinstance(transfer.model, Bicircular):
        return [*found, "The bicircular model has no equators, so inclinations are to the plane of its three bodies."]
    return [*found, "Inclinations are to the J2000 equator and to the Moon's.", *barycenter_remarks(transfer.model)]


def _alternative(
    design: Callable[[LowEnergyProblem], _Alternative], transfer: LowEnergyTransfer, remarks: list[str]
) -> _Alternative | None:
    """An alternative that does not exist is a finding, and no reason to lose the transfer."""
    try:
        return design(transfer._goal)
    except ConvergenceError as error:
        remarks.append(f"One comparison is left out: {error}.")
        return None


def _price(design: LowEnergyTransfer | alternatives.ManifoldChain) -> str:
    return f"costs {design.delta_v_m_s:,.0f} m/s in {design.flight_time_days:.1f} days"
