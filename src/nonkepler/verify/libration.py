"""An end of a trajectory on a libration orbit, or on its manifold."""

import math
import re
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM, DAY_S, SOLAR_PRESSURE_N_M2, SYNODIC_MONTH_DAYS
from nonkepler.core.errors import InputError
from nonkepler.verify import reflight
from nonkepler.verify.families import FAMILIES, Identity, identify
from nonkepler.verify.flight import Flight
from nonkepler.verify.forces import cr3bp
from nonkepler.verify.items import AuditItem, Items, Unmeasurable, at_least, at_most, equal, same
from nonkepler.verify.keys import Keys
from nonkepler.verify.linear import Collinear
from nonkepler.verify.model import System, system_of
from nonkepler.verify.paths import Path, distance, maximum, size
from nonkepler.verify.periodic import ShootingOrbit, calmness, manifold_directions, nearest_orbit, nearest_times

_LENGTHS = ("az_km", "ay_km", "ax_km", "periapsis_km")
_SELECTORS = (*_LENGTHS, "period_days", "jacobi", "richardson_az_km")
_GIVEN = "given"  # in place of a family: the orbit through the key `state`, as an answer from Python may have
_BRANCHES = ("north", "south", "west", "east")
_CLOSE_PASS = 1e-5  # in calmness
_ENOUGH_ROWS = 200
_LONGEST_PERIOD = 4.2 * math.pi  # that is sought where the summary claims none
_LONGEST_CLAIM = 5000

# A quasi-periodic orbit strays from the periodic one in proportion to the eccentricity of its two bodies' orbit. These
# are JPL's mean values; the Moon's is the largest to which the Sun pumps it for a month at a time.
ECCENTRICITIES = {
    "earth": 0.017,
    "moon": 0.066,
    "venus": 0.007,
    "mars": 0.093,
    "jupiter": 0.049,
    "europa": 0.009,
    "titan": 0.029,
    "enceladus": 0.005,
    "phobos": 0.015,
}
_LUNAR_TILT = 0.09  # the inclination of the Moon's orbit to the ecliptic, in radians
_BICIRCULAR = 0.15  # in place of an eccentricity: there the Sun's tide is nearly in resonance with orbits about L2
_NEARLY_STABLE = 30.0  # below this multiplier, resonances make it stray several times as far


class Request(NamedTuple):
    """An orbit as a mission names it. `key` is that of the one value given, and None stands for any member."""

    keys: Keys
    system: System
    family: str
    point: str | None
    key: str | None
    given: float

    @property
    def required(self) -> tuple[str, float] | None:
        """The value's name and size in the CR3BP's units."""
        if self.key is None:
            return None
        if self.key == "richardson_az_km":
            return "az", Collinear(self.system.mu, str(self.point)).richardson_height(
                self.given / self.system.length_km
            )
        return self.key.split("_")[0], self.given / _unit(self.system, self.key)


def request(keys: Keys, family: str | None = None, point_key: str = "point", *, any_member: bool = False) -> Request:
    family = family or keys.word("family", (*FAMILIES, _GIVEN), "halo")
    points = FAMILIES.get(family, ())
    point = keys.word(point_key, points, points[0] if len(points) == 1 else None) if points else None
    given = [key for key in _SELECTORS if key in keys]
    if family == "halo" and "resonance" in keys and not given:
        revolutions, months = _resonance(keys)
        return Request(keys, system_of(keys), family, point, "period_days", SYNODIC_MONTH_DAYS * months / revolutions)
    if len(given) != 1 - any_member:
        raise InputError(f"{keys.name('az_km')} or one other value must name the orbit; there are {len(given)}")
    key = given[0] if given else None
    return Request(keys, system_of(keys), family, point, key, keys.number(key) if key else 0.0)


def _resonance(keys: Keys) -> tuple[int, int]:
    if (terms := re.fullmatch(r"([1-9]\d*)\s*:\s*([1-9]\d*)", keys.text("resonance"))) is None:
        raise InputError(f'{keys.name("resonance")} = {keys.text("resonance")!r} is not two numbers, such as "3:1"')
    return int(terms[1]), int(terms[2])


