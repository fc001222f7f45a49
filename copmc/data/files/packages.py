"""The files of Stata, SPSS and SAS."""

import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from copmc.data import limits
from copmc.data.files.choices import choose, cut_short, import_extra
from copmc.data.files.description import DAY, Clock, Column, interpret

type Clocks = dict[str, Clock | int]  # By display format. A number is the periods in a year.

_STATA: Clocks = {
    r"%-?tc[^dnycjlqwo]+": Clock(1e-3),  # Only hours, minutes and seconds are shown.
    r"%-?tc.*": Clock(1e-3, "1960-01-01"),
    r"%-?(td|d|tb).*": Clock(DAY, "1960-01-01"),
    r"%-?tw.*": 52,
    r"%-?tm.*": 12,
    r"%-?tq.*": 4,
    r"%-?th.*": 2,
}
_SPSS: Clocks = {
    r"[dm]?time[\d.]*": Clock(1),
    r"([aejs]?date|datetime|ymdhms|qyr|moyr|wkyr)[\d.]*": Clock(1, "1582-10-14"),
}
_SAS: Clocks = {
    r"(time|timeampm|tod|hhmm|hour|mmss|(e|b|is)8601(t[mz]|lz)|nltim(e|ap))[\d.]*": Clock(1),
    r"(datetime|dateampm|mdyampm|dt(date|monyy|wkdatx|year|yyqc)|(e|b|is)8601(d[tnzx]|lx)"
    r"|nldatm[a-z]*|[a-z]{3}dfdt)[\d.]*": Clock(1, "1960-01-01"),
    r"(date|(ddmmyy|mmddyy|yymmdd|mmyy|yymm|yyqr?)[bcdnps]?|monyy|yymon|julian|julday|day|downame"
    r"|(week|word)dat[ex]|week(day|[uvw])|monname|month|qtrr?|year|(e|b|is)8601da|nldate[a-z]*"
    r"|[a-z]{3}df(dd|de|dn|dwn|mn|my|wdx|wkx)|minguo|nengo)[\d.]*": Clock(DAY, "1960-01-01"),
}
_CARD = 80  # A transport file is made of records of this length.


def read_stata(content: bytes, stored: int, encoding: str | None = None) -> pd.DataFrame:
    if content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-1024:]:
        raise cut_short()
    return _read("read_dta", "Stata", _STATA, content, stored, encoding=encoding)[0]


def read_spss(content: bytes, stored: int, encoding: str | None = None) -> pd.DataFrame:
    return _read("read_sav", "SPSS", _SPSS, content, stored, encoding=encoding)[0]


def read_spss_portable(content: bytes, stored: int) -> pd.DataFrame:
    frame = _read("read_por", "SPSS", _SPSS, content, stored)[0]
    if not content.rstrip(b"\r\n \x1a").endswith(b"Z"):
        raise cut_short()
    return frame


def read_sas(content: bytes, stored: int, encoding: str | None = None) -> pd.DataFrame:
    return _read("read_sas7bdat", "SAS", _SAS, content, stored, encoding=encoding)[0]


def read_sas_transport(
    content: bytes, stored: int, encoding: str | None = None, sheet: Any = None
) -> pd.DataFrame:
    """The format need not count its rows, but ends with whole rows, padded with spaces."""
    starts = [found.start() for found in re.finditer(rb"HEADER RECORD\*{7}MEMB", content)]
    if len(content) % _CARD or not starts:
        raise cut_short()
    members = {}
    for start, end in zip(starts, [*starts[1:], len(content)], strict=True):
        name = content[start + 2 * _CARD + 8 :][: 32 if content[start + 24] == ord("V") else 8]
        members[name.decode("latin-1").strip()] = slice(start, end)
    member = content[members[choose("data set", list(members), list(members), sheet)]]
    header = re.search(rb"HEADER RECORD\*{7}OBS.{5}HEADER RECORD!{7}(.{32})", member, re.DOTALL)
    if header is None:
        raise cut_short()
    frame, about = _read(
        "read_xport", "SAS", _SAS, content[: starts[0]] + member, stored, encoding=encoding
    )
    end = header.end() + len(frame) * sum(about.variable_storage_width.values())
    declared = header[1][:15].strip()
    if member[end:].strip(b" \0") or (declared.isdigit() and int(declared) > len(frame)):
        raise cut_short()
    return frame


def _read(
    function: str, program: str, clocks: Clocks, content: bytes, stored: int, **options: Any
) -> tuple[pd.DataFrame, Any]:
    library = import_extra("pyreadstat", f"{program} files")

    def read(**more: Any) -> Any:
        # Values that the file declares missing come as NaN.
        reader = getattr(library, function)
        return reader(io.BytesIO(content), disable_datetime_conversion=True, **options, **more)

    _, about = read(metadataonly=True)
    declared = max(about.number_rows or 0, 0)
    limits.check_shape(declared, about.number_columns)
    limits.check_expansion(stored, 8 * declared * about.number_columns)
    texts = [name for name, kind in about.readstat_variable_types.items() if kind == "string"]
    failures = (library.ReadstatError, UnicodeError)
    values = _values(read, about.column_names, texts, failures)
    rows = len(next(iter(values.values())))
    if rows < declared:
        raise cut_short()
    describe = partial(_describe, about, clocks)
    return interpret([describe(name, values.get(name)) for name in about.column_names], rows), about


def _values(
    read: Callable[..., Any], names: list[str], texts: list[str], failures: Any
) -> dict[str, pd.Series]:
    """Without the columns of text that cannot be decoded, any one of which stops the library."""
    try:
        return dict(read()[0].items())
    except failures:
        if not texts or len(texts) == len(names):
            raise
    values = dict(read(usecols=[name for name in names if name not in texts])[0].items())
    pending = [texts]
    while pending:
        part = pending.pop()
        try:
            values |= read(usecols=part)[0].items()
        except failures:
            if len(part) > 1:
                pending += [part[: len(part) // 2], part[len(part) // 2 :]]
    return values


def _describe(about: Any, clocks: Clocks, name: str, values: Any) -> Column:
    if values is None:
        return Column(name, problem="holds text that cannot be decoded. Name the file's encoding=.")
    kind, shown = about.readstat_variable_types[name], about.original_variable_types[name] or ""
    clock = None
    if kind != "string":
        # Whole numbers come as objects if one is missing.
        stored = np.float32 if kind == "float" else float if values.dtype == object else None
        values = values.to_numpy(stored)
        clock = next((c for form, c in clocks.items() if re.fullmatch(form, shown.lower())), None)
    if isinstance(clock, int):
        values, clock = _first_days(values, clock), Clock(DAY, "1960-01-01")
    labels = about.variable_value_labels.get(name, {})
    return Column(
        name, values, title=about.column_names_to_labels[name], labels=labels, clock=clock
    )


def _first_days(periods: Any, in_a_year: int) -> Any:
    """The days from 1960 to each week, month, quarter or half-year that is counted from then."""
    years, part = np.divmod(periods.astype(float), in_a_year)
    months, days = (0, 7 * part) if in_a_year == 52 else (part * 12 / in_a_year, 0)
    first = np.datetime64("1960-01") + (12 * years + months).astype("timedelta64[M]")
    return (first - np.datetime64("1960-01-01")) / np.timedelta64(1, "D") + days
