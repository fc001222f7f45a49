"""Compiled formulas on disk. Whatever is wrong with a file, the answer is that there is none."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

_RETRY = 3600.0  # Seconds after which a job that failed, or whose compiler was killed, runs again.


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, whoever else writes or reads it."""
    draft = path.with_suffix(f".{uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Entry:
    """One shape. It goes from NAME.job through NAME.tried, which keeps any error, to NAME.code."""

    stem: Path

    def _file(self, suffix: str) -> Path:
        return self.stem.with_suffix(suffix)

    def _seal(self, code: bytes) -> bytes:
        """With the folder's name and its own, so that another's file does not pass either."""
        return sha256(f"{self.stem.parent.name}/{self.stem.name}".encode() + code).digest()

    def read(self) -> bytes | None:
        with suppress(OSError):
            content = self._file(".code").read_bytes()
            if content[:32] == self._seal(code := content[32:]):
                return code
        return None

    def ask(self, job: str) -> bool:
        """Leave the job for a compiler. False if that cannot be done, or has been tried."""
        with suppress(OSError):
            if time.time() - self._file(".tried").stat().st_mtime < _RETRY:
                return False
        with suppress(OSError):
            self.stem.parent.mkdir(0o700, parents=True, exist_ok=True)
            _write(self._file(".job"), job.encode())
            return True
        return False

    def begin(self) -> str:
        self._file(".job").replace(tried := self._file(".tried"))
        if _name(job := tried.read_text(errors="replace")) != self.stem.name:
            raise ValueError("The job is damaged.")
        return job

    def finish(self, code: bytes) -> None:
        _write(self._file(".code"), self._seal(code) + code)
        for suffix in (".tried", ".job"):
            self._file(suffix).unlink(missing_ok=True)

    def fail(self, reason: str) -> None:
        self._file(".job").unlink(missing_ok=True)
        self._file(".tried").write_text(reason)


@dataclass(frozen=True)
class Folder:
    path: Path

    @classmethod
    def here(cls) -> "Folder":
        """In PyTensor's own cache, and apart for each processor and version of the compilers."""
        from importlib.metadata import version

        import llvmlite.binding as llvm
        import pytensor

        package = Path(__file__).parents[1]
        patterns = "autodiff/*.py", "compiler/*.py", "native/*.py", "numerics/recursion.py"
        sources = [path for pattern in patterns for path in package.glob(pattern)]
        parts = [
            *(path.read_text("utf-8") for path in sorted(sources)),
            *map(version, ("copmc", "llvmlite", "numba", "numpy", "pytensor", "scipy")),
            sys.version,
            llvm.get_process_triple(),
            llvm.get_host_cpu_features().flatten(),
        ]
        return cls(Path(pytensor.config.base_compiledir, "copmc", _name("".join(parts))))

    def entry(self, job: str) -> Entry:
        return Entry(self.path / _name(job))

    def waiting(self) -> Iterator[Entry]:
        while job := min(self.path.glob("*.job"), default=None):
            yield Entry(job.with_suffix(""))

    def lock(self) -> Any:
        """One compiler at a time, so that they leave the other cores to the work."""
        from filelock import FileLock

        return FileLock(self.path / "lock")

    def is_busy(self) -> bool:
        try:
            with self.lock().acquire(blocking=False):
                return False
        except (OSError, NotImplementedError):
            return True

    def start_compiler(self) -> Any:
        """A process of its own: it may take any settings, and it finishes if this one ends."""
        import subprocess

        flags = "floatX=float64,numba__fastmath=False,numba__cache=False"
        environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")} | {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "PYTENSOR_FLAGS": f"{os.environ.get('PYTENSOR_FLAGS', '')},{flags}",
        }
        command = [sys.executable, "-P", "-m", "copmc.compiler", str(self.path)]
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        return subprocess.Popen(command, env=environment, **silent)


def _name(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:32]
