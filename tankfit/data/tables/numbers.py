"""A column's distinct cells to numbers, and the checks that a column of known meaning allows."""

import re

import numpy as np

from tankfit.data import cells, quantities
from tankfit.data.tables.distinct import Distinct
from tankfit.data.tables.schema import Field
from tankfit.errors import InputError, listing

_NAMES = {"mm": "millimetres (mm)"}


def checked_numbers(column: Distinct, unit: str) -> np.ndarray:
    """Numbers in the field's unit, from cells in `unit` or in one that they state."""
    field = column.field
    if unit and unit not in field.factors:
        options = f"Use {listing(field.factors)}." if field.factors else "That column has no unit."
        raise InputError(f"The recipe's units.{field.name} is {unit!r}. {options}")
    factor = field.factors.get(unit, 1)
    if (given := cells.plain_numbers(column.cells, column.decimal)) is None:
        given = _written(column, factor)
    column.faults |= _suspected_codes(given, column) | _out_of_range(given, factor, column.counts, field)
    column.notes += heaped_zeros(given, column.counts, field, column.real_values)
    return given if factor == 1 else np.round(given * factor, 10)


def _written(column: Distinct, factor: float) -> np.ndarray:
    field, decimal = column.field, decimal_of(column)
    # Where no value reaches a thousand, the mark in 1.125 or 1,125 can only be a decimal mark.
    small = float(field.constraints.maximum or np.inf) / factor < 1000
    large = field.type == "integer" or float(field.constraints.minimum or 0) / factor >= 1000
    if not (decimal or small or large):
        decimal = sheets_decimal(column)

    def parse(cell: object) -> float:
        own, other = (",", ".") if "," in cells.text(cell) else (".", ",")
        mark = decimal or (own if small else other if large else None)
        if field.type == "integer" and not field.unit:
            return cells.number(cell, mark)
        if isinstance(cell, str) and quantities.split(cells.text(cell))[1]:
            value = quantities.measured(cell, field.unit, mark, factor)
            return value if factor == 1 else round(value / factor, 10)
        return cells.number(cell, mark, field.unit == "inches")

    return column.each(parse).astype(float)


def decimal_of(column: Distinct) -> str | None:
    """The recipe's decimal mark, or the one that the column's own cells show, or the table's."""
    if column.recipe.input.decimal:
        return column.decimal
    figures = (quantities.split(cell.strip())[0] for cell in column.cells if isinstance(cell, str))
    marks = cells.decimal_marks(figures)
    return marks.pop() if len(marks) == 1 else None if marks else column.decimal


def sheets_decimal(column: Distinct) -> str | None:
    """A point, if a worksheet's text such as 16,900 fits its column better as thousands than as a decimal."""
    if not column.is_sheet:
        return None
    figures = [
        quantities.split(cells.text(cell))[0] if isinstance(cell, str) else cell for cell in column.cells
    ]
    doubtful = [cells.text(cell) for cell in figures if cells.either_mark(cell)]
    if not doubtful or "," in cells.decimal_marks(figures) or any("." in cell for cell in doubtful):
        return None
    others = np.array([cells.figure(cell) for cell in figures if not cells.either_mark(cell)])
    if (others % 1 > 0).any() and np.nanmax(np.abs(others)) < 100:
        return None
    column.notes.append(
        f"{column.field.name} has text such as {doubtful[0]}, which is read as {doubtful[0].replace(',', '')}. If "
        'the comma is a decimal mark, set decimal = "," in the recipe\'s [input].'
    )
    return "."


def heaped_zeros(values: np.ndarray, counts: np.ndarray, field: Field, real: list[float | str]) -> list[str]:
    """A question, if 0 is far commoner than the values just above it."""
    if not field.doubtful_zero or 0 in real:
        return []
    zeros, known = counts[values == 0].sum(), counts[~np.isnan(values)].sum()
    if zeros < max(5, 0.03 * known) or zeros <= counts[(values > 0) & (values <= 3)].sum():
        return []
    return [
        f"{field.name} is 0 in {zeros:,} of {known:,} rows, and is taken as real. Does 0 mean unknown? If so, add "
        f"{field.name} = [0] to the recipe's [missing]; if not, to [input.real_values]."
    ]


def _other_units(given: np.ndarray, counts: np.ndarray, field: Field) -> dict[str, float]:
    """The units that a column may be in, one spelling of each, the likeliest first."""
    units: dict[str, float] = {}
    for unit, factor in field.factors.items():
        if factor not in units.values():
            units[unit] = factor
    if field.unit != "inches" or not counts[known := given > 2].any():
        return units
    values, weights = given[known], counts[known]

    def stock(factor: float) -> float:
        """The share that would be whole thirty-seconds of an inch, as plate mostly is."""
        return float(
            np.average(np.abs(32 * values * factor - np.round(32 * values * factor)) < 0.07, weights=weights)
        )

    # Whole millimetres pass that test too, but as sixteenths most of them would be thicker than most tanks.
    thin = np.average(values <= 10.5, weights=weights) > 0.2 or field.constraints.minimum == 0
    return {"sixteenths": 1 / 16} | units if thin and stock(1 / 16) > stock(1 / 25.4) else units


def _out_of_range(given: np.ndarray, factor: float, counts: np.ndarray, field: Field) -> dict[int, str]:
    low, high = field.constraints.minimum, field.constraints.maximum
    low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    span = f"below {low:g}" if high == np.inf else f"outside {low:g}–{high:g}"
    values = given if factor == 1 else np.round(given * factor, 10)
    faults, foreign = {}, {}
    if field.type == "integer":
        fractional = np.flatnonzero(np.abs(values - np.round(values)) > 1e-9)
        faults = dict.fromkeys(fractional.tolist(), "which is not a whole number. Correct it.")
    outside = np.flatnonzero((values < low) | (values > high)).tolist()
    units = _other_units(given, counts, field) if outside else {}
    for place in outside:
        value = given[place]
        other = [unit for unit, own in units.items() if low <= value * own <= high]
        if re.fullmatch(r"-?9{2,}(\.9+)?|9\.99+|-[19]|0", f"{value:.12g}"):
            remedy = "If it is a code for unknown, list it in the recipe's [missing]."
        elif factor != 1:
            remedy = "That is after conversion from the column's unit. Correct it, or the unit."
        elif other:
            name, *rest_of_them = (_NAMES.get(unit, unit) for unit in other)
            also = f" It could also be in {listing(rest_of_them, 3, ' or ')}." if rest_of_them else ""
            remedy = foreign[place] = f"If it is in {name}, say so in the recipe's [units].{also}"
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


def _suspected_codes(values: np.ndarray, column: Distinct) -> dict[int, str]:
    field, counts = column.field, column.counts
    faults: dict[int, str] = {}
    for code in set(field.unknown_codes) - set(column.real_values):
        exact = values == code
        near = (np.abs(values - code) <= 0.1 * code) & ~exact & (values % 50 != 0)
        if counts[exact].sum() > max(1, counts[near].sum()):
            reason = (
                f"which recurs like a code for unknown. If it is one, list it in the recipe's [missing]; if "
                f"not, add {field.name} = [{code:g}] to [input.real_values]."
            )
            faults |= dict.fromkeys(np.flatnonzero(exact).tolist(), reason)
    return faults
