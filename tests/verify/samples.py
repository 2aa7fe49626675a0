"""One quick mission of every kind, on inputs other than the papers', and the means to doctor its result."""

import copy
import json
from dataclasses import replace
from functools import cache

import numpy as np

import nonkepler as nk
from nonkepler.core.columns import format_table, parse_table
from nonkepler.io.result_folder import digest
from nonkepler.verify.audit import audit

SUN_EARTH = {"system": "sun-earth", "point": "L2", "branch": "south", "az_km": 300_000}
EARTH_MOON = {"system": "earth-moon", "point": "L2", "branch": "south", "az_km": 20_000}
ONE_ENERGY = {"system": "sun-earth", "jacobi": 3.00065}
FEW_BODIES = {"bodies": ["Sun", "Earth", "Moon"]}
TRANSFER = {"model": "cr3bp", "flight_time_days": 105, "parking": {"altitude_km": 300}, "orbit": SUN_EARTH}
VEHICLE = {"mass_kg": 300, "diameter_m": 1.6, "drag_coefficient": 1.3, "lift_to_drag": 0.3, "nose_radius_m": 0.5}
RENDEZVOUS = {"kind": "rendezvous", "body": "mars", "r0_km": 5000, "rf_km": 6000, "angle_rad": 13, "duration_s": 25_600}
ASSIST = {
    "kind": "gravity-assist", "isp_s": 3000, "max_accel_mm_s2": 1.5, "mass_kg": 800, "polish": 0,
    "max_flight_days": 2000, "max_arrival_v_inf_km_s": 9,
    "launch": {"body": "earth", "earliest": "2015-06-01", "latest": "2017-01-01", "v_inf_km_s": [0.5, 2]},
    "legs": [{"body": "mars", "flight_days": [150, 500]}, {"body": "jupiter", "flight_days": [500, 1300]}],
    "grid": {"launch_step_days": 15, "v_inf_step_km_s": 0.75, "direction_step_deg": 15, "turns": 11},
}  # fmt: skip
ROCK = {
    "body": "Rock", "flight_days": [300, 1300], "coast_from_au": 1.3, "coast_days": 40,
    "elements": {"semi_major_axis_au": 2.2, "eccentricity": 0.1, "inclination_deg": 3, "ascending_node_deg": 20,
                 "periapsis_argument_deg": 50, "epoch": "2016-01-01", "mean_anomaly_deg": 70},
}  # fmt: skip

PORKCHOP = {"kind": "porkchop", "departure": ["2031-01-01", "2031-09-01"], "flight_time_days": [400, 700],
            "revolutions": [1, 2], "step_days": 20, "origin": {"body": "earth"},
            "destination": {"body": "venus"}}  # fmt: skip

