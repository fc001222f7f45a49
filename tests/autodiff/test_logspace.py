"""The functions of a logarithm, in both tails."""

import mpmath as mp
import pytensor.tensor as pt
import pytest

from copmc.autodiff import logspace
from tests.copulas.definitions import log1m_exp
from tests.copulas.precise import Jet, assert_close, formula_on_tape

EXACT = {
    logspace.log_expm1_exp: lambda x: mp.log(mp.expm1(mp.exp(x))),
    logspace.log_softplus: lambda x: mp.log(mp.log1p(mp.exp(x))),
    logspace.log1m_exp_exp: lambda x: log1m_exp(mp.exp(x)),
    logspace.reflect: lambda x: mp.log(-log1m_exp(mp.exp(x))),
}


@pytest.mark.parametrize("function", EXACT)
def test_values_and_derivatives(function):
    for x in (-1e5, -750.0, -69.0, -40.0, -36.0, -18.0, -1.0, 0.0, 2.0, 7.0, 30.0):
        assert_close(formula_on_tape(function, [x]), Jet(EXACT[function], [x]).floats(), x)


@pytest.mark.parametrize("point", [(0.0, 0.0), (3.0, -2.0), (-900.0, 900.0), (-1e4, -1e4)])
@pytest.mark.parametrize("function", [logspace.logaddexp, pt.logaddexp], ids=["own", "pytensor"])
def test_logaddexp(function, point):
    exact = Jet(lambda a, b: mp.log(mp.exp(a) + mp.exp(b)), point)
    assert_close(formula_on_tape(function, point), exact.floats(), point)
