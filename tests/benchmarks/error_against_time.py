"""Draws error against time for nonkepler and heyoka: python -m tests.benchmarks.error_against_time FILE"""

import sys
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from tests.benchmarks import peers_heyoka as peer
from tests.benchmarks.test_propagation import END, MODEL, STATES
from tests.benchmarks.timing import least_times

TOLERANCES = 1e-6, 1e-8, 1e-9, 1e-11, 1e-13, sys.float_info.epsilon
COUNT = 64


def departures():
    """From a low Earth orbit in any plane, at speeds that reach about the Moon's distance."""
    rng, radius = np.random.default_rng(1), 0.0171
    up = rng.normal(size=(COUNT, 3))
    along = np.cross(up, rng.normal(size=(COUNT, 3)))
    up, along = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True) for vectors in (up, along))
    speeds = np.sqrt((1 - MODEL.mu) / radius) * rng.uniform(1.39, 1.403, (COUNT, 1))
    return np.hstack([radius * up - [MODEL.mu, 0, 0], speeds * along])


def ours(states, end, tol):
    return [MODEL.propagate(state, (0.0, end), tol=tol).final_state for state in states]


def theirs(states, end, tol):
    stepper = peer.integrator(MODEL.mu, tol=tol)
    return [peer.fly(stepper, state, end) for state in states]


def draw(axes, states, end):
    exact, sides = (
        np.array([peer.exact(MODEL.mu, state, end) for state in states]),
        {"nonkepler": ours, "heyoka": theirs},
    )
    flights = {(side, tol): partial(fly, states, end, tol) for side, fly in sides.items() for tol in TOLERANCES}
    seconds = least_times(flights, 3)
    for side in sides:
        times = [1e6 * seconds[side, tol] / len(states) for tol in TOLERANCES]
        errors = [np.abs(flights[side, tol]() - exact).max(axis=1) for tol in TOLERANCES]
        low, median, high = np.percentile(errors, [10, 50, 90], axis=1)
        axes.errorbar(times, median, [median - low, high - median], marker="o", elinewidth=0.7, label=side)
        for tol, *point in zip(TOLERANCES, times, median, strict=True):
            label, shift = f"{tol:.0e}".replace("e-0", "e-"), (6 if side == "heyoka" else -28, 0)
            axes.annotate(label, point, shift, textcoords="offset points", fontsize=8)
    axes.set(yscale="log", xlabel="CPU time of a flight (µs)", xlim=(0, 1.12 * axes.get_xlim()[1]))


if __name__ == "__main__":
    figure = Figure((9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    draw(left, STATES[:COUNT], END)
    draw(right, departures(), 3.0)
    left.set(title="Near the 9:2 NRHO, for 26 days", ylabel="Error of the final state")
    right.set(title="From a low Earth orbit, for 13 days")
    left.legend()
    figure.savefig(sys.argv[1], dpi=110)
