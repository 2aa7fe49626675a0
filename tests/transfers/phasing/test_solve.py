import math

import numpy as np
import pytest

from nonkepler import verify
from nonkepler.core.constants import DAY_S, GM_KM3_S2
from nonkepler.core.errors import InputError
from nonkepler.core.time import et
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.named import halo
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.phasing.loops import Loops
from nonkepler.transfers.phasing.solve import LaunchWindow, phasing_loops
from tests.cr3bp import close

EPOCH, GM = 1e9, GM_KM3_S2["earth"]


def test_loops_are_free_where_only_the_earth_pulls():
    """Burns along the velocity at one perigee add up to the single burn that they replace."""
    model = EphemerisModel("EARTH", ["MOON"], gm_km3_s2={"MOON": 0})
    loops = Loops(model, model.body_frame(), np.array([6600, 0, 0, 0, 0, 10.9]), EPOCH, 3, 200_000, 1.0)
    leads = np.array([-1, 2, 5, 15, 25, 60]) * DAY_S
    found = loops.cheapest(EPOCH - leads)
    assert np.isnan(found["costs"]).tolist() == [True, True, False, False, False, True]
    close(found["costs"][2:5], 10.9 - math.sqrt(GM / 6600), 1e-6)
    legs, burns = loops.flown(found["periods"][4])
    close([burns[0].t, legs[0].times[0], legs[-1].times[-1]], [EPOCH - leads[4], EPOCH - leads[4], EPOCH], 0.1)
    assert [burn.label for burn in burns] == ["departure", *(f"{a} {n}" for n in "123" for a in ("apogee", "perigee"))]


def test_launches_cost_more_on_both_sides_of_the_best():
    orbit, start = halo(SUN_EARTH, "L1", az_km=150_000), et("2029-08-10")
    options = {"phase": 0.42, "margin_m_s": 4, "max_loops": 1, "step_days": 0.5}
    window = phasing_loops(orbit, ParkingOrbit(250), swingby_after=start, arrival=start + 150 * DAY_S, **options)
    best = np.nanargmin(window.no_loops_m_s)
    close(window.no_loops_m_s[best], window.best_m_s, 0.05)
    assert (window.no_loops_m_s[[best - 1, best + 1]] > window.best_m_s).all()
    assert window.days(loops=True) > window.days(loops=False) > 0
    assert verify(window).passed


def test_window_is_measured_between_dates_and_round_gaps():
    none, loops = np.array([np.nan] * 4 + [30, 10, 0, 40]), np.array([10, 10, np.nan, 10, 10, np.nan, np.nan, np.nan])
    window = LaunchWindow(DAY_S * np.arange(8), none, loops, loops, 0, 20, 0, 0, 0, None, None)
    close(
        [window.days(loops=False), window.days(loops=True), window.days(loops=True, budget_m_s=5)],
        [2, 4.5, 0.625],
        1e-9,
    )
    with pytest.raises(InputError, match="budget_m_s = 21"):
        window.days(loops=True, budget_m_s=21)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"orbit": halo(EARTH_MOON, "L2", az_km=10_000)}, "give one of sun-earth"),
        (lambda: {"parking": ParkingOrbit(200, inclination_deg=28.5)}, "inclination_deg cannot be chosen"),
        (lambda: {"arrival": EPOCH - DAY_S}, "arrival is -1 days after swingby_after; give 90 to 200"),
        (lambda: {"swingby_after": "2031-03-01"}, "swingby_after = '2031-03-01' is not a number"),
        (lambda: {"model": EphemerisModel("EARTH", ["SUN"])}, "has no Moon"),
        (lambda: {"margin_m_s": 0}, "margin_m_s = 0"),
        (lambda: {"max_loops": 0}, "max_loops = 0"),
        (lambda: {"min_apogee_km": 1e6}, "min_apogee_km"),
        (lambda: {"step_days": 0}, "step_days = 0"),
        (lambda: {"swingby_after": et("2900-01-01"), "arrival": et("2900-05-01")}, "2650"),
    ],
)
def test_bad_input(change, message):
    given = {"orbit": halo(SUN_EARTH, "L1", az_km=120_000), "parking": ParkingOrbit(200)}
    with pytest.raises(InputError, match=message):
        phasing_loops(**given | {"swingby_after": EPOCH, "arrival": EPOCH + 140 * DAY_S} | change())
