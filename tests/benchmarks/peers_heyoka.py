"""The CR3BP in heyoka, and our correctors' algorithms written in NumPy over it."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import solveh_banded

from nonkepler.reference.adapters import heyoka_equations

hy = pytest.importorskip("heyoka", reason="install the heyoka extra to race against it")

IDENTITY = np.eye(6).ravel()


def equations(mu, stm):
    system = heyoka_equations(mu)
    return hy.var_ode_sys(system, hy.var_args.vars) if stm else system


@cache
def integrator(mu, *, stm=False, compact=False, tol=0.0):
    """With fast_math, its quickest setting. A `tol` of 0 is its default, which like ours is the machine's epsilon."""
    return hy.taylor_adaptive(equations(mu, stm), np.full(6, 0.5), tol=tol, compact_mode=compact, fast_math=True)


def fly(stepper, state, end):
    """The final state, followed by the transition matrix if the integrator has one."""
    stepper.time, own = 0.0, stepper.state
    if len(own) > 6:
        own[:6], own[6:] = state, IDENTITY
    else:
        own[:] = state
    stepper.propagate_until(end)
    return own.copy()


@cache
def _judge(mu, stm):
    """It is never timed, and so has no fast_math."""
    real = np.longdouble
    return hy.taylor_adaptive(equations(real(mu), stm), np.full(6, real(0.5)), fp_type=real, compact_mode=True)


def exact_grid(mu, state, times, *, stm=False):
    """In extended precision, at times that start from 0."""
    stepper = _judge(mu, stm)
    stepper.time, stepper.state[:] = np.longdouble(0), np.append(state, IDENTITY if stm else [])
    return stepper.propagate_grid(np.asarray(times, np.longdouble))[-1].astype(float)


def exact(mu, state, end, *, stm=False):
    return exact_grid(mu, state, [0, end], stm=stm)[-1]


@cache
def batch_integrator(mu, width, *, stm=False):
    return hy.taylor_adaptive_batch(equations(mu, stm), np.full((6, width), 0.5), fast_math=True)


def fly_batch(stepper, states, end):
    """A row for each state, as `fly` gives it."""
    width, own = stepper.batch_size, stepper.state
    rows = np.vstack([states, np.tile(states[-1], (-len(states) % width, 1))])
    if len(own) > 6:
        rows = np.hstack([rows, np.tile(IDENTITY, (len(rows), 1))])
    for first in range(0, len(rows), width):
        stepper.set_time(0.0)
        own[:] = rows[first : first + width].T
        stepper.propagate_until(end)
        rows[first : first + width] = own.T
    return rows[: len(states)]


def solar_system_flight(model, state, span, *, compact):
    """A function that flies an ephemeris model's bodies, from their states at the start, and a massless spacecraft."""
    center, *bodies = model.all_bodies
    start = np.concatenate([*(model.body_states(body.name, span[0]) for body in bodies), state])
    system = hy.model.np1body(len(bodies) + 2, masses=[body.gm for body in (center, *bodies)])
    stepper = hy.taylor_adaptive(system, start, compact_mode=compact, fast_math=True)

    def flight():
        stepper.time, stepper.state[:] = 0.0, start
        stepper.propagate_until(span[1] - span[0])
        return stepper.state[-6:].copy()

    return flight


def rates(mu, states):
    position, velocity = states[..., :3], states[..., 3:]
    result = position * [1, 1, 0] + 2 * velocity[..., [1, 0, 2]] * [1, -1, 0]
    for mass, x in ((1 - mu, -mu), (mu, 1 - mu)):
        offset = position - [x, 0, 0]
        result -= mass * offset / (offset * offset).sum(axis=-1, keepdims=True) ** 1.5
    return np.concatenate([velocity, result], axis=-1)


