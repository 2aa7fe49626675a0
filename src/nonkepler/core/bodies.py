"""Bodies by name, the dates for which the kernels hold them, and their states straight from SPICE."""

import itertools
import re
import reprlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import GM_KM3_S2, RADIUS_KM
from nonkepler.core.errors import InputError
from nonkepler.core.spice import Kernel, SpkSegment, ephemerides, locked, segments
from nonkepler.core.time import describe

_FRAMES = {"J2000": "J2000", "ecliptic": "ECLIPJ2000", "ECLIPJ2000": "ECLIPJ2000"}
_EARTH_MOON = 3
_ALIASES = {"LUNA": "MOON", "SOL": "SUN", "TERRA": "EARTH"}
# Numbered asteroids have two codes: SPICE's names give 2,000,000 + n, and Horizons writes 20,000,000 + n.
_ASTEROIDS, _HORIZONS_ASTEROIDS = 2_000_000, 20_000_000


@dataclass(frozen=True)
class Body:
    """A celestial body as the loaded SPICE kernels hold it. `body` returns one.

    Attributes
    ----------
    name : str
        SPICE's name of the body that was asked for, such as "MARS".
    naif_id : int
        The NAIF code whose states are used.
    spice_name : str
        SPICE's name for that code, which is "MARS BARYCENTER" where the barycenter stands in for the planet.
    barycenter_used : bool
        Whether the system's barycenter stands in for a planet that no kernel holds.
    gm_km3_s2, radius_km : float or None
        The gravitational parameter and the equatorial radius, or None where they are not known.
    """

    name: str
    naif_id: int
    spice_name: str  # what to ask SPICE for: "MARS BARYCENTER" where that stands in for "MARS"
    barycenter_used: bool
    gm_km3_s2: float | None
    radius_km: float | None


BodyLike = str | int | Body


def body(name: BodyLike) -> Body:
    """Look up a celestial body in the loaded SPICE kernels.

    Parameters
    ----------
    name
        A SPICE name in any letter case, a NAIF code, or a `Body`.

    Returns
    -------
    Body
        A planet that no kernel holds is replaced by its system's barycenter, and `barycenter_used` says so.

    Raises
    ------
    InputError
        If the name is not known, or no loaded kernel holds the body.

    Examples
    --------
    >>> import nonkepler as nk
    >>> mars = nk.body("Mars")
    >>> mars.naif_id, mars.barycenter_used
    (4, True)
    """
    with ephemerides() as (spice, kernels):
        return resolve(spice, kernels, name)


def body_states(target: BodyLike, epochs: ArrayLike, *, center: BodyLike = "SUN", frame: str = "J2000") -> Floats:
    """Read the geometric states of a body from the SPICE kernels, with no correction for light time.

    Parameters
    ----------
    target, center
        The body and the origin, each as a name, a NAIF code or a `Body`.
    epochs
        SPICE epochs, in an array of any shape.
    frame
        "J2000" or "ecliptic".

    Returns
    -------
    ndarray, shape ``epochs.shape + (6,)``
        Positions in km and velocities in km/s.

    Raises
    ------
    InputError
        If the kernels do not cover an epoch. The message gives the dates that they cover.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.body_states("moon", [0.0, 86_400.0], center="earth").shape
    (2, 6)
    """
    times = checks.array("epochs", epochs)
    axes = _FRAMES[checks.choice("frame", frame, _FRAMES)]
    with ephemerides() as (spice, kernels):
        moving, origin = _pair(spice, kernels, target, center)
        require_coverage(kernels, moving, origin, times, times)
        return checks.read_only(sample(moving.naif_id, origin.naif_id, times, axes))