MISSIONS = {
    "orbit-raising": {"kind": "orbit-raising", "epoch": "2028-03-18", "thrust_in_eclipse": False,
                      "start": {"body": "earth", "periapsis_altitude_km": 15_000, "apoapsis_altitude_km": 22_000,
                                "inclination_deg": 9, "node_deg": 20, "periapsis_argument_deg": 50},
                      "target": {"altitude_km": 24_000, "inclination_deg": 6}, "forces": {"j2": True},
                      "spacecraft": {"mass_kg": 500, "max_thrust_n": 4, "isp_s": 2000}},
    "porkchop": PORKCHOP | {"max_c3_km2_s2": 40, "max_arrival_v_inf_km_s": 9},
    "porkchop of shapes": PORKCHOP | {"method": "hodographic", "max_accel_mm_s2": 2},
    "halo": {"kind": "halo", **EARTH_MOON},
    "halo by Richardson's amplitude": {"kind": "halo", "system": "sun-earth", "point": "L1", "richardson_az_km": 2e5},
    "periodic-orbit": {"kind": "periodic-orbit", "system": "custom", "gm1_km3_s2": 870, "gm2_km3_s2": 106,
                       "distance_km": 19_600, "family": "axial", "point": "L1", "branch": "south", "az_km": 2500},
    "family": {"kind": "family", "system": "saturn-titan", "family": "axial", "point": "L2"},
    "lissajous": {"kind": "lissajous", "system": "earth-moon", "point": "L1", "ay_km": 9000, "az_km": 4000,
                  "phase_xy": 0.2, "phase_z": 0.7, "revolutions": 3},
    "torus": {"kind": "torus", "orbit": EARTH_MOON, "amplitude_km": 4000, "angle_rad": 0.7, "revolutions": 1.5},
    "poincare-map": {"kind": "poincare-map", "system": "earth-moon", "point": "L1", "jacobi": 3.18, "curves": 1},
    "torus-connection": {"kind": "torus-connection", "grid": 24, "offset_km": 100,
                         "departure": {"orbit": ONE_ENERGY | {"point": "L1"}, "rotation_rad": 0.3745},
                         "arrival": {"orbit": ONE_ENERGY | {"point": "L2", "family": "vertical"},
                                     "rotation_rad": 0.4224}},
    "manifold-transfer": {"kind": "manifold-transfer", "departure": EARTH_MOON | {"point": "L1"}, "arrival": EARTH_MOON,
                          "offset_km": 50, "max_flight_time_days": 40, "min_altitude_km": 500, "starts": 2},
    "quasi-transfer": {"kind": "quasi-transfer", "epoch": "2031-05-01", "duration_days": 50, "starts": 40,
                       "departure": EARTH_MOON | {"point": "L1"}, "arrival": EARTH_MOON, "arrival_phase": 0.3,
                       "offset_km": 20, "forces": FEW_BODIES},
    "linear-motion": {"kind": "linear-motion", "system": "earth-moon", "point": "L2", "duration_days": 9,
                      "amplitudes_km": [5, -7, 20, 3, -4, 9]},
    "manifold": {"kind": "manifold", "manifold": "unstable", "side": "toward", "offset_km": 20, "duration_days": 30,
                 "within_km": 40_000, "arcs": 8, "orbit": EARTH_MOON | {"az_km": 50_000}},
    "manifold that misses": {"kind": "manifold", "manifold": "stable", "offset_km": 20, "duration_days": 40, "arcs": 4,
                             "body": "primary", "orbit": EARTH_MOON | {"point": "L1"}},
    "connection": {"kind": "connection", "system": "earth-moon", "jacobi": 3.15, "departure": "L1", "arrival": "L1",
                   "realm": "interior", "offset_km": 2, "duration_days": 150},
    "quasi-orbit": {"kind": "quasi-orbit", "epoch": "2031-05-01", "phase": 0.3, "revolutions": 1.2, "orbit": SUN_EARTH,
                    "forces": FEW_BODIES | {"area_to_mass_m2_kg": 0.02, "reflectivity": 1.4}},
    "quasi-manifold": {"kind": "quasi-manifold", "epoch": "2031-05-01", "phase": 0.3, "revolutions": 1, "arcs": 24,
                       "manifold": "stable", "offset_km": 20, "duration_days": 30, "within_km": 30_000,
                       "altitude_km": 3000, "orbit": EARTH_MOON, "forces": FEW_BODIES},
    "station-keeping": {"kind": "station-keeping", "epoch": "2031-05-01", "phase": 0.3, "duration_days": 16,
                        "interval_days": 4, "samples": 5, "orbit": EARTH_MOON, "forces": FEW_BODIES,
                        "errors": {"navigation_position_km": 1}},
    "halo-transfer": TRANSFER | {"kind": "halo-transfer", "arrival": "2030-06-01", "phase": 0.1,
                                 "phase_date": "2030-03-20",
                                 "parking": {"altitude_km": 300, "inclination_deg": 40, "flight_path_angle_deg": 5}},
    "halo-transfer in the ephemeris": TRANSFER | {"kind": "halo-transfer", "model": "ephemeris", "phase": 0.5,
                                                  "arrival": "2030-06-01", "method": "nlp"},
    "midcourse": TRANSFER | {"kind": "midcourse", "phase": 0.5, "burn_days": [5], "samples": 4,
                             "errors": {"launch_speed_m_s": 1}},
    "transfer": {
        "kind": "transfer", "model": "cr3bp", "flight_time_days": [4, 7], "effort": 0.15,
        "origin": {"body": "earth", "altitude_km": 300, "inclination_deg": 20},
        "flybys": [{"body": "moon", "min_altitude_km": 200, "max_altitude_km": 900}], "destination": EARTH_MOON,
    },
    "transfer-methods": TRANSFER | {"kind": "transfer-methods", "guesses": 1},
    "transfer-study": TRANSFER | {"kind": "transfer-study", "flight_time_days": [100, 110], "phase": 0.5,
                                  "first_departure": "2030-01-01", "last_departure": "2030-02-10", "step_days": 40},
    "zero-cost-transfer": {"kind": "zero-cost-transfer", "model": "cr3bp", "offset_km": 150, "max_days": 250,
                           "parking": {"altitude_km": 900}, "orbit": SUN_EARTH | {"az_km": 500_000}},
    "lunar-flyby": {"kind": "lunar-flyby", "max_days": 10, "starts": 2, "min_altitude_km": 200, "orbit": EARTH_MOON,
                    "parking": {"altitude_km": 300, "inclination_deg": 30}},
    "lunar-landing": {"kind": "lunar-landing", "max_days": 10, "starts": 2, "min_stay_days": 3, "orbit": EARTH_MOON,
                      "max_descent_days": 8, "lunar_orbit_altitude_km": 150, "parking": {"altitude_km": 300},
                      "site": {"latitude_deg": 20, "longitude_deg": -60}},
    "phasing-loops": {"kind": "phasing-loops", "swingby_after": "2031-03-01", "arrival": "2031-07-19", "phase": 0.47,
                      "max_loops": 1, "step_days": 1, "margin_m_s": 8, "parking": {"altitude_km": 300},
                      "orbit": SUN_EARTH | {"branch": "north", "az_km": 220_000}},
    "earth-moon-front": {"kind": "earth-moon-front", "max_flight_time_days": 3.2, "effort": 0.2,
                         "parking": {"altitude_km": 250}, "lunar_orbit": {"altitude_km": 500, "inclination_deg": 180}},
    "low-energy": {"kind": "low-energy", "earliest_departure": "2029-08-01", "candidates": 2, "forces": FEW_BODIES,
                   "parking": {"altitude_km": 250}, "lunar_orbit": {"altitude_km": 500, "inclination_deg": 30}},
    "low-energy to a halo": {"kind": "low-energy", "model": "bicircular", "earliest_departure": "2029-08-01",
                             "candidates": 2, "parking": {"altitude_km": 250}, "orbit": EARTH_MOON},
    "earth-return": {"kind": "earth-return", "model": "ephemeris", "epoch": "2031-05-01", "phase": 0.2, "max_burns": 2,
                     "window_days": 170, "max_flight_time_days": 230, "forces": FEW_BODIES | {"j2": True},
                     "orbit": SUN_EARTH, "interface": {"flight_path_angle_deg": -9, "altitude_km": 120},
                     "vehicle": VEHICLE, "descent": {"bank_deg": 70}},
    "earth-return in the CR3BP": {"kind": "earth-return", "model": "cr3bp", "orbit": SUN_EARTH, "window_days": 120,
                                  "interface": {"flight_path_angle_deg": -9, "inclination_deg": 50}},
    "entry": {"kind": "entry", "epoch": "2031-05-01", "vehicle": VEHICLE,
              "interface": {"speed_km_s": 10.5, "flight_path_angle_deg": -7, "latitude_deg": 30, "longitude_deg": -100,
                            "heading_deg": 60, "relative": True},
              "descent": {"range_km": 1300, "max_load_g": 18, "bank_nodes": 8, "final_altitude_km": 20}},
    "entry with a bank profile": {"kind": "entry", "interface": {"speed_km_s": 7.8, "flight_path_angle_deg": -4},
                                  "vehicle": {"ballistic_coefficient_kg_m2": 90, "lift_to_drag": 0.4,
                                              "nose_radius_m": 1},
                                  "descent": {"bank_times_s": [0, 90, 120], "bank_angles_deg": [20, 80, -60]}},
    "low-thrust-transfer": {"kind": "low-thrust-transfer", "max_flight_time_days": 60, "orbit": EARTH_MOON,
                            "spacecraft": {"mass_kg": 500, "max_thrust_n": 2, "isp_s": 2500, "propellant_kg": 200},
                            "start": {"body": "earth", "periapsis_altitude_km": 70_000, "apoapsis_altitude_km": 90_000,
                                      "inclination_deg": 5, "periapsis_argument_deg": 40, "node_deg": 10}},
    "sail-transfer": {"kind": "sail-transfer", "sail": {"characteristic_accel_m_s2": 0.002}, "orbit": SUN_EARTH,
                      "start": {"body": "earth", "periapsis_altitude_km": 120_000, "true_anomaly_deg": 30}},
    "log-spiral": {"kind": "log-spiral", "body": "mars", "r0_km": 9000, "q": -0.01, "duration_s": 50_000,
                   "speed_ratio": 0.95, "retrograde": True},
    "impulse-free": {"kind": "impulse-free", "body": "venus", "a0_km": 9000, "af_km": 12_000, "angle_rad": 20,
                     "e0": 0.03, "ef": 0.05},
    "rendezvous": RENDEZVOUS | {"max_accel_m_s2": 0.03, "rdot0_km_s": 0.01, "thetadotf_rad_s": 0.000446},
    "orbit-crossings": {"kind": "orbit-crossings", "revolutions": 4,
                        "shape": {"k0_au": 1.6, "k1": 0.6, "k2": 0.3, "phi_deg": -40},
                        "orbit": {"semi_major_axis_au": 2.2, "eccentricity": 0.2, "inclination_deg": 20,
                                  "ascending_node_deg": 30, "periapsis_argument_deg": 100}},
    "gravity-assist": ASSIST,
    "gravity-assist, refined": ASSIST | {"refine": {"max_thrust_n": 1.0}},
    "gravity-assist to a conic": ASSIST | {"legs": [ROCK]},
}  # fmt: skip


