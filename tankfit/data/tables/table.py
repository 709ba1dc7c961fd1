"""Files to one checked table: match headings to a schema, parse, and account for every row refused."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.recipes import Recipe
from tankfit.data.tables.columns import parse_column
from tankfit.data.tables.headings import absent_column, column_guesses
from tankfit.data.tables.matching import Matcher, Part
from tankfit.data.tables.reader import SYNTHETIC_HEADINGS, Source, read_tables
from tankfit.data.tables.schema import Schema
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
    #: The unit that the cells state, in each column that no schema describes.
    units: dict[str, str] = field(default_factory=dict)
    #: Each file's columns as it has them, used or not, if they were asked for and came with the same reading.
    as_given: tuple[pd.DataFrame, ...] = ()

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
        return absent_column(self.name, column, self.guesses())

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


def load_table(
    sources: Source | Sequence[Source], schema: Schema, recipe: Recipe, as_given: bool = False
) -> Table:
    """Read and check files. Add any checks across columns with `reject`, then call `settled`."""
    matcher = Matcher(schema, recipe)
    parts: list[Part] = []
    origins: list[Origin] = []
    joined: list[Origin] = []
    notes: list[str] = []
    headings: dict[str, str | None] = {}
    given: list[pd.DataFrame] = []
    spare = as_given and not (recipe.input.join or recipe.input.split)
    for raw in read_tables(sources, lambda heading: matcher.match(heading) is not None, recipe.input, spare):
        if raw.spare is not None:
            given.append(pd.concat([raw.frame, raw.spare.reindex(raw.frame.index)], axis=1))
        origin = raw.origin
        if any(other.name == origin.name for other in origins):
            origin = replace(origin, name=f"{origin.name} ({len(origins) + 1})")
        parts.append(part := matcher.part(raw))
        origins.append(origin)
        joined += [other.origin for other, _ in raw.joined]
        headings |= part.headings
        notes += [*raw.notes, *part.notes]
    _settle_labels(parts, schema, recipe)
    names = [origin.name for origin in origins]
    bad = [part.frame.index.isin(part.faults["row"]) for part in parts]
    frames = [part.frame[~rows] if rows.any() else part.frame for part, rows in zip(parts, bad, strict=True)]
    refused = [part.frame[rows] for part, rows in zip(parts, bad, strict=True)]
    problems = [
        part.faults.assign(file=name)[_PROBLEM_COLUMNS] for part, name in zip(parts, names, strict=True)
    ]
    frame = pd.concat(frames, keys=names, names=["file", "row"])
    notes += [
        f"{name} lacks {listing(lacking)}, which another file has. Its rows count as unknown there."
        for name, own in zip(names, frames, strict=True)
        if (lacking := [column for column in frame if column not in own])
    ]
    ticked = _ticked(frame, schema, recipe)
    if ticked:
        notes.insert(
            0,
            f"Never no, only yes or blank: {listing(ticked)}. A blank is read as unknown. If it means no, add "
            f'{ticked[0]} = {{ "" = "no" }} to the recipe\'s [codes], and so on; if not, {{ "" = "unknown" }}.',
        )
    guesses = partial(column_guesses, headings, schema)
    table = Table(
        frame,
        concat(problems),
        (*origins, *dict.fromkeys(joined)),
        headings,
        tuple(notes),
        guesses=guesses,
        yes_or_blank=ticked,
        units=matcher.units,
        as_given=tuple(given) if len(given) == len(parts) else (),
    )
    if not any(map(len, refused)):
        return table
    return replace(table, refused=pd.concat(refused, keys=names, names=["file", "row"]))


def _settle_labels(parts: list[Part], schema: Schema, recipe: Recipe) -> None:
    """Codes that one file's cells would leave as numbers stay text if another file's show them to be codes."""
    for name in parts[0].label_cells if len(parts) > 1 else ():
        if all(name in part.label_cells for part in parts):
            together = pd.concat(
                [part.label_cells[name].astype(object) for part in parts], keys=range(len(parts))
            )
            values = parse_column(together, schema.by_name[name], recipe, ".").values
            if values.dtype.kind == "O":
                for place, part in enumerate(parts):
                    part.frame[name] = values[values.index.get_level_values(0) == place].droplevel(0)


def _ticked(frame: pd.DataFrame, schema: Schema, recipe: Recipe) -> tuple[str, ...]:
    """The yes/no columns with blanks and never a no. Among such outcomes, one that is all blank counts too."""
    flags = [
        one.name
        for one in schema.fields
        if one.type == "boolean" and one.name in frame and "" not in recipe.codes.get(one.name, {})
    ]
    ticked = [name for name in flags if frame[name].min() == 1 and frame[name].isna().any()]
    outcomes = any(name.endswith("_loss") for name in ticked)
    return tuple(
        name
        for name in flags
        if name in ticked or (outcomes and name.endswith("_loss") and frame[name].isna().all())
    )


def check_recipe_columns(recipe: Recipe, known: Sequence[str]) -> None:
    """Refuse a mapping, code, unit or missing value that is given for no known column."""
    for section in ("columns", "codes", "units", "missing", "input.real_values"):
        for name in attrgetter(section)(recipe):
            if name not in known:
                raise InputError(
                    f"{recipe.origin.name}: unknown key {section}.{name}.{suggestion(name, known)} "
                    "The keys of that table are tankfit's column names."
                )
