"""Whole planar routes: how their legs are joined, their table, and one of them as a trajectory."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Flyby, Leg, Trajectory
from nonkepler.dynamics.solution import Solution
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.transfers.gravity_assist.flyby import periapsis_for
from nonkepler.transfers.gravity_assist.leg import (
    DELTA_V,
    K2,
    PEAK,
    START,
    THETA,
    TIME,
    VX,
    VY,
    PlanarLeg,
    coast_days,
    departure_rows,
    planar_leg,
)
from nonkepler.transfers.gravity_assist.problem import AssistLeg, AssistProblem, gm_and_radius
from nonkepler.transfers.gravity_assist.targets import Track

EPOCH, SPEED, DIRECTION, TURNS = range(4)


class Routes(NamedTuple):
    """Routes as arrays, a row for each.

    choices: the launch's epoch, excess speed and direction, then each flyby's turn as a share of the largest.
    departures, meetings: one of each for every leg, as the kernel has them.
    """

    choices: Floats
    departures: Floats
    meetings: Floats

    def take(self, rows: Any) -> "Routes":
        return Routes(self.choices[rows], self.departures[rows], self.meetings[rows])


def stacked(parts: Sequence[Routes]) -> Routes:
    return Routes(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _departures(epochs: Floats, body: Floats, v_inf: NDArray[np.complexfloating[Any, Any]]) -> Floats:
    return departure_rows(epochs, body[:, 0], body[:, 1], body[:, 3] + v_inf.real, body[:, 4] + v_inf.imag)


def launched(choices: Floats, origin: Floats) -> Floats:
    """Departures from the origin's states. The direction runs from the transverse toward the outward one."""
    outward = (origin[:, 0] + 1j * origin[:, 1]) / np.hypot(origin[:, 0], origin[:, 1])
    v_inf = choices[:, SPEED] * 1j * outward * np.exp(-1j * choices[:, DIRECTION])
    return _departures(choices[:, EPOCH], origin, v_inf)


def arrived(target: Track, departures: Floats, meetings: Floats) -> tuple[Floats, Floats, NDArray[np.complex128]]:
    """The epochs at which legs end, the target's states then, and the excess velocities in the plane."""
    epochs = departures[:, START.epoch] + meetings[:, TIME]
    body = target.states(epochs)
    return epochs, body, meetings[:, VX] - body[:, 3] + 1j * (meetings[:, VY] - body[:, 4])


def turned(leg: AssistLeg, target: Track, departures: Floats, meetings: Floats, shares: Floats) -> Floats:
    """Departures after the flybys that end these legs. A positive turn is clockwise, seen from the north."""
    epochs, body, v_inf = arrived(target, departures, meetings)
    return _departures(epochs, body, v_inf * np.exp(-1j * shares * leg.largest_turn(np.abs(v_inf))))


