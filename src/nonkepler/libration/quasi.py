"""A periodic orbit of the CR3BP, moved into the ephemeris (Li 2009, section 2.6)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.bodies import body
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.columns import Columns
from nonkepler.core.constants import SOLAR_SYSTEM
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import describe, format_epoch
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.arcs import Arc
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.frames import RotatingFrame
from nonkepler.dynamics.sampling import coast_through
from nonkepler.dynamics.solution import Solution
from nonkepler.libration.manifolds import displaced, time_sign
from nonkepler.libration.orbit import PeriodicOrbit, calmness, require_orbit
from nonkepler.libration.tori.invariant import Torus
from nonkepler.solvers.two_level import two_level

_PROBES = np.arange(64) / 64
_SPACINGS = 1.0, 0.6, 0.35, 0.2, 0.1  # between patch points, in the CR3BP's unit of time
_SOLAR_TIDE_KM = 700_000  # here the tide is a fifth of the pull
_MOST_REVOLUTIONS = 1000
_CLOSE_PASS = 100  # the range of calmness along an orbit that has one: nearly fivefold in distance


@dataclass(frozen=True, eq=False)
class QuasiOrbit(Solution):
    """A quasi-periodic orbit: a ballistic path in the ephemeris that follows an orbit of the CR3BP.

    Attributes
    ----------
    orbit : PeriodicOrbit
        The orbit that it follows, or the one that `torus` surrounds.
    frame : RotatingFrame
        The pulsating frame, which gives the CR3BP's coordinates.
    epoch, phase : float
        The orbit has this phase at this epoch. The phase counts revolutions at the CR3BP's steady rate.
    start, end : float
        The first and the last epoch at which it may be used.
    times, states : ndarray
        The patch points, on J2000 axes in km and s. They reach a revolution beyond each end, which the directions of
        the manifolds need.
    iterations : int
        How many the two-level corrector took.
    position_gap_km, velocity_gap_km_s : float
        The largest gaps that are left between the patch points' flights.
    torus, angle
        If it follows an invariant torus, it is near `torus.at(angle, phase)`. Otherwise both are None.
    """

    model: EphemerisModel
    orbit: PeriodicOrbit = field(repr=False)
    frame: RotatingFrame = field(repr=False)
    epoch: float
    phase: float
    start: float
    end: float
    times: Floats = field(repr=False)
    states: Floats = field(repr=False)
    iterations: int
    position_gap_km: float
    velocity_gap_km_s: float
    torus: Torus | None = field(default=None, repr=False)
    angle: float | None = field(default=None, repr=False)

    @property
    def period_s(self) -> float:
        """The period of the CR3BP's orbit or torus."""
        return (self.torus or self.orbit).period * self.orbit.model.units.time_s

    @cached_property
    def trajectory(self) -> Trajectory:
        """The path from `start` to `end`."""
        # A patch point very near an end would crowd the rows there.
        clear = 1e-3 * self.period_s
        inner = self.times[(self.start + clear < self.times) & (self.times < self.end - clear)]
        times = np.concatenate([[self.start], inner, [self.end]])
        leg = coast_through(self.model, times, self.at(times), label="quasi-periodic orbit", piece=0.55 * self.period_s)
        return Trajectory((leg,))

    @property
    def summary(self) -> dict[str, Any]:
        own = {"period_days": self.orbit.period_days} if self.torus is None else {"torus": self.torus._figures}
        return super().summary | {"start": format_epoch(self.start), **own}

    @property
    def _tables(self) -> Mapping[str, Columns]:
        if self.torus is not None:
            return self.torus._tables
        # From this path alone, the audit can find only the simplest orbits again. With others it may slip to another
        # family, or fail because the path has many loops or strays far.
        simple = self.orbit.family in (None, "halo", "lyapunov") and self.orbit.point != "L3"
        return {} if simple else self.orbit._evidence

    @property
    def _mission(self) -> Mapping[str, Any]:
        return requests.given(
            kind="quasi-orbit" if self.torus is None else "torus",
            **({} if self.torus is None else {**self.torus._keys, "angle_rad": self.angle}),
            epoch=requests.date(self.start),
            phase=self.phase_at(self.start),
            revolutions=(self.end - self.start) / self.period_s,
            orbit=self.orbit._keys,
            forces=requests.model_keys(self.model)["forces"],
        )

    def epoch_at(self, phase: ArrayLike) -> Floats:
        """The epochs of these phases, which do not wrap: each revolution adds 1."""
        return self.epoch + (checks.array("phase", phase) - self.phase) * self.period_s

    def phase_at(self, epochs: ArrayLike) -> Floats:
        """The inverse of `epoch_at`."""
        return self.phase + (checks.array("epochs", epochs) - self.epoch) / self.period_s

    def at(self, epochs: ArrayLike) -> Floats:
        """J2000 states about the model's center, with shape epochs.shape + (6,)."""
        return self._path(self._within(epochs))

    def transition(self, epoch: float) -> Floats:
        """The transition matrix over one period from `epoch`, on J2000 axes: the counterpart of the monodromy."""
        first = float(self._within(checks.number("epoch", epoch)))
        return read_only(self._transition(first, first + self.period_s))

    def direction(self, kind: str, epochs: ArrayLike) -> Floats:
        """The approximate "stable" or "unstable" direction, with shape epochs.shape + (6,).

        Its position is 1 km long, and leans toward the smaller body. `at(t) + offset_km * direction(kind, t)` starts
        an arc of the manifold. It is continuous in time, so where the multiplier is negative it changes sides in
        each revolution.
        """
        sign, times = time_sign(kind), self._within(epochs)
        flat = times.ravel()
        known = self._unstable if sign > 0 else self._stable
        patches = np.searchsorted(self.times, flat) - (sign > 0)
        spans = np.column_stack([self.times[patches], flat])
        moved = np.einsum("nij,nj->ni", self._matrices(self.states[patches], spans), known[patches])
        return read_only(_unit(moved).reshape(*times.shape, 6))

    def _within(self, epochs: ArrayLike) -> Floats:
        times = checks.array("epochs", epochs)
        slack = 8 * np.spacing(max(abs(self.start), abs(self.end)))
        if (outside := times[(times < self.start - slack) | (times > self.end + slack)]).size:
            raise InputError(
                f"epoch {describe(outside[0])} is not on this orbit; give {describe(self.start)} to "
                f"{describe(self.end)}, or make it with more revolutions"
            )
        return times

    @cached_property
    def _path(self) -> Arc:
        spans = zip(self.states[:-1], self.times[:-1], self.times[1:], strict=True)
        arcs = [self.model.propagate(state, span, dense=True) for state, *span in spans]
        steps = np.vstack([arc._polynomials for arc in arcs if arc._polynomials is not None])
        return replace(arcs[-1], initial_time=self.times[0], _polynomials=steps)

    def _matrices(self, states: Floats, spans: Floats) -> Floats:
        matrices = self.model.propagate_many(states, spans, stm=True).stms
        assert matrices is not None
        return matrices

    def _transition(self, first: float, last: float) -> Floats:
        """Flown from patch point to patch point, either way, so that the path does not drift off the orbit."""
        inner = self.times[(min(first, last) < self.times) & (self.times < max(first, last))]
        ends = np.concatenate([[first], inner if last > first else inner[::-1], [last]])
        result = np.eye(6)
        for matrix in self._matrices(self._path(ends[:-1]), np.column_stack([ends[:-1], ends[1:]])):
            result = matrix @ result
        return result

    def _from_frame(self, epoch: float) -> Floats:
        """The matrix that turns a displacement in `frame` into one on J2000 axes."""
        corners = self.frame.to_j2000(epoch, np.eye(7, 6), center=self.model.members[0])
        result: Floats = (corners[:6] - corners[6]).T
        return result

    def _in_frame(self, epoch: float, sign: int) -> Floats:
        """The transition matrix over one period, forward or backward, in `frame`."""
        end = epoch + sign * self.period_s
        matrix = self._transition(epoch, end) @ self._from_frame(epoch)
        return np.asarray(np.linalg.solve(self._from_frame(end), matrix), dtype=np.float64)

    @cached_property
    def _stable(self) -> Floats:
        return self._carried(-1)

    @cached_property
    def _unstable(self) -> Floats:
        return self._carried(1)

    def _carried(self, sign: int) -> Floats:
        """The direction at each patch point, carried the way of `sign`, in which its errors shrink.

        It starts as the dominant eigenvector over the spare revolution, in the rotating frame.
        """
        displaced(self.orbit, sign, np.zeros(1), 0.0)  # refuses an orbit that has no such manifold
        times, states = self.times[::sign], self.states[::sign]
        values, vectors = np.linalg.eig(self._in_frame(times[0], sign))
        carried = [_unit(self._from_frame(times[0]) @ vectors[:, np.abs(values).argmax()].real)]
        for matrix in self._matrices(states[:-1], np.column_stack([times[:-1], times[1:]])):
            carried.append(_unit(matrix @ carried[-1]))
        result = np.array(carried)[::sign]

        first = (self.start <= self.times) & (self.times < self.start + self.period_s)
        here, there = (
            self.frame.from_j2000(self.times[first], rows[first], center=self.model.members[0])[:, 0]
            for rows in (self.states, self.states + result)
        )
        return result if (there - here).sum() * (1 - self.frame.mu - here.mean()) >= 0 else -result


