"""With the independence copula, the margins are those of R's `survreg` and `coxph`."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import copmc
from copmc.estimation.semiparametric import Semiparametric

variances = pytest.mark.parametrize("variance", ["model", "sandwich"])


@pytest.fixture(scope="module")
def tables():
    """Tied times, strata that cut across clusters, and a covariate that changes for some."""
    rng, size = np.random.default_rng(0), 400
    cluster, x, z = rng.integers(60, size=size), rng.integers(2, size=size), rng.normal(5, 2, size)
    time = 200 * rng.weibull(1.3, size) * np.exp(rng.normal(0, 0.5, 60)[cluster] - x / 2 - z / 4)
    subjects = pd.DataFrame({"id": range(size), "cluster": cluster, "x": x, "z": z}).assign(
        time=np.ceil(time), event=(rng.random(size) < 0.7) * 1, group=rng.choice(["a", "b"], size)
    )
    change = rng.integers(1, 60, size)
    split = subjects.assign(start=change)[change < subjects["time"]]
    parts = [
        subjects.drop(split.index).assign(start=0),
        split.assign(time=split["start"], start=0, event=0),
        split.assign(x=1 - split["x"]),
    ]
    return {"subjects": subjects, "rows": pd.concat(parts, ignore_index=True)}


@pytest.fixture(scope="module")
def r(tables, tmp_path_factory):
    if shutil.which("Rscript") is None:
        pytest.skip("Rscript is not installed")
    if subprocess.run(
        ["Rscript", "-e", "loadNamespace('survival')"], capture_output=True
    ).returncode:
        pytest.skip("R's survival package is not installed")
    folder = tmp_path_factory.mktemp("r")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    command = ["Rscript", Path(__file__).with_name("survival.R"), folder]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return {(name, what): np.array(rest, float) for name, what, *rest in map(str.split, lines)}


def model_of(table, margin, **options):
    columns = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "x + z"}
    return copmc.Model(table, **columns, copula="independence", margin=margin, **options)


@variances
@pytest.mark.parametrize("name", ["exponential", "weibull", "loglogistic", "lognormal"])
def test_survreg(tables, r, name, variance):
    def convert(values):
        """From R's (μ, β, log σ) to the order and scale of a fit."""
        mu, x, z, sigma = *values[:3], np.exp(values[3:].sum())
        if name in ("loglogistic", "lognormal"):
            return np.array([mu, sigma, x, z])
        shape = [1 / sigma] if name == "weibull" else []
        return np.array([np.exp(-mu / sigma), *shape, -x / sigma, -z / sigma])

    estimates, fit = r[name, "estimates"], model_of(tables["subjects"], name).fit(variance=variance)
    slopes = np.array(
        [convert(estimates + 1e-30j * e).imag / 1e-30 for e in np.eye(len(estimates))]
    )
    covariance = slopes.T @ r[name, f"{variance}_covariance"].reshape(slopes.shape) @ slopes
    assert_allclose(fit.params, convert(estimates), 1e-7)
    assert_allclose(fit.se, np.sqrt(covariance.diagonal()), 1e-6)
    assert_allclose(fit.cov, covariance, 1e-5)
    assert_allclose(fit.log_likelihood, r[name, "likelihood"][0], 1e-11)


@variances
def test_survreg_with_strata(tables, r, variance):
    fit = model_of(tables["subjects"], "lognormal", strata="group").fit(variance=variance)
    names = ["mu[a]", "mu[b]", "beta[x]", "beta[z]", "sigma[a]", "sigma[b]"]
    estimates, errors = (r["lognormal_strata", what] for what in ("estimates", variance))
    sigma = np.exp(estimates[4:])
    assert_allclose(fit.params[names], [*estimates[:4], *sigma], 1e-7)
    assert_allclose(fit.se[names], [*errors[:4], *errors[4:] * sigma], 1e-6)
    assert_allclose(fit.log_likelihood, r["lognormal_strata", "likelihood"][0], 1e-11)


@variances
@pytest.mark.parametrize("strata", ["pooled", "strata"])
@pytest.mark.parametrize("layout", ["subjects", "rows"])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_coxph(tables, r, ties, layout, strata, variance):
    options = {"start": "start", "subject": "id"} if layout == "rows" else {}
    options |= {"strata": "group"} if strata == "strata" else {}
    model = model_of(tables[layout], copmc.margins.Cox(ties=ties), **options)
    fit = model.fit(variance=variance)
    name = f"{ties}_{layout}_{strata}"
    assert_allclose(fit.params, r[name, "estimates"], 1e-7)
    assert_allclose(fit.se, r[name, variance], 1e-6)
    # A fit's log-likelihood is the second stage's. R reports the partial likelihood of the first.
    first = Semiparametric(model._structure, model._prepared.data).solve().first
    assert_allclose(first.derivatives.value, r[name, "likelihood"][0], 1e-11)
