"""A TCAD extract: read it, apply the inclusion rules, and give each component its complete records."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from tankfit.cpr import terms
from tankfit.cpr.features import source_columns, with_features
from tankfit.cpr.model import published_lading_groups
from tankfit.cpr.recipe import CprRecipe, Inclusion
from tankfit.cpr.records.kinds import refuse_other_kinds
from tankfit.data.reader import Source
from tankfit.data.schema import Schema, load_schema
from tankfit.data.table import Exclusions, Table, check_recipe_columns, load_table
from tankfit.errors import InputError, counted, listing
from tankfit.regression.records import cluster_codes

Sources: TypeAlias = Source | Sequence[Source]


@dataclass(frozen=True)
class Extract:
    """The records that meet the inclusion rules, with their derived variables."""

    table: Table
    records: pd.DataFrame
    exclusions: pd.DataFrame
    notes: tuple[str, ...]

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
        return self.records[self.records["bottom_fittings"] == 1] if component == "bottom" else self.records

    def complete(self, component: str, variables: Iterable[str]) -> pd.DataFrame:
        """The cars that have the component, and whose outcome and `variables` are all known."""
        return self.eligible(component).dropna(subset=[f"{component}_loss", *variables])

    def accounting(self, component: str, variables: Iterable[str]) -> pd.DataFrame:
        """Why included records are not in a component's fit, each under its first reason."""
        left = self.eligible(component)
        counts = {"no bottom fittings, or unknown": len(self.records) - len(left)}
        for name in (f"{component}_loss", *variables):
            counts[f"unknown {name}"] = int(left[name].isna().sum())
            left = left[left[name].notna()] if counts[f"unknown {name}"] else left
        rows = [(reason, count) for reason, count in counts.items() if count] + [("used", len(left))]
        return pd.DataFrame(rows, columns=["reason", "records"])

    def recoded(self, changed: pd.DataFrame) -> "Extract":
        """With the categories that some of its records have been given. The others' become unknown."""
        categories = [name for name in changed if terms.predictors().get(str(name))]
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


def read_records(sources: Sources, recipe: CprRecipe, schema: Schema | None = None) -> Table:
    """Read cars in accidents, and refuse the rows whose columns contradict one another."""
    schema = schema or load_schema("extract")
    check_recipe_columns(recipe, [*schema.by_name, *load_schema("extract").by_name])
    table = load_table(sources, schema, recipe)
    if schema.name == "extract":
        refuse_other_kinds(table.name, table.headings, recipe)
    for needs, wrong, reason in _CONTRADICTIONS:
        if set(needs) <= set(table.frame):
            table = table.reject(wrong, needs[0], reason)
    # A column that is blank throughout, as in a template, is one that the extract lacks.
    return replace(table, frame=table.frame.dropna(axis=1, how="all")) if len(table.frame) else table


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


def load_extract(sources: Sources, recipe: CprRecipe, strict: bool = False) -> Extract:
    """Read an extract and keep the records that the recipe includes."""
    return included(read_records(sources, recipe).settled(strict), recipe)


def included(table: Table, recipe: CprRecipe) -> Extract:
    """Apply the inclusion rules in order, counting what each removes."""
    tally = Exclusions(table)
    unapplied = {}
    for column, reason, breaks in _rules(recipe.include):
        if column not in tally.frame:
            tally.counts[skipped := f"{reason}: not applied, no column {column}"] = 0
            unapplied[skipped] = column
            continue
        known = tally.frame[column].notna()
        tally.remove(breaks(tally.frame[column]) & known, reason)
        if recipe.include.unknown == "remove" and not column.endswith("_steel") and not known.all():
            tally.remove(tally.frame[column].isna(), f"unknown {column}")
    notes = [*table.notes, *_repeats(tally.frame), *_rare_ladings(tally.frame)]
    if unapplied:
        notes.append(f"Inclusion rules not applied, for want of a column: {listing(unapplied.values())}.")
    records, position_notes = _featured(tally.frame, recipe.include)
    exclusions = tally.table().assign(applied=lambda rows: ~rows["reason"].isin(unapplied))
    return Extract(table, records, exclusions, (*notes, *position_notes))


