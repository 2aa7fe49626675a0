"""On seeded random missions, neither half of the window holds a transfer that the whole window's search missed."""

from dataclasses import replace

import numpy as np
import pytest

import nonkepler as nk


def mission(seed):
    rng = np.random.default_rng([15, seed])
    parking = nk.ParkingOrbit(rng.uniform(160, 1000), inclination_deg=rng.choice([None, rng.uniform(20, 60)]))
    target = nk.ParkingOrbit(rng.uniform(50, 2000), inclination_deg=rng.choice([None, 90, rng.uniform(10, 170)]))
    if seed % 3 == 2:
        target = nk.halo(nk.EARTH_MOON, "L2", branch=rng.choice(["north", "south"]), az_km=rng.uniform(5e3, 4e4))
    options = {"window_days": rng.uniform(6, 30), "max_flight_time_days": rng.uniform(95, 150), "threads": 1}
    if seed % 4 == 0:
        return target, parking, options | {"model": nk.Bicircular(sun_phase=rng.uniform(0, 2 * np.pi))}
    return target, parking, options | {"epoch": rng.uniform(8e8, 1.1e9)}


def half(options, later):
    days = options["window_days"] / 2
    if model := options.get("model"):
        phase = float(model.sun_angle(later * days * model.units.day))
        return options | {"window_days": days, "model": replace(model, sun_phase=phase)}
    return options | {"window_days": days, "epoch": options["epoch"] + later * days * 86_400}


def gain_m_s(seed):
    """By how much the better half of the window undercuts the whole."""
    target, parking, options = mission(seed)
    whole = nk.low_energy_transfer(target, parking, **options)
    halves = [nk.low_energy_transfer(target, parking, **half(options, later)) for later in (0, 1)]
    return whole.delta_v_m_s - min(one.delta_v_m_s for one in halves)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))])
def test_half_the_window_is_no_cheaper(seed):
    assert gain_m_s(seed) < 5
