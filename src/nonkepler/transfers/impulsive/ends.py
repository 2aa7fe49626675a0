"""What a transfer may start from, pass and end on, and its limits."""

import reprlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import AU_KM, GM_KM3_S2
from nonkepler.core.errors import InputError
from nonkepler.dynamics import requests
from nonkepler.dynamics.kepler import Elements, propagate_kepler
from nonkepler.libration.tori.invariant import Torus
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.targeting.tracks import LibrationOrbit, LissajousTarget, require_libration_orbit

LEAST_MULTIPLIER = 10.0


class _Stated:
    """A dataclass whose fields are the keys of a mission's table."""

    @property
    def _keys(self) -> dict[str, Any]:
        return requests.given(**{one.name: getattr(self, one.name) for one in fields(self)})  # type: ignore[arg-type]

    def _check(self, **ranges: tuple[float, float]) -> None:
        if not isinstance(body := getattr(self, "body", ""), str):
            raise InputError(f"body = {reprlib.repr(body)} is not a name; give one, such as 'earth'")
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            optional = self.__dataclass_fields__[name].default is None  # type: ignore[attr-defined]
            if not (value is None and optional) and not low <= checks.number(name, value) <= high:
                wanted = f"{low:g} or more" if high == np.inf else f"{low:g} to {high:g}"
                raise InputError(f"{name} = {value:g} is out of range; give {wanted}")


_ANY, _POSITIVE = (-np.inf, np.inf), (0, np.inf)


@dataclass(frozen=True)
class BodyOrbit(_Stated):
    """A closed orbit about a body. The burn may be anywhere on it, and in any direction.

    Parameters
    ----------
    body
        One of the model's bodies.
    altitude_km
        Of a circular orbit, or of the periapsis.
    apoapsis_altitude_km
        Of an ellipse.
    inclination_deg, node_deg, periapsis_argument_deg
        Osculating at the burn, and referred to the body's equator. Each is free unless it is given.

    Examples
    --------
    >>> gto = nk.BodyOrbit("earth", 250, apoapsis_altitude_km=35_786, inclination_deg=27)
    """

    body: str
    altitude_km: float
    _: KW_ONLY
    apoapsis_altitude_km: float | None = None
    inclination_deg: float | None = None
    node_deg: float | None = None
    periapsis_argument_deg: float | None = None

    def __post_init__(self) -> None:
        self._check(altitude_km=_POSITIVE, inclination_deg=(0, 180), node_deg=_ANY, periapsis_argument_deg=_ANY)
        self._check(apoapsis_altitude_km=(self.altitude_km, np.inf))
        if self.periapsis_argument_deg is not None and self.apoapsis_altitude_km in (None, self.altitude_km):
            raise InputError("periapsis_argument_deg has no meaning on a circle; give a higher apoapsis_altitude_km")


@dataclass(frozen=True)
class LibrationEnd(_Stated):
    """A libration orbit with a given phase, or reached along its stable manifold.

    Parameters
    ----------
    orbit
        A `PeriodicOrbit`, a `Torus` or a `LissajousTarget`.
    phase
        The fraction of a period at the burn. By default it is free. The angle on a torus is always free.
    insertion
        With "manifold", the last burn is onto the stable manifold, and the spacecraft then coasts to the orbit.

    Raises
    ------
    InputError
        If `insertion` is "manifold" and the orbit has no real multiplier above 10.

    Examples
    --------
    >>> import nonkepler as nk
    >>> quasi_halo = nk.torus(nk.halo(nk.EARTH_MOON, "L2", az_km=30_000), amplitude_km=3000)
    >>> nk.LibrationEnd(quasi_halo, insertion="manifold").insertion
    'manifold'
    """

    orbit: LibrationOrbit
    _: KW_ONLY
    phase: float | None = None
    insertion: str = "orbit"

    def __post_init__(self) -> None:
        require_libration_orbit(self.orbit)
        self._check(phase=_ANY)
        object.__setattr__(self, "insertion", checks.choice("insertion", self.insertion, ("orbit", "manifold")))
        if self.insertion == "manifold" and not isinstance(self.orbit, LissajousTarget):
            largest = self.orbit.multipliers[0]
            if largest.imag or largest.real < LEAST_MULTIPLIER:
                raise InputError(
                    f'insertion = "manifold" needs an orbit with a real multiplier above {LEAST_MULTIPLIER:g}, and '
                    f'the largest of this one is {np.real_if_close(largest):.3g}; give "orbit"'
                )

    @property
    def _keys(self) -> dict[str, Any]:
        orbit = self.orbit
        if isinstance(orbit, LissajousTarget):
            own = requests.given(family="lissajous", point=orbit.point, ay_km=orbit.ay_km, az_km=orbit.az_km)
        elif isinstance(orbit, Torus):
            own = orbit.orbit._keys | {"torus": orbit._keys}
        else:
            own = orbit._keys
        return requests.system_keys(orbit.model) | own | requests.given(phase=self.phase, insertion=self.insertion)


