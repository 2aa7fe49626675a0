"""The errors of a launch, of navigation and of a burn. All are normal, independent and of zero mean."""

import math
from dataclasses import dataclass, fields

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.vectors import unit
from nonkepler.dynamics.geometry import BodyFrame

BURN_DRAWS = 7


@dataclass(frozen=True, kw_only=True)
class FlightErrors:
    """The launch, navigation and maneuver execution errors of a Monte Carlo run, as standard deviations.

    Each error is normal, independent and of zero mean. The standard deviation of a vector is for each axis, and that
    of a direction is for each of its two axes. All are 0 by default.

    Parameters
    ----------
    launch_position_km, launch_speed_m_s, launch_direction_deg
        The injection errors. The speed and the direction are those of the inertial velocity.
    navigation_position_km, navigation_velocity_m_s
        The errors of the state from which each maneuver is computed.
    burn_size_percent, burn_direction_deg, burn_fixed_m_s
        The execution errors of the Gates model: two in proportion to the maneuver, and one fixed.

    Examples
    --------
    >>> import nonkepler as nk
    >>> errors = nk.FlightErrors(launch_speed_m_s=1, navigation_position_km=2, burn_size_percent=1)
    """

    launch_position_km: float = 0.0
    launch_speed_m_s: float = 0.0
    launch_direction_deg: float = 0.0
    navigation_position_km: float = 0.0
    navigation_velocity_m_s: float = 0.0
    burn_size_percent: float = 0.0
    burn_direction_deg: float = 0.0
    burn_fixed_m_s: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := checks.number(field.name, getattr(self, field.name))) < 0:
                raise InputError(f"{field.name} = {value:g} is negative; give 0 or more")


def launch_factor(errors: FlightErrors, center: BodyFrame, state: Floats) -> Floats:
    """The matrix that turns six standard normal draws into the error of this state."""
    direction, speed = unit(center.relative(state)[1])
    along = np.outer(direction, direction)
    factor = np.zeros((6, 6))
    factor[:3, :3] = errors.launch_position_km / center.length_km * np.eye(3)
    factor[3:, 3:] = errors.launch_speed_m_s / center.speed_m_s * along
    factor[3:, 3:] += math.radians(errors.launch_direction_deg) * speed * (np.eye(3) - along)
    return factor


def navigation_sigmas(errors: FlightErrors, center: BodyFrame) -> Floats:
    sizes = errors.navigation_position_km / center.length_km, errors.navigation_velocity_m_s / center.speed_m_s
    return np.repeat(sizes, 3)


def executed(errors: FlightErrors, center: BodyFrame, burns: Floats, draws: Floats) -> Floats:
    """Commanded burns (n, 3) as they come out, given standard normal draws (n, BURN_DRAWS)."""
    size, direction, fixed = _burn_sigmas(errors, center)
    return burns * (1 + size * draws[:, :1]) + direction * np.cross(draws[:, 1:4], burns) + fixed * draws[:, 4:]


def execution_covariance(errors: FlightErrors, center: BodyFrame, commanded: Floats) -> Floats:
    """That of `executed`'s error, for commands whose mean outer product is `commanded`."""
    size, direction, fixed = _burn_sigmas(errors, center)
    result: Floats = (size**2 - direction**2) * commanded + (direction**2 * np.trace(commanded) + fixed**2) * np.eye(3)
    return result


def _burn_sigmas(errors: FlightErrors, center: BodyFrame) -> tuple[float, float, float]:
    fixed = errors.burn_fixed_m_s / center.speed_m_s
    return errors.burn_size_percent / 100, math.radians(errors.burn_direction_deg), fixed
