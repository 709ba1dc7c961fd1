"""Model formulas. formulaic expands the terms; the factors are ours to evaluate, so none can run code."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from tankfit import limits
from tankfit.data import cells
from tankfit.data.formulas import expansion
from tankfit.data.formulas.expressions import NAME, Expression, from_tree, syntax_tree, unparsed
from tankfit.errors import InputError

#: What Word and Outlook put in place of the characters typed.
_TYPESET = str.maketrans("“”‘’–−∼", "\"\"''--~")


@dataclass(frozen=True)
class Factor:
    """One variable of a term: a column or an expression, perhaps declared categorical."""

    label: str
    expression: Expression
    categorical: bool = False
    reference: str | None = None


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Factors are held as their text, which `parse_factor` reads."""

    events: str
    trials: str | None
    terms: tuple[tuple[str, ...], ...]
    offsets: tuple[str, ...]
    intercept: bool
    #: The columns that a dot stood for.
    dot: tuple[str, ...] = ()

    @property
    def responses(self) -> list[str]:
        return [self.events, *([self.trials] if self.trials else [])]

    @property
    def predictors(self) -> list[str]:
        """The text of each factor and offset, once."""
        return list(dict.fromkeys([*(factor for term in self.terms for factor in term), *self.offsets]))


def variables(factors: list[str]) -> list[str]:
    """The table's columns that some factors read."""
    return list(dict.fromkeys(name for text in factors for name in parse_factor(text).expression.variables))


@lru_cache(maxsize=1024)
def parse_factor(text: str) -> Factor:
    """Read ``x``, ``log(x)``, ``C(g)``, ``C(g, ref="a")`` or ``C(g, Treatment("a"))``."""
    label = text[1:-1] if re.fullmatch(r"`[^`]*`", text) else text
    match syntax_tree(text):
        case (
            ast.Call(
                func=ast.Name(id="relevel"),
                args=[ast.Call(func=ast.Name(id="factor"), args=[inner], keywords=[])],
                keywords=[ast.keyword(arg="ref", value=level)],
            )
            | ast.Call(
                func=ast.Name(id="relevel"), args=[inner], keywords=[ast.keyword(arg="ref", value=level)]
            )
        ):
            return Factor(label, from_tree(inner, text), True, _reference(level, text))
        case ast.Call(func=ast.Name(id="C" | "factor"), args=[inner, *rest], keywords=keywords):
            options = [*rest, *(keyword.value for keyword in keywords if keyword.arg in ("ref", "contrasts"))]
            if len(options) > 1 or len(options) != len(rest) + len(keywords):
                raise InputError(f'{text} is not allowed. Write C(column) or C(column, ref="level").')
            return Factor(
                label, from_tree(inner, text), True, _reference(options[0], text) if options else None
            )
        case tree:
            return Factor(label, from_tree(tree, text))


def _reference(node: ast.expr, text: str) -> str:
    match node:
        case ast.Constant(value=bool() as flag):
            return str(int(flag))
        case ast.Constant(value=str() | int() | float() as level):
            return cells.text(level)
        case ast.Call(
            func=ast.Name(id="Treatment") | ast.Attribute(value=ast.Name(id="contr"), attr="treatment")
        ) if len(given := [*node.args, *(keyword.value for keyword in node.keywords)]) == 1:
            return _reference(given[0], text)
    raise InputError(f'{text} is not allowed. Name the reference level as C(column, ref="level").')


def as_typed(text: str) -> str:
    """A formula with plain spaces, and with the characters that a word processor replaced put back."""
    limits.enforce(len(text), limits.FORMULA_CHARACTERS, "The formula", "characters", "Use fewer terms.")
    return re.sub(
        r"(`[^`]*`|\"[^\"]*\")|.", lambda m: m[1] or m[0].translate(_TYPESET), " ".join(text.split())
    )


