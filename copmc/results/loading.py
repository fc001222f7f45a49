"""From a saved file to a result."""

from copmc.copulas import Copula
from copmc.output import PathLike
from copmc.results.fit import Fit
from copmc.results.posterior import PosteriorFit
from copmc.storage.loading import SavedFit, read


def load(path: PathLike, *, copula: Copula | None = None) -> Fit | PosteriorFit:
    """Open what `save` wrote. A fit of your own generator needs that object as `copula`."""
    saved = read(path, copula)
    if isinstance(saved, SavedFit):
        return Fit(saved.description, saved.estimate, None, saved.steps, saved.safer)
    return PosteriorFit(saved.description, saved.draws, saved.warnings, None)
