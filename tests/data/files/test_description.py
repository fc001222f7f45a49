"""What a file says about its columns means the same in every format."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import copmc
from copmc.data import encode, read, to_table
from copmc.errors import DataError
from tests.data.files.writers import (
    LABELLED,
    UNORDERED,
    WRITERS,
    Described,
    as_polars,
    r_vector,
    rds,
    saved,
)
from tests.data.samples import ROLES, assert_same, herds, prepared
from tests.shared import SHARED, needs_shared


def coded():
    frame = herds().drop(columns="farm")
    return frame.assign(breed=pd.factorize(frame.breed, sort=True)[0] + 1)


def random_table(seed):
    rng = np.random.default_rng(seed)
    herd = np.repeat(rng.choice(10**6, 40, replace=False), rng.integers(1, 6, 40))
    rows, frailty = len(herd), rng.gamma(2, size=40)[pd.factorize(herd)[0]]
    codes = np.sort(rng.choice(50, 3, replace=False)).tolist()
    frame = pd.DataFrame(
        {
            "herd": herd,
            "time": np.ceil(rng.exponential(800 / frailty)) / 8,
            "status": rng.binomial(1, 0.8, rows),
            "age": np.where(rng.random(rows) < 0.05, -99, rng.integers(20, 90, rows) / 2),
            "breed": rng.choice(codes, rows),
            "born": rng.integers(-9000, 9000, rows),
        }
    )
    labels = {
        "breed": dict(
            zip(codes, rng.permutation(["Angus", "Jersey", "Zébu"]).tolist(), strict=True)
        )
    }
    if seed % 2:
        labels["status"] = {0: "No", 1: "Yes"}
    frame = frame.iloc[rng.permutation(rows)].reset_index(drop=True)
    return Described(frame, labels, ("time",) * (seed % 3 > 0), ("born",), ("age",))


@pytest.mark.parametrize("seed", range(6))
def test_the_same_table_in_every_format_gives_the_same_fit(seed, tmp_path):
    table = random_table(seed)

    def fit(data, breed="breed"):
        return copmc.Model(data, **ROLES, covariates=f"age + {breed}", missing="drop").fit()

    expected = fit(table.blanked(), "C(breed)")
    order = [label for _, label in sorted(table.labels["breed"].items())]
    sources = {suffix: saved(table, suffix, tmp_path) for suffix in WRITERS}
    text = table.meant().assign(time=table.frame.time)
    text.to_csv(tmp_path / "table.csv", index=False)
    text.to_csv(tmp_path / "table.txt.gz", index=False, sep=";", decimal=",", encoding="utf-16")
    sources |= {
        "csv": tmp_path / "table.csv",
        "txt": tmp_path / "table.txt.gz",
        "pandas": table.meant(),
        "polars": as_polars(table),
        "arrow": pa.Table.from_pandas(table.meant()).to_pandas(types_mapper=pd.ArrowDtype),
    }
    for name, source in sources.items():
        found = fit(source, f"C(breed, levels={order})" if name in UNORDERED else "breed")
        assert_allclose(found.params, expected.params, rtol=1e-7, err_msg=name)
        assert_allclose(found.se, expected.se, rtol=1e-7, err_msg=name)
        for roles in ({"time": "born"}, {"covariates": "born"}):
            with pytest.raises(DataError, match='"born" holds dates'):
                prepared(source, **{"covariates": None} | roles)
        if name in WRITERS:
            assert (read(source).born == table.meant().born).all(), name


@pytest.mark.parametrize("suffix", LABELLED)
def test_codes_that_share_a_label_stay_apart(suffix, tmp_path):
    table = Described(coded(), {"breed": {1: "north", 2: "other", 3: "other", 9: "unused"}})
    result = prepared(saved(table, suffix, tmp_path))
    assert_same(result, prepared(herds()))
    assert result.schema.covariates.columns[1:] == ("breed[T.other (2)]", "breed[T.other (3)]")


@pytest.mark.parametrize("suffix", LABELLED)
def test_a_partly_labelled_column_stays_numeric_and_says_so(suffix, tmp_path):
    path = saved(Described(coded(), {"breed": {1: "low", 3: "high"}}), suffix, tmp_path)
    assert_same(prepared(path), prepared(coded()))
    assert '1 ("low"), 3 ("high")' in prepared(path).notes[0]
    assert prepared(path, "age").notes == ()


@pytest.mark.parametrize("suffix", LABELLED)
@pytest.mark.parametrize(
    ("censored", "event", "title", "plain"),
    [
        ((0, "alive"), (1, "dead"), "", True),
        ((0, "No"), (1, "Yes"), "Died", True),
        ((0, "no event"), (1, "not censored"), "", True),
        ((2, "No"), (1, "Yes"), "", True),
        ((1, "0"), (2, "1"), "", True),
        ((0, "Yes"), (1, "No"), "", False),
        ((1, "No"), (0, "Yes"), "", False),
        ((1, "Yes"), (0, "No"), "Censored?", False),
        ((1, "censored"), (0, "relapse"), "", False),
        ((1, "alive"), (2, "dead"), "", False),
    ],
)
def test_labelled_events(suffix, censored, event, title, plain, tmp_path):
    frame = coded().assign(status=np.where(coded().status, event[0], censored[0]))
    table = Described(frame, {"status": dict([censored, event])}, titles={"status": title or "S"})
    path, clean = saved(table, suffix, tmp_path), prepared(coded())
    if not plain:
        for data, name in ((path, "status"), (read(path).rename(columns={"status": "e"}), "e")):
            with pytest.raises(DataError, match=f'{event[0]} is "{event[1]}".*event_value='):
                prepared(data, event=name)
    values = [event[1]] if event[1].isdigit() else [event[1], event[0], str(event[0])]
    for value in values + [None] * plain:
        result = prepared(path, event_value=value)
        assert_same(result, clean)
        for again in (path, to_table(result, result.data.time, result.data.event)):
            assert_same(encode(result.schema, again, outcomes=True), clean)


@pytest.mark.parametrize(
    ("form", "value", "date"),
    [
        ("%tm", 601, "2010-02-01"),
        ("%tq", -1, "1959-10-01"),
        ("%th", 101, "2010-07-01"),
        ("%tw", 53, "1961-01-08"),
        ("%-td", 366, "1961-01-01"),
        ("%dN/D/Y", 1, "1960-01-02"),
        ("%tc", 3_600_000, "1960-01-01 01:00"),
        ("%tCDDmonCCYY_HH:MM", 0, "1960-01-01"),
    ],
)
def test_the_dates_of_stata(form, value, date, tmp_path):
    path = tmp_path / "dates.dta"
    pyreadstat.write_dta(pd.DataFrame({"d": [value, np.nan]}), path, variable_format={"d": form})
    assert read(path).d.tolist() == [pd.Timestamp(date), pd.NaT]


def test_text_that_spss_declares_missing(tmp_path):
    frame, path = pd.DataFrame({"s": ["m", "f", "x", ""]}, dtype=object), tmp_path / "text.sav"
    labels = {"s": {"f": "female", "m": "male"}}
    pyreadstat.write_sav(frame, path, missing_ranges={"s": ["x"]}, variable_value_labels=labels)
    assert read(path).s.cat.codes.tolist() == [1, 0, -1, -1]


def test_codes_that_haven_declares_missing(tmp_path):
    frame = coded().assign(age=lambda frame: frame.age.mask(frame.index.isin([2, 3, 10]), -99))
    declared = {"age": {"na_values": r_vector([-98.0, -99.0])}}
    columns = [(n, r_vector(x, **declared.get(n, {}))) for n, x in frame.astype(float).items()]
    (path := tmp_path / "herds.rds").write_bytes(rds(columns, 72))
    with pytest.raises(DataError, match=r'"age": 3 values are missing \(rows 3, 4, 11\)'):
        prepared(path)


@pytest.mark.parametrize("suffix", ["rds", "parquet", "xlsx"])
def test_two_columns_of_one_name(suffix, tmp_path):
    frame, path = coded().assign(copy=1.0).astype(float), tmp_path / f"herds.{suffix}"
    frame.columns = names = [*coded(), "age"]
    if suffix == "rds":
        path.write_bytes(rds([(name, r_vector(values)) for name, values in frame.items()], 72))
    elif suffix == "parquet":
        pyarrow.parquet.write_table(pa.table(list(frame.to_numpy().T), names), path)
    else:
        frame.to_excel(path, index=False)
    with pytest.raises(DataError, match='2 columns answer to the name "age"'):
        prepared(path)
    assert_same(prepared(path, "breed"), prepared(coded(), "breed"))


def test_categories_of_numbers_in_parquet(tmp_path):
    coded().astype({"breed": "category"}).to_parquet(path := tmp_path / "herds.parquet")
    assert_same(prepared(path), prepared(herds()))


@pytest.mark.parametrize("levels", [["b", "c", "a"], ["3", "2", "1"], ["a", "NA", "A"]])
def test_a_polars_categorical_is_read_as_that_of_pandas(levels, tmp_path):
    frame = herds().assign(breed=levels * 24)
    polars = pl.from_pandas(frame).cast({"breed": pl.Categorical})
    polars.write_parquet(path := tmp_path / "herds.parquet")
    expected = prepared(frame.astype({"breed": "category"}))
    for data in (polars, path):
        assert prepared(data).schema == expected.schema
        assert_same(prepared(data), expected)


def test_hours_and_minutes_are_durations(tmp_path):
    frame = coded().assign(time=[datetime.time(k // 4, 15 * (k % 4)) for k in range(1, 73)])
    frame.to_parquet(path := tmp_path / "herds.parquet")
    for data in (frame, path, pl.from_pandas(frame)):
        assert_allclose(np.sort(prepared(data).data.time), np.arange(1, 73) / 96)


def test_unreadable_columns_stop_only_a_model_that_uses_them(tmp_path):
    herds().assign(odd=[[1, 2]] * 72).to_parquet(parquet := tmp_path / "herds.parquet")
    sav = tmp_path / "herds.sav"
    pyreadstat.write_sav(herds().assign(odd="QQQQ").astype({"breed": object}), sav)
    sav.write_bytes(sav.read_bytes().replace(b"QQQQ", b"Q\xffQQ"))
    for data, reason in ((parquet, "lists"), (pl.read_parquet(parquet), "lists"), (sav, "encod")):
        assert_same(prepared(data), prepared(herds()))
        with pytest.raises(DataError, match=f'"odd" holds .*{reason}'):
            prepared(data, "odd", missing="drop")
    assert_same(prepared(read(sav).assign(odd=herds().age), "odd"), prepared(herds(), "age"))


@pytest.mark.parametrize("suffix", [*WRITERS, "por"])
def test_a_file_cut_short_is_refused(suffix, tmp_path):
    table = Described(coded().head(20), {"breed": {1: "Angus", 2: "Jersey", 3: "Pie"}})
    if suffix == "por":
        pyreadstat.write_por(table.frame, path := tmp_path / "table.por")
    else:
        path = saved(table, suffix, tmp_path)
    content, whole = path.read_bytes(), read(path)
    for lost in [*range(1, 200, 3), *range(240, len(content) - 100, 160)]:
        path.write_bytes(content[:-lost])
        try:
            found = read(path)
        except DataError as error:
            reason = str(error)
        else:  # Only padding was lost, or the cut fell between rows that the format does not count.
            assert found.equals(whole) or (suffix == "xpt" and lost % 80 == 0), lost
            continue
        assert "cut short" in reason, lost


def test_two_tables_in_a_transport_file(tmp_path):
    parts = []
    for name, rows in (("ALL", 72), ("SOME", 9)):
        path = tmp_path / f"{name}.xpt"
        pyreadstat.write_xport(coded().head(rows), path, table_name=name, file_format_version=5)
        parts.append(path.read_bytes())
    path.write_bytes(parts[0] + parts[1][240:])
    with pytest.raises(DataError, match=r'"ALL", "SOME".*sheet='):
        read(path)
    assert [len(read(path, sheet=name)) for name in ("all", "some")] == [72, 9]


CLEAN, CATEGORIES = "x + group", "x + C(group)"


@needs_shared
@pytest.mark.parametrize(
    ("name", "expected", "options"),
    [
        ("declared-missing.rds", r'"x": 3 values are missing \(rows 3, 4, 11\)', {}),
        ("labelled-group.rds", CATEGORIES, {}),
        ("two-codes-one-label.sav", CATEGORIES, {}),
        ("integer-categories.parquet", CATEGORIES, {}),
        ("two-columns-named-x.rds", '2 columns .* "x"', {}),
        ("event-labels-yes-is-0.sav", "event_value=", {}),
        ("event-labels-yes-is-0.sav", CLEAN, {"event_value": 1}),
        ("event-labels.dta", CLEAN, {}),
        ("event-labels.dta", CLEAN, {"event_value": 1}),
        ("date-as-time.dta", "holds dates", {}),
        ("duration.sav", CLEAN, {}),
        ("error-cell.xlsx", r'3 values .*"#REF!" \(rows 3, ', {}),
        ("merged-clusters.xlsx", CATEGORIES, {}),
        ("line-end-in-label.xlsx", CATEGORIES, {}),
        ("unnamed-columns.xlsx", CATEGORIES, {}),
        ("cut-short.xpt", "is cut short", {}),
        ("unused-columns.rds", CLEAN, {}),
        ("workspace.RData", CLEAN, {}),
    ],
)
def test_files_as_their_programs_saved_them(name, expected, options):
    def fit():
        roles = {"time": "time", "event": "status", "cluster": "id", "covariates": CLEAN}
        return copmc.Model(SHARED / "faults" / name, **roles, **options).fit()

    if expected in (CLEAN, CATEGORIES):
        theta = 0.3302 if expected == CLEAN else 0.4253
        assert fit().params["theta"] == pytest.approx(theta, abs=5e-5)
    else:
        with pytest.raises(DataError, match=expected):
            fit()
