import bz2
import gzip
import lzma
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
import rdata

from copmc.data import read
from copmc.errors import DataError
from tests.data.samples import assert_same, herds, prepared, with_value

CSV = herds().to_csv(index=False, lineterminator="\n")
GROUPED = herds().to_csv(index=False, sep="\t", float_format="{:,.2f}".format)
TEXTS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "code page": CSV.encode("cp1252"),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "windows": CSV.replace("\n", "\r\n").encode(),
    "blank rows": CSV.replace("\n2,", "\n\n  \n,,,,,\n2,").encode(),
    "title": f"Herds, 2020\nExported:,1.2.2021,,,,\n\n{CSV}".encode(),
    "spaces": CSV.replace(",", " , ").encode(),
    "trailing delimiter": CSV.replace("h\n", "h,\n").encode(),
    "declared delimiter": f"sep=|\n{CSV.replace(',', '|')}".encode(),
    "decimal comma": herds().to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal comma": herds().to_csv(index=False, decimal=",").encode(),
    "thousands commas": GROUPED.encode(),
    "thousands points": GROUPED.translate(str.maketrans(",.\t", ".,;")).encode(),
    "thousands spaces": GROUPED.translate(str.maketrans(",.", "\u202f,")).encode(),
    "index column": herds().to_csv().encode(),
}
WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.set_index("herd").to_parquet(path),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "rds": lambda frame, path: rdata.write_rds(path, frame),
    "RData": lambda frame, path: rdata.write_rda(path, {"herds": frame}),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "herds.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("name", TEXTS)
def test_text_saved_in_any_usual_way(name, saved):
    path = saved(TEXTS[name])
    result, clean = prepared(path), prepared(herds())
    assert_same(result, clean)
    assert result.schema == clean.schema
    assert result.source == path
    assert prepared(read(path)).notes == result.notes


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_formats(suffix, tmp_path):
    path = tmp_path / f"herds.{suffix}"
    WRITERS[suffix](herds().astype({"breed": object, "farm": object}), str(path))
    assert_same(prepared(path), prepared(herds()))
    with pytest.raises(DataError, match="delimiter= does not apply"):
        read(path, delimiter=";")
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(DataError):
        read(path)


def test_value_labels_are_categories(tmp_path):
    codes, names = pd.factorize(herds().breed, sort=True)
    labels = {"breed": dict(enumerate(names))}
    path = tmp_path / "herds.sav"
    pyreadstat.write_sav(herds().assign(breed=codes), path, variable_value_labels=labels)
    assert_same(prepared(path), prepared(herds()))


def test_sheets(tmp_path):
    path = tmp_path / "herds.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["See over"]}).to_excel(book, sheet_name="Notes", index=False)
        with_value(herds(), "age", 0, "1,5").to_excel(book, sheet_name="All", index=False)
    assert_same(prepared(path), prepared(with_value(herds(), "age", 0, 1.5)))
    with pd.ExcelWriter(path, mode="a") as book:
        herds().head(9).to_excel(book, sheet_name="Some", index=False)
    with pytest.raises(DataError, match=r'"All", "Some".*sheet='):
        read(path)
    assert [len(read(path, sheet=sheet)) for sheet in ("all", 3, "3")] == [72, 9, 9]


@pytest.mark.parametrize("labels", [("01", "1"), ("1.1", "1.10"), (2**53, 2**53 + 1)])
def test_labels_that_are_equal_as_floats_stay_apart(labels, saved):
    path = saved("herd,time,status\n{},1,1\n{},2,1\n".format(*labels))
    assert len(prepared(path, None).data.clusters) == 2


@pytest.mark.parametrize("word", ["old", "#DIV/0!"])
def test_a_stray_word_among_decimal_commas(word, saved):
    text = with_value(herds(), "age", 10, word).astype(str).to_csv(index=False, sep=";")
    with pytest.raises(DataError, match=rf'"age": 1 value is not numeric.*{word}.*row 11'):
        prepared(saved(text.replace(".", ",")))


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", ".", "-", "NULL", "#N/A", "None"])
def test_spellings_of_missing(spelling, saved):
    frame = read(saved(f"a,b\n1,{spelling}\n2,2.5\n"))
    assert frame.b.isna().tolist() == [True, False]
    assert frame.b[1] == 2.5


