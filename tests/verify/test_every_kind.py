"""For every kind: change any one requirement, constant, burn or audited figure, and the audit fails it by name."""

import re
from dataclasses import replace

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.core.records import units
from nonkepler.missions import kinds
from nonkepler.verify.audit import audit
from nonkepler.verify.kinds import STATEMENTS
from tests.verify.samples import MISSIONS, doctored, failed, result

each_sample = pytest.mark.parametrize("name", MISSIONS)

# They steer a search, name an objective, or bear only on other designs than the trajectory.
SETTINGS = {
    "arcs", "bank_nodes", "baseline", "burn_days", "candidates", "compare", "compare_cr3bp_design", "date_freedom_days",
    "effort", "errors", "grid", "guess", "guess_error_m_s", "guess_error_phase", "guesses", "k2", "member", "method",
    "minimize", "objective", "polish", "quantiles_percent", "samples", "seed", "solution", "starts", "step_days",
    "time_weight_m_s_per_day", "timing", "min_effectivity", "weights", "interval_days", "min_burn_m_s", "strategy",
}  # fmt: skip
# Keys that these trajectories cannot show.
IDLE = {
    "earth-return": {"descent.max_bank_rate_deg_s", "forces.reflectivity"},
    "earth-return in the CR3BP": {"min_moon_altitude_km", "phase"},
    "entry with a bank profile": {"descent.max_bank_rate_deg_s"},
    "gravity-assist": {"legs[1].min_altitude_km"},
    "gravity-assist, refined": {"legs[1].min_altitude_km", "max_accel_mm_s2"},
    "gravity-assist to a conic": {"legs[0].min_altitude_km", "legs[0].body"},
    "low-energy": {"forces.reflectivity"},
    "manifold": {"within_km"},  # this arc ends on the surface, which is within any distance
    "orbit-raising": {"thrust_in_eclipse"},
    "orbit-crossings": {"orbit.true_anomaly_deg"},
    "quasi-orbit": {"forces.j2"},
    "quasi-manifold": {"forces.j2", "revolutions", "side", "offset_km", "forces.reflectivity"},
    "quasi-transfer": {"forces.j2", "forces.reflectivity", "offset_km"},
    "sail-transfer": {"start.periapsis_argument_deg"},
    "station-keeping": {"forces.reflectivity", "forces.j2"},
    "torus-connection": {"arrival.orbit.branch"},
    "transfer": {"destination.insertion"},  # an orbit lies on its own manifold
    "transfer-study": {"last_departure", "step_days"},
}
WORDS = {
    "system": ["sun-earth", "earth-moon"], "family": ["halo", "vertical"], "point": ["L1", "L2"],
    "branch": ["north", "south"], "model": ["cr3bp", "bicircular", "ephemeris"], "manifold": ["stable", "unstable"],
    "side": ["toward", "away"], "realm": ["interior", "exterior"], "departure": ["L1", "L2"], "arrival": ["L1", "L2"],
    "body": ["moon", "venus", "mars", "primary", "secondary"], "direction": [],
    "hold": ["jacobi", "period"],
}  # fmt: skip
# What an item is called where it is not called after the key.
ALSO_NAMED = {
    "system|gm._km3_s2|distance_km|bodies|^model$": "model.",
    "orbit.system": "orbit.az_km",
    "^arrival.system": "arrival.az_km",
    "^forces": "no force or engine explains",
    "^forces.j2": "model.type",
    "^vehicle|bank_": "air does not explain|peak_heat",
    "^body$|start.body": "model.center|body|start.",
    "elements": "legs[0].body",
    "^orbit.(semi|ecc|incl|asc|periapsis_arg)": "orbit: distance",
    "^point$": "point",
    "^(origin|destination).body": "altitude_km",
    "^destination.system": "model.",
    "relative": "interface.",
    "^arrival$|first_departure": "inclination_deg|phase",
    "^earliest_departure": "model.sun_phase",
}


def leaves(table, path=()):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        if isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], dict)):
            yield from leaves(value, (*path, key))
        elif value is not None and value != []:
            yield (*path, key), value


def dotted(path):
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")


def just_beyond(item, rng):
    """A required value that the measured one misses by a few tolerances."""
    sign = {"=": rng.choice([-1, 1]), "≤": -1, "≥": 1}[item.relation]
    return item.measured + sign * rng.uniform(1.5, 5) * max(item.tolerance, 1e-9)


