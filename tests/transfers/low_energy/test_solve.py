import pickle

import numpy as np
import pytest

from nonkepler import verify
from nonkepler.core.bodies import body_states
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.poles import lunar_pole
from nonkepler.core.time import et
from nonkepler.core.workers import Workers
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Apsis, Plane
from nonkepler.dynamics.frames import j2000_to_ecliptic
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.named import halo, periodic_orbit
from nonkepler.libration.tubes import tube
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.low_energy import alternatives as low_energy_alternatives
from nonkepler.transfers.low_energy import patch as low_energy_patch
from nonkepler.transfers.low_energy import solve as low_energy
from nonkepler.transfers.low_energy.solve import low_energy_transfer
from nonkepler.transfers.low_energy.stages import LowEnergyProblem
from nonkepler.transfers.low_energy.survey import PatchSurvey
from nonkepler.transfers.low_energy.units import DAY, SPEED_M_S
from tests.cr3bp import close

PARKING, LUNAR, CIRCLES = ParkingOrbit(167), ParkingOrbit(100), Bicircular(sun_phase=1.0)
EPOCH = 8e8


@pytest.fixture(scope="module")
def found():
    return low_energy_transfer(LUNAR, PARKING, model=CIRCLES, candidates=2, workers=Workers(1))


def goal(parking=PARKING, target=LUNAR, model=CIRCLES):
    return LowEnergyProblem(parking, target, model, model, 0.0, 30.0, 130.0)


@pytest.fixture(scope="module")
def plain():
    """The cheapest design with no flyby, which is the paper's route."""
    return PatchSurvey(goal()).plain_patches()[0]


def test_it_joins_two_circles_by_a_ballistic_capture(found):
    """Each burn is checked by the vis-viva equation alone."""
    ends = (
        (found.departure_state, found.departure_m_s, 0, 6545.137),
        (found.arrival_state, found.arrival_m_s, 1, 1837.4),
    )
    for state, burn, body, radius_km in ends:
        r = state[:3] - [body - EARTH_MOON.mu, 0, 0]
        v, gm = state[3:] + np.cross([0, 0, 1], r), abs(1 - body - EARTH_MOON.mu)
        close([np.linalg.norm(r) * 384_400, r @ v], [radius_km, 0], 1e-9)
        close((np.linalg.norm(v) - np.sqrt(gm / np.linalg.norm(r))) * SPEED_M_S, burn, 1e-8)
        assert v @ v < 2 * gm / np.linalg.norm(r)
    assert verify(found).passed
    assert 3726 < found.delta_v_m_s < 3790  # above Sweetser's least for these orbits, and too little without a flyby
    assert 0 <= found.departure_time <= 30 * DAY
    assert found.flight_time_days <= 130
    assert 1e6 < found.apogee_km < 1.7e6


@pytest.mark.parametrize("flyby", [False, True])
def test_the_patch_is_continuous_but_for_its_burn(found, plain, flyby):
    patch = found.patch if flyby else plain
    solar = SUN_EARTH.propagate(patch.departure, (0, patch.solar_days * 86_400 / SUN_EARTH.time_s)).final_state
    lunar = EARTH_MOON.propagate(patch.arrival, (0, -patch.lunar_days * DAY)).final_state
    moved = low_energy_patch.to_earth_moon(solar, patch.sun_angle)
    close(moved[:3] * 384_400, lunar[:3] * 384_400, 1.0)
    close(np.linalg.norm(moved[3:] - lunar[3:]) * SPEED_M_S, patch.section_m_s, 0.01)
    close(low_energy_patch.to_sun_earth(moved, patch.sun_angle), solar, 1e-14)


def test_the_lunar_leg_is_inside_the_tube_and_the_solar_leg_turns_back_at_an_open_neck(plain):
    patch, plane = plain, Plane("y", 0.3)
    orbit = periodic_orbit(EARTH_MOON, "lyapunov", "L2", jacobi=EARTH_MOON.jacobi(patch.arrival))
    crossing = EARTH_MOON.propagate(patch.arrival, (0, -patch.lunar_days * DAY), events=plane).final_state
    assert tube(orbit, "stable", plane, side="away").contains(crossing[[0, 3]])
    assert SUN_EARTH.jacobi(patch.departure) < low_energy_patch.neck_jacobi(SUN_EARTH)
    times = np.linspace(0, patch.solar_days * 86_400 / SUN_EARTH.time_s, 200)
    x = SUN_EARTH.propagate(patch.departure, times[[0, -1]], times=times).states[:, 0]
    assert SUN_EARTH.libration_point("L1")[0] < x.min() < x.max() < SUN_EARTH.libration_point("L2")[0]


def test_a_flyby_leads_to_the_start_of_the_solar_leg(found):
    patch = found.patch
    out = EARTH_MOON.propagate(patch.launch, (0, patch.flyby_days * DAY), events=Apsis("moon", direction=1, count=None))
    assert np.linalg.norm(out.hits.states[:, :3] - [1 - EARTH_MOON.mu, 0, 0], axis=1).min() * 384_400 < 60_000
    # The Sun's angle turns the one frame into the other, so it changes neither the distance nor the speeds.
    ends = out.final_state, low_energy_patch.to_earth_moon(patch.departure, 0.0)
    close(*[[np.linalg.norm(s[:3]), np.linalg.norm(s[3:]), s[:3] @ s[3:]] for s in ends], 1e-5)


