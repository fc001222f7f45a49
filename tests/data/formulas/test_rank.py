"""With many rows a sample may settle the rank, but only where it is full."""

import numpy as np
import pytest

from copmc.data.formulas.rank import check_full_rank, plainly_full_rank
from copmc.errors import DataError

ROWS, NAMES = 20_000, ["a", "b", "c"]


def design():
    return np.random.default_rng(0).normal(size=(ROWS, 3))


def test_a_sample_serves_for_ordinary_columns():
    assert plainly_full_rank(design(), None, np.ptp(design(), axis=0))


def test_a_rare_level_that_the_sample_misses():
    rows = design()
    rows[:, 2] = np.arange(ROWS) == 7
    assert not plainly_full_rank(rows, None, np.ptp(rows, axis=0))
    check_full_rank(rows, NAMES, None, "covariate")


def test_dependent_columns_are_still_refused():
    rows, strata = design(), np.arange(ROWS) % 7
    rows[:, 2] = strata
    with pytest.raises(DataError, match='Collinear with the strata: "c"'):
        check_full_rank(rows, NAMES, strata, "covariate")
    rows[:, 2] = rows[:, 0] - rows[:, 1] + 1e-7 * design()[:, 2]
    with pytest.raises(DataError, match="Collinear covariates"):
        check_full_rank(rows, NAMES, None, "covariate")
