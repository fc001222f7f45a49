import json
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from copmc.data import Schema, encode, prepare
from copmc.errors import DataError
from tests.data.samples import assert_same, herds, prepared, with_value
from tests.shared import SHARED, needs_shared


def test_a_table_small_enough_to_check_by_eye():
    frame = pd.DataFrame(
        {"herd": list("baba"), "time": [4, 3, 0, 1], "status": [1, 0, 0, 1], "g": list("xyyx")}
    )
    result = prepared(frame, "g")
    assert result.data.cluster_labels.tolist() == ["a", "b"]
    assert result.data.source_row.tolist() == [1, 3, 0, 2]
    assert result.data.time.tolist() == [3, 1, 4, 0]
    assert result.data.event.tolist() == [False, True, True, False]
    assert result.data.design.tolist() == [[1], [0], [0], [1]]
    assert result.schema.covariates.terms == {"g": ("g[T.y]",)}


@pytest.mark.parametrize(
    ("codes", "listed", "event_value"),
    [([1, 2], "1, 2", "2"), ([0, 2, 1, 1], "0, 1, 2", 1), (["alive", "dead"], '"dead"', "Dead")],
)
def test_other_event_codes_need_event_value(codes, listed, event_value):
    frame = herds().assign(status=np.resize(codes, 72))
    with pytest.raises(DataError, match=f"{listed}.*event_value="):
        prepared(frame)
    expected = frame.status.astype(str) == str(event_value).lower()
    assert_array_equal(prepared(frame, event_value=event_value).data.event, expected)
    with pytest.raises(DataError, match="never holds"):
        prepared(frame, event_value=7)


@pytest.mark.parametrize("codes", [(False, True), ("No", " yes"), ("FALSE", "true"), (0.0, 1.0)])
def test_plain_event_codes(codes):
    frame = herds()
    assert_same(prepared(frame.assign(status=np.array(codes)[frame.status])), prepared(frame))


@pytest.mark.parametrize("column", ["time", "status", "herd", "age", "breed"])
@pytest.mark.parametrize("spelling", [None, " n/a"])
def test_missing_values(column, spelling):
    frame = with_value(herds(), column, 4, spelling).assign(unused=np.nan)
    with pytest.raises(DataError, match=rf'"{column}": 1 value is missing \(row 5\)'):
        prepared(frame)
    result = prepared(frame, missing="drop")
    assert_same(result, prepared(herds().drop(4)))
    assert result.dropped_rows == 1
    assert "Dropped 1 row of 72" in result.notes[0]
    assert 4 not in result.data.source_row


@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("time", -1, {}, "negative"),
        ("time", np.inf, {}, "infinite"),
        ("age", -np.inf, {}, "infinite"),
        ("time", "soon", {}, "not numeric"),
        ("age", "old", {}, "not numeric"),
        ("age", "3,5", {}, "not numeric"),
        ("herd", "unknown", {}, "not numeric"),
        ("status", "lost", {"event_value": 1}, "not numeric"),
        ("herd", 2.0**60, {}, "too long"),
        ("age", 1e6, {"entry": "age", "covariates": None}, "not before"),
        ("age", 0, {"weights": "age"}, "zero or negative"),
        ("age", 0, {"covariates": "log(age)"}, "infinite or undefined"),
    ],
)
def test_a_bad_value_is_named_by_its_row(column, value, options, message):
    frame = herds()
    frame = with_value(frame.assign(time=frame.time + 50), column, 6, value)
    with pytest.raises(DataError, match=rf"{message}.*\(row 66; index 6\)"):
        prepared(frame[::-1], **options)


def test_durations_are_days_and_dates_are_refused():
    frame = herds()
    durations = frame.assign(time=pd.to_timedelta(frame.time * 24, unit="h"))
    result = prepared(durations)
    assert_same(result, prepared(frame))
    assert result.schema.time_unit == "days"
    assert "days" in result.notes[0]
    with pytest.raises(DataError, match="unit is unknown"):
        prepared(durations.assign(since=0), entry="since")
    dates = pd.Timestamp("2020-01-01") + durations.time
    for column in (dates, dates.dt.date, dates.dt.strftime("%d/%m/%Y")):
        with pytest.raises(DataError, match=r"holds dates.*Subtract"):
            prepared(frame.assign(time=column))


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.set_axis([7] * 72),
        lambda frame: frame.assign(herd=frame.herd.map("H{:02}".format)),
        lambda frame: frame.assign(herd=pd.Categorical(frame.herd, range(40, 0, -1))),
        lambda frame: frame.assign(
            breed=pd.Categorical(frame.breed, ["A", *np.unique(frame.breed)])
        ),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype(str).assign(herd=frame.herd),
        lambda frame: frame.rename(columns=lambda name: f" {name.upper()} "),
        lambda frame: with_value(frame, "breed", 0, f" {frame.breed[0].upper()}"),
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).cast({"breed": pl.Categorical}).lazy(),
    ],
)
def test_storage_does_not_matter(change):
    result, clean = prepared(change(herds())), prepared(herds())
    assert_same(result, clean)
    assert result.schema.covariates.columns == clean.schema.covariates.columns


@pytest.mark.parametrize("seed", range(10))
def test_row_order_labels_and_units_change_nothing(seed):
    rng, frame = np.random.default_rng(seed), herds()
    unit, origin = 2.0 ** rng.integers(-20, 20), 10.0 ** rng.integers(10)
    labels = rng.choice(10**12, 25, replace=False)
    changed = frame.assign(time=frame.time * unit, age=frame.age + origin, herd=labels[frame.herd])
    changed = changed.sample(frac=1, random_state=rng)
    data = prepared(changed).data
    rows = frame.loc[changed.index[data.source_row]]
    assert sorted(rows.index) == list(range(72))
    assert_array_equal(data.clusters.spread(data.cluster_labels), labels[rows.herd])
    assert_array_equal(data.cluster_labels, np.sort(labels[1:]))
    assert_allclose(data.time / unit, rows.time)
    assert_array_equal(data.event, rows.status)
    assert_array_equal(data.design[:, 0] - origin, rows.age)
    assert_array_equal(data.design[:, 1], rows.breed == "Jersey")


