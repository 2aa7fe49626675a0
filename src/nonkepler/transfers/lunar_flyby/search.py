"""The searches for routes between the Earth, the Moon and a periodic orbit: guess widely, then optimize the best."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, zip_longest

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.vectors import cross, unit
from nonkepler.core.workers import ONE_THREAD, Workers
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.solvers.least_squares import Indices
from nonkepler.targeting.charts import relative
from nonkepler.targeting.nodes import BodyNode, OrbitNode
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.parts import Burn, Coast, Free, TrajectoryNode, value_of
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import NodeStates, Require
from nonkepler.targeting.solution import TargetedTransfer
from nonkepler.transfers.guesses.heats import local_optima
from nonkepler.transfers.guesses.lunar_survey import (
    PERIGEE,
    PERILUNE,
    Climbs,
    Fan,
    climbs,
    fan,
    parking_misses,
    perilune_node,
    speeds_at,
)
from nonkepler.transfers.guesses.sampling import apart

_FLIGHTS_PER_START = 2500
_STRIDE = 0.04
_BRAKES = np.linspace(0.34, 0.54, 11)  # over the speed of escape: about the energy between a climb and an orbit


@dataclass(frozen=True, eq=False)
class FlybySearch:
    """`lowest` is the least distance from the Moon's center, and `longest` the most time, in the model's units."""

    model: CR3BP
    parking: ParkingOrbit
    lowest: float
    longest: float
    starts: int
    workers: Workers = ONE_THREAD

    @cached_property
    def earth(self) -> BodyFrame:
        return self.model.body_frame("earth")

    @cached_property
    def moon(self) -> BodyFrame:
        return self.model.body_frame("moon")

    def flybys(self, orbit: PeriodicOrbit) -> Iterator[TrajectoryProblem]:
        """Three burns. Guesses flown back from the orbit take turns with those flown on from the Moon."""
        ups = climbs(self.model, self.parking, self.lowest, self.lowest)
        escape = math.sqrt(2 * self.moon.gm / self.lowest)
        return _in_turn(self._to_the_moon(orbit, ups), self._from_the_moon(orbit, ups, _BRAKES / escape))

    def _to_the_moon(self, orbit: PeriodicOrbit, ups: Climbs) -> Iterator[TrajectoryProblem]:
        """Each joins a flight back from the orbit to the climb whose perilune is most like its own."""
        from scipy.spatial import KDTree

        if not len(usable := np.flatnonzero(ups.durations < self.longest)):
            return
        spare = self.longest - ups.durations.min()
        flights = self._fan(orbit, -spare, (0, min(0.25 + 0.3 / spare, 1.5)))
        rows = flights.rows(PERILUNE, self.lowest + 0.015)
        perilunes = flights.hits.states[rows]
        leaving, neighbors = self._bearings(perilunes), list(range(1, min(8, len(usable)) + 1))
        unlike, nearest = KDTree(self._bearings(ups.perilunes[usable])).query(leaving, k=neighbors)
        partners = usable[nearest]
        change = speeds_at(self.moon, ups.perilunes, self.lowest)[partners]
        change -= speeds_at(self.moon, perilunes, self.lowest)[:, None]
        late = np.maximum(ups.durations[partners] - flights.hits.times[rows, None] - self.longest, 0)
        costs = ups.burns[partners] + np.hypot(change, 0.5 * unlike) + late
        choices = partners[np.arange(len(rows)), costs.argmin(axis=1)]
        for n in self._ranked(flights, rows, costs.min(axis=1) + 0.1 * self._off(flights, rows, self.lowest), leaving):
            nodes, durations = flights.nodes(rows[n], "insertion", self.lowest)
            up = choices[n]
            nodes = [self._departure(ups.perigees[up]), self._flyby(ups.perilunes[up], perilunes[n]), *nodes[::-1]]
            yield self._problem(nodes, [ups.durations[up], *durations[::-1]])

    def directs(self, orbit: PeriodicOrbit) -> Iterator[TrajectoryProblem]:
        """Two burns. Flights back from the orbit that near the Earth take turns with swing-bys that near the orbit."""
        ups = climbs(self.model, self.parking, self.lowest, self.lowest + 0.03)
        return _in_turn(self._to_the_earth(orbit), self._from_the_moon(orbit, ups, None))

    def _to_the_earth(self, orbit: PeriodicOrbit) -> Iterator[TrajectoryProblem]:
        flights = self._fan(orbit, -self.longest, (0.35, 1.0 + 0.5 / self.longest))
        rows = flights.rows(PERIGEE, math.inf)
        perigees = flights.hits.states[rows]
        misses = np.linalg.norm(parking_misses(self.earth, self.parking, perigees), axis=1)
        costs = speeds_at(self.earth, perigees, self.earth.distance(self.parking.altitude_km)) + 0.2 * misses
        for n in self._ranked(flights, rows, np.where(misses < 1.5, costs, np.nan), np.empty((len(rows), 0))):
            nodes, durations = flights.nodes(rows[n], "insertion", self.lowest)
            yield self._problem([self._departure(perigees[n]), *nodes[::-1]], durations[::-1])

    def _from_the_moon(self, orbit: PeriodicOrbit, ups: Climbs, brakes: Floats | None) -> Iterator[TrajectoryProblem]:
        """Climbs flown on to near the orbit, each braked at its perilune by each of `brakes`, or not at all.

        They find the long routes, since from far off the orbit is a much larger target than the Moon.
        """
        from scipy.spatial import KDTree

        sizes = np.zeros(1) if brakes is None else brakes
        climb, brake = np.tile(np.arange(len(ups.burns)), len(sizes)), np.repeat(sizes, len(ups.burns))
        bearings, phases = self._bearings(ups.perilunes)[climb], np.arange(256) / 256
        starts = ups.perilunes[climb] - brake[:, None] * bearings * [0, 0, 0, 1, 1, 1]
        times, marks = np.arange(_STRIDE, self.longest, _STRIDE), orbit.at(phases)
        if not len(starts) or not len(times):
            return
        paths = self.model.propagate_many(starts, (0, self.longest), times=times, tol=1e-8, max_steps=400).states
        assert paths is not None
        within = 0.2 if brakes is None else 0.05
        low, high = marks[:, :3].min(axis=0) - within, marks[:, :3].max(axis=0) + within
        boxed = ((low < paths[..., :3]) & (paths[..., :3] < high)).all(axis=2)
        members, steps = np.nonzero((ups.durations[climb, None] + times < self.longest) & boxed)
        states = paths[members, steps]
        misses, places = map(np.asarray, KDTree(marks[:, :3]).query(states[:, :3], distance_upper_bound=within))
        near = misses < within
        members, steps, states, misses, places = members[near], steps[near], states[near], misses[near], places[near]
        burns = states[:, 3:] - marks[places, 3:]
        costs = (ups.burns[climb] + brake)[members] + np.linalg.norm(burns, axis=1) + misses
        for n in apart(costs, _features(phases[places], times[steps], bearings[members] / 2)):
            up = climb[members[n]]
            if brakes is None:
                middle = perilune_node("pass", self.moon, ups.perilunes[up], self.lowest)
            else:
                middle = self._flyby(ups.perilunes[up], starts[members[n]])
            last = OrbitNode("insertion", 0, orbit, phase=Free(phases[places[n]]), guess=states[n])
            yield self._problem([self._departure(ups.perigees[up]), middle, last], [ups.durations[up], times[steps[n]]])

    def descents(self, orbit: PeriodicOrbit, radius: float, site: Floats) -> Iterator[TrajectoryProblem]:
        """From the orbit to a circle about the Moon whose plane holds the direction `site`."""
        flights = self._fan(orbit, self.longest, (0, min(0.1 + 0.4 / self.longest, 1.5)))
        rows = flights.rows(PERILUNE, radius + 0.015)
        perilunes = flights.hits.states[rows]
        aside = unit(np.cross(*self.moon.relative(perilunes)))[0] @ site
        costs = speeds_at(self.moon, perilunes, radius) + 0.1 * (np.abs(aside) + self._off(flights, rows, radius))
        for n in self._ranked(flights, rows, costs, self._bearings(perilunes)):
            nodes, durations = flights.nodes(rows[n], "orbit departure", self.lowest)
            yield self._problem([*nodes, self._capture(perilunes[n], radius)], durations, site)

    def captures(self, radius: float, site: Floats | None = None) -> Iterator[TrajectoryProblem]:
        """From the parking orbit straight to a circle about the Moon, whose plane holds `site` if that is given."""
        ups = climbs(self.model, self.parking, radius, radius)
        costs = ups.burns + speeds_at(self.moon, ups.perilunes, radius) + np.maximum(ups.durations - self.longest, 0)
        aside = 0 if site is None else np.abs(unit(np.cross(*self.moon.relative(ups.perilunes)))[0] @ site)
        for n in apart(costs + 0.1 * aside, self._bearings(ups.perilunes)):
            nodes = [self._departure(ups.perigees[n]), self._capture(ups.perilunes[n], radius)]
            yield self._problem(nodes, [ups.durations[n]], site)

    def delayed(self, found: TargetedTransfer, period: float) -> TrajectoryProblem:
        """A guess that takes all the time allowed, as if it had ridden along beside the orbit of this period."""
        (*parts, _, last), times = found.problem.sequence, found.times
        assert isinstance(last, OrbitNode)
        last = replace(last, phase=Free(phase_of(last) + (self.longest - times[-1]) / period), guess=None)
        # Matched where the old leg ended, so that the only gap is the old burn.
        coast = Coast((times[-1] - times[-2]) / (self.longest - times[-2]))
        return replace(found.problem, sequence=[*parts, coast, replace(last, t=self._end(self.longest))])

    def adapted(self, found: TargetedTransfer, orbit: PeriodicOrbit) -> TrajectoryProblem:
        """An optimum of another search, as a guess for this one and this orbit."""
        *nodes, last = found.problem.nodes
        assert isinstance(last, OrbitNode)
        state = orbit.at(phase_of(last)) + found.states[-1, 0] - found.states[-1, 1]
        return self._problem([*nodes, replace(last, orbit=orbit, guess=state)], np.diff(found.times).tolist())

    def optima(
        self,
        name: str,
        guesses: Iterator[TrajectoryProblem],
        also: Sequence[TrajectoryProblem] = (),
        *,
        known: Sequence[TargetedTransfer] = (),
    ) -> list[TargetedTransfer]:
        """The distinct local optima from `also` and the first `starts` guesses, with those `known`; cheapest first."""
        found, failures = local_optima([*also, *islice(guesses, self.starts)], self._too_near, known)
        if not found:
            raise self._none(name, failures)
        return found

    def _none(self, name: str, failures: list[ConvergenceError]) -> ConvergenceError:
        days = self.longest * self.moon.time_s / DAY_S
        cause = "none comes near enough to start from"
        if failures:
            cause = f"all {len(failures)} of the best failed, the first because {failures[0]}"
        elif len(quickest := climbs(self.model, self.parking, self.lowest, self.lowest).durations):
            cause += f", and the quickest to the Moon takes {days * quickest.min() / self.longest:.1f} days"
        return ConvergenceError(
            f"no {name} was found within {days:g} days: of the flights surveyed, {cause}; give more days or starts",
            failures[0].last if failures else None,
        )

    def _fan(self, orbit: PeriodicOrbit, duration: float, sizes: tuple[float, float]) -> Fan:
        return fan(orbit, duration, _FLIGHTS_PER_START * self.starts, sizes, self.workers)

    def _problem(
        self, nodes: Sequence[TrajectoryNode], durations: Sequence[float], site: Floats | None = None
    ) -> TrajectoryProblem:
        """The nodes from time 0, with these times between them. The last orbit's plane holds `site`, if given."""
        times = np.cumsum(durations) * min(1, self.longest / sum(durations))
        timed = [replace(node, t=Free(t)) for node, t in zip(nodes[1:-1], times, strict=False)]
        plane = [] if site is None else [Require(partial(_aside, site), equals=0, name="the plane over the site")]
        return TrajectoryProblem(
            self.model, [nodes[0], *timed, replace(nodes[-1], t=self._end(times[-1]))], constraints=plane
        )

    def _end(self, t: float) -> Free:
        return Free(t, upper=self.longest * (1 - 1e-14))  # so that rounding cannot take it over the limit in days

    def _departure(self, perigee: Floats) -> BodyNode:
        height, tilt = self.parking.altitude_km, self.parking.inclination_deg
        return BodyNode(
            "departure", 0, "earth", altitude_km=height, inclination_deg=tilt, guess=perigee, burn=Burn("v")
        )

    def _flyby(self, before: Floats, after: Floats) -> BodyNode:
        """A horizontal burn between the energies and headings of two perilunes, at the least altitude."""
        pair = np.array([before, after])
        r, v = self.moon.relative(pair)
        out = unit(r[0])[0]
        level = unit(v - np.outer(v @ out, out))[0] * speeds_at(self.moon, pair, self.lowest)[:, None]
        pair = self.moon.model_states(np.tile(self.lowest * out, (2, 1)), level)
        return replace(perilune_node("flyby", self.moon, pair[0], self.lowest), guess=pair, burn=Burn("vn"))

    def _capture(self, perilune: Floats, radius: float) -> BodyNode:
        altitude_km = (radius - self.moon.radius) * self.moon.length_km
        return BodyNode("capture", 0, "moon", altitude_km=altitude_km, guess=perilune, burn=Burn("vn"))

    def _bearings(self, perilunes: Floats) -> Floats:
        """The directions of position and velocity."""
        return np.hstack([unit(part)[0] for part in self.moon.relative(perilunes)])

    def _off(self, flights: Fan, rows: Indices, radius: float) -> Floats:
        """The share by which each perilune's angular momentum must change."""
        return np.asarray(np.abs(np.sqrt(flights.distances[rows] / radius) - 1))

    def _ranked(self, flights: Fan, rows: Indices, costs: Floats, bearings: Floats) -> Iterator[int]:
        members = flights.hits.members[rows]
        features = _features(flights.phases[members], flights.hits.times[rows], bearings)
        return apart(costs + np.linalg.norm(flights.burns[members], axis=1), features)

    def _too_near(self, found: TargetedTransfer) -> str | None:
        """A pass that is no node has no bound, so each leg is checked."""
        floors = {"moon": self.lowest, "earth": self.earth.distance(min(self.parking.altitude_km, 100))}
        events = [Distance(body, (1 - 1e-6) * floor, required=False) for body, floor in floors.items()]
        spans = np.column_stack([found.times[:-1], found.times[1:]])
        hits = self.model.propagate_many(found.states[:-1, 1], spans, events=events).hits
        return f"a leg passes too near the {events[hits.events[0]].body.title()}" if hits else None


def phase_of(node: TrajectoryNode) -> float:
    """That of a node on a periodic orbit, from 0 to 1."""
    assert isinstance(node, OrbitNode)
    return value_of(node.phase) % 1


def _aside(site: Floats, at: NodeStates) -> Floats:
    """The sine of the angle from the plane of the orbit after a burn to the direction `site`."""
    return np.asarray(unit(cross(*relative(at.model, at.body, at.t, at.after)))[0] @ site)


def _features(phases: Floats, times: Floats, bearings: Floats) -> Floats:
    """Two guesses whose features are within 1 most likely lead to one optimum."""
    return np.column_stack([1.2 * np.cos(math.tau * phases), 1.2 * np.sin(math.tau * phases), times, bearings])


def _in_turn(*guesses: Iterator[TrajectoryProblem]) -> Iterator[TrajectoryProblem]:
    return (guess for row in zip_longest(*guesses) for guess in row if guess is not None)
