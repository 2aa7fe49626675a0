"""A file's segments as one table about one center, and the model in which that table is flown."""

from dataclasses import dataclass

import numpy as np

from nonkepler.core.bodies import Body, body, body_states
from nonkepler.core.checks import Floats
from nonkepler.core.constants import SOLAR_SYSTEM
from nonkepler.core.errors import InputError
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.frames import ecliptic_to_j2000
from nonkepler.io.states import Segment, StateFile, winning_spans

_EARTH_MOON = "EARTH BARYCENTER"
_AT_BARYCENTER_KM = 500


@dataclass(frozen=True, eq=False)
class Rows:
    """A file's states in J2000, in order of time. `body` names the planet or moon that they follow, if any."""

    model: EphemerisModel
    times: Floats
    states: Floats
    body: str | None
    remarks: list[str]


def merge_segments(file: StateFile) -> Rows:
    remarks = list(file.remarks)
    parts = _uncovered_rows(file.segments)
    if lost := sum(len(one.times) for one in file.segments) - sum(len(times) for _, times, _ in parts):
        remarks.append(f"Segments overlap, so {lost} states gave way to those of a segment stored later.")
    times = np.concatenate([own for _, own, _ in parts])
    if times[0] == times[-1]:
        raise InputError("holds a state at only one date, so there is nothing to fly it to; give two or more")
    itself = _body_followed(*parts[0])
    center = _center(body(parts[0][0].center), itself)
    moved = []
    for segment, own_times, own in parts:
        moved.append(ecliptic_to_j2000(own) if segment.frame == "ECLIPJ2000" else own)
        if body(segment.center).naif_id != center.naif_id:
            moved[-1] = moved[-1] + body_states(segment.center, own_times, center=center)
            remarks.append(f"States about {segment.center} were moved to {center.name}.")
    states = np.concatenate(moved)
    # At one instant only the first and the last state matter, and only if they differ.
    again = np.diff(times, prepend=-np.inf) == 0
    if again.any():
        kept = ~(again & np.roll(again, -1))
        times, states, again = times[kept], states[kept], again[kept]
        kept = ~(again & (states == np.roll(states, 1, axis=0)).all(axis=1))
        times, states = times[kept], states[kept]
    if itself:
        remarks.append(f"The states are those of {itself}, so it does not pull on itself, and it pulls on the center.")
    return Rows(_model(center, itself), times, states, itself, list(dict.fromkeys(remarks)))


def _uncovered_rows(segments: tuple[Segment, ...]) -> list[tuple[Segment, Floats, Floats]]:
    """The rows that no segment stored later covers, in order of time."""
    spans = [(float(one.times[0]), float(one.times[-1])) for one in segments]
    won = winning_spans(spans)
    starts = np.array([start for _, start, _ in won])
    for index, (start, end) in enumerate(spans):
        if start == end:  # A lone state counts unless it lies within another segment.
            place = int(np.searchsorted(starts, start)) - 1
            won += [(index, start, end)] * (place < 0 or won[place][2] <= start)
    parts = []
    for index, start, end in sorted(won, key=lambda span: (span[1], span[2], span[0])):
        own = segments[index]
        rows = slice(np.searchsorted(own.times, start), np.searchsorted(own.times, end, side="right"))
        parts += [(own, own.times[rows], own.states[rows])] * bool(len(own.times[rows]))
    return parts


def _body_followed(segment: Segment, times: Floats, states: Floats) -> str | None:
    """The body of the model whose own path this is. Only the states decide that, since a name can be anything's."""
    rows = [0, len(times) // 2, -1]
    for name in (_EARTH_MOON, *SOLAR_SYSTEM):
        own = body_states(name, times[rows], center=segment.center, frame=segment.frame)
        within_km = 0.5 * radius if (radius := body(name).radius_km) else _AT_BARYCENTER_KM
        if (np.linalg.norm((states[rows] - own).reshape(-1, 2, 3), axis=2) < [within_km, 0.01]).all():
            return name
    return None


def _members(itself: str | None) -> list[str]:
    return ["EARTH", "MOON"] if itself == _EARTH_MOON else [itself] if itself else []


def _center(given: Body, itself: str | None) -> Body:
    """The file's center if it has a mass and is no part of the object, and otherwise the body that pulls most."""
    center = body("EARTH") if given.naif_id == 3 else given if given.gm_km3_s2 else body("SUN")
    if center.naif_id not in [body(name).naif_id for name in _members(itself)]:
        return center
    return body({"SUN": "JUPITER", "MOON": "EARTH"}.get(itself or "", "SUN"))


def _model(center: Body, itself: str | None) -> EphemerisModel:
    """Relative motion of two massive bodies is that of a massless one about the sum of their masses."""
    if not (own := _members(itself)):
        return EphemerisModel(center, j2=True)
    others = [name for name in EphemerisModel(center).bodies if name not in own]
    gm = sum(one.gm_km3_s2 or 0.0 for one in (center, *map(body, own)))
    return EphemerisModel(center, others, j2="EARTH" not in own, gm_km3_s2={center.spice_name: gm})
