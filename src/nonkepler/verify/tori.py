"""An invariant torus, proved from the invariant curve that a result gives as its evidence.

The curve is only a claim. It is flown with SciPy's integrator from angles between its points, and must return to
itself, turned by the claimed rotation.
"""

import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.verify import libration, reflight
from nonkepler.verify.flight import Flight
from nonkepler.verify.forces import Forces, cr3bp, jacobi
from nonkepler.verify.items import AuditItem, Items, Unmeasurable, at_most, equal, same
from nonkepler.verify.keys import Keys
from nonkepler.verify.paths import Path, maximum, size

AXES = ("x", "y", "z", "vx", "vy", "vz")
_MOST_EVALUATIONS, _MOST_POINTS = 100_000, 2001
_STEP = 1e-30
_FLIGHT_ERROR = 1e-14  # of the integrator over a period, before the torus's instability multiplies it


def fly_all(mu: float, states: Any, duration: float, dense: bool = False) -> Any:
    """SciPy's solution for many states at once, which may be complex. Its rows are components first."""
    from scipy.integrate import solve_ivp

    calls = itertools.count()

    def rates(_: float, flat: Any) -> Any:
        if next(calls) > _MOST_EVALUATIONS or not np.isfinite(flat).all():
            raise Unmeasurable("flight on the torus", "possible", "it meets a singularity")
        rows = flat.reshape(6, -1)
        return np.concatenate([rows[3:], cr3bp(mu, rows)]).ravel()

    flown = solve_ivp(rates, (0, duration), states.T.ravel(), "DOP853", dense_output=dense, rtol=2.3e-14, atol=1e-16)
    if not flown.success:
        raise Unmeasurable("flight on the torus", "possible", str(flown.message))
    return flown


def interpolate(points: Any, angles: Any) -> Any:
    """The trigonometric polynomial through an odd number of evenly spaced points."""
    harmonics = np.fft.fftfreq(len(points), 1 / len(points))
    waves = np.exp(1j * np.multiply.outer(np.remainder(angles, math.tau), harmonics))
    return points.mean(axis=0) + (waves @ np.fft.fft(points - points.mean(axis=0), axis=0)).real / len(points)


