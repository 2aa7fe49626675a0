"""Stable and unstable manifolds of a periodic orbit or an invariant torus."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.dynamics.arcs import Batch, Outcome
from nonkepler.dynamics.cr3bp import CR3BP, length
from nonkepler.dynamics.events import Event
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit
from nonkepler.libration.tori.invariant import Torus

KINDS = ("stable", "unstable")
SIDES = {"toward": (1,), "away": (-1,), "both": (1, -1)}
_PROBES = np.arange(8) / 8  # the phases at which a side is judged
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # from each arc on a torus to the next, which spreads them evenly
_LEAST_MULTIPLIER = 1.001  # rounding alone splits the pair at 1 by a good part of this, at a close pass


def time_sign(kind: str) -> int:
    """The direction in time that leads away from the orbit."""
    return 1 if checks.choice("kind", kind, KINDS) == "unstable" else -1


def offset_size(model: CR3BP, offset: float | None, offset_km: float | None) -> float:
    return 1e-6 if offset is None and offset_km is None else length(model, "offset", offset, offset_km)


def displaced(orbit: PeriodicOrbit, sign: int, phases: Floats, offsets: Floats | float) -> Floats:
    """States on a manifold, `offsets` in position from the orbit; a positive one leans toward the smaller body.

    The direction is the dominant eigenvector over one period, flown the way of `sign` so that errors shrink.
    """
    end = sign * orbit.period
    arc = orbit.model.propagate(orbit.state, (0, end), stm=True, times=end * np.append(_PROBES, sign * phases % 1))
    assert arc.stm is not None
    assert arc.stms is not None
    values, vectors = np.linalg.eig(arc.stm)
    largest = np.abs(values).argmax()
    if values[largest].imag or abs(values[largest]) < _LEAST_MULTIPLIER:
        raise InputError(
            f"orbit has no {KINDS[sign > 0]} manifold of one dimension: its largest multiplier is "
            f"{values[largest]:.6g}; give an orbit with a real multiplier beyond 1"
        )
    moved, probes = arc.stms @ vectors[:, largest].real, len(_PROBES)
    moved /= np.sqrt(np.square(moved[:, :3]).sum(axis=1, keepdims=True))
    lean = moved[:probes, 0].sum() * (1 - orbit.model.mu - arc.states[:probes, 0].sum() / probes)
    result: Floats = arc.states[probes:] + (moved[probes:].T * (offsets if lean >= 0 else -offsets)).T
    return result


def beside(orbit: PeriodicOrbit | Torus, sign: int, angles: Floats, phases: Floats, offsets: Floats | float) -> Floats:
    """As `displaced`, for a torus too. A periodic orbit ignores the angles."""
    if not isinstance(orbit, Torus):
        return displaced(orbit, sign, phases, offsets)
    directions = orbit.direction(KINDS[sign > 0], angles, phases)
    return np.asarray(orbit.at(angles, phases) + np.reshape(offsets, (-1, 1)) * directions)


@dataclass(frozen=True, eq=False)
class Manifold:
    """The arcs of an invariant manifold, with a row for each.

    Attributes
    ----------
    orbit : PeriodicOrbit
        The orbit whose manifold this is, or the one that `torus` surrounds.
    kind : str
        "stable" or "unstable".
    phases : ndarray, shape (n,)
        Where each arc starts, as a fraction of the period.
    sides : ndarray, shape (n,)
        +1 for an arc that starts toward the smaller body, and -1 for one that starts away from it.
    starts : ndarray, shape (n, 6)
        The states beside the orbit.
    times : ndarray
        The times of the samples. They start from 0 beside the orbit, and run backward on a stable manifold.
    flights : Batch
        Each arc's end, outcome and events, and its states at `times`.
    torus, angles
        On the manifold of an invariant torus, that torus and each arc's angle on it. Otherwise both are None.
    """

    orbit: PeriodicOrbit
    kind: str
    phases: Floats = field(repr=False)
    sides: Floats = field(repr=False)
    starts: Floats = field(repr=False)
    times: Floats = field(repr=False)
    flights: Batch = field(repr=False)
    torus: Torus | None = None
    angles: Floats | None = field(default=None, repr=False)

    @property
    def section(self) -> Floats:
        """The Poincare section: each arc's state at the event that stopped it; NaN where `flights.status` differs."""
        return read_only(np.where((self.flights.status == Outcome.EVENT)[:, None], self.flights.final_states, np.nan))


