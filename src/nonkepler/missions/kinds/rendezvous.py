"""A planar low-thrust rendezvous about one body, by any of the three methods of Zeng 2016."""

import math
from typing import Any, Literal, Self, cast

import numpy as np
from pydantic import Field

from nonkepler.core.columns import Columns
from nonkepler.core.constants import DAY_S, GM_KM3_S2, RADIUS_KM
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.missions.schema.base import CentralBody, Header, Positive, Table, model_validator
from nonkepler.missions.solution import Answer, Context
from nonkepler.report.figures import FigureData, Panel, curve
from nonkepler.report.planar import transfer_figures
from nonkepler.shapes.polynomial import PolynomialShape
from nonkepler.transfers.rendezvous.polynomial import MAX_DEGREE, MAX_NODES
from nonkepler.transfers.rendezvous.problem import MAX_REVOLUTIONS
from nonkepler.transfers.rendezvous.solve import (
    AngleSearch,
    Rendezvous,
    RendezvousProblem,
    inverse_polynomial_rendezvous,
    optimal_rendezvous,
    polynomial_rendezvous,
    search_angle,
)
from nonkepler.verify.forces import Forces
from nonkepler.verify.reflight import POSITION_LIMIT_KM, VELOCITY_LIMIT_M_S, refly

_MAX_ANGLE = MAX_REVOLUTIONS * math.tau
_GUESSES = {"polynomial": ("cubic", "tanh"), "optimal": ("cubic", "polynomial", "inverse-polynomial")}


class FreeAngle(Table):
    range_rad: list[Positive] | None = Field(None, min_length=2, max_length=2)
    particles: int = Field(8, ge=3, le=1000)
    generations: int = Field(5, ge=1, le=1000)
    seed: int = Field(0, ge=0, lt=2**32)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.range_rad and not self.range_rad[0] < self.range_rad[1] <= _MAX_ANGLE:
            raise InputError(f"range_rad = {self.range_rad} is not valid; give two rising angles up to {_MAX_ANGLE:g}")
        return self


class Mission(Header):
    body: CentralBody
    method: Literal["polynomial", "inverse-polynomial", "optimal"] = "polynomial"
    r0_km: float = Field(gt=0, le=1e12)
    rf_km: float = Field(gt=0, le=1e12)
    angle_rad: float | None = Field(None, gt=0, le=_MAX_ANGLE)
    duration_s: float = Field(gt=0, le=1e15)
    max_accel_m_s2: float | None = Field(None, gt=0, le=1e12)
    rdot0_km_s: float = 0.0
    rdotf_km_s: float = 0.0
    thetadot0_rad_s: Positive | None = None
    thetadotf_rad_s: Positive | None = None
    direction: Literal["tangential", "free"] = "tangential"
    guess: Literal["cubic", "tanh", "polynomial", "inverse-polynomial"] = "cubic"
    degree: int | None = Field(None, ge=4, le=MAX_DEGREE)
    nodes: int | None = Field(None, ge=3, le=MAX_NODES)
    free_angle: FreeAngle | None = None

    @property
    def problem(self) -> RendezvousProblem:
        """With a free angle, its `angle` is only a placeholder."""
        return RendezvousProblem(
            self.r0_km,
            self.rf_km,
            self.angle_rad or math.tau,
            self.duration_s,
            mu=GM_KM3_S2[self.body],
            max_acceleration=self.max_accel_m_s2 and self.max_accel_m_s2 / 1000,
            radial_rates=(self.rdot0_km_s, self.rdotf_km_s),
            angular_rates=(self.thetadot0_rad_s, self.thetadotf_rad_s),
            surface=RADIUS_KM[self.body],
            in_km=True,
        )

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        self.one_of("angle_rad", "free_angle")
        for key, radius in {"r0_km": self.r0_km, "rf_km": self.rf_km}.items():
            if radius < RADIUS_KM[self.body]:
                raise InputError(f"{key} = {radius:g} is below the surface; give {RADIUS_KM[self.body]} or more")
        if self.method == "optimal" and self.max_accel_m_s2 is None:
            raise InputError("max_accel_m_s2 is missing, and with no cap the optimum is impulsive; give a number")
        if self.direction == "free" and self.method != "optimal":
            raise InputError('direction = "free" needs method = "optimal"; the shapes thrust tangentially')
        if self.guess not in (guesses := _GUESSES.get(self.method, ("cubic",))):
            raise InputError(f"guess = {self.guess!r} does not suit this method; give one of {', '.join(guesses)}")
        for key in ("degree", "nodes"):
            if getattr(self, key) is not None and self.method != "polynomial":
                raise InputError(f'{key} needs method = "polynomial"; leave it out')
        if self.nodes is not None and self.degree is None:
            raise InputError("nodes is given without degree; give both, or neither")
        return self


