"""Archimedean generators, one to a file. Subclass `Copula` for your own."""

from copmc.copulas.amh import AMH
from copmc.copulas.base import Copula
from copmc.copulas.bb1 import BB1
from copmc.copulas.clayton import Clayton
from copmc.copulas.frank import Frank
from copmc.copulas.gumbel import Gumbel
from copmc.copulas.independence import Independence
from copmc.copulas.inverse_gaussian import InverseGaussian
from copmc.copulas.joe import Joe
from copmc.copulas.lognormal import LogNormal
from copmc.copulas.pvf import PVF
from copmc.errors import unknown_name
from copmc.parameters import Parameter

__all__ = [
    "AMH",
    "BB1",
    "PVF",
    "Clayton",
    "Copula",
    "Frank",
    "Gumbel",
    "Independence",
    "InverseGaussian",
    "Joe",
    "LogNormal",
    "Parameter",
]

FAMILIES: dict[str, type[Copula]] = {
    family.name: family
    for family in (
        Clayton,
        Gumbel,
        InverseGaussian,
        PVF,
        BB1,
        Frank,
        Joe,
        AMH,
        LogNormal,
        Independence,
    )
}


def resolve(copula: str | Copula) -> Copula:
    """The copula that a name or an object stands for."""
    if isinstance(copula, type) and issubclass(copula, Copula):
        return copula()
    if isinstance(copula, Copula):
        return copula
    name = str(copula).strip().lower().replace("-", "_").replace(" ", "_")
    if name not in FAMILIES:
        raise unknown_name("copula", copula, FAMILIES)
    return FAMILIES[name]()
