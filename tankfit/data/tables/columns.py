"""One raw column to checked values, by its field in the schema and the recipe's codes and units."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.cells import CellError
from tankfit.data.coding import counts_of, factorized
from tankfit.data.recipes import Recipe
from tankfit.data.tables import dates
from tankfit.data.tables.distinct import Distinct, entry
from tankfit.data.tables.numbers import checked_numbers
from tankfit.data.tables.schema import Field, load_schema
from tankfit.data.tables.untyped import inferred
from tankfit.errors import InputError, counted, listing, nearest, suggestion

_NO_FAULTS = pd.Series([], np.array([], int), dtype=object)
_TICKS = {"x", "✓", "✔", "√", "☑"}
#: Words for unknown that could also be a name, as NA is North America's.
_ALSO_NAMES = ("NA", "Na", "Nan", "Null")
_MEANS_UNKNOWN = re.compile(
    r"(not|un) ?(known|reported|recorded|stated|available|applicable)|don.?t know|no (answer|data)|refused",
    re.I,
)


@dataclass(frozen=True)
class Parsed:
    """A column's values (yes/no as 1.0/0.0, unknown as NaN), the reason for each cell refused, and any guesses."""

    values: pd.Series
    faults: pd.Series
    notes: tuple[str, ...] = ()
    #: The unit that the cells state, in a column that no schema describes.
    unit: str = ""


def parse_column(
    raw: pd.Series,
    field: Field,
    recipe: Recipe,
    decimal: str | None,
    unit: str = "",
    labels: Mapping[Any, str] | None = None,
    is_sheet: bool = False,
) -> Parsed:
    """Parse each distinct cell once. `unit` is the one that the heading states, and `labels` the file's for codes."""
    if "" in entry(recipe.codes, field, {}):
        raw = raw.astype(object).where(raw.notna(), "")
    codes, found = factorized(raw)
    distinct = np.asarray(found, dtype=None if found.dtype.kind in "iufb" else object)
    column = Distinct(distinct, counts_of(codes, len(distinct)), field, recipe, decimal, is_sheet)
    column.cells = _recoded(_labelled(column, labels) if labels else distinct, field, recipe)
    values = _values(column, entry(recipe.units, field, unit).lower())
    faults, notes = column.faults, (*column.notes, *_doubts(column, values))
    # Code -1, which pandas gives to a missing cell, picks the blank that is added at the end.
    blank = np.array(["NaT" if values.dtype.kind == "M" else np.nan], dtype=values.dtype)
    values = np.concatenate([values, blank])
    values[list(faults)] = blank[0]
    parsed = pd.Series(values.take(codes), raw.index, dtype=values.dtype, copy=False)
    if not faults:
        return Parsed(parsed, _NO_FAULTS, notes, column.unit)
    bad = np.isin(codes, list(faults))
    named = {place: f" ({labels[found[place]]})" for place in faults if labels and found[place] in labels}
    reasons = {at: f"is {_shown(found[at])}{named.get(at, '')}, {reason}" for at, reason in faults.items()}
    return Parsed(
        parsed,
        pd.Series([reasons[code] for code in codes[bad]], raw.index[bad], dtype=object),
        notes,
        column.unit,
    )


def _values(column: Distinct, unit: str) -> np.ndarray:
    field = column.field
    if field.type in ("number", "integer"):
        return checked_numbers(column, unit)
    if field.type == "date":
        return _dates(column, unit)
    if field.type == "boolean":
        # Beside any other answer, X might mean no or unknown.
        marks = {cells.key(cell) for cell in column.cells[:50] if not cells.is_missing(cell)} - {"no", "u"}
        ticks = marks if len(marks) == 1 and marks <= _TICKS else set()
        return column.each(lambda cell: cells.key(cell) in ticks or _boolean(cell, field)).astype(float)
    if field.type != "string":
        column.unit = unit if field.type == "any" else ""
        return inferred(column)
    free = not (field.values_by_key or field.extract or field.upper or column.real_values)
    if free and (words := cells.plain_text(column.cells)) is not None:
        return words
    values = column.each(lambda cell: _category(cell, field))
    if "f" in field.values_by_key and "t" in (keys := [cells.key(cell) for cell in column.cells]):
        reason = f"which beside T may mean false. Map both in the recipe's [codes.{field.name}]."
        column.faults |= {place: reason for place, key in enumerate(keys) if key == "f"}
    return values


