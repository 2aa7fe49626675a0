"""docs/errata.md, from the ledger's rows."""

import textwrap

from nonkepler.papers.ledger import PAPERS, listed, place
from nonkepler.papers.verdicts import MEANINGS, tally
from validation.ledger.rows import computed_values

_OPENING = """\
# Errata

This page lists what must change for the four papers' methods to work, and which printed results cannot hold. It is
generated from [the ledger](ledger.md), which has every row and the checks behind it.
[The audit's first page](papers/index.md#what-the-audit-can-show) says what a reported slip can and cannot show.

Only the first column of counts is evidence about the papers. Rows are not independent: one finding can decide several.
"""
_HEADINGS = {"equation": "Equations", "table": "Tables", "figure": "Figures", "claim": "Statements in the text"}


def page(rows):
    meanings = [("Verdict", "Meaning"), *((f"`{verdict}`", meaning) for verdict, meaning in MEANINGS.items())]
    lines = [_OPENING, _headline(rows), _table(meanings)]
    for paper, title in PAPERS.items():
        own = [row for row in rows if row["paper"] == paper and not row["source"]]
        lines.append(f"## {title}\n")
        for kind, heading in _HEADINGS.items():
            wrong = [row for row in own if row["kind"] == kind and row["verdict"] in ("corrected", "contradicted")]
            if wrong:
                lines += [f"### {heading}\n", *(_entry(row) for row in wrong)]
        if open_rows := [row for row in own if row["verdict"] == "undetermined"]:
            lines += ["### Undetermined\n", "These are not errata.\n", _undetermined(open_rows)]
    return "\n".join(lines)


def _headline(rows):
    total = tally(rows)
    lines = [("Paper", *total)]
    for paper, title in PAPERS.items():
        counts = tally(row for row in rows if row["paper"] == paper)
        lines.append((title.split(":")[0], *(listed(counts.get(group, {})) for group in total)))
    sums = (f"**{sum(counts.values())}**: {listed(counts)}" for counts in total.values())
    return _table([*lines, (f"All {len(rows)} rows", *sums)])


def _undetermined(rows):
    """A line for each claim, figure or table, which says whether our own choice of the omitted inputs agrees."""
    agreements = {}
    for row in rows:
        item = row["name"] if row["kind"] == "claim" else place(row), row["omitted"]
        agreements.setdefault(item, set()).update(one["agrees"] for one in row["comparisons"] if one["omitted"])
    words = {(): "Not tested", (True,): "Agrees", (False,): "Disagrees", (False, True): "Agrees in part"}
    lines = [(*item, words[tuple(sorted(found))]) for item, found in agreements.items()]
    return _table([("Item", "The paper omits", "With our choice"), *lines])


def _table(lines):
    header, *body = (f"| {' | '.join(cells)} |\n" for cells in lines)
    return "".join([header, "|---" * len(lines[0]) + "|\n", *body])


def _entry(row):
    failing = [one for one in row["comparisons"] if one["verdict"] in ("corrected", "contradicted")]
    title = row["name"] if row["kind"] == "claim" else f"{place(row)}, {row['name']}"
    items = [] if row["kind"] == "figure" else [f"Printed: {row['printed']}"]
    if row["ours"] != computed_values(row):
        items.append(f"Ours: {row['ours']}")
    else:
        for one in failing:
            against = f"{one['relation']} {one['printed']:.10g}".strip()
            items.append(f"{one['name']}: we find {one['computed']:.7g}, against {against}. {one['reason']}")
    items += [row["note"]] if row["note"] else []
    return f"**{title}** ({row['verdict']})\n\n" + "".join(map(_item, dict.fromkeys(items)))


def _item(text):
    return textwrap.fill(text, 120, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False) + "\n"
