"""One table, saved in each format with whatever that format has to describe its columns."""

import struct
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat


@dataclass
class Described:
    """`frame` holds plain numbers: codes, days, and -99 where a value is missing."""

    frame: pd.DataFrame
    labels: dict = field(default_factory=dict)
    durations: tuple = ()
    dates: tuple = ()
    missing: tuple = ()
    titles: dict = field(default_factory=dict)

    def blanked(self):
        return self.frame.assign(**{n: self.frame[n].replace(-99, np.nan) for n in self.missing})

    def meant(self):
        frame = self.blanked()
        for name, labels in self.labels.items():
            frame[name] = pd.Categorical(
                frame[name].map(labels), [labels[c] for c in sorted(labels)]
            )
        for name in (*self.durations, *self.dates):
            spans = pd.to_timedelta(frame[name], unit="D")
            frame[name] = spans + pd.Timestamp("1970-01-01") if name in self.dates else spans
        return frame

    def counted(self, frame, duration, date):
        """With times in a program's own units, each given as (format, units in a day)."""
        frame, formats = frame.copy(), {}
        for names, (form, units, *start) in ((self.durations, duration), (self.dates, date)):
            for name in names:
                frame[name], formats[name] = (frame[name] + sum(start)) * units, form
        return frame, formats


def r_vector(values, **attributes):
    """R's serialisation of a vector. A list of bytes is a list of such vectors."""
    values = list(values)
    if isinstance(values[0], bytes):
        kind, body = 19, b"".join(values)
    elif isinstance(values[0], str):
        kind, body = 16, b"".join(map(_r_text, values))
    elif isinstance(values[0], int):
        kind, body = 13, struct.pack(f">{len(values)}i", *values)
    else:
        kind, body = 14, struct.pack(f">{len(values)}d", *values)
    head = struct.pack(">2i", kind | 512 * bool(attributes), len(values))
    return head + body + (r_pairs(attributes) if attributes else b"")


def _r_text(text):
    encoded = text.encode(errors="surrogateescape")
    return struct.pack(">2i", 9 | 1 << 15, len(encoded)) + encoded


def r_pairs(items):
    body = (struct.pack(">2i", 2 | 1024, 1) + _r_text(key) + item for key, item in items.items())
    return b"".join(body) + struct.pack(">i", 254)


def r_class(*names):
    return {"class": r_vector(names)}


def rds(columns, rows):
    """`columns` are pairs of a name and a serialised vector."""
    names, vectors = zip(*columns, strict=True)
    about = r_class("data.frame") | {"row.names": r_vector([-(2**31), -rows])}
    start = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)
    return start + r_vector(vectors, names=r_vector(names), **about)


def write_rds(table, path):
    columns = []
    for name, values in table.frame.astype(float).items():
        about = {"label": r_vector([table.titles[name]])} if name in table.titles else {}
        if labels := table.labels.get(name):
            about["labels"] = r_vector(map(float, labels), names=r_vector(labels.values()))
            about |= r_class("haven_labelled", "vctrs_vctr", "double")
        if name in table.missing:
            about["na_range"] = r_vector([-np.inf, -99.0])
        if name in table.durations:
            values = values.where(values == -99, values * 24)
            about |= r_class("difftime") | {"units": r_vector(["hours"])}
        if name in table.dates:
            about |= r_class("Date")
        columns.append((name, r_vector(values, **about)))
    path.write_bytes(rds(columns, len(table.frame)))


def write_sav(table, path):
    frame, formats = table.counted(table.frame, ("DTIME12", 86400), ("QYR8", 86400, 141428))
    pyreadstat.write_sav(
        frame,
        path,
        column_labels=table.titles,
        variable_value_labels=table.labels,
        variable_format=formats,
        missing_ranges={name: [-99] for name in table.missing},
        row_compress=True,
    )


def write_dta(table, path):
    frame, formats = table.counted(
        table.blanked(), ("%tcHH:MM:SS", 86_400_000), ("%tdDD/NN/CCYY", 1, 3653)
    )
    pyreadstat.write_dta(
        frame,
        path,
        column_labels=table.titles,
        variable_value_labels=table.labels,
        variable_format=formats,
    )


def _spelt_out(table):
    frame = table.blanked()
    return frame.assign(
        **{n: frame[n].map(words).astype(object) for n, words in table.labels.items()}
    )


def write_xpt(table, path):
    frame, formats = table.counted(_spelt_out(table), ("HHMM8.", 86400), ("DDMMYYP10.", 1, 3653))
    pyreadstat.write_xport(frame, path, variable_format=formats)


def write_xlsx(table, path):
    book, frame = openpyxl.Workbook(), table.meant().astype(object)
    for row in [list(frame), *frame.where(frame.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    book.save(path)


def as_polars(table):
    frame = table.meant()
    orders = {name: pl.Enum(frame[name].cat.categories.tolist()) for name in table.labels}
    return pl.from_pandas(frame).cast(orders)


WRITERS = {
    "rds": write_rds,
    "sav": write_sav,
    "dta": write_dta,
    "xpt": write_xpt,
    "xlsx": write_xlsx,
    "parquet": lambda table, path: table.meant().to_parquet(path),
    "polars.parquet": lambda table, path: as_polars(table).write_parquet(path),
}
LABELLED = ("rds", "sav", "dta")
UNORDERED = ("xpt", "xlsx", "csv", "txt")  # These hold a category as text.


def saved(table, suffix, folder):
    path = folder / f"table.{suffix}"
    WRITERS[suffix](table, path)
    return path
