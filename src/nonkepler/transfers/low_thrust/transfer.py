"""A transfer by engine or sail, and what can be read from it."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.trajectory import Leg, Trajectory, restart_rows
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.sampling import coast
from nonkepler.dynamics.solution import Solution
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.transfers.low_thrust.route import ANOMALY, ARC, AXIS, NODE, PHASE, SPIRAL, SpiralRoute
from nonkepler.transfers.low_thrust.steering import MASS, spin

_KICK_M_S = 2e-8  # what a spline through the thrust may add between two rows
_REVOLUTIONS_A_PIECE = 10


@dataclass(frozen=True, eq=False)
class PoweredTransfer(Solution):
    """The answer of `powered_transfer`.

    Attributes
    ----------
    trajectory
        In the CR3BP's units. Its arcs are the "spiral" if there is one, the "optimal arc", and a revolution of the
        "orbit". Under the Q-law, the spiral is interrupted by arcs labeled "coast" and "eclipse".
    orbit
        The periodic orbit that is reached.
    flight_time_days, spiral_days, spiral_revolutions
        The time until the arrival, and the time and revolutions until the optimal arc begins.
    delta_v_m_s
        The integral of the engine's or the sail's acceleration.
    propellant_kg
        The mass used, which is zero for a sail.
    node_deg, true_anomaly_deg
        At departure, as given or as chosen.
    arrival_phase, arrival_miss_km, arrival_miss_m_s
        Where the orbit is joined, and how closely.
    lowest_altitude_km
        Above the body that is left.
    shadow_days
        The time spent in that body's cylindrical shadow. None where the other body is not the Sun.
    settled
        False where the optimizer stopped short of a stationary point. The transfer flies all the same.
    """

    trajectory: Trajectory = field(repr=False)
    orbit: PeriodicOrbit = field(repr=False)
    _: KW_ONLY
    flight_time_days: float = field()
    spiral_days: float
    spiral_revolutions: float
    delta_v_m_s: float = field()
    propellant_kg: float
    node_deg: float
    true_anomaly_deg: float
    arrival_phase: float
    arrival_miss_km: float
    arrival_miss_m_s: float
    lowest_altitude_km: float
    shadow_days: float | None
    settled: bool

    @property
    def model(self) -> CR3BP:
        return self.orbit.model

    @property
    def summary(self) -> dict[str, Any]:
        summary = super().summary | {"period_days": self.orbit.period_days}
        if self.trajectory.arcs[0].masses_kg is None:  # a sail spends nothing
            summary |= {"delta_v_m_s": 0.0, "sail_delta_v_m_s": self.delta_v_m_s}
        else:
            summary["propellant_kg"] = self.propellant_kg
        keys = ("spiral_days", "node_deg", "true_anomaly_deg", "arrival_phase", "lowest_altitude_km")
        return summary | {key: getattr(self, key) for key in keys}


def assemble(route: SpiralRoute, plan: Floats, mass_kg: float | None, settled: bool) -> PoweredTransfer:
    from scipy.integrate import simpson

    craft, orbit, model = route.craft, route.orbit, route.orbit.model
    length_km, time_s = model.units
    speed_m_s, days = 1000 * length_km / time_s, time_s / DAY_S
    start, kick = route.starts(plan[None])[0], _KICK_M_S / speed_m_s
    if not plan[SPIRAL]:
        legs = []
    elif route.qlaw:
        legs = route.qlaw.legs(start, plan[AXIS])
    else:
        times, states, thrusts = craft.rows(start, plan[SPIRAL], kick)
        restarts = restart_rows(_turns(times, states), _REVOLUTIONS_A_PIECE + 0.1)
        legs = [Leg(times, states[:, :6], thrusts, masses_kg=states[:, MASS], label="spiral", restarts=restarts)]
    revolutions = sum(float(_turns(leg.times, leg.states)[-1]) for leg in legs)
    times, states, thrusts = craft.rows(route.arc_starts(plan[None])[0], plan[ARC], kick)
    options: dict[str, Any] = {"label": "optimal arc", "restarts": restart_rows(times, orbit.period / 2)}
    legs.append(Leg(plan[SPIRAL] + times, states[:, :6], thrusts, masses_kg=states[:, MASS], **options))
    for number, leg in enumerate(legs):  # so far they are from the body that is left, with the mass as a share
        masses = None if mass_kg is None or leg.masses_kg is None else mass_kg * leg.masses_kg
        legs[number] = replace(leg, states=leg.states + craft.origin, masses_kg=masses)
    end, arrival = legs[-1].times[-1], legs[-1].states[-1]
    onward = coast(model, arrival, (end, end + orbit.period), label="orbit", piece=0.5 * orbit.period)
    if mass_kg is not None:
        masses = np.full(len(onward.times), mass_kg * states[-1, MASS])
        onward = replace(onward, masses_kg=masses)
    miss = np.linalg.norm((arrival - orbit.at(plan[PHASE])).reshape(2, 3), axis=1)
    sunlit = craft.other_x < 0 and model.bodies[0].casefold() == "sun"
    pushed = sum(float(simpson(np.linalg.norm(leg.accelerations, axis=1), x=leg.times)) for leg in legs)
    return PoweredTransfer(
        Trajectory((*legs, onward)),
        orbit,
        flight_time_days=float(end * days),
        spiral_days=float(plan[SPIRAL] * days),
        spiral_revolutions=float(revolutions),
        delta_v_m_s=speed_m_s * pushed,
        propellant_kg=float((mass_kg or 0) * (1 - states[-1, MASS])),
        node_deg=math.degrees(plan[NODE] % math.tau),
        true_anomaly_deg=math.degrees(plan[ANOMALY] % math.tau),
        arrival_phase=float(plan[PHASE] % 1),
        arrival_miss_km=float(miss[0] * length_km),
        arrival_miss_m_s=float(miss[1] * speed_m_s),
        lowest_altitude_km=(least_distance(legs, craft.origin) - craft.radius) * length_km,
        shadow_days=days * sum(_shadow_time(leg, craft.origin, craft.radius) for leg in legs) if sunlit else None,
        settled=settled,
    )


def _turns(times: Floats, states: Floats) -> Floats:
    """Revolutions since the start: in inertial space or in the rotating frame, whichever are fewer."""
    from scipy.integrate import cumulative_trapezoid

    r, v = states[:, :3], states[:, 3:6]
    rates = np.minimum(*(np.linalg.norm(np.cross(r, w), axis=1) for w in (v, v + spin(r)))) / np.vecdot(r, r)
    return np.asarray(cumulative_trapezoid(rates, times, initial=0) / math.tau)


def least_distance(legs: Sequence[Leg], origin: Floats) -> float:
    """From a point at rest, between the rows as well as at them."""
    from scipy.interpolate import CubicHermiteSpline

    least = math.inf
    for leg in legs:
        r = leg.states[:, :3] - origin[:3]
        squared = CubicHermiteSpline(leg.times, np.vecdot(r, r), 2 * np.vecdot(r, leg.states[:, 3:]))
        turning = squared.derivative().roots(extrapolate=False)
        least = min(least, np.nanmin(squared(np.append(turning, leg.times[[0, -1]]))))
    return math.sqrt(least)


def _shadow_time(leg: Leg, origin: Floats, radius: float) -> float:
    """Within a cylinder behind the body, along +x."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    r, v = leg.states[:, :3] - origin[:3], leg.states[:, 3:]
    clear = CubicHermiteSpline(leg.times, np.vecdot(r[:, 1:], r[:, 1:]) - radius**2, 2 * np.vecdot(r[:, 1:], v[:, 1:]))
    edges = np.union1d(clear.roots(extrapolate=False), leg.times[[0, -1]])
    middles = (edges[1:] + edges[:-1]) / 2
    return float(np.diff(edges)[(clear(middles) < 0) & (CubicSpline(leg.times, r[:, 0])(middles) > 0)].sum())
