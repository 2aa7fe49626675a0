"""A check of someone else's file. Its rows need not fly: what is audited is the finding of how well they do."""

import numpy as np

from nonkepler.core.bodies import body
from nonkepler.verify import model, propulsion, reflight, surfaces
from nonkepler.verify.flight import Flight
from nonkepler.verify.forces import body_states, jacobi
from nonkepler.verify.items import Items, Unmeasurable, at_most, equal, same
from nonkepler.verify.paths import size

_STEPS = 10


def check(flight: Flight) -> Items:
    yield from flight.figures({"flight_time_days": flight.days(), "delta_v_m_s": propulsion.impulses_m_s(flight)})
    if flight.record.model["type"] == "cr3bp":
        yield from propulsion.coasts(flight)
        yield from surfaces.clearance(flight, 0)
        height_km = flight.paths[0].highest(lambda states: np.abs(states[..., 2]))[1] * flight.space.length_km
        energy = jacobi(flight.record.model["mu"], flight.after(0))
        yield from flight.figures({"period_days": flight.days(), "jacobi": energy, "az_km": height_km})
        yield from flight.figure("period_tu", flight.joints[-1] - flight.joints[0])
        return
    yield from _masses(flight)
    yield from flight.figure("burns", len(flight.record.trajectory.impulses))
    yield from flight.dates({"start": flight.joints[0]})
    yield from _breaks(flight)
    yield from _steps(flight)


def _masses(flight: Flight) -> Items:
    """An object that is a planet or a moon must be where that body is. Its GM is then added to the center's."""
    if (name := flight.claim("body")) is None:
        yield from model.masses(flight)
        return
    flight.audited.add("body")
    record, arc, itself = flight.record.model, flight.arcs[0], body(name)
    apart = size(arc.states[0, :3] - body_states(itself.spice_name, record, arc.times[:1])[0, :3])
    yield at_most(f"distance from the center of {itself.name.title()} (km)", (itself.radius_km or 1000) / 2, apart)
    for label in (record["center"], *record["bodies"]):
        known = (body(label).gm_km3_s2 or 0) + (itself.gm_km3_s2 or 0) * (label == record["center"])
        yield equal(f"model.gm_km3_s2.{label}", known, record["gm_km3_s2"][label], 1e-12 * known)


def _breaks(flight: Flight) -> Items:
    """The summary counts what breaks.csv lists."""
    if "kind" in (table := flight.record.tables.get("breaks", {})):
        kinds = np.asarray(table["kind"]).tolist()
        counted = {"position_jumps": "jump", "bad_rows": "bad row", "inconsistent_stretches": "inconsistent"}
        yield from flight.figures({key: kinds.count(kind) for key, kind in counted.items()})
        yield same("breaks.csv: burns", len(flight.record.trajectory.impulses), kinds.count("burn"))


def _steps(flight: Flight) -> Items:
    """Some of the shorter steps are flown again, and must miss by what steps.csv says."""
    try:
        table = flight.record.tables["steps"]
        starts, spans, misses = (np.asarray(table[key], dtype=float) for key in ("t_s", "duration_s", "miss_km"))
    except (KeyError, ValueError):
        raise Unmeasurable("steps.csv", "the columns t_s, duration_s and miss_km") from None
    flown = np.flatnonzero((spans > 0) & np.isfinite(misses))
    if not len(flown):
        raise Unmeasurable("steps.csv", "a step that was flown")
    yield from flight.figures({"median_step_s": np.median(spans[flown])})
    for key, measure in (("median_miss_km", np.median), ("largest_miss_km", np.max)):
        yield from flight.figure(key, measure(misses[flown]), 1e-9 * measure(misses[flown]))
    if "hidden_burn_m_s" in table:
        hidden = np.median(np.asarray(table["hidden_burn_m_s"], dtype=float)[flown])
        yield from flight.figure("hidden_burn_m_s", hidden, 1e-9 * hidden)
    usual = flown[spans[flown] <= np.median(spans[flown])]
    times, states, errors = flight.record.trajectory.times, flight.record.trajectory.states, []
    for step in usual[np.unique(np.linspace(0, len(usual) - 1, _STEPS).astype(int))]:
        row = int(np.clip(np.searchsorted(times, starts[step], side="right") - 1, 0, len(times) - 2))
        sizes = np.abs(states[row].reshape(2, 3)).max(axis=1)
        end = reflight.fly(flight.forces, times[row], states[row], times[row + 1] - times[row], sizes, 1e-13).y[:3, -1]
        errors.append(abs(size(end - states[row + 1, :3]) - misses[step]) - 1e-3 * misses[step])
    yield at_most("steps.csv: error of a step's miss, beyond a thousandth of it (km)", 0, np.max(errors), 0.01)