@dataclass(frozen=True, eq=False)
class AuditedTorus:
    """A claimed invariant curve in the CR3BP's units, with its flight over one period."""

    mu: float
    curve: Floats
    period: float
    rotation: float

    @cached_property
    def _angles(self) -> Floats:
        """Off the curve's own points, at which a wrong curve could be made to look right."""
        return (np.arange(len(self.curve)) + 0.37) * math.tau / len(self.curve)

    @cached_property
    def invariance(self) -> tuple[float, float, float]:
        """The largest miss after a period; and the period and the rotation that would make the misses least."""
        ends = fly_all(self.mu, interpolate(self.curve, self._angles), self.period).y[:, -1].reshape(6, -1).T
        before, goals, after = (interpolate(self.curve, self._angles + self.rotation + h) for h in (-1e-4, 0, 1e-4))
        rates = np.hstack([ends[:, 3:], cr3bp(self.mu, ends.T).T])
        partials = np.column_stack([-rates.ravel(), (after - before).ravel() / 2e-4])
        later, further = np.linalg.lstsq(partials, (ends - goals).ravel())[0]
        return float(size(ends - goals).max()), self.period + later, self.rotation + further

    def flown(self, angles: Floats) -> list[Path]:
        """The flight of one period from each of these angles."""
        solution = fly_all(self.mu, interpolate(self.curve, angles), self.period, True)
        times = np.interp(np.arange(4 * len(solution.t) - 3) / 4, range(len(solution.t)), solution.t)
        return [Path(times, states) for states in solution.sol(times).reshape(6, len(angles), -1).transpose(1, 2, 0)]

    def along(self, angle: float, times: Floats) -> Floats:
        """The states of the trajectory that starts on the curve at this angle, at times of any shape."""
        turns, rest = np.divmod(times, self.period)
        states, each = np.empty((*times.shape, 6)), np.unique(turns)
        for turn, path in zip(each, self.flown(angle + self.rotation * each), strict=True):
            states[turns == turn] = path.at(rest[turns == turn])
        return states

    def extents(self) -> Floats:
        """The largest |y| and |z| on the torus, on a fine grid of angles and times."""
        flown = fly_all(self.mu, self.curve, self.period, True)
        times = np.interp(np.arange(16 * len(flown.t) - 15) / 16, range(len(flown.t)), flown.t)
        rows = flown.sol(times).reshape(6, len(self.curve), -1)[1:3]
        return np.array([np.abs(interpolate(own, np.linspace(0, math.tau, 400))).max() for own in rows])

    def stms(self, states: Floats, duration: float) -> tuple[Floats, Floats]:
        """The ends of flights from these states, and their state transition matrices by a complex step."""
        starts = (states[:, None] + 1j * _STEP * np.eye(6)).reshape(-1, 6)
        ends = fly_all(self.mu, starts, duration).y[:, -1].reshape(6, -1, 6).swapaxes(0, 1)
        return ends[..., 0].real, ends.imag / _STEP

    def dominant(self, sign: int) -> tuple[float, Floats]:
        """The growth per period, forward or backward, and the direction that grows, at the curve's points.

        It is found by the power method, and so only on a torus that is clearly unstable.
        """
        grid = np.arange(len(self.curve)) * math.tau / len(self.curve)
        matrices = self.stms(interpolate(self.curve, grid - sign * self.rotation), sign * self.period)[1]
        field, growth = np.tile([1.0, 0.3, 0.2, -0.4, 0.7, 0.1], (len(grid), 1)), 1.0
        for _ in range(60):
            field = (matrices @ interpolate(field, grid - sign * self.rotation)[..., None])[..., 0]
            growth, before = float(np.exp(np.log(size(field)).mean())), growth
            field /= size(field)[:, None]
            if abs(growth / before - 1) < 1e-7:
                break
        return growth, field

    def offset(self, state: Floats, angle: float, phase: float, sign: int) -> tuple[float, float, float, float]:
        """Where a state lies beside the torus, from a guess of its angle and phase: the true angle and phase, and its
        distances along the direction that grows the way of `sign`, and off it.
        """
        turns = sign * math.floor(sign * phase)
        start, step = angle + turns * self.rotation, 1e-4
        before, first, after = interpolate(self.curve, start + step * np.arange(-1, 2))
        (there,), (matrix,) = self.stms(first[None], (phase - turns) * self.period + sign * 1e-300)
        direction = matrix @ interpolate(self.dominant(sign)[1], start)
        flow = np.append(there[3:], cr3bp(self.mu, there)) * self.period
        basis = np.column_stack([matrix @ (after - before) / (2 * step), flow, direction / size(direction[:3])])
        further, later, along = parts = np.linalg.lstsq(basis, state - there)[0]
        return angle + further, phase + later, abs(along), float(size(state - there - basis @ parts))


def in_cr3bp(flight: Flight, asked: libration.Request) -> Flight:
    """The flight as if its model were the orbit's own, in which its evidence is given."""
    if flight.record.model["type"] == "cr3bp":
        return flight
    system = asked.system
    model = {"type": "cr3bp", "mu": system.mu, "length_km": system.length_km, "time_s": system.time_s}
    record = replace(flight.record, model=model | {"bodies": list(system.bodies)})
    return replace(flight, record=record, forces=Forces(record.model))


def evidence(flight: Flight, table: str, columns: tuple[str, ...]) -> Floats:
    try:
        rows = np.column_stack([np.asarray(flight.record.tables[table][key], dtype=float) for key in columns])
    except (KeyError, ValueError):
        raise Unmeasurable(f"{table}.csv", f"the columns {', '.join(columns)}") from None
    if len(rows) % 2 == 0 or len(rows) > _MOST_POINTS or not (np.abs(rows) < 1e3).all():
        raise Unmeasurable(f"{table}.csv", "an odd number of rows of finite numbers", f"{len(rows)} rows")
    return rows