@cache
def result(name):
    return nk.run(MISSIONS[name], threads=1)


def failed(record):
    """The names of the items that fail."""
    return [item.name for item in audit(record).items if not item.passed]


def changed(table, path, value):
    """A copy of nested tables and lists, with one value replaced."""
    top = inner = copy.deepcopy(table)
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    return top


def doctored(name, part, path, value):
    """A sample's record, with one value of its mission, model or summary replaced."""
    record = result(name)._record
    return replace(record, **{part: changed(getattr(record, part), path, value)})


def with_arc(record, number, **fields):
    arcs = list(record.trajectory.arcs)
    arcs[number] = replace(arcs[number], **fields)
    return replace(record, trajectory=replace(record.trajectory, arcs=tuple(arcs)))


def rewrite(folder, document=None, columns=None):
    """Changes a saved result in place, and mends its checksum as a forger would."""
    stored = json.loads((folder / "result.json").read_text())
    if columns:
        table = {key: np.array(column) for key, column in parse_table((folder / "trajectory.csv").read_text()).items()}
        columns(table)
        (folder / "trajectory.csv").write_text(text := format_table(table))
        stored["files"]["trajectory.csv"] = digest(text.encode())
    if document:
        document(stored)
    (folder / "result.json").write_text(json.dumps(stored))
