"""Copulas by margins by estimators by data options: each works, or is refused with its reason.

CI runs a share in which every copula meets every margin. COPMC_ALL_COMBINATIONS=1 runs them all.
"""

import os
import warnings
from itertools import product

import numpy as np
import pytest

import copmc
from tests.examples import ROWS, herds, model, split

COPULAS, MARGINS = list(copmc.copulas.FAMILIES), list(copmc.margins.FAMILIES)
OPTIONS = {
    "plain": {},
    "no covariates": {"covariates": None},
    "rows": ROWS,
    "entry": {"entry": "entry"},
    "strata": {"strata": "kind"},
    "weights": {"weights": "weight"},
    "dependence": {"dependence": "kind"},
    "trend": {"dependence": "height"},
    "together": ROWS | {"strata": "kind", "weights": "weight", "dependence": "kind"},
}
CASES = [
    (copula, margin, option)
    for (i, copula), (j, margin), (k, option) in product(
        *map(enumerate, (COPULAS, MARGINS, OPTIONS))
    )
    if os.environ.get("COPMC_ALL_COMBINATIONS") or (i + j) % len(OPTIONS) == k
]


def check_result(result, data, path):
    new, mates = data.drop(columns="start", errors="ignore").head(2), data[data["cluster"] <= 2]
    result.save(path)
    loaded = copmc.load(path)
    assert str(loaded) == str(result)
    assert result._repr_html_().count("<table") == str(result).count("\n\n") - 1
    found, again = (
        r.predict_survival_function(new, [1, 5], mates, level=0.9) for r in (result, loaded)
    )
    assert found.equals(again)
    assert ((found["lower"] >= 0) & (found["lower"] <= found["upper"]) & (found["upper"] <= 1)).all(
        axis=None
    )
    assert (found["estimate"].diff().iloc[1] < 0).all()
    for table in (
        result.predict_quantile(new, 0.1, mates),
        result.predict_hazard(new, 4, mates, bandwidth=2),
        result.predict_restricted_mean(new, 4),
        result.predict_joint_survival(new, 4),
        result.cluster_effects()[["mean"]],
    ):
        assert (np.isfinite(table) & (table > 0)).all(axis=None)


@pytest.mark.parametrize(("copula", "margin", "option"), CASES)
def test_combination(copula, margin, option, tmp_path):
    data = herds(copula, 50).eval("entry = time * (x > 1) / 3").eval("weight = 1 + cluster % 2")
    data, options = data.eval("height = cluster % 17"), OPTIONS[option]
    data = split(data) if "start" in options else data
    cox = margin == "cox"
    if ("start" in options and margin in ("loglogistic", "lognormal")) or (
        "dependence" in options and copula == "independence"
    ):
        with pytest.raises(copmc.DataError, match=r"proportional hazards|no parameter"):
            model(data, copula=copula, margin=margin, **options)
        return
    if margin == "piecewise_exponential":
        margin = copmc.margins.PiecewiseExponential(pieces=3)
    built = model(data, copula=copula, margin=margin, **options)
    warnings.simplefilter("ignore", copmc.FitWarning)  # Boundaries, and a very short chain.
    for method in ("one-stage", "two-stage"):
        if "entry" in options and method == "two-stage":
            with pytest.raises(copmc.DataError, match="biased"):
                built.fit(method=method)
            continue
        if (copula, margin, option, method) == ("amh", "lognormal", "trend", "two-stage"):
            # On these data the profile likelihood rises without end as the slope falls.
            with pytest.raises(copmc.ConvergenceError, match="no finite estimate"):
                built.fit(method=method)
            continue
        fitted = built.fit(method=method, variance="sandwich")
        assert fitted.warnings or (fitted.se > 0).all()
        assert fitted.simulate(random_seed=1)["cluster"].nunique() == 50
        check_result(fitted, data, tmp_path / "fit.json")
    if cox:
        with pytest.raises(copmc.DataError, match=r"no posterior.*spline"):
            built.sample()
        return
    tree = built.sample(5, tune=15, chains=1, random_seed=1, progressbar=False)
    posterior = built.posterior_fit(built.sample_posterior_predictive(tree, draws=1))
    assert np.isfinite(tree["log_likelihood"]["time"]).all()
    check_result(posterior, data, tmp_path / "posterior.json")
