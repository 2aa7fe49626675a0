"""The ends of a general transfer: an orbit about a body, a libration orbit, a planet, a state or an entry interface."""

import math
from dataclasses import replace

import numpy as np

from nonkepler.core import bodies
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S, SOLAR_PRESSURE_N_M2
from nonkepler.core.poles import north_pole
from nonkepler.core.spice import locked
from nonkepler.verify import ends, libration, reflight, tori
from nonkepler.verify.encounters import conic_state
from nonkepler.verify.ends import Equator
from nonkepler.verify.flight import Flight
from nonkepler.verify.forces import body_states
from nonkepler.verify.items import Items, Unmeasurable, at_least, at_most, equal
from nonkepler.verify.keys import Keys
from nonkepler.verify.linear import Collinear
from nonkepler.verify.model import System, system_of
from nonkepler.verify.paths import Path, angle_deg, size
from nonkepler.verify.space import Z, lunar_pole

_LUNAR_POLE_DEG = 0.06  # the Moon's pole nods by this much in a month
_GROUND_DEG = 0.01  # nutation, and the difference between UTC and UT1
_WOUND_ON = 0.003  # of the Hill radius: how near the last revolution along a manifold is to the orbit
_LISSAJOUS_STRAY = {"cr3bp": 0.0, "bicircular": 0.2}


def kind_of(keys: Keys) -> str:
    marks = {"system": "libration", "state": "state", "flight_path_angle_deg": "entry", "altitude_km": "orbit"}
    return next((kind for key, kind in marks.items() if key in keys), "planet")


def end(flight: Flight, keys: Keys, joint: int) -> Items:
    """The first joint is the origin, which is measured before its burn. The destination is measured after it."""
    t, state = flight.joints[joint], flight.after(joint) if joint else flight.before(0)
    match kind_of(keys):
        case "libration":
            yield from _libration_orbit(flight, keys, joint, state)
        case "state":
            apart = (state - keys.numbers("state", 6)) * np.repeat([flight.space.length_km, flight.space.speed_m_s], 3)
            yield at_most(f"{keys.name('state')}: distance from it (km)", 0, size(apart[:3]), 1e-3)
            yield at_most(f"{keys.name('state')}: difference in velocity (m/s)", 0, size(apart[3:]), 1e-3)
        case "entry":
            yield from _entry(flight, keys, t, state)
            yield at_most("burn at the entry interface (m/s)", 0, flight.burn_m_s(joint), 1e-3)
        case "orbit":
            yield from _body_orbit(flight, keys, t, state, "capture burn" if joint else "departure burn")
        case _:
            yield from _planet(flight, keys, t, state)


def body_of(flight: Flight, name: str) -> str:
    """The name in the flight's space of a body that the mission names."""
    name, model = name.strip().lower(), flight.record.model
    if flight.space.rotating:
        return str(dict(zip(("primary", "secondary"), model["bodies"], strict=True)).get(name, name)).lower()
    return name if name in flight.space.spheres else flight.space.known_as(name)


def equator(flight: Flight, body: str, t: float) -> Equator:
    """In a model with no dates it is the xy plane."""
    if not flight.space.dated:
        return Equator()
    pole = lunar_pole(t) if body == "moon" else Z if body == "earth" else north_pole(bodies.body(body), t)
    return Equator(_on_model_axes(flight, "J2000", pole), _LUNAR_POLE_DEG if body == "moon" else 1e-3)


def _on_model_axes(flight: Flight, frame: str, vectors: Floats) -> Floats:
    with locked() as spice:
        turn = np.array(spice.pxform(frame, flight.record.model["frame"], 0.0))
    return np.asarray((vectors.reshape(-1, 3) @ turn.T).reshape(vectors.shape))


