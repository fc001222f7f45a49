"""Every case of the independent implementation, to the tolerances that come with it."""

import json
from functools import cache

import pytest

import copmc
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared


def cases(*names):
    paths = [SHARED / "reference" / name for name in names]
    stored = [json.loads(path.read_text()) for path in paths if path.exists()]
    found = [
        case for part in stored for case in (part["cases"] if isinstance(part, dict) else part)
    ]
    return [
        pytest.param(case, id=f"{k}-{case['data']}-{case['model'].get('copula')}")
        for k, case in enumerate(found)
    ]


@cache
def table(name):
    return copmc.read(SHARED / "data" / name)


def model(case):
    margin = copmc.margins.FAMILIES[case["model"]["margin"]](**case.get("margin_options", {}))
    rows = table(case["data"])
    rows = rows.query(case["rows"]) if "rows" in case else rows
    return copmc.Model(rows, **case["model"] | {"margin": margin})


@pytest.mark.parametrize("case", cases("likelihoods.json"))
def test_likelihood(case):
    tolerance = 1e-7 if case["model"]["copula"] == "lognormal" else 1e-9
    found = model(case).log_likelihood(case["params"])
    assert found == pytest.approx(case["log_likelihood"], rel=tolerance)


def agrees(fit, case):
    assert list(fit.params.index) == list(case["estimate"])
    for name, value in case["estimate"].items():
        error = case.get("se", {}).get(name)
        assert abs(fit.params[name] - value) <= (0.01 * error if error else 1e-4 * abs(value))
        assert error is None or fit.se[name] == pytest.approx(error, rel=0.01)
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-3)


def is_lower_peak(case):
    several = case["model"]["copula"] in ("pvf", "inverse_gaussian")
    return several and case["data"] == "insem.csv" and case["method"] == "one-stage"


@pytest.mark.parametrize("case", cases("fits.json"))
def test_fit(case):
    built, cox = model(case), case["model"]["margin"] == "cox"
    if is_lower_peak(case):
        own = {k: v for k, v in case["estimate"].items() if k in ("theta", "alpha")}
        with pytest.warns(copmc.FitWarning, match="This is a local maximum"):
            fit = built.fit(initial=own)
    else:
        fit = built.fit(method=case["method"], variance="sandwich" if cox else "model")
    agrees(fit, case)
    assert built.log_likelihood(fit.params) == pytest.approx(fit.log_likelihood, abs=1e-7)
    if "se_jackknife" in case:
        errors = built.fit(method=case["method"], variance="jackknife").se
        assert errors.to_dict() == pytest.approx(case["se_jackknife"], rel=0.01)


@pytest.mark.filterwarnings("ignore:The log-likelihood has another local maximum")
@pytest.mark.parametrize("case", cases("highest-maxima.json"))
def test_the_highest_peak_is_reported_and_the_other_named(case):
    fit = model(case).fit()
    agrees(fit, case)
    assert "another local maximum, lower by" in " ".join(fit.report().split())


@pytest.mark.parametrize(
    "case", [p for p in cases("extended-fits.json") if p.values[0]["model"]["margin"] == "cox"]
)
def test_cox_margins_in_one_stage(case):
    agrees(model(case).fit(method=case["method"]), case)
