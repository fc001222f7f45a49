"""Design matrices through formulaic, with what it learns from the data kept as JSON."""

import ast
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning
from formulaic.parser.types import Factor
from formulaic.parser.types import Term as FormulaicTerm
from formulaic.transforms import TRANSFORMS, basis_spline
from formulaic.transforms.contrasts import C
from formulaic.transforms.cubic_spline import cubic_spline
from formulaic.utils.stateful_transforms import stateful_transform

from copmc.arrays import Floats, Integers
from copmc.data import limits
from copmc.data.formulas.allow_list import is_allowed
from copmc.data.formulas.factors import Term, absorbed, measure, widths
from copmc.data.formulas.formula import Formula
from copmc.data.spelling import counted, quote, simplest
from copmc.errors import DataError
from copmc.output import plain


@dataclass(frozen=True, eq=False)
class Design:
    """A matrix whose first column is the intercept."""

    matrix: Floats
    columns: tuple[str, ...]
    terms: dict[str, tuple[str, ...]]
    state: dict[str, Any]


def _levels(data: Any, *args: Any, **kwargs: Any) -> Any:
    values = pd.Series(data)
    if values.isna().any():
        raise ValueError("the expression inside C() is not defined for every row")
    return C(data, *args, **kwargs)


class _OutOfRange(Exception):
    """Its text completes a sentence that begins with the term."""


@stateful_transform
def _b_spline(x: Any, *args: Any, _state: Any = None, **kwargs: Any) -> Any:
    try:
        return basis_spline(x, *args, _state=_state, **kwargs)
    except ValueError as error:
        if "beyond" not in str(error):
            raise
        low, high, values = _state["lower_bound"], _state["upper_bound"], np.asarray(x)
        outside = values[(values < low) | (values > high)]
        raise _OutOfRange(
            f"is defined from {quote(low)} to {quote(high)}, and "
            f"{counted(len(outside), 'value', verb=True)} outside these bounds, such as "
            f"{quote(outside[0])}. Stay within them, widen them with lower_bound= and upper_bound= "
            "and fit again, or use cr(), which goes on as a straight line."
        ) from error


_CONTEXT = {
    "C": _levels,
    "bs": _b_spline,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "expm1": np.expm1,
    "exp10": partial(np.power, 10.0),
} | {
    # Uncentred, these bases add up to 1, and the baseline hazard already has that term.
    name: stateful_transform(partial(cubic_spline, cyclic=name == "cc", constraints="center"))
    for name in ("cr", "cs", "cc")
}


def learn_design(formula: Formula, frame: pd.DataFrame, strata: Integers | None) -> Design:
    """The training data's design. `frame` has the formula's columns under their aliases."""
    allowed = is_allowed(formula.tree())
    with _explained(formula):
        design = _materialize(formula, frame, {"transforms": {}, "levels": {}}, True, strata)
    if not allowed:
        _check_row_by_row(formula, frame, design)
    return design


def apply_design(
    formula: Formula, frame: pd.DataFrame, state: dict[str, Any], *, trusted: bool
) -> Design:
    with _explained(formula):
        design = _materialize(formula, frame, state, trusted)
    if design.state != state:  # Formulaic learns afresh whatever it finds absent.
        raise formula.error("its stored state is incomplete. Fit and save the model again.")
    return design


def _check_row_by_row(formula: Formula, frame: pd.DataFrame, design: Design) -> None:
    """Refuse the likes of x - x.mean(), which would mean something else for new data."""
    rows = np.unique([*design.matrix.argmin(axis=0)[:10], *design.matrix.argmax(axis=0)[:10]])
    for row in rows:
        try:
            single = frame.iloc[[row]].reset_index(drop=True)
            alone = apply_design(formula, single, design.state, trusted=True).matrix[0]
            same = np.allclose(alone, design.matrix[row], rtol=1e-9, atol=0, equal_nan=True)
        except ValueError:
            same = False
        if not same:
            raise formula.error(
                "a term's value in one row depends on other rows, so new data could not be "
                "encoded alike. Use center() or scale(), or compute the column first."
            )


@contextmanager
def _explained(formula: Formula) -> Iterator[None]:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except DataError:
        raise
    except DataMismatchWarning as error:
        unseen = plain(str(error)).partition("): ")[2].partition(". They")[0]
        raise formula.error(
            f"a term has levels that the model does not know: {unseen[:200]}. Use known levels."
        ) from error
    except Exception as error:  # A term is arbitrary code, and may fail in any way.
        if isinstance(error.__cause__, _OutOfRange):
            term = re.search(r"`(.*?)`", str(error))
            name = formula.restore(term[1]) if term else formula.text
            raise DataError(f"The term {quote(name)} {error.__cause__}") from error
        reason = plain(str(error.__cause__ or error).partition("\n")[0])[:300].rstrip(".")
        remedy = formula.remedy("Correct it, or compute the column first.")
        raise formula.error(f"it cannot be evaluated ({reason}). {remedy}") from error


