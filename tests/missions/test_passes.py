"""A timeline's flybys are those of a flight that was made to pass a body at a known time and altitude."""

import pytest

import nonkepler as nk
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics.sampling import coast
from nonkepler.missions.passes import close_passes
from tests.flybys import MODELS, random_flyby


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_a_pass_is_found_unless_the_arc_ends_there_or_is_the_final_orbit(name, seed):
    model, t, altitude_km, perilune = random_flyby(name, seed, 30_000)
    day = model.units.day
    start = model.propagate(perilune, (t, t - day)).final_state

    def passes(days, label="transfer"):
        return close_passes(model, Trajectory((coast(model, start, (t - day, t + days * day), label=label),), ()))

    ((when, body, found_km),) = passes(0.7)
    assert (body, (when - t) / day, found_km - altitude_km) == ("Moon", *[pytest.approx(0, abs=1e-3)] * 2)
    assert passes(0) == passes(0.7, "orbit") == []


def test_the_report_dates_a_flyby_that_has_no_burn(tmp_path):
    mission = {
        "kind": "transfer",
        "model": "cr3bp",
        "flight_time_days": [5, 9],
        "max_burns": 2,
        "effort": 0.15,
        "origin": {"body": "earth", "altitude_km": 300},
        "flybys": [{"body": "moon", "min_altitude_km": 700, "max_altitude_km": 700.2}],
        "destination": {"system": "earth-moon", "point": "L2", "az_km": 10_000},
    }
    nk.run(mission, threads=1).save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("Flyby of Moon") == 1
    assert "700 km high" in page
