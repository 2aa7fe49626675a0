"""One planar leg: every k2 that meets a target (Zheng 2015, section 2), and the arcs that fly it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler import _kernels
from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.trajectory import Leg
from nonkepler.dynamics.kepler import propagate_kepler
from nonkepler.shapes.sinusoid import ExponentialSinusoid
from nonkepler.shapes.two_point import SinusoidArc
from nonkepler.transfers.gravity_assist.problem import K2_RANGE, AssistGrid, AssistLeg, k2_range, rules
from nonkepler.transfers.gravity_assist.targets import SUN_GM, Track, track

# The kernel's rows and fates, which ext/routes/assist_meeting.pxi describes. Every instruction set has the same.
START, _MEETING, _FATE = _kernels.assist.DEPARTURE, _kernels.assist.MEETING, _kernels.assist.Fate
DEPARTURE, K2, TIME, THETA = _MEETING.departure, _MEETING.k2, _MEETING.time, _MEETING.theta
OFF, ON, OFF_TIME, DELTA_V, PEAK = _MEETING.off, _MEETING.on, _MEETING.off_time, _MEETING.delta_v, _MEETING.peak
VX, VY, HIGH, LATE, COLUMNS = _MEETING.vx, _MEETING.vy, _MEETING.radial_miss, _MEETING.time_miss, _MEETING.width
OUT_OF_REACH, TOO_MANY_TURNS = int(_FATE.OUT_OF_REACH), int(_FATE.TOO_MANY_TURNS)
MISTIMED, MET = int(_FATE.MISTIMED), int(_FATE.MET)

_ROWS_PER_RADIAN = 200  # a cubic spline through the thrust then flies for years within meters
_COAST_ROWS = 300


@dataclass(frozen=True, eq=False)
class PlanarLeg:
    """A leg in the ecliptic that reaches its target's projection on time. Vectors are in ECLIPJ2000, with z = 0.

    Attributes
    ----------
    target
        The name of the body that it meets.
    departure_epoch, departure_state
        The start, in ephemeris seconds, km and km/s.
    k2, angle_rad
        The sinusoid's winding parameter, and the angle swept about the Sun.
    flight_days, coast_days
        The whole duration, and the part of it with the engine off.
    delta_v_m_s, peak_accel_mm_s2
        The integral of the thrust acceleration, and its largest value.
    arrival_v_inf_km_s
        The excess velocity at the target.
    out_of_plane_miss_km, out_of_plane_speed_km_s
        The target's z and vz at arrival, which the leg ignores.
    """

    target: str
    departure_epoch: float
    departure_state: Floats = field(repr=False)
    k2: float
    angle_rad: float
    flight_days: float
    coast_days: float
    delta_v_m_s: float
    peak_accel_mm_s2: float
    arrival_v_inf_km_s: Floats
    out_of_plane_miss_km: float
    out_of_plane_speed_km_s: float
    _meeting: Floats = field(repr=False)

    @property
    def arrival_epoch(self) -> float:
        return self.departure_epoch + float(self._meeting[TIME])

    @property
    def shape(self) -> ExponentialSinusoid:
        """The first thrust arc's, in km and s, with theta = 0 at departure."""
        return _sinusoid(self.departure_state, self.k2)

    def arcs(self, *, mass_kg: float, exhaust_speed_km_s: float) -> tuple[Leg, ...]:
        """Its thrust and coast arcs, sampled densely enough to fly again."""
        checks.number("exhaust_speed_km_s", exhaust_speed_km_s, above=0)
        return tuple(self._arcs(checks.number("mass_kg", mass_kg, above=0), exhaust_speed_km_s))

    def _arcs(self, mass: float, exhaust_speed: float) -> Iterator[Leg]:
        off, on, theta = self._meeting[[OFF, ON, THETA]]
        coast_start = self.departure_epoch + self._meeting[OFF_TIME]
        coast_end = coast_start + self.coast_days * DAY_S if on < theta else self.arrival_epoch
        stages = [
            (self.departure_epoch, coast_start, off),
            (coast_start, coast_end, None),
            (coast_end, self.arrival_epoch, theta - on),
        ]
        state = self.departure_state
        for start, end, angle in stages:
            if end <= start:
                continue
            if angle is None:
                times = np.unique(np.linspace(start, end, _COAST_ROWS))
                states = propagate_kepler(state, times - start, mu=SUN_GM)
                thrust, spent = np.zeros((len(times), 3)), np.zeros(len(times))
            else:
                shape = _sinusoid(state, self.k2)
                angles = row_angles(shape, angle)
                times = np.append(start + np.asarray(shape.time_of_flight(0, angles[:-1])), end)
                c, s = state[:2] / np.hypot(*state[:2])
                arc = SinusoidArc(shape, angle, np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]]))
                states, thrust = arc.state(angles), arc.thrust_vector(angles)
                spent = np.append(0, np.cumsum(shape.delta_v(angles[:-1], angles[1:])))
            masses = mass * np.exp(-spent / exhaust_speed)
            label = f"{'coast' if angle is None else 'thrust'} to {self.target}"
            yield Leg(times, states, thrust, masses_kg=masses, label=label)
            state, mass = states[-1], masses[-1]


