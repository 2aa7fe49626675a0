"""Free flights between two invariant tori of one Jacobi constant.

On a plane, each manifold cuts a two-dimensional surface in the four dimensions that the energy leaves, so the two meet
at isolated points. A grid of arcs finds where they come close, and Newton's method finds the meetings.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.dynamics import requests
from nonkepler.dynamics.arcs import Arc, Outcome
from nonkepler.dynamics.events import AXES, Plane
from nonkepler.libration.connections import Connection, join_arcs
from nonkepler.libration.links import ENDS
from nonkepler.libration.manifolds import beside, offset_size, time_sign
from nonkepler.libration.orbit import struck_bodies
from nonkepler.libration.tori.invariant import Torus

_MATCHED = [1, 2, 4, 5]  # y, z, vy and vz; the energy then gives vx
_ITERATIONS, _DIFFERENCE, _LONGEST_STEP = 25, 1e-5, 0.3
_MET, _SAME = 1e-7, 1e-3  # on the section's own scale; and in radians


@dataclass(frozen=True, eq=False)
class TorusConnection(Connection):
    """A free flight between two invariant tori. It has all the attributes of a `Connection` too.

    It starts beside `departure.at(departure_angle, departure_phase)`, and ends beside the like point of `arrival`.
    """

    @property
    def departure_angle(self) -> float:
        return self._angles[0]

    @property
    def arrival_angle(self) -> float:
        return self._angles[1]

    @property
    def _places(self) -> dict[str, dict[str, float]]:
        phases = self.departure_phase, self.arrival_phase
        return {end: {"angle_rad": a, "phase": p} for end, a, p in zip(ENDS, self._angles, phases, strict=True)}

    @property
    def summary(self) -> dict[str, Any]:
        return super().summary | {end: getattr(self, end)._figures | place for end, place in self._places.items()}

    @property
    def _row(self) -> dict[str, Any]:
        places = {f"{end}_{key}": value for end, place in self._places.items() for key, value in place.items()}
        section = {f"section_{axis}": value for axis, value in zip(AXES, self.section_state, strict=True)}
        return {"flight_time_days": self.flight_time_days, **places, **section}


@dataclass(frozen=True, eq=False)
class _Sheet:
    """One manifold on the section. A place on it is a row of (angle, 2 pi phase)."""

    torus: Torus
    kind: str
    offset: float
    section: Plane

    @property
    def span(self) -> tuple[float, float]:
        growth = math.log(abs(self.torus.multipliers[0]))
        return 0, time_sign(self.kind) * self.torus.period * (
            1 - math.log(self.offset) / growth + (self.section.count or 1)
        )

    def starts(self, places: Floats) -> Floats:
        return beside(self.torus, time_sign(self.kind), places[:, 0], places[:, 1] / math.tau, self.offset)

    def cut(self, places: Floats) -> Floats:
        """The states on the section, with NaN for each arc that misses it."""
        flown = self.torus.model.propagate_many(self.starts(places), self.span, events=self.section, max_steps=20_000)
        return np.where((flown.status == Outcome.EVENT)[:, None], flown.final_states, np.nan)

    def arc(self, place: Floats) -> Arc:
        return self.torus.model.propagate(self.starts(place[None])[0], self.span, events=self.section, dense=True)

    def wrapped(self, places: Floats) -> Floats:
        """The same places, with the phase within one period."""
        turns = np.floor(places[:, 1] / math.tau)
        return np.column_stack([places[:, 0] + turns * self.torus.rotation, places[:, 1]]) % math.tau


def torus_connections(
    departure: Torus,
    arrival: Torus,
    *,
    cuts: tuple[int, int] = (1, 1),
    grid: int = 64,
    offset: float | None = None,
    offset_km: float | None = None,
    surfaces: bool = True,
) -> list[TorusConnection]:
    """Find the free flights that leave one torus and arrive on another, past the smaller body.

    Parameters
    ----------
    departure, arrival
        Unstable tori of one Jacobi constant. One torus for both gives homoclinic flights.
    cuts
        At which crossing of the plane x = 1 - mu, counted from each torus, the two manifolds are to meet.
    grid
        The number of arcs along each of a torus's two angles. A finer grid may find more connections.
    offset, offset_km
        How far from each torus the flight starts and ends; by default 1e-6 of the model's unit.
    surfaces
        Leave out the flights that pass through a body, where the model knows the bodies' radii.

    Returns
    -------
    list of TorusConnection
        The quickest first. The list is empty if the manifolds do not meet at these cuts.

    Raises
    ------
    InputError
        If the tori differ in their model or Jacobi constant, or one of them is stable.

    Examples
    --------
    >>> halo = nk.halo(nk.SUN_EARTH, "L1", jacobi=3.00065)
    >>> vertical = nk.periodic_orbit(nk.SUN_EARTH, "vertical", "L2", jacobi=3.00065)
    >>> len(nk.torus_connections(nk.torus(halo, rotation=0.3745), nk.torus(vertical, rotation=0.4224), grid=32))
    4
    """
    for name, torus in (("departure", departure), ("arrival", arrival)):
        if not isinstance(torus, Torus):
            raise InputError(f"{name} = {torus!r} is not a Torus; give one from nonkepler.torus")
        torus.direction("stable", 0.0)  # refuses a torus that has no manifolds
    model = departure.model
    if model.mu != arrival.model.mu or abs(departure.jacobi - arrival.jacobi) > 1e-9:
        raise InputError(
            f"the tori's (mu, jacobi) are ({model.mu:g}, {departure.jacobi:.12g}) and ({arrival.model.mu:g}, "
            f"{arrival.jacobi:.12g}); give equal ones, since no coast joins any others"
        )
    if np.shape(cuts) != (2,):
        raise InputError(f"cuts = {cuts!r} is not valid; give two whole numbers, such as (1, 1)")
    size, counts = offset_size(model, offset, offset_km), [checks.whole("cuts", cut) for cut in cuts]
    leaving, arriving = (
        _Sheet(torus, kind, size, Plane("x", 1 - model.mu, count=count))
        for torus, kind, count in zip((departure, arrival), ("unstable", "stable"), counts, strict=True)
    )
    request = requests.given(
        kind="torus-connection",
        **{
            end: {"orbit": one.orbit._keys, **one._keys}
            for end, one in (("departure", departure), ("arrival", arrival))
        },
        departure_cut=counts[0],
        arrival_cut=counts[1],
        offset_km=model.length_km and size * model.length_km,
    )
    found = []
    for here, there in _meetings(leaving, arriving, checks.whole("grid", grid, at_least=8)):
        out = leaving.arc(here)
        patches = join_arcs(model, out, arriving.arc(there), departure.period)
        if not (surfaces and struck_bodies(model, patches.times, patches.states)):
            one = TorusConnection(
                **vars(patches), model=model, section_state=out.final_state, departure=departure, arrival=arrival,
                departure_phase=float(here[1] / math.tau), arrival_phase=float(there[1] / math.tau),
                _angles=(float(here[0]), float(there[0])), _request=request,
            )  # fmt: skip
            found.append(one)
    return sorted(found, key=lambda connection: connection.times[-1])


def _meetings(leaving: _Sheet, arriving: _Sheet, grid: int) -> list[Floats]:
    """The distinct pairs of places at which the sheets meet, each with shape (2, 2)."""
    from scipy.spatial import KDTree

    places = np.stack(np.meshgrid(*2 * [(np.arange(grid) + 0.5) * math.tau / grid]), axis=-1).reshape(-1, 2)
    cuts = [sheet.cut(places) for sheet in (leaving, arriving)]
    rows = [np.flatnonzero(np.isfinite(cut[:, 0])) for cut in cuts]
    if not all(map(len, rows)):
        return []
    scale = np.nanmedian(np.abs(np.vstack(cuts)[:, _MATCHED]), axis=0).clip(1e-12)

    def compressed(states: Floats) -> Floats:
        """A close pass has no bound on its speed. The last column tells which way the plane is crossed."""
        return np.column_stack([np.arcsinh(states[:, _MATCHED] / scale), 10 * np.sign(states[:, 3])])

    these, those = (compressed(cut[own]) for cut, own in zip(cuts, rows, strict=True))
    apart, nearest = map(np.asarray, KDTree(those).query(these))
    best = np.argsort(apart)[: 6 * grid]
    pairs = np.stack([places[rows[0][best]], places[rows[1][nearest[best]]]], axis=1)

    met = []
    nudges = _DIFFERENCE * np.eye(3, 2, -1)[:, None]
    for _ in range(_ITERATIONS):
        out, back = (
            compressed(sheet.cut((pairs[:, end] + nudges).reshape(-1, 2))).reshape(3, -1, 5)
            for end, sheet in enumerate((leaving, arriving))
        )
        misses = out[0] - back[0]
        partials = np.concatenate([out[1:] - out[0], back[0] - back[1:]])[..., :4].transpose(1, 2, 0) / _DIFFERENCE
        done = np.abs(misses).max(axis=1) < _MET
        met += list(pairs[done])
        going = ~done & np.isfinite(partials).all(axis=(1, 2)) & (misses[:, 4] == 0)
        steps = -(np.linalg.pinv(partials[going]) @ misses[going, :4, None]).reshape(-1, 2, 2)
        pairs = pairs[going] + steps / (np.abs(steps).max(axis=(1, 2), keepdims=True) / _LONGEST_STEP).clip(1)
        pairs = np.stack([leaving.wrapped(pairs[:, 0]), arriving.wrapped(pairs[:, 1])], axis=1)
        # Guesses that have run together need only be followed once.
        pairs = pairs[np.unique(np.round(pairs.reshape(-1, 4) / (30 * _SAME)), axis=0, return_index=True)[1]]
        if not len(pairs):
            break
    distinct: list[Floats] = []
    for pair in met:
        if all(np.abs(np.sin((pair - other) / 2)).max() > _SAME for other in distinct):
            distinct.append(pair)
    return distinct
