"""Published connections: Wilczak and Zgliczynski's proven ones, and Owen and Baresi's counts between tori."""

import json

import numpy as np
import pytest

import nonkepler as nk
from tests.cr3bp import fly


@pytest.fixture(scope="module")
def published(reference):
    return json.loads((reference / "published" / "libration.json").read_text(encoding="utf-8"))


def misses(table, name, points, side, section, cuts):
    """How far each published crossing of y = 0 is from one of ours, on the connection that is nearest to them."""
    model, listed = nk.CR3BP(table["mu"]), np.array(table["crossings"][name])
    jacobi, tubes = table["jacobi"] - model.mu * (1 - model.mu), []
    for point, kind, cut in zip(points, ("unstable", "stable"), cuts, strict=True):
        orbit = nk.periodic_orbit(model, "lyapunov", point, jacobi=jacobi)
        tubes.append(nk.tube(orbit, kind, section(cut), side=side, duration=50, offset=1e-8))
    each = []
    for flight in nk.connections(*tubes):
        spans = np.column_stack([flight.times[:-1], flight.times[1:]])
        ours = model.propagate_many(flight.states[:-1], spans, events=nk.Plane("y", count=None)).hits.states[:, [0, 3]]
        each.append(np.abs(ours[:, None] - listed).max(axis=2).min(axis=0))
    return min(each, key=max)


@pytest.mark.parametrize(
    ("name", "cuts"),
    [
        ("homoclinic_L2_exterior_4_symbol", (1, 1)),
        pytest.param("homoclinic_L2_2_3_resonance_6_symbol", (1, 1), marks=pytest.mark.slow),
        pytest.param("homoclinic_L1_interior_4_symbol", (1, 1), marks=pytest.mark.slow),
        pytest.param("homoclinic_L1_5_3_resonance_6_symbol", (1, 2), marks=pytest.mark.slow),
    ],
)
def test_the_proven_homoclinic_orbits(published, name, cuts):
    def beyond_the_sun(cut):
        return nk.Plane("y", count=cut, where=("x", -np.inf, 0))

    point = name.split("_")[1]
    found = misses(published["sun_jupiter_connections"], name, (point, point), "away", beyond_the_sun, cuts)
    print(name, found)
    assert found.max() < 1e-7


@pytest.mark.slow
def test_the_proven_heteroclinic_orbit(published):
    """The published crossings are those of one flight from a start whose vx has three digits, so it is a little off
    both manifolds. Toward each end its distance from the connection grows as the Lyapunov orbit's multiplier does.
    """
    table = published["sun_jupiter_connections"]

    def at_jupiter(cut):
        return nk.Plane("x", 1 - table["mu"], count=cut)

    found = misses(table, "heteroclinic_L1_to_L2", ("L1", "L2"), "toward", at_jupiter, (2, 2))
    print(found)
    assert found[2:7].max() < 1e-8
    model = nk.CR3BP(table["mu"])
    for point, (outer, inner) in (("L1", found[[0, 1]]), ("L2", found[[7, 6]])):
        orbit = nk.periodic_orbit(model, "lyapunov", point, jacobi=table["jacobi"] - model.mu * (1 - model.mu))
        # These are half a revolution apart. A whole one further in, the miss is lost in our own error of about 1e-9.
        assert 1 / 2 < outer / inner / abs(orbit.multipliers[0]) ** 0.5 < 2


def test_the_published_heteroclinic_list_is_one_flight_that_leaves_both_orbits(published):
    """With SciPy alone. On the manifolds, a further period would bring each end a thousand times nearer its orbit."""
    table = published["sun_jupiter_connections"]
    mu, listed = table["mu"], table["crossings"]["heteroclinic_L1_to_L2"]

    def crossings(row, duration):
        x, vx = listed[row]
        squared = (
            x * x + 2 * (1 - mu) / abs(x + mu) + 2 * mu / abs(x - 1 + mu) + mu * (1 - mu) - table["jacobi"] - vx**2
        )
        state = [x, 0, 0, vx, np.sqrt(squared) * (1 if row % 2 else -1), 0]
        flown = fly(mu, state, (0, duration), events=lambda t, state: state[1])
        return flown.y_events[0][np.abs(flown.t_events[0]) > 1e-6][:, [0, 3]]

    for row in range(7):
        assert np.abs(crossings(row, 3)[0] - listed[row + 1]).max() < 1e-7
    for row, duration in ((0, -4), (7, 4)):
        assert abs(crossings(row, duration)[1, 1]) > 3 * abs(listed[row][1])


@pytest.mark.slow
@pytest.mark.parametrize("grid", [48, 96])
@pytest.mark.parametrize(
    ("number", "names", "cut"),
    [
        (0, ("halo", "halo"), 2),
        (1, ("vertical", "vertical"), 2),
        (2, ("vertical", "vertical"), 1),
        (3, ("halo", "vertical"), 1),
        (4, ("halo", "halo"), 2),
    ],
)
def test_the_counts_of_owen_and_baresi(published, number, names, cut, grid):
    """One reading serves every row: the Jacobi constant includes mu (1 - mu), and the cut is the first that has any."""
    row = published["torus_connections"]["rows"][number]
    model, rotations = nk.CR3BP(row["mu"]), [0.2163 if one == 0.02163 else one for one in row["frequencies"]]
    jacobi = row["jacobi"] - model.mu * (1 - model.mu)
    tori = [
        nk.torus(nk.periodic_orbit(model, name, point, jacobi=jacobi), rotation=rotation)
        for name, point, rotation in zip(names, ("L1", "L2"), rotations, strict=True)
    ]
    counts = [len(nk.torus_connections(*tori, cuts=(each, each), grid=grid)) for each in range(1, cut + 1)]
    assert counts == [0] * (cut - 1) + [row["connections"]]
