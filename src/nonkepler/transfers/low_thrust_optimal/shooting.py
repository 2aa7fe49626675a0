"""Multiple shooting on the conditions of Pontryagin's principle, by a damped Newton method.

A proximal weight adds to the cost the squared distance of the nodes from where they started. That
only makes the costates jump at the nodes, and it turns Newton's method, which goes to any stationary point or none,
into a descent toward a minimum.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from nonkepler import _kernels
from nonkepler._kernels import extremal_system as system
from nonkepler.core.checks import Floats, read_only
from nonkepler.transfers.low_thrust_optimal.problem import CLOCKS, DURATION, Law, ThrustProblem

_LOWER, _UPPER = system.BANDWIDTHS
_NONE = np.empty(0)
_FINAL = [0, 1, 2, 3, 4, 5, 13]  # what is prescribed at the end: the coordinates, and the delta-v's costate
ROUGH, FINE = (1e-8, 1e-5), (1e-13, 2e-11)  # the tolerances of the integrator and of Newton's method


class Extremal(NamedTuple):
    """A solution, or a guess at one. Its nodes are evenly spaced in the clock, and each is a canonical point.

    spent: the delta-v. cost: the integral of the running cost, without its time weight.
    """

    nodes: Floats
    parameters: Floats
    boundary: Floats
    spent: float = math.nan
    cost: float = math.nan

    @property
    def clocks(self) -> Floats:
        return _spaced(*self.boundary[CLOCKS].tolist(), len(self.nodes))

    @property
    def duration(self) -> float:
        return float(self.boundary[DURATION])

    @property
    def costate_size(self) -> float:
        return system.largest_costate(self.nodes)


@lru_cache(64)
def _spaced(first: float, last: float, count: int) -> Floats:
    return read_only(first + (last - first) * np.linspace(0, 1, count + 1))


@cache
def _lapack() -> Any:
    from scipy.linalg import lapack

    return lapack


class ShootingJacobian(NamedTuple):
    """`motion` holds the rates at both ends of each segment. The last four are empty if the parameters are held."""

    extremal: Extremal
    ends: Floats
    matrices: Floats
    motion: Floats
    defects: Floats
    first: Floats
    second: Floats
    multipliers: Floats
    gradient: Floats


class Sensitivity(NamedTuple):
    """How the optimal cost, the nodes and the boundary change with the parameters."""

    gradient: Floats
    hessian: Floats
    nodes: Floats
    boundary: Floats


@dataclass(frozen=True)
class Shooter:
    """Solves one problem under any law. `free` lists the parameters that it solves for too; the others are held."""

    problem: ThrustProblem
    free: slice | None = None

    def linearize(self, guess: Extremal, law: Law, tol: float) -> ShootingJacobian | None:
        """None if a segment cannot be flown."""
        first = second = multipliers = gradient = _NONE
        if self.free:
            boundary, first, second = self.problem.expansion(guess.parameters, guess.boundary[CLOCKS])
            guess = guess._replace(boundary=boundary)
        nodes, boundary, count = guess.nodes, guess.boundary, len(guess.nodes)
        if not (boundary[13] > boundary[12] and boundary[DURATION] > 0):
            return None
        ends, matrices, motion = np.empty((count, 14)), np.empty((count, 14, 14)), np.empty((count, 2, 17))
        steps = _kernels.extremal.shoot(self.problem.settings(law), guess.clocks, nodes, tol, ends, matrices, motion)
        defects = np.empty(14 * count)
        if steps < 0 or not math.isfinite(cost := system.close_gaps(nodes, boundary, ends, matrices, motion, defects)):
            return None
        if self.free:
            by_clocks = np.einsum("ke,kec->c", motion[:, :, 14], _clock_weights(count))
            multipliers = np.concatenate([nodes[0, 7:13], -ends[-1, 7:13], by_clocks, [law.time_weight]])
            gradient = first @ multipliers
        flown = Extremal(nodes, guess.parameters, boundary, float(ends[-1, 6]), cost)
        return ShootingJacobian(flown, ends, matrices, motion, defects, first, second, multipliers, gradient)

    def solve(
        self,
        guess: Extremal,
        law: Law,
        *,
        iterations: int = 8,
        proximal: float = 0.0,
        tols: tuple[float, float] = ROUGH,
    ) -> Extremal | None:
        """The solution near a guess, or None. Steps are damped by Deuflhard's natural monotonicity test."""
        with np.errstate(all="ignore"):
            return _Newton(self, guess, law, proximal, *tols).run(iterations)

    def sensitivity(self, solution: Extremal, law: Law) -> Sensitivity | None:
        shooter = Shooter(self.problem, slice(None))
        with np.errstate(all="ignore"):
            if (at := shooter.linearize(solution, law, ROUGH[0])) is None:
                return None
            newton = _Newton(shooter, solution, law, 0.0, *ROUGH)
            newton.factor(at)
            gradient = at.gradient - newton.coupling @ newton.through_band(at.defects)
        found = Sensitivity(gradient, (newton.hessian + newton.hessian.T) / 2, -newton.response, at.first)
        return found if np.isfinite(found.hessian).all() else None


