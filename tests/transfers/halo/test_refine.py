"""The search's multiple shooting, against single shooting with SciPy's SLSQP."""

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.transfers.halo.nlp import solve_nlp
from nonkepler.transfers.halo.search import search
from nonkepler.transfers.halo.solve import state_problem


@pytest.mark.parametrize("seed", range(8))
def test_slsqp_finds_the_same_cost_and_no_lower(seed):
    """Over both systems and objectives, climbing departures, and inclinations to a dated equator."""
    rng, lunar = np.random.default_rng([15, seed]), seed % 4 == 3
    system, size_km, days = (nk.EARTH_MOON, 2e4, 5) if lunar else (nk.SUN_EARTH, 2e5, 110)
    orbit = nk.halo(system, "L1", az_km=size_km * rng.uniform(0.6, 1.5))
    tilt, angle = rng.uniform(40, 70) if seed % 2 else None, rng.uniform(1, 40) * (seed % 3 == 0)
    parking = nk.ParkingOrbit(rng.uniform(200, 800), inclination_deg=tilt, flight_path_angle_deg=angle)
    options = {"arrival": nk.et("2030-05-01"), "minimize": "total" if seed < 5 else "insertion"}
    problem = state_problem(orbit, parking, days * rng.uniform(0.9, 1.1), **options)
    best = search(problem)[0]
    assert problem.cost(best) == pytest.approx(solve_nlp(problem, problem.controls_of(best))[1], abs=0.02)
    assert best.summary["flight_path_angle_deg"] == pytest.approx(angle, abs=1e-3)
    assert best.inclination_deg == pytest.approx(tilt or best.inclination_deg, abs=1e-3)
