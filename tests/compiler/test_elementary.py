import mpmath as mp
import numpy as np
import pytest

from copmc.compiler import elementary

SIZES = np.exp(np.random.default_rng(0).uniform(-40, 6.5, 400))
POSITIVE = np.exp(np.random.default_rng(1).uniform(-744, 709, 400))
DEFINITIONS = {
    "exp": (mp.exp, [*SIZES, *-SIZES, 709.7, -708.3, -740.0]),
    "expm1": (mp.expm1, [*SIZES, *-SIZES, 709.7, 5e-324]),
    "log": (mp.log, [*POSITIVE, *(1 + SIZES), *(1 / (1 + SIZES)), 5e-324, 1.7e308]),
    "log1p": (mp.log1p, [*POSITIVE, *SIZES, *(-SIZES / (1 + SIZES))]),
    "softplus": (lambda x: mp.log1p(mp.exp(x)), [*SIZES, *-SIZES, 1e300]),
    "sigmoid": (lambda x: 1 / (1 + mp.exp(-x)), [*SIZES, *-SIZES]),
}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_each_function_is_right_to_the_last_places(name):
    definition, points = DEFINITIONS[name]
    with mp.workdps(40):
        for x in points:
            right = definition(mp.mpf(x))
            assert abs(getattr(elementary, name)(x) - right) <= 2 * np.spacing(abs(float(right)))


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_the_ends_are_numpys(name):
    for x in (-np.inf, -1e308, -800.0, -2.0, -1.0, 0.0, 800.0, 1e308, np.inf, np.nan):
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(getattr(elementary, name)(x), getattr(np, name)(x), 1e-15)
