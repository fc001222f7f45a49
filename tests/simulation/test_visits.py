"""Visits show events as intervals, by a schedule or as a data set's own do."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copmc
from copmc.data import prepare
from copmc.likelihood.kinds import choose
from copmc.likelihood.structure import Structure
from copmc.simulation import Replicator
from copmc.simulation.replicates import assumptions
from tests.examples import COLUMNS
from tests.simulation.test_kinds import assert_share

PARAMS = {"lambda": 0.4, "rho": 1, "theta": 1}
ENDS = {"lower": "lower", "upper": "upper", "cluster": "cluster"}
GAPS = stats.uniform(0.5, 1)


def seen(clusters=8_000, sizes=1, **options):
    return copmc.simulate(
        clusters=clusters, sizes=sizes, **{"params": PARAMS, "random_seed": 1} | options
    )


def replicate(frame, params=PARAMS, frailty=None, **columns):
    prepared = prepare(frame, **{"time": None, "event": None} | columns)
    structure = Structure.of(prepared, choose("clayton", frailty), copmc.margins.Weibull())
    z, rng = structure.from_params(params), np.random.default_rng(2)
    return prepared.data, Replicator(structure, prepared.data).draw(rng, z)


@pytest.mark.parametrize("options", [{"visits": [1, 2, 3]}, {"visits": 1, "max_visits": 3}])
def test_a_fixed_schedule(options):
    data = seen(**options)
    assert list(data) == ["cluster", "lower", "upper"]
    for lower, upper in [(0, 1), (1, 2), (2, 3), (3, np.inf)]:
        chance = np.exp(-0.4 * lower) - np.exp(-0.4 * upper)
        assert_share((data["lower"] == lower) & (data["upper"] == upper), chance)


def test_a_cluster_shares_its_visit_and_a_subject_may_stop_coming():
    data = seen(sizes=2, visits=GAPS, max_visits=1)
    visit = data["upper"].where(data["lower"] == 0, data["lower"]).to_numpy().reshape(-1, 2)
    assert (visit[:, 0] == visit[:, 1]).all()
    assert stats.kstest(visit[:, 0], GAPS.cdf).pvalue > 1e-3
    data = seen(visits=1, censoring=stats.expon(scale=5))
    assert_share(
        (data["lower"] == 2) & (data["upper"] == 3), (np.exp(-0.8) - np.exp(-1.2)) * np.exp(-0.6)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_visits": 2}, "needs visits="),
        ({"visits": [2, 1]}, "visits"),
        ({"visits": 0}, "visits"),
        ({"visits": stats.norm()}, "positive gaps"),
        ({"visits": 1, "max_visits": 0}, "max_visits"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(copmc.DataError, match=message):
        seen(20, **options)


def test_a_replicate_finds_a_common_schedule():
    _, drawn = replicate(seen(visits=[1, 2, 4]), **ENDS)
    upper = np.where(drawn.event, drawn.time, np.inf)
    assert set(zip(drawn.lower, upper, strict=True)) == {(0, 1), (1, 2), (2, 4), (4, np.inf)}
    assert_share(upper == 4, np.exp(-0.8) - np.exp(-1.6))


def test_a_replicate_keeps_each_subjects_own_visits_and_the_others_spacing():
    data, drawn = replicate(seen(visits=GAPS, max_visits=5), **ENDS)
    for end in (drawn.lower, drawn.time):
        assert not ((data.lower < end) & (end < data.time)).any()
    for visit in (data.lower, data.time):
        assert not ((drawn.lower < visit) & (visit < drawn.time)).any()
    widths = [(d.time - d.lower)[d.event].mean() for d in (data, drawn)]
    assert widths[1] == pytest.approx(widths[0], rel=0.15)
    assert drawn.event.mean() == pytest.approx(data.event.mean(), abs=0.025)
    # The intervals are uninformative: the likelihood's score has mean 0 at the truth.
    upper = np.where(drawn.event, drawn.time, 1e3)
    first, last = np.exp(-0.4 * drawn.lower), np.exp(-0.4 * upper)
    score = (upper * last - drawn.lower * first)[first > last] / (first - last)[first > last]
    assert stats.ttest_1samp(score, 0).pvalue > 1e-3
    assert "other visits" in assumptions(data)[0]


@pytest.mark.parametrize("watched", [0, 0.4])
def test_a_replicate_follows_subjects_as_long_and_as_closely_as_the_data(watched):
    design = {"clusters": 20_000, "censoring": stats.uniform(0, 5)}
    frame, exact = seen(visits=stats.expon(), **design), seen(**design, random_seed=3)
    chosen = exact.index < watched * len(exact)
    frame.loc[chosen, "lower"] = exact["time"]
    frame.loc[chosen, "upper"] = exact["time"].where(exact["event"] == 1, np.inf)
    data, drawn = replicate(frame, **ENDS)
    assert drawn.event.mean() == pytest.approx(data.event.mean(), abs=0.015)
    shares = [(d.lower < d.time)[d.event].mean() for d in (data, drawn)]
    assert shares[1] == pytest.approx(shares[0], abs=0.05)


def test_a_replicate_of_current_status_data_keeps_the_one_visit():
    data, drawn = replicate(seen(visits=GAPS, max_visits=1), **ENDS)
    assert (drawn.time == data.time).all()
    assert not drawn.lower[drawn.event].any()
    assert_share(drawn.event, 1 - np.exp(-0.4 * data.time).mean())
    assert "one visit" in assumptions(data)[0]


def test_a_replicate_rounds_as_the_data_do():
    frame = seen(visits=1, max_visits=4)
    found = np.isfinite(frame["upper"])
    frame = frame.assign(time=frame["upper"].where(found, frame["lower"]), event=found)
    _, drawn = replicate(frame, **COLUMNS, resolution=1)
    assert set(drawn.time) == {1, 2, 3, 4}
    assert (drawn.time - drawn.lower == drawn.event).all()
    assert_share(drawn.event & (drawn.time == 4), np.exp(-1.2) - np.exp(-1.6))


def test_a_replicate_of_recurrent_events_keeps_the_gaps():
    frame = seen(frailty="gamma", recurrent=True, censoring=stats.uniform(2, 1))
    later = frame.groupby("cluster").tail(1).assign(start=5.0, time=7.0)
    frame = pd.concat([frame, later], ignore_index=True)
    data, drawn = replicate(frame, frailty="gamma", **COLUMNS, start="start")
    exposure = data.clusters.sum(data.time - data.since)
    assert drawn.clusters.sum(drawn.time - drawn.since) == pytest.approx(exposure)
    assert not ((drawn.time > 3) & (drawn.time <= 5)).any()
    assert_share(drawn.events_per_cluster == 0, (1 / (1 + 0.4 * exposure)).mean())
