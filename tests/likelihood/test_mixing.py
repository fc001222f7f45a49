"""What a cluster's outcomes say about W."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from copmc.copulas import Clayton
from copmc.likelihood.mixing import Shared


@pytest.mark.parametrize("counts", [None, np.array([2, 0, 9])], ids=["exact", "intervals"])
@pytest.mark.parametrize("power", [0, 2])
def test_moments_against_the_gamma_density(counts, power):
    theta, d, s = np.array([0.3, 1.0, 2.0]), np.array([0.0, 2.0, 1.0]), np.array([0.5, 3.0, 4.0])
    widths, extra = np.geomspace(0.01, 2, 11), np.array([[1e-3], [1.0], [30.0]])
    x = np.linspace(-40, 7, 5001)[:, None]
    logs = (x - np.exp(x)) / theta + d * x - s * np.exp(x)
    if counts is not None:
        logs += np.log(-np.expm1(-np.exp(x) * widths)) @ np.repeat(np.eye(3), counts, axis=0)
    raised = logs[:, None] + (power * x)[:, None] - np.exp(x)[:, None] * extra
    expected = logsumexp(raised, axis=0) - logsumexp(logs, axis=0)
    mixing = Shared(Clayton(), [np.log(theta)], d, np.log(s), counts, np.log(widths))
    order = np.array([2, 1, 0, 2])
    assert_allclose(mixing.log_moment(order, power, np.log(extra)), expected[:, order], 0, 1e-9)
