"""Files to one checked table: match headings to a schema, parse, and account for every row refused."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from operator import attrgetter

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.recipes import Recipe
from tankfit.data.tables.columns import parse_column
from tankfit.data.tables.headings import column_guesses
from tankfit.data.tables.reader import SYNTHETIC_HEADINGS, RawTable, Source, read_tables
from tankfit.data.tables.schema import Field, Schema, split_unit
from tankfit.errors import InputError, counted, listing, suggestion
from tankfit.results import Origin, concat

_PROBLEM_COLUMNS = ["file", "row", "column", "value", "reason"]


@dataclass(frozen=True)
class Table:
    """Checked rows under the schema's column names.

    `frame` is indexed by (file, row) and holds the valid rows only. Numbers are floats, yes/no is
    1.0/0.0, and unknown is NaN. A column that the files lack is absent.
    """

    frame: pd.DataFrame
    problems: pd.DataFrame
    origins: tuple[Origin, ...]
    #: Each heading of the files, with the schema's name for it, or None if it was not used.
    headings: dict[str, str | None]
    notes: tuple[str, ...] = ()
    #: What could be read of the rows in `problems`, so that their other faults are found in the same pass.
    refused: pd.DataFrame | None = None

    #: The likeliest absent column for each unused heading that has one.
    guesses: Callable[[], dict[str, str]] = dict
    #: The yes/no columns with blanks and never a no, in which a blank may well mean no.
    yes_or_blank: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return listing((origin.name for origin in self.origins), 3)

    @property
    def unused(self) -> list[str]:
        """The headings that matched no column."""
        return [
            heading
            for heading, name in self.headings.items()
            if not name and heading.lower() not in SYNTHETIC_HEADINGS
        ]

    @property
    def invalid(self) -> int:
        """How many rows were refused."""
        return len(self.problems.drop_duplicates(["file", "row"]))

    def reject(
        self,
        rows: pd.Series | np.ndarray | Callable[[pd.DataFrame], pd.Series],
        column: str,
        reason: str | Callable[[pd.Series], str],
    ) -> "Table":
        """Move rows to `problems`. `reason` completes "COLUMN …", and may be made from the row.

        If `rows` is a function of a frame, it is asked about the rows already refused too.
        """
        wrong = rows(self.frame) if callable(rows) else rows
        bad = refused = self.frame[wrong]
        if self.refused is not None:
            refused = pd.concat([self.refused, bad]) if len(bad) else self.refused
            bad = refused[rows(refused)] if callable(rows) else bad
        if not len(bad):
            return self
        reasons = [reason(row) for _, row in bad.iterrows()] if callable(reason) else reason
        values = [cells.text(value) for value in bad[column]] if column in bad else ""
        found = bad.index.to_frame(index=False).assign(column=column, value=values, reason=reasons)
        problems = concat([self.problems, found]).sort_values(
            ["file", "row"], kind="stable", ignore_index=True
        )
        return replace(self, frame=self.frame[~wrong], problems=problems, refused=refused)

    def absent(self, column: str) -> str:
        """The message for a column that is needed and missing, with the likeliest heading for it."""
        return _absent(self.name, column, self.guesses())

    def settled(self, strict: bool) -> "Table":
        """Refuse the table for its invalid rows if `strict`, or if they are most rows; else warn."""
        if not len(self.problems):
            if not len(self.frame):
                raise InputError(f"{self.name} has headings but no records.")
            return self
        lines = [
            f"{row.file}, row {row.row}: {row.column} {row.reason}"
            for row in self.problems.head(10).itertuples()
        ]
        rows = counted(self.invalid, "invalid row")
        if strict or self.invalid > len(self.frame):
            more = f"\n… {rows} in all." if len(self.problems) > len(lines) else ""
            raise InputError("\n".join(lines) + more)
        note = f"{rows} left out and listed in the problems table. The first: {lines[0]}"
        return replace(self, notes=(*self.notes, note))


class Exclusions:
    """Applies rules in turn and counts what each removes, so that every row read is accounted for."""

    def __init__(self, table: Table) -> None:
        self.frame = table.frame
        self.counts = {"invalid row (see problems)": table.invalid}

    def remove(self, rows: pd.Series | np.ndarray, reason: str) -> None:
        self.counts[reason] = self.counts.get(reason, 0) + int(rows.sum())
        if rows.any():
            self.frame = self.frame[~rows]

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"reason": list(self.counts), "records": list(self.counts.values())})


def load_table(sources: Source | Sequence[Source], schema: Schema, recipe: Recipe) -> Table:
    """Read and check files. Add any checks across columns with `reject`, then call `settled`."""
    mapped = _mapped(recipe, schema)

    @lru_cache(maxsize=4096)
    def match(heading: str) -> tuple[Field, str] | None:
        if not (name := mapped.get(cells.key(heading))):
            return schema.match(heading)
        field, unit = schema.by_name[name], split_unit(heading)[1]
        return field, unit if unit in field.factors else ""

    frames, problems, refused = [], [], []
    origins: list[Origin] = []
    notes: list[str] = []
    headings: dict[str, str | None] = {}
    for raw in read_tables(sources, lambda heading: match(heading) is not None, recipe.input):
        origin = raw.origin
        if any(other.name == origin.name for other in origins):
            origin = replace(origin, name=f"{origin.name} ({len(origins) + 1})")
        matched = _matched(raw, match, mapped)
        headings |= dict.fromkeys(filter(None, raw.headings)) | {h: f.name for h, (f, _) in matched.items()}
        _require(raw, schema, matched)
        raw, matched = _with_units_row(raw, matched)
        frame, faults = _parsed(raw, matched, recipe)
        bad = frame.index.isin(faults["row"])
        frames.append(frame[~bad] if len(faults) else frame)
        refused.append(frame[bad])
        problems.append(faults.assign(file=origin.name)[_PROBLEM_COLUMNS])
        origins.append(origin)
        notes += raw.notes
        notes += [
            f"{origin.name}: {heading} was converted to {field.unit}."
            for heading, (field, unit) in matched.items()
            if field.factors.get(unit, 1) != 1 and field.name not in recipe.units
        ]
        notes += [
            f'{origin.name} has no heading "{recipe.columns[field.name]}", which the recipe gives for {field.name}, '
            f"so {heading} was used."
            for heading, (field, _) in matched.items()
            if field.name in mapped.values() and cells.key(heading) not in mapped
        ]
    names = [origin.name for origin in origins]
    frame = pd.concat(frames, keys=names, names=["file", "row"])
    notes += [
        f"{name} lacks {listing(lacking)}, which another file has. Its rows count as unknown there."
        for name, own in zip(names, frames, strict=True)
        if (lacking := [column for column in frame if column not in own])
    ]
    flags = [
        f
        for f in schema.fields
        if f.type == "boolean" and f.name in frame and "" not in recipe.codes.get(f.name, {})
    ]
    ticked = tuple(f.name for f in flags if frame[f.name].min() == 1 and frame[f.name].isna().any())
    if ticked:
        notes.insert(
            0,
            f"Never no, only yes or blank: {listing(ticked)}. A blank is read as unknown. If it means no, add "
            f'{ticked[0]} = {{ "" = "no" }} to the recipe\'s [codes], and so on; if not, {{ "" = "unknown" }}.',
        )
    guesses = partial(column_guesses, headings, schema)
    table = Table(
        frame, concat(problems), tuple(origins), headings, tuple(notes), guesses=guesses, yes_or_blank=ticked
    )
    if not any(map(len, refused)):
        return table
    return replace(table, refused=pd.concat(refused, keys=names, names=["file", "row"]))


def _mapped(recipe: Recipe, schema: Schema) -> dict[str, str]:
    """The schema's name for the key of each heading in the recipe's [columns]."""
    mapped: dict[str, str] = {}
    for name, heading in recipe.columns.items():
        if name in schema.by_name and (first := mapped.setdefault(cells.key(heading), name)) != name:
            raise InputError(
                f'{recipe.origin.name}: [columns] gives "{heading}" for both {first} and {name}. Copy that '
                "column in the table, under another heading."
            )
    return mapped


def _with_units_row(
    raw: RawTable, matched: dict[str, tuple[Field, str]]
) -> tuple[RawTable, dict[str, tuple[Field, str]]]:
    """Take the units from a row under the headings that has some, or dashes, and no figure."""
    first = (
        {heading: cells.text(cell) for heading, cell in raw.frame.iloc[0].items()} if len(raw.frame) else {}
    )
    units = {
        heading: (field, unit)
        for heading, (field, _) in matched.items()
        if (unit := split_unit(first.get(heading, ""))[1]) in field.factors
    }
    dashes = set(first.values()) <= {"", "-"} and list(first.values()).count("-") > 2
    if not dashes and (
        not units or any(mark.isdigit() for h in first if h not in units for mark in first[h])
    ):
        return raw, matched
    if any(split_unit(first[heading])[0] for heading in units):  # 25 mph is a value.
        return raw, matched
    note = f"{raw.origin.name}: row {raw.frame.index[0]} was read as the columns' units."
    return replace(raw, frame=raw.frame.iloc[1:], notes=(*raw.notes, note)), matched | units


def check_recipe_columns(recipe: Recipe, known: Sequence[str]) -> None:
    """Refuse a mapping, code, unit or missing value that is given for no known column."""
    for section in ("columns", "codes", "units", "missing", "input.real_values"):
        for name in attrgetter(section)(recipe):
            if name not in known:
                raise InputError(
                    f"{recipe.origin.name}: unknown key {section}.{name}.{suggestion(name, known)} "
                    "The keys of that table are tankfit's column names."
                )


def _absent(file: str, column: str, guesses: dict[str, str]) -> str:
    close = next((heading for heading, name in guesses.items() if name == column), None)
    return (
        f"{file} has no column {column}.{f' Is it {close}?' if close else ''} Rename the column, or add "
        f'{column} = "{close or "its heading"}" to the recipe\'s [columns].'
    )


def _matched(
    raw: RawTable, match: Callable[[str], tuple[Field, str] | None], mapped: dict[str, str]
) -> dict[str, tuple[Field, str]]:
    """The heading to use for each field: the recipe's choice, else its own name, else an alias."""
    candidates: dict[str, list[tuple[int, str, tuple[Field, str]]]] = {}
    for heading in raw.frame.columns:
        if found := match(heading):
            name = found[0].name
            rank = 0 if cells.key(heading) in mapped else 1 if heading == name else 2
            candidates.setdefault(name, []).append((rank, heading, found))
    chosen = {}
    for name, options in candidates.items():
        options.sort(key=lambda option: option[0])
        if len(options) > 1 and options[0][0] == options[1][0]:
            raise InputError(
                f"{raw.origin.name}: both {options[0][1]} and {options[1][1]} could be {name}. Delete one, or "
                "name the right one in the recipe's [columns]."
            )
        chosen[options[0][1]] = options[0][2]
    return chosen


