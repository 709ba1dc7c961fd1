"""Arithmetic on columns, such as ``log(speed)`` or ``speed^2``.

The text is parsed and interpreted here against an allow-list. It never reaches `eval`.
"""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tankfit.data import cells
from tankfit.errors import InputError, listing, suggestion

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": lambda values: values,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_DEEPEST = 50
NAME = r"[^\W\d][\w.]*"
QUOTED = r"""(?:`[^`]*`|"[^"]*"|'[^']*')"""
# A name is a column unless a bracket or a lone = follows it, as for a function or its option.
_TOKEN = re.compile(rf"(?P<column>`[^`]*`|(?>{NAME})(?!\s*(?:\(|=(?!=))))|{QUOTED}|{NAME}|\d[\w.]*|\^")
_SPELLINGS = {"^": "**", "as.factor": "factor", "TRUE": "True", "FALSE": "False"} | {
    word: word for word in ("True", "False")
}
#: What to write in place of the functions that users of R, patsy and SAS try most.
_INSTEAD = {
    "poly": "For a polynomial, write x + I(x^2).",
    "cbind": "For counts, write events/trials ~ ….",
    "ifelse": "For an indicator, write I(x > 2).",
    "ln": "The natural logarithm is log().",
}
Columns = Mapping[str, Any]


@dataclass(frozen=True)
class Expression:
    """An allowed expression: the columns that it reads, and a function of them."""

    variables: tuple[str, ...]
    compute: Callable[[Columns], Any]
    #: Whether it is just a column.
    bare: bool

    def __call__(self, columns: Columns) -> np.ndarray:
        """Its values. A row with an unknown input, or outside a function's domain, is not finite."""
        with np.errstate(all="ignore"):
            return np.asarray(self.compute(columns))


def syntax_tree(text: str) -> ast.expr:
    """Parse text in which ^ is a power, a name may hold dots, and `back quotes` hold any column name."""
    names: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match[0] in _SPELLINGS:
            return _SPELLINGS[match[0]]
        if match["column"]:
            names[name := f"column_{len(names)}"] = match["column"].strip("`")
            return name
        return match[0]

    if "#" in re.sub(QUOTED, "", text):  # Python would take the rest for a comment.
        raise InputError(f"{text[:200]} holds a #. Put a name that has one in `back quotes`.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_TOKEN.sub(stand_in, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{text[:200]} is not an expression that a formula can hold. Check its brackets and quotation "
            "marks, and put a name with spaces in `back quotes`."
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return tree


def tidied(text: str) -> str:
    """An expression with regular spacing, so that one typed in two ways is one term."""
    return unparsed(syntax_tree(text), text)


def unparsed(tree: ast.expr, text: str) -> str:
    """The tree of `text`, or a part of it, as text again."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and (not re.fullmatch(NAME, node.id) or node.id in _SPELLINGS):
            node.id = f"`{node.id}`"
    try:
        plain = ast.unparse(tree)
    except (RecursionError, ValueError):
        raise InputError(_too_deep(text)) from None
    return re.sub(rf"({QUOTED})|\*\*", lambda match: match[1] or "^", plain) if "^" in text else plain


def _too_deep(text: str) -> str:
    return f"{text[:60]}… is nested too deeply. Compute it as a column of the table."


def from_tree(tree: ast.expr, text: str) -> Expression:
    """Check a syntax tree against the allow-list."""
    variables: list[str] = []
    compute = _compiled(tree, text, variables, 0)
    if not variables:
        raise InputError(f"{text} uses no column.")
    return Expression(
        tuple(dict.fromkeys(variables)), compute, isinstance(tree, ast.Name) or _is_quoting(tree)
    )


def _is_quoting(tree: ast.expr) -> bool:
    return isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and tree.func.id == "Q"


def _compiled(node: ast.expr, text: str, variables: list[str], depth: int) -> Callable[[Columns], Any]:
    def applied(function: Callable[..., Any], *operands: ast.expr) -> Callable[[Columns], Any]:
        parts = [_compiled(operand, text, variables, depth + 1) for operand in operands]
        return lambda columns: function(*(_numeric(part(columns), text) for part in parts))

    if depth > _DEEPEST:
        raise InputError(_too_deep(text))
    hint = ""
    match node:
        case (
            ast.Name(id=name)
            | ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(str() as name)], keywords=[])
        ):
            variables.append(name)
            return lambda columns: np.asarray(columns[name])
        case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
            return lambda columns: float(value)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _ARITHMETIC:
            return applied(_ARITHMETIC[type(operator)], left, right)
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _ARITHMETIC:
            return applied(_ARITHMETIC[type(sign)], operand)
        case ast.Compare(
            left=ast.Name(id=name),
            ops=[ast.Eq() | ast.NotEq() as test],
            comparators=[ast.Constant(value=str() as word)],
        ):
            variables.append(name)
            return lambda columns: _equals(columns[name], word, isinstance(test, ast.Eq), text)
        case ast.Compare(left=left, ops=[relation], comparators=[right]) if type(relation) in _COMPARISONS:
            compare = _COMPARISONS[type(relation)]
            return applied(lambda a, b: np.where(np.isnan(a + b), np.nan, compare(a, b)), left, right)
        case ast.Call(
            func=ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name),
            args=[argument],
            keywords=[],
        ) if name in FUNCTIONS:
            return applied(FUNCTIONS[name], argument)
        case ast.Call(func=ast.Name(id=name)) if name not in (known := [*FUNCTIONS, "C", "offset"]):
            hint = f" {_INSTEAD[name]}" if name in _INSTEAD else suggestion(name, known)
    raise InputError(
        f"{text} is not allowed in a formula.{hint} Use columns, numbers, + - * / ^, comparisons, C(), "
        f"offset() and the functions {listing(FUNCTIONS)}; compute anything else as a column of the table."
    )


def _numeric(values: Any, text: str) -> Any:
    if isinstance(values, np.ndarray) and values.dtype.kind not in "iufb":
        raise InputError(f"{text} does arithmetic on a column of text. Use the column as a factor, with C().")
    return np.asarray(values, float)


def _equals(values: Any, word: str, wanted: bool, text: str) -> np.ndarray:
    values = np.asarray(values)
    if values.dtype.kind in "iufb":
        known = ~np.isnan(values)
        if cells.key(word) in cells.BOOLEANS and np.isin(values[known], (0, 1)).all():
            return np.where(known, (values == cells.BOOLEANS[cells.key(word)]) == wanted, np.nan)
        raise InputError(
            f"{text} compares text with a column of numbers or of yes/no (1/0). Compare a number."
        )
    return np.array(
        [(value == word) == wanted if isinstance(value, str) else np.nan for value in values], float
    )
