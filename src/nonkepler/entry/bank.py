"""The bank profile of least heat load, at a given range and load limit.

The unknowns are the angles at fixed times. The optimum mostly lies on bounds and limits, where a sequence of linear
programs converges quickly. Their cost is an exact penalty, so where there is no solution they end as near as they can.
Slopes are differences between flights that take the same steps, and so are free of the integrator's noise.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nonkepler._kernels.entry import PEAK, ROW
from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.entry.atmosphere import Atmosphere
from nonkepler.entry.flight import ALTITUDE, G_KM_S2, LOAD, BankProfile, Descent, Entry, EntryOutcome, RawEntry, Vehicle
from nonkepler.entry.interface import Interface, wind

_HEAT, _RANGE = 0, 1
_HEADROOM_KM, _CLEARANCE_KM = 300.0, 1.0
_NUDGE_DEG, _LEAST_STEP_DEG = 1e-5, 1e-3
_TOL, _STALL = 1e-5, 1e-4
_WEIGHTS = (3.0, 30.0)  # of the miss and the breach: far more than either could save in heat
_LP_SCALE = 1e4  # lifts the least cost above the linear solver's tolerance
_COARSE_NODES = 10


@dataclass(frozen=True, eq=False)
class _Problem:
    descent: Descent
    range_km: float
    max_load_g: float
    max_rate_deg_s: float

    def fly(self, bank: BankProfile) -> RawEntry:
        return self.descent.fly(bank.times_s, bank.angles_deg, tol=1e-10, headroom_km=_HEADROOM_KM)

    def measures(self, flown: RawEntry) -> Floats:
        """The log of the heat load; the miss of the range; the excess of each interval's load, and of the altitude."""
        reach = self.descent.ranges_km(flown.rows)[0][-1] / self.range_km
        loads = flown.peaks[:, LOAD, PEAK.value] / (G_KM_S2 * self.max_load_g) - 1 + 2 * _TOL
        height = flown.peaks[:, ALTITUDE, PEAK.value].max() + _CLEARANCE_KM - self.descent.interface.altitude_km
        miss = np.log(reach) if reach > 1 else reach - 1
        return np.concatenate([[np.log(flown.rows[-1, ROW.heat_load]), miss], loads, [height / 10]])

    def slopes(self, bank: BankProfile) -> Floats:
        """Of the measures, for each degree of each angle."""
        fly, count = partial(self.descent.fly, bank.times_s, tol=1e-7, headroom_km=_HEADROOM_KM), len(bank.times_s)
        steps = fly(bank.angles_deg).rows[1:, ROW.time].copy()
        nudged = bank.angles_deg + _NUDGE_DEG * np.eye(count + 1, count)
        moved = np.array([self.measures(fly(angles, steps=steps)) for angles in nudged])
        return np.asarray((moved[:-1] - moved[-1]).T / _NUDGE_DEG)

    def merit(self, bank: BankProfile) -> float:
        return _merit(self.measures(self.fly(bank)))

    def resampled(self, bank: BankProfile, nodes: int) -> BankProfile:
        """At times spread over the steerable part of this profile's flight, closest where the speed falls fastest."""
        rows = self.fly(bank).rows
        states = rows[:, ROW.state]
        speeds = np.minimum.accumulate(np.linalg.norm(states[:, 3:] - wind(states[:, :3]), axis=1))
        lost = (speeds[0] - speeds) / max(speeds[0] - speeds[-1], 1e-9)
        times = rows[: max(int(np.searchsorted(lost, 0.97)) + 1, 2), ROW.time]
        measure = lost[: len(times)] + times / times[-1]
        knots = np.interp(np.linspace(0, measure[-1], nodes), measure, times)
        return BankProfile(knots, np.interp(knots, bank.times_s, bank.angles_deg))

    def optimize(self, bank: BankProfile, iterations: int, reach_deg: float) -> BankProfile:
        """Each angle has its own limit on a step, which shrinks when that angle turns back."""
        values = self.measures(self.fly(bank))
        reach, previous, merits = np.full(len(bank.times_s), reach_deg), 0 * bank.times_s, [_merit(values)]
        for _ in range(iterations):
            slopes = self.slopes(bank)
            while True:
                trial, there = self._stepped(bank, values, slopes, reach)
                if _merit(there) < merits[-1]:
                    break
                if (reach := reach / 3).max() < _LEAST_STEP_DEG:
                    return bank
            step = trial.angles_deg - bank.angles_deg
            growth = np.where(step * previous < 0, 0.6, np.where(np.abs(step) > 0.6 * reach, 1.8, 1))
            reach = (reach * growth).clip(reach.max() / 30, 40)
            bank, values, previous = trial, there, step
            merits.append(_merit(values))
            if len(merits) > 4 and merits[-5] - merits[-1] < _STALL * (1 + 10 * _penalty(values)):
                break
        return bank

    def _stepped(self, bank: BankProfile, values: Floats, slopes: Floats, reach: Floats) -> tuple[BankProfile, Floats]:
        """One step, then shorter ones with the same slopes that take out the constraints' curvature."""
        tried = []
        for share in (1, 0.3, 0.1, 0.03):
            step = self._linear_step(bank, values, slopes, share * reach, cooling=share == 1)
            expected = _penalty(values + slopes @ step)
            bank = BankProfile(bank.times_s, (bank.angles_deg + step).clip(0, 180))
            tried.append((bank, values := self.measures(self.fly(bank))))
            if _penalty(values) <= 1.02 * expected + _TOL:
                break
        return min(tried, key=lambda each: _merit(each[1]))

    def _linear_step(self, bank: BankProfile, values: Floats, slopes: Floats, reach: Floats, cooling: bool) -> Floats:
        """The unknowns are the rises and falls of the angles, then the miss of the range and the breach of a limit."""
        from scipy.optimize import linprog

        angles, count = bank.angles_deg, len(reach)
        turns, most = np.diff(np.eye(count), axis=0), self.max_rate_deg_s * np.diff(bank.times_s)
        rows = np.vstack([-slopes[_RANGE], slopes[_RANGE:], turns, -turns]) * reach
        room = np.concatenate([[values[_RANGE]], -values[_RANGE:], most - turns @ angles, most + turns @ angles])
        slacks = np.zeros((len(rows), 2))
        slacks[:2, 0] = slacks[2 : len(values), 1] = -1
        # Without the pull of the heat, the step is the shortest that will do.
        heat, effort = slopes[_HEAT] * reach * cooling, 1e-9 if cooling else 1e-7
        widths = np.concatenate([(180 - angles) / reach, angles / reach]).clip(0, 1)
        found = linprog(
            _LP_SCALE * np.concatenate([effort + heat, effort - heat, _WEIGHTS]),
            A_ub=np.hstack([rows, -rows, slacks]) * 1e3,
            b_ub=room * 1e3,
            bounds=[(0, width) for width in (*widths, None, None)],
        )
        return 0 * reach if found.x is None else (found.x[:count] - found.x[count : 2 * count]) * reach

    def guesses(self) -> list[BankProfile]:
        """A steady bank; and lift up, or down, until the first pulse of load, then steady. Each has the range."""
        steady = self._ranged(np.zeros(1), [])
        loads = (rows := self.fly(steady).rows)[:, ROW.load]
        pulse = max(rows[np.argmax(np.append(np.diff(loads) < 0, True) & (loads >= 0.2 * loads.max())), ROW.time], 1.0)
        roll = 180 / self.max_rate_deg_s
        firsts = ((0.0, 0.9 * pulse), (170.0, 0.6 * pulse))
        return [steady, *(self._ranged(np.array([0, until, until + roll]), [first] * 2) for first, until in firsts)]

    def _ranged(self, times: Floats, first: list[float]) -> BankProfile:
        low, high = 5.0, 175.0
        for _ in range(12):
            middle = (low + high) / 2
            flown = self.fly(BankProfile(times, np.array([*first, middle])))
            far = flown.outcome != EntryOutcome.DESCENDED or self.measures(flown)[_RANGE] > 0
            low, high = (middle, high) if far else (low, middle)
        return BankProfile(times, np.array([*first, high]))


