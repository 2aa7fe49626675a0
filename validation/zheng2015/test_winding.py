"""Section 2: the least k2."""

import math

import numpy as np
import pytest

from nonkepler.shapes import ExponentialSinusoid
from validation.marks import statement


@statement("zheng2015", "fifty-revolutions")
def test_the_least_k2_takes_fifty_revolutions_from_periapsis_to_apoapsis():
    revolutions = np.linspace(0, 75, 751)
    radii = ExponentialSinusoid(1, 0.5, 0.01, -math.pi / 2, mu=1).radius(math.tau * revolutions)
    assert revolutions[[radii.argmin(), radii.argmax()]] == pytest.approx([0, 50])
