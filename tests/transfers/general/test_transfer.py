"""The general transfer against known optima, and each end and limit against its audit."""

import itertools
import math
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.transfers.impulsive import race
from nonkepler.verify.audit import audit
from tests.verify.samples import changed

EXAMPLES = Path(__file__).parents[3] / "examples"
QUICK = {"effort": 0.15, "threads": 1}
FEW = {"bodies": ["Sun", "Moon"]}
LEO, GEO = {"body": "earth", "altitude_km": 400}, {"body": "earth", "altitude_km": 35_786}
ORBITS = {"kind": "transfer", "model": "two-body", "center": "earth", "flight_time_days": [0.15, 0.3], "effort": 0.1}
ORBITS |= {"origin": LEO, "destination": GEO}
LUNAR = {"kind": "transfer", "model": "ephemeris", "forces": FEW, "departure": "2031-03-04", "effort": 0.15}
LUNAR |= {"flight_time_days": [3, 6], "origin": LEO, "destination": {"body": "moon", "altitude_km": 300}}
HALO = {"system": "earth-moon", "point": "L1", "az_km": 12_000}
LISSAJOUS = {"system": "earth-moon", "point": "L1", "family": "lissajous", "ay_km": 8000, "az_km": 4000}
MOON = {"kind": "transfer", "model": "cr3bp", "flight_time_days": [2, 4], "effort": 0.15}
ROCK = {"semi_major_axis_au": 1.3, "eccentricity": 0.1, "inclination_deg": 2, "epoch": "2030-01-01"}
TURN = {"origin": LEO | {"inclination_deg": 90}, "destination": GEO | {"inclination_deg": 0}, "flight_time_days": 0.9}
MISSIONS = {
    "ellipses": ORBITS | {
        "origin": LEO | {"apoapsis_altitude_km": 3000, "inclination_deg": 50, "node_deg": 20},
        "destination": GEO | {"apoapsis_altitude_km": 45_000, "inclination_deg": 63, "periapsis_argument_deg": 250},
    },
    "states": ORBITS | {"origin": {"state": [7000, 0, 0, 0, 7.5, 1]}, "destination": {"state": [0, -3e4, 0, 3, 0, 0]}},
    "launcher": LUNAR | {"limits": {"max_c3_km2_s2": -2.3, "max_declination_deg": 12}, "max_burns": 3},
    "burn sizes": ORBITS | {"limits": {"max_departure_m_s": 2000, "max_burn_m_s": 1600}, "max_burns": 3},
    "lunar orbit": LUNAR | {"destination": LUNAR["destination"] | {"inclination_deg": 80, "node_deg": 100}},
    "entry": LUNAR | {
        "origin": LUNAR["destination"], "forces": FEW | {"j2": True},
        "destination": {"body": "earth", "altitude_km": 120, "flight_path_angle_deg": -6, "latitude_deg": -20,
                        "longitude_deg": 130},
    },
    "planets": {
        "kind": "transfer", "model": "ephemeris", "departure": ["2030-01-01", "2031-06-01"], "effort": 0.1,
        "flight_time_days": [180, 330], "origin": {"body": "earth", "max_v_inf_km_s": 1.5},
        "destination": {"body": "Rock", "elements": ROCK},
    },
    "from a halo": MOON | {"origin": HALO | {"phase": 0.3}, "destination": LUNAR["destination"]},
    "manifold": MOON | {"origin": LUNAR["destination"], "destination": HALO | {"insertion": "manifold", "phase": 0.6}},
    "lissajous": MOON | {"origin": LUNAR["destination"], "destination": LISSAJOUS},
    "from a lissajous": LUNAR | {"origin": LISSAJOUS | {"phase": 0.2}},
    "bicircular": MOON | {"model": "bicircular", "origin": LEO, "destination": HALO, "arrival": "2030-05-06"},
}  # fmt: skip


