"""The component models' terms: ``jacket``, ``train_speed^2:cars_derailed``, ``shell_steel[A515]``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import product

from tankfit import limits
from tankfit.cpr.model.features import COMPONENTS, DERIVED
from tankfit.data.tables.schema import load_schema
from tankfit.errors import InputError, suggestion
from tankfit.regression.design import INTERCEPT, Column, Design

_PART = r"([a-z][a-z0-9_]*)(\^[23])?(?:\[(.*?)\](?=:[a-z]|$))?"
_NOT_PREDICTORS = {"accident_id", "accident_date", "gallons_lost", *(f"{name}_loss" for name in COMPONENTS)}


@cache
def predictors() -> dict[str, bool]:
    """Every variable that a term may use, and whether it is categorical."""
    fields = [field for field in load_schema("extract").fields if field.name not in _NOT_PREDICTORS]
    return {f.name: f.type == "string" for f in fields} | {
        name: name == "head_protection" for name in DERIVED
    }


def split(term: str) -> list[tuple[str, str, str | None]]:
    """Each part of a term as (variable, power such as "^2" or "", level). The variable may be a user's own."""
    if term == INTERCEPT:
        return []
    if len(term) > 300 or not re.fullmatch(f"{_PART}(:{_PART})*", term):
        raise InputError(
            f"{term[:80]!r} is not a term. Write jacket, train_speed^2 or train_speed:cars_derailed."
        )
    return [(match[1], match[2] or "", match[3]) for match in re.finditer(_PART, term)]


def parts(term: str, own: Iterable[str] = ()) -> list[tuple[str, str, str | None]]:
    """As `split`, for a term whose variables must be predictors, or among the user's `own` columns."""
    found = split(term)
    for name, power, level in found:
        if name in own:
            continue
        if name not in predictors():
            raise InputError(
                f"{term!r} uses {name}, which is not a predictor.{suggestion(name, predictors())}"
            )
        if (power and predictors()[name]) or (level is not None and not predictors()[name]):
            raise InputError(f"{term!r}: only numbers have powers, and only categories have levels.")
    return found


def variables(terms: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name for term in terms for name, _, _ in split(term)))


def effect(term: str) -> str:
    """A term without its levels."""
    return ":".join(name + power for name, power, _ in split(term)) or INTERCEPT


def design(terms: Sequence[str], levels: Mapping[str, Sequence[str]]) -> Design:
    """The design of some terms. A category named without a level gives a column for each but its first."""
    columns = []
    for term in terms:
        choices = [
            [
                (name + power, one)
                for one in (levels[name][1:] if level is None and name in levels else [level])
            ]
            for name, power, level in split(term)
        ]
        for chosen in product(*choices):
            name = ":".join(text + ("" if level is None else f"[{level}]") for text, level in chosen)
            columns.append(Column(name or INTERCEPT, effect(term), chosen))
            limits.enforce(
                len(columns), limits.DESIGN_COLUMNS, "The design matrix", "columns", "Use fewer terms."
            )
    return Design(tuple(columns), levels)
