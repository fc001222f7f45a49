"""Parquet files, and the Arrow columns that Polars and pandas frames may hold."""

import base64
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from copmc.data import limits
from copmc.data.files.choices import cut_short
from copmc.data.files.description import NESTED, Column, interpret
from copmc.output import plain

_BATCH = 2**13


def describe(name: str, values: Any, *, in_order: bool = True) -> Column:
    """`in_order` says whether someone chose the order of a dictionary's levels."""
    kind = values.type
    if pa.types.is_nested(kind):
        return Column(name, problem=NESTED)
    if pa.types.is_integer(kind) and values.null_count:  # As floats, long labels would merge.
        return Column(name, values.to_pandas(types_mapper=pd.ArrowDtype))
    if pa.types.is_dictionary(kind):  # Polars' codes are unsigned, which older pyarrow refuses.
        values = values.cast(pa.dictionary(pa.int64(), kind.value_type, kind.ordered))
    series = values.to_pandas()
    if pa.types.is_dictionary(kind) and not in_order:
        series = series.cat.reorder_categories(series.cat.categories.sort_values())
    return Column(name, series)


def read_parquet(content: bytes, stored: int) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    if not content.endswith(b"PAR1") and content.startswith(b"PAR1"):
        raise cut_short()
    file = ParquetFile(pa.BufferReader(content))
    about, schema = file.metadata, file.schema_arrow
    rows = max(about.num_rows, sum(group.num_rows for group in _groups(about)))
    limits.check_shape(rows, len(schema))
    size = sum(rows * _width(field.type) for field in schema)
    limits.check_expansion(stored, size)
    limits.check_expansion(stored, sum(group.total_byte_size for group in _groups(about)))

    # Repeated text is stored once, so it is measured in that form before it is spread out.
    file = ParquetFile(pa.BufferReader(content), metadata=about, read_dictionary=_repeated(file))
    pandas = json.loads((schema.metadata or {}).get(b"pandas", "{}"))
    categorical, columns = _declared_categories(about, pandas), []
    for field in schema:
        if field.name.startswith("__index_level_"):
            continue
        if pa.types.is_nested(field.type):
            columns.append(Column(field.name, problem=NESTED))
            continue
        try:
            chunks = []
            for batch in file.iter_batches(_BATCH, columns=[field.name], use_threads=False):
                chunks.append(batch.column(batch.schema.get_all_field_indices(field.name)[0]))
                size += _text_bytes(chunks[-1], field.type)
                limits.check_expansion(stored, size)
            values = pa.chunked_array([_as(chunk, field.type) for chunk in chunks], field.type)
            # Polars lists the levels of a Categorical as they happened to come.
            casual = any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or ())
            column = describe(field.name, values, in_order=not casual)
        except (
            pa.ArrowInvalid,
            NotImplementedError,
            OSError,
            OverflowError,
            UnicodeError,
        ) as error:
            column = Column(field.name, problem=f"cannot be read ({plain(error)[:200]}).")
        # Parquet itself keeps only the categories of text.
        lost = field.name in categorical and not pa.types.is_dictionary(field.type)
        columns.append(replace(column, categorical=lost))
    return interpret([*_range_index(pandas, schema.names, rows), *columns], rows)


def _groups(about: Any) -> list[Any]:
    return [about.row_group(number) for number in range(about.num_row_groups)]


def _width(kind: Any) -> int:
    return max(kind.byte_width, 8) if pa.types.is_fixed_size_binary(kind) else 8


def _is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _repeated(file: Any) -> list[str]:
    """The columns of text that are stored as a dictionary throughout."""
    names = {field.name for field in file.schema_arrow if _is_text(field.type)}
    for group in _groups(file.metadata):
        for chunk in map(group.column, range(group.num_columns)):
            if not chunk.has_dictionary_page or any("DELTA" in way for way in chunk.encodings):
                names.discard(chunk.path_in_schema)
    return sorted(names)


def _text_bytes(chunk: Any, kind: Any) -> int:
    if pa.types.is_dictionary(chunk.type) and _is_text(kind):
        return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    return max(chunk.nbytes - 8 * len(chunk), 0) if not pa.types.is_dictionary(kind) else 0


def _as(chunk: Any, kind: Any) -> Any:
    return chunk if chunk.type == kind else chunk.cast(kind)


def _declared_categories(about: Any, pandas: dict[str, Any]) -> set[str]:
    names = {
        column.get("field_name", column["name"])
        for column in pandas.get("columns", ())
        if column["pandas_type"] == "categorical"
    }
    if encoded := (about.metadata or {}).get(b"ARROW:schema"):
        original = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(encoded)))
        names |= {field.name for field in original if pa.types.is_dictionary(field.type)}
    return names


def _range_index(pandas: dict[str, Any], names: list[str], rows: int) -> list[Column]:
    """pandas stores an index of evenly spaced numbers as its ends alone."""
    return [
        Column(str(index["name"]), index["start"] + index["step"] * np.arange(rows))
        for index in pandas.get("index_columns", ())
        if isinstance(index, dict)
        and index["name"] not in (None, *names)
        and len(range(index["start"], index["stop"], index["step"])) == rows
    ]
