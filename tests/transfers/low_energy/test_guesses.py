import tomllib

import pytest

import nonkepler as nk
from nonkepler.missions.kinds.transfer import Mission
from nonkepler.targeting import solve
from nonkepler.transfers.low_energy.guesses import low_energy_guesses

MISSION = {
    "kind": "transfer",
    "model": "bicircular",
    "flight_time_days": [85, 110],
    "origin": {"body": "earth", "altitude_km": 300},
    "destination": {"body": "moon", "altitude_km": 200, "apoapsis_altitude_km": 5000},
}
HALO = {"system": "earth-moon", "point": "L2", "az_km": 20_000}


def guesses(change, effort=0.2):
    return low_energy_guesses(Mission.model_validate(MISSION | {"system": "earth-moon"} | change).request()[0], effort)


@pytest.mark.parametrize(
    "change",
    [{}, pytest.param({"destination": HALO, "departure": ["2030-01-01", "2030-01-20"]}, marks=pytest.mark.slow)],
)
def test_they_are_transfers_between_the_requests_own_ends(change):
    best = solve(guesses(change), max_iterations=10)[0]
    assert 85 - 1e-6 <= best.flight_time_days <= 110 + 1e-6
    assert best.value("altitude_km", "departure") == pytest.approx(300)
    # A ballistic capture onto the ellipse; a circle at its periapsis would take 600 m/s.
    assert best.burns[-1].delta_v_m_s < 250


@pytest.mark.parametrize(
    "change",
    [
        {"flight_time_days": [4, 30]},
        {"flight_time_days": [300, 400]},
        {"model": "cr3bp"},
        {"flybys": [{"body": "moon"}]},
        {"origin": HALO},
        {"destination": HALO | {"insertion": "manifold"}},
        {"destination": {"body": "earth", "altitude_km": 35_786}},
    ],
)
def test_there_are_none_where_the_route_does_not_apply(change):
    assert guesses(change) == []


@pytest.mark.slow
def test_capstone_leaves_by_a_lunar_flyby(pytestconfig):
    """The general survey alone gives 3,208 m/s, with no flyby."""
    mission = tomllib.loads((pytestconfig.rootpath / "examples" / "capstone.toml").read_text(encoding="utf-8"))
    assert nk.run(mission).summary["delta_v_m_s"] < 3180
