import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from nonkepler import verify
from nonkepler.core.constants import DAY_S, GM_KM3_S2
from nonkepler.core.errors import InputError
from nonkepler.core.time import et
from nonkepler.core.vectors import unit
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.named import halo
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.solution import solve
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
    close(found["costs"][2:5] / 1000, 10.9 - math.sqrt(GM / 6600), 1e-6)
    flight = loops.flown(found["times"][4], found["states"][4])
    legs, burns = flight.arcs, flight.impulses
    close([burns[0].t, legs[0].times[0], legs[-1].times[-1]], [EPOCH - leads[4], EPOCH - leads[4], EPOCH], 0.1)
    assert [burn.label for burn in burns] == ["departure", *(f"{a} {n}" for n in "123" for a in ("apogee", "perigee"))]


def toward_the_moon(seed, **limits):
    """Loops in the Moon's plane, with an apogee in a random direction, and a launch some weeks before their end."""
    rng, model = np.random.default_rng([seed, 24]), EphemerisModel("EARTH")
    epoch = EPOCH + rng.uniform(0, 365) * DAY_S
    moon = model.body_states("moon", epoch - rng.uniform(0, 27) * DAY_S)
    perigee = np.append(-6600 * unit(moon[:3])[0], -10.9 * unit(np.cross(np.cross(moon[:3], moon[3:]), moon[:3]))[0])
    loops = Loops(model, model.body_frame(), perigee, epoch, 3, 200_000, 1837.4)
    return replace(loops, **limits), epoch - rng.uniform(14, 30, 1) * DAY_S


def flown_again(loops, found):
    """Each arc's states, from SciPy's integrator, with the Moon's; and the burns."""
    flight, arcs = loops.flown(found["times"][0], found["states"][0]), []
    for arc in flight.arcs:
        times = np.linspace(arc.times[0], arc.times[-1], 400)
        rates = lambda t, state: loops.model.derivative(state, t)  # noqa: E731
        states = solve_ivp(rates, times[[0, -1]], arc.states[0], "DOP853", times, rtol=1e-11, atol=1e-9).y.T
        close(states[-1, :3], arc.states[-1, :3], 0.5)
        arcs.append((states, loops.model.body_states("moon", times)))
    return arcs, flight.impulses


def nearest_to_the_moon(arcs):
    return min(np.linalg.norm((states - moon)[:, :3], axis=1).min() for states, moon in arcs)


@pytest.mark.parametrize("seed", range(3))
def test_loops_keep_their_limits_and_cost_what_was_listed(seed):
    loops, launch = toward_the_moon(seed, lowest_apogee=230_000)
    found = loops.cheapest(launch)
    arcs, burns = flown_again(loops, found)
    close(1000 * sum(np.linalg.norm(burn.dv) for burn in burns), found["costs"][0], 0.05)
    starts = np.array([states[0] for states, _ in arcs])
    close(np.linalg.norm(starts[::2, :3], axis=1), 6600, 1e-6)
    assert (np.linalg.norm(starts[1::2, :3], axis=1) > 230_000 - 1e-6).all()
    close(np.cross([burn.dv for burn in burns[:-1]], starts[:, 3:]), 0, 1e-9)
    close(arcs[-1][0][-1, :3], loops.perigee[:3], 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_no_nearby_division_of_the_time_is_cheaper(seed):
    loops, launch = toward_the_moon(seed)
    found = loops.cheapest(launch)
    used = np.isfinite(found["times"][0])
    problem = loops._problem(found["times"][0, used], found["states"][0, used])
    assert len(problem.nodes) > 3
    for shift in (-0.05 * DAY_S, 0.05 * DAY_S):
        nodes = list(problem.nodes)
        nodes[2] = replace(nodes[2], t=nodes[2].time + shift)
        assert solve(replace(problem, sequence=nodes))[0].delta_v_m_s > found["costs"][0] - 0.1


def test_loops_that_pass_the_moon_too_closely_give_way_to_others():
    loops, launch = toward_the_moon(1)
    free = loops.cheapest(launch)
    loops = replace(loops, lowest_perilune=1.02 * nearest_to_the_moon(flown_again(loops, free)[0]))
    kept = loops.cheapest(launch)
    assert kept["costs"][0] > free["costs"][0]
    assert nearest_to_the_moon(flown_again(loops, kept)[0]) > loops.lowest_perilune
    assert np.isnan(replace(loops, lowest_perilune=370_000).cheapest(launch)["costs"]).all()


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
