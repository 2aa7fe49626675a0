"""Where a result's bodies are, and a state as seen from one of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import bodies
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S, RADIUS_KM, known_radii_km
from nonkepler.core.records import ModelRecord, has_dates
from nonkepler.verify import forces
from nonkepler.verify.items import Unmeasurable
from nonkepler.verify.paths import Path, size

Z = np.array([0.0, 0.0, 1.0])


class Sphere(NamedTuple):
    """`label` is the body's name in the model's record. The radius is None where it is not known."""

    label: str
    gm_km3_s2: float
    radius_km: float | None


@dataclass(frozen=True, eq=False)
class Space:
    """Times and states that go in are in the model's units. Bodies are known by their names in lower case."""

    model: ModelRecord

    @property
    def length_km(self) -> float:
        return float(self.model.get("length_km", 1.0))

    @property
    def time_s(self) -> float:
        return float(self.model.get("time_s", 1.0))

    @property
    def speed_m_s(self) -> float:
        return 1000 * self.length_km / self.time_s

    @property
    def dated(self) -> bool:
        return has_dates(self.model)

    @property
    def rotating(self) -> bool:
        return self.model["type"] in ("cr3bp", "bicircular")

    def days(self, duration: float) -> float:
        return duration * self.time_s / DAY_S

    @cached_property
    def spheres(self) -> dict[str, Sphere]:
        """The bodies that pull."""
        model = self.model
        if model["type"] == "two-body":
            name = model["center"].lower()
            return {name: Sphere(model["center"], model["mu"], RADIUS_KM.get(name))}
        if model["type"] == "ephemeris":
            labels = model["center"], *model["bodies"]
            return {plain_name(one): Sphere(one, model["gm_km3_s2"][one], _radius_km(one)) for one in labels}
        whole, (larger, smaller) = self.length_km**3 / self.time_s**2, model["bodies"]
        gm = whole * (1 - model["mu"]), whole * model["mu"]
        radii = known_radii_km((larger, smaller), gm, self.length_km) or [None, None]
        found = {name.lower(): Sphere(name, gm[n], radii[n]) for n, name in enumerate((larger, smaller))}
        if model["type"] == "bicircular":
            found["sun"] = Sphere("sun", whole * model["sun_mass"], RADIUS_KM["sun"])
        return found

    def sphere(self, body: str) -> Sphere:
        if body not in self.spheres:
            raise Unmeasurable("model.bodies", f"{body} among them", ", ".join(self.spheres))
        return self.spheres[body]

    def known_as(self, name: str) -> str:
        """The name here of a body that a mission gives by any name or code that SPICE knows."""
        return plain_name(bodies.body(name).spice_name)

    def radius_km(self, body: str) -> float:
        if (radius := self.sphere(body).radius_km) is None:
            raise Unmeasurable(f"the radius of {body}", "known")
        return radius

    def from_body(self, body: str, times: ArrayLike, states: Floats, *, inertial: bool = True) -> Floats:
        """States from a body's center, in km and km/s on the model's axes.

        In a rotating frame the velocity is the inertial one, unless `inertial` is off.
        """
        label, model = self.sphere(body).label, self.model
        if not self.rotating:
            return states if label == model["center"] else states - forces.body_states(label, model, np.asarray(times))
        if label in model["bodies"]:
            place = np.array([model["bodies"].index(label) - model["mu"], 0, 0])
            position, velocity = states[..., :3] - place, states[..., 3:]
        else:
            place = forces.sun_place(model, times)
            position, velocity = states[..., :3] - place, states[..., 3:] - model["sun_rate"] * np.cross(Z, place)
        velocity = velocity + inertial * np.cross(Z, position)
        return np.asarray(np.concatenate([position, velocity / self.time_s], axis=-1) * self.length_km)

    def path_from(self, body: str, path: Path) -> Path:
        """In km and s."""
        return Path(path.times * self.time_s, self.from_body(body, path.times, path.states, inertial=False))

    def in_pair_frame(self, pair: tuple[str, str], mu: float, path: Path) -> tuple[Floats, Floats]:
        """The states in the coordinates of a pair's CR3BP, and the length in km of their unit at each."""
        if self.rotating:
            return path.states, np.full(len(path.times), self.length_km)
        near, axis = pair_states(pair, self.model, path.times)
        axes, length = pair_axes(axis), size(axis[:, :3])[:, None]
        position, velocity = ((axes @ part[:, :, None])[:, :, 0] for part in np.hsplit(path.states - near, 2))
        growth, turning = np.split((axes[:, :2] @ axis[:, 3:, None])[:, :, 0] / length, 2, axis=1)
        velocity = velocity - growth * position - turning * np.cross(Z, position)
        scaled = np.hstack([position, velocity / turning]) / length
        return scaled + (1 - mu) * np.eye(6)[0], length[:, 0]


def pair_states(pair: tuple[str, str], model: ModelRecord, epochs: Floats) -> tuple[Floats, Floats]:
    """The smaller body's states, and those from the larger. About the Sun, the Earth stands with its Moon."""
    labels = ["SUN", "EARTH BARYCENTER"] if pair == ("sun", "earth") else [bodies.body(one).spice_name for one in pair]
    larger, smaller = (forces.body_states(label, model, epochs) for label in labels)
    return smaller, smaller - larger


def pair_axes(relative: Floats) -> Floats:
    """As rows: from the larger body to the smaller, ahead, and along their angular momentum."""
    out, normal = relative[..., :3], np.cross(relative[..., :3], relative[..., 3:])
    axes = np.stack([out, np.cross(normal, out), normal], axis=-2)
    return np.asarray(axes / size(axes)[..., None])


def lunar_pole(epoch: float) -> Floats:
    """The Moon's north pole on J2000 axes, by the four largest terms of the IAU's series (Archinal et al. 2011)."""
    days = epoch / DAY_S
    angles = np.radians(
        [125.045, 250.089, 260.008, 176.625] + days * np.array([-0.0529921, -0.1059842, 13.0120009, 13.3407154])
    )
    ascension = 269.9949 + 0.0031 * days / 36_525 + np.sin(angles) @ [-3.8787, -0.1204, 0.07, -0.0172]
    declination = 66.5392 + 0.013 * days / 36_525 + np.cos(angles) @ [1.5419, 0.0239, -0.0278, 0.0068]
    return forces.direction(ascension, declination)


def plain_name(label: str) -> str:
    """A planet's system stands for the planet."""
    return label.strip().lower().removesuffix(" barycenter")


def _radius_km(label: str) -> float | None:
    return RADIUS_KM.get(plain_name(label)) or bodies.body(label).radius_km
