import numpy as np
import pytest

from copmc.data import encode, to_table
from copmc.errors import DataError
from tests.data.samples import EPISODES, assert_same, prepared, visits, with_value


def counting(frame, **options):
    return prepared(frame, "urea", **EPISODES | options)


def test_rows_are_sorted_by_cluster_subject_and_time():
    data = counting(visits()).data
    assert data.clusters.sizes.tolist() == [1, 2]
    assert data.episodes.subjects.sizes.tolist() == [1, 2, 2]
    assert data.episodes.start.tolist() == [0, 0, 3, 0, 4]
    assert data.design[:, 0].tolist() == [7, 1, 2, 4, 5]
    assert data.time.tolist() == [6, 8, 9]
    assert data.event.tolist() == [True, True, False]
    assert data.source_row.tolist() == [2, 3, 0]


@pytest.mark.parametrize(
    ("column", "row", "value", "message"),
    [
        ("begin", 3, 2, "overlapping"),
        ("begin", 3, 4, 'gap.*gaps="fill"'),
        ("begin", 1, 1, "gap"),
        ("begin", 3, 9, "starts after"),
        ("time", 3, 3, "length 0"),
        ("status", 1, 1, "event before its last row"),
        ("herd", 1, 1, "two clusters"),
        ("pen", 1, 2, "changes its stratum"),
    ],
)
def test_errors_name_the_subject(column, row, value, message):
    with pytest.raises(DataError, match=f'Subject "a".*{message}'):
        counting(with_value(visits().assign(pen=1), column, row, value), strata="pen")


def test_gaps_are_filled_on_request_and_reported():
    result = counting(visits().assign(begin=lambda f: f.begin + 1), gaps="fill")
    assert_same(result, counting(result.table))
    assert result.data.episodes.start.tolist() == [0, 0, 3, 0, 4]
    assert "Filled 5 gaps" in result.notes[0]


def test_a_subject_is_dropped_whole():
    result = counting(with_value(visits(), "urea", 3, np.nan), missing="drop")
    assert (result.dropped_rows, result.data.time.tolist()) == (2, [6, 9])
    with pytest.raises(DataError, match="part of its history"):
        counting(with_value(visits(), "cow", 3, None), missing="drop")


def test_new_outcomes_cut_or_extend_the_rows():
    result = counting(visits())
    drawn = result.data.with_outcomes(np.array([10.0, 3, 5]), np.array([False, True, True]))
    table = to_table(result, drawn)
    assert table[["cow", "begin", "time", "status", "urea"]].to_numpy().tolist() == [
        ["c", 0, 10, 0, 7],
        ["a", 0, 3, 1, 1],
        ["b", 0, 4, 0, 4],
        ["b", 4, 5, 1, 5],
    ]


def test_new_data_are_paths_or_fixed_covariates():
    schema = counting(visits()).schema
    paths = encode(schema, visits().drop(columns=["herd", "status"]), outcomes=False)
    assert paths.labels.tolist() == ["b", "a", "c"]
    assert paths.data.time[paths.order].tolist() == [9, 8, 6]
    assert len(paths.data.clusters) == 3
    fixed = encode(schema, {"urea": [1, 2]}, outcomes=False).data
    assert fixed.episodes is None
    assert np.isinf(fixed.time).all()
    with pytest.raises(DataError, match="also need"):
        encode(schema, visits().drop(columns="cow"), outcomes=True)
