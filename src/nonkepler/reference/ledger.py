"""The ledger: every equation, table cell, figure and numerical claim of the four papers, with its verdict."""

from typing import Any

from nonkepler.core import checks
from nonkepler.papers.ledger import LABELS, PAPERS, stored_rows


def ledger_rows(
    *, paper: str | None = None, kind: str | None = None, verdict: str | None = None
) -> list[dict[str, Any]]:
    """List the verdicts on the four papers' equations, table cells, figures and claims.

    The rows are stored in the package, so nothing is solved.

    Parameters
    ----------
    paper : {"zheng2010", "zeng2016", "zheng2015", "li2009"}, optional
        List only the rows of this paper.
    kind : {"equation", "table", "figure", "claim"}, optional
        List only the rows of this kind.
    verdict : str, optional
        List only the rows with this verdict: "reproduced", "corrected", "contradicted", "given", "calibrated" or
        "undetermined".

    Returns
    -------
    list of dict
        The rows as `nonkepler ledger --json` prints them. The manual's page on the ledger explains their keys.

    Examples
    --------
    >>> from nonkepler.reference import ledger_rows
    >>> len(ledger_rows(kind="equation"))
    79
    """
    from nonkepler.papers.verdicts import MEANINGS

    filters = [("paper", paper, [*PAPERS]), ("kind", kind, [*LABELS]), ("verdict", verdict, [*map(str, MEANINGS)])]
    wanted = {name: checks.choice(name, value, valid) for name, value, valid in filters if value is not None}
    return [row for row in stored_rows() if all(row[name] == value for name, value in wanted.items())]
