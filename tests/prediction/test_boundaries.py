"""Round-off, hazards of 0 and time 0 do not disturb predictions."""

import numpy as np
import pandas as pd
import pytest

import copmc
from tests.examples import fit, herds
from tests.prediction.test_predictions import MATES, NEW

EYES = copmc.datasets.retinopathy()
COLUMNS = {"time": "time", "event": "status", "cluster": "id", "covariates": "trt"}
pytestmark = pytest.mark.filterwarnings("ignore::copmc.FitWarning")


@pytest.mark.parametrize("margin", ["cox", copmc.margins.PiecewiseExponential(cuts=[0.2, 1.2])])
def test_times_equal_but_for_round_off_are_one_time(margin):
    rounded = np.ceil(EYES["time"] / 1.2) / 10
    computed = (EYES["age"] + rounded) - EYES["age"]
    columns = [rounded, computed] if margin == "cox" else [rounded]
    fits = [copmc.Model(EYES.assign(time=t), **COLUMNS, margin=margin).fit() for t in columns]

    def predictions(fitted, off):
        mates, times = {"trt": 0, "time": 0.3 * off, "status": 1}, np.array([0.2, 1.2]) * off
        width = {"bandwidth": 0.1} if margin == "cox" else {}
        return [
            fitted.predict_survival_function({"trt": 0}, times),
            fitted.predict_survival_function({"trt": 0}, times, mates, survived=0.1 * off),
            fitted.predict_joint_survival({"trt": [0, 1]}, times),
            fitted.predict_hazard({"trt": 0}, times, **width),
        ]

    for fitted in fits:
        for off in (1 - 1e-14, 1 + 1e-14):
            np.testing.assert_allclose(predictions(fitted, off), predictions(fits[0], 1), rtol=1e-6)


@pytest.mark.parametrize("value", [500, 999])
def test_an_extreme_covariate_that_is_never_at_risk_leaves_bands_and_plots(value):
    extra = pd.DataFrame({"id": [0], "time": 0.1, "status": 0, "trt": value})
    data = pd.concat([EYES.assign(trt=1 - EYES["trt"]), extra])
    fitted = copmc.Model(data, **COLUMNS, margin="cox").fit(variance="sandwich")
    band = fitted.predict_survival_function({"trt": 0}, 24, level=0.95).iloc[0]
    np.testing.assert_allclose(band[["lower", "upper"]], [0.7539, 0.8561], atol=5e-5)
    assert np.isfinite(fitted.cluster_effects()).all(axis=None)
    assert fitted.simulate(random_seed=1).query("id == 0")["status"].item() == 0


@pytest.mark.parametrize("margin", ["weibull", "loglogistic", "piecewise_exponential", "cox"])
def test_a_stratum_without_events_has_no_hazard(margin):
    data = herds()
    data["kind"] = np.where(data["cluster"] < 8, "spared", "other")
    data.loc[data["cluster"] < 8, "event"] = 0
    fitted, new = fit(data, margin=margin, strata="kind"), NEW.assign(kind="spared")
    for mates in (None, MATES.assign(kind="other")):
        assert (fitted.predict_survival_function(new, [0, 5], mates, level=0.9) == 1).all(axis=None)
    assert not np.isfinite(fitted.predict_quantile(new)).any(axis=None)
    np.testing.assert_allclose(fitted.predict_restricted_mean(new, 5, level=0.9), 5)
    assert not fitted.simulate(random_seed=1).query("kind == 'spared'")["event"].any()


def test_a_piece_without_events_has_no_hazard():
    margin = copmc.margins.PiecewiseExponential(cuts=[12, 36])
    fitted = copmc.Model(EYES.assign(time=EYES["time"] + 12), **COLUMNS, margin=margin).fit()
    hazard = fitted.predict_hazard({"trt": 0}, [0, 6, 20], level=0.95).to_numpy()
    assert not hazard[:2].any()
    assert 0 < hazard[2, 1] < hazard[2, 0] < hazard[2, 2] < 1


@pytest.mark.parametrize(
    ("margin", "power", "limit"),
    [("weibull", 1, 0), ("weibull", 2, np.inf), ("lognormal", 2, 0), ("exponential", 1, None)],
)
def test_the_hazard_at_time_0_is_its_limit(margin, power, limit):
    data = herds()
    fitted = fit(data.assign(time=data["time"] ** power), margin=margin)
    first, later = fitted.predict_hazard(NEW, [0, 1]).to_numpy()
    np.testing.assert_allclose(first, later if limit is None else limit)
