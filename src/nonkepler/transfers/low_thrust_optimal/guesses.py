"""First guesses, which hold states alone: their costates are zero."""

import math

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.transfers.low_thrust.steering import Craft
from nonkepler.transfers.low_thrust_optimal.ends import ConicEnd
from nonkepler.transfers.low_thrust_optimal.problem import CLOCKS, DURATION, ThrustProblem
from nonkepler.transfers.low_thrust_optimal.shooting import Extremal

_SEGMENT_RAD, _SEGMENT_TIME = 2.2, 0.2
_KICKS, _MOST_SEGMENTS = 24, 400
_TIME_REVERSAL = np.array([1, -1, 1, -1, 1, -1])


def spread_parameters(problem: ThrustProblem, durations: tuple[float, float], count: int) -> Floats:
    """Parameters that cover their ranges evenly, by an additive recurrence. The first has the longest flight."""
    shares = (np.arange(count)[:, None] * 1.1673039782614187 ** -np.arange(1.0, 5) + [0.5, 0, 0.5, 0.25]) % 1
    (first, last), _, (earliest, latest) = problem.windows
    rows = []
    for departure, flight, *phases in shares:
        duration = durations[1] - flight * (durations[1] - durations[0])
        low, high = max(first, earliest - duration), min(last, latest - duration)
        row = np.zeros(2 + problem.origin.count + problem.destination.count)
        row[:2] = low + departure * (high - low), duration
        split = 2 + problem.origin.count
        row[2:split] = problem.origin.pick(phases[0], problem.end_states(row[None])[1, 0])
        row[split:] = problem.destination.pick(phases[1], problem.end_states(row[None])[0, 0])
        rows.append(row)
    return np.array(rows)


