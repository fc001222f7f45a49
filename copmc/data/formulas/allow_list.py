"""What a saved formula may contain. Formulaic evaluates its terms as Python code."""

import ast
import re

from copmc.data.formulas.formula import ALIAS, CONTRASTS

_ELEMENTWISE = {"log", "log2", "log10", "log1p", "exp", "exp2", "expm1", "sqrt", "abs"}
_NUMPY = {"sin", "cos", "tanh", "square", "cbrt", "floor", "ceil", "sign"}
_NUMPY_SEVERAL = {"minimum": 2, "maximum": 2, "power": 2, "clip": 3, "where": 3}
# Each with its number of arguments: NumPy would write its result into a further one.
_FUNCTIONS = (
    dict.fromkeys(_ELEMENTWISE | {"I"}, 1)
    | {f"np.{name}": 1 for name in _ELEMENTWISE | _NUMPY}
    | {f"np.{name}": count for name, count in _NUMPY_SEVERAL.items()}
)
_WITH_OPTIONS = {"C", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"}
_CONTRASTS = CONTRASTS | {
    f"contr.{name}" for name in ("treatment", "SAS", "sum", "helmert", "diff", "poly")
}


def is_allowed(tree: ast.expr) -> bool:
    """Whether the expression only computes with columns, numbers and the listed functions."""
    pending = [tree]
    while pending:
        match node := pending.pop():
            case ast.Name(name) if ALIAS.fullmatch(name):
                pass
            case ast.Constant(int() | float()):
                pass
            case ast.Attribute(ast.Name("np"), "pi" | "e"):
                pass
            case ast.UnaryOp(_, operand):
                pending.append(operand)
            case ast.BinOp(left, operator, right):
                if isinstance(operator, ast.LShift | ast.RShift) or _is_huge_power(node):
                    return False
                pending += [left, right]
            case ast.Compare(left, _, others):
                pending += [side for side in (left, *others) if not _is_literal(side)]
            case ast.Call(function, arguments, keywords) if arguments:
                name = ast.unparse(function)
                if name in _WITH_OPTIONS and _are_options(arguments[1:], keywords):
                    pending.append(arguments[0])
                elif _FUNCTIONS.get(name) == len(arguments) and not keywords:
                    pending += arguments
                else:
                    return False
            case _:
                return False
    return True


def _is_huge_power(node: ast.BinOp) -> bool:
    """Python's own integers are unbounded, so 9**9**9 would never finish."""
    if not isinstance(node.op, ast.Pow):
        return False
    if any(isinstance(part, ast.Name) and ALIAS.fullmatch(part.id) for part in ast.walk(node)):
        return False
    match node.left, node.right:
        case ast.Constant(), ast.Constant(int() | float() as power):
            return power > 100
    return True


def _are_options(arguments: list[ast.expr], keywords: list[ast.keyword]) -> bool:
    if any(keyword.arg is None or keyword.arg.startswith("_") for keyword in keywords):
        return False
    return all(map(_is_option, [*arguments, *(keyword.value for keyword in keywords)]))


def _is_option(node: ast.expr) -> bool:
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in _CONTRASTS and _are_options(node.args, node.keywords)
    return _is_literal(node) or ast.unparse(node) in _CONTRASTS


def _is_literal(node: ast.expr) -> bool:
    match node:
        case ast.Constant(str(text)):
            # Formulaic pastes a call's text between quotes into further code.
            return text.isprintable() and not re.search(r"""['"`\\]""", text)
        case ast.Constant(int() | float() | None) | ast.UnaryOp(_, ast.Constant(int() | float())):
            return True
        case ast.List(items) | ast.Tuple(items):
            return all(map(_is_literal, items))
    return False
