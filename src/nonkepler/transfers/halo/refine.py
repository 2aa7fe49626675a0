"""The survey's points as trajectory problems, and the solutions of such problems as transfers."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.vectors import cross, unit
from nonkepler.solvers.least_squares import least_squares
from nonkepler.targeting import mesh
from nonkepler.targeting.nodes import BodyNode
from nonkepler.targeting.orbit_target import OrbitTarget, TargetNode
from nonkepler.targeting.parts import Burn
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import Require
from nonkepler.targeting.solution import TargetedTransfer, optimize
from nonkepler.transfers.guesses.approach import PHASE, ROLL, inclination_cosines
from nonkepler.transfers.guesses.lunar_survey import speeds_at
from nonkepler.transfers.halo.problem import HaloProblem
from nonkepler.transfers.halo.transfer import CLEARANCE_KM, Transfer, require_clear

_ITERATIONS = 60


def optima(problem: HaloProblem, points: Floats, threads: int | None) -> tuple[list[Transfer], list[ConvergenceError]]:
    """The distinct transfers found from these rows of controls, the cheapest first; and the failures."""
    guesses, transfers, failures = [], [], []
    for point in points:
        try:
            guesses.append(as_problem(problem, point))
        except ConvergenceError as error:
            failures.append(error)
    attempts = sorted(optimize(guesses, _ITERATIONS, threads=threads), key=lambda one: one._cost)
    failures += [ConvergenceError(one.failure, one) for one in attempts if one.failure]
    found = [one for one in attempts if not one.failure]
    found = [found[n] for n in unlike(problem, (np.diff(one.states[-1, :, 3:], axis=0)[0] for one in found))]
    # Each now ends on the orbit of its own phase, and not on an interpolation among orbits.
    for one in optimize([TargetNode.pinned(one.problem) for one in found], 0, threads=threads):
        try:
            transfers.append(as_transfer(problem, one, TargetNode.last_of(one.problem).target))
        except ConvergenceError as error:
            failures.append(error)
    return sorted(transfers, key=problem.cost), failures


def unlike(problem: HaloProblem, insertions: Iterable[Floats]) -> list[int]:
    """The indices of the insertion burns that differ from all those kept before them."""
    kept: dict[int, Floats] = {}
    for number, burn in enumerate(insertions):
        if all(np.linalg.norm(burn - other) > 0.05 * problem.scales[0] for other in kept.values()):
            kept[number] = burn
    return list(kept)


def floors_km(problem: HaloProblem) -> dict[str, float]:
    """The least altitude above each other body, with room for the last correction."""
    return {name: CLEARANCE_KM + 0.1 for name in problem.model.surfaces if name != problem.center.body}


def as_transfer(problem: HaloProblem, found: TargetedTransfer, target: OrbitTarget) -> Transfer:
    """A solution as one arc, flown back from a target that has its phase. May raise ConvergenceError."""
    if found.failure:
        raise ConvergenceError(found.failure, found)
    assert target.phase is not None
    (arriving, on_orbit), span = found.states[-1], (target.arrival, problem.departure)
    flight = least_squares(problem.model, arriving, span, end=problem.start_constraint, tol=1e-6)
    start, burn = problem.model.propagate(flight.state, span).final_state, read_only(on_orbit[3:] - flight.state[3:])
    return require_clear(Transfer(target, problem.center, target.phase, *span[::-1], start, flight.state, burn))


def as_problem(problem: HaloProblem, point: Floats) -> TrajectoryProblem:
    parking, center, target, model = problem.parking, problem.center, problem.target, problem.model
    arriving = problem.arrivals(point[None])[0]
    flight = problem.fly(arriving, problem.periapsis)
    if flight.stopped_by[0] != 0:
        raise ConvergenceError("its flight has no periapsis to leave from", point)
    constraints, tilt, angle = [], parking.inclination_deg, math.radians(parking.flight_path_angle_deg)
    if tilt is not None and (model.pole(center.body, problem.departure) != center.pole).any():
        tilt, cosines = None, partial(inclination_cosines, center.pole)
        constraints.append(Require(cosines, at="departure", equals=problem.cosine, name="the inclination's cosine"))
    if angle:
        constraints.append(Require("flight_path_angle_deg", at="departure", equals=parking.flight_path_angle_deg))
    burn = Burn("vb" if angle else "v", weight=float(problem.minimize == "total"))
    leaving = _departure_states(problem, flight.final_states[0], point[ROLL], angle)
    first = BodyNode("departure", problem.departure, center.body, altitude_km=parking.altitude_km, guess=leaving)
    span = target.arrival, max(float(flight.final_times[0]), problem.departure)
    nodes = [
        replace(first, inclination_deg=tilt, burn=burn),
        *mesh.fill(model, [(arriving[0], span)], floors_km(problem)),
        TargetNode("insertion", target.arrival, target, phase=point[PHASE], guess=arriving[0]),
    ]
    return TrajectoryProblem(model, mesh.joined(nodes), constraints=constraints)


def _departure_states(problem: HaloProblem, periapsis: Floats, roll: float, angle: float) -> Floats:
    """On both sides of the burn, for a flight with this periapsis's direction and energy that climbs at `angle`."""
    center, radius = problem.center, problem.center.distance(problem.parking.altitude_km)
    out = unit(center.relative(periapsis)[0])[0]
    normal = np.array([math.cos(roll), math.sin(roll)]) @ np.array(problem.plane_axes(out))
    # On a parabola, the true anomaly is twice the flight-path angle.
    out = math.cos(2 * angle) * out + math.sin(2 * angle) * cross(normal, out)
    ahead = cross(normal, out)
    after = speeds_at(center, periapsis, radius) * (math.cos(angle) * ahead + math.sin(angle) * out)
    return center.model_states(np.tile(radius * out, (2, 1)), np.array([math.sqrt(center.gm / radius) * ahead, after]))
