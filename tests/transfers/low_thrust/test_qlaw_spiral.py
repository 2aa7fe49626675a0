"""The spiral to a libration orbit under the Q-law."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import nonkepler as nk
from nonkepler._kernels.spline import midpoint_errors
from nonkepler.core.constants import RADIUS_KM
from nonkepler.missions.schema.reading import check_mission
from nonkepler.transfers.low_thrust.route import AXIS, NODE, SIZE, SPIRAL
from nonkepler.transfers.low_thrust.solve import make_route
from nonkepler.transfers.low_thrust.steering import Ending, spin
from nonkepler.verify.audit import audit
from tests.verify.samples import changed

ENGINE = {"mass_kg": 400, "max_thrust_n": 0.4, "isp_s": 1600}
LUNAR = {
    "kind": "low-thrust-transfer",
    "spacecraft": ENGINE,
    "start": {"body": "moon", "periapsis_altitude_km": 2000, "apoapsis_altitude_km": 6000, "inclination_deg": 20},
    "orbit": {"system": "earth-moon", "point": "L1", "branch": "south", "az_km": 15_000},
    "qlaw": {"min_effectivity": 0.5, "inclination_deg": 5, "thrust_in_eclipse": False, "epoch": "2028-01-01"},
}
SOLAR = LUNAR | {
    "start": {"body": "earth", "periapsis_altitude_km": 50_000},
    "orbit": {"system": "sun-earth", "point": "L2", "az_km": 200_000},
    "qlaw": {"thrust_in_eclipse": False},
}


@pytest.fixture(scope="module")
def lunar():
    return nk.run(LUNAR, threads=1)


def spiral(model, start, law, axis_km):
    """A route, and the plan of one spiral out to this semi-major axis."""
    route, plans = (
        make_route(start, nk.halo(model, "L1", az_km=15_000), nk.Thruster(**ENGINE), law),
        np.zeros((1, SIZE)),
    )
    plans[0, [AXIS, NODE]] = axis_km / model.length_km, 1
    assert route.fly_spirals(plans) == [Ending.FLYING]
    return route, plans


def test_the_spiral_coasts_turns_its_plane_and_waits_out_eclipses(lunar):
    *arcs, last, _ = lunar.trajectory.arcs
    assert lunar.verified
    assert {arc.label for arc in arcs} == {"spiral", "coast", "eclipse"}
    assert all(arc.accelerations.any() == (arc.label == "spiral") for arc in arcs)
    r = last.states[0, :3] - [1 - nk.EARTH_MOON.mu, 0, 0]
    normal = np.cross(r, last.states[0, 3:] + spin(r))
    assert np.degrees(np.arccos(normal[2] / np.linalg.norm(normal))) == pytest.approx(5, abs=1)
    assert lunar.summary["spiral_thrust_days"] < lunar.summary["spiral_days"]


@pytest.mark.parametrize(
    ("key", "value", "item"),
    [
        ("inclination_deg", 8, "inclination_deg"),
        ("tolerance_deg", 1e-4, "tolerance_deg"),
        ("epoch", "2028-01-03", "thrust_in_eclipse"),
    ],
)
def test_the_audit_fails_a_changed_requirement_by_name(lunar, key, value, item):
    failures = audit(
        replace(lunar._record, mission=changed(dict(lunar._record.mission), ("qlaw", key), value))
    ).failures
    assert any(failure.startswith(f"qlaw.{item}") for failure in failures)


def test_with_no_coasts_and_no_plane_it_is_the_plain_spiral():
    """Far above the surface both laws thrust along the velocity, though their kernels fly in different frames."""
    start = nk.SpiralStart("moon", periapsis_altitude_km=4000, apoapsis_altitude_km=6000, inclination_deg=40)
    route, plans = spiral(nk.EARTH_MOON, start, nk.QLaw(), 12_000)
    plain = replace(route, qlaw=None).handovers(plans)
    assert route.handovers(plans) == pytest.approx(plain, abs=2e-4)  # the Q-law eases off a little near its target
    assert (
        pickle.loads(pickle.dumps(replace(route, qlaw=replace(route.qlaw, handovers={})))).handovers(plans)
        == route.handovers(plans)
    ).all()


def test_coasting_reaches_the_same_energy_later_with_less_propellant():
    start = nk.SpiralStart("moon", periapsis_altitude_km=500, apoapsis_altitude_km=6000)
    (steady, early), (coasting, late) = (
        spiral(nk.EARTH_MOON, start, nk.QLaw(min_effectivity=share), 12_000) for share in (0, 0.6)
    )
    assert late[0, SPIRAL] > early[0, SPIRAL]
    assert 1 - coasting.handovers(late)[0, 6] < 0.85 * (1 - steady.handovers(early)[0, 6])


def test_an_eclipse_on_a_circle_lasts_as_long_as_the_penumbra_is_wide():
    start = nk.SpiralStart("earth", periapsis_altitude_km=20_000)
    route, plans = spiral(nk.SUN_EARTH, start, nk.QLaw(thrust_in_eclipse=False), 28_000)
    dark = next(leg for leg in route.qlaw.legs(route.starts(plans)[0], plans[0, AXIS]) if leg.label == "eclipse")
    ends = dark.states[[0, -1], :3] * nk.SUN_EARTH.length_km
    half = np.arcsin(RADIUS_KM["earth"] / np.linalg.norm(ends, axis=1)) + RADIUS_KM["sun"] / nk.SUN_EARTH.length_km
    assert np.arctan2(ends[:, 1], ends[:, 0]) == pytest.approx([-half[0], half[1]], abs=5e-4)


def test_the_moons_spiral_stops_thrusting_for_a_lunar_eclipse():
    """That of 31 December 2028 is total. A polar orbit that faces the Sun meets no shadow of the Moon's own."""
    start = nk.SpiralStart("moon", periapsis_altitude_km=3000, inclination_deg=90)
    law = nk.QLaw(thrust_in_eclipse=False, epoch="2028-12-31 06:00")
    route, plans = spiral(nk.EARTH_MOON, start, law, 6000)
    (dark,) = [leg for leg in route.qlaw.legs(route.starts(plans)[0], plans[0, AXIS]) if leg.label == "eclipse"]
    first, last = 6 + dark.times[[0, -1]] * nk.EARTH_MOON.time_s / 3600
    assert 11.5 < first < 16.9 < last < 22


