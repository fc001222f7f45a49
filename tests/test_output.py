import csv

import pandas as pd
import pytest

from copmc.errors import DataError
from copmc.output import atomic_path, check_output, plain, write_table


def test_an_input_is_never_overwritten(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("data")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("in.csv", "soft", "hard"):
        with pytest.raises(DataError, match="input"):
            write_table(pd.DataFrame(), tmp_path / name, inputs=[None, source])
    assert source.read_text() == "data"


def test_unwritable_places(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "out.csv", tmp_path / "a\0b"):
        with pytest.raises(DataError, match="Cannot write"):
            check_output(path)


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    path.chmod(0o600)

    def write(error=None):
        with atomic_path(path) as temporary:
            temporary.write_text("new")
            if error:
                raise error

    for error, seen in ((KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "full"), DataError)):
        with pytest.raises(seen):
            write(error)
        assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    write()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


def test_labels_stay_text_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame(
        {"=a": pd.Categorical(["@b", "-1"]), "x": [-0.1, 2]},
        index=pd.Index(["\t+c", "d;=e"], name="-f"),
    )
    write_table(frame, tmp_path / "out.csv")
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines())) == [
        ["'-f", "'=a", "x"],
        ["' +c", "'@b", "-0.1"],
        ["d;'=e", "-1", "2.0"],
    ]
    assert frame.iloc[0, 0] == "@b"


def test_plain():
    assert plain("\x1b[31mré\x1b[0m\x07d\n\x1b]0;title\x07\u202e[b]") == "réd [b]"
