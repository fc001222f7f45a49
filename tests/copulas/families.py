"""The copulas under test, the points at which they are tested, and what is expected there."""

from functools import cache
from itertools import product

import mpmath as mp
import numpy as np
import pytensor.tensor as pt
import pytest

from copmc import copulas
from copmc.autodiff import elementwise
from copmc.autodiff.logspace import logaddexp
from tests.copulas.definitions import DEFINITIONS
from tests.copulas.precise import DIGITS, Jet


class TwoPoint(copulas.Copula):
    """A user's generator: W is 1 or 1 + θ. Its log φ has only absolute precision near s = 0."""

    name = "two_point"
    parameters = (copulas.Parameter("theta", limit=5.0, at_low="there is no dependence"),)

    def log_derivative(self, d, log_s, *eta):
        log_high = pt.softplus(eta[0])
        return logaddexp(-pt.exp(log_s), d * log_high - pt.exp(log_s + log_high)) - np.log(2)


COPULAS = [family() for family in (*copulas.FAMILIES.values(), TwoPoint)]
every_copula = pytest.mark.parametrize("copula", COPULAS, ids=lambda copula: copula.name)


def grid(copula):
    """Both ends of each parameter's range, and its middle."""
    return list(product(*((p.floor, 0.4, p.limit) for p in copula.parameters)))


@cache
def exact_derivative(copula, d, log_s, eta):
    """log |φ^(d)| around a point in (log s, η)."""
    definition = DEFINITIONS[copula.name]
    return Jet(lambda *point: definition.log_derivative(d, *point), (log_s, *eta))


@cache
def exact_inverse(copula, log_H, eta):
    """log s and log ds/dH around a point in (log H, η).

    The package's inverse only says where to expand φ. If it is wrong, the root moves away from it.
    """
    near = float(elementwise(copula.log_inverse, log_H, *eta))
    log_phi, log_first = (exact_derivative(copula, d, near, eta) for d in (0, 1))

    def inverse(log_H, *eta):
        log_s = mp.mpf(near)
        for _ in range(7):
            log_s -= (log_phi(log_s, *eta) + mp.exp(log_H)) / log_phi.gradient[0]
        return log_s

    def slope(log_H, *eta):
        return -mp.exp(log_H) - log_first(log_s(log_H, *eta), *eta)

    with mp.workdps(DIGITS):
        log_s = Jet(inverse, (log_H, *eta))
        return log_s, Jet(slope, (log_H, *eta))


def slope_of(copula, log_H, *eta):
    return copula.log_slope(log_H, copula.log_inverse(log_H, *eta), *eta)
