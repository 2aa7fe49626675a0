"""Dispersions of any impulsive trajectory, with trajectory correction maneuvers among its planned burns."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.core.trajectory import Impulse
from nonkepler.core.workers import Workers
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.solution import Solution
from nonkepler.targeting.dispersions import aims
from nonkepler.targeting.dispersions.errors import BURN_DRAWS, FlightErrors, executed, launch_factor, navigation_sigmas
from nonkepler.targeting.dispersions.guidance import FINEST_AIM_KM, Goal, Guidance, linear_covariance
from nonkepler.targeting.dispersions.loop import monte_carlo
from nonkepler.targeting.dispersions.samples import Samples

AIMS = ("auto", "position")
_BY_CONIC = {"entry": aims.at_interface, "b-plane": aims.at_b_plane, "periapsis": aims.at_periapsis}
_CLOSE_RADII = 30.0  # within this many radii of a body, a pass is aimed by its conic
_LAUNCH_RADII = 3.0
_INTERFACE_KM = 1000.0
_WEAK = 0.05  # of the effect of a burn in free space: half a revolution on, it has less than this out of the plane


@dataclass(frozen=True, eq=False, kw_only=True)
class TransferDispersions(Samples):
    """A Monte Carlo run of a transfer with its trajectory correction maneuvers, as `dispersions` returns it.

    A sample that failed keeps its row in each array, with NaN for what it never reached.

    Attributes
    ----------
    labels, burn_days, aims
        The name, the day and the target of each of the m maneuvers between the departure and the arrival.
    burns_m_s, changes_m_s : ndarray, shape (samples, m)
        The size of each maneuver as it was made, and the size of its difference from the planned one.
    position_error_km : ndarray, shape (samples,)
        The distance from the nominal arrival.
    arrival_change_m_s : ndarray, shape (samples,)
        How far the arrival velocity is from the nominal one, which the last maneuver must absorb.
    extra_m_s : ndarray, shape (samples,)
        The sum of every maneuver after the departure, less the nominal sum.
    angle_error_deg : ndarray, shape (samples,)
        The error of the flight-path angle at an entry interface. It is NaN for any other arrival.
    fates : ndarray of int, shape (samples,)
        The `Fate` of each sample.
    linear : dict
        The root mean squares that linear covariance analysis predicts, under the names of these arrays.
    """

    _FIGURES = ("correction_m_s", "extra_m_s", "position_error_km", "arrival_change_m_s", "angle_error_deg")
    labels: tuple[str, ...]
    burn_days: Floats
    aims: tuple[str, ...]
    changes_m_s: Floats = field(repr=False)
    position_error_km: Floats = field(repr=False)
    arrival_change_m_s: Floats = field(repr=False)
    extra_m_s: Floats = field(repr=False)
    angle_error_deg: Floats = field(repr=False)
    linear: dict[str, Floats] = field(repr=False)

    def __repr__(self) -> str:
        return f"TransferDispersions({len(self.fates)} samples, {self.failures} failed)"

    @property
    def correction_m_s(self) -> Floats:
        """The sum of the trajectory correction maneuvers, and of the changes to the planned burns on the way."""
        return read_only(np.where(np.isnan(self.extra_m_s), np.nan, self.changes_m_s.sum(axis=1)))


class _Arrival(NamedTuple):
    """The nominal state before a planned burn or at the end, and the nearest body's view of it."""

    time: float
    state: Floats
    frame: BodyFrame
    aim: str


