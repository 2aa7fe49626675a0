"""The real solar system: point masses that move as SPICE says (Li 2009, section 2.6)."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.bodies import Body, BodyLike, body, resolve, windows
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import AU_KM, SOLAR_PRESSURE_N_M2, SOLAR_SYSTEM
from nonkepler.core.errors import InputError
from nonkepler.core.poles import north_pole
from nonkepler.core.records import ModelRecord
from nonkepler.core.spice import ephemerides
from nonkepler.core.time import describe
from nonkepler.dynamics import chebyshev as tables
from nonkepler.dynamics.ephemeris_window import ForceField, Windows
from nonkepler.dynamics.geometry import ModelBody, Units
from nonkepler.dynamics.model import Model

if TYPE_CHECKING:
    from nonkepler._kernels.flight import Kernel

_SOLAR_BARYCENTER, _SUN, _EARTH = 0, 10, 399

Masses = Mapping[str, float] | Iterable[tuple[str, float]]


@dataclass(frozen=True, init=False, repr=False)
class EphemerisModel(Model):
    """The n-body ephemeris model: motion about a center on J2000 axes, in km and km/s, at SPICE epochs.

    Parameters
    ----------
    center : str or int
        The body at the origin.
    bodies : list, optional
        The point masses besides the center. By default they are the Sun, the Moon and the planets.
    j2 : bool
        Whether to add the Earth's oblateness, about its mean pole of date.
    area_to_mass_m2_kg, reflectivity : float
        Solar radiation pressure acts on a sphere of this ratio, times `reflectivity`, which is 1 if it absorbs
        all light and 2 for a mirror that faces the Sun.
    gm_km3_s2 : mapping
        GMs by name, in place of the known ones. A body given 0 pulls nothing, but events can name it.
    shadows : bool
        Whether the bodies' shadows reduce that pressure, in proportion to the part of the Sun that they hide.

    Attributes
    ----------
    members : tuple of Body
        The center and then the bodies as the SPICE kernels have them, with the GMs in use.

    Examples
    --------
    >>> model, start = nk.EphemerisModel("Earth", ["Sun", "Moon"], j2=True), nk.et("2026-04-02")
    >>> model.propagate([7000, 0, 0, 0, 8, 0], (start, start + 3600)).final_state.shape
    (6,)
    """

    center: str
    bodies: tuple[str, ...]
    j2: bool
    area_to_mass_m2_kg: float
    reflectivity: float
    gm_km3_s2: tuple[tuple[str, float], ...]
    shadows: bool
    members: tuple[Body, ...] = field(init=False)
    _windows: Windows = field(init=False, compare=False)

    def __init__(
        self,
        center: BodyLike = "EARTH",
        bodies: Iterable[BodyLike] | None = None,
        *,
        j2: bool = False,
        area_to_mass_m2_kg: float = 0.0,
        reflectivity: float = 1.0,
        gm_km3_s2: Masses = (),
        shadows: bool = False,
    ) -> None:
        for option, flag in (("j2", j2), ("shadows", shadows)):
            if not isinstance(flag, (bool, np.bool_)):
                raise InputError(f"{option} = {reprlib.repr(flag)} is not valid; give True or False")
        ratio = _non_negative("area_to_mass_m2_kg", area_to_mass_m2_kg)
        if shadows and not ratio:
            raise InputError("shadows act on solar radiation pressure, and there is none; give an area_to_mass_m2_kg")
        reflectivity = checks.number("reflectivity", reflectivity, above=0, at_most=2)
        members, given, anchors = _members(center, bodies, gm_km3_s2)
        codes, gm = [member.naif_id for member in members], [member.gm_km3_s2 or 0.0 for member in members]
        for option, asked, code, name in (("j2", j2, _EARTH, "EARTH"), ("area_to_mass_m2_kg", ratio, _SUN, "SUN")):
            if asked and code not in codes:
                raise InputError(f"{option} needs {name} in the model; give it as the center or in bodies")
        # Light falls off as the Sun's gravity does, so it only weakens that pull.
        push = 1e-3 * SOLAR_PRESSURE_N_M2 * reflectivity * ratio * AU_KM**2
        felt = tuple(mass - push * (code == _SUN) for code, mass in zip(codes, gm, strict=True))
        vars(self).update(
            center=members[0].name,
            bodies=tuple(member.name for member in members[1:]),
            j2=bool(j2),
            area_to_mass_m2_kg=ratio,
            reflectivity=reflectivity,
            gm_km3_s2=given,
            shadows=bool(shadows),
            members=members,
            _windows=Windows(
                ForceField(
                    members,
                    tuple(gm),
                    felt,
                    anchors,
                    codes.index(_EARTH) if j2 else -1,
                    codes.index(_SUN) if shadows else -1,
                )
            ),
        )

    def __repr__(self) -> str:
        defaults = {"j2": False, "area_to_mass_m2_kg": 0.0, "reflectivity": 1.0, "gm_km3_s2": (), "shadows": False}
        options = "".join(f", {key}={vars(self)[key]!r}" for key, value in defaults.items() if vars(self)[key] != value)
        center, *bodies = (member.spice_name for member in self.members)
        return f"EphemerisModel(center={center!r}, bodies={bodies!r}{options})"

    @property
    def units(self) -> Units:
        return Units(1.0, 1.0)

    @cached_property
    def all_bodies(self) -> tuple[ModelBody, ...]:
        return tuple(ModelBody(one.name, one.gm_km3_s2 or 0.0, one.radius_km) for one in self.members)

    @property
    def record(self) -> ModelRecord:
        """The point masses alone. J2 and solar radiation pressure belong in a trajectory's accelerations."""
        center, *bodies = self.members
        if not center.gm_km3_s2:
            raise InputError(f"center = {center.name!r} has no mass; for a mission, give a body as the center")
        return {
            "type": "ephemeris",
            "center": center.spice_name,
            "frame": "J2000",
            "bodies": [member.spice_name for member in bodies],
            "gm_km3_s2": {member.spice_name: member.gm_km3_s2 for member in self.members},
        }

    def _body_motion(self, index: int, times: Floats, order: int) -> Floats:
        if index == 0:
            return np.zeros((*times.shape, order + 1, 3))
        return tables.motion([self.members[index]], self.members[0], times, order=order)[..., 0, :]

    def _pole(self, index: int, t: float) -> Floats:
        return north_pole(self.members[index], t)

    def with_area_to_mass(self, area_to_mass_m2_kg: float) -> "EphemerisModel":
        """The same model for a spacecraft with another area-to-mass ratio."""
        options = {key: getattr(self, key) for key in ("j2", "reflectivity", "gm_km3_s2", "shadows")}
        return EphemerisModel(self.members[0], self.members[1:], area_to_mass_m2_kg=area_to_mass_m2_kg, **options)

    def perturbation(self, state: ArrayLike, t: ArrayLike) -> Floats:
        """The part of the acceleration that is due to J2 and sunlight, with shape (..., 3)."""
        return read_only((self.derivative(state, t) - self._point_masses.derivative(state, t))[..., 3:])

    @cached_property
    def _point_masses(self) -> "EphemerisModel":
        """The same model without J2 and sunlight."""
        own = self._windows.field
        plain = object.__new__(EphemerisModel)
        vars(plain).update(vars(self), j2=False, area_to_mass_m2_kg=0.0, reflectivity=1.0, shadows=False)
        vars(plain)["_windows"] = Windows(replace(own, felt=own.gm, oblate=-1, shaded=-1))
        return plain

    def _kernel(self, first: float, last: float) -> "Kernel":
        return self._windows.find(first, last) or self._windows.make(first, last)

    def _kernel_near(self, first: float, last: float, margin: float) -> "Kernel":
        if kernel := self._windows.find(first - margin, last + margin):
            return kernel
        start, end = self._covered(first, last)
        return self._kernel(min(first, max(first - margin, start)), max(last, min(last + margin, end)))

    def _kernel_within(self, first: float, last: float) -> "Kernel":
        if kernel := self._windows.find(first, last):
            return kernel
        start, end = self._covered(first, last)
        return self._kernel(start if first < start <= last else first, end if first <= end < last else last)

    def _covered(self, first: float, last: float) -> tuple[float, float]:
        """The stretch for which the kernels hold every body, and which holds most of this span."""
        start, end = -np.inf, np.inf
        with ephemerides() as (_, kernels):
            for member in self.members:
                if len(each := windows(kernels, member.naif_id, self.members[0].naif_id)):
                    low, high = each[np.argmax(np.minimum(each[:, 1], last) - np.maximum(each[:, 0], first))]
                    start, end = max(start, low), min(end, high)
        return start, end

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: index for index, one in enumerate(self.members) for name in (one.name, one.spice_name)}

    def _body_index(self, name: str) -> int:
        if (index := self._indices.get(str(name).upper())) is not None:
            return index
        found = body(name)
        if found.spice_name not in self._indices:
            raise InputError(
                f"body = {name!r} is not in this model; give one of {', '.join((self.center, *self.bodies))}, "
                "or add it to the model's bodies, with a GM of 0 if it should pull nothing"
            )
        return self._indices[found.spice_name]

    def _instant(self, t: float) -> str:
        return describe(t)


