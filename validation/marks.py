"""Markers that tie a check to the paper that it checks."""

import pytest

EQUATION_COUNTS = {"zheng2010": 36, "zeng2016": 18, "zheng2015": 22, "li2009": 3}


def equation(paper, *numbers):
    """Marks a test as a check of these numbered equations."""
    if not numbers or not all(1 <= number <= EQUATION_COUNTS[paper] for number in numbers):
        raise ValueError(f"{paper} has equations 1 to {EQUATION_COUNTS[paper]}, not {numbers}")
    return pytest.mark.equation(paper, *numbers)
