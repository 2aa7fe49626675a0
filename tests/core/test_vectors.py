import numpy as np
import pytest

from nonkepler.core.vectors import cross


@pytest.mark.parametrize("shapes", [((3,), (3,)), ((5, 3), (3,)), ((4, 1, 3), (7, 3)), ((0, 3), (3,)), ((900, 3),) * 2])
@pytest.mark.parametrize("step", [0, 1e-30j])
def test_the_cross_product_is_numpys(shapes, step):
    generator = np.random.default_rng(0)
    a, b = (generator.normal(size=shape) + step * generator.normal(size=shape) for shape in shapes)
    assert np.array_equal(cross(a, b), np.cross(a, b))
