"""`raise_orbit`, and its answer."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.bodies import body_states
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S, EARTH_J2, EARTH_J2_RADIUS_KM, RADIUS_KM, STANDARD_GRAVITY_M_S2
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.time import et
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.ephemeris_window import POLE_RA_RATE, POLE_TILT_RATE
from nonkepler.dynamics.equator import equator_axes
from nonkepler.dynamics.kepler import Elements
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.solution import Solution
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.transfers.low_thrust.feedback import LOG_MASS, LOG_STATE, Controller, Ending
from nonkepler.transfers.low_thrust.solve import SpiralStart, Thruster

_FINAL_EFFECTIVITY = 0.6


@dataclass(frozen=True)
class FinalOrbit:
    """The osculating orbit at which `raise_orbit` stops. Its node and its line of apsides are free.

    Parameters
    ----------
    altitude_km, apoapsis_altitude_km
        Of the periapsis and the apoapsis. By default the orbit is a circle.
    inclination_deg
        To the body's equator. By default it is free, and the thrust does not try to change it.
    tolerance_km, tolerance_deg
        How near the two altitudes and the inclination must come.

    Examples
    --------
    >>> FinalOrbit(35_786, inclination_deg=0).tolerance_km
    10.0
    """

    altitude_km: float
    _: KW_ONLY
    apoapsis_altitude_km: float | None = None
    inclination_deg: float | None = None
    tolerance_km: float = 10.0
    tolerance_deg: float = 0.02

    def __post_init__(self) -> None:
        for name in ("altitude_km", "tolerance_km", "tolerance_deg"):
            checks.number(name, getattr(self, name), above=0)
        if self.apoapsis_altitude_km is not None:
            checks.number("apoapsis_altitude_km", self.apoapsis_altitude_km, above=self.altitude_km - 1e-9)
        if self.inclination_deg is not None:
            checks.number("inclination_deg", self.inclination_deg, above=-1e-300, at_most=180)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OrbitRaising(Solution):
    """A transfer under the Q-law. Its arcs are labeled "thrust", "coast" and "eclipse".

    Attributes
    ----------
    spacecraft
        The mass at departure and the engine.
    final_mass_kg
        The mass at arrival.
    revolutions
        The angle flown, over 2 pi.
    thrust_n
        At each row of the trajectory.
    """

    model: Model = field()
    trajectory: Trajectory = field()
    delta_v_m_s: float = field()
    spacecraft: Thruster
    final_mass_kg: float
    revolutions: float
    thrust_n: Floats

    @property
    def summary(self) -> dict[str, Any]:
        burning_s = sum(float(np.ptp(arc.times)) for arc in self.trajectory.arcs if arc.label == "thrust")
        masses = {"final_mass_kg": self.final_mass_kg, "propellant_kg": self.spacecraft.mass_kg - self.final_mass_kg}
        return masses | super().summary | {"thrust_days": burning_s / DAY_S, "revolutions": self.revolutions}

    def __repr__(self) -> str:
        return f"OrbitRaising({self.delta_v_m_s:.6g} m/s, {self.flight_time_days:.6g} days)"


def raise_orbit(
    start: SpiralStart,
    target: FinalOrbit,
    spacecraft: Thruster,
    *,
    epoch: str | float | None = None,
    j2: bool = False,
    thrust_in_eclipse: bool = True,
    min_effectivity: float = 0.0,
    weights: Sequence[float] = (1.0, 1.0, 1.0),
    max_flight_time_days: float = 1000.0,
) -> OrbitRaising:
    """Raise, lower or turn an orbit over many revolutions, by the Q-law of Petropoulos (2004).

    The Q-law is a feedback law, so the answer is quick to find and near the optimum, but it is not optimal.

    Parameters
    ----------
    start
        The first orbit, with its angles referred to the body's equator. A node or anomaly that is None is 0.
    target
        The last orbit.
    spacecraft
        The mass at departure and the engine.
    epoch
        The date of departure, which J2 and eclipses need.
    j2
        Whether the Earth's oblateness acts.
    thrust_in_eclipse
        If false, the engine is off while the body hides any part of the Sun.
    min_effectivity
        The spacecraft coasts where thrust would gain less than this share of what it gains at the best place on the
        orbit. From 0, which never coasts, to 0.95. A higher value saves propellant and takes longer.
    weights
        Of the semi-major axis, the eccentricity and the inclination in the proximity quotient Q.
    max_flight_time_days
        When to give up.

    Returns
    -------
    OrbitRaising

    Raises
    ------
    InputError
        If an argument is not valid.
    ConvergenceError
        If the flight ends before the target. The message gives the orbit reached, and `last` the last state.

    Examples
    --------
    >>> import nonkepler as nk
    >>> start = nk.SpiralStart("earth", periapsis_altitude_km=20_000, inclination_deg=5)
    >>> craft = nk.Thruster(mass_kg=500, max_thrust_n=1, isp_s=2000)
    >>> round(nk.raise_orbit(start, nk.FinalOrbit(35_786, inclination_deg=0), craft).flight_time_days)
    7
    """
    for name, value, kind in (
        ("start", start, SpiralStart),
        ("target", target, FinalOrbit),
        ("spacecraft", spacecraft, Thruster),
        ("j2", j2, bool),
        ("thrust_in_eclipse", thrust_in_eclipse, bool),
    ):
        if not isinstance(value, kind):
            raise InputError(f"{name} = {reprlib.repr(value)} is not valid; give a {kind.__name__}")
    if epoch is None and (j2 or not thrust_in_eclipse):
        raise InputError("epoch is missing; give the date of departure, which J2 and eclipses need")
    t0 = 0.0 if epoch is None else checks.number("epoch", epoch) if isinstance(epoch, int | float) else et(epoch)
    model: Model = TwoBody(start.body, frame="reference plane" if epoch is None else "J2000")
    frame = model.body_frame(t=t0)
    if (j2 and frame.body.upper() != "EARTH") or (not thrust_in_eclipse and frame.body.upper() == "SUN"):
        raise InputError(f"{'j2' if j2 else 'thrust_in_eclipse'} does not apply to {start.body}; leave it out")
    if j2:
        model = EphemerisModel("earth", [], j2=True)
    if (shares := checks.array("weights", weights, (3,))).min() <= 0:
        raise InputError(f"weights = {shares.tolist()} is not valid; give three numbers above 0")
    longest = DAY_S * checks.number("max_flight_time_days", max_flight_time_days, above=0, at_most=20_000)
    first = _apsides(frame.radius, start.periapsis_altitude_km, start.apoapsis_altitude_km)
    last = _apsides(frame.radius, target.altitude_km, target.apoapsis_altitude_km)
    epochs = t0 + DAY_S * np.arange(longest // DAY_S + 2)
    sun = np.zeros((len(epochs), 6)) if thrust_in_eclipse else body_states("sun", epochs, center=start.body)
    turn, tilt = POLE_RA_RATE * epochs, POLE_TILT_RATE * epochs
    law = Controller(
        mu=model.all_bodies[0].gm,
        radius=frame.radius,
        oblateness=j2 * EARTH_J2 * EARTH_J2_RADIUS_KM**2,
        force=spacecraft.max_thrust_n / 1000,
        exhaust=spacecraft.isp_s * STANDARD_GRAVITY_M_S2 / 1000,
        least_mass=max(spacecraft.mass_kg - (spacecraft.propellant_kg or math.inf), 0.01 * spacecraft.mass_kg),
        target=(last[0] / (1 - last[1]), last[1], math.radians(target.inclination_deg or 0)),
        weights=(shares[0], shares[1], shares[2] * (target.inclination_deg is not None)),
        tolerances=(
            target.tolerance_km,
            math.inf if target.inclination_deg is None else math.radians(target.tolerance_deg),
        ),
        lowest=(frame.radius + min(first[0], last[0])) / 2,
        effectivity=checks.number("min_effectivity", min_effectivity, above=-1e-300, at_most=0.95),
        final_effectivity=_FINAL_EFFECTIVITY,
        instant=0.01,
        pole=tuple(frame.pole),
        sun_radius=0.0 if thrust_in_eclipse else RADIUS_KM["sun"],
        spacing=DAY_S,
        sky=np.column_stack([sun, np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)]),
    )
    angles = start.inclination_deg, start.node_deg or 0, start.periapsis_argument_deg, start.true_anomaly_deg or 0
    state = Elements(*first, *np.radians(angles)).state(mu=law.mu).reshape(2, 3) @ equator_axes(frame.pole)
    ending, log = law.fly(state, spacecraft.mass_kg, longest)
    if len(log) == 1 and ending == Ending.ARRIVED:
        raise InputError("start is already within the target's tolerances; give another target")
    if ending != Ending.ARRIVED:
        raise ConvergenceError(_why_short(ending, law, log[-1]), log[-1, LOG_STATE].copy())
    keys = requests.given(
        kind="orbit-raising",
        epoch=None if epoch is None else requests.date(t0),
        thrust_in_eclipse=thrust_in_eclipse,
        min_effectivity=min_effectivity,
        weights=shares,
        max_flight_time_days=max_flight_time_days,
        forces={"j2": j2},
        **{
            name: requests.given(**vars(one))
            for name, one in (("start", start), ("target", target), ("spacecraft", spacecraft))
        },
    )
    legs, thrusts, angles_flown = zip(*law.legs(log, "thrust", epoch=t0), strict=True)
    forces = [1000 * leg.masses_kg * np.linalg.norm(thrust, axis=1) for leg, thrust in zip(legs, thrusts, strict=True)]
    return OrbitRaising(
        model=model,
        trajectory=Trajectory(legs),
        delta_v_m_s=1000 * law.exhaust * math.log(spacecraft.mass_kg / log[-1, LOG_MASS]),
        spacecraft=spacecraft,
        final_mass_kg=float(log[-1, LOG_MASS]),
        revolutions=sum(angles_flown) / math.tau,
        thrust_n=checks.read_only(np.concatenate(forces)),
        _request=keys,
    )


def _apsides(radius: float, low_km: float, high_km: float | None) -> tuple[float, float]:
    """The periapsis distance and the eccentricity."""
    low, high = radius + low_km, radius + max(high_km or 0, low_km)
    return low, (high - low) / (high + low)


def _why_short(ending: Ending, law: Controller, row: Floats) -> str:
    cause = {
        Ending.OUT_OF_TIME: "max_flight_time_days ran out; give more time or thrust, or wider tolerances",
        Ending.OUT_OF_PROPELLANT: "the propellant ran out; give more, or a higher min_effectivity",
        Ending.STRUCK: "the spacecraft struck the surface; give a higher first orbit or other weights",
        Ending.ESCAPED: "the orbit became nearly parabolic; give a weaker engine or other weights",
        Ending.OUT_OF_ROOM: "the flight has too many revolutions; give a stronger engine or wider tolerances",
    }[ending]
    conic, momentum = Elements.from_state(row[LOG_STATE], mu=law.mu), np.cross(row[1:4], row[4:7])
    tilt = math.degrees(math.atan2(np.linalg.norm(np.cross(momentum, law.pole)), momentum @ law.pole))
    return (
        f"the target was not reached: after {row[0] / DAY_S:.5g} days the periapsis altitude is "
        f"{conic.periapsis - law.radius:,.0f} km, the eccentricity {conic.eccentricity:.4f} and the inclination "
        f"{tilt:.3f} degrees, and {cause}"
    )
