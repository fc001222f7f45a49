"""No fit ends below a model that it contains."""

import numpy as np
import pandas as pd
import pytest

import copmc
from tests.examples import fit, herds, model
from tests.shared import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::copmc.FitWarning")
CONTAINS = {
    "pvf": ["clayton", "gumbel", "inverse_gaussian"],
    "bb1": ["clayton", "gumbel"],
    "joe": ["independence"],
    "frank": ["independence"],
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["one-stage", "two-stage"])
@pytest.mark.parametrize("family", CONTAINS)
def test_few_clusters_and_a_wrong_margin(family, method, seed):
    data = herds("gumbel", 40, seed).eval("cluster = cluster // 8")
    options = {"method": method, "margin": "exponential"}
    own = fit(data, copula=family, **options).log_likelihood
    for simpler in CONTAINS[family]:
        assert own > fit(data, copula=simpler, **options).log_likelihood - 1e-4


@needs_shared
@pytest.mark.parametrize(
    ("copula", "margin", "height"),
    [("joe", "cox", -207.95), ("joe", "weibull", -2632.04), ("frank", "weibull", -2632.10)],
)
def test_three_large_clusters(copula, margin, height):
    roles = {"time": "time", "event": "status", "cluster": "cl", "covariates": "hormon"}
    built = copmc.Model(SHARED / "data" / "gbsg_grade.csv", **roles, copula=copula, margin=margin)
    fitted = built.fit(method="two-stage", variance="model")
    assert fitted.log_likelihood == pytest.approx(height, abs=0.01)


@needs_shared
@pytest.mark.parametrize(("margin", "height"), [("weibull", -8325.06), ("cox", -264.88)])
def test_a_theta_for_each_group(margin, height):
    data = pd.read_csv(SHARED / "data" / "asthma.csv").eval("gap = End - Begin")
    roles = {"time": "gap", "event": "Status", "cluster": "Patid", "covariates": "Drug"}
    built = copmc.Model(data, **roles, copula="pvf", dependence="Drug", margin=margin)
    assert built.fit(variance="model").log_likelihood == pytest.approx(height, abs=0.01)


@pytest.mark.parametrize("copula", ["frank", "joe", "amh"])
@pytest.mark.parametrize("seed", range(3))
def test_a_whole_mixing_variable_ripples_the_likelihood(copula, seed):
    data = copmc.simulate(
        clusters=3, sizes=150, params={"lambda": 1, "rho": 1, "theta": 0.3}, random_seed=seed
    )
    built = model(data, copula=copula, covariates=None)
    fitted, (theta,) = built.fit(method="two-stage"), built._structure.kind.parameters
    for value in theta.constrain(np.arange(-4, 3, 0.07)):
        height = built.log_likelihood(fitted.params.to_dict() | {"theta": value})
        assert height < fitted.log_likelihood + 1e-6
