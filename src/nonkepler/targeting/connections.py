"""A connection between two manifolds as a trajectory problem, which leaves one orbit itself and ends on the other.

A connection starts and ends at a small offset from its orbits. A shorter flight leaves out the first and the last part
of it, and pays for the larger offsets with larger burns at its ends.
"""

import itertools
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.dynamics.model import Model
from nonkepler.libration.links import Link
from nonkepler.libration.quasi import QuasiOrbit
from nonkepler.libration.tori.invariant import Torus
from nonkepler.targeting import mesh
from nonkepler.targeting.charts import local_scales
from nonkepler.targeting.nodes import OrbitNode, StateNode
from nonkepler.targeting.parts import Burn, Free, TrajectoryNode
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import Require
from nonkepler.targeting.tracks import Counterpart, OrbitTrack, orbit_track, torus_phases

_PIECES = 12  # of a period: the flights from which patch points are taken
_CUTS = 97  # that are tried at each end
_LEAST_SHARE = 0.05  # of a period, between a burn and an end


@dataclass(frozen=True, eq=False)
class Course:
    """A link placed in a model, where it starts at the time `zero`. Beyond its ends, the course is on its orbits."""

    link: Link[Any, Any]
    model: Model
    zero: float

    @cached_property
    def tracks(self) -> list[OrbitTrack]:
        ends = self.link.departure, self.link.arrival
        return [orbit_track(self.model, end.torus or end.orbit if isinstance(end, QuasiOrbit) else end) for end in ends]

    @property
    def _dated(self) -> bool:
        return isinstance(self.link.departure, QuasiOrbit)

    @property
    def _unit(self) -> float:
        """The link's unit of time in the model's."""
        return 1.0 if self._dated else self.tracks[0].frame.time

    def _time(self, own: float) -> float:
        return self.zero + (own - float(self.link.trajectory.times[0])) * self._unit

    @property
    def span(self) -> tuple[float, float]:
        return self.zero, self._time(float(self.link.trajectory.times[-1]))

    @property
    def middle(self) -> float:
        """The time of the link's burn, or of its middle if it has none."""
        burns = self.link.trajectory.impulses
        return self._time(burns[0].t) if burns else sum(self.span) / 2

    def phases(self, end: int, times: Floats | float) -> Floats:
        """Those of the trajectory on an end's orbit that the course leaves or approaches."""
        track, phase = self.tracks[end], (self.link.departure_phase, self.link.arrival_phase)[end]
        own = torus_phases(track.orbit, self.link._angles[end], phase) if isinstance(track.orbit, Torus) else (phase, 0)
        return np.asarray(own + np.multiply.outer(np.subtract(times, self.span[end]), track.rates))

    def states(self, times: Floats) -> Floats:
        path = self.link.trajectory
        states = path.state_at((path.times[0] + (times - self.zero) / self._unit).clip(*path.times[[0, -1]]))
        states = np.array(states if self._dated else self.tracks[0].frame.to_model(times, states))
        for end, beyond in enumerate((times < self.span[0], times > self.span[1])):
            if beyond.any():
                states[beyond] = self.tracks[end](times[beyond], self.phases(end, times[beyond]))
        return states

    def cuts(self, end: int, phase: float | None, reach: float) -> Floats:
        """Times at which a flight could leave or join an orbit, within `reach` of the middle and at any given phase."""
        period, sign = self.tracks[end].period, 2 * end - 1
        if phase is None:
            return self.middle + sign * np.linspace(_LEAST_SHARE * period, max(reach, period), _CUTS)
        first = (sign * (phase - self.phases(end, self.middle)[0]) - _LEAST_SHARE) % 1 + _LEAST_SHARE
        return np.asarray(self.middle + sign * period * (first + np.arange(math.ceil(reach / period) + 1)))

    def best_cuts(self, firsts: Floats, lasts: Floats, least: float, most: float) -> tuple[float, float]:
        """The pair with the smallest offsets from the orbits, of those whose flight time is nearest to the range."""
        rates = [math.log(abs(track.multiplier)) / track.period for track in self.tracks]
        early, late = rates[0] * (firsts[:, None] - self.span[0]), rates[1] * (self.span[1] - lasts)
        durations = lasts - firsts[:, None]
        misfit = np.abs(durations - durations.clip(least, most)) / most
        # Once it is on the orbit, a flight gains nothing by being longer.
        merit = np.logaddexp(early.clip(0), late.clip(0)) + 0.01 * durations / most + 300 * misfit
        row, column = np.unravel_index(merit.argmin(), merit.shape)
        return float(firsts[row]), float(lasts[column])

    def orbit_node(self, end: int, label: str, t: float, **options: Any) -> OrbitNode:
        """With the burn that takes the orbit's velocity to the course's, or the course's to the orbit's."""
        track, phases = self.tracks[end], self.phases(end, t)
        quasi = (self.link.departure, self.link.arrival)[end]
        if isinstance(quasi, QuasiOrbit) and quasi.start <= t <= quasi.end and not options.get("manifold"):
            path = Counterpart(self.model, t, phases, quasi.times, quasi.states)
            options["_track"] = replace(track, counterpart=path, riding=True)
        free: dict[str, Any] = {"phase": Free(phases[0]), "phase_z": Free(phases[1])}
        return OrbitNode(label, t, track.orbit, guess=self.states(np.array([t]))[0], **free | options)

    def burn_node(self, label: str) -> StateNode:
        sides = self.states(self.middle + 1e-7 * min(track.period for track in self.tracks) * np.array([-1, 1]))
        sides[:, :3] = sides[:, :3].mean(axis=0)
        body = self.model.all_bodies[local_scales(self.model, np.array(self.middle), sides[0])[2]].name
        return StateNode(label, Free(self.middle), guess=sides, burn=Burn(), body=body)

    def filled(self, nodes: list[TrajectoryNode], floors_km: Mapping[str, float]) -> list[TrajectoryNode]:
        """With the patch points and close passes between them."""
        piece, result = min(track.period for track in self.tracks) / _PIECES, nodes[:1]
        for first, last in itertools.pairwise(nodes):
            edges = np.linspace(first.time, last.time, 2 + int((last.time - first.time) / piece))
            middles = (edges[:-1] + edges[1:]) / 2
            pieces = zip(self.states(middles), middles, itertools.pairwise(edges), strict=True)
            flights = [(state, (t, edge)) for state, t, pair in pieces for edge in pair]
            result += [*mesh.fill(self.model, flights, floors_km), last]
        return result


