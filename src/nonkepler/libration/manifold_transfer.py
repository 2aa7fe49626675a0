"""The cheapest single burn from the unstable manifold of one periodic orbit to the stable manifold of another.

Each manifold is a surface with two parameters, a phase and a time. In position the two cross along curves, and the
burn is the difference of their velocities there. Sampled arcs give guesses, from which SLSQP finds the least burn.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics import requests
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.solution import best_of
from nonkepler.libration.links import BurnLink
from nonkepler.libration.manifolds import GOLDEN_ANGLE, beside, offset_size
from nonkepler.libration.neighbors import find_close_pairs
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit
from nonkepler.libration.tori.invariant import Torus

_ARCS, _ARCS_ON_A_TORUS, _SAMPLES = 150, 450, 500
_POSITION_WEIGHT = 15  # a gap in position is worth the speed that closes it in this share of the unit of time
_CLOSE_SHARE = 0.1
_DIFFERENCE = 1e-5
_NUDGES = _DIFFERENCE * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
_MET = 1e-9
_PASSES = Apsis("primary", direction=1, count=None), Apsis("secondary", direction=1, count=None)


@dataclass(frozen=True, eq=False)
class ManifoldTransfer(BurnLink[CR3BP, Any]):
    """A coast off one periodic orbit, one burn, and a coast on to another.

    Attributes
    ----------
    departure, arrival
        The two orbits.
    departure_phase, arrival_phase
        Where the flight starts and ends, at the offset from each orbit.
    burn_time, final_time
        From the start, in the model's unit.
    start, end
        The first and the last state.
    """

    @property
    def burn_time(self) -> float:
        return self._times[1]

    @property
    def final_time(self) -> float:
        return self._times[2]

    @property
    def summary(self) -> dict[str, Any]:
        own = {"departure_phase": self.departure_phase, "arrival_phase": self.arrival_phase}
        return super().summary | {"burn_days": self.burn_time / self.model.units.day, **own}


@dataclass(frozen=True, eq=False)
class _Side:
    """One side of a manifold, flown the way of `sign`. `floors` are the least distances from the two bodies.

    On a torus the samples are spread over the angle too. Each guess is then optimized at its own `angle`.
    """

    orbit: PeriodicOrbit | Torus
    sign: int
    offset: float
    floors: Floats
    angle: float | None = None

    @property
    def arcs(self) -> int:
        return _ARCS_ON_A_TORUS if isinstance(self.orbit, Torus) else _ARCS

    def angles(self, phases: Floats) -> Floats:
        return np.asarray(phases * self.arcs * GOLDEN_ANGLE if self.angle is None else 0 * phases + self.angle)

    def starts(self, phases: Floats) -> Floats:
        return beside(self.orbit, self.sign, self.angles(phases), phases, self.offset)

    def samples(self, longest: float) -> Floats:
        """Rows of (phase, time, state), up to any impact."""
        phases, times = np.arange(self.arcs) / self.arcs, np.linspace(0, longest, _SAMPLES * _ARCS // self.arcs)
        model = self.orbit.model
        surfaces = model.radii_km is not None
        flown = model.propagate_many(
            self.starts(phases), (0, self.sign * longest), times=self.sign * times, surfaces=surfaces
        )
        assert flown.states is not None
        rows = np.dstack([*np.meshgrid(phases, times, indexing="ij"), flown.states]).reshape(-1, 8)
        return np.asarray(rows[np.isfinite(rows[:, 2])])

    def measure(self, place: Floats) -> tuple[Floats, Floats]:
        """At (phase, time), the state and the logarithm of the least clearance; and their partials, shape (7, 2)."""
        places, model = place + _NUDGES, self.orbit.model
        spans = np.outer(places[:, 1], [0, self.sign])
        flown = model.propagate_many(self.starts(places[:, 0]), spans, events=_PASSES, max_steps=20_000)
        passes = np.vstack([flown.final_states, flown.hits.states])[:, None, :3]
        distances = np.linalg.norm(passes - np.outer([-model.mu, 1 - model.mu], [1, 0, 0]), axis=-1)
        clearance = np.full(len(places), np.inf)
        np.minimum.at(
            clearance, np.append(range(len(places)), flown.hits.members), np.log(distances / self.floors).min(axis=1)
        )
        values = np.column_stack([flown.final_states, clearance])
        return values[0], (values[1:3] - values[3:]).T / (2 * _DIFFERENCE)


def manifold_transfer(
    departure: PeriodicOrbit,
    arrival: PeriodicOrbit,
    *,
    max_flight_time_days: float | None = None,
    min_altitude_km: float = 0.0,
    offset: float | None = None,
    offset_km: float | None = None,
    starts: int = 24,
) -> ManifoldTransfer:
    """Find the cheapest single burn that joins the manifolds of two periodic orbits of one system.

    Parameters
    ----------
    departure, arrival
        Unstable orbits, planar or spatial, of any Jacobi constants. Their model needs units.
    max_flight_time_days
        The longest flight, from offset to offset. By default it is four periods of each orbit.
    min_altitude_km
        The least altitude above either body.
    offset, offset_km
        How far from each orbit the flight starts and ends; by default 1e-6 of the model's unit.
    starts
        How many guesses to optimize.

    Returns
    -------
    ManifoldTransfer
        The best local optimum, with the rest in `others`.

    Raises
    ------
    InputError
        If an orbit is stable, or the two are one orbit or belong to different systems.
    ConvergenceError
        If the manifolds do not cross within the flight time.

    Examples
    --------
    >>> import nonkepler as nk
    >>> first, second = (nk.halo(nk.EARTH_MOON, point, az_km=20_000) for point in ("L1", "L2"))
    >>> len(nk.manifold_transfer(first, second, offset_km=50, max_flight_time_days=40, starts=2).burns)
    1
    """
    require_orbit("departure", departure)
    require_orbit("arrival", arrival)
    model, units = departure.model, departure.model.units
    if model.mu != arrival.model.mu:
        raise InputError(
            f"the orbits' mass ratios are {model.mu:g} and {arrival.model.mu:g}; give orbits of one system"
        )
    if np.abs(departure.state - arrival.state).max() < 1e-9:
        raise InputError("departure and arrival are one orbit; give two, or use connections for a homoclinic flight")
    longest = 4 * (departure.period + arrival.period)
    if max_flight_time_days is not None:
        longest = checks.number("max_flight_time_days", max_flight_time_days, above=0, at_most=1e6) * units.day
    if checks.number("min_altitude_km", min_altitude_km) < 0:
        raise InputError(f"min_altitude_km = {min_altitude_km} is below the surface; give 0 or more")
    size, count = offset_size(model, offset, offset_km), checks.whole("starts", starts)
    request = requests.given(
        kind="manifold-transfer", departure=departure._keys, arrival=arrival._keys, offset_km=size * units.length_km,
        max_flight_time_days=longest / units.day, min_altitude_km=min_altitude_km,
    )  # fmt: skip
    return best_of(find_crossings(departure, arrival, longest, min_altitude_km, size, count), request)


def find_crossings(
    departure: PeriodicOrbit | Torus,
    arrival: PeriodicOrbit | Torus,
    longest: float,
    min_altitude_km: float,
    offset: float,
    starts: int,
) -> list[ManifoldTransfer]:
    """The distinct local optima, the cheapest first. Raises ConvergenceError if there is none."""
    model, units = departure.model, departure.model.units
    floors = (np.add(model.radii_km or (0, 0), min_altitude_km) / units.length_km).clip(1e-3 * model.mu ** (1 / 3))
    leaving, arriving = (
        [_Side(orbit, sign, side * offset, floors) for side in (1, -1)]
        for orbit, sign in ((departure, 1), (arrival, -1))
    )
    guesses = _guesses(leaving, arriving, longest, starts)
    optima = filter(None, (_optimize(*guess, longest) for guess in progress.track("Optimizing burns", guesses)))
    found: list[ManifoldTransfer] = []
    for one in sorted(optima, key=lambda one: one.delta_v_m_s):
        if all(abs(one.burn_time - other.burn_time) + abs(one.final_time - other.final_time) > 0.02 for other in found):
            found.append(one)
    if not found:
        raise ConvergenceError(
            f"the manifolds were not found to cross within {longest / units.day:.6g} days; give a larger "
            "max_flight_time_days or offset_km, or more starts",
            guesses,
        )
    return found


def _guesses(
    leaving: list[_Side], arriving: list[_Side], longest: float, count: int
) -> list[tuple[_Side, _Side, Floats]]:
    """Pairs of samples that are close in position and velocity, the closest first, and not close to each other."""
    weights, sides = np.repeat([_POSITION_WEIGHT, 1.0], 3), list(product(leaving, arriving))
    samples, groups = {side: side.samples(longest) for side in (*leaving, *arriving)}, []
    # The two times must fit into the flight, so each eighth of it on the first manifold is searched apart.
    for (number, (out, back)), share in product(enumerate(sides), np.arange(1, 8) / 8):
        these = samples[out][np.abs(samples[out][:, 1] / longest - share + 1 / 16) <= 1 / 16][::3]
        those = samples[back][samples[back][:, 1] <= (1 - share + 1 / 16) * longest]
        if len(these) and len(those):
            groups.append((number, these, those))
    close = find_close_pairs([(a[:, 2:] * weights, b[:, 2:] * weights) for _, a, b in groups], _CLOSE_SHARE)
    tables = [
        np.column_stack([apart, these[here, :2], those[there, :2], np.full(len(apart), number)])
        for (number, these, those), (apart, here, there) in zip(groups, close, strict=True)
    ]
    rows, guesses = np.vstack([np.empty((0, 6)), *tables]), list[tuple[_Side, _Side, Floats]]()
    rows = rows[rows[:, 0].argsort(), 1:]
    while len(rows) and len(guesses) < count:
        guesses.append((*sides[int(rows[0, 4])], rows[0, :4]))
        apart = rows - rows[0]
        apart[:, :4:2] = (apart[:, :4:2] + 0.5) % 1 - 0.5
        rows = rows[(np.abs(apart) > [*2 * [0.08, 0.2 * leaving[0].orbit.period], 0.5]).any(axis=1)]
    return guesses


def _optimize(out: _Side, back: _Side, guess: Floats, longest: float) -> ManifoldTransfer | None:
    """The unknowns are the phase and the time on each manifold."""
    from scipy.optimize import minimize

    angles = float(out.angles(guess[0])), float(back.angles(guess[2]))
    out, back = replace(out, angle=angles[0]), replace(back, angle=angles[1])
    axes = slice(3 if max(out.orbit.az, back.orbit.az) > 1e-9 else 2)
    length = max(out.orbit.ay, back.orbit.ay)
    speed = length * math.tau / out.orbit.period

    @lru_cache(maxsize=1)
    def measure(*unknowns: float) -> tuple[Floats, Floats]:
        """The gap in position and in velocity and the two clearances, with their Jacobian."""
        (here, by_out), (there, by_back) = out.measure(np.array(unknowns[:2])), back.measure(np.array(unknowns[2:]))
        scales = np.repeat([length, speed], 3)
        gaps = np.hstack([by_out[:6], -by_back[:6]]) / scales[:, None]
        jacobian = np.vstack([gaps, [*by_out[6], 0, 0], [0, 0, *by_back[6]]])
        return np.append((here - there)[:6] / scales, [here[6], there[6]]), jacobian

    def rows(kind: str, part: slice, margin: float = 0.0) -> Any:
        return {"type": kind, "fun": lambda u: measure(*u)[0][part] - margin, "jac": lambda u: measure(*u)[1][part]}

    def cost(unknowns: Floats) -> tuple[float, Floats]:
        values, jacobian = measure(*unknowns)
        return float(values[3:6] @ values[3:6]), 2 * values[3:6] @ jacobian[3:6]

    in_time: Any = {"type": "ineq", "fun": lambda u: longest - 1e-7 - u[1] - u[3], "jac": lambda u: [0, -1, 0, -1]}
    bounds = [(value - 0.5, value + 0.5) if row % 2 == 0 else (0.01, longest) for row, value in enumerate(guess)]
    constraints = [rows("eq", axes), rows("ineq", slice(6, 8), 1e-6), in_time]
    found = minimize(cost, guess, jac=True, method="SLSQP", bounds=bounds, constraints=constraints,
                     options={"maxiter": 50, "ftol": 1e-9}).x  # fmt: skip
    values = measure(*found)[0]
    if not (np.abs(values[:3]).max() * length < _MET and values[6:].min() >= 0 and found[1] + found[3] <= longest):
        return None
    phases, (burn, last) = found[::2].copy(), np.cumsum(found[1::2]).tolist()
    start, end = out.starts(phases[:1])[0], back.starts(phases[1:])[0]
    turned = angles + np.floor(phases) * [getattr(side.orbit, "rotation", 0) for side in (out, back)]
    return ManifoldTransfer(
        model=out.orbit.model, departure=out.orbit, arrival=back.orbit, start=start, end=end, _times=(0.0, burn, last),
        departure_phase=float(phases[0] % 1), arrival_phase=float(phases[1] % 1), _angles=tuple(turned.tolist()),
    )  # fmt: skip