def given_orbit(flight: Flight, asked: libration.Request, prefix: str = "") -> libration.Found:
    """The periodic orbit in the result's evidence, found again and held to the request. Its time 0 is its phase 0."""
    own = in_cr3bp(flight, asked)
    (period, *state), mu = evidence(flight, f"{prefix}periodic_orbit", ("period", *AXES))[0], own.record.model["mu"]
    if not period > 0:
        raise Unmeasurable(f"{prefix}periodic_orbit.csv: period", "above 0", float(period))
    (seed,) = AuditedTorus(mu, np.array([state]), period, 0.0).flown(np.zeros(1))
    days = period * asked.system.time_s / DAY_S
    found = yield from libration.target(
        replace(own, record=replace(own.record, summary={"period_days": days})), asked, seed, on_it=True
    )
    yield found.phase_item(f"{prefix}periodic_orbit.csv: phase", 0, 0, seed.states[0])
    return replace(found, flight=flight)


def invariant_torus(
    flight: Flight, keys: Keys, found: libration.AuditedOrbit, name: str = "torus", prefix: str = ""
) -> Generator[AuditItem, None, AuditedTorus]:
    """The torus that `keys` ask for about the orbit. Its figures are under `name` in the summary."""
    system, mu = found.request.system, found.orbit.mu
    days, rotation = (flight.claim(f"{name}.{key}") for key in ("period_days", "rotation_rad"))
    period = days * DAY_S / system.time_s if isinstance(days, int | float) else math.nan
    if not (0.5 < period / found.orbit.period < 2 and isinstance(rotation, int | float)):
        raise Unmeasurable(f"summary.{name}.period_days, rotation_rad", "a period near the orbit's, and an angle")
    torus = AuditedTorus(mu, evidence(flight, f"{prefix}invariant_curve", AXES), period, rotation)
    growth, (miss, best_period, best_rotation) = found.orbit.largest_multiplier[0], torus.invariance
    allowed, slack = keys.number("tolerance", 1e-10), _FLIGHT_ERROR * growth
    yield at_most(f"{keys.name('tolerance')}: miss of the curve's invariance", allowed, miss, slack)
    angle_tolerance = 1e-8 + 10 * (allowed + slack) / (size(np.ptp(torus.curve, axis=0)) + 1e-300)
    days = best_period * system.time_s / DAY_S
    yield from flight.figure(f"{name}.period_days", days, angle_tolerance * days)
    yield from flight.figure(f"{name}.rotation_rad", best_rotation, angle_tolerance)

    center = evidence(flight, f"{prefix}periodic_orbit", AXES)[0]
    knots = np.linspace(0, math.tau, 4 * len(torus.curve) + 1)
    amplitude_km = (
        maximum(lambda a: size(interpolate(torus.curve, a)[..., :3] - center[:3]), knots)[1] * system.length_km
    )
    if "rotation_rad" in keys:
        yield equal(keys.name("rotation_rad"), keys.number("rotation_rad"), rotation, 1e-9)
    else:
        yield equal(keys.name("amplitude_km"), keys.number("amplitude_km"), amplitude_km, 1e-3 + 1e-7 * amplitude_km)
    flow = np.append(center[3:], cr3bp(mu, center))
    ahead_km = float((torus.curve.mean(axis=0) - center) @ flow / size(flow)) * system.length_km
    yield equal(f"{prefix}invariant_curve.csv: lead of its mean on phase 0 (km)", 0, ahead_km, 1e-3 * amplitude_km)
    energy = float(jacobi(mu, torus.curve).mean())
    if keys.word("hold", ("jacobi", "period"), "jacobi") == "jacobi":
        yield equal(f"{keys.name('hold')}: Jacobi constant", jacobi(mu, center), energy, 1e-11)
    else:
        yield equal(
            f"{keys.name('hold')}: period",
            evidence(flight, f"{prefix}periodic_orbit", ("period",))[0, 0],
            period,
            1e-10,
        )
    yield same(keys.name("mode"), round(keys.number("mode", 0.0)), _mode(torus, center, found.orbit.period))
    yield from flight.figure(f"{name}.amplitude_km", amplitude_km, 1e-3 + 1e-7 * amplitude_km)
    yield from flight.figure(f"{name}.jacobi", energy, 1e-10)
    yield from flight.figure(f"{name}.points", len(torus.curve))
    yield from _shape_figures(flight, torus, name, system.length_km, growth)
    return torus


