"""Random missions solve, pass their audit, and are not beaten by a narrower form of themselves.

python -m validation.transfers.test_random_missions [COUNT [FIRST]]      # 200 by default
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import nonkepler as nk

# For each system: the body that is orbited, the range of a halo's height in km, and that of the flight time in days.
SYSTEMS = {
    "earth-moon": ("moon", (4000, 30_000), (2, 9)),
    "sun-earth": ("earth", (100_000, 450_000), (30, 90)),
    "sun-mars": ("mars", (80_000, 300_000), (60, 170)),
    "jupiter-europa": ("europa", (1500, 5000), (0.6, 1.8)),
    "saturn-titan": ("titan", (6000, 20_000), (3, 8)),
}


def random_mission(seed):
    rng = np.random.default_rng([seed, 2009])
    model = str(rng.choice(["two-body", "cr3bp", "bicircular", "ephemeris"], p=[0.15, 0.45, 0.1, 0.3]))
    names = {"bicircular": 1, "ephemeris": 2}.get(model, len(SYSTEMS))
    body, heights, times = SYSTEMS[system := str(rng.choice(list(SYSTEMS)[:names]))]

    def orbit(body):
        keys = {"body": body, "altitude_km": rng.uniform(200, 1500)}
        keys |= {"apoapsis_altitude_km": rng.uniform(1500, 3000)} if rng.random() < 0.3 else {}
        return keys | ({"inclination_deg": rng.uniform(30, 120)} if rng.random() < 0.4 else {})

    def libration(point=None):
        keys, height = {"system": system, "point": point or str(rng.choice(["L1", "L2"]))}, rng.uniform(*heights)
        if rng.random() < 0.2:
            return keys | {"family": "lissajous", "ay_km": 1.5 * heights[0], "az_km": 0.3 * height}
        return keys | {"az_km": height, "branch": str(rng.choice(["north", "south"]))}

    def entry():
        return {"body": "earth", "altitude_km": 120.0, "flight_path_angle_deg": rng.uniform(-12, -5)}

    pairs = [
        lambda: (orbit(body), libration()),
        lambda: (orbit(body), libration() | {"insertion": "manifold"}),
        lambda: (libration(), orbit(body)),
        lambda: (libration("L1"), libration("L2")),
    ]
    if system == "earth-moon":
        pairs += [
            lambda: (orbit("earth"), orbit("moon")),
            lambda: (orbit("earth"), libration()),
            lambda: (libration(), entry()),
        ]
    mission, least = {"kind": "transfer", "model": model, "max_burns": int(rng.choice([2, 2, 3]))}, rng.uniform(*times)
    if model == "two-body":
        ends, least = (
            (orbit("earth"), {"body": "earth", "altitude_km": rng.uniform(8e3, 4e4), "inclination_deg": 10.0}),
            0.15,
        )
        mission["center"] = "earth"
    else:
        ends = pairs[rng.integers(len(pairs))]()
        mission |= {} if model == "ephemeris" else {"system": system}
    if model == "ephemeris":
        first = nk.et("2026-01-01") + rng.uniform(0, 3e8)
        mission["departure"] = [nk.format_epoch(first + days * 86_400) for days in (0, rng.uniform(1, 10))]
    return mission | {
        "origin": ends[0],
        "destination": ends[1],
        "flight_time_days": [least, least * rng.uniform(1.2, 2)],
    }


def narrower(mission, seed):
    """Half the flight times, one burn fewer, and a fixed phase or plane."""
    rng, (least, most) = np.random.default_rng([seed, 1]), mission["flight_time_days"]
    yield mission | {"flight_time_days": sorted([(least + most) / 2, float(rng.choice([least, most]))])}
    if mission["max_burns"] > 2:
        yield mission | {"max_burns": 2}
    name = str(rng.choice(["origin", "destination"]))
    if "system" in (end := mission[name]):
        yield mission | {name: end | {"phase": rng.random()}}
    elif "flight_path_angle_deg" not in end:
        key = "node_deg" if "inclination_deg" in end else "inclination_deg"
        yield mission | {name: end | {key: rng.uniform(0, 180)}}


def regret_m_s(seed):
    """By how much the best narrower form is cheaper. Raises ConvergenceError if the mission itself fails."""
    mission, savings = random_mission(seed), [0.0]
    cost = nk.run(mission, threads=1).summary["delta_v_m_s"]
    for other in narrower(mission, seed):
        try:
            savings.append(cost - nk.run(other | {"seed": 1}, threads=1).summary["delta_v_m_s"])
        except nk.ConvergenceError:
            continue  # a narrower form need not have a solution
    return max(savings)


# The best of seed 183 is a narrow optimum at the longest flight time, and that of 160 makes a lunar flyby.
SEEDS = (*range(8), 160, 183)


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed != 5)) for seed in SEEDS])
def test_no_narrower_form_is_cheaper(seed):
    assert regret_m_s(seed) <= 5


def attempt(seed):
    """The regret, or None and the cause of failure."""
    try:
        return regret_m_s(seed), ""
    except nk.Error as error:
        return None, str(error)


def main(count=200, first=0):
    regrets, seeds = [], range(first, first + count)
    with ProcessPoolExecutor() as pool:
        for seed, (regret, cause) in zip(seeds, pool.map(attempt, seeds), strict=True):
            regrets += [] if regret is None else [regret]
            print(seed, random_mission(seed)["model"], cause or f"{regret:.1f} m/s", flush=True)
    beaten = [sum(regret > limit for regret in regrets) for limit in (5, 25)]
    print(
        f"{len(regrets)} of {count} solve. A narrower form saves over 5 m/s in {beaten[0]}, and over 25 in {beaten[1]}."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
