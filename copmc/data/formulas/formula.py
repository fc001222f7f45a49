"""A formula's text: which columns it uses, and how far it would expand.

Columns reach formulaic under aliases. Their own names may be keywords, shadow a function
(`center`), or be renamed at random inside a call, which would lose that call's stored state.
"""

import ast
import keyword
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from copmc.data import limits
from copmc.data.spelling import fold, quote, tidy
from copmc.errors import DataError

ALIAS = re.compile(r"_column\d+_")
CONTRASTS = frozenset({"Treatment", "Sum", "Helmert", "Diff", "Poly"})
_NOT_COLUMNS = CONTRASTS | {"int", "float", "str", "bool", *keyword.kwlist}
_STRING = r"""'[^']*'|"[^"]*\""""
_TOKEN = re.compile(
    rf"""\bQ\((?P<patsy>{_STRING})\)|(?P<string>{_STRING})|`(?P<quoted>[^`]+)`
    |(?P<number>\d+\.?\d*(?:[eE][+-]?\d+)?)|%in%|(?P<name>[^\W\d]\w*(?:\.\w+)*)""",
    re.VERBOSE,
)
_OPERATORS = {":": "@", "^": "**", "{": "I(", "}": ")", "%in%": "/"}
_FROM_R = {
    r"\bfactor\(": "C(x) for categories",
    r"\brelevel\(": "C(x, contr.treatment('level')) to choose the reference level",
    r"\b(?:ns|pspline|rcs)\(": "cr(x, df=3) for a natural spline",
    r"\b(?:strata|cluster|frailty)\(": "strata=, cluster= or frailty= in place of that term",
    r"\bI\([^()]*\^": "** for a power inside I()",
}


