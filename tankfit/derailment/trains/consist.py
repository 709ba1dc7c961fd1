"""A train's tank cars: their designs, what they carry, and where they stand."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.model.own_columns import factors_as_text, with_own_columns
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, CAR_COLUMNS, named_car
from tankfit.data.cells import key
from tankfit.data.recipes import Recipe
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import Field, Schema, load_schema
from tankfit.data.tables.table import Table, load_table
from tankfit.derailment.fra import check_columns
from tankfit.derailment.recipe import Cars, DerailmentRecipe
from tankfit.derailment.trains.pileups import Design
from tankfit.errors import InputError, listing, suggestion

#: What a design settles, and what the derailment does.
_SETTLED = (*CAR_COLUMNS, "car_class", *ACCIDENT_COLUMNS)
#: What describes the car in a consist's row, and so goes when a scenario puts another in its place.
_OF_THE_CAR = (
    "year_built",
    "heater_coils",
    "insulation_thickness",
    "head_steel",
    "stub_sill",
    "truck_capacity",
)


@dataclass(frozen=True)
class Consist:
    """A user's list of tank cars: each design's positions, and `groups` of cars alike in every column."""

    table: Table
    cars: dict[str, list[int]]
    groups: tuple[Cars, ...] = ()


def _used(model: CprModel | None) -> list[str]:
    components = model.components.values() if model else []
    return source_columns(name for own in components for name in own.design.variables)


def _fields(model: CprModel | None) -> list[Field]:
    """The columns that may describe a car: an extract's, and the model's own."""
    return with_own_columns(load_schema("extract"), model.own_columns if model else {}).fields


def _open_fields(model: CprModel | None) -> list[Field]:
    """The columns that a design leaves open, and that would change the result."""
    wanted = {*_used(model), "lading_group", "capacity"} - set(_SETTLED)
    return [field for field in _fields(model) if field.name in wanted]


def read_consist(source: Source, recipe: DerailmentRecipe, model: CprModel | None = None) -> Consist:
    """Read a row per tank car. Any invalid row is refused, since the train would be another without it."""
    fields = _open_fields(model)
    check_columns(recipe, [field.name for field in fields])
    table = load_table(
        source, Schema(name="consist", fields=[*fields, *load_schema("consist").fields]), recipe
    )
    table = table.reject(
        table.frame["position"].duplicated(),
        "position",
        lambda row: f"is {row['position']:.0f}, as in an earlier row. Give each position once.",
    ).settled(strict=True)
    cars: dict[str, list[int]] = {}
    groups: dict[tuple[str, tuple], list[int]] = {}
    given = [field.name for field in fields if field.name in table.frame]
    for _, rows in table.frame.groupby(["car", *given], sort=False, dropna=False):
        columns = rows.iloc[0][given].dropna().to_dict()
        try:
            known = str(design(rows["car"].iloc[0], recipe, model)["car"])
            _check_levels(_parsed(columns, "", model, []), model)
        except InputError as error:
            raise InputError("{}, row {}: {}".format(*rows.index[0], error)) from None
        cars.setdefault(known, []).extend(rows["position"].astype(int))
        groups.setdefault((known, tuple(columns.items())), []).extend(rows["position"].astype(int))
    if unused := table.unused:
        note = (
            f"{table.name}: columns not used: {listing(unused)}. Beside position and car, a consist may give "
            f"{listing(field.name for field in fields)}. Describe another build in the recipe's [designs]."
        )
        table = replace(table, notes=(*table.notes, note))
    alike = (
        Cars(car=car, positions=positions, columns=dict(own)) for (car, own), positions in groups.items()
    )
    return Consist(table, cars, tuple(alike))


def check_fit(consist: Consist, length: int, locomotives: int) -> None:
    """Refuse, by its row, a car that stands beyond the train's end or among its locomotives."""

    def reason(row: pd.Series) -> str:
        if row["position"] > length:
            return (
                f"is {row['position']:.0f}, beyond the end of a train of {length} vehicles. Correct it, or give "
                "the train's --length, which counts the locomotives."
            )
        return (
            f"is {row['position']:.0f}, where one of the {locomotives} locomotives stands. Positions count the "
            "locomotives: correct it, or give --locomotives."
        )

    off = ~consist.table.frame["position"].between(locomotives + 1, length)
    consist.table.reject(off, "position", reason).settled(strict=True)