def disperse(
    answer: Solution,
    errors: FlightErrors,
    burn_days: Sequence[float],
    aim: str,
    samples: int,
    seed: int,
    workers: Workers,
) -> TransferDispersions:
    if not isinstance(errors, FlightErrors):
        raise InputError(f"errors = {reprlib.repr(errors)} is not valid; give a FlightErrors")
    model, start, aim = answer.model, float(answer.trajectory.times[0]), checks.choice("aim", aim, AIMS)
    count, seed = checks.whole("samples", samples), checks.whole("seed", seed, at_least=0)
    end, last_burn = _end(answer)
    between = [burn for burn in answer.trajectory.impulses if start < burn.t < end]
    burns = _schedule(burn_days, between, start, end, model.units.day)
    arrivals = [_arrival(answer, burn.t, aim, entry=False) for burn in between]
    arrivals.append(_arrival(answer, end, aim, entry=last_burn is None))
    aimed = [next(one for one in arrivals if one.time > burn.t) for burn in burns]

    state, last, stop = answer.trajectory.states[0], arrivals[-1], None
    center = _nearest(model, start, state)[0]
    if last.aim == "entry":
        stop = Distance(last.frame.body, float(np.linalg.norm(last.frame.relative(last.state)[0])), direction=-1)
    nominals = np.array([_state_before(answer, burn.t) for burn in burns])
    guidance = Guidance(
        model, center, start, state, _start_factor(answer, errors, center), tuple(burn.t for burn in burns),
        tuple(map(partial(_goal, model, errors), burns, nominals, aimed)), errors, stop,
        np.array([burn.dv for burn in burns]), nominals,
    )  # fmt: skip
    flown = monte_carlo(guidance.plan, count, seed, workers, "Flying samples")

    gaps, speed_m_s = flown["final_states"] - last.state, center.speed_m_s
    absorbed = 0.0 if last_burn is None else np.linalg.norm(last_burn - gaps[:, 3:], axis=1) - np.linalg.norm(last_burn)
    extra = flown["burns_m_s"].sum(axis=1) + speed_m_s * (absorbed - np.linalg.norm(guidance.burns, axis=1).sum())
    angles = np.full(count, np.nan)
    if stop:
        sines = (last.frame.conditions(rows)[0][..., 1] for rows in (flown["final_states"], last.state))
        angles = np.degrees(np.subtract(*map(np.arcsin, sines)))
    return TransferDispersions(
        labels=tuple(burn.label for burn in burns),
        burn_days=read_only((np.array(guidance.burn_times) - start) / model.units.day),
        aims=tuple(one.aim for one in aimed),
        burns_m_s=flown["burns_m_s"],
        changes_m_s=flown["changes_m_s"],
        position_error_km=read_only(np.linalg.norm(gaps[:, :3], axis=1) * center.length_km),
        arrival_change_m_s=read_only(np.linalg.norm(gaps[:, 3:], axis=1) * speed_m_s),
        extra_m_s=read_only(extra + 0 * gaps[:, 0]),
        angle_error_deg=read_only(angles),
        fates=flown["fates"],
        linear=_linear(guidance, last),
    )


def _end(answer: Solution) -> tuple[float, Floats | None]:
    """The time of arrival, and the burn there. A flight into an atmosphere or onto a surface ends before that arc."""
    arcs, model = list(answer.trajectory.arcs), answer.model
    while len(arcs) > 1 and arcs[-1].label in ("orbit", "entry"):
        arcs.pop()
    natural = getattr(model, "perturbation", lambda states, times: 0.0)
    for arc in arcs:
        thrust = np.abs(arc.accelerations - natural(arc.states, arc.times)).max() if arc.accelerations.any() else 0
        if thrust > 1e-12 or answer.trajectory.flybys:
            raise InputError(
                "this trajectory has thrust or patched-conic flybys; give one of coasts and impulsive burns"
            )
    if not (burns := answer.trajectory.impulses):
        raise InputError("this trajectory has no burn; give a transfer, or for an orbit use station_keeping")
    end = float(arcs[-1].times[-1])
    if _nearest(model, end, arcs[-1].states[-1])[1] < 1 + 1e-6:
        raise InputError(
            "this trajectory ends on a surface, which a sample would strike; give one that ends in an orbit"
        )
    at_end = [burn.dv for burn in burns if burn.t == end]
    return end, np.sum(at_end, axis=0) if at_end else None


def _schedule(
    burn_days: Sequence[float], planned: list[Impulse], start: float, end: float, day: float
) -> list[Impulse]:
    """The corrections and the planned burns in order. A negative day counts back from the arrival."""
    days, whole = checks.array("burn_days", burn_days, (None,)), (end - start) / day
    times = start + day * np.where(days < 0, whole + days, days)
    taken = np.sort([start, *times, *(burn.t for burn in planned), end])
    if not len(days) or taken[0] < start or taken[-1] > end or np.diff(taken).min() < 1e-5 * day:
        busy = "".join(f", not {(burn.t - start) / day:.6g} ({burn.label})" for burn in planned)
        raise InputError(
            f"burn_days = {days.tolist()} is not a schedule; give different days between 0 and {whole:.6g}{busy}. A "
            "negative day counts back from the arrival"
        )
    corrections = [Impulse(t, np.zeros(3), f"TCM {n}") for n, t in enumerate(np.sort(times).tolist(), 1)]
    return sorted([*corrections, *planned], key=lambda burn: burn.t)


def _state_before(answer: Solution, t: float) -> Floats:
    """Flown from the nearest earlier row, so that it has all its digits."""
    arc = next(arc for arc in answer.trajectory.arcs if t <= arc.times[-1])
    row = int(np.searchsorted(arc.times, t, side="right")) - 1
    return answer.model.propagate(arc.states[row], (arc.times[row], t)).final_state


