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
# Those in which Windows saves text.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp874", "cp932", "gb18030", "cp949", "big5"),
)
_SAMPLE_BYTES = 2**20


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
            content = _from_code_page(content, notes).encode()
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := content.find(b"\x00")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise DataError(
            f"Line {line} holds a NUL character, so the file is damaged, padded or no text. "
            "Remove the character, save the table as CSV, or give its encoding=."
        )
    return content.removesuffix(b"\x1a")


def _from_code_page(content: bytes, notes: list[str]) -> str:
    """Text in Latin letters as Windows-1252. Its digits are the same in all code pages."""
    sample = content[:_SAMPLE_BYTES].decode(errors="replace")
    if len(sample) - len(sample.encode("ascii", "ignore")) > 2 * sample.count("\ufffd"):
        # Mostly UTF-8: under any one encoding, a label would split into two spellings.
        return _decode(content, "utf-8")
    first = re.split(rb"[\x80-\xff]", content, maxsplit=1)[0]
    start = first.rfind(b"\n") + 1
    fields = re.split(rb'[,;\t"\r\n]', content[start : start + _SAMPLE_BYTES])
    words = [word for word in dict.fromkeys(fields) if not word.isascii()]
    other = _other_reading(words)
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", b" ".join(fields))]
    if not words or 2 * sum(run for run in runs if run > 2) > sum(runs):
        return _decode(content, "utf-8", other)  # Whole words outside ASCII: no Western language.
    text = _decode(content, "cp1252", other)
    notes.append(
        f"The file is not UTF-8 and was read as Windows-1252, as in "
        f"{quote(words[0].decode('cp1252'))}. "
        f"If accented letters look wrong, name its code page with encoding=.{other}"
    )
    return text


def _other_reading(words: list[bytes]) -> str:
    """A sentence that offers chardet's guess.

    A table has too few words to act on it: it takes "Coruña, Málaga" for Central European.
    """
    try:
        import chardet
    except ImportError:  # It comes with the "formats" extra.
        return ""
    guess = chardet.detect(b" ".join(words), include_encodings=_CODE_PAGES)["encoding"]
    name = codecs.lookup(guess or "cp1252").name
    for word in words:
        if (reading := word.decode(name, "replace")) != word.decode("cp1252", "replace"):
            return f' With encoding="{name}" it holds {quote(reading)}.'
    return ""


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


def _decode(content: bytes, encoding: str, hint: str = "") -> str:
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
            'Name the right encoding=, such as "cp1251" or "gbk", or save the file as UTF-8.' + hint
        ) from error