def _body_orbit(flight: Flight, keys: Keys, t: float, state: Floats, burn: str) -> Items:
    body = body_of(flight, keys.text("body"))
    orbit, radius_km, low = ends.conic(flight, body, t, state), flight.space.radius_km(body), keys.number("altitude_km")
    if (high := keys.number("apoapsis_altitude_km", low)) == low:
        yield equal(keys.name("altitude_km"), low, orbit.distance_km - radius_km)
        excess_m_s = 1000 * size(orbit.velocity - orbit.circular_velocity)
        yield equal(f"{burn}: difference from that of the circular orbit (m/s)", 0, excess_m_s, 1e-3)
    else:
        a, e = orbit.semi_major_axis_km, size(orbit.eccentricity)
        yield equal(keys.name("altitude_km"), low, a * (1 - e) - radius_km)
        yield equal(keys.name("apoapsis_altitude_km"), high, a * (1 + e) - radius_km, 0.1 + 1e-6 * high)
    if not any(key in keys for key in ("inclination_deg", "node_deg", "periapsis_argument_deg")):
        return
    pole, tolerance = equator(flight, body, t)
    tilt = orbit.inclination_deg(pole)
    if "inclination_deg" in keys:
        yield ends.inclination(keys.name("inclination_deg"), keys.number("inclination_deg"), tilt, tolerance)
    zero = np.cross(Z, pole) if size(np.cross(Z, pole)) > 1e-10 else np.eye(3)[0]
    zero, line = zero / size(zero), np.cross(pole, orbit.momentum)
    if min(tilt, 180 - tilt) < 2 * tolerance:  # an equatorial orbit has its node wherever the mission puts it
        node = math.radians(keys.number("node_deg", 0.0))
        line, tolerance = math.cos(node) * zero + math.sin(node) * np.cross(pole, zero), 4 * tolerance
    else:
        tolerance *= 3 + 1 / math.sin(math.radians(tilt))
    angles = {
        "node_deg": math.degrees(math.atan2(np.cross(zero, line) @ pole, zero @ line)),
        "periapsis_argument_deg": orbit.ahead_deg(line, orbit.eccentricity),
    }
    for key, measured in angles.items():
        if key in keys:
            yield equal(keys.name(key), keys.number(key), measured, tolerance, cycle=360)


def _entry(flight: Flight, keys: Keys, t: float, state: Floats) -> Items:
    body = body_of(flight, keys.text("body"))
    flown = ends.conic(flight, body, t, state)
    yield equal(keys.name("altitude_km"), keys.number("altitude_km"), flown.distance_km - flight.space.radius_km(body))
    yield equal(keys.name("flight_path_angle_deg"), keys.number("flight_path_angle_deg"), flown.flight_path_angle_deg)
    place = None
    if body == "earth" and flight.record.model.get("frame") == "J2000":
        place = _earth_fixed(t, flown.position)
    if "latitude_deg" in keys:
        pole, tolerance = equator(flight, body, t) if place is None else Equator(Z, _GROUND_DEG)
        latitude = 90 - angle_deg(flown.position if place is None else place, pole)
        yield equal(keys.name("latitude_deg"), keys.number("latitude_deg"), latitude, tolerance)
    if "longitude_deg" in keys:
        longitude = None if place is None else math.degrees(math.atan2(place[1], place[0]))
        yield equal(keys.name("longitude_deg"), keys.number("longitude_deg"), longitude, _GROUND_DEG, cycle=360)


def _earth_fixed(t: float, position: Floats) -> Floats:
    """By the IAU's precession of 1976 and its mean sidereal time of 1982."""
    from scipy.spatial.transform import Rotation

    with locked() as spice:
        days = (t - spice.deltet(t, "ET")) / DAY_S
    powers = (days / 36_525) ** np.array([1, 2])
    zeta, theta, z = np.array([[2306.2181, 0.30188], [2004.3109, -0.42665], [2306.2181, 1.09468]]) @ powers / 3600
    sidereal = 280.46061837 + 360.98564736629 * days + 0.000387933 * powers[1]
    return np.asarray(Rotation.from_euler("zyz", [zeta, -theta, z - sidereal], degrees=True).apply(np.array(position)))