def state_connection(
    connection: Link[Any, Any], *, max_flight_time_days: float | None = None, min_altitude_km: float = 0.0
) -> TrajectoryProblem:
    """State a connection between two manifolds as a trajectory problem, with the connection as its guess.

    The problem has a burn off the first orbit, the connection's own burn if it has one, and a burn onto the second
    orbit. `solve` corrects it by multiple shooting and minimizes the sum of the burns.

    Parameters
    ----------
    connection
        A result of `connections`, `torus_connections`, `manifold_transfer` or `quasi_transfer`.
    max_flight_time_days
        The longest flight from orbit to orbit. By default it is the connection's own. A shorter one costs more.
    min_altitude_km
        The least altitude of each close pass by a body.

    Returns
    -------
    TrajectoryProblem
        In the connection's model, with the nodes "departure", "arrival" and, for a burn between them, "maneuver".

    Raises
    ------
    InputError
        If `connection` is none of these.

    Examples
    --------
    >>> import nonkepler as nk
    >>> from nonkepler.targeting import solve, state_connection
    >>> first, second = (nk.halo(nk.EARTH_MOON, point, az_km=20_000) for point in ("L1", "L2"))
    >>> crossing = nk.manifold_transfer(first, second, offset_km=50, max_flight_time_days=40, starts=2)
    >>> best = solve(state_connection(crossing, max_flight_time_days=25))[0]
    >>> [burn.label for burn in best.burns]
    ['departure', 'maneuver', 'arrival']
    """
    if not isinstance(connection, Link):
        raise InputError(
            f"connection = {reprlib.repr(connection)} is no connection; give one result of connections, "
            "torus_connections, manifold_transfer or quasi_transfer"
        )
    model, given = connection.model, max_flight_time_days
    days = connection.flight_time_days if given is None else checks.number("max_flight_time_days", given, above=0)
    if checks.number("min_altitude_km", min_altitude_km) < 0:
        raise InputError(f"min_altitude_km = {min_altitude_km} is below the surface; give 0 or more")
    course, most = Course(connection, model, float(connection.trajectory.times[0])), days * model.units.day
    firsts, lasts = (course.cuts(end, None, abs(t - course.middle)) for end, t in enumerate(course.span))
    first, last = course.best_cuts(firsts, lasts, 0, most)
    nodes: list[TrajectoryNode] = [
        replace(course.orbit_node(0, "departure", first), t=first if model.spin else Free(first)),
        *([course.burn_node("maneuver")] if connection.trajectory.impulses else []),
        replace(course.orbit_node(1, "arrival", last), t=Free(last)),
    ]
    floors_km = {body.name: min_altitude_km for body in model.all_bodies if body.radius and body.gm}
    limit = Require("flight_time_days", upper=days, name="max_flight_time_days")
    return TrajectoryProblem(model, mesh.joined(course.filled(nodes, floors_km)), constraints=[limit])
