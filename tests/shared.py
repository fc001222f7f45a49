"""Reference material that lies beside the checkout, read in place."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("COPMC_SHARED", Path(__file__).resolve().parents[2] / "shared"))

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference folder is absent: set COPMC_SHARED to its path"
)
