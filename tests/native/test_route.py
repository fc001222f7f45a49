"""Real native code. Compiling is slow, so each test does much with one shape."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import copmc
from copmc.native import choice
from copmc.native.cache import Folder
from copmc.parallel import expecting
from tests.native.formulas import assert_agrees_with_the_tape, formulas
from tests.space import Case

pytestmark = pytest.mark.filterwarnings("ignore::copmc.FitWarning")


def _native(formula, z, weight, order):
    return choice.Formula(formula, len(z)).code(order)(z, weight)


def test_one_compilation_serves_other_data_and_gives_the_same_bootstrap(use, tmp_path):
    def intervals():
        fit = Case(family="gumbel").model().fit(progressbar=False)
        return fit.confint(method="bootstrap", resamples=60, random_seed=1, progressbar=False)

    cases = [Case(family="gumbel", seed=k, clusters=40 + k) for k in range(3)]
    given = [formulas(case, "one-stage")[0] for case in cases]
    in_numpy = intervals()
    use(tmp_path, "always")
    for formula in given:
        assert_agrees_with_the_tape(_native(*formula, 2), *formula, 2)
    assert len(list(tmp_path.glob("*.code"))) == 1
    use(tmp_path, "auto")
    with expecting(10**6):
        fit = cases[0].model().fit(progressbar=False)
    assert fit._origin.estimator.whole.is_native(len(fit.params), 2)
    pd.testing.assert_frame_equal(intervals(), in_numpy, rtol=1e-9)


def test_draws_depend_on_neither_the_route_nor_the_threads(use, tmp_path, monkeypatch):
    def draws(**options):
        tree = Case().model().sample(150, tune=150, chains=2, random_seed=1, **options)
        return tree["posterior"]["theta"].values, tree["log_likelihood"].to_dataset().to_dataarray()

    (formula,) = formulas(Case(), "one-stage")
    in_numpy = draws(progressbar=False)
    use(tmp_path, "always")
    assert_agrees_with_the_tape(_native(*formula, 1), *formula, 1)
    use(tmp_path, "auto")
    monkeypatch.setattr(choice, "_LONG", 100_000)
    monkeypatch.setattr("copmc.bayes.chains._WORTH_THREADS", 0)
    for cores in (1, 2):
        for found, expected in zip(draws(progressbar=False, cores=cores), in_numpy, strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_cache_does_no_harm(use, tmp_path, monkeypatch):
    given = formulas(Case(options=("no covariates",)), "two-stage")[0]
    path, started = tmp_path / "cache", []

    # Three processes compile into it at once.
    use(path, "auto")
    with monkeypatch.context() as patch:
        patch.setattr(choice, "_compile", lambda *_: None)
        assert choice.Formula(given[0], len(given[1])).code(1) is None
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda _: Folder(path).start_compiler().wait(), range(3))) == [0] * 3
    (file,) = (file for file in path.iterdir() if file.name != "lock")
    good = file.read_bytes()

    def code(folder=path):
        use(folder, "auto")
        return choice.Formula(given[0], len(given[1])).code(1)

    monkeypatch.setattr(choice, "_compile", lambda *_: started.append(1))
    with monkeypatch.context() as patch:  # Read-only, even for root.
        patch.setattr("copmc.native.cache._write", Mock(side_effect=PermissionError))
        assert_agrees_with_the_tape(code()(*given[1:]), *given, 1)
        assert code(tmp_path / "empty") is None
    assert code(file / "under a file") is None
    assert not started

    # Code for another processor or version is not run, and damaged code is asked for anew.
    assert code(shutil.copytree(path, tmp_path / "other")) is None
    middle = len(good) // 2
    flipped = good[:middle] + bytes([good[middle] ^ 1]) + good[middle + 1 :]
    for damaged in (b"", good[:middle], flipped):
        file.write_bytes(damaged)
        assert code() is None
    assert len(started) == 4
    assert file.with_suffix(".job").exists()


def test_a_job_that_fails_is_not_tried_again_at_once(tmp_path):
    entry = Folder(tmp_path).entry(job := "not a formula")
    assert entry.ask(job)
    assert Folder(tmp_path).start_compiler().wait() == 0
    assert entry.read() is None
    assert not entry.ask(job)


def test_short_work_never_looks_at_the_cache(use, tmp_path):
    use(tmp_path / "cache", "auto")
    Case().model().fit(variance="jackknife", progressbar=False)
    assert not (tmp_path / "cache").exists()


def test_a_formula_that_adapts_to_its_values_stays_in_numpy(use, tmp_path):
    ((formula, z, _),) = formulas(Case("nested"), "one-stage")
    use(tmp_path, "always")
    assert choice.Formula(formula, len(z)).code(2) is None


def test_an_unknown_setting_is_refused(monkeypatch):
    monkeypatch.setenv("COPMC_COMPILE", "nevr")
    with pytest.raises(copmc.DataError, match="never"):
        Case().model().fit()
