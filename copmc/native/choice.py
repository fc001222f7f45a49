"""Whether work is long, and the native code for a formula if it is at hand."""

import math
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

from copmc.arrays import Floats
from copmc.autodiff.recording import Recording, Step
from copmc.errors import unknown_name
from copmc.native.cache import Folder
from copmc.native.shape import describe
from copmc.parallel import expected_fits

MODES = ("auto", "never", "always")
_OVERHEAD = 2_500  # Python's share of a fit, in rows.
_LONG = 1_000_000  # Rows in all the fits together: about two seconds in NumPy.
_LARGE = 30_000  # Rows in one fit. Several such fits repay the import of Numba.
_USES = 50  # Before a shape is compiled. A few resamples may have one of their own by chance.
_PATIENCE, _POLL = 0.25, 0.25  # Seconds: of large fits before that import, and between looks.

_folder = cache(Folder.here)
_lock = threading.Lock()
_spent = 0.0
_compiler: threading.Thread | None = None


def _mode() -> str:
    if (mode := os.environ.get("COPMC_COMPILE") or "auto") not in MODES:
        raise unknown_name("setting of COPMC_COMPILE called", mode, MODES)
    return mode


def is_wanted(rows: int) -> bool:
    """Short work never takes the native route, so its last digits do not depend on the cache."""
    if (mode := _mode()) != "auto":
        return mode == "always"
    if expected_fits() * (rows + _OVERHEAD) >= _LONG:
        return True
    return rows >= _LARGE and _spent > _PATIENCE


def spend(rows: int, seconds: float) -> None:
    """Count time in NumPy."""
    global _spent
    _spent += seconds * (rows >= _LARGE)


class Formula:
    """A formula of the parameters, with its data."""

    def __init__(self, formula: Callable[[Any], Any], size: int) -> None:
        self._codes: dict[int, _Code] = {}
        self._recording: Recording | None = None
        # A user's margin may need values, and may fail in any way without them.
        with suppress(Exception):
            self._recording = Recording(formula, size)

    def code(self, order: int) -> Callable[[Floats, Floats], Any] | None:
        """From the parameters and the weights, of which there may be more than it needs.

        It returns None at a point where the recording's assumptions fail.
        """
        if (recording := self._recording) is None:
            return None
        if (code := self._codes.get(order)) is None:
            code = self._codes[order] = _code(recording.steps, order)
        if (function := code.function or code.look()) is None:
            return None

        def run(z: Floats, weight: Floats) -> Any:
            found = function(z, len(z), weight[: recording.length], *recording.data)
            return None if recording.assumptions and math.isnan(found[0][0]) else found

        return run


class _Code:
    def __init__(self, steps: tuple[Step, ...], order: int) -> None:
        self.function: Callable[..., Any] | None = None
        self._steps, self._order, self._next, self._uses = steps, order, 0.0, 0

    @cached_property
    def _job(self) -> str:
        return describe(self._steps, self._order)

    def look(self) -> Callable[..., Any] | None:
        wait = _mode() == "always"
        self._uses += 1
        if time.monotonic() >= self._next and _lock.acquire(blocking=wait):
            try:
                self._next = time.monotonic() + _POLL * (not wait)
                self._fetch(wait)
            except Exception:  # NumPy gives the same answers, so nothing here may stop the work.
                self._next = float("inf")
            finally:
                _lock.release()
        return self.function

    def _fetch(self, wait: bool) -> None:
        entry = _folder().entry(self._job)
        if (code := entry.read()) is None and (wait or self._uses > _USES) and entry.ask(self._job):
            _compile(_folder(), wait)
            code = entry.read()
        if code is not None:
            self._loaded = _load(code)  # The machine code lives as long as this.
            self.function = self._loaded.entry_point


_code = cache(_Code)


def _compile(folder: Folder, wait: bool) -> None:
    global _compiler
    if getattr(sys, "frozen", False):
        return  # sys.executable is then the application itself.
    if wait:
        folder.start_compiler().wait()
    elif not (_compiler and _compiler.is_alive()) and not folder.is_busy():
        _compiler = threading.Thread(target=folder.start_compiler().wait, daemon=True)
        _compiler.start()


def _load(code: bytes) -> Any:
    """As Numba's own cache does, which has no check for damage and cannot be read-only."""
    from numba.core.compiler import CompileResult
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(code))
