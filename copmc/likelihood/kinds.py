"""From a user's arguments to the kind of model."""

from collections.abc import Sequence

from copmc import copulas
from copmc.errors import DataError, unknown_name
from copmc.likelihood.frailty import LAWS, Frailty
from copmc.likelihood.kind import Kind
from copmc.likelihood.nesting import Nested

_SPELLINGS = {"log_normal": "lognormal"}


def choose(
    copula: str | copulas.Copula, frailty: str | None = None, columns: Sequence[str] = ()
) -> Kind:
    """`columns` are the cluster columns, outermost first. With a frailty, `copula` is not read."""
    if frailty is None:
        family = copulas.resolve(copula)
        return Nested(family, tuple(columns)) if len(columns) > 1 else Kind(family)
    law = str(frailty).strip().lower().replace("-", "_").replace(" ", "_")
    law = _SPELLINGS.get(law, law)
    if law not in LAWS:
        raise unknown_name("frailty", frailty, LAWS)
    if len(columns) > 1:
        raise DataError(
            "A shared frailty has one level of clusters. Give cluster= one column, or use "
            'copula="clayton" or "gumbel" for clusters inside clusters.'
        )
    return Frailty(LAWS[law]())
