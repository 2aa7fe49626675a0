"""From a guess with no costates to the optimum, through a chain of easier problems.

The first has the quadratic cost of an engine with no limit. Then the limit is lowered to the real one. For least
propellant, the quadratic term is then removed (Bertrand and Epenoy 2002); for least time, the time's weight is raised
until the engine never throttles.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nonkepler import _kernels
from nonkepler.core.checks import Floats
from nonkepler.transfers.low_thrust_optimal.parameters import is_allowed, optimize_parameters
from nonkepler.transfers.low_thrust_optimal.problem import Law, ThrustProblem
from nonkepler.transfers.low_thrust_optimal.shooting import FINE, ROUGH, Extremal, Shooter

_LEAST_SMOOTHING = 1e-5


class Stage(NamedTuple):
    extremal: Extremal
    law: Law


def energy_law(problem: ThrustProblem) -> Law:
    """For least time, this weight makes the best flight one whose mean squared throttle is about 0.7."""
    return Law(problem.accel, time_weight=0.7 * problem.accel * problem.least_time)


def trace(problem: ThrustProblem, stage: Stage, tol: float) -> Floats | None:
    """A row for the start of each step of the integrator: the clock, the regime and the point."""
    extremal, log = stage.extremal, np.empty((400 * len(stage.extremal.nodes) + 2000, 16))
    count = _kernels.extremal.trace(problem.settings(stage.law), extremal.clocks, extremal.nodes, tol, log)
    return log[:count] if count > 0 else None


def sample(problem: ThrustProblem, law: Law, log: Floats, clocks: Floats) -> Floats:
    """The kernel's rows at these rising clocks, each from the last step that starts at or before it."""
    rows = np.empty((len(clocks), _kernels.extremal.ROW.width))
    _kernels.extremal.sample(problem.settings(law), log, np.ascontiguousarray(clocks), rows)
    return rows


