"""The primer vector of any impulsive answer, against the optimizer's multipliers and a burn that is tried."""

import numpy as np
import pytest
from scipy.optimize import root

import nonkepler as nk
from nonkepler.targeting import Burn, StateNode, TrajectoryProblem, solve


def two_burns(model, start, duration, seed):
    """A coast from near `start`, between random burns of a hundredth of its speed."""
    kicks = np.pad(np.random.default_rng(seed).normal(size=(2, 3)), ((0, 0), (3, 0))) * np.linalg.norm(start[3:]) / 100
    end = model.propagate(start + kicks[0], (0, duration)).final_state
    ends = ("departure", 0, [start, start + kicks[0]]), ("arrival", duration, [end, end + kicks[1]])
    nodes = [StateNode(label, t, guess=guess, fixed=True, burn=Burn()) for label, t, guess in ends]
    return solve(TrajectoryProblem(model, nodes))[0]


CASES = [
    (nk.TwoBody("earth"), np.array([7000, 0, 0, 0, 8, 1.0]), 5000.0),
    (nk.EARTH_MOON, np.array([1.16, 0, 0.05, 0, -0.2, 0]), 2.0),
    (nk.Bicircular(sun_phase=1.0), np.array([0.5, 0, 0.1, 0, 0.9, 0]), 3.0),
    (nk.EphemerisModel("earth", ["sun", "moon"]), np.array([2e5, 0, 1e4, 0, 1.2, 0.3]), 6e5),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("model", "start", "duration"), CASES)
def test_it_gives_the_saving_of_a_small_burn_and_agrees_with_the_multipliers(model, start, duration, seed):
    found = two_burns(model, start, duration, seed)
    primer = nk.primer_vector(found)
    assert abs(primer.peak / found.primer.peak - 1) < 0.01
    row, (before, leaving), (arriving, after) = len(primer.times) // 2, *found.states
    size = 1e-6 * np.linalg.norm(start[3:])
    kick = np.append([0, 0, 0], primer.vectors[row] / primer.magnitudes[row]) * size

    def fly(change):
        middle = model.propagate(leaving + np.append([0, 0, 0], change * size), (0, primer.times[row])).final_state
        return model.propagate(middle + kick, (primer.times[row], duration)).final_state

    change = root(lambda change: (fly(change) - arriving)[:3], np.ones(3), options={"eps": 1e-2}).x
    costs = [
        np.linalg.norm((leaving - before)[3:] + first * size) + np.linalg.norm((after - last)[3:])
        for first, last in ((0, arriving), (change, fly(change)))
    ]
    assert abs((costs[0] - costs[1]) / size - primer.magnitudes[row]) < 0.01


def test_an_older_route_reports_it(tmp_path):
    orbit = {"system": "sun-earth", "point": "L1", "az_km": 120_000}
    mission = {"kind": "halo-transfer", "orbit": orbit, "parking": {"altitude_km": 200}, "flight_time_days": 110}
    nk.run(mission | {"model": "cr3bp"}).save(tmp_path / "result")
    result = nk.load(tmp_path / "result")
    assert result.summary["primer_peak"] == pytest.approx(nk.primer_vector(result).peak)
    assert result.summary["primer_peak"] == pytest.approx(max(result.tables["primer"]["magnitude"]))
    assert any("Lawden's conditions" in remark for remark in result.remarks)


def test_an_orbit_has_none():
    with pytest.raises(nk.InputError, match="no coast between two impulsive burns"):
        nk.primer_vector(nk.run({"kind": "halo", "system": "earth-moon", "point": "L2", "az_km": 25_000}))
