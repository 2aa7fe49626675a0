"""The Poincare map of all the bounded motion near a collinear point at one energy (Gomez and Mondelo 2001)."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.arcs import Outcome
from nonkepler.dynamics.cr3bp import COLLINEAR_POINTS, CR3BP
from nonkepler.dynamics.events import AXES, Plane
from nonkepler.libration.named import periodic_orbit
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.tori import corrector, fourier
from nonkepler.libration.tori.family import torus_family
from nonkepler.libration.tori.growth import Growth, center_modes
from nonkepler.libration.tori.invariant import Torus

_UPWARD = Plane("z", direction=1)
_MIRROR = np.array([1.0, 1, -1, 1, 1, -1])
_ROUGH_POINTS = 45  # the tori nearer to the separatrix take much longer, and look the same
_REACH = 0.98  # of the last amplitude found, at which the family may turn back


@dataclass(frozen=True, eq=False)
class PoincareMap:
    """Where the orbits of one Jacobi constant near a libration point cross the plane z = 0 upward.

    Attributes
    ----------
    model, point, jacobi
        The system, the libration point and the Jacobi constant that were asked for.
    orbits
        The periodic orbits by name: "lyapunov", "vertical", and where they exist "northern halo" and "southern halo".
    tori
        The "lissajous" tori about the vertical orbit and the "quasi-halo" tori about the northern halo, outward.
    curves
        For each kind of orbit, a list of arrays of states on the section, with shape (n, 6). A torus gives a closed
        curve, and a spatial periodic orbit one point. The Lyapunov orbit lies in the section and bounds the map.
    remarks
        A sentence for each kind of orbit or each torus that is left out, with the reason.
    """

    model: CR3BP = field(repr=False)
    point: str
    jacobi: float
    orbits: Mapping[str, PeriodicOrbit] = field(repr=False)
    tori: Mapping[str, tuple[Torus, ...]] = field(repr=False)
    curves: Mapping[str, list[Floats]] = field(repr=False)
    remarks: tuple[str, ...]

    @cached_property
    def table(self) -> dict[str, Any]:
        """Every point as a row, with its kind of orbit and the number of its curve."""
        curves = [(name, states) for name, group in self.curves.items() for states in group]
        lengths = [len(states) for _, states in curves]
        columns = dict(zip(AXES, np.vstack([states for _, states in curves]).T, strict=True))
        labels = np.repeat([name for name, _ in curves], lengths)
        return {"orbit": labels, "curve": np.repeat(range(len(curves)), lengths), **columns}


def poincare_map(model: CR3BP, point: str, *, jacobi: float, curves: int = 8) -> PoincareMap:
    """Compute the Poincare map of the center manifold of a collinear point at one Jacobi constant.

    These orbits are too unstable to be found by flying initial conditions, so each curve is cut from a torus.

    Parameters
    ----------
    model
        Any CR3BP.
    point
        "L1", "L2" or "L3".
    jacobi
        The Jacobi constant, which must be below that of the point.
    curves
        How many Lissajous tori to compute, and how many quasi-halos on each side.

    Returns
    -------
    PoincareMap

    Raises
    ------
    InputError
        If the point has no Lyapunov or no vertical orbit of this Jacobi constant.

    Examples
    --------
    >>> list(nk.poincare_map(nk.EARTH_MOON, "L1", jacobi=3.18, curves=1).curves)
    ['lyapunov', 'vertical', 'lissajous']
    """
    point, count = checks.choice("point", point, COLLINEAR_POINTS), checks.whole("curves", curves)
    orbits = {name: periodic_orbit(model, name, point, jacobi=jacobi) for name in ("lyapunov", "vertical")}
    remarks: list[str] = []
    tori = {"lissajous": _tori_about(orbits["vertical"], count, remarks)}
    sections = {
        "lyapunov": [orbits["lyapunov"].at(np.arange(401) / 401)],
        "vertical": [orbits["vertical"].state[None]],
        "lissajous": _cuts(tori["lissajous"], 1.0, remarks),
    }
    try:
        halos = [periodic_orbit(model, "halo", point, jacobi=jacobi, branch=branch) for branch in ("north", "south")]
    except InputError:
        remarks.append("There is no halo orbit at this Jacobi constant.")
    else:
        tori["quasi-halo"] = _tori_about(halos[0], count, remarks)
        for side, halo, mirror in zip(("northern", "southern"), halos, (np.ones(6), _MIRROR), strict=True):
            orbits[f"{side} halo"] = halo
            sections[f"{side} halo"] = [model.propagate(halo.state, (0, halo.period), events=_UPWARD).final_state[None]]
            sections[f"{side} quasi-halo"] = _cuts(tori["quasi-halo"], mirror, remarks)
    return PoincareMap(model, point, float(jacobi), orbits, tori, sections, tuple(dict.fromkeys(remarks)))


def _tori_about(orbit: PeriodicOrbit, count: int, remarks: list[str]) -> tuple[Torus, ...]:
    """Evenly spaced out to where the family ends."""
    if not (modes := center_modes(orbit)):
        remarks.append(f"The {orbit.family} orbit has no center at this Jacobi constant, so no tori surround it.")
        return ()
    growth = Growth(orbit, modes[0], corrector.with_jacobi(orbit.model, orbit.jacobi), _ROUGH_POINTS)
    with suppress(ConvergenceError):
        growth.reach(math.inf)
    try:
        family = torus_family(orbit, amplitude=_REACH * growth.known[-1][0] or 1e-6, members=count)
    except ConvergenceError as error:
        remarks.append(f"No torus was found about the {orbit.family} orbit: {error}.")
        return ()
    reasons = [*family.skipped, *filter(None, [family.ending])]
    remarks += [f"A torus about the {orbit.family} orbit is left out: {reason}." for reason in reasons]
    return tuple(family)


def _cuts(tori: tuple[Torus, ...], mirror: Floats | float, remarks: list[str]) -> list[Floats]:
    """Each torus's curve on the section, flown from a phase at which the whole torus is off the plane."""
    found = []
    for torus in tori:
        starts = torus.at(fourier.grid(2 * max(torus.points, 50) + 1), -0.25 * (torus.orbit.family == "vertical"))
        flown = torus.model.propagate_many(starts * mirror, (0, 1.5 * torus.period), events=_UPWARD)
        if (flown.status == Outcome.EVENT).all() and np.abs(np.diff(flown.final_times)).max() < 0.2 * torus.period:
            found.append(read_only(flown.final_states))
        else:
            remarks.append(f"The torus of amplitude {torus.amplitude:.6g} does not cut the plane in one closed curve.")
    return found