def design(name: str, recipe: DerailmentRecipe, model: CprModel | None = None) -> dict[str, object]:
    """The columns of one of the recipe's designs, or of a named car."""
    if name not in recipe.designs:
        name = next((own for own in recipe.designs if key(own) == key(name)), name)
    if name not in recipe.designs:
        try:
            return named_car(name)
        except InputError as error:
            own = f" The recipe's own designs are {listing(recipe.designs)}." if recipe.designs else ""
            raise InputError(f"{error}{own}") from None
    given, place = dict(recipe.designs[name]), f"{recipe.origin.name}: designs.{name}."
    base = (named_car(str(given.pop("base"))) if "base" in given else {}) | {"car": name}
    return base | _parsed(given, place, model, ["base"])


def _parsed(
    given: Mapping[str, object], place: str, model: CprModel | None, keys: list[str]
) -> dict[str, object]:
    """Values read as an extract's cells would be, under any of its headings. `place` goes before a key in a message."""
    schema = Schema(name="car", fields=_fields(model))
    for column in given:
        if not (found := schema.match(column)):
            raise InputError(
                f"{place}{column} is an unknown key.{suggestion(column, [*schema.by_name, *keys])}"
            )
        if found[0].name in ACCIDENT_COLUMNS:
            raise InputError(f"{place}{column} belongs to the accident, not the car. Take it out.")
    if not given:
        return {}
    table = load_table(pd.DataFrame([given]), schema, Recipe())
    if len(table.problems):
        raise InputError(" ".join(f"{place}{row.column} {row.reason}" for row in table.problems.itertuples()))
    own = model.own_columns if model else {}
    values = factors_as_text(table.frame, own).iloc[0].dropna().to_dict()
    for name, value in values.items():
        if name in own and own[name].kind == "number" and isinstance(value, str):
            raise InputError(f"{place}{name} is {value}, and the model takes it as a number. Correct it.")
    return values


def _check_levels(columns: Mapping[str, object], model: CprModel | None) -> None:
    for own in model.components.values() if model else []:
        for name, levels in own.levels.items():
            if name in columns and name not in _SETTLED and columns[name] not in levels:
                raise InputError(
                    f"{name} is {columns[name]}, which the model does not know. Use {listing(levels, 20)}."
                )


def swapped(cars: Cars, car: str, recipe: DerailmentRecipe, model: CprModel) -> Cars:
    """The same load in the same places, in cars of another design."""
    gone = {*_OF_THE_CAR, *design(car, recipe, model)}
    columns = {name: value for name, value in cars.columns.items() if name not in gone}
    return cars.model_copy(update={"car": car, "columns": columns})


def described(
    recipe: DerailmentRecipe, model: CprModel, usual_capacity: float
) -> tuple[list[Design], list[float], list[str]]:
    """The design and the gallons of each of the train's groups of cars, and notes of what had no effect."""

    def left_open(given: Mapping[str, object], place: str) -> dict[str, object]:
        columns = _parsed(given, place, model, [])
        if name := next((name for name in columns if name in _SETTLED), None):
            raise InputError(f"{place}{name} is part of a design. Give it in the recipe's [designs].")
        return columns

    common, used = left_open(recipe.train.columns, "columns."), _used(model)
    builds = {
        car: design(car, recipe, model) for car in dict.fromkeys(cars.car for cars in recipe.train.cars)
    }
    designs, capacities, idle = [], [], set()
    for cars in recipe.train.cars:
        own = left_open(cars.columns, "cars.columns.")
        columns = common | builds[cars.car] | own
        _check_levels(columns, model)
        idle |= {*common, *own} - {*used, "capacity", "track_type"}
        capacities.append(float(columns.get("capacity", usual_capacity)))  # type: ignore[arg-type]
        # Cars that differ only in what the model ignores are scored once.
        designs.append(Design.of({n: v for n, v in columns.items() if n != "capacity" or n in used}))
    note = f"The model has no term for {listing(sorted(idle))}, so giving it changes nothing."
    return designs, capacities, [note] * bool(idle)
