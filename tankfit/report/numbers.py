"""Numbers as text, with the same digits in the terminal and in HTML."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit.report.layout import Table

#: A format for published figures, to which no digit may be added.
AS_PRINTED = "as printed"
_UNGROUPED = ("year", "row", "seed")
#: Beyond this a fixed format would not fit its column. A record with a leverage of 1 has such an influence.
_HUGE = 1e11


def p_value(p: float) -> str:
    return "–" if math.isnan(p) else "<0.0001" if p < 1e-4 else f"{p:.4f}"


def number(value: float) -> str:
    """Four significant digits, in plain notation wherever that is short."""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e9:
        return f"{value:.3e}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(float(f'{value:.3e}')))))}f}"


def is_interval(cell: str) -> bool:
    """Whether a cell is a figure with its limits, as ``0.27 (0.21–0.37)``, which is not to be broken."""
    return cell.endswith(")") and bool(re.fullmatch(r"-?[\d.,]+%? \([-–\d.,% to]+\)", cell))


def unbroken(column: Iterable[str]) -> int:
    """The length of the longest run in a column's cells that cannot wrap."""
    return max(
        len(word) for cell in column for word in ["", *([cell] if is_interval(cell) else cell.split())]
    )


@dataclass(frozen=True)
class Rendered:
    """A table as text: headings, which columns are numbers, the rows shown, and how many are not."""

    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    hidden: int

    @property
    def wide(self) -> bool:
        """Whether it needs smaller type to fit a page. Headings and sentences can wrap; other cells cannot."""
        columns = zip(self.headings, *self.rows, strict=True)
        return sum(3 + unbroken(column) for column in columns) > 108


def rendered(table: Table) -> Rendered:
    names = table.columns or {name: str(name).replace("_", " ").capitalize() for name in table.frame.columns}
    shown = table.frame.head(table.most_rows)
    columns = [_column(shown[name], str(name), table.formats.get(name)) for name in names]
    numeric = [shown[name].dtype.kind in "iuf" for name in names]
    return Rendered(
        list(names.values()), numeric, list(zip(*columns, strict=True)), len(table.frame) - len(shown)
    )


def _column(values: pd.Series, name: str, spec: str | None) -> list[str]:
    is_p = values.dtype.kind == "f" and (name in ("p_value", "p") or name.endswith("_p"))
    whole = values.dtype.kind in "iuf" and bool((values.dropna() % 1 == 0).all())

    def cell(value: object) -> str:
        if pd.isna(value):
            return "–"
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not isinstance(value, int | float | np.number):
            return str(value)
        if spec == AS_PRINTED:
            return np.format_float_positional(float(value), 5, fractional=False, trim="-")
        if spec:
            return format(value, spec) if abs(float(value)) < _HUGE else number(float(value))
        if is_p:
            return p_value(float(value))
        if whole or isinstance(value, int):
            return f"{value:.0f}" if any(word in name for word in _UNGROUPED) else f"{value:,.0f}"
        return number(float(value))

    return [cell(value) for value in values]
