"""The keys with which a mission names its forces and a quasi-periodic orbit, and ephemeris flights as its legs."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.core.time import et
from nonkepler.core.trajectory import Leg
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.libration.quasi import QuasiOrbit, default_bodies, quasi_orbit
from nonkepler.missions.orbit_tables import OrbitKeys
from nonkepler.missions.schema import Date, NonNegative, Table

_FINER = 8  # rows for each of a point-mass leg's, so that a cubic spline follows J2 through a low pass


class ForceKeys(Table):
    """By default the Sun, the Moon and the planets as point masses, about the system's smaller body."""

    center: str | None = None
    bodies: list[str] | None = None
    j2: bool = False
    area_to_mass_m2_kg: NonNegative = 0.0
    reflectivity: float = Field(1.0, gt=0, le=2)

    def model(self, system: CR3BP) -> EphemerisModel:
        bodies = default_bodies(system) if self.bodies is None else self.bodies
        options = self.model_dump(exclude={"center", "bodies"})
        try:
            return EphemerisModel(system.bodies[1] if self.center is None else self.center, bodies, **options)
        except InputError as error:
            raise InputError(f"forces: {error}") from None


class QuasiKeys(Table):
    """An orbit that is near `phase` at `epoch`, and goes on for some revolutions."""

    epoch: Date
    phase: float = 0.0
    revolutions: float = Field(5.0, ge=1, le=1000)
    points_per_revolution: int | None = Field(None, ge=2, le=100)
    orbit: OrbitKeys
    forces: ForceKeys = Field(default_factory=lambda: ForceKeys.model_validate({}))

    def quasi_orbit(self) -> QuasiOrbit:
        if self.orbit.system == "custom":
            raise InputError('orbit.system = "custom" has no ephemeris; give a named system')
        options = self.model_dump(include={"phase", "revolutions", "points_per_revolution"})
        return quasi_orbit(self.orbit.solve(), et(self.epoch), model=self.forces.model(self.orbit.cr3bp), **options)


def gap_summary(orbit: QuasiOrbit) -> dict[str, Any]:
    return {
        "patch_points": len(orbit.times),
        "position_gap_m": orbit.position_gap_km * 1e3,
        "velocity_gap_mm_s": orbit.velocity_gap_km_s * 1e6,
    }


def barycenter_remarks(model: EphemerisModel) -> list[str]:
    names = [member.name.title() for member in model.members if member.barycenter_used]
    return [f"The barycentre of its system stands for each of {', '.join(names)}."] if names else []


def with_perturbations(model: EphemerisModel, leg: Leg) -> Leg:
    """A leg flown in `model`, with J2 and sunlight added to its accelerations, as a result needs them.

    A coast with J2 gets more rows, each flown from the row before it.
    """
    if not (model.j2 or model.area_to_mass_m2_kg):
        return leg
    if model.j2 and not leg.accelerations.any() and leg.masses_kg is None:
        times, states = _finer(model, leg)
        restarts = tuple(_FINER * row for row in leg.restarts)
        leg = Leg(times, states, np.zeros((len(times), 3)), label=leg.label, restarts=restarts)
    return replace(leg, accelerations=leg.accelerations + model.perturbation(leg.states, leg.times))


def _finer(model: EphemerisModel, leg: Leg) -> tuple[Floats, Floats]:
    rows = np.arange(_FINER * (len(leg.times) - 1) + 1)
    times, before = np.interp(rows / _FINER, range(len(leg.times)), leg.times), rows // _FINER
    return times, model.propagate_many(leg.states[before], np.column_stack([leg.times[before], times])).final_states
