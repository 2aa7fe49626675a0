import csv
import pickle

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.solvers.continuation import Curve, Node
from tests.cr3bp import close

MODEL = nk.EARTH_MOON


def test_continuation_goes_round_a_circles_folds_and_finds_close_roots():
    def correct(guess, normal):
        point = guess
        for _ in range(8):
            step, tangent = np.linalg.solve([2 * point, normal], [[1 - point @ point, 0], [0, 1]]).T
            point = point + step
        return Node(point, tangent / np.linalg.norm(tangent))

    curve = Curve(correct, [Node(np.array([0.0, -1]), np.array([1.0, 0]))], 0.1, 0, lambda node: 0.2, limit=40)
    level = 1 - 1e-8
    found = [curve.at(position).point for position in curve.roots(lambda position: curve.at(position).point[0] - level)]
    close(found[:2], [[level, sign * np.sqrt(1 - level**2)] for sign in (-1, 1)], 1e-10)
    assert min(node.point[0] for node in curve.nodes) < -0.99


def test_a_family_is_a_table(tmp_path):
    family = nk.family(MODEL, "axial", "L1", branch="south")
    assert [orbit.period for orbit in family] == family.table["period"].tolist()
    assert family[-1] is family[len(family) - 1] is family[-3:][-1]
    assert (family.table["vz"] < 0).all()
    assert [orbit.period for orbit in family.spaced(7)][::6] == [family[0].period, family[-1].period]
    assert pickle.loads(pickle.dumps(family))[3].period == family[3].period
    assert "L1 south axial family" in repr(family)
    with pytest.raises(IndexError):
        family[len(family)]
    family.save(tmp_path / "axial.csv")
    with (tmp_path / "axial.csv").open() as file:
        assert [float(row["jacobi"]) for row in csv.DictReader(file)] == [orbit.jacobi for orbit in family]


def test_axial_family_joins_the_lyapunov_family_to_the_vertical():
    axial, vertical = nk.family(MODEL, "axial", "L2"), nk.family(MODEL, "vertical", "L2")
    assert axial.ending == "it meets another family"
    close(axial[-1].period, vertical.bifurcations[0].orbit.period, 1e-7)
    close(nk.periodic_orbit(MODEL, "lyapunov", "L2", jacobi=axial.range("jacobi")[1]).stability_pair[1], 1, 1e-8)


def test_bifurcations_are_followed_from_lyapunov_to_halo_to_butterfly():
    lyapunov = nk.continue_family(nk.periodic_orbit(MODEL, "lyapunov", "L2", ay=0.02), members=60, step=0.1)
    first = lyapunov.bifurcations[0]
    assert first.kind == "branch"
    halos = lyapunov.follow(first, members=150)
    close(halos[10].period, nk.halo(MODEL, "L2", jacobi=halos[10].jacobi).period, 1e-9)
    assert halos[10].state[2] == pytest.approx(-lyapunov.follow(first, members=11, direction=-1)[10].state[2])

    named = nk.family(MODEL, "halo", "L2")
    assert [one.kind for one in named.bifurcations] == ["period-doubling"] * 2 + ["fold"] + ["period-doubling"] * 2
    fold, doubling = named.bifurcations[2].orbit, named.bifurcations[-1]
    close(fold.jacobi, named.range("jacobi")[0], 1e-10)
    assert np.abs(doubling.orbit.multipliers + 1).min() < 1e-4
    butterfly = named.follow(doubling, members=12)[-1]
    close(butterfly.period, nk.periodic_orbit(MODEL, "butterfly", jacobi=butterfly.jacobi).period, 1e-9)
    with pytest.raises(nk.InputError, match="bifurcation"):
        named.follow(named.bifurcations[2])


def test_every_branch_of_the_l1_halos_can_be_followed_even_without_symmetry():
    halos = nk.family(MODEL, "halo", "L1")
    for found in halos.bifurcations:
        if found.kind in ("branch", "period-doubling"):
            last = halos.follow(found, members=4)[-1]
            close(MODEL.propagate(last.state, (0, last.period)).final_state, last.state, 1e-7)
            if found.kind == "branch":
                crossings = MODEL.propagate(last.state, (0, 1.5 * last.period), events=nk.Plane("y", count=None)).hits
                assert np.abs(crossings.states[:, [3, 5]]).max(axis=1).min() > 1e-4
            else:
                assert np.abs(last.at(0.5) - last.state).max() > 1e-5


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("phase", [0, 0.3])
def test_continue_family_stays_on_the_family(direction, phase):
    orbit = nk.halo(MODEL, "L1", az_km=30_000)
    family = nk.continue_family(nk.correct_orbit(MODEL, orbit.at(phase), orbit.period), members=8, direction=direction)
    assert len(family) == 8
    assert (direction * np.diff(family.table["jacobi"]) > 0).all()
    close(family[-1].period, nk.halo(MODEL, "L1", jacobi=family[-1].jacobi).period, 1e-9)


def test_an_orbit_that_does_not_close_is_refused():
    with pytest.raises(nk.ConvergenceError, match="correct_orbit"):
        nk.continue_family(nk.PeriodicOrbit(MODEL, np.array([0.5, 0.3, 0.2, 2, 1, 1]), 3.0))
