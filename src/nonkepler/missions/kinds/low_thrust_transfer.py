"""Low thrust from a parking orbit to a periodic orbit: a feedback spiral, then an optimal arc (Li 2009, 2.2)."""

from typing import Literal, Self

from nonkepler.missions.schema.base import Date, Positive, Table, model_validator
from nonkepler.missions.schema.low_thrust import PoweredMission
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries.low_thrust import accelerations_mm_s2, history, powered_legs, solution
from nonkepler.report.figures import FigureData
from nonkepler.transfers.low_thrust.qlaw_spiral import QLaw
from nonkepler.transfers.low_thrust.solve import Thruster, checked_objective, make_route, transfers_on


class Spacecraft(Table):
    """The engine's cap is a force, given as such or as the acceleration that it makes at departure."""

    mass_kg: Positive
    max_thrust_n: Positive | None = None
    initial_accel_m_s2: Positive | None = None
    isp_s: Positive
    propellant_kg: Positive | None = None

    @property
    def value(self) -> Thruster:
        key = self.one_of("max_thrust_n", "initial_accel_m_s2")
        force = getattr(self, key) * (1 if key == "max_thrust_n" else self.mass_kg)
        return Thruster(mass_kg=self.mass_kg, max_thrust_n=force, isp_s=self.isp_s, propellant_kg=self.propellant_kg)

    @model_validator(mode="after")
    def _is_a_thruster(self) -> Self:
        _ = self.value
        return self


class QLawKeys(Table):
    min_effectivity: float = QLaw.min_effectivity
    inclination_deg: float | None = None
    tolerance_deg: Positive = QLaw.tolerance_deg
    thrust_in_eclipse: bool = True
    epoch: Date | None = None

    @property
    def value(self) -> QLaw:
        return QLaw(**self.model_dump())

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        _ = self.value
        return self


class Mission(PoweredMission):
    objective: Literal["time", "propellant"] = "time"
    spacecraft: Spacecraft
    qlaw: QLawKeys | None = None

    @property
    def law(self) -> QLaw | None:
        return None if self.qlaw is None else self.qlaw.value

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        checked_objective(self.spacecraft.value, self.objective, self.max_flight_time_days)
        make_route(self.start.value, self.orbit.solve(), self.spacecraft.value, self.law)
        return self


def solve(mission: Mission, context: Context) -> Answer:
    engine = mission.spacecraft.value
    goal = mission.objective, mission.max_flight_time_days, mission.seed, mission.law
    transfer, quickest = transfers_on(context.workers, mission.start.value, mission.orbit.solve(), engine, *goal)
    masses = [leg.masses_kg for leg in powered_legs(transfer) if leg.masses_kg is not None]
    forces = [mass * size / 1000 for mass, size in zip(masses, accelerations_mm_s2(mission, transfer), strict=True)]
    summary = {
        "delta_v_m_s": transfer.delta_v_m_s,
        "propellant_kg": transfer.propellant_kg,
        "final_mass_kg": engine.mass_kg - transfer.propellant_kg,
        "peak_thrust_n": max(force.max() for force in forces),
        "quickest_flight_time_days": quickest.flight_time_days,
        "quickest_propellant_kg": quickest.propellant_kg,
    }
    # Rounded, so that a constant thrust is not drawn on the scale of its last digit.
    throttles = [(force / engine.max_thrust_n).round(9) for force in forces]
    panels = [history(mission, transfer, "throttle", throttles), history(mission, transfer, "mass (kg)", masses)]
    spiral = "The spiral is flown at full thrust."
    if mission.qlaw:
        spiral = "The Q-law steers the spiral, which is not optimal."
        burns = [leg.times[-1] - leg.times[0] for leg in powered_legs(transfer) if leg.label == "spiral"]
        summary["spiral_thrust_days"] = float(mission.orbit.days(sum(burns)))
    remark = f"{spiral} The arc after it is a local optimum for the least {mission.objective}."
    return solution(mission, transfer, summary, FigureData("The engine.", panels), [remark], mission.law)
