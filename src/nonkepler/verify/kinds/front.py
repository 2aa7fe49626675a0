"""The Earth-Moon front: its cheapest transfer, and every row of its table flown again from its nodes."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nonkepler.core import progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.verify import ends, model, propulsion, reflight, surfaces
from nonkepler.verify.flight import Flight
from nonkepler.verify.items import AuditItem, Items, Unmeasurable, at_least, at_most, equal
from nonkepler.verify.keys import Keys
from nonkepler.verify.paths import Path, size

_ENDS = (("parking", "earth"), ("lunar_orbit", "moon"))
_COLUMNS = {
    "flight_time_days": 1e-6, "delta_v_m_s": 1e-3, "departure_m_s": 1e-3, "arrival_m_s": 1e-3,
    "arrival_c3_km2_s2": 1e-6, "arrival_inclination_deg": 1e-3,
}  # fmt: skip
_RTOL = 1e-12


def earth_moon_front(flight: Flight) -> Items:
    keys = flight.mission
    flight.require_arcs(1, 1)
    yield from model.bicircular(flight, model.system_of(Keys({"system": "earth-moon"})), None)
    yield at_most("max_flight_time_days", keys.number("max_flight_time_days", 100.0), flight.days(), 1e-5)
    for joint, (name, body) in enumerate(_ENDS):
        yield from ends.parking_orbit(flight, keys.table(name), body, joint)
    yield from propulsion.ballistic(flight, [0, 1])
    yield from surfaces.clearance(flight)
    burns = {"departure_m_s": flight.burn_m_s(0), "arrival_m_s": flight.burn_m_s(1)}
    yield from flight.figures({**burns, "flight_time_days": flight.days()})

    table, transfers = _tables(flight)
    yield from flight.figure("transfers", len(transfers))
    days, costs = table["flight_time_days"], table["delta_v_m_s"]
    yield equal("front.csv: the last row's flight_time_days", days[-1], flight.days())
    yield equal("front.csv: the last row's delta_v_m_s", costs[-1], sum(burns.values()))
    ordered = (np.diff(days) > 0) & (np.diff(costs) < 0)
    yield at_most("front.csv: rows that are not both slower and cheaper than the one before", 0, (~ordered).sum(), 0)
    rows = [
        [*_figures(flight, nodes, {key: column[row] for key, column in table.items()}), *_flown(flight, nodes)]
        for row, nodes in enumerate(progress.track("Flying the front again", transfers))
    ]
    for items in zip(*rows, strict=True):
        yield _worst(items)


def _tables(flight: Flight) -> tuple[dict[str, Floats], list[Floats]]:
    """The front's columns, and each transfer's rows of a time and a state."""
    front, nodes = (flight.record.tables.get(name, {}) for name in ("front", "nodes"))
    try:
        table = {key: np.asarray(front[key], dtype=float) for key in _COLUMNS}
        numbers, *columns = (
            np.asarray(nodes[key], dtype=float) for key in ("transfer", "t", "x", "y", "z", "vx", "vy", "vz")
        )
        transfers = [np.column_stack(columns)[numbers == row] for row in range(len(table["delta_v_m_s"]))]
    except (KeyError, ValueError, IndexError):
        raise Unmeasurable("front.csv, nodes.csv", "tables of the transfers and of their states") from None
    whole = [len(one) > 1 and np.isfinite(one).all() and (np.diff(one[:, 0]) > 0).all() for one in transfers]
    if not (whole and all(whole)):
        raise Unmeasurable("nodes.csv", "two or more states in order of time for each row of front.csv")
    return table, transfers


def _figures(flight: Flight, nodes: Floats, claimed: dict[str, float]) -> Items:
    """One transfer's two ends and its row of the table."""
    conics = [ends.conic(flight, body, row[0], row[1:]) for (_, body), row in zip(_ENDS, nodes[[0, -1]], strict=True)]
    for (name, body), conic in zip(_ENDS, conics, strict=True):
        keys, there = flight.mission.table(name), ends.describe(flight, body, conic)
        plane = keys.number("inclination_deg", 180.0 * (body == "moon" and there["inclination_deg"] > 90))
        wanted = {"altitude_km": keys.number("altitude_km"), "flight_path_angle_deg": 0, "inclination_deg": plane}
        yield from (equal(f"{name}.{key}", value, there[key]) for key, value in wanted.items())
    departure, arrival = (1000 * float(size(conic.velocity - conic.circular_velocity)) for conic in conics)
    days, last = flight.space.days(nodes[-1, 0] - nodes[0, 0]), conics[1]
    measured = days, departure + arrival, departure, arrival, last.c3_km2_s2, last.inclination_deg()
    for (key, tolerance), value in zip(_COLUMNS.items(), measured, strict=True):
        yield equal(key, claimed[key], value, tolerance)


def _flown(flight: Flight, nodes: Floats) -> Items:
    """Neighboring nodes are flown toward each other. The gaps of all the legs are added up."""
    space, gaps, lowest = flight.space, np.zeros(2), {"earth": np.inf, "moon": np.inf}
    for pair in itertools.pairwise(nodes):
        try:
            (before, meeting), (after, met) = _halves(flight, pair)
        except ConvergenceError:
            raise Unmeasurable("nodes.csv", "states that can be flown") from None
        gaps += size((meeting - met).reshape(2, 3)) * [space.length_km, space.speed_m_s]
        for body, path in itertools.product(lowest, (before, after)):
            lowest[body] = min(lowest[body], space.path_from(body, path).nearest()[1] - space.radius_km(body))
    yield at_most("gap in position between its legs (km)", reflight.POSITION_LIMIT_KM, gaps[0], 0)
    yield at_most("gap in velocity between its legs (m/s)", reflight.VELOCITY_LIMIT_M_S, gaps[1], 0)
    yield from (at_least(f"altitude above {body.title()} (km)", 0, km, 0.01) for body, km in lowest.items())


def _halves(flight: Flight, pair: tuple[Floats, Floats]) -> Iterator[tuple[Path, Floats]]:
    """The path from each node to the middle of their leg, and its state there."""
    for t, *state in pair:
        duration = (pair[0][0] + pair[1][0]) / 2 - t
        flown = reflight.fly(flight.forces, t, np.array(state), duration, np.ones(2), _RTOL)
        times = np.sort(np.append(flown.t, (flown.t[1:] + flown.t[:-1]) / 2))
        yield Path(t + times, flown.sol(times).T), flown.y[:, -1]


def _worst(items: tuple[AuditItem, ...]) -> AuditItem:
    """Of one item for each row: the first that fails, or else the one that is nearest to failing."""

    def badness(item: AuditItem) -> float:
        if not item.passed:
            return np.inf
        excess = float(item.measured) - float(item.required)  # type: ignore[arg-type]
        return {"=": abs(excess), "≤": excess, "≥": -excess}[item.relation]

    row = int(np.argmax([badness(item) for item in items]))
    where = "every row" if items[row].passed else f"transfer {row}"
    return replace(items[row], name=f"front.csv, {where}: {items[row].name}")
