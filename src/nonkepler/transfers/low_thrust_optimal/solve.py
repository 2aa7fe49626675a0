"""`optimal_thrust_transfer`, and its answer."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.records import has_dates
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Trajectory
from nonkepler.core.workers import Workers, choose_workers
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.solution import Solution
from nonkepler.transfers.low_thrust.solve import Thruster
from nonkepler.transfers.low_thrust_optimal.ends import ConicEnd, MovingEnd, PeriodicEnd
from nonkepler.transfers.low_thrust_optimal.flight import PontryaginCheck, fly_extremal
from nonkepler.transfers.low_thrust_optimal.homotopy import Stage, engine_ratio
from nonkepler.transfers.low_thrust_optimal.parameters import count_revolutions
from nonkepler.transfers.low_thrust_optimal.request import ThrustRequest, state_request
from nonkepler.transfers.low_thrust_optimal.search import search

Date = str | float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptimalThrustTransfer(Solution):
    """A low-thrust transfer that is a local optimum. Its arcs are labeled "thrust" and "coast".

    Attributes
    ----------
    spacecraft
        The mass at departure and the engine.
    final_mass_kg, propellant_kg
        The mass at arrival, and the mass used.
    revolutions
        The complete revolutions of the true longitude. None in the CR3BP.
    switching_function
        At each row of the trajectory. The engine is on where it is positive.
    optimality
        How well Pontryagin's conditions hold.
    """

    model: Model = field()
    trajectory: Trajectory = field()
    delta_v_m_s: float = field()
    spacecraft: Thruster
    final_mass_kg: float
    revolutions: int | None
    switching_function: Floats
    optimality: PontryaginCheck
    _end_figures: dict[str, float]

    @property
    def propellant_kg(self) -> float:
        return self.spacecraft.mass_kg - self.final_mass_kg

    @property
    def summary(self) -> dict[str, Any]:
        burns = [arc for arc in self.trajectory.arcs if arc.label != "coast"]
        figures: dict[str, Any] = {"final_mass_kg": self.final_mass_kg, "propellant_kg": self.propellant_kg}
        figures |= super().summary
        figures["thrust_days"] = sum(float(np.ptp(arc.times)) for arc in burns) / self.model.units.day
        figures |= {} if self.revolutions is None else {"revolutions": self.revolutions}
        if has_dates(self.model.record):
            times = self.trajectory.times
            figures |= {"departure": format_epoch(times[0]), "arrival": format_epoch(times[-1])}
        return figures | self._end_figures | {"optimality": dict(vars(self.optimality))}

    def __repr__(self) -> str:
        return f"OptimalThrustTransfer({self.propellant_kg:.6g} kg of propellant, {self.flight_time_days:.6g} days)"


def optimal_thrust_transfer(
    model: Model,
    origin: Any,
    destination: Any,
    spacecraft: Thruster,
    *,
    flight_time_days: float | Sequence[float] | None = None,
    departure: Date | Sequence[Date] | None = None,
    arrival: Date | Sequence[Date] | None = None,
    objective: str = "propellant",
    revolutions: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> OptimalThrustTransfer:
    """Find the low-thrust transfer of least propellant or least time, with no first guess.

    It solves Pontryagin's conditions by multiple shooting and homotopy, in modified equinoctial elements about one
    body and in Cartesian coordinates in the CR3BP. The answer is the best local optimum that the search finds.

    Parameters
    ----------
    model
        A `TwoBody`, or a `CR3BP` that has units. Dates need a `TwoBody` whose frame is "J2000" or "ECLIPJ2000".
    origin, destination
        Each is a state in the model's units, a body's name, a `Target`, a `PeriodicOrbit`, or a mapping. The mapping
        has a mission's keys for an orbit about a body, such as ``{"body": "earth", "altitude_km": 500}``, or for a
        planet, such as ``{"body": "earth", "max_v_inf_km_s": 2}``; or it is ``{"orbit": halo, "phase": 0.25}``.
    spacecraft
        The mass at departure, the greatest thrust and the specific impulse.
    flight_time_days
        One value, or the least and the greatest. For least time it may be left out.
    departure, arrival
        A date or an epoch, or the first and the last.
    objective
        "propellant" or "time".
    revolutions
        The number of complete revolutions about the center. By default it is searched.
    threads, executor
        Where the first guesses are solved. The answer does not depend on them.

    Returns
    -------
    OptimalThrustTransfer

    Raises
    ------
    InputError
        If an argument is not valid, or does not suit the model.
    ConvergenceError
        If no transfer is found. Where the engine is too weak, the message gives the least thrust with which one was
        found, and `last` is that transfer.

    Examples
    --------
    >>> import nonkepler as nk
    >>> sun, craft = nk.TwoBody("sun", frame="ECLIPJ2000"), nk.Thruster(mass_kg=1000, max_thrust_n=0.4, isp_s=3000)
    >>> best = nk.optimal_thrust_transfer(sun, "earth", "mars", craft, departure="2026-09-01", flight_time_days=400)
    >>> best.optimality.satisfied
    True
    """
    times = {"departure": departure, "flight_time_days": flight_time_days, "arrival": arrival}
    request = state_request(model, (origin, destination), spacecraft, times, objective, revolutions)
    return solve_request(request, choose_workers(threads, executor))


def solve_request(request: ThrustRequest, workers: Workers) -> OptimalThrustTransfer:
    problem, craft = request.problem, request.spacecraft
    stages, nearest = search(problem, request.durations, workers)
    if found := [one for stage in stages if (one := _transfer(request, stage, craft))]:
        within = [one for one in found if one.propellant_kg <= (craft.propellant_kg or craft.mass_kg)]
        if not within:
            least = min(found, key=lambda one: one.propellant_kg)
            raise ConvergenceError(
                f"the least propellant found is {least.propellant_kg:.6g} kg, and there is {craft.propellant_kg:g}",
                least,
            )
        return replace(within[0], others=tuple(within[1:]))
    if nearest is None:
        cause = "every optimum passes below a surface" if stages else "no first guess led to a flight between the ends"
        other = "a stronger engine" if problem.rotating else "count of revolutions"
        if problem.rotating and isinstance(problem.origin, ConicEnd):
            other += ', or the kind "low-thrust-transfer" for a long spiral out to a libration orbit'
        raise ConvergenceError(f"no transfer was found: {cause}; try another flight time or {other}")
    stronger = replace(craft, max_thrust_n=craft.max_thrust_n * engine_ratio(problem, nearest.law))
    days = nearest.extremal.duration * problem.time / problem.model.units.day
    asked = request._replace(keys=request.keys | {"spacecraft": request.keys["spacecraft"] | vars(stronger)})
    raise ConvergenceError(
        f"no transfer was found with max_thrust_n = {craft.max_thrust_n:g}: the least thrust found is "
        f"{stronger.max_thrust_n * 1.0005:.4g} N, for a flight of {days:.6g} days; give that, or more time",
        _transfer(asked, nearest, stronger),
    )


def _transfer(request: ThrustRequest, stage: Stage, craft: Thruster) -> OptimalThrustTransfer | None:
    problem, extremal = request.problem, stage.extremal
    if (flown := fly_extremal(problem, stage, craft.mass_kg)) is None:
        return None
    figures, shares = {}, np.split(extremal.parameters[2:], [problem.origin.count])
    for name, end, own in zip(("departure", "arrival"), (problem.origin, problem.destination), shares, strict=True):
        if isinstance(end, MovingEnd):
            figures[f"{name}_v_inf_km_s"] = end.speed * float(np.linalg.norm(own))
        elif isinstance(end, PeriodicEnd):
            figures[f"{name}_phase"] = float(own[0] / (2 * np.pi) % 1)
    return OptimalThrustTransfer(
        model=problem.model,
        trajectory=flown.trajectory,
        delta_v_m_s=extremal.spent * problem.length / problem.time * problem.model.units.speed_m_s,
        spacecraft=craft,
        final_mass_kg=craft.mass_kg * float(np.exp(-extremal.spent / problem.exhaust)),
        revolutions=None if problem.rotating else count_revolutions(extremal),
        switching_function=flown.switching,
        optimality=flown.check,
        _end_figures=figures,
        _request=request.keys,
    )