@dataclass(frozen=True)
class PlanetEnd(_Stated):
    """A planet or small body as a point with no gravity, as in a patched-conic transfer.

    Parameters
    ----------
    body
        A body of the loaded kernels, or any name for one with `elements`.
    max_v_inf_km_s
        The excess speed that costs nothing. The burn supplies the rest.
    elements, epoch
        Heliocentric `Elements` in ECLIPJ2000, and the epoch at which they hold.

    Examples
    --------
    >>> launch = nk.PlanetEnd("earth", max_v_inf_km_s=3)
    """

    body: str
    _: KW_ONLY
    max_v_inf_km_s: float = 0.0
    elements: Elements | None = field(default=None, repr=False)
    epoch: float | None = None

    def __post_init__(self) -> None:
        self._check(max_v_inf_km_s=_POSITIVE, epoch=_ANY)
        if not isinstance(self.elements, Elements | None) or (self.elements is None) != (self.epoch is None):
            raise InputError("elements is not valid; give the Elements of one orbit together with their epoch")

    def _conic(self, epochs: Floats) -> Floats:
        assert self.elements is not None
        mu = GM_KM3_S2["sun"]
        return propagate_kepler(self.elements.state(mu=mu), epochs - (self.epoch or 0.0), mu=mu)

    @property
    def _keys(self) -> dict[str, Any]:
        keys = requests.given(body=self.body, max_v_inf_km_s=self.max_v_inf_km_s)
        if (conic := self.elements) is None or self.epoch is None:
            return keys
        q, e, anomaly = float(conic.periapsis), float(conic.eccentricity), float(conic.true_anomaly)
        # The time since periapsis is the integral of r^2 / h over the true anomaly, on any conic.
        nodes, weights = np.polynomial.legendre.leggauss(400)
        half, latus = np.angle(np.exp(1j * anomaly)) / 2, q * (1 + e)
        since = half * weights @ (1 + e * np.cos(half * (nodes + 1))) ** -2 * np.sqrt(latus**3 / GM_KM3_S2["sun"])
        angles = np.degrees([conic.inclination, conic.ascending_node, conic.periapsis_argument]).tolist()
        names = "inclination_deg", "ascending_node_deg", "periapsis_argument_deg"
        table = {"periapsis_au": q / AU_KM, "eccentricity": e, "epoch": requests.date(self.epoch - since)}
        return keys | {"elements": table | dict(zip(names, angles, strict=True))}


@dataclass(frozen=True, eq=False)
class StateEnd(_Stated):
    """A given state as an end of a transfer.

    Parameters
    ----------
    state
        Six numbers in the model's frame and units: the state before the first burn, or that after the last.

    Examples
    --------
    >>> nk.StateEnd([7000, 0, 0, 0, 7.5, 1]).state.shape
    (6,)
    """

    state: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "state", read_only(checks.array("state", self.state, (6,)).copy()))


@dataclass(frozen=True)
class EntryTarget(_Stated):
    """An entry interface, which is reached with no burn.

    Parameters
    ----------
    body, altitude_km
        The altitude is above a sphere of the body's equatorial radius.
    flight_path_angle_deg
        Inertial, and negative.
    latitude_deg, longitude_deg
        Geocentric, and east of Greenwich. Each is free unless it is given. A longitude needs the Earth and dates.

    Examples
    --------
    >>> interface = nk.EntryTarget("earth", 125, -8.2, latitude_deg=41, longitude_deg=-123)
    """

    body: str
    altitude_km: float
    flight_path_angle_deg: float
    _: KW_ONLY
    latitude_deg: float | None = None
    longitude_deg: float | None = None

    def __post_init__(self) -> None:
        self._check(altitude_km=_POSITIVE, flight_path_angle_deg=(-89, -0.001))
        self._check(latitude_deg=(-89.9, 89.9), longitude_deg=(-360, 360))


