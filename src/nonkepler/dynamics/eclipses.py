"""Eclipses along a dated trajectory, with each entry and exit found as a root."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from nonkepler.core.bodies import Body, BodyLike, body
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S, RADIUS_KM
from nonkepler.core.errors import InputError
from nonkepler.core.time import describe, format_epoch
from nonkepler.core.trajectory import Trajectory
from nonkepler.core.vectors import cross
from nonkepler.dynamics import chebyshev as tables
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.frames import ecliptic_to_j2000
from nonkepler.dynamics.model import Model, require_dates

_SUN = 10
_LEAST_SIZE = 0.1  # of the Sun's apparent radius: a smaller body makes a transit, which hides under 1% of the disc
_LONGEST_STEP_S = DAY_S / 8  # follows the shadow of a moon past a spacecraft whose own rows are far apart
_TIME_TOLERANCE_S = 1e-3

Gauge = Callable[[Floats], Floats]


class Eclipse(NamedTuple):
    """One passage through a body's shadow, from the first contact of the two discs to the last.

    Attributes
    ----------
    body : str
        The body that hides the Sun.
    kind : str
        "total" if the whole Sun is hidden at some time, "annular" if the body passes wholly inside the Sun's disc,
        and otherwise "partial".
    entry, exit : str
        The dates of entry into the penumbra and of exit from it.
    minutes, umbra_minutes : float
        The whole duration, and the part of it in the umbra.
    hidden_percent : float
        The largest share of the Sun's disc that is hidden.
    entry_epoch, exit_epoch, umbra_entry_epoch, umbra_exit_epoch : float
        SPICE epochs. Those of the umbra are NaN if the spacecraft does not enter it.
    whole : bool
        False if the trajectory starts or ends in this eclipse, so that only a part of it is given.
    """

    body: str
    kind: str
    entry: str
    exit: str
    minutes: float
    umbra_minutes: float
    hidden_percent: float
    entry_epoch: float
    exit_epoch: float
    umbra_entry_epoch: float
    umbra_exit_epoch: float
    whole: bool


def find_eclipses(model: Model, trajectory: Trajectory, bodies: Iterable[BodyLike] | None = None) -> list[Eclipse]:
    """In order of entry. By default the bodies are those of the model that ever look a tenth as wide as the Sun."""
    record = require_dates(model, "this trajectory")
    center, rows = body(record["center"]), np.unique(trajectory.times)
    turn = np.asarray if record["frame"] == "J2000" else ecliptic_to_j2000

    def seen(target: Body, times: Floats) -> Floats:
        own = turn(trajectory.state_at(times)[..., :3])
        return (
            -own
            if target.naif_id == center.naif_id
            else tables.motion([target], center, times, order=0)[..., 0, 0, :] - own
        )

    sun, found = body("SUN"), []
    for one in _candidates(model, center, bodies):

        def angles(times: Floats, one: Body = one) -> tuple[Floats, Floats, Floats]:
            return _angles(seen(sun, times), seen(one, times), one.radius_km or 0.0)

        if bodies is None and not _ever_large(angles, one, center, rows):
            continue
        _require_close_rows(trajectory, one, seen)
        found += _passages(one.name, angles, _grid(rows))
    return sorted(found, key=lambda eclipse: eclipse.entry_epoch)


def longest_minutes(found: Iterable[Eclipse]) -> float:
    return max((eclipse.minutes for eclipse in found), default=0.0)


def _candidates(model: Model, center: Body, bodies: Iterable[BodyLike] | None) -> list[Body]:
    if bodies is None:
        own = model.members if isinstance(model, EphemerisModel) else [center]
        return [one for one in own if one.naif_id != _SUN and one.radius_km]
    if isinstance(bodies, str) or not isinstance(bodies, Iterable):
        raise InputError(f"bodies = {bodies!r} is not a list; give a list of names, such as ['earth', 'moon']")
    named = list(map(body, bodies))
    for one in named:
        if one.naif_id == _SUN or not one.radius_km:
            raise InputError(f"{one.name} casts no shadow; give a body other than the Sun whose radius is known")
    return named


def _ever_large(
    angles: Callable[[Floats], tuple[Floats, Floats, Floats]], one: Body, center: Body, rows: Floats
) -> bool:
    """A coarse look rules out the distant planets, whose apparent size changes slowly."""
    for times, least in ((np.linspace(rows[0], rows[-1], 2 + int(np.ptp(rows) / (10 * DAY_S))), 0.02), (rows, 1.0)):
        _, solar, own = angles(times)
        if (own / solar).max() < least * _LEAST_SIZE and (least == 1 or one.naif_id != center.naif_id):
            return False
    return True


def _require_close_rows(trajectory: Trajectory, one: Body, seen: Callable[[Body, Floats], Floats]) -> None:
    """Another program's rows may be too far apart to say where the spacecraft is between them."""
    for arc in trajectory.arcs:
        reach = np.linalg.norm(np.diff(arc.states[:, 3:], axis=0), axis=1) * np.diff(arc.times)
        distances = np.linalg.norm(seen(one, arc.times), axis=1)
        if (far := reach > 0.5 * np.minimum(distances[:-1], distances[1:])).any():
            raise InputError(
                f"the rows after {describe(arc.times[far.argmax()])} are too far apart to follow the path round "
                f"{one.name}; give a trajectory with at least ten rows in each revolution"
            )


