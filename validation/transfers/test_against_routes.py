"""`transfer` states a named route's mission in general terms, so it must do at least as well as that route."""

import numpy as np
import pytest

import nonkepler as nk

pytestmark = pytest.mark.slow
MARGIN_M_S = 1.0


def to_a_halo(rng):
    halo = nk.halo(nk.SUN_EARTH, str(rng.choice(["L1", "L2"])), az_km=rng.uniform(1e5, 5e5))
    parking, days = nk.ParkingOrbit(rng.uniform(180, 600)), rng.uniform(60, 170)
    return nk.halo_transfer(halo, parking, days), nk.transfer(parking, halo, flight_time_days=days)


def past_the_moon(rng):
    halo = nk.halo(nk.EARTH_MOON, str(rng.choice(["L1", "L2"])), az_km=rng.uniform(5e3, 4e4))
    parking, days = nk.ParkingOrbit(rng.uniform(180, 600)), rng.uniform(8, 20)
    general = nk.transfer(parking, halo, flight_time_days=(3, days), flybys=[nk.RequiredFlyby("moon")])
    return nk.lunar_transfer(halo, parking, days), general


def home(rng):
    system, heights, times = [(nk.EARTH_MOON, (5e3, 4e4), (8, 20)), (nk.SUN_EARTH, (1e5, 5e5), (90, 200))][
        rng.integers(2)
    ]
    halo = nk.halo(system, str(rng.choice(["L1", "L2"])), az_km=rng.uniform(*heights))
    angle, days = rng.uniform(-12, -5), rng.uniform(*times)
    general = nk.transfer(halo, nk.EntryTarget("earth", 125, angle), flight_time_days=(days / 6, days))
    return nk.earth_return(halo, angle, max_flight_time_days=days), general


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("mission", [to_a_halo, past_the_moon, home])
def test_the_general_search_is_no_dearer(mission, seed):
    route, general = mission(np.random.default_rng([seed, 15]))
    print(route.delta_v_m_s, general.delta_v_m_s)
    assert general.delta_v_m_s <= route.delta_v_m_s + MARGIN_M_S