def _doubts(column: Distinct, values: np.ndarray) -> list[str]:
    """Notes on a name that is taken for unknown, and on identifiers that have lost digits."""
    field, given, notes = column.field, column.cells, []
    if values.dtype.kind == "O" and not (field.values_by_key or field.extract):
        lost = [at for at in np.flatnonzero(pd.isna(values)).tolist() if cells.text(given[at]) in _ALSO_NAMES]
        # In a column of known meaning, a stray NA is what it seems.
        common = field.type != "string" or column.counts[lost].sum() > 0.02 * column.counts.sum()
        if lost and common and len(lost) < len(given):
            word = cells.text(given[lost[0]])
            notes.append(
                f"{field.name} is {word} in {counted(column.counts[lost].sum(), 'row')}, which is read as unknown. If "
                f'it is a real value, add {field.name} = ["{word}"] to the recipe\'s [input.real_values].'
            )
    if field.type in ("label", "string") and not (field.values_by_key or field.extract):
        rounded = (
            cell
            for cell in given[:: len(given) // 200 + 1]
            if (isinstance(cell, float) and 1e15 <= abs(cell) < np.inf)
            or (isinstance(cell, str) and re.fullmatch(r"\d[.,]\d+E\+[12]\d", cell))
        )
        if (example := next(rounded, None)) is not None:
            notes.append(
                f"{field.name} has long numbers, such as {cells.text(example)}, that may have lost their last "
                "digits, so that different ones are taken as one. Export the column again as text."
            )
    return notes


def _labelled(column: Distinct, labels: Mapping[Any, str]) -> np.ndarray:
    """The cells, with each label that should stand for its code. The recipe may map either."""
    field, recipe = column.field, column.recipe
    mapped = {cells.key(old) for old in (*entry(recipe.codes, field, {}), *entry(recipe.missing, field, []))}
    codes, words = column.cells.astype(object), column.cells.astype(object)
    own = np.array([cells.key(code) not in mapped and not cells.is_missing(code) for code in codes], bool)
    has_label = np.array([code in labels for code in codes], bool)
    unknown = []
    for place in np.flatnonzero(own & has_label).tolist():
        label = words[place] = labels[codes[place]]
        blank = cells.is_missing(label) or _MEANS_UNKNOWN.fullmatch(label)
        if cells.key(label) in mapped or (blank and not {label, codes[place]} & {*column.real_values}):
            if cells.key(label) not in mapped:
                unknown.append(f"{cells.text(codes[place])} ({label})")
            codes[place] = words[place] = label if cells.key(label) in mapped else ""
            own[place] = False
    if unknown:
        column.notes.append(f"{field.name} is read as unknown where it is {listing(unknown, 5)}.")
    if field.type in ("number", "integer", "date") or field.name.endswith(("_code", "_cd")) or not own.any():
        return codes
    if field.type == "any" and not has_label[own].all():
        return codes  # A measure, a few of whose values have names.

    def fits(given: np.ndarray) -> bool:
        trial = replace(column, cells=given[own], counts=column.counts[own], faults={}, notes=[])
        return _values(trial, "").dtype.kind in ("f" if field.type == "any" else "fO") and not trial.faults

    if field.type == "label" or fits(words):
        return words
    pairs = listing((f"{cells.text(code)} = {labels[code]}" for code in codes[own & has_label]), 4)
    flags = set(codes[own]) <= {0, 1} and 2 not in labels
    if (field.type != "string" and flags) or (field.extract and fits(codes)):
        column.notes.append(f"{field.name} is read by its codes, not their labels ({pairs}).")
        return codes
    if field.type == "any":
        column.notes.append(
            f"{field.name} is a factor with the file's labels ({pairs}). To use its codes as numbers, set "
            "value_labels = false in the recipe's [input]."
        )
    return words


def as_in_extract(column: str, value: Any) -> Any:
    """A recipe's value read as an extract's cell would be, so that TC-128B or "full height" means the same."""
    if not isinstance(value, str | float | int | dt.date):
        raise ValueError("give one value")
    parsed = parse_column(
        pd.Series([value], dtype=object), load_schema("extract").by_name[column], Recipe(), "."
    )
    if len(parsed.faults):
        # The rest of the message is about a file's columns, which does not help here.
        raise ValueError(f"{column} {parsed.faults.iloc[0].split('. ')[0]}")
    if pd.isna(parsed.values.iloc[0]):
        raise ValueError(f"{column} is blank")
    return parsed.values.iloc[0]


def _shown(cell: Any) -> str:
    shown = cells.text(cell).removesuffix(" 00:00:00")
    return shown if len(shown) <= 40 else shown[:40] + "…"


def _recoded(distinct: np.ndarray, field: Field, recipe: Recipe) -> np.ndarray:
    table = entry(recipe.codes, field, {}) | dict.fromkeys(entry(recipe.missing, field, []), "")
    if not table:
        return distinct
    # The exact text comes first, since A+ and A- have one key.
    exact = {cells.text(old): new for old, new in table.items()}
    loose = {cells.key(old): new for old, new in table.items()}
    return np.array(
        [exact.get(cells.text(cell), loose.get(cells.key(cell), cell)) for cell in distinct], dtype=object
    )


def _boolean(cell: Any, field: Field) -> float:
    spelled = field.values_by_key.get(cells.key(cell), cells.key(cell))
    if spelled == "u":
        return np.nan
    if spelled not in cells.BOOLEANS:
        raise CellError(
            f"which is neither yes nor no. Map it in the recipe's [codes.{field.name}], or list it in "
            "[missing] if it means unknown."
        )
    return cells.BOOLEANS[spelled]


def _category(cell: Any, field: Field) -> str | float:
    if field.values_by_key and (value := field.values_by_key.get(cells.key(cell))):
        return value
    if field.values_by_key and cells.key(cell) == "u":
        return np.nan
    if allowed := field.constraints.enum:
        raise CellError(
            f"not one of {listing(allowed)}.{suggestion(cells.text(cell), allowed)} Correct it, or map it in "
            f"the recipe's [codes.{field.name}]."
        )
    value = cells.text(cell)
    if meant := likely_slip(value, field):
        raise CellError(
            f"which is not recognized. Did you mean {meant}? Correct it, or map it in the recipe's "
            f'[codes.{field.name}], to "other" if it is another kind.'
        )
    if field.others and re.fullmatch(r"\d\d?", cells.key(cell)):
        raise CellError(f"a code where a name belongs. Map it in the recipe's [codes.{field.name}].")
    if field.extract:
        if not (match := re.match(field.extract, cells.key(cell))):
            raise CellError(
                f"which is not recognized. Correct it, or map it in the recipe's [codes.{field.name}]."
            )
        value = match[1]
    return value.upper() if field.upper else value


def likely_slip(value: str, field: Field) -> str | None:
    """The value that an unknown one was probably meant to be, in a column that admits `others`."""
    plain = cells.key(value)
    if not field.others or any(cells.key(other) in plain for other in field.others):
        return None
    within = next((spelling for spelling in field.values_by_key if spelling in plain), None)
    close = within or nearest(plain, field.values_by_key, 0.75)
    return field.values_by_key[close] if close else None


def _dates(column: Distinct, unit: str) -> np.ndarray:
    distinct, field, recipe = column.cells, column.field, column.recipe
    if unit and unit not in dates.EPOCHS:
        raise InputError(f"The recipe's units.{field.name} is {unit!r}. Use {listing(dates.EPOCHS)}.")
    order = recipe.input.date_order or dates.date_order(distinct)
    first = dt.date.fromisoformat(str(field.constraints.minimum or "1900-01-01"))
    last = dt.date.fromisoformat(str(field.constraints.maximum or "2100-12-31"))

    reason = (
        "but Excel may have exchanged its day and month: it left the column's dates after the 12th as text. Use "
        "the original file, or import the column in its own date order."
    )
    column.faults |= dict.fromkeys(dates.half_converted(distinct.tolist()), reason)

    def parse(cell: Any) -> dt.date:
        if not first <= (day := dates.date(cell, order, unit or None)) <= last:
            raise CellError(
                f"outside {first.year}–{last.year}. Correct it, or list it in the recipe's [missing]."
            )
        return day

    days = column.each(parse)
    return np.array([day if isinstance(day, dt.date) else None for day in days], dtype="datetime64[s]")
