"""A TCAD extract: read and check its rows, and give each component its complete records."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.features import COMPONENTS, source_columns
from tankfit.cpr.model.own_columns import OwnColumn, factors_as_text, with_own_columns
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.kinds import refuse_other_kinds
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import Schema, load_schema
from tankfit.data.tables.table import Table, check_recipe_columns, load_table
from tankfit.errors import InputError, listing
from tankfit.regression.records import cluster_codes

Sources: TypeAlias = Source | Sequence[Source]
_LOSSES = [f"{name}_loss" for name in COMPONENTS]


@dataclass(frozen=True)
class Extract:
    """The records that meet the inclusion rules, with their derived variables."""

    table: Table
    records: pd.DataFrame
    exclusions: pd.DataFrame
    notes: tuple[str, ...]
    #: The `outcome_classes`, once the table's cells are gone.
    _classes: pd.Series | None = None

    @cached_property
    def accidents(self) -> np.ndarray:
        """The records' `accident_codes`."""
        return accident_codes(self.records)

    @cached_property
    def outcome_classes(self) -> pd.Series:
        """For each record, 0 if its accident had no release, 1 if only other cars released, and 2 if it did.

        Cars that the inclusion rules removed count for the accident.
        """
        if self._classes is not None:
            return self._classes.reindex(self.records.index)
        frame = self.table.frame
        released = (frame.reindex(columns=_LOSSES) == 1).any(axis=1).to_numpy()
        accidents = accident_codes(frame)
        classes = (np.bincount(accidents, released)[accidents] > 0).astype(np.int8) + released
        return pd.Series(classes, frame.index).reindex(self.records.index)

    def lightened(self, unused: Collection[str] = ()) -> "Extract":
        """Without the table's cells, which the records repeat, and without the records' `unused` columns."""
        table = replace(self.table, frame=self.table.frame.iloc[:0].copy())
        # Without a copy, the columns that are left could keep the others' memory in use.
        records = self.records.drop(columns=list(unused), errors="ignore").copy()
        return replace(self, table=table, records=records, _classes=self.outcome_classes)

    def lacks(self, variables: Iterable[str]) -> list[str]:
        """The columns behind some variables that the extract does not have."""
        return [column for column in source_columns(variables) if column not in self.records]

    def require(self, variables: Iterable[str]) -> None:
        if lacking := self.lacks(variables):
            raise InputError(
                "\n".join([*map(self.table.absent, lacking), "`tankfit check` lists all that is amiss."])
            )

    def require_records(self) -> None:
        if not len(self.records):
            removed = self.exclusions.query("records > 0").itertuples()
            reasons = listing((f"{row.reason}: {row.records:,}" for row in removed), 6, "; ")
            raise InputError(
                f"The inclusion rules leave no record of {self.table.name} ({reasons}). See the recipe's [include]."
            )

    def eligible(self, component: str) -> pd.DataFrame:
        """The cars that have the component."""
        return self.records[self._have(component)] if component == "bottom" else self.records

    def _have(self, component: str) -> np.ndarray:
        if component == "bottom":
            return (self.records["bottom_fittings"] == 1).to_numpy()
        return np.ones(len(self.records), bool)

    def complete(self, component: str, variables: Iterable[str]) -> pd.DataFrame:
        """The cars that have the component, and whose outcome and `variables` are all known."""
        return self.records.take(self.complete_places(component, variables))

    def complete_places(self, component: str, variables: Iterable[str] = ()) -> np.ndarray:
        """Where the `complete` records are among all."""
        known = [self.records[name].notna().to_numpy() for name in (f"{component}_loss", *variables)]
        return np.flatnonzero(self._have(component) & np.all(known, axis=0))

    def accounting(self, component: str, variables: Iterable[str]) -> pd.DataFrame:
        """Why included records are not in a component's fit, each under its first reason."""
        left = self._have(component)
        counts = {"no bottom fittings, or unknown": int((~left).sum())}
        for name in (f"{component}_loss", *variables):
            unknown = left & self.records[name].isna().to_numpy()
            counts[f"unknown {name}"], left = int(unknown.sum()), left & ~unknown
        rows = [(reason, count) for reason, count in counts.items() if count] + [("used", int(left.sum()))]
        return pd.DataFrame(rows, columns=["reason", "records"])

    def recoded(self, changed: pd.DataFrame) -> "Extract":
        """With the categories that some of its records have been given. The others' become unknown."""
        categories = [
            name for name in changed if terms.predictors().get(str(name), changed[name].dtype == object)
        ]
        return replace(self, records=self.records.assign(**changed[categories]))

    def without(self, rows: pd.Series, reason: str) -> "Extract":
        added = pd.DataFrame({"reason": [reason], "records": [int(rows.sum())], "applied": [True]})
        return replace(
            self,
            records=self.records[~rows],
            exclusions=pd.concat([self.exclusions, added], ignore_index=True),
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"exclusions": self.exclusions, "problems": self.table.problems}