def _angles(to_sun: Floats, to_body: Floats, radius_km: float) -> tuple[Floats, Floats, Floats]:
    """The angle between the two centers, and the apparent radii of the Sun and of the body."""
    far, near = np.linalg.norm(to_sun, axis=-1), np.linalg.norm(to_body, axis=-1)
    apart = np.arctan2(np.linalg.norm(cross(to_sun, to_body), axis=-1), np.vecdot(to_sun, to_body))
    # A body beyond the Sun hides nothing.
    apart = np.where(near < far, apart, np.pi)
    return apart, np.arcsin(np.minimum(RADIUS_KM["sun"] / far, 1)), np.arcsin(radius_km / np.maximum(near, radius_km))


def _grid(rows: Floats) -> Floats:
    """The rows, filled in where they are far apart. A point just inside each end shows a turn in the end's step."""
    parts = np.ceil(np.diff(rows) / _LONGEST_STEP_S)
    counts = np.append(0, np.cumsum(parts))
    filled = np.interp(np.arange(counts[-1] + 1), counts, rows)
    return np.union1d(filled, [0.999 * filled[0] + 0.001 * filled[1], 0.999 * filled[-1] + 0.001 * filled[-2]])


def _passages(name: str, angles: Callable[[Floats], tuple[Floats, Floats, Floats]], grid: Floats) -> list[Eclipse]:
    def gauge(solar_sign: int) -> Gauge:
        """Negative in the penumbra for a sign of 1, and in the umbra for -1."""

        def margin(times: Floats) -> Floats:
            apart, solar, own = angles(times)
            return apart - own - solar_sign * solar

        return margin

    spans = _negative_spans(gauge(1), grid)
    if not len(spans):
        return []
    inside = np.linspace(spans[:, 0], spans[:, 1], 33, axis=1).clip(grid[0], grid[-1])
    umbrae = _negative_spans(gauge(-1), np.union1d(grid, inside))
    apart, solar, own = angles(inside)
    hidden, annular = _hidden_share(apart, solar, own).max(axis=1), (apart < solar - own).any(axis=1)
    found = []
    for (entry, leave), share, ring in zip(spans.tolist(), hidden.tolist(), np.asarray(annular), strict=True):
        dark = umbrae[(entry <= umbrae[:, 0]) & (umbrae[:, 1] <= leave)]
        first, last = (float(dark.min()), float(dark.max())) if len(dark) else (np.nan, np.nan)
        found.append(
            Eclipse(
                name, "total" if len(dark) else "annular" if ring else "partial", format_epoch(entry),
                format_epoch(leave), (leave - entry) / 60, float(np.diff(dark).sum()) / 60,
                100.0 if len(dark) else 100 * share, entry, leave, first, last,
                bool(grid[0] < entry and leave < grid[-1]),
            )
        )  # fmt: skip
    return found


def _negative_spans(gauge: Gauge, grid: Floats) -> Floats:
    """The spans, shape (n, 2), in which a smooth function is negative, those between two points of the grid too."""
    from scipy.optimize.elementwise import find_minimum, find_root

    start, values = grid[0], gauge(grid)

    def shifted(since: Floats, sign: Floats | float = 1.0) -> Floats:
        return sign * gauge(np.minimum(start + since, grid[-1]))

    # A graze lies at a turning point that the grid shows on the wrong side of zero, but near it.
    since, signs = grid - start, np.where(values[1:-1] < 0, -1.0, 1.0)
    before, here, after = (signs * part for part in (values[:-2], values[1:-1], values[2:]))
    steps = np.diff(since)
    rise = np.maximum((before - here) * (1 + steps[1:] / steps[:-1]), (after - here) * (1 + steps[:-1] / steps[1:]))
    if len(turns := np.flatnonzero((here < before) & (here <= after) & (here < 2 * rise))):
        bracket = since[turns], since[turns + 1], since[turns + 2]
        least = find_minimum(
            shifted, bracket, args=(signs[turns],), tolerances={"xatol": _TIME_TOLERANCE_S, "xrtol": 0}
        )
        since, order = np.unique(np.append(since, least.x), return_index=True)
        values = np.append(values, signs[turns] * least.f_x)[order]
    negative = values < 0
    changes = np.flatnonzero(negative[:-1] != negative[1:])
    roots = np.empty(0)
    if len(changes):
        roots = (
            start + find_root(shifted, (since[changes], since[changes + 1]), tolerances={"xatol": _TIME_TOLERANCE_S}).x
        )
    return np.concatenate([grid[:1][negative[:1]], roots, grid[-1:][negative[-1:]]]).reshape(-1, 2)


def _hidden_share(apart: Floats, solar: Floats, own: Floats) -> Floats:
    """The overlap of two flat discs, as a share of the Sun's."""
    gap = np.clip(apart, np.abs(solar - own) + 1e-15, solar + own)
    chord = (gap**2 + solar**2 - own**2) / (2 * gap)
    halves = np.arccos(np.clip(chord / solar, -1, 1)), np.arccos(np.clip((gap - chord) / own, -1, 1))
    area = solar**2 * halves[0] + own**2 * halves[1] - gap * solar * np.sin(halves[0])
    return np.asarray(np.clip(area / (np.pi * solar**2), 0, 1))