def _unit(vectors: Floats) -> Floats:
    result: Floats = vectors / np.linalg.norm(vectors[..., :3], axis=-1, keepdims=True)
    return result


def quasi_orbit(
    orbit: PeriodicOrbit | Torus,
    epoch: float,
    *,
    phase: float = 0.0,
    angle: float | None = None,
    revolutions: float = 5.0,
    revolutions_before: float = 0.0,
    model: EphemerisModel | None = None,
    points_per_revolution: int | None = None,
    max_iterations: int = 30,
) -> QuasiOrbit:
    """Move a periodic orbit or an invariant torus of the CR3BP into the ephemeris.

    Its states are placed in the pulsating frame of its two bodies, and made continuous by two-level correction at
    fixed times. The patch points keep clear of the closest pass by a body.

    Parameters
    ----------
    orbit : PeriodicOrbit or Torus
        Its CR3BP must name its bodies.
    epoch, phase : float
        The result is near this phase, a fraction of the period, at this epoch in ephemeris seconds.
    angle : float, optional
        On a torus, the result follows `orbit.at(angle, phase)` as the phase grows. It is 0 by default.
    revolutions, revolutions_before : float, optional
        How far the result reaches after `epoch`, and before it.
    model : EphemerisModel, optional
        By default it has the Sun, the Moon and the planets, and is about the orbit's smaller body.
    points_per_revolution : int, optional
        The number of patch points. By default it is 6, or 3 on an orbit with a close pass; and if that does not
        converge, ever closer points are tried.
    max_iterations : int, optional
        Of the corrector, for each choice of patch points.

    Returns
    -------
    QuasiOrbit

    Raises
    ------
    ConvergenceError
        If no continuous path is found near the orbit. The message says why, where the cause is known.

    Examples
    --------
    >>> orbit = nk.quasi_orbit(nk.halo(nk.EARTH_MOON, "L2", az_km=20_000), nk.et("2030-01-01"), revolutions=1)
    >>> orbit.position_gap_km < 1e-3
    True
    """
    torus, orbit = (orbit, orbit.orbit) if isinstance(orbit, Torus) else (None, orbit)
    require_orbit("orbit", orbit)
    if torus is None and angle is not None:
        raise InputError(f"angle = {angle!r} applies only to an invariant torus; leave it out")
    angle = None if torus is None else checks.number("angle", 0.0 if angle is None else angle)
    epoch, phase = checks.number("epoch", epoch), checks.number("phase", phase)
    after = checks.number("revolutions", revolutions, above=0, at_most=_MOST_REVOLUTIONS)
    before = checks.number("revolutions_before", revolutions_before, at_most=_MOST_REVOLUTIONS)
    if before < 0:
        raise InputError(f"revolutions_before = {revolutions_before} is negative; give 0 or more")
    period_s = (torus or orbit).period * orbit.model.units.time_s
    frame = pulsating_frame(orbit.model)
    model = _model_for(orbit.model, model)

    failures = []
    for pattern in _patterns(orbit, points_per_revolution):
        turns = np.arange(math.floor(phase - before) - 3, math.ceil(phase + after) + 3)
        phases = np.add.outer(turns, pattern).ravel()
        low, high = np.searchsorted(phases, phase - before - 1) - 1, np.searchsorted(phases, phase + after + 1, "right")
        phases = phases[low : high + 1]
        times = epoch + (phases - phase) * period_s
        states = orbit.at(phases) if torus is None else torus.at(angle or 0.0, phases)
        seed = frame.to_j2000(times, states, center=model.members[0])
        try:
            found = two_level(model, times, seed, fixed_times=range(len(times)), max_iterations=max_iterations)
            break
        except ConvergenceError as error:
            failures.append(error)
    else:
        raise ConvergenceError(
            f"the orbit has no counterpart from this start: {failures[0]}; {_advice(orbit)}", failures[0].last
        )
    return QuasiOrbit(
        model, orbit, frame, epoch, phase, epoch - before * period_s, epoch + after * period_s,
        found.times, found.states, found.iterations, found.position_gap, found.velocity_gap, torus, angle,
    )  # fmt: skip


