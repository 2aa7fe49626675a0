"""Periodic orbits from a family's name and one number, with no first guess."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Unpack

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import SYNODIC_MONTH_DAYS
from nonkepler.core.errors import InputError
from nonkepler.dynamics import requests
from nonkepler.dynamics.cr3bp import COLLINEAR_POINTS, CR3BP, POINTS, require_cr3bp
from nonkepler.libration import prograde, resonant, richardson, tracing, triangular
from nonkepler.libration.families import Family, Selector, selection
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.symmetry import XZ_PLANE, SymmetricShooting

BRANCHES = ("north", "south")
TRIANGULAR_POINTS = ("L4", "L5")
FAMILIES: dict[str, tuple[str, ...]] = {
    "lyapunov": COLLINEAR_POINTS,
    "vertical": POINTS,
    "halo": COLLINEAR_POINTS,
    "axial": POINTS,
    "butterfly": ("L2",),
    "dragonfly": ("L2",),
    "short-period": TRIANGULAR_POINTS,
    "long-period": TRIANGULAR_POINTS,
    "distant-retrograde": (),
    "distant-prograde": (),
    "low-prograde": (),
    "resonant": (),
}
"""Each family's name, with the points that have one. A point need not be given unless there is a choice."""
_MIRRORED = ("halo", "axial", "butterfly", "dragonfly")
_HOLD_Z = np.eye(4)[1]
_SERIES_REACH = 0.4  # in units of gamma: the series is a sure guess for halos up to this az


def family(
    model: CR3BP,
    name: str,
    point: str | None = None,
    *,
    branch: str = "north",
    resonance: str | None = None,
    piece: int = 0,
) -> Family:
    """Trace a named family of periodic orbits, from the libration point or bifurcation where it starts.

    Parameters
    ----------
    model
        Any CR3BP.
    name, point
        "lyapunov" or "halo" at L1, L2 or L3; "vertical" or "axial" at L1 to L5; "short-period" or "long-period" at L4
        or L5; and with no point "butterfly", "dragonfly", "distant-retrograde", "distant-prograde", "low-prograde" or
        "resonant".
    branch
        "north" or "south", for the families that have a mirror image in the plane of the bodies; the others ignore
        these two. The low prograde family is "west" unless it is "east".
    resonance
        Of the resonant family: "3:1" is three revolutions about the larger body while the bodies make one.
    piece
        Collisions cut a resonant family into pieces. The prograde ones come first, from the highest Jacobi constant.

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If the family does not exist at this point or mass ratio.

    Examples
    --------
    >>> halos = nk.family(nk.EARTH_MOON, "halo", "L2")
    >>> halos[10].az_km > halos[0].az_km
    True
    """
    pieces = _pieces(model, name, point, branch, resonance)
    if checks.whole("piece", piece, at_least=0) >= len(pieces):
        raise InputError(f"piece = {piece} is too large; give {f'0 to {len(pieces) - 1}' if pieces[1:] else 0}")
    return pieces[piece]()


def _pieces(
    model: CR3BP, name: str, point: str | None, branch: str, resonance: str | None
) -> list[Callable[[], Family]]:
    """The separate curves that go by one name. Each is traced only when it is called."""
    require_cr3bp(model)
    name = checks.choice("family", name, FAMILIES)
    side = checks.choice("branch", branch, (*BRANCHES, "west", "east") if name == "low-prograde" else BRANCHES)
    if not (points := FAMILIES[name]) and point is not None:
        raise InputError(f"point = {point!r} does not apply to {name.replace('-', ' ')} orbits; leave it out")
    if points:
        point = points[0] if point is None and len(points) == 1 else checks.choice("point", point, points)
    if name == "resonant":
        p, q = resonant.parse_resonance(resonance)
        return [partial(Family, model, name, None, None, one, 0, f"{p}:{q}") for one in resonant.pieces(model.mu, p, q)]
    if resonance is not None:
        raise InputError(f"resonance = {resonance!r} does not apply to the {name} family; leave it out")

    def traced(label: str | None) -> Family:
        return Family(model, name, point, label, _branch(model.mu, name, point, label == "east"))

    if name == "low-prograde":
        return [partial(traced, label) for label in ("west", "east") if side in (label, *BRANCHES)]
    return [partial(traced, side if name in _MIRRORED else None)]


@lru_cache(maxsize=64)
def _unsymmetric(mu: float, name: str, point: str) -> tracing.Branch:
    if name == "axial":
        return triangular.axial(_unsymmetric(mu, "vertical", point))
    return triangular.from_the_point(mu, name, point)


@lru_cache(maxsize=64)
def _beyond_the_fold(mu: float, *, distant: bool) -> tracing.Branch:
    return tracing.bounded(prograde.from_the_fold(tracing.about_the_smaller_body(mu), distant=distant))