def sides(text: str) -> tuple[str, str]:
    """The response and the terms."""
    if not (found := re.fullmatch(r"((?:`[^`]*`|[^~`])+)~(.*\S.*)", as_typed(text))):
        raise InputError(f"The formula {text!r} needs a response, a ~ and terms, as in y ~ x + C(g).")
    return found[1].strip(), found[2]


def parse_formula(text: str, columns: Sequence[str] = (), apart: Sequence[str] = ()) -> Formula:
    """Parse ``y ~ x + C(g)`` or ``events/trials ~ …``, refusing anything off the allow-list.

    A dot stands for the table's `columns`, less those `apart`, the response, offsets and declared factors.

    >>> parse_formula("r/(r + f) ~ . - id", ["id", "r", "f", "speed"]).terms
    (('`speed`',),)
    """
    left, right = sides(text)
    events, trials = _response(left)
    dot, spared = [], []
    if columns and expansion.has_dot(right):
        spared = [*variables([events, trials or events]), *apart, *_otherwise_used(right)]
        keys = {name.casefold() for name in spared if name not in columns}
        dot = [name for name in columns if name not in spared and name.casefold() not in keys]
        if not dot:
            raise InputError("In the formula, . stands for the table's other columns, and it has none.")
        if odd := [name for name in dot if "`" in name]:
            raise InputError(f"A formula cannot hold the column {odd[0]}. Take the ` out of its heading.")
    terms, offsets, intercept = [], [], False
    for factors in expansion.expanded(right, dot, spared):
        limits.enforce(len(factors), limits.TERM_FACTORS, "The formula", "factors in a term", expansion.FEWER)
        if factors == ("1",):
            intercept = True
        elif len(factors) == 1 and factors[0].startswith("offset("):
            offsets.append("I" + factors[0].removeprefix("offset"))
        else:
            terms.append(factors)
    used = {factor for term in terms for factor in term}
    stood = tuple(name for name in dot if f"`{name}`" in used)
    formula = Formula(events, trials, tuple(terms), tuple(offsets), intercept, stood)
    # In (n - r)/n the trials may be a term, but in r/(r + f) neither count may.
    outcomes = set(variables(formula.responses)) - ({trials.strip("`")} if trials else set())
    if reused := set(variables(formula.predictors)) & outcomes:
        raise InputError(f"{min(reused)} is on both sides of the formula. Take it out of the terms.")
    if not terms and not intercept:
        raise InputError("The formula has neither a term nor an intercept.")
    return formula


def _response(left: str) -> tuple[str, str | None]:
    """The events, and the trials if the response is a quotient, however it is bracketed."""
    name = rf"\s*(`[^`]+`|{NAME})\s*"
    if counts := re.fullmatch(f"{name}(?:/{name})?", left):
        return f"`{counts[1].strip('`')}`", counts[2] and f"`{counts[2].strip('`')}`"
    match syntax_tree(left):
        case (ast.BinOp(op=ast.Div()) as share) | ast.Call(
            func=ast.Name(id="I"), args=[ast.BinOp(op=ast.Div()) as share], keywords=[]
        ):
            if isinstance(share.right, ast.Constant):
                raise InputError(
                    f"In {left}, the trials must be a column. Add one, as n, and write events/n."
                )
            events, trials = (
                f"`{part.id}`" if isinstance(part, ast.Name) else unparsed(part, left)
                for part in (share.left, share.right)
            )
            return events, trials
    return left, None


def _otherwise_used(right: str) -> list[str]:
    """The columns of offsets and of declared factors, which a dot would bring in a second time."""
    typed = expansion.named_factors(right)
    offsets = ["I" + text.removeprefix("offset") for text in typed if text.startswith("offset(")]
    factors = [parse_factor(text) for text in typed if not text.startswith("offset(")]
    declared = [own.expression.variables[0] for own in factors if own.categorical and own.expression.bare]
    return [*variables(offsets), *declared]
