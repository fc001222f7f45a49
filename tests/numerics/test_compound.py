"""The two forms of the PVF recursion that BB1 uses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from copmc.numerics import compound, recursion


@pytest.mark.parametrize("epsilon", [1e-8, 0.37, 1 - 1e-4])
def test_ratios_give_the_rows_of_the_plain_recursion(epsilon):
    degrees = [1, 2, 3, 57, 600]
    rows = compound._long_rows(set(degrees), epsilon)
    expected = recursion.coefficients(np.array(degrees), epsilon)
    assert_allclose(np.hstack([rows[degree] for degree in degrees]), expected, 1e-11, 1e-11)
