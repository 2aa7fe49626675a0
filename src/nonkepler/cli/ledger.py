"""The command `ledger`."""

import json
from collections import Counter
from typing import Annotated

import typer

from nonkepler.cli.console import say


def ledger(
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows in full, as a JSON list.")] = False,
    paper: Annotated[str | None, typer.Option(help="Only zheng2010, zeng2016, zheng2015 or li2009.")] = None,
    kind: Annotated[str | None, typer.Option(help="Only equation, table, figure or claim.")] = None,
    verdict: Annotated[str | None, typer.Option(help="Only this verdict, such as corrected.")] = None,
) -> None:
    """Show the verdict on each equation, table cell, figure and claim of the papers."""
    from nonkepler.reference.ledger import ledger_rows
    from nonkepler.report.ledger import place

    rows = ledger_rows(paper=paper, kind=kind, verdict=verdict)
    if as_json:
        print(json.dumps(rows, indent=1))
        return
    verdicts = [row["verdict"] or "unchecked" for row in rows]
    for row, shown in zip(rows, verdicts, strict=True):
        say(f"{row['paper']:<11}{place(row):<10}{shown:<14}{row['name']}")
        if shown != "reproduced":
            say(f"{'':<21}printed:      {row['printed']}")
            say(f"{'':<21}ours:         {row['ours']}")
    say(f"{len(rows)} rows" + "".join(f", {count} {name}" for name, count in Counter(verdicts).most_common()))
