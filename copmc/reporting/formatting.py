"""A report as plain text and as HTML. Users' labels stay text in both."""

import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from copmc.output import plain

_WIDTH = 96


def number(value: float, digits: int = 4) -> str:
    """Four significant digits, and nothing for a value that does not exist."""
    if np.isnan(value):
        return ""
    if value == 0 or 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".")


def p_value(value: float) -> str:
    return "" if np.isnan(value) else "<1e-16" if value < 1e-16 else number(value, 2)


def _cells(table: pd.DataFrame) -> list[list[str]]:
    rows = [[table.index.name or "", *table.columns], *table.itertuples()]
    return [[plain(cell) for cell in row] for row in rows]


def text_table(table: pd.DataFrame) -> str:
    """A table of strings, with its index on the left."""
    rows = _cells(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def html_table(table: pd.DataFrame) -> str:
    head, *rows = ([escape(cell) for cell in row] for row in _cells(table))
    body = "".join(
        f'<tr><th style="text-align:left">{row[0]}</th><td>{"</td><td>".join(row[1:])}</td></tr>'
        for row in rows
    )
    return (
        f'<table><thead><tr><th style="text-align:left">{"</th><th>".join(head)}</th></tr></thead>'
        f"<tbody>{body}</tbody></table>"
    )


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    facts: list[str]
    tables: list[pd.DataFrame]  # Of strings.
    notes: list[str]
    warnings: list[str]

    def text(self) -> str:
        remarks = [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]
        parts = [
            "\n".join(map(plain, [self.title, *self.facts])),
            *map(text_table, self.tables),
            "\n".join(
                textwrap.fill(plain(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
                for line in remarks
            ),
        ]
        return "\n\n".join(filter(None, parts))

    def html(self) -> str:
        def safe(text: str) -> str:
            return escape(plain(text))

        return "".join(
            [
                # The classes keep a notebook from reading a label's dollar signs as mathematics.
                '<div class="copmc tex2jax_ignore mathjax_ignore">',
                f"<p><strong>{safe(self.title)}</strong><br>",
                "<br>".join(map(safe, self.facts)) + "</p>",
                *(
                    f'<p class="warning"><strong>Warning:</strong> {safe(w)}</p>'
                    for w in self.warnings
                ),
                *map(html_table, self.tables),
                *(f'<p class="note">{safe(note)}</p>' for note in self.notes),
                "</div>",
            ]
        )
