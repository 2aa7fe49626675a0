"""The cost of two-impulse Earth-Moon transfers against their flight time, in the bicircular model."""

from typing import Self

import numpy as np
from pydantic import Field

from nonkepler.core.columns import Columns
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.missions.schema.base import Header, model_validator
from nonkepler.missions.schema.transfer import ParkingKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.report.front import front_figure
from nonkepler.report.trajectory import trajectory_figure
from nonkepler.transfers.front.solve import EFFORTS, LEAST_DAYS, EarthMoonFront, check_planar, solve_front, state_goal
from nonkepler.transfers.low_energy.solve import MOST_DAYS


class Mission(Header):
    max_flight_time_days: float = Field(100.0, ge=LEAST_DAYS, le=MOST_DAYS)
    effort: float = Field(1.0, gt=EFFORTS[0], le=EFFORTS[1])
    seed: int = Field(0, ge=0)
    parking: ParkingKeys
    lunar_orbit: ParkingKeys

    @model_validator(mode="after")
    def _is_planar(self) -> Self:
        check_planar("parking", self.parking.solve(), "earth")
        check_planar("lunar_orbit", self.lunar_orbit.solve(), "moon")
        return self


def solve(mission: Mission, context: Context) -> Answer:
    goal = state_goal(mission.lunar_orbit.solve(), mission.parking.solve(), mission.max_flight_time_days, Bicircular())
    front = solve_front(goal, mission.effort, mission.seed, context.workers)
    cheapest, table = front.transfers[-1], front.table()
    keys = "delta_v_m_s", "departure_m_s", "arrival_m_s", "flight_time_days"
    summary = {key: float(table[key][-1]) for key in keys} | {"transfers": len(front.transfers)}
    days, costs = front.optima[front.optima[:, 0].argsort()].T
    return Answer(
        goal.model.record,
        cheapest.trajectory,
        summary,
        [front_figure(front), *(trajectory_figure(cheapest, frame) for frame in ("rotating", "inertial"))],
        tables={"front": table, "nodes": _nodes(front), "optima": {"flight_time_days": days, "delta_v_m_s": costs}},
        remarks=[
            f"The trajectory is the cheapest of the front's {len(front.transfers)} transfers. front.csv lists all, "
            "and nodes.csv holds the states from which each can be flown.",
            "The search is not exhaustive: a higher effort or another seed may find cheaper long transfers.",
        ],
    )


def _nodes(front: EarthMoonFront) -> Columns:
    """Each transfer's states, from that after its first burn to that before its second."""
    rows = np.vstack(
        [np.column_stack([one.times, [*one.states[:-1, 1], one.states[-1, 0]]]) for one in front.transfers]
    )
    numbers = np.repeat(np.arange(len(front.transfers)), [len(one.times) for one in front.transfers])
    return {"transfer": numbers, **dict(zip(("t", "x", "y", "z", "vx", "vy", "vz"), rows.T, strict=True))}
