"""Events between visits, and coarse times."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from copmc.data import Schema, encode, prepare, to_table
from copmc.data.fingerprint import fingerprint
from copmc.errors import DataError
from tests.data.samples import herds, prepared, with_value

ENDS = {"lower": "L", "upper": "U", "cluster": "id"}


def visits(open_lower=0.0, open_upper=np.inf):
    """An interval, an exact time, right censoring and left censoring, twice."""
    lower, upper = [1.5, 2, 3, open_lower], [2.5, 2, open_upper, 4]
    return pd.DataFrame({"id": np.arange(8) // 2, "L": lower * 2, "U": upper * 2})


def assert_read(data):
    assert data.lower.tolist() == [1.5, 2, 3, 0] * 2
    assert data.time.tolist() == [2.5, 2, 3, 4] * 2
    assert data.event.tolist() == [True, True, False, True] * 2


@pytest.mark.parametrize("lower", [0, None, "", "NA", "-Inf", -np.inf])
@pytest.mark.parametrize("upper", [np.inf, None, "", "Inf", "inf", " +INF ", "Infinity", "∞", "NA"])
def test_open_ends_as_people_write_them(lower, upper, tmp_path):
    frame = visits(lower, upper)
    assert_read(prepare(frame, **ENDS).data)
    frame.to_csv(tmp_path / "visits.csv", index=False)
    assert_read(prepare(tmp_path / "visits.csv", **ENDS).data)


def test_decimal_commas_durations_and_polars(tmp_path):
    text = visits().to_csv(index=False, sep=";", decimal=",").replace("inf", "Inf")
    (tmp_path / "visits.csv").write_text(text)
    assert_read(prepare(tmp_path / "visits.csv", **ENDS).data)
    frame = visits(None, None)
    assert_read(prepare(pl.from_pandas(frame), **ENDS).data)
    days = {name: pd.to_timedelta(frame[name], "D") for name in "LU"}
    assert_read(prepare(frame.assign(**days), **ENDS).data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"L": 7}, r'"L".*above the upper end in "U".*row 5'),
        ({"L": None, "U": None}, r"both empty.*row 5"),
        ({"L": None, "U": np.inf}, r"both empty.*row 5"),
        ({"L": -1}, r'"L".*negative.*row 5'),
        ({"U": -1}, r'"U".*negative.*row 5'),
        ({"U": -np.inf}, r'"U".*negative.*row 5'),
        ({"L": np.inf}, r'"L".*infinite.*row 5'),
        ({"U": "soon"}, r'"U".*row 5'),
    ],
)
def test_bad_ends_are_named_with_their_rows(changes, message):
    frame = visits()
    for column, value in changes.items():
        frame = with_value(frame, column, 4, value)
    with pytest.raises(DataError, match=message):
        prepare(frame, **ENDS)


@pytest.mark.parametrize(("column", "row"), [("L", 0), ("U", 4)])
def test_an_empty_end_is_noted_where_other_open_ends_are_written_out(column, row):
    assert prepare(visits(None, None), **ENDS).notes == prepare(visits(), **ENDS).notes == ()
    (note,) = prepare(with_value(visits(), column, row, None), **ENDS).notes
    assert f'"{column}": 1 value is empty (row {row + 1})' in note


def test_only_a_row_without_either_end_is_dropped():
    frame = with_value(visits(None, None), "L", 2, None)
    assert prepare(frame, **ENDS, missing="drop").dropped_rows == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "U"}, "take the place of time="),
        ({"upper": None}, "both lower= and upper="),
        ({"upper": "L"}, "both lower= and upper=. Name two"),
        ({"lower": None, "upper": None}, "time= and event= or"),
        ({"resolution": 1}, "resolution= goes with time="),
        ({"start": "id"}, "one row for each subject"),
        ({"covariates": "L"}, "is the outcome"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(DataError, match=message):
        prepare(visits(), **ENDS | options)


def test_exact_rows_alone_are_the_data_of_time_and_event():
    frame = herds().assign(U=lambda f: f.time.where(f.status == 1), L=lambda f: f.time)
    data = prepare(frame, **ENDS | {"cluster": "herd"}).data
    assert data.lower is None
    assert fingerprint(data) == fingerprint(prepared(frame).data)


def test_a_resolution_is_the_intervals_that_it_stands_for():
    frame = herds().assign(U=lambda f: f.time.where(f.status == 1))
    frame["L"] = (frame.time - 50 * frame.status).clip(0)
    coarse, written = prepared(frame, resolution=50), prepare(frame, **ENDS | {"cluster": "herd"})
    assert_array_equal(coarse.data.lower, written.data.lower)
    assert (
        fingerprint(coarse.data) == fingerprint(written.data) != fingerprint(prepared(frame).data)
    )


@pytest.mark.parametrize("resolution", [0, -1, np.nan, np.inf, "1", True])
def test_a_bad_resolution(resolution):
    with pytest.raises(DataError, match="positive number"):
        prepared(herds(), resolution=resolution)


def test_no_event_comes_before_time_0():
    with pytest.raises(DataError, match=r"row 2\).*rounded down"):
        prepared(with_value(herds(), "time", 1, 0), resolution=1)


def test_an_interval_begins_no_earlier_than_the_entry():
    result = prepare(visits().assign(entry=1.75), **ENDS, entry="entry")
    assert result.data.lower.tolist() == [1.75, 2, 3, 1.75] * 2
    assert "2 intervals began before" in result.notes[0]


def test_mates_and_simulated_outcomes_keep_the_columns():
    result = prepare(visits(), **ENDS)
    schema = Schema.from_json(result.schema.to_json())
    assert_read(encode(schema, visits("", "Inf"), outcomes=True).data)
    assert encode(schema, None, outcomes=False).data.lower is None
    pd.testing.assert_frame_equal(to_table(result, result.data)[["L", "U"]], visits()[["L", "U"]])
    coarse = prepared(herds(), resolution=50)
    assert_array_equal(encode(coarse.schema, herds(), outcomes=True).data.lower, coarse.data.lower)
