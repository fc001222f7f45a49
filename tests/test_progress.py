import io
import re
import sys
from types import SimpleNamespace

import pytest
import rich.console
import rich.progress

from copmc import progress
from copmc.progress import Progress

ESCAPE = re.compile(r"\x1b\[[?\d;]*[a-zA-Z]")


@pytest.fixture
def stderr(monkeypatch):
    """Opens a standard error of some kind, on a clock that ticks a second each time it is read."""

    def opened(kind):
        stream, clock = io.StringIO(), iter(range(10**6))
        stream.isatty = lambda: kind in ("xterm", "dumb")
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
        for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("TERM", kind)
        monkeypatch.setenv("COLUMNS", "50")
        monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
        if kind == "notebook":
            monkeypatch.setitem(sys.modules, "ipykernel", None)
        return stream

    return opened


def work(steps, total=None, **options):
    with Progress("Study", total, **options) as outer:
        for _ in range(steps):
            outer.advance()


@pytest.mark.parametrize("kind", ["file", "dumb"])
def test_a_log_gets_a_few_whole_lines(kind, stderr):
    stream = stderr(kind)
    work(30, 30)
    assert stream.getvalue() == (
        "Study: 4 of 30, about 26 s left\nStudy: 19 of 30, about 11 s left\n"
    )


def test_rich_would_leave_a_log_empty_until_the_end(stderr):
    """Why a log's lines are our own."""
    stream = stderr("file")
    with rich.progress.Progress(console=rich.console.Console(file=stream)) as bar:
        bar.update(bar.add_task("Study", total=30), advance=19, refresh=True)
        assert stream.getvalue() == ""
    assert "Study" in stream.getvalue()


def test_a_notebook_gets_one_line_that_is_wiped(stderr):
    stream = stderr("notebook")
    work(3)
    assert stream.getvalue() == f"\rStudy: step 2, 2 s\rStudy: step 3, 3 s\r{' ' * 18}\r"


@pytest.mark.parametrize("total", [None, 3000])
def test_a_bar_fits_the_terminal_and_leaves_it_as_it_was(total, stderr):
    stream, out = stderr("xterm"), sys.stdout
    with Progress("Study", total) as bar:
        for _ in range(3):
            bar.advance()
        assert sys.stdout is out
        assert re.findall(r"\x1b\[\?25(.)", stream.getvalue())[-1] == "h"  # The cursor shows.
    text = ESCAPE.sub("", stream.getvalue())
    assert ("3 of 3,000, about 2,997 s left" if total else "step 3, 3 s") in text
    assert max(map(len, text.splitlines())) <= 50
    assert stream.getvalue().endswith("\x1b[2K")
    assert sys.stderr is stream


@pytest.mark.parametrize("kind", ["file", "xterm", "notebook"])
def test_short_inner_and_quiet_work_shows_nothing(kind, stderr):
    stream = stderr(kind)
    work(1)
    work(30, show=False)
    with Progress.quiet():
        work(30)
    with Progress("Outer"):
        work(30)
    assert stream.getvalue() == ""
