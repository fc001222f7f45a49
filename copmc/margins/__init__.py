"""Marginal survival models, one baseline to a file."""

from copmc.errors import unknown_name
from copmc.margins.base import Margin
from copmc.margins.cox import Cox
from copmc.margins.cure import Cure
from copmc.margins.exponential import Exponential
from copmc.margins.gompertz import Gompertz
from copmc.margins.loglogistic import LogLogistic
from copmc.margins.lognormal import LogNormal
from copmc.margins.odds_spline import OddsSpline
from copmc.margins.piecewise import PiecewiseExponential
from copmc.margins.spline import Spline
from copmc.margins.weibull import Weibull

__all__ = [
    "Cox",
    "Cure",
    "Exponential",
    "Gompertz",
    "LogLogistic",
    "LogNormal",
    "OddsSpline",
    "PiecewiseExponential",
    "Spline",
    "Weibull",
]

FAMILIES: dict[str, type[Margin]] = {
    family.name: family
    for family in (
        Weibull,
        PiecewiseExponential,
        Cox,
        Exponential,
        Gompertz,
        Spline,
        LogLogistic,
        LogNormal,
        OddsSpline,
    )
}


def resolve(margin: str | Margin) -> Margin:
    """The margin that a name or an object stands for."""
    if isinstance(margin, type) and issubclass(margin, Margin):
        return margin()
    if isinstance(margin, Margin):
        return margin
    name = str(margin).strip().lower().replace("-", "_").replace(" ", "_")
    if name not in FAMILIES:
        raise unknown_name("margin", margin, FAMILIES)
    return FAMILIES[name]()
