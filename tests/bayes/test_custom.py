"""Eq. (3) from a user's own tensors."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import copmc
from copmc.bayes.observed import AT_ONCE
from tests.examples import ASSOCIATION, WEIBULL, herds, model


def own_terms(data, copula, params, **extra):
    log_H = np.log(0.05) + 1.4 * np.log(data["time"]) + 0.6 * data["z"] - 0.3 * data["x"]
    return copmc.cluster_log_likelihood(
        log_hazard=log_H + np.log(1.4 / data["time"]),
        log_cumulative_hazard=pt.as_tensor(log_H.to_numpy()),
        event=data["event"],
        cluster=data["cluster"],
        copula=copula,
        params=params,
        **extra,
    )


@pytest.mark.parametrize("copula", ASSOCIATION)
def test_eq_3_from_ones_own_tensors(copula):
    data = herds().sample(frac=1, random_state=0)
    found = own_terms(data, copula, ASSOCIATION[copula]).eval(mode=AT_ONCE)
    first = model(data[data["cluster"] <= 9], copula=copula)
    assert found[:9].sum() == pytest.approx(first.log_likelihood(WEIBULL | ASSOCIATION[copula]))


def test_a_theta_for_each_cluster():
    data, theta = herds(), pt.dvector()
    terms = own_terms(data, "gumbel", {"theta": theta})
    values = np.append([1.0, 1.1], np.linspace(0.2, 0.9, 58))
    found = terms.eval({theta: values}, mode=AT_ONCE)
    assert found[0] == pytest.approx(own_terms(data, "independence", {}).eval(mode=AT_ONCE)[0])
    assert found[1] == -np.inf
    assert found[-1] == pytest.approx(
        own_terms(data, "gumbel", {"theta": 0.9}).eval(mode=AT_ONCE)[-1]
    )
    slope = pytensor.grad(terms[5], theta).eval({theta: values}, mode=AT_ONCE)[5]
    nearby = [terms.eval({theta: values + h}, mode=AT_ONCE)[5] for h in (1e-6, -1e-6)]
    assert slope == pytest.approx((nearby[0] - nearby[1]) / 2e-6, rel=1e-6)
    with pytest.raises(copmc.DataError, match="for each cluster"):
        own_terms(data, "gumbel", {"theta": np.full(len(data), 0.5)})
