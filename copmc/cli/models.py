"""The flags that describe a model, which `fit`, `sample` and `compare` share."""

import argparse
import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from copmc.cli.files import add_reading, read_table
from copmc.cli.parsing import flag, given, number, refuse, several, whole
from copmc.errors import DataError

if TYPE_CHECKING:
    from copmc.margins import Margin
    from copmc.model import Model

COPULAS = "clayton, gumbel, inverse_gaussian, pvf, frank, joe, amh, lognormal, independence"
MARGINS = "weibull, piecewise_exponential, cox, exponential, gompertz, spline, loglogistic, "
MARGINS += "lognormal"

_REQUIRED = {
    "time": "the time to the event or to censoring",
    "event": "which of the two it was: 1/0, true/false or yes/no",
    "cluster": "each subject's cluster",
}
_OPTIONAL: dict[str, dict[str, Any]] = {
    "covariates": {"metavar": "FORMULA", "help": 'a right side, such as "age + C(group)"'},
    "event_value": {"metavar": "VALUE", "help": "the value that marks an event, in other codings"},
    "missing": {"choices": ("raise", "drop"), "help": "missing values (default: raise an error)"},
    "strata": {"metavar": "COLUMN", "help": "a baseline for each of its levels"},
    "weights": {"metavar": "COLUMN", "help": "each cluster's weight; 2 counts it twice"},
    "entry": {"metavar": "COLUMN", "help": "the times of delayed entry"},
    "start": {"metavar": "COLUMN", "help": "where each counting-process row (start, time] begins"},
    "subject": {"metavar": "COLUMN", "help": "the subject of each such row"},
    "gaps": {"choices": ("raise", "fill"), "help": "gaps between such rows (default: raise)"},
    "dependence": {"metavar": "FORMULA", "help": "cluster-level covariates for theta"},
}
_BASELINE: dict[str, dict[str, Any]] = {
    "pieces": {"type": whole(1), "metavar": "N", "help": "piecewise_exponential (default: 20)"},
    "cuts": {**several(number), "metavar": "TIME", "help": "or the times at which pieces meet"},
    "ties": {"choices": ("efron", "breslow"), "help": "cox (default: efron)"},
    "df": {"type": whole(1), "metavar": "N", "help": "spline (default: 4)"},
    "knots": {**several(number), "metavar": "TIME", "help": "or the times of its knots"},
}


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --time COLUMN --event COLUMN --cluster COLUMN [options]"
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R data"
    )
    group = parser.add_argument_group("the data")
    for name, purpose in _REQUIRED.items():
        group.add_argument(flag(name), required=True, metavar="COLUMN", help=purpose)
    for name, settings in _OPTIONAL.items():
        group.add_argument(flag(name), **settings)
    add_reading(parser)


def add_baseline(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("options of a margin")
    for name, settings in _BASELINE.items():
        group.add_argument(flag(name), **settings)


def add_model(parser: argparse.ArgumentParser) -> None:
    add_data(parser)
    group = parser.add_argument_group("the model")
    for name, names in (("copula", COPULAS), ("margin", MARGINS)):
        default = names.partition(",")[0]
        purpose = f"{names} (default: {default})"
        group.add_argument(flag(name), default=default, metavar="NAME", help=purpose)
    add_baseline(parser)


def data_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Model`, apart from the data, the copula and the margin."""
    if arguments.start is None:
        refuse(arguments, ["gaps"], "without --start and --subject")
    return given(arguments, [*_REQUIRED, *_OPTIONAL])


def build_margins(names: Sequence[str], arguments: argparse.Namespace) -> list["Margin"]:
    """These margins, each with those of the options that are its own."""
    from copmc.margins import FAMILIES, resolve

    families = [type(resolve(name)) for name in names]
    takes = {family: inspect.signature(family).parameters for family in FAMILIES.values()}
    options = given(arguments, _BASELINE)
    for option in options:
        if not any(option in takes[family] for family in families):
            owners = " or ".join(f'margin="{f.name}"' for f in takes if option in takes[f])
            raise DataError(f"{flag(option)} has no effect without {owners}. Add that, or omit it.")
    return [family(**{k: options[k] for k in takes[family] if k in options}) for family in families]


def build_model(arguments: argparse.Namespace, margin: "Margin") -> "Model":
    from copmc import copulas
    from copmc.model import Model

    options, copula = data_options(arguments), copulas.resolve(arguments.copula)
    return Model(read_table(arguments.file, arguments), copula=copula, margin=margin, **options)
