"""Flight through the atmosphere of a turning Earth, in three degrees of freedom (Li 2009, section 3.2)."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nonkepler._kernels import entry as kernel
from nonkepler._kernels.entry import PEAK, ROW
from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.columns import Columns
from nonkepler.core.constants import EARTH_ROTATION_RAD_S, GM_KM3_S2, STANDARD_GRAVITY_M_S2
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.trajectory import Leg, Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.solution import Solution
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.entry.atmosphere import Atmosphere
from nonkepler.entry.interface import EARTH_RADIUS_KM, Interface, earth_axes, ground_point, wind

LONGEST_S = 14_400.0
G_KM_S2 = STANDARD_GRAVITY_M_S2 / 1000
LOAD, HEAT_RATE, ALTITUDE = (kernel.GAUGE_INDICES[name] for name in ("LOAD", "HEAT_RATE", "ALTITUDE"))
_SUTTON_GRAVES = 1.7415e-4  # for air, in SI units: the heat rate is this * sqrt(density / nose radius) * speed^3
_FAILED = kernel.OUTCOMES["FAILED"]
STILL_AXES = "Earth's axes at the interface, held still"
_MOST_STEPS = 20_000
_CORNER_S, _CROWDING = 2.0, (0.02, 0.1, 0.4)
_NO_STEPS = np.empty(0)


class EntryOutcome(IntEnum):
    """How an atmospheric entry ended."""

    DESCENDED = kernel.OUTCOMES["DESCENDED"]
    """At the final altitude."""
    SKIP_OUT = kernel.OUTCOMES["SKIP_OUT"]
    """Climbing back through the interface."""
    TIME_LIMIT = kernel.OUTCOMES["TIME_LIMIT"]
    """Still between the two after four hours."""
    IMPACT = max(kernel.OUTCOMES.values()) + 1
    """On the ground, where the final altitude is 0."""

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True)
class Vehicle:
    """An entry vehicle with constant aerodynamic coefficients.

    Parameters
    ----------
    ballistic_coefficient_kg_m2
        The mass divided by the drag coefficient and its reference area.
    lift_to_drag
        The lift-to-drag ratio, from 0 to 10.
    nose_radius_m
        The radius that sets the heat rate at the stagnation point.

    Examples
    --------
    >>> import nonkepler as nk
    >>> round(nk.Vehicle.capsule(5500, 3.9, 1.3, lift_to_drag=0.3).ballistic_coefficient_kg_m2)
    354
    """

    ballistic_coefficient_kg_m2: float
    _: KW_ONLY
    lift_to_drag: float = 0.0
    nose_radius_m: float = 1.0

    def __post_init__(self) -> None:
        checks.number("ballistic_coefficient_kg_m2", self.ballistic_coefficient_kg_m2, above=0)
        checks.number("nose_radius_m", self.nose_radius_m, above=0)
        if checks.number("lift_to_drag", self.lift_to_drag, at_most=10) < 0:
            raise InputError(
                f"lift_to_drag = {self.lift_to_drag:g} is negative; give 0 or more, and bank it 180 degrees"
            )

    @staticmethod
    def capsule(
        mass_kg: float,
        diameter_m: float,
        drag_coefficient: float,
        *,
        lift_to_drag: float = 0.0,
        nose_radius_m: float = 1.0,
    ) -> "Vehicle":
        """Make a vehicle from its mass, the diameter of its heat shield and its drag coefficient."""
        area = math.pi / 4 * checks.number("diameter_m", diameter_m, above=0) ** 2
        drag = checks.number("drag_coefficient", drag_coefficient, above=0) * area
        ratio = checks.number("mass_kg", mass_kg, above=0) / drag
        return Vehicle(ratio, lift_to_drag=lift_to_drag, nose_radius_m=nose_radius_m)


@dataclass(frozen=True, eq=False)
class BankProfile:
    """The bank angle against time. It is linear between the given times, and constant after the last.

    Parameters
    ----------
    times_s
        Times since the entry interface, which start at 0 and increase by 0.001 s or more.
    angles_deg
        The bank angle at each. At 0 the lift is up, at 90 degrees to the right, and at 180 down.

    Examples
    --------
    >>> import nonkepler as nk
    >>> bank = nk.BankProfile([0, 80, 90], [0, 0, 90])
    >>> nk.fly_entry(nk.Vehicle(350, lift_to_drag=0.3), nk.Interface(11.0, -6.5), bank_deg=bank).crossrange_km > 0
    True
    """

    times_s: Floats
    angles_deg: Floats

    def __post_init__(self) -> None:
        times = checks.array("times_s", self.times_s, (None,))
        angles = checks.array("angles_deg", self.angles_deg, times.shape)
        if not len(times) or times[0] != 0 or not (np.diff(times) >= 1e-3).all():
            raise InputError("times_s is not valid; give times that start at 0 and increase, by 0.001 s or more")
        vars(self).update(times_s=read_only(times.copy()), angles_deg=read_only(angles.copy()))


def as_profile(bank_deg: float | BankProfile) -> BankProfile:
    if isinstance(bank_deg, BankProfile):
        return bank_deg
    return BankProfile(np.zeros(1), np.array([checks.number("bank_deg", bank_deg)]))


class RawEntry(NamedTuple):
    """What the kernel returns."""

    outcome: int
    rows: Floats
    peaks: Floats


@dataclass(frozen=True, eq=False)
class Descent:
    """All of an entry but its bank."""

    vehicle: Vehicle
    interface: Interface
    final_altitude_km: float
    atmosphere: Atmosphere

    @staticmethod
    def checked(vehicle: Any, interface: Any, final_altitude_km: float, atmosphere: Any) -> "Descent":
        air = Atmosphere.standard() if atmosphere is None else atmosphere
        for value, kind in ((vehicle, Vehicle), (interface, Interface), (air, Atmosphere)):
            if not isinstance(value, kind):
                raise InputError(
                    f"{kind.__name__.lower()} = {value!r} is not valid; give an instance of {kind.__name__}"
                )
        check_final_altitude(final_altitude_km, interface.altitude_km)
        return Descent(vehicle, interface, float(final_altitude_km), air)

    @cached_property
    def _fixed(self) -> tuple[dict[str, float], Floats, Floats]:
        craft = self.vehicle
        drag, heating = 500 / craft.ballistic_coefficient_kg_m2, 1e5 * _SUTTON_GRAVES / math.sqrt(craft.nose_radius_m)
        planet = {"gm": GM_KM3_S2["earth"], "radius": EARTH_RADIUS_KM, "spin": EARTH_ROTATION_RAD_S}
        constants = {**planet, "drag": drag, "lift_to_drag": craft.lift_to_drag, "heating": heating}
        return constants, self.atmosphere._pieces, self.interface.state

    def fly(
        self,
        times: Floats,
        banks_deg: Floats,
        *,
        tol: float = 1e-9,
        rows_per_step: int = 1,
        headroom_km: float = 0.0,
        steps: Floats = _NO_STEPS,
    ) -> RawEntry:
        """headroom_km: how far above the interface a skip is followed."""
        limits = self.final_altitude_km, self.interface.altitude_km + headroom_km, LONGEST_S
        start, most_rows = (*self._fixed, times, np.radians(banks_deg), *limits), rows_per_step * _MOST_STEPS
        flown = RawEntry(*kernel.fly(*start, tol, rows_per_step, steps, most_rows))
        if flown.outcome == _FAILED or not np.isfinite(flown.rows[-1]).all():
            raise ConvergenceError(
                f"the entry cannot be integrated beyond {flown.rows[-1, ROW.time]:.6g} s in {_MOST_STEPS:,} steps; "
                "the vehicle is too light for air this dense, or rolls too fast",
                flown.rows[-1, ROW.state],
            )
        return flown

    @cached_property
    def _track_axes(self) -> Floats:
        """The start, the direction of the ground track there, and its right."""
        position, velocity = self.interface.state.reshape(2, 3)
        right = np.cross(velocity - wind(position), position)
        if np.linalg.norm(right) < 1e-6:  # a vertical fall has no track but its stated heading
            level = replace(self.interface, flight_path_angle_deg=-1.0).state
            right = np.cross(level[3:], position)
        axes = np.array([position, np.cross(position, right), right])
        return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def ranges_km(self, rows: Floats) -> tuple[Floats, Floats]:
        """Over the ground: along the great circle that the track starts on, and to the right of it."""
        x, y, z = self._track_axes @ _over_ground(rows).T
        return EARTH_RADIUS_KM * np.unwrap(np.arctan2(y, x)), EARTH_RADIUS_KM * np.arctan2(z, np.hypot(x, y))

    def entry(self, bank: BankProfile, **limits: float) -> "Entry":
        """`limits` are those that the bank was found for, as the keys of a mission's `descent`."""
        # Rows crowd round each corner of the bank, so that a cubic spline can follow the acceleration through it.
        gaps = np.diff(bank.times_s, append=np.inf).clip(max=_CORNER_S)
        after, before = np.outer(gaps, _CROWDING), np.outer(np.append(0, gaps[:-1]), _CROWDING)
        knots = np.union1d(bank.times_s, bank.times_s[:, None] + np.hstack([after, -before]))
        flown = self.fly(knots, np.interp(knots, bank.times_s, bank.angles_deg), tol=1e-12, rows_per_step=4)
        rows = flown.rows
        # So short a last step would spoil an interpolation.
        if len(rows) > 5 and rows[-1, ROW.time] - rows[-5, ROW.time] < 0.01:
            rows = np.delete(rows, np.s_[-5:-1], axis=0)
        outcome = EntryOutcome(flown.outcome)
        if outcome == EntryOutcome.DESCENDED and self.final_altitude_km == 0:
            outcome = EntryOutcome.IMPACT
        times, states = rows[:, ROW.time], rows[:, ROW.state]
        peaks = flown.peaks
        (load, load_time, load_altitude), (heat_rate, _, heat_altitude) = (
            peaks[peaks[:, gauge, PEAK.value].argmax(), gauge, [PEAK.value, PEAK.time, PEAK.altitude]].tolist()
            for gauge in (LOAD, HEAT_RATE)
        )
        histories = (
            times, states, rows[:, ROW.acceleration], np.linalg.norm(states[:, :3], axis=1) - EARTH_RADIUS_KM,
            np.linalg.norm(states[:, 3:] - wind(states[:, :3]), axis=1), rows[:, ROW.load] / G_KM_S2,
            rows[:, ROW.heat_rate], *ground_point(_over_ground(rows)), *self.ranges_km(rows),
        )  # fmt: skip
        standard = self.atmosphere is Atmosphere.standard()
        return Entry(
            outcome, load / G_KM_S2, load_time, load_altitude, heat_rate, heat_altitude, rows[-1, ROW.heat_load].item(),
            self.vehicle, self.interface, bank, *(read_only(np.ascontiguousarray(each)) for each in histories),
            _request={"final_altitude_km": self.final_altitude_km, **limits} if standard else None,
        )  # fmt: skip


