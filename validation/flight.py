"""Cartesian two-body flight under a thrust law, by SciPy's DOP853. It shares no code with nonkepler."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp


class Arrival(NamedTuple):
    state: np.ndarray
    angle: float  # swept about z, not wrapped
    delta_v: float


def fly(state, duration, thrust, *, mu):
    """Flies `state` under thrust(t, state, angle swept), a Cartesian acceleration."""

    def rates(t, y):
        position, velocity = y[:3], y[3:6]
        push = thrust(t, y[:6], y[6])
        squared = position @ position
        turning = (position[0] * velocity[1] - position[1] * velocity[0]) / squared
        return [*velocity, *(push - mu * position / squared**1.5), turning, np.sqrt(push @ push)]

    length, speed = np.linalg.norm(state[:3]), np.linalg.norm(state[3:])
    scales = np.array([length] * 3 + [speed] * 3 + [1, speed])
    flown = solve_ivp(rates, (0, duration), [*state, 0, 0], method="DOP853", rtol=1e-13, atol=1e-14 * scales)
    assert flown.success, flown.message
    return Arrival(flown.y[:6, -1], *flown.y[6:, -1])


def steered(ratio, alpha, *, mu):
    """Thrust of `ratio` times local gravity, at alpha from the direction of rising theta toward the outward one."""

    def thrust(t, state, angle):
        x, y, _ = state[:3]
        direction = np.sin(alpha) * np.array([x, y, 0]) + np.cos(alpha) * np.array([-y, x, 0])
        return ratio * mu * direction / np.hypot(x, y) ** 3

    return thrust


def tangential(ratio_at, *, mu):
    """Thrust along the velocity, of ratio_at(angle swept) times local gravity: negative to brake."""

    def thrust(t, state, angle):
        return ratio_at(angle) * mu / (state[:3] @ state[:3]) * state[3:] / np.linalg.norm(state[3:])

    return thrust


def miss(state, expected):
    """The larger of the relative errors in position and in velocity."""
    error, expected = np.reshape(state - expected, (2, 3)), np.reshape(expected, (2, 3))
    return np.max(np.linalg.norm(error, axis=1) / np.linalg.norm(expected, axis=1))