def descend(shooter: Shooter, guess: Extremal, law: Law, rounds: int = 40) -> Extremal | None:
    """The minimum below a guess, by a series of proximal problems whose weight falls as they succeed."""
    weight = least = 0.05 * len(guess.nodes) / (law.accel * guess.duration)
    least, failures, solved = least / 300, 0, False
    for _ in range(rounds):
        found = shooter.solve(guess, law, proximal=weight, iterations=6 if solved else 14, tols=(ROUGH[0], 1e-4))
        if found is None:
            weight, failures = weight * (4 if solved else 20), failures + 1
            if failures > (rounds // 4 if solved else 2):
                return None
            continue
        moved = np.abs(found.nodes - guess.nodes)[:, :5].max()
        guess, solved, weight = found, True, weight / 4
        if (weight < least or moved < 1e-3) and (final := shooter.solve(guess, law, iterations=6)):
            return final
        if weight < least / 100:
            break
    return None


def follow(
    shooter: Shooter,
    start: Extremal,
    law_at: Callable[[float], Law],
    step: float,
    *,
    finish: Callable[[Stage], Stage | None] = lambda stage: None,
) -> Stage:
    """Continuation from law_at(0) toward law_at(1), as far as it goes, or until `finish` gives a stage to return.

    Where the path folds back, a descent jumps to the branch beyond.
    """
    reached, now, before, least, jumps = 0.0, start, None, step / 30, 3
    for _ in range(150):
        goal = min(1.0, reached + step)
        guess = now
        if before is not None:
            ratio = (goal - reached) / (reached - before[0])
            guess = now._replace(nodes=now.nodes + ratio * (now.nodes - before[1].nodes))
        if found := shooter.solve(guess, law_at(goal)):
            before, step = (reached, now), 1.6 * (goal - reached)
        elif goal - reached > least:
            step = (goal - reached) / 3
            continue
        else:
            goal, jumps = min(1.0, reached + 3 * least), jumps - 1
            if jumps < 0 or not (found := descend(shooter, now, law_at(goal), rounds=16)):
                break
            before, step = None, 4 * least
        reached, now = goal, found
        if finished := finish(Stage(now, law_at(reached))):
            return finished
        if reached == 1:
            break
    return Stage(now, law_at(reached))


def engine_ratio(problem: ThrustProblem, law: Law) -> float:
    """The thrust that a law allows, over the engine's."""
    return law.cap * law.accel / problem.accel


def limit_thrust(problem: ThrustProblem, unbounded: Extremal) -> Stage | None:
    """From the engine with no limit to the real one, or else to the weakest that could be reached."""
    law = energy_law(problem)
    if (log := trace(problem, Stage(unbounded, law), ROUGH[0])) is None:
        return None
    rows, column = sample(problem, law, log, log[:, 0]), _kernels.extremal.ROW
    forces = np.linalg.norm(rows[:, column.thrust], axis=1) * np.exp(-rows[:, column.spent] / problem.exhaust)
    peak = max(forces.max(), 1e-9 * problem.accel)
    # The costates are scaled so that the primer vector is near 1 where a strong engine will burn.
    accel, nodes = min(peak, problem.accel), unbounded.nodes.copy()
    nodes[:, 7:] *= law.accel / accel
    law = Law(accel, max(1.02 * peak, problem.accel) / accel, time_weight=law.time_weight * law.accel / accel)
    stage = Stage(unbounded._replace(nodes=nodes), law)
    # The costates grow without bound as the least thrust is neared. Before that, the parameters may make room.
    for growth in (*[4] * 8 * problem.has_freedom, 300):
        before, stage = engine_ratio(problem, stage.law), _lower_cap(problem, stage, growth)
        if engine_ratio(problem, stage.law) < 1 + 1e-9:
            break
        if engine_ratio(problem, stage.law) > 0.99 * before:
            return _lower_cap(problem, stage, 30)
        stage = Stage(optimize_parameters(problem, *stage, 10, 1e-3), stage.law)
    return stage


def _lower_cap(problem: ThrustProblem, start: Stage, growth: float) -> Stage:
    excess, largest = engine_ratio(problem, start.law), growth * (1 + start.extremal.costate_size)
    return follow(
        Shooter(problem),
        start.extremal,
        lambda x: start.law._replace(cap=start.law.cap / excess**x),
        min(1, 0.35 / max(math.log(excess), 0.01)),
        finish=lambda stage: stage if stage.extremal.costate_size > largest else None,
    )


def least_propellant(problem: ThrustProblem, start: Stage) -> Stage | None:
    """The bang-bang solution, or else the one with the least smoothing that could be reached."""
    shooter, passed, exact = Shooter(problem), [start], start.law._replace(smoothing=0.0, price=1.0)

    def smoothed(smoothing: float) -> Law:
        return start.law._replace(smoothing=smoothing, price=1 - smoothing)

    def finish(stage: Stage) -> Stage | None:
        passed.append(stage)
        if (width := stage.law.smoothing * stage.law.cap) > 0.12:
            return None
        nodes = stage.extremal.nodes.copy()
        nodes[:, 7:] /= stage.law.price + width  # the engine then switches where it was at half thrust
        found = shooter.solve(stage.extremal._replace(nodes=nodes), exact)
        return Stage(found, exact) if found and found.spent < stage.extremal.spent * (1 + 1e-4) else None

    for goal in (0.25, 0.05) * problem.has_freedom:
        now, law = passed[-1]
        stage = follow(shooter, now, lambda x, a=law.smoothing, b=goal: smoothed(a * (b / a) ** x), 0.5)  # type: ignore[misc]
        passed.append(Stage(optimize_parameters(problem, *stage, 20, 1e-5), stage.law))
    now, law = passed[-1]
    stage = follow(
        shooter, now, lambda x: smoothed(law.smoothing * (_LEAST_SMOOTHING / law.smoothing) ** x), 0.07, finish=finish
    )
    passed += [stage, Stage(optimize_parameters(problem, *stage, 40, 1e-9), stage.law)]
    return next(filter(None, (polish(problem, stage) for stage in reversed(passed))), None)


def least_time(problem: ThrustProblem, stage: Stage) -> Stage | None:
    """The solution at full thrust, or else the quickest that could be reached."""
    for _ in range(8):
        now, law = optimize_parameters(problem, *stage, 20, 1e-5), stage.law
        if now.duration <= problem.windows[1, 0] * (1 + 1e-9):  # the engine has thrust to spare, so it saves propellant
            windows = problem.windows.copy()
            windows[1, 1] = windows[1, 0]
            return least_propellant(replace(problem, windows=windows), Stage(now, law._replace(time_weight=0.0)))
        if -problem.exhaust * math.expm1(-now.spent / problem.exhaust) > 0.93 * problem.accel * now.duration:
            # At full thrust the quadratic cost is one more on time, and the costates' scale is arbitrary.
            nodes, exact = now.nodes.copy(), law._replace(smoothing=0.0, time_weight=problem.accel)
            nodes[:, 7:] *= problem.accel / (law.time_weight + problem.accel**2 / law.accel)
            for free in (slice(None), slice(1, 2))[: 1 + (law.time_weight > 20 * problem.accel)]:
                found = Shooter(problem, free).solve(now._replace(nodes=nodes), exact, iterations=12)
                if (
                    found
                    and found.duration < now.duration * (1 + 1e-4)
                    and (final := polish(problem, Stage(found, exact)))
                ):
                    return final
        stage = Stage(now, law._replace(time_weight=2.5 * law.time_weight))
    return polish(problem, Stage(now, law))


def polish(problem: ThrustProblem, stage: Stage) -> Stage | None:
    """The same solution to full accuracy. Parameters that barely matter may never settle, and are then held."""
    extremal, law = stage
    fewest = slice(1, 2) if law.price + law.smoothing == 0 else None
    for free in (slice(None), fewest)[not problem.has_freedom :]:
        found = Shooter(problem, free).solve(extremal, law, tols=FINE, iterations=6)
        if found and is_allowed(problem, found) and np.abs(found.parameters - extremal.parameters).max() < 0.3:
            return Stage(found, law)
    return None
