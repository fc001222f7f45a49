"""Every copula's parameters are recovered from data simulated through the public interface."""

import numpy as np
from scipy.stats import norm

import copmc
from tests.copulas.families import every_copula


def assert_recovered(fit, truth):
    """Within 4 standard errors, which are small enough for that to mean something."""
    assert set(fit.params.index) == set(truth)
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 4 * fit.se[name], name
        assert fit.se[name] < 0.2 * abs(value), name


def simulate_and_fit(truth, copula, margin, fitted_margin=None):
    data = copmc.simulate(
        clusters=1000,
        sizes=range(1, 12),
        params=truth,
        copula=copula,
        margin=margin,
        covariates={"z": norm()},
        censoring=0.25,
        random_seed=0,
    )
    assert np.isclose(data["event"].mean(), 0.75, atol=0.05)
    columns = {"time": "time", "event": "event", "cluster": "cluster", "covariates": "z"}
    return copmc.Model(data, **columns, copula=copula, margin=fitted_margin or margin).fit()


@every_copula
def test_recovery(copula):
    truth = {"lambda": 0.03, "rho": 1.5, "beta[z]": 0.7}
    truth |= {p.name: float(p.constrain(0.4)) for p in copula.parameters}
    assert_recovered(simulate_and_fit(truth, copula, "weibull"), truth)
