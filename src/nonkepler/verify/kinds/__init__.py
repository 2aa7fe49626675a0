"""What each kind of mission asks, stated with the general measures of the package above."""

from collections.abc import Callable

from nonkepler.verify.flight import Flight
from nonkepler.verify.items import Items
from nonkepler.verify.kinds import (
    earth_return,
    files,
    front,
    gravity_assist,
    halo,
    lunar,
    optimal_thrust,
    orbit_raising,
    orbits,
    planar,
    porkchop,
    powered,
    station_keeping,
    tori,
    transfer,
)


def _transfer(flight: Flight) -> Items:
    return optimal_thrust.optimal_thrust(flight) if "spacecraft" in flight.mission else transfer.transfer(flight)


STATEMENTS: dict[str, Callable[[Flight], Items]] = {
    "check": files.check,
    "connection": orbits.connection,
    "earth-moon-front": front.earth_moon_front,
    "earth-return": earth_return.earth_return,
    "entry": earth_return.entry,
    "family": orbits.family,
    "gravity-assist": gravity_assist.gravity_assist,
    "halo": orbits.periodic_orbit,
    "halo-transfer": halo.halo_transfer,
    "impulse-free": planar.impulse_free,
    "linear-motion": orbits.linear_motion,
    "lissajous": orbits.lissajous,
    "log-spiral": planar.log_spiral,
    "low-energy": lunar.low_energy,
    "low-thrust-transfer": powered.low_thrust_transfer,
    "lunar-flyby": lunar.lunar_flyby,
    "lunar-landing": lunar.lunar_landing,
    "manifold": orbits.manifold,
    "manifold-transfer": tori.manifold_transfer,
    "midcourse": halo.halo_transfer,
    "orbit-crossings": planar.orbit_crossings,
    "orbit-raising": orbit_raising.orbit_raising,
    "periodic-orbit": orbits.periodic_orbit,
    "phasing-loops": lunar.phasing_loops,
    "porkchop": porkchop.porkchop,
    "poincare-map": tori.poincare_map,
    "quasi-manifold": orbits.quasi_manifold,
    "quasi-orbit": orbits.quasi_orbit,
    "quasi-transfer": tori.quasi_transfer,
    "rendezvous": planar.rendezvous,
    "sail-transfer": powered.sail_transfer,
    "station-keeping": station_keeping.station_keeping,
    "torus": tori.torus,
    "torus-connection": tori.torus_connection,
    "transfer": _transfer,
    "transfer-methods": halo.halo_transfer,
    "transfer-study": halo.transfer_study,
    "zero-cost-transfer": halo.zero_cost_transfer,
}
