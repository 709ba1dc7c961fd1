"""One raw column to checked values, by its field in the schema and the recipe's codes and units."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.cells import CellError
from tankfit.data.recipes import Recipe
from tankfit.data.tables import dates
from tankfit.data.tables.schema import Field, load_schema
from tankfit.errors import InputError, listing, nearest, suggestion

_NO_FAULTS = pd.Series([], np.array([], int), dtype=object)


@dataclass(frozen=True)
class Parsed:
    """A column's values (yes/no as 1.0/0.0, unknown as NaN), and the reason for each cell refused."""

    values: pd.Series
    faults: pd.Series


def parse_column(raw: pd.Series, field: Field, recipe: Recipe, decimal: str | None, unit: str = "") -> Parsed:
    """Parse each distinct cell once. `unit` is the one that the heading states, if any."""
    if "" in _entry(recipe.codes, field, {}):
        raw = raw.astype(object).where(raw.notna(), "")
    try:
        codes, found = pd.factorize(raw.to_numpy() if raw.dtype == object else raw)
    except TypeError:  # A DataFrame's cells may be lists.
        codes, found = pd.factorize(raw.map(cells.text).to_numpy(object))
    distinct = np.asarray(found, dtype=None if found.dtype.kind in "iufb" else object)
    distinct = _recoded(distinct, field, recipe)
    unit = _entry(recipe.units, field, unit).lower()
    faults: dict[int, str] = {}
    if field.type in ("number", "integer"):
        counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
        factor = _factor(field, unit)
        given = _numbers(distinct, field, recipe, decimal, faults, factor)
        values = given if factor == 1 else np.round(given * factor, 10)
        faults |= _suspected_codes(given, counts, field, recipe) | _out_of_range(given, factor, counts, field)
    elif field.type == "date":
        values = _dates(distinct, field, recipe, unit, faults)
    elif field.type == "boolean":
        values = _each(distinct, lambda cell: _boolean(cell, field), faults).astype(float)
    elif field.type == "string":
        free = not (field.values_by_key or field.extract or field.upper)
        words = cells.plain_text(distinct) if free else None
        values = _each(distinct, lambda cell: _category(cell, field), faults) if words is None else words
    else:
        values = _inferred(distinct, np.bincount(codes[codes >= 0]), field, recipe, decimal, faults)
    # Code -1, which pandas gives to a missing cell, picks the blank that is added at the end.
    blank = np.array(["NaT" if values.dtype.kind == "M" else np.nan], dtype=values.dtype)
    values = np.concatenate([values, blank])
    values[list(faults)] = blank[0]
    column = pd.Series(values[codes], raw.index, dtype=values.dtype, copy=False)
    if not faults:
        return Parsed(column, _NO_FAULTS)
    bad = np.isin(codes, list(faults))
    reasons = {place: f"is {_shown(found[place])}, {reason}" for place, reason in faults.items()}
    return Parsed(column, pd.Series([reasons[code] for code in codes[bad]], raw.index[bad], dtype=object))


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


def _entry(section: Mapping[str, Any], field: Field, default: Any) -> Any:
    """What a table of the recipe has for a column. Like headings, its keys match in any case or spacing."""
    alike = (value for name, value in section.items() if cells.key(name) == cells.key(field.name))
    return section[field.name] if field.name in section else next(alike, default)


def _recoded(distinct: np.ndarray, field: Field, recipe: Recipe) -> np.ndarray:
    table = _entry(recipe.codes, field, {}) | dict.fromkeys(_entry(recipe.missing, field, []), "")
    if not table:
        return distinct
    # The exact text comes first, since A+ and A- have one key.
    exact = {cells.text(old): new for old, new in table.items()}
    loose = {cells.key(old): new for old, new in table.items()}
    return np.array(
        [exact.get(cells.text(cell), loose.get(cells.key(cell), cell)) for cell in distinct], dtype=object
    )


