"""Whatever is combined gives a sound result, or a refusal that names the remedy.

Each draw takes a kind of model, options for the data, a margin, an estimator and a variance, and
then does a few of the things that can be done to a fit. COPMC_DRAWS=500 makes more draws, and
COPMC_DRAWS=100:500 only the later ones.
"""

import os
import re
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import copmc
from copmc.combinations import METHODS
from copmc.estimation.variance import VARIANCES
from copmc.results import gallery
from tests import together
from tests.space import BETA, KINDS, OPTIONS, Case

DRAWS = range(*map(int, os.environ.get("COPMC_DRAWS", "20").split(":")))
# What to do instead, or what is lacking.
REMEDY = re.compile(
    r"\. .*\b(use|give|leave|choose|fit|compare|name|remove|check|call|test|read|ask|merge)\b"
    r'|needs? (method="|a fit without|covariates=)|has no (covariates|dependence)|no covariate "',
    re.IGNORECASE,
)
TIMES, QUIET = [5.0, 7.0], {"progressbar": False}
REFITS = {"resamples": 19, "random_seed": 1}


@contextmanager
def sound_or_refused():
    try:
        yield
    except copmc.DataError as error:
        print("Refused:", error)
        if not REMEDY.search(str(error)):
            raise
    except copmc.ConvergenceError as error:
        # In small data a slope of the dependence can be infinite. All else must converge.
        if "dependence= have no finite estimate" not in str(error):
            raise


def within(table, low=-np.inf, high=np.inf):
    values = np.asarray(table, float)
    assert values.size, table
    assert (np.isfinite(values) & (values >= low) & (values <= high)).all(), table


def ordered(table, low=-np.inf, high=np.inf):
    within(table[["estimate", "lower", "upper"]], low, high)
    within(table["estimate"] - table["lower"], -1e-9)
    within(table["upper"] - table["estimate"], -1e-9)


def check_estimates(case, fit):
    table, dependence = fit.summary(), fit.dependence()
    estimates = table["estimate"].drop(table.filter(like="[none", axis=0).index)
    if case.family == "pvf" and np.isposinf(estimates).any():  # It has become the positive stable.
        assert "on its boundary (inf)" in " ".join(str(fit).split())
        estimates = estimates[~(np.isposinf(estimates) & estimates.index.str.startswith("theta"))]
    within(estimates)
    within(dependence["tau"], 0, 0.9)
    if not fit.warnings:
        ordered(table)
        within(table["se" if "se" in table else "sd"], 1e-12)
    # A cured share, or a wrong margin, leaves another true ratio.
    if "beta[z]" in table.index and "hazard_ratio" in table and "cure" not in case.arguments:
        beta = table.loc["beta[z]"]
        error = beta["se" if "se" in table else "sd"]
        within(error, 0.03, 0.6)
        assert abs(beta["estimate"] - BETA) < 4 * error + 0.3 * (case.margin != "weibull")


def check_survival(case, fit):
    """Against the share of the true times, which the fit has seen only in part."""
    found = fit.predict_survival_function(case.new, TIMES, level=0.9)
    ordered(found, 0, 1)
    first = case.complete.groupby("cluster")["time"].min() if "recurrent" in case.options else None
    times = case.complete["time"] if first is None else first
    shares = [(times > time).mean() for time in TIMES]
    assert found["estimate"].mean(axis=1).tolist() == pytest.approx(shares, abs=0.2)


def check_saved(case, fit, folder):
    fit.save(folder / "fit.json")
    loaded, (new, mates) = copmc.load(folder / "fit.json"), case.mates
    assert str(loaded) == str(fit)
    assert not re.search(r"\b(nan|None)\b", str(fit) + fit._repr_html_())
    found, again = (
        each.predict_survival_function(new, TIMES, mates, level=0.9) for each in (fit, loaded)
    )
    pd.testing.assert_frame_equal(found, again)
    ordered(found, 0, 1)
    within(-found["estimate"].diff().iloc[1], 0)


def intervals(fit, method, **options):
    table = fit.confint(0.9, method, **options)
    if not (fit.warnings or table.attrs["warnings"]):
        assert (table["lower"] < table["upper"]).all()
        if method == "profile":
            assert fit.params[table.index].between(table["lower"], table["upper"]).all()
    assert str(fit.report(intervals=table)).count("90% lower")


def simulated(case, fit):
    data = fit.simulate(random_seed=1)
    assert data["cluster"].nunique() == case.data["cluster"].nunique()
    events = [
        np.isfinite(each["upper"]).sum() if "visits" in case.options else each["event"].sum()
        for each in (data, case.data)
    ]
    if not (case.family == "positive_stable" and "recurrent" in case.options):  # It has no mean.
        within(events[0] / events[1], 0.5, 2)
    copmc.Model(data, **case.arguments)


def residuals(case, fit):
    found = fit.residuals()
    assert found.index.equals(case.data.index)
    within(found, high=1)
    assert abs(found.mean()) < 0.3
    within(fit.residuals("deviance"))
    within(fit.residuals("schoenfeld"))


def influence(fit):
    within((fit.influence() / fit.se).filter(like="beta").assign(none=0.0), -3, 3)


def plot(draw, *arguments, **options):
    ax = Figure().subplots()
    draw(*arguments, **options, ax=ax)
    assert ax.figure.axes[0].has_data()


def page(fit, folder):
    fit.write_report(folder / "fit.html")
    text = re.sub(r"<[^>]*>", " ", (folder / "fit.html").read_text(encoding="utf-8"))
    assert not re.search(r"\b(nan|None)\b", text)


