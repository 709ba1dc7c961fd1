"""Why a model cannot score a car. Each fault is a row like those of a table's `problems`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import DERIVED, source_columns
from tankfit.cpr.model.standard_cars import CAR_COLUMNS
from tankfit.cpr.predict.conditions import OPTIONAL, completed
from tankfit.cpr.predict.extrapolation import unseen
from tankfit.cpr.predict.request.settings import columns_used
from tankfit.cpr.recipe import CprRecipe
from tankfit.data import cells
from tankfit.data.coding import blanks
from tankfit.errors import listing
from tankfit.results import concat

PROBLEM_COLUMNS: list[str] = ["file", "row", "column", "value", "reason"]
#: What every car's row rests on or shows, whatever the model's terms.
_ALWAYS = {"the row", "train_speed", "cars_derailed", "position", "capacity", "car_class", "track_type"}
_STEELS = ("shell_steel", "head_steel")
#: A column, the cars that are at fault in it, and what follows "COLUMN is VALUE".
Fault = tuple[str, pd.Series, str]


def needed_columns(model: CprModel) -> list[str]:
    """The columns for which nothing can stand in."""
    standard = completed(pd.DataFrame({"shell_steel": [""]})).columns.drop("shell_steel")
    variables = [
        name
        for own in model.components.values()
        for name in own.design.variables
        if not (name == "lading_group" or (name in OPTIONAL and name in own.typical))
    ]
    steel = ["shell_steel"] * ("head_steel" in variables)
    return [
        name
        for name in dict.fromkeys([*source_columns(variables), *steel, "bottom_fittings"])
        if name not in standard
    ]


def matters(unread: pd.DataFrame, model: CprModel) -> pd.Series:
    """Which of the cells that could not be read the model has a use for."""
    return unread["column"].isin({*_ALWAYS, *_STEELS, *columns_used(model)})


def faults(
    cars: pd.DataFrame, full: pd.DataFrame, unread: pd.DataFrame, model: CprModel, recipe: CprRecipe
) -> pd.DataFrame:
    """The faults of `cars`, which is indexed by file and row. `unread` lists its cells that could not be read.

    `full` is the same cars as they would be scored, with the standard conditions and the derived variables.
    """
    found = [unread[matters(unread, model)]]
    for column, rows, rest in _checks(cars, full, model, recipe):
        if rows.any():
            values = cars.loc[rows, column].map(cells.text).to_numpy(object)
            reasons = [f"is {value or 'blank'}{rest}" for value in values]
            places = cars.index[rows].to_frame(index=False)
            found.append(places.assign(column=column, value=values, reason=reasons))
    problems = concat(found).drop_duplicates(["file", "row", "column"])
    # Nothing was read of a row whose cells do not line up.
    whole = problems["column"] == "the row"
    broken = pd.MultiIndex.from_frame(problems[["file", "row"]]).isin(
        pd.MultiIndex.from_frame(problems.loc[whole, ["file", "row"]])
    )
    problems = problems[whole | ~broken]
    order = cars.index.get_indexer(pd.MultiIndex.from_frame(problems[["file", "row"]]))
    return problems.iloc[np.argsort(order, kind="stable")][PROBLEM_COLUMNS].reset_index(drop=True)


def _checks(cars: pd.DataFrame, full: pd.DataFrame, model: CprModel, recipe: CprRecipe) -> Iterator[Fault]:
    needed = needed_columns(model)
    blank = pd.DataFrame({name: blanks(cars[name]) for name in needed}, cars.index)
    bare = blank[[name for name in needed if name in CAR_COLUMNS]].all(axis=1)
    yield "car", bare, ", which is not a named car, and its row does not describe one."
    for name in needed:
        yield name, blank[name] & ~bare, ". The model needs it."
    allowed = dict.fromkeys(_STEELS, recipe.include.steels)
    for name, levels in (item for own in model.components.values() for item in own.levels.items()):
        allowed[name] = [level for level in allowed.get(name, levels) if level in levels]
    for name, levels in allowed.items():
        unknown = f"which the model has not seen. It knows {listing(levels, 20)}."
        if name in cars:
            yield name, pd.Series(unseen(cars[name], levels), cars.index), f", {unknown}"
        # The model may read it from other columns.
        source = "shell_steel" if name == "head_steel" else DERIVED.get(name, (name,))[0]
        if name in full and source != name and source in cars:
            stray = pd.Series(unseen(full[name], levels), cars.index)
            stray &= cars[name].isna() if name in cars and stray.any() else True
            for level in full.loc[stray, name].unique():
                yield source, stray & (full[name] == level), f", so {name} is {level}, {unknown}"
    if "cars_derailed" in cars:
        yield "cars_derailed", cars["cars_derailed"] < 1, ". A CPR is for a derailed car, so give 1 or more."
    beyond = (full["position"] > full["cars_derailed"]) & (full["cars_derailed"] > 0)
    for size in full.loc[beyond, "cars_derailed"].unique():
        yield "position", beyond & (full["cars_derailed"] == size), f", beyond the {size:g} cars derailed."
    if "bottom" not in model.components:
        lacking = (
            ", but the model has no bottom model. Refit with more records, or update the published model."
        )
        yield "bottom_fittings", cars["bottom_fittings"] == 1, lacking
