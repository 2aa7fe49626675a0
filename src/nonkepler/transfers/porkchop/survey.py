"""The cheapest transfer in each cell of a porkchop plot, and the trajectory of one cell. Units are km and s."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.trajectory import Impulse, Leg, Trajectory, restart_rows
from nonkepler.core.workers import Arrays
from nonkepler.dynamics.kepler import propagate_kepler
from nonkepler.dynamics.lambert import BRANCHES, lambert
from nonkepler.dynamics.thrust_rows import refine_rows
from nonkepler.shapes.hodographic import HodographicShape
from nonkepler.shapes.spherical import SphericalShape


class Cells(NamedTuple):
    """The two bodies' states and the flight time, for each cell."""

    start: Floats
    end: Floats
    duration: Floats
    mu: float

    def part(self, index: slice | int) -> "Cells":
        return Cells(self.start[index], self.end[index], self.duration[index], self.mu)


def cheapest_arcs(counts: range, limits: Mapping[str, float], cells: Cells) -> Arrays:
    """Of both branches of each count of revolutions. The cost is the sum of the two excess speeds."""

    def columns(count: int, branch: str) -> dict[str, Any]:
        ends = cells.start[:, :3], cells.end[:, :3], cells.duration
        v0, v1 = lambert(*ends, mu=cells.mu, revolutions=count, branch=branch)
        leaving, arriving = (np.linalg.norm(v, axis=1) for v in (v0 - cells.start[:, 3:], v1 - cells.end[:, 3:]))
        costs = {"delta_v_m_s": 1000 * (leaving + arriving), "c3_km2_s2": leaving**2, "arrival_v_inf_km_s": arriving}
        return costs | {"revolutions": count, "branch": branch}

    return _cheapest((columns(count, branch) for count in counts for branch in BRANCHES[: 1 + bool(count)]), limits)


def cheapest_shapes(method: str, counts: range, limits: Mapping[str, float], cells: Cells) -> Arrays:
    """Of each count of revolutions."""

    def columns(count: int) -> dict[str, Any]:
        shapes = _shapes(method, cells, count)
        kept, (delta_v, peak) = shapes[shapes.solved], np.full((2, len(cells.duration)), np.nan)
        delta_v[shapes.solved], peak[shapes.solved] = kept.delta_v(*_span(kept)), kept.peak_acceleration(*_span(kept))
        return {"delta_v_m_s": 1000 * delta_v, "peak_accel_mm_s2": 1e6 * peak, "revolutions": count}

    return _cheapest(map(columns, counts), limits)


def _cheapest(options: Iterable[dict[str, Any]], limits: Mapping[str, float]) -> Arrays:
    """A transfer that is within the limits beats any that is not. A cell with none has NaN for its costs."""
    best: dict[str, Any] = {}
    for option in options:
        cost = option["delta_v_m_s"]
        within = np.all([np.isfinite(cost), *(option[key] <= limit for key, limit in limits.items())], axis=0)
        option["within_limits"] = within
        best = best or option
        cheaper = (cost < best["delta_v_m_s"]) | (np.isnan(best["delta_v_m_s"]) & np.isfinite(cost))
        better = np.where(within == best["within_limits"], cheaper, within)
        best = {key: np.where(better, option[key], best[key]) for key in option}
    return best


def _shapes(method: str, cells: Cells, count: int) -> HodographicShape | SphericalShape:
    kind = HodographicShape if method == "hodographic" else SphericalShape
    return kind.from_ends(cells.start, cells.end, cells.duration, mu=cells.mu, revolutions=count)


def _span(shape: HodographicShape | SphericalShape) -> tuple[Any, Any]:
    return (shape.theta0, shape.theta1) if isinstance(shape, SphericalShape) else (0.0, shape.duration)


def fly_arc(branch: str, cell: Cells, count: int, epoch: float) -> Trajectory:
    """A Lambert arc, whose two impulses are the excess velocities."""
    v0, v1 = lambert(cell.start[:3], cell.end[:3], cell.duration, mu=cell.mu, revolutions=count, branch=branch)
    times = epoch + np.linspace(0, cell.duration, 400 * (count + 1))
    states = propagate_kepler([*cell.start[:3], *v0], times - epoch, mu=cell.mu)
    burns = Impulse(times[0], v0 - cell.start[3:], "departure"), Impulse(times[-1], cell.end[3:] - v1, "arrival")
    return Trajectory((Leg(times, states, np.zeros((len(times), 3)), label="coast"),), burns)


def fly_shape(method: str, cell: Cells, count: int, epoch: float) -> Trajectory:
    shape = _shapes(method, cell, count)
    knots = np.linspace(*_span(shape), 200 * (count + 1))

    def rows_at(grid: Floats) -> Floats:
        times = grid
        if isinstance(shape, SphericalShape):  # short integrals from fixed knots keep the times smooth
            passed = np.append(0, np.cumsum(shape.time_of_flight(knots[:-1], knots[1:])))
            before = np.searchsorted(knots, grid, side="right") - 1
            times = passed[before] + shape.time_of_flight(knots[before], grid)
        return np.column_stack([epoch + times, shape.thrust_vector(grid), shape.state(grid)])

    allowed = 1e-8 * float(shape.delta_v(*_span(shape)) / cell.duration) + 1e-18
    rows = refine_rows(rows_at, knots, allowed)
    restarts = restart_rows(np.unwrap(np.arctan2(rows[:, 5], rows[:, 4])), math.pi)
    return Trajectory((Leg(rows[:, 0], rows[:, 4:], rows[:, 1:4], label="thrust", restarts=restarts),))
