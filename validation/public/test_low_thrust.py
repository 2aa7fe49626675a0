"""Published low-thrust optima, and ESA's TOPS problems, all by one procedure with no guess. Every answer is audited.

tops_answers.csv records our answers. `python -m validation.public.test_low_thrust REFERENCE_FOLDER` writes it again.
"""

import csv
import json
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import nonkepler as nk
from nonkepler.cli import app
from nonkepler.core.constants import DAY_S, STANDARD_GRAVITY_M_S2, known_radii_km

ROOT, ANSWERS = Path(__file__).parents[2], Path(__file__).with_name("tops_answers.csv")
PROBLEMS = [(group, n) for group, count in {"twobody": 5, "mee": 9, "cr3bp": 14}.items() for n in range(count)]


def run_and_verify(mission, folder):
    """The summary that the command stores for a mission file, once `verify` has passed the folder."""
    for command in (["run", str(mission), "--out", str(folder / "out")], ["verify", str(folder / "out")]):
        done = CliRunner().invoke(app, command)
        assert done.exit_code == 0, done.output
    return json.loads((folder / "out" / "result.json").read_text())["summary"]


@pytest.mark.parametrize("name", ["earth-mars", pytest.param("earth-dionysus", marks=pytest.mark.slow)])
def test_published_optima_from_mission_files_with_no_count_of_revolutions(reference, tmp_path, name):
    cases = json.loads((reference / "published" / "low_thrust.json").read_text())
    case, mission = next(one for one in cases if one["name"] == name), ROOT / "data" / "designs" / f"{name}.toml"
    assert "revolutions =" not in mission.read_text()
    summary = run_and_verify(mission, tmp_path)
    assert summary["final_mass_kg"] == pytest.approx(case["final_mass_kg"], abs=0.01)
    assert summary["revolutions"] == case.get("revolutions", 0)
    assert max(summary["optimality"].values()) < 1e-5


@pytest.mark.parametrize("revolutions", [3, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 4, 5, None))])
def test_the_four_optima_to_venus_from_mission_files(reference, tmp_path, revolutions):
    cases = json.loads((reference / "tops" / "_tops_mee.json").read_text())
    published = {n + 1: cases[f"P{n}"]["solution_indirect"] for n in range(1, 5)}
    text = (ROOT / "examples" / "earth-venus-low-thrust.toml").read_text()
    mission = tmp_path / "mission.toml"
    mission.write_text(text.replace("revolutions = 3", f"revolutions = {revolutions}" if revolutions else ""))
    summary = run_and_verify(mission, tmp_path)
    assert summary["revolutions"] == (revolutions or max(published, key=published.get))
    assert summary["final_mass_kg"] == pytest.approx(published[summary["revolutions"]], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gto-geo", "gto-geo-least-time", "halo-to-halo-low-thrust", "gto-to-halo-qlaw"])
def test_the_examples_run_and_verify(tmp_path, name):
    summary = run_and_verify(ROOT / "examples" / f"{name}.toml", tmp_path)
    assert max(summary.get("optimality", {"none": 0}).values()) < 1e-5


def from_equinoctial(elements, mu):
    p, f, g, h, k, longitude = elements.T
    e, node, apse = np.hypot(f, g), np.arctan2(k, h), np.arctan2(g, f)
    return nk.Elements(p / (1 + e), e, 2 * np.arctan(np.hypot(h, k)), node, apse - node, longitude - apse).state(mu=mu)


def solve_tops(reference, group, number):
    """A problem's row of the record, and the published share of the mass that arrives, or 0 where there is none."""
    case = json.loads((reference / "tops" / f"_tops_{group}.json").read_text())[f"P{number}"]
    # The problems about the Earth have units of 1 but are in km, and the rest of those with units of 1 are in m.
    length_km, time_s = 1.0 if case.get("mu", 0) == 398601.877 else case["L"] / 1000, case["TIME"]
    mass_kg, ends, revolutions = case["m_s"] * case["MASS"], np.array([case["state_s"], case["state_f"]], float), None
    if group == "cr3bp":
        masses = length_km**3 / time_s**2 * np.array([1 - case["mu_cr3bp"], case["mu_cr3bp"]])
        radii = known_radii_km(("earth", "moon"), tuple(masses), length_km)
        model = nk.CR3BP.from_bodies(*masses, length_km, bodies=("earth", "moon"), radii_km=radii)
    else:
        model = nk.TwoBody("center", mu_km3_s2=case["mu"] * length_km**3 / time_s**2)
        if group == "mee":
            revolutions, ends = int((ends[1, 5] - ends[0, 5] + 1e-9) // math.tau), from_equinoctial(ends, case["mu"])
        ends = ends * np.repeat([length_km, length_km / time_s], 3)
    speed_m_s = 1000 * length_km / time_s
    thrust_n = case["max_thrust"] * case["MASS"] * speed_m_s / time_s
    craft = nk.Thruster(mass_kg=mass_kg, max_thrust_n=thrust_n, isp_s=case["veff"] * speed_m_s / STANDARD_GRAVITY_M_S2)
    days, row = (
        np.array(case["tof_bounds"]) * time_s / DAY_S,
        {"set": group, "problem": f"P{number}", "verified": False},
    )
    published = case.get("solution_indirect", 0) / case["m_s"]
    try:
        best = nk.optimal_thrust_transfer(
            model, *ends, craft, flight_time_days=days, revolutions=revolutions, threads=1
        )
    except nk.ConvergenceError:
        return row, published
    return row | {
        "verified": nk.verify(best).passed,
        "final_mass_ratio": round(best.final_mass_kg / mass_kg, 6),
        "delta_v_m_s": round(best.delta_v_m_s, 2),
        "flight_time_days": round(best.flight_time_days, 2),
        "revolutions": best.revolutions,
        "pontryagin_satisfied": best.optimality.satisfied,
    }, published


def recorded():
    rows = csv.DictReader(ANSWERS.read_text().splitlines())
    return {(row["set"], int(row["problem"][1:])): row for row in rows}


def test_the_record_lists_every_problem_and_has_25_verified_answers():
    assert list(recorded()) == PROBLEMS
    assert sum(row["verified"] == "True" for row in recorded().values()) >= 25


@pytest.mark.slow
def test_25_tops_problems_are_solved_as_well_as_recorded(reference):
    """In the CR3BP, rounding may lead the search to another of the many optima, so no single one is required."""
    reproduced = []
    for key, known in recorded().items():
        row, published = solve_tops(reference, *key)
        ratio = row.get("final_mass_ratio", 0)
        assert row["verified"] or not ratio, key
        assert ratio >= published - 1e-5, key
        if ratio and ratio >= float(known["final_mass_ratio"] or 0) - (1e-3 if key[0] == "cr3bp" else 1e-4):
            reproduced.append(key)
    assert len(reproduced) >= 25, set(PROBLEMS) - set(reproduced)


if __name__ == "__main__":
    answers = []
    for key in PROBLEMS:
        answers.append(solve_tops(Path(sys.argv[1]), *key)[0])
        print(*answers[-1].values(), flush=True)
    with ANSWERS.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(max(answers, key=len)), lineterminator="\n")
        writer.writeheader()
        writer.writerows(answers)
