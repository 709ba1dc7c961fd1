"""FRA's Form 54 files to reports that pass some filters, each counted once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tankfit.cpr.recipe import ReportFilters
from tankfit.data.cells import key
from tankfit.data.recipes import Recipe
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import Schema, load_schema
from tankfit.data.tables.table import Exclusions, Table, load_table
from tankfit.errors import InputError, counted, listing

_REPORT_KEY = ["reporting_railroad_code", "accident_number", "year", "accident_month"]
#: FRA's records begin in 1975, so a two-digit year below that is in this century.
_FIRST_YEAR = 75


def read_reports(
    sources: Source | Sequence[Source],
    recipe: Recipe,
    rules: ReportFilters,
    railroads: Sequence[str],
    needed: Sequence[str],
    strict: bool,
) -> tuple[Table, Exclusions, list[str]]:
    """The files' table, the reports kept, and notes on repeated ones. No `railroads` means all of them.

    The reports kept have every column of the schema, with `year` in four digits.
    """
    # A slip in a count that a study does not use must not cost it the report.
    fields = [
        field for field in load_schema("fra").fields if field.name != "hazmat_cars" or field.name in needed
    ]
    table = load_table(sources, Schema(name="fra", fields=fields), recipe).settled(strict)
    filters = {
        "accident_type_code": rules.accident_types,
        "equipment_type_code": rules.equipment_types,
        "track_type_code": rules.track_types,
        "joint_cd": rules.without_joint_codes,
        "reporting_railroad_code": railroads,
        "year": rules.years,
    }
    _require_columns(table, [*(name for name, used in filters.items() if used), *needed])
    kept = Exclusions(table)
    _filter(kept, rules, railroads)
    kept.frame = kept.frame.reindex(columns=list(load_schema("fra").by_name))
    kept.frame = kept.frame.assign(year=_years(kept.frame))
    return table, kept, _drop_repeats(kept)


def _require_columns(table: Table, needed: Sequence[str]) -> None:
    """A file without a needed column would otherwise lose all its rows to a filter."""
    files = np.array(table.frame.index.levels[0])
    file = table.frame.index.codes[0]
    firsts = np.flatnonzero(np.diff(file, prepend=-1))
    for name in needed:
        column = _years(table.frame) if name == "year" else table.frame.get(name)
        known = np.zeros(len(file), bool) if column is None else pd.notna(column.to_numpy())
        if len(lacking := files[file[firsts][~np.logical_or.reduceat(known, firsts)]]):
            raise InputError(
                f"{listing(lacking, 3)}: column {_described(name)} is absent or blank. Give FRA's "
                f'Form 54 file with all its columns, or add {name} = "its heading" to the recipe\'s [columns].'
            )


def _described(column: str) -> str:
    names = load_schema("fra").by_name[column].aliases or ["YEAR4", "Year", "Report Year"]
    return f"{column} ({' or '.join(names)})"


def _years(frame: pd.DataFrame) -> pd.Series:
    given = frame.reindex(columns=["year4", "year", "accident_year"])
    year = given["year4"].fillna(given["year"])
    if year.isna().any():
        year = year.fillna(pd.to_numeric(given["accident_year"], errors="coerce"))
    return year + np.select([year < _FIRST_YEAR, year < 100], [2000, 1900], 0)


def among(column: pd.Series, codes: Sequence[str]) -> np.ndarray:
    """Which cells hold one of the codes, whatever their case or zero padding."""
    places, distinct = pd.factorize(column.to_numpy())
    wanted = set(map(key, codes))
    return np.array([*(key(cell) in wanted for cell in distinct), False])[places]


def _filter(kept: Exclusions, rules: ReportFilters, railroads: Sequence[str]) -> None:
    """Each report counts under the first rule that it fails. The table is cut once, which is quicker."""
    frame, failed = kept.frame, {}
    if rules.years:
        failed["year not in {}–{}".format(*rules.years)] = ~_years(frame).between(*rules.years).to_numpy()
    for column, codes, what in [
        ("accident_type_code", rules.accident_types, "accident type"),
        ("equipment_type_code", rules.equipment_types, "equipment type"),
        ("track_type_code", rules.track_types, "track type"),
        ("reporting_railroad_code", railroads, "railroad"),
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


def plain_numbers(numbers: pd.Series) -> pd.Series:
    """Accident numbers without their leading zeros, which Excel drops."""
    return numbers.map(lambda number: str(number).lstrip("0").upper(), na_action="ignore")


def _drop_repeats(kept: Exclusions) -> list[str]:
    """Leave out reports that an earlier file has. Warn of those that one file seems to have twice, or with no key."""
    frame = kept.frame
    keys = frame[[*_REPORT_KEY, "joint_cd"]].assign(accident_number=plain_numbers(frame["accident_number"]))
    in_parts = keys[_REPORT_KEY].notna().all(axis=1)
    keys["whole"] = frame["report_key"].mask(in_parts)
    complete = (in_parts | keys["whole"].notna()).to_numpy()
    reports = keys.groupby(list(keys), sort=False, dropna=False).ngroup()
    _, firsts, which = np.unique(reports, return_index=True, return_inverse=True)
    file, first = frame.index.codes[0], firsts[which]
    # Each train of an accident has a row under the same number, but only one is the primary report, code 1.
    elsewhere = complete & (file != file[first])
    twice = complete & ~elsewhere & (first != np.arange(len(first))) & among(keys["joint_cd"], ["1"])
    kept.remove(elsewhere, "report already read from an earlier file")
    notes = []
    if len(again := frame.index[twice]):
        notes.append(
            f"The same railroad, accident number and month recur in {counted(len(again), 'primary report')}, first "
            "at {}, row {}. They count twice: delete them if they are copies.".format(*again[0])
        )
    if len(keyless := keys[~complete]):
        lacking = listing(_described(name) for name in _REPORT_KEY if keyless[name].isna().any())
        notes.append(
            f"No key identifies {counted(len(keyless), 'report')}, first at {keyless.index[0][0]}, row "
            f"{keyless.index[0][1]}, so any that is given twice counts twice. Add {lacking}, or map its heading "
            "in the recipe's [columns]."
        )
    return notes