@cache
def result(name):
    return nk.run(MISSIONS[name], threads=1)


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("ellipses", "origin.altitude_km", 401),
        ("ellipses", "origin.apoapsis_altitude_km", 3001),
        ("ellipses", "origin.node_deg", 20.1),
        ("ellipses", "destination.inclination_deg", 63.01),
        ("ellipses", "destination.periapsis_argument_deg", 250.1),
        ("ellipses", "flight_time_days", 0.1),
        ("states", "origin.state", [7000, 0, 0, 0, 7.5, 1.00001]),
        ("states", "destination.state", [0.01, -3e4, 0, 3, 0, 0]),
        ("launcher", "limits.max_c3_km2_s2", -2.31),
        ("launcher", "limits.max_declination_deg", 1),
        ("launcher", "max_burns", 2),
        ("burn sizes", "limits.max_departure_m_s", 1500),
        ("burn sizes", "limits.max_burn_m_s", 1000),
        ("lunar orbit", "destination.node_deg", 101),
        ("lunar orbit", "departure", "2031-03-04 00:00:01"),
        ("entry", "destination.flight_path_angle_deg", -6.01),
        ("entry", "destination.latitude_deg", -20.03),
        ("entry", "destination.longitude_deg", 130.03),
        ("planets", "origin.max_v_inf_km_s", 1.49),
        ("planets", "destination.elements.inclination_deg", 2.001),
        ("from a halo", "origin.phase", 0.301),
        ("from a halo", "origin.az_km", 12_001),
        ("manifold", "destination.phase", 0.61),
        ("manifold", "destination.az_km", 12_500),
        ("lissajous", "destination.ay_km", 8800),
        ("lissajous", "destination.az_km", 3500),
        ("from a lissajous", "origin.point", "L2"),
        ("from a lissajous", "origin.phase", 0.5),
        ("bicircular", "arrival", "2030-05-07"),
    ],
)
def test_each_end_and_limit_is_met_and_audited(name, path, value):
    record = result(name)._record
    assert result(name).verified
    failures = audit(replace(record, mission=changed(record.mission, path.split("."), value))).failures
    # In the bicircular model, a date says where the Sun is.
    named = {"destination.elements.inclination_deg": "destination.body", "arrival": "model.sun_phase"}.get(path, path)
    assert any(line.startswith(named) for line in failures), failures


@pytest.mark.parametrize(
    "key", ["max_distance_km", "min_altitude_km", "min_sun_earth_angle_deg", "max_sun_earth_angle_deg"]
)
def test_a_limit_on_the_path_that_the_free_optimum_breaks_is_kept(key):
    base, value, tighter = {
        "max_distance_km": (ORBITS | TURN, {"earth": 44_000}, {"earth": 43_990}),
        "min_altitude_km": (MISSIONS["states"] | {"flight_time_days": 0.07}, {"earth": 600}, {"earth": 601}),
        "min_sun_earth_angle_deg": (LUNAR, 35, 35.01),
        "max_sun_earth_angle_deg": (LUNAR | {"departure": "2031-03-07"}, 160, 159.99),
    }[key]
    base = base | {"max_burns": 3}
    free, held = nk.run(base, threads=1), nk.run(base | {"limits": {key: value}}, threads=1)
    assert held.summary["delta_v_m_s"] > free.summary["delta_v_m_s"] - 0.01
    for found, limit in ((free, value), (held, tighter)):
        record = replace(found._record, mission=found.mission | {"limits": {key: limit}})
        assert [line.split(":")[0].split(".")[1] for line in audit(record).failures] == [key]


def test_an_eclipse_is_shortened_to_its_limit():
    mission = ORBITS | {"origin": {"state": [0, 7000, 0, -7.5, 0, 0.3]}, "departure": "2030-03-20"}
    free = nk.run(mission, threads=1).summary
    limit = round(0.6 * free["longest_eclipse_minutes"])
    held = nk.run(mission | {"limits": {"max_eclipse_minutes": limit}}, threads=1).summary
    assert 0.9 * limit < held["longest_eclipse_minutes"] <= limit
    assert held["delta_v_m_s"] > free["delta_v_m_s"]


