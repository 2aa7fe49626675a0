"""Trade studies of two-impulse transfers: grids of them, and their methods side by side (Li 2009, 2.3 and 2.6)."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.workers import Arrays, Workers
from nonkepler.dynamics.frames import RotatingFrame
from nonkepler.transfers.guesses.approach import PHASE
from nonkepler.transfers.halo.problem import HaloProblem
from nonkepler.transfers.halo.search import search
from nonkepler.transfers.halo.solve import from_guess, state_problem
from nonkepler.transfers.halo.transfer import Transfer
from nonkepler.transfers.halo.two_level import connected, patch_points

_FIGURES = ("delta_v_m_s", "departure_m_s", "insertion_m_s", "phase", "inclination_deg", "moon_distance_km")


def moved_from_cr3bp(problem: HaloProblem) -> Transfer:
    """The usual way to an ephemeris transfer: the CR3BP's optimum, made continuous there by two-level correction.

    It keeps its dates, its phase and its constraints, and is not optimized again.
    """
    target, system = problem.target, problem.target.orbit.model
    days = target.orbit.period_days * problem.duration / target.period
    parking = replace(problem.parking, body=problem.center.body)
    simple = state_problem(
        target.orbit, parking, days, arrival=target.arrival, phase=target.phase, minimize=problem.minimize
    )
    best = search(simple)[0]
    times, states = patch_points(problem, system.propagate(best.arrival_state, (best.arrival_time, 0), dense=True))
    # Measured from the body itself: the Earth is most of a parking radius from the barycenter that stands for it.
    frame = RotatingFrame(*system.bodies, origin=simple.center.body, normalized=True)
    seeds = frame.to_j2000(times, states - np.append(simple.center.position, np.zeros(3)), center=problem.center.body)
    fixed = replace(problem, target=target.with_phase(best.phase))
    return fixed.finish(connected(fixed, times, seeds, best.phase)[1])


def solve_all(problems: Sequence[HaloProblem], workers: Workers, *, also_moved: bool = False) -> Arrays:
    """Columns with a row for each problem. One that fails has NaN, and its cause under "failure"."""
    return _columns(workers.map("Designing transfers", partial(_cell, also_moved), problems))


def _cell(also_moved: bool, problem: HaloProblem) -> Arrays:
    problem = replace(problem, target=replace(problem.target))  # so that what it caches is freed with it
    row = {key: np.array(np.nan) for key in _FIGURES} | {"controls": np.full(5, np.nan), "failure": np.array("")}
    try:
        best = search(problem)[0]
        row |= {key: np.array(getattr(best, key), dtype=float) for key in _FIGURES}
        row["controls"] = problem.controls_of(best)
    except ConvergenceError as error:
        row["failure"] = np.array(str(error))
    if also_moved:
        row |= {"moved_delta_v_m_s": np.array(np.nan), "moved_failure": np.array("")}
        try:
            row["moved_delta_v_m_s"] = np.array(moved_from_cr3bp(problem).delta_v_m_s)
        except ConvergenceError as error:
            row["moved_failure"] = np.array(str(error))
    return row


def perturbed(problem: HaloProblem, guess: Floats, count: int, burn_m_s: float, phase: float, seed: int) -> Floats:
    """Guesses with normal errors in each component of the burn and, if it is free, in the phase."""
    sigmas = np.array([*[burn_m_s / problem.center.speed_m_s] * 3, phase * (problem.target.phase is None), 0])
    rows = guess + sigmas * np.random.default_rng(seed).standard_normal((count, 5))
    rows[:, PHASE] %= 1
    return problem.rolled(rows)


def try_method(problem: HaloProblem, method: str, guesses: Floats, seed: int, workers: Workers) -> Arrays:
    """Columns with a row for each guess: its delta-v or its failure, and the processor time that it took."""
    return _columns(workers.map(f"Trying {method}", partial(_trial, problem, method), list(enumerate(guesses, seed))))


def _trial(problem: HaloProblem, method: str, start: tuple[int, Floats]) -> Arrays:
    delta_v, failure, began = np.nan, "", time.thread_time()
    try:
        delta_v = from_guess(problem, method, start[1], start[0]).delta_v_m_s
    except ConvergenceError as error:
        failure = str(error)
    spent = time.thread_time() - began
    return {"delta_v_m_s": np.array(delta_v), "cpu_s": np.array(spent), "failure": np.array(failure)}


def _columns(rows: Sequence[Arrays]) -> Arrays:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
