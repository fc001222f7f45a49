"""The insemination data, which are fetched from their authors' package and not shipped."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import pandas as pd

from copmc.data.files.formats import decompress
from copmc.data.files.r import read_r
from copmc.errors import DataError
from copmc.output import atomic_path

NAME = "insem.RData"
URL = (
    "https://raw.githubusercontent.com/cran/Sunclarco/"
    f"756c65b82789e6cb51def8f1c96c13fb8ef4e40e/data/{NAME}"
)
SHA256 = "199a7f30aee64186d63ab069a648571661ca8f120c6dc71fae206eefe9e66315"
_MOST_BYTES = 2**20
_TIMEOUT_SECONDS = 20


def insemination() -> pd.DataFrame:
    """Days to first insemination of 10,513 cows in 181 herds: the paper's data.

    Columns: `Cowid`, `Time`, `Status`, `Herd` (the cluster) and `Heifer`. The file comes from
    the R package Sunclarco (GPL-3). It is looked for in the folder named by `COPMC_DATA`, then
    in the cache, and is otherwise downloaded to the cache. Its SHA-256 is checked every time.
    """
    frame = read_r(decompress(_content()))
    whole = [name for name in frame if name != "Time"]
    return frame.astype({"Time": float} | dict.fromkeys(whole, "int64"))


def _content() -> bytes:
    if folder := os.environ.get("COPMC_DATA"):
        given = Path(folder).expanduser() / NAME
        if given.exists():
            if (content := _verified(given)) is None:
                raise DataError(
                    f'"{given}" cannot be read or has the wrong SHA-256. Get it again from {URL}'
                )
            return content
    cached = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "copmc" / NAME
    if (content := _verified(cached)) is None:
        content = _download(cached)
        with suppress(OSError, DataError):  # A read-only home only costs the next download.
            cached.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(cached) as temporary:
                temporary.write_bytes(content)
    return content


def _is_genuine(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == SHA256


def _verified(path: Path) -> bytes | None:
    with suppress(OSError), path.open("rb") as file:
        if _is_genuine(content := file.read(_MOST_BYTES)):
            return content
    return None


def _download(cached: Path) -> bytes:
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import urlopen

    try:
        with urlopen(URL, timeout=_TIMEOUT_SECONDS) as response:
            content = response.read(_MOST_BYTES)
        if _is_genuine(content):
            return content
        reason = "what arrived has the wrong SHA-256"
    except (OSError, HTTPException) as error:
        reason = str(getattr(error, "reason", error))
        if isinstance(error, HTTPError):
            error.close()
    raise DataError(
        f"The insemination data could not be downloaded ({reason}). Get {URL} by other means, "
        f'and save it as "{cached}", or in a folder that the variable COPMC_DATA names.'
    )
