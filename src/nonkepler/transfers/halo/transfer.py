"""A solved transfer to a libration orbit, and its passes by the Moon."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.time import format_epoch
from nonkepler.core.trajectory import Impulse, Trajectory
from nonkepler.dynamics.events import Apsis, Distance
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.sampling import coast
from nonkepler.dynamics.solution import Solution
from nonkepler.targeting.orbit_target import OrbitTarget

CLEARANCE_KM = 100.0  # above any other body that a transfer passes


@dataclass(frozen=True, eq=False)
class Transfer(Solution):
    """A two-impulse transfer from a parking orbit to a libration orbit. It has all the attributes of a `Solution` too.

    Times, states and burns are in the model's frame and units.

    Attributes
    ----------
    target
        The orbit that it ends on, as its model sees it. `target.orbit` is the periodic orbit.
    center
        The frame of the parking orbit's body.
    phase
        The orbit's at the arrival, as a fraction of its period.
    departure_time, arrival_time
        The times of the two burns.
    departure_state, arrival_state
        The states just after the first burn and just before the second.
    insertion_burn
        The second burn, shape (3,).
    """

    target: OrbitTarget = field(repr=False)
    center: BodyFrame = field(repr=False)
    phase: float
    departure_time: float
    arrival_time: float
    departure_state: Floats = field(repr=False)
    arrival_state: Floats = field(repr=False)
    insertion_burn: Floats = field(repr=False)

    def __repr__(self) -> str:
        burns = f"{self.departure_m_s:.2f} + {self.insertion_m_s:.2f} m/s"
        return f"Transfer({burns}, {self.flight_time_days:.2f} days, phase {self.phase:.4f})"

    @property
    def model(self) -> Model:
        return self.target.model

    @property
    def centre(self) -> BodyFrame:
        """`center`, in the British spelling."""
        return self.center

    @property
    def departure_burn(self) -> Floats:
        return read_only(self.center.burn(self.departure_state))

    @property
    def departure_m_s(self) -> float:
        return float(np.linalg.norm(self.departure_burn)) * self.center.speed_m_s

    @property
    def insertion_m_s(self) -> float:
        return float(np.linalg.norm(self.insertion_burn)) * self.center.speed_m_s

    @property
    def delta_v_m_s(self) -> float:
        return self.departure_m_s + self.insertion_m_s

    @property
    def flight_time_days(self) -> float:
        return (self.arrival_time - self.departure_time) * self.center.time_s / DAY_S

    @property
    def inclination_deg(self) -> float:
        return self.center.describe(self.departure_state)["inclination_deg"]

    @property
    def orbit_state(self) -> Floats:
        """Just after the insertion."""
        return read_only(self.arrival_state + np.append(np.zeros(3), self.insertion_burn))

    @cached_property
    def moon_distance_km(self) -> float | None:
        """The least distance from the Moon's center, or None where the model has no Moon that moves."""
        if (moon := self.target.moon) is None:
            return None
        span = self.arrival_time, self.departure_time
        hits = self.model.propagate(self.arrival_state, span, events=Apsis(moon.name, direction=1, count=None)).hits
        times, states = np.append(span, hits.times), np.vstack([self.arrival_state, self.departure_state, hits.states])
        return float(np.linalg.norm(states[:, :3] - self.model.body_states(moon.name, times)[:, :3], axis=1).min())

    @property
    def summary(self) -> dict[str, Any]:
        keys = ("delta_v_m_s", "departure_m_s", "insertion_m_s", "flight_time_days", "phase")
        summary = {key: getattr(self, key) for key in keys} | self.center.describe(self.departure_state)
        if self.target.frame is not None:
            summary |= {"departure": format_epoch(self.departure_time), "arrival": format_epoch(self.arrival_time)}
        if self.moon_distance_km is not None:
            summary["moon_distance_km"] = self.moon_distance_km
        return summary

    @cached_property
    def trajectory(self) -> Trajectory:
        """The transfer, and one revolution flown on from it."""
        start, end, period = self.departure_time, self.arrival_time, self.target.period
        legs = (
            coast(self.model, self.arrival_state, (end, start), label="transfer", piece=period / 2),
            coast(self.model, self.orbit_state, (end, end + period), label="orbit", piece=period / 2),
        )
        burns = [Impulse(start, self.departure_burn, "departure"), Impulse(end, self.insertion_burn, "insertion")]
        return Trajectory(legs, tuple(burn for burn in burns if burn.dv.any()))


def obstacles(model: Model, center: BodyFrame) -> list[Distance]:
    """Events that stop a flight too near any body but the center."""
    margin = CLEARANCE_KM / center.length_km
    radii = model.surfaces.items()
    return [Distance(name, radius + margin, required=False) for name, radius in radii if name != center.body]


def require_clear(transfer: Transfer) -> Transfer:
    events = obstacles(transfer.model, transfer.center)
    span = transfer.arrival_time, transfer.departure_time
    if hits := transfer.model.propagate(transfer.arrival_state, span, events=events).hits:
        body = events[hits.events[0]].body.title()
        raise ConvergenceError(f"the transfer passes less than {CLEARANCE_KM:g} km above {body}", transfer)
    return transfer
