"""Mid-course correction of a transfer to a libration orbit (Li 2009, section 2.7)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.workers import Workers, choose_workers
from nonkepler.targeting.dispersions.aims import at_position, position_misses
from nonkepler.targeting.dispersions.errors import FlightErrors, launch_factor
from nonkepler.targeting.dispersions.guidance import FINEST_AIM_KM, Goal, Guidance, linear_covariance
from nonkepler.targeting.dispersions.loop import monte_carlo
from nonkepler.targeting.dispersions.samples import Samples
from nonkepler.transfers.halo.transfer import Transfer

STRATEGIES = ("retarget", "nominal")
FIGURES = ("correction_m_s", "insertion_m_s", "total_m_s", "position_error_km")
TIME_WEIGHT_M_S_PER_DAY = 1.0


@dataclass(frozen=True, eq=False)
class Dispersions(Samples):
    """The Monte Carlo samples of `midcourse`, with a row for each. One that failed has NaN for what it never reached.

    Attributes
    ----------
    burns_m_s
        The size of each correction, shape (samples, corrections).
    fates
        How each sample ended, as a `Fate`.
    insertion_m_s
        The size of the insertion burn.
    position_error_km
        The distance from the point of insertion at the arrival.
    arrival_shift_days
        The arrival's delay from the nominal one.
    linear
        The root mean squares that linear covariance analysis predicts, under the names of these arrays.
    """

    _FIGURES = FIGURES
    insertion_m_s: Floats = field(repr=False)
    position_error_km: Floats = field(repr=False)
    arrival_shift_days: Floats = field(repr=False)
    linear: dict[str, Floats] = field(repr=False)

    def __repr__(self) -> str:
        return f"Dispersions({len(self.fates)} samples, {self.failures} failed)"

    @property
    def total_m_s(self) -> Floats:
        """The corrections and the insertion."""
        return read_only(self.correction_m_s + self.insertion_m_s)


def midcourse(
    transfer: Transfer,
    errors: FlightErrors,
    burn_days: Sequence[float],
    *,
    samples: int = 1000,
    seed: int = 0,
    strategy: str = "retarget",
    time_weight_m_s_per_day: float = TIME_WEIGHT_M_S_PER_DAY,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Dispersions:
    """Fly a transfer many times with errors, and correct it with trajectory correction maneuvers (TCMs).

    Parameters
    ----------
    transfer
        The nominal flight, from `halo_transfer`.
    errors
        The errors of launch, navigation and execution.
    burn_days
        The days after the departure on which it is corrected, in increasing order.
    samples, seed
        The number of Monte Carlo samples, and the seed of their errors.
    strategy
        "retarget" aims each burn at the position of the insertion alone, with the arrival time free, and leaves the
        velocity to the insertion. "nominal" steers back to the nominal flight by the next burn. One seed gives both
        the same errors.
    time_weight_m_s_per_day
        The burn that counts as much as a day's shift of the arrival, in the norm of a correction.
    threads, executor
        Where the samples are flown. The answer does not depend on them.

    Returns
    -------
    Dispersions

    Examples
    --------
    >>> transfer = nk.halo_transfer(nk.halo(nk.SUN_EARTH, "L1", az_km=120_000), nk.ParkingOrbit(200), 110)
    >>> nk.midcourse(transfer, nk.FlightErrors(launch_speed_m_s=3), [1, 15], samples=20)
    Dispersions(20 samples, 0 failed)
    """
    if not isinstance(transfer, Transfer):
        raise InputError(f"transfer = {transfer!r} is not a Transfer; give one from halo_transfer")
    if not isinstance(errors, FlightErrors):
        raise InputError(f"errors = {errors!r} is not valid; give a FlightErrors")
    weight = checks.number("time_weight_m_s_per_day", time_weight_m_s_per_day, above=0)
    plan = guidance(transfer, errors, burn_days, checks.choice("strategy", strategy, STRATEGIES), weight)
    count, seed = checks.whole("samples", samples), checks.whole("seed", seed, at_least=0)
    return dispersions(transfer, plan, count, seed, choose_workers(threads, executor), "Flying samples")


def check_schedule(name: str, burn_days: Sequence[float], flight_time_days: float) -> Floats:
    days = checks.array(name, burn_days, (None,))
    if not len(days) or not (np.diff([0, *days, flight_time_days]) > 0).all():
        raise InputError(
            f"{name} = {days.tolist()} is not a schedule; give increasing days between 0 and {flight_time_days:g}"
        )
    return days


def guidance(
    transfer: Transfer, errors: FlightErrors, burn_days: Sequence[float], strategy: str, time_weight: float
) -> Guidance:
    center, start, end = transfer.center, transfer.departure_time, transfer.arrival_time
    day = DAY_S / center.time_s
    times = start + day * check_schedule("burn_days", burn_days, transfer.flight_time_days)
    insertion = partial(_from_insertion, transfer)

    def tol_km(span: float) -> float:
        """A hundredth of what the navigation alone leaves unknown."""
        unknown = errors.navigation_position_km + errors.navigation_velocity_m_s / 1000 * span * center.time_s
        return max(FINEST_AIM_KM, unknown / 100)

    if strategy == "retarget":
        goals = [Goal(end, insertion, tol_km(end - time), day * center.speed_m_s / time_weight) for time in times]
    else:
        places = transfer.model.propagate(transfer.arrival_state, (end, start), times=times).states[:, :3]
        goals = [
            Goal(later, at_position(place, center.length_km), tol_km(later - time))
            for (time, later), place in zip(pairwise(times), places[1:], strict=True)
        ]
        goals.append(Goal(end, insertion, tol_km(end - times[-1])))
    state = transfer.departure_state
    factor = launch_factor(errors, center, state)
    return Guidance(transfer.model, center, start, state, factor, tuple(times), tuple(goals), errors)


def dispersions(
    transfer: Transfer, plan: Guidance, samples: int, seed: int, workers: Workers, label: str
) -> Dispersions:
    flown, center, linear = monte_carlo(plan.plan, samples, seed, workers, label), plan.center, linear_covariance(plan)
    times, days = np.nan_to_num(flown["final_times"], nan=transfer.arrival_time), center.time_s / DAY_S
    gaps = flown["final_states"] - transfer.target.held(transfer.orbit_state, times)
    return Dispersions(
        burns_m_s=flown["burns_m_s"],
        insertion_m_s=read_only(np.linalg.norm(gaps[:, 3:], axis=1) * center.speed_m_s),
        position_error_km=read_only(np.linalg.norm(gaps[:, :3], axis=1) * center.length_km),
        arrival_shift_days=read_only((flown["final_times"] - transfer.arrival_time) * days),
        fates=flown["fates"],
        linear={
            "burns_m_s": linear.burns_m_s,
            "position_error_km": np.asarray(np.linalg.norm(linear.misses)),
            "arrival_shift_days": np.asarray(linear.shift * days),
        },
    )


def _from_insertion(transfer: Transfer, times: Floats, states: Floats) -> tuple[Floats, Floats]:
    """The insertion point turns with the two bodies, so that a late arrival still meets the orbit."""
    place, length_km = transfer.target.held(transfer.orbit_state, times, at_rest=True), transfer.center.length_km
    misses, partials = position_misses(place[:, :3], length_km, times, states)
    partials[:, :, 6] = -place[:, 3:] * length_km
    return misses, partials
