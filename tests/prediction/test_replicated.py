"""The posterior predictive check of the data's own curve."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import copmc
from copmc.prediction.replicated import replicated_curves
from copmc.results.posterior import PosteriorFit
from tests.bayes.test_kinds import case
from tests.examples import WEIBULL, herds, model

SEED = np.random.SeedSequence(1)


def at(built, params, count=60):
    return np.tile(built._structure.from_params(params), (count, 1))


def outside(built, params):
    curves = replicated_curves(built._structure, built._prepared.data, at(built, params), SEED)
    low, high = curves.simulated.min(axis=0), curves.simulated.max(axis=0)
    return ((curves.observed < low) | (curves.observed > high)).mean()


def test_weights_count_as_copies():
    data = herds().eval("w = 1 + 4 * (cluster % 5 == 0)")
    built = model(data, weights="w")
    draws = at(built, WEIBULL | {"theta": 1.0}, 2)
    curves = replicated_curves(built._structure, built._prepared.data, draws, SEED)
    copies = data.loc[data.index.repeat(data["w"])]
    censored = stats.CensoredData.right_censored(copies["time"], copies["event"] == 0)
    expected = stats.ecdf(censored).sf.evaluate(curves.times)
    np.testing.assert_allclose(curves.observed, expected, atol=1e-12)


def test_delayed_entry_is_no_misfit_but_a_wrong_margin_is():
    data = herds(clusters=400)
    data["entry"] = 2 + data["cluster"] % 3
    data = data[(data["time"] > data["entry"]).groupby(data["cluster"]).transform("all")]
    built = model(data, entry="entry")
    assert outside(built, WEIBULL | {"theta": 1.0}) < 0.05
    assert outside(built, WEIBULL | {"theta": 1.0, "lambda": 0.1}) > 0.5


@pytest.mark.parametrize(
    ("name", "estimator"),
    [("nested", "Kaplan–Meier"), ("visits", "Turnbull"), ("recurrent", "Nelson–Aalen")],
)
def test_each_kind_of_data_has_its_curve(name, estimator):
    built, truth = case(name)
    assert outside(built, truth) < 0.1
    result = PosteriorFit._of(built._prepared, built._structure, at(built, truth, 5)[None], {})
    ax = result.plot_predictive(random_seed=1)
    assert ax.get_legend().get_texts()[0].get_text() == f"Data ({estimator})"
    plt.close("all")
    with pytest.raises(copmc.DataError, match="draws"):
        result.plot_predictive(draws=1)
