"""Interactions with the strata, and the range of a spline."""

import json

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import copmc
from copmc.data import Schema, encode
from copmc.errors import DataError
from tests.data.samples import herds, prepared


@pytest.mark.parametrize("formula", ["C(trt):eye", "eye:C(trt)", "C(eye):C(trt)", "trt:eye"])
def test_an_effect_in_each_stratum(formula):
    """The figures are those of R's coxph."""
    roles = {"time": "time", "event": "status", "cluster": "id", "strata": "eye", "margin": "cox"}
    fit = copmc.Model(copmc.datasets.retinopathy(), **roles, covariates=formula).fit()
    assert_allclose(fit.params.iloc[:2], [-1.33528779, -0.48610083], atol=1e-7)


@pytest.mark.parametrize(("formula", "width"), [("breed:farm", 4), ("breed + size:breed", 4)])
def test_a_saved_model_leaves_out_the_same_columns(formula, width):
    frame = herds().assign(size=lambda frame: frame.farm.map({"north": 2.0, "south": 5.0}))
    result = prepared(frame, formula, strata="farm")
    schema = Schema.from_json(json.loads(json.dumps(result.schema.to_json())))
    assert result.data.design.shape[1] == width
    assert_array_equal(encode(schema, frame, outcomes=True).data.design, result.data.design)


def test_a_term_that_was_asked_for_is_not_left_out_silently():
    with pytest.raises(DataError, match=r"Collinear with the strata.*farm"):
        prepared(herds(), "breed * farm", strata="farm")


def test_a_spline_names_the_value_beyond_its_range():
    frame = herds()
    low, high = (f"{end:g}" for end in frame.age.agg(["min", "max"]))
    with pytest.raises(DataError, match=rf"bs\(age, df=4\).* from {low} to {high}.* such as 70"):
        encode(prepared(frame, "bs(age, df=4)").schema, {"age": [30, 70]}, outcomes=False)
