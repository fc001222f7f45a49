import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
import rdata

from copmc.data import read
from copmc.errors import DataError
from tests.data.files.writers import r_class, r_vector, rds
from tests.data.samples import assert_same, herds, prepared

WORKSPACE = r"""
d <- data.frame(id = 1:4, x = c(1.5, NA, -Inf, 4), n = c(1L, NA, 3L, 4L))
d$b <- c(TRUE, NA, FALSE, TRUE)
d$text <- c("a b?", NA, "\u00e9\\?", iconv("\u00e9", "UTF-8", "latin1"))
d$digits <- as.character(c(10L, 20L, 30L, 100000L))
d$sorted <- sort(c(3, 1, 2, 5))
d$f <- factor(c("z", "a", NA, "z"), c("z", "m", "a"))
d$level <- addNA(d$f)
d$day <- as.Date("2020-02-28") + 0:3
d$span <- as.difftime(1:4, units = "weeks")
d$scaled <- scale(c(1, 1, 3, 3), scale = FALSE)
d$m <- matrix(1:8, 4)
d$list <- list(1, "a", NULL, sum)
d$inner <- data.frame(a = 1:4)
d$z <- 1i
d$raw <- as.raw(1:4)
d$lt <- as.POSIXlt(d$day)
f <- compiler::cmpfun(function(x, ...) { g <- function(y) y + x; for (i in 1:3) x <- g(x[i]); x })
model <- glm(id ~ sorted, poisson, d)
e <- new.env(); e$self <- e; delayedAssign("later", 1 + 1, assign.env = e)
s4 <- setClass("A", representation(a = "numeric"))(a = 1)
others <- list(`if`, mean, asNamespace("stats"), baseenv(), new("externalptr"), quote(a), 1:1e9)
for (k in 1:1500) assign(paste0("v", k), k)
save.image("all.RData")
save(d, f, model, file = "old.RData", version = 2)
save(d, f, model, file = "ascii.RData", ascii = TRUE)
saveRDS(d, "one.rds", compress = "xz")
writeBin(serialize(d, NULL, xdr = FALSE), "native.rds")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_what_r_itself_saves(tmp_path):
    (tmp_path / "make.R").write_text(WORKSPACE)
    subprocess.run(["Rscript", "make.R"], cwd=tmp_path, check=True, capture_output=True)
    expected = {
        "id": [1, 2, 3, 4],
        "x": [1.5, None, -np.inf, 4],
        "n": [1, None, 3, 4],
        "b": [True, None, False, True],
        "text": ["a b?", None, "é\\?", "é"],
        "digits": ["10", "20", "30", "100000"],
        "sorted": [1, 2, 3, 5],
        "f": ["z", "a", None, "z"],
        "level": ["z", "a", "<NA>", "z"],
        "day": list(pd.date_range("2020-02-28", periods=4)),
        "span": [pd.Timedelta(weeks=k) for k in (1, 2, 3, 4)],
        "scaled": [-1, -1, 1, 1],
    } | {name: [None] * 4 for name in ("m", "list", "inner", "z", "raw", "lt")}
    for name in ("all.RData", "old.RData", "ascii.RData", "one.rds", "native.rds"):
        frame = read(tmp_path / name)
        assert frame.astype(object).where(frame.notna(), None).to_dict("list") == expected, name
        assert frame.f.cat.categories.tolist() == ["z", "m", "a"]
    # Why the reader is our own: the library gives up on the workspace, data frame and all.
    with warnings.catch_warnings(action="ignore"), pytest.raises((NotImplementedError, ValueError)):
        rdata.read_rda(tmp_path / "old.RData")


@pytest.mark.parametrize("file_format", ["xdr", "ascii"])
def test_what_another_library_writes(file_format, tmp_path):
    frame, path = herds().astype({"breed": "category", "farm": object}), tmp_path / "herds.rds"
    rdata.write_rds(path, frame, file_format=file_format)
    assert_same(prepared(path, "age + breed + farm"), prepared(herds(), "age + breed + farm"))


@pytest.mark.parametrize(
    ("name", "vector", "message"),
    [
        ("age", r_vector([1.0] * 72), '2 columns .* "age"'),
        ("y", r_vector([1.0] * 144, dim=r_vector([72, 2])), '"y" is a matrix'),
        ("y", r_vector([1.0] * 144, **r_class("Surv")), '"y" is a Surv'),
        ("y", r_vector(["\udcff"] * 72), '"y" holds text .* encoding='),
        ("y", r_vector([1.0] * 72, **r_class("difftime")), '"y" has attributes'),
        ("y", r_vector([np.inf] * 72, **r_class("Date")), '"y" holds infinite'),
        ("y", r_vector([9, *range(71)], na_values=r_vector([9.0])), r"missing \(rows 1, 11\)"),
    ],
    ids=range(7),
)
def test_an_odd_column_matters_only_if_used(name, vector, message, tmp_path):
    columns = [(key, r_vector(values.tolist())) for key, values in herds().items()]
    (path := tmp_path / "herds.rds").write_bytes(rds([*columns, (name, vector)], 72))
    assert_same(prepared(path, "breed"), prepared(herds(), "breed"))
    with pytest.raises(DataError, match=message):
        prepared(path, name)
