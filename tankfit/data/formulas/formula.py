"""Model formulas. formulaic expands the terms; the factors are ours to evaluate, so none can run code."""

import ast
import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tankfit import limits
from tankfit.data import cells
from tankfit.data.formulas.expressions import NAME, QUOTED, Expression, from_tree, syntax_tree, tidied
from tankfit.errors import InputError

#: What Word and Outlook put in place of the characters typed.
_TYPESET = str.maketrans("“”‘’–−∼", "\"\"''--~")
_FEWER = "Use fewer interactions."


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


def parse_formula(text: str) -> Formula:
    """Parse ``y ~ x + C(g)`` or ``events/trials ~ …``, refusing anything off the allow-list."""
    limits.enforce(len(text), limits.FORMULA_CHARACTERS, "The formula", "characters", "Use fewer terms.")
    typed = re.sub(
        r"(`[^`]*`|\"[^\"]*\")|.", lambda m: m[1] or m[0].translate(_TYPESET), " ".join(text.split())
    )
    sides = re.fullmatch(r"((?:`[^`]*`|[^~`])+)~(.*\S.*)", typed)
    if not sides:
        raise InputError(f"The formula {text!r} needs a response, a ~ and terms, as in y ~ x + C(g).")
    name = rf"\s*(`[^`]+`|{NAME})\s*"
    if counts := re.fullmatch(f"{name}(?:/{name})?", sides[1]):
        events, trials = (part and f"`{part.strip('`')}`" for part in counts.groups())
    else:
        events, trials = sides[1].strip(), None
    terms, offsets, intercept = [], [], False
    for factors in _expanded(sides[2]):
        limits.enforce(len(factors), limits.TERM_FACTORS, "The formula", "factors in a term", _FEWER)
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


def _masked(right_side: str) -> tuple[str, dict[str, str]]:
    """The terms with a name of ours for each factor, and the factors' text by those names.

    formulaic would rewrite a call as Python, for which ^ is not a power: I((x - 1)^2) would lose its brackets.
    """
    names: dict[str, str] = {}
    masked, rest = "", right_side
    while found := re.search(rf"%in%|\d[\w.]*|`[^`]+`|(?:{NAME} ?)\(|\{{|{NAME}|[`\"'\[]", rest):
        end = _closed(rest, found.start()) if found[0][-1] in "({" else found.end()
        piece = rest[found.start() : end]
        if piece in "`\"'[":
            raise InputError(
                f"The formula's terms hold a stray {piece}. Put a name with spaces in `back quotes`, and name a "
                'reference level as C(column, ref="level").'
            )
        if piece != "%in%" and not piece[0].isdigit():
            inner = piece[1:-1] if piece[0] in "{`" else piece
            factor = tidied(inner) if piece[-1] in ")}" else f"`{inner}`"
            piece = f" {names.setdefault(factor, f'factor_{len(names)}')} "
        masked, rest = masked + rest[: found.start()] + piece, rest[end:]
    return masked + rest, {name: factor for factor, name in names.items()}


def _closed(text: str, start: int) -> int:
    """The place after the bracket that closes the first one from `start`."""
    depth = 0
    for mark in re.compile(rf"{QUOTED}|[(){{}}]").finditer(text, start):
        depth += {"(": 1, "{": 1, ")": -1, "}": -1}.get(mark[0], 0)
        if not depth:
            return mark.end()
    raise InputError(f"In the formula, {text[start : start + 60]} lacks a closing bracket.")


def _expanded(right_side: str) -> list[tuple[str, ...]]:
    from formulaic import Formula as Expansion
    from formulaic.parser import DefaultFormulaParser

    masked, factors = _masked(right_side)
    if stray := re.search(r"[^\w\s+\-*/:^()%]", masked):
        raise InputError(
            f"The formula's terms hold {stray[0]}, which is not supported. Join terms with + or *, and put "
            "arithmetic and comparisons inside I()."
        )
    try:
        size = _most_terms(DefaultFormulaParser().get_ast(masked))
        limits.enforce(size - 1, limits.FORMULA_TERMS, "The formula", "terms", _FEWER)
        expansion: Any = Expansion(masked, _ordering="none")
        return [tuple(factors.get(factor.expr, factor.expr) for factor in term.factors) for term in expansion]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # formulaic lets Python's own errors through for some malformed terms.
        reason = re.sub(r"\x1b\[[\d;]*m| \(tip.*", "", str(error)).partition("\n")[0]
        reason = re.sub(r"factor_\d+", lambda name: factors.get(name[0], name[0]).strip("`"), reason)
        raise InputError(
            f"The formula's terms, {right_side.strip()[:200]}, cannot be read: {reason} Join terms with +, put "
            "arithmetic inside I(), and put a name with spaces in `back quotes`."
        ) from None


def _most_terms(node: Any) -> int:
    """An upper bound on the terms that a parse tree expands to, found without expanding it."""
    if not hasattr(node, "operator"):
        return 1
    symbol = node.operator.symbol
    sizes = [_most_terms(argument) for argument in node.args]
    if symbol in ("*", ":") and sizes == [1, 1] and str(node.args[0]) == str(node.args[1]):
        raise InputError("In a formula, x*x is just x, not its square as in SAS. Write x + I(x^2).")
    if symbol in ("**", "^"):
        if sizes[0] == 1:
            # As in R, x^2 would cross x with itself and silently give x.
            raise InputError("In a formula, ^ and ** cross terms. For a power, write I(x^2).")
        power = str(getattr(node.args[1], "token", ""))
        if not power.isdecimal() or not (order := int(power)):
            raise InputError("In a formula, ^ crosses terms up to a whole number, as in (a + b + c)^2.")
        limits.enforce(order, limits.TERM_FACTORS, "The formula", "factors in a term", _FEWER)
        limits.enforce(sizes[0] ** order, limits.FORMULA_CROSSINGS, "The formula", "crossings", _FEWER)
        return sum(math.comb(sizes[0], k) for k in range(1, order + 1))
    if symbol == ":":
        return math.prod(sizes)
    return sum(sizes) + (math.prod(sizes) if symbol == "*" else 0)
