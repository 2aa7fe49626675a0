"""What a low-energy transfer is measured against: a direct one, and a pure connection of manifolds (Li 2009, 2.5)."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from nonkepler.core import progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.manifolds import displaced
from nonkepler.libration.named import periodic_orbit
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.transfers.low_energy import patch as patching
from nonkepler.transfers.low_energy.packing import packed
from nonkepler.transfers.low_energy.patch import SOLAR_TIME, SectionCrossings
from nonkepler.transfers.low_energy.race import LowEnergyRace
from nonkepler.transfers.low_energy.solve import LowEnergyTransfer, unpacked
from nonkepler.transfers.low_energy.stages import LowEnergyProblem, between
from nonkepler.transfers.low_energy.units import DAY, SPEED_M_S

DIRECT_DAYS = 10.0
SOLAR_OFFSET_KM, LUNAR_OFFSET_KM = 200.0, 50.0
_DIRECT_STARTS = 3
_PHASES = np.arange(600) / 600
_SOLAR_BELOW_NECK = (5e-5, 8e-5, 11e-5)
_LUNAR_BELOW_NECK = (0.01, 0.03, 0.06)


def direct_transfer(goal: LowEnergyProblem) -> LowEnergyTransfer:
    """The cheapest two-impulse transfer found that meets the same goal within `DIRECT_DAYS`, in the same model."""
    progress.report("Finding a direct transfer")
    goal = replace(goal, longest_days=DIRECT_DAYS)
    guesses = _direct_guesses(goal)
    if not (found := LowEnergyRace(goal).run(guesses, captured=False)):
        raise ConvergenceError(f"none of {len(guesses)} starts gave a direct transfer to compare with", guesses)
    return unpacked(goal, goal.model, packed(found[0].now))


def _direct_guesses(goal: LowEnergyProblem) -> list[TrajectoryProblem]:
    """Arrivals flown back to a perigee: the cheapest that come near the parking orbit, spread over the window."""
    target, earth = goal.target, EARTH_MOON.body_frame()
    (sense,) = patching.senses(goal.parking, (1,))
    if isinstance(target, PeriodicOrbit):
        grid = np.meshgrid(np.arange(24) / 24, np.linspace(-0.2, 0.3, 6), sense * np.linspace(0, 0.45, 31))
        phases, radial, transverse = (axis.reshape(-1, 1) for axis in grid)
        orbit = target.at(phases[:, 0])
        r = earth.relative(orbit)[0]
        arrivals = earth.model_states(r, radial * r + transverse * np.cross([0, 0, 1], r))
        burns = (orbit - arrivals)[:, 3:]
    else:
        energies = np.linspace(0.26, 0.42, 9)
        arrivals = patching.planar_burns(
            EARTH_MOON, "moon", target, patching.turn(360), energies, *patching.senses(target, (1,))
        )
        burns = EARTH_MOON.body_frame("moon").burn(arrivals)
    flights = EARTH_MOON.propagate_many(
        arrivals, (0, -DIRECT_DAYS * DAY), events=Apsis("earth", direction=1, within=0.4)
    )
    wanted = math.sqrt(2 * earth.gm * earth.distance(goal.parking.altitude_km))
    momenta = np.cross(*earth.relative(flights.final_states))
    misses = np.abs(np.copysign(np.linalg.norm(momenta, axis=1), sense * momenta[:, 2]) - wanted)
    scores = np.where(flights.stopped_by == 0, np.linalg.norm(burns, axis=1) + 2 * misses, np.inf)
    problems = []
    for number, row in enumerate(np.argsort(scores)[: min(_DIRECT_STARTS, np.isfinite(scores).sum())]):
        first, (r, v) = (
            goal.window_days * DAY * (number + 0.5) / _DIRECT_STARTS,
            earth.relative(flights.final_states[row]),
        )
        angle, energy = np.arctan2(r[1:2], r[:1]), np.array([v @ v / 2 - earth.gm / np.linalg.norm(r)])
        ends = np.vstack(
            [patching.planar_burns(EARTH_MOON, "earth", goal.parking, angle, energy, sense), arrivals[row]]
        )
        phase = phases[row, 0] if isinstance(target, PeriodicOrbit) else 0.0
        problems.append(between(goal, (first, first - flights.final_times[row]), ends, [], phase))
    return problems


@dataclass(frozen=True, eq=False)
class ManifoldChain:
    """A patched transfer along manifolds alone, by way of Lyapunov orbits.

    legs_days: each manifold arc, between its offsets. waits_days: the coast round each orbit on the way, from the
    phase of one arc to that of the next. curves: the two manifolds on the section, as in `Crossings.speeds`.
    """

    point: str
    departure_m_s: float
    section_m_s: float
    arrival_m_s: float
    legs_days: tuple[float, ...]
    waits_days: tuple[float, ...]
    curves: tuple[Floats, Floats] = field(repr=False)

    @property
    def delta_v_m_s(self) -> float:
        return self.departure_m_s + self.section_m_s + self.arrival_m_s

    @property
    def flight_time_days(self) -> float:
        """Without the waits, and so the least that the comparison could grant it."""
        return sum(self.legs_days)


@dataclass(frozen=True, eq=False)
class _Half:
    """From a burn to the section by way of `orbit`. `leg` is the time from the burn to `phase`, in Earth-Moon units."""

    orbit: PeriodicOrbit
    crossings: SectionCrossings
    cost: float
    leg: float | None = None
    phase: float = 0.0


def manifold_chain(goal: LowEnergyProblem) -> ManifoldChain:
    """The cheapest pure connection over a few sizes of the Lyapunov orbits, in the patched three-body models.

    It rides a Sun-Earth orbit's stable manifold out and its unstable one back, and then an Earth-Moon L2 orbit's stable
    manifold in. A periodic target is itself that orbit. To the Moon, its unstable manifold follows.
    """
    progress.report("Connecting the manifolds")
    solar = [
        half
        for point in ("L1", "L2")
        for below in _SOLAR_BELOW_NECK
        if (half := _half(_lyapunov(SUN_EARTH, point, below), "earth", goal.parking))
    ]
    if isinstance(goal.target, PeriodicOrbit):
        lunar = [_Half(goal.target, _on_the_section(goal.target), 0.0)]
    else:
        orbits = (_lyapunov(EARTH_MOON, "L2", below) for below in _LUNAR_BELOW_NECK)
        lunar = [half for orbit in orbits if (half := _half(orbit, "moon", goal.target))]
    chains = []
    for out, back in ((a, b) for a in solar for b in lunar if len(a.crossings.costs) and len(b.crossings.costs)):
        gaps, rows = patching.nearest(out.crossings, back.crossings, 1)
        i, j = rows[gaps.argmin()], gaps.argmin()
        legs = [out.leg, out.crossings.durations[i], back.crossings.durations[j], back.leg]
        waits = [(out.crossings.phases[i] - out.phase) % 1 * out.orbit.period_days]
        waits += [(back.phase - back.crossings.phases[j]) % 1 * back.orbit.period_days] * (back.leg is not None)
        departure, section, arrival = (float(cost * SPEED_M_S) for cost in (out.cost, gaps[j], back.cost))
        days = tuple(float(leg / DAY) for leg in legs if leg is not None)
        curves = out.crossings.speeds, back.crossings.speeds
        chains.append(
            ManifoldChain(str(out.orbit.point), departure, section, arrival, days, tuple(map(float, waits)), curves)
        )
    if not chains:
        raise ConvergenceError(
            f"there is no pure connection to compare with: the manifolds of {len(solar)} Sun-Earth orbits tried touch "
            f"the parking orbit, those of {len(lunar)} Earth-Moon orbits the target, and no pair reaches the section"
        )
    return min(chains, key=lambda chain: chain.delta_v_m_s)


def _lyapunov(model: CR3BP, point: str, below: float) -> PeriodicOrbit:
    return periodic_orbit(model, "lyapunov", point, jacobi=patching.neck_jacobi(model) - below)


def _offset(model: CR3BP) -> float:
    return (SOLAR_OFFSET_KM if model == SUN_EARTH else LUNAR_OFFSET_KM) / model.units.length_km


def _on_the_section(orbit: PeriodicOrbit) -> SectionCrossings:
    """The Sun-Earth unstable manifold toward the Earth, or the Earth-Moon stable one from outside."""
    sign = 1 if orbit.model == SUN_EARTH else -1
    starts = displaced(orbit, sign, _PHASES, sign * _offset(orbit.model))
    return patching.crossings(orbit.model, starts, 0 * _PHASES, _PHASES, (300 if sign > 0 else 80) * DAY)


def _half(orbit: PeriodicOrbit, body: str, circle: ParkingOrbit) -> _Half | None:
    """With the quickest arc of the orbit's other manifold whose first periapsis is on the circle, if one is."""
    from scipy.optimize import brentq

    model, sign = orbit.model, -1 if body == "earth" else 1
    center, time = model.body_frame(body), SOLAR_TIME if body == "earth" else 1.0
    radius, (sense,) = center.distance(circle.altitude_km), patching.senses(circle, (1,))
    periapsis = Apsis(body, direction=1, within=0.4 * (model.mu / 3) ** (1 / 3))

    def fly(phases: Floats) -> tuple[Floats, Floats, Floats]:
        """The miss, whose sign also changes with the sense of the pass, and each arc's time and end."""
        starts = displaced(orbit, sign, phases, _offset(model))
        flights = model.propagate_many(starts, (0, 2.5 * sign * orbit.period), events=periapsis)
        r, v = center.relative(flights.final_states)
        misses = np.copysign(np.linalg.norm(r, axis=1), sense * np.cross(r, v)[:, 2]) / radius - 1
        return np.where(flights.stopped_by == 0, misses, np.nan), np.abs(flights.final_times), flights.final_states

    misses, times, _ = fly(_PHASES)
    smooth = np.flatnonzero((misses[:-1] * misses[1:] < 0) & (np.abs(np.diff(times)) < 0.05 * orbit.period))
    if not len(smooth):
        return None
    row = smooth[times[smooth].argmin()]
    phase = brentq(lambda value: fly(np.array([value]))[0][0], _PHASES[row], _PHASES[row + 1], xtol=1e-10)
    _, leg, end = fly(np.array([phase]))
    cost = patching.departure_costs(end[0]) if body == "earth" else np.linalg.norm(center.burn(end[0]))
    return _Half(orbit, _on_the_section(orbit), float(cost), float(leg[0] * time), phase)
