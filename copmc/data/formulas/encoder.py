"""From a formula and cleaned columns to a design, for new data exactly as in training."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats, Integers
from copmc.data import limits
from copmc.data.columns.labels import Labels, match_labels, read_labels
from copmc.data.columns.numbers import holds_numbers, is_duration, read_numbers
from copmc.data.columns.table import Table
from copmc.data.formulas.allow_list import is_allowed
from copmc.data.formulas.formula import Formula, Use
from copmc.data.spelling import listing, quote, simplest
from copmc.errors import DataError

type Values = Floats | Labels


@dataclass(frozen=True)
class Input:
    """The column behind one of a formula's names. A quantity has no levels."""

    column: str
    levels: tuple[Any, ...] | None = None
    duration: bool = False

    def read(self, table: Table) -> Values:
        if self.levels is not None:
            return match_labels(table, self.column, self.levels)
        if is_duration(table[self.column]) and not self.duration:
            raise DataError(
                f"Column {quote(self.column)} holds durations, but the model was fitted to "
                "plain numbers. Convert it to their unit."
            )
        return read_numbers(table, self.column)


def learn_input(table: Table, use: Use) -> tuple[Input, Values]:
    name = table.resolve(use.name)
    if not use.as_levels and holds_numbers(table, name):
        numbers = read_numbers(table, name, alternative=" For categories, put the column in C().")
        return Input(name, duration=is_duration(table[name])), numbers
    labels = read_labels(table, name)
    if len(labels.levels) == 1:
        raise DataError(
            f"Column {quote(name)} is constant (always {labels.name(0)}), "
            "so its effect cannot be estimated. Leave it out."
        )
    return Input(name, tuple(map(simplest, labels.levels))), labels