def row_angles(shape: ExponentialSinusoid, angle: float) -> Floats:
    """Where to sample a sinusoid. Its thrust changes faster as k2 grows, and as eq. 12 nears its limit."""
    sharpness = max(1.0, float(shape.k2)) / math.sqrt(max(1 - abs(float(shape.k1 * shape.k2**2)), 1e-2))
    return np.linspace(0, angle, 4 + math.ceil(_ROWS_PER_RADIAN * angle * sharpness))


def _sinusoid(state: Floats, k2: float) -> ExponentialSinusoid:
    x, y, _, vx, vy, _ = state
    r = math.hypot(x, y)
    return ExponentialSinusoid.from_departure(r, (x * vx + y * vy) / r, (x * vy - y * vx) / r, k2, mu=SUN_GM)


def departure_rows(epoch: ArrayLike, x: ArrayLike, y: ArrayLike, vx: ArrayLike, vy: ArrayLike) -> Floats:
    """Departures as the kernel takes them: a row for each epoch, with the position and velocity in the ecliptic."""
    rows = np.empty((*np.shape(epoch), START.width))
    rows[..., START.epoch], rows[..., START.x], rows[..., START.y] = epoch, x, y
    rows[..., START.vx], rows[..., START.vy] = vx, vy
    return rows


def meet(target: Track, leg_rules: dict[str, float], departures: Floats) -> tuple[Floats, NDArray[np.uint8]]:
    """The meetings of these `departure_rows`, in order of departure and then of time, and each row's fate."""
    fates = np.empty(len(departures), dtype=np.uint8)
    meetings = _kernels.assist.meet(tuple(target), leg_rules, departures, fates)
    return meetings[np.lexsort((meetings[:, TIME], meetings[:, DEPARTURE]))], fates


def coast_days(leg: AssistLeg, meetings: Floats) -> Floats:
    until_arrival = (meetings[..., TIME] - meetings[..., OFF_TIME]) / DAY_S
    return np.where(meetings[..., ON] < meetings[..., THETA], leg.coast_days or 0.0, until_arrival)


def planar_leg(leg: AssistLeg, target: Track, departure: Floats, meeting: Floats) -> PlanarLeg:
    epoch, x, y, vx, vy = departure[[START.epoch, START.x, START.y, START.vx, START.vy]].tolist()
    body = target.states(epoch + meeting[TIME])
    return PlanarLeg(
        target=leg.body.name,
        departure_epoch=epoch,
        departure_state=read_only(np.array([x, y, 0, vx, vy, 0])),
        k2=float(meeting[K2]),
        angle_rad=float(meeting[THETA]),
        flight_days=float(meeting[TIME] / DAY_S),
        coast_days=float(coast_days(leg, meeting)),
        delta_v_m_s=float(1000 * meeting[DELTA_V]),
        peak_accel_mm_s2=float(1e6 * meeting[PEAK]),
        arrival_v_inf_km_s=read_only(np.append(meeting[[VX, VY]] - body[3:5], 0)),
        out_of_plane_miss_km=float(body[2]),
        out_of_plane_speed_km_s=float(body[5]),
        _meeting=read_only(meeting.copy()),
    )


def sinusoid_legs(
    epoch: float,
    state: ArrayLike,
    leg: AssistLeg,
    *,
    k2: tuple[float, float] = K2_RANGE,
    grid: AssistGrid | None = None,
) -> tuple[PlanarLeg, ...]:
    """Find every exponential sinusoid from one heliocentric state that meets a target.

    Parameters
    ----------
    epoch, state
        The departure, in ephemeris seconds and in km and km/s on ECLIPJ2000 axes. The state is projected on the
        ecliptic, where it must move prograde.
    leg
        The target, the range of flight times and any coast.
    k2
        The range of the winding parameter.
    grid
        An `AssistGrid`, for the steps that bracket the meetings.

    Returns
    -------
    tuple of PlanarLeg
        The quickest comes first. There may be none.

    Examples
    --------
    >>> epoch = nk.et("2026-10-01")
    >>> state = nk.body_states("earth", epoch, frame="ecliptic") * [1, 1, 1, 1.06, 1.06, 1]
    >>> legs = nk.sinusoid_legs(epoch, state, nk.AssistLeg("Mars", (150, 900)))
    >>> len(legs) > 0
    True
    """
    given: Any = leg
    if not isinstance(given, AssistLeg):
        raise InputError(f"leg = {given!r} is not valid; give an AssistLeg")
    x, y, _, vx, vy, _ = checks.array("state", state, (6,))
    if not x * vy - y * vx > 0:
        raise InputError(f"state = {np.asarray(state).tolist()} is not prograde; give one that circles the +z axis")
    departure = departure_rows(checks.number("epoch", epoch), x, y, vx, vy)
    target = track(leg.body, *(epoch + days * DAY_S for days in leg.flight_days))
    meetings, _ = meet(target, rules(leg, k2_range(k2), grid or AssistGrid()), departure[None])
    return tuple(planar_leg(leg, target, departure, meeting) for meeting in meetings)
