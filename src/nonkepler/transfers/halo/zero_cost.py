"""Zero-cost transfers: the arcs of a stable manifold whose first periapsis lies on a parking orbit (Li 2009, 2.1).

The arcs form a curve, which is sampled until no root can hide between neighbors: until neither the angular momentum
at periapsis nor the pass by the Moon changes much from one arc to the next.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.workers import Arrays, Workers, choose_workers
from nonkepler.dynamics import requests
from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.dynamics.events import Apsis
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.targeting.orbit_target import OrbitTarget, end_keys, ends
from nonkepler.targeting.parking import ParkingOrbit
from nonkepler.transfers.halo.transfer import Transfer, obstacles

MOST_DAYS = 5000
_FIRST_ARCS, _MOST_ARCS, _CHUNK = 1000, 400_000, 1000
_HALVINGS = 22
_GATE = 0.35  # of the orbit's distance: a periapsis further out than this does not end an arc
_MOON_GATE_KM = 150_000.0
_ALTITUDE_TOL_KM = 0.05


@dataclass(frozen=True, eq=False)
class ManifoldSide:
    """One side of a manifold, as a curve with a parameter from 0 to 1.

    With one offset, the curve runs along the revolution about the target's arrival. With two, it runs from one to the
    other at the arrival itself.
    """

    target: OrbitTarget
    center: BodyFrame
    offsets: tuple[float, ...]
    longest: float

    def places(self, shares: Floats) -> tuple[Floats, Floats]:
        """The time and the signed offset at which each arc meets the orbit."""
        if len(self.offsets) == 1:
            return self.target.arrival + (shares - 0.5) * self.target.period, np.full(len(shares), self.offsets[0])
        return np.full(len(shares), self.target.arrival), self.offsets[0] * (
            self.offsets[1] / self.offsets[0]
        ) ** shares

    def fly(self, shares: Floats) -> Arrays:
        """Each arc's periapsis, NaN where it has none, and its place from the Moon at its closest pass, if any."""
        model, center = self.target.model, self.center
        times, offsets = self.places(shares)
        reach = float(np.linalg.norm(self.target.state[:3] - center.position))
        moon = self.target.moon
        passes = [] if moon is None else [Apsis(moon.name, direction=1, within=_MOON_GATE_KM, count=None)]
        events = [Apsis(center.body, direction=1, within=_GATE * reach), *passes, *obstacles(model, center)]
        starts = self.target.on_manifold(times, offsets)
        flights = model.propagate_many(starts, np.column_stack([times, times - self.longest]), events=events)
        from_moon = np.full((len(shares), 3), np.nan)
        if moon is not None:
            # An arc that strikes the Moon has its last place for a pass, so that the edges of the disc are found.
            hits, lunar = flights.hits, flights.hits.events > 0
            places = hits.states[lunar, :3] - model.body_states(moon.name, hits.times[lunar])[:, :3]
            farthest_first = np.argsort(-np.linalg.norm(places, axis=1))
            from_moon[hits.members[lunar][farthest_first]] = places[farthest_first]
        periapses = np.where((flights.stopped_by == 0)[:, None], flights.final_states, np.nan)
        return {"starts": starts, "times": flights.final_times, "periapses": periapses, "from_moon": from_moon}

    def distances(self, arcs: Arrays) -> Floats:
        return np.asarray(np.linalg.norm(arcs["periapses"][:, :3] - self.center.position, axis=1))


@dataclass(frozen=True, eq=False)
class Scan:
    """Every arc of a tube that was flown, in order: its parameter and its periapsis distance, NaN where it has none."""

    tube: ManifoldSide
    shares: Floats = field(repr=False)
    distances: Floats = field(repr=False)
    transfers: list[Transfer]