def _patterns(orbit: PeriodicOrbit, points: int | None) -> Iterator[Floats]:
    """The phases of one revolution's patch points: evenly spaced, and then, by default, other choices to try."""
    calm = calmness(orbit.model, orbit.at(_PROBES))
    usual = 3 if calm.max() > _CLOSE_PASS * calm.min() else 6
    count = checks.whole("points_per_revolution", usual if points is None else points, at_least=2)
    yield _PROBES[calm.argmin()] + (np.arange(count) + 0.5) / count
    # An orbit with several loops needs more points, each at the calmest place of its own stretch.
    for spacing in _SPACINGS if points is None else ():
        count = max(math.ceil(orbit.period / spacing), 2)
        stretches = _PROBES[calm.argmin()] + (np.arange(count)[:, None] + np.linspace(0.25, 0.75, 9)) / count
        yield stretches[range(count), calmness(orbit.model, orbit.at(stretches)).argmax(axis=1)]


def _advice(orbit: PeriodicOrbit) -> str:
    if struck := orbit._struck_bodies:
        return f"it passes below the surface of {struck[0].title()}, so give an orbit that clears it"
    reach = np.linalg.norm(orbit.at(_PROBES)[:, :3], axis=1).max() * orbit.model.units.length_km
    if [name.casefold() for name in orbit.model.bodies] == ["earth", "moon"] and reach > _SOLAR_TIDE_KM:
        return f"it reaches {reach:,.0f} km, where the Sun's tide rivals the Earth's pull, so give a smaller orbit"
    return "try another epoch, fewer revolutions or other points_per_revolution"


def pulsating_frame(system: CR3BP, *, origin: str = "barycenter", normalized: bool = True) -> RotatingFrame:
    """The frame of the real bodies that a CR3BP stands for. About the Sun, the Earth stands with its Moon."""
    if system.bodies == ("primary", "secondary"):
        raise InputError("the orbit's CR3BP does not name its bodies; give a named system, or give CR3BP its bodies")
    larger, smaller = map(body, system.bodies)
    secondary = "EARTH BARYCENTER" if (larger.name, smaller.name) == ("SUN", "EARTH") else smaller.name
    return RotatingFrame(larger.name, secondary, origin=origin, normalized=normalized)


def default_bodies(system: CR3BP) -> list[str]:
    """The system's two bodies, the Sun, the Moon and the planets."""
    return list(dict.fromkeys([*SOLAR_SYSTEM, *(body(name).name for name in system.bodies)]))


def _model_for(system: CR3BP, model: EphemerisModel | None) -> EphemerisModel:
    if model is None:
        return EphemerisModel(system.bodies[1], default_bodies(system))
    if not isinstance(model, EphemerisModel):
        raise InputError(f"model = {model!r} is not an EphemerisModel; give one, or None for the default")
    for name in system.bodies:
        model.body(name)
    return model
