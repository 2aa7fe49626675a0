"""Guidance by retargeting: each burn is recomputed to meet a goal. Its flight plan, and its linear covariance."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.workers import Arrays
from nonkepler.dynamics.arcs import Outcome
from nonkepler.dynamics.events import Event
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.dynamics.model import Model
from nonkepler.solvers.least_squares import Indices, Iterates, correct_many
from nonkepler.targeting.dispersions.aims import Misses
from nonkepler.targeting.dispersions.errors import FlightErrors, execution_covariance, navigation_sigmas
from nonkepler.targeting.dispersions.loop import Command, Fleet, FlightPlan, Step, flight_fates
from nonkepler.targeting.dispersions.samples import Draws, Fate

_AIM_TOL, _FLIGHT_TOL = 1e-10, 1e-13  # the integrator's; each leaves meters at the end of a transfer
_MAX_STEPS = 5000
_TRIALS = 40
FINEST_AIM_KM = 0.01


@dataclass(frozen=True)
class Goal:
    """What a burn aims at, at about `time`. It is met when its misses are within `tol`.

    time_per_speed: the shift of the time that counts as much as a unit of burn; 0 holds the time.
    """

    time: float
    misses: Misses
    tol: float
    time_per_speed: float = 0.0

    @property
    def scales(self) -> Floats:
        return np.array([1, 1, 1, self.time_per_speed])


class Gain(NamedTuple):
    """At one burn, the nominal state before it and two matrices on a deviation of (state, arrival time).

    `gain` gives the change of the burn and the further shift of time, and `effect` the goal's misses without them.
    """

    nominal: Floats
    gain: Floats
    effect: Floats


@dataclass(frozen=True, eq=False)
class Guidance:
    """A nominal flight from `state`, in the model's units, with a goal for each burn. `center` gives those units.

    start_factor: turns standard normal draws into the error of `state`.
    stop: ends the flight, if given. Otherwise it ends at the last goal's time, as the burns have shifted it.
    planned, nominals: each burn's nominal value, and the nominal state before it. By default every burn is a
        correction, and the states are flown from `state`.
    """

    model: Model
    center: BodyFrame
    start: float
    state: Floats
    start_factor: Floats
    burn_times: tuple[float, ...]
    goals: tuple[Goal, ...]
    errors: FlightErrors
    stop: Event | None = None
    planned: Floats | None = None
    nominals: Floats | None = None

    @cached_property
    def burns(self) -> Floats:
        return np.zeros((len(self.goals), 3)) if self.planned is None else self.planned

    @cached_property
    def gains(self) -> list[Gain]:
        return [self._gain(number) for number in range(len(self.goals))]

    def _gain(self, number: int) -> Gain:
        model, time, goal = self.model, self.burn_times[number], self.goals[number]
        if self.nominals is None:
            nominal = model.propagate(self.state, (self.start, time)).final_state
        else:
            nominal = self.nominals[number]
        onward = model.propagate(_after(nominal, self.burns[number]), (time, goal.time), stm=True)
        assert onward.stm is not None
        partials = goal.misses(np.array([goal.time]), onward.final_state[None])[1][0]
        by_time = partials @ np.append(model.derivative(onward.final_state, goal.time), 1)
        effect = np.column_stack([partials[:, :6] @ onward.stm, by_time])
        inverse = np.linalg.pinv(effect[:, 3:] * goal.scales, rcond=1e-13)
        return Gain(nominal, -goal.scales[:, None] * inverse @ effect, effect)

    @property
    def plan(self) -> FlightPlan:
        """Its further columns are `final_times` and `final_states`."""
        steps = (
            Step(time, number + 1, partial(self._command, number), burn)
            for number, (time, burn, _) in enumerate(zip(self.burn_times, self.burns, self.gains, strict=True))
        )
        return FlightPlan(self.center, self.errors, self.start, self._start, tuple(steps), self._coast, self._finish)

    def _start(self, draws: Draws) -> Floats:
        return self.state + draws(0, self.start_factor.shape[1]) @ self.start_factor.T

    def _coast(self, fleet: Fleet, ends: Floats | float, stop: Event | None = None) -> None:
        if len(live := fleet.live):
            spans = np.column_stack(np.broadcast_arrays(fleet.times, ends))[live]
            flights = self.model.propagate_many(
                fleet.states[live], spans, events=stop or (), surfaces=True, tol=_FLIGHT_TOL, max_steps=_MAX_STEPS
            )
            fleet.land(live, flights, flight_fates(flights, Outcome.EVENT if stop else Outcome.REACHED))

    def _command(self, number: int, fleet: Fleet, live: Indices, believed: Floats) -> Command:
        shifts = fleet.notes.setdefault("shifts", np.zeros(len(fleet.times)))
        intended = fleet.notes.setdefault("intended", np.empty(fleet.states.shape))
        # Left alone, an error grows beyond the reach of Newton's method, so the first guess cancels it linearly.
        expected, gain, _ = self.gains[number]
        guesses = np.column_stack([np.tile(self.burns[number], (len(live), 1)), shifts[live]])
        if number and self.goals[number].time == self.goals[number - 1].time:
            span = self.burn_times[number - 1 : number + 1]
            expected = self.model.propagate_many(intended[live], span, tol=_AIM_TOL).final_states
        found = self._retargeted(number, believed, guesses + (believed - expected) @ gain[:, :6].T)
        intended[live], shifts[live] = _after(believed, found.controls[:, :3]), found.controls[:, 3]
        fates = np.where(self.goals[-1].time + shifts[live] <= self.burn_times[-1], Fate.TOO_EARLY, Fate.ARRIVED)
        return Command(found.controls[:, :3], np.where(found.met, fates, Fate.NO_CORRECTION))

    def _finish(self, fleet: Fleet) -> Arrays:
        end = self.goals[-1].time
        overrun = 0 if self.stop is None else end - self.burn_times[-1]
        self._coast(fleet, end + fleet.notes.get("shifts", 0.0) + overrun, self.stop)
        failed = fleet.fates != Fate.ARRIVED
        fleet.states[failed], fleet.times[failed] = np.nan, np.nan
        return {"final_times": fleet.times, "final_states": fleet.states}

    def _retargeted(self, number: int, states: Floats, guesses: Floats) -> Iterates:
        """Each state's burn and shift of time, by least-squares differential correction."""
        model, time, goal = self.model, self.burn_times[number], self.goals[number]
        longest = goal.time - time

        def evaluate(controls: Floats, members: Indices) -> tuple[Floats, Floats]:
            starts, ends = (
                _after(states[members], controls[:, :3]),
                goal.time + np.clip(controls[:, 3], -longest, longest),
            )
            spans = np.column_stack([np.full(len(ends), time), ends])
            flights = model.propagate_many(starts, spans, stm=True, tol=_AIM_TOL, max_steps=_MAX_STEPS)
            assert flights.stms is not None
            good = ((flights.status == Outcome.REACHED) & (np.abs(controls[:, 3]) < longest))[:, None]
            finals = np.where(good, flights.final_states, self.state)
            values, partials = goal.misses(ends, finals)
            by_time = partials[:, :, :6] @ model.derivative(finals, ends)[:, :, None] + partials[:, :, 6:]
            by_burn = partials[:, :, :6] @ flights.stms[:, :, 3:]
            return np.where(good, values, np.nan), np.concatenate([by_burn, by_time], axis=2)

        return correct_many(evaluate, guesses, goal.scales, tol=goal.tol, trials=_TRIALS)


