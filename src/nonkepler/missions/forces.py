"""The re-flight's forces, in plain NumPy from a result's own record of its model.

This is the independent half of every proof, so it must never import the models or the kernels.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.spice import bare_lock, ephemerides

Acceleration = Callable[[float, Floats], Floats]


def acceleration(model: Mapping[str, Any]) -> Acceleration:
    return _BY_TYPE[model["type"]](model)


def _pull(gm: float, offset: Floats) -> Floats:
    """On a point at `offset` from a mass."""
    result: Floats = offset * (-gm / (offset @ offset) ** 1.5)
    return result


def _two_body(model: Mapping[str, Any]) -> Acceleration:
    mu = model["mu"]
    return lambda t, state: _pull(mu, state[:3])


def _cr3bp(model: Mapping[str, Any]) -> Acceleration:
    mu = model["mu"]
    larger, smaller = np.array([-mu, 0, 0]), np.array([1 - mu, 0, 0])

    def total(t: float, state: Floats) -> Floats:
        result = _pull(1 - mu, state[:3] - larger) + _pull(mu, state[:3] - smaller)
        result[:2] += state[0] + 2 * state[4], state[1] - 2 * state[3]
        return result

    return total


def _bicircular(model: Mapping[str, Any]) -> Acceleration:
    """The CR3BP, and the Sun's pull on the spacecraft less its pull on the barycentre."""
    pair, mass = _cr3bp(model), model["sun_mass"]

    def total(t: float, state: Floats) -> Floats:
        angle = model["sun_phase"] + model["sun_rate"] * t
        sun = model["sun_distance"] * np.array([np.cos(angle), np.sin(angle), 0])
        return pair(t, state) + (_pull(mass, state[:3] - sun) - _pull(mass, -sun))

    return total


def _ephemeris(model: Mapping[str, Any]) -> Acceleration:
    """Each body's pull on the spacecraft less its pull on the centre, with a SPICE call for each."""
    from spiceypy import cyice

    with ephemerides() as (spice, _):
        codes = [spice.bods2c(name) for name in (model["center"], *model["bodies"])]
    frame, lock, locate = model["frame"], bare_lock(), cyice.spkgps_s
    gm = np.array([model["gm_km3_s2"][name] for name in (model["center"], *model["bodies"])])
    weights = np.append(gm, -gm[1:])

    def total(t: float, state: Floats) -> Floats:
        # From the solar system's barycentre, SPICE follows the centre's chain of segments once, not for each body.
        with lock:
            try:
                places = np.array([locate(code, t, frame, 0)[0] for code in codes])
            except spice.SpiceyError as error:
                raise InputError(f"the re-flight cannot place its bodies: {error.long}") from None
        places -= places[0]
        toward = np.concatenate([places - state[:3], places[1:]])
        result: Floats = (weights * np.vecdot(toward, toward) ** -1.5) @ toward
        return result

    return total


_BY_TYPE = {"two-body": _two_body, "cr3bp": _cr3bp, "bicircular": _bicircular, "ephemeris": _ephemeris}