def test_a_planet_to_planet_optimum_is_the_lowest_point_of_a_porkchop_plot():
    sun, day, first = nk.TwoBody(frame="ECLIPJ2000"), 86_400, nk.et("2028-09-01")
    ends = nk.PlanetEnd("earth"), nk.PlanetEnd("mars")
    found = nk.transfer(*ends, model=sun, departure=(first, first + 200 * day), flight_time_days=(150, 370), **QUICK)
    leaving, durations = first + day * np.arange(0, 201, 2.0)[:, None], day * np.arange(150, 371, 2.0)
    earth, mars = (nk.body_states(b, t, center="sun") for b, t in (("earth", leaving), ("mars", leaving + durations)))
    earth, mars = nk.j2000_to_ecliptic(earth), nk.j2000_to_ecliptic(mars)
    arcs = nk.lambert(earth[..., :3], mars[..., :3], durations, mu=sun.mu_km3_s2)
    costs = np.linalg.norm(arcs.v0 - earth[..., 3:], axis=-1) + np.linalg.norm(arcs.v1 - mars[..., 3:], axis=-1)
    assert 1000 * costs.min() - 3 < found.delta_v_m_s <= 1000 * costs.min() + 1e-3
    assert nk.verify(found).passed


def test_the_primer_vector_turns_a_large_plane_change_into_three_burns():
    """Raising the apoapsis first is cheaper than two burns, by the textbook's bi-elliptic formula."""
    model, radius = nk.TwoBody("earth"), 20_000
    gm, altitude = model.body("earth").gm, radius - model.radius("earth")
    ends = [nk.BodyOrbit("earth", altitude, inclination_deg=tilt, node_deg=0) for tilt in (20, 110)]
    far = 3 * radius
    days = math.tau * math.sqrt(((radius + far) / 2) ** 3 / gm) / 86_400
    two, three = (nk.transfer(*ends, model=model, flight_time_days=days, max_burns=n, **QUICK) for n in (2, 3))
    fast = math.sqrt(2 * gm * far / (radius * (radius + far)))
    textbook = 1000 * (2 * (fast - math.sqrt(gm / radius)) + math.sqrt(2) * fast * radius / far)
    assert (two.primer.optimal, three.primer.optimal) == (False, True)
    assert [burn.label for burn in three.burns] == ["departure", "maneuver 1", "arrival"]
    assert 0.9 * textbook < three.delta_v_m_s < min(textbook, two.delta_v_m_s)


def test_the_answer_depends_on_no_worker_and_its_others_are_distinct_and_verified():
    def solved(**workers):
        return nk.transfer(
            nk.ParkingOrbit(200), nk.halo(nk.EARTH_MOON, "L1", az_km=9000), flight_time_days=4, effort=0.2, **workers
        )

    with ThreadPoolExecutor(2) as pool:
        found, again = solved(threads=1), solved(executor=pool, threads=2)
    costs = [one.delta_v_m_s for one in (found, *found.others)]
    assert costs == [one.delta_v_m_s for one in (again, *again.others)] == sorted(set(costs))
    assert len(costs) > 1
    assert nk.verify(found.others[0]).passed


def test_a_transfer_that_recurs_with_the_suns_tide_is_listed_once():
    model, halo = nk.Bicircular(), nk.halo(nk.EARTH_MOON, "L1", az_km=9000)
    found = nk.transfer(nk.BodyOrbit("moon", 500), halo, model=model, flight_time_days=3, **QUICK)
    optima, tide = (found, *found.others), math.pi / abs(model.sun_rate)
    for one, other in itertools.combinations(optima, 2):
        turns = (one.times[0] - other.times[0]) / tide
        assert abs(turns - round(turns)) > 1e-3 or abs(one.delta_v_m_s - other.delta_v_m_s) > 0.2
    assert len(optima) > 1


def test_a_cheaper_optimum_that_cannot_be_finished_is_reported(monkeypatch):
    mission, settle = MOON | {"origin": LEO, "destination": HALO, "flight_time_days": 4}, race.settle
    whole = nk.run(mission, threads=1)
    best = whole.summary["delta_v_m_s"]

    def losing_the_best(*arguments, **options):
        found = settle(*arguments, **options)
        return [replace(one, failure="it stalled") if one.delta_v_m_s < best + 5 else one for one in found]

    assert "could not be solved" not in str(whole.remarks)
    monkeypatch.setattr(race, "settle", losing_the_best)
    worse = nk.run(mission, threads=1)
    gain = re.search(r"cheaper by ([\d.]+) m/s, could not be solved in the full one: it stalled", str(worse.remarks))
    assert float(gain[1]) == pytest.approx(worse.summary["delta_v_m_s"] - best, abs=0.2)


