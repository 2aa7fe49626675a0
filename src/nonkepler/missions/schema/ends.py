"""The tables with which a `transfer` names its ends, flybys and limits. An end's keys say which kind it is."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, SerializeAsAny, ValidationInfo, WrapValidator

from nonkepler.core.errors import InputError
from nonkepler.missions.schema.base import Altitude, NonNegative, Positive, Table, model_validator, validate
from nonkepler.missions.schema.conic import DatedConic
from nonkepler.missions.schema.orbit import OrbitKeys, Point, SystemKeys
from nonkepler.missions.schema.torus import TorusKeys
from nonkepler.targeting.tracks import LibrationOrbit, LissajousTarget
from nonkepler.transfers.impulsive.ends import (
    BodyOrbit,
    EntryTarget,
    LibrationEnd,
    PlanetEnd,
    RequiredFlyby,
    StateEnd,
    TransferLimits,
)


class PartKeys(Table):
    """A table that stands for an argument of `nonkepler.transfer`, whose own checks then apply."""

    @model_validator(mode="after")
    def _builds(self) -> Self:
        self.build()
        return self

    @abstractmethod
    def build(self) -> Any:
        """The argument that the table stands for."""


class BodyOrbitKeys(PartKeys):
    body: str
    altitude_km: Altitude
    apoapsis_altitude_km: Altitude | None = None
    inclination_deg: float | None = None
    node_deg: float | None = None
    periapsis_argument_deg: float | None = None

    def build(self) -> BodyOrbit:
        return BodyOrbit(**self.model_dump())


class _OnOrbitKeys(PartKeys):
    phase: float | None = None
    insertion: Literal["orbit", "manifold"] = "orbit"

    @cached_property
    def _orbit(self) -> LibrationOrbit:
        return self.solve()  # type: ignore[attr-defined, no-any-return]

    def build(self) -> LibrationEnd:
        return LibrationEnd(self._orbit, phase=self.phase, insertion=self.insertion)


class PeriodicEndKeys(_OnOrbitKeys, OrbitKeys):
    """A periodic orbit or, with the table `torus`, an invariant torus about it."""

    torus: TorusKeys | None = None

    @cached_property
    def _orbit(self) -> LibrationOrbit:
        orbit = self.solve()
        try:
            return orbit if self.torus is None else self.torus.torus(orbit)
        except InputError as error:
            raise InputError(f"torus: {error}") from None


class LissajousKeys(SystemKeys):
    family: Literal["lissajous"]
    point: Point
    ay_km: Positive
    az_km: Positive

    def solve(self) -> LissajousTarget:
        return LissajousTarget(self.cr3bp, self.point, ay_km=self.ay_km, az_km=self.az_km)


class LissajousEndKeys(_OnOrbitKeys, LissajousKeys):
    pass


class PlanetEndKeys(PartKeys):
    body: str
    elements: DatedConic | None = None
    max_v_inf_km_s: NonNegative = 0.0

    def build(self) -> PlanetEnd:
        if (conic := self.elements) is None:
            return PlanetEnd(self.body, max_v_inf_km_s=self.max_v_inf_km_s)
        return PlanetEnd(
            self.body, max_v_inf_km_s=self.max_v_inf_km_s, elements=conic.elements(), epoch=conic.periapsis_epoch
        )


class StateEndKeys(PartKeys):
    state: list[float] = Field(min_length=6, max_length=6)

    def build(self) -> StateEnd:
        return StateEnd(self.state)  # type: ignore[arg-type]


class EntryEndKeys(PartKeys):
    body: str
    altitude_km: Altitude
    flight_path_angle_deg: float
    latitude_deg: float | None = None
    longitude_deg: float | None = None

    def build(self) -> EntryTarget:
        return EntryTarget(**self.model_dump())


class RequiredFlybyKeys(PartKeys):
    body: str
    min_altitude_km: Altitude = 100.0
    max_altitude_km: Altitude | None = None

    def build(self) -> RequiredFlyby:
        return RequiredFlyby(**self.model_dump())


class TransferLimitKeys(PartKeys):
    max_c3_km2_s2: float | None = None
    max_declination_deg: float | None = None
    max_departure_m_s: float | None = None
    max_burn_m_s: float | None = None
    min_altitude_km: Any = None
    max_distance_km: Any = None
    min_sun_earth_angle_deg: float | None = None
    max_sun_earth_angle_deg: float | None = None
    max_eclipse_minutes: float | None = None

    def build(self) -> TransferLimits:
        return TransferLimits(**self.model_dump())


def _end(given: Any, info: ValidationInfo) -> PartKeys:
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"{info.field_name} is not a table with keys; give body and altitude_km, the keys of a libration orbit, "
            "body alone, or state"
        )
    keys = {str(key).strip().lower(): value for key, value in given.items() if value is not None}
    if stray := sorted({"orbit", "amplitude_km", "rotation_rad"} & set(keys)):
        raise InputError(
            f"{stray[0]} is not a key of an end; give the keys of the periodic orbit directly, and those of a torus "
            f"about it in the table [{info.field_name}.torus]"
        )
    kinds: list[tuple[bool, type[PartKeys]]] = [
        (_names_a_lissajous_orbit(given), LissajousEndKeys),
        (bool({"system", "point", "family", "torus"} & set(keys)), PeriodicEndKeys),
        ("state" in keys, StateEndKeys),
        (bool({"flight_path_angle_deg", "latitude_deg", "longitude_deg"} & set(keys)), EntryEndKeys),
        (any(key.startswith(("alt", "apo", "inc", "node", "peri")) for key in keys), BodyOrbitKeys),
    ]
    return validate(next((table for fits, table in kinds if fits), PlanetEndKeys), given)


def _names_a_lissajous_orbit(given: Any) -> bool:
    pairs = given.items() if isinstance(given, Mapping) else ()
    return any(
        (str(key).strip().lower(), str(value).strip().lower()) == ("family", "lissajous") for key, value in pairs
    )


def _orbit(given: Any, handler: Any) -> Table:
    return validate(LissajousKeys, given) if _names_a_lissajous_orbit(given) else handler(given)


AnyOrbit = SerializeAsAny[Annotated[OrbitKeys, WrapValidator(_orbit)]]
"""A periodic orbit, or `LissajousKeys`."""
AnyEnd = SerializeAsAny[Annotated[PartKeys, PlainValidator(_end)]]