def _rules(rules: Inclusion) -> Iterator[tuple[str, str, Callable[[pd.Series], pd.Series]]]:
    """Each rule's column, its reason, and which values break it."""
    first, last = rules.first_year, rules.last_year
    when = f"before {first}" if last >= 2100 else f"outside {first}–{last}"
    yield "accident_date", f"accident {when}", lambda dates: ~dates.dt.year.between(first, last)
    yield "year_built", f"built before {rules.built_from}", lambda years: years < rules.built_from
    for name in rules.must_be_yes:
        yield name, f"{name} is no", lambda flags: flags == 0
    yield "car_class", f"class not {listing(rules.classes)}", lambda classes: ~classes.isin(rules.classes)
    for name in ("shell_steel", "head_steel"):
        yield name, f"{name} not {listing(rules.steels)}", lambda steels: ~steels.isin(rules.steels)
    least = rules.least_truck_capacity
    yield "truck_capacity", f"truck capacity under {least:g} tons", lambda tons: tons < least
    yield "axles", f"axles not {listing(rules.axles)}", lambda axles: ~axles.isin(rules.axles)
    for name in rules.must_be_no:
        yield name, f"{name} is yes", lambda flags: flags == 1


def keeps_fire(exclusions: pd.DataFrame) -> bool:
    """Whether releases by fire were left in: the recipe does not remove them, or the extract has no fire_only."""
    return not (exclusions["reason"] == "fire_only is yes").any()


def _repeats(frame: pd.DataFrame) -> list[str]:
    if not {"accident_id", "position"} <= set(frame):
        return []
    repeated = frame.duplicated(["accident_id", "position"]) & frame[["accident_id", "position"]].notna().all(
        axis=1
    )
    if not repeated.any():
        return []
    file, row = frame.index[repeated][0]
    return [
        f"{counted(int(repeated.sum()), 'record')} repeat an earlier one's accident_id and position (first: {file}, "
        f"row {row}). They are kept; delete them if they are the same cars."
    ]


def _rare_ladings(frame: pd.DataFrame) -> list[str]:
    """Any text is a lading group, so a slip of the keyboard would get a coefficient of its own."""
    counts = frame["lading_group"].value_counts() if "lading_group" in frame else pd.Series()
    rare = counts[(counts <= min(5, len(frame) / 200)) & ~counts.index.isin(published_lading_groups())]
    note = f"Lading groups with very few records: {listing(sorted(rare.index))}. Map any slip in [codes]."
    return [note] if len(rare) else []


def _featured(frame: pd.DataFrame, rules: Inclusion) -> tuple[pd.DataFrame, list[str]]:
    records = with_features(frame)
    if "cars_derailed" not in records:
        return records, []
    unplaced = records.get("position", pd.Series(np.nan, records.index)).isna() & (
        records["cars_derailed"] > 1
    )
    if rules.unknown_position == "leave_out":
        return records.assign(impact_opportunity=records["impact_opportunity"].mask(unplaced)), []
    note = (
        f"position is unknown for {counted(int(unplaced.sum()), 'record')}: EIS is half the speed, as in TWP-17, and "
        "IOF is its mean over the derailed string."
    )
    return records, [note] if unplaced.any() else []


def accident_codes(records: pd.DataFrame) -> np.ndarray:
    """A number from 0 for each accident, in the order of their identifiers. A record with none stands alone."""
    if "accident_id" not in records:
        return np.arange(len(records))
    return cluster_codes(records["accident_id"])


def year_span(records: pd.DataFrame) -> list[tuple[int, int]]:
    """The first and last accident year, as a model records them; empty if they are unknown."""
    years = records.get("accident_year", pd.Series(dtype=float)).dropna()
    return [(int(years.min()), int(years.max()))] if len(years) else []


def joined_years(prior: Sequence[tuple[int, int]], added: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """A prior's spans of years with more. If its own are unknown, they stay so."""
    years: list[tuple[int, int]] = []
    for first, last in sorted([*prior, *added]) if prior else []:
        if years and first <= years[-1][1] + 1:
            first, last = years[-1][0], max(last, years.pop()[1])
        years.append((int(first), int(last)))
    return years


def within_years(records: pd.DataFrame, spans: Iterable[tuple[int, int]]) -> pd.Series:
    years = records.get("accident_year", pd.Series(np.nan, records.index))
    return years.isin([year for first, last in spans for year in range(first, last + 1)])


def years_text(spans: Iterable[tuple[int, int]]) -> str:
    return ", ".join(str(first) if first == last else f"{first}–{last}" for first, last in spans)


def by_component(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """Each note once, after the components that it concerns."""
    concerned: dict[str, list[str]] = {}
    for component, own in notes.items():
        for note in dict.fromkeys(own):
            concerned.setdefault(note, []).append(component)
    return [f"{listing(components).capitalize()}: {note}" for note, components in concerned.items()]
