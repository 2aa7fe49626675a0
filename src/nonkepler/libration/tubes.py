"""A planar orbit's manifold where it cuts a plane: the curve that parts transit from non-transit orbits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.arcs import Batch, Outcome
from nonkepler.dynamics.events import Plane
from nonkepler.libration.manifolds import KINDS, SIDES, displaced, offset_size, time_sign
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit

_FIRST_ARCS, _HALVINGS, _MAX_ARCS = 200, 10, 20_000
_LONGEST_CHORD = 0.02  # as a share of the curve's size


@dataclass(frozen=True, eq=False)
class Tube:
    """One side of a planar orbit's manifold, cut by a Poincare section.

    Points on the section are (y, vy) for a plane of x, and (x, vx) for a plane of y. `phases` and `flights` hold
    every arc, those that missed the section too, with more of them where the curve bends.

    Attributes
    ----------
    orbit, kind, section, duration
        As they were given to `tube`.
    offset : float
        The displacement along the eigenvector, in the model's unit. It is positive toward the smaller body.
    """

    orbit: PeriodicOrbit
    kind: str
    section: Plane
    offset: float
    duration: float

    @property
    def _across(self) -> int:
        return "xy".index(self.section.axis)

    @property
    def _span(self) -> tuple[float, float]:
        return 0, time_sign(self.kind) * self.duration

    def _starts(self, phases: Floats) -> Floats:
        return displaced(self.orbit, time_sign(self.kind), phases, self.offset)

    def _fly(self, phases: Floats) -> Batch:
        return self.orbit.model.propagate_many(self._starts(phases), self._span, events=self.section)

    def _points(self, flights: Batch) -> Floats:
        """With the velocity through the section as a third column."""
        columns = [1 - self._across, 4 - self._across, 3 + self._across]
        return np.where((flights.status == Outcome.EVENT)[:, None], flights.final_states[:, columns], np.nan)

    @cached_property
    def phases(self) -> Floats:
        phases = np.linspace(0, 1, _FIRST_ARCS + 1)
        points = self._points(self._fly(phases))
        if np.isnan(points).all():
            raise ConvergenceError(f"no arc reaches {self.section} in a time of {self.duration:.4g}; give more", self)
        size = np.subtract(*np.nanpercentile(points[:, :2], [95, 5], axis=0))
        for _ in range(_HALVINGS):
            # A close pass has no bound on its speed, so chords are measured on a compressed scale.
            chords = np.diff(np.arcsinh((points[:, :2] - np.nanmedian(points[:, :2], axis=0)) / size), axis=0)
            coarse = (np.hypot(*chords.T) > _LONGEST_CHORD) | np.diff(np.isnan(points[:, 0]))
            if not coarse.any() or len(phases) > _MAX_ARCS:
                break
            middles, places = (phases[:-1] + np.diff(phases) / 2)[coarse], np.flatnonzero(coarse) + 1
            phases, points = (
                np.insert(phases, places, middles),
                np.insert(points, places, self._points(self._fly(middles)), 0),
            )
        return read_only(phases)

    @cached_property
    def flights(self) -> Batch:
        return self._fly(self.phases)

    @property
    def curve(self) -> Floats:
        """The points on the section, shape (n, 2), with NaN for each arc that missed it."""
        return read_only(self._points(self.flights)[:, :2])

    def _closed_curve(self) -> tuple[Floats, float]:
        """The curve, and the sign of the velocity through the section."""
        points = self._points(self.flights)
        if not ((points[:, 2] > 0).all() or (points[:, 2] < 0).all()):
            raise InputError(
                f"the tube does not pass whole through {self.section}, so it has no inside; move the section"
            )
        return points[:, :2], float(np.sign(points[0, 2]))

    def contains(self, point: ArrayLike) -> bool:
        """Whether a point of the section is inside the tube, where the orbits transit."""
        relative = (self._closed_curve()[0] - checks.array("point", point, (2,))) @ [1, 1j]
        return bool(abs(np.angle(relative[1:] * relative[:-1].conj()).sum()) > np.pi)

    def state(self, point: ArrayLike) -> Floats:
        """The state at a point of the section that has the orbit's Jacobi constant and crosses as the tube does."""
        state = np.zeros(6)
        state[self._across] = self.section.value
        state[[1 - self._across, 4 - self._across]] = checks.array("point", point, (2,))
        spare = self.orbit.model.jacobi(state) - self.orbit.jacobi
        if not 0 < spare < np.inf:
            raise InputError(f"point = {point!r} is forbidden at this Jacobi constant; give one nearer the curve")
        state[3 + self._across] = self._closed_curve()[1] * np.sqrt(spare)
        return read_only(state)

    def transit(self, *, depth: float = 0.5) -> Floats:
        """A state inside the tube, this share of the way from its wall to its middle, which passes through the neck."""
        return self._beside_the_wall(checks.number("depth", depth, above=0, at_most=1))

    def non_transit(self, *, distance: float = 0.2) -> Floats:
        """A state outside the tube by this share of its half-width, which turns back at the neck."""
        return self._beside_the_wall(-checks.number("distance", distance, above=0))

    def _beside_the_wall(self, depth: float) -> Floats:
        curve = self._closed_curve()[0]
        middle = (curve[:, 0].min() + curve[:, 0].max()) / 2
        side = curve[:, 0] > middle
        before, after = curve[:-1][side[:-1] != side[1:]], curve[1:][side[:-1] != side[1:]]
        walls = np.sort(before[:, 1] + (middle - before[:, 0]) * (after - before)[:, 1] / (after - before)[:, 0])
        # From the wall of lower speed, beyond which there is more room at this energy.
        wall, opposite = walls[:2] if abs(walls[0]) < abs(walls[-1]) else walls[:-3:-1]
        return self.state([middle, wall + depth * (opposite - wall) / 2])


