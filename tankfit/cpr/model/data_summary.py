"""What a model remembers of its records, and how other records are put into its categories."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.features import HEAD_PROTECTION, STEELS
from tankfit.errors import counted, listing
from tankfit.regression.design import Design, observed_levels

_REFERENCES = {
    "shell_steel": STEELS[0],
    "head_steel": STEELS[0],
    "head_protection": HEAD_PROTECTION[0],
    "lading_group": "A",
}

#: Whatever a model's terms, a prediction beyond its data in one of these is an extrapolation.
WATCHED = (
    *("train_speed", "cars_derailed", "shell_thickness", "head_thickness", "inside_diameter"),
    *("jacket", "top_fittings_protection", "heater_coils"),
)
_WATCHED_CATEGORIES = ("head_protection", "shell_steel")
#: The columns that a model remembers something of, besides those of its terms.
SUMMARIZED = (*WATCHED, *_WATCHED_CATEGORIES)


def is_category(records: pd.DataFrame, name: str) -> bool:
    """For a user's own column, whether it was read as text."""
    return terms.predictors().get(name, records[name].dtype.kind != "f")


def levels_seen(records: pd.DataFrame) -> dict[str, list[str]]:
    return {name: observed_levels(records[name]) for name in _WATCHED_CATEGORIES if name in records}


def typical_values(records: pd.DataFrame, design: Design) -> dict[str, float]:
    """What stands in for a variable that a car's description leaves out: in general, its mean."""
    typical = {name: float(records[name].mean()) for name in design.variables if name not in design.levels}
    # A bare car's insulation is known to be none, so the stand-in is for jacketed ones.
    if "insulation_thickness" in typical and (insulated := records["insulation_thickness"] > 0).any():
        typical["insulation_thickness"] = float(records.loc[insulated, "insulation_thickness"].mean())
    return typical | ({"dot117": 0.0} if "dot117" in typical else {})


def levels_with_terms(design: Design, name: str) -> set[str | None]:
    return {level for column in design.columns for text, level in column.parts if text == name}


def data_ranges(records: pd.DataFrame, used_terms: Iterable[str]) -> dict[str, tuple[float, float]]:
    """The span of the main variables, of those in some terms, and of the terms that are products."""
    used_terms = list(used_terms)
    ranges = {}
    for term in dict.fromkeys([*WATCHED, *terms.variables(used_terms), *(t for t in used_terms if ":" in t)]):
        names = terms.variables([term])
        if all(name in records and not is_category(records, name) for name in names):
            values = terms.design([term], {}).matrix(records)[:, 0]
            if not np.isnan(values).all():
                ranges[term] = (float(np.nanmin(values)), float(np.nanmax(values)))
    return ranges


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
