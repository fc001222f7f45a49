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

COPULAS = "clayton, gumbel, inverse_gaussian, pvf, frank, joe, amh, lognormal, bb1, independence"
METHODS, VARIANCES = ("one-stage", "two-stage"), ("model", "sandwich", "robust", "jackknife")
FRAILTIES = "gamma, positive_stable, inverse_gaussian, pvf, lognormal"
MARGINS = "weibull, piecewise_exponential, cox, exponential, gompertz, spline, loglogistic, "
MARGINS += "lognormal, odds_spline"


def _term_cuts(text: str) -> tuple[str, list[float]]:
    term, _, times = text.rpartition("=")
    if not term:
        raise argparse.ArgumentTypeError(f'"{text}" is not a term with its cuts, such as trt=12,36')
    return term.strip(), several(number)["type"](times)


_DATA: dict[str, dict[str, Any]] = {
    "time": {"metavar": "COLUMN", "help": "the time to the event or to censoring"},
    "event": {"metavar": "COLUMN", "help": "which of the two it was: 1/0, true/false or yes/no"},
    "cluster": {
        "required": True,
        "metavar": "COLUMN",
        "help": "each subject's cluster, or nested levels from the outside in: herd,cow",
    },
    "lower": {"metavar": "COLUMN", "help": "in place of --time: the last visit without the event"},
    "upper": {"metavar": "COLUMN", "help": "and the first with it; empty or Inf if there is none"},
    "resolution": {"type": number, "metavar": "STEP", "help": "times are rounded up to such steps"},
    "covariates": {"metavar": "FORMULA", "help": 'such as "age + C(group)", or age,sex'},
    "event_value": {"metavar": "VALUE", "help": "the value that marks an event, in other codings"},
    "missing": {"choices": ("raise", "drop"), "help": "missing values (default: raise an error)"},
    "strata": {"metavar": "COLUMN", "help": "a baseline for each of its levels"},
    "weights": {"metavar": "COLUMN", "help": "each cluster's weight; 2 counts it twice"},
    "sampling_weights": {"metavar": "COLUMN", "help": "survey or inverse-probability weights"},
    "entry": {"metavar": "COLUMN", "help": "the times of delayed entry"},
    "start": {"metavar": "COLUMN", "help": "where each counting-process row (start, time] begins"},
    "subject": {"metavar": "COLUMN", "help": "their subject; without it, events may recur"},
    "gaps": {"choices": ("raise", "fill"), "help": "gaps between such rows (default: raise)"},
    "dependence": {"metavar": "FORMULA", "help": "cluster-level covariates for theta"},
    "cure": {"metavar": "FORMULA", "help": "for the share that never has the event; or 1"},
    "effect_cuts": {
        "nargs": "+",
        "type": _term_cuts,
        "metavar": "TERM=TIMES",
        "help": "a coefficient for each period, as in trt=12,36",
    },
}
_BASELINE: dict[str, dict[str, Any]] = {
    "pieces": {"type": whole(1), "metavar": "N", "help": "piecewise_exponential (default: 20)"},
    "cuts": {**several(number), "metavar": "TIME", "help": "or the times at which pieces meet"},
    "ties": {"choices": ("efron", "breslow"), "help": "cox (default: efron)"},
    "df": {"type": whole(1), "metavar": "N", "help": "spline and odds_spline (default: 4)"},
    "knots": {**several(number), "metavar": "TIME", "help": "or the times of their knots"},
}


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --time COLUMN --event COLUMN --cluster COLUMN [options]"
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R data"
    )
    group = parser.add_argument_group("the data")
    for name, settings in _DATA.items():
        group.add_argument(flag(name), **settings)
    add_reading(parser)


def add_baseline(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("options of a margin")
    for name, settings in _BASELINE.items():
        group.add_argument(flag(name), **settings)


def add_model(parser: argparse.ArgumentParser) -> None:
    add_data(parser)
    group = parser.add_argument_group("the model")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--copula", metavar="NAME", help=f"{COPULAS} (default: clayton)")
    either.add_argument("--frailty", metavar="NAME", help=f"or a shared frailty: {FRAILTIES}")
    purpose = f"{MARGINS} (default: weibull)"
    group.add_argument("--margin", default="weibull", metavar="NAME", help=purpose)
    add_baseline(parser)


def data_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Model`, the data among them, apart from its kind and its margin."""
    from copmc.data.columns.table import Table

    if arguments.start is None:
        refuse(arguments, ["gaps"], "without --start and --subject")
    options = given(arguments, _DATA)
    if (cuts := arguments.effect_cuts) is not None:
        options["effect_cuts"] = dict(cuts)
        if len(dict(cuts)) < len(cuts):
            raise DataError("--effect-cuts names a term twice. Join its times, as in trt=12,36.")
    data = read_table(arguments.file, arguments)
    # A column's own name may hold a comma.
    table = Table(data)
    for option in ("cluster", "covariates", "dependence", "cure"):
        if "," in (text := options.get(option, "")) and not table.matches(text):
            names = [name.strip() for name in text.split(",")]
            if option == "cluster" or not set(text) & set("()`+*:"):  # Else it is a formula.
                options[option] = names
    return options | {"data": data}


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
    from copmc.likelihood.kinds import choose
    from copmc.model import Model

    kind = given(arguments, ["copula", "frailty"])
    choose(
        **{"copula": "clayton"} | kind
    )  # A misspelt name is refused before a large file is read.
    return Model(**data_options(arguments), **kind, margin=margin)
