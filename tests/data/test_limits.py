import gzip
import struct
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from copmc.errors import DataError
from tests.data.files.writers import r_vector, rds
from tests.data.samples import herds, prepared

CAPPED = """
import resource, sys, time
import numpy as np, pandas as pd, formulaic, pyarrow.parquet
from copmc.data import prepare, read
from copmc.errors import DataError

rows = np.arange(300_000)
frame = pd.DataFrame({"t": rows + 1.0, "e": 1, "c": rows // 3, "g": rows % 900, "h": rows % 899})
roles = {"time": "t", "event": "e", "cluster": "c"}
with open("/proc/self/statm") as file:
    cap = int(file.read().split()[0]) * resource.getpagesize() + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for attempt in (
    *(lambda path=path: read(path) for path in sys.argv[1:]),
    lambda: prepare(frame, **roles, covariates="C(c)"),
    lambda: prepare(frame, **roles, covariates="C(c + 1)"),
    lambda: prepare(frame, **roles, covariates="C(g)"),
    lambda: prepare(frame, **roles, covariates="C(g):C(h)"),
    lambda: prepare(frame, **roles, covariates="C(g + 1):C(h + 1)"),
    lambda: prepare(frame[:3000], **roles, covariates="C(np.floor(g)):C(np.floor(h))"),
    lambda: prepare(frame, **roles, covariates="bs(g, df=50*3)"),
    lambda: prepare(frame, **roles, covariates="poly(g, 10**6)"),
    lambda: prepare(frame, **roles, covariates="cr(g, df=9*9):bs(h, df=9*9)"),
    lambda: prepare(frame, **roles, covariates="C(g, levels=range(10**9))"),
    lambda: prepare(frame, **roles, covariates="g.astype(str):h.astype(str)"),
):
    start = time.process_time()
    try:
        attempt()
    except DataError as error:
        print(error)
    assert time.process_time() - start < 10
"""


def sequence(length):
    """R's compact form of 1:length."""
    name = struct.pack(">4i", 2, 1, 9, 14) + b"compact_intseq" + struct.pack(">i", 254)
    return struct.pack(">i", 238) + name + r_vector([float(length), 1, 1]) + struct.pack(">i", 254)


def parquet(values):
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table({"a": values}), sink, store_schema=False)
    return sink.getvalue().to_pybytes()


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_limits_refuse_before_allocating(tmp_path):
    contents = {
        "bytes.csv.gz": gzip.compress(b"1" * 2**20) * 1100,
        "rows.csv.gz": gzip.compress(b"1\n" * 2**20) * 20,
        "cells.csv.gz": gzip.compress(b"a,b,c\n") + gzip.compress(b"1,1,1\n" * 10**6) * 10,
        "columns.csv": b"a," * 30_000 + b"\n" + b"1," * 30_000,
        "sequence.rds": rds([(name, sequence(19_000_000)) for name in "abcde"], 19_000_000),
        "rows.rds": rds([("a", sequence(2 * 10**9))], 2 * 10**9),
        "constant.rds": gzip.compress(rds([("a", r_vector([1]))], 1))
        + gzip.compress(bytes(2**20)) * 900,
        "constant.parquet": parquet(np.zeros(19_000_000, np.int8)),
        "text.parquet": parquet(pa.DictionaryArray.from_arrays([0] * 9000, ["a" * 2**20])),
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in contents)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert ["the limit of" in line for line in lines] == [True] * 20, lines


@pytest.mark.parametrize(
    ("formula", "columns", "widest"),
    [
        (
            "C(herd) + C(herd + 1):C(np.floor(herd)):breed",
            "1,750",
            "C(herd + 1):C(np.floor(herd)):breed",
        ),
        (
            "bs(age, df=30) + breed:bs(age, df=20):C(herd)",
            "1,470",
            "breed:bs(age, df=20):C(herd)",
        ),
    ],
)
def test_the_design_limit_names_the_widest_term(formula, columns, widest):
    with pytest.raises(DataError, match=f"{columns} columns") as caught:
        prepared(herds(), formula)
    assert f'widest term is "{widest}"' in str(caught.value)


@pytest.mark.parametrize(
    "formula",
    [
        "breed:farm",
        "age:breed + farm",
        "breed*farm*age",
        "poly(age, 2):C(herd > 5) + cr(age, df=3)",
    ],
)
def test_a_design_is_measured_exactly(formula, monkeypatch):
    monkeypatch.setattr("copmc.data.training.check_full_rank", lambda *_: None)
    width = len(prepared(herds(), formula).schema.covariates.columns)
    monkeypatch.setattr("copmc.data.limits.DESIGN_COLUMNS", 1)
    with pytest.raises(DataError, match=f"have {width} columns"):
        prepared(herds(), formula)
