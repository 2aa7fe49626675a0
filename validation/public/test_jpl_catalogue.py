"""JPL's Three-Body Periodic Orbits catalogue. Each row's `closure_error` is an independent flight's.

Each check runs on the rows that data/published restates, and on the whole sample where the reference folder has it.
"""

from collections import Counter, defaultdict
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest

import nonkepler as nk
from validation.public.published import restated_orbits, sampled_orbits

NAMES = {"dro": "distant-retrograde", "dpo": "distant-prograde", "lpo": "low-prograde", "short": "short-period"}
BRANCHES = {"S": "south", "E": "east", "W": "west"}
# The two rows that the catalog lists under the name of a neighboring family, and the families that they are in.
MISNAMED = {
    ("Earth-Moon dpo", 3.19267913324345): ("low-prograde", "west"),
    ("Earth-Moon lpo E", 3.17696802360591): ("distant-prograde", "north"),
}


@pytest.fixture(scope="module")
def restated():
    return prepared(restated_orbits(), 3 * 46)


@pytest.fixture(scope="module")
def sample(reference):
    return prepared(sampled_orbits(reference), 2922)


@pytest.fixture(params=["restated", "sample"])
def rows(request):
    return request.getfixturevalue(request.param)


def prepared(table, count):
    for row in table:
        row["model"], row["state"] = nk.CR3BP(row["mass_ratio"]), np.array(row["state"])
        row["name"] = " ".join(filter(None, (row[key] for key in ("system", "family", "point", "branch"))))
    assert (len(table), len(by_family(table))) == (count, 46)
    return table


def thinned(every):
    """Every restated row, and one in `every` of the sample's; all of the sample's in the slow run."""
    choices = [("restated", 1), ("sample", every), pytest.param("sample", 1, marks=pytest.mark.slow)]
    return pytest.mark.parametrize(("rows", "every"), choices, indirect=["rows"])


def by_family(rows):
    families = defaultdict(list)
    for row in rows:
        families[row["name"]].append(row)
    return families


def test_every_row_closes(rows, simd):
    for name, members in by_family(rows).items():
        model, states = members[0]["model"], np.array([row["state"] for row in members])
        spans = [(0, row["period"]) for row in members]
        alone = [model.propagate(state, span).final_state for state, span in zip(states, spans, strict=True)]
        limits = np.maximum(1e-9, [50 * row["closure_error"] for row in members])
        for ends in (alone, model.propagate_many(states, spans).final_states):
            assert (np.linalg.norm(ends - states, axis=1) <= limits).all(), name
        assert (np.abs(model.jacobi(states) - [row["jacobi"] for row in members]) <= 1e-12).all(), name


def test_every_stability_index_agrees(rows):
    for row in rows:
        orbit = nk.PeriodicOrbit(row["model"], row["state"], row["period"])
        assert orbit.stability_index == pytest.approx(row["stability"], rel=0.01), (row["name"], row["period"])


def regenerated(row, name=None, branch=None):
    """At the state's own Jacobi constant. The listed one is rounded, which moves the period by 4e-8 beside a fold."""
    model, jacobi, orbits = row["model"], row["model"].jacobi(row["state"]), []
    with suppress(nk.InputError):
        if row["family"] == "resonant":
            orbits = nk.resonant_orbits(model, *map(int, row["branch"]), jacobi=jacobi)
        else:
            name, branch = (
                name or NAMES.get(row["family"], row["family"]),
                branch or BRANCHES.get(row["branch"], "north"),
            )
            orbits = nk.family(model, name, row["point"] or None, branch=branch).find(jacobi=jacobi)
    return any(abs(orbit.period - row["period"]) <= max(1e-8, row["closure_error"]) for orbit in orbits)


@thinned(10)
def test_continuation_from_nothing_regenerates_the_families(rows, every, request):
    """Every row, under the catalog's name for it but for the two that the next test shows to be misnamed."""
    for name, members in by_family(rows).items():
        if members[0]["family"] == "resonant" and not request.node.get_closest_marker("slow") and "31" not in name:
            continue
        for row in members if len(members) <= 10 else members[::every]:
            assert regenerated(row, *MISNAMED.get((name, row["jacobi"]), ())), (name, row["period"])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "jacobi"), MISNAMED)
def test_a_misnamed_row_continues_to_the_catalogs_own_rows_of_another_family(sample, name, jacobi):
    """With none of our named families. Each way, the row is continued only until the Jacobi constant turns."""
    families = by_family(sample)
    (row,) = (row for row in families[name] if row["jacobi"] == jacobi)
    orbit, reached = nk.correct_orbit(row["model"], row["state"], row["period"]), Counter()
    for direction in (1, -1):
        members = nk.continue_family(orbit, members=300, direction=direction)
        rises = np.append(direction * np.diff(members.table["jacobi"]) > 0, False)
        stretch = nk.continue_family(orbit, members=rises.argmin() + 1, direction=direction)
        for key in ("Earth-Moon dpo", "Earth-Moon lpo E", "Earth-Moon lpo W"):
            for other in (other for other in families[key] if other is not row):
                periods = [one.period for one in stretch._matches("jacobi", other["jacobi"])]
                reached.update([key] * any(abs(period - other["period"]) < 1e-6 for period in periods))
    assert reached == ({"Earth-Moon lpo W": 10} if "dpo" in name else {"Earth-Moon dpo": 9})


def test_a_family_continues_from_one_of_its_orbits(rows):
    """From a middle row to its neighbour in the sample, which may be many steps away."""
    for name, members in by_family(rows).items():
        if members[0]["family"] not in ("dpo", "lpo", "dragonfly", "resonant", "short"):
            continue
        ordered = sorted(members, key=lambda row: row["jacobi"])
        steps = [abs(a["jacobi"] - b["jacobi"]) + abs(a["period"] - b["period"]) for a, b in pairwise(ordered)]
        start, goal = ordered[np.argmin(steps) :][:2]
        orbit = nk.correct_orbit(start["model"], start["state"], start["period"])
        family = nk.continue_family(orbit, members=200, direction=1)
        assert next(family._matches("jacobi", goal["jacobi"])).period == pytest.approx(goal["period"], abs=1e-6), name


@thinned(20)
@pytest.mark.parametrize("form", ["{:.6g}", "{:.6f}"])
def test_rounded_rows_are_recovered(rows, form, every):
    chosen = [row for members in by_family(rows).values() for row in members[::every]]
    failures = 0
    for row in chosen:
        *state, period = (float(form.format(value)) for value in (*row["state"], row["period"]))
        try:
            orbit = nk.correct_orbit(row["model"], state, period)
        except nk.ConvergenceError as error:
            print(row["name"], row["period"], error)
            failures += 1
            continue
        assert np.abs(orbit.state - row["state"]).max() < 1e-4, row["name"]
        assert orbit.period == pytest.approx(row["period"], abs=1e-3), row["name"]
        middle = [row["model"].propagate(orbit.state, (0, sign * orbit.period / 2)).final_state for sign in (1, -1)]
        assert np.abs(middle[0] - middle[1])[:3].max() < 1e-9, row["name"]
    assert failures <= 0.01 * len(chosen)