@dataclass(frozen=True, eq=False)
class AuditedOrbit:
    """The orbit that was asked for, as the audit has found it again. `origin` is its time 0 on the trajectory."""

    flight: Flight
    request: Request
    orbit: ShootingOrbit
    identity: Identity
    origin: float

    @property
    def exact(self) -> bool:
        """Whether the trajectory is in the orbit's own model, and so can lie on it."""
        return bool(self.flight.record.model["type"] == "cr3bp")

    @property
    def period(self) -> float:
        """In the trajectory's unit."""
        return self.orbit.period * self.request.system.time_s / self.flight.space.time_s

    def value(self, key: str) -> float:
        return self.orbit.value(key.split("_")[0]) * _unit(self.request.system, key)

    def tolerance(self, key: str) -> float:
        """Of a value of the periodic orbit."""
        if key in _LENGTHS:
            return float(1e-3 + 1e-6 * self.orbit.scales[0] * self.request.system.length_km)
        return 1e-6 * self.value(key) if key == "period_days" else 1e-8 + 1e-6 * float(self.orbit.scales[3]) ** 2

    @property
    def stray(self) -> float:
        """How far a quasi-periodic orbit may stray from this one, as a share of its size."""
        return 1.5 * self._eccentricity * (5 if self.orbit.largest_multiplier[0] < _NEARLY_STABLE else 1)

    @property
    def shift_km(self) -> float:
        """How far the other bodies and solar radiation pressure may move the libration point itself."""
        system = self.request.system
        push_km_s2 = 1e-3 * SOLAR_PRESSURE_N_M2 * self.flight.forces.area_to_mass_m2_kg
        if system.bodies[0] == "sun":
            push_km_s2 *= (AU_KM / system.length_km) ** 2
        return 1e-5 * system.length_km + push_km_s2 * system.time_s**2

    @property
    def height_tolerance_km(self) -> float:
        extent_km = self.orbit.scales[0] * self.request.system.length_km
        allowed_km = min(self.stray, 3 * self._eccentricity) * (self.value("az_km") + 0.1 * extent_km) + self.shift_km
        # An orbit that is not held by the Moon does not follow the precession of the Moon's plane.
        far = self.request.family in ("resonant", "short-period", "long-period")
        if far and self.request.system.bodies[1] == "moon":
            allowed_km += _LUNAR_TILT * self.request.system.length_km
        return float(allowed_km)

    @property
    def phase_tolerance(self) -> float:
        shift = self.shift_km / (self.orbit.scales[0] * self.request.system.length_km)
        return 1e-5 if self.exact else float(0.005 + 1.3 * self._eccentricity + shift / math.tau)

    @property
    def _eccentricity(self) -> float:
        if self.flight.record.model["type"] == "bicircular":
            return _BICIRCULAR
        return ECCENTRICITIES.get(self.request.system.bodies[1], 0.1)

    def phase(self, t: float, state: Floats, near: float = 0.0) -> float:
        """Of the nearest point of the orbit. `near` chooses between two definitions of phase 0, where there are two."""
        if self.exact:
            return self.phase_of(t - self.origin, near)
        states = _in_frame(self.flight, self.request.system, Path(np.array([t]), state[None]))
        return self.phase_of(float(nearest_times(self.orbit, states, velocity_weight=0.3)[0]), near)

    def phase_of(self, time: float, near: float = 0.0) -> float:
        phases = (time - np.array(self.identity.zeros)) / self.orbit.period % 1
        return float(phases[np.abs((phases - near + 0.5) % 1 - 0.5).argmin()])

    def phase_item(self, name: str, required: float, t: float, state: Floats) -> AuditItem:
        return equal(name, required % 1, self.phase(t, state, required), self.phase_tolerance, cycle=1)

    def phase_figure(self, key: str, t: float, state: Floats) -> Items:
        if isinstance(claimed := self.flight.claim(key), int | float):
            measured = self.phase(t, state, claimed)
            yield from self.flight.figure(key, measured, self.phase_tolerance, cycle=1)

    def follows(self, path: Path, what: str, slack_km: float = 0.0) -> Items:
        """The path keeps to the orbit: within the re-flight's limit in its own model, and near it in another."""
        orbit, request, length_km = self.orbit, self.request, self.request.system.length_km
        states = _in_frame(self.flight, request.system, path)
        extent_km = orbit.scales[0] * length_km
        if self.exact and not slack_km:
            there = orbit.path.at((path.times - self.origin) % orbit.period)
            # Through a close pass, the last digits of the period are worth kilometers.
            apart = (size(states[:, :3] - there[:, :3]) - 1e-6 * orbit.period * size(there[:, 3:])).clip(0)
            allowed_km = reflight.POSITION_LIMIT_KM
        else:
            times = [nearest_times(orbit, states, velocity_weight=weight) for weight in (1e-3, 0.3)]
            apart = size(states[:, :3] - orbit.path.at(times)[..., :3]).min(axis=0)
            allowed_km = 1e-3 * extent_km if self.exact else self.stray * extent_km + self.shift_km
        apart_km = apart.max() * length_km
        name = request.keys.name(request.key or "family")
        yield at_most(f"{name}: distance of {what} from that orbit (km)", 0, apart_km, allowed_km + slack_km)
        if not self.exact:
            height_km = _mean_height(states, path.times, self.period) * length_km
            yield equal(
                f"{name}: height of {what} (km)", self.value("az_km"), height_km, self.height_tolerance_km + slack_km
            )

    def figures(self) -> Items:
        """Those of the periodic orbit that the summary holds."""
        flight = self.flight
        for key in (*_LENGTHS, "period_days", "jacobi"):
            if flight.claim(key) is not None and key not in flight.audited:
                yield from flight.figure(key, self.value(key), self.tolerance(key))
        largest, error = self.orbit.largest_multiplier
        # After a very close pass, rounding leaves too few digits of the multipliers to audit them.
        if error < 0.01 and calmness(self.orbit.mu, self.orbit.path.states).min() > _CLOSE_PASS:
            yield from flight.figure("stability_index", (largest + 1 / largest) / 2, (1e-4 + error) * largest)
            if self.exact:
                yield from flight.figure(
                    "largest_multiplier", largest, (1e-4 + error) * largest + 0.05 * (largest < 1.1)
                )


