import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from copmc.data import Schema, encode
from copmc.errors import DataError
from tests.data.samples import herds, prepared, with_value

LEVELS = ["region", "farm", "herd"]


def nested():
    """2 regions of 3 farms of 4 herds, with unique labels, out of order."""
    frame = herds().assign(farm=lambda f: (f.herd - 1) // 4, region=lambda f: (f.herd - 1) // 12)
    return frame.sample(frac=1, random_state=1, ignore_index=True)


@pytest.mark.parametrize("afresh", [False, True])
def test_subjects_are_sorted_by_every_level(afresh):
    frame = unique = nested()
    if afresh:
        frame = frame.assign(farm=frame.farm % 3, herd=frame.herd % 4)
    result = prepared(frame, cluster=LEVELS)
    data = result.data
    assert data.clusters.sizes.tolist() == [36] * 2
    for name, level, size in zip(LEVELS[1:], data.levels, (12, 3), strict=True):
        assert (level.groups.sizes == size).all()
        assert_array_equal(level.groups.spread(level.labels), frame[name].iloc[data.source_row])
        assert (
            np.ptp(unique[name].to_numpy()[data.source_row].reshape(-1, size), axis=1) == 0
        ).all()
    assert len(result.notes) == 2 * afresh
    twice = data.select(np.array([1, 1]))
    assert_array_equal(twice.levels[1].labels, np.tile(data.levels[1].labels[12:], 2))


def test_a_list_of_one_column_is_that_column():
    assert prepared(herds(), cluster=["herd"]).schema == prepared(herds()).schema


@pytest.mark.parametrize("order", [*list(itertools.permutations(LEVELS))[1:], ("herd", "farm")])
def test_the_wrong_order(order):
    with pytest.raises(DataError, match="wrong order"):
        prepared(nested(), cluster=list(order))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda f: f.herd * 10, 'adds nothing: each "herd" holds only one'),
        (1, 'adds nothing: each "herd" holds only one'),
        (np.arange(72), "adds nothing.*only one subject"),
    ],
)
def test_a_level_that_adds_nothing(other, message):
    with pytest.raises(DataError, match=message):
        prepared(nested().assign(other=other), cluster=["herd", "other"])


def test_crossed_columns():
    frame = herds().assign(farm=lambda f: (f.herd - 1) // 4)
    with pytest.raises(DataError, match=r"crossed.*1 of 24.*rows 1, 2"):
        prepared(with_value(frame, "farm", 0, 5), cluster=["farm", "herd"])


@pytest.mark.parametrize(
    ("cluster", "message"),
    [([], "is empty"), (["farm", "farm"], "twice"), (["farm", "hurd"], "hurd")],
)
def test_bad_lists(cluster, message):
    with pytest.raises(DataError, match=message):
        prepared(nested(), cluster=cluster)


def test_a_missing_inner_label():
    with pytest.raises(DataError, match=r'"herd".*missing.*row 3'):
        prepared(with_value(nested(), "herd", 2, None), cluster=LEVELS)


def test_counting_process_rows_form_the_same_groups():
    whole = nested().assign(cow=np.arange(72), begin=0.0)
    halves = pd.concat([whole.assign(begin=1.0), whole.assign(time=1.0, status=0)])
    found = prepared(halves, cluster=LEVELS, start="begin", subject="cow").data
    expected = prepared(whole, cluster=LEVELS).data
    assert_array_equal(found.time, expected.time)
    assert_array_equal(found.levels[1].groups.sizes, expected.levels[1].groups.sizes)


def test_mates_have_levels_if_they_have_the_columns():
    schema = Schema.from_json(prepared(nested(), cluster=LEVELS).schema.to_json())
    mates = nested().query("farm == 1")
    for frame in (mates, mates.drop(columns="region")):
        levels = encode(schema, frame, outcomes=True).data.levels
        assert [level.labels.tolist() for level in levels] == [[1], [5, 6, 7, 8]]
    assert encode(schema, mates.drop(columns="herd"), outcomes=True).data.levels == ()
