"""Changes of the data that must change nothing, or only what they should."""

import numpy as np
import pandas as pd
import pytest

import copmc
from tests.examples import ESTIMATORS, ROWS, fit, herds, split

PIECES = copmc.margins.PiecewiseExponential(pieces=4)
PROPORTIONAL = ["weibull", "exponential", "gompertz", "spline", PIECES, "cox"]


def assert_same(found, expected, names=None):
    names = expected.params.index if names is None else names
    np.testing.assert_allclose(found.params[names], expected.params[names], rtol=1e-6)
    np.testing.assert_allclose(found.se[names], expected.se[names], rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("margin", [*PROPORTIONAL, "loglogistic", "lognormal"], ids=repr)
def test_order_labels_and_units(margin, seed):
    data, rng = herds(seed=seed), np.random.default_rng(seed)
    unit, scale = 10.0 ** rng.uniform(-7, 7, 2)
    labels = dict(enumerate(f"herd {k}" for k in rng.permutation(100)))
    changed = data.sample(frac=1, random_state=seed).set_axis([0] * len(data))
    changed = changed.assign(
        time=changed["time"] * unit,
        x=(changed["x"] + 30) * scale,
        cluster=changed["cluster"].map(labels),
    )
    before = changed.copy()
    found, expected = fit(changed, margin=margin), fit(data, margin=margin)
    assert_same(found, expected, ["beta[z]", "theta"])
    assert found.params["beta[x]"] * scale == pytest.approx(expected.params["beta[x]"], rel=1e-6)
    jacobian = 0 if margin == "cox" else data["event"].sum() * np.log(unit)
    assert found.log_likelihood + jacobian == pytest.approx(expected.log_likelihood, abs=1e-6)
    pd.testing.assert_frame_equal(changed, before)


def test_a_covariate_near_a_billion():
    data = herds()
    with pytest.warns(copmc.FitWarning, match="beyond the range of a float"):
        found = fit(data.assign(z=data["z"] + 1e9))
    assert_same(found, fit(data), ["rho", "beta[z]", "beta[x]", "theta"])
    survival = found.predict_survival_function({"z": 1e9, "x": 0}, [5])
    np.testing.assert_allclose(
        survival, fit(data).predict_survival_function({"z": 0, "x": 0}, [5]), 1e-6
    )


@pytest.mark.parametrize("margin", PROPORTIONAL, ids=repr)
def test_splitting_rows(margin):
    found, expected = fit(split(herds()), margin=margin, **ROWS), fit(margin=margin)
    assert_same(found, expected)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-8)


@pytest.mark.parametrize("variance", ["model", "sandwich", "jackknife"])
@pytest.mark.parametrize(
    ("margin", "method"), [*ESTIMATORS, (PIECES, None), ("spline", None)], ids=repr
)
def test_weight_two_is_a_duplicate(margin, method, variance):
    data = herds(clusters=30)
    twice = data["cluster"] % 3 == 0
    copies = pd.concat([data, data[twice].eval("cluster = cluster + 100")])
    found = fit(data.assign(w=1 + twice), method, variance, margin=margin, weights="w")
    expected = fit(copies, method, variance, margin=margin)
    assert_same(found, expected)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-8)


@pytest.mark.parametrize(
    ("margin", "method"), [*ESTIMATORS, (PIECES, None), ("spline", None)], ids=repr
)
def test_strata_and_dependence_by_one_group_are_separate_fits(margin, method):
    data, options = herds("gumbel", 100), {"margin": margin, "copula": "gumbel"}
    joint = fit(data, method, covariates="kind:z", strata="kind", dependence="kind", **options)
    apart = {
        kind: fit(part, method, covariates="z", **options) for kind, part in data.groupby("kind")
    }
    assert joint.log_likelihood == pytest.approx(sum(f.log_likelihood for f in apart.values()))
    for kind, fitted in apart.items():
        np.testing.assert_allclose(
            joint.dependence().loc[f"kind={kind}"], fitted.dependence().iloc[0], 1e-5
        )
        assert joint.params[f"beta[kind[{kind}]:z]"] == pytest.approx(fitted.params["beta[z]"])


def test_entry_at_zero_is_no_entry():
    assert_same(fit(herds().assign(entry=0.0), entry="entry", copula="joe"), fit(copula="joe"))


def test_blocks_of_a_large_data_set_add_up():
    data = herds()
    copies = pd.concat(data.assign(cluster=data["cluster"] + 100 * k) for k in range(150))
    for margin in ("weibull", "cox"):
        options = {"margin": margin, "variance": "sandwich", "strata": "kind"}
        assert_same(fit(copies, **options), fit(data.assign(w=150), weights="w", **options))
