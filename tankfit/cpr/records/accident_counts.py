"""Tank cars derailed and released, by accident: FRA's unit trains, or a user's own table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tankfit.cpr.recipe import CprRecipe, UnitTrains
from tankfit.cpr.records.extract import Sources
from tankfit.cpr.records.fra_reports import among, plain_numbers, read_reports
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import Exclusions, Table, check_recipe_columns, load_table
from tankfit.errors import InputError, counted, listing

COUNTS = ["train_speed", "cars_derailed", "derailed", "released"]
_CONSIST = ["loaded_freight_cars", "empty_freight_cars"]
_FRA_COUNTS = [
    *("train_speed", "hazmat_cars", "hazmat_cars_damaged", "hazmat_released_cars"),
    *_CONSIST,
    *(f"derailed_{name}" for name in _CONSIST),
]
_TRACKS = {"2": "yard", "3": "siding", "4": "industry"}


@dataclass(frozen=True)
class AccidentCounts:
    """`accidents` is indexed by (file, row). It has `COUNTS` and `year`, which may be unknown.

    FRA's have the reports' other columns too, and a user's may have `car`.
    """

    table: Table
    accidents: pd.DataFrame
    exclusions: pd.DataFrame
    notes: tuple[str, ...]
    from_fra: bool

    def without(self, rows: pd.Series, reason: str) -> "AccidentCounts":
        added = pd.DataFrame({"reason": [reason], "records": [int(rows.sum())]})
        exclusions = pd.concat([self.exclusions, added], ignore_index=True)
        return replace(self, accidents=self.accidents[~rows], exclusions=exclusions)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"exclusions": self.exclusions, "problems": self.table.problems}


def read_counts(sources: Sources, recipe: CprRecipe, from_fra: bool, strict: bool = False) -> AccidentCounts:
    """Read accidents, and account for every row that is left out."""
    known = [name for schema in ("counts", "fra", "fleet", "extract") for name in load_schema(schema).by_name]
    check_recipe_columns(recipe, known)
    table, kept, notes = (_unit_trains if from_fra else _own_counts)(sources, recipe, strict)
    if not len(kept.frame):
        removed = listing((f"{n:,} for {reason}" for reason, n in kept.counts.items() if n), 20, "; ")
        what, remedy = (
            ("unit train is found", "Give more years of reports, or widen the recipe's [unit_trains].")
            if from_fra
            else ("accident is usable", "Fill in those columns.")
        )
        raise InputError(f"{table.name}: no {what}. Left out: {removed}. {remedy}")
    return AccidentCounts(table, kept.frame, kept.table(), (*table.notes, *notes), from_fra)


def _own_counts(sources: Sources, recipe: CprRecipe, strict: bool) -> tuple[Table, Exclusions, list[str]]:
    table = load_table(sources, load_schema("counts"), recipe)
    if lacking := [name for name in COUNTS if name not in table.frame]:
        raise InputError("\n".join(map(table.absent, lacking)))
    table = table.settled(strict)
    _refuse_contradictions(table)
    kept = Exclusions(table)
    dated = kept.frame["accident_date"].dt.year if "accident_date" in kept.frame else np.nan
    kept.frame = kept.frame.assign(
        year=kept.frame.assign(dated=dated).reindex(columns=["dated", "year"]).bfill(axis=1)["dated"]
    )
    kept.remove(kept.frame["derailed"] == 0, "no tank car derailed")
    unknown = kept.frame[COUNTS].isna().any(axis=1) | (kept.frame["train_speed"] == 0)
    notes = _left_out(kept.frame[unknown], "a count or the speed is blank, or the speed is 0", strict)
    kept.remove(unknown, "a count or the speed unknown, or speed 0")
    return table, kept, notes


def _refuse_contradictions(table: Table) -> None:
    """One large accident can decide a verdict, so none is dropped for a slip that the user can mend."""
    table = replace(table, problems=table.problems[:0], refused=None)
    for fewer, more, remedy in (
        ("released", "derailed", "Correct one of them."),
        (
            "derailed",
            "cars_derailed",
            "derailed counts the tank cars, and cars_derailed the cars of every kind.",
        ),
    ):
        table = table.reject(
            table.frame[fewer] > table.frame[more],
            fewer,
            lambda row, a=fewer, b=more, do=remedy: f"is {row[a]:g}, more than the {row[b]:g} of {b}. {do}",  # type: ignore[misc]
        )
    if "accident_id" in table.frame:
        names = table.frame["accident_id"]
        table = table.reject(
            names.duplicated() & names.notna(),
            "accident_id",
            lambda row: (
                f"is {row['accident_id']} again. Give each accident one row, with its counts added up."
            ),
        )
    table.settled(strict=True)


def _left_out(rows: pd.DataFrame, fault: str, strict: bool) -> list[str]:
    if not len(rows):
        return []
    message = "{}, row {}: {}".format(*rows.index[0], fault)
    if strict:
        raise InputError(
            f"{message} ({counted(len(rows), 'such row')}). Correct it, or drop --strict to leave it out."
        )
    return [f"{message}. {counted(len(rows), 'such accident')} left out: correct the row to have it count."]


def _unit_trains(sources: Sources, recipe: CprRecipe, strict: bool) -> tuple[Table, Exclusions, list[str]]:
    rules = recipe.unit_trains
    table, kept, notes = read_reports(sources, recipe, rules, rules.railroads, _FRA_COUNTS, strict)
    kept.frame = _with_counts(kept.frame)
    kept.remove(~(kept.frame["train_speed"] > 0), "speed unknown or 0")
    kept.remove(kept.frame[_FRA_COUNTS].isna().any(axis=1), "a count of cars unknown")
    kept.remove(kept.frame["derailed"] == 0, "no hazmat car damaged or derailed")
    for reason, rows in _not_unit_trains(kept.frame, rules).items():
        kept.remove(rows[kept.frame.index], reason)
    excess = kept.frame["released"] > kept.frame["derailed"]
    notes += _left_out(kept.frame[excess], "more hazmat cars released than were damaged or derailed", strict)
    kept.remove(excess, "more hazmat cars releasing than damaged")
    kept.remove(_same_train(kept.frame), "another report of the same train in the same accident")
    # Copies within a file are gone now, so the warning that they count twice no longer holds.
    return table, kept, [note for note in notes if not note.startswith("The same railroad")]


def _with_counts(reports: pd.DataFrame) -> pd.DataFrame:
    freight = reports[[f"derailed_{name}" for name in _CONSIST]].sum(axis=1)
    tracks = [among(reports["track_type_code"], [code]) for code in _TRACKS]
    return reports.assign(
        derailed=reports["hazmat_cars_damaged"],
        released=reports["hazmat_released_cars"],
        cars_derailed=np.maximum(freight, reports["hazmat_cars_damaged"]),
        track_type=np.select(tracks, list(_TRACKS.values()), "main"),
        accident_type=np.where(among(reports["accident_type_code"], ["01"]), "derailment", "collision"),
    )


def _not_unit_trains(reports: pd.DataFrame, rules: UnitTrains) -> dict[str, pd.Series]:
    hazmat, slack = reports["hazmat_cars"], 1e-9
    return {
        f"under {rules.least_hazmat_cars} hazmat cars": hazmat < rules.least_hazmat_cars,
        f"hazmat cars under {100 * rules.least_hazmat_share:g}% of the freight cars": (
            hazmat + slack < rules.least_hazmat_share * reports[_CONSIST].sum(axis=1)
        ),
        f"loaded cars under {100 * rules.least_loaded_share:g}% of the hazmat cars": (
            reports["loaded_freight_cars"] + slack < rules.least_loaded_share * hazmat
        ),
    }


def _same_train(reports: pd.DataFrame) -> pd.Series:
    """Reports with an earlier one's counts and its key: the report's own, or the accident's."""
    again = pd.Series(False, reports.index)
    for railroad, number in (
        ("reporting_railroad_code", "accident_number"),
        ("maintenance_railroad_code", "maintenance_accident_number"),
    ):
        keys = reports[[railroad, "year", "accident_month", *_FRA_COUNTS]].assign(
            number=plain_numbers(reports[number])
        )
        again |= keys.duplicated() & keys[[railroad, "number"]].notna().all(axis=1)
    return again
