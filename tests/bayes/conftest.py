import pytensor
import pytest


@pytest.fixture
def uncompiled():
    """PyMC's functions run their graphs in Python, which spares seconds of compilation for each."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
