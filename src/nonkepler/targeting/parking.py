"""The circular parking orbit that a transfer leaves or ends on."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from nonkepler.core import checks
from nonkepler.core.errors import InputError
from nonkepler.dynamics import requests

STEEPEST_DEG = 60.0


@dataclass(frozen=True)
class ParkingOrbit:
    """A circular orbit that is left by one burn in its own plane. Its node and the place of the burn are free.

    Parameters
    ----------
    altitude_km
        Above the body's equatorial radius.
    inclination_deg
        From 0 to 180, or None to leave it free. Each solver says which plane it refers to.
    flight_path_angle_deg
        Above the horizontal just after the burn, from 0 to 60.
    body
        By default the Earth, or the smaller body of a system that has no Earth.

    Examples
    --------
    >>> nk.ParkingOrbit(185, inclination_deg=28.5).altitude_km
    185
    """

    altitude_km: float
    _: KW_ONLY
    inclination_deg: float | None = None
    flight_path_angle_deg: float = 0.0
    body: str | None = None

    def __post_init__(self) -> None:
        if checks.number("altitude_km", self.altitude_km) < 0:
            raise InputError(f"altitude_km = {self.altitude_km:g} is below the surface; give 0 or more")
        if self.inclination_deg is not None and not 0 <= checks.number("inclination_deg", self.inclination_deg) <= 180:
            raise InputError(f"inclination_deg = {self.inclination_deg:g} is out of range; give 0 to 180")
        if not 0 <= checks.number("flight_path_angle_deg", self.flight_path_angle_deg) <= STEEPEST_DEG:
            raise InputError(
                f"flight_path_angle_deg = {self.flight_path_angle_deg:g} is out of range; give 0 to {STEEPEST_DEG:g}, "
                "since a departure climbs"
            )

    @property
    def _keys(self) -> dict[str, Any]:
        return requests.given(**vars(self))
