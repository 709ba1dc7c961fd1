"""Arithmetic that Excel, R, SAS and JavaScript all have, and its spelling in any of them.

Every value is a finite number or a truth. Only a cell as it was read may be blank or unreadable, and then only
`known` and `blank` may look at it, since each language treats missing values in its own way.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Expression:
    """An operation on `parts`. A number, a name, a list to pick from and the texts of notes are in `data`."""

    operation: str
    parts: tuple["Expression", ...] = ()
    data: Any = None
    #: For a coefficient, and for its term in a sum: what it is called.
    label: str = ""

    def __add__(self, other: "Operand") -> "Expression":
        return call("+", self, other)

    def __sub__(self, other: "Operand") -> "Expression":
        return call("-", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return call("-", other, self)

    def __mul__(self, other: "Operand") -> "Expression":
        return product([self, _wrapped(other)])

    def __truediv__(self, other: "Operand") -> "Expression":
        return call("/", self, other)

    def __lt__(self, other: "Operand") -> "Expression":
        return call("<", self, other)

    def __gt__(self, other: "Operand") -> "Expression":
        return call(">", self, other)

    def __invert__(self) -> "Expression":
        return {YES: NO, NO: YES}.get(self) or call("not", self)

    def among(self, *values: float) -> "Expression":
        return either(call("==", self, value) for value in values)


Operand = Expression | float


def number(value: float, label: str = "") -> Expression:
    return Expression("number", data=float(value), label=label)


YES, NO = number(1), number(0)


def _wrapped(value: Operand) -> Expression:
    return value if isinstance(value, Expression) else number(value)


def name(text: str) -> Expression:
    return Expression("name", data=text)


def call(operation: str, *parts: Operand) -> Expression:
    return Expression(operation, tuple(map(_wrapped, parts)))


def _folded(operation: str, parts: Sequence[Expression], idle: Expression, final: Expression) -> Expression:
    left = [part for part in parts if part != idle]
    if final in left:
        return final
    return call(operation, *left) if left[1:] else left[0] if left else idle


def product(parts: Iterable[Expression]) -> Expression:
    return _folded("*", list(parts), YES, NO)


def both(parts: Iterable[Expression]) -> Expression:
    return _folded("and", list(dict.fromkeys(parts)), YES, NO)


def either(parts: Iterable[Expression]) -> Expression:
    return _folded("or", list(dict.fromkeys(parts)), NO, YES)


def when(condition: Expression, then: Operand, otherwise: Operand) -> Expression:
    """Some languages work out both branches, so neither may fail."""
    if condition in (YES, NO) or _wrapped(then) == _wrapped(otherwise):
        return _wrapped(then if condition == YES else otherwise)
    return call("if", condition, then, otherwise)


def pick(place: Expression, values: Iterable[float], label: str) -> Expression:
    """One of some numbers, counting from 1."""
    return Expression("pick", (place,), tuple(map(float, values)), label)


def notes(items: Mapping[str, Expression], separator: str) -> Expression:
    """Text: those of the `items` whose condition holds. It can only be a whole step."""
    kept = {text: condition for text, condition in items.items() if condition != NO}
    return Expression("notes", tuple(kept.values()), tuple(kept), separator)


_BINDING = {"<": 1, ">": 1, "==": 1, "+": 2, "-": 2, "sum": 2, "*": 3, "/": 3}


class Language:
    """How a language writes expressions. Text from a user never passes through `write`."""

    #: Each operation that is not arithmetic, as a pattern for its parts.
    patterns: Mapping[str, str]
    #: What goes around and between the parts of "and" and of "or".
    joins: Mapping[str, tuple[str, str]]
    equals = "=="

    def name(self, text: str) -> str:
        return text

    def number(self, value: Expression) -> str:
        text = repr(value.data).removesuffix(".0")
        return f"({text})" if value.data < 0 else text

    def values(self, picked: Expression) -> str:
        return ", ".join(repr(value).removesuffix(".0") for value in picked.data)

    def total(self, terms: Sequence[str], labels: Sequence[str]) -> str:
        return " + ".join(terms)

    def write(self, expression: Expression, around: int = 0) -> str:
        operation, parts = expression.operation, expression.parts
        if operation in ("number", "name"):
            return self.number(expression) if operation == "number" else self.name(expression.data)
        if binding := _BINDING.get(operation):
            # A later part is bracketed at equal binding too, so a - (b - c) keeps its meaning.
            texts = [self.write(part, binding + (at > 0 or binding == 1)) for at, part in enumerate(parts)]
            sign = self.equals if operation == "==" else operation
            text = self.total(texts, expression.data) if operation == "sum" else f" {sign} ".join(texts)
            return f"({text})" if binding < around else text
        texts = [self.write(part) for part in parts]
        if operation in self.joins:
            pattern, between = self.joins[operation]
            return pattern.format(between.join(texts))
        if operation == "pick":
            texts.append(self.values(expression))
        return self.patterns[operation].format(*texts)


_MEANINGS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "/": operator.truediv,
    "<": operator.lt,
    ">": operator.gt,
    "==": operator.eq,
    "not": operator.not_,
    "*": lambda *parts: math.prod(parts),
    "sum": lambda *parts: sum(parts),
    "and": lambda *parts: all(parts),
    "or": lambda *parts: any(parts),
    "if": lambda condition, then, otherwise: then if condition else otherwise,
    "known": lambda cell: cell is not None and not math.isnan(cell),
    "blank": lambda cell: cell is None,
    "min": min,
    "max": max,
    "abs": abs,
    **{function: getattr(math, function) for function in ("exp", "expm1", "log1p", "ceil")},
}


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """What every language should make of an expression. A blank cell is None, and an unreadable one NaN."""
    operation, data = expression.operation, expression.data
    if operation in ("number", "name"):
        return data if operation == "number" else values[data]
    parts = [evaluate(part, values) for part in expression.parts]
    if operation == "notes":
        return expression.label.join(text for text, holds in zip(data, parts, strict=True) if holds)
    return data[int(parts[0]) - 1] if operation == "pick" else _MEANINGS[operation](*parts)