def test_a_limit_that_cannot_be_met_is_named():
    with pytest.raises(nk.ConvergenceError, match=r"limits.max_departure_m_s at the departure is missed by \d"):
        nk.run(ORBITS | {"limits": {"max_departure_m_s": 1000}, "effort": 0.03}, threads=1)


@pytest.mark.parametrize(
    ("mission", "message"),
    [
        (ORBITS | {"limits": {"max_eclipse_minutes": 5}}, "needs a model with dates"),
        (ORBITS | {"max_burns": 1}, "max_burns = 1 does not suit"),
        (ORBITS | {"flight_time_days": [3, 1]}, "wrong order"),
        (ORBITS | {"flight_time_days": "long"}, "flight_time_days = 'long' is not a number"),
        (ORBITS | {"flight_time_days": None}, "flight_time_days is missing"),
        (ORBITS | {"destination": HALO}, "needs more than one body"),
        (ORBITS | {"destination": {"body": "mars"}}, "needs a model with dates"),
        (ORBITS | {"destination": {"body": "moon", "altitude_km": 1}}, "destination: body = 'moon'"),
        (ORBITS | {"destination": GEO | {"periapsis_argument_deg": 3}}, "destination.periapsis_argument_deg has no"),
        (ORBITS | {"destination": GEO | {"apoapsis_altitude_km": 3}}, "destination.apoapsis_altitude_km = 3"),
        (ORBITS | {"origin": {"state": [10, 0, 0, 0, 1, 0]}}, "below the surface of Earth"),
        (ORBITS | {"origin": LEO | {"flight_path_angle_deg": -5}}, "can only end a transfer"),
        (ORBITS | {"origin": 3}, "origin is not a table"),
        (ORBITS | {"forces": FEW}, "forces does not apply"),
        (ORBITS | {"limits": {"min_altitude_km": 5}}, "limits.min_altitude_km = 5 is not valid"),
        (ORBITS | {"limits": {"min_altitude_km": {"earth": 500}}}, "is above an end"),
        (ORBITS | {"limits": {"min_sun_earth_angle_deg": 5}}, "need both bodies"),
        (LUNAR | {"departure": None}, "departure is missing"),
        (LUNAR | {"departure": "soon"}, "departure: "),
        (LUNAR | {"departure": "2900-01-01"}, "2900"),
        (LUNAR | {"arrival": "2031-04-01"}, "no allowed flight time fits"),
        (LUNAR | {"flybys": [{"body": "sun"}]}, "orbits no other body"),
        (LUNAR | {"destination": {"body": "moon", "altitude_km": 1e5}}, "outside the Hill sphere"),
        (MOON | {"origin": LEO, "destination": GEO}, "system is missing"),
        (MOON | {"origin": HALO | {"insertion": "manifold"}, "destination": GEO}, "only to a destination"),
        (MOON | {"origin": HALO, "destination": HALO | {"system": "sun-earth"}}, "is not in this model"),
    ],
)
def test_what_makes_no_sense_is_refused_at_once(mission, message):
    with pytest.raises(nk.InputError, match=message):
        nk.run(mission)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "most"),
    [
        ("jwst", "after_departure_m_s", 30),
        ("soho", "after_departure_m_s", 60),
        ("aditya-l1", "after_departure_m_s", 40),
        ("gaia", "after_departure_m_s", 220),
        ("gateway-fast", "after_departure_m_s", 450),
        ("gateway-to-lunar-orbit", "delta_v_m_s", 760),
        ("queqiao", "after_departure_m_s", 260),
        ("capstone", "after_departure_m_s", 60),
        ("grail", "after_departure_m_s", 300),
        ("genesis", "delta_v_m_s", 100),
    ],
)
def test_a_flown_mission_costs_no_more_than_it_should(name, key, most):
    found = nk.run(EXAMPLES / f"{name}.toml")
    assert found.verified
    assert found.summary[key] <= most


@pytest.mark.slow
def test_more_burns_cost_no_more():
    two, four = (nk.run(EXAMPLES / f"l1-to-l2-{n}-burns.toml").summary["delta_v_m_s"] for n in (2, 4))
    assert four <= two
