"""One raw table to the schema's columns: match its headings, parse its cells, and list its faults."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import pandas as pd

from tankfit import parallel
from tankfit.data import cells
from tankfit.data.grids.raw import Fault, RawTable
from tankfit.data.recipes import Recipe
from tankfit.data.tables.columns import Parsed, parse_column
from tankfit.data.tables.headings import absent_column, column_guesses
from tankfit.data.tables.schema import Field, Schema, split_unit
from tankfit.errors import InputError, counted, listing
from tankfit.results import concat

#: For each heading in use, its field and the unit that it states.
Matched = dict[str, tuple[Field, str]]
#: A cell merged down rows is true of each, if it describes what they have in common.
_SHARED = {
    *("accident_id", "accident_date", "track_type", "accident_type", "train_speed", "cars_derailed", "year"),
}
#: An amount or an outcome that is merged down rows cannot be shared out among them.
_OWN = {
    *("gallons_lost", "shell_loss", "head_loss", "top_loss", "bottom_loss", "position", "quantity_released"),
    *("derailed", "released", "miles", "share"),
}


@dataclass(frozen=True)
class Part:
    """One table's values by row number, with those of the tables joined to it."""

    frame: pd.DataFrame
    faults: pd.DataFrame
    headings: dict[str, str | None]
    notes: list[str]
    #: The cells of its `label` columns, whose type is settled over all the files.
    label_cells: dict[str, pd.Series]


class Matcher:
    def __init__(self, schema: Schema, recipe: Recipe) -> None:
        self.schema, self.recipe, self.mapped = schema, recipe, _mapped(recipe, schema)
        #: The unit that an untyped column's cells first stated. Later files are converted to it.
        self.units: dict[str, str] = {}
        self.match = lru_cache(maxsize=4096)(self._match)

    def _match(self, heading: str) -> tuple[Field, str] | None:
        if not (name := self.mapped.get(cells.key(heading))):
            return self.schema.match(heading)
        field, unit = self.schema.by_name[name], split_unit(heading)[1]
        return field, unit if unit in field.factors else ""

    def part(self, raw: RawTable) -> Part:
        part = self._alone(raw)
        for other, rows in raw.joined:
            part = _with_joined(part, self._alone(other, part.frame.columns), other, rows)
        fields = self.schema.fields
        if lacking := [one.name for one in fields if one.constraints.required and one.name not in part.frame]:
            guesses = column_guesses(part.headings, self.schema)
            raise InputError("\n".join(absent_column(raw.origin.name, name, guesses) for name in lacking))
        return part

    def _alone(self, raw: RawTable, taken: pd.Index | tuple[()] = ()) -> Part:
        recipe, name = self.recipe, raw.origin.name
        found = _matched(raw, self.match, self.mapped)
        matched = {heading: one for heading, one in found.items() if one[0].name not in taken}
        passed = {"", *raw.spent, *found} - set(matched)
        headings = {h: matched[h][0].name if h in matched else None for h in raw.headings if h not in passed}
        first_notes = len(raw.notes)
        raw, matched = _with_units_row(raw, matched)
        frame, faults, notes = _parsed(raw, matched, recipe, self.units)
        notes[:0] = raw.notes[first_notes:]
        notes += [
            f"{name}: {heading} is not used, since the table that it is joined to has {field.name} too."
            for heading, (field, _) in found.items()
            if heading not in matched
        ]
        notes += [
            f"{name}: {heading} was converted to {field.unit}."
            for heading, (field, unit) in matched.items()
            if field.factors.get(unit, 1) != 1 and field.name not in recipe.units
        ]
        notes += [
            f'{name} has no heading "{recipe.columns[field.name]}", which the recipe gives for {field.name}, '
            f"so {heading} was used."
            for heading, (field, _) in matched.items()
            if field.name in self.mapped.values() and cells.key(heading) not in self.mapped
        ]
        labels = {
            f.name: raw.frame[h] for h, (f, _) in matched.items() if f.type == "label" and h not in raw.labels
        }
        return Part(frame, faults, headings, notes, labels)


