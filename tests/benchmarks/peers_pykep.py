"""pykep, from the extra of that name. It pins its own version of heyoka, so give it an environment of its own."""

import sys
from types import ModuleType

import numpy as np
import pytest
from scipy.optimize import root


def import_pykep():
    """Skips the test where it is not installed."""
    # The wheel of 3.0.1 lacks data files that its collection of problems reads on import. We use none of them.
    sys.modules.setdefault("pykep.trajopt.gym", ModuleType("gym"))
    return pytest.importorskip("pykep")


def indirect_solver(mission, final_mass_kg):
    """Its indirect method from random costates, with MINPACK and a homotopy in the barrier. Compiling is not timed.

    Of the schedules of the barrier that were tried, this one is the quickest. Its equinoctial form is slower here.
    """
    ends = [list(1000 * np.reshape(mission[end]["state"], (2, 3))) for end in ("origin", "destination")]
    mass_kg, thrust_n, isp_s = (mission["spacecraft"][key] for key in ("mass_kg", "max_thrust_n", "isp_s"))
    options = {"T_max": thrust_n, "Isp": isp_s, "m0": mass_kg, "MASS": mass_kg, "taylor_tolerance": 1e-10}
    problem = import_pykep().trajopt.pontryagin_cartesian_mass(
        *ends, mission["flight_time_days"], 1e9 * mission["mu_km3_s2"], lambda0=None, **options
    )

    def attempt(costates):
        for problem.eps in (1e-1, 1e-3, 1e-5):
            found = root(lambda x: problem.fitness(x)[1:], costates, options={"maxfev": 400, "xtol": 1e-7})
            if not (np.abs(found.fun).max() < 1e-6 and found.x[7] > 0):
                return np.nan
            costates = found.x
        return problem.ta.state[6] * mass_kg

    def with_restarts(seed):
        rng, mass = np.random.default_rng(seed), np.nan
        while not abs(mass - final_mass_kg) < 0.01:
            costates = rng.uniform(*problem.get_bounds())
            mass = attempt(costates / np.linalg.norm(costates))
        return mass

    return with_restarts
