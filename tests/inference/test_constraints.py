"""Holding one reported parameter: the derivatives in the coordinates that stay free."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import copmc
from copmc.inference.constraints import constraint
from tests.examples import COLUMNS


@pytest.mark.parametrize("k", range(5))
def test_three_levels(k):
    data = copmc.simulate(
        clusters=12,
        sizes=2,
        subclusters={"herd": 2, "cow": 2},
        params={"lambda": 1, "rho": 1, "theta[cluster]": 0.3, "theta[herd]": 1, "theta[cow]": 2},
        random_seed=1,
    )
    model = copmc.Model(data, **COLUMNS | {"cluster": ["cluster", "herd", "cow"]})
    estimator = copmc.estimation.estimator_for("one-stage", model._structure, model._prepared.data)
    z = np.array([0.1, -0.2, -1.0, -0.4, 0.3])
    held, value = constraint(model._structure, k, z), model._structure.unconstrained(z)[k]
    free = held.free(z)
    assert_allclose(held.complete(free, value), z, atol=1e-12)

    def at(point):
        whole = held.complete(point, value)
        assert model._structure.unconstrained(whole)[k] == pytest.approx(value)
        return held.carry(estimator.full(whole), point, whole)

    for j, step in enumerate(1e-5 * np.eye(4)):
        up, down = at(free + step), at(free - step)
        assert at(free).gradient[j] == pytest.approx((up.value - down.value) / 2e-5, rel=1e-6)
        assert_allclose(at(free).hessian[j], (up.gradient - down.gradient) / 2e-5, 1e-5, 1e-7)
