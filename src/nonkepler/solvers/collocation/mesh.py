"""The mesh of one phase, the curves on it, and how it is refined. Everything here is in scaled variables.

A phase is cut into arcs at the jumps of its control, and each arc into intervals. The state is one polynomial on each
interval. The control is one cubic B-spline on each arc, with knots at the mesh points: it lies in the convex hull of
its coefficients, so a limit on those holds at every instant.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from nonkepler.core.checks import Floats, read_only
from nonkepler.solvers.collocation.problem import ScaledPhase

SHORTEST_ARC = 1e-7
_VANISHED_ARC = 1e-5  # of the phase
_ON_BOUND = 0.01  # of the range between the bounds
_LONGEST_RAMP = 3  # coefficients; a longer stay between the bounds is a singular or constrained arc


@dataclass(frozen=True, eq=False)
class Rule:
    """Legendre-Gauss collocation on [0, 1]. Matrices act on the values at `support`: 0, then the Gauss points."""

    support: Floats
    weights: Floats
    to_series: Floats
    derivative: Floats

    def interpolation(self, where: Floats) -> Floats:
        return np.asarray(legendre.legvander(2 * where - 1, len(self.weights)) @ self.to_series, dtype=np.float64)


@cache
def gauss(nodes: int) -> Rule:
    """The rule with this many Gauss points."""
    points, weights = legendre.leggauss(nodes)
    support = np.append(-1.0, points)
    to_series = np.linalg.inv(legendre.legvander(support, nodes))
    derivative = 2 * legendre.legval(points, legendre.legder(to_series)).T
    return Rule(*(read_only(np.array(a)) for a in ((support + 1) / 2, weights / 2, to_series, derivative)))


@dataclass(frozen=True, eq=False)
class MeshArc:
    """Mesh points as fractions of the arc, and the value at which each control is held, or NaN where it is free."""

    points: Floats
    held: Floats

    @property
    def knots(self) -> Floats:
        return np.pad(self.points, 3, mode="edge")

    @property
    def centers(self) -> Floats:
        """Where each control coefficient acts: the Greville points."""
        knots = self.knots
        return (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3

    def basis(self, fractions: Floats) -> Any:
        """The sparse matrix from control coefficients to values."""
        from scipy.interpolate import BSpline

        return BSpline.design_matrix(np.clip(fractions, 0, 1), self.knots, 3)

    def inside(self, where: Floats) -> Floats:
        """The fractions of the arc at `where` in each interval in turn."""
        return (self.points[:-1, None] + np.diff(self.points)[:, None] * where).ravel()


@dataclass(frozen=True, eq=False)
class Curves:
    """A state and a control on a mesh."""

    rule: Rule
    arcs: tuple[MeshArc, ...]
    breaks: Floats  # the start, the jumps and the end
    states: Floats  # at the support of each interval, then at the end
    controls: tuple[Floats, ...]  # the coefficients on each arc

    def times(self, where: Floats) -> Floats:
        """The times at `where` in each interval in turn, then the end."""
        spans = zip(self.arcs, pairwise(self.breaks), strict=True)
        return np.concatenate([*(a + (b - a) * arc.inside(where) for arc, (a, b) in spans), self.breaks[-1:]])

    @property
    def mesh(self) -> Floats:
        return self.times(np.zeros(1))

    @property
    def reach(self) -> float:
        """How far one solve may move a jump. The cost is often so flat in it that a Newton step would go astray."""
        return float(np.diff(self.mesh).max() / 2)

    @property
    def blocks(self) -> Floats:
        """The states by interval, support point and component."""
        return self.states[:-1].reshape(-1, len(self.rule.support), self.states.shape[1])

    def state(self, times: Floats) -> Floats:
        mesh = self.mesh
        index = np.searchsorted(mesh[1:-1], times, side="right")
        basis = self.rule.interpolation((times - mesh[index]) / np.diff(mesh)[index])
        return np.asarray(np.einsum("ij,ijk->ik", basis, self.blocks[index]))

    def control(self, times: Floats, index: Any) -> Floats:
        """The control at each time, on the arc that `index` gives for it."""
        values = np.empty((len(times), len(self.arcs[0].held)))
        for i in np.unique(index):
            chosen, own = index == i, self.controls[i]
            fractions = (times[chosen] - self.breaks[i]) / (self.breaks[i + 1] - self.breaks[i])
            values[chosen] = np.clip(self.arcs[i].basis(fractions) @ own, own.min(axis=0), own.max(axis=0))
        return values


def _lines(times: Floats, known: Floats, values: Floats) -> Floats:
    return np.array([np.interp(times, known, column) for column in values.T]).reshape(-1, len(times)).T


def first_curves(phase: ScaledPhase, rule: Rule) -> Curves:
    """The guess, on an even mesh."""
    times, states, controls = phase.guess
    arc = MeshArc(np.linspace(0, 1, phase.intervals + 1), np.full(controls.shape[1], np.nan))
    values = _lines(np.append(arc.inside(rule.support), 1.0), times, states)
    return Curves(rule, (arc,), np.array([0.0, 1.0]), values, (_lines(arc.centers, times, controls),))


def _moved(old: Curves, arcs: list[MeshArc], breaks: Floats, *, exact: bool) -> Curves:
    """The curves on another mesh: `exact` if it only adds points, or else with a control that cannot overshoot."""
    from scipy.sparse.linalg import splu

    controls = []
    for arc, (a, b) in zip(arcs, pairwise(breaks), strict=True):
        times = a + (b - a) * arc.centers
        margin = min(2 * _VANISHED_ARC * np.ptp(breaks), (b - a) * np.diff(arc.centers).min() / 2)
        index = np.searchsorted(old.breaks[1:-1], np.clip(times, a + margin, b - margin))
        values = old.control(times, index)
        fitted = splu(arc.basis(arc.centers).tocsc()).solve(values) if exact else values
        controls.append(np.where(np.isnan(arc.held), fitted, arc.held))
    new = Curves(old.rule, tuple(arcs), breaks, old.states, tuple(controls))
    return replace(new, states=old.state(new.times(old.rule.support)))


def split(curves: Curves, parts: Any) -> Curves:
    """Cut each interval into as many equal parts as `parts` gives for it."""
    arcs, counts = [], iter(np.broadcast_to(parts, len(curves.blocks)))
    for arc in curves.arcs:
        points = [np.linspace(a, b, next(counts), endpoint=False) for a, b in pairwise(arc.points)]
        arcs.append(MeshArc(np.concatenate([*points, [1.0]]), arc.held))
    return _moved(curves, arcs, curves.breaks, exact=True)


def _with_idle_held(phase: ScaledPhase, curves: Curves, held: Floats, time: float) -> Floats:
    """Also hold the controls that `held` leaves with no effect, such as the steering of an engine that is off."""
    import casadi as ca

    z, first = ca.SX.sym("z", phase.rates.numel_in(0)), 2 + len(phase.state_scale)
    point, free = ca.SX(z), np.flatnonzero(np.isnan(held))
    for i in np.flatnonzero(~np.isnan(held)):
        point[first + i] = held[i]
    effects = ca.vertcat(phase.rates(point), phase.path(point))
    if any(ca.depends_on(effects, z[first + i]) for i in free):
        return held
    index = int(np.searchsorted(curves.breaks[1:-1], time))
    a, b = curves.breaks[index : index + 2]
    nearest = curves.controls[index][np.argmin(np.abs(a + (b - a) * curves.arcs[index].centers - time))]
    return np.where(np.isnan(held), nearest, held)


def _recut(phase: ScaledPhase, curves: Curves, breaks: Floats, held: Floats) -> Curves:
    """New arcs at the present density of mesh points, leaving out vanished ones and joining like neighbors."""
    kept = np.diff(breaks) > _VANISHED_ARC * np.ptp(breaks)
    starts = breaks[:-1][kept]
    held = np.where(np.isin(np.arange(held.shape[1]), phase.switching), held[kept], np.nan)
    fresh = np.array([True, *(not np.array_equal(a, b, equal_nan=True) for a, b in pairwise(held))])
    breaks = np.concatenate([breaks[:1], starts[fresh][1:], breaks[-1:]])
    mesh = curves.mesh
    numbers, arcs = np.arange(len(mesh)), []
    for (a, b), values in zip(pairwise(np.interp(breaks, mesh, numbers)), held[fresh], strict=True):
        times = np.interp(np.linspace(a, b, max(1, int(np.ceil(b - a - 0.01))) + 1), numbers, mesh)
        arcs.append(
            MeshArc((times - times[0]) / (times[-1] - times[0]), _with_idle_held(phase, curves, values, times.mean()))
        )
    return _moved(curves, arcs, breaks, exact=False)


def without_vanished_arcs(phase: ScaledPhase, curves: Curves) -> Curves:
    """The curves without the arcs that the optimizer has shrunk to nothing; the same object if there are none."""
    if (np.diff(curves.breaks) > _VANISHED_ARC * np.ptp(curves.breaks)).all():
        return curves
    return _recut(phase, curves, curves.breaks, np.array([arc.held for arc in curves.arcs]))


def _bangs(levels: Floats, widths: Floats) -> list[tuple[float, float]]:
    """(width, level) pieces with the area of a spline whose coefficients are `levels`. A level is 0, 1 or NaN: free."""
    kinds = np.where(levels < _ON_BOUND, 0, np.where(levels > 1 - _ON_BOUND, 1, -1))
    if not (kinds == 1).any() and levels.max() > 1e-5:  # pulses far weaker than the bound are still pulses
        kinds[levels > _ON_BOUND * levels.max()] = -1
    runs = [(kind, list(run)) for kind, run in groupby(range(len(kinds)), key=lambda i: int(kinds[i]))]
    pieces: list[tuple[float, float]] = []
    for i, (kind, run) in enumerate(runs):
        width, area = float(widths[run].sum()), float(widths[run] @ levels[run])
        if kind >= 0 or len(run) > _LONGEST_RAMP:
            pieces.append((width, kind if kind >= 0 else np.nan))
            continue
        before = runs[i - 1][0] if i else 1 - runs[i + 1][0]
        after = runs[i + 1][0] if i + 1 < len(runs) else 1 - before
        share = (width - area, area)
        if before != after:
            pieces += [(share[before], before), (share[after], after)]
        else:
            pieces += [(share[before] / 2, before), (share[1 - before], 1 - before), (share[before] / 2, before)]
    return pieces


def with_switches(phase: ScaledPhase, curves: Curves) -> Curves:
    """Replace the steep ramps of a smooth control by jumps, between which it is held on a bound."""
    if not phase.switching:
        return curves
    knots = curves.arcs[0].knots
    widths = (knots[4:] - knots[:-4]) / 4  # the integral of each B-spline
    schedules = {}
    for i in phase.switching:
        lower, upper = phase.control_bounds[:, i]
        lengths, levels = np.array(_bangs((curves.controls[0][:, i] - lower) / (upper - lower), widths)).T
        schedules[i] = np.cumsum(lengths)[:-1], np.select([levels == 0, levels == 1], [lower, upper], np.nan)
    cuts = np.unique(np.concatenate([[0.0, 1.0], *(times for times, _ in schedules.values())]))
    held = np.full((len(cuts) - 1, len(phase.control_scale)), np.nan)
    for i, (times, values) in schedules.items():
        held[:, i] = values[np.searchsorted(times, (cuts[:-1] + cuts[1:]) / 2)]
    return _recut(phase, curves, curves.breaks[0] + np.ptp(curves.breaks) * cuts, held)


def _evaluate(function: Any, curves: Curves, parameters: Floats, where: Floats) -> Floats:
    """A function of (h, t, x, u, p), by interval, point of `where` and component."""
    times = curves.times(where)[:-1]
    states = (curves.rule.interpolation(where) @ curves.blocks).reshape(len(times), -1)
    controls = np.vstack(
        [arc.basis(arc.inside(where)) @ c for arc, c in zip(curves.arcs, curves.controls, strict=True)]
    )
    steps = np.repeat(np.diff(curves.mesh), len(where))
    points = np.column_stack([steps, times, states, controls, np.tile(parameters, (len(times), 1))])
    return np.asarray(function.map(len(times))(points.T).full().T.reshape(len(curves.blocks), len(where), -1))


def errors(phase: ScaledPhase, curves: Curves, parameters: Floats, cost_scale: float) -> Floats:
    """For each interval, how far the state strays from the integral of its own rates, taken by a finer rule.

    The error of the running cost's quadrature counts too.
    """
    rule, fine = curves.rule, gauss(2 * len(curves.rule.weights))
    rates = _evaluate(phase.rates, curves, parameters, fine.support[1:])
    integral = np.linalg.solve(fine.derivative[:, 1:], rates[..., :-1])
    drift = curves.blocks[:, :1] + integral - rule.interpolation(fine.support[1:]) @ curves.blocks
    drift = fine.interpolation(np.linspace(0, 1, 30 * len(rule.weights)))[:, 1:] @ drift
    coarse_cost = _evaluate(phase.rates, curves, parameters, rule.support[1:])[..., -1] @ rule.weights
    cost_error = np.abs(rates[..., -1] @ fine.weights - coarse_cost) / cost_scale
    return np.asarray(np.maximum(np.abs(drift).max(axis=(1, 2)), cost_error))


def violations(phase: ScaledPhase, curves: Curves, parameters: Floats) -> Floats:
    """For each interval, the most by which a state bound or path constraint is broken between the nodes."""
    where = np.linspace(0, 1, 10 * len(curves.rule.weights) + 1)
    values = curves.rule.interpolation(where) @ curves.blocks
    if phase.path_bounds.size:
        values = np.concatenate([values, _evaluate(phase.path, curves, parameters, where)], axis=2)
    lower, upper = np.hstack([phase.state_bounds, phase.path_bounds])
    return np.asarray(np.maximum(lower - values, values - upper).max(axis=(1, 2), initial=0.0))