Found = Generator[AuditItem, None, AuditedOrbit]


def target(flight: Flight, asked: Request, seed: Path, point_key: str = "point", *, on_it: bool = False) -> Found:
    """The orbit near a seed of one revolution or more. Yields its family, point and branch against the request's.

    A seed that should lie `on_it`, in the CR3BP, gives the orbit as it is, and the required value is then measured.
    Any other seed is only near, so there the orbit is made to have that value.
    """
    keys, system, model = asked.keys, asked.system, flight.record.model
    scale, on_it = flight.space.time_s / system.time_s, on_it and model["type"] == "cr3bp"
    moved = Path((seed.times - seed.times[0]) * scale, _in_frame(flight, system, seed))
    period = min(_claimed_period(flight, system) or _recurrence(moved), moved.duration)
    mu = model["mu"] if flight.space.rotating else system.mu
    if (nearest := nearest_orbit(mu, moved, period, None if on_it else asked.required)) is None:
        wanted = f"a periodic orbit with {asked.key} = {asked.given:.10g}" if asked.key else "a periodic orbit"
        raise Unmeasurable(keys.name(asked.key or "family"), wanted, "none near the trajectory")
    orbit = nearest[0]
    if asked.family == _GIVEN:
        state = np.array([keys.numbers("state", 6)])
        zero = nearest_times(orbit, state, velocity_weight=0.3)
        apart_km = size((orbit.path.at(zero) - state)[0, :3]) * system.length_km
        yield at_most(f"{keys.name('state')}: distance from the orbit (km)", 0, apart_km, reflight.POSITION_LIMIT_KM)
        identity = Identity(_GIVEN, zeros=(float(zero[0]),))
    else:
        identity = identify(orbit, as_resonant=asked.family == "resonant")
    found = AuditedOrbit(flight, asked, orbit, identity, seed.times[0] + nearest[1] / scale)
    if on_it and asked.key and (required := asked.required):
        key = "az_km" if asked.key == "richardson_az_km" else asked.key
        name = keys.name(asked.key) + ", as the largest |z| (km)" * (key != asked.key)
        name = name if asked.key in keys else f"{keys.name('resonance')}, as a period (days)"
        yield equal(name, required[1] * _unit(system, key), found.value(key), found.tolerance(key))
    label = keys.name("family") + f" ({point_key})" * (point_key != "point")
    yield same(label, asked.family, found.identity.family)
    if asked.point is not None:
        yield same(keys.name(point_key), asked.point, found.identity.point)
    if asked.family == "resonant":
        yield same(keys.name("resonance"), "{}:{}".format(*_resonance(keys)), identity.resonance)
    if identity.branch in ("west", "east"):
        if (branch := keys.word("branch", _BRANCHES, "north")) in ("west", "east"):
            yield same(keys.name("branch"), branch, identity.branch)
    # An orbit that is lower than the forcing of the ephemeris has no branch there.
    elif identity.branch != "none" and (found.exact or found.value("az_km") > found.height_tolerance_km):
        yield same(keys.name("branch"), keys.word("branch", _BRANCHES, "north"), identity.branch)
    return found


