"""The compiler's graph of each kind of model, run in Python, against the tape."""

import json
from functools import partial

import pytensor
import pytest
from pytensor.compile.mode import Mode

from copmc.autodiff.kernel import evaluate_named
from copmc.autodiff.recording import Recording
from copmc.compiler import kernels, loops
from copmc.compiler.graph import Graph
from copmc.native.shape import describe
from tests.native.formulas import assert_agrees_with_the_tape, formulas
from tests.space import Case

CASES = [
    (Case(), "two-stage"),
    (Case(family="gumbel", options=("strata", "dependence")), "one-stage"),
    (Case(family="bb1", margin="loglogistic", options=("trend",)), "one-stage"),
    (Case(family="frank", margin="piecewise_exponential", options=("entry",)), "one-stage"),
    (Case(family="pvf", margin="gompertz", options=("time-varying",)), "one-stage"),
    (Case(family="joe", options=("cure formula",)), "two-stage"),
    (Case(family="independence", options=("subjects' weights", "no covariates")), "one-stage"),
    (Case("frailty", "gamma", options=("recurrent",)), "one-stage"),
    (Case("frailty", "lognormal", options=("effect cuts",)), "one-stage"),
]


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    for name, function in vars(loops).items():
        if hasattr(function, "py_func"):
            monkeypatch.setattr(loops, name, function.py_func)
    monkeypatch.setattr(kernels, "form", lambda kernel: partial(_in_numpy, kernel.name))


def _in_numpy(name, order, *arguments):
    return evaluate_named(name, order, arguments)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("case", "method"), CASES, ids=[case.family for case, _ in CASES])
def test_values_and_derivatives_are_the_tapes(case, method):
    for formula, z, weight in formulas(case, method):
        recording = Recording(formula, len(z))
        graph = Graph(**json.loads(describe(recording.steps, 2)))
        run = pytensor.function(
            graph.inputs, graph.outputs, mode=Mode("py", None), on_unused_input="ignore"
        )
        found = run(z, len(z), weight, *recording.data)
        assert_agrees_with_the_tape(found, formula, z, weight, 2)
