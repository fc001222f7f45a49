"""What users stored with a release still opens. Never rewrite the files in `stored`."""

import gzip
import json
import shutil
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import copmc

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("path", sorted(STORED.glob("v*.json")), ids=lambda path: path.stem)
def test_files_from_every_release_open(path):
    expected = json.loads((STORED / "predictions.json").read_text())[path.stem]
    loaded = copmc.load(path)
    new = {"trt": [1], "risk": [9], "laser": ["argon"], "eye": ["left"]}
    new |= {"centre": [1], "id": [1]}  # For nested clusters.
    mate = pd.DataFrame(new).assign(time=12.0, status=1)
    found = loaded.predict_survival_function(new, [10, 40], mate, level=0.95)
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert "394 subjects" in str(loaded)


def test_a_posterior_opens(tmp_path):
    path = tmp_path / "posterior.nc"
    path.write_bytes(gzip.decompress((STORED / "v1-posterior.nc.gz").read_bytes()))
    posterior = xr.load_datatree(path, engine="h5netcdf")
    roles = {"time": "time", "event": "status", "cluster": "id", "covariates": "age + sex"}
    model = copmc.Model(copmc.datasets.kidney(), **roles)
    expected = pd.read_csv(STORED / "v1-posterior-summary.csv", index_col=0)
    pd.testing.assert_frame_equal(model.posterior_fit(posterior).summary(), expected)
    again = model.sample_posterior_predictive(posterior, draws=2, random_seed=1)
    assert again["posterior_predictive"]["time"].sizes["subject"] == 76
    assert az.extract(posterior, group="log_likelihood").sizes["cluster"] == 38


def test_a_study_opens(tmp_path):
    folder = shutil.copytree(STORED / "v1-study", tmp_path / "study")
    expected = pd.read_csv(STORED / "v1-study-summary.csv", dtype={"error": str}).fillna(
        {"error": ""}
    )
    found = copmc.study.summary(folder)
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)