def _non_negative(name: str, value: float) -> float:
    if (number := checks.number(name, value)) < 0:
        raise InputError(f"{name} = {value} is negative; give 0 or more")
    return number


def _system(member: Body) -> int | None:
    """The code of the barycenter that holds this planet or moon."""
    return member.naif_id // 100 if 100 < member.naif_id < 1000 else None


def _members(
    center: BodyLike, bodies: Iterable[BodyLike] | None, masses: Masses
) -> tuple[tuple[Body, ...], tuple[tuple[str, float], ...], tuple[int, ...]]:
    """The center and bodies with their GMs, the GMs that were given, and the bodies whose barycenter the center is."""
    if bodies is not None and (isinstance(bodies, (str, bytes)) or not isinstance(bodies, Iterable)):
        raise InputError(f"bodies = {reprlib.repr(bodies)} is not a list; give a list of names, such as ['SUN']")
    try:
        pairs = dict(masses)
    except (TypeError, ValueError):
        raise InputError(f"gm_km3_s2 = {reprlib.repr(masses)} is not valid; give GMs by name") from None
    with ephemerides() as (spice, kernels):
        origin = resolve(spice, kernels, center)
        listed = [resolve(spice, kernels, name) for name in (SOLAR_SYSTEM if bodies is None else bodies)]
        given = [(resolve(spice, kernels, name), _non_negative(f"gm_km3_s2[{name!r}]", pairs[name])) for name in pairs]
    if bodies is None and origin.naif_id != _EARTH // 100:
        listed = [one for one in listed if _system(one) != origin.naif_id]
    members = [origin, *(one for one in listed if one.naif_id != origin.naif_id)]
    codes = [member.naif_id for member in members]

    # A barycenter at the center has no mass of its own once its planet is listed.
    anchors: tuple[int, ...] = (0,)
    if origin.naif_id == _SOLAR_BARYCENTER or (origin.naif_id < 10 and 100 * origin.naif_id + 99 in codes):
        anchors = tuple(index for index, member in enumerate(members) if _system(member) == origin.naif_id)
        members[0] = replace(origin, gm_km3_s2=0.0)
    for named, gm in given:
        if named.naif_id not in codes:
            raise InputError(f"gm_km3_s2 names {named.name}, which is not in the model; add it to bodies")
        members[codes.index(named.naif_id)] = replace(members[codes.index(named.naif_id)], gm_km3_s2=gm)

    for member in members:
        if codes.count(member.naif_id) > 1:
            raise InputError(f"bodies holds {member.spice_name} twice; give it once")
        if member.gm_km3_s2 is None:
            raise InputError(f"the GM of {member.name} is not known; give it in gm_km3_s2, or load a kernel with it")
        whole = next((other for other in members if other.naif_id == _system(member) and other.gm_km3_s2), None)
        if whole and member.gm_km3_s2:
            raise InputError(f"the mass of {member.name} is already in {whole.spice_name}; give only one of them")
    return tuple(members), tuple((named.name, gm) for named, gm in given), anchors
