from functools import cache

import pytest

from copmc.native import choice
from copmc.native.cache import Folder


@pytest.fixture
def use(monkeypatch):
    """Begin as a new process does, with this cache and this setting."""

    def begin(path, mode):
        monkeypatch.setenv("COPMC_COMPILE", mode)
        monkeypatch.setattr(choice, "_folder", lambda: Folder(path))
        monkeypatch.setattr(choice, "_USES", 0)
        monkeypatch.setattr(choice, "_code", cache(choice._Code))

    return begin
