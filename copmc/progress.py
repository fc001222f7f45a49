"""A line of progress on standard error, for work that takes more than a moment."""

import os
import sys
import time
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Any, Self

_PATIENCE = 1.5  # Seconds before anything is shown.
_LOG_PATIENCE, _LOG_INTERVAL = 4.0, 15.0  # The same, and between lines, where they go to a file.

_inside = ContextVar("inside", default=False)


def _terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


class Progress:
    """Counts steps inside a `with` block. Only the outermost block of a thread shows."""

    def __init__(self, what: str, total: int | None = None, *, show: bool = True) -> None:
        self.what, self.total, self.done, self._show = what, total, 0, show
        self._bar: Any = None
        self._width = 0  # Of the line that stands in a notebook.

    @classmethod
    def quiet(cls, silent: bool = True) -> AbstractContextManager[object]:
        """A block inside which nothing shows."""
        return cls("", show=False) if silent else nullcontext()

    def __enter__(self) -> Self:
        self._show &= not _inside.get() and sys.stderr is not None
        # Asked once, since older rich hides the terminal behind its bar.
        self._terminal = self._show and _terminal()
        self._watched = self._terminal or "ipykernel" in sys.modules
        self._token = _inside.set(True)
        self._began = time.monotonic()
        self._next = self._began + (_PATIENCE if self._watched else _LOG_PATIENCE)
        return self

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        now = time.monotonic()
        if not self._show or now < self._next:
            return
        state = f"step {self.done}, {now - self._began:.0f} s"
        if self.total and self.done:
            left = (now - self._began) * (self.total - self.done) / self.done
            state = f"{self.done:,} of {self.total:,}, about {left:,.0f} s left"
        elif self.total:
            state = "starting"
        self._write(state)
        self._next = now + (0.2 if self._watched else _LOG_INTERVAL)

    def _write(self, state: str) -> None:
        """rich serves terminals alone: a log would get nothing until the end, and a notebook
        nothing without ipywidgets."""
        line = f"{self.what}: {state}"
        if self._terminal:
            self._bar = self._bar or _start_bar(self.what, self.total)
            self._bar.update(self._bar.task_ids[0], completed=self.done, state=state, refresh=True)
        elif self._watched:
            self._width = max(self._width, len(line))
            print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)

    def __exit__(self, *exception: object) -> None:
        _inside.reset(self._token)
        if self._bar is not None:
            self._bar.stop()
        if self._width:
            sys.stderr.write(f"\r{'':<{self._width}}\r")


def _start_bar(what: str, total: int | None) -> Any:
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(20),
        "{task.fields[state]}",
        console=console.Console(file=sys.stderr, force_jupyter=False),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,  # Results must stay on standard output.
    )
    bar.add_task(what, total=total, state="")
    bar.start()
    bar.console.show_cursor()  # A process that is killed could not bring it back.
    return bar
