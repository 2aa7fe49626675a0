"""A transfer with a `[spacecraft]`, from the keys of its mission to its answer."""

from collections.abc import Mapping
from typing import Any

from nonkepler.core.errors import InputError
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.missions.schema.base import validate
from nonkepler.missions.schema.orbit import OrbitKeys, SystemKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.report.optimal_thrust import thrust_figures
from nonkepler.transfers.low_thrust.solve import Thruster
from nonkepler.transfers.low_thrust_optimal.request import state_request
from nonkepler.transfers.low_thrust_optimal.solve import OptimalThrustTransfer, solve_request


def solve_optimal_thrust(mission: Mapping[str, Any], context: Context) -> Answer:
    """`mission` has the keys of the kind `transfer`. A key that is None or empty counts as left out."""
    keys = _given(mission)
    for key in ("flybys", "limits"):
        if key in keys:
            raise InputError(f"{key} does not apply to a transfer by low thrust; leave it out")
    ends = _end("origin", keys), _end("destination", keys)
    times = {name: keys.get(name) for name in ("departure", "flight_time_days", "arrival")}
    craft, objective = Thruster(**keys["spacecraft"]), keys.get("objective", "propellant")
    request = state_request(_model(keys), ends, craft, times, objective, keys.get("revolutions"))
    return thrust_answer(solve_request(request, context.workers))


def thrust_answer(transfer: OptimalThrustTransfer) -> Answer:
    remarks, found = [], (transfer, *transfer.others)
    if not transfer.optimality.satisfied:
        remarks.append("The transfer is flyable, but the solver stopped short of an exact optimum: see `optimality`.")
    columns = "final_mass_kg", "delta_v_m_s", "flight_time_days", "thrust_days", "revolutions"
    table = {key: [one.summary[key] for one in found] for key in columns if key in transfer.summary}
    return Answer(
        transfer.model.record,
        transfer.trajectory,
        transfer.summary,
        thrust_figures(transfer),
        tables={"solutions": table} if transfer.others else {},
        remarks=remarks,
    )


def _given(table: Mapping[str, Any]) -> dict[str, Any]:
    nested = {key: _given(value) if isinstance(value, Mapping) else value for key, value in table.items()}
    return {key: value for key, value in nested.items() if value not in (None, [], {})}


def _only(schema: Any, table: Mapping[str, Any], prefix: str = "") -> Any:
    try:
        return validate(schema, {key: value for key, value in table.items() if key in schema.model_fields})
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def _model(keys: Mapping[str, Any]) -> Model:
    if (name := keys.get("model")) == "two-body":
        center, dated = keys.get("center", "sun"), "departure" in keys or "arrival" in keys
        frame = "reference plane" if not dated else "ECLIPJ2000" if center.lower() == "sun" else "J2000"
        return TwoBody(center, mu_km3_s2=keys.get("mu_km3_s2"), frame=frame)
    if name != "cr3bp":
        raise InputError(f'model = {name!r} has no low-thrust solver; give "two-body" or "cr3bp"')
    named = next((table for table in (keys, keys["origin"], keys["destination"]) if "system" in table), keys)
    model: Model = _only(SystemKeys, named).cr3bp
    return model


def _end(name: str, keys: Mapping[str, Any]) -> Mapping[str, Any]:
    table: Mapping[str, Any] = keys[name]
    if "state" in table or "body" in table:
        return table
    if table.get("family") == "lissajous":
        raise InputError(f'{name}.family = "lissajous" has no low-thrust solver; give a periodic orbit, or a state')
    system = {} if "system" in table else {key: keys[key] for key in SystemKeys.model_fields if key in keys}
    orbit = _only(OrbitKeys, {**system, **table}, f"{name}.").solve()
    return {"orbit": orbit} | {key: value for key, value in table.items() if key not in OrbitKeys.model_fields}
