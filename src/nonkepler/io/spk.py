"""SPICE SPK files. One is read without being loaded, so that it changes no other computation."""

import math
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.spice import locked
from nonkepler.io.oem import hermite_degree
from nonkepler.io.states import Segment, StateFile

_TABULATED_TYPES = (5, 9, 13)  # these hold states and then their epochs, and end with the count
_MAX_ROWS = 1_000_000
_FRAME_CODES = {1: "J2000", 17: "ECLIPJ2000"}
_INERTIAL = 1


def read_spk(path: Path, object_id: int | None) -> StateFile:
    with locked() as spice:
        if spice.getfat(str(path))[1] != "SPK":
            raise InputError("is a SPICE kernel, but not an SPK; give a .bsp file")
        handle = spice.dafopr(str(path))
        try:
            spice.dafbfs(handle)
            summaries = []
            while spice.daffna():
                summaries.append(spice.dafgs()[:5])
            codes = [spice.dafus(summary, 2, 6)[1] for summary in summaries]
            if max((8 * int(code[5]) for code in codes), default=math.inf) > os.path.getsize(path):
                raise InputError("is empty or cut short; fetch it again")
            held = sorted({int(code[0]) for code in codes})
            if object_id not in held and (object_id is not None or len(held) > 1):
                raise InputError(f"holds the objects {', '.join(map(str, held))}; give one of them as the object")
            chosen = held[0] if object_id is None else object_id
            own = (summary for summary, code in zip(summaries, codes, strict=True) if code[0] == chosen)
            return StateFile(spice.bodc2s(chosen), "SPK", tuple(_segment(spice, handle, summary) for summary in own))
        finally:
            spice.dafcls(handle)


def _segment(spice: Any, handle: int, summary: Floats) -> Segment:
    span, codes = spice.dafus(summary, 2, 6)
    (start, end), (_, center, frame, kind, first, last) = span.tolist(), codes.tolist()

    def state(t: float) -> Floats:
        found: Floats = spice.spkpvn(handle, summary, t)[1]
        return found

    if kind in _TABULATED_TYPES:
        count = int(spice.dafgda(handle, last, last)[0])
        own = np.array(spice.dafgda(handle, first + 6 * count, first + 7 * count - 1))
        times = [start, *own[(own > start) & (own < end)].tolist(), end]
    else:
        # A day, or less where the path turns through a tenth of a radian sooner.
        times = [start]
        while times[-1] < end and len(times) <= _MAX_ROWS:
            radius, speed = np.linalg.norm(state(times[-1]).reshape(2, 3), axis=1).tolist()
            step = max(min(DAY_S, 0.1 * radius / (speed or 1e-30)), 1.0)
            times.append(end if times[-1] + 1.5 * step > end else times[-1] + step)
    if len(times) > _MAX_ROWS:
        raise InputError(f"needs over {_MAX_ROWS:,} states for one segment; give a shorter one")
    states = np.array([state(t) for t in times])
    if frame not in _FRAME_CODES:
        if spice.frinfo(frame)[1] != _INERTIAL:
            raise InputError(f"is in the frame {spice.frmnam(frame)}, which turns; give an inertial one")
        states = states @ spice.sxform(spice.frmnam(frame), "J2000", 0.0).T
    return Segment(spice.bodc2s(center), _FRAME_CODES.get(frame, "J2000"), np.array(times), states)


def spk_bytes(segments: Sequence[Segment], name: str, object_id: int) -> bytes:
    """An SPK with a Hermite segment (type 13) for each of these."""
    with tempfile.TemporaryDirectory() as folder, locked() as spice:
        path = Path(folder, "result.bsp")
        handle = spice.spkopn(str(path), name[:60], 0)
        try:
            for number, part in enumerate(segments):
                span, label = (part.times[0], part.times[-1]), f"arc {number}"
                table = hermite_degree(part), len(part.times), part.states.copy(), part.times.copy()
                spice.spkw13(handle, object_id, spice.bods2c(part.center), part.frame, *span, label, *table)
        finally:
            spice.dafcls(handle)
        return path.read_bytes()