def zero_cost_transfers(
    orbit: PeriodicOrbit,
    parking: ParkingOrbit,
    *,
    model: EphemerisModel | None = None,
    arrival: float | None = None,
    phase: float = 0.0,
    phase_epoch: float | None = None,
    offset_km: float | tuple[float, float] = 200.0,
    max_flight_time_days: float | None = None,
    max_days: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> list[Transfer]:
    """Find every transfer along the stable manifold, which needs no insertion burn.

    Parameters
    ----------
    orbit, parking
        The two ends. The manifold fixes the inclination, which in the CR3BP is to the plane of the two bodies.
    model, arrival
        An ephemeris model about the parking orbit's body, and the epoch of arrival. With no model the transfer is in
        the orbit's CR3BP.
    phase, phase_epoch
        The orbit's phase as a fraction of its period, at `phase_epoch` or else at the arrival.
    offset_km
        How far from the orbit a transfer ends, along the stable direction. With one offset, it may end anywhere in the
        revolution about `arrival`. With a least and a greatest, it ends at `arrival` and `phase` exactly.
    max_flight_time_days
        The longest flight. By default it is one and a half periods.
    max_days
        Another name for `max_flight_time_days`.
    threads, executor
        Where the manifold is flown. The answer does not depend on them.

    Returns
    -------
    list of Transfer
        The one with the cheapest departure is first.

    Raises
    ------
    ConvergenceError
        If there is none. It gives the nearest miss.

    Examples
    --------
    >>> found = nk.zero_cost_transfers(nk.halo(nk.SUN_EARTH, "L1", az_km=500_000), nk.ParkingOrbit(200))
    >>> found[0].insertion_m_s
    0.0
    """
    target, center = ends(orbit, parking, model, arrival, checks.number("phase", phase), phase_epoch)
    name, longest = requests.longest_flight(max_flight_time_days, "max_days", max_days)
    longest = None if longest is None else checks.number(name, longest, above=0, at_most=MOST_DAYS)
    found = cheapest_first(
        scans(target, center, parking, offset_km, longest, choose_workers(threads, executor)), parking
    )
    dates = {"arrival": requests.date(arrival), "phase_date": requests.date(phase_epoch)}
    offsets = {"offset_range_km" if np.ndim(offset_km) else "offset_km": offset_km}
    request = requests.given(kind="zero-cost-transfer", phase=phase, max_flight_time_days=longest, **dates, **offsets)
    return [replace(one, _request=request | end_keys(target, parking, center)) for one in found]


def scans(
    target: OrbitTarget,
    center: BodyFrame,
    parking: ParkingOrbit,
    offset_km: float | tuple[float, float],
    max_days: float | None,
    workers: Workers,
) -> list[Scan]:
    """Of the side toward the smaller body, and of the other."""
    if parking.inclination_deg is not None or parking.flight_path_angle_deg:
        key = "flight_path_angle_deg" if parking.inclination_deg is None else "inclination_deg"
        raise InputError(f"parking.{key} cannot be chosen, since the manifold fixes it; leave it out")
    sizes = [checks.number("offset_km", size, above=0) for size in checks.array("offset_km", offset_km).ravel()]
    if len(sizes) != 1 and not (len(sizes) == 2 and sizes[0] < sizes[1]):
        raise InputError(f"offset_km = {offset_km!r} is not valid; give one distance, or a least and a greatest")
    period_days = target.orbit.period_days
    days = 1.5 * period_days if max_days is None else max_days
    found = []
    for side, name in ((1, "near"), (-1, "far")):
        offsets = tuple(side * size / center.length_km for size in sizes)
        tube = ManifoldSide(target, center, offsets, days * DAY_S / center.time_s)
        found.append(_scan(tube, center.distance(parking.altitude_km), workers, f"Scanning the {name} side"))
    return found


def cheapest_first(found: list[Scan], parking: ParkingOrbit) -> list[Transfer]:
    if transfers := [transfer for scan in found for transfer in scan.transfers]:
        return sorted(transfers, key=lambda transfer: transfer.departure_m_s)
    center, distances = found[0].tube.center, np.concatenate([scan.distances for scan in found])
    altitudes = (distances[np.isfinite(distances)] - center.radius) * center.length_km
    if not len(altitudes):
        cause = f"none of its {len(distances):,} arcs passes {center.body.title()} in time; allow a longer flight"
    else:
        nearest = altitudes[np.abs(altitudes - parking.altitude_km).argmin()]
        cause = f"the nearest periapsis of {len(distances):,} arcs is at an altitude of {nearest:,.0f} km"
        cause += "; give a higher parking orbit or a larger halo, or design a two-impulse transfer"
    raise ConvergenceError(f"the stable manifold does not meet the parking orbit: {cause}", found)


def _scan(tube: ManifoldSide, radius: float, workers: Workers, label: str) -> Scan:
    from scipy.optimize.elementwise import find_root

    tube.fly(np.zeros(1))  # builds the orbit once, before the workers share it
    shares, new = np.empty(0), np.linspace(0, 1, _FIRST_ARCS + 1)
    parts: list[Arrays] = []
    for level in range(_HALVINGS + 1):
        if len(shares) + len(new) > _MOST_ARCS:
            raise ConvergenceError(
                f"the manifold is too tangled to resolve with {_MOST_ARCS:,} arcs; allow a shorter flight"
            )
        chunks = np.array_split(new, math.ceil(len(new) / _CHUNK))
        parts += workers.map(f"{label}, pass {level + 1}", tube.fly, chunks)
        shares = np.append(shares, new)
        order = np.argsort(shares)
        arcs = {key: np.concatenate([part[key] for part in parts])[order] for key in parts[0]}
        ordered = shares[order]
        if not len(new := ((ordered[:-1] + ordered[1:]) / 2)[_unresolved(tube, arcs, radius)]):
            break
    distances = tube.distances(arcs)
    crossed = (distances[:-1] - radius) * (distances[1:] - radius) < 0
    transfers = []
    if crossed.any():
        brackets = ordered[:-1][crossed], ordered[1:][crossed]
        roots = find_root(partial(_excess_km, tube, radius), brackets, tolerances={"fatol": 1e-4})
        # A sign also changes where the first periapsis jumps from one pass to another; that is no root.
        transfers = [_transfer(tube, share) for share in roots.x[np.abs(roots.f_x) <= _ALTITUDE_TOL_KM]]
    return Scan(tube, read_only(ordered), read_only(distances), transfers)


def _excess_km(tube: ManifoldSide, radius: float, shares: Floats) -> Floats:
    return (tube.distances(tube.fly(shares.ravel())).reshape(shares.shape) - radius) * tube.center.length_km


def _unresolved(tube: ManifoldSide, arcs: Arrays, radius: float) -> NDArray[np.bool_]:
    """Which intervals between neighbors could hide a root."""
    momenta = np.cross(*tube.center.relative(arcs["periapses"])) / math.sqrt(2 * tube.center.gm * radius)
    change, room = np.linalg.norm(np.diff(momenta, axis=0), axis=1), np.abs(np.sqrt(tube.distances(arcs) / radius) - 1)
    swerves = change > np.maximum((room[:-1] + room[1:]) / 2, 0.01)
    edges = np.isnan(room[:-1]) != np.isnan(room[1:])
    passes = np.linalg.norm(arcs["from_moon"], axis=1)
    moved, closer = np.linalg.norm(np.diff(arcs["from_moon"], axis=0), axis=1), np.fmin(passes[:-1], passes[1:])
    lunar = (moved > 0.3 * closer) | (np.isnan(moved) & (closer < 0.6 * _MOON_GATE_KM))
    return np.asarray(swerves | edges | lunar)


def _transfer(tube: ManifoldSide, share: float) -> Transfer:
    arc, target = tube.fly(np.array([share])), tube.target
    assert target.phase is not None
    start, end = float(arc["times"][0]), tube.places(np.array([share]))[0].item()
    phase = (target.phase + (end - target.arrival) / target.period) % 1
    if target.frame is None:
        start, end = 0.0, end - start
    own = replace(target, arrival=end, phase=phase, anchor=target.arrival if target.anchor is None else target.anchor)
    states = read_only(arc["periapses"][0]), read_only(arc["starts"][0]), read_only(np.zeros(3))
    return Transfer(own, tube.center, phase, start, end, *states)
