"""Routes past the Moon, against SciPy's flights, two-body formulas and published transfers."""

import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.named import halo, periodic_orbit
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.lunar_flyby.descent import descent, site_direction
from nonkepler.transfers.lunar_flyby.solve import lunar_landing, lunar_transfer, state_search
from tests.cr3bp import MU, close, fly

KM, MOON = 384_400, np.array([1 - MU, 0, 0])
M_S = 1000 * KM / EARTH_MOON.time_s
PARKING = ParkingOrbit(200)


@cache
def small_halo(branch="north"):
    return halo(EARTH_MOON, "L2", az_km=10_000, branch=branch)


@cache
def quick(branch="north", **options):
    return lunar_transfer(small_halo(branch), PARKING, 10, starts=4, **options)


def flown_whole(trajectory):
    """By SciPy, from the first row through every burn: the final state, and the least altitude at the Moon in km."""
    state, lowest = trajectory.arcs[0].states[0], math.inf
    for before, burn in zip(trajectory.impulses, trajectory.impulses[1:], strict=False):
        flight = fly(MU, state, (before.t, burn.t), events=lambda t, s: (s[:3] - MOON) @ s[3:])
        places = np.vstack([flight.y.T, flight.y_events[0].reshape(-1, 6)])[:, :3]
        lowest = min(lowest, KM * np.linalg.norm(places - MOON, axis=1).min() - 1737.4)
        state = flight.y[:, -1] + np.append([0, 0, 0], burn.dv)
    return state, lowest


@pytest.mark.parametrize("options", [{}, {"flyby_burn": False}, {"min_altitude_km": 1500}])
def test_route_leaves_the_parking_orbit_and_ends_on_the_halo(options):
    route = quick(**options)
    first = route.trajectory.arcs[0].states[0]
    r = first[:3] + np.array([MU, 0, 0])
    v = first[3:] - route.trajectory.impulses[0].dv + np.cross([0, 0, 1], r)
    close([KM * np.linalg.norm(r), r @ v, v @ v * np.linalg.norm(r)], [6578.137, 0, 1 - MU], 1e-9)
    end, lowest = flown_whole(route.trajectory)
    close(end, fly(MU, small_halo().state, (0, route.phase * small_halo().period)).y[:, -1], 1e-6)
    assert lowest >= options.get("min_altitude_km", 100) - 1e-3
    close(route.perilune_altitude_km, lowest, 1e-3)
    assert len(route.burns_m_s) == 2 + options.get("flyby_burn", True)
    assert route.flight_time_days <= 10


def test_flyby_saves_300_m_s_and_a_higher_one_less():
    assert quick().delta_v_m_s + 20 < quick(min_altitude_km=1500).delta_v_m_s
    assert quick().delta_v_m_s + 300 < quick(flyby_burn=False).delta_v_m_s


def test_mirror_images_cost_the_same():
    close(quick("south").delta_v_m_s, quick().delta_v_m_s, 0.05)


@pytest.mark.parametrize("inclination", [0, 51.6])
def test_inclination_is_met_at_a_cost(inclination):
    route = lunar_transfer(small_halo(), ParkingOrbit(200, inclination_deg=inclination), 10, starts=4)
    close(route.inclination_deg, inclination, 1e-5)
    assert route.delta_v_m_s > quick().delta_v_m_s


def test_near_rectilinear_halo_as_published():
    """178 + 250.5 m/s in 5.1 days (Whitley and Martinez 2016). That is in the ephemeris, so only a tenth is asked."""
    route = lunar_transfer(halo(EARTH_MOON, "L2", period_days=6.56, branch="south"), PARKING, 5.1, starts=4)
    assert route.burns_m_s["flyby"] + route.burns_m_s["insertion"] == pytest.approx(428.5, rel=0.1)


def test_direct_capture_as_published():
    """3,065.8 + 797.6 m/s in 4.571 days (da Silva Fernandes and Marinho 2012, Table 8), with their own constants."""
    search = state_search(small_halo(), ParkingOrbit(463), ("max_days", 6), 100, 4)
    found = search.optima("direct transfer", search.captures(search.moon.distance(200)))[0]
    close([burn.delta_v_m_s for burn in found.burns], [3065.8, 797.6], 1.0)
    close(found.flight_time_days, 4.571, 0.05)


