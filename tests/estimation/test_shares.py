"""Each cluster's share of a covariate's spread, against a regression on the others."""

import numpy as np
import pytest

from copmc.estimation.shares import design_shares
from tests.examples import herds, model


@pytest.mark.parametrize("strata", [None, "kind"])
def test_shares_are_those_of_squared_residuals(strata, monkeypatch):
    monkeypatch.setattr("copmc.estimation.shares._CELLS", 1)
    frame = herds(clusters=600).eval("x = 1e9 * (x + z)")
    data = model(frame, strata=strata)._prepared.data
    root = np.sqrt(data.event + 0.1 * data.event.mean())
    design = data.design / data.design.std(axis=0)
    for k, found in enumerate(design_shares(data)):
        others = np.column_stack([np.eye(2)[data.stratum], design[:, 1 - k]]) * root[:, None]
        own = design[:, k] * root
        squares = (own - others @ np.linalg.lstsq(others, own)[0]) ** 2
        expected = np.bincount(data.clusters.codes, squares) / squares.sum()
        np.testing.assert_allclose(found, expected, rtol=1e-8)
