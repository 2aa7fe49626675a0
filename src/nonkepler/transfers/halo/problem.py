"""The one statement of a two-impulse transfer that every method solves (Li 2009, section 2.3).

A transfer is flown backward from the orbit, and has five controls: the three components of the insertion burn, the
phase of arrival, and the roll of the departure plane about the line of apsides. It is aimed by the time of its
periapsis and by its angular momentum, which stay nearly linear in the burn even through a collision; altitude does not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.vectors import cross, unit
from nonkepler.dynamics.arcs import Outcome
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.model import EPSILON
from nonkepler.solvers.least_squares import Indices, Iterates, correct_many, least_squares
from nonkepler.solvers.two_level import Constraint
from nonkepler.transfers.guesses.approach import OVERRUN, PHASE, ROLL, ROUGH, Approach
from nonkepler.transfers.halo.transfer import Transfer, require_clear

AIM, TILT, COST = slice(3), 3, 4  # values: three misses, the cosine of the inclination, and the cost in m/s
_END_TOL = 1e-6  # of the parking radius, and in radians; the rounding of a 200-day flight leaves little less


@dataclass(frozen=True, eq=False)
class HaloProblem(Approach):
    """`minimize` is "total" or "insertion"."""

    minimize: str = "total"

    @property
    def scales(self) -> Floats:
        """Changes of the controls that matter about equally, and over which a flight is roughly linear."""
        return np.array([*[0.05 * self.speed] * 3, 0.05 * (self.target.phase is None), 1.0])

    @property
    def start_constraint(self) -> Constraint:
        parking = self.parking
        return self.center.constraint(parking.altitude_km, parking.flight_path_angle_deg, parking.inclination_deg)

    def in_any_plane(self) -> "HaloProblem":
        return replace(self, parking=replace(self.parking, inclination_deg=None))

    def at_apsis(
        self, controls: Floats, apsis: Apsis, tol: float, over: float = OVERRUN
    ) -> tuple[Floats, Floats, Floats]:
        """Each flight's time and state at an apsis, NaN where it has none, and the partials (n, 7, 4) of (state, t)."""
        states, by_controls = self.arrivals(controls)
        flights = self.fly(states, apsis, stm=True, tol=tol, over=over)
        assert flights.stms is not None
        good = flights.status == Outcome.EVENT
        times, ends = np.where(good, flights.final_times, self.departure), flights.final_states
        rates = self.model.derivative(np.where(good[:, None], ends, self.target.interpolated(np.zeros(1))[0]), times)
        body = self.model.body_states(apsis.body, times, acceleration=True)
        relative, moving = ends - body[:, :6], rates - body[:, 3:]
        gradient, fixed_time = np.roll(relative, 3, axis=1), flights.stms @ by_controls
        delay = -(gradient[:, None] @ fixed_time) / np.vecdot(gradient, moving)[:, None, None]
        partials = np.concatenate([fixed_time + rates[:, :, None] * delay, delay], axis=1)
        return times, np.where(good[:, None], ends, np.nan), partials

    def evaluate(self, controls: Floats, tol: float = ROUGH) -> tuple[Floats, Floats]:
        """The five values of each row of controls, and their partials (n, 5, 5), from the transition matrix."""
        with np.errstate(all="ignore"):
            times, states, by_controls = self.at_apsis(controls, self.periapsis, tol)
            # A pass by the Moon can make the distance least where the orbit about the body has its apoapsis.
            r, v = self.center.relative(states)
            states[np.vecdot(v, v) * np.linalg.norm(r, axis=1) < 0.5 * self.center.gm] = np.nan
            given = np.column_stack([states, times - self.departure, controls[:, ROLL]])
            values, by_given = differentiated(self._values, given)
        partials = np.concatenate([by_given[:, :, :7] @ by_controls, by_given[:, :, 7:]], axis=2)
        # A floor of a millimeter a second rounds the cone's tip, where a transfer needs no insertion.
        size = np.hypot(np.linalg.norm(controls[:, :3], axis=1), 1e-3 / self.center.speed_m_s)
        values[:, COST] += size * self.center.speed_m_s
        partials[:, COST, :3] += controls[:, :3] / size[:, None] * self.center.speed_m_s
        return values, partials

    def _values(self, given: Floats) -> Floats:
        """From a state at periapsis, its time after the departure, and the roll."""
        gm, radius = self.center.gm, self.center.distance(self.parking.altitude_km)
        angle = math.radians(self.parking.flight_path_angle_deg)
        r, v = self.center.relative(given[..., :6])
        out, distance = unit(r)
        north, across = self.plane_axes(out)
        speed = np.sqrt((v * v).sum(axis=-1) + 2 * gm * (1 / radius - 1 / distance[..., 0]))
        momentum, wanted, size = cross(r, v), radius * speed * math.cos(angle), math.sqrt(2 * gm * radius)
        # Barker's equation: the climb from periapsis to the burn is short, and nearly a parabola.
        climb = math.sqrt(2 * (radius * math.cos(angle) ** 2) ** 3 / gm) * (math.tan(angle) + math.tan(angle) ** 3 / 3)
        circular, roll = math.sqrt(gm / radius), given[..., 7]
        burn = np.sqrt(speed**2 + circular**2 - 2 * speed * circular * math.cos(angle))
        values = (
            (given[..., 6] + climb) * 20 / self.duration,
            ((momentum * north).sum(axis=-1) - wanted * np.cos(roll)) / size,
            ((momentum * across).sum(axis=-1) - wanted * np.sin(roll)) / size,
            np.cos(roll) * (north @ self.center.pole),
            burn * self.center.speed_m_s * (self.minimize == "total"),
        )
        return np.stack(values, axis=-1)

    def misses(self, values: Floats, partials: Floats) -> tuple[Floats, Floats]:
        """Of `evaluate`'s values, the three or four that must vanish."""
        rows = 3 if self.cosine is None else 4
        return (values - (self.cosine or 0) * np.eye(5)[TILT])[:, :rows], partials[:, :rows]

    def correct(self, guesses: Floats, scales: ArrayLike, *, tol: float = ROUGH, trials: int = 60) -> Iterates:
        """Meet every constraint by the least change of the controls that have a scale."""

        def evaluate(controls: Floats, members: Indices) -> tuple[Floats, Floats]:
            return self.misses(*self.evaluate(controls, tol))

        return correct_many(evaluate, guesses, scales, tol=max(1e5 * tol, 1e-8), trials=trials, longest=4)

    def aim(self, guesses: Floats, trials: int = 14) -> tuple[Floats, Floats]:
        """The burns that reach the parking orbit with each guess's phase and roll, and their values; NaN on failure."""
        latest = np.full((len(guesses), 5), np.nan)

        def evaluate(controls: Floats, members: Indices) -> tuple[Floats, Floats]:
            latest[members], partials = self.evaluate(controls)
            return latest[members, AIM], partials[:, AIM]

        if not len(guesses):
            return guesses, latest
        found = correct_many(evaluate, guesses, self.scales * [1, 1, 1, 0, 0], tol=1e-3, trials=trials, longest=8)
        return found.controls, np.where(found.met[:, None], latest, np.nan)

    def finish(self, controls: Floats) -> Transfer:
        """Nearly right controls as a transfer: on the orbit itself, at full precision, and at the exact time."""
        phase = float(controls[PHASE] % 1) if self.target.phase is None else self.target.phase
        exact = replace(self, target=self.target.with_phase(phase))
        aimed = exact.correct(self._shadowing(controls, exact.target.state)[None], exact.scales, tol=EPSILON, trials=20)
        if not np.abs(aimed.values).max() < 1e-5:
            raise ConvergenceError(f"the final correction failed: {aimed.cause(0)}", aimed.controls[0])
        orbit_state = exact.target.state
        flight = least_squares(
            self.model,
            orbit_state - np.append(np.zeros(3), aimed.controls[0, :3]),
            (self.target.arrival, self.departure),
            end=self.start_constraint,
            tol=_END_TOL,
        )
        start = self.model.propagate(flight.state, flight.span).final_state
        burn = read_only(orbit_state[3:] - flight.state[3:])
        times = self.departure, self.target.arrival
        return require_clear(Transfer(exact.target, self.center, phase, *times, start, flight.state, burn))

    def _shadowing(self, controls: Floats, orbit_state: Floats) -> Floats:
        """Controls whose flight from the orbit itself follows that from the interpolated orbit.

        The two orbits are tens of km apart, which would grow to thousands by the time of a pass by the Moon.
        """
        start = self.arrivals(controls[None])[0][0]
        matrix = self.model.propagate(start, (self.target.arrival, self.departure + self.duration / 5), stm=True).stm
        assert matrix is not None
        matrix = matrix / np.repeat([self.reach, self.speed], 3)[:, None]
        gap = orbit_state - np.append(np.zeros(3), controls[:3]) - start
        result: Floats = controls + np.append(np.linalg.lstsq(matrix[:, 3:], matrix @ gap)[0], [0, 0])
        return result

    def controls_of(self, transfer: Transfer) -> Floats:
        """The inverse of `finish`."""
        periapsis = self.fly(transfer.arrival_state[None], self.periapsis).final_states
        return np.concatenate([transfer.insertion_burn, [transfer.phase], self.rolls(periapsis)])

    def cost(self, transfer: Transfer) -> float:
        return transfer.delta_v_m_s if self.minimize == "total" else transfer.insertion_m_s


def differentiated(function: Callable[[Floats], Floats], rows: Floats) -> tuple[Floats, Floats]:
    """A closed-form function of each row, and its partials, exact to rounding by a complex step."""
    stepped = function(rows[:, None, :] + 1e-30j * np.eye(rows.shape[1]))
    return stepped[:, 0].real.copy(), 1e30 * stepped.imag.transpose(0, 2, 1)