def arc_on_orbit(flight: Flight, asked: Request) -> Found:
    """The last arc makes at least one revolution of the orbit."""
    path, leg = flight.paths[-1], flight.arcs[-1]
    # The written rows have all their digits, which those flown between them have not.
    seed = Path(leg.times, leg.states) if len(leg.times) >= _ENOUGH_ROWS else path
    found = yield from target(flight, asked, seed, on_it=True)
    yield at_least("revolutions on the orbit", 1, path.duration / found.period, 1e-5)
    yield from found.follows(path, "the last arc" if len(flight.arcs) > 1 else "the trajectory")
    yield from found.figures()
    return found


def state_on_orbit(flight: Flight, asked: Request, t: float, state: Floats, sign: int) -> Found:
    """A state that is flown on for one revolution, forward or backward by `sign`, keeps to the orbit."""
    seed = revolution(flight, asked.system, t, state, sign)
    found = yield from target(flight, asked, seed, on_it=True)
    yield from found.follows(seed, "a revolution " + ("after" if sign > 0 else "before") + " it")
    yield from found.figures()
    return found


def beside_orbit(
    flight: Flight, asked: Request, t: float, state: Floats, sign: int, offset_km: float, flown: Path | None = None
) -> Found:
    """A state on a manifold winds on to the orbit, forward or backward by `sign`. `flown` is that revolution."""
    seed = flown or revolution(flight, asked.system, t, state, sign)
    found = yield from target(flight, asked, seed)
    if flown:
        yield at_least("revolutions on the orbit", 1, flown.duration / found.period, 1e-5)
    # The offset is along a straight line, so its square is left over, and grows by the orbit's multiplier.
    growth = found.orbit.largest_multiplier[0]
    slack_km = 3 * offset_km + 3 * growth * offset_km**2 / (found.orbit.scales[0] * asked.system.length_km)
    yield from found.follows(seed, "the revolution beyond the manifold", slack_km)
    yield from found.figures()
    return found


def revolution(flight: Flight, system: System, t: float, state: Floats, sign: int) -> Path:
    """One period flown from a state, under the mission's forces."""
    unit = system.time_s / flight.space.time_s
    sizes = np.abs(flight.record.trajectory.states).reshape(-1, 2, 3).max(axis=(0, 2))

    def flown(duration: float) -> Path:
        solution = reflight.fly(flight.forces, t, state, sign * duration * unit, sizes, 1e-13)
        times = np.sort(np.interp(np.arange(4 * len(solution.t) - 3) / 4, range(len(solution.t)), solution.t))
        return Path(t + times, solution.sol(times).T)

    if (period := _claimed_period(flight, system)) is None:
        long = flown(_LONGEST_PERIOD)
        period = _recurrence(Path(np.abs(long.times - t)[::sign] / unit, _in_frame(flight, system, long)[::sign]))
    return flown(period)


