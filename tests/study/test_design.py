import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import copmc
from copmc import DataError, study
from copmc.study.plan import Plan
from tests.study.examples import design


def test_a_stored_design_draws_what_simulate_draws(tmp_path):
    options = {
        "clusters": 4,
        "sizes": range(2, 9, 3),
        "params": {"lambda[0]": 1, "lambda[1]": 2, "beta[x]": 0.3, "beta[n]": 0.1}
        | {"dependence[Intercept]": 0, "dependence[arm]": np.float64(0.5)},
        "copula": copmc.copulas.Frank(),
        "margin": copmc.margins.PiecewiseExponential(cuts=[0.5]),
        "covariates": {"x": stats.gamma(2, 1, scale=3), "n": stats.binom(5, 0.5, 1)},
        "cluster_covariates": pd.DataFrame({"arm": [0, 1, 0, 1]}),
        "formula": "x + n",
        "dependence": "arm",
        "censoring": stats.uniform(0, 2),
    }
    plan = Plan.of(study.Design("all", **options), study.Estimator("fit"), 1)
    (tmp_path / "plan.json").write_text(plan.text())
    stored = Plan.read(tmp_path / "plan.json")
    assert stored == plan
    expected = copmc.simulate(**options, random_seed=3)
    assert_frame_equal(stored.designs[0].simulate(random_seed=3), expected, check_exact=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": ""}, "name"),
        ({"sizes": "many"}, "sizes="),
        ({"sizes": {"from": 5, "to": 2}}, "at least 5"),
        ({"params": {"theta": "high"}}, "a number for each"),
        ({"params": {"theta": np.nan}}, "finite"),
        ({"copula": "claytn"}, 'Did you mean "clayton"'),
        ({"copula": type("Mine", (copmc.copulas.Clayton,), {})()}, "built-in copula"),
        ({"margin": {"name": "weibull", "cuts": [1]}}, "does not take"),
        ({"covariates": ["z"]}, "for each column"),
        ({"covariates": {"z": lambda rng, size: rng.random(size)}}, "can be stored"),
        ({"covariates": {"z": pd.Series(["b", "a"], dtype="category")}}, "order of its levels"),
        ({"covariates": {"z": {"law": "normal"}}}, 'Did you mean "norm"'),
        ({"covariates": {"z": {"law": "bernoulli", "p": 2}}}, "impossible"),
        ({"censoring": {"law": "expon", "rate": 2}}, "unknown"),
        ({"formula": 3}, "formula"),
    ],
)
def test_faulty_designs(changes, message):
    with pytest.raises(DataError, match=message):
        design(**changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "three-stage"}, "no method"),
        ({"variance": "sturdy"}, "no variance"),
        ({"intervals": ["wald", "exact"]}, "no interval"),
        ({"intervals": []}, "one or more"),
        ({"copula": "clayton", "frailty": "gamma"}, "not both"),
        ({"cluster": []}, "one or more levels"),
        ({"margin": "cox", "intervals": "profile"}, "needs a one-stage"),
        ({"level": 95}, "level="),
        ({"resamples": 2}, "resamples="),
    ],
)
def test_faulty_estimators(options, message):
    with pytest.raises(DataError, match=message):
        study.Estimator("fit", **options)


def test_the_preset_has_the_papers_settings_and_shares_of_censoring():
    designs, estimators = study.paper()
    assert (len({each.name for each in designs}), len(estimators)) == (42, 3)
    for percent in (0, 25, 50):
        name = f"clayton theta=0.2 K=200 censored={percent}%"
        (chosen,) = (each for each in designs if each.name == name)
        data = pd.concat([chosen.simulate(random_seed=seed) for seed in range(10)], keys=range(10))
        # With equal shapes, a subject is censored with chance λ_C / (λ_C + λ exp(βz)).
        rate = {0: 0, 25: 0.0274, 50: 0.1464}[percent]
        expected = np.mean([rate / (rate + 0.0316 * np.exp(3 * z)) for z in (0, 1)])
        shares = 1 - data.groupby(level=0)["event"].mean()
        assert abs(shares.mean() - expected) <= 4 * shares.sem()
        sizes = data.groupby([data.index.get_level_values(0), "cluster"]).size()
        assert (len(sizes), sizes.min(), sizes.max()) == (2000, 2, 50)