def manifold(
    orbit: PeriodicOrbit | Torus,
    kind: str,
    *,
    side: str = "both",
    arcs: int | ArrayLike = 100,
    offset: float | None = None,
    offset_km: float | None = None,
    duration: float | None = None,
    events: Event | Iterable[Event] = (),
    surfaces: bool = False,
    samples: int = 0,
    threads: int | None = 1,
) -> Manifold:
    """Fly the stable or unstable manifold of a periodic orbit or an invariant torus, as one batch of arcs.

    Parameters
    ----------
    orbit : PeriodicOrbit or Torus
        It must have a real Floquet multiplier beyond 1.
    kind : {"stable", "unstable"}
        Which manifold. A stable one is flown backward.
    side : {"both", "toward", "away"}, optional
        Whether the arcs start toward the smaller body or away from it.
    arcs : int or array_like, optional
        How many arcs on each side, evenly spaced in phase; or their phases, as fractions of the period. On a torus
        they are spread over its angle too, or are given as rows of (angle, phase).
    offset, offset_km : float, optional
        The displacement in position along the eigenvector, by default 1e-6 of the model's unit.
    duration : float, optional
        How long each arc is flown unless an event stops it, in the model's unit. By default it is two periods.
    events : Event or list of Event, optional
        Events to record, or to stop each arc at, as for `propagate`.
    surfaces : bool, optional
        Stop an arc that reaches the surface of a body.
    samples : int, optional
        How many states to keep along each arc, evenly spaced in time.
    threads : int or None, optional
        How many threads fly the arcs. None uses every core.

    Returns
    -------
    Manifold

    Raises
    ------
    InputError
        If the orbit is stable or complex unstable.

    Examples
    --------
    >>> arcs = nk.manifold(nk.halo(nk.EARTH_MOON, "L1", az_km=10_000), "unstable", arcs=20, offset_km=50, samples=30)
    >>> arcs.flights.states.shape
    (40, 30, 6)
    """
    if not isinstance(orbit, Torus):
        require_orbit("orbit", orbit)
    sign, size = time_sign(kind), offset_size(orbit.model, offset, offset_km)
    end = sign * (2 * orbit.period if duration is None else checks.number("duration", duration, above=0))
    if not np.ndim(arcs):
        count = checks.whole("arcs", arcs)
        each = np.column_stack([np.arange(count) * GOLDEN_ANGLE % math.tau, np.linspace(0, 1, count, False)])
    elif not isinstance(orbit, Torus):
        each = np.outer(checks.array("arcs", arcs, (None,)), [0, 1])
    else:
        each = checks.array("arcs", arcs, (None, 2))
    signs = np.array(SIDES[checks.choice("side", side, SIDES)], dtype=float)
    (angles, phases), sides = np.tile(each.T, len(signs)), np.repeat(signs, len(each))
    starts = beside(orbit, sign, angles, phases, sides * size)
    times = np.linspace(0, end, checks.whole("samples", samples, at_least=0))
    flights = orbit.model.propagate_many(
        starts, (0, end), times=times if samples else None, events=events, surfaces=surfaces, threads=threads
    )
    found = KINDS[sign > 0], read_only(phases), read_only(sides), read_only(starts), read_only(times), flights
    return (
        Manifold(orbit.orbit, *found, orbit, read_only(angles)) if isinstance(orbit, Torus) else Manifold(orbit, *found)
    )