def coverage(target: BodyLike, *, center: BodyLike = "SUN") -> Floats:
    """Find the spans of time for which the loaded kernels hold one body relative to another.

    Parameters
    ----------
    target, center
        The body and the origin, each as a name, a NAIF code or a `Body`.

    Returns
    -------
    ndarray, shape (n, 2)
        The first and last SPICE epoch of each span.

    Raises
    ------
    InputError
        If no loaded kernel holds one of the bodies.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.format_epoch(nk.coverage("moon", center="earth")[0, 1], decimals=0)
    '2650-01-25 00:00:00 TDB'
    """
    with ephemerides() as (spice, kernels):
        return windows(kernels, *(one.naif_id for one in _pair(spice, kernels, target, center)))


def standard_name(name: str) -> str | None:
    """SPICE's name for a body's name or NAIF code, whether or not a kernel holds it. None if it is not known."""
    with locked() as spice:
        code = _known_code(spice, name)
        return None if code is None else _name(spice, code)


# The rest is for use inside `ephemerides`.


def resolve(spice: Any, kernels: tuple[Kernel, ...], name: BodyLike, also: frozenset[int] = frozenset()) -> Body:
    """`also` holds the codes of segments' centers that count as held for this request."""
    if isinstance(name, Body):
        return name
    if not isinstance(name, (str, int, np.integer)) or isinstance(name, bool):
        raise InputError(f"body = {reprlib.repr(name)} is not valid; give a name or a NAIF code")
    held = _held(kernels)
    asked = _code(spice, str(name), held)
    label = _name(spice, asked)
    options = [asked]
    if 100 < asked < 1000 and asked % 100 == 99:
        options.append(asked // 100)
    for one, other in itertools.permutations((_ASTEROIDS, _HORIZONS_ASTEROIDS)):
        if 0 < asked - one < 1_000_000:
            options.append(asked - one + other)
    # Being a segment's center says nothing of where a body is, so a stand-in with its own segments comes first.
    code = next((option for among in (_placed(kernels) | also, held) for option in options if option in among), None)
    if code is None:
        names = reprlib.Repr()
        names.maxlist = 40
        raise InputError(
            f"no loaded kernel holds {label} (NAIF code {asked}); load its SPK with load_kernel, "
            f"or give one of {names.repr([_name(spice, known) for known in sorted(held)])}"
        )
    key = label.removesuffix(" BARYCENTER").lower()
    gm = GM_KM3_S2["earth"] + GM_KM3_S2["moon"] if code == _EARTH_MOON else GM_KM3_S2.get(key)
    for option in options:
        if option in (code, asked if asked > _ASTEROIDS else code) and spice.bodfnd(option, "GM"):
            gm = float(spice.bodvcd(option, "GM", 1)[1][0])
    radius = RADIUS_KM.get(label.lower())
    if radius is None and spice.bodfnd(asked, "RADII"):
        radius = float(spice.bodvcd(asked, "RADII", 3)[1][0])
    return Body(label, code, spice.bodc2s(code), code == asked // 100 and code != asked, gm, radius)


def _pair(spice: Any, kernels: tuple[Kernel, ...], *names: BodyLike) -> tuple[Body, Body]:
    """Two bodies. One that is only a segment's center is used as it stands if the other is given relative to it."""
    first, second = (resolve(spice, kernels, name) for name in names)
    reached = frozenset(link.center for link in chain(kernels, first.naif_id, second.naif_id))
    if reached <= _placed(kernels):
        return first, second
    return resolve(spice, kernels, names[0], reached), resolve(spice, kernels, names[1], reached)


def sample(target: int, center: int, epochs: Floats, frame: str = "J2000") -> Floats:
    """States at covered epochs, by one compiled loop over SPICE."""
    from spiceypy import cyice

    if not epochs.size:
        return np.empty((*epochs.shape, 6))
    states, _ = cyice.spkgeo_v(target, epochs.flatten(), frame, center)
    return np.array(states).reshape(*epochs.shape, 6)


def require_coverage(kernels: tuple[Kernel, ...], target: Body, center: Body, starts: Floats, ends: Floats) -> None:
    """Raise unless each span from `starts` to `ends` is covered throughout."""
    covered = windows(kernels, target.naif_id, center.naif_id)
    last = np.append(covered[:, 1], -np.inf)[np.searchsorted(covered[:, 0], starts, side="right") - 1]
    if np.any(outside := ends > last):
        start, end = starts[outside].flat[0], ends[outside].flat[0]
        asked = f"epoch {describe(start)}" if start == end else f"the span {describe(start)} to {describe(end)}"
        dates = ", ".join(f"{describe(first)} to {describe(final)}" for first, final in covered)
        raise InputError(
            f"{asked} is not within the loaded kernels, which cover {target.name} relative to {center.name} "
            f"{f'from {dates}' if dates else 'at no date'}"
        )


@lru_cache(maxsize=256)
def chain(kernels: tuple[Kernel, ...], *codes: int) -> tuple[SpkSegment, ...]:
    """The segments on which these bodies' states may depend."""
    reached = set(codes)
    while True:
        found = tuple(segment for segment in segments(kernels) if segment.body in reached)
        if (centers := {segment.center for segment in found}) <= reached:
            return found
        reached |= centers


@lru_cache(maxsize=256)
def windows(kernels: tuple[Kernel, ...], target: int, center: int) -> Floats:
    links = chain(kernels, target, center) or segments(kernels)
    covered: list[list[float]] = []
    for start, end in itertools.pairwise(sorted({edge for link in links for edge in (link.start, link.end)})):
        center_of = {link.body: link.center for link in links if link.start <= start and end <= link.end}
        if _ancestors(center_of, target) & _ancestors(center_of, center):
            if covered and covered[-1][1] == start:
                covered[-1][1] = end
            else:
                covered.append([start, end])
    return checks.read_only(np.array(covered).reshape(-1, 2))


def _ancestors(center_of: dict[int, int], code: int) -> set[int]:
    line = set()
    while code not in line:
        line.add(code)
        code = center_of.get(code, code)
    return line


@lru_cache(maxsize=4)
def _held(kernels: tuple[Kernel, ...]) -> frozenset[int]:
    return frozenset(code for segment in segments(kernels) for code in (segment.body, segment.center))


@lru_cache(maxsize=4)
def _placed(kernels: tuple[Kernel, ...]) -> frozenset[int]:
    """The solar system's barycenter, and the bodies that have segments of their own."""
    return frozenset((0, *(segment.body for segment in segments(kernels))))


def _known_code(spice: Any, name: str) -> int | None:
    typed = " ".join(name.upper().split())
    plain = re.sub(r"(?<=[A-Z])[-_\u2013](?=[A-Z])", " ", typed).replace("BARYCENTRE", "BARYCENTER")
    for spelling in (typed, _ALIASES.get(plain, plain)):
        if spelling and spelling.isascii() and spelling.isprintable():
            with spice.no_found_check():
                code, found = spice.bods2c(spelling)
            if found:
                return int(code)
    return None


def _code(spice: Any, name: str, held: frozenset[int]) -> int:
    if (found := _known_code(spice, name)) is not None:
        return found
    codes = sorted({*held, *range(1000), *range(_ASTEROIDS + 1, _ASTEROIDS + 5)})
    known = [label for code in codes if not (label := _name(spice, code)).isdecimal()]
    hint = f"did you mean {meant}? If not, " if (meant := checks.probably_meant(name, known)) else ""
    raise InputError(f"body = {reprlib.repr(name)} is not known; {hint}give a SPICE name such as EARTH, or a NAIF code")


def _name(spice: Any, code: int) -> str:
    name = str(spice.bodc2s(code))
    if name.isdecimal() and 0 < code - _HORIZONS_ASTEROIDS < 1_000_000:
        older = str(spice.bodc2s(code - _HORIZONS_ASTEROIDS + _ASTEROIDS))
        return name if older.isdecimal() else older
    return name
