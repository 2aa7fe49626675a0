"""Where a libration orbit is at a given time and phase, in any model.

Outside the CR3BP a periodic orbit has only quasi-periodic counterparts, one for each time and phase. The optimizer
therefore aims first at the CR3BP's orbit in the pulsating frame, then at a counterpart that is shifted in time, and
last at the counterpart itself.
"""

import math
import reprlib
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.dynamics.arcs import Arc
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.cr3bp import CR3BP, require_cr3bp
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.frames import RotatingFrame
from nonkepler.dynamics.model import Model
from nonkepler.libration.linear import LinearMotion
from nonkepler.libration.lissajous import _second_order, lissajous
from nonkepler.libration.manifolds import displaced
from nonkepler.libration.orbit import PeriodicOrbit, calmness
from nonkepler.libration.quasi import pulsating_frame, quasi_orbit
from nonkepler.libration.tori.invariant import Torus
from nonkepler.solvers.two_level import two_level

_REACH = 2  # revolutions of a counterpart on each side of its node
_PROBES = np.arange(64) / 64


@dataclass(frozen=True)
class LissajousTarget:
    """Any Lissajous orbit of these amplitudes, as an end of a transfer. The optimizer chooses its two phases.

    Parameters
    ----------
    model
        The CR3BP, with its units.
    point
        "L1", "L2" or "L3".
    ay_km, az_km
        The largest |y| and |z|.

    Examples
    --------
    >>> round(nk.LissajousTarget(nk.SUN_EARTH, "L2", ay_km=340_000, az_km=100_000).period, 2)
    3.05
    """

    model: CR3BP = field(repr=False)
    point: str
    _: KW_ONLY
    ay_km: float
    az_km: float

    def __post_init__(self) -> None:
        require_cr3bp(self.model)
        object.__setattr__(self, "point", self._linear.point)
        for name in ("ay_km", "az_km"):
            checks.number(name, getattr(self, name), above=0, at_most=self._linear.gamma * self.model.units.length_km)

    @cached_property
    def _linear(self) -> LinearMotion:
        return LinearMotion(self.model, self.point)

    @property
    def period(self) -> float:
        """That of the linear motion in the plane, in the CR3BP's unit."""
        return math.tau / self._linear.rates[1]


LibrationOrbit = PeriodicOrbit | Torus | LissajousTarget


def require_libration_orbit(orbit: object) -> None:
    if not isinstance(orbit, LibrationOrbit):
        raise InputError(
            f"orbit = {reprlib.repr(orbit)} is no orbit; give a PeriodicOrbit, a Torus or a LissajousTarget"
        )


def torus_place(torus: Torus, phases: Floats) -> tuple[Floats, Floats]:
    """The arguments of `Torus.at` for a track's two phases, in each of which the torus then has the period 1."""
    return math.tau * phases[..., 1] - torus.rotation * phases[..., 0], phases[..., 0]


def torus_phases(torus: Torus, angle: float, phase: float) -> Floats:
    """The inverse of `torus_place`."""
    return np.array([phase, (angle + torus.rotation * phase) / math.tau])


@dataclass(frozen=True, eq=False)
class PairFrame:
    """A CR3BP's coordinates, as those of a model that holds its two bodies."""

    model: Model
    system: CR3BP

    @cached_property
    def _frame(self) -> RotatingFrame | None:
        if isinstance(self.model, EphemerisModel):
            for name in self.system.bodies:
                self.model.body(name)
            return pulsating_frame(self.system)
        if (self.model.system if isinstance(self.model, Bicircular) else self.model) != self.system:
            pair = "-".join(self.system.bodies)
            raise InputError(f"an orbit of the {pair} system is not in this model; give its CR3BP or the ephemeris")
        return None

    @property
    def time(self) -> float:
        """The CR3BP's unit of time in the model's."""
        return 1.0 if self._frame is None else self.system.units.time_s

    def to_model(self, times: Floats | float, states: Floats) -> Floats:
        if self._frame is None:
            return states
        return self._frame.to_j2000(times, states, center=self.model.members[0])  # type: ignore[attr-defined]

    def from_model(self, times: Floats | float, states: Floats) -> Floats:
        if self._frame is None:
            return states
        return self._frame.from_j2000(times, states, center=self.model.members[0])  # type: ignore[attr-defined]


@dataclass(frozen=True, eq=False)
class Counterpart:
    """A ballistic path through patch points, which has the orbit's `phases` at time `t`."""

    model: Model
    t: float
    phases: Floats
    times: Floats
    states: Floats

    @cached_property
    def _arcs(self) -> list[Arc]:
        spans = zip(self.states, self.times, self.times[1:], strict=False)
        return [self.model.propagate(state, span, dense=True) for state, *span in spans]

    def at(self, times: Floats) -> Floats:
        times, result = times.clip(self.times[0], self.times[-1]), np.empty((len(times), 6))
        owners = np.searchsorted(self.times[1:-1], times)
        for owner in np.unique(owners):
            result[owners == owner] = self._arcs[owner](times[owners == owner])
        return result


