"""`extended`: TWP-17's terms as far as an extract allows, and the candidates that may join them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import load_model
from tankfit.cpr.model.data_summary import aligned, reference_first
from tankfit.cpr.model.lading_mix import unknown_groups
from tankfit.cpr.model.own_columns import named_column
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract
from tankfit.cpr.refit.candidates import candidate_design, fault
from tankfit.cpr.refit.component_data import KEPT, Pool, PoolFit
from tankfit.errors import InputError, listing
from tankfit.regression.design import Column, Design

LADING = "lading_group"


def lading_basis(records: pd.DataFrame) -> str:
    """Whether an extract has TWP-17's "letters", its "own" groups, or "none" that could be fitted."""
    column = records.get(LADING, pd.Series(np.nan, records.index))
    if column.isna().mean() > 0.5:
        return "none"
    if not unknown_groups(records, load_model().component("shell")).any():
        return "letters"
    return "own" if column.nunique() > 1 else "none"


@dataclass(frozen=True, eq=False)
class Extended:
    """The design has the kept terms first. `absent` says why each other term of TWP-17's is not among them."""

    records: pd.DataFrame
    design: Design
    group_of: dict[str, str]
    passed: dict[str, str]
    absent: dict[str, str]


def extended_design(extract: Extract, name: str, records: pd.DataFrame, recipe: CprRecipe) -> Extended:
    published, basis = load_model().component(name), lading_basis(extract.records)
    wanted = [term for term in published.terms if basis == "letters" or not term.startswith(LADING)]
    levels = {key: list(values) for key, values in published.levels.items() if key != LADING}
    if LADING in published.levels and basis == "letters":
        levels[LADING] = list(
            dict.fromkeys([*published.levels[LADING], *sorted(records[LADING].dropna().unique())])
        )
    elif LADING in published.levels and basis == "own":
        wanted, levels[LADING] = [*wanted, LADING], reference_first(records[LADING])
    records = aligned(records, published.model_copy(update={"levels": levels}))[0]
    faults = {
        variable: reason
        for variable in terms.variables(wanted)
        if "constant" not in (reason := fault(extract, records, variable, recipe.refit.most_unknown))
        and reason
    }
    absent = {
        term: faults[variable]
        for term in wanted
        for variable in terms.variables([term])
        if variable in faults
    }
    kept = terms.design([term for term in wanted if term not in absent], levels)
    if np.isnan(kept.matrix(records)).any(axis=1).all():
        raise InputError(f"No record has all of {listing(kept.variables)} known.")

    own = [named_column(text)[0] for text in recipe.refit.own_columns]
    offered, group_of, passed = candidate_design(extract, name, records, recipe.selection, own)
    added = [column for column in offered.columns if column.parts and not _among(column, kept, basis)]
    if basis == "letters" and LADING in kept.variables and LADING in offered.effects:
        # TWP-17 counts the other letters as A. Each may be added alone.
        letters = [level for level in offered.levels[LADING] if level != levels[LADING][0]]
        singles = terms.design([f"{LADING}[{level}]" for level in letters], levels).columns
        added += [replace(column, effect=column.name) for column in singles if column.name not in kept.names]
    groups = {column.effect: group_of.get(column.effect) or group_of[LADING] for column in added}
    design = Design(
        (*kept.columns, *added),
        dict(offered.levels) | {key: levels[key] for key in kept.factors if key in levels},
    )
    passed = {effect: reason for effect, reason in passed.items() if effect not in kept.effects}
    return Extended(records, design, dict.fromkeys(kept.effects, KEPT) | groups, passed, absent)


def _among(column: Column, kept: Design, basis: str) -> bool:
    """Whether a candidate is kept already, in whatever order its parts are written, or is of no use."""
    same = any(column.degrees == other.degrees for other in kept.columns)
    return same or (basis == "none" and LADING in column.degrees)


def unestimated_terms(pool: Pool, found: PoolFit, absent: dict[str, str]) -> dict[str, str]:
    """Why each term that was to be kept has no estimate, or one that only Firth's penalty keeps finite."""
    reasons = dict(absent)
    outcomes = pool.outcomes[found.rows]
    for place in pool.kept[1:]:
        term, values = pool.design.names[place], pool.X[found.rows, place]
        if place not in found.places:
            unseen = "[" in term and not values.any()
            reasons[term] = "no car has it" if unseen else "it does not vary apart from the other terms"
        elif np.isin(values, (0, 1)).all():
            for side, cars in ((1, "with"), (0, "without")):
                if not outcomes[values == side].any():
                    reasons[term] = f"no car {cars} it released"
    return reasons
