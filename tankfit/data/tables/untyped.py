"""A column that no schema describes, as in a formula: numbers, yes or no, or the levels of a factor."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data import cells, quantities
from tankfit.data.cells import CellError
from tankfit.data.tables.distinct import Distinct
from tankfit.data.tables.numbers import decimal_of, heaped_zeros, sheets_decimal
from tankfit.data.tables.schema import load_schema
from tankfit.errors import listing

#: A float holds every whole number up to here, and Excel no more.
_EXACT = 1e15
_CURRENCIES = {"$", "usd", "€", "eur", "£", "gbp", "¥", "cad"}
#: Units that are only taken off. Any other word is one too, if a space sets it apart and all cells share it.
_OTHER_UNITS = {*_CURRENCIES, "ft", "psi", "psig", "kpa", "°", "°f", "°c", "yr", "yrs", "hr", "hrs"}
_KNOWN_UNITS = {spelling for own in quantities.UNITS.values() for spelling in own} | _OTHER_UNITS


def inferred(column: Distinct) -> np.ndarray:
    """Numbers, yes/no or text. Dates, Excel's errors and a few words in a numeric column are faults, not levels."""
    given, counts, faults, field = column.cells, column.counts, column.faults, column.field
    if (numbers := cells.plain_numbers(given, column.decimal)) is None:
        numbers = _written(column)
    if not faults and not (field.type == "label" and _are_codes(given, numbers)):
        if field.type == "any" and (known := load_schema("extract").match(field.name)):
            named = known[0].model_copy(update={"name": field.name})
            column.notes += heaped_zeros(numbers, counts, named, column.real_values)
        return numbers
    if faults and (flags := _flags(column, numbers)) is not None:
        return flags
    words = [
        place
        for place in faults
        if not (cells.is_date(given[place]) or re.fullmatch(r"[-+\d.,\s]+|#.*[!?]", cells.text(given[place])))
        and "unit" not in faults[place]
    ]
    rows = counts[list(faults)].sum() + counts[~np.isnan(numbers)].sum()
    if field.type == "any" and 2 * counts[words].sum() < rows:
        return numbers
    faults.clear()
    column.notes.clear()
    column.unit = ""
    return column.each(_level)


def _level(cell: Any) -> str:
    """A level is spelled as it is written, except that 1.0 is 1."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text) if "." in (text := cells.text(cell)) else text


def _are_codes(given: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether cells that differ could become one number, as 1.1 and 1.10 or long identifiers do."""
    known = ~np.isnan(numbers)
    if given.dtype.kind == "f":
        return False
    if (np.abs(numbers[known]) >= _EXACT).any():
        return True
    distinct = len(pd.unique(numbers[known]))
    return distinct < known.sum() and distinct < len(set(map(_level, given[known])))


def _flags(column: Distinct, numbers: np.ndarray) -> np.ndarray | None:
    spelled = {cells.key(column.cells[place]) for place in column.faults}
    figures = set(numbers[~np.isnan(numbers)])
    # Y, N and U alone may be three levels. Beside 1 and 0, U can only be unknown.
    answers = spelled - {"u"} if figures else spelled
    # N beside T or F is more likely a third level than another way to say no.
    mixed = answers & {"y", "n"} and answers & {"t", "f"}
    if not answers or not answers <= set(cells.BOOLEANS) or mixed or not figures <= {0, 1}:
        return None
    flags = numbers.copy()
    flags[list(column.faults)] = [
        cells.BOOLEANS.get(cells.key(column.cells[at]), np.nan) for at in column.faults
    ]
    column.faults.clear()
    return flags


def _written(column: Distinct) -> np.ndarray:
    decimal = decimal_of(column) or sheets_decimal(column)
    if column.field.type == "label":
        return column.each(lambda cell: cells.number(cell, decimal)).astype(float)
    unit, factors = _units(column, decimal)

    def parse(cell: Any) -> float:
        figure, stated = quantities.split(cells.text(cell)) if isinstance(cell, str) else (cell, "")
        if unit and stated not in factors and (not stated or stated in _KNOWN_UNITS):
            cells.number(figure, decimal or ".", True)
            raise CellError("whose unit may not be that of the column's other cells. Write them all alike.")
        if stated not in factors:
            return cells.number(cell, decimal, True)
        # No price has three places after a decimal comma.
        price = stated in _CURRENCIES and "," in figure and cells.either_mark(figure)
        value = cells.number(figure, "." if price else decimal, True)
        return value if factors[stated] == 1 else round(value * factors[stated], 10)

    return column.each(parse).astype(float)


def _units(column: Distinct, decimal: str | None) -> tuple[str, dict[str, float]]:
    """The unit that most of the cells with one state, and the factor to it from each that can be read."""
    rows: Counter[str] = Counter()
    largest: dict[str, float] = {}
    spaced = True
    for cell, count in zip(column.cells, column.counts.tolist(), strict=True):
        figure, stated = quantities.split(text := cells.text(cell))
        if (stated or text[:1].isdigit() or cells.is_figure(figure)) and not cells.is_date(cell):
            rows[stated] += count
            largest[stated] = float(np.fmax(largest.get(stated, 0), cells.figure(figure, decimal)))
            spaced &= not stated or (stated.isalpha() and text[-len(stated) - 1 :][:1] == " ")
    bare = rows.pop("", 0)
    unit = column.unit or next((own for own, _ in rows.most_common() if own in _KNOWN_UNITS), "")
    if not unit and spaced and len({own.removesuffix("s") for own in rows}) == 1 and bare < rows.total():
        unit, family = rows.most_common(1)[0][0], dict.fromkeys(rows, 1.0)
    else:
        alone = dict.fromkeys([unit, unit.removesuffix("s"), f"{unit}s"], 1.0)
        family = next((own for own in quantities.UNITS.values() if unit in own), alone)
    if not unit or not rows:
        return "", {"": 1}
    factors = {spelling: factor / family[unit] for spelling, factor in family.items()}
    stated_rows = sum(rows[spelling] for spelling in factors)
    # A bare 0.9 beside 95% is a fraction, and bare numbers beside a few in km/h are hardly in km/h.
    as_fractions = "%" in family and largest.get("", 2) <= 1 < largest.get(unit, 0)
    foreign = family[unit] != 1 and bare > stated_rows
    if not column.unit and (foreign or (as_fractions and bare > stated_rows)):
        return unit, {"": 1}
    column.unit = unit
    converted = [own for own in rows if factors.get(own, 1) != 1]
    if converted or unit != '"':
        column.notes.append(
            f"{column.field.name} is read as a number in {unit}"
            + (", so that 95% is 95" if unit == "%" else "")
            + (f", with {listing(converted)} converted" if converted else "")
            + (f", as are its {bare:,} cells with no unit." if bare and not as_fractions else ".")
        )
    return unit, factors if as_fractions else factors | {"": 1}
