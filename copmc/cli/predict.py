"""`copmc predict`: from a saved fit and new subjects to a table of predictions."""

import argparse
from typing import TYPE_CHECKING

from copmc.cli import terminal
from copmc.cli.files import READING, add_reading, check_outputs, read_table
from copmc.cli.parsing import given, number, probability, refuse, several
from copmc.errors import DataError, warn
from copmc.output import write_table

if TYPE_CHECKING:
    import pandas as pd

# Each quantity's method, and the options that are its own.
_QUANTITIES = {
    "survival": ("predict_survival_function", ("times", "survived")),
    "hazard": ("predict_hazard", ("times", "bandwidth")),
    "quantile": ("predict_quantile", ("probabilities", "survived")),
    "restricted-mean": ("predict_restricted_mean", ("times", "survived")),
    "events": ("predict_events", ("times", "survived")),
}
_OPTIONS = ("times", "probabilities", "survived", "bandwidth")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FIT.json FILE [--quantity NAME] [--times TIME ...] [options]"
    parser.add_argument("fit", metavar="FIT.json", help="from --save of `copmc fit` or `sample`")
    parser.add_argument(
        "file", metavar="FILE", nargs="?", help="the new subjects, unless there are no covariates"
    )
    add = parser.add_argument_group("the prediction").add_argument
    add("--quantity", choices=tuple(_QUANTITIES), default="survival", help="default: survival")
    add("--times", **several(number), metavar="TIME", help="for all but a quantile")
    add(
        "--probabilities",
        **several(probability),
        metavar="P",
        help="of the event by each quantile (default: 0.5, the median)",
    )
    add("--given", metavar="FILE", help="observed cluster mates, with their times and events")
    add("--survived", type=number, metavar="TIME", help="the subjects had no event up to then")
    add("--frailty", type=number, metavar="W", help="a frailty model's factor on their hazard")
    add("--bandwidth", type=number, metavar="TIME", help="average the hazard this far each side")
    add("--level", type=probability, default=0.95, help="the intervals' coverage (default: 0.95)")
    add("--output", metavar="FILE.csv", help="write the table instead of printing it")
    add_reading(parser)
    add_reading(parser, "the --given file", "given_")


def run(arguments: argparse.Namespace) -> None:
    method, own = _QUANTITIES[arguments.quantity]
    others = [name for name in _OPTIONS if name not in own]
    refuse(arguments, others, f"with --quantity {arguments.quantity}")
    if "times" in own and arguments.times is None:
        raise DataError("Say when to predict with --times, such as --times 12 24 36.")
    if arguments.file is None:
        refuse(arguments, READING, "without a file of new subjects")
    if arguments.given is None:
        refuse(arguments, (f"given_{name}" for name in READING), "without --given")
    inputs = [arguments.fit, arguments.file, arguments.given]
    check_outputs(arguments, ["output"], *inputs)

    from copmc import load

    fit = load(arguments.fit)
    new = None if arguments.file is None else read_table(arguments.file, arguments)
    mates = None if arguments.given is None else read_table(arguments.given, arguments, "given_")
    for caveat in getattr(fit, "warnings", ()):
        warn(f"From the fit: {caveat}")
    at = arguments.times or arguments.probabilities or [0.5]
    options = given(arguments, ["survived", "frailty", "bandwidth", "level"])
    table = _long(getattr(fit, method)(new, at, mates, **options), arguments.quantity)
    if arguments.output is None:
        terminal.show(_text(table, arguments.level))
    else:
        write_table(table, arguments.output, inputs=inputs, index=False)


def _long(wide: "pd.DataFrame", quantity: str) -> "pd.DataFrame":
    """A row for each subject and time. Subjects without a label are numbered as rows, from 1."""
    import numpy as np
    import pandas as pd

    labels, at = wide["estimate"].columns, wide.index.to_numpy()
    who = "row" if labels.name is None else "subject"
    subjects = np.arange(1, len(labels) + 1) if labels.name is None else labels.to_numpy()
    columns = {who: np.repeat(subjects, len(at))}
    columns["probability" if quantity == "quantile" else "time"] = np.tile(at, len(labels))
    blocks = {quantity.replace("-", "_"): "estimate", "lower": "lower", "upper": "upper"}
    return pd.DataFrame(columns | {k: wide[v].to_numpy().T.ravel() for k, v in blocks.items()})


def _text(table: "pd.DataFrame", level: float) -> str:
    from copmc.reporting import formatting as layout

    who, at = table.columns[:2]
    shown = table.iloc[:, 2:].map(lambda value: layout.number(value) or "NaN")
    shown.insert(0, at, table[at].map("{:.12g}".format))
    limits = {name: f"{100 * level:g}% {name}" for name in ("lower", "upper")}
    return layout.text_table(shown.rename(columns=limits).set_axis(table[who]))
