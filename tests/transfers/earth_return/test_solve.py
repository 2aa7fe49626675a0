import math
import pickle

import numpy as np
import pytest

from nonkepler import verify
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import et
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.events import Distance
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.named import halo
from nonkepler.libration.quasi import quasi_orbit
from nonkepler.targeting.dispersions.errors import FlightErrors
from nonkepler.targeting.dispersions.samples import Fate
from nonkepler.transfers.earth_return.midcourse import return_midcourse
from nonkepler.transfers.earth_return.search import _not_found
from nonkepler.transfers.earth_return.solve import earth_return, state_problem

ERRORS = FlightErrors(navigation_position_km=1, navigation_velocity_m_s=0.01, burn_size_percent=1)


@pytest.fixture(scope="module")
def orbit():
    return halo(SUN_EARTH, "L1", az_km=120_000)


@pytest.fixture(scope="module")
def flight(orbit):
    return earth_return(orbit, -8, max_flight_time_days=140)


def entry_angle_deg(state, start):
    """Flown on from a state, and measured without the solver's own functions."""
    there = Distance("earth", 6503.137 / SUN_EARTH.length_km)
    end = SUN_EARTH.propagate(state, (start, start + 9), events=there).final_state
    r = end[:3] - [1 - SUN_EARTH.mu, 0, 0]
    v = end[3:] + np.cross([0, 0, 1], r)
    return math.degrees(math.asin(r @ v / np.linalg.norm(r) / np.linalg.norm(v)))


def test_a_level_return_mirrors_the_cheapest_transfer_out(orbit):
    """The CR3BP is symmetric in time. The least insertion after 110 days from 200 km is 32.01 m/s, at phase 0.515."""
    found = earth_return(orbit, -0.1, altitude_km=200, max_flight_time_days=110, max_burns=1)
    assert found.delta_v_m_s == pytest.approx(32.01, abs=0.02)
    assert 1 - found.departure_time / orbit.period == pytest.approx(0.515, abs=0.002)


def test_it_leaves_the_orbit_and_arrives_at_the_angle(orbit, flight):
    first, second = flight.impulses
    state = orbit.at(first.t / orbit.period) + np.append([0, 0, 0], first.dv)
    state = SUN_EARTH.propagate(state, (first.t, second.t)).final_state + np.append([0, 0, 0], second.dv)
    assert entry_angle_deg(state, second.t) == pytest.approx(-8, abs=1e-4)
    assert flight.flight_time_days <= 140
    assert flight.delta_v_m_s < earth_return(orbit, -8, max_flight_time_days=140, max_burns=1).delta_v_m_s
    assert pickle.loads(pickle.dumps(flight)).arrival_time == flight.arrival_time


def test_threads_change_nothing(orbit):
    one, two = (earth_return(orbit, -6, max_flight_time_days=60, max_burns=1, threads=n) for n in (1, 2))
    assert (one.departure_state == two.departure_state).all()


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))])
def test_more_time_never_makes_a_return_from_the_moon_dearer(seed):
    """A long flight lets many cheap arcs drift to a distant perigee, from which no small burn leads home."""
    rng = np.random.default_rng([seed, 20])
    lunar, angle = halo(EARTH_MOON, "L2", az_km=rng.uniform(25e3, 40e3)), rng.uniform(-12, -5)
    short, long = (earth_return(lunar, angle, max_flight_time_days=days) for days in (15, rng.uniform(21, 30)))
    assert long.delta_v_m_s < short.delta_v_m_s + 0.1
    assert verify(long).passed


@pytest.mark.parametrize(
    ("misses_and_days", "message"),
    [
        ([(0, 13), (1e-5, 12), (2, 5)], "reaches the interface takes 12 days; raise max_flight_time_days"),
        ([(2, 5), (1e-5, 8)], "misses the cosine of the flight-path angle by 1e-05"),
        ([(np.nan, np.nan)], "none still comes near the Earth"),
    ],
)
def test_a_failure_names_the_limit_that_is_not_met(orbit, misses_and_days, message):
    problem = state_problem(orbit, -8, 125, None, None, 10, 2, 100)
    rows = np.pad(np.array(misses_and_days) * [1, problem.day], ((0, 0), (8, 0)))
    assert message in str(_not_found(problem, rows, "arcs were flown"))