def two_level(mu, times, states, position_tol=1e-12, velocity_tol=1e-11):
    """Ours step for step, with the algebra vectorised over segments and a banded solve. Also gives the iterations."""
    stepper, times, states = integrator(mu, stm=True), times.copy(), states.copy()
    count = len(times) - 1
    weights = np.tile([1, 1, 1, 1 / (3 * np.mean(states[:, 3:] ** 2))], 3)
    flown = np.empty((count, 42))
    for iteration in range(50):
        pending = np.arange(count)
        while len(pending):
            for i in pending:
                flown[i] = fly(stepper, states[i], times[i + 1] - times[i])
            matrices, misses = flown[:, 6:].reshape(-1, 6, 6), states[1:, :3] - flown[:, :3]
            inverses = np.linalg.inv(matrices[:, :3, 3:])
            steps = (inverses @ misses[..., None])[..., 0]
            pending = np.flatnonzero(np.linalg.norm(misses, axis=1) > position_tol)
            states[pending, 3:] += steps[pending]
        states[-1, 3:] = flown[-1, 3:6]
        if np.linalg.norm(states[1:-1, 3:] - flown[:-1, 3:6], axis=1).max() <= velocity_tol:
            return times, states, iteration

        start, end = np.zeros((2, count, 3, 8))
        start[:, :, :3], start[:, :, 3] = np.eye(3), -states[:-1, 3:]
        end[:, :, 4:7], end[:, :, 7] = np.eye(3), -flown[:, 3:6]
        departure = inverses @ (end - matrices[:, :3, :3] @ start)
        arrival = matrices[:, 3:, :3] @ start + matrices[:, 3:, 3:] @ departure
        departure[:, :, 3] += rates(mu, states[:-1])[:, 3:]
        arrival[:, :, 7] += rates(mu, flown[:, :6])[:, 3:]
        jumps = (states[:-1, 3:] + steps)[1:] - (flown[:, 3:6] + (matrices[:, 3:, 3:] @ steps[..., None])[..., 0])[:-1]
        rows = np.zeros((count - 1, 3, 12))
        rows[:, :, :8] -= arrival[:-1]
        rows[:, :, 4:] += departure[1:]

        band = np.zeros((9, count - 1, 3))
        for apart in range(3):
            blocks = (rows * weights)[apart:, :, : 12 - 4 * apart] @ rows[: count - 1 - apart, :, 4 * apart :].mT
            for i, j in np.ndindex(3, 3):
                if 3 * apart + i >= j:
                    band[3 * apart + i - j, : count - 1 - apart, j] = blocks[:, i, j]
        multipliers = solveh_banded(band.reshape(9, -1), -jumps.ravel(), lower=True).reshape(-1, 1, 3)
        parts, change = (multipliers @ rows)[:, 0] * weights, np.zeros((count + 1, 4))
        for apart in range(3):
            change[apart : count - 1 + apart] += parts[:, 4 * apart : 4 * apart + 4]
        states[:-1, 3:] += steps + (departure @ np.hstack([change[:-1], change[1:]])[..., None])[..., 0]
        states[:, :3] += change[:, :3]
        times += change[:, 3]
    raise RuntimeError("the peer did not converge")


def symmetric_corrector(shooting):
    """`SymmetricShooting.correct`, with the same tests of convergence."""
    from nonkepler.solvers.continuation import Node

    mu, free, zero, scale = shooting.model.mu, shooting.symmetry.free, list(shooting.symmetry.zero), shooting.scale
    stepper, block, size = integrator(mu, stm=True), np.ix_(zero, free), len(free) + 1

    def rate(x, y, z, vx, vy, vz):
        pull1, pull2 = (
            (1 - mu) * ((x + mu) ** 2 + y * y + z * z) ** -1.5,
            mu * ((x - 1 + mu) ** 2 + y * y + z * z) ** -1.5,
        )
        both = pull1 + pull2
        return vx, vy, vz, x + 2 * vy - pull1 * (x + mu) - pull2 * (x - 1 + mu), y - 2 * vx - both * y, -both * z

    def correct(guess, normal):
        point, matrix, sides, previous = guess.copy(), np.empty((size, size)), np.zeros((size, 2)), 0.0
        matrix[-1], sides[-1, 1] = normal, 1
        for _ in range(10):
            flown = fly(stepper, shooting.start(point), point[-1])
            change = rate(*flown[:6].tolist())
            matrix[:-1, :-1], matrix[:-1, -1] = flown[6:].reshape(6, 6)[block], [change[i] / scale for i in zero]
            sides[:-1, 0] = flown[zero] / -scale
            step, tangent = np.linalg.solve(matrix, sides).T
            point += step
            length = np.abs(step).max()
            if length < 1e-13 or (length < 1e-9 and length**3 < 1e-16 * previous**2):
                return Node(point, tangent / np.sqrt(tangent @ tangent), flown)
            previous = length
        return None

    return correct


def unstable_manifold(orbit, arcs, offset, duration, width):
    """The ends of the arcs on one side, toward the smaller body."""
    stepper = integrator(orbit.model.mu, stm=True)
    stepper.time, stepper.state[:6], stepper.state[6:] = 0.0, orbit.state, IDENTITY
    samples = stepper.propagate_grid(np.linspace(0, orbit.period, arcs + 1))[-1]
    matrices = samples[:, 6:].reshape(-1, 6, 6)
    values, vectors = np.linalg.eig(matrices[-1])
    moved = matrices[:-1] @ vectors[:, np.abs(values).argmax()].real
    moved *= np.sign(moved[0, 0] * (1 - orbit.model.mu - orbit.state[0]))
    starts = samples[:-1, :6] + offset * moved / np.linalg.norm(moved[:, :3], axis=1, keepdims=True)
    return fly_batch(batch_integrator(orbit.model.mu, width), starts, duration)