def tube(
    orbit: PeriodicOrbit,
    kind: str,
    section: Plane,
    *,
    side: str = "toward",
    offset: float | None = None,
    offset_km: float | None = None,
    duration: float | None = None,
) -> Tube:
    """Find the curve in which the manifold of a planar periodic orbit cuts a Poincare section.

    Parameters
    ----------
    orbit : PeriodicOrbit
        An unstable orbit in the plane of the bodies.
    kind : {"stable", "unstable"}
        Which manifold.
    section : Plane
        A plane of x or y. Its `count`, `direction` and gates choose the cut.
    side : {"toward", "away"}, optional
        Whether the arcs start toward the smaller body or away from it.
    offset, offset_km : float, optional
        The displacement in position along the eigenvector, by default 1e-6 of the model's unit.
    duration : float, optional
        The longest that an arc is flown, in the model's unit. By default it is six periods.

    Returns
    -------
    Tube

    Raises
    ------
    InputError
        If the orbit is not planar, or the section does not stop the flight.

    Examples
    --------
    >>> model, section = nk.EARTH_MOON, nk.Plane("x", 1 - nk.EARTH_MOON.mu)
    >>> neck = nk.tube(nk.periodic_orbit(model, "lyapunov", "L1", jacobi=3.17), "unstable", section)
    >>> len(neck.phases) > 50
    True
    """
    require_orbit("orbit", orbit)
    if orbit.az > 1e-9:
        raise InputError(
            f"orbit leaves the plane by {orbit.az:.3g}; give a planar one, since the manifolds of a spatial orbit "
            "do not enclose a region, and do not meet those of another in general"
        )
    if not isinstance(section, Plane) or section.axis not in ("x", "y") or section.count is None:
        raise InputError(f"section = {section!r} is not valid; give a Plane of x or y that stops the flight")
    size = offset_size(orbit.model, offset, offset_km)
    (sign,) = SIDES[checks.choice("side", side, ("toward", "away"))]
    span = 6 * orbit.period if duration is None else checks.number("duration", duration, above=0)
    return Tube(orbit, checks.choice("kind", kind, KINDS), section, sign * size, span)
