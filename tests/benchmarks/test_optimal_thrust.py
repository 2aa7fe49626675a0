import tomllib
from pathlib import Path

import numpy as np
import pytest

import nonkepler as nk
from tests.benchmarks import peers_collocation, peers_pykep

ROOT = Path(__file__).parents[2]
# The mission file, the revolutions and the published final mass in kg.
CASES = {
    "Mars": ("data/designs/earth-mars.toml", 0, 603.935),
    "Venus in 3 revolutions": ("examples/earth-venus-low-thrust.toml", 3, 1290.570),
    "Venus in 5 revolutions": ("examples/earth-venus-low-thrust.toml", 5, 1006.549),
    "Dionysus": ("data/designs/earth-dionysus.toml", 5, 2718.33),
}


def read(name):
    path, revolutions, final_mass_kg = CASES[name]
    return tomllib.loads((ROOT / path).read_text()), revolutions, final_mass_kg


def indirect(mission, revolutions=None):
    return nk.optimal_thrust_transfer(
        nk.TwoBody("sun", mu_km3_s2=mission["mu_km3_s2"]),
        mission["origin"]["state"],
        mission["destination"]["state"],
        nk.Thruster(**mission["spacecraft"]),
        flight_time_days=mission["flight_time_days"],
        revolutions=revolutions,
        threads=1,
    ).final_mass_kg


@pytest.mark.race("Earth to Mars within 0.01 kg, ten times", at_least=1, goal=5)
@pytest.mark.parametrize("side", ["nonkepler", "pykep"])
def test_earth_to_mars(timed, side):
    mission, _, published = read("Mars")
    once = peers_pykep.indirect_solver(mission, published) if side == "pykep" else lambda _: indirect(mission)
    timed(lambda: np.array([once(seed) for seed in range(10)]), error=lambda kg: np.abs(kg - published).max(), rounds=4)


METHODS = {
    "nonkepler": indirect,
    "collocation in equinoctial elements": peers_collocation.in_equinoctial_elements,
    "collocation in Cartesian coordinates": peers_collocation.in_cartesian_coordinates,
}


@pytest.mark.parametrize("side", METHODS)
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.race(f"Indirect method against collocation: {name}")) for name in CASES],
)
def test_indirect_against_collocation(timed, name, side):
    """Every side is told the revolutions. The error is the final mass less the published one, in kg."""
    mission, revolutions, published = read(name)
    try:
        timed(
            lambda: METHODS[side](mission, revolutions),
            error=lambda kg: kg - published,
            rounds=3 if side == "nonkepler" else 1,
        )
    except nk.ConvergenceError as error:
        if side == "nonkepler":
            raise
        pytest.xfail(str(error))


@pytest.mark.race("Earth to Dionysus from its mission file, verified", budget_s=30)
def test_earth_to_dionysus(timed):
    path, _, published = CASES["Dionysus"]
    timed(lambda: nk.run(ROOT / path), error=lambda result: abs(result.summary["final_mass_kg"] - published), rounds=2)


@pytest.mark.race("GTO to GEO at 0.5 N by the Q-law, verified", budget_s=60)
def test_gto_to_geo(timed):
    timed(lambda: nk.run(ROOT / "examples" / "gto-geo.toml"), rounds=1)