def _branch(mu: float, name: str, point: str | None, east: bool) -> tracing.Branch:
    if point in TRIANGULAR_POINTS:
        return _unsymmetric(mu, name, point)
    if east or name == "distant-prograde":
        return _beyond_the_fold(mu, distant=not east)
    return tracing.named(mu, name, point or "L1")


def periodic_orbit(
    model: CR3BP,
    name: str,
    point: str | None = None,
    *,
    branch: str = "north",
    member: int = 0,
    resonance: str | None = None,
    **by: Unpack[Selector],
) -> PeriodicOrbit:
    """Find the periodic orbit of a named family that has one given value, with no first guess.

    Parameters
    ----------
    model, name, point, branch, resonance
        The family, as for `family`. Low prograde orbits are sought in the west and then in the east, unless `branch`
        names one.
    member : int, optional
        Which orbit, where several have the value. They count from the family's start, or for resonant orbits from the
        most stable.
    **by
        The one value that picks the orbit: `jacobi`, `period`, `period_days`, or `ax`, `ay`, `az` or `periapsis`, each
        in the model's unit or with `_km`. Each is the attribute of that name of a `PeriodicOrbit`.

    Returns
    -------
    PeriodicOrbit

    Raises
    ------
    InputError
        If no member has the value. The message gives the family's range.

    Examples
    --------
    >>> round(nk.periodic_orbit(nk.EARTH_MOON, "distant-retrograde", ay_km=70_000).stability_index, 3)
    1.0
    """
    if resonance is not None and checks.choice("family", name, FAMILIES) == "halo":
        by, resonance = _synodic(model, resonance, by), None
    key, value = selection(by)
    wanted, found = checks.whole("member", member, at_least=0), 0
    pieces = _pieces(model, name, point, branch, resonance)
    for found, orbit in enumerate(_matches(pieces, key, value), 1):
        if found > wanted:
            return replace(orbit, _request=_selector_keys(model, key, value, wanted))
    if found:
        raise InputError(f"member = {member} is too large: {found} have {key} = {value:.10g}; give 0 to {found - 1}")
    raise _outside(pieces, key, value)


def resonant_orbits(model: CR3BP, p: int, q: int, **by: Unpack[Selector]) -> list[PeriodicOrbit]:
    """Find the planar, symmetric orbits that make `p` revolutions about the larger body while the bodies make `q`.

    Parameters
    ----------
    model
        Any CR3BP.
    p, q
        Whole numbers up to 12 with no common factor.
    **by
        One value, as for `periodic_orbit`: usually `jacobi`.

    Returns
    -------
    list of PeriodicOrbit
        Stable and unstable ones, the most stable first. They are the members of every family that continues from a
        Kepler ellipse of this resonance.

    Raises
    ------
    InputError
        If none has the value. The message gives the ranges that exist.

    Examples
    --------
    >>> import nonkepler as nk
    >>> [orbit.stability_index > 1.001 for orbit in nk.resonant_orbits(nk.EARTH_MOON, 3, 1, jacobi=3.1)]
    [False, True]
    """
    key, value = selection(by)
    pieces = _pieces(model, "resonant", None, "north", f"{checks.whole('p', p)}:{checks.whole('q', q)}")
    if found := list(_matches(pieces, key, value)):
        return [replace(one, _request=_selector_keys(model, key, value, member)) for member, one in enumerate(found)]
    raise _outside(pieces, key, value)


def _matches(pieces: list[Callable[[], Family]], key: str, value: float) -> Iterator[PeriodicOrbit]:
    found = (orbit for piece in pieces for orbit in piece()._matches(key, value))
    if pieces[0]().resonance is None:
        return found
    # Two resonant pieces may overlap, and start their orbits at opposite crossings.
    distinct: list[tuple[Floats, PeriodicOrbit]] = []
    for orbit in found:
        mark = np.append(np.sort(orbit.at([0, 0.5])[:, 0]), [orbit.period, orbit.jacobi])
        if all(np.abs(mark - other).max() > 1e-6 for other, _ in distinct):
            distinct.append((mark, orbit))
    return iter(sorted((orbit for _, orbit in distinct), key=lambda orbit: round(orbit.stability_index, 4)))


def _outside(pieces: list[Callable[[], Family]], key: str, value: float) -> InputError:
    families, ranges = [piece() for piece in pieces], list[list[float]]()
    for low, high in sorted(members.range(key) for members in families):
        if ranges and low <= ranges[-1][1]:
            ranges[-1][1] = max(ranges[-1][1], high)
        else:
            ranges.append([low, high])
    title = (replace(families[0], branch=None) if families[1:] else families[0])._title
    valid = " or ".join(f"{low:.10g} to {high:.10g}" for low, high in ranges)
    return InputError(f"{key} = {value:.10g} is outside the {title}; give {valid}")


