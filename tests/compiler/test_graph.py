"""The compiler's graph of each kind of model against the tape.

The graphs run in Python. With COPMC_COMPILE=always they are compiled, which takes some minutes.
"""

import json
import os
from functools import partial
from types import SimpleNamespace

import pytensor
import pytest
from pytensor.compile.mode import Mode

from copmc.autodiff.kernel import evaluate_named
from copmc.compiler import kernels, loops
from copmc.compiler.graph import Graph
from copmc.native import choice
from copmc.native.shape import describe
from copmc.numerics.objective import Objective
from tests.native.formulas import assert_agrees_with_the_tape, formulas
from tests.space import Case

pytestmark = pytest.mark.filterwarnings("ignore::copmc.FitWarning", "ignore::RuntimeWarning")

VISITS = Case(family="gumbel", options=("visits",), clusters=25)
CASES = [
    (VISITS, "one-stage"),
    (Case(), "two-stage"),
    (Case(family="gumbel", options=("strata", "dependence")), "one-stage"),
    (Case(family="bb1", margin="loglogistic", options=("trend",)), "one-stage"),
    (Case(family="frank", margin="piecewise_exponential", options=("entry",)), "one-stage"),
    (Case(family="pvf", margin="gompertz", options=("time-varying",)), "one-stage"),
    (Case(family="joe", options=("cure formula",)), "two-stage"),
    (Case(family="independence", options=("subjects' weights", "no covariates")), "one-stage"),
    (Case(family="amh", margin="lognormal"), "one-stage"),
    (Case(family="inverse_gaussian", margin="spline"), "one-stage"),
    (Case(family="lognormal", margin="odds_spline"), "one-stage"),
    (Case("frailty", "positive_stable", "exponential"), "one-stage"),
    (Case("frailty", "gamma", options=("recurrent",)), "one-stage"),
    (Case("frailty", "lognormal", options=("effect cuts",)), "one-stage"),
]


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    if os.environ["COPMC_COMPILE"] == "always":
        return
    for name, function in vars(loops).items():
        if hasattr(function, "py_func"):
            monkeypatch.setattr(loops, name, function.py_func)
    monkeypatch.setattr(kernels, "form", lambda kernel: partial(_in_numpy, kernel.name))
    monkeypatch.setattr(choice, "_code", _interpreted)


def _in_numpy(name, order, *arguments):
    return evaluate_named(name, order, arguments)


def _interpreted(steps, order):
    graph = Graph(**json.loads(describe(steps, order)))
    options = {"mode": Mode("py", None), "on_unused_input": "ignore"}
    return SimpleNamespace(function=pytensor.function(graph.inputs, graph.outputs, **options))


@pytest.mark.parametrize(("case", "method"), CASES, ids=[case.family for case, _ in CASES])
def test_values_and_derivatives_are_the_tapes(case, method):
    for formula, z, weight in formulas(case, method):
        code = choice.Formula(formula, len(z)).code(2)
        assert_agrees_with_the_tape(code(z, weight), formula, z, weight, 2)
        for last in (-12.0, 3.0) if case is not VISITS else ():  # Weak and strong dependence.
            z[-1] = last
            assert_agrees_with_the_tape(code(z, weight), formula, z, weight, 2, 1e-8)


def test_where_intervals_would_cancel_the_tape_takes_over(monkeypatch):
    ((formula, z, weight),) = formulas(VISITS, "one-stage")
    z[0] -= 12  # The hazard is so low that every interval is narrow.
    assert choice.Formula(formula, len(z)).code(2)(z, weight) is None
    monkeypatch.setenv("COPMC_COMPILE", "always")
    found = Objective([formula]).slopes(z, weight)
    assert_agrees_with_the_tape(found, formula, z, weight, 1)