def outcome_columns(components: Iterable[str]) -> list[str]:
    names = list(components)
    return [f"{name}_loss" for name in names] + (["bottom_fittings"] if "bottom" in names else [])


def read_records(
    sources: Sources,
    recipe: CprRecipe,
    schema: Schema | None = None,
    own_columns: Mapping[str, OwnColumn] = {},
    as_given: bool = False,
) -> Table:
    """Read cars in accidents, and refuse the rows whose columns contradict one another."""
    schema = with_own_columns(schema or load_schema("extract"), own_columns)
    own = [text for name, column in recipe.own_columns.items() for text in (name, column.heading)]
    check_recipe_columns(recipe, [*schema.by_name, *load_schema("extract").by_name, *own])
    table = load_table(sources, schema, recipe, as_given)
    if schema.name == "extract":
        refuse_other_kinds(table.name, table.headings, recipe)
    table = _with_own_values(table, own_columns)
    for needs, wrong, reason in _CONTRADICTIONS:
        if set(needs) <= set(table.frame):
            table = table.reject(wrong, needs[0], reason)
    # A column that is blank throughout, as in a template, is one that the extract lacks.
    frame = table.frame
    blank = [name for name in frame.columns[frame.head(100).isna().all()] if frame[name].isna().all()]
    return replace(table, frame=frame.drop(columns=blank)) if len(frame) else table


def _with_own_values(table: Table, columns: Mapping[str, OwnColumn]) -> Table:
    for name, own in columns.items():
        if own.kind == "number" and name in table.frame and table.frame[name].dtype.kind != "f":
            numbers = pd.to_numeric(table.frame[name], errors="coerce")
            wrong = numbers.isna() & table.frame[name].notna()
            table = table.reject(wrong, name, "is text, and the model takes it as a number. Correct it.")
            table = replace(table, frame=table.frame.assign(**{name: numbers[~wrong].astype(float)}))
    return replace(table, frame=factors_as_text(table.frame, columns)) if columns else table


_CONTRADICTIONS = [
    (
        ("position", "cars_derailed"),
        lambda cars: cars["position"] > cars["cars_derailed"],
        lambda car: (
            f"is {car['position']:g}, beyond the {car['cars_derailed']:g} cars derailed. It counts "
            "within the derailed string, not the train."
        ),
    ),
    (
        ("bottom_loss", "bottom_fittings"),
        lambda cars: (cars["bottom_loss"] == 1) & (cars["bottom_fittings"] == 0),
        lambda car: "is yes, but the car has no bottom_fittings. Correct one of them.",
    ),
    (
        ("year_built", "accident_date"),
        lambda cars: cars["year_built"] > cars["accident_date"].dt.year,
        lambda car: f"is {car['year_built']:g}, after the accident. Correct it or accident_date.",
    ),
    (
        ("gallons_lost", "capacity"),
        lambda cars: cars["gallons_lost"] > 1.05 * cars["capacity"],
        lambda car: (
            f"is {car['gallons_lost']:g}, more than the capacity of {car['capacity']:g}. Correct one of them."
        ),
    ),
]


def accident_codes(records: pd.DataFrame) -> np.ndarray:
    """A number from 0 for each accident, in the order of their identifiers. A record with none stands alone."""
    if "accident_id" not in records:
        return np.arange(len(records))
    return cluster_codes(records["accident_id"])


def by_component(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """Each note once, after the components that it concerns."""
    concerned: dict[str, list[str]] = {}
    for component, own in notes.items():
        for note in dict.fromkeys(own):
            concerned.setdefault(note, []).append(component)
    return [f"{listing(components).capitalize()}: {note}" for note, components in concerned.items()]