def route_columns(problem: AssistProblem, tracks: Sequence[Track], routes: Routes) -> dict[str, NDArray[Any]]:
    """The figures of each route, with units in their names."""
    choices, meetings = routes.choices, routes.meetings
    delta_v = meetings[..., DELTA_V].sum(axis=1)
    details: dict[str, NDArray[Any]] = {}
    misses = []
    for i, leg in enumerate(problem.legs):
        _, body, v_inf = arrived(tracks[i + 1], routes.departures[:, i], meetings[:, i])
        misses.append(np.abs(body[:, 2]))
        figures = {
            "days": meetings[:, i, TIME] / DAY_S,
            "coast_days": coast_days(leg, meetings[:, i]),
            "k2": meetings[:, i, K2],
            "angle_rad": meetings[:, i, THETA],
            "delta_v_m_s": 1000 * meetings[:, i, DELTA_V],
            "v_inf_km_s": np.abs(v_inf),
            "out_of_plane_miss_km": body[:, 2],
        }
        if i < len(problem.legs) - 1:
            gm, radius = gm_and_radius(leg.body)
            turn = choices[:, TURNS + i] * leg.largest_turn(np.abs(v_inf))
            # Rounding must not put the largest turn below the limit from which it was computed.
            altitude = np.maximum(periapsis_for(np.abs(v_inf), turn, gm) - radius, leg.min_altitude_km)
            figures |= {"turn_deg": np.degrees(turn), "altitude_km": altitude}
        details |= {f"leg{i + 1}_{name}": column for name, column in figures.items()}
    return {
        "propellant_percent": problem.propellant_percent(delta_v),
        "delta_v_m_s": 1000 * delta_v,
        "flight_time_days": meetings[..., TIME].sum(axis=1) / DAY_S,
        "arrival_v_inf_km_s": details[f"leg{len(problem.legs)}_v_inf_km_s"],
        "peak_accel_mm_s2": 1e6 * meetings[..., PEAK].max(axis=1),
        "out_of_plane_miss_km": np.max(misses, axis=0),
        "launch_epoch_s": choices[:, EPOCH],
        "launch_v_inf_km_s": choices[:, SPEED],
        "launch_direction_deg": np.degrees(choices[:, DIRECTION]),
        **details,
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanarRoute(Solution):
    """One solution of a search. It meets the bodies' projections on the ecliptic, so it is a guess, not a flight plan.

    Attributes
    ----------
    problem
        What was asked.
    launch_v_inf_km_s
        The excess velocity at launch.
    legs
        A `PlanarLeg` for each leg.
    flybys
        One for each leg but the last. A pass with no turn has an infinite altitude.
    polished
        Whether it was optimized off the grid.
    """

    problem: AssistProblem = field(repr=False)
    launch_v_inf_km_s: Floats
    legs: tuple[PlanarLeg, ...]
    flybys: tuple[Flyby, ...]
    polished: bool

    @property
    def model(self) -> TwoBody:
        return TwoBody("sun", frame="ECLIPJ2000")

    @property
    def summary(self) -> dict[str, Any]:
        return super().summary | {"propellant_percent": self.propellant_percent, "launch": format_epoch(self.epochs[0])}

    @property
    def _mission(self) -> Mapping[str, Any]:
        return self.problem._keys

    @property
    def delta_v_m_s(self) -> float:
        return sum(leg.delta_v_m_s for leg in self.legs)

    @property
    def propellant_percent(self) -> float:
        return float(self.problem.propellant_percent(self.delta_v_m_s / 1000))

    @property
    def epochs(self) -> Floats:
        """Of the launch and of each leg's end."""
        return read_only(np.array([self.legs[0].departure_epoch, *(leg.arrival_epoch for leg in self.legs)]))

    @property
    def trajectory(self) -> Trajectory:
        """Heliocentric, in ECLIPJ2000. It lists only the flybys that turn."""
        arcs: list[Leg] = []
        for leg in self.legs:
            mass = self.problem.mass_kg if not arcs or arcs[-1].masses_kg is None else arcs[-1].masses_kg[-1]
            arcs += leg.arcs(mass_kg=mass, exhaust_speed_km_s=self.problem.exhaust_speed_km_s)
        return Trajectory(tuple(arcs), flybys=tuple(f for f in self.flybys if math.isfinite(f.altitude_km)))

    def __repr__(self) -> str:
        names = "-".join(body.name for body in self.problem.bodies)
        launch = format_epoch(self.legs[0].departure_epoch, decimals=0)
        return f"PlanarRoute({names} from {launch}, {self.propellant_percent:.2f}% propellant)"


def planar_route(problem: AssistProblem, tracks: Sequence[Track], route: Routes, *, polished: bool) -> PlanarRoute:
    """From arrays of one row."""
    figures, departures = route_columns(problem, tracks, route), route.departures[0]
    legs = tuple(map(planar_leg, problem.legs, tracks[1:], departures, route.meetings[0]))
    leaving = [
        np.append(row[[START.vx, START.vy]] - body.states(row[START.epoch])[3:5], 0)
        for body, row in zip(tracks, departures, strict=False)
    ]
    flybys = tuple(
        Flyby(leg.arrival_epoch, leg.target, leg.arrival_v_inf_km_s, leaving[n], figures[f"leg{n}_altitude_km"].item())
        for n, leg in enumerate(legs[:-1], 1)
    )
    return PlanarRoute(
        problem=problem, launch_v_inf_km_s=read_only(leaving[0]), legs=legs, flybys=flybys, polished=polished
    )
