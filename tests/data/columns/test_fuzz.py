"""Whatever goes in, nothing but DataError comes out."""

import datetime
import os
import random
from contextlib import suppress
from warnings import catch_warnings

import numpy as np
import pandas as pd

from copmc.data import check_estimable, encode, read
from copmc.errors import DataError
from tests.data.samples import EPISODES, herds, prepared, visits, with_value

ROUNDS = int(os.environ.get("COPMC_FUZZ_ROUNDS", "300"))


def use(data, **options):
    with suppress(DataError):
        result = prepared(data, **options)
        assert np.isfinite(result.data.design).all()
        encode(result.schema, result.table, outcomes=True)
        check_estimable(result, dependence=True, priors=False)
        result.schema.to_json()


def test_files(tmp_path):
    rng, path = random.Random(1), tmp_path / "fuzz.csv"
    clean = herds().head(8)
    sources = [clean.to_csv(index=False), clean.to_csv(index=False, sep=";", decimal=",")]
    pieces = [*',;\t"\n\r .-+e0\0é−٣', "NA", "1e999", "9" * 30, "\ufeff", "sep=;\n", "inf", ""]
    for _ in range(ROUNDS):
        content = bytearray(rng.choice(sources).encode())
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(content) + 1)
            piece = rng.choice([*map(str.encode, pieces), rng.randbytes(1)])
            content[at : at + rng.choice([0, 0, 1, 3, 200])] = piece
        path.write_bytes(content)
        try:
            frame = read(path)
        except DataError as error:
            cause = error.__cause__
        else:
            cause = use(frame, covariates="age", missing="drop")
        # The reader's last resort must not hide a slip of our own.
        assert not isinstance(cause, LookupError | TypeError | AttributeError | StopIteration)


def test_formulas():
    rng, frame = random.Random(2), herds()
    pieces = [*"+-*:/()`'\",~|.{}[]^=> 012\\", "**", "%in%", "C(", "I(", "log(", "poly(", "bs("]
    pieces += ["age", "breed", "farm", " + ", "np.", "df=", "é", "_column0_", "in"] * 3
    for _ in range(3 * ROUNDS):
        use(frame, covariates="".join(rng.choices(pieces, k=rng.randint(1, 7))))


def test_cells():
    rng = random.Random(3)
    junk = [None, np.nan, np.inf, -1, 0, 1e308, 5e-324, 10**400, 2**63, "", "x", "1", True, 1j]
    junk += [b"1", [1], (1, 2), {}, pd.NA, pd.NaT, datetime.date.min, datetime.timedelta(1)]
    cases = [
        (herds().head(9), {"covariates": "age + breed", "strata": "farm"}),
        (herds().head(9), {"covariates": "C(age)", "dependence": "farm", "event_value": 1}),
        (visits(), EPISODES | {"covariates": "urea"}),
    ]
    for _ in range(ROUNDS):
        frame, options = rng.choice(cases)
        column, values = rng.choice(list(frame)), rng.choices(junk, k=1)
        if rng.random() < 0.3:
            cells = values * len(frame)
        else:
            cells = with_value(frame, column, 0, None)[column].tolist()
            cells[0] = values[0]
        series = pd.Series(cells, dtype=object)
        with suppress(TypeError, ValueError, OverflowError), catch_warnings(action="ignore"):
            series = rng.choice([series.copy, series.infer_objects, series.convert_dtypes])()
        use(frame.assign(**{column: series}), missing=rng.choice(["raise", "drop"]), **options)
