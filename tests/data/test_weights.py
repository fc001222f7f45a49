import numpy as np
import pytest
from numpy.testing import assert_allclose

import copmc
from copmc.data import encode
from copmc.data.fingerprint import fingerprint
from copmc.errors import DataError
from tests.data.samples import EPISODES, ROLES, herds, prepared, visits, with_value


def sampled(weight, **options):
    return prepared(
        herds().assign(w=weight, n=lambda f: 1 + f.herd % 3), sampling_weights="w", **options
    )


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_only_ratios_matter(scale):
    whole = sampled(lambda f: scale * (1 + f.herd % 2)).data
    assert whole.within is None
    assert_allclose(whole.weight, [4 / 3, 2 / 3] * 12)
    assert_allclose(whole.count, 1)
    varying = sampled(scale * np.tile([1.0, 2, 3], 24)).data
    assert_allclose(varying.subject_weight, [0.5, 1, 1.5] * 24)
    assert (varying.weight == 1).all()


def test_counts_and_sampling_weights_multiply():
    data = sampled(lambda f: f.herd, weights="n").data
    assert_allclose(data.count, 1 + np.arange(1, 25) % 3)
    assert_allclose(data.subject_weight.sum(), 3 * data.count.sum())
    assert_allclose(data.sampling / data.sampling[0], np.arange(1, 25))


@pytest.mark.parametrize("value", [0, -1, np.inf, None, "heavy"])
def test_a_bad_weight_is_named_with_its_row(value):
    with pytest.raises(DataError, match=r'"w".*row 4'):
        prepared(with_value(herds().assign(w=1.0), "w", 3, value), sampling_weights="w")


def test_a_subject_has_one_weight():
    with pytest.raises(DataError, match="changes its sampling weight"):
        prepared(visits(), None, **EPISODES, sampling_weights="urea")


def test_weights_inside_a_cluster_need_independence():
    with pytest.raises(DataError, match='copula="independence"'):
        copmc.Model(herds(), **ROLES, sampling_weights="age")


def test_the_fingerprint_tells_them_from_counts():
    frame = herds().assign(w=lambda f: 0.5 + f.herd % 2)
    options = ({}, {"weights": "w"}, {"sampling_weights": "w"})
    assert len({fingerprint(prepared(frame, **each).data) for each in options}) == 3


def test_mates_need_no_weight():
    assert encode(sampled(2.0).schema, herds(), outcomes=True).data.sampling is None
