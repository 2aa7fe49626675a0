"""Markers that tie a check to rows of the ledger.

`shows` is what a pass proves: that our form "holds", that the printed form fails where a correction mends it (a
"misprint"), or that it cannot hold (a "contradiction"). A test that proves two of these carries two markers.
"""

import pytest

EQUATION_COUNTS = {"zheng2010": 36, "zeng2016": 18, "zheng2015": 22, "li2009": 3}
SHOWS = ("holds", "misprint", "contradiction")


def equation(paper, *numbers, shows="holds"):
    """Marks a test as a check of these numbered equations."""
    if not numbers or not all(1 <= number <= EQUATION_COUNTS[paper] for number in numbers):
        raise ValueError(f"{paper} has equations 1 to {EQUATION_COUNTS[paper]}, not {numbers}")
    return statement(paper, *map(str, numbers), shows=shows)


def statement(paper, *keys, shows="holds"):
    """Marks a test as a check of the table cells, figures or claims with these keys in data/ledger/PAPER.toml."""
    if shows not in SHOWS:
        raise ValueError(f"shows = {shows!r} is not valid; give one of {SHOWS}")
    return pytest.mark.ledger(paper, *keys, shows=shows)
