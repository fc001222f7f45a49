"""Archimedean copula models for clustered survival data. Start with `Model`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from copmc.errors import ConvergenceError, DataError, FitWarning
from copmc.version import __version__ as __version__

if TYPE_CHECKING:
    from copmc import copulas, datasets, margins, study
    from copmc.bayes.custom import cluster_log_likelihood
    from copmc.bayes.distribution import ClusteredTimes
    from copmc.data import read
    from copmc.model import Model
    from copmc.results.comparison import compare
    from copmc.results.fit import Fit
    from copmc.results.loading import load
    from copmc.results.posterior import PosteriorFit
    from copmc.results.table import table
    from copmc.simulation import simulate

__all__ = [
    "ClusteredTimes",
    "ConvergenceError",
    "DataError",
    "Fit",
    "FitWarning",
    "Model",
    "PosteriorFit",
    "cluster_log_likelihood",
    "compare",
    "copulas",
    "datasets",
    "load",
    "margins",
    "read",
    "simulate",
    "study",
    "table",
]

# Imported on first use, so that `copmc --help` does not wait for pandas and PyTensor.
_MODULES = ("copulas", "datasets", "margins", "study")
_HOMES = {
    "ClusteredTimes": "bayes.distribution",
    "Fit": "results.fit",
    "Model": "model",
    "PosteriorFit": "results.posterior",
    "cluster_log_likelihood": "bayes.custom",
    "compare": "results.comparison",
    "load": "results.loading",
    "read": "data",
    "simulate": "simulation",
    "table": "results.table",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"copmc.{name}")
    if name in _HOMES:
        return getattr(import_module(f"copmc.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'copmc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
