"""Where cuts and knots fall."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from copmc.errors import DataError
from copmc.margins import PiecewiseExponential, Spline
from copmc.margins.base import weighted_quantiles

LEVELS = np.arange(21) / 20
examples = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def rows(second):
    return st.lists(st.tuples(st.integers(0, 12), second), min_size=1, max_size=25)


@examples
@given(rows(st.integers(1, 5)))
def test_weighted_quantiles_are_those_of_repeated_data(pairs):
    values, counts = np.array(pairs).T
    expected = np.quantile(np.repeat(values / 7, counts), LEVELS)
    assert_allclose(weighted_quantiles(values / 7, counts * 1.0, LEVELS), expected, 1e-13, 1e-15)


@examples
@given(rows(st.floats(0.01, 9)))
def test_fractional_weights_span_the_data_in_any_order(pairs):
    values, weight = np.array(pairs).T
    found = weighted_quantiles(values, weight, LEVELS)
    assert_allclose(found[[0, -1]], [values.min(), values.max()], 0, 1e-7)
    assert_allclose(weighted_quantiles(values[::-1], weight[::-1], LEVELS), found, 0, 1e-7)


def test_a_value_without_weight_is_left_out():
    assert weighted_quantiles(np.array([1.0, 3, 99]), np.array([1.0, 1, 0]), LEVELS[10:11]) == 2


@examples
@given(rows(st.booleans()), st.sampled_from([{"pieces": 7}, {"cuts": [1, 2.5, 3, 12, 20]}]))
def test_every_piece_has_time_at_risk_and_those_we_cut_have_events(pairs, options):
    time, event = np.array([*pairs, (5, True)], float).T
    asked = PiecewiseExponential(**options)
    margin = asked.adapt(time, event > 0, np.ones(len(time)))
    exposure, piece = margin.features(time)
    assert "cuts" in options or (np.bincount(piece, event, margin.size) > 0).all()
    assert (exposure.sum(axis=1) > 0).all()
    assert (margin.note is None) == (margin.size == asked.pieces)


def test_tied_times_join_spline_knots():
    time = np.array([1.0] * 30 + [2, 3, 4])
    margin = Spline(df=5).adapt(time, time > 0, np.ones(len(time)))
    assert margin.knots.tolist() == [1, 4]
    assert "df=3, not 5" in margin.note
    with pytest.raises(DataError, match="four distinct"):
        Spline().adapt(time, time < 4, np.ones(len(time)))


@pytest.mark.parametrize("cuts", [[0, 1], [2, 1], [1, 1], [1, np.inf], [np.nan], ["a"], [[1, 2]]])
def test_bad_cuts_are_refused(cuts):
    with pytest.raises(DataError, match="cuts="):
        PiecewiseExponential(cuts=cuts)
    with pytest.raises(DataError, match="knots="):
        Spline(knots=cuts)
