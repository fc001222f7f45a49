"""The tape against PyTensor's own gradient and Hessian."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

from copmc.arrays import Groups
from copmc.autodiff import Kernel, Tape, dot, elementwise, logsumexp_by, merge, sum_by
from copmc.autodiff.tape import replay
from tests.copulas.precise import on_tape

MODE = pytensor.Mode(linker="py", optimizer=None)
GROUPS = Groups(np.array([1, 3, 2]))
MATRIX = np.random.default_rng(0).normal(size=(3, 6))
POINT = np.array([0.7, -0.4, 1.3])


def _power_times_sine(n, x, y, order):
    a, b, c = x**n, n * x ** (n - 1), n * (n - 1) * x ** (n - 2)
    sin, cos = np.sin(y), np.cos(y)
    return [a * sin, b * sin, a * cos, c * sin, b * cos, -a * sin]


kernel = Kernel(_power_times_sine, constants=1, variables=2)
constant_kernel = Kernel(lambda x, order: [np.round(x)], constants=1, variables=0)

FORMULAS = {
    "arithmetic": lambda x, y: (x - y) / (x * y + 3) - (-x) * (2 - y) + x - x,
    "powers": lambda x, y: x**y + x**2 + 2.0**y + pt.sqrt(x) + pt.sqr(y) + pt.reciprocal(x),
    "logarithms": lambda x, y: pt.log1p(x) * pt.expm1(y) + pt.log1mexp(-x) + pt.log2(x),
    "logistic": lambda x, y: pt.softplus(x * y) * pt.sigmoid(y),
    "special": lambda x, y: pt.gammaln(x + 2) * pt.erf(y) + pt.erfc(x) + pt.psi(x) + pt.gamma(x),
    "circular": lambda x, y: pt.tanh(x * y) + pt.cos(y) * pt.arctan(x) + pt.sinh(y),
    "choices": lambda x, y: pt.switch((x > y) & ~(y > 0), x * y, y) + pt.abs(y) ** 3,
    "extremes": lambda x, y: pt.maximum(x, y) ** 2 * pt.minimum(x, y) + pt.clip(x * y, -1, 1) ** 2,
    "truth values": lambda x, y: ((x > 0) + (y < 0)) * x * y - (x > y) * y + pt.eq(x, x) * x,
    "casts": lambda x, y: (5 * x).astype("int64") * y * x + y.astype("bool") * x,
    "rounding": lambda x, y: pt.floor(5 * x) * y * y + pt.sign(y) * x,
    "kernel": lambda x, y: kernel(3, x * y, y) * kernel(2, x, x),
    "constant kernel": lambda x, y: constant_kernel(5 * x) * x * y,
}


def _product(x, y):
    return x * y


def _constant(x, y):
    return pt.ones_like(x)


def _indexing(z):
    return elementwise(_product, z[np.array([0, 2, 2])], z[1:][0]) + z


def _grouping(z):
    values = elementwise(_product, dot(z, MATRIX), z[0])
    return elementwise(_product, logsumexp_by(values, GROUPS), sum_by(values, GROUPS))


def _merging(z):
    parts = [elementwise(pt.exp, z[:2]), dot(z, MATRIX[:, :4])]
    merged = merge(parts, [np.array([4, 1]), np.array([0, 5, 2, 3])])
    return elementwise(_product, merged, dot(z, MATRIX))


def _broadcasting(z):
    spread = elementwise(_product, z[0], z[1]) + MATRIX[0]
    total = sum_by(spread + elementwise(_constant, spread, z[2]), GROUPS)
    return elementwise(_product, total, total) - z[2]


def by_pytensor(function):
    z = pt.dvector()
    total = function(z).sum()
    gradient = pytensor.grad(total, z)
    hessian = pt.stack([pytensor.grad(gradient[k], z) for k in range(len(POINT))])
    return pytensor.function([z], [total, gradient, hessian], mode=MODE)(POINT)


def assert_same(function):
    expected = by_pytensor(function)
    for found, wanted in zip(on_tape(function, POINT), expected, strict=True):
        assert_allclose(found, wanted, 1e-11, 1e-13)
    assert_allclose(function(POINT).sum(), expected[0], 1e-13)
    tape = Tape(1)
    z = tape.parameters(POINT)
    output = function(z)
    tape.backward(output, np.ones(len(output.value)))
    assert_allclose(z.adjoint, expected[1], 1e-11, 1e-13)


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_elementwise(formula):
    assert_same(lambda z: elementwise(formula, z[np.array([0, 2])], z[1]))


@pytest.mark.parametrize("function", [_indexing, _grouping, _merging, _broadcasting])
def test_linear_steps(function):
    assert_same(function)


def test_weights_and_a_watched_vector():
    tape, weights = Tape(2), np.array([2.0, 0.0, 0.5])
    z, x = tape.parameters(POINT), tape.watch(MATRIX[0])
    tape.backward(sum_by(elementwise(_product, dot(z, MATRIX), x), GROUPS), weights)
    assert_allclose(x.adjoint, POINT @ MATRIX * GROUPS.spread(weights))
    assert_allclose(x.curvature, MATRIX * GROUPS.spread(weights))


def test_a_branch_not_taken_may_be_undefined():
    def formula(x):
        return pt.switch(x > 0, pt.sqrt(x), x * x)

    value, gradient, hessian = on_tape(lambda z: elementwise(formula, z), [4.0, -3.0])
    assert (value, gradient.tolist(), hessian.tolist()) == (11, [0.25, -6], [[-1 / 32, 0], [0, 2]])


def test_a_formula_that_is_not_elementwise_is_refused():
    with pytest.raises(TypeError, match="not elementwise"):
        elementwise(lambda x: pt.stack([x, x]).sum(), POINT)


def test_a_replay_multiplies_by_the_hessian():
    rng, groups = np.random.default_rng(1), Groups(np.array([2, 3]))
    x, directions, tape = rng.normal(size=5), rng.normal(size=(2, 5)), Tape(2)
    node = tape.parameters(x)
    output = logsumexp_by(node, groups)
    steps = tape.backward(output, np.array([1.0, 2.0]))
    hessian, scores = node.curvature, output.tangent
    np.testing.assert_allclose(replay(steps, {node: directions}), directions @ scores)
    np.testing.assert_allclose(node.curvature, directions @ hessian)
