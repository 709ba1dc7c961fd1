"""The candidate terms that an extract can offer a component: the recipe's, and the user's own columns."""

from collections.abc import Iterable

import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.data_summary import is_category, reference_first
from tankfit.cpr.model.own_columns import OwnColumn, named_column
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract
from tankfit.errors import InputError, listing, suggestion
from tankfit.regression.design import INTERCEPT, Design
from tankfit.regression.recipe import SelectionChoices

_MOST_LEVELS = 50


def candidate_design(
    extract: Extract,
    component: str,
    records: pd.DataFrame,
    choices: SelectionChoices,
    more: Iterable[str] = (),
) -> tuple[Design, dict[str, str], dict[str, str]]:
    """The usable candidates, the group of each, and why each other one is passed over.

    `more` are the user's, each a group of its own unless the recipe's groups have it.
    """
    offered: dict[str, str] = {}
    for group in choices.candidates.get(component, []):
        offered |= {term: group for term in choices.groups[group] if term not in offered}
    offered |= {name: name for name in more if name not in offered}
    for term, group in list(offered.items()):
        offered |= {name: group for name in terms.variables([term]) if name not in offered}
    faults = {name: fault(extract, records, name, choices.most_unknown) for name in terms.variables(offered)}
    passed = {term: faults[name] for term in offered for name in terms.variables([term]) if faults[name]}
    usable = [term for term in offered if term not in passed]
    if not usable:
        raise InputError(f"No candidate term can be used ({listing(passed.values(), 4, '; ')}).")
    levels = {
        name: reference_first(records[name]) for name in terms.variables(usable) if is_category(records, name)
    }
    group_of = {terms.effect(term): offered[term] for term in usable}
    return terms.design([INTERCEPT, *usable], levels), group_of, passed


def fault(extract: Extract, records: pd.DataFrame, name: str, most_unknown: float) -> str:
    if lacking := extract.lacks([name]):
        return f"no column {listing(lacking)}"
    if (unknown := records[name].isna().mean()) > most_unknown:
        return f"{name} is unknown in {unknown:.0%} of the records"
    return f"{name} is constant" if records[name].nunique() < 2 else ""


def checked_own_columns(extract: Extract, recipe: CprRecipe) -> dict[str, OwnColumn]:
    """The user's own columns as they were read. One that could not be a candidate is an error."""
    table, found = extract.table, {}
    if len({named_column(text)[0] for text in recipe.refit.own_columns}) < len(set(recipe.refit.own_columns)):
        raise InputError(
            f"Two candidates have one name: {listing(recipe.refit.own_columns)}. Give each once."
        )
    extract.require(name for name, own in map(named_column, recipe.refit.own_columns) if own is None)
    for name, own in recipe.own_columns.items():
        if name not in extract.records or extract.records[name].isna().all():
            hint = (
                suggestion(own.heading, table.unused)
                or f" Its other columns are {listing(table.unused, 20)}."
            )
            raise InputError(
                f"{table.name} has no values for the candidate {own.heading}.{hint * bool(table.unused)}"
            )
        column = extract.records[name].dropna()
        if not is_category(extract.records, name):
            found[name] = OwnColumn(heading=own.heading, kind="number", typical=column.mean())
            continue
        if column.nunique() > _MOST_LEVELS:
            raise InputError(
                f"{table.name}: the candidate {own.heading} has {column.nunique():,} different texts, and a factor "
                f"may have {_MOST_LEVELS}. Group them in the recipe's [codes.{name}], or leave it out."
            )
        found[name] = OwnColumn(heading=own.heading, kind="factor", typical=reference_first(column)[0])
    return found