def _synodic(model: CR3BP, resonance: str, by: Selector) -> Selector:
    """The period of a halo orbit that makes p revolutions in q synodic months."""
    require_cr3bp(model)
    p, q = resonant.parse_resonance(resonance)
    if any(value is not None for value in by.values()):
        raise InputError("resonance is given with another value; give only one")
    if [name.casefold() for name in model.bodies] != ["earth", "moon"]:
        raise InputError(f"resonance = {resonance!r} counts synodic months of the Earth and the Moon; give period_days")
    return {"period_days": SYNODIC_MONTH_DAYS * q / p}


def halo(
    model: CR3BP,
    point: str,
    *,
    branch: str = "north",
    member: int = 0,
    richardson_az_km: float | None = None,
    resonance: str | None = None,
    **by: Unpack[Selector],
) -> PeriodicOrbit:
    """Find the halo orbit or near-rectilinear halo orbit (NRHO) that has one given value, with no first guess.

    Its `state` is the crossing of the xz plane with the largest |z|, which is `az`.

    Parameters
    ----------
    model : CR3BP
        The system.
    point : {"L1", "L2", "L3"}
        The libration point.
    branch : {"north", "south"}, optional
        On the northern branch, z is positive where |z| is largest.
    member : int, optional
        Which orbit, counted from the family's start, where several have the value.
    richardson_az_km : float, optional
        In place of another value, the amplitude of Richardson's series, which is about a tenth below `az_km`. The
        orbit keeps the series' z.
    resonance : str, optional
        In place of another value, the period of an Earth-Moon NRHO: "9:2" makes nine revolutions in two synodic months.
    **by
        The one value that picks the orbit: `jacobi`, `period`, `period_days`, or `ax`, `ay`, `az` or `periapsis`, each
        in the model's unit or with `_km`. Each is the attribute of that name of a `PeriodicOrbit`.

    Returns
    -------
    PeriodicOrbit

    Raises
    ------
    InputError
        If no member has the value. The message gives the family's range.

    Examples
    --------
    >>> round(nk.halo(nk.SUN_EARTH, "L1", az_km=120_000).period_days)
    178
    >>> round(nk.halo(nk.EARTH_MOON, "L2", branch="south", resonance="9:2").period_days, 3)
    6.562
    """
    require_cr3bp(model)
    point, branch = checks.choice("point", point, COLLINEAR_POINTS), checks.choice("branch", branch, BRANCHES)
    if resonance is not None:
        by = _synodic(model, resonance, by)
    if richardson_az_km is not None:
        if any(value is not None for value in by.values()):
            raise InputError("richardson_az_km is given with another value; give only one")
        amplitude = checks.number("richardson_az_km", richardson_az_km, above=0) / model.units.length_km
        found = halo(model, point, branch=branch, member=member, az=richardson.crossing(model.mu, point, amplitude)[1])
        return replace(found, _request=requests.given(richardson_az_km=richardson_az_km, member=member or None))
    key, value = selection(by)
    if key in ("az", "az_km") and member == 0 and point != "L3":
        orbit = _from_series(model, point, value if key == "az" else value / model.units.length_km)
        if orbit is not None:
            orbit = replace(
                orbit, family="halo", point=point, branch=branch, _request=_selector_keys(model, key, value, 0)
            )
            return orbit if branch == "north" else orbit._mirrored()
    return periodic_orbit(model, "halo", point, branch=branch, member=member, **by)


def _selector_keys(model: CR3BP, key: str, value: float, member: int) -> dict[str, Any]:
    """The value that was asked, in km or days as a mission gives it, where the model has units."""
    if key != "jacobi" and not key.endswith(("_km", "_days")) and model.length_km and model.time_s:
        key, value = (
            ("period_days", value / model.units.day) if key == "period" else (f"{key}_km", value * model.length_km)
        )
    return requests.given(**{key: value}, member=member or None)


def _from_series(model: CR3BP, point: str, az: float) -> PeriodicOrbit | None:
    """A shortcut to the family's first member of this az. None where the series is not close enough to be sure."""
    series = richardson.coefficients(model.mu, point)
    if az > _SERIES_REACH * series.gamma or model.mu > 0.05:
        return None
    amplitude = az * az / richardson.crossing(model.mu, point, az)[1]
    x, _, vy, period = richardson.crossing(model.mu, point, amplitude)
    shooting = SymmetricShooting(model, XZ_PLANE, x, series.gamma)
    node = shooting.correct(np.array([0, az / series.gamma, vy / series.gamma, period / 2]), _HOLD_Z)
    if node is None or abs(2 * node.point[3] / period - 1) > 0.05 or abs(node.point[0]) > 0.1:
        return None
    return shooting.orbit(node.point)
