"""Times that are equal but for round-off are one time, and no others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import copmc
from copmc.data import prepare, ties

EYES = {"time": "time", "event": "status", "cluster": "id", "covariates": "trt"}
ROWS = EYES | {"start": "begin", "subject": "unit"}


@pytest.fixture(scope="module")
def eyes():
    frame = copmc.datasets.retinopathy()
    return frame.assign(time=np.ceil(frame.time / 1.2) / 10, unit=np.arange(len(frame)))


def ranks(times):
    return np.unique(times, return_inverse=True)[1]


@pytest.mark.parametrize("unit", [1e-9, 1, 3600])
@pytest.mark.parametrize("origin", [1, 80, 2020])
def test_round_off_is_taken_out_in_any_unit(origin, unit):
    rng = np.random.default_rng(1)
    exact, birth = rng.integers(1, 4000, 5000) / 365.25, origin + rng.random(5000)
    assert_array_equal(ranks(ties.tie(((birth + exact) - birth) * unit)), ranks(exact))


@pytest.mark.parametrize(
    "times",
    [
        10.0 ** np.arange(-300, 0),
        1e15 + np.arange(50),
        1 + 1e-10 * np.arange(1000),
        np.array([1, 1 + 1e-7, 1 + 2e-7]),
    ],
)
def test_times_that_differ_stay_apart(times):
    assert_array_equal(ties.tie(times), times)


def test_a_cox_fit_and_its_predictions_ignore_round_off(eyes):
    noisy = eyes.assign(time=(eyes.age + eyes.time) - eyes.age)
    assert noisy.time.nunique() > eyes.time.nunique()
    exact, fit = (
        copmc.Model(f, **EYES, margin="cox").fit(variance="sandwich") for f in (eyes, noisy)
    )
    assert_allclose(fit.params, [-0.77694, 0.97134], atol=1e-5)
    new, times = {"trt": [0]}, [0.2, 0.3, 0.1 + 0.2, 0.7 + 0.1, 0.8, eyes.time.max()]
    for mates in (None, noisy.iloc[[3, 7, 9]].drop(columns="id")):
        expected = exact.predict_survival_function(new, np.round(times, 1) * (1 - 1e-15), mates)
        assert_allclose(fit.predict_survival_function(new, times, mates), expected, rtol=1e-8)
    assert fit.predict_survival_function(new, [0.2]).squeeze() == pytest.approx(0.9309, abs=1e-4)


@pytest.mark.parametrize("single", [["begin"], ["time"], ["begin", "time"]])
def test_rows_meet_in_single_precision(eyes, single):
    first = eyes.assign(begin=0.0, time=eyes.time / 7, status=0)
    halves = pd.concat([first, eyes.assign(begin=first.time)])
    found = prepare(halves.astype(dict.fromkeys(single, "float32")), **ROWS).data.episodes
    expected = prepare(halves, **ROWS).data.episodes
    assert_array_equal(ranks([found.start, found.stop]), ranks([expected.start, expected.stop]))


def test_a_row_that_only_round_off_split_is_joined(eyes):
    whole = eyes.assign(begin=0.0)
    sliver = eyes.assign(begin=eyes.time, time=np.nextafter(eyes.time, 99))
    result = prepare(pd.concat([whole.assign(status=0), sliver]), **ROWS)
    assert_array_equal(result.data.event, prepare(whole, **ROWS).data.event)
    assert len(result.data.design) == len(eyes)
    assert "only round-off" in result.notes[0]


@pytest.mark.parametrize("never", [1e15, 1e99])
def test_a_huge_end_that_stands_for_never_moves_no_beginning(never):
    ends = {"id": [1, 1, 2], "L": [3.0, 0.5, never], "U": [never, 2, never]}
    assert prepare(ends, lower="L", upper="U", cluster="id").data.lower.tolist() == ends["L"]
    gap = {"id": 1, "unit": 1, "begin": [0, 5.0], "time": [3, never], "status": 0, "trt": [0, 1]}
    with pytest.raises(copmc.DataError, match="gap"):
        prepare(pd.DataFrame(gap), **ROWS)


@pytest.mark.parametrize(("option", "field"), [("entry", "entry"), ("start", "since")])
def test_who_enters_at_an_event_time_is_not_at_risk_of_it(eyes, option, field):
    begin = np.floor(eyes.time * 5) / 10
    noisy = eyes.assign(begin=(eyes.age + begin) - eyes.age)
    found, expected = (
        prepare(frame, **EYES, **{option: "begin"}).data
        for frame in (noisy, eyes.assign(begin=begin))
    )
    assert_array_equal(
        ranks([getattr(found, field), found.time]), ranks([getattr(expected, field), expected.time])
    )
