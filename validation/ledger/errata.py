"""docs/errata.md, from the ledger's rows."""

import textwrap

from nonkepler.report.ledger import PAPERS, place
from validation.ledger.rows import computed_values

_OPENING = """\
# Errata

What must change for the four papers' methods to work, and which printed results cannot hold. Most of what they print
is right: [the ledger](ledger.md) lists all of it, with the check behind each entry here, and this page is generated
from it.

Only text extracted from the papers was seen, so any slip here may be the extraction's and not the authors'.
"Corrected" means that it holds after the stated change. "Contradicted" means that a computation shows that it cannot
hold.
"""
_HEADINGS = {"equation": "Equations", "table": "Tables", "figure": "Figures", "claim": "Statements in the text"}


def page(rows):
    lines = [_OPENING]
    for paper, title in PAPERS.items():
        own = [row for row in rows if row["paper"] == paper]
        lines.append(f"## {title}\n")
        for kind, heading in _HEADINGS.items():
            wrong = [row for row in own if row["kind"] == kind and row["verdict"] in ("corrected", "contradicted")]
            if wrong:
                lines += [f"### {heading}\n", *(_entry(row) for row in wrong)]
        if open_rows := [row for row in own if row["verdict"] == "undetermined"]:
            names = dict.fromkeys(row["name"] if row["kind"] == "claim" else place(row) for row in open_rows)
            lines += ["### Not decided, for want of an input\n", "".join(map(_item, names))]
    return "\n".join(lines)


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
