"""R's serialisation format, as described in "R Internals", section 1.8.

Vectors are kept as they are stored, and code and environments are only stepped over. So an object
costs no more than its bytes until it is asked for, and none can stop the reading of another.
"""

import codecs
import struct
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from copmc.data.files.choices import cut_short

NA_INTEGER = -(2**31)
_LATIN1, _UTF8 = 1 << 14, 1 << 15
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10


class Type(IntEnum):
    SYMBOL = 1
    PAIRS = 2
    ENVIRONMENT = 4
    CHARACTERS = 9
    LOGICAL = 10
    INTEGER = 13
    REAL = 14
    COMPLEX = 15
    TEXT = 16
    LIST = 19
    EXPRESSION = 20
    BYTECODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238
    REFERENCE = 255


_CALL = 6
_LINKED = {Type.PAIRS, 3, 5, _CALL, 17}  # Also functions, promises and `...`.
_PRIMITIVES = {7, 8}
_NAMED_ENVIRONMENTS = {247, 248, 249}
_CONSTANTS = {0, 241, 242, 250, 251, 252, 253, 254}  # NULL, the global environment and the like.
_WITH_ATTRIBUTES, _SHARED_USE, _SHARED = (239, 240), 243, 244  # Only in byte code.


@dataclass(eq=False)
class Item:
    type: int = 0
    value: Any = None
    attributes: dict[str, "Item"] = field(default_factory=dict)


