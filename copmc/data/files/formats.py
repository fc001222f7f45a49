"""Which reader a file needs, judged by its contents before its name."""

import bz2
import gzip
import inspect
import io
import lzma
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from copmc.data import limits
from copmc.data.files import arrow, delimited, packages, r, workbooks
from copmc.data.files.choices import cut_short
from copmc.data.spelling import listing, quote
from copmc.errors import DataError

# From the contents, the size of the file that held them, and the user's options.
type Reader = Callable[..., pd.DataFrame]

_COMPRESSIONS: dict[tuple[bytes, ...], Callable[..., Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}
_SIGNATURES: dict[tuple[bytes, ...], Reader] = {
    (b"PK\x03\x04",): workbooks.read_xlsx,
    (b"\xd0\xcf\x11\xe0",): workbooks.read_xls,
    (b"PAR1\x15",): arrow.read_parquet,
    (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n"): r.read_r,
    (b"X\n\x00\x00\x00",): r.read_r,
    (b"$FL2", b"$FL3"): packages.read_spss,
    (b"<stata_dta>",): packages.read_stata,
    (b"HEADER RECORD*******LIB",): packages.read_sas_transport,
}
_SUFFIXES: dict[str, Reader] = {
    ".parquet": arrow.read_parquet,
    ".rds": r.read_r,
    ".dta": packages.read_stata,
    ".sas7bdat": packages.read_sas,
    ".por": packages.read_spss_portable,
}


def read_file(path: Path, options: dict[str, Any]) -> pd.DataFrame:
    if options.get("decimal", ".") not in (".", ","):
        raise DataError(f'decimal={quote(options["decimal"])} is unknown. Use "." or ",".')
    content = _contents(path)
    stored, content = len(content), decompress(content)
    reader = next((way for start, way in _SIGNATURES.items() if content.startswith(start)), None)
    if reader is None:
        name = Path(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path
        reader = _SUFFIXES.get(name.suffix.lower(), delimited.read_delimited)
    for option in options:
        if option not in inspect.signature(reader).parameters:
            raise DataError(f"{option}= does not apply to this kind of file. Leave it out.")
    return reader(content, stored, **options)


def _contents(path: Path) -> bytes:
    if path.is_dir():
        raise DataError("It is a folder. Name a file in it.")
    if not path.exists():
        raise DataError("There is no such file. Check the path.")
    limits.check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        # A pipe has no size to check beforehand.
        return file.read() if path.is_file() else _bounded(file)


def decompress(content: bytes) -> bytes:
    for start, opener in _COMPRESSIONS.items():
        if content.startswith(start):
            size = 0
            with opener(io.BytesIO(content)) as stream:
                try:
                    while block := stream.read(2**20):  # Measured first, without keeping anything.
                        limits.check_expansion(len(content), size := size + len(block))
                except EOFError as error:
                    raise cut_short() from error
                stream.seek(0)
                content = stream.read(size)
            break
    return _unzipped(content) if content.startswith(b"PK\x03\x04") else content


def _bounded(file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while block := file.read(2**20):
        content.write(block)
        limits.check_bytes(content.tell())
    return content.getvalue()


def _unzipped(content: bytes) -> bytes:
    """A workbook as it is, or the only file of an archive."""
    if not zipfile.is_zipfile(io.BytesIO(content)):  # An archive's list of files is at its end.
        raise cut_short()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_expansion(len(content), sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        names = [name for name in names if not name.endswith("/")]
        if "[Content_Types].xml" in names:
            return content
        if len(names) != 1:
            raise DataError(
                f"It is an archive of {listing(names)}. "
                "Unpack it, or save the table as CSV or xlsx."
            )
        with archive.open(names[0]) as member:
            inner = member.read(archive.getinfo(names[0]).file_size)
    if inner.startswith(b"PK\x03\x04"):
        raise DataError("It holds another archive or a workbook. Unpack it first.")
    return inner
