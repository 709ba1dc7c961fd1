"""One raw column to checked values, by its field in the schema and the recipe's codes and units."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data import cells, dates
from tankfit.data.cells import CellError
from tankfit.data.recipes import Recipe
from tankfit.data.schema import Field
from tankfit.errors import InputError, listing, suggestion

_NO_FAULTS = pd.Series([], np.array([], int), dtype=object)


@dataclass(frozen=True)
class Parsed:
    """A column's values (yes/no as 1.0/0.0, unknown as NaN), and the reason for each cell refused."""

    values: pd.Series
    faults: pd.Series


def parse_column(raw: pd.Series, field: Field, recipe: Recipe, decimal: str | None, unit: str = "") -> Parsed:
    """Parse each distinct cell once. `unit` is the one that the heading states, if any."""
    codes, found = pd.factorize(raw.to_numpy() if raw.dtype == object else raw)
    distinct = np.asarray(found, dtype=None if found.dtype.kind in "iufb" else object)
    distinct = _recoded(distinct, field, recipe)
    unit = recipe.units.get(field.name, unit).lower()
    faults: dict[int, str] = {}
    if field.type in ("number", "integer"):
        counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
        values = _numbers(distinct, field, decimal, faults) * _factor(field, unit)
        values = np.round(values, 10) if _factor(field, unit) != 1 else values
        faults |= _suspected_codes(values, counts, field, recipe) | _out_of_range(values, field)
    elif field.type == "date":
        values = _dates(distinct, field, recipe, unit, faults)
    elif field.type == "boolean":
        values = _each(distinct, lambda cell: _boolean(cell, field), faults).astype(float)
    elif field.type == "string":
        free = not (field.values_by_key or field.extract or field.upper)
        words = cells.plain_text(distinct) if free else None
        values = _each(distinct, lambda cell: _category(cell, field), faults) if words is None else words
    else:
        values = _inferred(distinct, np.bincount(codes[codes >= 0]), field, decimal, faults)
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


def _shown(cell: Any) -> str:
    shown = cells.text(cell).removesuffix(" 00:00:00")
    return shown if len(shown) <= 40 else shown[:40] + "…"


def _recoded(distinct: np.ndarray, field: Field, recipe: Recipe) -> np.ndarray:
    table: dict[str, Any] = {cells.key(old): new for old, new in recipe.codes.get(field.name, {}).items()}
    table |= dict.fromkeys(map(cells.key, recipe.missing.get(field.name, [])), "")
    if not table:
        return distinct
    return np.array([table.get(cells.key(cell), cell) for cell in distinct], dtype=object)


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
    if field.extract:
        if not (match := re.match(field.extract, cells.key(cell))):
            raise CellError(
                f"which is not recognized. Correct it, or map it in the recipe's [codes.{field.name}]."
            )
        value = match[1]
    return value.upper() if field.upper else value


def _factor(field: Field, unit: str) -> float:
    if unit and unit not in field.factors:
        options = f"Use {listing(field.factors)}." if field.factors else "That column has no unit."
        raise InputError(f"The recipe's units.{field.name} is {unit!r}. {options}")
    return field.factors.get(unit, 1)


def _numbers(distinct: np.ndarray, field: Field, decimal: str | None, faults: dict[int, str]) -> np.ndarray:
    if (values := cells.plain_numbers(distinct, decimal)) is not None:
        return values
    own = "|".join(re.escape(unit) for unit, factor in field.factors.items() if factor == 1)
    suffix = re.compile(rf"\s*({own})\.?\s*$", re.IGNORECASE)

    def parse(cell: Any) -> float:
        bare = suffix.sub("", cell) if own and isinstance(cell, str) else cell
        return cells.number(bare, decimal, fractions=field.unit == "inches")

    return _each(distinct, parse, faults).astype(float)


def _inferred(
    distinct: np.ndarray, counts: np.ndarray, field: Field, decimal: str | None, faults: dict[int, str]
) -> np.ndarray:
    """Numbers, yes/no or text. A few stray words in a numeric column are faults, not levels."""
    numbers = _numbers(distinct, field, decimal, faults)
    if not faults:
        return numbers
    if all(cells.key(distinct[place]) in cells.BOOLEANS for place in faults):
        flag_faults: dict[int, str] = {}
        flags = _each(distinct, lambda cell: _boolean(cell, field), flag_faults).astype(float)
        if not flag_faults:
            faults.clear()
            return flags
    words = [place for place in faults if not re.fullmatch(r"[-+\d.,\s]+", cells.text(distinct[place]))]
    known = counts[list(faults)].sum() + counts[~np.isnan(numbers)].sum()
    if field.type == "any" and 2 * counts[words].sum() < known:
        return numbers
    faults.clear()
    # 01 and 1 are one level, as they would be in a column that held no words.
    plain = [cell if np.isnan(number) else number for cell, number in zip(distinct, numbers, strict=True)]
    return _each(np.array(plain, dtype=object), cells.text, faults)


def _out_of_range(values: np.ndarray, field: Field) -> dict[int, str]:
    low, high = field.constraints.minimum, field.constraints.maximum
    low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    span = f"below {low:g}" if high == np.inf else f"outside {low:g}–{high:g}"
    faults = {}
    if field.type == "integer":
        fractional = np.flatnonzero(np.abs(values - np.round(values)) > 1e-9)
        faults = dict.fromkeys(fractional.tolist(), "which is not a whole number. Correct it.")
    for place in np.flatnonzero((values < low) | (values > high)):
        value = values[place]
        other = [unit for unit, factor in field.factors.items() if low <= value * factor <= high]
        if re.fullmatch(r"-?9{2,}(\.9+)?|-[19]", f"{value:g}"):
            remedy = "If it is a code for unknown, list it in the recipe's [missing]."
        elif other:
            name = "millimetres (mm)" if other[0] == "mm" else other[0]
            remedy = f"If it is in {name}, say so in the recipe's [units]."
        elif field.unit == "inches" and 20_000 < value < 60_000:
            remedy = "Excel may have turned a fraction such as 7/16 into a date: enter it as a decimal."
        else:
            remedy = "Correct it."
        faults[int(place)] = f"{span} {field.unit}".rstrip() + f". {remedy}"
    return faults


def _suspected_codes(values: np.ndarray, counts: np.ndarray, field: Field, recipe: Recipe) -> dict[int, str]:
    faults: dict[int, str] = {}
    for code in set(field.unknown_codes) - set(recipe.input.real_values.get(field.name, [])):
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

    def parse(cell: Any) -> dt.date:
        if not first <= (day := dates.date(cell, order, unit or None)) <= last:
            raise CellError(
                f"outside {first.year}–{last.year}. Correct it, or list it in the recipe's [missing]."
            )
        return day

    days = _each(distinct, parse, faults)
    return np.array([day if isinstance(day, dt.date) else None for day in days], dtype="datetime64[s]")
