"""A result's launch, burns, flybys, eclipses and arrival in order of time."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nonkepler.core.columns import Columns
from nonkepler.core.constants import DAY_S
from nonkepler.core.records import has_dates
from nonkepler.core.time import format_epoch

MOST_ECLIPSES = 8
# The kinds that go from one end to another, and may do so with no burn at an end.
_JOURNEYS = {
    "earth-return", "gravity-assist", "low-energy", "low-thrust-transfer", "manifold-transfer", "orbit-raising",
    "porkchop", "quasi-transfer", "rendezvous", "sail-transfer", "transfer", "zero-cost-transfer",
}  # fmt: skip
_SAME_DAY = 1e-6


class TimelinePass(NamedTuple):
    t: float
    body: str
    altitude_km: float


class TimelineRow(NamedTuple):
    day: float
    date: str
    event: str
    detail: str


def timeline(
    document: Mapping[str, Any], start: float, eclipses: Columns | None, passes: Sequence[TimelinePass]
) -> list[TimelineRow]:
    """`document` is result.json. Of many eclipses only the longest are listed."""
    events = [(burn, f"Burn: {burn['label']}", f"{burn['delta_v_m_s']:,.2f} m/s") for burn in document["impulses"]]
    if launch := document["launch"]:
        events.insert(0, (launch, f"Launch from {launch['body']}", f"C3 of {launch['c3_km2_s2']:.3f} km²/s²"))
    for flyby in document["flybys"]:
        detail = (
            f"{flyby['altitude_km']:,.0f} km high, at a v-infinity of {np.linalg.norm(flyby['v_inf_in_km_s']):.3f} km/s"
        )
        events.append((flyby, f"Flyby of {flyby['body']}", detail))
    day, dated = DAY_S / document["model"].get("time_s", 1.0), has_dates(document["model"])
    for t, body, altitude_km in passes:
        events.append((_instant(t, dated), f"Flyby of {body}", f"{altitude_km:,.0f} km high"))
    for days, event, detail in _ends(document):
        t = start + days * day
        if all(abs(when["t"] - t) > _SAME_DAY * day for when, *_ in events):
            events.append((_instant(t, dated), event, detail))
    columns = {key: np.asarray(column) for key, column in (eclipses or {"minutes": []}).items()}
    for row in np.argsort(-columns["minutes"])[:MOST_ECLIPSES]:
        when = {"t": columns["entry_epoch"][row], "when": columns["entry"][row]}
        detail = f"{columns['minutes'][row]:.1f} minutes, {columns['kind'][row]}"
        events.append((when, f"Eclipse by {columns['body'][row].title()}", detail))
    # Dates are shown to the second.
    rows = [TimelineRow((when["t"] - start) / day, f"{when['when'][:19]} TDB" * dated, *rest) for when, *rest in events]
    return sorted(rows, key=lambda row: row.day)


def _instant(t: float, dated: bool) -> dict[str, Any]:
    return {"t": t, "when": format_epoch(t) if dated else ""}


def _ends(document: Mapping[str, Any]) -> list[tuple[float, str, str]]:
    """The day, name and detail of a journey's departure and arrival, for use where no burn marks them."""
    mission, days = document["mission"], document["summary"].get("flight_time_days")
    if mission["kind"] not in _JOURNEYS or days is None:
        return []
    end = document["summary"] if mission["kind"] == "earth-return" else mission.get("destination") or {}
    if end.get("flight_path_angle_deg") is None:
        return [(0, "Departure", ""), (days, "Arrival", "")]
    detail = f"{end['altitude_km']:,.0f} km high, at {end['flight_path_angle_deg']:.2f} deg"
    return [(0, "Departure", ""), (days, "Entry interface", detail)]
