"""The cars that a user asks about: named, described by options, or in a table. Impossible ones are refused."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.model.own_columns import with_own_columns
from tankfit.cpr.model.standard_cars import (
    ACCIDENT_COLUMNS,
    CAR_COLUMNS,
    average_accident,
    named_car,
    standard_cars,
)
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Sources, read_records
from tankfit.data.tables.schema import Schema, load_schema
from tankfit.data.tables.table import Table
from tankfit.errors import InputError, counted, listing, suggestion
from tankfit.results import Origin

_BASE = "DOT-111"


def cars_schema() -> Schema:
    fields = [field for field in load_schema("extract").fields if not field.name.endswith(("_loss", "_lost"))]
    return Schema(name="cars", fields=[*load_schema("cars").fields, *fields])


def given_cars(
    table: Sources | None,
    names: Sequence[str],
    options: Mapping[str, Any],
    model: CprModel,
    recipe: CprRecipe,
) -> tuple[pd.DataFrame, tuple[Origin, ...], list[str]]:
    """The named cars and then the table's, with `options` set on all; their files; and notes."""
    values, notes = _parsed_options(options, recipe, model), []
    if table is None and not names:
        described = [name for name in CAR_COLUMNS if name in values]
        names = [_BASE] if described else list(standard_cars()["car"])
        if described and (rest := [name for name in (*CAR_COLUMNS, "car_class") if name not in values]):
            notes.append(f"What the options leave out is as on a {_BASE}: {listing(rest)}.")
        values = {"car": "as given"} | values if described else values
    parts = []
    origins: tuple[Origin, ...] = ()
    if names:
        frame = pd.DataFrame([named_car(name) for name in names])
        frame.index = pd.MultiIndex.from_arrays([frame["car"], range(len(frame))], names=["file", "row"])
        changed = [name for name in values if name in CAR_COLUMNS]
        frame["car"] += f" with other {listing(changed)}" if changed else ""
        parts.append(_checked(_table_of(frame.assign(**values)), model, recipe, named=True))
    if table is not None:
        read = read_records(table, recipe, cars_schema(), model.own_columns).settled(strict=True)
        origins = read.origins
        notes += [*read.notes, *_unused(read), *_assumed(read.frame, values)]
        parts.append(_checked(replace(read, frame=_filled(read.frame).assign(**values)), model, recipe))
    return pd.concat(parts, ignore_index=True), origins, notes


def _table_of(frame: pd.DataFrame) -> Table:
    return Table(frame, pd.DataFrame(columns=["file", "row", "column", "value", "reason"]), (), {})


def _parsed_options(options: Mapping[str, Any], recipe: CprRecipe, model: CprModel) -> dict[str, Any]:
    schema = with_own_columns(cars_schema(), model.own_columns)
    for name in options:
        if name not in schema.by_name:
            raise InputError(
                f"{name} is not a column of a car or accident.{suggestion(name, schema.by_name)}"
            )
    if not options:
        return {}
    plain = recipe.model_copy(update={"columns": {}, "codes": {}, "units": {}, "missing": {}})
    read = read_records(pd.DataFrame([options], dtype=object), plain, schema, model.own_columns)
    faults = [f"{row.column} {row.reason}" for row in read.problems.itertuples()]
    faults = faults or [
        f"{name} is {options[name]}. Give a value." for name in options if name not in read.frame
    ]
    if faults:
        raise InputError("\n".join(faults))
    return {name: read.frame[name].iloc[0] for name in options}


def _filled(frame: pd.DataFrame) -> pd.DataFrame:
    """Blanks filled from the named car, in the rows whose label is one."""
    if "car" not in frame:
        return frame.assign(car=frame.index.get_level_values("row").map("row {}".format))
    lacking = frame.reindex(columns=[*CAR_COLUMNS, "car_class"]).isna().any(axis=1)
    known = {}
    for label in frame.loc[lacking, "car"].dropna().unique()[:1000]:
        with contextlib.suppress(InputError):
            known[label] = named_car(label)
    if not known:
        return frame
    named = pd.DataFrame.from_dict(known, orient="index").reindex(frame["car"]).set_axis(frame.index)
    return frame.assign(
        **{name: frame[name].fillna(column) if name in frame else column for name, column in named.items()}
    )


def _unused(table: Table) -> list[str]:
    unused = [heading for heading in table.unused if not load_schema("extract").match(heading)]
    guesses = table.guesses()
    hints = [
        f"{heading} (is it {guesses[heading]}?)" if heading in guesses else heading for heading in unused
    ]
    return [f"{table.name}: columns not used: {listing(hints)}."] if unused else []


def _assumed(frame: pd.DataFrame, values: Mapping[str, Any]) -> list[str]:
    notes = [f"The option replaces the table's {name}." for name in values if name in frame]
    standard = {name: f"{value:g}" for name, value in average_accident().items()} | {"position": "the middle"}
    for name in ACCIDENT_COLUMNS:
        if name in frame and name not in values and (blank := int(frame[name].isna().sum())):
            notes.append(f"{name} is blank in {counted(blank, 'row')}, and is taken as {standard[name]}.")
    return notes


def _checked(table: Table, model: CprModel, recipe: CprRecipe, named: bool = False) -> pd.DataFrame:
    used = source_columns(name for own in model.components.values() for name in own.design.variables)
    for name in [name for name in CAR_COLUMNS if name in (*used, "bottom_fittings")]:
        if name not in table.frame:
            raise InputError(table.absent(name))
        table = table.reject(table.frame[name].isna(), name, "is blank. The model needs it.")
    allowed = dict.fromkeys(["shell_steel", "head_steel"], recipe.include.steels)
    for name, levels in (item for own in model.components.values() for item in own.levels.items()):
        allowed[name] = [level for level in allowed.get(name, levels) if level in levels]
    for name, levels in allowed.items():
        if name in table.frame:
            stray = table.frame[name].notna() & ~table.frame[name].isin(levels)
            table = table.reject(stray, name, _stray(name, levels))
    size = table.frame.get("cars_derailed", pd.Series(index=table.frame.index, dtype=float))
    size = size.fillna(average_accident()["cars_derailed"])
    beyond = table.frame.get("position", size) > size
    table = table.reject(
        beyond,
        "position",
        lambda car: f"is {car['position']:g}, beyond the {size[car.name]:g} cars derailed.",
    )
    table = table.reject(
        size[~beyond] < 1, "cars_derailed", "is 0. A CPR is for a derailed car, so give 1 or more."
    )
    if named and len(table.problems):
        first = table.problems.iloc[0]
        raise InputError(f"{first['column']} {first['reason']}")
    return table.settled(strict=True).frame


def _stray(name: str, levels: Sequence[str]) -> Callable[[pd.Series], str]:
    return lambda car: f"is {car[name]}, which the model does not know. Use {listing(levels, 20)}."