@pytest.mark.parametrize(("latitude", "longitude"), [(0, 180), (0, 0), (-90, 0), (30, 95), (-45, -120), (5, 10)])
def test_descent_ends_at_rest_on_the_site_as_hohmann_would(latitude, longitude):
    moon, site = EARTH_MOON.body_frame("moon"), site_direction(latitude, longitude)
    radius = moon.distance(100)
    arriving = np.array([*(MOON + radius * np.array([0.6, 0, 0.8])), 0, 2.2, 0])
    legs, burns = descent(EARTH_MOON, moon, 3.0, arriving, site)
    state = arriving
    for leg, burn in zip(legs, burns, strict=False):
        state = fly(MU, state + np.append([0, 0, 0], burn.dv), leg.times[[0, -1]]).y[:, -1]
        assert np.linalg.norm(leg.states[:, :3] - MOON, axis=1).min() * KM > 1737.4 - 1e-6
    close(state + np.append([0, 0, 0], burns[-1].dv), [*(MOON + site * 1737.4 / KM), 0, 0, 0], 1e-8)
    close(M_S * np.linalg.norm(burns[1].dv), 23.0, 1.0)
    close(M_S * np.linalg.norm(burns[2].dv), 1703.2, 5.5)  # the Moon's turning is worth up to 4.6 m/s


def test_longitudes():
    """The far side faces away from the Earth, and the Moon's leading side is its western one."""
    close([site_direction(0, 180), site_direction(0, -90), site_direction(90, 0)], np.eye(3), 1e-15)


@pytest.mark.parametrize(
    "orbit",
    [
        lambda: halo(EARTH_MOON, "L1", az_km=20_000),
        lambda: periodic_orbit(EARTH_MOON, "lyapunov", "L2", ay_km=30_000),
        lambda: periodic_orbit(EARTH_MOON, "distant-retrograde", period_days=13),
    ],
)
def test_other_families(orbit):
    route = lunar_transfer(orbit(), PARKING, 12, starts=4)
    close(flown_whole(route.trajectory)[0], route.orbit.at(route.phase), 1e-6)
    assert route.delta_v_m_s < 3800


def test_route_pickles_and_prints():
    assert repr(pickle.loads(pickle.dumps(quick()))) == repr(quick())
    assert "m/s" in repr(quick())


def test_too_little_time_says_what_was_searched():
    with pytest.raises(ConvergenceError, match=r"within 1 days.*the quickest to the Moon takes \d\.\d days"):
        lunar_transfer(small_halo(), PARKING, 1, starts=2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"orbit": None}, "not a PeriodicOrbit"),
        ({"parking": 200}, "give a ParkingOrbit"),
        ({"parking": replace(PARKING, body="moon")}, "is not the Earth"),
        ({"parking": replace(PARKING, flight_path_angle_deg=3)}, "flight_path_angle_deg cannot be chosen"),
        ({"parking": ParkingOrbit(1e5)}, "parking.altitude_km = 100000"),
        ({"max_days": 31}, "max_days = 31"),
        ({"max_days": math.nan}, "max_days = nan"),
        ({"min_altitude_km": -1}, "below the surface"),
        ({"starts": 0}, "starts = 0"),
        ({"latitude_deg": 91}, "give -90 to 90"),
        ({"longitude_deg": "far"}, "longitude_deg"),
        ({"min_stay_days": -1}, "min_stay_days = -1"),
        ({"max_descent_days": 0}, "max_descent_days = 0"),
        ({"lunar_orbit_altitude_km": 0}, "lunar_orbit_altitude_km = 0"),
    ],
)
def test_bad_input(change, message):
    given = {"orbit": small_halo(), "parking": PARKING, "max_days": 10, "latitude_deg": 0, "longitude_deg": 180}
    with pytest.raises(InputError, match=message):
        lunar_landing(**given | change)


def test_orbits_that_do_not_fit():
    with pytest.raises(InputError, match="give one of earth-moon"):
        lunar_transfer(halo(SUN_EARTH, "L1", az_km=120_000), PARKING, 10)
    with pytest.raises(InputError, match="above the orbit's own perilune"):
        lunar_transfer(halo(EARTH_MOON, "L2", period_days=6.56), PARKING, 10, min_altitude_km=3000)


@pytest.mark.slow
@pytest.mark.parametrize("flyby_burn", [True, False])
@pytest.mark.parametrize("az_km", [15_000, 50_000])
def test_a_much_wider_search_finds_little_better(az_km, flyby_burn):
    orbit = halo(EARTH_MOON, "L2", az_km=az_km)
    usual, wide = (lunar_transfer(orbit, PARKING, 20, flyby_burn=flyby_burn, starts=n) for n in (12, 36))
    assert usual.delta_v_m_s < wide.delta_v_m_s + 10