@lru_cache(64)
def _clock_weights(count: int) -> Floats:
    """How each end of each segment moves with the first and last clock, negated at the starts: (count, 2, 2)."""
    shares = _spaced(0, 1, count)
    both = np.column_stack([1 - shares, shares])
    return np.stack([-both[:-1], both[1:]], axis=1)


class _Newton:
    def __init__(self, shooter: Shooter, guess: Extremal, law: Law, proximal: float, tol: float, goal: float) -> None:
        self.shooter, self.center, self.law, self.tol, self.goal = shooter, guess, law, tol, goal
        # An error in p grows into one in time, so a long flight's time counts for less.
        self.reach = 1 if shooter.problem.rotating else 1 + guess.duration / 8
        self.proximal = proximal
        self.gain = 1 / (10 * (1 + guess.costate_size))  # from a gradient to a change of parameters

    def residuals(self, at: ShootingJacobian) -> tuple[Floats, Floats, Floats]:
        """Of the nodes and of the parameters, and the Jacobian of the projection on the parameters' limits."""
        defects, now = at.defects, at.extremal
        if self.proximal:
            defects = defects.copy()
            system.add_proximal(now.nodes, self.center.nodes, self.proximal, self.reach, defects)
        if not self.shooter.free:
            return defects, at.gradient, at.gradient
        held = np.ones(len(now.parameters), bool)
        held[self.shooter.free] = False
        nearest, projection = self.shooter.problem.project(now.parameters - self.gain * at.gradient * ~held)
        projection[held] = projection[:, held] = 0
        return defects, (now.parameters - nearest) * ~held, projection

    def factor(self, at: ShootingJacobian) -> None:
        count = len(at.ends)
        band = np.empty((2 * _LOWER + _UPPER + 1, 14 * count), order="F")
        system.fill_band(at.matrices, self.proximal, self.reach, band)
        self.band, self.pivots, _ = _lapack().dgbtrf(band, _LOWER, _UPPER, overwrite_ab=True)
        if not self.shooter.free:
            return
        # The parameters border the band, and are eliminated through their Schur complement.
        weights, rates = _clock_weights(count), at.motion[:, :, :14]
        carried = np.stack([np.einsum("kij,kj->ki", at.matrices, rates[:, 0]), rates[:, 1]], axis=1)
        ends_by_clocks = np.einsum("kei,kec->kic", carried, weights)
        by_boundary = np.zeros((14 * count, 15))
        by_boundary[range(6), range(6)] = by_boundary[range(-7, -1), range(6, 12)] = -1
        by_boundary[7:-7, CLOCKS] = ends_by_clocks[:-1].reshape(-1, 2)
        by_boundary[-7:, CLOCKS] = ends_by_clocks[-1, _FINAL]
        slopes = np.concatenate([-rates[..., 7:], rates[..., :7]], axis=-1)  # of the clock's Hamiltonian
        pulled_back = np.stack([slopes[:, 0], np.einsum("ki,kij->kj", slopes[:, 1], at.matrices)], axis=1)
        by_nodes, by_clocks = np.zeros((15, count, 14)), np.zeros((15, 2))
        by_nodes[range(6), 0, range(7, 13)], by_nodes[6:12, -1] = 1, -at.matrices[-1, 7:13]
        by_nodes[CLOCKS] = np.einsum("kec,kej->ckj", weights, pulled_back)
        by_clocks[6:12] = -ends_by_clocks[-1, 7:13]
        by_clocks[CLOCKS] = np.einsum("kec,ke,ked->cd", weights, at.motion[:, :, 15], np.abs(weights))
        by_clocks[CLOCKS] += np.einsum("kc,ki,kid->cd", weights[:, 1], slopes[:, 1], ends_by_clocks)
        self.response, self.coupling = self.through_band(by_boundary @ at.first.T), at.first @ by_nodes.reshape(15, -1)
        direct = at.second @ at.multipliers + at.first @ by_clocks @ at.first[:, CLOCKS].T
        self.hessian = direct - self.coupling @ self.response

    def eliminate(self, projection: Floats) -> None:
        unit = np.eye(len(projection))
        schur = unit - projection @ (unit - self.gain * self.hessian)
        # A symmetry or a coast at an end leaves a direction in which nothing changes, so the inverse is regularized.
        self.inverse = np.linalg.inv(schur + 1e-7 * projection) if np.isfinite(schur).all() else schur
        self.coupling = self.gain * projection @ self.coupling

    def through_band(self, sides: Floats) -> Floats:
        return np.asarray(_lapack().dgbtrs(self.band, _LOWER, _UPPER, sides, self.pivots)[0])

    def correction(self, defects: Floats, slips: Floats) -> tuple[Floats, Floats]:
        nodes = -self.through_band(defects)
        if self.shooter.free:
            slips = -self.inverse @ (slips + self.coupling @ nodes)
            nodes = nodes - self.response @ slips
        return nodes.reshape(-1, 14), slips

    def length(self, nodes: Floats, parameters: Floats, spent: float, costates: float) -> float:
        square = system.mean_square(nodes, self.reach, spent, costates)
        return math.sqrt(square + parameters @ parameters / self.reach**2 if self.shooter.free else square)

    def run(self, iterations: int) -> Extremal | None:
        shooter, damping = self.shooter, 1.0
        if (at := shooter.linearize(self.center, self.law, self.tol)) is None:
            return None
        defects, slips, projection = self.residuals(at)
        for iteration in range(iterations + 1):
            now, costates = at.extremal, at.extremal.costate_size
            if system.worst_defect(defects, self.reach, now.spent, costates) < self.goal and (
                np.abs(slips).max(initial=0) < max(0.1 * self.goal, 1e-7)
            ):
                return now
            if iteration == iterations:
                break
            self.factor(at)
            if shooter.free:
                self.eliminate(projection)
            step, move = self.correction(defects, slips)
            scales = now.spent, costates or system.largest_costate(step)
            if not math.isfinite(size := self.length(step, move, *scales)):
                break
            damping = min(1.0, 3 * damping, self.reach / max(np.abs(move).max(), 1e-300) if shooter.free else 1.0)
            while True:
                trial = Extremal(now.nodes + damping * step, now.parameters, now.boundary)
                if shooter.free:
                    moved = shooter.problem.project(now.parameters + damping * move)[0]
                    trial = trial._replace(
                        parameters=moved, boundary=now.boundary + (moved - now.parameters) @ at.first
                    )
                if after := shooter.linearize(trial, self.law, self.tol):
                    defects, slips, projection = self.residuals(after)
                    left = self.length(*self.correction(defects, slips), *scales)
                    if left < (1 - 0.25 * damping) * size or size < 1e-5:
                        break
                damping *= 0.35
                if damping < 0.2 / iterations:
                    return None
            at = after
        return None
