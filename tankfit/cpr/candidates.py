"""The terms that an extract can offer a component: the recipe's candidates, or another model's."""

import pandas as pd

from tankfit.cpr import terms
from tankfit.cpr.extract import Extract
from tankfit.cpr.features import HEAD_PROTECTION, STEELS
from tankfit.cpr.model import ComponentModel
from tankfit.cpr.pool import levels_with_terms
from tankfit.errors import InputError, counted, listing
from tankfit.regression.design import INTERCEPT, Design, observed_levels
from tankfit.regression.recipe import SelectionChoices

_REFERENCES = {
    "shell_steel": STEELS[0],
    "head_steel": STEELS[0],
    "head_protection": HEAD_PROTECTION[0],
    "lading_group": "A",
}


def candidate_design(
    extract: Extract, component: str, records: pd.DataFrame, choices: SelectionChoices
) -> tuple[Design, dict[str, str], dict[str, str]]:
    """The usable candidates, the group of each, and why each other one is passed over."""
    offered: dict[str, str] = {}
    for group in choices.candidates.get(component, []):
        offered |= {term: group for term in choices.groups[group] if term not in offered}
    for term, group in list(offered.items()):
        offered |= {name: group for name in terms.variables([term]) if name not in offered}
    faults = {name: _fault(extract, records, name, choices.most_unknown) for name in terms.variables(offered)}
    passed = {term: faults[name] for term in offered for name in terms.variables([term]) if faults[name]}
    usable = [term for term in offered if term not in passed]
    if not usable:
        raise InputError(f"No candidate term can be used ({listing(passed.values(), 4, '; ')}).")
    levels = {
        name: reference_first(records[name]) for name in terms.variables(usable) if terms.predictors()[name]
    }
    group_of = {terms.effect(term): offered[term] for term in usable}
    return terms.design([INTERCEPT, *usable], levels), group_of, passed


def _fault(extract: Extract, records: pd.DataFrame, name: str, most_unknown: float) -> str:
    if lacking := extract.lacks([name]):
        return f"no column {listing(lacking)}"
    if (unknown := records[name].isna().mean()) > most_unknown:
        return f"{name} is unknown in {unknown:.0%} of the records"
    return f"{name} is constant" if records[name].nunique() < 2 else ""


def reference_first(column: pd.Series) -> list[str]:
    """A category's levels: TWP-17's reference if it occurs, else the commonest, and then the rest."""
    levels = observed_levels(column)
    first = _REFERENCES.get(str(column.name))
    first = first if first in levels else max(levels, key=lambda level: (column == level).sum())
    return [first, *(level for level in levels if level != first)]


def aligned(records: pd.DataFrame, own: ComponentModel) -> tuple[pd.DataFrame, list[str]]:
    """Records in a model's categories, and what that took. A level that it has not seen becomes unknown.

    TWP-17 gives a term to some lading letters and counts the rest as A. Its letters are not defined in the
    report, so an extract with other groups, or none, counts as A throughout.
    """
    notes = []
    for name, levels in own.levels.items():
        values = records[name].dropna() if name in records else pd.Series()
        strays = values[~values.isin(levels)]
        pooled = name == "lading_group" and len(levels) > 1 + len(levels_with_terms(own.design, name))
        if name == "lading_group" and (not len(values) or (pooled and 2 * len(strays) > len(values))):
            records = records.assign(**{name: levels[0]})
            reason = "has other lading groups than the model" if len(values) else "has no lading groups"
            notes.append(f"The extract {reason}, so every car counts as the reference group, {levels[0]}.")
        elif len(strays):
            stray = records[name].notna() & ~records[name].isin(levels)
            records = records.assign(**{name: records[name].mask(stray, levels[0] if pooled else None)})
            fate = f"counted as {levels[0]}" if pooled else "left out where the model uses it"
            notes.append(
                f"The model has no {name} {listing(sorted(strays.unique()), 6)}: "
                f"{counted(len(strays), 'record')} {fate}."
            )
    return records, notes
