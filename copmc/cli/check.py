"""`copmc check`: whether the ratios are constant, what they amount to, and how they predict."""

import argparse
from typing import TYPE_CHECKING, Any

from copmc.cli import models, terminal
from copmc.cli.files import check_outputs
from copmc.cli.parsing import given, number, probability, refuse, several, whole
from copmc.cli.wording import with_flags
from copmc.errors import DataError, warn
from copmc.output import plain, write_table

if TYPE_CHECKING:
    import pandas as pd

    from copmc.model import Model
    from copmc.results.fit import Fit

_FOLDING = ("landmark", "random_seed", "cores", "scheduler")
_CONTRASTS = ("survival", "restricted_mean")
_TITLES = {
    "checks": "Quick checks",
    "proportional_hazards": "Proportional hazards, allowing for the clusters",
    "concordance": "Concordance on the fit's own data",
    "scores": "Scores on the fit's own data",
    "cross_validation": "Scores on clusters left out, for subjects at risk at the landmark",
    "survival": "Mean survival, and its difference",
    "restricted_mean": "Restricted mean, and its difference",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_model(parser)
    add = parser.add_argument_group("the checks").add_argument
    add("--method", choices=models.METHODS, help="as for `copmc fit`")
    add("--variance", choices=models.VARIANCES, help="likewise")
    add("--times", **several(number), metavar="TIME", help="for the scores and the contrast")
    add(
        "--contrast",
        nargs=3,
        metavar=("COLUMN", "FIRST", "SECOND"),
        help="set a covariate to each of two values for everyone, and compare",
    )
    add("--level", type=probability, help="the contrast's coverage (default: 0.95)")
    add("--folds", type=whole(2), metavar="N", help="cross-validate over so many sets of clusters")
    add("--landmark", type=number, metavar="TIME", help="up to when its mates are known")
    add("--random-seed", type=whole(0), metavar="N", help="makes the folds repeatable")
    add("--cores", type=whole(1), metavar="N", help="processes for the folds")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to use instead")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of the tables")
    add("--residuals", metavar="FILE.csv", help="write three residuals for each row of FILE")
    add("--influence", metavar="FILE.csv", help="write each cluster's effect on the estimates")


def run(arguments: argparse.Namespace) -> None:
    check_outputs(arguments, ["residuals", "influence"], arguments.file)
    if arguments.times is None:
        refuse(arguments, ["contrast", "folds"], "without --times")
    if arguments.folds is None:
        refuse(arguments, _FOLDING, "without --folds")
    if arguments.contrast is None:
        refuse(arguments, ["level"], "without --contrast")
    (margin,) = models.build_margins([arguments.margin], arguments)
    with terminal.collected_warnings() as caveats:
        model = models.build_model(arguments, margin)
        fit = model.fit(**given(arguments, ["method", "variance"]))
        tables = _tables(arguments, model, fit)
        _write(arguments, fit)
    doubts = fit.checks().query("not passed")["advice"]
    caveats = list(dict.fromkeys(with_flags(plain(text), "check") for text in [*doubts, *caveats]))
    if arguments.json:
        records = {name: table.reset_index().to_dict("records") for name, table in tables.items()}
        terminal.show_json(records | {"warnings": caveats})
        return
    from copmc.reporting import formatting

    texts = {name: table.map(_text).rename(index=_text) for name, table in tables.items()}
    titles = dict(_TITLES)
    if arguments.contrast is not None:
        compared = plain(": {} = {} (first) against {} (second)".format(*arguments.contrast))
        titles |= {name: titles[name] + compared for name in _CONTRASTS}
    terminal.show(*(f"{titles[name]}\n{formatting.text_table(t)}" for name, t in texts.items()))
    for caveat in caveats:
        warn(caveat)


def _text(value: Any) -> str:
    from copmc.reporting import formatting

    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else formatting.number(value)
    return str(value)


def _tables(arguments: argparse.Namespace, model: "Model", fit: "Fit") -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    times, tables = arguments.times, {"checks": fit.checks().drop(columns="advice")}

    def overall() -> pd.DataFrame:
        return pd.DataFrame({"concordance": [fit.concordance()]}, pd.Index(["all"], name="pairs"))

    # What was not asked for by a flag of its own may not apply to this model.
    usual = {"proportional_hazards": fit.test_proportional_hazards, "concordance": overall}
    if times is not None:
        usual["scores"] = lambda: fit.score(times=times)
    for name, check in usual.items():
        try:
            tables[name] = check()
        except DataError as error:
            if name == "scores" and arguments.contrast is None:
                raise
            warn(f'"{_TITLES[name]}" is left out. {error}')
    if arguments.folds is not None:
        options = given(arguments, [*_FOLDING, "method"])
        tables["cross_validation"] = model.cross_validate(times, arguments.folds, **options)
    if arguments.contrast is not None:
        column, first, second = arguments.contrast
        for quantity in _CONTRASTS:
            tables[quantity] = fit.contrast(
                {column: first}, {column: second}, times, quantity, **given(arguments, ["level"])
            )
    return tables


def _write(arguments: argparse.Namespace, fit: "Fit") -> None:
    import pandas as pd

    if arguments.residuals is not None:
        table = pd.concat(map(fit.residuals, ("martingale", "deviance", "cox_snell")), axis=1)
        table.index = pd.RangeIndex(1, len(table) + 1, name="row")
        write_table(table, arguments.residuals, inputs=[arguments.file])
    if arguments.influence is not None:
        write_table(fit.influence(), arguments.influence, inputs=[arguments.file])
