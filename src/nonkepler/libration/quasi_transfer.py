"""One burn between the manifolds of two orbits in the ephemeris, which may belong to different three-body systems.

Each orbit's phase is tied to the date, so the unknowns are three epochs: of the departure, the burn and the arrival.
Meeting in position takes all three. The transfers are therefore isolated, and the search lists and ranks them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats
from nonkepler.core.columns import Columns
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import format_epoch
from nonkepler.dynamics import requests
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.solution import best_of
from nonkepler.libration.links import BurnLink
from nonkepler.libration.neighbors import find_close_pairs
from nonkepler.libration.quasi import QuasiOrbit

_ARCS_PER_REVOLUTION, _MOST_ARCS = 40, 1200
_SAMPLE_S = 0.5 * DAY_S
_CLOSING_S = 2 * DAY_S  # a gap in position is worth the speed that closes it in this time
_CLOSE_SHARE = 0.1
_ITERATIONS, _MET_KM = 20, 0.02
_DIFFERENCE, _LONGEST_STEP = 1e-5, 0.05  # in periods


@dataclass(frozen=True, eq=False)
class QuasiTransfer(BurnLink[EphemerisModel, QuasiOrbit]):
    """A coast off one orbit in the ephemeris, one burn, and a coast on to another.

    Attributes
    ----------
    departure, arrival
        The two orbits.
    departure_epoch, burn_epoch, arrival_epoch
        In ephemeris seconds. The flight starts and ends at the offset from each orbit.
    departure_phase, arrival_phase
        Those of the two orbits at the first and the last of these epochs.
    start, end
        The first and the last state.
    """

    @property
    def departure_epoch(self) -> float:
        return self._times[0]

    @property
    def burn_epoch(self) -> float:
        return self._times[1]

    @property
    def arrival_epoch(self) -> float:
        return self._times[2]

    @property
    def _periods(self) -> list[float]:
        return [self.departure.period_s, self.arrival.period_s]

    @property
    def _tables(self) -> Mapping[str, Columns]:
        return {}

    @property
    def summary(self) -> dict[str, Any]:
        dates = {key: format_epoch(getattr(self, key)) for key in ("departure_epoch", "burn_epoch", "arrival_epoch")}
        periods = {f"{end}_period_days": getattr(self, end).orbit.period_days for end in ("departure", "arrival")}
        return super().summary | dates | periods


@dataclass(frozen=True, eq=False)
class _Manifold:
    """An arc is named by its epoch beside the orbit and its side, +1 or -1."""

    orbit: QuasiOrbit
    kind: str
    offset_km: float

    def starts(self, epochs: Floats, sides: Floats) -> Floats:
        return self.orbit.at(epochs) + self.offset_km * sides[:, None] * self.orbit.direction(self.kind, epochs)

    def fly(self, epochs: Floats, sides: Floats, ends: Floats) -> Floats:
        """The arcs' states at `ends`, with NaN for each that strikes a body first."""
        spans = np.column_stack([epochs, ends])
        flown = self.orbit.model.propagate_many(self.starts(epochs, sides), spans, surfaces=True, max_steps=5000)
        return np.where(flown.status[:, None] == 0, flown.final_states, np.nan)

    def samples(self, dates: Floats) -> Floats:
        """Rows of (epoch, side, date, state), for the dates that each arc reaches."""
        orbit, rows = self.orbit, [np.empty((0, 9))]
        count = min(math.ceil((orbit.end - orbit.start) / orbit.period_s * _ARCS_PER_REVOLUTION), _MOST_ARCS)
        epochs, sides = np.tile(np.linspace(orbit.start, orbit.end, count), 2), np.repeat([1.0, -1.0], count)
        for epoch, side, start in zip(epochs, sides, self.starts(epochs, sides), strict=True):
            own = dates[dates > epoch] if self.kind == "unstable" else dates[dates < epoch][::-1]
            if len(own):
                flown = orbit.model.propagate_many([start], (epoch, own[-1]), times=own, surfaces=True, max_steps=2000)
                assert flown.states is not None
                rows.append(np.column_stack([*np.broadcast_arrays(epoch, side, own), flown.states[0]]))
        table = np.vstack(rows)
        return np.asarray(table[np.isfinite(table[:, 3])])


def quasi_transfer(
    departure: QuasiOrbit, arrival: QuasiOrbit, *, offset_km: float = 100.0, starts: int = 200
) -> QuasiTransfer:
    """Find the cheapest single burn between the manifolds of two orbits in the ephemeris.

    The orbits may belong to different systems, such as a Sun-Earth halo orbit and an Earth-Moon one.

    Parameters
    ----------
    departure, arrival
        Unstable orbits from `quasi_orbit`, in one model. The flight starts and ends within their spans of dates.
    offset_km
        How far from each orbit the flight starts and ends.
    starts
        How many guesses to correct.

    Returns
    -------
    QuasiTransfer
        The cheapest that was found, with the rest in `others`.

    Raises
    ------
    InputError
        If the orbits are in different models, or one is stable.
    ConvergenceError
        If the manifolds do not cross.

    Examples
    --------
    >>> model, epoch = nk.EphemerisModel("moon", ["earth", "sun"]), nk.et("2030-01-01")
    >>> halos = [nk.halo(nk.EARTH_MOON, point, az_km=20_000) for point in ("L1", "L2")]
    >>> first, second = (nk.quasi_orbit(halo, epoch, revolutions=3, model=model) for halo in halos)
    >>> len(nk.quasi_transfer(first, second, starts=20).burns)
    1
    """
    for name, orbit in (("departure", departure), ("arrival", arrival)):
        if not isinstance(orbit, QuasiOrbit) or orbit.torus is not None:
            raise InputError(f"{name} = {orbit!r} is not valid; give the result of quasi_orbit for a periodic orbit")
    if departure.model != arrival.model:
        raise InputError("the orbits are in different models; give quasi_orbit the same model for both")
    if arrival.end < departure.start + 4 * _SAMPLE_S:
        raise InputError("arrival ends before a flight from departure could reach it; give it later dates")
    size, count = checks.number("offset_km", offset_km, above=0), checks.whole("starts", starts)
    found = find_dated_crossings(departure, arrival, size, count)
    request = requests.given(
        kind="quasi-transfer", epoch=requests.date(departure.start),
        duration_days=(arrival.end - departure.start) / DAY_S,
        departure=departure.orbit._keys, arrival=arrival.orbit._keys, offset_km=size,
        departure_phase=departure.phase_at(departure.start), arrival_phase=arrival.phase_at(departure.start),
        forces=requests.model_keys(departure.model)["forces"],
    )  # fmt: skip
    return best_of(found, request)


