import json
from contextlib import suppress

import formulaic
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from copmc.data import Schema, encode
from copmc.errors import DataError
from tests.data.samples import herds, prepared

FORMULAS = [
    "age + herd",
    "breed * age + farm:age",
    "center(age) + scale(herd) + I(age > 30) + np.log(age)",
    "poly(age, 3) + C(breed, contr.treatment('Jersey')) + {age * herd}",
    "bs(age, df=5) + C(farm, contr.sum) + C(herd > 5)",
    "cr(age, df=3, constraints='center') + (breed + farm)**2",
]


def stored(formula, **options):
    return json.loads(json.dumps(prepared(herds(), formula, **options).schema.to_json()))


@pytest.mark.parametrize("formula", FORMULAS)
def test_designs_are_formulaics_and_survive_saving(formula):
    expected = formulaic.model_matrix(formula, herds()).drop(columns="Intercept")
    result = prepared(herds(), formula)
    assert result.schema.covariates.columns == tuple(expected.columns)
    assert_allclose(result.data.design, expected, atol=1e-14)
    for rows in ([40], [70, 3, 41, 4]):
        new = encode(Schema.from_json(stored(formula)), herds().loc[rows], outcomes=False)
        assert new.labels.tolist() == rows
        assert_allclose(new.data.design[new.order], expected.loc[rows], atol=1e-14)


@pytest.mark.parametrize("name", ["body weight", "body.weight", "Größe (cm)", "center", "class"])
def test_awkward_column_names(name):
    frame = herds().rename(columns={"age": name})
    for covariates in (f"{name} + farm", f"`{name}` + farm", [name, "farm"]):
        assert prepared(frame, covariates).schema.covariates.columns == (name, "farm[T.south]")
    schema = prepared(frame, f"center(`{name}` * `{name}`)").schema
    design = encode(Schema.from_json(schema.to_json()), {name: 2}, outcomes=False).data.design
    assert_allclose(design, 4 - (frame[name] ** 2).mean())


def test_the_baseline_always_holds_the_intercept():
    for formula in ("0 + farm", "farm - 1", "~ farm"):
        assert prepared(herds(), formula).schema.covariates.columns == ("farm[T.south]",)
    assert prepared(herds(), "cr(age, df=3)").data.design.shape == (72, 3)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(age - age.mean())", "depends on other rows"),
        ("time ~ age", "right side"),
        ("age + age^2", r"I\(x\*\*2\)"),
        ("age +* farm", "cannot be read"),
        ("lgo(age)", "lgo"),
        ("C(breed, levels=['Angus', 'Jersey'])", "does not know"),
        ("(age + farm + breed + herd)**20", "too many terms"),
        ("poly(age, 1000000000)", "at most 100"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(DataError, match=message):
        prepared(herds(), formula)


@pytest.mark.parametrize(
    ("formula", "new", "message"),
    [
        ("breed", {"breed": "Zebu"}, 'not seen, such as "Zebu"'),
        ("C(herd)", {"herd": 99}, "not seen"),
        ("C(herd // 10)", {"herd": 99}, "does not know"),
        ("age", {"age": np.nan}, "missing"),
        ("age", {"age": "old"}, "not numeric"),
        ("age", {"age": np.timedelta64(3, "D")}, "durations"),
        ("age", None, 'columns "age"'),
        ("bs(age, df=4)", {"age": 500}, "bounds"),
    ],
)
def test_new_data_unlike_the_training_data(formula, new, message):
    with pytest.raises(DataError, match=message):
        encode(Schema.from_json(stored(formula)), new, outcomes=False)


def test_new_outcomes_clusters_and_strata():
    frame = herds().assign(status=lambda f: f.status + 1)
    schema = prepared(frame, None, event_value=2, strata="farm").schema
    new = {"time": [1, 2], "status": [1, 1], "farm": ["South ", "north"]}
    mates = encode(schema, new, outcomes=True)
    assert (mates.has_clusters, mates.data.clusters.sizes.tolist()) == (False, [2])
    assert (mates.data.event.tolist(), mates.data.stratum.tolist()) == ([False, False], [1, 0])
    assert_array_equal(encode(schema, new, outcomes=False).data.clusters.sizes, [1, 1])
    assert encode(schema, frame.iloc[5], outcomes=True).labels.tolist() == [5]
    with pytest.raises(DataError, match="coded otherwise"):
        encode(schema, new | {"status": [0, 1]}, outcomes=True)
    with pytest.raises(DataError, match="not seen"):
        encode(schema, {"farm": "east"}, outcomes=False)
    assert encode(prepared(herds(), None).schema, None, outcomes=False).data.design.shape == (1, 0)


def test_an_unlisted_function_fits_but_is_not_saved():
    with pytest.raises(DataError, match="Compute the column first"):
        prepared(herds(), "np.arctan(age)").schema.to_json()


@pytest.mark.parametrize(
    "formula",
    [
        "I(age + print(1))",
        "age.to_csv()",
        "np.save('x', age)",
        "I((age).__class__)",
        "I([age for _ in (1,)])",
        "scale(age, _state=1)",
        """scale(age, center='"]')""",
        "I(age + 9**9**9)",
        "I(age + 'a' * 1000)",
        "age # note",
    ],
)
def test_loading_refuses_code(formula, monkeypatch):
    saved = stored("log(age)")
    saved["covariates"]["formula"] = formula
    monkeypatch.delattr(formulaic, "Formula")
    with pytest.raises(DataError, match=r"damaged.*(may use only|cannot be read)"):
        Schema.from_json(saved)


def test_lost_state_is_not_learnt_again_from_new_data():
    saved = stored("center(age)")
    saved["covariates"]["state"]["transforms"] = {}
    with pytest.raises(DataError, match="incomplete"):
        encode(Schema.from_json(saved), herds(), outcomes=False)


def test_damage_anywhere_gives_a_data_error():
    rng, frame = np.random.default_rng(2), herds().head(6)
    text = json.dumps(stored("poly(age, 2) + breed", strata="farm", dependence="herd"))
    junk = [None, 1, -1.5, "", "x", [], {}, [[]], [None], {"items": 1}, True]

    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    for _ in range(300):
        saved = json.loads(text)
        options = list(places(saved))
        node, key = options[rng.integers(len(options))]
        node[key] = junk[rng.integers(len(junk))]
        if rng.random() < 0.2:
            del node[key]
        with suppress(DataError):
            encode(Schema.from_json(saved), frame, outcomes=True)


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("as.factor(herd)", "C(x) for"),
        ("relevel(breed, 'Jersey')", "contr.treatment"),
        ("ns(age, 3)", "cr(x, df=3)"),
        ("age + strata(farm)", "strata="),
        ("I(age^2)", "** for a power"),
    ],
)
def test_a_habit_from_r_gets_its_remedy(formula, remedy):
    with pytest.raises(DataError) as error:
        prepared(herds(), formula)
    assert remedy in str(error.value)


def test_new_data_without_a_column_are_asked_for_it():
    schema = prepared(herds(), "age", strata="farm").schema
    with pytest.raises(DataError, match=r'no column "farm".*add it to the new data'):
        encode(schema, {"age": 30}, outcomes=False)