def test_an_optimal_arc_may_not_cross_a_shadow():
    start = nk.SpiralStart("earth", periapsis_altitude_km=200_000)
    route, _ = spiral(nk.SUN_EARTH, start, nk.QLaw(thrust_in_eclipse=False), 1e5)
    for height_km, allowed in ((0, False), (7000, False), (8000, True)):  # the penumbra's radius there is 7,400 km
        position = np.array([200_000, -9000, height_km]) / nk.SUN_EARTH.length_km
        arc = np.concatenate([position, [0, 0.05, 0, 1], [0, 0, 0, 0, 1, 0, 1]])
        assert route.qlaw.allows(route.craft, arc, 0.3, 0.003) == allowed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_any_start_reaches_its_halo_in_sunlight(seed):
    rng = np.random.default_rng(seed)
    system, body, altitude_km, az_km = [
        ("sun-earth", "earth", 60_000, 300_000), ("sun-mars", "mars", 25_000, 200_000),
        ("earth-moon", "moon", 3000, 20_000),
    ][seed % 3]  # fmt: skip
    model, low = nk.system(system), altitude_km * rng.uniform(0.6, 1)
    start = nk.SpiralStart(
        body,
        periapsis_altitude_km=low,
        apoapsis_altitude_km=low * rng.uniform(1, 2),
        inclination_deg=rng.uniform(0, 60),
    )
    law = nk.QLaw(
        min_effectivity=rng.uniform(0, 0.5),
        inclination_deg=rng.uniform(0, 30) if seed % 2 else None,
        thrust_in_eclipse=False,
        epoch=rng.uniform(8e8, 1e9) if body == "moon" else None,
    )
    halo = nk.halo(model, str(rng.choice(["L1", "L2"])), az_km=az_km * rng.uniform(0.5, 1))
    found = nk.verify(nk.powered_transfer(start, halo, nk.Thruster(**ENGINE), qlaw=law, threads=1))
    assert found.passed
    assert any(item.name.startswith("qlaw.thrust_in_eclipse") for item in found.items)


@pytest.mark.slow
def test_more_time_saves_propellant_on_the_last_arc_too():
    result = nk.run(SOLAR | {"objective": "propellant", "max_flight_time_days": 120}, threads=1)
    assert result.verified
    assert result.summary["propellant_kg"] < 0.95 * result.summary["quickest_propellant_kg"]


@pytest.mark.parametrize(
    ("mission", "keys", "words"),
    [
        (LUNAR, {"thrust_in_eclipse": False}, "qlaw.epoch is missing"),
        (LUNAR, {"epoch": "2028-01-01"}, "qlaw.epoch only places the Sun"),
        (SOLAR, LUNAR["qlaw"], "qlaw.epoch does not apply"),
        (LUNAR, {"min_effectivity": 1}, "qlaw.min_effectivity = 1 is out of range"),
        (LUNAR, {"inclination_deg": -3}, "qlaw.inclination_deg = -3 is out of range"),
        (LUNAR, {"thrust_in_eclipse": False, "epoch": "3000-01-01"}, "cover"),
    ],
)
def test_bad_input(mission, keys, words):
    with pytest.raises(nk.InputError, match=words):
        check_mission(mission | {"qlaw": keys})


def test_only_an_engine_takes_a_law():
    start, halo = nk.SpiralStart("earth", periapsis_altitude_km=50_000), nk.halo(nk.SUN_EARTH, "L1", az_km=120_000)
    with pytest.raises(nk.InputError, match="not a sail"):
        nk.powered_transfer(start, halo, nk.IdealSail(characteristic_accel_m_s2=1e-3), qlaw=nk.QLaw())
    with pytest.raises(nk.InputError, match="give a QLaw"):
        nk.powered_transfer(start, halo, nk.Thruster(**ENGINE), qlaw=0.5)


@pytest.mark.parametrize("cells", [3, 4, 50])
def test_rows_are_judged_by_the_spline_that_scipy_flies(cells):
    rng = np.random.default_rng(cells)
    rows = np.column_stack([np.cumsum(10 ** rng.uniform(-2, 0, 2 * cells + 1)), rng.normal(size=(2 * cells + 1, 3))])
    between = CubicSpline(rows[::2, 0], rows[::2, 1:])(rows[1::2, 0])
    assert midpoint_errors(rows) == pytest.approx(np.linalg.norm(between - rows[1::2, 1:], axis=1), rel=1e-9)
