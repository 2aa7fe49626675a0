"""Puts a wrong sign, factor or exponent at each place in each equation's code, and runs that equation's checks."""

import argparse
import json
import math
import os
import sys
import time
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from validation.marks import EQUATION_COUNTS
from validation.mutations import package, sites
from validation.mutations.worker import Worker

HERE = Path(__file__).parent
_UNUSED_PLUGINS = ("cacheprovider", "faulthandler", "logging")


def equivalents():
    """The reason why each listed mutant computes what the true code does."""
    groups = tomllib.loads((HERE / "equivalent.toml").read_text(encoding="utf-8"))["equivalent"]
    return {name: group["reason"] for group in groups for name in group["mutants"]}


def summary(mutants, outcomes, listed):
    """The counts, in all and by equation, and the names of the mutants that are neither killed nor equivalent."""
    fates = {name: outcomes.get(name, ["not run"])[0] for name in mutants}
    fates |= {name: "equivalent" for name in listed if fates.get(name) == "survived"}
    by_equation = {f"{paper} {n + 1}": Counter() for paper, count in EQUATION_COUNTS.items() for n in range(count)}
    for name, (_, site) in mutants.items():
        for equation in site.equations:
            by_equation[" ".join(equation)][fates[name]] += 1
    return {
        "mutants": len(mutants),
        "compiled": sum(site.path.startswith("ext/") for _, site in mutants.values()),
        "outcomes": dict(Counter(fates.values()).most_common()),
        "survivors": [name for name, fate in fates.items() if fate == "survived"],
        "killed_but_listed": [name for name in listed if fates.get(name) not in (None, "equivalent", "not run")],
        "equations": {key: ", ".join(f"{n} {fate}" for fate, n in c.most_common()) for key, c in by_equation.items()},
    }


def main():
    parser = argparse.ArgumentParser(prog="python -m validation.mutations", description=__doc__)
    parser.add_argument("--only", default="", metavar="TEXT", help="the mutants whose names hold this text")
    parser.add_argument("--minutes", type=float, default=math.inf, help="start no mutant after this long")
    parser.add_argument("--fresh", action="store_true", help="forget the earlier runs")
    options, started = parser.parse_args(), time.monotonic()
    found = sites.find()
    mutants = {name: mutant for name, mutant in sites.mutants(found).items() if options.only in name}
    if not mutants:
        parser.error(f"--only: no mutant's name holds {options.only!r}")
    for name in ("journal.jsonl", "unmutated.json") if options.fresh else ():
        (package.WORK / name).unlink(missing_ok=True)

    switched = {path: sites.switched(path, found) for path in sorted({site.path for site in found})}
    switch = package.Switch(package.build(switched))
    worker = Worker(switch, mutants, b"".join(switched.values()).decode(), started + 60 * options.minutes)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    arguments = ["-q", "-s", "--assert=plain", "-m", "ledger", *(f"-pno:{name}" for name in _UNUSED_PLUGINS)]
    if pytest.main([*arguments, *(str(HERE.parent / paper) for paper in EQUATION_COUNTS)], plugins=[worker]):
        return "the checks must pass with no mutant"

    report = summary(mutants, worker.outcomes, equivalents())
    if not options.only:
        (HERE / "last_run.json").write_text(json.dumps(report, indent=1) + "\n")
    for heading in ("survivors", "killed_but_listed"):
        for name in report[heading]:
            print(f"{heading}: {name}")
    print(f"{len(mutants)} mutants: " + ", ".join(f"{count} {fate}" for fate, count in report["outcomes"].items()))
    return bool(report["survivors"] or report["killed_but_listed"] or "not run" in report["outcomes"])


if __name__ == "__main__":
    sys.exit(main())