def _each(distinct: np.ndarray, parse: Callable[[Any], Any], faults: dict[int, str]) -> np.ndarray:
    values = np.full(len(distinct), np.nan, dtype=object)
    for place, cell in enumerate(distinct):
        if not cells.is_missing(cell):
            try:
                values[place] = parse(cell)
            except CellError as error:
                faults[place] = str(error)
    return values


def _boolean(cell: Any, field: Field) -> bool:
    spelled = field.values_by_key.get(cells.key(cell), cells.key(cell))
    if spelled not in cells.BOOLEANS:
        raise CellError(
            f"which is neither yes nor no. Map it in the recipe's [codes.{field.name}], or list it in "
            "[missing] if it means unknown."
        )
    return cells.BOOLEANS[spelled]


def _category(cell: Any, field: Field) -> str:
    if field.values_by_key and (value := field.values_by_key.get(cells.key(cell))):
        return value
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


def _factor(field: Field, unit: str) -> float:
    if unit and unit not in field.factors:
        options = f"Use {listing(field.factors)}." if field.factors else "That column has no unit."
        raise InputError(f"The recipe's units.{field.name} is {unit!r}. {options}")
    return field.factors.get(unit, 1)


def _numbers(
    distinct: np.ndarray,
    field: Field,
    recipe: Recipe,
    decimal: str | None,
    faults: dict[int, str],
    factor: float = 1,
) -> np.ndarray:
    """Numbers in the column's unit, which is `factor` of the schema's. A cell may state its own."""
    if (values := cells.plain_numbers(distinct, decimal)) is not None:
        return values
    if not recipe.input.decimal and (marks := cells.decimal_marks(distinct)):
        decimal = marks.pop() if len(marks) == 1 else None
    units = {'"': 1.0} if field.type == "any" else field.factors
    suffix = re.compile(rf"(.*?\S)\s*({'|'.join(map(re.escape, units))})\.?", re.IGNORECASE)
    fractions = field.unit == "inches" or field.type == "any"

    small = float(field.constraints.maximum or np.inf) / factor < 1000

    def parse(cell: Any) -> float:
        # Where no value reaches a thousand, the mark in 1.125 or 1,125 can only be a decimal mark.
        mark = decimal or (("," if "," in cells.text(cell) else ".") if small else None)
        if units and isinstance(cell, str) and (stated := suffix.fullmatch(cells.text(cell))):
            own = units.get(stated[2].lower(), np.nan)
            return round(cells.number(stated[1], mark, fractions) * own / factor, 10)
        return cells.number(cell, mark, fractions)

    return _each(distinct, parse, faults).astype(float)


def _inferred(
    distinct: np.ndarray,
    counts: np.ndarray,
    field: Field,
    recipe: Recipe,
    decimal: str | None,
    faults: dict[int, str],
) -> np.ndarray:
    """Numbers, yes/no or text. Dates, Excel's errors and a few words in a numeric column are faults, not levels."""
    numbers = _numbers(distinct, field, recipe, decimal, faults)
    if not faults:
        return numbers
    spelled = {cells.key(distinct[place]) for place in faults}
    # N beside T or F is more likely a third level than another way to say no.
    if spelled <= set(cells.BOOLEANS) and not (spelled & {"y", "n"} and spelled & {"t", "f"}):
        flag_faults: dict[int, str] = {}
        flags = _each(distinct, lambda cell: _boolean(cell, field), flag_faults).astype(float)
        if not flag_faults:
            faults.clear()
            return flags
    words = [
        place
        for place in faults
        if not (
            cells.is_date(distinct[place])
            or re.fullmatch(r"[-+\d.,\s]+|#.*[!?]", cells.text(distinct[place]))
        )
    ]
    known = counts[list(faults)].sum() + counts[~np.isnan(numbers)].sum()
    if field.type == "any" and 2 * counts[words].sum() < known:
        return numbers
    faults.clear()
    # 01 and 1 are one level, as they would be in a column that held no words.
    plain = [cell if np.isnan(number) else number for cell, number in zip(distinct, numbers, strict=True)]
    return _each(np.array(plain, dtype=object), cells.text, faults)


