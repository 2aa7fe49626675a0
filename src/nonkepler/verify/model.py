"""The recorded model against the one that the mission names, and against the constants."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nonkepler.core import bodies
from nonkepler.core.constants import AU_KM, GM_KM3_S2, MASS_RATIOS, PAIRS, SOLAR_SYSTEM
from nonkepler.core.errors import InputError
from nonkepler.core.records import ModelRecord
from nonkepler.verify.flight import Flight
from nonkepler.verify.forces import Forces, body_states
from nonkepler.verify.items import AuditItem, Items, Unmeasurable, equal, same
from nonkepler.verify.keys import Keys
from nonkepler.verify.space import pair_axes, pair_states

_RELATIVE = 2e-7  # JPL's catalog and DE440 differ by half of this in the Earth-Moon mass ratio
_TYPES = ("two-body", "cr3bp", "bicircular", "ephemeris")


class System(NamedTuple):
    """A three-body system as a mission names it."""

    bodies: tuple[str, str]
    mu: float
    length_km: float
    time_s: float


def system_of(keys: Keys) -> System:
    name = keys.word("system", (*PAIRS, "custom"))
    if name == "custom":
        gm1, gm2, distance = map(keys.positive, ("gm1_km3_s2", "gm2_km3_s2", "distance_km"))
        larger, *_, smaller = keys.texts("bodies", []) * 2 or ["primary", "secondary"]
    else:
        (gm1, gm2, distance), (larger, smaller) = PAIRS[name], name.split("-")
    mu, time_s = MASS_RATIOS.get(name, gm2 / (gm1 + gm2)), math.sqrt(distance**3 / (gm1 + gm2))
    return System((larger.lower(), smaller.lower()), mu, distance, time_s)


def checked_forces(model: ModelRecord, mission: Keys) -> Forces:
    """The model with the mission's perturbations. InputError if the record is not that of any model."""
    keys = Keys(model, "model.")
    if (kind := keys.word("type", _TYPES)) != model["type"]:
        raise InputError(f"model.type = {model['type']!r} is not in lower case")
    numbers = {"two-body": ["mu"], "ephemeris": []}.get(kind, ["mu", "length_km", "time_s"])
    for key in (*numbers, *["sun_distance"] * (kind == "bicircular")):
        keys.positive(key)
    for key in ("sun_mass", "sun_rate", "sun_phase") * (kind == "bicircular"):
        keys.number(key)
    if kind in ("cr3bp", "bicircular"):
        if len({name.lower() for name in keys.texts("bodies")}) != 2 or len(model["bodies"]) != 2:
            raise InputError("model.bodies is not a pair of names")
        if stray := {"frame"} & set(model):
            raise InputError(f"model.{stray.pop()} does not apply to a rotating frame")
        return Forces(model)
    if stray := {"length_km", "time_s"} & set(model):
        raise InputError(f"model.{stray.pop()} does not apply to a model in km and s")
    names = [keys.text("center"), *(keys.texts("bodies") if kind == "ephemeris" else [])]
    if kind == "two-body":
        keys.text("frame")
        return Forces(model)
    keys.word("frame", ("J2000", "ECLIPJ2000"))
    for name in names:
        keys.table("gm_km3_s2").number(name)
    asked = mission.table("forces")
    area = asked.number("area_to_mass_m2_kg", 0.0) * asked.number("reflectivity", 1.0)
    return Forces(model, asked.flag("j2") and "EARTH" in names, area * ("SUN" in names), asked.flag("shadows"))


def two_body(flight: Flight, body: str, frame: str | None = None) -> Items:
    """`frame` is needed where the mission has dates."""
    model = _of_type(flight, "two-body")
    yield same("model.center", body, model["center"].lower())
    yield _constant("model.mu", flight.mission.positive("mu_km3_s2", GM_KM3_S2.get(body)), model["mu"])
    if frame is not None and model["frame"] != frame:
        raise Unmeasurable("model.frame", frame, model["frame"])


def cr3bp(flight: Flight, system: System, kind: str = "cr3bp") -> Items:
    model = _of_type(flight, kind)
    yield same("model.bodies", ", ".join(system.bodies), ", ".join(model["bodies"]).lower())
    for key in ("mu", "length_km", "time_s"):
        yield _constant(f"model.{key}", getattr(system, key), model[key])


def bicircular(flight: Flight, system: System, epoch: float | None) -> Items:
    """The Sun stands where it does at `epoch`, or without one on the x axis."""
    yield from cr3bp(flight, system, "bicircular")
    model, phase = flight.record.model, 0.0
    mass, distance = GM_KM3_S2["sun"] * system.time_s**2 / system.length_km**3, AU_KM / system.length_km
    if epoch is not None:
        origin = {"center": "EARTH BARYCENTER", "frame": "J2000"}
        axes = pair_axes(pair_states(system.bodies, origin, np.array(epoch))[1])
        x, y, _ = axes @ body_states("SUN", origin, np.array(epoch))[:3]
        phase = math.atan2(y, x)
    # An answer from Python states the Sun that its model was given.
    sun = flight.mission.table("sun")
    mass, distance, phase = sun.number("mass", mass), sun.positive("distance", distance), sun.number("phase", phase)
    yield _constant("model.sun_mass", mass, model["sun_mass"])
    yield _constant("model.sun_distance", distance, model["sun_distance"])
    yield _constant("model.sun_rate", math.sqrt((1 + mass) / distance**3) - 1, model["sun_rate"])
    yield equal("model.sun_phase", phase, model["sun_phase"], 1e-6, cycle=math.tau)


def ephemeris(flight: Flight, center: str, also: Iterable[str] = (), usual: Iterable[str] = SOLAR_SYSTEM) -> Items:
    """The bodies are those of the mission's `forces`, or else the `usual` ones and `also`."""
    model, asked = _of_type(flight, "ephemeris"), flight.mission.table("forces")
    origin = bodies.body(asked.text("center", center))
    others = [bodies.body(name) for name in asked.texts("bodies", [*usual, *also])]
    wanted = {one.spice_name: one for one in (origin, *others)}
    if asked.flag("j2"):
        yield same("forces.j2", True, flight.forces.j2)
    if asked.number("area_to_mass_m2_kg", 0.0):
        yield same("forces.area_to_mass_m2_kg: the Sun is in the model", True, flight.forces.area_to_mass_m2_kg > 0)
    yield same("model.center", origin.spice_name, model["center"])
    yield same("model.bodies", ", ".join(sorted(wanted)), ", ".join(sorted([model["center"], *model["bodies"]])))
    yield from masses(flight)
    if model["frame"] != "J2000":
        raise Unmeasurable("model.frame", "J2000", model["frame"])


def masses(flight: Flight) -> Items:
    """Each GM of an ephemeris model."""
    model = _of_type(flight, "ephemeris")
    asked = flight.mission.table("forces").table("gm_km3_s2")
    given = {bodies.body(name).spice_name: asked.number(name) for name in asked.values}
    for label in (model["center"], *model["bodies"]):
        known = given.get(label, bodies.body(label).gm_km3_s2)
        yield _constant(f"model.gm_km3_s2.{label}", known, model["gm_km3_s2"][label])


def _of_type(flight: Flight, kind: str) -> ModelRecord:
    if flight.record.model["type"] != kind:
        raise Unmeasurable("model.type", kind, flight.record.model["type"])
    return flight.record.model


def _constant(name: str, known: float | None, recorded: float) -> AuditItem:
    return equal(name, known, recorded, _RELATIVE * abs(known or 0))
