"""Studies of frailties, recurrent events, visits and nested clusters."""

import pytest

import copmc
from copmc import study
from copmc.errors import DataError
from copmc.study.plan import Plan
from copmc.study.replicate import draw
from copmc.study.truth import true_values
from tests.study.examples import PARAMS, design, run

EXACT = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z"}
VISITS = {"time": None, "event": None, "lower": "lower", "upper": "upper"}
FOLLOW_UP = {"law": "uniform", "loc": 1, "scale": 2}
MARGIN = {name: value for name, value in PARAMS.items() if name != "theta"}
NESTED = {
    "subclusters": {"cow": range(2, 4)},
    "params": MARGIN | {"theta[cluster]": 0.5, "theta[cow]": 2.0},
}


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"frailty": "gamma"}, {"frailty": "gamma"}),
        (
            {"frailty": "gamma", "recurrent": True, "censoring": FOLLOW_UP},
            {"frailty": "gamma", "start": "start"},
        ),
        ({"visits": [0.5, 1, 2]}, VISITS),
        ({"visits": {"law": "expon"}, "max_visits": 3}, VISITS),
        (NESTED, {"cluster": ["cluster", "cow"]}),
    ],
)
@pytest.mark.filterwarnings("ignore::copmc.FitWarning")
def test_a_study_fits_the_model_that_it_draws_from(tmp_path, options, model):
    cell = design(**options)
    table = run(tmp_path, [cell], [study.Estimator("own")], replicates=1).set_index("parameter")
    fit = copmc.Model(draw(cell, 7, 0), **EXACT | model).fit()
    assert table.loc[fit.params.index, "mean"].to_dict() == pytest.approx(fit.params.to_dict())
    assert table.loc[fit.params.index, "true"].to_dict() == cell.params
    assert table["true"].notna().all()
    assert Plan.read(tmp_path / "study.json").designs == (cell,)


def test_the_robust_variance_and_cox_margins_in_one_stage(tmp_path):
    fitting = {"method": "one-stage", "variance": "robust"}
    estimator = study.Estimator("fit", margin="cox", intervals=["wald", "profile"], **fitting)
    table = run(tmp_path, design(), estimator, replicates=1).set_index(["parameter", "interval"])
    fit = copmc.Model(draw(design(), 7, 0), **EXACT, margin="cox").fit(**fitting)
    for kind in estimator.intervals:
        lower, upper = fit.confint(method=kind).loc["theta"]
        assert table.loc[("theta", kind), "width"] == pytest.approx(upper - lower)


@pytest.mark.filterwarnings("ignore::copmc.FitWarning")
def test_midpoints(tmp_path):
    cell = design(visits=1, max_visits=2)
    table = run(tmp_path, [cell], [study.Estimator("middle", midpoints=True)], replicates=1)
    data = draw(cell, 7, 0)
    data = data.assign(time=data.lower.map({0: 0.5, 1: 1.5, 2: 2}), event=data.lower < 2)
    assert list(table["mean"][:4]) == pytest.approx(list(copmc.Model(data, **EXACT).fit().params))
    assert table["censored"][0] == pytest.approx(1 - data.event.mean())


@pytest.mark.parametrize(
    ("truth", "fitted", "expected"),
    [
        ({"frailty": "gamma"}, {"copula": "clayton"}, {"kendall_tau": 0.2}),
        ({}, {"frailty": "gamma"}, {"kendall_tau": 0.2}),
        ({"frailty": "gamma"}, {"frailty": "lognormal"}, MARGIN | {"kendall_tau": 0.2}),
        (NESTED, {"cluster": "cow"}, MARGIN | {"theta": 2, "kendall_tau": 0.5}),
        (NESTED, {"cluster": "cluster"}, MARGIN),
        (NESTED, {"copula": "independence"}, MARGIN),
        (
            NESTED,
            {"copula": "gumbel"},
            MARGIN | {"kendall_tau[cluster]": 0.2, "kendall_tau[cow]": 0.5},
        ),
    ],
)
def test_only_what_keeps_its_meaning_has_a_true_value(truth, fitted, expected):
    assert true_values(design(**truth), study.Estimator("fit", **fitted)) == pytest.approx(expected)


def test_what_does_not_go_together(tmp_path):
    with pytest.raises(DataError, match="not both"):
        design(copula="clayton", frailty="gamma")
    with pytest.raises(DataError, match="outside in"):
        run(tmp_path, design(**NESTED), study.Estimator("fit", cluster=["cow", "cluster"]))
    assert not any(tmp_path.iterdir())
