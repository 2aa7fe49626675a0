import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from nonkepler.core.errors import InputError
from nonkepler.dynamics.arcs import Outcome
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.events import Altitude, Apsis, Distance, FlightPathAngle
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from tests.cr3bp import close

MODEL = Bicircular(sun_phase=0.7)
STATES = np.array(
    [[1.0221, 0, -0.1821, 0, -0.1033, 0], [2.5, 1, 0.3, 0.8, -2.1, 0.1], [0.2, 0.1, 0.05, -0.9, 1.7, 0.2]]
)


def spun(vector, angle):
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]]) @ vector


def newtonian(state, t0, t1):
    """The flight on fixed axes, with no Coriolis term: each body on its circle, about the pair's barycentre."""
    mu, mass, distance = EARTH_MOON.mu, MODEL.sun_mass, MODEL.sun_distance
    year = np.sqrt((1 + mass) / distance**3)

    def rates(t, s):
        sun = spun([distance, 0, 0], MODEL.sun_phase + year * t)
        bodies = (1 - mu, spun([-mu, 0, 0], t)), (mu, spun([1 - mu, 0, 0], t)), (mass, sun)
        pull = sum(gm * (place - s[:3]) / np.linalg.norm(place - s[:3]) ** 3 for gm, place in bodies)
        return np.append(s[3:], pull - year**2 * mass / (1 + mass) * sun)

    start = np.append(spun(state[:3], t0), spun(state[3:] + np.cross([0, 0, 1], state[:3]), t0))
    end = solve_ivp(rates, (t0, t1), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    position = spun(end[:3], -t1)
    return np.append(position, spun(end[3:], -t1) - np.cross([0, 0, 1], position))


@pytest.mark.parametrize(("state", "span"), list(zip(STATES, [(0.3, 2), (5, -3), (-1, 0)], strict=True)))
def test_flight_is_newtons_on_fixed_axes(simd, state, span):
    close(MODEL.propagate(state, span).final_state, newtonian(state, *span), 1e-10)


def test_without_a_sun_it_is_the_cr3bp(simd):
    ours, theirs = (model.propagate(STATES[0], (0, 3), stm=True) for model in (Bicircular(sun_mass=0), EARTH_MOON))
    close(ours.final_state, theirs.final_state, 1e-13)
    close(ours.stm, theirs.stm, 1e-10)


def test_partials_match_differences(simd):
    def end(change):
        return MODEL.propagate(STATES[1] + change[:6], (1 + change[6], 6 + change[6])).final_state

    differences = np.column_stack([(end(step) - end(-step)) / 2e-6 for step in 1e-6 * np.eye(7)])
    close(MODEL.propagate(STATES[1], (1, 6), stm=True).stm, differences[:, :6], 1e-7)
    close(MODEL.epoch_sensitivity(STATES[1], (1, 6)), differences[:, 6], 1e-7)
    assert np.abs(differences[:, 6]).max() > 1e-3


def test_constants_are_the_published_ones():
    """The set that goes with Topputo (2013), whose rate is from Kepler's law to 1.5 in its last digit."""
    assert MODEL.sun_mass == pytest.approx(3.28900541e5, rel=1e-7)
    assert Bicircular(sun_mass=3.28900541e5, sun_distance=388.811143).sun_rate == pytest.approx(-0.925195985, abs=2e-9)
    assert 2 * np.pi / -MODEL.sun_rate * EARTH_MOON.time_s / 86400 == pytest.approx(29.53, abs=0.05)


@pytest.mark.parametrize("body", ["earth", "moon", "sun"])
def test_events_measure_from_each_body(simd, body):
    def relative(event):
        arc = MODEL.propagate(STATES[1], (0, 60), events=event)
        angle = MODEL.sun_angle(arc.final_time)
        sun = np.append(spun([1, 0, 0], angle), spun([0, MODEL.sun_rate, 0], angle)) * MODEL.sun_distance
        own = sun if body == "sun" else np.eye(6)[0] * ((body == "moon") - EARTH_MOON.mu)
        return np.split(arc.final_state - own, 2)

    for event, sine in ((Apsis(body), 0), (FlightPathAngle(body, 1e-4), np.sin(1e-4))):
        r, v = relative(event)
        close(r @ v / np.linalg.norm(r) / np.linalg.norm(v), sine, 1e-11)
    radius = np.mean([np.linalg.norm(relative(Apsis(body, direction=way))[0]) for way in (1, -1)])
    close(np.linalg.norm(relative(Distance(body, radius))[0]), radius, 1e-11)


def test_a_grazing_pass_is_told_from_a_near_miss(simd):
    apsis = MODEL.propagate(STATES[0], (0, 2), events=Apsis("moon", direction=1)).final_state
    least = np.linalg.norm(apsis[:3] - [1 - EARTH_MOON.mu, 0, 0])
    for factor, crossings in ((1 + 1e-7, 2), (1 - 1e-7, 0)):
        event = Distance("moon", least * factor, count=None)
        assert len(MODEL.propagate(STATES[0], (0, 1.2), events=event).hits.times) == crossings


def test_batches_name_each_outcome_and_match_single_flights():
    falling = np.array([1 - EARTH_MOON.mu + 0.01, 0, 0, -0.5, 0, 0])
    batch = MODEL.propagate_many([STATES[1], falling, np.full(6, np.nan)], (0, 2), surfaces=True)
    assert list(batch.status) == [Outcome.REACHED, Outcome.IMPACT, Outcome.NOT_FINITE]
    assert np.array_equal(batch.final_states[0], MODEL.propagate(STATES[1], (0, 2)).final_state)
    landed = MODEL.propagate(falling, (0, 2), events=Altitude("moon", 0.0))
    close(landed.final_time, batch.final_times[1], 1e-14)
    assert pickle.loads(pickle.dumps(MODEL)) == MODEL


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"system": SUN_EARTH}, "a planet and its moon"),
        ({"system": 0.01}, "system = 0.01"),
        ({"sun_mass": -1}, "sun_mass = -1 is negative"),
        ({"sun_distance": 0.5}, "sun_distance = 0.5 is out of range"),
        ({"sun_phase": np.nan}, "sun_phase = nan"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        Bicircular(**options)