def last_period(flight: Flight, system: System, path: Path) -> float:
    """How long the revolution with which a path ends takes, in the trajectory's unit."""
    unit = system.time_s / flight.space.time_s
    backward = Path(
        (path.times[-1] - path.times)[::-1] / unit, _in_frame(flight, system, path)[::-1] * [1, 1, 1, -1, -1, -1]
    )
    return unit * (_claimed_period(flight, system) or _recurrence(backward))


class Offset(NamedTuple):
    """A state beside an orbit: its phase, how far it is along the manifold's eigenvector, and how far off that."""

    phase: float
    along_km: float
    aside_km: float
    side: str | None


def offset(found: AuditedOrbit, t: float, state: Floats, *, stable: bool, near: float = 0.0) -> Offset:
    """In the CR3BP. `side` is None where the eigenvector does not clearly lean to or from the smaller body."""
    orbit, mu = found.orbit, found.orbit.mu
    multiplier, directions = manifold_directions(orbit, stable=stable)
    t -= found.origin
    for _ in range(5):
        patch, there, matrix = orbit.at(t)
        direction = matrix @ directions[patch]
        basis = np.column_stack([direction / size(direction[:3]), np.append(there[3:], cr3bp(mu, there))])
        along, later = np.linalg.lstsq(basis / orbit.scales[:, None], (state - there) / orbit.scales)[0]
        t += later
    aside = size((state - there - basis @ [along, later]) / orbit.scales) * orbit.scales[0]
    lean, room = directions[:, 0].mean(), (1 - mu - orbit.patches[:, 0].mean()) / orbit.scales[0]
    side = None
    if multiplier.real > 1 and min(abs(lean), abs(room)) > 0.3:
        side = "toward" if along * lean * room > 0 else "away"
    length_km = found.request.system.length_km
    return Offset(found.phase_of(t, near), abs(along) * length_km, aside * length_km, side)


def on_manifold(name: str, measured: Offset, offset_km: float | None, tolerance: float = 0.01) -> Items:
    """`tolerance` is a share of the offset."""
    if offset_km is not None:
        yield equal(name, offset_km, measured.along_km, tolerance * offset_km + 1e-3)
    yield at_most(
        f"{name}: distance from the manifold (km)", 0, measured.aside_km, tolerance * measured.along_km + 1e-3
    )


def _unit(system: System, key: str) -> float:
    return {"jacobi": 1.0, "period_days": system.time_s / DAY_S}.get(key, system.length_km)


def _in_frame(flight: Flight, system: System, path: Path) -> Floats:
    return flight.space.in_pair_frame(system.bodies, system.mu, path)[0]


def _claimed_period(flight: Flight, system: System) -> float | None:
    """The summary's period serves as a first guess, and is then audited like any figure."""
    days = flight.claim("period_days")
    period = days * DAY_S / system.time_s if isinstance(days, int | float) else 0
    return period if 0 < period < _LONGEST_CLAIM else None


def _recurrence(path: Path) -> float:
    """When a path that starts at time 0 first comes back near its first state; its whole duration if it never does."""
    offsets = path.states - path.states[0]
    apart = sum(size(part) / np.maximum.accumulate(size(part)).clip(1e-300) for part in np.hsplit(offsets, 2))
    assert isinstance(apart, np.ndarray)
    returns = np.flatnonzero((apart[1:-1] < 0.4) & (apart[1:-1] <= apart[:-2]) & (apart[1:-1] <= apart[2:])) + 1
    if not len(returns):
        return path.duration
    return maximum(
        lambda times: -distance(path.at(times) - path.states[0]), path.times[returns[0] - 1 : returns[0] + 2]
    )[0]


def _mean_height(states: Floats, times: Floats, period: float) -> float:
    """The largest |z| of each whole revolution, averaged."""
    turns = np.floor((times - times[0]) / period * (1 - 1e-9)).clip(
        max=max(np.ptp(times) // (period * (1 - 1e-5)) - 1, 0)
    )
    return float(np.mean([np.abs(states[turns == turn, 2]).max() for turn in np.unique(turns)]))