def _planet(flight: Flight, keys: Keys, t: float, state: Floats) -> Items:
    name = keys.text("body")
    if not flight.space.dated:
        raise Unmeasurable(keys.name("body"), "a model with dates")
    if "elements" in keys:
        own = _on_model_axes(flight, "ECLIPJ2000", conic_state(keys.table("elements"), t))
        own = own + body_states("SUN", flight.record.model, np.array(t))
    else:
        own = body_states(bodies.body(name).spice_name, flight.record.model, np.array(t))
    yield at_most(f"{keys.name('body')}: distance from it (km)", 0, size((state - own)[:3]), 1.0)
    yield at_most(keys.name("max_v_inf_km_s"), keys.number("max_v_inf_km_s", 0.0), size((state - own)[3:]))


def _libration_orbit(flight: Flight, keys: Keys, joint: int, state: Floats) -> Items:
    manifold = bool(joint) and keys.word("insertion", ("orbit", "manifold"), "orbit") == "manifold"
    if keys.text("family", "halo").lower() == "lissajous":
        yield from _lissajous(flight, keys, joint, state, manifold)
        return
    if "torus" in keys:
        yield from _torus(flight, keys, joint, state, manifold)
        return
    # The measures of an orbit take its period, as a first guess, from a summary of that orbit alone.
    claim = keys.prefix.replace(".", "_") + "period_days"
    summary = {"period_days": flight.claim(claim), "phase": flight.claim("phase") if joint and not manifold else None}
    own = replace(flight, record=replace(flight.record, summary=summary), audited=set())
    for item in _periodic(own, keys, joint, state, manifold):
        yield replace(item, name=f"summary.{claim}") if item.name == "summary.period_days" else item
    flight.audited.update(claim if key == "period_days" else key for key in own.audited)


def _periodic(flight: Flight, keys: Keys, joint: int, state: Floats, manifold: bool) -> Items:
    asked, t, later = libration.request(keys), flight.joints[joint], 0.0
    if not joint:
        found = yield from libration.state_on_orbit(flight, asked, t, state, -1)
    elif not manifold:
        found = yield from libration.arc_on_orbit(flight, asked)
        yield from found.phase_figure("phase", t, state)
    else:
        system, path = asked.system, flight.paths[-1]
        seed = _last(path, libration.last_period(flight, system, path))
        found = yield from libration.target(flight, asked, seed)
        yield at_least("revolutions on the orbit", 1, seed.duration / found.period, 1e-3)
        yield from found.follows(seed, "the last revolution", _wound_on_km(system))
        yield from found.figures()
        t, state, later = flight.joints[-1], flight.after(-1), path.duration / found.period
    if "phase" in keys:
        measured = found.phase(t, state, keys.number("phase") + later) - later
        tolerance = max(found.phase_tolerance, 1e-3 * manifold)
        yield equal(keys.name("phase"), keys.number("phase") % 1, measured % 1, tolerance, cycle=1)


def _torus(flight: Flight, keys: Keys, joint: int, state: Floats, manifold: bool) -> Items:
    """The torus is proved from its invariant curve. The summary says where on it the burn is, and that is measured."""
    asked, t, prefix = libration.request(keys), flight.joints[joint], keys.prefix.replace(".", "_")
    orbit = yield from tori.given_orbit(flight, asked, prefix)
    torus = yield from tori.invariant_torus(flight, keys.table("torus"), orbit, f"{prefix}torus", prefix)
    claims = [f"{prefix}torus.{key}" for key in ("angle_rad", "phase")]
    angle, phase = (tori.claimed_place(flight, key) for key in claims)
    flight.audited.update(claims)
    if "phase" in keys:
        yield equal(keys.name("phase"), keys.number("phase") % 1, phase % 1, 1e-5, cycle=1)
    name, period = keys.name("torus"), torus.period * asked.system.time_s / flight.space.time_s
    if orbit.exact and not manifold:
        apart = state - torus.along(angle, np.array([phase * torus.period]))[0]
        km, m_s = size(apart[:3]) * flight.space.length_km, size(apart[3:]) * flight.space.speed_m_s
        allowed_m_s = 1e-3 + 10 * keys.table("torus").number("tolerance", 1e-10) * flight.space.speed_m_s
        yield at_most(f"{name}: distance of the burn from it (km)", 0, km, reflight.POSITION_LIMIT_KM)
        yield at_most(f"{name}: difference from its velocity (m/s)", 0, m_s, allowed_m_s)
    if joint:
        yield at_least("revolutions on the orbit", 1, flight.paths[-1].duration / period, 1e-5)
        path, what = _last(flight.paths[-1], period) if manifold else flight.paths[-1], "the last revolution"
    elif orbit.exact:
        return
    else:
        path, what = _flown_back(flight, t, state, period), "a revolution before the burn"
    slack_km = manifold * _wound_on_km(asked.system)
    yield tori.follows(f"{name}: distance of {what} from it (km)", orbit, torus, (angle, phase, t), path, slack_km)