def _nearest(model: Model, t: float, state: Floats) -> tuple[BodyFrame, float]:
    """The body that is fewest of its own radii away, and how many."""
    found = []
    for name, gm, radius in model.all_bodies:
        if radius and gm:  # no aim needs the pole, which for some bodies is not known
            position, velocity = model.body_states(name, t).reshape(2, 3)
            frame = BodyFrame(name, gm, radius, *model.units, position, model.spin, velocity=velocity)
            found.append((frame, float(np.linalg.norm(state[:3] - position)) / radius))
    if not found:
        raise InputError("dispersions need the bodies' radii; give a trajectory in a named system or the ephemeris")
    return min(found, key=lambda pair: pair[1])


def _arrival(answer: Solution, t: float, aim: str, *, entry: bool) -> _Arrival:
    state = _state_before(answer, t)
    frame, radii = _nearest(answer.model, t, state)
    seen = frame.describe(state)
    if entry and seen["altitude_km"] < _INTERFACE_KM and seen["flight_path_angle_deg"] < -0.1:
        return _Arrival(t, state, frame, "entry")
    # Only a conic that is far from a circle has a clear periapsis, and only one far from a parabola a clear asymptote.
    energy = seen["c3_km2_s2"] * radii * frame.radius / frame.gm / (frame.speed_m_s / 1000) ** 2
    if aim == "position" or radii > _CLOSE_RADII or energy < -0.6 or abs(seen["flight_path_angle_deg"]) > 45:
        return _Arrival(t, state, frame, "position")
    return _Arrival(t, state, frame, "b-plane" if energy > 0.02 else "periapsis")


def _goal(model: Model, errors: FlightErrors, burn: Impulse, before: Floats, arrival: _Arrival) -> Goal:
    misses, after = aims.at_position(arrival.state[:3], model.units.length_km), before + np.pad(burn.dv, (3, 0))
    if arrival.aim != "position":
        misses = _BY_CONIC[arrival.aim](arrival.frame, arrival.state)
    onward = model.propagate(after, (burn.t, arrival.time), stm=True).stm
    assert onward is not None
    effect = misses(np.array([arrival.time]), arrival.state[None])[1][0, :, :6] @ onward
    directions, sizes, _ = np.linalg.svd(effect[:, 3:])
    if arrival.aim == "position" and sizes[2] < _WEAK * min(sizes[1], (arrival.time - burn.t) * model.units.length_km):
        misses = aims.projected(misses, directions[:, :2].T)
    # It need not be finer than a hundredth of what navigation leaves unknown, and cannot be finer than the integration.
    blur = 0.01 * navigation_sigmas(errors, arrival.frame) + 1e-10 * np.repeat(
        np.linalg.norm(after.reshape(2, 3), axis=1), 3
    )
    return Goal(arrival.time, misses, max(FINEST_AIM_KM, float(np.linalg.norm(effect * blur))))


def _start_factor(answer: Solution, errors: FlightErrors, center: BodyFrame) -> Floats:
    """A departure close above the Earth is a launch. Any other is the spacecraft's burn, from a navigated state."""
    start, state = answer.trajectory.times[0], answer.trajectory.states[0]
    if center.body.lower() == "earth" and np.linalg.norm(center.relative(state)[0]) < _LAUNCH_RADII * center.radius:
        return launch_factor(errors, center, state)
    if given := [key for key, value in vars(errors).items() if value and key.startswith("launch")]:
        raise InputError(
            f"errors.{given[0]} does not apply, since this trajectory does not start by the Earth; leave it out"
        )
    burn = sum((one.dv for one in answer.trajectory.impulses if one.t == start), np.zeros(3))
    execution = (executed(errors, center, np.tile(burn, (BURN_DRAWS, 1)), np.eye(BURN_DRAWS)) - burn) * burn.any()
    return np.hstack([np.diag(navigation_sigmas(errors, center)), np.pad(execution.T, ((3, 0), (0, 0)))])


def _linear(guidance: Guidance, last: _Arrival) -> dict[str, Floats]:
    linear, model, center = linear_covariance(guidance), guidance.model, guidance.center
    after = guidance.gains[-1].nominal + np.pad(guidance.burns[-1], (3, 0))
    onward = model.propagate(after, (guidance.burn_times[-1], last.time), stm=True).stm
    assert onward is not None
    found = {"changes_m_s": linear.burns_m_s}
    if last.aim == "entry":
        # A sample ends where it meets the interface, a little earlier or later.
        (_, sine, _), (by_distance, by_sine, _) = last.frame.conditions(last.state)
        rate = model.derivative(last.state, last.time)
        onward = (np.eye(6) - np.outer(rate, by_distance) / (by_distance @ rate)) @ onward
        slope = by_sine @ onward / np.sqrt(1 - sine**2)
        found["angle_error_deg"] = np.degrees(np.sqrt(slope @ linear.covariance @ slope))
    position, velocity = np.sqrt(np.abs(np.diag(onward @ linear.covariance @ onward.T).reshape(2, 3).sum(axis=1)))
    return found | {"position_error_km": position * center.length_km, "arrival_change_m_s": velocity * center.speed_m_s}