def _polynomial(mission: Mission, problem: RendezvousProblem) -> Rendezvous:
    """A chosen degree answers to the re-flight's limits. The default aims well inside them."""
    chosen = mission.degree is not None
    aim_km = min(max(0.05, 1e-9 * max(problem.r0, problem.rf)), POSITION_LIMIT_KM / 2)
    try:
        return polynomial_rendezvous(
            problem,
            degree=mission.degree,
            nodes=mission.nodes,
            guess="tanh" if mission.guess == "tanh" else "cubic",
            max_position_miss=POSITION_LIMIT_KM if chosen else min(aim_km, 1e-6 * problem.r0),
            max_velocity_miss=VELOCITY_LIMIT_M_S / 1000 * (1 if chosen else 0.1),
        )
    except ConvergenceError as error:
        # One that misses goes on to fail its re-flight, which leaves a report that shows by how far.
        last, model = error.last, TwoBody(mission.body).record
        near = isinstance(last, Rendezvous) and (last.position_miss or 0) < problem.r0
        if mission.nodes and near and not refly(Forces(model), last.trajectory).reflight.passed:
            return cast(Rendezvous, last)
        raise


def _answer(mission: Mission, problem: RendezvousProblem, method: str) -> Rendezvous:
    if method == "polynomial":
        return _polynomial(mission, problem)
    if method == "inverse-polynomial":
        return inverse_polynomial_rendezvous(problem)
    guess = None if mission.guess == "cubic" else _answer(mission, problem, mission.guess).trajectory
    return optimal_rendezvous(problem, direction=mission.direction, guess=guess)


def _search(mission: Mission, free: FreeAngle, context: Context) -> AngleSearch:
    return search_angle(
        mission.problem,
        bounds=(free.range_rad[0], free.range_rad[1]) if free.range_rad else None,
        method="polynomial" if mission.method == "optimal" else mission.method,
        particles=free.particles,
        generations=free.generations,
        seed=free.seed,
        workers=context.workers,
    )


def solve(mission: Mission, context: Context) -> Answer:
    search = _search(mission, mission.free_angle, context) if mission.free_angle else None
    problem, cap = search.problem if search else mission.problem, mission.max_accel_m_s2
    answer = _answer(mission, problem, mission.method)
    peak, (shortest, longest) = 1000 * answer.peak_acceleration, problem.advised_durations
    summary: dict[str, Any] = {
        "delta_v_m_s": 1000 * answer.delta_v,
        "flight_time_days": problem.duration / DAY_S,
        "peak_accel_m_s2": peak,
        "within_cap": cap is None or peak <= cap * (1 + 1e-12),
        "two_impulse_delta_v_m_s": 1000 * problem.two_impulse_delta_v,
        "angle_rad": problem.angle,
        "revolutions": problem.angle / math.tau,
        "settled": answer.settled,
        "advised": {"min_duration_s": shortest, "max_duration_s": longest, "min_angle_rad": problem.advised_angle},
    }
    if isinstance(answer.shape, PolynomialShape):
        summary["radius_degree"], summary["angle_degree"] = answer.shape.degrees
        summary["tangential_miss_km"] = answer.position_miss
    remarks = [f"{sentence[0].upper()}{sentence[1:]}." for sentence in problem.advice()]
    if not summary["within_cap"]:
        why = (
            "The inverse polynomial has no freedom to keep to it" if mission.nodes is None else "It holds at the nodes"
        )
        remarks.insert(0, f"The thrust reaches {peak:.6g} m/s², above the cap of {cap:g} m/s². {why}.")
    if not answer.settled:
        remarks.append("The optimizer stopped short of the optimum. The transfer meets every constraint.")
    figures = transfer_figures({mission.method.replace("-", " "): answer.trajectory}, mission.body, cap)
    tables: dict[str, Columns] = {}
    if search:
        found = np.isfinite(search.delta_vs)
        angles, costs = search.angles, np.where(found, 1000 * search.delta_vs, np.nan)
        met = search.peak_ratios <= 1
        tables["solutions"] = {"angle_rad": angles, "delta_v_m_s": costs, "found": found, "within_cap": met}
        dots = [curve(angles[met], costs[met], "tried", "dots")]
        dots.append(curve([problem.angle], [summary["delta_v_m_s"]], "chosen, and solved in full", "marker"))
        panel = Panel(("final angle (rad)", "delta-v (m/s)"), dots)
        figures.append(FigureData("The swarm's angles that keep to the cap.", [panel]))
    conceded = ["max_accel_m_s2"] * (mission.method == "inverse-polynomial" or mission.nodes is not None)
    model = TwoBody(mission.body).record
    return Answer(model, answer.trajectory, summary, figures, tables=tables, remarks=remarks, conceded=conceded)