def _with_joined(part: Part, theirs: Part, other: RawTable, rows: pd.Series) -> Part:
    """A fault of the joined table is one of each row that it is joined to."""
    rows = rows[part.frame.index]
    added = theirs.frame.reindex(rows.to_numpy()).set_axis(rows.index)
    links = pd.DataFrame({"own": rows.index, "row": rows.to_numpy()})
    faults = theirs.faults.astype({"row": int}).merge(links, on="row")
    source = [f" It comes from {other.origin.name}, row {row}." for row in faults["row"]]
    faults = faults.assign(
        row=faults["own"], reason=[a + b for a, b in zip(faults["reason"], source, strict=True)]
    )
    return Part(
        pd.concat([part.frame, added], axis=1),
        concat([part.faults, faults.drop(columns="own")]).sort_values("row", kind="stable"),
        theirs.headings | part.headings,
        part.notes + theirs.notes,
        part.label_cells,
    )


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


def _with_units_row(raw: RawTable, matched: Matched) -> tuple[RawTable, Matched]:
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


def _matched(
    raw: RawTable, match: Callable[[str], tuple[Field, str] | None], mapped: dict[str, str]
) -> Matched:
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


def _parsed(
    raw: RawTable, matched: Matched, recipe: Recipe, units: dict[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    values, notes, marked = {}, [], list(raw.faults)
    faults = [pd.DataFrame(raw.ragged, columns=["row", "reason"]).assign(column="the row", value="")]
    columns = {heading: raw.frame[heading] for heading in matched}

    def parse(heading: str) -> Parsed:
        (field, unit), labels = matched[heading], raw.labels.get(heading)
        unit = units.get(field.name, unit)
        return parse_column(columns[heading], field, recipe, raw.decimal, unit, labels, raw.is_sheet)

    for heading, parsed in zip(columns, parallel.each(parse, list(columns), len(raw.frame)), strict=True):
        column, field = columns[heading], matched[heading][0]
        values[field.name] = parsed.values
        units |= {field.name: parsed.unit} if parsed.unit else {}
        notes += [f"{raw.origin.name}: {note}" for note in parsed.notes]
        reasons = parsed.faults
        if field.constraints.required:
            blank = parsed.values.index[parsed.values.isna()].difference(reasons.index)
            reasons = pd.concat([reasons, pd.Series("is blank. Fill it in.", blank, dtype=object)])
        if len(reasons):
            texts = [cells.text(cell)[:100] for cell in column.loc[reasons.index]]
            found = {"row": reasons.index, "reason": reasons.to_numpy(), "column": field.name, "value": texts}
            faults.append(pd.DataFrame(found))
        runs = raw.merged.get(heading, [])
        if field.name in _OWN:
            marked += _shared_out(parsed.values, heading, runs)
        elif runs and field.name not in _SHARED:
            notes.append(
                f"{raw.origin.name}: {heading} has {counted(len(runs), 'cell')} merged down rows (from row "
                f"{listing((run.start for run in runs), 5)}). Each row is given the whole value."
            )
    if marked:
        named = [
            one._replace(heading=matched[one.heading][0].name) if one.heading in matched else one
            for one in marked
        ]
        faults.append(pd.DataFrame(named, columns=["row", "column", "value", "reason"]))
    problems = concat(faults).sort_values("row", kind="stable")
    # A copy would join the columns in one array, without which pandas complains of a wide table.
    return pd.DataFrame(values, raw.frame.index, copy=len(values) > 60), problems, notes


def _shared_out(values: pd.Series, heading: str, runs: list[range]) -> list[Fault]:
    """A merged cell that holds 0 or no is true of each row. Any other is a fault of them all."""
    return [
        Fault(
            row,
            heading,
            shown := cells.text(values[row]),
            f"is {shown}, in one cell merged over rows {run.start}–{run[-1]}. Unmerge it, and give each row its own.",
        )
        for run in runs
        for row in run
        if row in values.index and pd.notna(values[row]) and values[row] != 0
    ]
