"""A planar rendezvous in a given time: what is asked, what can be said before solving it, and the answer."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.solution import Solution
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.shapes.inverse_polynomial import InversePolynomial
from nonkepler.shapes.polynomial import PolynomialShape

MAX_REVOLUTIONS = 200
_MOST_DELAY = 100  # beyond this the craft would hover, which no method here can shape
_SHOWN = {"length": (1, "km"), "time": (1, "s"), "speed": (1000, "m/s"), "thrust": (1000, "m/s^2")}


@dataclass(frozen=True)
class RendezvousProblem:
    """A planar low-thrust rendezvous in a fixed time, in any consistent units.

    Parameters
    ----------
    r0, rf
        The initial and final radii.
    angle
        The transfer angle in radians, whole revolutions included.
    duration
        The time of flight.
    mu
        The gravitational parameter.
    max_acceleration
        The limit on the thrust acceleration, or None for no limit.
    radial_rates, angular_rates
        The rates at the start and at the end. An angular rate of None is the circular one, so that both orbits are
        circular by default.
    surface
        A radius below which the path must not go.
    in_km
        Says that the units are km and s, so that messages can name them.

    Raises
    ------
    InputError
        If a value is out of range, or the rates at an end reach the escape speed.

    Examples
    --------
    >>> import nonkepler as nk
    >>> round(nk.RendezvousProblem(1.05, 1.5234, 9.831, 13.425, mu=1).two_impulse_delta_v, 3)
    0.164
    """

    r0: float
    rf: float
    angle: float
    duration: float
    _: KW_ONLY
    mu: float
    max_acceleration: float | None = None
    radial_rates: tuple[float, float] = (0.0, 0.0)
    angular_rates: tuple[float | None, float | None] = (None, None)
    surface: float = 0.0
    in_km: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        for name in ["r0", "rf", "duration", "mu"] + ["max_acceleration"] * (self.max_acceleration is not None):
            vars(self)[name] = checks.number(name, getattr(self, name), above=1e-30, at_most=1e30)
        vars(self)["angle"] = checks.number("angle", self.angle, above=0, at_most=MAX_REVOLUTIONS * math.tau)
        vars(self)["surface"] = checks.number("surface", self.surface, at_most=min(self.r0, self.rf))
        vars(self)["radial_rates"] = tuple(checks.array("radial_rates", self.radial_rates, (2,)).tolist())
        if np.shape(np.asarray(self.angular_rates, dtype=object)) != (2,):
            raise InputError(f"angular_rates = {self.angular_rates!r} is not valid; give a pair")
        vars(self)["angular_rates"] = tuple(
            None if rate is None else checks.number(f"angular_rates[{i}]", rate, above=0)
            for i, rate in enumerate(self.angular_rates)
        )
        for name, (r, _, climb, rate) in zip(("start", "end"), self.ends.tolist(), strict=True):
            if (speed := math.hypot(climb, r * rate)) >= (escape := math.sqrt(2 * self.mu / r)):
                raise InputError(
                    f"the rates at the {name} make a speed of {self._show(speed, 'speed')}, which escapes; give "
                    f"rates that make less than {self._show(escape, 'speed')}"
                )

    @property
    def ends(self) -> Floats:
        """The start and the end, each as (r, theta, dr/dt, dtheta/dt)."""
        given = zip((self.r0, self.rf), (0, self.angle), self.radial_rates, self.angular_rates, strict=True)
        rows = [[r, theta, climb, rate or math.sqrt(self.mu / r**3)] for r, theta, climb, rate in given]
        return checks.read_only(np.array(rows))

    @property
    def two_impulse_delta_v(self) -> float:
        """The cheapest two-impulse transfer from apsis to apsis, with the time and the apse lines left free.

        Between circles it is Hohmann's. Nothing beats it unless the radii differ more than about twelvefold.
        """
        (low0, high0), (low1, high1) = self._apsides()
        return min(
            abs(self._speed(a, b) - self._speed(a, other_a)) + abs(self._speed(b, other_b) - self._speed(b, a))
            for a, other_a, b, other_b in [(low0, high0, high1, low1), (high0, low0, low1, high1)]
        )

    @property
    def advised_durations(self) -> tuple[float, float]:
        """The times that the two orbits take over the angle (Zeng 2016, eq. 17). A rule of thumb, not a bound."""
        least, most = sorted(self.angle * math.sqrt(((a + b) / 2) ** 3 / self.mu) for a, b in self._apsides())
        return least, most

    @property
    def advised_angle(self) -> float:
        """The angle that the cap needs (eq. 18), or 0 with no cap. An estimate, not a bound."""
        v0, vf = (math.hypot(climb, r * rate) for r, _, climb, rate in self.ends)
        axes = sum((a + b) / 2 for a, b in self._apsides())
        return abs(v0 - vf) / (self.max_acceleration or math.inf) * math.sqrt(8 * self.mu / axes**3)

    def advice(self) -> list[str]:
        """A sentence for each of the two estimates that the problem goes against."""
        (least, most), sentences = self.advised_durations, []
        if not least <= self.duration <= most:
            sentences.append(
                f"the time of {self._show(self.duration, 'time')} is {'short' if self.duration < least else 'long'} "
                f"for this angle: Zeng 2016, eq. 17, advises {least:.6g} to {self._show(most, 'time')}"
            )
        if self.angle < self.advised_angle:
            sentences.append(
                f"the angle of {self.angle:.6g} rad is small for this cap: Zeng 2016, eq. 18, advises more than "
                f"{self.advised_angle:.6g} rad"
            )
        return sentences

    def _limit(self) -> str:
        """Which of the cap and the time a solver that cannot keep to the cap should name."""
        least, most = self.advised_durations
        if least <= self.duration <= most:
            return "the cap is too low"
        return f"the time is too {'short' if self.duration < least else 'long'} for this angle and cap"

    def _apsides(self) -> list[tuple[float, float]]:
        apsides = []
        for r, _, climb, rate in self.ends.tolist():
            momentum = r * r * rate
            p = momentum**2 / self.mu
            e = min(math.hypot(p / r - 1, climb * momentum / self.mu), 1 - 1e-16)
            apsides.append((p / (1 + e), p / (1 - e)))
        return apsides

    def _speed(self, apsis: float, opposite: float) -> float:
        return math.sqrt(2 * self.mu / apsis / (1 + apsis / opposite))

    def _show(self, value: float, kind: str) -> str:
        factor, unit = _SHOWN[kind] if self.in_km else (1, "")
        return f"{factor * value:.6g} {unit}".strip()


@dataclass(frozen=True, eq=False)
class Rendezvous(Solution):
    """A solved low-thrust rendezvous, in the units of its problem.

    Attributes
    ----------
    problem : RendezvousProblem
    delta_v, peak_acceleration : float
        The integral of the thrust acceleration, and its largest size.
    trajectory : Trajectory
    shape : PolynomialShape, InversePolynomial or None
        The path, or None for a solution by optimal control.
    position_miss, velocity_miss : float or None
        For a polynomial, the largest departures from its path when its thrust is flown open loop.
    settled : bool
        False where the optimizer met every constraint but stopped short of the optimum.
    """

    problem: RendezvousProblem
    delta_v: float
    peak_acceleration: float
    trajectory: Trajectory = field(repr=False)
    shape: PolynomialShape | InversePolynomial | None = field(default=None, repr=False)
    _: KW_ONLY
    position_miss: float | None = None
    velocity_miss: float | None = None
    settled: bool = True

    @property
    def model(self) -> TwoBody:
        """Raises InputError if the problem is not known to be in km and s."""
        return requests.central_model(self.problem.mu, in_km=self.problem.in_km)

    @property
    def delta_v_m_s(self) -> float:
        return self.delta_v * self.model.units.speed_m_s

    @property
    def _mission(self) -> Mapping[str, Any]:
        problem, cap = self.problem, self.problem.max_acceleration
        rates = {
            key: value
            for letter, climb, rate in zip("0f", problem.radial_rates, problem.angular_rates, strict=True)
            for key, value in ((f"rdot{letter}_km_s", climb), (f"thetadot{letter}_rad_s", rate))
        }
        return requests.given(
            kind="rendezvous", body=self.model.center.lower(), mu_km3_s2=problem.mu, r0_km=problem.r0, rf_km=problem.rf,
            angle_rad=problem.angle, duration_s=problem.duration, max_accel_m_s2=cap and 1000 * cap, **rates,
            **self._request or {},
        )  # fmt: skip


def checked(problem: RendezvousProblem) -> RendezvousProblem:
    if not isinstance(problem, RendezvousProblem):
        raise InputError(f"problem = {problem!r} is not valid; give a RendezvousProblem")
    return problem


def lower_bound(problem: RendezvousProblem) -> str:
    return f"the two-impulse lower bound is {problem._show(problem.two_impulse_delta_v, 'speed')}"


def require_reach(problem: RendezvousProblem) -> None:
    """Refuses a time out of all proportion, and a problem for which full thrust all the way gives too little."""
    cap, show = checked(problem).max_acceleration, problem._show
    if problem.duration > (limit := _MOST_DELAY * problem.advised_durations[1]):
        raise InputError(
            f"the time is too long: over this angle the slower orbit takes {show(limit / _MOST_DELAY, 'time')}, and "
            f"{lower_bound(problem)}; give at most {show(limit, 'time')}, or a larger angle"
        )
    by_infinity = sum(problem._speed(low, math.inf) - problem._speed(low, high) for low, high in problem._apsides())
    needed = min(problem.two_impulse_delta_v, by_infinity)
    if cap is None or cap * problem.duration >= needed:
        return
    shortest, longest = problem.advised_durations
    fault = "the time is too short" if problem.duration < shortest and cap * longest >= needed else "the cap is too low"
    raise InputError(
        f"{fault}: {show(cap, 'thrust')} for {show(problem.duration, 'time')} gives "
        f"{show(cap * problem.duration, 'speed')}, and {lower_bound(problem)}; give a cap above "
        f"{show(needed / problem.duration, 'thrust')} or a time above {show(needed / cap, 'time')}"
    )


def failure(problem: RendezvousProblem, cause: str, last: object = None) -> ConvergenceError:
    return ConvergenceError("; ".join([cause, *problem.advice(), lower_bound(problem)]), last)


def above_surface(answer: Rendezvous) -> Rendezvous:
    problem, lowest = answer.problem, float(np.linalg.norm(answer.trajectory.states[:, :3], axis=1).min())
    if lowest < problem.surface * (1 - 1e-12):
        depth = problem._show(problem.surface - lowest, "length")
        raise failure(problem, f"the time is too short for this angle: the path goes {depth} below the surface", answer)
    return answer
