"""The range of entry angles between a skip-out and a load limit."""

from dataclasses import dataclass, replace

import numpy as np

from nonkepler._kernels.entry import PEAK
from nonkepler.core import checks
from nonkepler.core.errors import ConvergenceError
from nonkepler.entry.atmosphere import Atmosphere
from nonkepler.entry.flight import G_KM_S2, LOAD, BankProfile, Descent, EntryOutcome, RawEntry, Vehicle, as_profile
from nonkepler.entry.interface import Interface

_LEVEL_DEG, _TOL_DEG = -1e-3, 1e-6
_SCAN = 48


@dataclass(frozen=True)
class Corridor:
    """The range of flight-path angles at the entry interface that `entry_corridor` found.

    Attributes
    ----------
    steep_deg : float
        The undershoot boundary, which the load limit sets. It is -90 if no entry exceeds the limit.
    shallow_deg : float
        The overshoot boundary, beyond which the vehicle skips out. It is 0 if no entry does.
    width_deg : float
        The difference between the two.
    """

    steep_deg: float
    shallow_deg: float

    @property
    def width_deg(self) -> float:
        return self.shallow_deg - self.steep_deg


def entry_corridor(
    vehicle: Vehicle,
    interface: Interface,
    max_load_g: float,
    *,
    bank_deg: float | BankProfile | None = None,
    final_altitude_km: float = 10.0,
    atmosphere: Atmosphere | None = None,
) -> Corridor:
    """Find the steepest entry angle that keeps within a load limit, and the shallowest that does not skip out.

    Parameters
    ----------
    vehicle, interface
        The vehicle and its state at the entry interface. The interface's own flight-path angle is not used.
    max_load_g
        The largest aerodynamic load.
    bank_deg
        The bank angle or profile with which both boundaries are flown. By default the lift is up at the steep boundary
        and down at the shallow one, which bounds what steering can reach.
    final_altitude_km, atmosphere
        As for `fly_entry`.

    Returns
    -------
    Corridor

    Raises
    ------
    ConvergenceError
        If there is no corridor. The message gives the least peak load that was found.

    Examples
    --------
    >>> import nonkepler as nk
    >>> corridor = nk.entry_corridor(nk.Vehicle(350, lift_to_drag=0.3), nk.Interface(11.0, -6.0), 10)
    >>> corridor.steep_deg < -6 < corridor.shallow_deg
    True
    """
    from scipy.optimize import brentq, minimize_scalar

    descent = Descent.checked(vehicle, interface, final_altitude_km, atmosphere)
    limit = checks.number("max_load_g", max_load_g, above=0)
    up, down = (as_profile(usual if bank_deg is None else bank_deg) for usual in (0.0, 180.0))
    shallow = skip_out_angle(descent, down)

    def load(angle: float) -> float:
        return float(_at_angle(descent, up, angle).peaks[:, LOAD, PEAK.value].max() / G_KM_S2)

    # The load is not monotonic: near a skip-out it comes from a second dive. So scan in from the steep side.
    first = min(shallow, _LEVEL_DEG)
    angles = first + (-90 - first) * np.linspace(1, 0, _SCAN) ** 3
    loads: list[float] = []
    for angle in angles.clip(-90):
        loads.append(load(angle))
        if loads[-1] <= limit:
            break
    else:
        best = int(np.argmin(loads))
        around = angles[max(best - 1, 0)], angles[min(best + 1, _SCAN - 1)]
        gentlest = minimize_scalar(load, bounds=around, method="bounded")
        least, angle = min((gentlest.fun, gentlest.x), (loads[best], angles[best]))
        if least > limit:
            raise ConvergenceError(
                f"there is no corridor for {limit:g} g: from -90 degrees to the skip-out at {shallow:.3f}, the least "
                f"peak load is {least:.2f} g, at {angle:.3f} degrees; allow more load, or give more lift",
                Corridor(float(angle), shallow),
            )
    if len(loads) == 1:
        return Corridor(-90.0, shallow)
    too_steep = angles[np.flatnonzero((angles[: len(loads)] < angle) & (np.array(loads) > limit))[-1]]
    return Corridor(brentq(lambda each: load(each) - limit, max(too_steep, -90), angle, xtol=_TOL_DEG), shallow)


def skip_out_angle(descent: Descent, bank: BankProfile) -> float:
    """The shallowest angle that descends, by bisection; 0 if all do."""

    def descends(angle: float) -> bool:
        return _at_angle(descent, bank, angle).outcome == EntryOutcome.DESCENDED

    steep, shallow = -90.0, _LEVEL_DEG
    if descends(shallow):
        return 0.0
    while shallow - steep > _TOL_DEG:
        middle = (steep + shallow) / 2
        steep, shallow = (middle, shallow) if descends(middle) else (steep, middle)
    return steep


def _at_angle(descent: Descent, bank: BankProfile, angle_deg: float) -> RawEntry:
    tilted = replace(descent, interface=replace(descent.interface, flight_path_angle_deg=angle_deg))
    return tilted.fly(bank.times_s, bank.angles_deg, tol=1e-10)