def test_the_section_time_is_on_the_section(found):
    r, v = EARTH_MOON.body_frame().relative(found.trajectory.state_at(found.section_time))
    close(np.linalg.norm(r), low_energy_patch.SECTION, 1e-5)
    assert r @ v < 0


def test_burns_that_climb_and_descend():
    ends = ParkingOrbit(300, flight_path_angle_deg=8), ParkingOrbit(400, flight_path_angle_deg=12)
    assert verify(low_energy_transfer(ends[0], ends[1], model=CIRCLES, window_days=12, candidates=2)).passed


def test_threads_and_checkpoints_change_nothing(found, tmp_path, monkeypatch):
    monkeypatch.setattr(low_energy_patch, "solar_crossings", lambda *_: found._section[0])
    monkeypatch.setattr(low_energy_patch, "lunar_crossings", lambda *_: found._section[1])
    for _ in range(2):
        again = low_energy_transfer(LUNAR, PARKING, model=CIRCLES, candidates=2, workers=Workers(2, None, tmp_path))
        assert np.array_equal(pickle.loads(pickle.dumps(again)).trajectory.states, found.trajectory.states)
        monkeypatch.setattr(low_energy, "_develop", lambda *_: pytest.fail("the checkpoints were not used"))


def test_direct_transfer_is_topputos():
    """3,945 m/s in 5 days. His constants have a unit of speed of 1,023.23 m/s, where the GMs give 1,024.55."""
    direct = low_energy_alternatives.direct_transfer(goal())
    close(direct.delta_v_m_s / SPEED_M_S * 1023.23281, 3945, 0.5)
    assert 4 < direct.flight_time_days < 5.5


def test_direct_transfer_without_the_sun_is_da_silva_fernandes_and_marinhos():
    """Their 2012 paper, Table 8: 3,065.8 + 797.6 m/s in 4.571 days."""
    direct = low_energy_alternatives.direct_transfer(goal(ParkingOrbit(463), ParkingOrbit(200), Bicircular(sun_mass=0)))
    close([direct.departure_m_s, direct.arrival_m_s], [3065.8, 797.6], 0.3)
    close(direct.flight_time_days, 4.571, 0.03)


def test_manifolds_alone_cost_as_much_and_take_far_longer(plain):
    chain = low_energy_alternatives.manifold_chain(goal())
    close(chain.delta_v_m_s, plain.delta_v_m_s, 15)
    assert chain.section_m_s < 2
    assert len(chain.legs_days) == 4
    assert chain.flight_time_days > 3 * plain.flight_time_days


@pytest.mark.parametrize("year", [1990, 2006, 2015, 2040])
def test_the_lunar_pole_obeys_cassinis_laws(year):
    """It leans 1.54 degrees from the ecliptic's pole, on the far side from that of the orbit, which leans 5.15."""
    epoch = et(f"{year}-01-01")
    states = body_states("MOON", epoch + 86_400 * np.arange(-87, 87), center="EARTH", frame="ecliptic")
    normal = np.cross(states[:, :3], states[:, 3:]).mean(axis=0)
    close(np.degrees(j2000_to_ecliptic(lunar_pole(epoch))[:2]), -1.543 * normal[:2] / np.hypot(*normal[:2]), 0.03)


def test_too_little_time_says_what_would_do():
    with pytest.raises(ConvergenceError, match=r"at most 30 days: [\d,]+ of 25,560 Sun-Earth .* take \d\d days"):
        low_energy_transfer(LUNAR, PARKING, model=CIRCLES, max_flight_time_days=30)


def test_designs_that_cannot_be_corrected_are_counted(found, monkeypatch):
    """With no Sun to raise the perigee, no patched design is near a real flight of that shape."""
    monkeypatch.setattr(low_energy_patch, "solar_crossings", lambda *_: found._section[0])
    monkeypatch.setattr(low_energy, "_ROUNDS", 2)
    with pytest.raises(ConvergenceError, match=r"Of the 2 best patched designs, .* The nearest needs") as caught:
        low_energy_transfer(LUNAR, PARKING, model=Bicircular(sun_mass=0), candidates=1)
    assert caught.value.last.section_m_s < 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 100}, "target is not valid"),
        ({"target": halo(SUN_EARTH, "L1", az_km=120_000)}, "PeriodicOrbit of EARTH_MOON"),
        ({"target": ParkingOrbit(60_000)}, "target.altitude_km = 60000 is too high"),
        ({"parking": ParkingOrbit(200, body="mars")}, "parking.body = 'mars'"),
        ({"parking": 200}, "parking = 200"),
        ({"epoch": None}, "epoch is missing"),
        ({"epoch": np.nan}, "epoch = nan"),
        ({"epoch": 3e10}, "2650"),
        ({"model": CIRCLES}, "epoch does not apply"),
        ({"model": Bicircular(CR3BP(0.1)), "epoch": None}, "not of the Earth and Moon"),
        ({"model": EARTH_MOON}, "give a Bicircular, or an EphemerisModel"),
        ({"window_days": 0}, "window_days = 0"),
        ({"max_flight_time_days": 1e4}, "at most 250"),
        ({"candidates": 0}, "candidates = 0"),
        ({"candidates": 10_000}, "at most 200"),
        ({"workers": 0}, "workers = 0"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        low_energy_transfer(**{"target": LUNAR, "parking": PARKING, "epoch": EPOCH} | options)
