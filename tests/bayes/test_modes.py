"""A posterior with two modes."""

import numpy as np
import pytest

import copmc
from copmc.bayes.modes import Mode, allot, find_modes
from copmc.bayes.target import Target
from tests.shared import SHARED, needs_shared


def test_chains_go_to_the_modes_by_their_masses():
    def homes(chains, *shares):
        return allot([Mode(0, 1, np.log(share)) for share in shares], chains).tolist()

    assert homes(4, 0.7, 0.3) == [0, 0, 0, 1]
    assert homes(4, 0.95, 0.05) == [0, 0, 0, 0]
    assert homes(1, 0.55, 0.45) == [0]


def cows(monkeypatch, copula):
    monkeypatch.setenv("COPMC_DATA", str(SHARED / "data"))
    roles = {"time": "Time", "event": "Status", "cluster": "Herd", "covariates": "Heifer"}
    return copmc.Model(copmc.datasets.insemination(), **roles, copula=copula)


@needs_shared
def test_two_like_modes_each_get_a_chain_and_are_named(monkeypatch):
    model = cows(monkeypatch, "inverse_gaussian")
    with pytest.warns(copmc.FitWarning):
        posterior = model.sample(20, tune=20, chains=2, cores=1, random_seed=1, progressbar=False)
    low, high = np.sort(posterior["posterior"]["theta"].median("draw"))
    assert low < 1 < 10 < high
    assert "more than one mode: theta = " in posterior.attrs["warnings"]


@needs_shared
def test_the_pvf_starts_at_its_higher_mode(monkeypatch):
    model = cows(monkeypatch, "pvf")
    first, second = find_modes(Target(model._priors(None), model._prepared.data))
    assert np.exp(second.centre[-2]) < 1 < 10 < np.exp(first.centre[-2])