@dataclass(frozen=True)
class Use:
    """A column as the formula names it. Directly inside C(), numbers are levels."""

    name: str
    as_levels: bool = False


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    code: str  # The text with aliases.
    uses: dict[str, Use]  # By alias.

    @classmethod
    def parse(cls, text: str) -> "Formula":
        if len(text) > limits.FORMULA_CHARACTERS:
            raise DataError(
                f"The formula exceeds {limits.FORMULA_CHARACTERS:,} characters. Use fewer terms."
            )
        aliases: dict[Use, str] = {}

        def alias(token: re.Match[str]) -> str:
            before, after = text[: token.start()].rstrip(), text[token.end() :].lstrip()
            name = token["quoted"] or (token["patsy"] or "")[1:-1] or token["name"]
            method = ""
            if token["name"] and "." in name and after.startswith("("):  # As in age.clip(0, 90).
                name, _, rest = name.partition(".")
                method = f".{rest}"
                after = method + after
            if not name or (token["name"] and not _is_column(name, before, after)):
                return token[0]
            in_c = re.search(r"\bC\s*\($", before[-20:]) and after.startswith((",", ")"))
            return aliases.setdefault(Use(name, bool(in_c)), f"_column{len(aliases)}_") + method

        code = _TOKEN.sub(alias, text).strip()
        return cls(text, code, {name: use for use, name in aliases.items()})

    @classmethod
    def from_option(cls, option: str, value: Any, columns: Sequence[str]) -> "Formula":
        """From a formula's right side, a list of columns or None."""
        if value is None:
            return cls.parse("1")
        if isinstance(value, str):
            text = _add_backticks(tidy(value).removeprefix("~").strip(), columns)
            return cls.parse(text or "1")
        try:
            names = [str(name) for name in value]
        except TypeError:
            names = None
        if names is None or isinstance(value, dict | set | bytes) or hasattr(value, "columns"):
            raise DataError(f"Give {option}= as a formula's right side, or a list of columns.")
        for name in names:
            if "`" in name or not name:
                raise DataError(f"A formula cannot name the column {quote(name)}. Rename it.")
        return cls.parse(" + ".join(map(_backticked, names)) or "1")

    @property
    def is_sum(self) -> bool:
        """Whether it only adds up columns."""
        return all(part.strip() in {"1", *self.uses} for part in self.code.split("+"))

    def error(self, problem: str) -> DataError:
        return DataError(f"Formula {quote(self.text)}: {self.restore(problem)}")

    def remedy(self, usual: str) -> str:
        """What to write in place of a habit from R, if the formula shows one."""
        fixes = (fix for pattern, fix in _FROM_R.items() if re.search(pattern, self.text))
        return next((f"Write {fix}." for fix in fixes), usual)

    def restore(self, name: str) -> str:
        """The name that formulaic would give a term or design column without the aliases."""

        def original(alias: re.Match[str]) -> str:
            if alias[0] not in self.uses:
                return alias[0]
            before, after = name[: alias.start()], name[alias.end() :]
            alone = before[-1:] in ("", ":") and after[:1] in ("", ":", "[")
            column = self.uses[alias[0]].name
            return column if alone else _backticked(column)

        return ALIAS.sub(original, name)

    def tree(self) -> ast.expr:
        """The formula as a Python expression, with @ for an interaction. Nothing is run."""
        bare = re.sub(_STRING, "", self.code)
        if "~" in re.sub(r"[({].*[)}]", "", bare):
            raise self.error("give only the right side; time= and event= name the outcome.")
        python = re.sub(
            rf"{_STRING}|%in%|[:^{{}}]", lambda m: _OPERATORS.get(m[0], m[0]), self.code
        )
        try:
            if re.search(r"[\\#]", bare) or "\\" in self.code:
                raise SyntaxError
            if re.search(r"\d[^\W\d_]", re.sub(r"\b[^\W\d]\w*|\d[eE][+-]?\d", "", bare)):
                raise SyntaxError
            tree = ast.parse(python, mode="eval").body
            if self._expansion(tree) > limits.FORMULA_EXPANSION:
                raise self.error("it multiplies out to too many terms. Use fewer interactions.")
        except DataError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            usual = (
                "Write terms as in age + sex * treatment, with `backticks` around a column name "
                "that has other signs in it."
            )
            raise self.error(f"it cannot be read. {self.remedy(usual)}") from error
        return tree

    def _expansion(self, node: ast.expr) -> int:
        """A bound on the products that multiplying out will form."""
        total = 0
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            total, node = total + self._expansion(node.right), node.left
        if isinstance(node, ast.UnaryOp):
            return total + self._expansion(node.operand)
        if not isinstance(node, ast.BinOp):
            return total + 1
        left, right = self._expansion(node.left), self._expansion(node.right)
        if isinstance(node.op, ast.Pow):
            power = node.right.value if isinstance(node.right, ast.Constant) else None
            if not isinstance(power, int) or not 1 <= power <= 20:
                raise self.error("** takes a small whole number. For a power, write I(x**2).")
            if left == 1:
                raise self.error("outside I(), a power of one term is that term. Write I(x**2).")
            return total + min(left, limits.FORMULA_EXPANSION) ** power
        return total + left * right + (0 if isinstance(node.op, ast.MatMult) else left + right)


def _is_column(name: str, before: str, after: str) -> bool:
    if (
        before.endswith(".")
        or after.startswith("(")
        or (name + after).startswith(("np.", "contr."))
    ):
        return False
    if after.startswith("=") and not after.startswith("=="):
        return False
    if name not in _NOT_COLUMNS:
        return True
    # A reserved word such as `class` is a column where it stands as a term.
    as_term = before[-1:] in ("", "+", "*", ":") and after[:1] in ("", "+", "*", ":")
    return as_term or before.endswith("C(")


def _backticked(name: str) -> str:
    plain = re.fullmatch(r"[^\W\d]\w*", name) and name not in _NOT_COLUMNS
    return name if plain else f"`{name}`"


def _add_backticks(text: str, columns: Sequence[str]) -> str:
    """Quote names such as body weight, unless they also read as a formula of other columns."""
    known = {fold(column) for column in columns}
    patterns = []
    for column in sorted(map(tidy, columns), key=len, reverse=True):
        words = re.findall(r"[^\W\d]\w*", column.casefold())
        if not words or "`" in column or column.isidentifier():
            continue
        if re.search(r"[-+*:/^]", column) and all(word in known for word in words):
            continue
        if column.casefold() in text.casefold():
            patterns.append(re.escape(column))
    if not patterns:
        return text
    names = rf"(?<![\w.])(?P<name>{'|'.join(patterns)})(?![\w.(])"
    pattern = re.compile(rf"`[^`]*`|{_STRING}|{names}", re.IGNORECASE)
    return pattern.sub(lambda match: f"`{match[0]}`" if match["name"] else match[0], text)
