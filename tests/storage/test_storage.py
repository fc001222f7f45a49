"""Saved fits."""

import json
import subprocess
import sys

import numpy as np
import pytest

import copmc
from copmc.storage.saving import checksum
from tests.examples import fit, herds, model

NEW = {"z": [1, 0], "x": [0.5, 2.0], "kind": ["b", "a"]}


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.json"
    fit(
        herds().eval("time = 1 + time // 2"),
        margin="cox",
        covariates="z + scale(x)",
        strata="kind",
        dependence="kind",
    ).save(path)
    return path.read_text()


def test_a_new_process_predicts_identically(tmp_path):
    fitted = fit(margin="spline", copula="gumbel", covariates="z + bs(x, df=3) + kind")
    fitted.save(tmp_path / "fit.json")
    code = (
        "import copmc, sys; loaded = copmc.load(sys.argv[1]); "
        f"print(loaded.predict_survival_function({NEW}, [3], level=0.9).to_numpy().tolist())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path / "fit.json"])
    assert (
        json.loads(printed)
        == fitted.predict_survival_function(NEW, [3], level=0.9).to_numpy().tolist()
    )


def test_the_file_does_not_grow_with_the_subjects(tmp_path):
    for clusters in (30, 3000):
        fit(herds(clusters=clusters)).save(tmp_path / f"{clusters}.json")
    assert (tmp_path / "3000.json").stat().st_size < 1.1 * (tmp_path / "30.json").stat().st_size
    with pytest.raises(copmc.DataError, match="holds no data"):
        copmc.load(tmp_path / "30.json").test_independence()


def test_the_input_is_never_overwritten(tmp_path):
    herds().to_csv(path := tmp_path / "herds.csv", index=False)
    before = path.read_bytes()
    with pytest.raises(copmc.DataError, match="input file"):
        model(path).fit().save(path)
    assert path.read_bytes() == before


def test_a_generator_of_ones_own_is_given_back(tmp_path):
    class Mine(copmc.copulas.Clayton):
        name = "mine"

    fit(copula=Mine()).save(path := tmp_path / "fit.json")
    with pytest.raises(copmc.DataError, match="copula=YourCopula"):
        copmc.load(path)
    assert copmc.load(path, copula=Mine()).kendall_tau == pytest.approx(fit().kendall_tau)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:500], "not JSON"),
        (lambda text: "[1]", "not a saved fit"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "newer.*Upgrade"),
        (lambda text: text.replace('"z": [', '"z": [1, '), "damaged"),
        (lambda text: text.replace("scale(x)", "__import__('os').getcwd()"), "damaged"),
    ],
)
def test_bad_files(document, tmp_path, change, message):
    (path := tmp_path / "fit.json").write_text(change(document))
    with pytest.raises(copmc.DataError, match=message):
        copmc.load(path)


def test_a_changed_digit_is_noticed(document, tmp_path):
    stored = json.loads(document)
    stored["steps"]["log_values"][3] += 0.1
    (path := tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(copmc.DataError, match="damaged"):
        copmc.load(path)


def test_damage_anywhere_is_a_data_error(document, tmp_path):
    rng, path, refused = np.random.default_rng(0), tmp_path / "fit.json", 0
    for _ in range(150):
        stored = node = json.loads(document)
        while True:
            key = rng.choice(list(node)) if isinstance(node, dict) else rng.integers(len(node))
            if not isinstance(node[key], dict | list) or not node[key] or rng.random() < 0.3:
                break
            node = node[key]
        node[key] = [None, "x", [], {}, -1, [[1]], True][rng.integers(7)]
        # With a valid checksum, so that the checks behind it are reached.
        path.write_text(json.dumps(stored | {"checksum": checksum(stored)}))
        try:
            str(copmc.load(path))
        except copmc.DataError:
            refused += 1
    assert refused > 100
