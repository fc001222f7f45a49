import zipfile

import openpyxl
import pytest

from copmc.errors import DataError
from tests.data.samples import assert_same, herds, prepared, with_value


@pytest.fixture
def saved(tmp_path):
    def save(frame, change=None, replace=None):
        path, book = tmp_path / "herds.xlsx", openpyxl.Workbook()
        for row in [list(frame), *frame.to_numpy().tolist()]:
            book.active.append(row)
        if change:
            change(book.active)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                for old, new in (replace or {}).items():
                    part = part.replace(b"<v />", b"<v></v>").replace(old, new)
                archive.writestr(name, part)
        return path

    return save


@pytest.mark.parametrize("column", ["herd", "time", "status", "age", "breed"])
@pytest.mark.parametrize("error", ["#REF!", "#NAME?", "#¡VALOR!", "Err:502"])
def test_an_error_cell_is_refused_where_it_is_used(column, error, saved):
    with pytest.raises(DataError, match=rf'"{column}".*error.*row 5\)') as caught:
        prepared(saved(with_value(herds(), column, 4, error)), missing="drop")
    assert error in str(caught.value)


def test_errors_and_formulas_in_unused_columns(saved):
    assert_same(prepared(saved(herds().assign(farm="#REF!", sum="=B2+C2"))), prepared(herds()))


def test_merged_cells_hold_for_all_their_rows(saved):
    def merge(page):
        page.insert_rows(1)
        page["A1"] = "Herds"
        page.merge_cells("A1:F1")
        for row in range(3, 75, 3):
            page.merge_cells(f"A{row}:A{row + 2}")

    assert_same(prepared(saved(herds(), merge)), prepared(herds()))
    with pytest.raises(DataError, match=r"missing \(row 2\)"):
        prepared(saved(with_value(herds(), "herd", 1, None)))


def test_a_line_end_after_a_label(saved):
    labels = [f"H{herd:02}" + "_x000D_\n" * (row % 5 == 0) for row, herd in enumerate(herds().herd)]
    assert_same(prepared(saved(herds().assign(herd=labels))), prepared(herds()))


@pytest.mark.parametrize("spare", [1, 6, 20])
@pytest.mark.parametrize("value", [7, "seen"])
def test_columns_without_a_name(spare, value, saved, tmp_path):
    frame = herds().assign(**{str(k): value for k in range(spare)})
    frame.columns = [*herds(), *[""] * spare]
    frame.to_csv(text := tmp_path / "herds.csv", index=False)
    for path in (saved(frame), text):
        assert_same(prepared(path), prepared(herds()))


@pytest.mark.parametrize("stored", [b"<v></v>", b"<v>0</v>"])
def test_formulas_that_were_never_calculated(stored, saved):
    path = saved(with_value(herds(), "age", 2, "=2*15"), replace={b"<v></v>": stored})
    with pytest.raises(DataError, match=r'"age".*formula that has no stored value \(row 3\)'):
        prepared(path, missing="drop")


@pytest.mark.parametrize("value", [0, 30])
def test_formulas_that_were_calculated(value, saved):
    calculated = {b"<v></v>": b"<v>%d</v>" % value, b'fullCalcOnLoad="1"': b""}
    path = saved(with_value(herds(), "age", 2, f"={value}"), replace=calculated)
    assert_same(prepared(path), prepared(with_value(herds(), "age", 2, value)))