class Stream:
    def __init__(self, content: bytes, encoding: str | None) -> None:
        self.workspace = content.startswith(b"RD")
        start = content.index(b"\n") + 1 if self.workspace else 0
        form = content[start : start + 1]
        if form not in (b"X", b"B", b"A"):
            raise ValueError("it is not in a format of R")
        self._content, self._at = content, content.index(b"\n", start) + 1
        self._ascii, self._order = form == b"A", ">" if form == b"X" else "<"
        self._unpack = struct.Struct(f"{self._order}i").unpack_from
        self._references: list[Item] = []
        self._forced, self._native = encoding, "utf-8"
        version, _, _ = self._integer(), self._integer(), self._integer()
        if version not in (2, 3):
            raise ValueError(f"its format has the unknown version {version}")
        if version == 3:
            self._native = self._bytes(self._integer()).decode()

    def objects(self) -> dict[str, Item]:
        item = self._item()
        return dict(item.value or ()) if self.workspace else {"data": item}

    def decode(self, stored: tuple[int, bytes]) -> str:
        """One element of a vector of text. Raises `UnicodeError` if it is not what it claims."""
        flags, text = stored
        marked = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else None
        try:
            return text.decode(self._forced or marked or self._native)
        except (LookupError, UnicodeError):
            if self._forced or marked:
                raise
            return text.decode()  # A session in the C locale passes UTF-8 through.

    def _take(self, count: int) -> int:
        start, self._at = self._at, self._at + count
        if count < 0 or self._at > len(self._content):
            raise cut_short()
        return start

    def _line(self) -> bytes:
        start = self._take(self._content.find(b"\n", self._at) + 1 - self._at or -1)
        return self._content[start : self._at].rstrip(b"\r\n")

    def _integer(self) -> int:
        if self._ascii:
            return NA_INTEGER if (line := self._line()) == b"NA" else int(line)
        return self._unpack(self._content, self._take(4))[0]

    def _length(self) -> int:
        length = self._integer()
        return (self._integer() << 32) + self._integer() % 2**32 if length == -1 else length

    def _bytes(self, count: int) -> bytes:
        if self._ascii:
            escaped = self._line().replace(b"\\\\", b"\\134").replace(b"\\?", b"?")
            return codecs.decode(escaped, "unicode_escape").encode("latin-1")
        return self._content[self._take(count) : self._at]

    def _numbers(self, code: str, count: int) -> Any:
        kind = np.dtype(self._order + code)
        if not self._ascii:
            return np.frombuffer(self._content, kind, count, self._take(count * kind.itemsize))
        if code == "i4":
            return np.array([self._integer() for _ in range(count)], kind)
        lines = (self._line().decode() for _ in range(count))
        if code == "u1":
            return np.array([int(line, 16) for line in lines], kind)
        return np.array(
            [np.nan if x == "NA" else float.fromhex(x) if "x" in x else float(x) for x in lines]
        )

    def _characters(self, flags: int) -> tuple[int, bytes] | None:
        length = self._integer()
        return None if length == -1 else (flags, self._bytes(length))

    def _texts(self, count: int) -> tuple[Any, list[tuple[int, bytes] | None]]:
        """Each element's position among the distinct ones, and those."""
        known: dict[tuple[int, bytes] | None, int] = {}
        codes = [
            known.setdefault(self._characters(self._integer()), len(known)) for _ in range(count)
        ]
        return np.array(codes, np.int32), list(known)

    def _item(self, flags: int | None = None) -> Item:
        flags = self._integer() if flags is None else flags
        item = Item(flags & 255)
        if item.type in _CONSTANTS:
            return item
        if item.type in _LINKED:
            return Item(item.type, self._pairs(flags))
        match item.type:
            case Type.REFERENCE:
                return self._references[(flags >> 8 or self._integer()) - 1]
            case Type.SYMBOL:
                stored = self._characters(self._integer()) or (0, b"NA")
                item.value = stored[1].decode(errors="replace")
                self._references.append(item)
            case Type.ENVIRONMENT:
                self._references.append(item)
                self._integer()
                self._skip(4)
                return item
            case Type.COMPACT:  # Such as 1:n. Its value is its class's name, and its state.
                item.value = self._item().value[0][1].value, self._item()
                item.attributes = dict(self._item().value or ())
                return item
            case _:
                self._fill(item, flags)
        if flags & _HAS_ATTRIBUTES:
            item.attributes = dict(self._item().value or ())
        return item

    def _fill(self, item: Item, flags: int) -> None:
        match item.type:
            case Type.LOGICAL | Type.INTEGER:
                item.value = self._numbers("i4", self._length())
            case Type.REAL | Type.COMPLEX:
                item.value = self._numbers("f8", self._length() * (1 + (item.type == Type.COMPLEX)))
            case Type.RAW:
                self._numbers("u1", self._length())
            case Type.TEXT:
                item.value = self._texts(self._length())
            case Type.LIST | Type.EXPRESSION:
                item.value = [self._item() for _ in range(self._length())]
            case Type.CHARACTERS:
                self._characters(flags)
            case Type.BYTECODE:
                self._integer()
                self._skip_code()
            case Type.POINTER | Type.WEAK_REFERENCE:
                self._references.append(item)
                self._skip(2 * (item.type == Type.POINTER))
            case kind if kind in _PRIMITIVES:
                self._bytes(self._integer())
            case kind if kind in _NAMED_ENVIRONMENTS:
                self._integer()
                self._texts(self._integer())
                self._references.append(item)
            case kind if kind != Type.S4:
                raise ValueError(f"it has an object of the unknown type {kind}")

    def _pairs(self, flags: int) -> list[tuple[Any, Item]]:
        """A linked list, in a loop: a workspace is one, and may be longer than Python's stack."""
        pairs = []
        while flags & 255 in _LINKED:
            self._skip(bool(flags & _HAS_ATTRIBUTES))
            tag = self._item().value if flags & _HAS_TAG else None
            pairs.append((tag, self._item()))
            flags = self._integer()
        if (last := self._item(flags)).type not in _CONSTANTS:
            pairs.append((None, last))
        return pairs

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self._item()

    def _skip_code(self) -> None:
        self._skip(1)
        for _ in range(self._integer()):
            if (kind := self._integer()) == Type.BYTECODE:
                self._skip_code()
            else:
                self._skip_call(kind)

    def _skip_call(self, kind: int) -> None:
        while kind in (Type.PAIRS, _CALL, _SHARED, *_WITH_ATTRIBUTES):
            if kind == _SHARED:
                _, kind = self._integer(), self._integer()
            self._skip(1 + (kind in _WITH_ATTRIBUTES))
            self._skip_call(self._integer())
            kind = self._integer()
        if kind == _SHARED_USE:
            self._integer()
        else:
            self._skip(1)
