"""`transfer`: the cheapest impulsive transfer from any end to any end, with no first guess."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from nonkepler.core import checks
from nonkepler.core.columns import Columns
from nonkepler.core.errors import InputError
from nonkepler.core.records import has_dates
from nonkepler.core.time import format_epoch
from nonkepler.core.workers import Workers, choose_workers
from nonkepler.dynamics.model import Model, require_model
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.targeting.nodes import BodyNode, EntryNode, OrbitNode
from nonkepler.targeting.parts import Coast
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.solution import TargetedTransfer
from nonkepler.targeting.tracks import LibrationOrbit
from nonkepler.transfers.general.guesses import route_guesses
from nonkepler.transfers.impulsive import torus_ends
from nonkepler.transfers.impulsive.anchors import ARRIVAL, DEPARTURE
from nonkepler.transfers.impulsive.burns import MANEUVER
from nonkepler.transfers.impulsive.ends import EndLike, LibrationEnd, RequiredFlyby, TransferLimits, as_end
from nonkepler.transfers.impulsive.request import TransferRequest, state_request
from nonkepler.transfers.impulsive.search import search

Date = str | float
_MOST_OTHERS = 9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImpulsiveTransfer(TargetedTransfer):
    """The answer of `transfer`. It has all the attributes of a `TargetedTransfer` and of a `Solution` too.

    Attributes
    ----------
    guesses
        How many first guesses the search optimized.
    exhausted
        Whether the search stopped at its effort limit before fresh samples had confirmed the best transfer.
    rejected
        A sentence on each cheaper optimum of the search's simplified problem that could not be solved in the full one.
    """

    guesses: int
    exhausted: bool

    @cached_property
    def _summary(self) -> dict[str, Any]:
        nodes, sizes, last = self.problem.nodes, self._sizes_m_s, self._arrival
        figures: dict[str, Any] = {
            "delta_v_m_s": self.delta_v_m_s,
            "departure_m_s": float(sizes[0]),
            "after_departure_m_s": float(sizes[1:].sum()),
            "arrival_m_s": float(sizes[last]),
            "burn_count": sum(node.burn is not None for node in nodes),
            "flight_time_days": self.flight_time_days,
        }
        if has_dates(self.model.record):
            figures |= {"departure": format_epoch(self.times[0]), "arrival": format_epoch(self.times[last])}
        if isinstance(nodes[0], BodyNode):
            figures |= {key: self.value(key, DEPARTURE) for key in ("c3_km2_s2", "declination_deg", "inclination_deg")}
        if isinstance(nodes[-1], BodyNode | EntryNode):
            figures["arrival_c3_km2_s2"] = self.value("c3_km2_s2", ARRIVAL)
        if isinstance(nodes[-1], OrbitNode) and isinstance(nodes[-1].orbit, PeriodicOrbit) and not nodes[-1].manifold:
            figures["phase"] = float(nodes[-1]._phases[0] % 1)
        for name, node in (("origin", nodes[0]), ("destination", nodes[-1])):
            if isinstance(node, OrbitNode) and isinstance(node.orbit, PeriodicOrbit):
                figures[f"{name}_period_days"] = node.orbit.period_days
        figures |= torus_ends.figures(self)
        return figures | {"primer_peak": self.primer.peak, "lawden_conditions_hold": self.primer.optimal}

    @property
    def summary(self) -> dict[str, Any]:
        """The main figures, with their units in their keys."""
        return dict(self._summary)

    @property
    def _tables(self) -> Mapping[str, Columns]:
        return torus_ends.tables(self)


def transfer(
    origin: EndLike,
    destination: EndLike,
    *,
    model: Model | None = None,
    departure: Date | Sequence[Date] | None = None,
    arrival: Date | Sequence[Date] | None = None,
    flight_time_days: float | Sequence[float] | None = None,
    flybys: Sequence[RequiredFlyby] = (),
    max_burns: int | None = None,
    limits: TransferLimits | None = None,
    objective: str = "delta-v",
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> ImpulsiveTransfer:
    """Find the cheapest impulsive transfer between two ends, with no first guess.

    A survey flies thousands of samples from each end and matches them halfway. The best are optimized by multiple
    shooting, and burns are added where the primer vector asks for them.

    Parameters
    ----------
    origin, destination
        A `BodyOrbit` or `ParkingOrbit`; a `PeriodicOrbit`, `Torus`, `LissajousTarget` or `LibrationEnd`; a `PlanetEnd`;
        a state in the model's units; or, as the destination, an `EntryTarget`.
    model
        Any force model with units. By default it is the CR3BP of an end that is a libration orbit.
    departure, arrival
        A date or an epoch, or the first and last of a window. A model with dates needs at least one of the two.
    flight_time_days
        A number, or the least and the most. It ends at the last burn, or at an entry interface.
    flybys
        Those that the transfer must make, in order. The search may find others.
    max_burns
        The departure counts. By default 2, and one more for each flyby.
    limits
        A `TransferLimits`.
    objective
        "delta-v", or "delta-v-after-departure" where a launcher gives the first burn.
    effort
        The factor on the numbers of samples and guesses.
    seed
        Of the survey's samples. The answer does not depend on the workers.
    threads, executor
        Where the surveys run; by default on a thread for each core.

    Returns
    -------
    ImpulsiveTransfer
        The cheapest found. Its `others` are the other distinct optima.

    Raises
    ------
    InputError
        If the ends, the dates, the limits and the model make no sense together.
    ConvergenceError
        If no transfer is found. It names the condition that the nearest attempt missed, and by how much.

    Examples
    --------
    >>> import nonkepler as nk
    >>> low, high = nk.BodyOrbit("earth", 300, inclination_deg=28.5), nk.BodyOrbit("earth", 35786, inclination_deg=0)
    >>> round(nk.transfer(low, high, model=nk.TwoBody("earth"), flight_time_days=[0.15, 0.3]).delta_v_m_s)
    4231
    """
    if model is None:
        orbits = [end.orbit if isinstance(end, LibrationEnd) else end for end in (destination, origin)]
        if (model := next((one.model for one in orbits if isinstance(one, LibrationOrbit)), None)) is None:
            raise InputError("model is missing; give one, such as nonkepler.EARTH_MOON, since no end names a system")
    require_model(model)
    home = model.home
    ends = as_end("origin", origin, home), as_end("destination", destination, home)
    rules = TransferLimits() if limits is None else limits
    request, keys = state_request(
        model, *ends, departure, arrival, flight_time_days, flybys, max_burns, rules, objective
    )
    return solve_request(request, keys, effort, seed, choose_workers(threads, executor))


def solve_request(
    request: TransferRequest, keys: dict[str, Any], effort: float, seed: int, workers: Workers
) -> ImpulsiveTransfer:
    effort = checks.number("effort", effort, above=0.01, at_most=100)
    seed = checks.whole("seed", seed, at_least=0)
    found = search(request, effort, seed, workers, offered=route_guesses(request, effort, workers))
    answers = []
    for one in found.optima[: _MOST_OTHERS + 1]:
        own: dict[str, Any] = {field.name: getattr(one, field.name) for field in fields(one)}
        own |= {"_request": keys, "problem": _labeled(one.problem), "rejected": found.rejected}
        answers.append(ImpulsiveTransfer(**own, guesses=found.guesses, exhausted=found.exhausted))
    return replace(answers[0], others=tuple(answers[1:]))


def _labeled(problem: TrajectoryProblem) -> TrajectoryProblem:
    """With its added burns numbered in order of time."""
    added = [node.label for node in problem.nodes if node.label.startswith(MANEUVER)]
    names = {label: f"{MANEUVER} {number}" for number, label in enumerate(added, 1)}
    sequence = [
        part if isinstance(part, Coast) else replace(part, label=names.get(part.label, part.label))
        for part in problem.sequence
    ]
    constraints = [replace(one, at=names.get(one.at or "", one.at)) for one in problem.constraints]
    return replace(problem, sequence=sequence, constraints=constraints)
