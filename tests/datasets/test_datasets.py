import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pandas as pd
import pytest
import rdata

from copmc import Model, datasets
from copmc.datasets import download
from copmc.errors import DataError
from tests.shared import SHARED, needs_shared

PINNED = download.SHA256
COWS = pd.DataFrame({"Cowid": [1, 2], "Time": [82.0, 80.5], "Status": [1, 0], "Herd": [1, 1]})


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch):
    """A stand-in for the file, on a loopback server, with an empty cache."""
    path = tmp_path / download.NAME
    rdata.write_rda(path, {"insem": COWS})
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(download, "URL", f"http://127.0.0.1:{server.server_port}/{path.name}")
    monkeypatch.setattr(download, "SHA256", hashlib.sha256(path.read_bytes()).hexdigest())
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("COPMC_DATA", raising=False)
    yield path
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(
    ("name", "cluster", "counts"),
    [
        ("retinopathy", "id", (394, 197, 155)),
        ("kidney", "id", (76, 38, 58)),
        ("rats", "litter", (300, 100, 42)),
        ("cgd", "id", (203, 128, 76)),
    ],
)
def test_rows_clusters_and_events(name, cluster, counts):
    frame = getattr(datasets, name)()
    assert (len(frame), frame[cluster].nunique(), frame.status.sum()) == counts
    assert frame.time.min() > 0


def test_the_signs_give_the_likelihood_of_survreg():
    """From survreg(Surv(lower, upper, type = "interval2") ~ trt + log2(bili) + sign)."""
    signs = datasets.pbc_signs()
    assert (len(signs), signs.id.nunique(), signs.upper.count()) == (621, 277, 273)
    roles = {"lower": "lower", "upper": "upper", "cluster": "id", "copula": "independence"}
    fit = Model(signs, **roles, covariates="trt + log2(bili) + sign").fit()
    assert fit.log_likelihood == pytest.approx(-828.38923, abs=1e-5)


@needs_shared
def test_the_tables_are_those_of_the_reference(monkeypatch):
    monkeypatch.setattr(download, "SHA256", PINNED)
    monkeypatch.setenv("COPMC_DATA", str(SHARED / "data"))
    files = {"retinopathy": "diabetic", "kidney": "kidney", "rats": "rats", "insemination": "insem"}
    for name, file in files.items():
        frame, expected = getattr(datasets, name)(), pd.read_csv(SHARED / "data" / f"{file}.csv")
        pd.testing.assert_frame_equal(frame, expected[frame.columns])


def test_one_download_fills_the_cache_and_a_damaged_cache_is_replaced(served, tmp_path):
    cached = tmp_path / "cache" / "copmc" / served.name
    pd.testing.assert_frame_equal(datasets.insemination(), COWS)
    cached.write_bytes(b"damaged")
    datasets.insemination()
    served.unlink()
    pd.testing.assert_frame_equal(datasets.insemination(), COWS)


def test_another_file_is_refused(served, tmp_path, monkeypatch):
    served.write_bytes(b"something else")
    with pytest.raises(DataError, match="SHA-256"):
        datasets.insemination()
    assert not (tmp_path / "cache").exists()
    monkeypatch.setenv("COPMC_DATA", str(tmp_path))
    with pytest.raises(DataError, match="cannot be read or has the wrong SHA-256"):
        datasets.insemination()


def test_without_the_download_it_says_what_to_do(served):
    served.unlink()
    with pytest.raises(DataError, match=r"Get http.*save it as.*COPMC_DATA"):
        datasets.insemination()
