"""The re-flight's forces, against the gradients of their potentials and against SPICE."""

import math

import numpy as np
import pytest
from scipy.special import eval_legendre

from nonkepler.core.constants import AU_KM, EARTH_J2, EARTH_J2_RADIUS_KM
from nonkepler.core.errors import InputError
from nonkepler.core.spice import ephemerides
from nonkepler.verify import forces
from nonkepler.verify.forces import Forces
from tests.verify.analytic.flights import EARTH, ROTATING, close

STATE = np.array([0.3, -0.8, 0.2, 0.15, 0.4, -0.35])
GM = {"EARTH": 398_600.4, "MOON": 4902.8, "SUN": 1.327e11}
EPOCH, CENTURY_S = 9e8, 3_155_760_000


def length(vector):
    return np.sqrt(vector @ vector)


def gradient(potential, position):
    """By a complex step, which loses no digits."""
    return np.array([potential(position + 1e-30j * axis).imag for axis in np.eye(3)]) / 1e-30


def effective_potential(r, mu=ROTATING["mu"]):
    return (r[0] ** 2 + r[1] ** 2) / 2 + (1 - mu) / length(r - [-mu, 0, 0]) + mu / length(r - [1 - mu, 0, 0])


def ephemeris(center, frame="J2000"):
    bodies = [name for name in GM if name != center]
    return {"type": "ephemeris", "center": center, "bodies": bodies, "frame": frame, "gm_km3_s2": GM}


def states_of(model, epoch):
    with ephemerides() as (spice, _):
        return {name: np.array(spice.spkezr(name, epoch, model["frame"], "NONE", model["center"])[0]) for name in GM}


def sunlit_state(model, epoch):
    """A place near the Earth, on its day side."""
    states = states_of(model, epoch)
    sunward = (states["SUN"] - states["EARTH"])[:3]
    return states["EARTH"] + np.append(20_000 * sunward / length(sunward) + [3000, -2000, 4000], [1, 2, 3])


def test_two_body_gravity():
    close(Forces(EARTH).acceleration(5.0, 1e4 * STATE), gradient(lambda r: EARTH["mu"] / length(r), 1e4 * STATE[:3]))


def test_the_rotating_frame_and_its_jacobi_constant():
    coriolis = -2 * np.cross([0, 0, 1], STATE[3:])
    close(Forces(ROTATING).acceleration(5.0, STATE), gradient(effective_potential, STATE[:3]) + coriolis)
    close(forces.jacobi(ROTATING["mu"], STATE), 2 * effective_potential(STATE[:3]) - STATE[3:] @ STATE[3:])


def test_the_bicircular_sun_adds_its_tide():
    model = ROTATING | {"type": "bicircular", "sun_mass": 90.0, "sun_distance": 7.0, "sun_rate": -0.9, "sun_phase": 0.4}
    sun = 7 * np.array([math.cos(-1.85), math.sin(-1.85), 0])
    tide = gradient(lambda r: 90 * (1 / length(r - sun) - r @ sun / 7**3), STATE[:3])
    close(Forces(model).acceleration(2.5, STATE), Forces(ROTATING).acceleration(2.5, STATE) + tide)


@pytest.mark.parametrize(("center", "frame"), [("EARTH", "J2000"), ("MOON", "ECLIPJ2000")])
def test_point_masses_of_the_ephemeris(center, frame):
    model = ephemeris(center, frame)
    states, state = states_of(model, EPOCH), sunlit_state(model, EPOCH)

    def field(position, names):
        return gradient(lambda r: sum(GM[name] / length(r - states[name][:3]) for name in names), position)

    expected = field(state[:3], GM) - field(np.zeros(3), model["bodies"])
    close(Forces(model).acceleration(EPOCH, state), expected, 1e-10)
    close(forces.body_states("SUN", model, np.array([[EPOCH]])), [[states["SUN"]]])


@pytest.mark.parametrize(("center", "frame"), [("EARTH", "J2000"), ("EARTH", "ECLIPJ2000"), ("MOON", "ECLIPJ2000")])
def test_j2_pulls_on_the_spacecraft_and_moves_the_center(center, frame):
    model = ephemeris(center, frame)
    states, state = states_of(model, EPOCH), sunlit_state(model, EPOCH)
    tilt = math.radians(84_381.448 / 3600) * (frame == "ECLIPJ2000")
    x, y, z = forces.earth_pole(EPOCH)
    pole = [x, y * math.cos(tilt) + z * math.sin(tilt), z * math.cos(tilt) - y * math.sin(tilt)]

    def potential(r):
        zonal = EARTH_J2 * (EARTH_J2_RADIUS_KM / length(r)) ** 2 * eval_legendre(2, r @ pole / length(r))
        return -GM["EARTH"] / length(r) * zonal

    def bulge(state):
        return gradient(potential, (state - states["EARTH"])[:3])

    # The Earth recoils from each body that its bulge pulls, by Newton's third law.
    recoil = -sum(GM[name] / GM["EARTH"] * bulge(states[name]) for name in ("MOON", "SUN"))
    expected = bulge(state) - (recoil if center == "EARTH" else bulge(states[center]))
    close(Forces(model, j2=True).perturbation(np.array([EPOCH]), state[None]), [expected], 1e-11)


