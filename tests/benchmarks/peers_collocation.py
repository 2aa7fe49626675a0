"""A two-body rendezvous by our own collocation, which is given the right count of revolutions and a shape as its guess.

Each function takes a mission between two states, and returns the final mass in kg.
"""

import casadi as ca
import numpy as np

import nonkepler as nk
from nonkepler._kernels.extremal_system import to_equinoctial
from nonkepler.core.constants import AU_KM, DAY_S, STANDARD_GRAVITY_M_S2


def canonical(mission):
    """The two states, the flight time, the first acceleration and the exhaust speed."""
    speed, craft = np.sqrt(mission["mu_km3_s2"] / AU_KM), mission["spacecraft"]
    ends = np.array([mission[end]["state"] for end in ("origin", "destination")]) / np.repeat([AU_KM, speed], 3)
    accel = craft["max_thrust_n"] / craft["mass_kg"] / 1000 * AU_KM / speed**2
    exhaust = craft["isp_s"] * STANDARD_GRAVITY_M_S2 / 1000 / speed
    return ends, mission["flight_time_days"] * DAY_S * speed / AU_KM, accel, exhaust


def in_cartesian_coordinates(mission, revolutions):
    ends, duration, accel, exhaust = canonical(mission)
    shape, times = (
        nk.HodographicShape.from_ends(*ends, duration, mu=1, revolutions=revolutions),
        np.linspace(0, duration, 400),
    )
    found = nk.solve_thrust(
        lambda _, x: -x[:3] / ca.norm_2(x[:3]) ** 3,
        nk.Engine(max_force=accel, mass=1, exhaust_speed=exhaust),
        times,
        shape.state(times),
        shape.thrust_vector(times),
        intervals=20 + 10 * revolutions,
    )
    return mission["spacecraft"]["mass_kg"] * np.exp(-found.cost / exhaust)


def in_equinoctial_elements(mission, revolutions):
    """With the true longitude as the independent variable, as in the indirect method."""
    ends, duration, accel, exhaust = canonical(mission)
    first, last = to_equinoctial(ends)
    last[5] = first[5] + (last[5] - first[5]) % (2 * np.pi) + 2 * np.pi * revolutions

    def rates(longitude, x, u, _):
        p, f, g, h, k, _, mass = ca.vertsplit(x)
        radial, transverse, normal = ca.vertsplit(accel * u[0] / mass * ca.sqrt(p) * u[1:] / ca.norm_2(u[1:]))
        c, s = ca.cos(longitude), ca.sin(longitude)
        w = 1 + f * c + g * s
        tilt, twist = (1 + h * h + k * k) * normal / (2 * w), (h * s - k * c) * normal / w
        by_time = ca.vertcat(
            2 * p * transverse / w,
            radial * s + ((w + 1) * c + f) * transverse / w - g * twist,
            -radial * c + ((w + 1) * s + g) * transverse / w + f * twist,
            tilt * c,
            tilt * s,
            1,
            -accel * u[0] / exhaust,
        )
        return by_time / (w * w / p**1.5 + twist)

    rows, shares = np.linspace(first, last, 200), np.linspace(0, 1, 200)
    states = np.column_stack([rows[:, :5], duration * shares, 1 - 0.2 * shares])
    phase = nk.Phase(
        rates,
        nk.Guess(rows[:, 5], states, np.tile([0.4, 0, np.sign(last[0] - first[0]), 0], (200, 1))),
        running_cost=lambda *point: -rates(*point)[6],
        initial_state=[*first[:5], 0, 1],
        final_state=[*last[:5], duration, None],
        state_bounds=([0.05, -0.95, -0.95, -2, -2, -np.inf, 0.05], np.inf),
        control_bounds=([0, -2, -2, -2], [1, 2, 2, 2]),
        control_limits=lambda u: [nk.Constraint(ca.sumsqr(u[1:]), 1.0, 1.0)],
        switching=(0,),
        state_scale=[1, 1, 1, 1, 1, duration, 1],
        control_scale=1.0,
        intervals=20 + 10 * revolutions,
    )
    return mission["spacecraft"]["mass_kg"] * (1 - nk.solve_control(nk.ControlProblem([phase])).cost)