def _wound_on_km(system: System) -> float:
    return float(_WOUND_ON * system.length_km * (system.mu / 3) ** (1 / 3))


def _flown_back(flight: Flight, t: float, state: Floats, duration: float) -> Path:
    sizes = np.abs(flight.record.trajectory.states).reshape(-1, 2, 3).max(axis=(0, 2))
    times = np.linspace(-duration, 0, 600)
    return Path(t + times, reflight.fly(flight.forces, t, state, -duration, sizes, 1e-13).sol(times).T)


def _last(path: Path, duration: float) -> Path:
    times = np.linspace(max(path.times[-1] - duration, path.times[0]), path.times[-1], 600)
    return Path(times, path.at(times))


def _lissajous(flight: Flight, keys: Keys, joint: int, state: Floats, manifold: bool) -> Items:
    """One revolution stays about the point and has the amplitudes, which vary from one revolution to the next."""
    system, t = system_of(keys), flight.joints[joint]
    point = Collinear(system.mu, keys.word("point", ("L1", "L2", "L3")))
    period = math.tau / point.modes[0][1] * system.time_s / flight.space.time_s
    if joint:
        yield at_least("revolutions on the orbit", 1, flight.paths[-1].duration / period, 1e-5)
        path = _last(flight.paths[-1], period) if manifold else flight.paths[-1]
    else:
        path = _flown_back(flight, t, state, period)
    states = flight.space.in_pair_frame(system.bodies, system.mu, path)[0]
    (ay, az), gamma_km = (keys.number(key) for key in ("ay_km", "az_km")), point.gamma * system.length_km
    stray, shift_km = _strays(flight, system)
    apart_km = np.abs(states[:, 0] - point.x).max() * system.length_km
    width_km = (0.55 + stray) * ay + (ay**2 + az**2) / gamma_km + shift_km
    yield at_most(f"{keys.name('point')}: greatest distance from it along x (km)", 0, apart_km, width_km)
    for key, axis, wanted, coupling in (("ay_km", 1, ay, az**2 + 0.2 * ay**2), ("az_km", 2, az, ay * az)):
        tolerance = (0.01 + stray) * wanted + 0.3 * coupling / gamma_km + 0.1 * stray * max(ay, az) + shift_km
        yield equal(keys.name(key), wanted, np.abs(states[:, axis]).max() * system.length_km, tolerance)
    if "phase" in keys:
        row = 0 if joint else -1
        a3, a4 = point.amplitudes(states[row])[2:4]
        turns = (path.times[row] - t) / period
        measured = math.atan2(-a4, a3) / math.tau - 0.5 * (point.point != "L2") - turns
        # The phase is that of the linear motion, from which a large orbit drifts.
        tolerance = 0.005 + stray + shift_km / ay + 0.3 * (ay**2 + az**2) / (ay * gamma_km)
        yield equal(keys.name("phase"), keys.number("phase") % 1, measured % 1, tolerance, cycle=1)


def _strays(flight: Flight, system: System) -> tuple[float, float]:
    """The share of its size, and the distance, by which forces beyond the CR3BP's may move an orbit."""
    if (kind := flight.record.model["type"]) in _LISSAJOUS_STRAY:
        return _LISSAJOUS_STRAY[kind], 1e-3 * system.length_km * (kind != "cr3bp")
    push_km = 1e-3 * SOLAR_PRESSURE_N_M2 * flight.forces.area_to_mass_m2_kg * system.time_s**2
    return 1.5 * libration.ECCENTRICITIES.get(system.bodies[1], 0.1), 1e-5 * system.length_km + push_km