def _out_of_range(given: np.ndarray, factor: float, counts: np.ndarray, field: Field) -> dict[int, str]:
    low, high = field.constraints.minimum, field.constraints.maximum
    low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    span = f"below {low:g}" if high == np.inf else f"outside {low:g}–{high:g}"
    values = given if factor == 1 else np.round(given * factor, 10)
    faults, foreign = {}, {}
    if field.type == "integer":
        fractional = np.flatnonzero(np.abs(values - np.round(values)) > 1e-9)
        faults = dict.fromkeys(fractional.tolist(), "which is not a whole number. Correct it.")
    for place in np.flatnonzero((values < low) | (values > high)).tolist():
        value = given[place]
        other = [unit for unit, own in field.factors.items() if low <= value * own <= high]
        if re.fullmatch(r"-?9{2,}(\.9+)?|9\.99+|-[19]", f"{value:.12g}"):
            remedy = "If it is a code for unknown, list it in the recipe's [missing]."
        elif factor != 1:
            remedy = "That is after conversion from the column's unit. Correct it, or the unit."
        elif other:
            name = "millimetres (mm)" if other[0] == "mm" else other[0]
            remedy = foreign[place] = f"If it is in {name}, say so in the recipe's [units]."
        elif field.unit == "inches" and 20_000 < value < 60_000:
            remedy = "Excel may have turned a fraction such as 7/16 into a date: enter it as a decimal."
        else:
            remedy = "Correct it."
        faults[place] = f"{span} {field.unit}".rstrip() + f". {remedy}"
    # 12.7 mm of insulation would pass for inches, but not in a column where most values cannot.
    rest = [] if not foreign else [p for p in np.flatnonzero(values > 0).tolist() if p not in faults]
    if counts[list(foreign)].sum() > max(2, counts[rest].sum()):
        faults |= dict.fromkeys(
            rest, f"in a column that is mostly {span} {field.unit}. {foreign[min(foreign)]}"
        )
    return faults


def _suspected_codes(values: np.ndarray, counts: np.ndarray, field: Field, recipe: Recipe) -> dict[int, str]:
    faults: dict[int, str] = {}
    for code in set(field.unknown_codes) - set(_entry(recipe.input.real_values, field, [])):
        exact = values == code
        near = (np.abs(values - code) <= 0.1 * code) & ~exact & (values % 50 != 0)
        if counts[exact].sum() > max(1, counts[near].sum()):
            reason = (
                f"which recurs like a code for unknown. If it is one, list it in the recipe's [missing]; if "
                f"not, add {field.name} = [{code:g}] to [input.real_values]."
            )
            faults |= dict.fromkeys(np.flatnonzero(exact).tolist(), reason)
    return faults


def _dates(
    distinct: np.ndarray, field: Field, recipe: Recipe, unit: str, faults: dict[int, str]
) -> np.ndarray:
    if unit and unit not in dates.EPOCHS:
        raise InputError(f"The recipe's units.{field.name} is {unit!r}. Use {listing(dates.EPOCHS)}.")
    order = recipe.input.date_order or dates.date_order(distinct)
    first = dt.date.fromisoformat(str(field.constraints.minimum or "1900-01-01"))
    last = dt.date.fromisoformat(str(field.constraints.maximum or "2100-12-31"))

    reason = (
        "but Excel may have exchanged its day and month: it left the column's dates after the 12th as text. Use "
        "the original file, or import the column in its own date order."
    )
    faults |= dict.fromkeys(dates.half_converted(distinct.tolist()), reason)

    def parse(cell: Any) -> dt.date:
        if not first <= (day := dates.date(cell, order, unit or None)) <= last:
            raise CellError(
                f"outside {first.year}–{last.year}. Correct it, or list it in the recipe's [missing]."
            )
        return day

    days = _each(distinct, parse, faults)
    return np.array([day if isinstance(day, dt.date) else None for day in days], dtype="datetime64[s]")
