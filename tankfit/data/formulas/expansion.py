"""A formula's right side, expanded to its terms. formulaic does it, on stand-in names."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from tankfit import limits
from tankfit.data.formulas.expressions import NAME, QUOTED, tidied
from tankfit.errors import InputError

FEWER = "Use fewer interactions."
#: The dot of ``y ~ .``, as against one in a name or a number.
DOT = re.compile(r"(?<![\w.])\.(?![\w.])")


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


def named_factors(right_side: str) -> list[str]:
    """The text of each factor that is typed out."""
    return list(_masked(right_side)[1].values())


def has_dot(right_side: str) -> bool:
    return bool(DOT.search(_masked(right_side)[0]))


def expanded(right_side: str, dot: Sequence[str] = (), spared: Sequence[str] = ()) -> list[tuple[str, ...]]:
    """Each term's factors. A dot stands for the columns in `dot`; those `spared` from it may be subtracted."""
    from formulaic import Formula as Expansion
    from formulaic.parser import DefaultFormulaParser

    masked, factors = _masked(right_side)
    if dot:
        stand_ins = {factor: name for name, factor in factors.items()}
        names = [stand_ins.setdefault(f"`{column}`", f"factor_{len(stand_ins)}") for column in dot]
        masked = DOT.sub(f"({' + '.join(names)})", masked)
        factors = {name: factor for factor, name in stand_ins.items()}
    if re.search(r"-\s*-", masked):
        raise InputError(
            "In a formula, a--z is not a run of columns as in SAS. Join them with +, or write y ~ ."
        )
    if re.search(r"(?<![\w.])0\s*[*:/]|[*:/]\s*0", masked):
        raise InputError("In a formula, 0 drops the intercept. Put arithmetic inside I().")
    if stray := re.search(r"[^\w\s+\-*/:^()%]", masked):
        raise InputError(
            f"The formula's terms hold {stray[0]}, which is not supported. Join terms with + or *, and put "
            "arithmetic and comparisons inside I()."
        )
    try:
        tree = DefaultFormulaParser().get_ast(masked)
        limits.enforce(_most_terms(tree) - 1, limits.FORMULA_TERMS, "The formula", "terms", FEWER)
        _refuse_idle_minus(tree, factors, {f"`{column}`" for column in spared})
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
        limits.enforce(order, limits.TERM_FACTORS, "The formula", "factors in a term", FEWER)
        limits.enforce(sizes[0] ** order, limits.FORMULA_CROSSINGS, "The formula", "crossings", FEWER)
        return sum(math.comb(sizes[0], k) for k in range(1, order + 1))
    if symbol == ":":
        return math.prod(sizes)
    return sum(sizes) + (math.prod(sizes) if symbol == "*" else 0)


def _operations(node: Any) -> Iterator[Any]:
    if hasattr(node, "operator"):
        yield node
        for argument in node.args:
            yield from _operations(argument)


def _terms_of(node: Any) -> set[frozenset[str]]:
    return {frozenset(factor.expr for factor in term.factors) for term in node.to_terms()}


def _refuse_idle_minus(tree: Any, factors: dict[str, str], spared: set[str]) -> None:
    """R passes over a minus that removes nothing, but whoever typed it meant something else."""
    for node in _operations(tree):
        if node.operator.symbol != "-":
            continue
        before = _terms_of(node.args[0]) if len(node.args) == 2 else set()
        removed = _terms_of(node.args[-1])
        if before & removed or (removed == {frozenset("1")} and node in _outermost(tree)):
            continue
        if removed == {frozenset("1")}:
            raise InputError(
                "In a formula, - 1 inside brackets does nothing. To subtract, write I(x - 1). To drop the "
                "intercept, put - 1 last."
            )
        names = sorted(factors.get(name, name) for name in min(removed, key=len, default=()))
        if names and not spared.issuperset(names):
            right = ":".join(name.strip("`") for name in names)
            kept = [name for name in re.findall(r"factor_\d+", str(node.args[0])) if len(node.args) == 2]
            left = factors[kept[-1]].strip("`") if kept else "x"
            raise InputError(
                f"In a formula, - removes a term, and {right} is not among the terms before it. For a column "
                f"with a hyphen in its name, write `{left}-{right}` in back quotes; for a difference, "
                f"I({left} - {right}); for a run of columns, join them all with +."
            )


def _outermost(node: Any) -> list[Any]:
    """The chain of + and - that leads back to the intercept."""
    chained = hasattr(node, "operator") and node.operator.symbol in "+-"
    return [node, *_outermost(node.args[0])] if chained else []