def _after(states: Floats, burns: Floats) -> Floats:
    return np.concatenate([states[..., :3], states[..., 3:] + burns], axis=-1)


@dataclass(frozen=True, eq=False)
class Linear:
    """Root mean squares by linear covariance: of each burn's change, and of the last goal's misses and shift.

    `covariance` is that of the state just after the last burn.
    """

    burns_m_s: Floats
    misses: Floats
    shift: float
    covariance: Floats


def linear_covariance(guidance: Guidance) -> Linear:
    """The limit of the Monte Carlo run as the errors shrink."""
    errors, center = guidance.errors, guidance.center
    covariance, step = np.zeros((7, 7)), np.eye(7)
    covariance[:6, :6] = guidance.start_factor @ guidance.start_factor.T
    noise = np.diag(np.append(navigation_sigmas(errors, center), 0) ** 2)
    state, previous, burns = guidance.state, guidance.start, []
    for time, planned, (nominal, gain, effect) in zip(guidance.burn_times, guidance.burns, guidance.gains, strict=True):
        step[:6, :6] = guidance.model.propagate(state, (previous, time), stm=True).stm
        covariance, previous, state = step @ covariance @ step.T, time, _after(nominal, planned)
        commanded = gain[:3] @ (covariance + noise) @ gain[:3].T
        execution = execution_covariance(errors, center, commanded + np.outer(planned, planned))
        burns.append(np.trace(commanded + execution))
        # The misses come from the new errors alone. Found from the whole covariance, they would be lost in rounding.
        push = np.eye(7, 4, -3) @ gain
        fresh = push @ noise @ push.T
        fresh[3:6, 3:6] += execution
        misses = np.diag(effect @ fresh @ effect.T)
        covariance = (np.eye(7) + push) @ covariance @ (np.eye(7) + push).T + fresh
    sizes, shift = np.sqrt(np.abs(burns)) * center.speed_m_s, float(np.sqrt(abs(covariance[6, 6])))
    return Linear(read_only(sizes), read_only(np.sqrt(np.abs(misses))), shift, covariance[:6, :6])
