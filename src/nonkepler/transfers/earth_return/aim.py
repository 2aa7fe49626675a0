"""Flights toward an entry interface, and how their misses of it change with the state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.vectors import unit
from nonkepler.dynamics.arcs import Batch, Outcome
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.events import Apsis, Distance, Event
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.dynamics.model import EPSILON

GATE_KM = 250_000.0  # a perigee further out than this does not end a flight
NEAR_MOON_KM = 30_000.0  # nor is a pass further than this from the Moon recorded
MAX_STEPS = 3000
INTERFACE, PERIGEE, MOON, PERILUNE = range(4)  # the events, in order


@dataclass(frozen=True, eq=False)
class Flights:
    """A row for each flight; NaN where it did not come near the Earth.

    values: the misses, then the time of arrival. by_start, by_burn: their partials with respect to the first state and
    to the state at the burn. burn_states: just before the burn. The perilune is the closest pass by the Moon, or the
    burn if that is closer; its state is relative to the Moon. It is known even for a flight that fails.
    """

    values: Floats
    by_start: Floats
    by_burn: Floats
    burn_states: Floats
    final_states: Floats
    perilune_times: Floats
    perilune_states: Floats


@dataclass(frozen=True, eq=False)
class Aim:
    """An interface, in a model and its units. A flight ends there, or at a perigee above it.

    moon_floor: a flight that comes this near the Moon's center fails. None where the model has no Moon.
    """

    model: CR3BP | EphemerisModel
    center: BodyFrame
    altitude_km: float
    angle_deg: float
    inclination_deg: float | None
    moon_floor: float | None

    @property
    def radius(self) -> float:
        return self.center.distance(self.altitude_km)

    @cached_property
    def stops(self) -> tuple[Event, ...]:
        body, gate = self.center.body, GATE_KM / self.center.length_km
        stops: tuple[Event, ...] = Distance(body, self.radius, direction=-1), Apsis(body, direction=1, within=gate)
        if self.moon_floor is None:
            return stops
        passes = Apsis("moon", direction=1, count=None, within=NEAR_MOON_KM / self.center.length_km)
        return *stops, Distance("moon", self.moon_floor, direction=-1), passes

    def misses(self, states: Floats) -> Floats:
        """Of the cosine of the angle, and of the inclination's if it is given, on the conic through each state.

        They are exact at the interface, and stay smooth for a conic that passes above it.
        """
        r, v = self.center.relative(states)
        momentum, level = np.cross(r, v), math.cos(math.radians(self.angle_deg))
        squared = (v * v).sum(axis=-1, keepdims=True) + 2 * self.center.gm * (1 / self.radius - 1 / unit(r)[1])
        momentum = momentum / (self.radius * np.sqrt(squared))
        angle = unit(momentum)[1] - level
        if self.inclination_deg is None:
            return np.asarray(angle)
        tilt = momentum @ self.center.pole - level * math.cos(math.radians(self.inclination_deg))
        return np.concatenate([angle, tilt[..., None]], axis=-1)

    def coast(self, times: Floats, states: Floats, ends: Floats, *, stm: bool = False, tol: float = EPSILON) -> Batch:
        """On to a burn, past any perigee above the interface."""
        events = self.stops[:PERIGEE] + self.stops[MOON:]
        spans = np.column_stack([times, ends])
        return self.model.propagate_many(states, spans, stm=stm, tol=tol, events=events, max_steps=MAX_STEPS)

    def home(self, times: Floats, states: Floats, ends: Floats, *, stm: bool = False, tol: float = EPSILON) -> Batch:
        spans = np.column_stack([times, np.maximum(ends, times)])
        return self.model.propagate_many(states, spans, stm=stm, tol=tol, events=self.stops, max_steps=MAX_STEPS)

    def fly(
        self,
        times: Floats,
        states: Floats,
        burn_times: Floats,
        burns: Floats,
        ends: Floats,
        *,
        stm: bool = True,
        tol: float = EPSILON,
    ) -> Flights:
        """Coast, burn, and fly home by `ends`."""
        first = self.coast(times, states, burn_times, stm=stm, tol=tol)
        after = first.final_states + burns @ np.eye(3, 6, 3)
        second = self.home(
            burn_times, after, np.where(first.status == Outcome.REACHED, ends, burn_times), stm=stm, tol=tol
        )
        near = (first.status == Outcome.REACHED) & np.isin(second.stopped_by, (INTERFACE, PERIGEE))
        finals, arrivals = second.final_states[near], second.final_times[near]
        values = np.full((len(times), 2 + (self.inclination_deg is not None)), np.nan)
        values[near] = np.column_stack([self.misses(finals), arrivals])
        by_start = by_burn = np.full((*values.shape, 6), np.nan)
        if first.stms is not None and second.stms is not None:
            by_burn[near] = self._partials(arrivals, finals) @ second.stms[near]
            by_start = by_burn @ first.stms
        perilunes = self._perilunes(first, second)
        return Flights(values, by_start, by_burn, first.final_states, second.final_states, *perilunes)

    def _perilunes(self, first: Batch, second: Batch) -> tuple[Floats, Floats]:
        everyone = np.arange(len(first.status))
        if self.moon_floor is None:
            return first.final_times, np.full((len(everyone), 6), np.inf)
        found = [(everyone, first.final_times, first.final_states)]
        for hits, event in ((first.hits, PERILUNE - 1), (second.hits, PERILUNE)):
            found.append((hits.members[mine := hits.events == event], hits.times[mine], hits.states[mine]))
        members, times, states = (np.concatenate(part) for part in zip(*found, strict=True))
        states = states - self.model.body_states("moon", times)
        order = np.lexsort([np.linalg.norm(states[:, :3], axis=1), members])
        closest = order[np.searchsorted(members[order], everyone)]
        return times[closest], states[closest]

    def _partials(self, times: Floats, states: Floats) -> Floats:
        """The end is taken to move with r . v held, which is true at a perigee and nearly so among flights on aim."""
        nudged = states[:, None] + 1e-30j * np.eye(6)
        r, v = self.center.relative(nudged)
        slopes = np.concatenate([self.misses(nudged), (r * v).sum(axis=-1, keepdims=True)], axis=-1).imag * 1e30
        slopes = slopes.transpose(0, 2, 1)
        rates = slopes @ self.model.derivative(states, times)[:, :, None]
        delay = -slopes[:, -1:] / rates[:, -1:]
        return np.concatenate([slopes[:, :-1] + rates[:, :-1] * delay, delay], axis=1)
