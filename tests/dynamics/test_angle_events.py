import numpy as np
import pytest

from nonkepler.core.bodies import body_states
from nonkepler.core.errors import InputError
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.events import Altitude, FlightPathAngle
from nonkepler.dynamics.systems import EARTH_MOON
from tests.solar_system import lunar_pass

GM, T0 = 398_600.435507, 8e8


def angles(states):
    r, v = states[:, :3], states[:, 3:]
    return np.arctan2(np.vecdot(r, v), np.linalg.norm(np.cross(r, v), axis=1))


def ellipse(e):
    """A perigee, and the period."""
    return np.array([7000, 0, 0, 0, np.sqrt(GM * (1 + e) / 7000), 0]), 2 * np.pi * np.sqrt((7000 / (1 - e)) ** 3 / GM)


@pytest.mark.parametrize("e", [0.01, 0.6, 0.995])
@pytest.mark.parametrize("share", [0, 1e-9, -1e-5, 0.3, -0.9, 1 - 1e-7, 1 + 1e-7])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_ellipse_has_each_angle_twice_up_to_its_steepest(e, share, sign):
    model, (perigee, period), angle = EphemerisModel("earth", []), ellipse(e), share * np.arcsin(e)
    start = model.propagate(perigee, (0, 100)).final_state
    hits = model.propagate(start, (0, sign * period), events=FlightPathAngle("earth", angle, count=None)).hits
    assert len(hits) == (0 if share > 1 else 2)
    assert angles(hits.states) == pytest.approx(angle, abs=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_direction_and_restart(sign):
    model, (state, period), t = EphemerisModel("earth", []), ellipse(0.5), T0
    for turn in range(3):
        arc = model.propagate(state, (t, t + sign * 2 * period), events=FlightPathAngle("earth", -0.1, direction=1))
        assert turn == 0 or abs(arc.final_time - t) == pytest.approx(period)
        state, t = arc.final_state, arc.final_time
        assert angles(model.propagate(state, (t, t + 1)).final_state[None])[0] > -0.1


def test_angle_and_altitude_at_a_moving_body(simd):
    model, (start, span) = EphemerisModel(), lunar_pass()
    events = [FlightPathAngle("moon", -0.5, count=None, within=5e4), Altitude("moon", 1000, count=None)]
    hits = model.propagate(start, span, events=events).hits
    relative = hits.states - body_states("moon", hits.times, center="earth")
    assert hits.events.tolist() == [1, 0, 1]
    assert angles(relative)[1] == pytest.approx(-0.5, abs=1e-9)
    assert np.linalg.norm(relative[[0, 2], :3], axis=1) == pytest.approx(2737.4, abs=1e-5)


def test_a_batch_of_the_cr3bp_finds_what_sampling_does(simd):
    states = np.array([1.0221, 0, -0.1821, 0, -0.1033, 0]) + np.random.default_rng(0).normal(size=(9, 6)) * 1e-2
    event, moon = FlightPathAngle("moon", 0.4, count=None), np.array([1 - EARTH_MOON.mu, 0, 0, 0, 0, 0])
    many = EARTH_MOON.propagate_many(states, (0, 3), events=event, times=np.linspace(0, 3, 20_001))
    crossings = [np.count_nonzero(np.diff(angles(path - moon) > 0.4)) for path in many.states]
    assert np.bincount(many.hits.members).tolist() == crossings
    assert angles(many.hits.states - moon) == pytest.approx(0.4, abs=1e-11)


def test_bad_input():
    with pytest.raises(InputError, match="give radians"):
        FlightPathAngle("earth", -8.2)
    with pytest.raises(InputError, match="below the surface"):
        Altitude("earth", -1)
    with pytest.raises(InputError, match="radii"):
        CR3BP(0.1).propagate([0.5, 0, 0, 0, 0, 0], (0, 1), events=Altitude("primary", 0.1))
