"""The stored ledger, and its page."""

import json
from collections import Counter
from collections.abc import Collection, Mapping
from importlib import resources
from typing import Any

PAPERS = {
    "zheng2010": "Zheng 2010: the logarithmic spiral",
    "zeng2016": "Zeng 2016: polynomial rendezvous",
    "zheng2015": "Zheng 2015: the exponential sinusoid with a gravity assist",
    "li2009": "Li 2009: transfers on the interplanetary superhighway",
}
LABELS = {"equation": "Eq.", "table": "Table", "figure": "Fig.", "claim": "Claim"}


def stored_rows() -> list[dict[str, Any]]:
    return list(json.loads((resources.files("nonkepler.data") / "ledger" / "ledger.json").read_bytes())["rows"])


def place(row: Mapping[str, Any]) -> str:
    """Such as "Eq. 30" or "Table 1"."""
    return f"{LABELS[row['kind']]} {row['number']}"


def ledger_page(reports: Collection[str], meanings: Mapping[Any, str]) -> str:
    """ledger.html, with links to the reports of these cases."""
    from nonkepler.report.pages import render

    papers, every = [], stored_rows()
    for paper, title in PAPERS.items():
        rows = [row | {"place": place(row)} for row in every if row["paper"] == paper]
        papers.append({"key": paper, "title": title, "rows": rows, "tally": Counter(row["verdict"] for row in rows)})
    return render("ledger.html", papers=papers, reports=reports, meanings=meanings)
