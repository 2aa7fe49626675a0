"""Approximate manifolds of a quasi-periodic orbit, and how close they come to a body (Li 2009, Figs. 4 and 5)."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.dynamics.arcs import Batch, Outcome
from nonkepler.dynamics.events import Event
from nonkepler.libration.manifolds import KINDS, SIDES, offset_size, time_sign
from nonkepler.libration.quasi import QuasiOrbit


@dataclass(frozen=True, eq=False)
class QuasiManifold:
    """The arcs of a quasi-periodic orbit's approximate manifold, with a row for each.

    Attributes
    ----------
    orbit : QuasiOrbit
        The orbit whose manifold this is.
    kind : str
        "stable" or "unstable".
    epochs, starts : ndarray
        Each arc's epoch and state beside the orbit.
    sides : ndarray
        +1 for an arc that starts toward the smaller body, and -1 for one that starts away from it.
    flights : Batch
        Each arc's end, outcome and events. A stable arc is flown backward.
    """

    orbit: QuasiOrbit = field(repr=False)
    kind: str
    epochs: Floats = field(repr=False)
    sides: Floats = field(repr=False)
    starts: Floats = field(repr=False)
    flights: Batch = field(repr=False)

    @property
    def phases(self) -> Floats:
        return read_only(self.orbit.phase_at(self.epochs))

    def distances_km(self, body: str) -> Floats:
        """Each arc's distance from `body` at the event that stopped it; NaN where none did."""
        model, flights = self.orbit.model, self.flights
        place = model.body_states(body, flights.final_times)
        distances = np.linalg.norm(flights.final_states[:, :3] - place[:, :3], axis=1)
        return read_only(np.where(flights.status == Outcome.EVENT, distances, np.nan))


def quasi_manifold(
    orbit: QuasiOrbit,
    kind: str,
    *,
    side: str = "both",
    arcs: int | ArrayLike = 100,
    offset_km: float | None = None,
    duration_days: float | None = None,
    events: Event | Iterable[Event] = (),
    surfaces: bool = False,
    threads: int | None = 1,
) -> QuasiManifold:
    """Fly the approximate stable or unstable manifold of an orbit in the ephemeris, as one batch of arcs.

    Parameters
    ----------
    orbit : QuasiOrbit
        An unstable orbit from `quasi_orbit`.
    kind : {"stable", "unstable"}
        Which manifold. A stable one is flown backward.
    side : {"both", "toward", "away"}, optional
        Whether the arcs start toward the smaller body or away from it.
    arcs : int or array_like, optional
        How many arcs on each side, evenly spaced in time over the whole orbit; or their epochs.
    offset_km : float, optional
        The displacement in position, by default 1e-6 of the CR3BP's unit of length.
    duration_days : float, optional
        How long each arc is flown unless an event stops it. By default it is two periods.
    events : Event or list of Event, optional
        Events to record, or to stop each arc at, as for `propagate`.
    surfaces : bool, optional
        Stop an arc that reaches the surface of a body.
    threads : int or None, optional
        How many threads fly the arcs. None uses every core.

    Returns
    -------
    QuasiManifold

    Raises
    ------
    InputError
        If the orbit is stable.

    Examples
    --------
    >>> orbit = nk.quasi_orbit(nk.halo(nk.EARTH_MOON, "L2", az_km=20_000), nk.et("2030-01-01"), revolutions=1)
    >>> nk.quasi_manifold(orbit, "unstable", arcs=5, offset_km=50).starts.shape
    (10, 6)
    """
    if not isinstance(orbit, QuasiOrbit):
        raise InputError(f"orbit = {orbit!r} is not a QuasiOrbit; give one from quasi_orbit")
    sign, system = time_sign(kind), orbit.orbit.model
    size = offset_size(system, None, offset_km) * system.units.length_km
    days = 2 * orbit.orbit.period_days if duration_days is None else duration_days
    duration = sign * DAY_S * checks.number("duration_days", days, above=0)
    if np.ndim(arcs):
        each = checks.array("arcs", arcs, (None,))
    else:
        each = np.linspace(orbit.start, orbit.end, checks.whole("arcs", arcs), endpoint=False)
    signs = np.array(SIDES[checks.choice("side", side, SIDES)], dtype=float)
    starts = (orbit.at(each) + size * signs[:, None, None] * orbit.direction(kind, each)).reshape(-1, 6)
    epochs, sides = np.tile(each, len(signs)), np.repeat(signs, len(each))
    spans = np.column_stack([epochs, epochs + duration])
    flights = orbit.model.propagate_many(starts, spans, events=events, surfaces=surfaces, threads=threads)
    return QuasiManifold(orbit, KINDS[sign > 0], read_only(epochs), read_only(sides), read_only(starts), flights)
