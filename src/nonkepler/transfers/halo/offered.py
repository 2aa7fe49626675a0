"""The valleys of the halo transfer's survey as first guesses for the general search."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.targeting.nodes import OrbitNode
from nonkepler.targeting.orbit_target import TargetNode
from nonkepler.targeting.parts import Free
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.transfers.halo.refine import as_problem
from nonkepler.transfers.halo.search import starts, survey
from nonkepler.transfers.halo.solve import state_problem
from nonkepler.transfers.impulsive.ends import BodyOrbit, LibrationEnd
from nonkepler.transfers.impulsive.request import TransferRequest
from nonkepler.transfers.impulsive.restate import carried, parking_orbit, periodic_orbit

_FLIGHT_TIMES, _GUESSES = 2, 4  # the surveys of a range of flight times, and the guesses from each


def halo_guesses(request: TransferRequest, effort: float) -> list[TrajectoryProblem]:
    """There are none unless the request goes from an orbit about a body onto a periodic orbit, with no flyby.

    The survey is flown in the orbit's CR3BP.
    """
    origin, end, orbit = request.origin, request.destination, periodic_orbit(request.destination)
    if orbit is None or not isinstance(origin, BodyOrbit) or not isinstance(end, LibrationEnd) or request.flybys:
        return []
    times = np.unique(np.linspace(*request.duration, 1 + math.ceil(_FLIGHT_TIMES * effort))[1:])
    guesses = []
    for days in (times / request.model.units.day).tolist():
        with suppress(ConvergenceError, InputError):  # the route may still serve another flight time
            problem = state_problem(orbit, parking_orbit(request, origin), days, phase=end.phase)
            for point in starts(problem, *survey(problem))[0][: math.ceil(_GUESSES * effort)]:
                guesses.append(_on_the_orbit(as_problem(problem, point)))
    return carried(request, guesses)


def _on_the_orbit(guess: TrajectoryProblem) -> TrajectoryProblem:
    """With a last node whose time and model may change."""
    last = TargetNode.last_of(guess)
    node = OrbitNode(last.label, last.t, last.target.orbit, phase=Free(last.phase), guess=last.guess)
    return replace(guess, sequence=[*guess.sequence[:-1], node])
