"""Homoclinic and heteroclinic orbits, from where two tubes' curves cross on a section."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.arcs import Arc
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.sampling import coast_through
from nonkepler.libration.links import Link
from nonkepler.libration.orbit import calmness, struck_bodies
from nonkepler.libration.tubes import Tube
from nonkepler.solvers.two_level import PatchPoints, two_level

_SPLIT = 8
_FINEST = 1e-7  # in phase; finer than this, the rounding of the offset shows
_ROUNDING_GAP = 1e-9  # in the model's unit of speed


@dataclass(frozen=True, eq=False)
class Connection(PatchPoints, Link[CR3BP, Any]):
    """A homoclinic or heteroclinic connection: a free flight from beside one orbit, at t = 0, to beside the other.

    Attributes
    ----------
    times, states : ndarray, shape (n,) and (n, 6)
        The patch points, in the units of the model.
    departure, arrival
        The two orbits.
    departure_phase, arrival_phase
        Where the flight starts and ends, at the offset from each orbit.
    section_state
        Where the two manifolds meet on the Poincare section.
    """

    section_state: Floats = field(repr=False)

    @cached_property
    def trajectory(self) -> Trajectory:
        leg = coast_through(self.model, self.times, self.states, label="connection", piece=self._periods[0] / 2)
        return Trajectory((leg,))


def connections(unstable: Tube, stable: Tube, *, surfaces: bool = True) -> list[Connection]:
    """Find the homoclinic or heteroclinic connections between two planar orbits, from the tubes of their manifolds.

    Each crossing of the two curves on the Poincare section is refined, and made continuous by two-level correction.

    Parameters
    ----------
    unstable, stable : Tube
        The tube that the flights leave along and the one that they arrive along. They must have one Jacobi constant
        and one section. With one orbit for both, the flights are homoclinic.
    surfaces : bool, optional
        Leave out the flights that pass through a body, where the model knows the bodies' radii.

    Returns
    -------
    list of Connection
        The quickest first. The list is empty if the curves do not cross.

    Raises
    ------
    InputError
        If the tubes differ in their model, section or Jacobi constant.

    Examples
    --------
    >>> model, section = nk.EARTH_MOON, nk.Plane("x", 1 - nk.EARTH_MOON.mu)
    >>> first, second = (nk.periodic_orbit(model, "lyapunov", point, jacobi=3.13) for point in ("L1", "L2"))
    >>> flights = nk.connections(nk.tube(first, "unstable", section), nk.tube(second, "stable", section))
    >>> flights[0].delta_v_m_s
    0.0
    """
    if [own.kind for own in (unstable, stable) if isinstance(own, Tube)] != ["unstable", "stable"]:
        raise InputError("the tubes are not valid; give an unstable one and then a stable one")
    planes = [(own.orbit.model.mu, own.section.axis, own.section.value) for own in (unstable, stable)]
    if planes[0] != planes[1]:
        raise InputError(f"the tubes' (mu, axis, value) are {planes[0]} and {planes[1]}; give one model and one plane")
    if abs(unstable.orbit.jacobi - stable.orbit.jacobi) > 1e-9:
        raise InputError(
            f"the orbits' Jacobi constants are {unstable.orbit.jacobi:.12g} and {stable.orbit.jacobi:.12g}; "
            "give equal ones, since no coast joins any others"
        )
    found = _meetings(unstable, stable, unstable.phases, stable.phases)
    joined = (_join(unstable, stable, *phases) for phases in found)
    kept = (one for one in joined if not (surfaces and struck_bodies(one.model, one.times, one.states)))
    return sorted(kept, key=lambda connection: connection.times[-1])


def _meetings(unstable: Tube, stable: Tube, these: Floats, those: Floats) -> list[tuple[float, float]]:
    """The pairs of phases at which the curves cross, each looked at ever closer.

    A chord over a break in a curve can cross the other curve too, but a closer look parts them.
    """
    a, b = unstable._points(unstable._fly(these)), stable._points(stable._fly(those))
    found = []
    for i, j, s, t in _crossings(a, b):
        widths = these[i + 1] - these[i], those[j + 1] - those[j]
        phases = these[i] + s * widths[0], those[j] + t * widths[1]
        if max(widths) > _FINEST:
            # The true crossing may lie a little beyond the chords that cross.
            grid = np.linspace(-1.5, 1.5, 3 * _SPLIT + 1)
            found += _meetings(unstable, stable, *(p + w * grid for p, w in zip(phases, widths, strict=True)))
        else:
            ends = [own._points(own._fly(np.array([p])))[0] for own, p in zip((unstable, stable), phases, strict=True)]
            if np.abs(ends[0] - ends[1]).max() < 1e-5 * np.abs(ends).max():
                found.append((float(phases[0] % 1), float(phases[1] % 1)))
    distinct: list[tuple[float, float]] = []
    for pair in found:
        if all(np.abs((np.subtract(pair, other) + 0.5) % 1 - 0.5).max() > 100 * _FINEST for other in distinct):
            distinct.append(pair)
    return distinct


def _crossings(a: Floats, b: Floats) -> list[tuple[int, int, float, float]]:
    """Chords i of a and j of b that cross, going the same way through the section, and how far along each."""
    p, q = a[:, 0] + 1j * a[:, 1], b[:, 0] + 1j * b[:, 1]
    along_q, found = np.diff(q), []
    for i, along_p in enumerate(np.diff(p)):
        apart = (q[:-1] - p[i]).conj()
        with np.errstate(all="ignore"):
            area = (along_p.conjugate() * along_q).imag
            s, t = (apart * along_q).imag / area, (apart * along_p).imag / area
        crossed = (np.abs(s - 0.5) <= 0.501) & (np.abs(t - 0.5) <= 0.501) & (a[i, 2] * b[:-1, 2] > 0)
        found += [(i, int(j), float(s[j]), float(t[j])) for j in np.flatnonzero(crossed)]
    return found


def _join(unstable: Tube, stable: Tube, departure: float, arrival: float) -> Connection:
    model = unstable.orbit.model
    out, back = (
        model.propagate(
            own._starts(np.array([phase]))[0],
            own._span,
            events=replace(own.section, required=True),
            dense=True,
        )
        for own, phase in ((unstable, departure), (stable, arrival))
    )
    patches = join_arcs(model, out, back, unstable.orbit.period)
    return Connection(
        **vars(patches),
        model=model,
        section_state=read_only(out.final_state.copy()),
        departure_phase=departure,
        arrival_phase=arrival,
        departure=unstable.orbit,
        arrival=stable.orbit,
        _request=requests.given(
            kind="connection",
            **requests.system_keys(model),
            jacobi=unstable.orbit.jacobi,
            **{
                f"{end}_tube": requests.given(
                    orbit=own.orbit._keys, offset_km=model.length_km and abs(own.offset) * model.length_km
                )
                for end, own in (("departure", unstable), ("arrival", stable))
            },
        ),
    )


def join_arcs(model: CR3BP, out: Arc, back: Arc, period: float) -> PatchPoints:
    """One continuous flight from two dense arcs, a forward and a backward one, that end at nearly the same state."""
    total = out.final_time - back.final_time

    def along(times: Floats) -> Floats:
        early = times <= out.final_time
        return np.where(
            early[..., None], out(np.minimum(times, out.final_time)), back(np.clip(times - total, back.final_time, 0))
        )

    # About six patch points a period, each moved to where it is farthest from the bodies.
    count = max(int(6 * total / period), 2)
    candidates = total * (np.arange(1, count)[:, None] + np.linspace(-0.3, 0.3, 7)) / count
    inner = candidates[range(count - 1), calmness(model, along(candidates)).argmax(axis=1)]
    times = np.concatenate([[0], inner, [total]])
    try:
        return two_level(model, times, along(times), fixed_times=[0])
    except ConvergenceError as error:
        if not isinstance(last := error.last, PatchPoints):
            raise
        # A close pass magnifies rounding, which can leave a gap just above the corrector's usual tolerance.
        return two_level(model, last.times, last.states, fixed_times=[0], velocity_tol=_ROUNDING_GAP)