def test_categorical_labels_are_taken_as_given():
    frame = herds().assign(gene=pd.Categorical(["aa", "Aa", "AA"] * 24, ["aa", "Aa", "AA"]))
    assert prepared(frame, "gene").schema.covariates.columns == ("gene[T.Aa]", "gene[T.AA]")
    with pytest.raises(DataError, match="differ only in case"):
        prepared(frame.astype({"gene": str}), "gene")
    levels = prepared(frame.assign(drug=["None", "A", "-"] * 24), "drug").table.drug
    assert set(levels) == {"None", "A", "-"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "age + one"}, 'Constant covariate: "one"'),
        ({"covariates": "breed + age + far"}, 'Collinear covariates: "age", "far"'),
        ({"covariates": "age + farm", "strata": "farm"}, r'strata: "farm\[T.south\]"'),
        ({"covariates": "aeg"}, 'Did you mean "age"'),
        ({"covariates": "dose"}, "without their unit"),
        ({"time": "tiem"}, 'Did you mean "time"'),
        ({"missing": "dorp"}, 'Did you mean "drop"'),
        ({"covariates": "status"}, "is the outcome"),
        ({"cluster": "time"}, "both time= and cluster="),
        ({"dependence": "age"}, "varies within cluster 1"),
        ({"weights": "age"}, "varies within cluster 1"),
        ({"gaps": "fill"}, "start="),
        ({"subject": "herd"}, "both start= and subject="),
    ],
)
def test_models_that_make_no_sense(options, message):
    frame = herds().assign(one=1, far=lambda f: 1e9 - 3 * f.age, dose=["5 mg", "10 mg"] * 36)
    with pytest.raises(DataError, match=message):
        prepared(frame, **options)


def test_every_role_at_once_and_the_cleaned_table():
    frame = herds().assign(
        since=0.5, copies=lambda f: f.herd % 3 + 1, status=lambda f: f.status + 1
    )
    frame = frame[::-1].copy()
    before = frame.copy()
    options = {"entry": "since", "weights": "copies", "strata": "farm", "dependence": "0 + farm"}
    result = prepared(frame, event_value=2, **options)
    pd.testing.assert_frame_equal(frame, before)
    assert result.schema.dependence.columns == ("Intercept", "farm[T.south]")
    assert result.schema.strata_levels == ("north", "south")
    assert_array_equal(result.data.dependence_design, np.repeat([[1, 0], [1, 1]], 12, axis=0))
    assert_array_equal(result.data.weight, np.arange(1, 25) % 3 + 1)
    assert_array_equal(result.data.stratum, np.repeat([0, 1], 36))
    again = prepared(result.table, event_value=2, **options)
    frame.loc[:, "time"] = result.table.loc[:, "time"] = 0.0
    assert result.data.time.min() == 1.5
    assert_same(result, again)


def test_numeric_columns_need_no_heavy_import():
    code = (
        "import sys; from copmc import data, datasets;"
        "data.prepare(datasets.rats(), time='time', event='status', cluster='litter',"
        "covariates='rx'); assert not {'formulaic', 'pymc', 'pytensor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@needs_shared
@pytest.mark.parametrize("name", ["fits", "likelihoods"])
def test_the_reference_models(name):
    cases = json.loads((SHARED / "reference" / f"{name}.json").read_text())
    models = {
        (case["data"], *((k, v) for k, v in case["model"].items() if k not in ("copula", "margin")))
        for case in cases
    }
    for file, *options in models:
        model, frame = dict(options), pd.read_csv(SHARED / "data" / file)
        data = prepare(SHARED / "data" / file, **model).data
        assert data.event.sum() == frame[model["event"]].sum()
        assert_array_equal(data.time, frame[model["time"]].to_numpy()[data.source_row])
        assert_allclose(data.design.sum(0), frame[model["covariates"].split(" + ")].sum())


@pytest.mark.parametrize("label", ["Angus.", "Ａｎｇｕｓ"])
def test_labels_that_look_alike_are_pointed_out(label):
    notes = prepared(with_value(herds(), "breed", 0, label)).notes
    assert any("kept as different labels" in note for note in notes)
    assert not prepared(herds()).notes


def test_the_cure_formula_is_read_like_the_covariates():
    frame = herds().sample(frac=1, random_state=1)
    result, plain = prepared(frame, "age", cure="breed + age"), prepared(frame, "breed + age")
    assert_array_equal(result.data.cure_design, plain.data.design)
    stored = Schema.from_json(result.schema.to_json())
    assert_array_equal(encode(stored, frame, outcomes=True).data.cure_design, plain.data.design)
    assert prepared(frame, cure="1").data.cure_design.shape == (72, 0)
    with pytest.raises(DataError, match="cure= needs one row"):
        prepared(frame, cure="1", effect_cuts={"age": 900})


def test_each_row_of_the_design_knows_the_users_row():
    frame = with_value(herds(), "age", 4, None).sample(frac=1, random_state=1)
    result = prepared(frame, "age", missing="drop", effect_cuts={"age": 900})
    assert result.index.equals(frame.index)
    assert_array_equal(frame.age.iloc[result.rows], result.data.design.sum(axis=1))
