"""The mutants are the ones described, and the record is of the present code. The run itself is a separate command."""

import ast
import json

import pytest

from validation.ledger import code
from validation.marks import EQUATION_COUNTS
from validation.mutations import sites
from validation.mutations.__main__ import HERE, equivalents, summary


@pytest.fixture(scope="module")
def found():
    return sites.find()


def test_every_equation_has_mutants_of_each_fault(found):
    faults = {(paper, str(n + 1)): set() for paper, count in EQUATION_COUNTS.items() for n in range(count)}
    for site in found:
        for equation in site.equations:
            faults[equation] |= site.faults
    assert {equation: kinds for equation, kinds in faults.items() if kinds != set(sites.FAULTS)} == {}


def test_taking_the_switches_out_gives_back_the_code(found):
    class Unswitched(ast.NodeTransformer):
        def visit_Call(self, node):
            self.generic_visit(node)
            return node.args[1] if getattr(node.func, "id", "").startswith("WRONG") else node

    for path in {site.path for site in found if site.path.endswith(".py")}:
        switched = ast.parse(sites.switched(path, found))
        assert ast.unparse(switched).count("WRONG") == sum(site.path == path for site in found)
        assert ast.dump(Unswitched().visit(switched)) == ast.dump(ast.parse((code.ROOT / path).read_bytes()))


def test_a_compiled_formula_gets_a_fault_at_each_term_and_factor(found):
    start = "ext/polynomial_shape.pyx::transverse: return "
    assert sorted(name.removeprefix(start) for name in sites.mutants(found) if name.startswith(start)) == [
        "2 * m.r_rate * m.rate + m.r * {m.spin_up} (exponent)",
        "2 * m.r_rate * m.rate + {m.r * m.spin_up} (factor)",
        "2 * m.r_rate * m.rate + {m.r * m.spin_up} (sign)",
        "2 * m.r_rate * m.rate + {m.r} * m.spin_up (exponent)",
        "2 * m.r_rate * {m.rate} + m.r * m.spin_up (exponent)",
        "2 * {m.r_rate} * m.rate + m.r * m.spin_up (exponent)",
        "{2 * m.r_rate * m.rate + m.r * m.spin_up} (factor)",
        "{2 * m.r_rate * m.rate + m.r * m.spin_up} (sign)",
        "{2 * m.r_rate * m.rate} + m.r * m.spin_up (factor)",
        "{2 * m.r_rate * m.rate} + m.r * m.spin_up (sign)",
    ]


def test_only_a_listed_survivor_is_excused(found):
    mutants = dict(list(sites.mutants(found).items())[:4])
    killed, excused, survivor, _ = mutants
    outcomes = {killed: ("failed", "a check"), excused: ("survived", None), survivor: ("survived", None)}
    report = summary(mutants, outcomes, {killed: "wrongly", excused: "rightly"})
    assert report["outcomes"] == {"failed": 1, "equivalent": 1, "survived": 1, "not run": 1}
    assert (report["survivors"], report["killed_but_listed"]) == ([survivor], [killed])


def test_the_last_run_left_no_survivor_and_each_excuse_is_for_a_real_mutant(found):
    assert equivalents().keys() <= sites.mutants(found).keys()
    report = json.loads((HERE / "last_run.json").read_bytes())
    assert report["survivors"] == report["killed_but_listed"] == []
    assert "not run" not in report["outcomes"]