def test_too_little_time_says_what_was_searched(orbit):
    with pytest.raises(ConvergenceError, match=r"departures over 177\.9 days.*flown for 2 days.*none came within"):
        earth_return(orbit, -8, max_flight_time_days=2)


def test_the_spread_of_the_angle_is_that_of_the_last_navigation(flight):
    errors = FlightErrors(navigation_velocity_m_s=0.01)
    run = return_midcourse(flight, errors, after_departure_days=[30], before_entry_days=[2], samples=800)
    time = flight.arrival_time - 2 * 86_400 / SUN_EARTH.time_s
    state = SUN_EARTH.propagate(flight.arrival_state, (flight.arrival_time, time)).final_state
    sigma = 1e-5 * SUN_EARTH.time_s / SUN_EARTH.length_km
    effects = [entry_angle_deg(state + sigma * axis, time) + 8 for axis in np.eye(6)[3:]]
    assert run.failures == 0
    assert np.sqrt(np.mean(run.angle_error_deg**2)) == pytest.approx(np.linalg.norm(effects), rel=0.1)
    assert run.quantile("angle_error_deg", 0.95)[0] == pytest.approx(1.96 * np.linalg.norm(effects), rel=0.1)


def test_no_errors_need_no_correction(flight):
    run = return_midcourse(flight, FlightErrors(), after_departure_days=[5], before_entry_days=[1], samples=2)
    assert run.correction_m_s == pytest.approx(0, abs=1e-3)
    assert run.angle_error_deg == pytest.approx(0, abs=1e-3)


def test_samples_that_miss_are_counted_and_kept(flight):
    run, again = (return_midcourse(flight, FlightErrors(burn_size_percent=10), samples=150, threads=n) for n in (1, 2))
    assert 0 < run.failures == np.isnan(run.angle_error_deg).sum() == (run.fates == Fate.LOST).sum() < 150
    assert run.quantile("angle_error_deg", 0.99)[0] == math.inf
    np.testing.assert_array_equal(run.angle_error_deg, again.angle_error_deg)


@pytest.mark.parametrize("floor_km", [100, 1500])
def test_a_powered_flyby_passes_at_the_least_altitude(floor_km):
    """A burn is worth most where the speed is highest, so the limit is active."""
    orbit = halo(EARTH_MOON, "L2", az_km=15_000)
    found = earth_return(orbit, -6, max_flight_time_days=15, min_moon_altitude_km=floor_km, inclination_deg=40)
    assert floor_km <= found.moon_distance_km - 1737.4 < floor_km + 1
    assert verify(found).passed


@pytest.mark.slow
def test_a_near_rectilinear_halo_returns_by_a_powered_flyby():
    """Whitley and Martinez (2016) give 190 m/s for the burn at the Moon."""
    nrho = halo(EARTH_MOON, "L2", period_days=6.56, branch="south")
    orbit = quasi_orbit(nrho, et("2030-01-01"), revolutions=1, model=EphemerisModel(bodies=["SUN", "MOON"]))
    found = earth_return(orbit, -6, max_flight_time_days=8)
    assert 1000 * np.linalg.norm(found.impulses[1].dv) == pytest.approx(190, rel=0.15)
    assert 1837.4 <= found.moon_distance_km < 2500


def test_bad_input(orbit, flight):
    lunar = quasi_orbit(halo(EARTH_MOON, "L2", az_km=8000), et("2030-01-01"), revolutions=1)
    for call, message in [
        (lambda: earth_return(orbit, 8), "since an entry descends"),
        (lambda: earth_return(orbit.state, -8), "give a PeriodicOrbit"),
        (lambda: earth_return(lunar, -8), "centered on MOON"),
        (lambda: earth_return(orbit, -8, altitude_km=-1), "altitude_km"),
        (lambda: earth_return(orbit, -8, inclination_deg=200), "0 to 180"),
        (lambda: earth_return(orbit, -8, window_days=400), "give 0 to 177.867"),
        (lambda: earth_return(orbit, -8, max_burns=3), "1 or 2"),
        (lambda: flight.interface, "no date"),
        (lambda: return_midcourse(flight, ERRORS, before_entry_days=[500]), "outside the return"),
        (lambda: return_midcourse(flight, FlightErrors(launch_speed_m_s=1)), "does not apply to a return"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
