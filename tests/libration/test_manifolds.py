import numpy as np
import pytest

import nonkepler as nk
from tests import cr3bp
from tests.cr3bp import MIRROR, MU, close

MODEL = nk.EARTH_MOON
SECTION = nk.Plane("x", 1 - MU)


@pytest.mark.parametrize(("kind", "sign"), [("stable", 1), ("unstable", -1)])
def test_offset_shrinks_by_the_multiplier_on_the_way_in(kind, sign):
    orbit = nk.halo(MODEL, "L2", az_km=60_000)
    found = nk.manifold(orbit, kind, arcs=3, offset_km=0.01)
    close(np.linalg.norm((found.starts - orbit.at(found.phases))[:, :3], axis=1) * 384_400, 0.01, 1e-7)
    for start, on_orbit in zip(found.starts, orbit.at(found.phases), strict=True):
        end = cr3bp.fly(MU, start, (0, sign * orbit.period)).y[:, -1]
        shrunk = np.linalg.norm(end - on_orbit) / np.linalg.norm(start - on_orbit)
        assert shrunk == pytest.approx(1 / abs(orbit.multipliers[0]), rel=0.3)
    assert (found.flights.final_times == -2 * sign * orbit.period).all()


@pytest.mark.parametrize("point", ["L1", "L2"])
def test_sides_outcomes_and_mirror_symmetry(point):
    orbit = nk.halo(MODEL, point, az_km=10_000)
    out, back = (
        nk.manifold(orbit, kind, arcs=10, events=SECTION, duration=6, samples=5) for kind in ("unstable", "stable")
    )
    assert (out.flights.status == np.where(out.sides > 0, nk.Outcome.EVENT, nk.Outcome.REACHED)).all()
    assert np.isnan(out.section[10:]).all()
    assert np.isnan(out.flights.states[:10, -1]).all()
    close(out.section[:10], back.section[-np.arange(10) % 10] * MIRROR, 1e-5)
    close(MODEL.jacobi(out.flights.final_states), orbit.jacobi, 1e-9)


def test_a_stable_orbit_has_no_manifold():
    with pytest.raises(nk.InputError, match="no stable manifold"):
        nk.manifold(nk.periodic_orbit(MODEL, "distant-retrograde", ay=0.1), "stable")


@pytest.mark.parametrize(("kind", "sign"), [("stable", 1), ("unstable", -1)])
@pytest.mark.parametrize("point", ["L1", "L2"])
def test_orbits_inside_a_tube_transit_and_those_outside_turn_back(kind, sign, point):
    orbit = nk.periodic_orbit(MODEL, "lyapunov", point, jacobi=3.16)
    neck = MODEL.libration_point(point)[0]
    toward = np.sign(1 - MU - neck)
    tube = nk.tube(orbit, kind, nk.Plane("x", neck + 0.07 * toward))
    for state, transits in (
        (tube.transit(), True),
        (tube.transit(depth=0.02), True),
        (tube.non_transit(distance=0.02), False),
    ):
        assert tube.contains(state[[1, 4]]) == transits
        close(MODEL.jacobi(state), 3.16, 1e-12)

        def leaves(t, s):
            return abs(s[0] - neck) - 0.0701

        leaves.terminal = True
        end = cr3bp.fly(MU, state, (0, 10 * sign), events=leaves).y_events[0][0]
        assert ((end[0] - neck) * toward < 0) == transits


def test_homoclinic_orbits_come_in_mirror_pairs():
    orbit = nk.periodic_orbit(MODEL, "lyapunov", "L1", jacobi=3.15)
    section = nk.Plane("y", where=("x", -2, -MU))
    found = nk.connections(*(nk.tube(orbit, kind, section, side="away") for kind in ("unstable", "stable")))
    speeds = np.sort([one.section_state[3] for one in found])
    assert len(found) >= 2
    close(speeds, -speeds[::-1], 1e-7)
    assert cr3bp.gaps(MU, found[0].times, found[0].states).max() < 1e-9


def test_tubes_that_cannot_meet():
    def tube(point, kind, jacobi=3.17):
        return nk.tube(nk.periodic_orbit(MODEL, "lyapunov", point, jacobi=jacobi), kind, SECTION)

    assert nk.connections(tube("L1", "unstable"), tube("L2", "stable")) == []
    with pytest.raises(nk.InputError, match="Jacobi"):
        nk.connections(tube("L1", "unstable"), tube("L2", "stable", 3.16))
    with pytest.raises(nk.InputError, match="unstable one"):
        nk.connections(tube("L1", "stable"), tube("L2", "stable"))
    with pytest.raises(nk.InputError, match="planar"):
        nk.tube(nk.halo(MODEL, "L1", az_km=1000), "stable", SECTION)


@pytest.mark.parametrize(("jacobi", "curves"), [(3.25, 3), (3.18, 2), (3.1, 1), (3.0, 2), (2.9, 0), (-1, 0)])
def test_zero_velocity_curves_open_at_each_libration_point(jacobi, curves):
    found = nk.zero_velocity_curves(MODEL, jacobi, resolution=300)
    assert len(found) == curves
    for curve in found:
        close(MODEL.jacobi(np.pad(curve, ((0, 0), (0, 4)))), jacobi, 1e-12)