def find_dated_crossings(
    departure: QuasiOrbit, arrival: QuasiOrbit, offset_km: float, starts: int
) -> list[QuasiTransfer]:
    """The distinct transfers, the cheapest first. Raises ConvergenceError if there is none."""
    out, back = _Manifold(departure, "unstable", offset_km), _Manifold(arrival, "stable", offset_km)
    progress.report("Flying the manifolds")
    guesses = _guesses(out, back, starts)
    progress.report("Correcting the crossings")
    found: list[QuasiTransfer] = []
    for row in _corrected(out, back, guesses):
        leaves, arrives, burns = row[:3].tolist()
        if all(abs(burns - other.burn_epoch) + abs(leaves - other.departure_epoch) > 60 for other in found):
            one = QuasiTransfer(
                model=departure.model, departure=departure, arrival=arrival, _times=(leaves, burns, arrives),
                start=out.starts(row[:1], row[3:4])[0], end=back.starts(row[1:2], row[4:])[0],
                departure_phase=float(departure.phase_at(leaves)), arrival_phase=float(arrival.phase_at(arrives)),
                _angles=(departure.angle or 0.0, arrival.angle or 0.0),
            )  # fmt: skip
            found.append(one)
    if not found:
        raise ConvergenceError(
            "the manifolds were not found to cross; give a longer span of dates, or more starts", guesses
        )
    return sorted(found, key=lambda one: one.delta_v_m_s)


def _guesses(out: _Manifold, back: _Manifold, count: int) -> Floats:
    """Rows of (departure, arrival, burn epoch, the two sides), from the samples of one date that are closest."""
    dates = np.arange(out.orbit.start + _SAMPLE_S, back.orbit.end, _SAMPLE_S)
    these, those = out.samples(dates), back.samples(dates)
    if not (len(these) and len(those)):
        return np.empty((0, 5))
    # The date's weight is so large that no sample is matched with one of another date.
    weights = np.array([1e3 / _SAMPLE_S, *3 * [1 / _CLOSING_S], 1, 1, 1])
    ((apart, here, nearest),) = find_close_pairs([(these[:, 2:] * weights, those[:, 2:] * weights)], _CLOSE_SHARE)
    these = these[here]
    rows = np.column_stack([these[:, 0], those[nearest, 0], these[:, 2], these[:, 1], those[nearest, 1]])
    rows, kept = rows[apart.argsort()], list[Floats]()
    near = [0.04 * out.orbit.period_s, 0.15 * back.orbit.period_s, 10 * DAY_S, 1, 1]
    while len(rows) and len(kept) < count:
        kept.append(rows[0])
        rows = rows[(np.abs(rows - rows[0]) > near).any(axis=1)]
    return np.array(kept)


def _corrected(out: _Manifold, back: _Manifold, rows: Floats) -> list[Floats]:
    """Newton's method on the three epochs of every guess at once. Those that leave the orbits' dates are given up."""
    periods, met = np.array([out.orbit.period_s, back.orbit.period_s]), []
    nudges, longest = _DIFFERENCE * periods, _LONGEST_STEP * np.append(periods, periods.max())
    first, last = ([getattr(one.orbit, edge) for one in (out, back)] for edge in ("start", "end"))
    for _ in range(_ITERATIONS):
        inside = ((rows[:, :2] >= first) & (rows[:, :2] + nudges <= last)).all(axis=1)
        rows = rows[inside & (rows[:, 0] + _SAMPLE_S < rows[:, 2]) & (rows[:, 2] + _SAMPLE_S < rows[:, 1])]
        if not len(rows):
            break
        (here, moved_here), (there, moved_there) = (
            [one.fly(rows[:, end] + nudge, rows[:, 3 + end], rows[:, 2]) for nudge in (0, nudges[end])]
            for end, one in enumerate((out, back))
        )
        gaps = here - there
        columns = (moved_here - here)[:, :3] / nudges[0], (there - moved_there)[:, :3] / nudges[1], gaps[:, 3:]
        partials = np.stack(columns, axis=-1)
        done = np.linalg.norm(gaps[:, :3], axis=1) < _MET_KM
        met += list(rows[done])
        going = ~done & np.isfinite(partials).all(axis=(1, 2))
        steps, rows = -(np.linalg.pinv(partials[going]) @ gaps[going, :3, None])[..., 0], rows[going]
        rows[:, :3] += steps / np.abs(steps / longest).max(axis=1, keepdims=True).clip(1)
    return met
