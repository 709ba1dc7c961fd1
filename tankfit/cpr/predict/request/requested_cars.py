"""The cars that a user asks about: named, described by settings, or in a table."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import with_features
from tankfit.cpr.model.own_columns import factors_as_text, with_own_columns
from tankfit.cpr.model.standard_cars import (
    ACCIDENT_COLUMNS,
    CAR_COLUMNS,
    average_accident,
    named_car,
    standard_cars,
)
from tankfit.cpr.predict.conditions import completed
from tankfit.cpr.predict.request import unscorable
from tankfit.cpr.predict.request.file_columns import file_columns, groups
from tankfit.cpr.predict.request.settings import idle_settings, parsed_settings
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Sources, read_records
from tankfit.data.tables.schema import Schema, load_schema
from tankfit.data.tables.table import Table
from tankfit.errors import InputError, counted, listing
from tankfit.results import Origin

_BASE = "DOT-111"
_NO_PROBLEMS = pd.DataFrame(columns=unscorable.PROBLEM_COLUMNS)


@dataclass(frozen=True, eq=False)
class Request:
    """The named cars and then every row of the table, by file and row, with the settings applied."""

    cars: pd.DataFrame
    #: How many of them are named. Their file is "".
    named: int
    settings: dict[str, Any]
    notes: tuple[str, ...]
    #: The table as it was read, if there is one. Its `problems` are the cells that could not be read.
    table: Table | None = None
    #: Its columns as the file has them, and its rows' groups.
    own: pd.DataFrame | None = None
    groups: pd.Series | None = None

    @property
    def origins(self) -> tuple[Origin, ...]:
        return self.table.origins if self.table else ()

    #: Whether no car was asked for, so that they are Table 2's.
    standard: bool = False


@dataclass(frozen=True, eq=False)
class Sorted:
    """A request's cars as one model takes them: which it can score, and why not the others."""

    cars: pd.DataFrame
    #: The same, with the standard conditions and the derived variables.
    full: pd.DataFrame
    scored: np.ndarray
    problems: pd.DataFrame
    #: The cells that could not be read, but that no CPR depends on.
    harmless: pd.DataFrame
    notes: tuple[str, ...]


def cars_schema(models: Iterable[CprModel] = ()) -> Schema:
    """The columns of a table of cars, with the models' own. Those are typed as they were when fitted."""
    fields = [field for field in load_schema("extract").fields if not field.name.endswith(("_loss", "_lost"))]
    schema, types = Schema(name="cars", fields=[*load_schema("cars").fields, *fields]), {}
    for model in models:
        schema = with_own_columns(schema, model.own_columns)
        for name, own in model.own_columns.items():
            levels = [level for part in model.components.values() for level in part.levels.get(name, [])]
            # Left to itself, the reader would take a lone F or N for a no.
            if own.kind == "number" or not all(map(str.isdecimal, levels)):
                types[name] = {"type": "number" if own.kind == "number" else "string"}
    return Schema(
        name="cars", fields=[field.model_copy(update=types.get(field.name)) for field in schema.fields]
    )


