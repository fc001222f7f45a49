"""A line of progress on standard error, for work that takes more than a moment."""

import sys
import time
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Self

_PATIENCE = 1.5  # Seconds before anything is shown.
_LOG_PATIENCE, _LOG_INTERVAL = 4.0, 15.0  # The same, and between lines, where they go to a file.

_inside = ContextVar("inside", default=False)


def _watched() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


class Progress:
    """Counts steps inside a `with` block. Only the outermost block of a thread shows."""

    def __init__(self, what: str, total: int | None = None, *, show: bool = True) -> None:
        self.what, self.total, self.done, self._show, self._shown = what, total, 0, show, False

    @classmethod
    def quiet(cls, silent: bool = True) -> AbstractContextManager[object]:
        """A block inside which nothing shows."""
        return cls("", show=False) if silent else nullcontext()

    def __enter__(self) -> Self:
        self._show &= not _inside.get() and sys.stderr is not None
        self._token = _inside.set(True)
        self._began = time.monotonic()
        self._next = self._began + (_PATIENCE if self._show and _watched() else _LOG_PATIENCE)
        return self

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        now = time.monotonic()
        if not self._show or now < self._next:
            return
        line = f"{self.what}: step {self.done}, {now - self._began:.0f} s"
        if self.total and self.done:
            left = (now - self._began) * (self.total - self.done) / self.done
            bar = ("#" * (20 * self.done // self.total)).ljust(20, ".")
            line = f"{self.what} [{bar}] {self.done:,} of {self.total:,}, about {left:,.0f} s left"
        elif self.total:
            line = f"{self.what}: starting"
        self._shown = _watched()
        sys.stderr.write(f"\r{line:<70}" if self._shown else line + "\n")
        sys.stderr.flush()
        self._next = now + (0.2 if self._shown else _LOG_INTERVAL)

    def __exit__(self, *exception: object) -> None:
        _inside.reset(self._token)
        if self._shown:
            sys.stderr.write(f"\r{'':<70}\r")
