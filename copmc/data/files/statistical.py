"""Files whose columns have types: Parquet, and those of Stata, SAS, SPSS and R."""

import io
import warnings
from typing import Any

import numpy as np
import pandas as pd

from copmc.data import limits
from copmc.data.files.choices import choose, import_extra
from copmc.data.spelling import tidy


def read_parquet(content: bytes) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    about = file.metadata
    limits.check_shape(about.num_rows, about.num_columns)
    limits.check_bytes(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
    batches, size = [], 0
    for batch in file.iter_batches(batch_size=2**13, use_threads=False):
        limits.check_bytes(size := size + batch.nbytes)  # Repeated text is stored only once.
        batches.append(batch)
    frame = pyarrow.Table.from_batches(batches, file.schema_arrow).to_pandas(use_threads=False)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return _tidied(frame.reset_index(named) if named else frame)


def read_stata(content: bytes, encoding: str | None = None) -> pd.DataFrame:
    return _read_stat("read_dta", "Stata files", content, encoding=encoding)


def read_spss(content: bytes, encoding: str | None = None) -> pd.DataFrame:
    return _read_stat("read_sav", "SPSS files", content, encoding=encoding)


def read_spss_portable(content: bytes) -> pd.DataFrame:
    return _read_stat("read_por", "SPSS files", content)


def read_sas(content: bytes, encoding: str | None = None) -> pd.DataFrame:
    return _read_stat("read_sas7bdat", "SAS files", content, encoding=encoding)


def read_sas_transport(content: bytes, encoding: str | None = None) -> pd.DataFrame:
    return _read_stat("read_xport", "SAS files", content, encoding=encoding)


def _read_stat(function: str, purpose: str, content: bytes, **options: Any) -> pd.DataFrame:
    reader = getattr(import_extra("pyreadstat", purpose), function)
    _, about = reader(io.BytesIO(content), metadataonly=True, **options)
    limits.check_shape(about.number_rows or 0, about.number_columns)
    frame, about = reader(io.BytesIO(content), **options)
    for name, labels in about.variable_value_labels.items():
        # Codes that all have labels are categories, not quantities.
        codes = sorted(frame[name].dropna().unique())
        levels = [labels.get(code) for code in codes]
        if None not in levels and len(set(levels)) == len(levels):
            frame[name] = pd.Categorical(frame[name], codes).rename_categories(levels)
    return _tidied(frame)


def read_r(content: bytes, encoding: str | None = None, sheet: Any = None) -> pd.DataFrame:
    import rdata

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D").array,
        "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s").array,
        "difftime": _duration,
        "integer64": _integer64,
    }
    with warnings.catch_warnings():
        # About classes such as a tibble's, which fall back on data.frame.
        warnings.simplefilter("ignore", UserWarning)
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        parsed = rdata.parser.parse_data(content, extension=extension)
        objects = rdata.conversion.convert(
            parsed, constructors, default_encoding=encoding, force_default_encoding=bool(encoding)
        )
    if not isinstance(objects, dict):
        objects = {"data": objects}
    frames = {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    return _tidied(frames[choose("data frame", list(frames), list(frames), sheet)])


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _duration(values: Any, attributes: Any) -> Any:
    seconds = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
    return pd.to_timedelta(_floats(values) * seconds[str(attributes["units"][0])], unit="s").array


def _integer64(values: Any, _: Any) -> Any:
    """R keeps these in the bits of a double, with the smallest integer for NA."""
    integers = np.asarray(values, float).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _tidied(frame: pd.DataFrame) -> pd.DataFrame:
    limits.check_shape(*frame.shape)
    frame.attrs = {}
    names = [tidy(str(name)) for name in frame.columns]
    return frame.set_axis(names, axis="columns").reset_index(drop=True)