def request(
    sources: Sources | None,
    names: Sequence[str],
    settings: Iterable[tuple[str, Any]],
    models: Iterable[CprModel],
    recipe: CprRecipe,
    by: str | None = None,
) -> Request:
    """Read the cars. With neither a table nor names, they are Table 2's, or the one that the settings describe."""
    schema = cars_schema(models)
    values, notes = parsed_settings(settings, schema, recipe), []
    described = [name for name in CAR_COLUMNS if name in values]
    standard = sources is None and not names and not described
    if by is not None and sources is None:
        raise InputError("--by groups a table of cars by one of its columns. Name the table.")
    if sources is None and not names and described:
        if rest := [name for name in (*CAR_COLUMNS, "car_class") if name not in values]:
            notes.append(f"What the options leave out is as on a {_BASE}: {listing(rest)}.")
        named = pd.DataFrame([named_car(_BASE) | {"car": "as given"}])
    else:
        names = names or ([] if sources is not None else list(standard_cars()["car"]))
        named = pd.DataFrame([named_car(name) for name in names])
        if described and names:
            named["car"] += f" with other {listing(name for name in values if name in described)}"
    named.index = pd.MultiIndex.from_product([[""], range(1, len(named) + 1)], names=["file", "row"])
    if sources is None:
        return Request(
            _with_ages(named.assign(**values)), len(named), values, tuple(notes), standard=standard
        )
    sources = list(sources) if isinstance(sources, Iterator) else sources  # It may be read twice.
    table = read_records(sources, recipe, schema, as_given=True)
    rows = _every_row(table)
    # A setting mends the cells that it replaces. Positions are checked again, against the cars derailed as set.
    mended = table.problems["column"].isin(list(values))
    if "cars_derailed" in values:
        mended |= table.problems["reason"].astype(str).str.contains("cars derailed")
    table = replace(table, problems=table.problems[~mended])
    own, own_notes = file_columns(sources, table, rows.index, recipe)
    notes += [*table.notes, *_unused(table, by), *_assumed(rows, table.problems, values), *own_notes]
    filled = _filled(rows)
    cars = pd.concat([named, filled]) if len(named) else filled
    grouped = None if by is None else groups(by, table, filled, own, schema)
    return Request(_with_ages(cars.assign(**values)), len(named), values, tuple(notes), table, own, grouped)


def sorted_for(asked: Request, model: CprModel, recipe: CprRecipe, strict: bool) -> Sorted:
    """Set apart the table's cars that a model cannot score. A named car is refused, and so is a table with no other."""
    cars, notes = _with_typical(asked, model)
    for name in unscorable.needed_columns(model):
        if name not in cars and asked.table and name in asked.table.headings.values():
            raise InputError(f"{asked.table.name}: {name} is blank in every row. The model needs it.")
        if name not in cars or (asked.table and name not in asked.settings and _absent(name, asked, cars)):
            heading = model.own_columns[name].heading if name in model.own_columns else name
            hint = f"The model needs each car's {heading}. Give it with --set {name}=VALUE."
            raise InputError(asked.table.absent(name) if asked.table else hint)
    unread = asked.table.problems if asked.table else _NO_PROBLEMS
    full = with_features(completed(cars))
    problems = unscorable.faults(cars, full, unread, model, recipe)
    scored = ~cars.index.isin(pd.MultiIndex.from_frame(problems[["file", "row"]]))
    if not scored[: asked.named].all():
        raise InputError(f"{problems['column'][0]} {problems['reason'][0]}")
    if asked.table and (strict or not scored[asked.named :].any()):
        listed = (
            pd.concat([problems, unread]).drop_duplicates(["file", "row", "column"]) if strict else problems
        )
        replace(asked.table, frame=cars[asked.named :], problems=listed).settled(strict=True)
    if len(problems):
        notes.append(
            f"{(~scored).sum():,} of {counted(len(cars), 'car')} could not be scored, and the column problem says "
            f"why. The first: {_first(problems)}"
        )
    if len(idle := unread[~unscorable.matters(unread, model)]):
        notes.append(
            f"{counted(len(idle), 'cell')} with a fault that no CPR depends on. The first: {_first(idle)}"
        )
    return Sorted(cars, full, scored, problems, idle, (*notes, *idle_settings(asked.settings, model, cars)))


def given_cars(
    table: Sources | None,
    names: Sequence[str],
    options: Mapping[str, Any],
    model: CprModel,
    recipe: CprRecipe,
) -> tuple[pd.DataFrame, tuple[Origin, ...], list[str]]:
    """The named cars and then the table's, with `options` set on all; their files; and notes. All can be scored."""
    asked = request(table, names, options.items(), [model], recipe)
    found = sorted_for(asked, model, recipe, strict=True)
    return found.cars.reset_index(drop=True), asked.origins, [*asked.notes, *found.notes]


def _first(problems: pd.DataFrame) -> str:
    return "{file}, row {row}: {column} {reason}".format(**problems.iloc[0])


def _absent(name: str, asked: Request, cars: pd.DataFrame) -> bool:
    assert asked.table
    return name not in asked.table.headings.values() and cars[name][asked.named :].isna().all()