def _plan(
    formula: Formula,
    frame: pd.DataFrame,
    state: dict[str, Any],
    trusted: bool,
    strata: Integers | None,
) -> tuple[Any, list[Term]]:
    """Formulaic's terms, once it is known that they fit; and those that the strata absorb."""
    formula.tree()
    # The intercept always takes part, so that a factor loses its first level even after "0 +".
    parsed: Any = formulaic.Formula(f"{formula.code} + 1")
    terms = [_expressions(term) for term in parsed if str(term) != "1"]
    names, factors = TRANSFORMS | _CONTEXT | dict(frame.items()), {}
    for expression in dict.fromkeys(name for term in terms for name in term):
        # Checked again as formulaic has split it, in case that differs from our reading.
        if not trusted and not is_allowed(ast.parse(expression, mode="eval").body):
            raise formula.error("it is not allowed in a saved model.")
        factor = measure(expression, names)
        if factor.basis and factor.size > limits.BASIS_SIZE:
            raise formula.error(
                f"{expression} has {factor.size:,} columns, above the limit of "
                f"{limits.BASIS_SIZE}. Use at most {limits.BASIS_SIZE} columns in a basis."
            )
        if expression in state["levels"]:
            factor = replace(factor, size=len(state["levels"][expression]))
        factors[expression] = factor if strata is not None else replace(factor, values=None)

    if sizes := widths(terms, factors):
        widest = formula.restore(":".join(max(sizes, key=sizes.__getitem__)))
        limits.check_design(len(frame), sum(sizes.values()), quote(widest))
    held = state.get("absorbed", []) if strata is None else absorbed(terms, factors, strata)
    if held:
        # Like the intercept, they take part so that the others are coded as contrasts to them.
        known = {factor.expr: factor for term in parsed for factor in term.factors}
        added = [FormulaicTerm([known[name] for name in term]) for term in held]
        parsed = formulaic.Formula([*added, *parsed], _ordering="degree")
    return parsed, [tuple(term) for term in held]


def _expressions(term: Any) -> Term:
    return tuple(factor.expr for factor in term.factors)


def _materialize(
    formula: Formula,
    frame: pd.DataFrame,
    state: dict[str, Any],
    trusted: bool,
    strata: Integers | None = None,
) -> Design:
    terms, held = _plan(formula, frame, state, trusted, strata)
    spec = formulaic.ModelSpec(
        formula=terms,
        na_action="ignore",
        output="numpy",
        transform_state={key: _thaw(value) for key, value in state["transforms"].items()},
        encoder_state={
            key: (Factor.Kind.CATEGORICAL, {"categories": list(levels)})
            for key, levels in state["levels"].items()
        },
    )
    result: Any = spec.get_model_matrix(frame, context=_CONTEXT)
    spec = result.model_spec
    matrix = np.asarray(result)
    if matrix.shape != (len(frame), len(spec.column_names)) or matrix.dtype.kind == "c":
        raise ValueError("a term does not give one real number for each row")
    parts = [part for part in spec.structure if _expressions(part.term) not in held]
    columns = [name for part in parts for name in part.columns]
    if held:
        matrix = matrix[:, [spec.column_indices[name] for name in columns]]
    return Design(
        matrix.astype(float, copy=False),
        tuple(map(formula.restore, columns)),
        {
            formula.restore(str(part.term)): tuple(map(formula.restore, part.columns))
            for part in parts
            if str(part.term) != "1"
        },
        {
            "transforms": {key: _freeze(value) for key, value in spec.transform_state.items()},
            "levels": {
                key: [_scalar(level) for level in learnt["categories"]]
                for key, (_, learnt) in spec.encoder_state.items()
                if "categories" in learnt
            },
        }
        | ({"absorbed": list(map(list, held))} if held else {}),
    )


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _freeze(value: Any) -> Any:
    """A transform's state as JSON, which has neither arrays nor whole numbers as keys."""
    if isinstance(value, dict):
        return {"items": [[simplest(key), _freeze(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    return [_freeze(item) for item in value] if isinstance(value, list | tuple) else _scalar(value)


def _thaw(value: Any) -> Any:
    if not isinstance(value, dict):
        return list(value) if isinstance(value, list) else value
    if "array" in value:
        return np.array(value["array"], float)
    return {key: _thaw(item) for key, item in value["items"]}
