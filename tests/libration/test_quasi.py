import pickle

import numpy as np
import pytest

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import et
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH, system
from nonkepler.libration.named import halo, periodic_orbit
from nonkepler.libration.quasi import quasi_orbit
from nonkepler.libration.quasi_manifolds import quasi_manifold
from tests.solar_system import DAY, fly


@pytest.fixture(scope="module")
def quasi():
    return quasi_orbit(halo(SUN_EARTH, "L1", az_km=120_000), et("2012-07-01 TDB"))


def degrees_apart(one, other):
    return np.degrees(
        np.linalg.norm(np.cross(one[:3], other[:3])) / np.linalg.norm(one[:3]) / np.linalg.norm(other[:3])
    )


def test_scipy_flies_it_across_patch_points(quasi):
    span = quasi.epoch_at([1.1, 1.6])
    miss = fly(quasi.model, quasi.at(span[0]), span) - quasi.at(span[1])
    assert np.linalg.norm(miss[:3]) < 1e-3


@pytest.mark.parametrize(
    ("model", "name", "point", "size"),
    [
        (SUN_EARTH, "halo", "L2", {"az_km": 400_000, "branch": "south"}),
        (EARTH_MOON, "halo", "L1", {"az_km": 15_000}),
        (EARTH_MOON, "lyapunov", "L2", {"ay_km": 30_000}),
        (EARTH_MOON, "distant-retrograde", None, {"ax_km": 70_000}),
        (system("sun-mars"), "halo", "L1", {"az_km": 100_000}),
    ],
)
def test_other_orbits_keep_their_shape(model, name, point, size):
    orbit = periodic_orbit(model, name, point, **size)
    found = quasi_orbit(orbit, et("2031-03-09"), phase=0.37, revolutions=1.5, revolutions_before=0.5)
    many = found.model.propagate_many(found.states[:-1], np.column_stack([found.times[:-1], found.times[1:]]))
    assert (np.abs(many.final_states - found.states[1:]) < np.repeat([1e-2, 1e-7], 3)).all()
    epochs = found.epoch_at(np.linspace(-0.13, 1.87, 50))
    seen = found.frame.from_j2000(epochs, found.at(epochs), center=found.model.center)
    # An eccentric pair of bodies runs the orbit ahead of its mean phase and behind it, by up to 2 e / period.
    curve = orbit.at(found.phase_at(epochs)[:, None] + np.linspace(-0.07, 0.07, 29))
    assert np.linalg.norm((seen[:, None] - curve)[..., :3], axis=2).min(axis=1).max() < 0.15 * orbit.ay


@pytest.mark.parametrize("date", ["2025-01-04", "2033-08-17"])
def test_the_nrho_converges_with_no_patch_point_near_perilune(date):
    found = quasi_orbit(halo(EARTH_MOON, "L2", period_days=6.562353, branch="south"), et(date), revolutions=20)
    assert np.linalg.norm(found.states[:, :3], axis=1).min() > 30_000
    spans = np.column_stack([found.times[:-1], found.times[1:]])
    many = found.model.propagate_many(found.states[:-1], spans, events=Apsis("moon", direction=1, count=None))
    assert (np.abs(many.final_states - found.states[1:]) < np.repeat([1e-2, 1e-7], 3)).all()
    assert len(many.hits) >= 20
    assert np.linalg.norm(many.hits.states[:, :3], axis=1) == pytest.approx(3400, abs=400)


@pytest.mark.parametrize("phase", [0, 2.07, 3.9])
def test_directions_are_the_one_revolution_matrix_eigenvectors(quasi, phase):
    epoch = float(quasi.epoch_at(phase))
    values, vectors = np.linalg.eig(quasi.transition(epoch))
    assert degrees_apart(vectors[:, np.abs(values).argmin()].real, quasi.direction("stable", epoch)) < 0.01
    # The unstable one belongs to the revolution that ends there.
    grown = quasi.direction("unstable", epoch + quasi.period_s)
    assert degrees_apart(vectors[:, np.abs(values).argmax()].real, grown) < 0.01


@pytest.mark.parametrize(("kind", "sign"), [("stable", 1), ("unstable", -1)])
def test_the_manifold_closes_on_the_orbit_for_a_revolution(quasi, kind, sign):
    tube = quasi_manifold(quasi, kind, arcs=quasi.epoch_at(2 + np.arange(5) / 5), offset_km=10, duration_days=150)
    ends = tube.epochs + sign * quasi.period_s
    flown = quasi.model.propagate_many(tube.starts, np.column_stack([tube.epochs, ends])).final_states
    assert np.linalg.norm((flown - quasi.at(ends))[:, :3], axis=1).max() < 0.1
    left = tube.flights.final_states - quasi.at(tube.flights.final_times)
    assert np.linalg.norm(left[:, :3], axis=1).min() > 2000
    nearer = np.linalg.norm(tube.starts[:, :3], axis=1) < np.linalg.norm(quasi.at(tube.epochs)[:, :3], axis=1)
    assert (nearer == (tube.sides > 0)).all()


def test_directions_are_smooth_across_patch_points(quasi):
    for kind in ("stable", "unstable"):
        around = quasi.direction(kind, quasi.times[10] + np.array([-1e-3, 0, 1e-3]))
        assert np.ptp(around, axis=0).max() < 1e-8


def test_distances_are_nan_without_a_periapsis(quasi):
    stop = Apsis("earth", direction=1, within=4e5)
    tube = quasi_manifold(quasi, "stable", arcs=[et("MJD2000 4933.1")], offset_km=200, duration_days=260, events=stop)
    toward, away = pickle.loads(pickle.dumps(tube)).distances_km("earth")
    assert toward < 6578.137
    assert np.isnan(away)


def test_bad_input(quasi):
    with pytest.raises(InputError, match=r"not on this orbit; give 2012-07-01 .* to 2014-12-07"):
        quasi.at(quasi.end + DAY)
    with pytest.raises(InputError, match="does not name its bodies"):
        quasi_orbit(halo(CR3BP(0.012, length_km=4e5, time_s=4e5), "L1", az_km=1e4), 0)
    with pytest.raises(InputError, match="not in this model"):
        quasi_orbit(quasi.orbit, 0, model=EphemerisModel("earth", ["moon"]))
    with pytest.raises(InputError, match="2650-01-25"):
        quasi_orbit(quasi.orbit, et("2649-01-01"))
    with pytest.raises(InputError, match="revolutions = 0"):
        quasi_orbit(quasi.orbit, 0, revolutions=0)
    with pytest.raises(InputError, match="not a QuasiOrbit"):
        quasi_manifold(quasi.orbit, "stable")
    with pytest.raises(ConvergenceError, match="velocity gap") as failure:
        quasi_orbit(quasi.orbit, quasi.epoch, max_iterations=1)
    assert failure.value.last.iterations == 1
    stable = quasi_orbit(periodic_orbit(EARTH_MOON, "distant-retrograde", ax_km=70_000), 0, revolutions=1)
    with pytest.raises(InputError, match="no stable manifold"):
        stable.direction("stable", 0)
