import gzip
import subprocess
import sys

import pytest

CAPPED = """
import resource, sys
import numpy as np, pandas as pd, formulaic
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
    lambda: prepare(frame, **roles, strata="c"),
):
    try:
        attempt()
    except DataError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_limits_refuse_before_allocating(tmp_path):
    contents = {
        "bytes.csv.gz": gzip.compress(b"1" * 2**20) * 1100,
        "rows.csv.gz": gzip.compress(b"1\n" * 2**20) * 20,
        "columns.csv": b"a," * 30_000 + b"\n" + b"1," * 30_000,
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in contents)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert ["the limit of" in line for line in lines] == [True] * 9, lines
