"""`copmc compare`: copulas, frailties and margins in one ranked table."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

from copmc.cli import models, terminal
from copmc.cli.parsing import several
from copmc.cli.wording import with_flags
from copmc.errors import ConvergenceError, DataError
from copmc.output import plain
from copmc.progress import Progress

if TYPE_CHECKING:
    from copmc.likelihood.kind import Kind
    from copmc.margins import Margin
    from copmc.results.fit import Fit


@dataclass(frozen=True)
class _Attempt:
    copula: str
    margin: str
    fit: "Fit | None"
    error: str | None
    warnings: list[str]

    @property
    def name(self) -> str:
        return f"{self.copula}, {self.margin}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_data(parser)
    add = parser.add_argument_group(
        "the models: each copula and frailty with each margin"
    ).add_argument
    add("--copulas", **several(str), metavar="NAME", help=f"{models.COPULAS} (default: all)")
    add("--frailties", **several(str), metavar="NAME", help=models.FRAILTIES)
    add("--margins", **several(str), metavar="NAME", help=f"{models.MARGINS} (default: weibull)")
    add("--method", choices=models.METHODS, help="two stages allow only one margin")
    models.add_baseline(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON instead of the table")


def run(arguments: argparse.Namespace) -> None:
    from copmc import compare

    margins, options = _margins(arguments), models.data_options(arguments)
    kinds = _kinds(arguments, nested=isinstance(options["cluster"], list))
    pairs, attempts = list(product(kinds, margins)), []
    # A frailty has no two-stage fit, so a copula with a Cox margin must meet it in one stage.
    method = arguments.method or ("one-stage" if kinds[-1].conditional else None)
    with Progress("Fitting", len(pairs)) as progress:
        for kind, margin in pairs:
            attempts.append(_attempt(kind, margin, method, options))
            progress.advance()
    fits = {attempt.name: attempt.fit for attempt in attempts if attempt.fit is not None}
    if not fits:
        raise DataError(" ".join(_remarks(attempts, lambda attempt: [attempt.error or ""])))
    table, first = compare(fits), next(iter(fits.values()))
    warnings = _remarks(attempts, lambda attempt: attempt.warnings)
    failed = [attempt for attempt in attempts if attempt.fit is None]
    record = {
        "method": first.method,
        "criterion": "aic" if "aic" in table else "pseudo_aic",
        "counts": first._description.counts,
        "models": [
            row | {"warnings": next(a.warnings for a in attempts if a.name == name)}
            for name, row in table.to_dict("index").items()
        ],
        "failed": [{"copula": a.copula, "margin": a.margin, "error": a.error} for a in failed],
        "notes": _remarks(attempts, _notes),
        "warnings": warnings,
    }
    if arguments.json:
        for attempt in failed:
            terminal.tell(f"Failed: {attempt.name}: {attempt.error}")
        terminal.show_json(record)
    else:
        failures = _remarks(attempts, lambda attempt: [attempt.error] if attempt.error else [])
        terminal.show(_text(record, failures, first._description.schema.recurrent))


def _kinds(arguments: argparse.Namespace, nested: bool) -> list["Kind"]:
    """Those that are named or, if none is, all that suit the data."""
    from copmc.copulas import FAMILIES
    from copmc.likelihood.descent import DESCENTS
    from copmc.likelihood.frailty import LAWS
    from copmc.likelihood.kinds import choose

    copulas, frailties = arguments.copulas or [], arguments.frailties or []
    if not (copulas or frailties) and arguments.start is not None and arguments.subject is None:
        frailties = list(LAWS)
    elif not (copulas or frailties):
        families = [family() for family in (DESCENTS if nested else FAMILIES.values())]
        copulas = [each for each in families if each.parameters or arguments.dependence is None]
    kinds = [choose(copula) for copula in copulas] + [choose("", law) for law in frailties]
    for flag, part in (("copulas", kinds[: len(copulas)]), ("frailties", kinds[len(copulas) :])):
        _refuse_repeats(flag, [kind.name for kind in part])
    return kinds


def _margins(arguments: argparse.Namespace) -> list["Margin"]:
    margins = models.build_margins(arguments.margins or ["weibull"], arguments)
    _refuse_repeats("margins", [margin.name for margin in margins])
    staged = arguments.method == "two-stage" or not all(margin.parametric for margin in margins)
    if staged and len(margins) > 1:
        raise DataError(
            "Two-stage fits, and all with a Cox margin, are not comparable between margins. Give "
            "one margin, or compare parametric ones in one stage: spline is a flexible margin."
        )
    return margins


def _refuse_repeats(flag: str, names: list[str]) -> None:
    if len(set(names)) < len(names):
        raise DataError(f"--{flag} names {max(names, key=names.count)} twice. Name it once.")


def _attempt(
    kind: "Kind", margin: "Margin", method: str | None, options: dict[str, Any]
) -> _Attempt:
    from copmc import Model

    fit, message, frailty = None, None, kind.options["frailty"]
    options = options | ({"frailty": frailty} if frailty else {"copula": kind.copula})
    with terminal.collected_warnings() as caveats:
        try:
            # The ranking uses no standard error, so it does not wait for a jackknife.
            variance = None if margin.parametric or method == "one-stage" else "sandwich"
            fit = Model(**options, margin=margin).fit(method=method, variance=variance)
        except (DataError, ConvergenceError) as error:
            message = _reworded(str(error))
    return _Attempt(kind.name, margin.name, fit, message, list(map(_reworded, caveats)))


def _reworded(text: str) -> str:
    return with_flags(plain(text), "compare")


def _notes(attempt: _Attempt) -> list[str]:
    if attempt.fit is None:
        return []
    description = attempt.fit._description
    notes = [*description.notes, description.structure.kind.convention]
    return [_reworded(note) for note in notes if note]


def _remarks(attempts: list[_Attempt], texts: Callable[[_Attempt], list[str]]) -> list[str]:
    """Each text once, with the models that it concerns unless those are all."""
    concerned: dict[str, list[str]] = {}
    for attempt in attempts:
        for text in texts(attempt):
            concerned.setdefault(text, []).append(attempt.name)
    return [
        text if len(names) == len(attempts) else f"({'; '.join(names)}) {text}"
        for text, names in concerned.items()
    ]


def _text(record: dict[str, Any], failures: list[str], recurrent: bool) -> str:
    import pandas as pd

    from copmc.reporting.formatting import Report, number

    criterion, counts = record["criterion"], record["counts"]
    name = "AIC" if criterion == "aic" else "pseudo-AIC"
    rows = {
        f"{row['copula']}, {row['margin']}": {
            "parameters": str(row["parameters"]),
            "log-likelihood": f"{row['log_likelihood']:.2f}",
            name: f"{row[criterion]:.2f}",
            "difference": f"{row['difference']:.2f}",
            "tau": number(row["kendall_tau"], 3),
            "": "warning" if row["warnings"] else "",
        }
        for row in record["models"]
    }
    rows |= {f"{row['copula']}, {row['margin']}": {"": "FAILED"} for row in record["failed"]}
    table = pd.DataFrame(list(rows.values()), index=list(rows)).fillna("")
    notes = [f"The lowest {name} is best, and a difference under 2 is slight. tau is Kendall's."]
    if criterion != "aic":
        notes.append("The pseudo-AIC rests on the second stage alone. It is a guide, not an AIC.")
    unit = "periods at risk" if recurrent else "subjects"
    facts = "{subjects:,} {}, {events:,} events, {clusters:,} clusters".format(unit, **counts)
    return Report(
        f"{record['method'].capitalize()} fits, from the best down",
        [facts],
        [table.rename_axis("copula, margin")],
        [*notes, *record["notes"], *(f"Failed: {text}" for text in failures)],
        record["warnings"],
    ).text()
