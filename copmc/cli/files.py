"""The files that a command reads and writes."""

import argparse
from typing import TYPE_CHECKING

from copmc.cli.parsing import flag, given
from copmc.cli.wording import with_flags
from copmc.errors import DataError
from copmc.output import check_output

if TYPE_CHECKING:
    import pandas as pd

READING = {
    "encoding": ("NAME", "the text encoding, such as cp1250"),
    "delimiter": ("CHAR", "the character between fields, or tab"),
    "decimal": ("MARK", "the decimal mark: . or ,"),
    "sheet": ("NAME", "a workbook's sheet or an R file's data frame: its name, or number from 1"),
}


def add_reading(parser: argparse.ArgumentParser, what: str = "FILE", prefix: str = "") -> None:
    group = parser.add_argument_group(f"reading {what} (needed only where a message asks)")
    for name, (metavar, purpose) in READING.items():
        group.add_argument(flag(prefix + name), metavar=metavar, help=purpose)


def read_table(path: str, arguments: argparse.Namespace, prefix: str = "") -> "pd.DataFrame":
    from copmc.data import read

    chosen = given(arguments, (prefix + name for name in READING))
    options = {name.removeprefix(prefix): value for name, value in chosen.items()}
    if options.get("delimiter") in ("tab", r"\t"):
        options["delimiter"] = "\t"
    try:
        return read(path, **options)
    except DataError as error:
        message = with_flags(str(error))
        for name in READING:
            message = message.replace(f" {flag(name)}", f" {flag(prefix + name)}")
        raise DataError(message) from error


def check_outputs(arguments: argparse.Namespace, names: list[str], *inputs: str | None) -> None:
    """Before any work: each output can be written, and is neither an input nor another output."""
    taken: dict[str, str] = {}
    for name, path in given(arguments, names).items():
        if path == "-":
            raise DataError(f"{flag(name)} needs the name of a file, not -.")
        # Some file systems ignore letter case.
        target = str(check_output(path, inputs=inputs)).casefold()
        if target in taken:
            raise DataError(f"{taken[target]} and {flag(name)} name the same file. Name two.")
        taken[target] = flag(name)