@dataclass(frozen=True)
class Encoder:
    """A formula, and all that it learnt from the training data."""

    formula: str
    columns: tuple[str, ...]
    terms: dict[str, tuple[str, ...]]
    inputs: dict[str, Input]  # By alias.
    intercept: bool
    state: dict[str, Any] | None  # None for a sum of numeric columns, which needs no formulaic.
    from_file: bool = field(default=False, compare=False)

    @property
    def variables(self) -> tuple[str, ...]:
        """The data columns used."""
        return tuple(dict.fromkeys(item.column for item in self.inputs.values()))

    @property
    def named(self) -> dict[str, tuple[str, ...]]:
        """The columns that a name stands for: a term's, itself, or those of its only C(name)."""
        known = {column: (column,) for column in self.columns} | self.terms
        for name in self.variables:
            alone = re.compile(rf"C\(`?{re.escape(name)}`?(,[^:]*)?\)")
            if len(own := list(filter(alone.fullmatch, self.terms))) == 1:
                known.setdefault(name, self.terms[own[0]])
        return known

    @classmethod
    def learn(
        cls,
        formula: Formula,
        inputs: dict[str, Input],
        values: Mapping[str, Values],
        rows: int,
        *,
        intercept: bool,
        strata: Integers | None = None,
    ) -> tuple["Encoder", Floats]:
        """With each row's stratum, an interaction leaves out the margins that these absorb."""
        if formula.is_sum and all(item.levels is None for item in inputs.values()):
            names = tuple(use.name for use in formula.uses.values())
            columns = ("Intercept",) * intercept + names
            terms: dict[str, tuple[str, ...]] = {name: (name,) for name in names}
            limits.check_design(rows, len(names), "a single column")
            matrix, state = _stack(values, rows, intercept), None
        else:
            from copmc.data.formulas.design import learn_design

            design = learn_design(formula, _frame(values, rows), strata)
            columns, terms, state = design.columns[not intercept :], design.terms, design.state
            matrix = design.matrix[:, 0 if intercept else 1 :]
        if len(set(columns)) < len(columns):
            twice = sorted({name for name in columns if columns.count(name) > 1})
            raise formula.error(f"two design columns are named {listing(twice)}. Rename one.")
        if intercept:
            terms = {"Intercept": ("Intercept",)} | terms
        return cls(formula.text, columns, terms, inputs, intercept, state), matrix

    def apply(self, values: Mapping[str, Values], rows: int) -> Floats:
        if self.state is None:
            return _stack(values, rows, self.intercept)
        from copmc.data.formulas.design import apply_design

        formula = Formula.parse(self.formula)
        design = apply_design(formula, _frame(values, rows), self.state, trusted=not self.from_file)
        if design.columns[not self.intercept :] != self.columns:
            raise formula.error("it no longer gives the stored columns. Fit the model again.")
        return design.matrix[:, 0 if self.intercept else 1 :]

    def to_json(self) -> dict[str, Any]:
        _check_allowed(Formula.parse(self.formula))
        return {
            "formula": self.formula,
            "columns": list(self.columns),
            "terms": [[term, list(columns)] for term, columns in self.terms.items()],
            "inputs": [
                {
                    "column": item.column,
                    "levels": None if item.levels is None else list(item.levels),
                    "duration": item.duration,
                }
                for item in self.inputs.values()
            ],
            "state": copy.deepcopy(self.state),
        }

    @classmethod
    def from_json(cls, stored: Any, *, intercept: bool) -> "Encoder":
        """Raises `KeyError`, `TypeError` or `ValueError` if `stored` is damaged."""
        formula = Formula.parse(expect(stored["formula"], str))
        _check_allowed(formula)
        inputs = {
            alias: Input(
                expect(item["column"], str),
                None
                if item["levels"] is None
                else expect_distinct(item["levels"], str, int, float),
                expect(item["duration"], bool),
            )
            for alias, item in zip(formula.uses, expect(stored["inputs"], list), strict=True)
        }
        columns = expect_distinct(stored["columns"], str)
        terms = {
            expect(term, str): expect_distinct(names, str)
            for term, names in expect(stored["terms"], list)
        }
        if tuple(name for names in terms.values() for name in names) != columns:
            raise ValueError("the terms do not match the columns")
        state = copy.deepcopy(expect(stored["state"], dict, type(None)))
        if state is None:
            names = ("Intercept",) * intercept + tuple(use.name for use in formula.uses.values())
            numeric = all(item.levels is None for item in inputs.values())
            if not (formula.is_sum and numeric and names == columns):
                raise ValueError("the formula does not match the columns")
        else:
            expect(state["transforms"], dict)
            expect(state["levels"], dict)
        return cls(formula.text, columns, terms, inputs, intercept, state, from_file=True)


def expect(value: Any, *kinds: type) -> Any:
    if not isinstance(value, kinds):
        raise TypeError(f"found {type(value).__name__} in place of {kinds[0].__name__}")
    return value


def expect_distinct(values: Any, *kinds: type) -> tuple[Any, ...]:
    items = tuple(expect(item, *kinds) for item in expect(values, list))
    if len(set(items)) < len(items):
        raise ValueError("a name or level is repeated")
    return items


def _check_allowed(formula: Formula) -> None:
    if not formula.is_sum and not is_allowed(formula.tree()):
        raise formula.error(
            "a saved model may use only arithmetic, comparisons, functions such as log, exp and "
            "sqrt, and C, I, center, scale, poly, bs and cr. Compute the column first, "
            "and name it in the formula."
        )


def _stack(values: Mapping[str, Any], rows: int, intercept: bool) -> Floats:
    matrix = np.empty((rows, intercept + len(values)), order="F")
    for position, column in enumerate([1.0] * intercept + list(values.values())):
        matrix[:, position] = column
    return matrix


def _frame(values: Mapping[str, Values], rows: int) -> pd.DataFrame:
    columns = {
        alias: column.column(categorical=True) if isinstance(column, Labels) else column
        for alias, column in values.items()
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(rows))
