"""Design matrices through formulaic, with what it learns from the data kept as JSON."""

import ast
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning
from formulaic.parser.types import Factor
from formulaic.transforms.contrasts import C
from formulaic.transforms.cubic_spline import cubic_spline
from formulaic.utils.stateful_transforms import stateful_transform

from copmc.arrays import Floats
from copmc.data import limits
from copmc.data.formulas.allow_list import is_allowed
from copmc.data.formulas.formula import Formula
from copmc.data.spelling import quote, simplest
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
    limits.check_design(len(values), values.nunique() - 1, "inside C()")
    return C(data, *args, **kwargs)


_CONTEXT = {
    "C": _levels,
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


def learn_design(formula: Formula, frame: pd.DataFrame) -> Design:
    """The training data's design. `frame` has the formula's columns under their aliases."""
    allowed = is_allowed(formula.tree())
    with _explained(formula):
        design = _materialize(formula, frame, {"transforms": {}, "levels": {}}, trusted=True)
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
        reason = plain(str(error.__cause__ or error).partition("\n")[0])[:300].rstrip(".")
        raise formula.error(
            f"it cannot be evaluated ({reason}). Correct it, or compute the column first."
        ) from error


def _materialize(
    formula: Formula, frame: pd.DataFrame, state: dict[str, Any], trusted: bool
) -> Design:
    formula.tree()
    # The intercept always takes part, so that a factor loses its first level even after "0 +".
    terms: Any = formulaic.Formula(f"{formula.code} + 1")
    widths = {}
    for term in terms:
        factors = [ast.parse(factor.expr, mode="eval").body for factor in term.factors]
        # Checked again as formulaic has split it, in case that differs from our reading.
        if not trusted and not all(map(is_allowed, factors)):
            raise formula.error("it is not allowed in a saved model.")
        widths[str(term)] = math.prod(_width(formula, factor, frame) for factor in factors)
    widest = quote(formula.restore(max(widths, key=widths.__getitem__)))
    limits.check_design(len(frame), sum(widths.values()) - 1, widest)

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
    limits.check_design(len(frame), len(spec.column_names) - 1, widest)
    matrix = np.asarray(result)
    if matrix.shape != (len(frame), len(spec.column_names)) or matrix.dtype.kind == "c":
        raise ValueError("a term does not give one real number for each row")
    return Design(
        matrix.astype(float, copy=False),
        tuple(map(formula.restore, spec.column_names)),
        {
            formula.restore(str(part.term)): tuple(map(formula.restore, part.columns))
            for part in spec.structure or ()
            if str(part.term) != "1"
        },
        {
            "transforms": {key: _freeze(value) for key, value in spec.transform_state.items()},
            "levels": {
                key: [_scalar(level) for level in learnt["categories"]]
                for key, (_, learnt) in spec.encoder_state.items()
                if "categories" in learnt
            },
        },
    )


def _width(formula: Formula, factor: ast.expr, frame: pd.DataFrame) -> int:
    """About how many columns a factor makes, known before any is allocated."""
    width = 1
    for node in ast.walk(factor):
        match node:
            case ast.Call(ast.Name("poly" | "bs" | "cr" | "cs" | "cc"), arguments, keywords):
                sizes = [*arguments[1:2], *arguments[3:4]]
                sizes += [word.value for word in keywords if word.arg in ("df", "degree")]
                for size in sizes:
                    if isinstance(size, ast.Constant) and isinstance(size.value, int | float):
                        width = max(width, int(size.value))
                if width > limits.BASIS_SIZE:
                    raise formula.error(f"use at most {limits.BASIS_SIZE} columns in a basis.")
    match factor:
        case ast.Name(name) | ast.Call(ast.Name("C"), [ast.Name(name), *_]) if name in frame:
            if isinstance(frame[name].dtype, pd.CategoricalDtype):
                return max(1, len(frame[name].cat.categories) - 1)
    return width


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
