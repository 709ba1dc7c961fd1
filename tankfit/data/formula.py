"""Model formulas. formulaic expands the terms; the factors are ours to evaluate, so none can run code."""

import ast
import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tankfit import limits
from tankfit.data import cells
from tankfit.data.expressions import Expression, from_tree, syntax_tree
from tankfit.errors import InputError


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
        case ast.Constant(value=str() | int() | float() as level):
            return cells.text(level)
        case ast.Call(
            func=ast.Name(id="Treatment") | ast.Attribute(value=ast.Name(id="contr"), attr="treatment")
        ) if len(given := [*node.args, *(keyword.value for keyword in node.keywords)]) == 1:
            return _reference(given[0], text)
    raise InputError(f'{text} is not allowed. Name the reference level as C(column, ref="level").')


def parse_formula(text: str) -> Formula:
    """Parse ``y ~ x + C(g)`` or ``events/trials ~ …``, refusing anything off the allow-list."""
    limits.enforce(len(text), limits.FORMULA_CHARACTERS, "The formula", "characters", "Use fewer terms.")
    sides = re.fullmatch(r"((?:`[^`]*`|[^~`])+)~(.*\S.*)", " ".join(text.split()))
    if not sides:
        raise InputError(f"The formula {text!r} needs a response, a ~ and terms, as in y ~ x + C(g).")
    name = r"\s*(`[^`]+`|[^\W\d][\w.]*)\s*"
    if counts := re.fullmatch(f"{name}(?:/{name})?", sides[1]):
        events, trials = (part and f"`{part.strip('`')}`" for part in counts.groups())
    else:
        events, trials = sides[1].strip(), None
    terms, offsets, intercept = [], [], False
    for factors in _expanded(sides[2]):
        if factors == ("1",):
            intercept = True
        elif len(factors) == 1 and factors[0].startswith("offset("):
            offsets.append("I" + factors[0].removeprefix("offset"))
        else:
            terms.append(factors)
    formula = Formula(events, trials, tuple(terms), tuple(offsets), intercept)
    if reused := set(variables(formula.predictors)) & set(variables([events])):
        raise InputError(f"{reused.pop()} is on both sides of the formula. Take it out of the terms.")
    if not terms and not intercept:
        raise InputError("The formula has neither a term nor an intercept.")
    return formula


def _expanded(right_side: str) -> list[tuple[str, ...]]:
    from formulaic import Formula as Expansion
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        size = _most_terms(DefaultFormulaParser().get_ast(right_side))
        limits.enforce(size - 1, limits.FORMULA_TERMS, "The formula", "terms", "Use fewer interactions.")
        expansion: Any = Expansion(right_side, _ordering="none")
        return [
            tuple(f"`{f.expr}`" if f.eval_method.value == "lookup" else f.expr for f in term.factors)
            for term in expansion
        ]
    except InputError:
        raise
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        RecursionError,
        MemoryError,
        AttributeError,
        TypeError,
    ) as error:
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0]
        raise InputError(
            f"The formula's terms, {right_side.strip()[:200]}, cannot be read: {reason}"
        ) from None


def _most_terms(node: Any) -> int:
    """An upper bound on the terms that a parse tree expands to, found without expanding it."""
    if not hasattr(node, "operator"):
        return 1
    symbol = node.operator.symbol
    if symbol in ("~", "|", "."):
        raise InputError(f"The formula's terms hold {symbol}, which is not supported. List the terms with +.")
    sizes = [_most_terms(argument) for argument in node.args]
    if symbol in ("**", "^"):
        if sizes[0] == 1:
            # As in R, x^2 would cross x with itself and silently give x.
            raise InputError("In a formula, ^ and ** cross terms. For a power, write I(x^2).")
        order = int(str(node.args[1].token))
        limits.enforce(
            sizes[0] ** min(order, 30), 100_000, "The formula", "crossings", "Use fewer interactions."
        )
        return sum(math.comb(sizes[0], k) for k in range(1, order + 1))
    if symbol == ":":
        return math.prod(sizes)
    return sum(sizes) + (math.prod(sizes) if symbol == "*" else 0)