def test_j2_of_an_earth_that_is_alone_adds_to_gravity_at_the_equator():
    alone, state = Forces(ephemeris("EARTH") | {"bodies": []}, j2=True), np.array([EARTH_J2_RADIUS_KM, 0, 0, 0, 8, 0])
    gravity = GM["EARTH"] / EARTH_J2_RADIUS_KM**2
    close(alone.acceleration(0.0, state), [-gravity * (1 + 1.5 * EARTH_J2), 0, 0], atol=1e-18)


def test_sunlight_pushes_outward_as_the_inverse_square():
    model, epochs = ephemeris("EARTH"), EPOCH + np.array([0, 1e7])
    states = np.array([sunlit_state(model, epoch) for epoch in epochs])
    found = Forces(model, area_to_mass_m2_kg=0.6).perturbation(epochs, states)
    for epoch, state, push in zip(epochs, states, found, strict=True):
        light = (state - states_of(model, epoch)["SUN"])[:3]
        pressure_n_m2 = 1361 / 299_792_458 * (AU_KM / length(light)) ** 2
        close(1000 * push, 0.6 * pressure_n_m2 * light / length(light))


@pytest.mark.parametrize("shadows", [False, True])
def test_sunlight_stops_in_the_earths_shadow_if_the_mission_asks(shadows):
    model, epochs = ephemeris("MOON"), np.full(2, EPOCH)
    bodies = states_of(model, EPOCH)
    midnight = bodies["EARTH"] - 1e-4 * (bodies["SUN"] - bodies["EARTH"])
    states = np.array([sunlit_state(model, EPOCH), midnight])
    day, night = Forces(model, area_to_mass_m2_kg=0.6, shadows=shadows).perturbation(epochs, states)
    close([length(day), length(night)], [2.72e-9, 2.72e-9 * (not shadows)], 0.04, 1e-18)


def test_about_half_the_light_is_left_where_the_suns_center_is_on_the_earths_limb():
    model, epochs = ephemeris("MOON"), np.array([EPOCH])
    sun, earth = (states_of(model, EPOCH)[name][:3] for name in ("SUN", "EARTH"))
    sideways = np.cross(sun - earth, [0, 0, 1])
    limb = earth + 6378.137 * sideways / length(sideways)
    state = np.append(limb - 1e5 * (sun - limb) / length(sun - limb), [1, 2, 3])[None]
    full, dimmed = (Forces(model, False, 0.6, shadows).perturbation(epochs, state) for shadows in (False, True))
    # The limb curves away from a diameter of the Sun as a parabola, which uncovers a little more.
    ratio = math.atan(6378.137 / 1e5) / math.asin(695_700 / length(sun - state[0, :3]))
    close(dimmed, full * (1 / 2 + 1 / (3 * math.pi * ratio)), 1e-4)


@pytest.mark.parametrize(("j2", "area"), [(False, 0.0), (True, 0.0), (False, 0.6), (True, 0.6)])
def test_the_whole_force_is_the_sum_of_its_parts(j2, area):
    model = ephemeris("EARTH")
    state, whole = sunlit_state(model, EPOCH), Forces(model, j2, area)
    parts = Forces(model, j2=j2), Forces(model, area_to_mass_m2_kg=area)
    added = sum(part.perturbation(np.array([EPOCH]), state[None])[0] for part in parts)
    close(whole.acceleration(EPOCH, state), Forces(model).acceleration(EPOCH, state) + added)
    assert whole.perturbed == added.any() == bool(j2 or area)


def test_an_epoch_outside_the_ephemeris_is_refused():
    with pytest.raises(InputError, match="cannot place its bodies"):
        Forces(ephemeris("EARTH")).acceleration(1e12, 1e4 * STATE)


@pytest.mark.parametrize("centuries", [-0.3, 0.5])
def test_the_pole_precesses_as_lieske_found(centuries):
    """Lieske et al. 1977, to first order in time. The IAU's formula rounds these rates to three digits."""
    zeta, theta = np.radians(np.array([2306.2181, 2004.3109]) * centuries / 3600)
    expected = [math.sin(theta) * math.cos(zeta), -math.sin(theta) * math.sin(zeta), math.cos(theta)]
    close(forces.earth_pole(centuries * CENTURY_S), expected, 2e-3)


def test_a_direction_from_its_longitude_and_latitude():
    close(
        forces.direction([30, 180], [60, -30]), [[3**0.5 / 4, 0.25, 3**0.5 / 2], [-(3**0.5) / 2, 0, -0.5]], atol=1e-15
    )


def test_the_time_since_an_epoch_counts_as_the_epoch_does():
    sun = {"type": "bicircular", "sun_mass": 3e5, "sun_distance": 390.0, "sun_rate": -0.925, "sun_phase": 0.4}
    near = sunlit_state(ephemeris("EARTH"), EPOCH)
    for whole, epoch, elapsed, state in [
        (Forces(ROTATING | sun), 2.0, 0.5, STATE),
        (Forces(ephemeris("EARTH"), j2=True), 0.0, EPOCH, near),
    ]:
        close(np.array(whole.acceleration_after(epoch, elapsed, state)), whole.acceleration(epoch + elapsed, state))


def test_only_a_two_body_model_lets_a_barycenter_stand_for_its_planet():
    model, epochs = {"type": "two-body", "center": "MARS", "frame": "J2000"}, np.array([EPOCH])
    close(forces.body_states("MARS BARYCENTER", model, epochs), np.zeros((1, 6)))
    with pytest.raises(InputError, match="499"):
        forces.body_states("SUN", model | {"type": "ephemeris"}, epochs)
