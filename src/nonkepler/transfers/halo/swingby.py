"""Guesses that swing by the Moon.

Like a lens, the Moon shows the Earth twice to a flight that passes near it. The second path is too narrow to find by
correcting the first, so it is aimed at the Moon, by patched conics, and only then at the Earth.
"""

import math

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.vectors import cross, unit
from nonkepler.dynamics.events import Apsis
from nonkepler.solvers.least_squares import Indices, correct_many
from nonkepler.transfers.guesses.approach import ROUGH
from nonkepler.transfers.halo.problem import HaloProblem, differentiated

_GATE_KM = 330_000.0  # inside the Moon's perigee, so that the swing round the Earth is not taken for a pass
_SOFTENING = 2e-3  # keeps the aim within about 30,000 km of the Moon, where patched conics hold
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def swingbys(problem: HaloProblem, controls: Floats) -> Floats:
    """For each flight that comes near the Moon, the controls of one that it turns toward the Earth."""
    if (moon := problem.target.moon) is None or not len(controls):
        return np.empty((0, 5))
    perilune, moon_gm = Apsis(moon.name, direction=1, within=_GATE_KM), moon.gm

    def evaluate(rows: Floats, members: Indices) -> tuple[Floats, Floats]:
        times, states, by_controls = problem.at_apsis(rows, perilune, ROUGH, over=1)
        motion = problem.model.body_states(moon.name, times, acceleration=True)[:, None]
        values, by_given = differentiated(
            lambda given: _misses(problem, moon_gm, motion, given), np.column_stack([states, times - problem.departure])
        )
        return values, by_given @ by_controls @ np.eye(4, 5)

    with np.errstate(all="ignore"):
        found = correct_many(evaluate, controls, problem.scales * [1, 1, 1, 0, 0], tol=1e-2, trials=12, longest=8)
    return found.controls[found.met]


def _misses(problem: HaloProblem, moon_gm: float, motion: Floats, given: Floats) -> Floats:
    """From a state at perilune and its time after the departure: the misses in that time and in angular momentum."""
    elapsed, gm = given[..., 6:], problem.center.gm
    moon = motion[..., :6] + motion[..., 3:] * (elapsed - elapsed.real)
    r, v = given[..., :3] - moon[..., :3], given[..., 3:6] - moon[..., 3:]
    momentum, (toward, distance) = cross(r, v), unit(r)
    excess = np.sqrt(_dot(v, v) - 2 * moon_gm / distance)
    eccentricity = cross(v, momentum) / moon_gm - toward
    leaving = unit(excess / moon_gm * cross(momentum, eccentricity) - eccentricity)[0]

    # The leg from the Earth is in the least inclined plane, and meets the Moon with the same excess speed.
    up, height = unit(moon[..., :3])
    north, across = problem.plane_axes(up)
    sideways = -across * math.sqrt(2 * gm * problem.center.distance(problem.parking.altitude_km)) / height
    sideways = sideways - (moon[..., 3:] - _dot(moon[..., 3:], up) * up)
    spare = excess**2 - _dot(sideways, sideways)
    rising = np.sqrt(np.where(spare.real > 0.01, spare, 0.01))
    coming = unit(sideways + rising * up)[0]
    share = (_NODES + 1) / 2  # the square root of the fraction of the height climbed
    speeds = np.sqrt((rising + _dot(moon[..., 3:], up)) ** 2 + 2 * gm / height * (1 / share**2 - 1))
    climb = height * (_WEIGHTS * share / speeds).sum(axis=-1, keepdims=True)

    wanted = moon_gm / excess * cross(coming, leaving) / (1 + _SOFTENING - _dot(coming, leaving))
    miss, first = (momentum - wanted) * excess / moon_gm / 5, unit(cross(north, leaving))[0]
    return np.concatenate([5 * (elapsed / climb - 1), _dot(miss, first), _dot(miss, cross(leaving, first))], axis=-1)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray((a * b).sum(axis=-1, keepdims=True))
