"""Values that are set on every car, under any name that a file's heading may have."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import DERIVED, source_columns
from tankfit.cpr.model.standard_cars import CAR_COLUMNS
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import read_records
from tankfit.data import cells
from tankfit.data.tables.schema import Schema
from tankfit.errors import InputError, listing, suggestion

#: What a variable also depends on, where the cars have it.
_ALSO = {
    "impact_speed": ("cars_derailed", "position"),
    "impact_opportunity": ("position",),
    "head_steel": ("shell_steel",),
    "car_age": ("accident_year",),
}
#: The columns that give a car's age, each with the variable through which it may also act alone.
_DATES = {"year_built": "year_built", "accident_date": "accident_year", "accident_year": "accident_year"}


def parsed_settings(given: Iterable[tuple[str, Any]], schema: Schema, recipe: CprRecipe) -> dict[str, Any]:
    """Each value by its column's name, read as a cell under that heading would be."""
    typed: dict[str, str] = {}
    row: dict[str, Any] = {}
    for name, value in given:
        column, unit = _column(name, schema, recipe)
        if column in typed:
            raise InputError(f"{column} is set twice, as {typed[column]} and {name} = {value}. Give it once.")
        if not pd.api.types.is_scalar(value):
            raise InputError(f"{name} takes one value. For a value to each car, give a table of cars.")
        typed[column], row[f"{column} ({unit})" if unit else column] = f"{name} = {value}", value
    if not row:
        return {}
    read = read_records(pd.DataFrame([row], dtype=object), _without_a_file(recipe), schema)
    faults = [f"{fault.column} {fault.reason}" for fault in read.problems.itertuples()]
    faults = faults or [
        f"{text}, which is no value. Give one." for c, text in typed.items() if c not in read.frame
    ]
    if faults:
        raise InputError("\n".join(faults))
    return {column: read.frame[column].iloc[0] for column in typed}


def _without_a_file(recipe: CprRecipe) -> CprRecipe:
    blank: dict[str, Any] = {"columns": {}, "codes": {}, "units": {}, "missing": {}}
    return recipe.model_copy(update=blank | {"input": type(recipe.input)(decimal=recipe.input.decimal)})


def _column(name: str, schema: Schema, recipe: CprRecipe) -> tuple[str, str]:
    mapped = {cells.key(heading): column for column, heading in recipe.columns.items()}
    if not (found := schema.match(mapped.get(cells.key(name), name))):
        if derived := next((one for one in DERIVED if cells.key(one) == cells.key(name)), None):
            needs = [*DERIVED[derived], *_ALSO.get(derived, ())]
            raise InputError(f"{name} is worked out from {listing(needs)}. Set that instead.")
        known = [word for field in schema.fields for word in (field.name, *field.aliases)]
        raise InputError(f"{name} is not a column of a car or accident.{suggestion(name, known)}")
    if found[0].name == "car":
        raise InputError(f"{name} is a car's label, and cannot be set. To choose a named car, use --car.")
    return found[0].name, found[1]


def columns_used(model: CprModel) -> set[str]:
    """Every column that can move one of the model's CPRs."""
    variables = [name for own in model.components.values() for name in own.design.variables]
    more = [column for name in variables for column in _ALSO.get(name, ())]
    return {*variables, *source_columns(variables), *more, "bottom_fittings"}


def idle_settings(values: Mapping[str, Any], model: CprModel, cars: pd.DataFrame) -> list[str]:
    """A note of each setting that moves no CPR. `Scores` tells of the car's main columns itself."""
    used, notes = columns_used(model), []
    variables = {name for own in model.components.values() for name in own.design.variables}
    age_unmoved = "car_age" in values or "car_age" not in cars or cars["car_age"].isna().all()
    for name in (name for name in values if name not in (*CAR_COLUMNS, "capacity")):
        if name not in used:
            rest = " It only chooses the quantities lost." if name in ("car_class", "track_type") else ""
            notes.append(f"Setting {name} has no effect on the CPR: the model has no term for it.{rest}")
        elif name in _DATES and _DATES[name] not in variables and age_unmoved:
            notes.append(
                f"Setting {name} has no effect on the CPR: the model uses car_age. Set that alone, or both "
                "year_built and accident_year."
            )
    return notes
