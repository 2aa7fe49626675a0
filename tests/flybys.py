"""Lunar flybys whose perilune is known, in each model that has a Moon."""

import numpy as np

import nonkepler as nk

MODELS = {"cr3bp": nk.EARTH_MOON, "bicircular": nk.Bicircular(), "ephemeris": nk.EphemerisModel()}


def random_flyby(name, seed, highest_km):
    """The model, and the time, altitude and state of a hyperbolic perilune in a random plane."""
    model, rng = MODELS[name], np.random.default_rng(seed)
    t, altitude_km = 9e8 * (name == "ephemeris"), rng.uniform(150, highest_km)
    distance = model.radius("moon") + altitude_km / model.units.length_km
    out, along = np.linalg.qr(rng.normal(size=(3, 2)))[0].T
    speed = rng.uniform(1.5, 1.8) * np.sqrt(model.body("moon").gm / distance)
    return model, t, altitude_km, model.body_states("moon", t) + np.append(distance * out, speed * along)