def claimed_place(flight: Flight, key: str) -> float:
    """A figure of the summary that says where on an orbit to look for an end."""
    if not isinstance(claimed := flight.claim(key), int | float) or not abs(claimed) < 100:
        raise Unmeasurable(f"summary.{key}", "a number")
    return claimed


def follows(
    name: str,
    orbit: libration.AuditedOrbit,
    torus: AuditedTorus,
    place: tuple[float, float, float],
    path: Path,
    slack_km: float = 0.0,
) -> AuditItem:
    """The path keeps to the trajectory on the torus whose angle, phase and time are `place`."""
    space, system, (angle, phase, t) = orbit.flight.space, orbit.request.system, place
    times = (path.times - t) * space.time_s / system.time_s + phase * torus.period
    # Outside the CR3BP the path may lead or lag, so each row is compared with a stretch of the torus's trajectory.
    slips = torus.period * (np.array([0, 1e-7]) if orbit.exact else np.linspace(-1, 1, 61) * orbit.phase_tolerance)
    there = torus.along(angle, times + slips[:, None])
    apart = size(space.in_pair_frame(system.bodies, system.mu, path)[0][:, :3] - there[..., :3])
    apart = (apart - (slips[1] - slips[0]) / 2 * size(there[..., 3:])).min(axis=0)
    allowed_km = reflight.POSITION_LIMIT_KM
    if not orbit.exact:
        allowed_km = orbit.stray * orbit.orbit.scales[0] * system.length_km + orbit.shift_km
    return at_most(name, 0, apart.clip(0).max() * system.length_km, allowed_km + slack_km)


def _shape_figures(flight: Flight, torus: AuditedTorus, name: str, length_km: float, growth: float) -> Items:
    if flight.claim(f"{name}.ay_km") is not None or flight.claim(f"{name}.az_km") is not None:
        extents_km = torus.extents() * length_km
        for key, extent_km in zip(("ay_km", "az_km"), extents_km, strict=True):
            yield from flight.figure(f"{name}.{key}", extent_km, 2e-4 * extents_km.max())
    # The power method cannot tell slow growth from the shear of a stable torus.
    if growth > 3 and flight.claim(f"{name}.stability_index") is not None:
        largest = torus.dominant(1)[0]
        yield from flight.figure(f"{name}.stability_index", (largest + 1 / largest) / 2, 1e-3 * largest)


def _mode(torus: AuditedTorus, center: Floats, period: float) -> int | str:
    """The orbit's center mode that the curve's first harmonic is most like, counted from the most vertical."""
    values, vectors = np.linalg.eig(torus.stms(center[None], period)[1][0])
    # Rounding may split the pair at 1 into two complex numbers, whose eigenvectors are both along the flow.
    flow = np.append(center[3:], cr3bp(torus.mu, center))
    across = np.abs(flow @ vectors) < (1 - 1e-7) * size(flow)
    modes = vectors.T[(values.imag > 0) & (np.abs(np.abs(values) - 1) < 1e-4) & across]
    if not len(modes):
        return "the orbit has no center"
    modes = modes[np.argsort(-size(modes[:, 2::3]))]
    first = np.fft.fft(torus.curve, axis=0)[1 % len(torus.curve)]
    return int(np.abs(modes.conj() @ first).argmax())
