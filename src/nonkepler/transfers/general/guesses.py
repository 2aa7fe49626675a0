"""The first guesses that the named routes offer to the general search."""

from contextlib import suppress
from functools import partial

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Workers
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.transfers.earth_return.guesses import return_guesses
from nonkepler.transfers.halo.offered import halo_guesses
from nonkepler.transfers.impulsive.request import TransferRequest
from nonkepler.transfers.low_energy.guesses import low_energy_guesses
from nonkepler.transfers.lunar_flyby.guesses import flyby_guesses


def route_guesses(request: TransferRequest, effort: float, workers: Workers) -> list[TrajectoryProblem]:
    """Problems of the request's rough model, from every route that applies.

    A route gives none if it finds nothing, or if the request is outside its own ranges. The general survey remains.
    """
    routes = (
        partial(low_energy_guesses, request, effort, workers),
        partial(return_guesses, request.rough, effort, workers),
        partial(flyby_guesses, request.rough, effort, workers),
        partial(halo_guesses, request.rough, effort),
    )
    guesses: list[TrajectoryProblem] = []
    for route in routes:
        with suppress(ConvergenceError, InputError):
            guesses += route()
    return guesses
