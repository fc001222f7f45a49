"""A line of progress on standard error, for work that takes more than a moment."""

import sys
import time
from typing import Self

_PATIENCE = 1.5  # Seconds before anything is shown.
_LOG_INTERVAL = 15.0  # Seconds between lines, where they go to a file.


class Progress:
    """Counts steps inside a `with` block. Only the outermost block of a process shows."""

    _depth = 0

    def __init__(self, what: str, total: int | None = None, *, show: bool = True) -> None:
        self.what, self.total, self.done, self._show, self._shown = what, total, 0, show, False

    def __enter__(self) -> Self:
        self._show &= Progress._depth == 0 and sys.stderr is not None
        Progress._depth += 1
        self._began = time.monotonic()
        self._next = self._began + _PATIENCE
        return self

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        now = time.monotonic()
        if not self._show or now < self._next:
            return
        line = f"{self.what}: step {self.done}, {now - self._began:.0f} s"
        if self.total and self.done:
            left = (now - self._began) * (self.total - self.done) / self.done
            line = f"{self.what}: {self.done:,} of {self.total:,}, about {left:,.0f} s left"
        self._shown = sys.stderr.isatty() or "ipykernel" in sys.modules
        sys.stderr.write(f"\r{line:<70}" if self._shown else line + "\n")
        sys.stderr.flush()
        self._next = now + (0.2 if self._shown else _LOG_INTERVAL)

    def __exit__(self, *exception: object) -> None:
        Progress._depth -= 1
        if self._shown:
            sys.stderr.write(f"\r{'':<70}\r")