def check_final_altitude(final_altitude_km: float, altitude_km: float) -> None:
    if not 0 <= checks.number("final_altitude_km", final_altitude_km) < altitude_km:
        raise InputError(
            f"final_altitude_km = {final_altitude_km:g} is out of range; give 0 or more and less than the "
            f"interface's {altitude_km:g}"
        )


def _over_ground(rows: Floats) -> Floats:
    states = rows[:, ROW.state]
    turned = (states[:, 0] + 1j * states[:, 1]) * np.exp(-1j * EARTH_ROTATION_RAD_S * rows[:, ROW.time])
    return np.column_stack([turned.real, turned.imag, states[:, 2]])


@dataclass(frozen=True, eq=False)
class Entry(Solution):
    """One flight through the atmosphere, as `fly_entry` and `optimal_entry` return it.

    Attributes
    ----------
    outcome : EntryOutcome
        How the flight ended.
    peak_load_g, peak_load_time_s, peak_load_altitude_km : float
        The largest load, which is the whole aerodynamic acceleration, and where it occurs.
    peak_heat_rate_w_cm2, peak_heat_rate_altitude_km, heat_load_j_cm2 : float
        The convective heating at the stagnation point: its peak, and its integral over time.
    vehicle, interface, bank
        What was flown.
    times_s : ndarray, shape (n,)
        The times since the interface. Each of the following histories has a row for each.
    states, accelerations : ndarray, shapes (n, 6) and (n, 3)
        The inertial state and the aerodynamic acceleration, in km and s, on the Earth's axes at the interface.
    altitudes_km, airspeeds_km_s, loads_g, heat_rates_w_cm2 : ndarray, shape (n,)
        The altitude, the speed relative to the air, the load and the heat rate.
    latitudes_deg, longitudes_deg, ranges_km, crossranges_km : ndarray, shape (n,)
        The ground track.
    """

    outcome: EntryOutcome
    peak_load_g: float
    peak_load_time_s: float = field(repr=False)
    peak_load_altitude_km: float = field(repr=False)
    peak_heat_rate_w_cm2: float
    peak_heat_rate_altitude_km: float = field(repr=False)
    heat_load_j_cm2: float
    vehicle: Vehicle = field(repr=False)
    interface: Interface = field(repr=False)
    bank: BankProfile = field(repr=False)
    times_s: Floats = field(repr=False)
    states: Floats = field(repr=False)
    accelerations: Floats = field(repr=False)
    altitudes_km: Floats = field(repr=False)
    airspeeds_km_s: Floats = field(repr=False)
    loads_g: Floats = field(repr=False)
    heat_rates_w_cm2: Floats = field(repr=False)
    latitudes_deg: Floats = field(repr=False)
    longitudes_deg: Floats = field(repr=False)
    ranges_km: Floats = field(repr=False)
    crossranges_km: Floats = field(repr=False)

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def range_km(self) -> float:
        """Over the turning ground, along the great circle that the track starts on."""
        return float(self.ranges_km[-1])

    @property
    def crossrange_km(self) -> float:
        """To the right of that circle."""
        return float(self.crossranges_km[-1])

    @property
    def model(self) -> TwoBody:
        return TwoBody("earth", frame=STILL_AXES)

    @cached_property
    def trajectory(self) -> Trajectory:
        return Trajectory((self.leg(),))

    @property
    def summary(self) -> dict[str, Any]:
        keys = ("peak_load_g", "peak_heat_rate_w_cm2", "heat_load_j_cm2", "range_km", "crossrange_km", "duration_s")
        return super().summary | {"outcome": self.outcome.word} | {key: getattr(self, key) for key in keys}

    @property
    def _mission(self) -> Mapping[str, Any]:
        if self._request is None:
            raise InputError("the audit knows only the standard atmosphere; give an entry that was flown in that")
        descent = dict(self._request)
        if "range_km" not in descent:
            descent |= {"bank_times_s": self.bank.times_s, "bank_angles_deg": self.bank.angles_deg}
        return requests.given(kind="entry", interface=vars(self.interface), vehicle=vars(self.vehicle), descent=descent)

    @property
    def _tables(self) -> Mapping[str, Columns]:
        return {"bank": {"time_s": self.bank.times_s, "bank_deg": self.bank.angles_deg}}

    def leg(self, epoch: float | None = None) -> Leg:
        """As an arc of a trajectory; on J2000 axes, given the epoch of the interface."""
        axes = np.eye(3) if epoch is None else earth_axes(epoch)
        states = (self.states.reshape(-1, 3) @ axes).reshape(-1, 6)
        return Leg(self.times_s + (epoch or 0.0), states, self.accelerations @ axes, label="entry")


def fly_entry(
    vehicle: Vehicle,
    interface: Interface,
    *,
    bank_deg: float | BankProfile = 0.0,
    final_altitude_km: float = 10.0,
    atmosphere: Atmosphere | None = None,
) -> Entry:
    """Fly an entry through the atmosphere of a rotating spherical Earth, in three degrees of freedom.

    Parameters
    ----------
    vehicle, interface
        The vehicle and its state at the entry interface.
    bank_deg
        A constant bank angle, at which 0 is lift up, or a `BankProfile`.
    final_altitude_km
        The altitude at which the flight ends.
    atmosphere
        By default, the U.S. Standard Atmosphere of 1976.

    Returns
    -------
    Entry
        Its `outcome` says whether the vehicle descended, skipped out or ran out of time.

    Raises
    ------
    ConvergenceError
        If the flight cannot be integrated, because the vehicle is too light for the air or rolls too fast.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.fly_entry(nk.Vehicle(350), nk.Interface(11.0, -6.5)).outcome.word
    'descended'
    """
    return Descent.checked(vehicle, interface, final_altitude_km, atmosphere).entry(as_profile(bank_deg))
