"""FRA Form 54 reports to the trains of a study, with every report accounted for."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from tankfit.cpr.records.fra_reports import read_reports
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import Exclusions, Table, check_recipe_columns
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.errors import InputError, counted, listing
from tankfit.results import concat


@dataclass(frozen=True)
class Study:
    """The trains that each model can use, indexed by (file, row).

    They have the schema's columns and `length`, `position`, `residual_length` and `vehicles_derailed`, all
    of which count locomotives.
    """

    table: Table
    trains: pd.DataFrame
    severity: pd.DataFrame
    releases: pd.DataFrame
    #: `exclusions`, `model_exclusions`, `impossible` and `problems`.
    accounts: dict[str, pd.DataFrame]
    notes: tuple[str, ...]


def derailed_columns() -> list[str]:
    """The columns that count vehicles derailed. Without their prefix they count those in the train."""
    return [name for name in load_schema("fra").by_name if name.startswith("derailed_")]


def check_columns(recipe: DerailmentRecipe, more: Sequence[str] = ()) -> None:
    """One recipe serves four kinds of file, so it may map the columns of any."""
    known = [
        name
        for schema in ("fra", "releases", "consist", "train_route")
        for name in load_schema(schema).by_name
    ]
    check_recipe_columns(recipe, [*known, *more])


def read_study(sources: Source | Sequence[Source], recipe: DerailmentRecipe, strict: bool = False) -> Study:
    """Read reports, apply the recipe's filters, and set aside counts that cannot be."""
    rules, derailed = recipe.reports, derailed_columns()
    railroads = (
        rules.class1
        if rules.railroads == "class1"
        else []
        if isinstance(rules.railroads, str)
        else rules.railroads
    )
    needed = ["first_car_position", "first_car_loaded", "train_speed", "primary_accident_cause_code"]
    needed += [each for name in derailed for each in (name.removeprefix("derailed_"), name)]
    table, kept, repeat_notes = read_reports(sources, recipe, rules, railroads, needed, strict)
    kept.frame = _with_totals(kept.frame)
    impossible: list[pd.DataFrame] = []

    def set_aside(rules: Exclusions, rows: pd.Series, reason: str, model: str) -> None:
        impossible.append(rules.frame.index[rows].to_frame(index=False).assign(model=model, reason=reason))
        rules.remove(rows, reason)

    kept.remove(~(kept.frame["length"] > 0), "train length unknown")
    kept.remove(~(kept.frame["position"] > 0), "position of the first car unknown or 0")
    set_aside(
        kept, kept.frame["residual_length"] < 1, "first car's position beyond the train's length", "all"
    )
    if not len(kept.frame):
        removed = (f"{count:,} for {reason}" for reason, count in kept.counts.items() if count)
        raise InputError(
            f"{table.name}: no train is left to fit. Left out: {listing(removed, separator='; ')}. "
            "Widen --years, --railroads or the recipe's [reports]."
        )

    severity, releases = Exclusions(table), Exclusions(table)
    for tally in (severity, releases):
        tally.frame, tally.counts = kept.frame, {}
    severity.remove(~(severity.frame["train_speed"] > 0), "speed unknown or 0")
    severity.remove(~(severity.frame["vehicles_derailed"] > 0), "vehicles derailed unknown or 0")
    excess = severity.frame["vehicles_derailed"] > severity.frame["residual_length"]
    set_aside(severity, excess, "more derailed than stood from the first car to the end", "severity")
    releases.remove(releases.frame[["derailed", "released"]].isna().any(axis=1), "hazmat counts unknown")
    excess = releases.frame["released"] > releases.frame["derailed"]
    set_aside(releases, excess, "more hazmat cars releasing than damaged", "releases")
    releases.remove(releases.frame["derailed"] == 0, "no hazmat car damaged")

    by_model = [severity.table().assign(model="severity"), releases.table().assign(model="releases")]
    accounts = {
        "exclusions": kept.table(),
        "model_exclusions": concat(by_model)[["model", "reason", "records"]],
        "impossible": concat(impossible),
        "problems": table.problems,
    }
    notes = (*table.notes, *_impossible_notes(accounts["impossible"], strict), *repeat_notes)
    return Study(table, kept.frame, severity.frame, releases.frame, accounts, notes)


def _with_totals(frame: pd.DataFrame) -> pd.DataFrame:
    derailed = derailed_columns()
    length = frame[[name.removeprefix("derailed_") for name in derailed]].to_numpy().sum(axis=1)
    return frame.assign(
        length=length,
        position=frame["first_car_position"],
        residual_length=length - frame["first_car_position"] + 1,
        vehicles_derailed=frame[derailed].to_numpy().sum(axis=1),
        derailed=frame["hazmat_cars_damaged"],
        released=frame["hazmat_released_cars"],
    )


def _impossible_notes(impossible: pd.DataFrame, strict: bool) -> list[str]:
    notes = [
        f"{rows['file'].iloc[0]}, row {rows['row'].iloc[0]}: {reason}. The impossible table lists "
        f"{counted(len(rows), 'such report')}, left out of "
        + ("every fit." if model == "all" else f"the {model} fit.")
        for (model, reason), rows in impossible.groupby(["model", "reason"], sort=False)
    ]
    if strict and notes:
        lines = [f"{row.file}, row {row.row}: {row.reason}." for row in impossible.head(10).itertuples()]
        remedy = (
            f"{counted(len(impossible), 'report')} in all. Correct them, or drop --strict to leave them out."
        )
        raise InputError("\n".join([*lines, remedy]))
    return notes
