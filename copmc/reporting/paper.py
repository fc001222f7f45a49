"""A table for a paper, in forms that each keep a user's labels as text."""

import re
from html import escape
from typing import Any

import pandas as pd

from copmc.output import PathLike, as_text, atomic_path, plain

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, a bracket or a star would be read as its option.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "−": "$-$",
    "∞": r"$\infty$",
    "≠": r"$\neq$",
    "≈": r"$\approx$",
}
# pdfLaTeX stops at a Greek letter in text. It has no names for those that look like Latin ones.
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_LATEX |= {
    letter: rf"$\{name}$"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
}


def _latex(text: str) -> str:
    escaped = re.sub("-(?=-)", "-{}", "".join(_LATEX.get(letter, letter) for letter in text))
    return re.sub(r"(^|[ (])-(?=\d)", r"\1$-$", escaped)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~$&@^{}]|:(?=\S))", r"\\\1", text)


class PaperTable(pd.DataFrame):
    """A data frame of text. Each `to_` method returns its form, or writes it to `path`.

    It stays such a table when you choose or rename its rows and columns.
    """

    @property
    def _constructor(self) -> type["PaperTable"]:
        return PaperTable

    def _cells(self) -> list[list[str]]:
        rows = [["", *self.columns], *self.itertuples(name=None)]
        return [[plain(cell) for cell in row] for row in rows]

    def to_latex(self, path: PathLike | None = None) -> Any:
        """A `tabular`, which needs the package booktabs."""
        head, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in self._cells())
        begin = rf"\begin{{tabular}}{{l{'c' * self.shape[1]}}}"
        lines = [begin, r"\toprule", head, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
        return _deliver("\n".join(lines) + "\n", path)

    def to_markdown(self, path: PathLike | None = None) -> Any:
        """A pipe table."""
        head, *rows = ([_markdown(cell) for cell in row] for row in self._cells())
        lines = [head, [":--", *[":-:"] * self.shape[1]], *rows]
        return _deliver("".join(f"| {' | '.join(line)} |\n" for line in lines), path)

    def to_html(self, path: PathLike | None = None) -> Any:
        """A `table` element."""
        head, *rows = ([escape(cell) for cell in row] for row in self._cells())
        lines = [
            # The classes keep a notebook from reading a label's dollar signs as mathematics.
            '<table class="tex2jax_ignore mathjax_ignore">',
            f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>",
            *(
                f'<tr><th style="text-align:left">{label}</th>'
                f"{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
                for label, *cells in rows
            ),
            "</tbody></table>",
        ]
        return _deliver("\n".join(lines) + "\n", path)

    def to_csv(self, path: PathLike | None = None, **options: Any) -> Any:
        """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        safe = pd.DataFrame(self).map(as_text).rename(index=as_text, columns=as_text)
        return _deliver(safe.to_csv(**{"lineterminator": "\n"} | options), path)

    def _repr_html_(self) -> str:
        return str(self.to_html())

    def __repr__(self) -> str:
        return pd.DataFrame(self).rename(index=plain, columns=plain).to_string()


def _deliver(text: str, path: Any) -> str | None:
    if path is None:
        return text
    if hasattr(path, "write"):
        path.write(text)
    else:
        with atomic_path(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return None
