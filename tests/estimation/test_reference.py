"""Every case of the independent implementation, to the tolerances that come with it."""

import json
from functools import cache

import pytest

import copmc
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared


def cases(name):
    path = SHARED / "reference" / name
    stored = json.loads(path.read_text()) if path.exists() else []
    return [
        pytest.param(case, id=f"{k}-{case['data']}-{case['model']['copula']}")
        for k, case in enumerate(stored["cases"] if isinstance(stored, dict) else stored)
    ]


@cache
def table(name):
    return copmc.read(SHARED / "data" / name)


def model(case):
    margin = copmc.margins.FAMILIES[case["model"]["margin"]](**case.get("margin_options", {}))
    return copmc.Model(table(case["data"]), **case["model"] | {"margin": margin})


@pytest.mark.parametrize("case", cases("likelihoods.json"))
def test_likelihood(case):
    tolerance = 1e-7 if case["model"]["copula"] == "lognormal" else 1e-9
    found = model(case).log_likelihood(case["params"])
    assert found == pytest.approx(case["log_likelihood"], rel=tolerance)


@pytest.mark.filterwarnings("ignore:This is a local maximum")
@pytest.mark.parametrize("case", cases("fits.json"))
def test_fit(case):
    built, cox = model(case), case["model"]["margin"] == "cox"
    fit = built.fit(method=case["method"], variance="sandwich" if cox else "model")
    assert list(fit.params.index) == list(case["estimate"])
    for name, value in case["estimate"].items():
        error = case.get("se", {}).get(name)
        assert abs(fit.params[name] - value) <= (0.01 * error if error else 1e-4 * abs(value))
        assert error is None or fit.se[name] == pytest.approx(error, rel=0.01)
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-3)
    assert built.log_likelihood(fit.params) == pytest.approx(fit.log_likelihood, abs=1e-7)
    if "se_jackknife" in case:
        errors = built.fit(method=case["method"], variance="jackknife").se
        assert errors.to_dict() == pytest.approx(case["se_jackknife"], rel=0.01)


def test_the_pvf_reference_is_a_local_maximum():
    """The family holds Gumbel as a limit, and Gumbel's own reference fit is 15 higher."""
    columns = {"time": "Time", "event": "Status", "cluster": "Herd", "covariates": "Heifer"}
    pvf, gumbel = (copmc.Model(table("insem.csv"), **columns, copula=c) for c in ("pvf", "gumbel"))
    with pytest.warns(
        copmc.FitWarning, match=r"higher by 15.*initial=dict\(theta=148.4, alpha=0.6225\)"
    ):
        pvf.fit()
    higher = pvf.fit(initial={"theta": 148.4, "alpha": 0.6225})
    assert higher.log_likelihood > gumbel.fit().log_likelihood


def test_the_inverse_gaussian_reference_is_a_local_maximum():
    columns = {"time": "Time", "event": "Status", "cluster": "Herd", "covariates": "Heifer"}
    built = copmc.Model(table("insem.csv"), **columns, copula="inverse_gaussian")
    with pytest.warns(copmc.FitWarning, match=r"local maximum.*initial=dict\(theta=54.6\)"):
        nearest = built.fit()
    higher = built.fit(initial={"theta": 54.6})
    assert built.log_likelihood(higher.params) > nearest.log_likelihood + 0.01
