"""Each variance against its definition, computed the slow way."""

import numpy as np
import pandas as pd
import pytest

import copmc
from tests.examples import ESTIMATORS, ROWS, fit, herds, model, split

BRESLOW = copmc.margins.Cox(ties="breslow")


def influence(data, measure, step=1e-4):
    """The derivative of a statistic in each cluster's weight."""
    return np.array(
        [
            np.subtract(
                *(measure(data.assign(w=1 + h * (data["cluster"] == k))) for h in (step, -step))
            )
            for k in data["cluster"].unique()
        ]
    ) / (2 * step)


@pytest.mark.parametrize(("margin", "method"), [*ESTIMATORS[:2], (BRESLOW, None)])
@pytest.mark.parametrize(
    "options", [{}, {"copula": "gumbel", "dependence": "kind", "strata": "kind"}]
)
def test_sandwich_is_the_sum_of_squared_influences(margin, method, options):
    data = herds(clusters=24)
    options = {"margin": margin, "method": method, "variance": "sandwich"} | options
    slopes = influence(data, lambda weighted: fit(weighted, weights="w", **options).params)
    np.testing.assert_allclose(fit(data, **options).cov, slopes.T @ slopes, rtol=1e-5, atol=1e-10)


def test_baseline_sandwich_with_strata_ties_and_changing_covariates():
    data = split(herds(clusters=26).eval("time = 1 + time // 0.5"))
    data["x"] += data["start"] > 0
    data["side"] = data["subject"] % 2
    options = {"margin": BRESLOW, "strata": "side", **ROWS}
    new = pd.DataFrame({"z": [1], "x": [0.5], "side": [1]})

    def measure(weighted):
        fitted = fit(weighted, weights="w", **options)
        survival = fitted.predict_survival_function(new, [6.0]).iloc[0, 0]
        return np.append(fitted.baseline_cumulative_hazard()["estimate"], np.log(-np.log(survival)))

    errors, fitted = np.linalg.norm(influence(data, measure), axis=0), fit(data, **options)
    np.testing.assert_allclose(fitted.baseline_cumulative_hazard()["se"], errors[:-1], rtol=1e-5)
    band = np.log(-np.log(fitted.predict_survival_function(new, [6.0], level=0.95).iloc[0]))
    assert (band["lower", 0] - band["upper", 0]) / (2 * 1.959964) == pytest.approx(
        errors[-1], rel=1e-4
    )


@pytest.mark.parametrize(("margin", "method"), ESTIMATORS)
def test_jackknife_is_refitting_without_each_cluster(margin, method):
    data = herds(clusters=24)
    refits = np.array(
        [fit(data[data["cluster"] != k], method, margin=margin).params for k in range(1, 25)]
    )
    found = fit(data, method, "jackknife", margin=margin).cov
    np.testing.assert_allclose(found, 23 * np.cov(refits.T, ddof=0), rtol=1e-3, atol=1e-8)


def test_one_stage_covariance_inverts_the_hessian_on_the_papers_scale():
    built = model(copula="frank")
    fitted = built.fit()
    steps = np.diag(fitted.se / 200)

    def at(shift):
        return built.log_likelihood(fitted.params + shift)

    bends = [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in steps] for b in steps]
    hessian = np.array(bends) / (4 * np.outer(steps.diagonal(), steps.diagonal()))
    np.testing.assert_allclose(fitted.se, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-3)


def test_cox_defaults_to_the_jackknife_up_to_200_clusters():
    assert model(herds(clusters=200), margin="cox").fit().variance == "jackknife"
    assert model(herds(clusters=201), margin="cox").fit().variance == "sandwich"


def test_a_jackknife_that_cannot_run_names_the_cluster():
    data = herds().assign(rare=lambda frame: (frame["cluster"] == 7) * 1)
    data.loc[data["cluster"] == 7, "event"] = 1
    built = model(data, covariates="z + rare", margin="cox")
    with pytest.raises(copmc.ConvergenceError, match='without cluster "7"'):
        built.fit(variance="jackknife")
    with pytest.warns(copmc.FitWarning, match="errors are the sandwich's"):
        assert built.fit().variance == "sandwich"
