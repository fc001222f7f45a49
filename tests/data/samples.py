"""Small tables for the input tests, and what it means for two to give the same data."""

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

from copmc.data import prepare

ROLES = {"time": "time", "event": "status", "cluster": "herd"}
EPISODES = ROLES | {"start": "begin", "subject": "cow"}


def herds():
    """24 herds of three, with distinct times in exact binary fractions."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "herd": np.repeat(np.arange(1, 25), 3),
            "time": rng.permutation(72) * 37.25 + 1.5,
            "status": (np.arange(72) % 4 > 0).astype(int),
            "age": rng.integers(20, 90, 72) / 2,
            "breed": rng.choice(["Angus", "Jersey", "Pie rouge é"], 72),
            "farm": np.repeat(["north", "south"], 36),
        }
    )


def visits():
    """Counting-process rows of three cows, out of order."""
    return pd.DataFrame(
        [
            ("b", 2, 4, 9, 0, 5.0),
            ("a", 2, 0, 3, 0, 1.0),
            ("c", 1, 0, 6, 1, 7.0),
            ("a", 2, 3, 8, 1, 2.0),
            ("b", 2, 0, 4, 0, 4.0),
        ],
        columns=["cow", "herd", "begin", "time", "status", "urea"],
    )


def prepared(data, covariates="age + breed", **options):
    return prepare(data, covariates=covariates, **ROLES | options)


def with_value(frame, column, row, value):
    values = frame[column].tolist()
    values[row] = value
    return frame.assign(**{column: values})


def assert_same(left, right):
    for name in ("time", "event", "design", "stratum", "weight", "entry", "dependence_design"):
        assert_array_equal(getattr(left.data, name), getattr(right.data, name), err_msg=name)
    assert_array_equal(left.data.clusters.sizes, right.data.clusters.sizes)