def _require(raw: RawTable, schema: Schema, matched: dict[str, tuple[Field, str]]) -> None:
    present = {field.name for field, _ in matched.values()}
    lacking = [
        field.name for field in schema.fields if field.constraints.required and field.name not in present
    ]
    if lacking:
        guesses = column_guesses(
            {h: matched[h][0].name if h in matched else None for h in raw.headings if h}, schema
        )
        raise InputError("\n".join(_absent(raw.origin.name, name, guesses) for name in lacking))


def _parsed(
    raw: RawTable, matched: dict[str, tuple[Field, str]], recipe: Recipe
) -> tuple[pd.DataFrame, pd.DataFrame]:
    values = {}
    faults = [pd.DataFrame(raw.ragged, columns=["row", "reason"]).assign(column="the row", value="")]
    for heading, (field, unit) in matched.items():
        parsed = parse_column(raw.frame[heading], field, recipe, raw.decimal, unit)
        values[field.name] = parsed.values
        reasons = parsed.faults
        if field.constraints.required:
            blank = parsed.values.index[parsed.values.isna()].difference(reasons.index)
            reasons = pd.concat([reasons, pd.Series("is blank. Fill it in.", blank, dtype=object)])
        if len(reasons):
            texts = [cells.text(cell)[:100] for cell in raw.frame[heading].loc[reasons.index]]
            found = {"row": reasons.index, "reason": reasons.to_numpy(), "column": field.name, "value": texts}
            faults.append(pd.DataFrame(found))
    problems = concat(faults).sort_values("row", kind="stable")
    return pd.DataFrame(values, raw.frame.index), problems
