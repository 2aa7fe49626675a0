"""Flies a result folder as another program would: from its two files and their documented format alone."""

import json

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from tests import cr3bp


def miss_km(folder):
    """The largest miss at the end of any piece, for a two-body or CR3BP result."""
    document = json.loads((folder / "result.json").read_text())
    model, rows = document["model"], np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    misses = []
    for number, details in enumerate(document["arcs"]):
        arc = rows[rows[:, 0] == number]
        thrust, ends = CubicSpline(arc[:, 1], arc[:, 8:11]), [0, *details["restarts"], -1]

        def rates(t, s, thrust=thrust):
            if model["type"] == "cr3bp":
                return cr3bp.rates(model["mu"], s) + np.append([0, 0, 0], thrust(t))
            return np.append(s[3:], thrust(t) - model["mu"] * s[:3] / np.linalg.norm(s[:3]) ** 3)

        for first, last in zip(arc[ends[:-1]], arc[ends[1:]], strict=True):
            end = solve_ivp(rates, (first[1], last[1]), first[2:8], "DOP853", rtol=1e-13, atol=1e-15).y[:3, -1]
            misses.append(np.linalg.norm(end - last[2:5]) * model.get("length_km", 1))
    return np.max(misses)
