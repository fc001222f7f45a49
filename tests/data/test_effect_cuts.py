"""`effect_cuts=` must give what a user gets by splitting the rows by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copmc
from copmc.data import Schema, encode, prepare
from copmc.data.fingerprint import fingerprint
from copmc.errors import DataError, FitWarning
from tests.data.samples import EPISODES, herds, prepared, visits

EYES = {"time": "time", "event": "status", "cluster": "id"}
CUTS = {"trt": [12, 36]}
NAMES = ["trt (0 to 12)", "trt (12 to 36)", "trt (after 36)"]


@pytest.fixture(scope="module")
def eyes():
    frame = copmc.datasets.retinopathy()
    return frame.assign(unit=np.arange(len(frame)), begin=0.0, risk=frame.risk - 9)


def by_hand(frame):
    parts = []
    for name, start, stop in (("a", 0, 12), ("b", 12, 36), ("c", 36, np.inf)):
        part = frame[(frame.time > start) & (frame.begin < stop)].assign(a=0, b=0, c=0)
        ends = {"begin": part.begin.clip(start), "time": part.time.clip(upper=stop)}
        parts.append(
            part.assign(**ends, status=part.status * (part.time <= stop), **{name: part.trt})
        )
    return pd.concat(parts)


def cut(frame, **options):
    return copmc.Model(frame, **EYES, covariates="trt + risk", effect_cuts=CUTS, **options)


def split(frame, **options):
    options = {"start": "begin", "subject": "unit"} | options
    return copmc.Model(by_hand(frame), **EYES, covariates="a + b + c + risk", **options)


@pytest.mark.parametrize("margin", ["weibull", "cox"])
def test_fits_and_predictions_are_those_of_split_rows(eyes, margin, tmp_path):
    ours, theirs = (make(eyes, margin=margin).fit(variance="sandwich") for make in (cut, split))
    assert [name for name in ours.params.index if "trt" in name] == [f"beta[{n}]" for n in NAMES]
    assert_allclose(ours.params, theirs.params, rtol=1e-7)
    assert_allclose(ours.se, theirs.se, rtol=1e-6)

    new = pd.DataFrame({"trt": [1, 0], "risk": [2, -1], "unit": [1, 2]})
    paths = by_hand(new.assign(begin=0.0, time=70.0, status=0))
    mates = eyes[eyes.id == 14].drop(columns=["id", "begin"])
    ours.save(tmp_path / "fit.json")
    for fit in (ours, copmc.load(tmp_path / "fit.json")):
        for method, at in (
            ("predict_survival_function", [6, 12, 20, 50]),
            ("predict_restricted_mean", [20, 50]),
            ("predict_quantile", [0.05, 0.2, 0.3]),
        ):
            found = getattr(fit, method)(new, at, mates, level=0.95)
            expected = getattr(theirs, method)(
                paths, at, by_hand(mates.assign(begin=0)), level=0.95
            )
            assert_allclose(found, expected, rtol=1e-5)


def test_simulated_times_follow_the_periods_after_a_subjects_own_time(eyes):
    frame = pd.concat([eyes.assign(id=eyes.id + 10_000 * k, status=1) for k in range(10)])
    model = cut(frame, margin="exponential", copula="independence")
    effects = {
        f"beta[{name}]": np.log(ratio) for name, ratio in zip(NAMES, [0.5, 1, 4], strict=True)
    }
    drawn = model.simulate({"lambda": 0.02, "beta[risk]": 0} | effects, random_seed=1)
    time = drawn.time[drawn.trt == 1]
    H = 0.02 * (0.5 * time + 0.5 * (time - 12).clip(0) + 3 * (time - 36).clip(0))
    assert stats.kstest(H, "expon").pvalue > 0.001


def test_recurrent_rows_are_split_into_periods_at_risk(eyes):
    frame = eyes.assign(begin=eyes.time * (eyes.unit % 3) / 4)
    options = {"start": "begin", "subject": None, "frailty": "gamma"}
    ours = cut(frame, **options).fit()
    assert_allclose(ours.params, split(frame, **options).fit().params, rtol=1e-7)
    plain = copmc.Model(frame, **EYES, covariates="trt + risk", **options).fit()
    assert len(copmc.compare({"cut": ours, "plain": plain})) == 2
    history = frame[frame.id == 150].assign(begin=[0, 2], time=[2, 14]).drop(columns="id")
    new = {"trt": [1], "risk": [0]}
    counts = ours.predict_events(new, [30, 50], history.assign(status=1)).squeeze().to_numpy()
    H = np.array([14, 30, 36, 50]) ** ours.params["rho"]
    rises = np.diff(H) * np.exp(ours.params.iloc[[3, 3, 4]].to_numpy())
    assert counts[1] / counts[0] == pytest.approx(rises.sum() / rises[0])
    drawn = cut(frame, **options).simulate(ours.params, random_seed=1)
    assert (drawn.time - drawn.begin).sum() == pytest.approx((frame.time - frame.begin).sum())


def test_equal_coefficients_give_the_plain_likelihood_of_intervals_and_entry(eyes):
    frame = eyes.assign(entry=eyes.time * (eyes.unit % 3) / 4)
    options = {"covariates": "trt + risk", "resolution": 6, "entry": "entry"}
    params = {"lambda": 0.02, "rho": 0.9, "beta[risk]": 0.1, "theta": 0.7}
    found = cut(frame, resolution=6, entry="entry").log_likelihood(
        params | {f"beta[{name}]": -0.8 for name in NAMES}
    )
    plain = copmc.Model(frame, **EYES, **options).log_likelihood(params | {"beta[trt]": -0.8})
    assert found == pytest.approx(plain, rel=1e-10)


def test_each_term_has_its_own_cuts_and_an_event_on_one_comes_before_it():
    frame = visits().assign(x=[1, 2, 3, 2, 1])
    roles = EPISODES | {"covariates": "urea + x"}
    plain = prepare(frame, **roles)
    stored = plain.schema.to_json() | {"effect_cuts": {"urea": [6], "x": [2, 6]}}
    data = encode(Schema.from_json(stored), frame, outcomes=True).data
    assert_array_equal(data.episodes.subjects.sizes, [2, 4, 4])
    assert_array_equal(data.episodes.stop[:6], [2, 6, 2, 3, 6, 8])
    assert data.design[:6].tolist() == [
        *([7, 0, 3, 0, 0], [7, 0, 0, 3, 0]),
        *([1, 0, 2, 0, 0], [1, 0, 0, 2, 0], [2, 0, 0, 2, 0], [0, 2, 0, 0, 2]),
    ]
    assert fingerprint(data) == fingerprint(plain.data)
    longer = data.reaching(np.array([7.0, 1, 1]))
    assert longer.design[:3].tolist() == [[7, 0, 3, 0, 0], [7, 0, 0, 3, 0], [0, 7, 0, 0, 3]]


def test_a_cut_meets_the_times_that_equal_it_but_for_round_off(eyes):
    whole = eyes.assign(time=np.ceil(eyes.time))
    noisy = whole.assign(time=np.nextafter(whole.time, 100))
    first, second = (cut(frame, margin="cox").fit(variance="sandwich") for frame in (whole, noisy))
    assert_allclose(first.params, second.params, rtol=1e-9)
    assert list(first.params.index) == list(second.params.index)


def test_a_variable_stands_for_its_term():
    found = prepared(herds(), "C(breed) + age", effect_cuts={"breed": 1000}).schema.covariates
    assert len(found.terms["C(breed)"]) == 4
    assert found.terms["age"] == ("age",)


def test_a_parametric_baseline_warns_of_an_origin_outside_the_data(eyes):
    options = {"covariates": "risk", "effect_cuts": {"risk": 24}}
    with pytest.warns(FitWarning, match='"risk" is 0.*origin'):
        copmc.Model(eyes.assign(risk=eyes.risk + 9), **EYES, **options).fit()


@pytest.mark.parametrize(
    ("cuts", "message"),
    [
        ([12], "as effect_cuts="),
        ({"agee": [12]}, "agee.*age"),
        ({"age": [900, 12]}, "increasing"),
        ({"age": [0, 900]}, "above 0"),
        ({"age": []}, "increasing"),
        ({"age": "12"}, "increasing"),
        ({"age": [np.nan]}, "increasing"),
        ({"age": [1e5]}, r"no events.*age \(after 100000\)"),
        ({"age": range(1, 200)}, "limit"),
        ({"breed": 900, "breed[T.Jersey]": 800}, "twice"),
        ({"age": 2580}, "same value"),
    ],
)
def test_bad_cuts(cuts, message):
    frame = herds().assign(status=1, age=lambda f: f.age.mask(f.time > 2580, 30))
    with pytest.raises(DataError, match=message):
        prepared(frame, effect_cuts=cuts)
