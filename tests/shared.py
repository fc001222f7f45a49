"""Reference material that lies beside the checkout, read in place."""

import json
import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("COPMC_SHARED", Path(__file__).resolve().parents[2] / "shared"))

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference folder is absent: set COPMC_SHARED to its path"
)


def peers(kind):
    """R's answers of one kind, as parameters of a test."""
    path = SHARED / "reference" / "r-peers.json"
    stored = json.loads(path.read_text()) if path.exists() else []
    cases = stored["cases"] if isinstance(stored, dict) else stored
    return [pytest.param(case, id=case["data"]) for case in cases if case["kind"] == kind]