def _faults(values: Floats) -> Floats:
    return np.array([abs(values[_RANGE]), max(values[_RANGE + 1 :].max(), 0)])


def _penalty(values: Floats) -> float:
    return float(_faults(values) @ _WEIGHTS)


def _merit(values: Floats) -> float:
    return float(values[_HEAT]) + _penalty(values)


def optimal_entry(
    vehicle: Vehicle,
    interface: Interface,
    range_km: float,
    max_load_g: float,
    *,
    max_bank_rate_deg_s: float = 20.0,
    nodes: int = 24,
    final_altitude_km: float = 10.0,
    atmosphere: Atmosphere | None = None,
) -> Entry:
    """Find the bank angle profile of least heat load that reaches a range within a load limit and without a skip-out.

    The answer is the best local optimum from three first guesses. The crossrange is free.

    Parameters
    ----------
    vehicle, interface
        The vehicle, which must have lift, and its state at the entry interface.
    range_km
        The downrange distance over the ground.
    max_load_g
        The largest aerodynamic load.
    max_bank_rate_deg_s
        The fastest roll.
    nodes
        The number of bank angles in the profile, each from 0 to 180 degrees.
    final_altitude_km, atmosphere
        As for `fly_entry`.

    Returns
    -------
    Entry
        The flight, with the profile in its `bank`.

    Raises
    ------
    ConvergenceError
        If no profile keeps the limits. Its `last` is the entry that came nearest.

    Examples
    --------
    >>> import nonkepler as nk
    >>> capsule = nk.Vehicle(350, lift_to_drag=0.3)
    >>> round(nk.optimal_entry(capsule, nk.Interface(11.0, -6.2), 2000, 9, nodes=6).range_km, -1)
    2000.0
    """
    problem = _Problem(
        Descent.checked(vehicle, interface, final_altitude_km, atmosphere),
        checks.number("range_km", range_km, above=0),
        checks.number("max_load_g", max_load_g, above=0),
        checks.number("max_bank_rate_deg_s", max_bank_rate_deg_s, above=0, at_most=1000),
    )
    if not vehicle.lift_to_drag:
        raise InputError("lift_to_drag = 0 leaves nothing to steer with; give more than 0")
    if checks.whole("nodes", nodes, at_least=3) > 200:
        raise InputError(f"nodes = {nodes} is too many; give at most 200")
    starts = [problem.resampled(guess, min(nodes, _COARSE_NODES)) for guess in problem.guesses()]
    coarse = [problem.optimize(start, 15, 20.0) for start in progress.track("Optimising the bank", starts)]
    bank = problem.optimize(problem.resampled(min(coarse, key=problem.merit), nodes), 60, 10.0)
    limits = {"range_km": range_km, "max_load_g": max_load_g, "max_bank_rate_deg_s": max_bank_rate_deg_s}
    entry, (miss, breach) = problem.descent.entry(bank, **limits), _faults(problem.measures(problem.fly(bank)))
    if breach > _TOL or miss > 10 * _TOL:
        raise ConvergenceError(_explain(problem, entry), entry)
    return entry


def _explain(problem: _Problem, entry: Entry) -> str:
    end = (
        "ends at" if entry.outcome in (EntryOutcome.DESCENDED, EntryOutcome.IMPACT) else f"is a {entry.outcome.word} at"
    )
    return (
        f"no bank profile was found for {problem.range_km:g} km within {problem.max_load_g:g} g, from three first "
        f"guesses; the nearest {end} {entry.range_km:.1f} km, with a peak load of {entry.peak_load_g:.3f} g"
    )
