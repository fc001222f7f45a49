"""Events known only to an interval, through the public interface."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import copmc
from tests.examples import ASSOCIATION, herds
from tests.examples import fit as exact_fit
from tests.likelihood import oracle
from tests.shared import SHARED, needs_shared

ENDS = {"lower": "lower", "upper": "upper", "cluster": "cluster"}
BASELINES = {"lambda[a]": 0.2, "rho[a]": 1.3, "lambda[b]": 0.5, "rho[b]": 0.8, "beta[z]": 0.4}


def mixed(seed):
    """Exact, narrow, wide, left-censored and right-censored rows, in clusters of 1 to 8."""
    rng, cluster = np.random.default_rng(seed), np.repeat(np.arange(5), [1, 2, 3, 5, 8])
    size = len(cluster)
    lower = rng.uniform(0.3, 3, size)
    upper = lower + rng.permutation(np.resize([0, 1e-7, 1e-4, 0.5, 2, np.inf], size))
    lower[np.flatnonzero((upper - lower > 0.1) & (upper < np.inf))[::2]] = 0
    columns = {"z": rng.normal(size=size), "stratum": np.resize(["a", "b"], size)}
    return pd.DataFrame({"cluster": cluster, "lower": lower, "upper": upper, **columns})


def visited(data, gap=2.0):
    """The same subjects, seen at visits whose timing differs between clusters."""
    offset = gap * (data["cluster"] * 0.37 % 1)
    before = np.floor((data["time"] - offset) / gap) * gap + offset
    lower = np.where(data["event"], before.clip(lower=0), data["time"])
    return data.assign(lower=lower, upper=np.where(data["event"], before + gap, np.inf))


def fit(data, method=None, variance="model", **options):
    model = copmc.Model(data, **ENDS | {"covariates": "z + x"} | options)
    return model.fit(method=method, variance=variance, progressbar=False)


def references(name):
    path = SHARED / "reference" / name
    stored = json.loads(path.read_text()) if path.exists() else []
    return [
        pytest.param(case, id=f"{k}-{case['data']}-{case['model']['copula']}")
        for k, case in enumerate(stored["cases"] if isinstance(stored, dict) else stored)
        if case["model"].keys() & {"lower", "resolution"} or case["model"]["copula"] == "bb1"
    ]


@needs_shared
@pytest.mark.parametrize("case", references("extended-likelihoods.json"))
def test_reference_likelihood(case):
    model = copmc.Model(copmc.read(SHARED / "data" / case["data"]), **case["model"])
    assert model.log_likelihood(case["params"]) == pytest.approx(case["log_likelihood"], rel=1e-9)


@needs_shared
@pytest.mark.parametrize("case", references("extended-fits.json"))
def test_reference_fit(case):
    model = copmc.Model(copmc.read(SHARED / "data" / case["data"]), **case["model"])
    found, errors = model.fit(variance="model"), pd.Series(case["se"])
    assert_allclose((found.params - pd.Series(case["estimate"])) / errors, 0, atol=0.01)
    assert_allclose(found.se, errors, 0.01)
    assert found.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-3)


@pytest.mark.parametrize("entry", [False, True], ids=["from 0", "delayed entry"])
@pytest.mark.parametrize(
    ("family", "frailty"),
    [
        *((family, None) for family in oracle.INVERSES),
        *(("clayton", "gamma"), ("gumbel", "positive_stable"), ("pvf", "pvf")),
    ],
)
def test_strata_weights_and_entry(family, frailty, entry):
    data = mixed(len(family)).assign(count=lambda data: 1 + data["cluster"] % 3)
    options = {"frailty": frailty} if frailty else {"copula": family}
    if entry:
        data["entry"] = np.resize([0.1, 0.0, 0.25], len(data))
        options["entry"] = "entry"
    model = copmc.Model(data, **ENDS, covariates="z", strata="stratum", weights="count", **options)
    if entry:  # A left-censored subject had had no event when it entered.
        data["lower"] = data[["lower", "entry"]].max(axis=1)
    own = family, ASSOCIATION[family].values(), oracle.weibull(BASELINES), bool(frailty)
    expected = sum(
        count * oracle.cluster_log_likelihood(rows, *own)
        for (_, count), rows in data.groupby(["cluster", "count"])
    )
    assert_allclose(model.log_likelihood(BASELINES | ASSOCIATION[family]), expected, 1e-10)


def test_dependence_that_varies():
    data = mixed(0).assign(size=lambda data: data["cluster"] / 2)
    model = copmc.Model(data, **ENDS, covariates="z", strata="stratum", dependence="size")
    expected = sum(
        oracle.cluster_log_likelihood(rows, "clayton", [np.exp(x - 1)], oracle.weibull(BASELINES))
        for x, rows in data.groupby("size")
    )
    params = BASELINES | {"dependence[Intercept]": -1.0, "dependence[size]": 1.0}
    assert_allclose(model.log_likelihood(params), expected, 1e-10)


@pytest.mark.parametrize(("copula", "method"), [("clayton", "one-stage"), ("gumbel", "two-stage")])
def test_shrinking_intervals_tend_to_the_exact_fit(copula, method):
    data = herds(copula)
    exact, event = exact_fit(data, method, copula=copula), data["event"] > 0
    for share in (1e-2, 1e-4, 1e-5, 1e-6, 1e-9):  # The last two are read at their middles.
        lower = data["time"] * (1 - share * event)
        found = fit(
            data.assign(lower=lower, upper=data["time"].where(event)), method, copula=copula
        )
        allowed = 20 * share + 1e-6
        assert_allclose((found.params - exact.params) / exact.se, 0, atol=allowed)
        assert_allclose(found.se, exact.se, allowed)
        density = found.log_likelihood - np.log((data["time"] - lower)[event]).sum()
        assert_allclose(density, exact.log_likelihood, allowed)


def test_resolution_is_an_interval():
    data = herds().assign(time=lambda data: np.ceil(data["time"]))
    ends = data.assign(
        lower=data["time"] - data["event"], upper=data["time"].where(data["event"] > 0)
    )
    assert_allclose(exact_fit(data, resolution=1).params, fit(ends).params, 1e-9)


@pytest.mark.parametrize("method", ["one-stage", "two-stage"])
def test_the_sandwich_is_near_the_jackknife(method):
    data = visited(herds(clusters=50))
    errors = [fit(data, method, variance).se for variance in ("sandwich", "jackknife")]
    assert_allclose(*errors, 0.2)


SURVREG = """
library(survival)
rows <- read.csv(file("stdin"))
fit <- survreg(Surv(lower, upper, type = "interval2") ~ z + x, rows, dist = commandArgs(TRUE))
cat(sprintf("%.15g", c(coef(fit), fit$scale, sqrt(diag(vcov(fit)))[2:3], fit$loglik[2])))
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is absent")
@pytest.mark.parametrize("margin", ["weibull", "lognormal", "loglogistic"])
def test_independence_is_survreg(margin, tmp_path):
    data = visited(herds())
    exact = (data["event"] > 0) & (data.index % 4 == 0)
    data.loc[exact, "lower"] = data.loc[exact, "upper"] = data["time"]
    (script := tmp_path / "survreg.R").write_text(SURVREG)
    table = data.replace({"lower": {0.0: np.nan}, "upper": {np.inf: np.nan}}).to_csv()
    answer = subprocess.run(
        ["Rscript", script, margin], input=table, capture_output=True, text=True
    )
    if "no package called" in answer.stderr:
        pytest.skip("R's survival is absent")
    mu, z, x, sigma, *errors, log_likelihood = map(float, answer.stdout.split())
    found = fit(data, copula="independence", margin=margin)
    assert_allclose(found.log_likelihood, log_likelihood, 1e-9)
    if margin == "weibull":
        assert_allclose(
            found.params, [np.exp(-mu / sigma), 1 / sigma, -z / sigma, -x / sigma], 1e-5
        )
    else:
        assert_allclose(found.params, [mu, sigma, z, x], 1e-5)
        assert_allclose(found.se.iloc[2:], errors, 1e-4)


def test_a_cox_margin_is_refused():
    with pytest.raises(copmc.DataError, match='use margin="spline"'):
        fit(visited(herds()), margin="cox")
