"""FRA Form 54 reports to the trains of a study, with every report accounted for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit.data.cells import key
from tankfit.data.reader import Source
from tankfit.data.schema import load_schema
from tankfit.data.table import Exclusions, Table, check_recipe_columns, load_table
from tankfit.derailment.recipe import DerailmentRecipe, Reports
from tankfit.errors import InputError, counted, listing
from tankfit.results import concat

_REPORT_KEY = ["reporting_railroad_code", "accident_number", "year", "accident_month", "joint_cd"]
#: FRA's records begin in 1975, so a two-digit year below that is in this century.
_FIRST_YEAR = 75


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
    """One recipe serves three kinds of file, so it may map the columns of any."""
    known = [name for schema in ("fra", "releases", "consist") for name in load_schema(schema).by_name]
    check_recipe_columns(recipe, [*known, *more])


def read_study(sources: Source | Sequence[Source], recipe: DerailmentRecipe, strict: bool = False) -> Study:
    """Read reports, apply the recipe's filters, and set aside counts that cannot be."""
    table = load_table(sources, load_schema("fra"), recipe).settled(strict)
    _require_columns(table, recipe.reports)
    kept = Exclusions(table)
    _filter(kept, recipe.reports)
    kept.frame = _with_totals(kept.frame)
    repeat_notes = _drop_repeats(kept)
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
    for rules in (severity, releases):
        rules.frame, rules.counts = kept.frame, {}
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


def _require_columns(table: Table, rules: Reports) -> None:
    """A file without a needed column would otherwise lose all its rows to a filter."""
    needed = {
        "accident_type_code": rules.accident_types,
        "equipment_type_code": rules.equipment_types,
        "track_type_code": rules.track_types,
        "joint_cd": rules.without_joint_codes,
        "reporting_railroad_code": rules.railroads != "all",
        "year": rules.years,
    }
    counts = [each for name in derailed_columns() for each in (name.removeprefix("derailed_"), name)]
    always = ["first_car_position", "first_car_loaded", "train_speed", "primary_accident_cause_code", *counts]
    files = np.array(table.frame.index.levels[0])
    file = table.frame.index.codes[0]
    firsts = np.flatnonzero(np.diff(file, prepend=-1))
    for name in [*(name for name, used in needed.items() if used), *always]:
        column = _years(table.frame) if name == "year" else table.frame.get(name)
        known = np.zeros(len(file), bool) if column is None else pd.notna(column.to_numpy())
        if len(lacking := files[file[firsts][~np.logical_or.reduceat(known, firsts)]]):
            names = load_schema("fra").by_name[name].aliases or ["YEAR4", "Year"]
            raise InputError(
                f"{listing(lacking, 3)}: column {name} ({' or '.join(names)}) is absent or blank. Give FRA's "
                f'Form 54 file with all its columns, or add {name} = "its heading" to the recipe\'s [columns].'
            )


def _years(frame: pd.DataFrame) -> pd.Series:
    given = frame.reindex(columns=["year4", "year"])
    year = given["year4"].fillna(given["year"])
    return year + np.select([year < _FIRST_YEAR, year < 100], [2000, 1900], 0)


def _with_totals(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.reindex(columns=list(load_schema("fra").by_name))
    derailed = derailed_columns()
    length = frame[[name.removeprefix("derailed_") for name in derailed]].to_numpy().sum(axis=1)
    return frame.assign(
        year=_years(frame),
        length=length,
        position=frame["first_car_position"],
        residual_length=length - frame["first_car_position"] + 1,
        vehicles_derailed=frame[derailed].to_numpy().sum(axis=1),
        derailed=frame["hazmat_cars_damaged"],
        released=frame["hazmat_released_cars"],
    )


def among(column: pd.Series, codes: Sequence[str]) -> np.ndarray:
    """Which cells hold one of the codes, whatever their case or zero padding."""
    places, distinct = pd.factorize(column.to_numpy())
    wanted = set(map(key, codes))
    return np.array([*(key(cell) in wanted for cell in distinct), False])[places]


def _filter(kept: Exclusions, rules: Reports) -> None:
    """Each report counts under the first rule that it fails. The table is cut once, which is quicker."""
    frame, failed = kept.frame, {}
    if rules.years:
        failed["year not in {}–{}".format(*rules.years)] = ~_years(frame).between(*rules.years).to_numpy()
    named = rules.railroads if isinstance(rules.railroads, list) else []
    for column, codes, what in [
        ("accident_type_code", rules.accident_types, "accident type"),
        ("equipment_type_code", rules.equipment_types, "equipment type"),
        ("track_type_code", rules.track_types, "track type"),
        ("reporting_railroad_code", rules.class1 if rules.railroads == "class1" else named, "railroad"),
    ]:
        if codes:
            failed[f"{what} not {listing(codes, 20)}"] = ~among(frame[column], codes)
    if codes := rules.without_joint_codes:
        failed[f"joint report, code {listing(codes)}"] = among(frame["joint_cd"], codes)
    left = np.ones(len(frame), bool)
    for reason, rows in failed.items():
        kept.counts[reason] = int(np.sum(rows & left))
        left &= ~rows
    kept.frame = frame[left]


def _drop_repeats(kept: Exclusions) -> list[str]:
    """Leave out reports that an earlier file has, and warn of those that one file seems to have twice."""
    # Excel drops an accident number's leading zeros.
    numbers = [str(number).lstrip("0").upper() for number in kept.frame["accident_number"].tolist()]
    keys = kept.frame[_REPORT_KEY]
    complete = keys.notna().all(axis=1).to_numpy()
    reports = keys.assign(accident_number=numbers).groupby(_REPORT_KEY, sort=False, dropna=False).ngroup()
    _, firsts, which = np.unique(reports, return_index=True, return_inverse=True)
    file, first = kept.frame.index.codes[0], firsts[which]
    # Each train of an accident has a row under the same number, but only one is the primary report, code 1.
    elsewhere = complete & (file != file[first])
    twice = complete & ~elsewhere & (first != np.arange(len(first))) & among(keys["joint_cd"], ["1"])
    again = kept.frame.index[twice]
    kept.remove(elsewhere, "report already read from an earlier file")
    if not len(again):
        return []
    return [
        f"The same railroad, accident number and month recur in {counted(len(again), 'primary report')}, first "
        "at {}, row {}. They count twice: delete them if they are copies.".format(*again[0])
    ]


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
