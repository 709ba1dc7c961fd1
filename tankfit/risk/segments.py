"""A route as segments: from the recipe's population shares, or from the user's table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit.data.cells import key
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import Table, check_recipe_columns, load_table
from tankfit.errors import InputError, counted, listing
from tankfit.results import Origin
from tankfit.risk.recipe import RiskRecipe

#: Past this many distinct speeds, they are rounded to 0.1 mph, so that a model scores few enough cars.
_MOST_SPEEDS = 1000


@dataclass(frozen=True)
class Route:
    """`segments` has segment, miles, density, train_speed, derailment_rate and population_class.

    `whole` is the route's length over the segments' total: 1, unless rounded shares do not quite sum to one.
    """

    segments: pd.DataFrame
    whole: float = 1.0
    has_speeds: bool = False
    origins: tuple[Origin, ...] = ()
    notes: tuple[str, ...] = ()


def route_of_shares(recipe: RiskRecipe) -> Route:
    """The recipe's route, with a segment for each population class."""
    classes = pd.DataFrame([one.model_dump() for one in recipe.population.values()])
    segments = pd.DataFrame(
        {
            "segment": list(recipe.population),
            "miles": recipe.traffic.miles * classes["share"],
            "density": classes["density"],
            **_defaults(recipe),
            "population_class": pd.Categorical(list(recipe.population), list(recipe.population)),
        }
    )
    total = classes["share"].sum()
    note = f"The population shares sum to {total:.6g}, which rounding explains. They are used as given."
    return Route(segments, 1 / total, notes=(note,) if abs(total - 1) > 1e-6 else ())


def read_route(sources: Source | Sequence[Source], recipe: RiskRecipe, strict: bool) -> Route:
    """The user's segments. A blank speed or derailment rate is the recipe's, unless `strict`."""
    schema = load_schema("route")
    check_recipe_columns(recipe, list(schema.by_name))
    table = load_table(sources, schema, recipe)
    for name in recipe.columns:
        if name not in table.frame:
            raise InputError(f"{table.name} has no column {recipe.columns[name]}. Correct columns.{name}.")
    given = [name for name in _defaults(recipe) if name in table.frame]
    for name in given if strict else []:
        table = table.reject(table.frame[name].isna(), name, "is blank. Fill it in.")
    # Leaving out an invalid segment would understate the risk, so one is always refused.
    table = table.settled(strict=True)
    frame = table.frame.reset_index()
    if not frame["miles"].any():
        raise InputError(f"{table.name}: miles is 0 in every row. Give each segment's length.")
    notes = [*table.notes, *_doubts(table, recipe, given)]
    for name, value in _defaults(recipe).items():
        frame[name] = frame[name].fillna(value) if name in given else value
    if frame["train_speed"].nunique() > _MOST_SPEEDS:
        frame["train_speed"] = frame["train_speed"].round(1)
        notes.append(f"{table.name} has over {_MOST_SPEEDS:,} distinct speeds. They were rounded to 0.1 mph.")
    rows = (frame["file"] + ", " if len(table.origins) > 1 else "") + "row " + frame["row"].astype(str)
    segments = frame[["miles", "density", *_defaults(recipe)]].assign(
        segment=frame["segment"].fillna(rows) if "segment" in frame else rows,
        population_class=_classified(frame["density"].to_numpy(), recipe),
    )
    return Route(segments, 1.0, "train_speed" in given, table.origins, tuple(notes))


def _defaults(recipe: RiskRecipe) -> dict[str, float]:
    return {
        "train_speed": recipe.conditions["train_speed"],
        "derailment_rate": recipe.traffic.derailment_rate,
    }


def _doubts(table: Table, recipe: RiskRecipe, given: list[str]) -> list[str]:
    notes = [
        f"{table.name}: {name} is blank in {counted(blank, 'row')}, where the recipe's "
        f"{_defaults(recipe)[name]:g} is used."
        for name in given
        if (blank := int(table.frame[name].isna().sum()))
    ]
    if "segment" in table.frame:
        names = table.frame["segment"]
        if len(repeated := names[table.frame.duplicated() & names.notna()].unique()):
            notes.append(f"{table.name} repeats the row of {listing(repeated, 5)}. Every copy is counted.")
    # An optional column under an unknown heading would otherwise be passed over in silence.
    per_train = [heading for heading in table.unused if key(heading) == key("train_derailment_rate")]
    if per_train and "derailment_rate" not in given:
        notes.append(
            f"{table.name}: {per_train[0]} is for `tankfit train`, and is not used. This study counts cars derailed "
            f"per car-mile, and takes the recipe's {recipe.traffic.derailment_rate:g}. Add derailment_rate for others."
        )
    unused = [heading for heading in table.unused if heading not in per_train]
    if unused and (lacking := [name for name in _defaults(recipe) if name not in given]):
        notes.append(
            f"{table.name}: columns not used: {listing(unused)}. If one is {listing(lacking, 2, ' or ')}, rename "
            "it or name it in the recipe's [columns]."
        )
    return notes


def _classified(density: np.ndarray, recipe: RiskRecipe) -> pd.Categorical:
    """The class of each density: the first whose `up_to` it does not exceed."""
    bounded = sorted((one.up_to, name) for name, one in recipe.population.items() if one.up_to)
    unbounded = [name for name, one in recipe.population.items() if not one.up_to]
    names = [name for _, name in bounded] + [" or ".join(unbounded) or f"above {bounded[-1][1]}"]
    return pd.Categorical.from_codes(np.searchsorted([limit for limit, _ in bounded], density), names)
