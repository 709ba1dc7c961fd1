"""What stands in for the parts of a car or an accident that its description leaves out."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.model.standard_cars import average_accident
from tankfit.data.coding import blanks, factorized
from tankfit.errors import InputError, listing

#: What a car's description may leave out, when a model asks for it: the model's typical value is used.
OPTIONAL = {"insulation_thickness", "capacity", "year_built", "car_age", "accident_year", "dot117"}
#: The conditions of the report's tables, where they are not the reference level.
_STANDARD = {"heater_coils": 0.0, "accident_type": "derailment", "track_type": "main"}


def standard_conditions() -> dict[str, object]:
    """The columns that have one value to stand in for a blank, whatever the car and the model."""
    accident = average_accident()
    return _STANDARD | {name: accident[name] for name in ("train_speed", "cars_derailed")}


def completed(cars: pd.DataFrame) -> pd.DataFrame:
    """Cars with the standard conditions wherever theirs are absent or blank."""
    cars = cars.copy(deep=False)

    def fill(name: str, value: object) -> None:
        if name not in cars or (blank := blanks(cars[name])).all():
            cars[name] = value
        elif blank.any():
            cars[name] = cars[name].fillna(value)

    for name, value in standard_conditions().items():
        fill(name, value)
    fill("position", np.ceil(cars["cars_derailed"] / 2).clip(lower=1))
    if "shell_steel" in cars:
        fill("head_steel", cars["shell_steel"])
    if "jacket" in cars:
        fill("insulation_thickness", pd.Series(np.where(cars["jacket"] == 0, 0.0, np.nan), cars.index))
    return cars


def model_inputs(model: CprModel, cars: pd.DataFrame) -> pd.DataFrame:
    """The columns that the components read, with text as categories, so that it is hashed only once."""
    parts, found = model.components.values(), {}
    for name in dict.fromkeys(name for own in parts for name in own.design.variables if name in cars):
        found[name] = cars[name].array
        if cars[name].dtype.kind == "O" and any(name in own.levels for own in parts):
            codes, distinct = factorized(cars[name])
            found[name] = pd.Categorical.from_codes(codes, pd.Index(np.asarray(distinct), dtype=object))
    return pd.DataFrame(found, pd.RangeIndex(len(cars)), copy=False)


def known_levels(components: Iterable[ComponentModel], cars: pd.DataFrame) -> pd.Series:
    """Which cars have no category that the models have not seen."""
    known = pd.Series(True, cars.index)
    for name, levels in (item for own in components for item in own.levels.items()):
        if name in cars:
            known &= cars[name].isin(levels) | cars[name].isna()
    return known


def component_inputs(
    model: CprModel, own: ComponentModel, cars: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The cars with all that a component needs, and the typical values that this took."""
    inputs, assumed = cars, {}
    for name in own.design.variables:
        if name in cars and not cars[name].hasnans:
            continue
        if name == "lading_group":
            value: float | str = own.levels[name][0]
        elif name in OPTIONAL and name in own.typical:
            value = assumed[name] = own.typical[name]
        elif name in model.own_columns:
            raise InputError(
                f"The model needs each car's {model.own_columns[name].heading}, a column of its own extract. Give "
                f"it as a column, or as {name} in a recipe or with --set."
            )
        else:
            raise InputError(f"The model needs each car's {listing(source_columns([name]))}. Give it.")
        inputs = inputs.copy(deep=False)
        if name in cars and isinstance(coded := cars[name].array, pd.Categorical):
            inputs[name] = (coded if value in coded.categories else coded.add_categories([value])).fillna(
                value
            )
            continue
        kind = float if isinstance(value, float) else object
        inputs[name] = cars[name].astype(kind).fillna(value) if name in cars else value
    return inputs, assumed


def ladings(model: CprModel, cars: pd.DataFrame) -> list[tuple[float, pd.DataFrame]]:
    """The cars under each lading that they are averaged over, with its share. A lading that is given stays."""
    given = cars.get("lading_group", pd.Series(np.nan, cars.index))
    if not model.lading_shares or not given.hasnans:
        return [(1.0, cars)]
    return [
        (share, cars.assign(lading_group=given.astype(object).fillna(group)))
        for group, share in model.lading_shares.items()
    ]


def lading_label(model: CprModel, named: str | None = None) -> str:
    """Which lading a CPR is for, if the car names none or names this one."""
    levels = model.lading_levels
    if not levels:
        return "the mix of ladings in the model's records"
    if named is None and model.lading_shares:
        return "the mix of ladings in the refit's extract"
    return f"lading group {named or levels[0][0]}"
