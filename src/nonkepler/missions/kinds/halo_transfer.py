"""A two-impulse transfer from a parking orbit to a libration orbit, with no first guess."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.missions.schema.base import model_validator
from nonkepler.missions.schema.ends import AnyOrbit, LissajousKeys
from nonkepler.missions.schema.transfer import TransferKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries import impulsive
from nonkepler.missions.summaries.transfer import transfer_solution, transfer_table
from nonkepler.transfers.general.solve import solve_request
from nonkepler.transfers.halo import solve as halo
from nonkepler.transfers.halo.general import onto_the_manifold
from nonkepler.transfers.halo.problem import HaloProblem
from nonkepler.transfers.halo.transfer import Transfer
from nonkepler.transfers.impulsive.ends import LibrationEnd, TransferLimits, as_end
from nonkepler.transfers.impulsive.request import state_request

_NOTABLE_M_S = 30.0
_COSTLY = 0.15  # an insertion, as a share of the circular speed at the orbit


class Mission(TransferKeys):
    method: Literal["search", "least-squares", "two-level", "genetic", "nlp"] = "search"
    seed: int = Field(0, ge=0)
    orbit: AnyOrbit

    @model_validator(mode="after")
    def _suits_a_lissajous_orbit(self) -> Self:
        if not isinstance(self.orbit, LissajousKeys):
            return self
        dated_plane = self.model == "cr3bp" and self.arrival is not None and self.parking.inclination_deg is not None
        given = {"phase": self.phase is not None, "method": self.method != "search", "arrival": dated_plane}
        for key, unsuited in (
            given | {"parking.flight_path_angle_deg": bool(self.parking.flight_path_angle_deg)}
        ).items():
            if unsuited:
                raise InputError(
                    f'{key} does not apply to a Lissajous orbit here; leave it out, or give kind = "transfer"'
                )
        return self


def solve(mission: Mission, context: Context) -> Answer:
    if isinstance(mission.orbit, LissajousKeys):
        return _to_a_lissajous_orbit(mission, mission.orbit, context)
    problem = mission.problem(close_passes=mission.method == "search")
    found = halo.solve(problem, mission.method, mission.seed)
    remarks = [*_price_of_inclination(problem, found[0]), *_price_of_the_orbit(problem, found[0], context)]
    remarks += [*mission.remarks(dated=mission.arrival is not None)]
    return replace(transfer_solution(found[0], remarks, found[1:]), tables={"solutions": transfer_table(found)})


def _to_a_lissajous_orbit(mission: Mission, orbit: LissajousKeys, context: Context) -> Answer:
    model, parking = mission.options()["model"] or orbit.cr3bp, mission.parking
    origin = as_end("parking", parking.solve(), orbit.cr3bp.body_frame().body)
    objective = "delta-v" if mission.minimize == "total" else "delta-v-after-departure"
    times = None, None if model.spin else mission.arrival, mission.flight_time_days
    request, keys = state_request(
        model, origin, LibrationEnd(orbit.solve()), *times, (), 2, TransferLimits(), objective
    )
    found = solve_request(replace(request, tangential=True), keys, 1.0, mission.seed, context.workers)
    shared = "delta_v_m_s", "departure_m_s", "flight_time_days", "c3_km2_s2", "inclination_deg", "departure", "arrival"
    summary = {key: value for key, value in found.summary.items() if key in shared}
    summary["insertion_m_s"] = found.summary["arrival_m_s"]
    remarks = ['The insertion is onto the orbit itself. With kind = "transfer" it may be onto the stable manifold.']
    remarks += mission.remarks(dated=mission.arrival is not None)
    answer = impulsive.answer(request, found)
    primer = {key: answer.summary[key] for key in ("primer_peak", "lawden_conditions_hold")}
    return replace(answer, summary=summary | primer, remarks=remarks)


def _price_of_the_orbit(problem: HaloProblem, transfer: Transfer, context: Context) -> list[str]:
    """A real mission stops burning once it is on the stable manifold, which may be far from the orbit."""
    costly = transfer.insertion_m_s > _COSTLY * problem.speed * problem.center.speed_m_s
    if not costly or (other := onto_the_manifold(problem, context.workers)) is None:
        return []
    if problem.cost(transfer) - other._cost < max(_NOTABLE_M_S, 0.2 * transfer.insertion_m_s):
        return []
    phase = "" if problem.target.phase is None else " and with a free phase"
    return [
        "The insertion is costly because it must be onto the orbit itself. Onto the orbit's stable manifold, at the "
        f"same time{phase}, {other.burns[-1].delta_v_m_s:.0f} m/s will do: "
        'give kind = "transfer" and insertion = "manifold".'
    ]


def _price_of_inclination(problem: HaloProblem, transfer: Transfer) -> list[str]:
    """An inclination that the cheap transfers cannot have may still be met by a dear one. The reader should know."""
    if problem.parking.inclination_deg is None or transfer.insertion_m_s < 2 * _NOTABLE_M_S:
        return []
    try:
        free = halo.solve(problem.in_any_plane(), "nlp", 0)[0]
    except ConvergenceError:
        return []
    if (saving := transfer.delta_v_m_s - free.delta_v_m_s) < _NOTABLE_M_S:
        return []
    return [f"The inclination is dear: at {free.inclination_deg:.1f} degrees a transfer costs {saving:.0f} m/s less."]
