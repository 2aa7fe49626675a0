"""Checks the figures that the manual quotes from the papers' cases, or brings them up to date.

    nonkepler reproduce --out results
    python docs/tools/figures.py results            exits with 1 if a figure is not what its case gives
    python docs/tools/figures.py results --write    replaces such figures, with the same number of decimals

A figure names its source in a comment that follows it, which readers do not see:

    3,828<!--low-energy-moon delta_v_m_s-->              a key of the summary; a dot leads into a table
    645<!--lunar-flyby amplitudes.csv 1 saving_m_s-->    a table's row, counted from 1, and its column
    373,879<!--transfer-t2 "The most that T2"-->         the comparison whose name starts with these words
    0.1652<!--rendezvous-optimal delta_v_m_s / 7905.37-->    any of these, divided to change its unit

The manual's figures are those of the AVX2 kernels. Other kernels round differently, and a few searches then end at
another optimum, so with their results a changed figure is listed but is no failure.
"""

import argparse
import csv
import functools
import json
import operator
import re
import shlex
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
FIGURE = re.compile(r"(?P<shown>(?<![\w.,])-?\d[\d,]*(?:\.(?P<decimals>\d+))?)<!--(?P<source>.+?)-->")


def list_pages():
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def read_value(results, source):
    """The value that a figure's comment names, from a folder of results."""
    case, *words = shlex.split(source)
    divisor = 1.0
    if words[-2:-1] == ["/"]:
        words, divisor = words[:-2], float(words[-1])
    if words[0].endswith(".csv"):
        table, row, column = words
        with (results / case / table).open(encoding="utf-8", newline="") as file:
            return float(list(csv.DictReader(file))[int(row) - 1][column]) / divisor
    (key,) = words
    document = json.loads((results / case / "result.json").read_bytes())
    if '"' not in source:
        return functools.reduce(operator.getitem, key.split("."), document["summary"]) / divisor
    found = [one["computed"] for one in document["comparisons"] if one["name"].startswith(key)]
    if len(found) != 1:
        raise LookupError(f"{len(found)} comparisons start with these words")
    return found[0] / divisor


def update_figures(text, results):
    """The text with current figures, a line for each figure that changed, and one for each that has no source."""
    changed, broken = [], []

    def update(figure):
        try:
            value = read_value(results, figure["source"])
        except (OSError, LookupError, TypeError, ValueError) as error:
            broken.append(f"{figure['source']} cannot be read: {error!r}")
            return figure[0]
        decimals = len(figure["decimals"] or "")
        # One unit of the last digit, since another processor may round a value the other way.
        if abs(value - float(figure["shown"].replace(",", ""))) <= 10.0**-decimals:
            return figure[0]
        changed.append(f"{figure['source']} is {value:,.{decimals}f}, not {figure['shown']}")
        return f"{value:,.{decimals}f}<!--{figure['source']}-->"

    return FIGURE.sub(update, text), changed, broken


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("results", type=Path, help="a folder that `nonkepler reproduce` wrote")
    parser.add_argument("--write", action="store_true", help="replace the figures that have changed")
    options = parser.parse_args()
    documents = [json.loads(path.read_bytes()) for path in options.results.glob("*/result.json")]
    failed, binding = False, all(one["provenance"]["instruction_set"] == "avx2" for one in documents)
    for page in list_pages():
        text, changed, broken = update_figures(page.read_text(encoding="utf-8"), options.results)
        for line in changed + broken:
            print(f"{page.relative_to(ROOT)}: {line}")
        if changed and options.write:
            page.write_text(text, encoding="utf-8")
        failed |= bool(broken or (changed and binding and not options.write))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
