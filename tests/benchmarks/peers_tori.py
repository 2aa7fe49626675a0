"""Our corrector for invariant curves, step for step, in NumPy and LAPACK over heyoka's batch mode."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from nonkepler.libration.tori import fourier
from nonkepler.libration.tori.corrector import JACOBIAN_TOL, InvariantCurves, Linearization, Stroboscope
from nonkepler.reference.adapters import heyoka_equations
from tests.benchmarks.peers_heyoka import IDENTITY, hy, rates

# The symplectic form in positions and rotating-frame velocities.
SYMPLECTIC = np.block([[np.array([[0, -2, 0], [2, 0, 0], [0, 0, 0]]), np.eye(3)], [-np.eye(3), np.zeros((3, 3))]])


@cache
def batch_integrator(mu, width, stm):
    system = hy.var_ode_sys(heyoka_equations(mu), hy.var_args.vars) if stm else heyoka_equations(mu)
    options = {"tol": JACOBIAN_TOL} if stm else {}
    return hy.taylor_adaptive_batch(system, np.full((6, width), 0.5), fast_math=True, **options)


@dataclass(frozen=True, eq=False)
class HeyokaStroboscope(Stroboscope):
    """It shares only the loop of `correct`. `width` is the size of heyoka's batches."""

    width: int

    def fly(self, curves, *, stm=False):
        width, shape = self.width, curves.states.shape
        stepper, count = batch_integrator(self.model.mu, width, stm), shape[0] * shape[1]
        rows, starts = np.arange(count + -count % width).clip(max=count - 1), curves.states.reshape(-1, 6)
        starts = (np.hstack([starts, np.tile(IDENTITY, (count, 1))]) if stm else starts)[rows]
        ends, flown = np.repeat(self.shares * curves.period, curves.count)[rows], np.empty_like(starts)
        state = stepper.state
        for first in range(0, len(rows), width):
            stepper.set_time(0.0)
            state[:] = starts[first : first + width].T
            stepper.propagate_until(ends[first : first + width])
            flown[first : first + width] = state.T
        return flown[:count, 6:].reshape(*shape, 6) if stm else flown[:count].reshape(shape)

    def linearize(self, curves, ends, rows):
        stms, flows = self.fly(curves, stm=True), rates(self.model.mu, ends)
        count, size, curve = curves.count, 6 * curves.count, curves.states[0]
        carried = np.concatenate([stms, flows[..., None] * self.shares[:, None, None, None]], axis=-1)
        for segment in range(1, len(carried)):
            carried[segment, ..., :6] = 0
            carried[segment] += stms[segment] @ carried[segment - 1]
        shift, turning = (fourier.shift_matrix(count, curves.rotation, order) for order in (0, 1))
        transposed, points = np.zeros((size + 4, size + 4)), np.arange(count)
        blocks = transposed[:size, :size].reshape(count, 6, count, 6)
        for axis in range(6):
            blocks[:, axis, :, axis] = -shift.T
        blocks[points, :, points] += carried[-1, ..., :6].mT
        tangent = turning @ (curve - curve.mean(axis=0))
        columns = carried[-1, ..., 6], -tangent, flows[-1] @ SYMPLECTIC, tangent @ SYMPLECTIC
        transposed[size:, :size] = np.reshape(columns, (4, size))
        for column, (_, by_curve, *others) in enumerate(rows, size):
            transposed[:size, column], transposed[size : size + 2, column] = np.ravel(by_curve), others
        return Linearization(stms, flows * self.shares[:, None, None], dgetrf(transposed.T, overwrite_a=True)[:2])

    def step(self, curves, ends, rows, linear):
        curve, mean = curves.states[0], curves.states[0].mean(axis=0)
        goals = mean + fourier.shift_matrix(curves.count, curves.rotation) @ (curve - mean)
        gaps = (ends - np.concatenate([curves.states[1:], goals[None]]))[..., None]
        total = gaps[0]
        for stms, gap in zip(linear.stms[1:], gaps[1:], strict=True):
            total = stms @ total + gap
        solution = dgetrs(*linear.factors, -np.append(total, [row[0] for row in rows]))[0]
        gaps += linear.rates[..., None] * solution[-4]
        changes = [solution[:-4].reshape(-1, 6, 1)]
        for stms, gap in zip(linear.stms[:-1], gaps, strict=False):
            changes.append(stms @ changes[-1] + gap)
        return InvariantCurves(np.array(changes)[..., 0], solution[-4], solution[-3])


def with_amplitude(state, amplitude):
    def condition(curves):
        offsets, count, fine = curves.states[0, :, :3] - state[:3], curves.count, 8 * curves.count
        harmonics, series = np.arange(count // 2 + 1), np.fft.rfft(offsets, axis=0, norm="forward")
        angle = math.tau / fine * np.square(np.fft.irfft(series, fine, axis=0)).sum(axis=1).argmax()
        series[1:] *= 2
        factors = (1j * harmonics) ** np.arange(3)[:, None]
        for _ in range(2):
            value, slope, bend = ((factors * np.exp(1j * harmonics * angle)) @ series).real
            angle -= value @ slope / (slope @ slope + value @ bend)
        weights = fourier.basis(count, angle)
        distance = math.hypot(*(offset := weights @ offsets))
        return distance - amplitude, np.outer(weights, [*offset / distance, 0, 0, 0]), 0.0, 0.0

    return condition


def with_jacobi(model, jacobi):
    def condition(curves):
        miss = float((model.jacobi(curves.states[0]) - jacobi).mean())
        gradient = rates(model.mu, curves.states[0]) @ SYMPLECTIC * (-2 / curves.count)
        return miss * (abs(miss) > 4 * math.ulp(jacobi)), gradient, 0.0, 0.0

    return condition
