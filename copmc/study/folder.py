"""A study on disk: its plan, and a line of results for each data set, which is never rewritten."""

import errno
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from copmc.errors import DataError
from copmc.output import PathLike, atomic_path, plain
from copmc.study.plan import Plan
from copmc.study.replicate import Record

PLAN, RESULTS, LOCK = "study.json", "results.jsonl", ".lock"


class Folder:
    def __init__(self, path: PathLike) -> None:
        self.path, self._shown = Path(path).expanduser(), plain(path)

    @property
    def has_plan(self) -> bool:
        return os.path.isfile(self.path / PLAN)

    def plan(self) -> Plan:
        if not self.has_plan:
            raise DataError(f'"{self._shown}" has no {PLAN}. Give the folder of a study.')
        return Plan.read(self.path / PLAN)

    def records(self, plan: Plan) -> Iterator[Record]:
        """Every whole line. A last line without its end is one that a kill cut short."""
        if not (self.path / RESULTS).exists():
            return
        designs, seen = {design.name for design in plan.designs}, set()
        estimators = {estimator.name for estimator in plan.estimators}
        with self._access(), (self.path / RESULTS).open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    return
                try:
                    record = json.loads(line)
                    key = record["design"], int(record["replicate"])
                    valid = key[0] in designs and record["fits"].keys() == estimators
                except (ValueError, TypeError, KeyError, AttributeError):
                    valid = False
                if not valid or key in seen:
                    raise DataError(
                        f'Line {number} of {RESULTS} in "{self._shown}" is damaged, repeated or '
                        "from another study. Delete that line, and run the study again."
                    )
                seen.add(key)
                yield record

    @contextmanager
    def claimed(self, plan: Plan) -> Iterator[None]:
        """Make the folder this plan's, or check that it is, and keep other runners out."""
        with self._access():
            self.path.mkdir(parents=True, exist_ok=True)
            present = [name for name in os.listdir(self.path) if not name.startswith(".")]
            if present and PLAN not in present:
                raise DataError(
                    f'"{self._shown}" holds other files and no {PLAN}. Choose an empty folder.'
                )
            lock = (self.path / LOCK).open("ab")
        with lock:
            with self._access():
                if not _try_lock(lock):
                    raise DataError(
                        f'A study is already running in "{self._shown}". Wait for it, or stop it.'
                    )
                self._adopt(plan)
            yield

    def append(self, record: Record) -> None:
        with self._access(), (self.path / RESULTS).open("ab") as file:
            file.write(json.dumps(record, allow_nan=False).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def _adopt(self, plan: Plan) -> None:
        if not self.has_plan:
            with atomic_path(self.path / PLAN) as temporary:
                temporary.write_text(plan.text(), encoding="utf-8")
        elif difference := self.plan().difference(plan):
            raise DataError(
                f'"{self._shown}" holds a different study: {difference}. Choose another folder.'
            )
        with (self.path / RESULTS).open("ab+") as file:
            file.seek(0)
            file.truncate(sum(len(line) for line in file if line.endswith(b"\n")))

    @contextmanager
    def _access(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(
                f'Cannot use "{self._shown}" as a study\'s folder: {error.strerror}. Put that '
                "right and run the study again, or choose another folder."
            ) from error


def _try_lock(file: BinaryIO) -> bool:
    """The system drops this lock when its process dies, so a kill leaves nothing to clear away."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True
