"""Any end to any end, with any number of burns and no first guess."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo

from nonkepler.core import checks
from nonkepler.core.bodies import body
from nonkepler.core.constants import GM_KM3_S2, SOLAR_SYSTEM
from nonkepler.core.errors import InputError
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.dynamics.two_body import TwoBody
from nonkepler.missions.schema.base import Header, Positive, Table, model_validator, validate
from nonkepler.missions.schema.ends import AnyEnd, PlanetEndKeys, RequiredFlybyKeys, TransferLimitKeys
from nonkepler.missions.schema.ephemeris import ForceKeys
from nonkepler.missions.schema.orbit import SystemKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.missions.summaries import impulsive
from nonkepler.transfers.general.solve import solve_request
from nonkepler.transfers.impulsive.ends import TransferLimits
from nonkepler.transfers.impulsive.request import TransferRequest, read_times, state_request, time_zero
from nonkepler.transfers.low_energy.stages import real_sun_angle

_IMPULSIVE_OBJECTIVES = ("delta-v", "delta-v-after-departure")
_APPLIES_TO = {
    "center": ("two-body",),
    "mu_km3_s2": ("two-body",),
    "system": ("cr3bp", "bicircular"),
    "forces": ("ephemeris",),
}


def _dates(given: Any, info: ValidationInfo) -> Any:
    """One date or a list of them, as text. The request checks the text."""
    if isinstance(given, list):
        return [_dates(one, info) for one in given]
    if not isinstance(given, str | datetime.date | None):
        raise InputError(f'{info.field_name} = {given!r} is not a date; give one such as "2030-01-31 12:00 UTC"')
    return given.isoformat() if isinstance(given, datetime.date) else given


class SpacecraftTable(Table):
    mass_kg: Positive
    max_thrust_n: Positive
    isp_s: Positive


class Mission(Header):
    """With a `spacecraft` the transfer is by low thrust, and otherwise by impulses."""

    model: Literal["ephemeris", "cr3bp", "bicircular", "two-body"]
    departure: Annotated[Any, PlainValidator(_dates)] = None
    arrival: Annotated[Any, PlainValidator(_dates)] = None
    flight_time_days: Any = None
    max_burns: int | None = None
    objective: Literal["delta-v", "delta-v-after-departure", "propellant", "time"] | None = None
    spacecraft: SpacecraftTable | None = None
    revolutions: int | None = Field(None, ge=0)
    origin: AnyEnd
    flybys: list[RequiredFlybyKeys] = Field(default_factory=list)
    destination: AnyEnd
    limits: TransferLimitKeys | None = None
    forces: ForceKeys | None = None
    system: str | None = None
    center: str | None = None
    mu_km3_s2: Positive | None = None
    effort: float = Field(1.0, gt=0.01, le=100)
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.spacecraft and self.model not in ("two-body", "cr3bp"):
            raise InputError(f'model = "{self.model}" has no low-thrust solver; give "two-body" or "cr3bp"')
        for key, models in _APPLIES_TO.items():
            if getattr(self, key) is not None and self.model not in models:
                raise InputError(f'{key} does not apply to model = "{self.model}"; leave it out')
        impulsive = self.spacecraft is None
        for key in ("revolutions",) if impulsive else ("max_burns", "flybys", "limits"):
            if getattr(self, key) not in (None, []):
                raise InputError(
                    f"{key} does not apply to a transfer {'without' if impulsive else 'with'} a spacecraft; leave it "
                    f"out"
                )
        if self.objective is not None:
            checks.choice("objective", self.objective, _IMPULSIVE_OBJECTIVES if impulsive else ("propellant", "time"))
        if impulsive:
            self.request()
        return self

    def request(self) -> tuple[TransferRequest, dict[str, Any]]:
        ends, times = (
            (self.origin.build(), self.destination.build()),
            (self.departure, self.arrival, self.flight_time_days),
        )
        limits, flybys = self.limits.build() if self.limits else TransferLimits(), [one.build() for one in self.flybys]
        return state_request(
            self.force_model(), *ends, *times, flybys, self.max_burns, limits, self.objective or "delta-v"
        )

    def force_model(self) -> Model:
        if self.model == "ephemeris":
            return self._ephemeris()
        if self.model == "two-body":
            if self.center is None:
                raise InputError('center is missing; give the body, such as "earth", that model = "two-body" is about')
            dated = "ECLIPJ2000" if self.center.strip().lower() == "sun" else "J2000"
            frame = "reference plane" if self.departure is None and self.arrival is None else dated
            return TwoBody(self.center, mu_km3_s2=self.mu_km3_s2, frame=frame)
        system = self._system()
        if self.model == "cr3bp":
            return system
        if system != EARTH_MOON:
            raise InputError(
                'model = "bicircular" is that of the Earth, the Moon and the Sun; give system = "earth-moon"'
            )
        zero = time_zero(*read_times(self.departure, self.arrival, self.flight_time_days))
        return Bicircular(sun_phase=0.0 if zero is None else real_sun_angle(zero))

    @property
    def _systems(self) -> list[CR3BP]:
        return [end.cr3bp for end in (self.destination, self.origin) if isinstance(end, SystemKeys)]

    def _system(self) -> CR3BP:
        if self.system is not None:
            return validate(SystemKeys, {"system": self.system}).cr3bp
        if not self._systems:
            raise InputError('system is missing; give one, such as "earth-moon", since no end names it')
        return self._systems[0]

    def _ephemeris(self) -> EphemerisModel:
        """About the one planet that the mission stays near, or else the Sun. A planet that is an end does not pull."""
        parts, forces = (self.origin, *self.flybys, self.destination), self.forces or ForceKeys.model_validate({})
        if any(isinstance(end, SystemKeys) and end.system == "custom" for end in parts):
            raise InputError('system = "custom" has no ephemeris; give a named system, or model = "cr3bp"')
        points = [end for end in parts if isinstance(end, PlanetEndKeys)]
        named = [body(name) for part in parts if part not in points and (name := getattr(part, "body", None))]
        named += [body(name) for system in self._systems for name in system.bodies]
        planets = {_planet(one.naif_id) for one in named if one.name != "SUN"}
        center = "SUN" if points or len(planets) > 1 else next(iter(planets), "EARTH")
        absent = {_planet(body(end.body).naif_id) for end in points if end.elements is None}
        usual = dict.fromkeys([*SOLAR_SYSTEM, *(one.name for one in named)])
        bodies = [name for name in usual if _planet(body(name).naif_id) not in absent]
        filled = {"center": forces.center or center, "bodies": bodies if forces.bodies is None else forces.bodies}
        return forces.model_copy(update=filled).model(EARTH_MOON)


def _planet(code: int) -> str:
    """The name of the planet whose system holds this body; or, for any other body, its own."""
    number = code // 100 if 100 < code < 1000 else code
    names = [name.upper() for name in GM_KM3_S2 if name.upper() in SOLAR_SYSTEM and name not in ("sun", "moon")]
    return next((name for name in names if number in (body(name).naif_id, body(name).naif_id // 100)), str(code))


def solve(mission: Mission, context: Context) -> Answer:
    if mission.spacecraft is not None:
        from nonkepler.missions.summaries.optimal_thrust import solve_optimal_thrust

        return solve_optimal_thrust(mission.model_dump(), context)
    request, keys = mission.request()
    return impulsive.answer(request, solve_request(request, keys, mission.effort, mission.seed, context.workers))