@dataclass(frozen=True)
class RequiredFlyby(_Stated):
    """A periapsis that the transfer must have, within the body's Hill sphere. It has a burn if `max_burns` allows.

    Parameters
    ----------
    body
        One of the model's bodies, which orbits another.
    min_altitude_km, max_altitude_km
        The bounds on its altitude.

    Examples
    --------
    >>> close_pass = nk.RequiredFlyby("moon", min_altitude_km=100, max_altitude_km=500)
    """

    body: str
    _: KW_ONLY
    min_altitude_km: float = 100.0
    max_altitude_km: float | None = None

    def __post_init__(self) -> None:
        self._check(min_altitude_km=_POSITIVE)
        self._check(max_altitude_km=(self.min_altitude_km, np.inf))


@dataclass(frozen=True, kw_only=True)
class TransferLimits(_Stated):
    """Limits on a transfer. Those on its path hold from the departure to the arrival.

    Parameters
    ----------
    max_c3_km2_s2, max_declination_deg
        The launcher's: the energy after the departure burn, and the size of the declination of the outbound asymptote,
        or of the apoapsis if the orbit is closed.
    max_departure_m_s, max_burn_m_s
        The size of the departure burn, and of each later one.
    min_altitude_km, max_distance_km
        By body, as in {"moon": 500}.
    min_sun_earth_angle_deg, max_sun_earth_angle_deg
        The angle at the Earth between the Sun and the spacecraft.
    max_eclipse_minutes
        The longest eclipse, penumbra included. It holds on the final orbit's revolution too, and needs dates.

    Examples
    --------
    >>> limits = nk.TransferLimits(max_c3_km2_s2=-0.5, min_altitude_km={"moon": 500})
    """

    max_c3_km2_s2: float | None = None
    max_declination_deg: float | None = None
    max_departure_m_s: float | None = None
    max_burn_m_s: float | None = None
    min_altitude_km: Mapping[str, float] | None = None
    max_distance_km: Mapping[str, float] | None = None
    min_sun_earth_angle_deg: float | None = None
    max_sun_earth_angle_deg: float | None = None
    max_eclipse_minutes: float | None = None

    def __post_init__(self) -> None:
        self._check(max_c3_km2_s2=_ANY, max_declination_deg=(0, 90), min_sun_earth_angle_deg=(0, 180))
        self._check(max_departure_m_s=(0.01, np.inf), max_burn_m_s=(0.01, np.inf), max_eclipse_minutes=_POSITIVE)
        self._check(max_sun_earth_angle_deg=(self.min_sun_earth_angle_deg or 0, 180))
        for name in ("min_altitude_km", "max_distance_km"):
            if not isinstance(table := getattr(self, name), Mapping | None):
                raise InputError(f"{name} = {reprlib.repr(table)} is not valid; give km by body, as in {{'moon': 500}}")
            for body, value in (table or {}).items():
                if checks.number(f"{name}.{body}", value) < 0:
                    raise InputError(f"{name}.{body} = {value:g} is negative; give 0 or more")


End = BodyOrbit | LibrationEnd | PlanetEnd | StateEnd | EntryTarget
EndLike = End | LibrationOrbit | ParkingOrbit | ArrayLike


def as_end(name: str, given: EndLike, home: str) -> End:
    """`home` is the body of a parking orbit that names none."""
    if isinstance(given, End):
        return given
    if isinstance(given, LibrationOrbit):
        return LibrationEnd(given)
    if isinstance(given, ParkingOrbit):
        if given.flight_path_angle_deg:
            raise InputError(
                f"{name}.flight_path_angle_deg cannot be given, as the optimizer aims the burn; leave it out"
            )
        return BodyOrbit(given.body or home, given.altitude_km, inclination_deg=given.inclination_deg)
    if isinstance(given, list | tuple | np.ndarray):
        return StateEnd(checks.array(name, given, (6,)))
    raise InputError(
        f"{name} = {reprlib.repr(given)} is no end of a transfer; give a BodyOrbit, a libration orbit, a PlanetEnd, "
        "an EntryTarget or a state"
    )