def _every_row(table: Table) -> pd.DataFrame:
    """The rows in the files' order, with what could be read of the invalid ones."""
    if not len(table.problems):
        return table.settled(strict=True).frame
    rows = pd.concat(
        [part for part in (table.frame, table.refused) if part is not None and len(part)] or [table.frame]
    )
    index = rows.index.append(pd.MultiIndex.from_frame(table.problems[["file", "row"]])).unique()
    files = pd.Index([origin.name for origin in table.origins]).get_indexer(index.get_level_values("file"))
    rows = rows.reindex(index[np.lexsort((index.get_level_values("row"), files))])
    return rows.loc[:, rows.notna().any() | rows.columns.isin(table.problems["column"])]


def _filled(frame: pd.DataFrame) -> pd.DataFrame:
    """Blanks filled from the named car, in the rows whose label is one."""
    if "car" not in frame or frame["car"].hasnans:
        numbered = pd.Series(
            [f"row {row}" for row in frame.index.get_level_values("row").tolist()], frame.index
        )
        if "car" not in frame:
            return frame.assign(car=numbered)
        frame = frame.assign(car=frame["car"].fillna(numbered))
    lacking = frame.reindex(columns=[*CAR_COLUMNS, "car_class"]).isna().any(axis=1)
    known = {}
    for label in frame.loc[lacking, "car"].unique()[:1000]:
        with contextlib.suppress(InputError):
            known[label] = named_car(label)
    if not known:
        return frame
    named = pd.DataFrame.from_dict(known, orient="index").reindex(frame["car"]).set_axis(frame.index)
    return frame.assign(
        **{name: frame[name].fillna(column) if name in frame else column for name, column in named.items()}
    )


def _with_ages(cars: pd.DataFrame) -> pd.DataFrame:
    """A car's age and its accident's year: as given, or else from the dates."""
    if not {"accident_date", "accident_year", "car_age"} & set(cars):
        return cars
    known = cars.reindex(columns=["accident_year", "year_built", "car_age"])
    year = known["accident_year"]
    year = year.fillna(pd.to_datetime(cars["accident_date"]).dt.year) if "accident_date" in cars else year
    ages = known["car_age"].fillna(year - known["year_built"])
    # With the date, these two would be worked out again.
    return cars.drop(columns="accident_date", errors="ignore").assign(accident_year=year, car_age=ages)


def _with_typical(asked: Request, model: CprModel) -> tuple[pd.DataFrame, list[str]]:
    """Table 2 is quoted for typical values of a model's own columns. Any car that is asked for must give them."""
    cars, notes = asked.cars, []
    for name, own in model.own_columns.items():
        if asked.standard and name not in asked.settings and own.typical is not None:
            cars = cars.assign(**{name: own.typical})
            shown = own.typical if isinstance(own.typical, str) else f"{own.typical:.5g}"
            notes.append(
                f"The standard cars' {own.heading} is taken as {shown}, as is typical. --set {name}=… changes it."
            )
    return factors_as_text(cars, model.own_columns), notes


def _unused(table: Table, by: str | None) -> list[str]:
    """The headings that may stand for a column which the cars lack, and which could move a CPR."""
    hints = [
        f"{heading} (is it {name}?)"
        for heading, name in table.guesses().items()
        if heading != by and name not in ("car", "accident_id") and not load_schema("extract").match(heading)
    ]
    return [f"{table.name}: columns not used: {listing(hints)}."] if hints else []


def _assumed(frame: pd.DataFrame, unread: pd.DataFrame, values: Mapping[str, Any]) -> list[str]:
    notes = [f"The option replaces the table's {name}." for name in values if name in frame]
    standard = {name: f"{value:g}" for name, value in average_accident().items()} | {"position": "the middle"}
    for name in (name for name in ACCIDENT_COLUMNS if name in frame and name not in values):
        faulty = unread[unread["column"].isin([name, "the row"])]
        blanks = frame.index[frame[name].isna()]
        if blank := int((~blanks.isin(pd.MultiIndex.from_frame(faulty[["file", "row"]]))).sum()):
            notes.append(f"{name} is blank in {counted(blank, 'row')}, and is taken as {standard[name]}.")
    return notes
