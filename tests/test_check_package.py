"""The check of the package is run rarely, so what it names must not go stale meanwhile."""

import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = runpy.run_path(str(ROOT / ".ci" / "check_package.py"))


def test_its_tests_exist():
    for name in [*SCRIPT["TESTS"], *SCRIPT["NOTEBOOKS"]]:
        path, _, function = name.partition("::")
        assert (ROOT / path).exists()
        assert not function or f"def {function}(" in (ROOT / path).read_text(encoding="utf-8")


def test_every_requirement_has_a_lowest_version():
    assert all("==" in requirement for requirement in SCRIPT["lowest"]())
