"""Columns of numbers and durations."""

import datetime
import re

import numpy as np
import pandas as pd
from pandas.api import types

from copmc.arrays import Booleans, Floats, Integers
from copmc.data.columns.table import Table
from copmc.data.files.description import NESTED
from copmc.data.spelling import (
    DATE,
    MISSING,
    MISSING_NUMBER,
    NUMBER,
    NUMBER_LIKE,
    SHEET_ERROR,
    UNCALCULATED,
    UNCALCULATED_PROBLEM,
    UNCALCULATED_REMEDY,
    WITH_UNIT,
    fold,
    quote,
    simplest,
)
from copmc.errors import DataError

TIME_UNIT = "days"
_TRUTH = {"true": 1.0, "false": 0.0}


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_duration(column: pd.Series) -> bool:
    return column.dtype.kind == "m" or (
        column.dtype == object and types.infer_dtype(column) in ("timedelta", "timedelta64", "time")
    )


def distinct(column: pd.Series, name: str) -> tuple[Integers, list[object]]:
    """Each row's code, -1 for a null, and the distinct values: text is judged once per value."""
    try:
        codes, values = pd.factorize(column)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(f"Column {quote(name)} {NESTED}") from error
    return codes, [simplest(value) for value in values.tolist()]


def find_missing(table: Table, name: str, *, words_are_levels: bool) -> Booleans:
    """Nulls, and the usual spellings of "missing" in a column of text."""
    column = table[name]
    if is_numeric(column) and not isinstance(column.dtype, np.dtype):
        # Nullable and Arrow floats can hold NaN beside their own null.
        return np.isnan(column.to_numpy(float, na_value=np.nan))
    if column.dtype.kind in "biufmM":
        return np.asarray(pd.isna(column.array))
    codes, values = distinct(column, name)
    texts = [fold(str(value)) for value in values]
    _refuse_errors(table, name, codes, values)
    if is_categorical(column) and words_are_levels:
        spellings = frozenset({""})
    elif words_are_levels and not _mostly_numbers(codes, texts):
        spellings = MISSING
    else:
        spellings = MISSING_NUMBER
    return np.array([text in spellings for text in texts] + [True])[codes]


def _refuse_errors(table: Table, name: str, codes: Integers, values: list[object]) -> None:
    """A spreadsheet's error is neither a level nor known to be missing."""
    errors = [
        code
        for code, value in enumerate(values)
        if isinstance(value, str)
        and SHEET_ERROR.fullmatch(value.strip())
        and fold(value) not in MISSING
    ]
    if UNCALCULATED in (values[code] for code in errors):
        rows = codes == values.index(UNCALCULATED)
        table.refuse(name, rows, UNCALCULATED_PROBLEM, UNCALCULATED_REMEDY)
    if errors:
        table.refuse(
            name,
            np.isin(codes, errors),
            f"not numeric or a label but a spreadsheet's error, such as {quote(values[errors[0]])}",
            "Correct the formulas, or leave the cells empty if they are missing.",
        )


def holds_numbers(table: Table, name: str) -> bool:
    """Whether a covariate is a quantity, even if a stray word has turned it into text."""
    column = table[name]
    if is_categorical(column):
        return False
    if column.dtype.kind in "biufcmM" or is_duration(column):
        return True
    codes, values = distinct(column, name)
    texts = [fold(str(value)) for value in values]
    if any(isinstance(value, datetime.date | datetime.time) for value in values):
        return True
    units = {match and match["unit"] for match in map(WITH_UNIT.fullmatch, texts)}
    if len(units) == 1 and None not in units:
        return True
    return _mostly_numbers(codes, texts) or all(text in _TRUTH for text in texts)


def _mostly_numbers(codes: Integers, texts: list[str]) -> bool:
    """By rows or by distinct values, so that neither 0/1 nor a frequent "<5" escapes."""
    counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:]
    present = np.array([text not in MISSING_NUMBER for text in texts], bool)
    numeric = np.array([bool(NUMBER_LIKE.fullmatch(t) or DATE.fullmatch(t)) for t in texts], bool)
    return bool(
        numeric.any()
        and (
            2 * counts[numeric].sum() >= counts[present].sum() or 2 * numeric.sum() > present.sum()
        )
    )


def read_numbers(table: Table, name: str, *, alternative: str = "") -> Floats:
    """Finite numbers, possibly a view of the user's. Durations are in days."""
    column = table[name]
    if is_numeric(column):
        numbers = column.to_numpy(float)
    elif is_duration(column):
        if column.dtype == object and types.infer_dtype(column) == "time":  # As from h:mm.
            column = column.map(str, na_action="ignore")
        numbers = (pd.to_timedelta(column) / pd.Timedelta(days=1)).to_numpy(float)
        table.note(f"Column {quote(name)} holds durations, which are measured in {TIME_UNIT}.")
    else:
        numbers = _from_text(table, name, alternative)
    table.refuse(name, ~np.isfinite(numbers), "infinite", "Correct or remove those rows.")
    return numbers


def _from_text(table: Table, name: str, alternative: str) -> Floats:
    if problem := table.ambiguous.get(table.resolve(name)):
        raise DataError(problem)
    codes, values = distinct(table[name], name)
    texts = [fold(str(value)).replace("−", "-") for value in values]
    if all(text in _TRUTH for text in texts):
        return np.array([_TRUTH[text] for text in texts])[codes]
    numbers = np.array([float(text) if NUMBER.fullmatch(text) else np.nan for text in texts])[codes]
    bad = np.isnan(numbers)
    if not bad.any():
        if alternative and any(isinstance(value, str) for value in values):
            table.note(f"Column {quote(name)} is text, and was read as numbers.{alternative}")
        return numbers

    example = values[codes[bad.argmax()]]
    if bad.all() and (isinstance(example, datetime.date) or DATE.fullmatch(str(example))):
        raise DataError(
            f"Column {quote(name)} holds dates, such as {quote(example)}, but the model needs "
            "the time that has passed. Subtract the date on which follow-up began, "
            "as in end - start, and use that column."
        )
    remedy = "Correct them, or leave the cells empty if they are missing."
    text = fold(str(example))
    if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text):
        remedy = "Write a negative number with a minus sign before it."
    elif any(sign.isdecimal() and not sign.isascii() for sign in text):
        remedy = "Write numbers with the digits 0 to 9."
    elif NUMBER_LIKE.fullmatch(text):
        remedy = 'Write plain numbers. For a file with decimal commas, use copmc.read(decimal=",").'
    elif WITH_UNIT.fullmatch(text):
        remedy = "Write the numbers without their unit."
    table.refuse(name, bad, f"not numeric, such as {quote(example)}", remedy + alternative)
    raise AssertionError


def read_times(table: Table, name: str) -> Floats:
    if table[name].dtype.kind == "b":
        raise DataError(f"Column {quote(name)} holds true and false, not times. Name another.")
    times = read_numbers(table, name)
    table.refuse(name, times < 0, "negative", "Time counts from 0: correct or remove those rows.")
    return times