def _swelling(boundary: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """Elements that are linear in the longitude, the time per radian, and the bump by which p may swell."""
    first, last = boundary[CLOCKS]
    elements = boundary[:5] + shares[:, None] * (boundary[6:11] - boundary[:5])
    longitude = first + shares * (last - first)
    w = 1 + elements[:, 1] * np.cos(longitude) + elements[:, 2] * np.sin(longitude)
    return elements, elements[:, 0] ** 1.5 / np.maximum(w, 0.02) ** 2, np.sin(math.pi * shares)


def natural_revolutions(problem: ThrustProblem, parameters: Floats) -> int:
    """The count with which linear elements come nearest to taking the flight time."""
    boundary = problem.boundaries(parameters[None], np.zeros(2))[0]
    ends, shares = boundary[:12].reshape(2, 6), np.linspace(0, 1, 9)[:, None]
    p, f, g = (ends[0] + shares * (ends[1] - ends[0])).T[:3]
    angle = boundary[DURATION] / np.mean((p / np.maximum(1 - f * f - g * g, 0.02)) ** 1.5)
    return max(0, round((angle - (boundary[13] - boundary[12]) % math.tau) / math.tau))


def shape_guess(problem: ThrustProblem, parameters: Floats, revolutions: int) -> Extremal | None:
    """A shape in the equinoctial elements, whose p swells or shrinks in mid-flight to take the flight time."""
    boundary = problem.boundaries(parameters[None], np.zeros(2))[0]
    angle = (boundary[13] - boundary[12] + 1e-9) % math.tau - 1e-9 + math.tau * revolutions
    if angle < 1e-6:
        return None
    boundary[13], count = boundary[12] + angle, max(4, math.ceil(angle / _SEGMENT_RAD))
    elements, pace, bump = _swelling(boundary, (np.arange(16 * count) + 0.5) / (16 * count))
    pace, swell = pace * angle / len(pace), 0.0
    for _ in range(8):
        times = pace * np.exp(1.5 * swell * bump)
        swell -= math.log(times.sum() / boundary[DURATION]) * times.sum() / (1.5 * times @ bump)
    if not abs(swell) < 4:
        return None
    nodes, (elements, _, bump) = np.zeros((count, 14)), _swelling(boundary, np.arange(count) / count)
    nodes[:, :5], nodes[1:, 5] = elements, np.cumsum(times)[15:-1:16]
    nodes[:, 0] *= np.exp(swell * bump)
    return Extremal(nodes, parameters, boundary)


def patched_guesses(problem: ThrustProblem, parameters: Floats, seed: int, count: int) -> list[Extremal]:
    """In the CR3BP: a coast from the start, patched to one into the end, where the two come nearest in phase space.

    All but one coast of each bundle leaves its end with a small impulse, so that the bundle spreads along the
    unstable or stable manifold of an orbit that has one. From an orbit about a body, the bundle is of spirals instead.
    The guesses patch at different shares of the flight. A last one is a straight line, which keeps clear of the close
    passes that the coasts may have.
    """
    boundary, random = problem.boundaries(parameters[None], np.zeros(2))[0], np.random.default_rng(seed)
    ends, duration = (problem.origin, problem.destination), boundary[DURATION]
    turns = [_SEGMENT_RAD * end.semi_major_axis / end.speed for end in ends if isinstance(end, ConicEnd)]
    segments = max(
        10, math.ceil(duration / _SEGMENT_TIME), *(min(math.ceil(duration / t), _MOST_SEGMENTS) for t in turns)
    )
    times, bundles = np.linspace(0, duration, segments + 1), []
    reach = min(0.15 * problem.accel * duration, 0.1)
    for end, state, sign in zip(ends, (boundary[:6], boundary[6:12]), (1, -1), strict=True):
        if isinstance(end, ConicEnd):
            bundles.append((_spirals(problem, end, state, sign * times)[:, ::sign], np.zeros(_KICKS)))
            continue
        kicks = random.normal(size=(_KICKS, 6)) * [0, 0, 0, 1, 1, 1] * reach * np.linspace(0, 1, _KICKS)[:, None] ** 2
        flights = problem.model.propagate_many(
            state + kicks, (0, sign * duration), times=sign * times, tol=1e-8, surfaces=bool(problem.model.surfaces),
            max_steps=5000,
        )  # fmt: skip
        assert flights.states is not None
        bundles.append((flights.states[:, ::sign], np.linalg.norm(kicks, axis=1)))
    (ahead, first_kicks), (behind, last_kicks) = bundles
    gaps = np.linalg.norm((ahead[:, None] - behind[None]) * [3, 3, 3, 1, 1, 1], axis=-1)
    costs = np.nan_to_num(gaps + first_kicks[:, None, None] + last_kicks[:, None], nan=np.inf)
    guesses = []
    for joints in np.array_split(np.arange(1, segments), count):
        i, j, k = np.unravel_index(costs[..., joints].argmin(), (_KICKS, _KICKS, len(joints)))
        if math.isfinite(costs[i, j, joints[k]]):
            nodes = np.zeros((segments, 14))
            nodes[:, :6] = np.vstack([ahead[i, : joints[k]], behind[j, joints[k] : -1]])
            guesses.append(Extremal(nodes, parameters, boundary))
    nodes = np.zeros((segments, 14))
    nodes[:, :6] = np.linspace(boundary[:6], boundary[6:12], segments, endpoint=False)
    return [*guesses, Extremal(nodes, parameters, boundary)]


def _spirals(problem: ThrustProblem, end: ConicEnd, state: Floats, times: Floats) -> Floats:
    """Spirals out from a state, at a range of thrusts. Negative times give those that spiral in to it."""
    bodies = problem.model.all_bodies
    own, other = sorted(bodies, key=lambda body: body.name.casefold() != end.frame.body.casefold())
    fields = {"gm": own.gm, "other_gm": other.gm, "other_x": 1.0 if own is bodies[0] else -1.0, "reach": 3.0}
    fields |= {"radius": own.radius or 0.0, "other_radius": other.radius or 0.0, "guard": own.radius or 0.0}
    mirror, spirals = _TIME_REVERSAL if times[-1] < 0 else 1, []
    # Whatever the engine, the strongest of them leaves the body in time.
    for push in max(problem.accel, end.speed / abs(times[-1])) * np.linspace(0.1, 1.2, _KICKS):
        craft = Craft(**fields, push=push, flow=0.0, is_sail=False)
        flown = craft.fly(np.append(state * mirror - craft.origin, 1)[None], np.abs(times), 1e-7)[0]
        spirals.append((flown[:, :6] + craft.origin) * mirror)
    return np.array(spirals)
