"""CCSDS Orbit Ephemeris Messages, as text or XML."""

import datetime
import re
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.errors import InputError
from nonkepler.core.time import SCALES
from nonkepler.io.epochs import epochs, tdb_dates
from nonkepler.io.states import Segment, StateFile, frame_named

_MAX_DEPTH = 32


def read_oem(text: str) -> StateFile:
    import ccsds_ndm

    xml = text.lstrip().startswith("<")
    try:
        message: Any = ccsds_ndm.Oem.from_str(_plain_xml(text) if xml else _plain_text(text), "xml" if xml else "kvn")
    except InputError:
        raise
    except Exception as error:  # the parser's errors share no narrower base
        raise InputError(f"is not a valid OEM: {' '.join(str(error).split())[:300]}") from None
    segments = []
    for part in message.segments:
        meta, data = part.metadata, part.data
        scale = checks.choice("TIME_SYSTEM", meta.time_system, SCALES)
        times = epochs(data.state_vector_epochs, scale)
        states = np.asarray(data.state_vector_numpy)[:, :6]
        segments.append(Segment(meta.center_name.upper(), frame_named("REF_FRAME", meta.ref_frame), times, states))
    if len(names := dict.fromkeys(part.metadata.object_name for part in message.segments)) != 1:
        raise InputError(f"holds the objects {list(names)}; give a file of one")
    return StateFile(next(iter(names)), "OEM", tuple(segments))


def _plain_text(text: str) -> str:
    """In capitals and with single spaces, line for line."""
    return "".join(" ".join(line.split()).upper() + "\n" for line in text.split("\n"))


def _plain_xml(text: str) -> str:
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError("declares a DOCTYPE or entities, which an OEM never needs; remove them")
    tags = re.finditer(r"<(/?)[A-Za-z_][^<>]*?(/?)>", text)
    if any(depth > _MAX_DEPTH for depth in accumulate(-1 if tag[1] else 0 if tag[2] else 1 for tag in tags)):
        raise InputError(f"is nested too deeply; give at most {_MAX_DEPTH} levels")
    if unit := re.search(r"""<[XYZ](?:_DOT)?\s+units\s*=\s*["'](?!km(?:/s)?["'])([^"']*)""", text):
        raise InputError(f"has states in {unit[1][:20]!r}; give km and km/s, the only units that an OEM allows")
    # The text is decoded already, so what the declaration says of its encoding no longer holds.
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", text)


def format_oem(segments: Sequence[Segment], name: str, object_id: int) -> str:
    """Text with a segment for each of these, which are in J2000, for Hermite interpolation."""
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = nonkepler",
    ]
    for segment in segments:
        dates, later = tdb_dates(segment.times)
        if len(set(dates)) < len(dates):
            raise InputError("has rows under a microsecond apart, which an OEM's dates cannot tell apart; give .bsp")
        states = segment.states + np.pad(segment.states[:, 3:] * later[:, None], ((0, 0), (0, 3)))
        metadata = {
            "OBJECT_NAME": name,
            "OBJECT_ID": object_id,
            "CENTER_NAME": segment.center,
            "REF_FRAME": "ICRF",
            "TIME_SYSTEM": "TDB",
            "START_TIME": dates[0],
            "STOP_TIME": dates[-1],
            "INTERPOLATION": "HERMITE",
            "INTERPOLATION_DEGREE": hermite_degree(segment),
        }
        lines += ["", "META_START", *(f"{key} = {value}" for key, value in metadata.items()), "META_STOP", ""]
        lines += [
            " ".join([date, *(f"{x:.15e}" for x in row)]) for date, row in zip(dates, states.tolist(), strict=True)
        ]
    return "\n".join(lines) + "\n"


def hermite_degree(segment: Segment) -> int:
    return 7 if len(segment.times) >= 4 else 3
