"""Periods at risk of recurrent events, and delayed entry with counting-process rows."""

import numpy as np
import pandas as pd
import pytest

import copmc
from copmc.data import Schema, encode, prepare, to_table
from copmc.data.fingerprint import fingerprint
from copmc.errors import DataError
from tests.data.samples import EPISODES, ROLES, herds, visits, with_value

PERIODS = ROLES | {"start": "begin"}


def recurrent():
    """Events in any row, a late start and a gap."""
    rows = [(2, 1, 4, 1), (1, 0, 3, 1), (2, 6, 9, 0), (1, 3, 5, 1), (1, 5, 8, 0)]
    return pd.DataFrame(rows, columns=["herd", "begin", "time", "status"])


def test_each_row_is_a_period_at_risk():
    result = prepare(recurrent(), **PERIODS)
    schema = Schema.from_json(result.schema.to_json())
    for data in (result.data, encode(schema, recurrent(), outcomes=True).data):
        assert data.since.tolist() == [0, 3, 5, 1, 6]
        assert data.event.tolist() == [True, True, False, True, False]
        assert (data.episodes, data.entry, data.clusters.sizes.tolist()) == (None, None, [3, 2])
    assert fingerprint(result.data) != fingerprint(prepare(recurrent(), **ROLES).data)
    with pytest.raises(DataError, match='history of recurrent events needs the column "begin"'):
        encode(schema, recurrent().drop(columns="begin"), outcomes=True)


@pytest.mark.parametrize("begin", [9, 10, -1, None])
def test_a_period_must_have_a_length(begin):
    with pytest.raises(DataError, match=r'"begin".*row 3'):
        prepare(with_value(recurrent(), "begin", 2, begin), **PERIODS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "frailty="),
        ({"copula": "gumbel"}, "frailty="),
        ({"frailty": "gamma", "copula": "clayton"}, "not both"),
        ({"frailty": "gama"}, "gamma"),
        ({"frailty": "gamma", "entry": "begin"}, "Leave out entry="),
        ({"frailty": "gamma", "resolution": 1}, "resolution= cannot"),
        ({"frailty": "gamma", "gaps": "fill"}, "subject="),
    ],
)
def test_what_periods_do_not_go_with(options, message):
    with pytest.raises(DataError, match=message):
        copmc.Model(recurrent(), **PERIODS, **options)


def late():
    return visits().assign(begin=[4, 2, 1, 3, 0], entry=[0, 2, 1, 2, 0])


@pytest.mark.parametrize("entry", ["entry", "begin"])
def test_rows_may_begin_at_the_entry(entry):
    result = prepare(late(), **EPISODES, covariates="urea", entry=entry)
    assert "2 subjects begin after time 0" in result.notes[0]
    again = prepare(to_table(result, result.data), **EPISODES, covariates="urea", entry=entry)
    for data in (result.data, again.data, encode(result.schema, late(), outcomes=True).data):
        assert data.entry.tolist() == [1, 2, 0]
        assert data.episodes.start.tolist() == [0, 0, 3, 0, 4]


def test_splitting_rows_changes_no_likelihood_with_delayed_entry():
    whole = herds().assign(cow=np.arange(72), entry=lambda f: f.time * (f.herd % 3) / 4)
    first = whole.assign(begin=whole.entry, time=0.75 * whole.time, status=0)
    halves = pd.concat([first, whole.assign(begin=first.time)])
    options = {"covariates": "age", "entry": "entry"}
    params = {"lambda": 1e-3, "rho": 0.9, "beta[age]": 0.02, "theta": 0.6}
    assert copmc.Model(halves, **EPISODES, **options).log_likelihood(params) == pytest.approx(
        copmc.Model(whole, **ROLES, **options).log_likelihood(params), rel=1e-12
    )


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (None, "If subjects entered late, give entry="),
        ([0, 1, 1, 1, 0], "gap.*from its entry"),
        ([0, 2, 1, 3, 0], "changes its time of entry"),
        ([0, 2, 6, 2, 0], r"not before the time.*row 3"),
    ],
)
def test_rows_that_do_not_fit_the_entry(entry, message):
    with pytest.raises(DataError, match=message):
        prepare(late().assign(entry=entry), **EPISODES, entry=entry and "entry")