@pytest.mark.parametrize(
    ("number", "as_point", "as_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_an_ambiguous_number_needs_decimal(number, as_point, as_comma, saved):
    path = saved(f"herd;time;status;x\n1;5;1;{number}\n2;6;1;7\n")
    prepared(path, None)
    with pytest.raises(DataError, match=rf'"{number}" \(row 1\).*decimal='):
        prepared(path, "x")
    assert read(path, decimal=".").x[0] == as_point
    assert read(path, decimal=",").x[0] == as_comma


def test_a_code_page_is_reported_and_can_be_named(saved):
    path = saved(CSV.replace("Pie rouge é", "Ярославская").encode("cp1251"))
    with pytest.raises(DataError, match="encoding="):
        read(path)
    assert "Ярославская" in set(read(path, encoding="cp1251").breed)
    assert "Windows-1252" in prepared(saved(TEXTS["code page"])).notes[0]


def with_breeds(words, encoding):
    return herds().assign(breed=words * (72 // len(words))).to_csv(index=False).encode(encoding)


WESTERN = [["sí", "no", "niño"], ["Coruña", "Málaga"], ["œil gauche", "œil droit"], ["µg", "mg"]]


@pytest.mark.parametrize("words", WESTERN)
def test_western_labels_do_not_depend_on_a_guess(words, saved):
    """chardet 7.7 misreads the first three, and charset-normalizer 3.5 the first and last."""
    assert set(read(saved(with_breeds(words, "cp1252"))).breed) == set(words)


def test_chardet_alone_would_misread_western_labels():
    """Why its guess is only offered."""
    chardet = pytest.importorskip("chardet")
    files = [with_breeds(words, "cp1252") for words in WESTERN]
    guessed = [file.decode(chardet.detect(file)["encoding"], "replace") for file in files]
    assert guessed != [file.decode("cp1252") for file in files]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        (["mężczyzna", "kobieta"], "cp1250"),
        (["kadın", "erkek"], "cp1254"),
        (["男", "女"], "gb18030"),
    ],
)
def test_another_reading_is_offered(words, encoding, saved):
    pytest.importorskip("chardet")
    note = prepared(saved(with_breeds(words, encoding))).notes[0]
    assert f'With encoding="{encoding}" it holds "{words[0]}"' in note


@pytest.mark.parametrize(
    ("words", "encoding"), [(["мужской", "женский"], "cp1251"), (["あり", "なし"], "cp932")]
)
def test_a_refusal_offers_the_likely_code_page(words, encoding, saved):
    pytest.importorskip("chardet")
    with pytest.raises(DataError, match=f'Line 2 .*encoding="{encoding}" it holds "{words[0]}"'):
        read(saved(with_breeds(words, encoding)))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("label", "summed"), [("Total", ["time"]), ("Yhteensä", ["time", "status", "age"])]
)
def test_a_row_of_totals_is_no_subject(label, summed, suffix, tmp_path):
    frame, path = herds().assign(herd=lambda f: "H" + f.herd.astype(str)), tmp_path / f"h.{suffix}"
    frame.loc[72] = {"herd": label} | frame[summed].sum().to_dict()
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path, index=False)
    with pytest.raises(DataError, match=r'row 73\) holds the totals of "time"'):
        prepared(path, None, event_value=1)


def test_one_column_that_happens_to_add_up(saved):
    assert len(read(saved("a,b\n" + "1,2\n" * 6 + "6,3\n"))) == 7


@pytest.mark.parametrize("odd", ["\x1b[31mAngus\x1b[0m", "<b>Angus</b>&nbsp;", "**Angus**"])
def test_a_label_inside_markup_is_pointed_out(odd):
    assert "kept as different labels" in prepared(with_value(herds(), "breed", 0, odd)).notes[0]


@pytest.mark.parametrize(
    ("text", "remedy"), [("(8.5)", "minus sign"), ("8.5-", "minus sign"), ("８", "digits 0 to 9")]
)
def test_the_remedy_fits_the_notation(text, remedy):
    with pytest.raises(DataError, match=remedy):
        prepared(with_value(herds(), "age", 0, text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("herd,time,status\n", "no rows"),
        ("1,2,1\n2,3,0\n", "column names"),
        ("herd,time,status\n1,2,1\n1,2,5,1\n2,3,0\n", "Line 3.*4 fields"),
        ("herd,time,status\n1,2,5,1\n1,3,5,1\n", "3 names.*4 fields"),
        ('herd,time,status,x\n1,2,1,"a\n1,3,1,b\n2,3,0,c\n', "quote on line 2"),
        ('herd,time,status,x\n1,2,1,"a\n1,3,1,b"\n2,3,0,c\n', "quote on line 2"),
        ("herd,time,time,status\n1,2,3,1\n", "2 columns"),
        ("herd;time;status\n1;2,5;1\n1;2.5;1\n", "another decimal mark"),
        (CSV.encode() + b"1,2,1,3,\xe9,north\n", "Line 74.*encoding="),
        (gzip.compress(CSV.encode())[:-20], "whole"),
        (bytes(range(256)), "encoding="),
        ("herd,time,status\n1,2,1\n1,3\0,1\n", "Line 3 holds a NUL"),
    ],
    ids=range(13),
)
def test_broken_files_name_the_cause(content, message, saved):
    with pytest.raises(DataError, match=message):
        prepared(saved(content), None)


def test_an_absent_file_or_extra(saved, tmp_path, monkeypatch):
    with pytest.raises(DataError, match="no such file"):
        read(tmp_path / "absent.csv")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(DataError, match=r'pip install "\.\[formats\]"'):
        read(saved("$FL2"))


@pytest.mark.parametrize("suffix", ["xls", "sas7bdat"])
def test_formats_that_no_dependency_writes(suffix):
    """`herds()` as xlwt and R's haven save it."""
    assert_same(prepared(Path(__file__).parent / "saved" / f"herds.{suffix}"), prepared(herds()))


def test_spss_portable(tmp_path):
    data, path = herds().assign(breed=lambda frame: frame["breed"].str[:3]), tmp_path / "herds.por"
    pyreadstat.write_por(data.astype({"breed": object, "farm": object}), str(path))
    assert_same(prepared(path), prepared(data))


def test_zipped_text(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "herds.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("herds.csv", CSV)
    assert_same(prepared(path), prepared(herds()))


def test_the_delimiter_among_other_signs(saved):
    """csv.Sniffer takes the first file's commas, and CleverCSV 0.8 the second's spaces."""
    text = herds().to_csv(index=False, sep=";", decimal=",")
    assert_same(prepared(saved(f"Herds, 2020, all\n\n{text}")), prepared(herds()))
    remarks = herds()[["herd", "time", "status"]].assign(d="seen at the last visit by a nurse")
    with pytest.raises(DataError, match=r"Line 5 .* has 5 fields.*split at ','"):
        read(saved(remarks.to_csv(index=False).replace("\n2,", "\n2,,")))