def alternatives(key, value):
    """Plainly different values of a key."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, list):
        return [value[1:]] if isinstance(value[0], str) else [[k * x + 1 for x in value] for k in (3, 0.1)]
    if not isinstance(value, str):
        return [1.4 * value + 0.3, 0.3 * value, 0.01 * value, value + 1, 5 * value, value + 1e5, -value]
    if re.match(r"\d{4}-", value):
        return [nk.format_epoch(nk.et(value) + days * 86_400) for days in (40, -40, 900, -900)]
    return [word for word in WORDS[key] if word != value]


def test_every_kind_has_an_audit_and_a_sample():
    assert set(STATEMENTS) == {*kinds.names(), "check"}
    assert {mission["kind"] for mission in MISSIONS.values()} == set(kinds.names())


def requirements_are_caught(name, found, rng):
    record, items = result(name)._record, {item.name: item for item in found.items}
    skipped = {key.removeprefix("mission.") for key in found.not_audited if key.startswith("mission.")}
    idle = IDLE.get(name, set())
    assert {key for key in skipped if key.split(".")[-1] not in SETTINGS} <= idle
    for path, value in leaves(record.mission):
        key = dotted(path)
        if key in ("kind", *idle) or any(key == other or key.startswith(f"{other}.") for other in skipped):
            continue
        if key in items and isinstance(value, float) and items[key].required == value:
            assert key in failed(doctored(name, "mission", path, just_beyond(items[key], rng))), key
            continue
        names = [
            path[-1],
            *(n for pattern, also in ALSO_NAMED.items() if re.search(pattern, key) for n in also.split("|")),
        ]
        others = alternatives(path[-1], value)
        assert not others or any(caught(doctored(name, "mission", path, other), names) for other in others), key


def caught(record, names):
    try:
        return any(name in failure for failure in failed(record) for name in names)
    except nk.InputError:
        return False


def figures_are_caught(name, found, rng):
    record, items = result(name)._record, {item.name: item for item in found.items}
    for path, value in leaves(record.summary):
        key = f"summary.{dotted(path)}"
        if key not in items:
            assert any(key == other or key.startswith(f"{other}.") for other in found.not_audited), key
            continue
        if isinstance(value, float):
            other = just_beyond(items[key], rng)
        elif isinstance(value, str):
            other = nk.format_epoch(nk.et(value) + 0.01) if value.endswith("TDB") else "other"
        else:
            other = not value if isinstance(value, bool) else value + 1
        assert key in failed(doctored(name, "summary", path, other)), key


def constants_are_caught(name):
    numbers = [(path, value) for path, value in leaves(result(name).model) if isinstance(value, float)]
    for path, value in numbers[:3] + numbers[3:][-4:]:
        assert f"model.{dotted(path)}" in failed(
            doctored(name, "model", path, value * (1 + 2e-6) + 2e-6 * ("phase" in path[-1]))
        )


def burns_are_caught(name, rng):
    """Each is turned, so that its size stays. One that leaves an orbit shows only in the orbit before it."""
    record = result(name)._record
    trajectory, step = record.trajectory, (0.5 if "return" in name else 0.005) / units(record.model)[1]
    for number, burn in enumerate(trajectory.impulses):
        turned, found = np.cross(burn.dv, rng.normal(size=3)), []
        names = f"impulses[{number}]", "departure burn", "capture burn", "after the last burn", "orbit.az_km"
        # A departure that is turned out of its plane leaves from another circle, which the mission may allow too.
        for way in (turned, np.cross(burn.dv, turned))[: 1 + ((name, number) == ("transfer", 0))]:
            other = replace(burn, dv=burn.dv + step * way / np.linalg.norm(way))
            burns = (*trajectory.impulses[:number], other, *trajectory.impulses[number + 1 :])
            found.append(caught(replace(record, trajectory=replace(trajectory, impulses=burns)), names))
        assert any(found), burn.label
    stated = [1.001 * np.linalg.norm(burn.dv) * units(record.model)[1] + 0.002 for burn in trajectory.impulses]
    assert failed(replace(record, impulse_sizes_m_s=stated)) == [
        f"impulses[{n}].delta_v_m_s" for n in range(len(stated))
    ]


def defaults_are_the_schemas(name, found):
    """Another program may leave out what the mission file left out."""
    record = result(name)._record
    assert audit(replace(record, mission=MISSIONS[name])).items == found.items


@each_sample
def test_any_one_change_is_failed_by_name(name, flights_remembered):
    rng, found = np.random.default_rng(list(name.encode())), nk.verify(result(name))
    assert found.passed
    assert len({item.name for item in found.items}) == len(found.items)
    defaults_are_the_schemas(name, found)
    figures_are_caught(name, found, rng)
    requirements_are_caught(name, found, rng)
    constants_are_caught(name)
    burns_are_caught(name, rng)