@dataclass(frozen=True, eq=False)
class OrbitTrack:
    """An orbit's states in a model, as a function of time and of two phases. A periodic orbit has only the first.

    counterpart: a ballistic path that corrects the states near it.
    riding: whether the track is that path alone, whatever the phases.
    """

    orbit: LibrationOrbit
    frame: PairFrame
    counterpart: Counterpart | None = None
    riding: bool = False

    @property
    def exact(self) -> bool:
        """Whether a spacecraft at one of its states stays on it."""
        return self.riding or (not isinstance(self.orbit, LissajousTarget) and isinstance(self.frame.model, CR3BP))

    @property
    def period(self) -> float:
        """In the model's unit."""
        return self.orbit.period * self.frame.time

    @property
    def size(self) -> float:
        """The radius of the smaller body's Hill sphere, in the model's unit."""
        system = self.orbit.model
        return float((system.mu / 3) ** (1 / 3) * system.units.length_km / self.frame.model.units.length_km)

    @property
    def rates(self) -> Floats:
        """Of the two phases, in cycles for each unit of the model's time."""
        if isinstance(self.orbit, PeriodicOrbit):
            return np.array([1 / self.period, 0])
        if isinstance(self.orbit, Torus):
            return np.array([1 / self.period, self.orbit.rotation / (math.tau * self.period)])
        return np.asarray(np.array(self.orbit._linear.rates[1:]) / (math.tau * self.frame.time))

    @property
    def multiplier(self) -> complex:
        """The factor by which the unstable mode grows in a revolution."""
        if isinstance(self.orbit, LissajousTarget):
            return math.exp(self.orbit._linear.rates[0] * self.orbit.period)
        return complex(self.orbit.multipliers[0])

    def __call__(self, times: Floats, phases: Floats) -> Floats:
        if (path := self.counterpart) is None:
            return self.frame.to_model(times, self.ideal(phases))
        if self.riding:
            return path.at(times)
        later = (phases[:, 0] - path.phases[0]) * self.period
        states = self.frame.from_model(path.t + later, path.at(path.t + later))
        if not isinstance(self.orbit, PeriodicOrbit):
            states = states + self.ideal(phases) - self.ideal(path.phases + later[:, None] * self.rates)
        return self.frame.to_model(times, states)

    def ideal(self, phases: Floats) -> Floats:
        """States in the CR3BP, for phases of shape (n, 2). Those of a Lissajous orbit are of second order."""
        if isinstance(self.orbit, PeriodicOrbit):
            return self.orbit.at(phases[:, 0])
        if isinstance(self.orbit, Torus):
            return self.orbit.at(*torus_place(self.orbit, phases))
        harmonics, coefficients = _series(self.orbit)
        return np.asarray((np.exp(1j * math.tau * phases @ harmonics.T) @ coefficients).real)

    def stable(self, phases: Floats) -> Floats:
        """The stable direction in the CR3BP, with a position of unit length."""
        if isinstance(self.orbit, PeriodicOrbit):
            return np.asarray(displaced(self.orbit, -1, phases[:, 0], 1.0) - self.orbit.at(phases[:, 0]))
        if isinstance(self.orbit, Torus):
            return self.orbit.direction("stable", *torus_place(self.orbit, phases))
        direction = self.orbit._linear._basis[:, 1]
        return np.asarray(np.tile(direction / np.linalg.norm(direction[:3]), (len(phases), 1)))

    def near(self, t: float, phases: Floats, *, riding: bool) -> "OrbitTrack":
        """The track corrected by the counterpart that has these phases at this time. May raise ConvergenceError."""
        orbit, model = self.orbit, self.frame.model
        if not isinstance(orbit, LissajousTarget) and isinstance(model, EphemerisModel):
            reach = _REACH - 1  # it adds a revolution on each side
            angle = float(torus_place(orbit, phases)[0]) if isinstance(orbit, Torus) else None
            found = quasi_orbit(
                orbit, t, phase=phases[0], angle=angle, revolutions=reach, revolutions_before=reach, model=model
            )
            return replace(self, counterpart=Counterpart(model, t, phases, found.times, found.states), riding=riding)
        if not isinstance(orbit, LissajousTarget):
            first = _PROBES[calmness(orbit.model, self.ideal(np.outer(_PROBES, [1, 0]))).argmin()] + 1 / 8
            steps = math.floor(4 * (phases[0] - first)) + np.arange(-4 * _REACH, 4 * _REACH + 2)
            later = (first + steps / 4 - phases[0]) * self.period
            times, states = t + later, self.ideal(phases + later[:, None] * self.rates)
        else:
            before = (_REACH - 0.7) * self.period
            xy, z = phases - before * self.rates
            sizes = {"ay_km": orbit.ay_km, "az_km": orbit.az_km}
            seed = lissajous(orbit.model, orbit.point, **sizes, phase_xy=xy, phase_z=z, revolutions=2 * _REACH - 1)
            times, states = t - before + seed.times * self.frame.time, seed.states
        if not isinstance(model, CR3BP):
            states = two_level(model, times, self.frame.to_model(times, states), fixed_times=range(len(times))).states
        return replace(self, counterpart=Counterpart(model, t, phases, times, states), riding=riding)


@lru_cache(maxsize=32)
def orbit_track(model: Model, orbit: LibrationOrbit) -> OrbitTrack:
    """One object for each pair, so that all the nodes on an orbit are evaluated together."""
    return OrbitTrack(orbit, PairFrame(model, orbit.model))


@lru_cache(maxsize=32)
def _series(target: LissajousTarget) -> tuple[Floats, Floats]:
    """The second-order solution as a Fourier series in its two phases."""
    linear, grid = target._linear, np.stack(np.meshgrid(*[np.arange(5.0)] * 2, indexing="ij"), axis=-1).reshape(-1, 2)
    sizes = np.array([target.ay_km, target.az_km]) / target.model.units.length_km
    angles = math.tau * grid / 5 + [math.pi * (linear.point != "L2"), 0]
    states = np.vstack([_second_order(linear, sizes, pair, np.zeros(1)) for pair in angles])
    return (grid + 2) % 5 - 2, np.fft.fft2(states.reshape(5, 5, 6), axes=(0, 1)).reshape(25, 6) / 25  # type: ignore[return-value]