def compared(case, fit):
    other = copmc.Model(case.data, **case.arguments | {"covariates": "x", "effect_cuts": None})
    within(copmc.compare([fit, other.fit(variance="sandwich")])["difference"], 0)


ANY = {
    "quantile": lambda c, f, _: within(f.predict_quantile(c.new, 0.2), 0.2, 15),
    "hazard": lambda c, f, _: within(f.predict_hazard(c.new, 5, bandwidth=2), 0.005, 1),
    "mean": lambda c, f, _: ordered(f.predict_restricted_mean(c.new, 6, level=0.9), 1, 6),
    "joint": lambda c, f, _: within(f.predict_joint_survival(c.mates[0], 4), 0.1, 0.95),
    "ratio": lambda c, f, _: within(f.predict_hazard_ratio(c.new[1:], c.new[:1], TIMES), 0.3, 9),
    "events": lambda c, f, _: within(f.predict_events(c.new, TIMES), 0.05, 10),
    "frailty": lambda c, f, _: within(f.predict_survival_function(c.new, 4, frailty=2), 0, 1),
    "effects": lambda c, f, _: within(f.cluster_effects()["mean"], 0),
    "constancy": lambda c, f, _: within(f.test_proportional_hazards()["p_value"], 0, 1),
    "residuals": lambda c, f, _: residuals(c, f),
    "contrast": lambda c, f, _: ordered(f.contrast({"z": 1}, {"z": 0}, TIMES), -0.7, 0.4),
    "score": lambda c, f, _: within(f.score(times=TIMES)[["brier", "auc"]], 0.05, 0.85),
    "concordance": lambda c, f, _: within(f.concordance(), 0.4, 0.8),
    "table": lambda c, f, _: within(["nan" not in copmc.table(f).to_latex()], 1),
    "survival plot": lambda c, f, _: plot(f.plot_survival),
    "mates plot": lambda c, f, _: plot(f.plot_conditional, *c.mates),
    "page": lambda c, f, folder: page(f, folder),
}
POINT = {
    "profile": lambda c, f, _: intervals(f, "profile", parameters=f.params.index[-1]),
    "bootstrap": lambda c, f, _: intervals(f, "bootstrap", **REFITS, **QUIET),
    "independence": lambda c, f, _: within(f.test_independence(**REFITS, **QUIET).p_value, 0, 1),
    "levels": lambda c, f, _: within(f.test_levels()["p_value"], 0, 1),
    "wald": lambda c, f, _: within(f.test_covariates().p_value, 0, 1),
    "ratio test": lambda c, f, _: within(f.test_covariates(method="likelihood-ratio").p_value, 0),
    "fit": lambda c, f, _: within(f.test_fit(**REFITS, **QUIET).p_value, 0, 1),
    "simulate": lambda c, f, _: simulated(c, f),
    "influence": lambda c, f, _: influence(f),
    "checks": lambda c, f, _: within(f.checks()["statistic"], 0),
    "baseline": lambda c, f, _: within(f.baseline_cumulative_hazard().iloc[:, 0], 0),
    "compare": lambda c, f, _: compared(c, f),
    "folds": lambda c, f, _: within(
        c.model().cross_validate(TIMES, 2, random_seed=1, **QUIET).filter(like="brier"), 0, 0.5
    ),
}


def draw_case(rng, number):
    """The kinds take turns. At most one option sets each argument."""
    kind = ["copula", "frailty", "copula", "nested"][number % 4]
    options, taken = [], set()
    for option in map(str, rng.permutation(list(OPTIONS))[: rng.integers(0, 5)]):
        if not taken & set(OPTIONS[option]):
            options.append(option)
            taken |= set(OPTIONS[option])
    margin = rng.choice([*copmc.margins.FAMILIES, "cox", "cox", "weibull"])
    return Case(kind, str(rng.choice(KINDS[kind])), str(margin), tuple(options), number)


def estimate(rng, model):
    if rng.random() < 0.12:
        tree = model.sample(60, tune=80, chains=1, random_seed=1, **QUIET)
        within(tree["log_likelihood"]["time"])
        tree = model.sample_posterior_predictive(tree, draws=2, random_seed=1, **QUIET)
        return model.posterior_fit(tree)
    # The jackknife costs a fit for each cluster, so it is drawn less often.
    variances = [None, *VARIANCES]
    odds = np.array([0.3 if name == "jackknife" else 1 for name in variances])
    choice = {
        "method": rng.choice([None, *METHODS]),
        "variance": rng.choice(variances, p=odds / odds.sum()),
        "priors": "default" if rng.random() < 0.08 else None,
    }
    print(choice)
    return model.fit(**choice, **QUIET)


@pytest.mark.parametrize("number", DRAWS)
def test_a_draw(number, tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "_RESAMPLES", 19)
    warnings.simplefilter("ignore", copmc.FitWarning)
    rng, fit = np.random.default_rng([2017, number]), None
    for _ in range(50):
        print(case := draw_case(rng, number))
        before = case.data.copy()
        with sound_or_refused():
            fit = estimate(rng, case.model())
            break
    print(fit)
    check_estimates(case, fit)
    check_survival(case, fit)
    check_saved(case, fit, tmp_path)
    actions = ANY | (POINT if isinstance(fit, copmc.Fit) else {})
    for name in rng.permutation(list(actions))[:6]:
        print(name)
        with sound_or_refused():
            actions[name](case, fit, tmp_path)
    pd.testing.assert_frame_equal(case.data, before)


def test_the_manuals_table_is_current():
    stored = together.PAGE.read_text(encoding="utf-8")
    assert stored == together.page(), "run python -m tests.together"
