"""A flight by SciPy's DOP853 with a SPICE call for each body, and two flights that tests and benchmarks share."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from spiceypy import cyice

from nonkepler.core.bodies import body_states
from nonkepler.core.time import et
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.systems import SUN_EARTH
from nonkepler.libration.named import halo
from nonkepler.libration.quasi import quasi_orbit

DAY = 86_400.0


def fly(model, state, span, *, rtol=1e-13, stm=False, extra=None):
    """The final state, followed by the transition matrix if asked. `extra(t, position, bodies)` adds to gravity."""
    center, *bodies = model.members
    gm = np.array([member.gm_km3_s2 for member in model.members])

    def rates(elapsed, y):
        t, places = span[0] + elapsed, np.zeros((len(gm), 3))
        for row, member in enumerate(bodies, 1):
            places[row] = cyice.spkgps_s(member.naif_id, t, "J2000", center.naif_id)[0]
        toward = places - y[:3]
        squared = (toward**2).sum(axis=1)
        pulls = gm * squared**-1.5
        total = pulls @ toward - (gm[1:] * (places[1:] ** 2).sum(axis=1) ** -1.5) @ places[1:]
        if extra:
            total += extra(t, y[:3], places)
        if not stm:
            return np.concatenate([y[3:], total])
        gradient = (toward.T * (3 * pulls / squared)) @ toward - pulls.sum() * np.eye(3)
        return np.concatenate([y[3:6], total, y[24:], (gradient @ y[6:24].reshape(3, 6)).ravel()])

    start = np.append(state, np.eye(6)) if stm else state
    # The matrix rides on the steps that the state needs, which is the quickest way to fly it.
    atol = np.append(rtol * np.repeat([1e3, 1e-2], 3), np.full(len(start) - 6, 1e100))
    return solve_ivp(rates, (0, span[1] - span[0]), start, "DOP853", rtol=rtol, atol=atol).y[:, -1]


def lunar_pass():
    """A geocentric state, and a span of six days whose middle is 263 km above the Moon."""
    middle = et("2026-04-06 23:00 TDB")
    perilune = body_states("Moon", middle, center="Earth") + np.array([2000, 0, 0, 0, 2.0, 1.3])
    start = EphemerisModel().propagate(perilune, (middle, middle - 3 * DAY)).final_state
    return start, (middle - 3 * DAY, middle + 3 * DAY)


@cache
def halo_transfer():
    """A state at a perigee about 200 km up, and a span of 110 days that ends near Sun-Earth L1."""
    orbit = quasi_orbit(halo(SUN_EARTH, "L1", az_km=120_000), et("2012-07-01 TDB"))
    epoch = et("MJD2000 4933.1")
    start = orbit.at(epoch) + 201.5 * orbit.direction("stable", epoch)
    arc = orbit.model.propagate(start, (epoch, epoch - 300 * DAY), events=Apsis("Earth", direction=1, within=3e5))
    return arc.final_state, (arc.final_time, arc.final_time + 110 * DAY)
