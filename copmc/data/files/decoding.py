"""Text in any usual encoding, as UTF-8."""

import codecs
import re

from copmc.data.spelling import quote
from copmc.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def to_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Also with every line ending in a line feed, and without a byte-order mark."""
    if encoding is None:
        encoding = _marked_encoding(content)
    if encoding is not None:
        content = _decode(content, encoding).encode()
    elif not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            sample = content[: 2**20].decode(errors="replace")
            if len(sample) - len(sample.encode("ascii", "ignore")) > 2 * sample.count("\ufffd"):
                # Mostly UTF-8: under any one encoding, a label would split into two spellings.
                _decode(content, "utf-8")
            runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", content[: 2**20])]
            if 2 * sum(run for run in runs if run > 2) > sum(runs):
                # Whole words outside ASCII: no Western language, and no telling which other.
                _decode(content, "utf-8")
            # The digits are the same in all code pages, so only labels can be misspelt.
            content = _decode(content, "cp1252").encode()
            notes.append(
                "The file is not UTF-8 and was read as Windows-1252. "
                "If accented letters look wrong, name its code page with encoding=."
            )
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    if b"\x00" in content:
        raise DataError(
            "It is not text, nor another known format. Save it as CSV, or give its encoding=."
        )
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and delimiter.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError as error:
        raise DataError(
            f'encoding={quote(encoding)} is unknown. Use a name such as "utf-8" or "cp1250".'
        ) from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"Line {line} is not valid {encoding} text. "
            'Name the right encoding=, such as "cp1251" or "gbk", or save the file as UTF-8.'
        ) from error
