"""The terms that an extract can offer a component: the recipe's candidates, or another model's."""

import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.data_summary import reference_first
from tankfit.cpr.records.extract import Extract
from tankfit.errors import InputError, listing
from tankfit.regression.design import INTERCEPT, Design
from tankfit.regression.recipe import SelectionChoices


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
