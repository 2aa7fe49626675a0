"""Invariant tori as the ends of a transfer, and connections as trajectory problems and as its guesses."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.missions.kinds.transfer import Mission
from nonkepler.missions.schema.base import validate
from nonkepler.targeting import solve, state_connection
from nonkepler.transfers.impulsive.connections import connection_guesses
from nonkepler.transfers.impulsive.race import Race
from tests.cr3bp import close, fly
from tests.verify.samples import changed, failed

LUNAR, LEO = {"body": "moon", "altitude_km": 300}, {"body": "earth", "altitude_km": 300}
L1, L2 = ({"system": "earth-moon", "point": point, "az_km": 22_000} for point in ("L1", "L2"))
QUASI_HALO = L1 | {"torus": {"amplitude_km": 5000}}
LISSAJOUS = {"system": "sun-earth", "point": "L2", "family": "vertical", "az_km": 160_000}
LISSAJOUS |= {"torus": {"amplitude_km": 300_000, "hold": "period"}}
QUASI_DRO = {"system": "earth-moon", "family": "distant-retrograde", "ay_km": 70_000, "torus": {"amplitude_km": 9000}}
QUASI_NRHO = {"system": "earth-moon", "point": "L2", "resonance": "9:2", "torus": {"amplitude_km": 1500}}
MANIFOLD = {"insertion": "manifold"}
BASE = {"kind": "transfer", "model": "cr3bp", "flight_time_days": [2, 4], "effort": 0.1, "origin": LUNAR}
DATED = BASE | {"model": "ephemeris", "forces": {"bodies": ["Sun", "Moon"]}, "departure": "2031-03-04"}
MISSIONS = {
    "from": BASE | {"origin": QUASI_HALO | {"phase": 0.7}, "destination": LUNAR},
    "manifold": BASE | {"destination": QUASI_HALO | MANIFOLD | {"phase": 0.6}},
    "dated": DATED | {"destination": QUASI_HALO | {"phase": 0.2}},
    "dated from": DATED | {"origin": QUASI_HALO | {"phase": 0.9}, "destination": LUNAR},
    "dated manifold": DATED | {"origin": LEO, "destination": LISSAJOUS | MANIFOLD, "flight_time_days": [20, 40]},
    "bicircular": BASE | {"model": "bicircular", "origin": LEO, "destination": QUASI_HALO},
    "lissajous": BASE | {"origin": LEO, "destination": LISSAJOUS, "flight_time_days": [60, 110]},
    "quasi-NRHO": BASE | {"origin": QUASI_NRHO, "destination": LUNAR, "flight_time_days": [0.5, 1]},
    "quasi-DRO": DATED | {"origin": LEO, "destination": QUASI_DRO, "flight_time_days": [4, 7]},
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@cache
def result(name):
    return nk.run(MISSIONS[name], threads=1)


@pytest.mark.parametrize(
    ("name", "part", "path", "value", "item"),
    [
        ("from", "mission", "origin.torus.amplitude_km", 5001, "origin.torus.amplitude_km"),
        ("from", "mission", "origin.az_km", 22_001, "origin.az_km"),
        ("from", "mission", "origin.phase", 0.701, "origin.phase"),
        ("from", "summary", "origin_torus.angle_rad", 1.0, "origin.torus: distance of the burn"),
        ("manifold", "mission", "destination.torus.hold", "period", "destination.torus.hold"),
        ("manifold", "summary", "destination_torus.phase", 0.61, "destination.torus: distance of the last"),
        ("dated", "mission", "destination.phase", 0.3, "destination.phase"),
        ("dated", "summary", "destination_torus.phase", 0.5, "destination.torus: distance of the last"),
        slow("dated from", "summary", "origin_torus.phase", 0.5, "origin.torus: distance of a revolution"),
        slow("dated manifold", "mission", "destination.point", "L1", "destination.point"),
        slow("bicircular", "mission", "destination.branch", "south", "destination.branch"),
        slow("lissajous", "summary", "destination_torus.angle_rad", 0.0, "destination.torus: difference"),
        slow("quasi-NRHO", "mission", "origin.resonance", "4:1", "origin.resonance"),
        slow("quasi-DRO", "mission", "destination.torus.mode", 1, "destination.torus.mode"),
    ],
)
def test_a_torus_is_an_end_in_every_model_and_is_audited(name, part, path, value, item):
    record = result(name)._record
    assert result(name).verified
    doctored = replace(record, **{part: changed(getattr(record, part), path.split("."), value)})
    assert any(one.startswith(item) for one in failed(doctored)), failed(doctored)


def test_the_last_burn_leaves_the_spacecraft_on_the_torus(tmp_path):
    torus = nk.torus(nk.periodic_orbit(nk.system("jupiter-europa"), "vertical", "L2", az_km=3000), amplitude_km=2000)
    found = nk.transfer(nk.BodyOrbit("europa", 200), torus, flight_time_days=(0.3, 0.8), effort=0.1, threads=1)
    angle, phase = (found.summary["destination_torus"][key] for key in ("angle_rad", "phase"))
    close(fly(torus.model.mu, found.states[-1, 1], (0, torus.period)).y[:, -1], torus.at(angle, phase + 1), 1e-8)
    found.save(tmp_path / "result")
    assert nk.verify(tmp_path / "result").passed
    assert "torus" in nk.plot(found).axes[0].get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("end", "message"),
    [
        (L1 | {"amplitude_km": 3}, r"in the table \[destination.torus\]"),
        (L1 | {"torus": {}}, "destination.torus.amplitude_km is missing"),
        (L1 | {"torus": {"amplitude_km": 30, "mode": 1}}, "destination.torus: mode = 1 is too large"),
        (QUASI_HALO | {"family": "lyapunov", "az_km": None, "jacobi": 3.15}, "destination.torus: orbit has no center"),
        (QUASI_DRO | MANIFOLD, "needs an orbit with a real multiplier"),
    ],
)
def test_a_torus_that_makes_no_end_is_refused(end, message):
    with pytest.raises(nk.InputError, match=message):
        nk.run(BASE | {"destination": end})


def test_a_low_thrust_transfer_does_not_take_a_torus_for_its_orbit():
    craft = {"mass_kg": 100, "max_thrust_n": 1, "isp_s": 1000}
    with pytest.raises(nk.InputError, match=r"destination\.torus does not apply"):
        nk.run(BASE | {"origin": L2, "destination": QUASI_HALO, "spacecraft": craft})


@cache
def connection(name):
    if name == "planar":
        model, section = nk.EARTH_MOON, nk.Plane("x", 1 - nk.EARTH_MOON.mu)
        first, second = (nk.periodic_orbit(model, "lyapunov", point, jacobi=3.13) for point in ("L1", "L2"))
        return nk.connections(nk.tube(first, "unstable", section), nk.tube(second, "stable", section))[0]
    if name == "tori":
        orbits = (nk.periodic_orbit(nk.SUN_EARTH, "vertical", point, jacobi=3.00075) for point in ("L1", "L2"))
        return nk.torus_connections(*(nk.torus(one, amplitude_km=450_000) for one in orbits), cuts=(2, 2), grid=32)[0]
    if name == "burn":
        first, second = (nk.halo(nk.EARTH_MOON, point, az_km=20_000) for point in ("L1", "L2"))
        return nk.manifold_transfer(first, second, offset_km=50, max_flight_time_days=40, starts=2)
    model, epoch = nk.EphemerisModel("earth", ["sun", "moon"]), nk.et("2033-09-01")
    orbits = nk.halo(nk.EARTH_MOON, "L2", az_km=15_000), nk.halo(nk.SUN_EARTH, "L2", az_km=200_000, branch="south")
    ends = (nk.quasi_orbit(one, epoch, revolutions=330 / one.period_days, model=model) for one in orbits)
    return nk.quasi_transfer(*ends, offset_km=200)


@pytest.mark.parametrize("name", ["burn", slow("planar"), slow("tori"), slow("two systems")])
def test_a_corrected_connection_costs_little_more_than_its_own_burn(name):
    link = connection(name)
    days = 0.6 * link.flight_time_days
    whole, short = (solve(state_connection(link, max_flight_time_days=most))[0] for most in (None, days))
    assert whole.delta_v_m_s < link.delta_v_m_s + (2 if link.burns else 0.3)
    assert link.burns or short.delta_v_m_s > 2 * whole.delta_v_m_s
    assert short.flight_time_days == pytest.approx(days, rel=1e-5)
    if name in ("burn", "planar"):
        for orbit, node, state in zip((link.departure, link.arrival), (0, -1), (0, 1), strict=True):
            close(whole.states[node, state], orbit.at(whole.problem.nodes[node].phase.guess), 1e-12)


def test_only_a_connection_is_stated():
    with pytest.raises(nk.InputError, match="is no connection"):
        state_connection(nk.halo(nk.EARTH_MOON, "L1", az_km=20_000))
    with pytest.raises(nk.InputError, match="max_flight_time_days"):
        state_connection(connection("burn"), max_flight_time_days=np.nan)


LONG = BASE | {"flight_time_days": [10, 25], "origin": L1 | {"az_km": 15_000}, "destination": L2 | {"az_km": 15_000}}
ONE_ENERGY = {"system": "sun-earth", "jacobi": 3.00065}
LINKED = {
    "halos": (LONG, 75),
    "manifold": (LONG | {"destination": LONG["destination"] | MANIFOLD}, 40),
    "a torus and a halo": (LONG | {"origin": QUASI_HALO, "max_burns": 3}, 100),
    "given phases": (LONG | {"origin": L1 | {"phase": 0.3}, "destination": L2 | {"phase": 0.8}, "max_burns": 3}, 300),
    "dated": (DATED | LONG | {"model": "ephemeris", "max_burns": 3}, 100),
    "tori": (BASE | {
        "origin": ONE_ENERGY | {"point": "L1", "torus": {"rotation_rad": 0.3745}}, "flight_time_days": [300, 450],
        "destination": ONE_ENERGY | {"point": "L2", "family": "vertical", "torus": {"rotation_rad": 0.4224}},
    }, 0.3),
    "two systems": (DATED | {
        "origin": LONG["destination"], "destination": {"system": "sun-earth", "point": "L2", "az_km": 200_000},
        "departure": ["2033-09-01", "2033-11-01"], "flight_time_days": [120, 220], "max_burns": 3,
    }, 150),
}  # fmt: skip


@pytest.mark.parametrize("name", [name if name == "halos" else slow(name) for name in LINKED])
def test_the_connections_alone_lead_to_a_cheap_transfer(name):
    mission, most_m_s = LINKED[name]
    request = validate(Mission, mission).request()[0]
    race = Race(request)
    best = race.finished(race.heats(connection_guesses(request.rough, 0.2))[:2])[0]
    assert best.delta_v_m_s < most_m_s


@pytest.mark.slow
@pytest.mark.parametrize("name", ["manifold", "given phases", "tori", "two systems"])
def test_the_search_takes_them_as_guesses(name):
    mission, most_m_s = LINKED[name]
    found = nk.run(mission | {"effort": 0.2}, threads=1)
    assert found.verified
    assert found.summary["delta_v_m_s"] < most_m_s


@pytest.mark.parametrize("end", [LUNAR, QUASI_DRO, L2])
def test_there_are_no_guesses_without_two_manifolds_and_the_time_to_use_them(end):
    mission = (BASE if end is L2 else LONG) | {"origin": L1, "destination": end}
    assert connection_guesses(validate(Mission, mission).request()[0], 1) == []
